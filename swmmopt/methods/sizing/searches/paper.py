"""The two-stage method of Shao, Zhang, Li, Deng and Chai 2017, Water 9(10) 747, section 4.

Pipes start at the least size and cover. From there diameters only grow and levels only sink,
unless a pipe has sunk to a fixed level and is still too full.
"""

from dataclasses import dataclass, replace

import numpy as np

from swmmopt.codes import greatest_velocity, is_small_flow, least_fill
from swmmopt.hydraulics import Floats, capacity, slope_for_fill, slope_for_shear, slope_for_velocity
from swmmopt.methods.sizing.checks.margins import FULLNESS, HYDRAULIC, end_depths, speed_ratio
from swmmopt.methods.sizing.checks.trials import Trials
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.levels import lay, limit_drops
from swmmopt.methods.sizing.network.problem import Flags, Problem
from swmmopt.methods.sizing.network.scheme import Scheme, present_scheme, total_cost, with_sizes
from swmmopt.methods.sizing.searches.in_place import ALLOWANCE, InPlace
from swmmopt.methods.sizing.searches.repair import blamed_from_outside
from swmmopt.self_cleansing import least_shear, least_velocity

# Aiming at a limit exactly would approach it for ever from the wrong side.
_INSIDE = 0.01


@dataclass
class _Slopes:
    """The limits that the runs have put on each pipe, beyond those of the rules."""

    flattest: Floats
    steepest: Floats
    needed: Floats  # to carry its flow, even if that lifts its upper end
    crown_to_crown: Flags  # it must meet the next pipe so, even if that lifts it


def initial_scheme(problem: Problem) -> Scheme:
    """Section 4.1: the smallest pipes at the least cover, at no less than the least slope.

    Pipes that keep their levels start in their present size, which keeps today's flow splits.
    """
    sizes = problem.catalogue
    least = sizes[np.searchsorted(sizes[:-1], problem.least_diameter - 1e-9)]
    return with_sizes(
        problem, highest(problem, never_decreasing(problem, least)), InPlace(problem).chosen
    )


def highest(problem: Problem, diameters: Floats) -> Scheme:
    """The relaid pipes in these diameters, at the least cover and no less than the least slope."""
    high = np.full(problem.count, np.inf)
    return _settle(problem, diameters, (high, high), _no_limits(problem))


def iterate(trials: Trials, trial: Trial, runs: int, beat: float | None = None) -> str:
    """Go on from the run of the initial scheme for at most `runs` more, and say why it stopped.

    With `beat`, it also stops once it can no longer meet the rules for less than that cost.
    """
    problem, first = trials.problem, trial
    slopes, in_place = _no_limits(problem), InPlace(problem)
    seen = {_pattern(trial.scheme)}
    for left in range(runs, -1, -1):
        if trial is first:
            in_place.estimate(trial, ALLOWANCE)
        else:
            in_place.enlarge(trial, ALLOWANCE)
        stage, scheme = _next_scheme(problem, trial, slopes, in_place)
        if scheme.key == trial.scheme.key:
            return "converged" if _flows_within_the_rules(trial) else "stalled"
        if _pattern(scheme) in seen:
            return "cycling" if trial.violations else "converged"
        seen.add(_pattern(scheme))
        if beat is not None and _beaten(problem, scheme, beat):
            return "beaten"
        if left:
            trial = trials.run(scheme, "paper", stage, trial.scheme)
    return "max_sims" if trial.violations else "converged"


def _flows_within_the_rules(trial: Trial) -> bool:
    """The paper's own test. Its pipes may still lie too deep, or too high above a fixed level."""
    return not any(trial.violated[r].any() for r in (*HYDRAULIC, "flooding") if r in trial.violated)


def _beaten(problem: Problem, scheme: Scheme, cost: float) -> bool:
    """Pipes only grow and sink, so no later scheme is cheaper, shallower or better covered."""
    s, depths = problem, end_depths(problem, scheme)
    out_of_bounds = (depths - scheme.diameter < s.least_cover - 1e-6) | (
        depths > s.most_depth + 1e-6
    )
    if out_of_bounds[:, ~s.pinned_up].any():
        return True
    return total_cost(problem, scheme) > cost and _cost_only_rises(problem)


