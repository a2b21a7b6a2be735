"""What the planner may do at each node, and what a flood costs there."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.measures.design import Changes, Site
from swmmopt.measures.effects import InflowCut
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.search.effects import Effects
from swmmopt.methods.rehab.search.guided.planner.node_step import PricedStorage
from swmmopt.methods.rehab.search.guided.planner.surrogate import RoutingSurrogate
from swmmopt.methods.rehab.tuning import Planning


@dataclass(frozen=True, eq=False)
class InflowOptions:
    """Ways to cut a node's own inflow. The first leaves it as it is."""

    changes: list[Changes]
    prices: Floats
    flows: Floats  # what is left, by period and way


@dataclass(frozen=True, eq=False)
class NodeChoices:
    storage: list[PricedStorage]
    can_overflow: bool  # the largest tank could not hold all that may come
    inflows: InflowOptions
    # At each of `flood_volumes`: the damage, and the broken rules in repairs.
    damage: Floats
    repairs: Floats


def flood_volumes(tuning: Planning) -> Floats:
    return np.concatenate([[0], np.geomspace(*tuning.damage_volumes)])


def node_choices(
    problem: Problem,
    effects: Effects,
    surrogate: RoutingSurrogate,
    nodes: Iterable[int],
    tuning: Planning,
) -> dict[int, NodeChoices]:
    storm, volumes = surrogate.storm, flood_volumes(tuning)
    own = problem.ponds.of(problem.baselines[storm]).sum()
    # This storm stands in for them all.
    total = sum(scenario.weight for scenario in problem.scenarios[storm:])
    weight = min(problem.today.damage / own, tuning.most_storm_weight * total) if own else total
    may_come = surrogate.peak * surrogate.peak_duration
    return {
        node: NodeChoices(
            _priced_storage(effects, node, tuning),
            may_come[node] > max((s.most * s.depth for s in effects.storage[node]), default=0.0),
            _inflow_options(effects, surrogate, node),
            weight * problem.ponds.of_volume(volumes, node),
            _repairs(problem, storm, node, volumes, tuning),
        )
        for node in nodes
    }


def _repairs(problem: Problem, storm: int, node: int, volumes: Floats, tuning: Planning) -> Floats:
    rules = problem.requirements[storm]
    limits, area = rules.limits, rules.today.flood_area[node]
    today = problem.baselines[storm].flood_volume[node]
    allowed = today + tuning.rise_margin * limits.level_rise * area
    if min(limits.flood[node], limits.depth[node]) < np.inf:
        allowed = 0.0
    scale = tuning.rise_scale * area if allowed else tuning.flood_scale
    broken = np.maximum(volumes - allowed, 0) / scale
    return np.minimum(broken, 1 + broken / tuning.far_breach)


def _priced_storage(effects: Effects, node: int, tuning: Planning) -> list[PricedStorage]:
    found = []
    for number, site in enumerate(effects.storage[node]):
        sizes = np.geomspace(site.step, site.most, tuning.tank_sizes)
        areas = sorted({site.area_for(area) for area in sizes})
        is_free = site.site in effects.measures.pinned  # it is built anyway
        prices = [0.0 if is_free else effects.measures.price(site.site, area) for area in areas]
        found.append(PricedStorage(site, number, np.array(areas), np.array(prices)))
    return found


def _inflow_options(effects: Effects, surrogate: RoutingSurrogate, node: int) -> InflowOptions:
    measures = effects.measures
    works = [
        (measures.price(site, size) / max(cut.volume, 1e-9), site, size, cut)
        for site in effects.inflow_cuts.get(node, ())
        for size in measures.sizes[site]
        if isinstance(cut := measures.effect(site, size), InflowCut)
    ]
    # Each work alone, and the largest at each site added up, the best value first.
    options = [[], *([work] for work in works)]
    largest: list[tuple[float, Site, float, InflowCut]] = []
    for work in sorted({work[1]: work for work in works}.values(), key=lambda work: work[0]):
        together = {site: size for _, site, size, _ in (*largest, work)}
        if measures.without_clashes(together) == together:
            largest.append(work)
    options += [largest[:count] for count in range(2, len(largest) + 1)]
    flows = []
    for option in options:
        flow = surrogate.inflow[node].copy()
        for *_, cut in option:
            runoff = np.maximum(surrogate.lateral[node], 0) * surrogate.seconds
            held = np.minimum(np.cumsum(cut.share * runoff), cut.volume)
            flow -= np.diff(held, prepend=0.0) / surrogate.seconds
        flows.append(flow)
    changes = [tuple((site, size) for _, site, size, _ in option) for option in options]
    prices = [sum(measures.price(*change) for change in option) for option in changes]
    # A way that costs more must leave a lower peak, or less water.
    kept, peak, volume = [], np.inf, np.inf
    for k in np.argsort(prices, kind="stable").tolist():
        if flows[k].max() < peak or flows[k] @ surrogate.seconds < volume:
            kept.append(k)
            peak, volume = min(peak, flows[k].max()), min(volume, flows[k] @ surrogate.seconds)
    return InflowOptions(
        [changes[k] for k in kept], np.array(prices, float)[kept], np.array(flows)[kept].T
    )
