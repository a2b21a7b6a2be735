"""Which links are held as they are, which keep their levels, and why."""

from collections.abc import Collection, Iterator

from swmmopt.engine.job import Run
from swmmopt.inp.document import is_number
from swmmopt.inp.model import Model, ModelLink, ModelNode
from swmmopt.inp.select import select
from swmmopt.inp.storage import storage_area, storage_volume
from swmmopt.methods.sizing.network.sections import present_size
from swmmopt.settings.schema import Settings

LOCKED = "locked"
KEEP_LEVELS = "size.keep_levels"
FLOW_LIMIT = "it has a flow limit"
TANK_OUTLET = "the outlet of a tank"
OPEN_CHANNEL = "an open channel or a street"
UPHILL = "runs uphill by more than its height, so it is full at any size"
WRONG_LEVELS = "its levels cannot be right"

_OPEN = ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER", "IRREGULAR", "STREET")
_OTHER_SHAPES = {
    "DUMMY": "a dummy link",
    "FORCE_MAIN": "a force main",
    "FILLED_CIRCULAR": "partly filled with sediment",
}
# Tuning. Storage with more m² than this, beside its outlet or on average, is no mere manhole.
_CHAMBER, _MEAN_CHAMBER = 20.0, 100.0
_KERB = 0.3  # m; a channel whose top comes this near the rim lies on the surface


def stated_rim(model: Model, node: ModelNode) -> float | None:
    """The rim as the file gives it. The engine's may be higher: it rises to the crowns."""
    if node.kind == "outfall":
        return None
    position = 2
    if node.kind == "divider":
        position = {"CUTOFF": 5, "TABULAR": 5, "WEIR": 7}.get(node.row.word(3), 4)
    depth = model.document.number(node.row, position, "maximum depth", 0) * model.units.length
    return node.invert + depth if depth > 0 else None


def surface_ends(model: Model, n: int) -> dict[int, float]:
    """The streets and channels that pass over the pipes of a node, with their levels there."""
    ends = [(k, model.links[k].invert_up) for k in model.outgoing[n]]
    ends += [(k, model.links[k].invert_down) for k in model.incoming[n]]
    conduits = [
        (k, level, section)
        for k, level in ends
        if model.links[k].kind == "conduit" and (section := model.links[k].section)
    ]
    crowns = [level + s.height for _, level, s in conduits if s.shape not in (*_OPEN, "DUMMY")]
    rim = stated_rim(model, model.nodes[n])
    return {
        k: level
        for k, level, section in conduits
        if section.shape in _OPEN and crowns and level >= min(crowns) - 1e-6
        if rim is None or level + section.height >= rim - _KERB
    }


def ground_level(model: Model, n: int) -> float | None:
    """The rim, or the bed of a street over the node's pipes, for the rim is then the kerb's."""
    if model.nodes[n].kind == "outfall":
        return None
    rim = stated_rim(model, model.nodes[n])
    return min([*surface_ends(model, n).values(), *([] if rim is None else [rim])], default=None)


def buried_outlets(model: Model, n: int) -> list[int]:
    """The links that leave a node, but for streets."""
    surface = surface_ends(model, n)
    return [k for k in model.outgoing[n] if k not in surface]


def is_outlet(model: Model, n: int) -> bool:
    """Without dynamic wave, the engine lets water leave at any junction where the links end."""
    kind = model.nodes[n].kind
    last = kind == "junction" and model.routing != "DYNWAVE" and not model.outgoing[n]
    return kind == "outfall" or last


def drawn_backwards(model: Model, today: Run | None) -> frozenset[int]:
    """Conduits whose water runs from their second node to their first."""
    if today is None or model.routing != "DYNWAVE":
        return frozenset()
    level = [node.invert + depth for node, depth in zip(model.nodes, today.peak_depth, strict=True)]
    return frozenset(
        k
        for k, link in enumerate(model.links)
        if link.kind == "conduit" and level[link.down] > level[link.up]
        if len(model.outgoing[link.up]) > 1 or is_outlet(model, link.up)
        if not is_outlet(model, link.down)
        if link.invert_down > link.invert_up or not model.outgoing[link.down]
    )


def held_links(model: Model, settings: Settings) -> dict[int, str]:
    """The reason for each link that keeps its size and levels."""
    held = dict.fromkeys(
        select(model.links, settings.rules.locked_pipes, "rules.locked_pipes"), LOCKED
    )
    for k, link in enumerate(model.links):
        if reason := _why_held(model, link):
            held.setdefault(k, reason)
    for k in _rising_mains(model):
        held.setdefault(k, "a rising main")
    for name in _gauged(model, ("LINK", "CONDUIT")):
        if (gauged := model.link_index(name)) is not None:
            held.setdefault(gauged, "a control rule reads its depth")
    return held