def _cost_only_rises(problem: Problem) -> bool:
    """Some price lists make a larger pipe the cheaper one."""
    sizes, rules = problem.catalogue[:, None], problem.rules
    depths = sizes + np.linspace(rules.min_cover, max(rules.max_depth, rules.min_cover), 25)
    costs = problem.prices.pipe(sizes, 1.0, depths, depths)
    return problem.prices.deeper_is_dearer and bool((np.diff(costs, axis=0) >= 0).all())


def _next_scheme(
    problem: Problem, trial: Trial, slopes: _Slopes, in_place: InPlace
) -> tuple[str, Scheme]:
    """Stage one, and stage two once that has nothing to change. It narrows the slope limits."""
    s, scheme, sizes = problem, trial.scheme, problem.catalogue
    crowns = scheme.invert_up + scheme.diameter, scheme.invert_down + scheme.diameter
    entering = sizes[np.searchsorted(sizes[:-1], in_place.entering() - 1e-9)]
    diameters = never_decreasing(s, np.maximum(_stage_one(s, trial, slopes), entering))
    stage = "diameters"
    if (diameters == scheme.diameter)[: s.relaid].all():
        _stage_two(s, trial, slopes)
        resized = with_sizes(s, scheme, in_place.chosen).key != scheme.key
        stage = "diameters" if resized else "slopes"
    return stage, with_sizes(s, _settle(s, diameters, crowns, slopes), in_place.chosen)


def _stage_one(problem: Problem, trial: Trial, slopes: _Slopes) -> Floats:
    """Section 4.2: a pipe that runs too full gets the size that Manning's equation gives."""
    s, scheme, flow, sizes = problem, trial.scheme, trial.flow, problem.catalogue
    slope, fill = scheme.fall / s.length, s.design_fill(sizes)
    full = (trial.broken(*FULLNESS) | trial.overflowing) & ~s.in_place
    old, new = scheme.diameter, scheme.diameter.copy()
    for p in blamed_from_outside(trial):
        new[p] = s.size_above(old[p])
    for p in reversed(np.flatnonzero(full)):
        carried = capacity(sizes, slope[p], s.roughness[p], fill)
        needed = sizes[np.searchsorted(carried[:-1], flow.design[p])]
        below = s.below[p]
        drowned = flow.depth_down[p] > flow.depth_up[p]
        if needed > old[p]:
            new[p] = needed
        elif drowned and _under_a_raised_crown(s, scheme, p) and not slopes.crown_to_crown[p]:
            slopes.crown_to_crown[p] = True
        elif below >= 0 and full[below] and (drowned or old[p] < sizes[-1]):
            continue  # see first what easing the pipe below does for it
        elif trial.drowned_for_good[p] and below < 0:
            continue
        elif old[p] < sizes[-1]:
            # The paper is silent on backwater. Whichever pipe holds the water back goes up a
            # size, and if it has no larger size, the pipe that it drowns.
            held_back = below >= 0 and flow.depth_up[below] > s.design_fill(old[below]) * old[below]
            guilty = below if held_back and drowned and old[below] < sizes[-1] else p
            new[guilty] = max(new[guilty], s.size_above(old[guilty]))
        elif not trial.flood_volume or trial.overflowing[p]:
            _steepen(s, trial, slopes, p)
    return new


def _under_a_raised_crown(problem: Problem, scheme: Scheme, p: int) -> bool:
    """Whether a fixed level holds the next pipe so high that the cover there is lost already."""
    s, below = problem, problem.below[p]
    if below < 0 or not np.isnan(s.outlet[p]):
        return False
    crown = scheme.invert_up[below] + scheme.diameter[below]
    own = scheme.invert_down[p] + scheme.diameter[p]
    return bool(crown > max(own, s.ground_down[p] - s.rules.min_cover) + s.grain)


def _steepen(problem: Problem, trial: Trial, slopes: _Slopes, p: int) -> None:
    """The largest pipe is too full, so it needs more fall. Its fill is the mean of both ends."""
    s, bore, flow = problem, trial.scheme.diameter[p], trial.flow
    over = max(2 * (flow.fill[p] - s.design_fill(bore) + _INSIDE) * bore, flow.depth_up[p] - bore)
    fall = trial.scheme.fall[p] + max(float(over), _INSIDE * bore)
    headroom = s.ground_up[p] - bore - s.floor_down[p]
    if fall < min(headroom, s.max_slope(bore) * s.length[p]):
        slopes.needed[p] = fall / s.length[p]


