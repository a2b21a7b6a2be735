"""Every rule's margin in a scheme that SWMM has run.

Fill and velocity are SWMM's own. It takes them at the mean depth of a pipe's two ends, where a
surcharged end can hide, so the water at each end is checked too.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from swmmopt.codes import (
    greatest_fill,
    greatest_slope,
    greatest_velocity,
    is_small_flow,
    least_fill,
)
from swmmopt.engine.job import Run
from swmmopt.hydraulics import Floats, UniformFlow, capacity, uniform_flow
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.network.problem import Flags, Indices, Problem
from swmmopt.methods.sizing.network.scheme import Scheme
from swmmopt.methods.sizing.network.scope import WRONG_LEVELS, buried_outlets
from swmmopt.self_cleansing import least_shear, least_velocity

DRY = 1e-6  # m³/s
FULLNESS = ("max_fill", "surcharge")
HYDRAULIC = (*FULLNESS, "min_fill", "min_velocity", "max_velocity", "min_shear", "min_slope")
_FLAT = 0.0005  # tuning: below this slope, it is the water's surface that drives the flow
_RISE = 0.05  # m, tuning
_ROUNDING = 1e-6
_TRACE = 1e-5  # m³, the least that counts for a node which SWMM lists as flooded


@dataclass(frozen=True, eq=False)
class Flow:
    """How each sized pipe ran at its peak."""

    peak: Floats
    design: Floats  # what reaches the pipe at the peak, and no less than `flows.minimum`
    uniform: UniformFlow  # at the design flow
    fill: Floats  # SWMM's, like the rest
    velocity: Floats
    depth_up: Floats  # of the water over the invert at each end
    depth_down: Floats
    backflow: Flags  # the water below it rises the higher, so its peak flow may be upstream


@dataclass(frozen=True, eq=False)
class Check:
    """One rule over all sized pipes, or over all nodes. NaN where it does not apply."""

    rule: str
    unit: str  # SI
    value: Floats
    limit: Floats
    upper: bool
    of_nodes: bool = False

    @property
    def margin(self) -> Floats:
        return self.limit - self.value if self.upper else self.value - self.limit

    @property
    def broken(self) -> Flags:
        return self.margin < -_ROUNDING


def speed_ratio(flow: Flow) -> Floats:
    """SWMM's velocity over that of uniform flow, where both are for the same flow."""
    ratio = flow.velocity / np.maximum(flow.uniform.velocity, 1e-9)
    return np.where(flow.peak < flow.design, 1.0, np.clip(ratio, 0.4, 2.0))


def gradient(problem: Problem, scheme: Scheme, heights: Floats) -> Floats:
    """What drives the flow in each pipe, for a row of heights. One that keeps a flat or rising
    bed has only the fall of its water's surface, taken as half its height."""
    s = problem
    slope = (np.where(s.against, -scheme.fall, scheme.fall) / s.length)[:, None]
    flat = s.in_place[:, None] & (slope < _FLAT) & (s.model.routing == "DYNWAVE")
    surface = slope + heights / 2 / s.length[:, None]
    return np.maximum(np.where(flat, surface, slope), max(s.engine_min_slope, 1e-6))


def carrying_sizes(problem: Problem, scheme: Scheme, flows: Floats) -> Indices:
    """For each pipe, the first of its sizes that carries this flow at the scheme's slope."""
    s = problem
    slopes = gradient(s, scheme, s.heights)
    barrel = capacity(s.bores, slopes, s.roughness[:, None], s.design_fill(s.heights))
    return s.first_size(barrel >= (flows / s.barrels)[:, None])


def limiting_outlets(model: Model, run: Run, ways: list[int]) -> list[int]:
    """Those of a node's ways out that hold its water back.

    Without backwater a divider sends each its share, whatever it can take. What a full one turns
    away floods, and no other would carry it, however large.
    """
    full = [k for k in ways if run.hours_full_upstream[k] > 0]
    return full if full and model.routing != "DYNWAVE" else ways


