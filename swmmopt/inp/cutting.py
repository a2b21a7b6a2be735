"""The lines and files that make a model run only a part of its network, or of its time."""

from collections.abc import Collection, Sequence
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from swmmopt.inp.edit import Edit, Patch
from swmmopt.inp.external import references
from swmmopt.inp.model import Model
from swmmopt.inp.read import LINK_SECTIONS, NODE_SECTIONS
from swmmopt.inp.series import moment, step_seconds, time_text
from swmmopt.inp.ties import drained_to, rule_ties

Window = tuple[float, float]  # s from the start

_OF_NODES = (*NODE_SECTIONS, "INFLOWS", "DWF", "RDII", "TREATMENT")
_OF_LINKS = (*LINK_SECTIONS, "XSECTIONS", "LOSSES", "INLET_USAGE")
_OF_SURFACES = ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION")
_OF_SUBCATCHMENTS = ("LID_USAGE", "GROUNDWATER", "GWF", "COVERAGES", "LOADINGS")
_ADJUSTED = ("N-PERV", "DSTORE", "INFIL")  # rows of [ADJUSTMENTS] that name a subcatchment


def files_read(model: Model) -> set[str]:
    return {reference.kind for reference in references(model.document) if not reference.written}


def drains_onto_land(model: Model) -> bool:
    """Whether an outfall is routed to a subcatchment."""
    return any(
        len(row.tokens) > (4 if row.word(2).startswith(("FREE", "NORMAL")) else 5)
        for row in model.document.rows("OUTFALLS")
    )


def can_be_divided(model: Model) -> bool:
    """Interface files know their elements by position, and a model has one file of inflows."""
    by_position = {"HOTSTART", "RUNOFF", "RDII", "INFLOWS"}
    return not files_read(model) & by_position and not drains_onto_land(model)


def only(
    model: Model, inner: Collection[int], edge: Collection[int], links: Collection[int]
) -> Patch:
    """Leave out all else, and its subcatchments and rules. An `edge` junction keeps its rim."""
    document, edit, nodes = model.document, Edit(model.document), {*inner, *edge}
    gone = {name for name, node in drained_to(model).items() if node not in nodes}
    rows = [r for r in document.rows(*_OF_NODES) if model.node_index(r.word(0)) not in nodes]
    rows += [r for r in document.rows(*_OF_LINKS) if model.link_index(r.word(0)) not in links]
    aside = _needed(model, gone)
    for name in aside:  # runoff that is sent to its own subcatchment goes nowhere
        row = document.named("SUBCATCHMENTS", name)[-1]
        edit.set(row, {2: row.tokens[0]})
    dropped = gone - aside
    rows += [r for r in document.rows(*_OF_SURFACES) if r.word(0) in dropped]
    rows += [r for r in document.rows(*_OF_SUBCATCHMENTS) if r.word(0) in gone]
    rows += [
        r for r in document.rows("ADJUSTMENTS") if r.word(0) in _ADJUSTED and r.word(1) in gone
    ]
    rows += [row for tie in rule_ties(model) if tie.felt.isdisjoint(inner) for row in tie.rows]
    for row in rows:
        edit.remove(row)
    for node in (model.nodes[i] for i in edge):
        edit.set(node.row, {2: node.depth / model.units.length})
    return edit.patch()


def _needed(model: Model, gone: set[str]) -> set[str]:
    """Those of these subcatchments that the rest of the model cannot do without.

    A rule reads zero from a gauge that no subcatchment uses. A snow pack's removal names the
    subcatchment that gets the snow, and brings it from each one that has the pack.
    """
    document = model.document
    rows, rules = document.rows("SUBCATCHMENTS"), document.rows("CONTROLS")
    read = {r.word(i + 1) for r in rules for i in range(len(r.tokens)) if r.word(i) == "GAGE"}
    read -= {row.word(1) for row in rows if row.word(0) not in gone}
    needed = set({row.word(1): row.word(0) for row in rows if row.word(1) in read}.values())
    for removal in document.rows("SNOWPACKS"):
        if removal.word(1).startswith("REMOVAL") and (receiver := removal.word(8)):
            donors = {row.word(0) for row in rows if row.word(8) == removal.word(0)}
            needed |= {receiver} if receiver in gone else donors
    return needed & gone


def inflows_file(
    model: Model, nodes: Sequence[int], seconds: NDArray[np.float64], flows: NDArray[np.float64]
) -> bytes:
    """A routing interface file, from m³/s with a row for each time and a column for each node."""
    start, names = moment(model.document, "START"), [model.nodes[i].id for i in nodes]
    lines = ["SWMM5 Interface File", "", "60 - s", "1 - constituent", "FLOW CMS"]
    lines += [f"{len(names)} - nodes", *names, "Node Year Mon Day Hr Min Sec FLOW"]
    whole, first = np.unique(np.round(seconds), return_index=True)
    for second, row in zip(whole.tolist(), flows[first].tolist(), strict=True):
        when = f"{start + timedelta(seconds=second):%Y %m %d %H %M %S}"
        lines += [f"{name} {when} {flow:.6g}" for name, flow in zip(names, row, strict=True)]
    return model.document.encode("\n".join(lines) + "\n")


def in_steps_of(model: Model, seconds: float) -> str:
    """Routing steps of about this length, or the model's own if longer.

    The engine then lengthens the conduits that are too short for them, and keeps their capacity.
    """
    options = ("ROUTING_STEP", "LENGTHENING_STEP")
    shorter = (name for name in options if step_seconds(model.document, name) < seconds)
    return "[OPTIONS]\n" + "".join(f"{name} {seconds:g}\n" for name in shorter)


def routed_only_in(model: Model, windows: Sequence[Window]) -> str:
    """Between windows the network stands still, while runoff, tides and the clock go on."""
    start, end = moment(model.document, "START"), moment(model.document, "END")
    times = ([start + timedelta(seconds=round(s)) for s in window] for window in windows)
    rows = "".join(f"{a:%m/%d/%Y %H:%M:%S} {b:%m/%d/%Y %H:%M:%S}\n" for a, b in times)
    # With no results saved, the engine strides between events only up to its first report.
    step = time_text(round((end - start).total_seconds()))
    return f"[EVENTS]\n{rows}[OPTIONS]\nREPORT_STEP {step}\n"