def _why_held(model: Model, link: ModelLink) -> str:
    if link.kind != "conduit":
        return f"{link.kind}s are not sized"
    section, up = link.section, model.nodes[link.up]
    if _positive(link.row.word(8)):
        return FLOW_LIMIT
    if section is None or present_size(section, model.units.length) is None:
        shape = section.shape if section else ""
        return OPEN_CHANNEL if shape in _OPEN else _OTHER_SHAPES.get(shape, "its size is unknown")
    if up.kind == "storage" and _is_tank(model, up, link):
        return TANK_OUTLET
    return ""


def _is_tank(model: Model, node: ModelNode, outlet: ModelLink) -> bool:
    assert outlet.section is not None
    beside = storage_area(model, node, outlet.invert_up - node.invert + outlet.section.height / 2)
    return beside > _CHAMBER or storage_volume(model, node) > _MEAN_CHAMBER * node.depth


def _rising_mains(model: Model) -> set[int]:
    """Conduits that a pump feeds through sealed junctions alone."""
    pumped = [k for k, link in enumerate(model.links) if link.kind == "pump"]
    found = set(pumped)
    for k in pumped:  # grows as it goes
        n = model.links[k].down
        if model.nodes[n].surcharge_depth > 0 and found.issuperset(model.incoming[n]):
            pumped += [out for out in model.outgoing[n] if out not in found]
            found.update(model.outgoing[n])
    return found


def levels_kept(model: Model, settings: Settings, held: Collection[int]) -> dict[int, str]:
    """The reason for each pipe that is sized where it lies."""
    sized = [k for k, link in enumerate(model.links) if k not in held and link.kind == "conduit"]
    if settings.size.keep_levels:
        return dict.fromkeys(sized, KEEP_LEVELS)
    drained = _drained(model)
    reasons = {k: _why_in_place(model, model.links[k], drained) for k in sized}
    return {k: reason for k, reason in reasons.items() if reason}


def _why_in_place(model: Model, link: ModelLink, drained: set[int]) -> str:
    section = link.section
    if section is None or section.shape != "CIRCULAR":
        return "not circular"
    if section.barrels > 1:
        return "several barrels"
    if _positive(section.row.word(7)):
        return "a culvert"
    if (kind := model.nodes[link.up].kind) != "junction":
        return f"leaves {'an' if kind == 'outfall' else 'a'} {kind} node"
    if len(buried_outlets(model, link.up)) > 1:
        return "the flow splits there, or a pipe is drawn backwards"
    if link.down not in drained:
        return "as the links are drawn, it leads to no outfall"
    if any(
        not is_outlet(model, n) and ground_level(model, n) is None for n in (link.up, link.down)
    ):
        return "a node has no maximum depth, so its ground level is unknown"
    return ""


def _positive(token: str) -> bool:
    return is_number(token) and float(token) > 0


def fixed_nodes(model: Model, settings: Settings, relaid: Collection[int]) -> set[int]:
    """Nodes whose invert stays: all but those that a relaid pipe leaves, and freed outfalls."""
    moving = {model.links[k].up for k in relaid}
    if settings.rules.free_outfalls:
        moving |= {
            n
            for n, pipes in enumerate(model.incoming)
            if is_outlet(model, n) and not model.outgoing[n]
            if len(pipes) == 1 and pipes[0] in relaid
        }
    moving -= select(model.nodes, settings.size.locked_nodes, "size.locked_nodes")
    gauged = set(map(model.node_index, _gauged(model, ("NODE",))))
    return {n for n in range(len(model.nodes)) if n not in moving or n in gauged}


def _gauged(model: Model, kinds: tuple[str, ...]) -> Iterator[str]:
    """The elements whose depth a control rule reads."""
    for row in model.document.rows("CONTROLS"):
        for position in range(len(row.tokens) - 2):
            if row.word(position) in kinds and row.word(position + 2).endswith("DEPTH"):
                yield row.tokens[position + 1]


def _drained(model: Model) -> set[int]:
    """Nodes from which the buried links, as drawn, lead to an outlet, a tank or a channel."""
    waiting = [
        n
        for n, node in enumerate(model.nodes)
        if is_outlet(model, n)
        or node.kind == "storage"
        or (model.outgoing[n] and not buried_outlets(model, n))
    ]
    drained = set(waiting)
    while waiting:
        for k in model.incoming[waiting.pop()]:
            if (up := model.links[k].up) not in drained and k in buried_outlets(model, up):
                drained.add(up)
                waiting.append(up)
    return drained
