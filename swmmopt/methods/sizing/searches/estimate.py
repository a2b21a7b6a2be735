"""The cheapest scheme for given flows, by dynamic programming down the tree, with no run.

Each pipe is laid as high as it can be, so levels need no grid. A pipe passes on the few ways of
reaching its lower end that no other beats in size, crown level and cost together. What cannot
be met is charged for instead of refused, so there is always a nearest scheme.
"""

from dataclasses import dataclass

import numpy as np

from swmmopt.codes import greatest_velocity, is_small_flow, least_fill
from swmmopt.hydraulics import Floats, slope_for_fill, slope_for_shear, slope_for_velocity
from swmmopt.methods.sizing.checks.margins import DRY
from swmmopt.methods.sizing.network.levels import lay, limit_drops
from swmmopt.methods.sizing.network.problem import Indices, Problem
from swmmopt.methods.sizing.network.scheme import Scheme, present_scheme
from swmmopt.self_cleansing import least_shear, least_velocity, minimum_slope

_CROWNS = 40  # levels tried at the upper end of a pipe
# A metre beyond a limit of level costs as much as building the largest scheme this many times.
_PENALTY = 100.0
_WISH = 0.02  # the weight of what only SWMM can judge


@dataclass(eq=False)
class Demands:
    """What each pipe is sized for. Runs of SWMM correct these."""

    most_flow: Floats  # for fill and the greatest velocity
    least_flow: Floats  # for self-cleansing
    room: Floats  # factor on the flow, for fill
    fast: Floats  # SWMM's velocity over that of uniform flow, where it is more
    slow: Floats  # the same, where it is less
    shallow: Floats  # factor on the least flow, for the least fill
    clearance: Floats  # m from its crown down to the next pipe's, to stay clear of backwater
    floor: Floats  # the lowest invert that stays clear of the water in a fixed node
    least_diameter: Floats
    # What lacking capacity in uniform flow weighs against a metre of cover or depth. It starts
    # low, since a short pipe above a free fall carries more than that, as SWMM may then confirm.
    insistence: Floats
    failures: Indices  # runs in a row in which the pipe was too full


@dataclass(frozen=True, eq=False)
class _Ways:
    """Ways to lay one pipe and all above it."""

    size: Indices
    invert_up: Floats
    invert_down: Floats
    cost: Floats
    crown: Floats  # the highest that the next pipe's may be
    needs: Floats  # the crown that the pipes above must reach


def plain_demands(flows: Floats, allowance: float) -> Demands:
    """These flows, give or take the share `allowance`, with nothing yet learnt from SWMM."""
    flows = np.where(flows > DRY, flows, 0.0)
    return Demands(
        most_flow=flows * (1 + allowance),
        least_flow=flows * (1 - allowance),
        room=np.ones(len(flows)),
        fast=np.ones(len(flows)),
        slow=np.ones(len(flows)),
        shallow=np.ones(len(flows)),
        clearance=np.zeros(len(flows)),
        floor=np.full(len(flows), -np.inf),
        least_diameter=np.zeros(len(flows)),
        insistence=np.full(len(flows), 0.1),
        failures=np.zeros(len(flows), int),
    )


