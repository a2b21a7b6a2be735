"""Where a search stands, at whatever fidelity, and what it tells its caller of that."""

from collections.abc import Callable
from dataclasses import dataclass

from swmmopt.methods.rehab.evaluation.allowance import Allowance
from swmmopt.methods.rehab.evaluation.forecast import AFTER_SEARCH, seconds_after
from swmmopt.methods.rehab.evaluation.ranking import Ranking
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.progress import Progress


@dataclass(eq=False)
class Status:
    problem: Problem
    tuning: Tuning
    allowance: Allowance
    ranking: Ranking
    effort: Callable[[int], float]  # allowed for explaining, after a search of so many runs
    report: Callable[[Progress], None] | None = None
    _stage: str = "searching"
    _soonest_end: float = 1.0

    def expect_at_least(self, simulations: float) -> None:
        """For the progress of a search with no limit: the runs after which it could stall."""
        self._soonest_end = max(simulations, 1.0)

    def announce(self, stage: str = "") -> None:
        self._stage = stage or self._stage
        if not self.report:
            return
        problem, allowance, runs = self.problem, self.allowance, self.allowance.simulations
        limited, objective = allowance.limited, problem.objective(self.ranking.best)
        done = allowance.done if limited else runs / self._soonest_end
        if self._stage in AFTER_SEARCH:
            done, limited = 1.0, True
        elif limited:
            runs += int(allowance.runs_left)
        else:
            runs = max(runs, int(self._soonest_end))
        after = seconds_after(problem, self.effort(runs), self._stage, self.tuning.explaining)
        figures = (allowance.simulations, objective, min(done, 1.0), limited)
        self.report(Progress(self._stage, *figures, after, problem.settings.search.time_limit))
