"""The chosen scheme as an engineer reads it: pipes, manholes, margins and things to know."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from swmmopt.codes import greatest_velocity
from swmmopt.errors import some
from swmmopt.inp.external import references
from swmmopt.inp.series import moment
from swmmopt.methods.design.appraise import Violation
from swmmopt.methods.sizing.checks.margins import DRY, FULLNESS, carrying_sizes, drops
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.from_model import held_text
from swmmopt.methods.sizing.network.problem import Flags, Problem
from swmmopt.methods.sizing.network.scheme import cost_items, sections
from swmmopt.methods.sizing.network.scope import KEEP_LEVELS, LOCKED, buried_outlets, stated_rim
from swmmopt.methods.sizing.results.reasons import Remaining, overfull

_NAMED = 3  # floods or full pipes that get a warning each


@dataclass(frozen=True)
class SizedPipe:
    """A pipe as sized, and how it ran at its peak.

    Attributes:
        id: The conduit's name.
        up: Its first node, as drawn.
        down: Its second node.
        length: In m.
        diameter: In m. Of another shape, the height.
        diameter_before: The same in the user's model.
        roughness: Manning's n.
        invert_up: Level at `up`, in m.
        invert_down: Level at `down`, in m.
        ground_up: In m; None where the model does not say.
        ground_down: Likewise.
        slope: Fall over length, as drawn.
        drop: At its lower end, in m.
        flow: In m³/s, in all barrels.
        fill: Depth over height.
        velocity: In m/s.
        shear: In Pa, by uniform flow.
        cost: With any new manhole at its upper end, and outfall at its lower.
        shape: SWMM's name for it, which never changes.
        width: In m; None where the shape has no width of its own.
        width_before: The same in the user's model.
        barrels: Their number, which never changes.
    """

    id: str
    up: str
    down: str
    length: float
    diameter: float
    diameter_before: float
    roughness: float
    invert_up: float
    invert_down: float
    ground_up: float | None
    ground_down: float | None
    slope: float
    drop: float
    flow: float
    fill: float
    velocity: float
    shear: float
    cost: float
    shape: str = "CIRCULAR"
    width: float | None = None
    width_before: float | None = None
    barrels: int = 1


@dataclass(frozen=True)
class Manhole:
    """Any node of the sized model.

    Attributes:
        id: Its name.
        rim: Level in m; None where the model does not say.
        invert: Level in m.
        invert_before: The same in the user's model.
        drop: In m, the greatest of the sized pipes that enter it.
        peak_level: Of the water, in m.
        flood_volume: In m³.
    """

    id: str
    rim: float | None
    invert: float
    invert_before: float
    drop: float
    peak_level: float
    flood_volume: float


@dataclass(frozen=True)
class Margin:
    """How far one pipe, or one node for flooding, is inside a rule.

    Attributes:
        rule: The rule's name.
        id: The pipe or node.
        value: Its figure.
        limit: The rule's.
        margin: From one to the other. Negative is outside.
        unit: Of these three, in SI.
    """

    rule: str
    id: str
    value: float
    limit: float
    margin: float
    unit: str


def sized_pipes(problem: Problem, trial: Trial) -> tuple[SizedPipe, ...]:
    s, scheme, flow, nodes = problem, trial.scheme, trial.flow, problem.model.nodes
    costs = np.sum(list(cost_items(s, scheme).values()), axis=0)
    drop, slope, pipes = drops(s, scheme), scheme.fall / s.length, []
    sizes = sections(s, scheme)
    for p in np.argsort(s.links):
        link = s.model.links[s.links[p]]
        assert link.section is not None
        pipes.append(
            SizedPipe(
                id=link.id,
                up=nodes[link.up].id,
                down=nodes[link.down].id,
                length=link.length,
                diameter=float(scheme.diameter[p]),
                diameter_before=s.before[p].height,
                roughness=float(s.roughness[p]),
                invert_up=_tidy(scheme.invert_up[p]),
                invert_down=_tidy(scheme.invert_down[p]),
                ground_up=_tidy(s.ground_up[p]) if s.ground_up_known[p] else None,
                ground_down=_tidy(s.ground_down[p]) if s.ground_known[p] else None,
                slope=float(slope[p]),
                drop=_tidy(drop[p]),
                flow=float(flow.peak[p]),
                fill=float(flow.fill[p]),
                velocity=float(flow.velocity[p]),
                shear=float(flow.uniform.shear[p]),
                cost=float(costs[p]),
                shape=link.section.shape,
                width=_tidy(sizes[p].width) or None,
                width_before=_tidy(s.before[p].width) or None,
                barrels=link.section.barrels,
            )
        )
    return tuple(pipes)


def manholes(problem: Problem, trial: Trial) -> tuple[Manhole, ...]:
    drop = np.zeros(len(problem.model.nodes))
    np.maximum.at(drop, problem.down, drops(problem, trial.scheme))
    return tuple(
        Manhole(
            id=node.id,
            rim=stated_rim(trial.model, node),
            invert=node.invert,
            invert_before=problem.model.nodes[i].invert,
            drop=_tidy(drop[i]),
            peak_level=node.invert + float(trial.run.peak_depth[i]),
            flood_volume=float(trial.checks["flooding"].value[i]),
        )
        for i, node in enumerate(trial.model.nodes)
    )


def margins(problem: Problem, trial: Trial) -> tuple[Margin, ...]:
    found = []
    for check in trial.checks.values():
        margin = check.margin
        for i in range(len(margin)) if check.of_nodes else np.argsort(problem.links):
            if not np.isnan(margin[i]):
                name = problem.model.nodes[i].id if check.of_nodes else problem.name(i)
                value, limit, left = map(_tidy, (check.value[i], check.limit[i], margin[i]))
                found.append(Margin(check.rule, name, value, limit, left, check.unit))
    return tuple(found)


def violations(problem: Problem, trial: Trial) -> tuple[Violation, ...]:
    """By rule, the worst first."""
    model, found = problem.model, []
    for check in trial.checks.values():
        broken = np.flatnonzero(trial.violated[check.rule])
        for i in broken[np.argsort(check.margin[broken], kind="stable")]:
            element = model.nodes[i] if check.of_nodes else model.links[problem.links[i]]
            value, limit = _tidy(check.value[i]), _tidy(check.limit[i])
            place = model.document.place(element.row)
            found.append(Violation(element.id, check.rule, value, limit, place))
    return tuple(found)


def notes(problem: Problem, trial: Trial, floods: Sequence[Remaining]) -> list[str]:
    """What the user could not tell from the figures alone."""
    return [
        *_on_scope(problem, trial),
        *_on_what_is_left(problem, trial, floods),
        *_on_pipes(problem, trial),
        *_on_model(problem, trial),
    ]


def _on_scope(problem: Problem, trial: Trial) -> Iterator[str]:
    model = problem.model
    if unasked := {link: why for link, why in problem.held.items() if why != LOCKED}:
        yield held_text(model, unasked)
    if kept := {link: why for link, why in problem.levels_kept.items() if why != KEEP_LEVELS}:
        yield held_text(model, kept, "Sized at today's levels")
    if tanks := [node.id for node in model.nodes if node.kind in ("storage", "divider")]:
        yield f"Storage and dividers keep their size and level: {some(tanks)}."
    conduits = [i for i in problem.held if model.links[i].kind == "conduit"]
    if full := [model.links[i].id for i in conduits if trial.run.hours_full_upstream[i] > 0]:
        yield f"These held pipes run full, and the rules are not applied to them: {some(full)}."


def _on_what_is_left(problem: Problem, trial: Trial, floods: Sequence[Remaining]) -> Iterator[str]:
    for flood in floods[:_NAMED]:
        volume = problem.shown.text(flood.volume_m3, "m³", ",.1f")
        yield f"{flood.node} still floods, by {volume}: {flood.reason}. {flood.remedy}"
    if len(floods) > _NAMED:
        yield f"{len(floods) - _NAMED} more nodes flood. floods.csv gives the reason for each."
    yield from islice(overfull(trial), _NAMED)
    missed = [
        f"{rule} at {some(map(problem.name, np.flatnonzero(flags).tolist()), _NAMED)}"
        for rule, flags in trial.tolerated.items()
        if rule != "flooding" and flags.any()
    ]
    if missed:
        yield (
            f"Default rules are missed where sizing cannot mend them: {'; '.join(missed)}. "
            "tolerated.csv has each beside today's figure. A rule that you set always binds."
        )
    if "surcharge" in trial.tolerated and "surcharge" in trial.today:
        rise = trial.checks["surcharge"].value - trial.today["surcharge"].value
        if (higher := np.flatnonzero(trial.tolerated["surcharge"] & (rise > 0.05))).size:
            yield (
                f"Water stands higher than today in {some(map(problem.name, higher.tolist()))}, "
                f"by up to {problem.shown.text(rise[higher].max(), 'm', '.2f')}, for more of it "
                "reaches what holds it back."
            )


def _on_pipes(problem: Problem, trial: Trial) -> Iterator[str]:
    s, flow = problem, trial.flow

    def named(chosen: Flags) -> str:
        return some(map(s.name, np.flatnonzero(chosen).tolist()))

    def missed(*rules: str) -> Flags:
        return np.any([trial.checks[r].broken for r in rules if r in trial.checks], axis=0)

    at_outfall = np.array([s.model.nodes[n].kind == "outfall" for n in s.down]) | s.at_outfall
    if (blind := ~s.ground_up_known | ~s.ground_known & ~at_outfall).any():
        yield (f"A node of {named(blind)} has no ground level, so cover there is not checked.")
    before = np.array([size.bore for size in s.before])
    resized = np.abs(trial.scheme.bore - before) > 1e-6
    shared = [not s.held.keys().isdisjoint(buried_outlets(s.model, n)) for n in s.source]
    if (throttles := (trial.scheme.bore > before + 1e-6) & shared).any():
        yield (
            "These share their water with a held link, such as an overflow, and now take more of "
            f"it: {named(throttles)}. If one is a throttle, put it in rules.locked_pipes."
        )
    if not s.settings.size.allow_surcharge:
        needed = s.bores[np.arange(s.count), carrying_sizes(s, trial.scheme, flow.design)]
        tall = np.maximum(flow.depth_up, flow.depth_down) > 1.3 * needed
        if (tall := tall & s.in_place & resized & (trial.scheme.bore > 1.3 * needed)).any():
            yield (
                "To stand clear of backwater, these are much larger than their flow needs: "
                f"{named(tall)}. size.allow_surcharge would save that."
            )
    if (unknown := ~s.ground_known & at_outfall).any():
        yield (
            f"No ground level is known at the outfall end of {named(unknown)}, so it is "
            "taken to be as far above the present invert as at the upper end, and cover there "
            "is not assured. Give it in size.outfall_ground."
        )
    if (dry := flow.design <= DRY).any():
        yield f"No flow reaches {named(dry)}, so their velocity is not checked."
    if (beyond := (flow.uniform.fill >= 1) & ~missed(*FULLNESS)).any():
        yield (
            f"SWMM finds {named(beyond)} within the fill limit only because the water draws down "
            "along them. Manning's equation at their own slope would find them overloaded."
        )
    if (
        fast := (flow.uniform.velocity > 1.05 * greatest_velocity(s.rules, trial.scheme.diameter))
        & ~missed("max_velocity")
    ).any():
        yield (
            f"SWMM finds {named(fast)} within the velocity limit at their mean depth, but uniform "
            "flow at their slope would be over 5% beyond it."
        )
    if (own := s.roughness != s.rules.roughness).any():
        yield f"{named(own)} keep the model's own roughness. Set rules.roughness to replace it."


def _on_model(problem: Problem, trial: Trial) -> Iterator[str]:
    model, document, run = problem.model, problem.model.document, trial.run
    if model.routing != "DYNWAVE":
        yield (
            f"{model.name} uses {model.routing} routing, which has no backwater, and is sized "
            "under that. Dynamic wave may find the pipes fuller."
        )
    read = {reference.kind for reference in references(document) if not reference.written}
    if document.rows("SUBCATCHMENTS") and not run.rainfall and "RUNOFF" not in read:
        yield "No rain falls, so the pipes are sized for the other inflows alone."
    # Steady inflows end at their peak too, which is as it should be.
    rising = (run.final_depth > 0.999 * run.peak_depth)[problem.up] & (trial.flow.peak > DRY)
    if run.rainfall and rising.any():
        names = some(map(problem.name, np.flatnonzero(rising).tolist()))
        yield (
            f"The water in {names} is at its highest when the simulation ends. If the storm has "
            "not passed by then, they are too small: set a later end time and size them again."
        )
    if moment(document, "REPORT_START") > moment(document, "START"):
        yield "SWMM keeps no peaks from before REPORT_START, so the rules are judged from then on."
    if "HOTSTART" in read:
        yield "The hot start file holds the depths and flows of the old pipes. Save it again."
    if document.rows("GROUNDWATER") and problem.relaid:
        yield "Groundwater exchange depends on the inverts of its nodes, which may have moved."


def _tidy(value: float | np.floating) -> float:
    return round(float(value), 9) + 0.0
