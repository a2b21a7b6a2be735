"""Parts of the network that drain nowhere."""

import math
from collections.abc import Iterator

from swmmopt.audit.case import Case
from swmmopt.audit.registry import Suspect, check
from swmmopt.audit.routes import routes
from swmmopt.errors import some
from swmmopt.network import connected_parts

_NEAR_RIM = 0.3  # m


@check(
    "no_outlet",
    "No link leads to an outfall from {}. The water there can only overflow. Add the missing "
    "link or outfall, or turn the pump or flap gate that faces the wrong way.",
    error=True,
)
def no_outlet(case: Case) -> Iterator[Suspect]:
    nodes = case.model.nodes
    for members in _closed_parts(case):
        if all(nodes[n].kind != "storage" for n in members):
            yield from (Suspect(nodes[n].id, node=n) for n in members)


@check(
    "closed_storage",
    "Storage fills until it floods, since its water cannot leave the model: {}. If there is a "
    "pump, an outlet or seepage, add that: without it, no pipe can cure the flood.",
    needs_run=True,
)
def closed_storage(case: Case) -> Iterator[Suspect]:
    model = case.model
    for members in _closed_parts(case):
        stores = [n for n in members if model.nodes[n].kind == "storage"]
        spills = [
            model.nodes[n].invert + model.nodes[n].spill_depth for n in members if case.floods[n]
        ]
        # A flood above a lake that has room left is its pipe's doing.
        if not (spills and (case.peak_level[stores] > min(spills) - _NEAR_RIM).any()):
            continue
        # Storage that only passes its water on to the end of the line is not what lacks a way out.
        ends = [n for n in stores if not model.outgoing[n]]
        yield from (Suspect(model.nodes[n].id, node=n) for n in ends)
        for n in () if ends else stores:
            ways = some(model.links[k].id for k in model.outgoing[n])
            yield Suspect(f"{model.nodes[n].id}, which drains by {ways} to no outfall", node=n)


def _closed_parts(case: Case) -> Iterator[list[int]]:
    """The groups of nodes that take in water and reach no outfall, each with its lowest first."""
    nodes, sill = case.model.nodes, routes(case).sill
    closed = [n for n, level in enumerate(sill) if level == math.inf]
    if not closed:
        return
    joined = [[o for _, o in case.around(n) if sill[o] == math.inf] for n in range(len(nodes))]
    groups: dict[int, list[int]] = {}
    parts = connected_parts(joined, closed)
    for n in sorted(closed, key=lambda n: nodes[n].invert):
        groups.setdefault(parts[n], []).append(n)
    loaded = {row.word(2) for row in case.document.rows("SUBCATCHMENTS")}
    loaded |= {row.word(0) for row in case.document.rows("INFLOWS", "DWF", "RDII")}
    for members in groups.values():
        if case.result:
            wet = bool(case.run.peak_inflow[members].any())
        else:
            wet = any(nodes[n].row.word(0) in loaded for n in members)
        if wet:
            yield members


@check(
    "dead_end",
    "Water runs into junctions that no link leaves, and overflows there: {}. If it really leaves "
    "the network, make the node an outfall. If not, add its pipe.",
    needs_run=True,
)
def dead_ends(case: Case) -> Iterator[Suspect]:
    model, sill = case.model, routes(case).sill
    streets = {model.links[inlet.link].down for inlet in model.inlets if inlet.fits}
    for n, node in enumerate(model.nodes):
        if node.kind != "junction" or model.outgoing[n] or not case.floods[n] or n in streets:
            continue
        # A pipe that is only drawn backwards still drains its node.
        if node.invert + node.depth / 2 < sill[n] < math.inf:
            yield Suspect(f"{node.id} ({case.volume(case.run.flood_volume[n])})", node=n)


@check(
    "open_end",
    "Water leaves the model at junctions that no link leaves: {}. Without dynamic wave routing "
    "SWMM takes them for outfalls, so nothing further down gets that flow. Add the missing link.",
    needs_run=True,
)
def open_ends(case: Case) -> Iterator[Suspect]:
    model = case.model
    if model.routing != "DYNWAVE" and any(node.kind == "outfall" for node in model.nodes):
        for n, node in enumerate(model.nodes):
            if node.kind == "junction" and not model.outgoing[n] and case.run.peak_inflow[n] > 0:
                yield Suspect(node.id, node=n)
