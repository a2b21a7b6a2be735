"""Investment against damage, from nothing to the full scheme."""

import math
from collections.abc import Callable, Sequence

from swmmopt.methods.rehab.outcome import Goal, Outcome
from swmmopt.methods.rehab.problem import BUDGET_WEIGHT
from swmmopt.methods.rehab.search.guided.search import GuidedSearch


def trace_front(guided: GuidedSearch) -> None:
    """Search under a ladder of budgets. The ranking keeps the front of every run made."""
    allowance, ranking = guided.evaluator.allowance, guided.evaluator.ranking
    least, full = ranking.root.investment, ranking.best.investment
    tuning = guided.tuning.budgeting
    affordable = allowance.designs_left / tuning.least_designs_per_level
    levels = int(min(tuning.front_levels, max(2, affordable)))
    for k in range(levels, 0, -1):
        budget = least + (full - least) * k / (levels + 1)
        nearest = sorted(ranking.front, key=lambda point: abs(point.investment - budget))
        within = [point for point in ranking.front if point.investment <= budget] or [ranking.root]
        with allowance.stage(1 / k, math.inf if allowance.limited else tuning.designs_per_level):
            guided.search(Goal(BUDGET_WEIGHT, budget), [within[-1], *nearest[: tuning.front_seeds]])


def thinned(
    front: Sequence[Outcome], scheme: Outcome, most: int, left: Callable[[Outcome], float]
) -> list[Outcome]:
    """The points that keep the most area under the front, from doing nothing to the scheme."""
    points = [p for p in front if p.investment < scheme.investment and left(p) > left(scheme)]
    points.append(scheme)
    while len(points) > most:
        del points[
            min(
                range(1, len(points) - 1),
                key=lambda i: (
                    (points[i + 1].investment - points[i].investment)
                    * (left(points[i - 1]) - left(points[i]))
                ),
            )
        ]
    return points
