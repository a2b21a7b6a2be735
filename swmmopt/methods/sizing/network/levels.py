"""Laying a pipe as high as its slope and its neighbours allow."""

import numpy as np
from numpy.typing import ArrayLike

from swmmopt.hydraulics import Floats
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.network.scheme import Scheme


def lay(
    problem: Problem,
    p: int,
    diameter: ArrayLike,
    crown_up: ArrayLike,
    crown_down: float,
    flattest: ArrayLike,
    steepest: ArrayLike,
    floor: float = -np.inf,
) -> tuple[Floats, Floats]:
    """The highest inverts of pipe `p` under these crowns, with a slope between these two.

    Too flat a pipe has its lower end dropped, and too steep a one its upper end, which makes a
    drop manhole. Fixed levels come first, so the slope or the cover can end up out of bounds.
    """
    s, grain, bore = problem, problem.grain, np.asarray(diameter)
    least_fall = -_down_to(-np.asarray(flattest) * s.length[p], grain)
    most_fall = np.maximum(_down_to(np.asarray(steepest) * s.length[p], grain), least_fall)
    top = np.minimum(crown_up, min(s.ground_up[p] - s.rules.min_cover, s.ceiling_crown[p]))
    up = np.maximum(_down_to(np.minimum(top - bore, s.ceiling_invert[p]), grain), s.floor_up[p])
    if s.pinned_up[p]:
        up = np.full_like(up, s.floor_up[p])
    if s.pinned_down[p]:
        down = np.full_like(up, s.floor_down[p])
    else:
        highest = _down_to(min(crown_down, s.ground_down[p] - s.rules.min_cover) - bore, grain)
        down = np.maximum(np.minimum(up - least_fall, highest), np.minimum(floor, up - least_fall))
        down = np.maximum(down, s.floor_down[p])
    if s.pinned_up[p]:
        return up, down
    return np.maximum(np.minimum(up, down + most_fall), s.floor_up[p]), down


def limit_drops(problem: Problem, scheme: Scheme, steepest: Floats) -> Scheme:
    """Lower the pipes that arrive too far above the next one, working upstream."""
    s, most = problem, problem.rules.max_drop
    if most is None:
        return scheme
    bore, up, down = scheme.diameter, scheme.invert_up.copy(), scheme.invert_down.copy()
    for p in reversed(range(s.relaid)):
        if not np.isnan(s.outlet[p]):
            level = s.outlet[p]
        elif s.below[p] >= 0:
            level = up[s.below[p]] + bore[s.below[p]] - bore[p]
        else:
            continue
        if down[p] > level + most + 1e-9:
            fall = max(float(_down_to(steepest[p] * s.length[p], s.grain)), up[p] - down[p])
            down[p] = level + most
            if not s.pinned_up[p]:
                up[p] = min(up[p], down[p] + fall)
    return Scheme(bore, up, down, bore)


def _down_to(level: ArrayLike, grain: float) -> Floats:
    return np.floor(np.asarray(level) / grain + 1e-6) * grain
