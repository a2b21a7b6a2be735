"""Design a network whose flows come from its own tables, and check it in a model of its own."""

from collections.abc import Sequence
from dataclasses import replace

from swmmopt.codes import is_small_flow
from swmmopt.costs import Prices
from swmmopt.engine.pool import Runner
from swmmopt.engine.simulate import simulate
from swmmopt.errors import InfeasibleError, InputError, some
from swmmopt.inp.build import build_model
from swmmopt.methods.design.appraise import Design
from swmmopt.methods.design.flows import design_flows, steady_flows, summed_flows
from swmmopt.methods.design.obstacles import TRICKLE
from swmmopt.methods.design.optimise import optimise
from swmmopt.methods.design.verify import Checked, checked
from swmmopt.network import Network, Pipe, drainage, with_outlets
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import Rules
from swmmopt.storms import Curve
from swmmopt.tables.rain import idf_curve
from swmmopt.units import SI, Units

_PASSES = 8
_SETTLED = 1.005
MARGIN = 1.02  # on a peak that a pipe could not carry, so that the next pass is likely the last


def design_network(
    network: Network, settings: Settings, prices: Prices, units: Units = SI
) -> tuple[Design, list[str]]:
    """The design and its warnings. With the rational method, flows depend on travel times, so
    the network is designed again until no pipe's own travel times give it more flow."""
    network, warnings = with_outlets(network)
    network = replace(network, pipes=tuple(replace(p, velocity=None) for p in network.pipes))
    tree, rules = drainage(network), settings.rules.for_uniform_flow()
    curve = idf_curve(settings.storm) if settings.storm.has_curve else None
    warnings += _about_flows(network, settings, curve)
    loaded = design_flows(network, settings.flows, curve, tree)
    design = optimise(loaded, rules, prices, settings.design.step, units)
    for done in range(1, _PASSES + 1) if curve and _has_areas(network) else ():
        laid = design.network.pipes
        timed = tuple(
            replace(p, velocity=d.velocity) for p, d in zip(network.pipes, laid, strict=True)
        )
        loaded = design_flows(replace(network, pipes=timed), settings.flows, curve, tree)
        pairs = [
            (new.flow or 0.0, old.flow or 0.0) for new, old in zip(loaded.pipes, laid, strict=True)
        ]
        short = [p.id for p, (new, old) in zip(laid, pairs, strict=True) if new > _SETTLED * old]
        if not short and (done > 2 or all(old <= _SETTLED * new for new, old in pairs)):
            break
        if done == _PASSES:
            warnings.append(f"the rational method's flows were still rising in {some(short)}.")
            break
        if done > 2:  # from here they only rise, so that sizes cannot swing back and forth
            raised = (
                replace(p, flow=max(pair)) for p, pair in zip(loaded.pipes, pairs, strict=True)
            )
            loaded = replace(loaded, pipes=tuple(raised))
        design = optimise(loaded, rules, prices, settings.design.step, units)
    return design, warnings + about_small_flows(design, rules, units)


def check_network(
    design: Design,
    source: Network,
    settings: Settings,
    name: str,
    runner: Runner,
    units: Units = SI,
) -> Checked:
    """Build the model, as the file `name`, and run it. `source` is what was designed."""
    flows = steady_flows(with_outlets(source)[0], settings.flows, rain=settings.storm.replaces_rain)
    built = build_model(design.network, flows, settings, name, units)
    run = simulate(built.model, runner)
    found = checked(design, built.model, built.conduits, run, settings.rules, units)
    carried = zip(found.design.network.pipes, flows, strict=True)
    if short := [p.id for p, flow in carried if (p.swmm_flow or 0.0) < 0.9 * flow - 1e-4]:
        warning = (
            f"the flow had not settled in {some(short)} when SWMM's run ended, so its figures "
            "there are too low. Give the model a later END_DATE, and run it again."
        )
        found = replace(found, warnings=(*found.warnings, warning))
    return found


def may_redesign(settings: Settings) -> bool:
    """Whether `confirmed` can return another design than it is given."""
    return settings.storm.replaces_rain and settings.rules.default_fill


