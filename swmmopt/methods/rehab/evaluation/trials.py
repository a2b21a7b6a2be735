"""Runs candidates on the engine at one fidelity: in some storms, with the shortcuts that hold."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cache

from swmmopt.engine.job import DamageBound, Job, Run
from swmmopt.inp.added import Added
from swmmopt.measures.base import Assumption
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.evaluation.cuts.storms import Cuts
from swmmopt.methods.rehab.evaluation.governing import Storms, binding, first_guess
from swmmopt.methods.rehab.evaluation.shortcuts import (
    ASSUMES,
    EARLY_STOP,
    Trial,
    agrees,
    on_offer,
    trial,
)
from swmmopt.methods.rehab.outcome import Fidelity, Outcome
from swmmopt.methods.rehab.problem import Problem, record
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.requirements.base import TRACE_VOLUME


class Trials:
    """Its fidelity never changes. The verifier asks it for trials of a higher one."""

    def __init__(self, problem: Problem, tuning: Tuning, *, shortcuts: bool) -> None:
        self._problem, self._tuning, self.shortened = problem, tuning, shortcuts
        self.warnings: list[str] = []
        self.failures = 0
        self._seconds = 0.0
        self.cuts = Cuts(problem, tuning, allowed=shortcuts)
        self._trial = cache(self._staged)
        self.storms = problem.in_full.storms
        if shortcuts:
            self.storms = first_guess(problem, tuning.trialling.least_spared)
        # A rule that a design only just keeps shows nothing, so a storm with one of its own stays.
        cases = problem.cases
        self._kept = {
            s
            for s in self.storms
            if cases[s].requirements.has_service or not cases[s].scenario.weight
        }
        self._kept.add(max(s for s in self.storms if s < len(problem.scenarios)))
        # The check takes a whole run, so a storm that is cut has none until it needs one.
        self._shortcuts = {s: self._checked(s) for s in self.storms if s not in self.cuts}

    @property
    def engine_seconds(self) -> float:
        return self._seconds + self.cuts.seconds

    @property
    def shortcuts(self) -> list[str]:
        return sorted(
            {name for names in self._shortcuts.values() for name in names} | self.cuts.names
        )

    @property
    def narrowed(self) -> bool:
        """Whether designs are run only in the `storms` that govern."""
        return len(self.storms) < len(self._problem.cases)

    @property
    def fidelity(self) -> Fidelity:
        return Fidelity(self.storms, self.narrowed, self.shortened, self.cuts.level)

    def governing(self, design: Design, runs: Sequence[Run]) -> Storms:
        """The storms that trials need, to judge this design as its full runs in all of them do."""
        agreement = self._tuning.verifying.storms_agreement
        return binding(self._problem, design, runs, self._kept, agreement)

    def in_storms(self, storms: Storms) -> "Trials":
        """A storm that had to be added is never dropped again."""
        other = copy(self)
        new = (s for s in storms if s not in self._shortcuts and s not in self.cuts)
        other._shortcuts = self._shortcuts | {s: self._checked(s) for s in new}
        other._kept, other.storms = self._kept | (set(storms) - set(self.storms)), storms
        return other

    def in_wider_cuts(self) -> "Trials":
        other = copy(self)
        other.cuts = self.cuts.wider()
        return other

    def in_full(self) -> "Trials":
        other = Trials(self._problem, self._tuning, shortcuts=False)
        other.warnings, other.failures = self.warnings, self.failures
        return other

    def run(
        self,
        designs: Sequence[Design],
        limits: Sequence[float],
        spare: float = math.inf,
        to_beat: float = math.inf,
    ) -> list[tuple[Outcome, int]]:
        """Each design's outcome and the runs it took. It is dropped once past its damage limit.

        Beyond a run in each storm, all together take at most `spare`, and only if they may come
        near the value `to_beat`.
        """
        problem, designed = self._problem, len(self._problem.scenarios)
        runs: list[list[Run | None]] = [[None] * len(problem.cases) for _ in designs]
        alive, spent = [limit >= 0 for limit in limits], [0] * len(designs)
        # The rarest first, since it is likeliest to end a design; the stress cases last.
        order = sorted(self.storms, key=lambda storm: (storm >= designed, -storm))
        for storm in order:
            todo = [i for i in range(len(designs)) if alive[i]]
            todo = [i for i in todo if not self._harmless(storm, runs[i])]
            left = [self._left(limits[i], runs[i], storm) for i in todo]
            results, took = self._in_storm(storm, [designs[i] for i in todo], left, spare, to_beat)
            spare -= sum(took) - len(todo)
            for i, result, count in zip(todo, results, took, strict=True):
                spent[i] += count
                if result is None:
                    self.failures += 1
                    alive[i] = False
                    continue
                run = runs[i][storm] = problem.as_floods(result)
                if run.ended_by == "damage bound":
                    alive[i] = False
                elif storm != order[-1] and math.isfinite(limits[i]):
                    alive[i] = problem.loss(runs[i], problem.ponds).sum() <= limits[i]
        return [
            (
                problem.judge(design, runs[i], self.fidelity) if alive[i] else self.lost(design),
                spent[i],
            )
            for i, design in enumerate(designs)
        ]

    def _in_storm(
        self,
        storm: int,
        designs: Sequence[Design],
        limits: Sequence[float],
        spare: float,
        to_beat: float,
    ) -> tuple[list[Run | None], list[int]]:
        """Each design's run, or None if the engine failed on it, and the runs that it took."""
        runs, took = self.cuts.run(storm, designs, limits, spare, to_beat)
        uncut = [i for i, run in enumerate(runs) if run is None]
        if uncut and storm not in self._shortcuts:
            self._shortcuts[storm] = self._checked(storm)
        jobs = [self._job(storm, designs[i], limits[i], self._shortcuts[storm]) for i in uncut]
        results = self._problem.runner.run_all([job for job, _ in jobs])
        for i, (_, added), result in zip(uncut, jobs, results, strict=True):
            took[i] += 1
            if isinstance(result, Run):
                self._seconds += result.seconds
                runs[i] = result.folded(added)
        return runs, took

    def _left(self, limit: float, runs: Sequence[Run | None], storm: int) -> float:
        """What a storm may do of `limit`, after those of other return periods."""
        scenarios = self._problem.scenarios
        if storm >= len(scenarios) or not math.isfinite(limit):
            return math.inf
        period = scenarios[storm].return_period
        ran = zip(scenarios, runs, strict=False)
        others = [run if s.return_period != period else None for s, run in ran]
        return limit - float(self._problem.loss(others, self._problem.ponds).sum())

    def lost(self, design: Design) -> Outcome:
        investment = self._problem.measures.investment(design)
        return Outcome(design, investment, math.inf, fidelity=self.fidelity)

    def _staged(self, storm: int, shortcuts: tuple[str, ...]) -> Trial:
        case = self._problem.cases[storm]
        return trial(case.scenario, case.baseline, shortcuts, self._tuning.trialling)

    def _job(
        self, storm: int, design: Design, limit: float, shortcuts: tuple[str, ...]
    ) -> tuple[Job, Added]:
        problem, tuning = self._problem, self._tuning.trialling
        spoiled: frozenset[Assumption] = problem.measures.spoiled_by(design)
        how = self._trial(storm, tuple(s for s in shortcuts if ASSUMES.get(s) not in spoiled))
        case = problem.cases[storm]
        scenario, limits = case.scenario, case.requirements.limits
        patched, tanks = case.builder.patch(design), {}
        if limits.hours_to_empty:
            today = case.requirements.today
            tanks = today.dry_depths(problem.measures.tanks_of(design), patched.added)
        stop, bound = how.early_stop, None
        if stop:
            stop = replace(stop, continuity=limits.continuity_error, drained=tuple(tanks.items()))
        if self.shortened and math.isfinite(limit) and (curve := problem.bound(scenario)):
            bound = DamageBound(limit, curve)
        tally = problem.overflows.with_added(problem.tally, patched.added, len(problem.model.nodes))
        job = how.staged.job(
            patched.edit.patch(),
            patched.files,
            patched.added,
            record=record(scenario, tuple(tanks)) if tanks else None,
            tally=replace(tally, tidal=()),
            early_stop=stop,
            bound=bound,
            timeout=tuning.timeout(case.baseline.seconds),
        )
        return job, patched.added

    def _harmless(self, storm: int, runs: list[Run | None]) -> bool:
        problem, tuning = self._problem, self._tuning.trialling
        heavier = next((i for i in self._heavier(storm) if runs[i]), None)
        if heavier is None or not self.shortened or problem.requirements[storm].has_service:
            return False
        if problem.overflows.options.has_goal:
            return False
        run = runs[heavier]
        margin = problem.baselines[heavier].flood_volume - problem.baselines[storm].flood_volume
        return bool(
            run
            and (margin >= -TRACE_VOLUME).all()
            and (run.flood_volume / problem.ponds.area <= tuning.harmless_level).all()
            and (run.flood_volume <= problem.requirements[storm].limits.flood).all()
            and run.flood_volume.sum() <= tuning.harmless_share * margin.sum()
        )

    def _heavier(self, storm: int) -> list[int]:
        """The rarer storms that can vouch for it: among several durations, those as long."""
        scenarios = self._problem.scenarios
        rarer = range(storm + 1, len(scenarios))
        if len({s.return_period for s in scenarios}) == len(scenarios) or not rarer:
            return list(rarer)
        own = scenarios[storm].storm
        return [
            i
            for i in rarer
            if (other := scenarios[i].storm).return_period != own.return_period
            if own.has_curve and other.has_curve and other.minutes >= own.minutes
        ]

    def _checked(self, storm: int) -> tuple[str, ...]:
        """All shortcuts if together they reproduce the baseline; else those that still do."""
        problem = self._problem
        case = problem.cases[storm]
        scenario, baseline, tuning = case.scenario, case.baseline, self._tuning.trialling

        def holds(shortcuts: tuple[str, ...]) -> bool:
            (result,) = problem.runner.run_all([self._job(storm, {}, math.inf, shortcuts)[0]])
            problem.count_extra(1)
            return isinstance(result, Run) and agrees(problem.as_floods(result), baseline, tuning)

        offered = on_offer(scenario, baseline, tuning) if self.shortened else ()
        # Storage that drains late can still spill.
        if case.requirements.limits.whole_runs or problem.overflows.options.has_goal:
            offered = tuple(name for name in offered if name != EARLY_STOP)
        if not offered or holds(offered):
            return offered
        kept: tuple[str, ...] = ()
        for name in offered:
            if len(offered) > 1 and holds((*kept, name)):
                kept += (name,)
            else:
                self.warnings.append(
                    f"The shortcut of {name} changes this model's results, so it was not used."
                )
        return kept