def _asked(problem: Problem, run: Run) -> Floats:
    """Where water leaves its upper node over the rim or along a street, a pipe carries less than
    it is asked to."""
    model, asked = problem.model, run.peak_flow[problem.links]
    for p, n in enumerate(problem.source.tolist()):
        ways = model.outgoing[n]
        if run.hours_flooded[n] == 0 and len(ways) < 2:
            continue
        buried = buried_outlets(model, n)
        lost = run.peak_overflow[n] + sum(run.peak_flow[k] for k in ways if k not in buried)
        limiting = limiting_outlets(model, run, buried)
        if lost > 0 and buried == [problem.links[p]]:
            asked[p] = max(asked[p], run.peak_inflow[n])
        elif lost > 0 and asked[p] > 0 and (limiting == buried or problem.links[p] in limiting):
            asked[p] *= 1 + lost / max(run.peak_flow[limiting].sum(), asked[p])
    for k, why in problem.held.items():  # what runs back into a mistyped pit belongs in the sewer
        link = model.links[k]
        if why == WRONG_LEVELS and link.invert_up < link.invert_down:
            lost, pipes = run.peak_flow[k], np.flatnonzero(problem.source == link.down)
            p = int(pipes[0]) if len(pipes) else -1
            for _ in range(problem.count):
                if p < 0:
                    break
                asked[p] += lost
                p = int(problem.successor[p])
    return asked


def read_flow(problem: Problem, scheme: Scheme, model: Model, run: Run) -> Flow:
    p = problem
    peak = run.peak_flow[p.links]
    design = np.maximum(_asked(p, run), p.settings.flows.minimum)
    slope = gradient(p, scheme, scheme.diameter[:, None])[:, 0]
    uniform = uniform_flow(design / p.barrels, scheme.bore, slope, p.roughness)
    bed = np.minimum(np.abs(scheme.fall) / p.length / slope, 1.0)
    fill = run.peak_link_depth[p.links] / scheme.diameter
    head = np.array([node.invert for node in model.nodes]) + run.peak_depth
    depth_up, depth_down = head[p.up] - scheme.invert_up, head[p.down] - scheme.invert_down
    if model.routing != "DYNWAVE":  # a node's depth is then only that of its highest pipe
        depth_up = depth_down = fill * scheme.diameter
    return Flow(
        peak=peak,
        design=design,
        uniform=replace(uniform, shear=uniform.shear * bed),
        fill=fill,
        velocity=run.peak_velocity[p.links],
        depth_up=np.maximum(depth_up, 0.0),
        depth_down=np.maximum(depth_down, 0.0),
        backflow=(head[p.up + p.down - p.source] > head[p.source] + _RISE)
        & (model.routing == "DYNWAVE"),
    )


def checks(problem: Problem, scheme: Scheme, flow: Flow, run: Run) -> dict[str, Check]:
    found = [*_hydraulic(problem, scheme, flow), *geometric_checks(problem, scheme, flow.design)]
    flooded = np.where(run.hours_flooded > 0, np.maximum(run.flood_volume, _TRACE), 0.0)
    flooded[list(problem.model.capture_nodes)] = 0.0
    found.append(Check("flooding", "m³", flooded, np.zeros_like(flooded), True, of_nodes=True))
    return {check.rule: check for check in found if not np.isnan(check.margin).all()}


def _check(
    rule: str, unit: str, value: Floats, limit: ArrayLike, applies: ArrayLike = True
) -> Check:
    limits = np.where(applies, np.broadcast_to(limit, value.shape), np.nan)
    upper = rule.startswith("max") or rule in ("surcharge", "invert_order")
    return Check(rule, unit, value, np.where(np.isfinite(limits), limits, np.nan), upper)


