"""The branches of a large network that a plan can leave as they are."""

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.search.effects import Effects
from swmmopt.methods.rehab.search.guided.planner.surrogate import DryBranch, RoutingSurrogate
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.methods.rehab.tuning import Surrogate


def dry_branches(
    problem: Problem,
    tree: DrainageTree,
    effects: Effects,
    surrogate: RoutingSurrogate,
    leaving: Floats,
    tuning: Surrogate,
) -> dict[int, DryBranch]:
    """Those that neither flood nor break a rule, and bring little water to any node that does.

    `leaving` is what each node delivers today, by period.
    """
    baseline, count = problem.baselines[surrogate.storm], len(tree.order)
    wet = problem.ponds.of(baseline) > 0
    wet |= sum(problem.requirements[surrogate.storm].breaches(baseline, [])) > 0
    if problem.overflows.options.has_goal:
        wet[[*surrogate.spill_depths, *problem.overflows.beyond]] = True
    planned, least = wet.copy(), np.full(count, np.inf)
    few = wet.mean() < tuning.few_floods
    for node in np.flatnonzero(wet).tolist():
        near = [node, *tree.upstream(node, tuning.local_reach)]
        can_store = any(effects.storage[other] for other in near)
        if few and can_store:
            planned[near] = True
            continue
        # The least flow that is worth holding back above each node that this flood feels.
        share = tuning.least_branch_flow if can_store else 0.0
        felt = [node, *tree.downstream(node, tuning.backwater_reach)]
        least[felt] = np.minimum(least[felt], share * surrogate.peak[felt])
    for node in tree.order:
        if (below := tree.below[node]) >= 0:
            least[node] = min(least[node], least[below])
    planned |= surrogate.peak >= least
    planned[list(effects.inflow_cuts)] |= np.isfinite(least[list(effects.inflow_cuts)])
    for node in reversed(tree.order):
        if (below := tree.below[node]) < 0:
            planned[node] = True
        else:
            planned[below] |= planned[node]
    return {
        node: DryBranch(leaving[node], _flooded(problem, tree, surrogate, node))
        for node in tree.order
        if not planned[node] and planned[tree.below[node]]
    }


def _flooded(
    problem: Problem, tree: DrainageTree, surrogate: RoutingSurrogate, lowest: int
) -> Floats:
    """Water that stands higher than today backs up the branch, plus the friction of its flow."""
    baseline, nodes = problem.baselines[surrogate.storm], surrogate.nodes
    limit = problem.requirements[surrogate.storm].limits.depth
    joined = nodes[tree.below[lowest]]
    today = joined.invert + baseline.peak_depth[tree.below[lowest]]
    # Today's own level is the first that reaches today's head.
    reached = joined.levels[np.searchsorted(joined.levels[:-1], today)]
    flooded = np.zeros(len(joined.levels))
    waiting = [(lowest, today, np.maximum(joined.levels - reached, 0.0))]
    while waiting:
        node, tailwater, rise = waiting.pop()
        here, ratings = nodes[node], nodes[node].ratings
        if not (ratings and ratings.feels_backwater and rise.any()):
            continue
        head = here.invert + baseline.peak_depth[node]
        friction = ratings.resistance[ratings.existing] * baseline.peak_flow[tree.link[node]] ** 2
        rise = np.clip(tailwater + rise + friction - head, 0.0, rise)
        flooded += (rise > 0) & (head + rise > min(here.levels[-1], here.invert + limit[node]))
        waiting += [(other, head, rise) for other in tree.above[node]]
    return flooded
