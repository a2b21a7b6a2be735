"""How one model differs from another, whatever saving it again has done to its layout."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from swmmopt.errors import InputError, some
from swmmopt.inp.added import Added, AddedLink, AddedNode
from swmmopt.inp.document import Document, Row, is_number, key
from swmmopt.inp.model import Model, ModelLink, ModelNode

# The keywords that are followed by the name of the rows from there on.
_NAMED_BY = {"CONTROLS": ("RULE", "VARIABLE", "EXPRESSION"), "TRANSECTS": ("X1",)}


class Difference:
    """`new` has every node and link of `old`. Measures account for what they recognise in it."""

    def __init__(self, old: Model, new: Model) -> None:
        self.old, self.new = old, new
        self.remarks: list[str] = []
        self._accounted: set[tuple[str, str]] = set()

    def node(self, index: int) -> ModelNode:
        """What has become of a node of `old`."""
        return self.new.nodes[self.new.node_index(self.old.nodes[index].id) or 0]

    def link(self, index: int) -> ModelLink:
        return self.new.links[self.new.link_index(self.old.links[index].id) or 0]

    @cached_property
    def new_nodes(self) -> list[ModelNode]:
        return [node for node in self.new.nodes if self.old.node_index(node.id) is None]

    @cached_property
    def new_links(self) -> list[ModelLink]:
        return [link for link in self.new.links if self.old.link_index(link.id) is None]

    @property
    def new_elements(self) -> list[ModelNode | ModelLink]:
        return [*self.new_nodes, *self.new_links]

    def in_old(self, node: int) -> int | None:
        """The index in `old` of a node of `new`; None if it is an added one."""
        return self.old.node_index(self.new.nodes[node].id)

    @cached_property
    def hosts(self) -> dict[int, int]:
        """For each node of `new`, that of `old` which it is, is fed by, or else is joined to."""
        own = ((i, self.in_old(i)) for i in range(len(self.new.nodes)))
        hosts = {i: old for i, old in own if old is not None}
        forward = [(link.up, link.down) for link in self.new.links]
        for ends in (forward, [*forward, *((b, a) for a, b in forward)]):
            while reached := [(b, hosts[a]) for a, b in ends if a in hosts and b not in hosts]:
                hosts |= dict(reversed(reached))
        return hosts

    @cached_property
    def added(self) -> Added:
        old, new = self.old, self.new
        between = {(link.up, link.down): i for i, link in enumerate(old.links)}
        fed = _downstream_of(new, (i for i in range(len(new.nodes)) if self.in_old(i) is not None))
        nodes = (
            AddedNode(
                node.id,
                self.hosts.get(index, 0),
                node.kind == "storage",
                node.kind == "outfall",
                index in fed,
                node.spill_depth - node.depth,
            )
            for node in self.new_nodes
            for index in [new.node_index(node.id) or 0]
        )
        links = (
            AddedLink(
                link.id,
                self.hosts.get(link.up, 0),
                between.get((self.in_old(link.up), self.in_old(link.down))),  # type: ignore[arg-type]
            )
            for link in self.new_links
        )
        return Added(tuple(nodes), tuple(links))

    def account_for(self, name: str, *sections: str) -> None:
        """These rows are a priced work. With no section, that is all of an added node or link."""
        if not sections:  # today's node may share the name of an added link, and the reverse
            added = [each for each in self.new_elements if key(each.id) == key(name)]
            sections = ("", *(each.row.section for each in added))
            if any(isinstance(each, ModelLink) for each in added):
                sections += ("XSECTIONS", "LOSSES")
        self._accounted |= {(section, key(name)) for section in sections}

    def account_for_divider(self, index: int, link: str) -> tuple[str, ...]:
        """The name of a junction that is now a divider, with its overflow going down `link`."""
        old, new = self.old.nodes[index], self.node(index)
        if (old.kind, new.kind) != ("junction", "divider") or new.row.word(2) != key(link):
            return ()
        self.account_for(old.id, "DIVIDERS")
        return (old.id,)

    def is_accounted(self, name: str, section: str = "") -> bool:
        return (section, key(name)) in self._accounted

    def remark(self, text: str) -> None:
        """Something that the price of the scheme leaves out."""
        self.remarks.append(text)


def _downstream_of(model: Model, nodes: Iterable[int]) -> set[int]:
    found = edge = set(nodes)
    while edge:
        edge = {model.links[k].down for node in edge for k in model.outgoing[node]} - found
        found = found | edge
    return found


def require_same_network(old: Model, new: Model) -> None:
    """A scheme may add nodes and links, but must keep today's."""
    if old.units.us != new.units.us:
        raise InputError(f"{new.name} is in other units than {old.name}. Use the same in both.")
    for what, elements, index in (
        ("nodes", old.nodes, new.node_index),
        ("links", old.links, new.link_index),
    ):
        if gone := [element.id for element in elements if index(element.id) is None]:
            raise InputError(
                f"{new.name} lacks {what} of {old.name} ({some(gone)}), so they cannot be compared "
                "place by place. Keep their names, and give the model as it is today first."
            )


def owned_rows(document: Document, section: str) -> dict[str, list[Row]]:
    """A section's rows by the object, rule or transect that they belong to, in upper case."""
    found: dict[str, list[Row]] = {}
    owner, roughness = "", []
    for row in document.rows(section):
        if section == "TRANSECTS" and row.word(0) == "NC":  # it goes with the next transect
            roughness = [row]
            continue
        if section not in _NAMED_BY or row.word(0) in _NAMED_BY[section]:
            owner = row.word(1 if section in _NAMED_BY else 0)
        found.setdefault(owner, []).extend([*roughness, row])
        roughness = []
    return found


def value_of(token: str) -> float | str:
    return float(token) if is_number(token) else key(token)


def values_of(rows: Sequence[Row], length: int = 0) -> list[float | str]:
    """The values after each row's name, padded with zeros, so that layout does not count."""
    values = [value_of(token) for row in rows for token in row.tokens[1:]]
    return values + [0.0] * (length - len(values))


def shape_of(link: ModelLink) -> list[float | str]:
    return [*values_of([link.section.row], 5)[:5], link.section.barrels] if link.section else []
