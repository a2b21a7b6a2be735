"""What a failed run teaches about each pipe: tighter demands for the next estimate."""

import numpy as np

from swmmopt.codes import greatest_fill
from swmmopt.hydraulics import Floats, capacity
from swmmopt.methods.sizing.checks.margins import DRY, speed_ratio
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.searches.estimate import Demands
from swmmopt.self_cleansing import least_velocity

_MOST_ROOM = 4.0
_STUBBORN = 3  # failures in a row, after which a pipe goes up a size


def tighten(problem: Problem, d: Demands, trial: Trial, allowance: float) -> None:
    s, flow = problem, trial.flow
    flows = np.where(flow.design > DRY, flow.design, 0.0)
    underestimated = flows > d.most_flow
    d.most_flow = np.where(underestimated, flows * (1 + allowance), d.most_flow)
    trickling = (flows < d.least_flow) | (d.least_flow == 0)
    d.least_flow = np.where(trickling, flows * (1 - allowance), d.least_flow)

    ratio = speed_ratio(flow)
    fast, slow = trial.broken("max_velocity"), trial.broken("min_velocity")
    d.fast = np.where(fast, np.maximum(ratio, d.fast) * (1 + allowance / 2), d.fast)
    d.slow = np.where(slow, np.maximum(np.minimum(ratio, d.slow) * (1 - allowance), 0.4), d.slow)

    d.shallow = np.where(
        trial.broken("min_fill"), d.shallow * _shallower(trial, allowance), d.shallow
    )

    bore = trial.scheme.diameter
    floods = trial.overflowing
    full = trial.broken("max_fill", "surcharge") | floods
    overloaded = flow.uniform.fill > s.design_fill(bore) + 1e-6
    drowned = flow.depth_down > np.maximum(flow.uniform.fill * bore, flow.depth_up) + 0.005
    d.failures = np.where(full, d.failures, 0)
    relieved = np.zeros(s.count + 1, bool)  # the last entry answers for `below` = -1
    for p in reversed(np.flatnonzero((full | slow) & ~s.in_place)):
        relieved[p] = full[p]
        if (drowned[p] and relieved[s.below[p]]) or (overloaded[p] and underestimated[p]):
            continue  # see first what the pipe below, or the right flow, does for it
        d.failures[p] += full[p]
        if drowned[p]:
            _lift_clear(s, d, trial, p, full[p])
        elif full[p] and not overloaded[p]:
            _give_room(s, d, trial, p, allowance)
        if trial.drowned_for_good[p] and not floods[p]:
            continue
        if d.failures[p] >= _STUBBORN or (full[p] and overloaded[p] and not drowned[p]):
            _enlarge(s, d, trial, p, drowned[p])
            d.failures[p] = 0
            if (overloaded[p] and flow.depth_up[p] > bore[p]) or floods[p]:
                d.insistence[p] *= 5
    for p in blamed_from_outside(trial):
        d.least_diameter[p] = max(d.least_diameter[p], s.size_above(bore[p]))
    if s.settings.size.allow_surcharge:
        _relieve_floods(s, d, trial)


def blamed_from_outside(trial: Trial) -> set[int]:
    """Relaid pipes that meet the rules, yet hold water back where no relaid pipe starts."""
    s = trial.problem
    own = set(s.up[: s.relaid].tolist())
    causes = [cause for p, cause in trial.full.items() if s.in_place[p]]
    causes += [cause for n, cause in trial.floods.items() if n not in own]
    return {p for cause in causes for p in cause.grow if p < s.relaid and p not in trial.full}


def _shallower(trial: Trial, allowance: float) -> Floats:
    """The flow at each pipe's fill, over that at its least fill."""
    if "min_fill" not in trial.checks:
        return np.ones(trial.problem.count)
    check = trial.checks["min_fill"]
    fills = (np.clip(np.nan_to_num(f, nan=0.5), 0.01, 0.9) for f in (check.value, check.limit))
    found, wanted = (capacity(1, 1, 1, fill) for fill in fills)
    return np.clip(found / wanted, 0.5, 1.0) * (1 - allowance)


def _enlarge(problem: Problem, d: Demands, trial: Trial, p: int, drowned: bool) -> None:
    """The levels leave no room for more slope, so the pipe or the one that drowns it must grow."""
    bore, below = trial.scheme.diameter, problem.below[p]
    if drowned:
        # Backwater slows it, so it can be steeper than uniform flow would allow.
        d.fast[p] = min(d.fast[p], max(speed_ratio(trial.flow)[p] * 1.03, 0.9 * d.fast[p]))
        d.room[p] = min(d.room[p] * 1.1, _MOST_ROOM)
    if drowned and below >= 0 and bore[p] == bore[below] < problem.catalogue[-1]:
        p = below  # which has to grow either way
    d.least_diameter[p] = max(d.least_diameter[p], problem.size_above(bore[p]))


def _give_room(problem: Problem, d: Demands, trial: Trial, p: int, allowance: float) -> None:
    """SWMM finds the pipe fuller than uniform flow does: aim uniform flow as much lower."""
    flow, bore = trial.flow, trial.scheme.diameter[p]
    most = float(greatest_fill(problem.rules, bore))
    over = max(flow.fill[p] - most, (max(flow.depth_up[p], flow.depth_down[p]) / bore - 1) / 2)
    aim = max(flow.uniform.fill[p] - min(over, 0.1), 0.05)
    room = float(capacity(1, 1, 1, problem.design_fill(bore)) / capacity(1, 1, 1, aim))
    d.room[p] = min(max(room, d.room[p]) * (1 + allowance), _MOST_ROOM)


def _lift_clear(problem: Problem, d: Demands, trial: Trial, p: int, full: bool) -> None:
    """Water from below fills or slows the pipe: raise its end over that water."""
    s, scheme, flow = problem, trial.scheme, trial.flow
    bore, tail = scheme.diameter[p], flow.depth_down[p]
    most = float(greatest_fill(s.rules, bore))
    if full:
        lift = max(2 * (flow.fill[p] - most) * bore, tail - bore)
    else:
        wanted = float(least_velocity(s.rules, bore))
        lift = 2 * flow.fill[p] * bore * (1 - flow.velocity[p] / wanted)
    lift = min(max(lift, 0.0), tail - flow.uniform.fill[p] * bore) + 0.01
    below = s.below[p]
    if s.pinned_down[p]:
        if full and not trial.drowned_for_good[p]:  # it cannot rise, so it must grow
            d.least_diameter[p] = max(d.least_diameter[p], s.size_above(bore), min(tail, 2 * bore))
    elif np.isnan(s.outlet[p]) and below >= 0:
        drop = scheme.invert_down[p] + bore - scheme.invert_up[below] - scheme.diameter[below]
        clearance = max(d.clearance[p], drop) + min(lift, bore)
        d.clearance[p] = min(clearance, np.inf if s.rules.max_drop is None else s.rules.max_drop)
        if clearance > d.clearance[p]:
            d.room[below] = min(d.room[below] * 1.05, _MOST_ROOM)
    else:
        d.floor[p] = max(d.floor[p], scheme.invert_down[p] + lift)


def _relieve_floods(problem: Problem, d: Demands, trial: Trial) -> None:
    """Enlarge the run of surcharged pipes below each node that floods."""
    surcharged = trial.flow.depth_up > trial.scheme.diameter
    guilty = trial.overflowing.copy()
    for p, below in enumerate(problem.below):
        if guilty[p] and below >= 0 and surcharged[below]:
            guilty[below] = True
    d.room = np.where(guilty, np.minimum(d.room * 1.2, _MOST_ROOM), d.room)
