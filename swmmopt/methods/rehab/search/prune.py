"""The last pass of every search: take out each work that does not pay."""

import math

from swmmopt.measures.design import Site, changed
from swmmopt.methods.rehab.search.guided.climb import LocalSearch
from swmmopt.methods.rehab.search.guided.state import SearchState


def prune(state: SearchState) -> None:
    """One work per run where the runs allow and are cheap; otherwise many, far apart."""
    evaluator, goal, measures = state.evaluator, state.goal, state.measures
    works = len(evaluator.best.design) - len(measures.pinned)
    sparing = evaluator.slow and not evaluator.allowance.limited
    dear = sparing and works * evaluator.trial_share > state.tuning.stopping.most_for_pruning
    if dear or evaluator.allowance.designs_left < works:
        LocalSearch(state, evaluator.best, only_remove=True).climb(works)
    if dear:
        return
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
        elif not sparing:  # without one work, the others must prove themselves again
            paying.clear()