def confirmed(
    design: Design,
    source: Network,
    settings: Settings,
    prices: Prices,
    name: str,
    runner: Runner,
    units: Units,
) -> Checked:
    """`check_network`. A storm's peaks can exceed the rational method's, so where they overfill
    a design at the default fill, it is made again for those peaks. A given flow is never raised."""
    found = check_network(design, source, settings, name, runner, units)
    network, rules, runs = with_outlets(source)[0], settings.rules.for_uniform_flow(), 1
    while found.overfull and may_redesign(settings) and runs < _PASSES:
        laid = found.design.network.pipes
        pipes = tuple(
            replace(given, flow=_design_peak(pipe) if given.flow is None else pipe.flow)
            for given, pipe in zip(network.pipes, laid, strict=True)
        )
        if not _raised(pipes, laid):
            break
        try:
            larger = optimise(
                replace(network, pipes=pipes), rules, prices, settings.design.step, units
            )
        except InfeasibleError:
            break
        found, runs = check_network(larger, source, settings, name, runner, units), runs + 1
    warnings = list(found.warnings)
    if raised := _raised(found.design.network.pipes, design.network.pipes):
        warnings.append(
            f"the storm's peaks in SWMM overfilled a design by the rational method, so pipes "
            f"{some(raised)} are designed for those peaks. To keep to the rational method's "
            "flows, set rules.max_fill."
        )
    return replace(found, warnings=tuple(warnings), simulations=runs)


def _design_peak(pipe: Pipe) -> float:
    flow, peak = pipe.flow or 0.0, pipe.swmm_flow or 0.0
    return peak * MARGIN if peak > _SETTLED * flow + 1e-6 else flow


def _raised(new: Sequence[Pipe], old: Sequence[Pipe]) -> list[str]:
    return [a.id for a, b in zip(new, old, strict=True) if a.flow != b.flow]


def about_small_flows(design: Design, rules: Rules, units: Units) -> list[str]:
    new = [pipe for pipe in design.network.pipes if not pipe.locked]
    dry = [pipe.id for pipe in new if not pipe.flow]
    trickles = [
        p.id for p in new if p.flow and p.flow < TRICKLE and not is_small_flow(rules, p.flow)
    ]
    warnings = []
    if dry:
        which = (
            "no flows are given, so all pipes"
            if len(dry) == len(new)
            else f"pipes {some(dry)} have no flow, so they"
        )
        how = "to cleanse themselves running full" if rules.small_flow is None else "as small flows"
        warnings.append(f"{which} are the smallest allowed, laid {how}.")
    if trickles:
        flush = (
            f"{TRICKLE / units.flow:.2g} {units.flow_label}"
            if units.us
            else f"{TRICKLE * 1000:g} L/s"
        )
        warnings.append(
            f"pipes {some(trickles)} carry under {flush}, and may be laid steep to "
            f"cleanse themselves. Many codes allow a flush: flows.minimum = {TRICKLE:g}."
        )
    return warnings


def _has_areas(network: Network) -> bool:
    return any(item.area for items in (network.nodes, network.pipes) for item in items)


def _about_flows(network: Network, settings: Settings, curve: Curve | None) -> list[str]:
    warnings, unknown = [], any(pipe.flow is None for pipe in network.pipes)
    if _has_areas(network) and curve is None and unknown:
        warnings.append(
            "the areas add no design flow, since [storm] has no IDF curve for the rational method."
        )
    if settings.storm.series is not None:
        raise InputError("storm.series names a series of a model. Tables need an IDF curve.")
    own = replace(network, pipes=tuple(replace(p, flow=None) for p in network.pipes))
    given = zip(network.pipes, summed_flows(own, settings.flows), strict=True)
    if low := [p.id for p, total in given if p.flow is not None and p.flow < total / _SETTLED]:
        warnings.append(
            f"the flow given for {some(low)} is used, though the inflows above add up to more. "
            'Empty the "flow" column to have them summed.'
        )
    return warnings