def _hydraulic(problem: Problem, scheme: Scheme, flow: Flow) -> list[Check]:
    rules, uniform = problem.rules, flow.uniform
    free = not problem.settings.size.allow_surcharge
    wet = flow.design > DRY
    nominal = flow.peak < problem.settings.flows.minimum  # a flow that SWMM does not see
    fill = (
        np.where(nominal, np.maximum(flow.fill, uniform.fill), flow.fill) if free else uniform.fill
    )
    velocity = np.where(nominal, uniform.velocity, flow.velocity)
    least, shear = least_velocity(rules, scheme.diameter, flow.design), least_shear(rules)
    shallowest = least_fill(rules, scheme.diameter, flow.design)
    # A uniform fill of 1 stands for a flow that the pipe cannot carry, so it must fail at 1 too.
    most_fill = np.minimum(greatest_fill(rules, scheme.diameter), 1 if free else 0.999)
    over_crown = np.maximum(flow.depth_up, flow.depth_down) - scheme.diameter
    return [
        _check("max_fill", "", fill, most_fill),
        _check("surcharge", "m", over_crown, 0.0, free),
        _check("min_fill", "", fill, shallowest, wet & (shallowest > 0)),
        _check("min_velocity", "m/s", velocity, least, wet & (least > 0)),
        _check("max_velocity", "m/s", velocity, greatest_velocity(rules, scheme.diameter)),
        _check(
            "min_shear",
            "Pa",
            uniform.shear,
            shear,
            wet & (shear > 0) & ~is_small_flow(rules, flow.design),
        ),
    ]


def end_depths(problem: Problem, scheme: Scheme) -> Floats:
    """From ground to invert, in a row for each end. NaN where the ground is no rule."""
    p = problem
    up = np.where(p.ground_up_known, p.ground_up - scheme.invert_up, np.nan)
    return np.array([up, np.where(p.pinned_down, np.nan, p.ground_down - scheme.invert_down)])


def geometric_checks(problem: Problem, scheme: Scheme, flows: Floats | None = None) -> list[Check]:
    p, rules, diameter = problem, problem.rules, scheme.diameter
    depth_up, depth_down = end_depths(p, scheme)
    # A relaid pipe that starts at a level fixed for it is as deep as it has to be.
    deepest = np.fmax(np.where(p.pinned_up & ~p.in_place, np.nan, depth_up), depth_down)
    slope = np.where(p.against, -scheme.fall, scheme.fall) / p.length
    widest = np.maximum(p.least_diameter, _over_above(p.successor, diameter))
    widest = np.where(diameter > p.most_diameter, diameter, widest)
    return [
        _check("min_cover", "m", np.fmin(depth_up, depth_down) - diameter, rules.min_cover),
        _check("max_depth", "m", deepest, rules.max_depth),
        _check("min_slope", "m/m", slope, p.min_slope(diameter, flows)),
        _check("max_slope", "m/m", slope, greatest_slope(rules, diameter)),
        _check(
            "max_drop", "m", drops(p, scheme), np.inf if rules.max_drop is None else rules.max_drop
        ),
        _check("diameter_order", "m", np.minimum(diameter, p.most_diameter), widest, widest > 0),
        _check("invert_order", "m", scheme.invert_up, p.ceiling_invert, ~p.pinned_up),
    ]


def drops(problem: Problem, scheme: Scheme) -> Floats:
    """At each pipe's lower end: from crown to crown, or from its invert to a fixed level."""
    below = problem.below
    crown_below = (scheme.invert_up + scheme.diameter)[below]
    inside = np.where(below >= 0, scheme.invert_down + scheme.diameter - crown_below, 0.0)
    to_level = np.nan_to_num(scheme.invert_down - problem.outlet)
    drop = np.where(np.isnan(problem.outlet), inside, to_level)
    return np.where(problem.against, 0.0, np.maximum(drop, 0.0))


def _over_above(below: Indices, values: Floats) -> Floats:
    """For each pipe, the greatest value among the pipes that drain into it."""
    greatest = np.zeros_like(values)
    np.maximum.at(greatest, below[below >= 0], values[below >= 0])
    return greatest
