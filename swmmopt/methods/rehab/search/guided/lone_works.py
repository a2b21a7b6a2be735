"""The stage that keeps a search from ending below a single obvious work."""

import numpy as np

from swmmopt.measures.design import Design, changed, fingerprint
from swmmopt.methods.rehab.outcome import Detail, Outcome
from swmmopt.methods.rehab.search.guided.edits import Edits
from swmmopt.methods.rehab.search.guided.state import SearchState


def lone_works(state: SearchState) -> list[Outcome]:
    """Just one work beside the pinned ones, against one of the worst floods, if that could win."""
    today, tuning, network = state.evaluator.root, state.tuning.repairing, state.network
    assert today.detail
    detail, edits = today.detail, Edits(network, today.design, today.detail)
    budget = state.goal.budget - today.investment
    candidates: list[tuple[float, Design]] = []
    for node in np.argsort(-detail.damage)[: tuning.lone_floods].tolist():
        near = sorted(state.tree.near(node, tuning.lone_reach))
        volumes = np.array([detail.flood[node], detail.flood[near].sum()]) * tuning.lone_volumes
        for site in network.effects.storage[node] if detail.damage[node] > 0 else ():
            for volume in volumes:
                design: Design = edits.grow(node, volume, site)
                # At best it cures those floods, as far as its volume goes.
                water = tuning.lone_volumes[-1] * design[site.site] * site.depth
                cured = max(_cured(detail, nodes, water) for nodes in ([node], near))
                design = {**design, **today.design}
                price = state.measures.investment(design) - today.investment
                if price <= budget:
                    candidates.append(
                        (state.score(today) - cured + state.goal.weight * price, design)
                    )
    # New routes and the user's own options are in no plan.
    wet = np.flatnonzero(detail.damage).tolist()
    for move in state.moves(today.design, detail).diversions(wet):
        if move.money <= budget:
            price = state.goal.weight * (today.investment + move.money)
            candidates.append((price, changed(today.design, move.changes)))
    found: list[Outcome] = []
    candidates = sorted(
        {fingerprint(each[1]): each for each in candidates}.values(), key=lambda each: each[0]
    )
    while designs := [
        design
        for best_case, design in candidates
        if best_case < state.score(state.within_guards) and not state.evaluator.has_met(design)
    ]:
        found += state.evaluate(designs[: state.evaluator.batch])
    return [outcome for outcome in found if outcome.detail]


def _cured(detail: Detail, nodes: list[int], water: float) -> float:
    """The damage that goes with `water` m³ of these floods."""
    return float(detail.damage[nodes].sum() * min(water / detail.flood[nodes].sum(), 1.0))
