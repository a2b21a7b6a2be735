"""What follows a search: how many whole runs it may take, and about how long."""

import math

from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.tuning import Explaining

# The stages after the search, in their order.
VERIFYING = "verifying"
FRONT = "verifying the front"
EXPLAINING = "finding what each work buys"
STRESS = "trying other storms"
AFTER_SEARCH = (VERIFYING, FRONT, EXPLAINING, STRESS)


def explaining(problem: Problem, effort: float, tuning: Explaining) -> tuple[int, float]:
    """The most designs to run for the groups, and for groups and phases together.

    `effort` is the most that both may cost, in whole runs of a design. One group takes no run.
    """
    if (chosen := problem.settings.search.explain_runs) is not None:
        return chosen, math.inf
    least, most = tuning.groups_range
    groups = min(max(effort // tuning.groups_part, least), most)
    return max(int(min(groups, tuning.most_for_groups * effort)), 1), effort


def seconds_after(problem: Problem, effort: float, stage: str, tuning: Explaining) -> float:
    """By the clock, from the start of this stage or from the end of the search."""
    search, stress = problem.settings.search, problem.settings.stress
    runs = [case.baseline.seconds for case in problem.cases]

    def together(designs: float) -> float:
        return max(designs * sum(runs) / (search.workers or 1), max(runs)) if designs else 0.0

    groups, most = explaining(problem, effort, tuning)
    phases = min(search.phases - 1, groups - 2, most - groups)
    # Each stress case is run with the works and without.
    lengths = bool(stress.uplift), stress.longer if stress.longer > 1 else 0
    stressed = max(2 * sum(lengths) / (search.workers or 1), *lengths)
    seconds = {
        VERIFYING: together(1),
        FRONT: together(search.front_points - 1) if search.front else 0.0,
        EXPLAINING: together(groups) + max(phases, 0) * together(1) if groups > 1 else 0.0,
        STRESS: 0.0 if stress.enforce else stressed * problem.baselines[-1].seconds,
    }
    first = AFTER_SEARCH.index(stage) if stage in AFTER_SEARCH else 0
    return sum(seconds[name] for name in AFTER_SEARCH[first:])
