"""All that a search sees of the engine: `evaluate(designs) -> outcomes`, within its limits."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace

from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.evaluation.allowance import Allowance, LimitReached
from swmmopt.methods.rehab.evaluation.cuts.checks import CutChecks
from swmmopt.methods.rehab.evaluation.cuts.tuning import EXPLAINING_SHARE
from swmmopt.methods.rehab.evaluation.forecast import AFTER_SEARCH, seconds_after
from swmmopt.methods.rehab.evaluation.governing import StormsChanged
from swmmopt.methods.rehab.evaluation.ranking import Ranking
from swmmopt.methods.rehab.evaluation.store import Store
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.tuning import TUNING
from swmmopt.progress import Progress


class Evaluator:
    """Finds each outcome in the `Store` or gets it from `Trials`, charges the `Allowance` for it,
    and shows it to the `Ranking`."""

    def __init__(
        self,
        problem: Problem,
        store: Store,
        batch: int,
        report: Callable[[Progress], None] | None = None,
    ) -> None:
        self.problem, self.batch = problem, batch
        self._store, self._report = store, report
        search = problem.settings.search
        self.trials = Trials(problem, shortcuts=search.shortcuts)
        pace = problem.baselines[0].seconds * self.trials.cuts.share / batch
        self.allowance = Allowance(search, len(self.trials.storms), pace)
        self.ranking = Ranking(problem)
        self.checked: list[Outcome] = []  # leaders that were run in every storm, the latest first
        self._next_check: float = TUNING.governing.first_check * len(self.trials.storms)
        self._checked_late = False
        self.checks = CutChecks(problem, self.trials, self.ranking, self.allowance)
        self._stage = "searching"
        self._soonest_end = 1.0

    @property
    def simulations(self) -> int:
        return self.allowance.simulations

    @property
    def best(self) -> Outcome:
        return self.ranking.best

    def drop_shortcuts(self, in_full: Sequence[Outcome]) -> None:
        """Keep only these outcomes of the leading designs, and run all in full from here on."""
        self.trials = Trials(self.problem, shortcuts=False)
        self.allowance.charge(len(self.trials.storms))
        self.checked = []
        self.ranking.start_again(in_full, self.simulations)

    def check_all_storms(self) -> None:
        """Run the best design in every storm. Raises `StormsChanged` if others govern it."""
        design, runs, trials = self.best.design, len(self.problem.cases), self.trials
        known = not design or any(design == outcome.design for outcome in self.checked)
        if known or not trials.narrowed or not self.allowance.affords(runs):
            return
        key = b"all" + self._key(design, math.inf)
        if stored := self._store.get(key, design):
            outcome, storms = stored[0], self._store.storms(key)
        else:
            outcome, storms = trials.check(design)
            self._store.put_storms(key, storms)
            self._store.put(key, outcome, runs)
        self.allowance.spend(runs)
        self.checked.insert(0, outcome)
        self._next_check = TUNING.governing.check_growth * self.simulations
        if storms != trials.storms:
            trials.govern_by(storms)
            self.allowance.charge(len(storms))
            self._store.put(self._key(design, math.inf), outcome, 0)
            self.ranking.start_again(self.checked, self.simulations)
            raise StormsChanged

    def _check_if_due(self) -> None:
        late = self.allowance.done >= TUNING.governing.late_check and not self._checked_late
        if late or self.simulations >= self._next_check:
            self._checked_late |= late
            self.check_all_storms()

    def has_met(self, design: Design) -> bool:
        return self._store.met(self._key(self.problem.measures.completed(design), math.inf))

    def evaluate(
        self, designs: Sequence[Design], limits: Sequence[float] = (), *, detail: bool = True
    ) -> list[Outcome]:
        """A design whose damage passes its limit is cut short and comes back not `known`.

        Raises `LimitReached`, after running as many as are allowed, if not all are; and `Misled`
        if the outcomes so far no longer hold.
        """
        limits = limits or [math.inf] * len(designs)
        found: dict[bytes, Outcome] = {}
        fresh: dict[bytes, tuple[Design, float]] = {}
        keys = []
        for design, limit in zip(
            map(self.problem.measures.completed, designs), limits, strict=True
        ):
            key = self._key(design, math.inf if self.has_met(design) else limit)
            keys.append(key)
            if not design:
                found[key] = self.problem.today
            elif limit < 0:  # its works alone cost too much
                found[key] = self.trials.lost(design)
            elif self._store.met(key) and (stored := self._store.get(key, design)):
                found[key] = stored[0]
            else:
                fresh[key] = design, limit
        waiting, tuning = list(fresh), TUNING.trialling
        at_once = max(tuning.batches_at_once * self.batch, tuning.least_at_once)
        if waiting:
            self._check_if_due()
        while waiting:
            count = int(min(self.allowance.designs_left, at_once))
            if count < 1:
                raise LimitReached
            self.checks.if_due()
            part, waiting = waiting[:count], waiting[count:]
            found |= self._run({key: fresh[key] for key in part}, detail)
        return [found[key] for key in keys]

    def expect_at_least(self, simulations: float) -> None:
        """For the progress of a search with no limit: the runs after which it could stall."""
        self._soonest_end = max(simulations, 1.0)

    def announce(self, stage: str = "") -> None:
        self._stage = stage or self._stage
        if not self._report:
            return
        problem, search, runs = self.problem, self.problem.settings.search, self.simulations
        limited, objective = self.allowance.limited, problem.objective(self.best)
        done = self.allowance.done if limited else runs / self._soonest_end
        if self._stage in AFTER_SEARCH:
            done, limited = 1.0, True
        elif limited:
            runs += int(self.allowance.runs_left)
        else:
            runs = max(runs, int(self._soonest_end))
        after = seconds_after(problem, self._to_explain(runs), self._stage)
        figures = (self.simulations, objective, min(done, 1.0), limited)
        self._report(Progress(self._stage, *figures, after, search.time_limit))

    @property
    def effort_to_explain(self) -> float:
        """In whole runs of a design in every storm: what the search has cost, or a part of it."""
        return self._to_explain(self.simulations)

    def _to_explain(self, runs: int) -> float:
        cuts = self.trials.cuts
        checks = max(self.checks.whole_runs - 1, 0)  # the last is the verification
        effort = runs * cuts.share / len(self.problem.cases) + checks
        return effort * (EXPLAINING_SHARE if cuts.tried else 1.0)

    def _run(self, wanted: dict[bytes, tuple[Design, float]], detail: bool) -> dict[bytes, Outcome]:
        results = {key: self._store.get(key, design) for key, (design, _) in wanted.items()}
        missing = [key for key, result in results.items() if result is None]
        self.trials.cuts.note([design for design, _ in wanted.values()])
        best = self.best
        self.trials.cuts.to_beat = math.inf if best.service else self.problem.goal.value(best)
        spare = (self.allowance.designs_left - len(missing)) * len(self.trials.storms)
        spare -= sum(result[1] for result in results.values() if result)
        ran = self.trials.run(
            [wanted[key][0] for key in missing], [wanted[key][1] for key in missing], spare
        )
        results |= zip(missing, ran, strict=True)
        found = {}
        for key, result in results.items():
            assert result
            outcome, runs = result
            self.allowance.spend(runs)
            gained = self.ranking.consider(outcome, self.simulations)
            found[key] = outcome if detail or gained else replace(outcome, detail=None)
            self._store.put(key, found[key], runs)
        self.announce()
        return found

    def _key(self, design: Design, limit: float) -> bytes:
        storms = repr(self.trials.storms).encode() if self.trials.narrowed else b""
        how = self.trials.shortened + self.trials.cuts.edition
        return fingerprint(design) + struct.pack("<Bd", how, limit) + storms