def _stage_two(problem: Problem, trial: Trial, slopes: _Slopes) -> None:
    """Section 4.3: a pipe that runs too fast or too slowly gets the slope for the limit."""
    s, rules, flow, bore = problem, problem.rules, trial.flow, trial.scheme.diameter
    pipe = flow.design, bore, s.roughness
    # Where SWMM's velocity is the one that fails, Manning's is moved in the same proportion.
    ratio, slope = speed_ratio(flow), trial.scheme.fall / s.length
    fast = trial.broken("max_velocity", "min_fill")
    slow = trial.broken("min_velocity", "min_shear", "min_slope")
    most = greatest_velocity(rules, bore) * (1 - _INSIDE) / np.maximum(ratio, 1)
    least = least_velocity(rules, bore, flow.design) * (1 + _INSIDE) / np.minimum(ratio, 1)
    flatter = np.minimum(slope_for_velocity(*pipe, most), slope * (1 - _INSIDE))
    if (shallow := trial.broken("min_fill")).any():
        fill = np.maximum(least_fill(rules, bore, flow.design), 1e-4) * (1 + _INSIDE)
        fill *= np.clip(flow.uniform.fill / np.maximum(flow.fill, 1e-4), 1, 1.3)
        flatter = np.where(
            shallow, np.minimum(flatter, slope_for_fill(*pipe, np.minimum(fill, 0.9))), flatter
        )
    by_rule = s.min_slope(bore, flow.design)
    flatter = np.maximum(flatter, by_rule)
    shear = np.where(is_small_flow(rules, flow.design), 0.0, least_shear(rules) * (1 + _INSIDE))
    with np.errstate(divide="ignore", invalid="ignore"):
        steeper = np.fmax(slope_for_velocity(*pipe, least), slope_for_shear(*pipe, shear))
    steeper = np.clip(steeper, np.maximum(slopes.flattest, by_rule), s.max_slope(bore))
    flattest, steepest = slopes.flattest, slopes.steepest
    steepest[fast], flattest[fast] = flatter[fast], np.minimum(flattest, flatter)[fast]
    flattest[slow], steepest[slow] = steeper[slow], np.maximum(steepest, steeper)[slow]


def _no_limits(problem: Problem) -> _Slopes:
    none = np.zeros(problem.count)
    return _Slopes(none.copy(), none + 1, none.copy(), none > 0)


def never_decreasing(problem: Problem, diameters: Floats) -> Floats:
    for p, below in enumerate(problem.below):
        if below >= 0:
            diameters[below] = max(diameters[below], diameters[p])
    return diameters


def _settle(
    problem: Problem, diameters: Floats, crowns: tuple[Floats, Floats], slopes: _Slopes
) -> Scheme:
    """Keep each crown where it is, unless its slope or a lower crown upstream pushes it down."""
    by_rule = np.maximum(problem.min_slope(diameters), slopes.needed)
    s, today = (
        _with_fall(problem, diameters, by_rule, slopes.crown_to_crown),
        present_scheme(problem),
    )
    flattest = np.maximum(slopes.flattest, by_rule)
    steepest = np.minimum(slopes.steepest, s.max_slope(diameters))
    up, down = today.invert_up, today.invert_down
    for p in range(s.relaid):
        crown = min([crowns[0][p], *(down[q] + diameters[q] for q in s.above[p])])
        up[p], down[p] = lay(s, p, diameters[p], crown, crowns[1][p], flattest[p], steepest[p])
    return limit_drops(s, Scheme(diameters, up, down, diameters), steepest)


def _with_fall(
    problem: Problem, diameters: Floats, slopes: Floats, crown_to_crown: Flags
) -> Problem:
    """With floors from which the fixed levels below can be reached at these slopes."""
    s, up, down = problem, problem.floor_up.copy(), problem.floor_down.copy()
    for p in reversed(range(s.relaid)):
        if s.below[p] >= 0 and np.isnan(s.outlet[p]):
            down[p] = up[s.below[p]]
            if crown_to_crown[p]:
                down[p] += diameters[s.below[p]] - diameters[p]
        if not s.pinned_up[p]:
            buried = max(s.ground_up[p] - s.catalogue[0], up[p])
            up[p] = min(down[p] + slopes[p] * s.length[p], buried)
    return replace(s, floor_up=up, floor_down=down)


def _pattern(scheme: Scheme) -> bytes:
    """Sizes and slopes alone: a cycle comes back to them lower in the ground."""
    return np.round([scheme.bore, scheme.fall], 6).tobytes()
