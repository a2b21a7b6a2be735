"""Crossover by district: each part of the tree from the parent that is cheapest there."""

import math
from collections.abc import Sequence

import numpy as np

from swmmopt.measures.design import Design
from swmmopt.methods.rehab.outcome import Detail, Outcome
from swmmopt.methods.rehab.search.guided.state import SearchState
from swmmopt.methods.rehab.search.tree import DrainageTree


def children(state: SearchState, parents: Sequence[Outcome]) -> list[Design]:
    """A batch of them, each more or less cautious."""
    tuning, born = state.tuning.crossing, []
    for _ in range(max(tuning.least_children, state.evaluator.batch)):
        caution = math.exp(state.rng.uniform(*tuning.log_caution_range))
        born.append(state.affordable(crossed(parents, state, caution)[0]))
    return born


def crossed(
    parents: Sequence[Outcome], state: SearchState, caution: float
) -> tuple[Design, Detail]:
    """The cheapest patchwork, by a pass down the tree and one back up, and its likely run.

    Changing parent along a link is charged for the water that the lower parent did not expect:
    what it held further up and the upper parent does not, a higher peak, or a backwater. That
    water is priced as storage, plus `caution` times the harm that it would do as a flood.
    """
    tree, surrogate, measures = state.tree, state.network.surrogate, state.measures
    tuning = state.tuning.crossing
    details = [parent.detail for parent in parents if parent.detail]
    # Arrays are by node or link, and parent.
    cost = np.array([state.loss(detail) for detail in details]).T
    held = np.array([detail.flood for detail in details]).T
    depth = np.array([detail.depth for detail in details]).T
    flows = np.array([detail.flow for detail in details]).T
    for k, parent in enumerate(parents):
        for site, value in parent.design.items():
            node = measures.node_of(site)
            cost[node, k] += state.shadow_price * measures.price(site, value)
        for node, tank in state.network.effects.storage_in(parent.design).items():
            held[node, k] += parent.design[tank.site] * tank.filled(details[k])
    head = depth + np.array([[node.invert] for node in measures.model.nodes])
    storage = tuning.surprise_storage * state.shadow_price * surrogate.prices.storage
    harm = caution * state.penalty / (tuning.harmful_level * state.network.problem.ponds.area) ** 2
    taken = np.zeros(cost.shape, dtype=int)
    for node in reversed(tree.order):
        if (below := tree.below[node]) >= 0:
            flow, tail = flows[tree.link[node]], head[below]
            fall = np.maximum(head[node] - tail, tuning.least_fall)
            # By upper parent and lower parent.
            surplus = np.maximum(flow[:, None] - flow, 0)
            choked = (flow / 2 / fall)[:, None] * np.maximum(tail - tail[:, None], 0)
            water = tuning.peak_share * surrogate.peak_duration[node] * (surplus + choked)
            water += np.maximum(held[node] - held[node, :, None], 0)
            total = cost[node, :, None] + water * (storage + harm[below] * water)
            taken[node] = total.argmin(axis=0)
            cost[below] += total.min(axis=0)
            held[below] += held[node]
    parent_of = [0] * len(cost)
    for node in tree.order:
        below = tree.below[node]
        parent_of[node] = cost[node].argmin() if below < 0 else taken[node, parent_of[below]]
    design = {
        site: value
        for k, parent in enumerate(parents)
        for site, value in parent.design.items()
        if parent_of[measures.node_of(site)] == k
    }
    return design, patched(details, np.array(parent_of), tree)


def patched(details: Sequence[Detail], source: np.ndarray, tree: DrainageTree) -> Detail:
    """The run to expect when each node, with its main link, behaves as in `details[source]`."""
    arrays = {}
    links, leads = np.zeros(len(details[0].flow), dtype=int), np.array(tree.link)
    links[leads[leads >= 0]] = source[leads >= 0]
    for name in vars(details[0]):
        picks = links if name == "flow" else source
        arrays[name] = np.array([getattr(d, name) for d in details])[picks, np.arange(len(picks))]
    return Detail(**arrays)
