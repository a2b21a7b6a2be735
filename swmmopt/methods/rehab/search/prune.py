"""The last pass of every search: take out each work that does not pay."""

import math

from swmmopt.measures.design import Site, changed, difference
from swmmopt.methods.rehab.search.guided.climb import LocalSearch
from swmmopt.methods.rehab.search.guided.state import SearchState


def prune(state: SearchState) -> None:
    """One work per run where the runs allow and are cheap; otherwise many, far apart."""
    evaluator, allowance, tuning = state.evaluator, state.evaluator.allowance, state.tuning.stopping
    works = len(evaluator.best.design) - len(state.measures.pinned)
    designs, dear = math.inf, False
    if not allowance.limited:
        made = evaluator.simulations / evaluator.storms
        designs = max(tuning.most_designs - made, tuning.least_removals)
        dear = evaluator.slow and works * evaluator.trial_share > tuning.most_for_pruning
    with allowance.stage(designs=designs):
        if dear or allowance.designs_left < works:
            LocalSearch(state, evaluator.best, only_remove=True).climb(works)
        if not dear:
            _one_by_one(state)


def _one_by_one(state: SearchState) -> None:
    evaluator, goal, measures = state.evaluator, state.goal, state.measures
    sparing = evaluator.slow and not evaluator.allowance.limited
    paying: set[Site] = set()
    while untried := sorted(evaluator.best.design.keys() - paying - measures.pinned.keys()):
        best, sites = evaluator.best, untried[: evaluator.batch]
        designs = [measures.legal(changed(best.design, [(site, 0.0)])) for site in sites]
        limits = [
            math.inf
            if best.service or best.guard
            else goal.value(best) - goal.weight * measures.investment(d)
            for d in designs
        ]
        for outcome in evaluator.evaluate(designs, limits):
            evaluator.ranking.consider(outcome, evaluator.simulations)
        if evaluator.best is best:
            paying |= set(sites)
        elif evaluator.allowance.limited:  # without one work, the others must pay their way anew
            paying.clear()
        elif not sparing:
            reach, gone = (
                state.tuning.stopping.removal_reach,
                difference(best.design, evaluator.best.design),
            )
            near = set().union(
                *(state.tree.near(measures.node_of(site), reach) for site, _ in gone)
            )
            paying = {site for site in paying if measures.node_of(site) not in near}
