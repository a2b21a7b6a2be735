"""The best of the outcomes so far, how it was reached, and the front of all of them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from swmmopt.measures.design import Design
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem


class Ranking:
    """`root` is the least that can be built: nothing, or the pinned works alone."""

    def __init__(self, problem: Problem, root: Outcome, runners_up: int) -> None:
        self._problem, self._runners_up = problem, runners_up
        self._start(root, 0)

    def _start(self, root: Outcome, simulations: int) -> None:
        self.root = self.best = self.blocked = root  # `blocked` is the best if there were no guards
        self.former: list[Design] = []  # the last few that were best
        self.history = [(simulations, self._problem.objective(root))]
        # The root, then the designs within the guards that no cheaper one beats on damage.
        self.front = [root]

    def consider(self, outcome: Outcome, simulations: int) -> bool:
        """Rank an outcome that was known after so many runs; True if it is the new best."""
        goal = self._problem.goal
        if goal.rank(replace(outcome, guard=0.0)) < goal.rank(replace(self.blocked, guard=0.0)):
            self.blocked = outcome
        if outcome.known and not outcome.guard:
            self._extend_front(outcome)
        if goal.rank(outcome) >= goal.rank(self.best):
            return False
        self.former = [self.best.design, *self.former][: self._runners_up]
        self.best = outcome
        self.history.append((simulations, self._problem.objective(outcome)))
        return True

    def start_again(self, root: Outcome, outcomes: Sequence[Outcome], simulations: int) -> None:
        """From sounder outcomes of the leading designs alone, that of the last best first."""
        *earlier, (found_at, _) = self.history
        self._start(root, simulations)
        for outcome in outcomes:
            self.consider(outcome, simulations)
        # The gains on the way to the design that now leads still stand.
        when, best = self.history[-1]
        when = found_at if self.best is outcomes[0] else when
        self.history = [*(gain for gain in earlier if gain[1] > best), (when, best)]

    def _extend_front(self, outcome: Outcome) -> None:
        at = bisect_right(self.front, outcome.investment, key=lambda point: point.investment)
        left = self._problem.traced
        if left(outcome) < left(self.front[at - 1]) or self.front[at - 1].guard:
            dearer = [point for point in self.front[at:] if left(point) < left(outcome)]
            cheaper = [point for point in self.front[:at] if point.investment < outcome.investment]
            self.front = [*cheaper, outcome, *dearer]
