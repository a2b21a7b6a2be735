"""The sizing problem that a model poses."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from swmmopt.codes import least_slope
from swmmopt.costs import prices
from swmmopt.engine.job import Run
from swmmopt.errors import InfeasibleError, InputError, some
from swmmopt.hydraulics import Floats
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.notes import read_note
from swmmopt.inp.select import assign
from swmmopt.methods.sizing.network import scope
from swmmopt.methods.sizing.network.problem import Flags, Problem
from swmmopt.methods.sizing.network.sections import Size, present_size, sizes_within
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import Rules

# m. A pipe that keeps its inverts cannot be lowered to gain cover. `rehab` asks as much of one.
COVER_AT_KEPT_LEVELS = 0.6
_NO_FALL = "the fixed level below it leaves no room for other levels"


def build_problem(
    model: Model,
    settings: Settings,
    today: Run | None = None,
    *,
    in_place: str = "",
    suspect: Mapping[int, str] | None = None,
) -> Problem:
    """With a reason in `in_place`, no level changes. Links in `suspect` are held."""
    held = {**(suspect or {}), **scope.held_links(model, settings)}
    kept = scope.levels_kept(model, settings, held)
    if in_place:
        kept = {k: kept.get(k, in_place) for k in range(len(model.links)) if k not in held}
    backwards, stranded = scope.drawn_backwards(model, today), ""
    while True:
        for k in [k for k in kept if k not in backwards and _climbs(model, model.links[k])]:
            held[k] = scope.UPHILL
            del kept[k]
        if len(held) == len(model.links):
            if stranded:
                raise InfeasibleError(stranded)
            raise InputError(
                f"{model.name} has no pipe that can be sized. {held_text(model, held)}"
            )
        problem = _assemble(model, settings, today, dict(sorted(held.items())), kept, backwards)
        stuck = _without_fall(problem)
        if not stuck:
            return problem
        stranded = stranded or _cannot_drain(problem, stuck)
        kept = kept | dict.fromkeys(problem.links[stuck].tolist(), _NO_FALL)


def held_text(model: Model, held: Mapping[int, str], lead: str = "Held as they are") -> str:
    by_reason: dict[str, list[str]] = {}
    for link, reason in sorted(held.items()):
        by_reason.setdefault(reason, []).append(model.links[link].id)
    listed = "; ".join(f"{some(names)} ({reason})" for reason, names in by_reason.items())
    return f"{lead}: {listed}."


def _climbs(model: Model, link: ModelLink) -> bool:
    return link.invert_down - link.invert_up >= _present(model, link).height


def _present(model: Model, link: ModelLink) -> Size:
    size = present_size(link.section, model.units.length) if link.section else None
    assert size is not None
    return size


def _rules(model: Model, settings: Settings) -> Rules:
    rules = settings.rules.for_units(us=model.units.in_system(settings.units).us)
    if settings.size.keep_levels and "min_cover" not in rules.model_fields_set:
        return rules.model_copy(update={"min_cover": COVER_AT_KEPT_LEVELS})
    return rules


def _assemble(
    model: Model,
    settings: Settings,
    today: Run | None,
    held: Mapping[int, str],
    kept: Mapping[int, str],
    backwards: frozenset[int],
) -> Problem:
    rules, own = _rules(model, settings), settings.rules.model_fields_set
    tree = _upstream_first(model, set(range(len(model.links))) - held.keys() - kept.keys())
    links, relaid = [*tree, *sorted(kept)], set(tree)
    pipes = [model.links[k] for k in links]
    for pipe in pipes:
        if not (0 < pipe.length < 1e6 and 0 < pipe.roughness < 10):
            raise model.document.error(
                pipe.row, f"conduit {pipe.id} needs a real length and roughness, above zero."
            )
    in_place = np.arange(len(pipes)) >= len(tree)
    fixed = scope.fixed_nodes(model, settings, relaid)
    leaving = {pipe.up: p for p, pipe in enumerate(pipes[: len(tree)])}
    below = np.where(in_place, -1, [leaving.get(pipe.down, -1) for pipe in pipes])
    above: list[list[int]] = [[] for _ in pipes]
    for p in np.flatnonzero(below >= 0).tolist():
        above[below[p]].append(p)

    before = [_present(model, pipe) for pipe in pipes]
    heights = np.array([size.height for size in before])
    inverts = np.array([[pipe.invert_up, pipe.invert_down] for pipe in pipes]).T
    ground, known = _ground(model, settings, pipes, inverts, heights + rules.min_cover)
    least_cover = np.full_like(ground, rules.min_cover)
    most_depth = np.full_like(ground, rules.max_depth)
    if "min_cover" not in own:
        least_cover = np.minimum(_default_cover(model, pipes, rules), ground - inverts - heights)
    if "max_depth" not in own:
        most_depth = np.maximum(most_depth, ground - inverts)

    pinned_up = np.array([pipe.up in fixed for pipe in pipes]) | in_place
    at_fixed = np.array([pipe.down in fixed for pipe in pipes]) | in_place
    outlet = np.where(at_fixed, [_outlet_level(model, pipe) for pipe in pipes], np.nan)
    pinned_down = ~known[1] & at_fixed
    outlet = np.where(pinned_down & ~in_place, inverts[1], outlet)
    engine_slope = _engine_min_slope(model)
    flattest = max(float(least_slope(rules, rules.diameters).min()), engine_slope)
    floors = np.where(in_place, inverts, -np.inf)
    for p in reversed(range(len(tree))):
        if at_fixed[p]:
            floors[1, p] = outlet[p]
        elif below[p] >= 0:
            floors[1, p] = floors[0, below[p]]
        floors[0, p] = inverts[0, p] if pinned_up[p] else floors[1, p] + flattest * pipes[p].length
    headroom = np.where(known, ground - least_cover - floors, np.inf).min(axis=0)
    sizes = [
        _sizes(
            model, pipe, rules, room, present=stays and ("diameters" not in own or not _bore(pipe))
        )
        for pipe, room, stays in zip(pipes, headroom, in_place, strict=True)
    ]

    sole = [
        scope.buried_outlets(model, pipe.up) == [k] for k, pipe in zip(links, pipes, strict=True)
    ]
    entering = [
        [model.links[k] for k in model.incoming[pipe.up] if k not in relaid] if alone else []
        for pipe, alone in zip(pipes, sole, strict=True)
    ]
    fixed_bores = [
        [link for link in ks if model.link_index(link.id) in held and _bore(link)]
        for ks in entering
    ]
    ordered = [_is_round(pipe) and k not in backwards for k, pipe in zip(links, pipes, strict=True)]
    only_pipe = {pipe.up: p for p, pipe in enumerate(pipes) if sole[p] and ordered[p]}
    return Problem(
        model=model,
        today=today,
        settings=settings,
        rules=rules,
        prices=prices(settings.model_copy(update={"rules": rules})),
        held=held,
        levels_kept=dict(sorted(kept.items())),
        fixed=frozenset(fixed),
        backwards=backwards,
        relaid=len(tree),
        links=np.array(links),
        up=np.array([pipe.up for pipe in pipes]),
        down=np.array([pipe.down for pipe in pipes]),
        below=below,
        above=tuple(map(tuple, above)),
        successor=np.where(ordered, [only_pipe.get(pipe.down, -1) for pipe in pipes], -1),
        length=np.array([pipe.length for pipe in pipes]),
        roughness=np.array([rules.roughness if "roughness" in own else k.roughness for k in pipes]),
        barrels=np.array([pipe.section.barrels if pipe.section else 1 for pipe in pipes]),
        before=tuple(before),
        sizes=tuple(sizes),
        cramped=headroom < rules.diameters[-1] - 1e-6,
        ground_up=ground[0],
        ground_down=ground[1],
        ground_up_known=known[0],
        ground_known=known[1],
        at_outfall=np.array([scope.is_outlet(model, pipe.down) for pipe in pipes]) & ~in_place,
        pinned_up=pinned_up,
        pinned_down=pinned_down,
        floor_up=floors[0],
        floor_down=floors[1],
        outlet=outlet,
        least_cover=least_cover,
        most_depth=most_depth,
        ceiling_invert=np.array(
            [min((k.invert_down for k in ks), default=np.inf) for ks in entering]
        ),
        ceiling_crown=np.array(
            [min((k.invert_down + _bore(k) for k in ks), default=np.inf) for ks in fixed_bores]
        ),
        least_diameter=np.where(
            ordered, [max(map(_bore, ks), default=0.0) for ks in fixed_bores], 0.0
        ),
        most_diameter=np.where(ordered, [_locked_bore(model, held, k.down) for k in pipes], np.inf),
        engine_min_slope=engine_slope,
        spared={},
    )


def _default_cover(model: Model, pipes: Sequence[ModelLink], rules: Rules) -> Floats:
    """Rows for each end: how far the default cover may give way, where fixed levels press."""

    def least(n: int) -> float:
        node = model.nodes[n]
        if node.kind == "outfall":
            return rules.min_cover
        if scope.is_outlet(model, n):  # an outfall in all but name: no road lies over it
            return 0.0
        # The bed of a channel that passes over the pipe is only a guess at the ground.
        return COVER_AT_KEPT_LEVELS if scope.stated_rim(model, node) is None else rules.min_cover

    return np.array([[least(pipe.up), least(pipe.down)] for pipe in pipes]).T


def _sizes(
    model: Model, pipe: ModelLink, rules: Rules, headroom: float, *, present: bool
) -> tuple[Size, ...]:
    """Where no size has its cover, the rule is lost, and the pipe is made no higher than it is."""
    assert pipe.section is not None
    shape = pipe.section, model.units.length, rules.diameters
    return (
        sizes_within(*shape, headroom, present=present)
        or sizes_within(*shape, _present(model, pipe).height, present=present)
        or sizes_within(*shape, math.inf, present=present)[:1]
    )


def _ground(
    model: Model, settings: Settings, pipes: Sequence[ModelLink], inverts: Floats, depths: Floats
) -> tuple[Floats, np.ndarray]:
    """Rows for each end: the ground, and whether it is known. If not, the pipe is taken to be
    as deep as at its other end, or failing that at `depths`."""
    given = _outfall_ground(model, settings)
    ends = {n for pipe in pipes for n in (pipe.up, pipe.down)}
    levels = {n: given.get(n, scope.ground_level(model, n)) for n in ends}
    ground = np.array([[levels[pipe.up], levels[pipe.down]] for pipe in pipes], float).T
    known, depth = ~np.isnan(ground), ground - inverts
    assumed = np.where(known.any(axis=0), np.fmax(*depth), depths)
    return np.where(known, ground, inverts + assumed), known


def _upstream_first(model: Model, relaid: set[int]) -> list[int]:
    starts = {model.links[k].up for k in relaid}
    order = [k for k in sorted(relaid) if model.links[k].down not in starts]
    for link in order:
        order += [k for k in model.incoming[model.links[link].up] if k in relaid]
    return order[::-1]


def _engine_min_slope(model: Model) -> float:
    row = model.document.option_row("MIN_SLOPE")
    return model.document.number(row, 1, "value", 0) / 100 if row else 0.0


def _outfall_ground(model: Model, settings: Settings) -> dict[int, float]:
    outfalls = [n for n in range(len(model.nodes)) if scope.is_outlet(model, n)]
    nodes = [model.nodes[i] for i in outfalls]
    given = assign(nodes, settings.size.outfall_ground, "size.outfall_ground")
    ground = {outfalls[i]: level for i, level in given.items()}
    for i in set(outfalls) - set(ground):  # `design` and `convert` note it in the models they write
        noted = read_note(model.document, model.nodes[i].row).get("ground")
        if isinstance(noted, int | float) and abs(noted) < 1e4:
            ground[i] = float(noted)
    return ground


def _outlet_level(model: Model, pipe: ModelLink) -> float:
    """The invert of the lowest way out of a fixed node. Below it, a pipe would never empty."""
    node = model.nodes[pipe.down]
    ways_out = [model.links[k] for k in scope.buried_outlets(model, pipe.down)]
    levels = [link.invert_up if link.kind == "conduit" else node.invert for link in ways_out]
    return min(levels, default=node.invert)


def _bore(link: ModelLink) -> float:
    """The diameter of a circular gravity pipe; 0 for anything else."""
    section = link.section
    circular = link.kind == "conduit" and section and section.shape == "CIRCULAR"
    return section.height if section and circular else 0.0


def _is_round(link: ModelLink) -> bool:
    return bool(_bore(link) and link.section and link.section.barrels == 1)


def _locked_bore(model: Model, held: Mapping[int, str], node: int) -> float:
    outlets = scope.buried_outlets(model, node)
    locked = len(outlets) == 1 and held.get(outlets[0]) == scope.LOCKED
    if locked and model.nodes[node].kind == "junction" and _is_round(model.links[outlets[0]]):
        return _bore(model.links[outlets[0]])
    return math.inf


def _without_fall(problem: Problem) -> list[int]:
    """The lowest pipes that the fixed levels leave no room to relay, and those that lift them."""
    s = problem
    up, down = np.array(
        [[k.invert_up, k.invert_down] for k in map(s.model.links.__getitem__, s.links)]
    ).T
    lifted = s.floor_up > up + s.grain
    stuck = s.pinned_up & (s.floor_up <= s.floor_down)
    stuck |= s.floor_up + s.rules.diameters[0] > s.ground_up
    if not s.is_own("min_slope"):  # a default is no reason to lift a flat sewer out of its cover
        crown = s.floor_up + [size.height for size in s.before]
        stuck |= lifted & (up >= down) & (s.ground_up - crown < s.least_cover[0])
    upstream = np.zeros(s.count + 1, bool)  # of one that is stuck; the last is for `below` = -1
    found = ~s.pinned_down & (s.floor_down + s.rules.diameters[0] > s.ground_down)
    found |= _short_of_cover(s, np.array([up, down])) & (up > down)
    for p in reversed(range(s.relaid)):
        upstream[p] = stuck[p] or upstream[s.below[p]]
        found[p] |= stuck[p] and not upstream[s.below[p]]
    for p, below in enumerate(s.below[: s.relaid]):
        if found[p] and below >= 0 and lifted[below]:
            found[below] = True
    return np.flatnonzero(found & ~s.in_place).tolist()


def _short_of_cover(problem: Problem, inverts: Floats) -> Flags:
    """Pipes with less than the default cover today, at an end that cannot be lowered enough
    to keep even that in the next size."""
    s = problem
    covers = np.array([s.ground_up, s.ground_down]) - inverts - [size.height for size in s.before]
    short = (covers < s.rules.min_cover - 1e-6) & (covers < s.least_cover + 1e-6)
    short[1] &= ~s.pinned_down & ~s.at_outfall
    short &= not s.is_own("min_cover")
    headroom = np.array([s.ground_up - s.floor_up, s.ground_down - s.floor_down]) - s.least_cover
    low = headroom < [s.size_above(size.height) - 1e-6 for size in s.before]
    return np.asarray((short & low).any(axis=0))


def _cannot_drain(problem: Problem, stuck: Sequence[int]) -> str:
    s, first = problem, stuck[0]
    return (
        f"{some(map(s.name, stuck))} cannot drain by gravity (min_slope, min_cover): "
        f"{s.name(first)} must end no lower than {s.shown.text(s.floor_down[first], 'm', '.3f')} "
        f"to reach the fixed level below it, and node {s.model.nodes[s.up[first]].id} is too low "
        "for that. Set rules.free_outfalls, unlock what is locked there, or lock these pipes."
    )
