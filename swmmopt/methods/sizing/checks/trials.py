"""Runs of whole schemes, each judged against the rules and logged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.engine.job import Record
from swmmopt.engine.pool import Runner
from swmmopt.engine.simulate import simulate_all
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.checks.envelope import envelope
from swmmopt.methods.sizing.checks.verdict import Trial, judged, present_checks
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.network.scheme import Scheme, sized_models


@dataclass(frozen=True)
class Iteration:
    """One scheme, run by SWMM in every storm.

    Attributes:
        run: Its number, from 1.
        method: "improved" or "paper".
        stage: What made this scheme from the one before.
        resized: Pipes with another size than in that one.
        regraded: Pipes with another slope.
        cost: In the result's currency.
        violations: How many rules it misses, counted at each pipe or node.
        flood_volume: In m³.
    """

    run: int
    method: str
    stage: str
    resized: int
    regraded: int
    cost: float
    violations: int
    flood_volume: float


class Trials:
    """The runs of one problem. Those of another form of it can share the log, and so the limit.

    `other_storms` are the problem's model under each further storm that a scheme must carry.
    """

    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        progress: Callable[[Iteration], None] | None = None,
        log: list[Iteration] | None = None,
        other_storms: Sequence[Model] = (),
    ) -> None:
        self.problem, self._other_storms = problem, other_storms
        self.log = [] if log is None else log
        self.best: Trial | None = None
        self.tried: dict[bytes, Trial] = {}
        self._runner, self._progress = runner, progress
        self._today = present_checks(problem)

    @property
    def runs_left(self) -> int:
        return self.problem.settings.size.max_sims - len(self.log)

    @property
    def spent(self) -> bool:
        """No runs are left for this problem. While our levels do worse than today's, a third of
        the runs is kept for those."""
        s, best = self.problem, self.best
        if best is None or not s.relaid or "flooding" not in best.today:
            return self.runs_left <= 0
        wetter = best.violations > 0 and best.harm > best.today["flooding"].value.sum() > 0
        kept = s.settings.size.max_sims // 3 if wetter or best.worsens_levels else 0
        return self.runs_left <= kept

    def of(self, problem: Problem) -> "Trials":
        return Trials(problem, self._runner, self._progress, self.log, self._other_storms)

    def run(
        self,
        scheme: Scheme,
        method: str,
        stage: str,
        before: Scheme | None = None,
        record: Record | None = None,
    ) -> Trial:
        """A scheme that has been tried is not run again."""
        if scheme.key in self.tried:
            return self.tried[scheme.key]
        problem, before = self.problem, before or scheme
        models = sized_models(problem, scheme, self._other_storms)
        runs = simulate_all(models, self._runner, [record] * len(models))
        trial = judged(problem, scheme, models[0], envelope(runs), self._today)
        trial = replace(trial, runs=tuple(runs))
        self.tried[scheme.key] = trial
        if self.best is None or trial.rank < self.best.rank:
            self.best = trial
        self.log.append(
            Iteration(
                run=len(self.log) + 1,
                method=method,
                stage=stage,
                resized=int((scheme.bore != before.bore).sum()),
                regraded=int((np.abs(scheme.fall - before.fall) > 1.5 * problem.grain).sum()),
                cost=trial.cost,
                violations=trial.violations,
                flood_volume=trial.flood_volume,
            )
        )
        if self._progress:
            self._progress(self.log[-1])
        return trial