def cheapest_scheme(problem: Problem, demands: Demands, only: Floats | None = None) -> Scheme:
    """For the relaid pipes, in the diameters `only` if given. The rest are left as they are."""
    if not problem.relaid:
        return present_scheme(problem)
    s, sizes = problem, problem.catalogue
    carrying, flattest, steepest, unmet = _slope_windows(s, demands)
    deep = np.full(s.count, s.rules.max_depth)
    fine = _PENALTY * (1 + float(s.prices.pipe(sizes[-1], s.length, deep, deep).sum()))
    ways: list[_Ways] = []
    for p in range(s.relaid):
        crowns, cost_above = _arrivals(s, p, [ways[q] for q in s.above[p]])
        if only is not None:
            cost_above[np.arange(len(sizes)) != np.searchsorted(sizes[:-1], only[p] - 1e-7)] = (
                np.inf
            )
        size, level = np.nonzero(np.isfinite(cost_above))
        bore = sizes[size]
        window = flattest[p, size], steepest[p, size]
        up, down = lay(s, p, bore, crowns[level], np.inf, *window, demands.floor[p])
        slope = (up - down) / s.length[p]
        excess = unmet[p, size] + _level_excess(s, p, bore, up, down)
        excess += demands.insistence[p] * np.maximum(np.sqrt(carrying[p, size] / slope) - 1, 0)
        excess += _WISH * np.maximum(1 - slope / window[0] - 1e-9, 0)
        excess += np.maximum(1 - slope / s.min_slope(bore, demands.least_flow[p]) - 1e-6, 0)
        excess += np.maximum(slope - window[1] - s.grain / s.length[p], 0) / window[1]
        excess += _WISH * np.maximum(demands.floor[p] - down, 0)
        depth_up = np.maximum(s.ground_up[p] - up, bore)
        cost = cost_above[size, level] + fine * excess
        cost += s.prices.pipe(
            bore, s.length[p], depth_up, np.maximum(s.ground_down[p] - down, bore)
        )
        if not s.pinned_up[p]:
            cost += s.prices.manhole(depth_up, bore)
        if s.at_outfall[p] and np.isnan(s.outlet[p]):
            cost += s.prices.manhole(s.ground_down[p] - down, bore)
        crown = down + bore - demands.clearance[p]
        keep = _unbeaten(size, crown, cost, len(sizes))
        ways.append(_Ways(size[keep], *(a[keep] for a in (up, down, cost, crown, crowns[level]))))
    return _trace_back(s, ways, steepest)


def _slope_windows(problem: Problem, demands: Demands) -> tuple[Floats, Floats, Floats, Floats]:
    """For each pipe and size: the slope that carries its flow, the least and greatest slopes to
    lay it at, and how far the size is from having any slope that meets every rule."""
    s, rules, sizes = problem, problem.rules, problem.catalogue
    most, least, n = demands.most_flow[:, None], demands.least_flow[:, None], s.roughness[:, None]
    carrying = slope_for_fill(most * demands.room[:, None], sizes, n, s.design_fill(sizes))
    small, by_rule = is_small_flow(rules, least), s.min_slope(sizes, least)
    cleansing = np.maximum(
        slope_for_velocity(
            least, sizes, n, least_velocity(rules, sizes, least) / demands.slow[:, None]
        ),
        np.where(small, 0.0, slope_for_shear(least, sizes, n, least_shear(rules))),
    )
    # With no flow to judge by, a pipe is laid to cleanse itself running full.
    cleansing = np.where((least > 0) | small, cleansing, minimum_slope(rules, sizes, 1))
    limit = s.max_slope(sizes)
    speeding = slope_for_velocity(
        most, sizes, n, greatest_velocity(rules, sizes) / demands.fast[:, None]
    )
    steepest = np.clip(np.where(most > 0, speeding, limit), 1e-9, limit)
    if (fill := least_fill(rules, sizes, least)).any():
        shallow = slope_for_fill(least * demands.shallow[:, None], sizes, n, np.maximum(fill, 1e-4))
        steepest = np.where(fill > 0, np.clip(shallow, 1e-9, steepest), steepest)
    needed = np.maximum(np.maximum(carrying, cleansing), by_rule)
    unmet = _WISH * np.log(np.maximum(needed / steepest, 1.0))
    unmet += 3 * np.maximum(demands.least_diameter[:, None] - sizes - 1e-9, 0)
    unmet += np.maximum(s.least_diameter[:, None] - sizes - 1e-9, 0)
    unmet += np.maximum(sizes - s.most_diameter[:, None] - 1e-9, 0)
    # A trickle may need any slope to cleanse itself: it does not get to sink the whole sewer.
    reach = ((rules.max_depth + np.maximum(s.ground_up - s.ground_down, 0)) / s.length)[:, None]
    hopeless = cleansing > np.minimum(steepest, reach)
    unmet += _WISH * hopeless * np.log(np.maximum(cleansing / np.minimum(steepest, reach), 1.0))
    flattest = np.clip(np.where(hopeless, carrying, needed), by_rule, np.maximum(limit, by_rule))
    return carrying, flattest, np.maximum(steepest, flattest), unmet


