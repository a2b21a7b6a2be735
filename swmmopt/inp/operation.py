"""How a model is operated: what its control rules read, and where it runs under pressure."""

from collections.abc import Iterator

from swmmopt.inp.model import Model

LINK_WORDS = ("LINK", "CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")
_DEEPEST_MANHOLE = 15.0  # m; a deeper junction below a pump stands for a sealed one


def _clauses(model: Model, *, actions: bool = False) -> Iterator[tuple[str, str, str]]:
    """Every three words in a row, in the conditions and variables, or else in the actions."""
    acting = False
    for row in model.document.rows("CONTROLS"):
        if row.word(0) != "AND":
            acting = row.word(0) in ("THEN", "ELSE")
        if acting == actions:
            yield from (
                (row.word(i), row.word(i + 1), row.word(i + 2)) for i in range(len(row.tokens) - 2)
            )


def links_read(model: Model) -> set[int]:
    found = (model.link_index(name) for what, name, _ in _clauses(model) if what in LINK_WORDS)
    return {index for index in found if index is not None}


def links_set(model: Model) -> set[int]:
    """The links that a rule opens, closes or switches."""
    names = (name for what, name, _ in _clauses(model, actions=True) if what in LINK_WORDS)
    return {index for index in map(model.link_index, names) if index is not None}


def has_sole_outlet(model: Model, node: int) -> bool:
    """Whether a dummy conduit or an ideal pump leaves it, beside which SWMM takes no other link."""
    return any(
        link.row.word(3, "*") == "*"
        if link.kind == "pump"
        else bool(link.section and link.section.shape == "DUMMY")
        for link in (model.links[i] for i in model.outgoing[node])
    )


def barrels_lost(model: Model, node: int) -> list[int]:
    """The conduits that would flow in only one of their barrels, if this node were storage.

    Without dynamic wave routing, the engine lets storage release the normal flow of one barrel.
    """
    if model.routing == "DYNWAVE":
        return []
    links = ((i, model.links[i]) for i in model.outgoing[node])
    return [i for i, k in links if k.kind == "conduit" and k.section and k.section.barrels > 1]


def reaches(model: Model, start: int, end: int) -> bool:
    """Whether links, as they are drawn, lead from one node to the other."""
    found = edge = {start}
    while edge and end not in found:
        edge = {model.links[i].down for node in edge for i in model.outgoing[node]} - found
        found = found | edge
    return end in found


def volumes_read(model: Model) -> set[int]:
    """The nodes whose stored volume a rule reads."""
    names = (name for what, name, figure in _clauses(model) if (what, figure) == ("NODE", "VOLUME"))
    return {index for index in map(model.node_index, names) if index is not None}


def pressure_nodes(model: Model) -> set[int]:
    """From each pump and force main, as far as the nodes are sealed."""

    def sealed(index: int) -> bool:
        node = model.nodes[index]
        return node.spill_depth > node.depth or (
            node.kind == "junction" and node.depth > _DEEPEST_MANHOLE
        )

    mains = [link for link in model.links if link.section and link.section.shape == "FORCE_MAIN"]
    pumped = {link.down for link in model.links if link.kind == "pump"}
    found = {
        link.up for link in mains if link.up in pumped and model.nodes[link.up].kind == "junction"
    }
    edge = found | {end for link in mains for end in (link.up, link.down) if sealed(end)}
    edge |= set(filter(sealed, pumped))
    while edge:
        found |= edge
        onward = (model.links[i] for node in edge for i in model.outgoing[node])
        edge = {
            link.down for link in onward if link.kind == "conduit" and sealed(link.down)
        } - found
    return found
