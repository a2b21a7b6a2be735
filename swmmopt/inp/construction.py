"""Named edits that put works into a model, as a modeller would draw them.

Arguments are in SI and levels are absolute. They are written in the model's own units and
convention of offsets. Lines that no work needs keep their bytes.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from swmmopt.inp.added import Added, AddedLink, AddedNode
from swmmopt.inp.document import Row, key
from swmmopt.inp.edit import Edit, Token
from swmmopt.inp.model import Model, ModelLink, Point
from swmmopt.inp.select import TAG_JOIN

_TITLE = "Rehabilitated with swmmopt: the works are tagged swmmopt_*"
_LONGEST_STEM = 200  # of a new name, which must leave room in the engine's line of 1,023 bytes


class Construction:
    """One design going into one model. Only a `drawn` one gets tags, coordinates and a title."""

    def __init__(self, model: Model, *, drawn: bool) -> None:
        self.model, self.edit, self.drawn = model, Edit(model.document), drawn
        self._nodes: dict[str, AddedNode] = {}
        self._links: list[AddedLink] = []
        self._inverts: dict[str, float] = {}
        self._names: set[str] = set()
        self._tags: dict[tuple[str, str], list[str]] = {}
        self._relied_on: set[int] = set()
        self._kind = ""
        self._elements: list[str] = []

    @contextmanager
    def work(self, kind: str) -> Iterator[list[str]]:
        """The edits of one work. Yields a list that gets the name of each object they touch."""
        self._kind, self._elements = kind, []
        yield self._elements

    @property
    def added(self) -> Added:
        return Added(tuple(self._nodes.values()), tuple(self._links))

    @property
    def lines_needed(self) -> frozenset[int]:
        """The lines of the model that the works change or rely on."""
        return frozenset(self._relied_on.union(self.edit.rewritten))

    def relies_on(self, row: Row) -> None:
        """The work needs this row as it is, and to itself."""
        self._relied_on.add(row.index)

    def adopt(self, added: Added) -> None:
        """Nodes and links whose rows the work writes by itself."""
        self._nodes |= {node.id: node for node in added.nodes}
        self._links += added.links
        self._names.update(map(key, added.names))

    def changes(self, name: str, group: str = "") -> None:
        """Declare an object as the work's. With a `group` (Node, Link or Subcatch) it is tagged."""
        if name not in self._elements:
            self._elements.append(name)
        if group and self._kind not in (kinds := self._tags.setdefault((group, name), [])):
            kinds.append(self._kind)

    def new_name(self, wanted: str) -> str:
        """`wanted`, lengthened until no node, link, curve, LID, rule or subcatchment has it."""
        model, name = self.model, wanted[-_LONGEST_STEM:]
        while (
            key(name) in self._names
            or any(row.word(1) == key(name) for row in model.document.named("CONTROLS", "RULE"))
            or model.node_index(name) is not None
            or model.link_index(name) is not None
            or any(
                model.document.named(s, name) for s in ("CURVES", "LID_CONTROLS", "SUBCATCHMENTS")
            )
        ):
            name += "_2"
        self._names.add(key(name))
        return name

    def length(self, metres: float) -> float:
        return round(metres / self.model.units.length, 6)

    def offset(self, node: str, level: float) -> float:
        """How this model writes the level at which a link meets a node."""
        return self.length(level if self.model.elevation_offsets else level - self._invert(node))

    def add_node(
        self,
        section: str,
        name: str,
        host: int,
        invert: float,
        rest: Sequence[Token],
        position: Point | None,
        *,
        starts_empty: bool = True,
    ) -> str:
        """A node fed by `host`. `rest` follows its invert, in the file's units."""
        name = self.new_name(name)
        self.edit.add(section, [name, round(invert / self.model.units.length, 9), *rest])
        self._nodes[name], self._inverts[name] = AddedNode(name, host, starts_empty), invert
        self.changes(name, "Node")
        if self.drawn and position:
            self.edit.add("COORDINATES", [name, *position])
        return name

    def add_link(
        self,
        section: str,
        name: str,
        ends: tuple[str, str],
        rest: Sequence[Token],
        shape: Sequence[Token] = (),
        *,
        beside: int | None = None,
        vertices: Iterable[Point] = (),
    ) -> str:
        """`rest` follows its ends, and `shape` is its cross-section, both in the file's units."""
        name, start = self.new_name(name), ends[0]
        self.edit.add(section, [name, *ends, *rest])
        if shape:
            self.edit.add("XSECTIONS", [name, *shape])
        host = self._nodes[start].host if start in self._nodes else self.model.node_index(start)
        assert host is not None
        self._links.append(AddedLink(name, host, beside))
        self.changes(name, "Link")
        for point in vertices if self.drawn else ():
            self.edit.add("VERTICES", [name, *point])
        return name

    def add_pipe(
        self,
        name: str,
        ends: tuple[str, str],
        inverts: tuple[float, float],
        length: float,
        roughness: float,
        diameter: float,
        *,
        barrels: int = 1,
        beside: int | None = None,
        vertices: Iterable[Point] = (),
    ) -> str:
        """A circular conduit. Returns its name."""
        offsets = map(self.offset, ends, inverts)
        rest = [self.length(length), roughness, *offsets, 0, 0]
        shape: list[Token] = ["CIRCULAR", self.length(diameter), 0, 0, 0, barrels]
        name = self.add_link("CONDUITS", name, ends, rest, shape, beside=beside, vertices=vertices)
        nodes = zip(map(self.model.node_index, ends), inverts, strict=True)
        sills = tuple((n, z - self.model.nodes[n].invert) for n, z in nodes if n is not None)
        self._links[-1] = replace(self._links[-1], ends=sills, height=diameter)
        return name

    def add_parallel_conduit(
        self,
        index: int,
        diameter: float,
        barrels: int = 1,
        line: tuple[tuple[float, float], float, float] | None = None,
    ) -> str:
        """A circular pipe beside conduit `index`, with its inverts, length and roughness, or with
        those in `line`."""
        link, nodes = self.model.links[index], self.model.nodes
        line = line or ((link.invert_up, link.invert_down), link.length, link.roughness)
        bends = (self.point_near(link, share, aside=0.06) for share in (0.15, 0.85))
        return self.add_pipe(
            f"{link.id}_{self._kind}",
            (nodes[link.up].id, nodes[link.down].id),
            *line,
            diameter,
            barrels=barrels,
            beside=index,
            vertices=filter(None, bends),
        )

    def add_curve(self, name: str, kind: str, points: Iterable[tuple[float, float]]) -> str:
        """`points` are in the file's units. Returns the curve's name."""
        name = self.new_name(name)
        first, *rest = points
        self.edit.add("CURVES", [name, kind, *first])
        for point in rest:
            self.edit.add("CURVES", [name, *point])
        self.changes(name)
        return name

    def add_rule(self, name: str, clauses: Iterable[str]) -> None:
        name = self.new_name(name)
        for line in ("", f"RULE {name}", *clauses):
            self.edit.add_line("CONTROLS", line)
        self.changes(name)

    def make_divider(self, index: int, link: str) -> None:
        """A junction sends down `link` what its own conduit cannot take."""
        node = self.model.nodes[index]
        _, invert, *rest = (*node.row.tokens, "0", "0", "0", "0", "0")
        self.edit.move(node.row, "DIVIDERS", [node.id, invert, link, "OVERFLOW", *rest[:4]])
        self.changes(node.id, "Node")

    def point_near(self, link: ModelLink, share: float, aside: float = 0.0) -> Point | None:
        """On the map: `share` of the way between a link's ends, and `aside` of it to the left."""
        a, b = (self.model.nodes[end].position for end in (link.up, link.down))
        if not a or not b:
            return a
        dx, dy = b[0] - a[0], b[1] - a[1]
        digits = 3 - math.floor(math.log10(math.hypot(dx, dy) or 1.0))  # the map may be in degrees
        x, y = a[0] + share * dx - aside * dy, a[1] + share * dy + aside * dx
        return round(x, max(digits, 3)), round(y, max(digits, 3))

    def finish(self) -> Edit:
        if self.drawn and self._tags:
            self._write_tags()
            document = self.model.document
            titles = [" ".join(row.tokens) for row in document.rows("TITLE")]
            if document.spans(["TITLE"]) and _TITLE not in titles:
                self.edit.add_line("TITLE", _TITLE)
        return self.edit

    def _write_tags(self) -> None:
        tags = self.model.document.rows("TAGS")
        rows = {(row.word(0), row.word(1)): row for row in tags if len(row.tokens) > 2}
        for (group, name), kinds in sorted(self._tags.items()):
            ours = TAG_JOIN + "_".join(sorted(kinds, reverse=True))
            if row := rows.get((key(group), key(name))):
                if not row.tokens[-1].endswith(ours[1:]):
                    self.edit.set(row, {len(row.tokens) - 1: row.tokens[-1] + ours})
            else:
                self.edit.add("TAGS", [group, name, ours[1:]])

    def _invert(self, node: str) -> float:
        index = self.model.node_index(node)
        return self._inverts[node] if index is None else self.model.nodes[index].invert
