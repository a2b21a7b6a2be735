"""One search of a study: from its starts, through the verifier, to its result."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from swmmopt.commands.inputs import Inputs
from swmmopt.commands.pricing import names_of, paths_of
from swmmopt.commands.rehab_result import RehabResult, search_record
from swmmopt.errors import InputError, some
from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.figures import appraise
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.methods.rehab.appraisal.since_start import since_start
from swmmopt.methods.rehab.appraisal.stress import StressTest, stress_test
from swmmopt.methods.rehab.evaluation.archive import Archive
from swmmopt.methods.rehab.evaluation.forecast import STRESS, seconds_after
from swmmopt.methods.rehab.evaluation.verifier import Verifier
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.solve import Solution, nothing_to_do, solve
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.progress import Progress, Stop
from swmmopt.report.rehab_tables import describe_misses
from swmmopt.schemes.placing import named, place, place_starts
from swmmopt.schemes.scheme import Scheme


class Searching:
    """Making one checks the starts, and runs them. `seeds` are further starts, of our own."""

    def __init__(
        self, problem: Problem, tuning: Tuning, starts: Sequence[Scheme], seeds: Sequence[Scheme]
    ) -> None:
        self._problem, self._tuning, self._starts, self._seeds = problem, tuning, starts, seeds
        self._fallbacks: list[Design] = []
        measures = problem.measures
        placed = place_starts([*starts, *seeds], measures, problem.settings.search.budget)
        self._warnings = placed.warnings
        designs = {fingerprint(design): design for design in (measures.pinned, *placed.designs)}
        ran = dict(
            zip(designs, problem.verify(list(designs.values()), hydrographs=True), strict=True)
        )
        self._first = list(ran.values())
        self._as_written = [
            self._appraised(start, design, ran[fingerprint(design)])
            for start, design in zip(starts, placed.designs, strict=False)
        ]
        self._verifier: Verifier | None = None
        self._solution: Solution | None = nothing_to_do(problem, self._first[0])

    def fall_back_on(self, scheme: Scheme) -> None:
        """A scheme that is handed over unless the search ends better. It does not steer the search.

        One that this search may not build is passed over.
        """
        measures, own = self._problem.measures, self._problem.anew().measures
        unpinned = Scheme({"kind": work.kind, "id": work.id, **work.sizes} for work in scheme.works)
        with suppress(InputError):
            design = place_starts([*self._starts, *self._seeds, unpinned], own, None).designs[-1]
            on_offer = design.keys() <= measures.sizes.keys()
            if on_offer and own.by_name(design) == measures.by_name(design):
                self._fallbacks.append(design)

    @property
    def best(self) -> Scheme:
        """So far, as the trials have it."""
        leader = self._verifier.ranking.best if self._verifier else self._first[0].outcome
        design = (self._solution.scheme.outcome if self._solution else leader).design
        return named(design, self._problem.measures)

    def run(
        self,
        archive: Callable[[], Archive],
        report: Callable[[Progress], None] | None,
        stop: Stop,
        inputs: Inputs,
        warnings: Sequence[str],
        started: float,
    ) -> RehabResult:
        """The archive is opened only if there is something to search for."""
        problem = self._problem
        if self._solution is None:
            self._verifier = Verifier(problem, archive(), self._tuning, self._first, report, stop)
            self._solution = solve(self._verifier, self._fallbacks)
        solution = self._solution
        stress = self._stress(solution, report, stop)
        name = f"Rehabilitation of {problem.model.name}"
        appraisal = appraise(problem, solution.scheme, "rehab", name)
        starts = [
            since_start(name, start, appraisal)
            for name, start in zip(names_of(self._starts), self._as_written, strict=True)
        ]
        record = search_record(problem, solution, stress, appraisal, starts)
        warnings = [*warnings, *self._warnings]
        if misses := describe_misses(appraisal, guards=True):
            warnings.append(
                "The pinned works break a guard, and the search found no repair: "
                f"{some(misses, 3)}. Change or unpin them, allow more works near them, or give the "
                "search more runs."
            )
        warnings += [*stress.warnings, *cautions(problem, solution.scheme, searched=True)]
        return RehabResult(
            input_sha256=inputs.source.sha256,
            warnings=(*warnings, *solution.warnings),
            seconds=time.monotonic() - started,
            settings=problem.settings,
            inputs=inputs.files,
            _kept=tuple(paths_of(self._starts)),
            model_name=inputs.model_name,
            _appraisal=replace(appraisal, search=record),
        )

    def _appraised(self, start: Scheme, design: Design, ran: Verified) -> Appraisal:
        """A start as it was written. That takes runs of its own only if the search changed it."""
        problem, own = self._problem, self._problem.anew()
        (written,) = place(start, own.measures).designs
        alike = own.measures.by_name(written) == problem.measures.by_name(design)
        if alike and own.measures.funded == problem.measures.funded:
            return appraise(problem, ran)
        problem.count_extra(len(own.cases) * bool(written))
        return appraise(own, own.verify([written], hydrographs=True)[0])

    def _stress(
        self, solution: Solution, report: Callable[[Progress], None] | None, stop: Stop
    ) -> StressTest:
        """Ctrl-C, before or now, leaves it out."""
        problem = self._problem
        if problem.settings.stress.enforce:  # it takes no further run
            return stress_test(problem, solution.scheme)
        if solution.stopped_by != "interrupted":
            try:
                with stop.allowed():
                    if report and solution.simulations:
                        objective = problem.objective(solution.scheme.outcome)
                        left = seconds_after(problem, 0, STRESS, self._tuning.explaining)
                        report(Progress(STRESS, solution.simulations, objective, 1, True, left))
                    return stress_test(problem, solution.scheme)
            except KeyboardInterrupt:
                solution.stopped_by = "interrupted"
        return StressTest()