def _arrivals(problem: Problem, p: int, above: list[_Ways]) -> tuple[Floats, Floats]:
    """Crown levels to start from, and the least cost upstream for each size at each of them."""
    count = len(problem.rules.diameters)
    top = problem.ground_up[p] - problem.rules.min_cover
    if not above:
        return np.array([top]), np.zeros((count, 1))
    if problem.pinned_up[p]:  # their floor keeps them above it
        crowns = np.array([-np.inf])
    else:
        top = min(top, *(ways.crown.max() for ways in above))
        crowns = np.unique(np.minimum(np.concatenate([ways.crown for ways in above]), top))
        if len(crowns) > _CROWNS:  # closest together near the top, where the cheap ones are
            picks = (len(crowns) - 1) * (1 - np.linspace(1, 0, _CROWNS) ** 1.5)
            crowns = crowns[np.unique(picks.round().astype(int))]
    total = np.zeros((count, len(crowns)))
    for ways in above:
        least = np.full_like(total, np.inf)
        reached = np.searchsorted(crowns, ways.crown, side="right") - 1
        np.minimum.at(least, (ways.size, reached), ways.cost)
        total += _best_so_far(least)
    return crowns, total


def _best_so_far(cost: Floats) -> Floats:
    """The least over this size or smaller (rows), and this crown or higher (columns)."""
    return np.minimum.accumulate(np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1], axis=0)


def _level_excess(problem: Problem, p: int, bore: Floats, up: Floats, down: Floats) -> Floats:
    s, rules = problem, problem.rules
    depth_up, depth_down = s.ground_up[p] - up, s.ground_down[p] - down
    excess = 1e3 * np.maximum(bore - depth_up, 0)  # out of the ground, it would lift the rim
    for end, depth in enumerate((depth_up,) if s.pinned_down[p] else (depth_up, depth_down)):
        # What is wished for, and what must hold: less, where today's model misses a default.
        limits = [(rules.min_cover + bore - depth, s.least_cover[end, p] + bore - depth)]
        if end or not s.pinned_up[p]:
            limits.append((depth - rules.max_depth, depth - s.most_depth[end, p]))
        for wished, needed in limits:
            excess += _WISH * np.maximum(wished - 1e-7, 0) + np.maximum(needed - 1e-7, 0)
    return excess


def _unbeaten(size: Indices, crown: Floats, cost: Floats, count: int) -> Indices:
    levels, level = np.unique(crown.round(6), return_inverse=True)
    least = np.full((count + 1, len(levels) + 1), np.inf)
    np.minimum.at(least, (size + 1, level), cost)
    best = _best_so_far(least)
    rivals = np.minimum(best[size, level], best[size + 1, level + 1])
    return np.flatnonzero((cost == least[size + 1, level]) & (cost < rivals))


def _trace_back(problem: Problem, ways: list[_Ways], steepest: Floats) -> Scheme:
    size, needs, today = (
        np.zeros(problem.count, int),
        np.empty(problem.count),
        present_scheme(problem),
    )
    up, down = today.invert_up, today.invert_down
    for p in reversed(range(problem.relaid)):
        options, below = ways[p], problem.below[p]
        cost = options.cost
        if below >= 0:
            fits = (options.size <= size[below]) & (options.crown >= needs[below])
            cost = np.where(fits, cost, np.inf)
        way = cost.argmin()
        size[p], needs[p] = options.size[way], options.needs[way]
        up[p], down[p] = options.invert_up[way], options.invert_down[way]
    bore = np.where(problem.in_place, today.diameter, problem.catalogue[size])
    scheme = Scheme(bore, up, down, bore)
    return limit_drops(problem, scheme, steepest[np.arange(problem.count), size])
