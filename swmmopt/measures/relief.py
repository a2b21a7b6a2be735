"""Relief pipes: a new pipe beside a conduit, or along a route that the user offers."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.hydraulics import capacity
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, shape_of
from swmmopt.inp.operation import has_sole_outlet, links_set, reaches
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Connection, Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    is_same,
    link_named,
    node_named,
    snapped,
)
from swmmopt.measures.locks import held_links, lock_on_link
from swmmopt.measures.pipe import MANNING_EXPONENT, Pipe, bore, is_pipe, require_room
from swmmopt.measures.rates import Quote, beyond_the_bands
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, section, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Diameter, Size
from swmmopt.settings.uses import by, when
from swmmopt.units import Units

_ROUGHNESS = 0.013  # Manning's n of a concrete pipe
_SAME_FIGURE = 1e-5  # of a level, length or roughness that a scheme file has rounded
_LEAST_GAIN = 1.1  # tuning: a pipe that adds less capacity is not worth a trial
_SAME_SIZE = 0.01  # tuning: a catalogue size this near to today's is one more barrel


class Route(Table):
    """A route along which a relief pipe may be laid, each under its own header."""

    start: str = setting("", "The node that it relieves.", example="N12")
    end: str = setting("", "The node that it leads to.", example="N40")
    length: Size | None = setting(None, "Its length.", "m", example=240)
    start_invert: float | None = setting(
        None, "The level of its invert at the start. Default: the node's.", "m", example=31.4
    )
    end_invert: float | None = setting(None, "Likewise at the end.", "m", example=29.8)
    roughness: float = setting(_ROUGHNESS, "Manning's n.", gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _is_whole(cls, data: object) -> object:
        if isinstance(data, dict) and not {"start", "end", "length"} <= data.keys():
            raise ValueError("needs a start, an end and a length. Add them")
        return data

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.start.upper() == self.end.upper():
            raise ValueError("starts and ends at the same node. Correct one")
        return self


_ALONG_ROUTES = by("price") | by("rehab") & when(
    "with --measures relief",
    lambda o: "relief" in o.facts.measures or ("relief", "to") in o.facts.started,
)


class Relief(Table):
    """Relief pipes in `rehab`. Their catalogue, price per metre and cover are those of [pipes]."""

    connections: Amount = setting(
        2000.0, "Added to the price of each, for joining both its ends. Illustrative.", "money"
    )
    max_diameter: Diameter | None = setting(None, "The largest pipe.", "m", example=1.2)
    max_barrels: int = setting(
        2, "The most barrels like today's that one conduit may gain.", ge=0, le=10
    )
    lock: tuple[str, ...] = setting(
        (), f"Conduits with no room beside them. {SELECTORS}", example=["tag:narrow"]
    )
    allow: tuple[str, ...] | None = setting(
        None,
        "If given, only these conduits may be relieved, whatever [pipes] locks. An empty list "
        "leaves only the routes.",
        example=["Trunk*"],
    )
    routes: tuple[Route, ...] = section((), _ALONG_ROUTES)


@dataclass(frozen=True, kw_only=True)
class ReliefWork(Work):
    """`after` is the diameter of each new pipe. Levels are in m above the model's datum.

    Attributes:
        to: The node that a route leads to from `id`; None for a pipe beside the conduit `id`.
        as_barrels: Whether it is written as more barrels of today's conduit.
        invert_up_m: Its invert at the start.
        invert_down_m: Its invert at the end.
        cover_m: From rim to crown, at the end that has less.
    """

    to: str | None
    as_barrels: bool
    invert_up_m: float
    invert_down_m: float
    cover_m: float | None


@dataclass(frozen=True)
class _Line:
    """Where a pipe lies: its end nodes, and in m its inverts and length."""

    ends: tuple[int, int]
    inverts: tuple[float, float]
    length: float
    roughness: float

    def is_like(self, other: "_Line") -> bool:
        mine, theirs = ((*each.inverts, each.length, each.roughness) for each in (self, other))
        return all(abs(a - b) < _SAME_FIGURE for a, b in zip(mine, theirs, strict=True))


@dataclass(frozen=True)
class _Laid:
    line: _Line
    diameter: float  # m; for another shape, that of the round pipe that carries as much
    height: float  # m
    count: int = 1
    as_barrels: bool = False


class ReliefEntry(Entry):
    """Beside the conduit `id`; or, with `to`, along a route from the node `id`."""

    to: str | None = setting(None, "The node that a route leads to.")
    diameter: Diameter | None = setting(None, "Without one: more barrels like today's.", "m")
    barrels: int = setting(1, "The number of new pipes.", ge=1, le=100)
    length: Size | None = setting(None, "Default: the conduit's, or the offered route's.", "m")
    start_invert: float | None = setting(None, "Its level. Default: likewise.", "m")
    end_invert: float | None = setting(None, "Its level. Default: likewise.", "m")
    roughness: float | None = setting(None, "Manning's n. Default: likewise.", gt=0, le=1)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        own_line = (self.to, self.length, self.start_invert, self.end_invert, self.roughness)
        if self.diameter is None and any(each is not None for each in own_line):
            raise ValueError("needs a diameter. Add it")
        if self.diameter is None and "barrels" not in self.model_fields_set:
            raise ValueError("needs a diameter, or a number of barrels like today's. Add one")
        return self

    @property
    def identity(self) -> tuple[str, ...]:
        return *super().identity, (self.to or "").upper()

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        sizes = {"barrels": work["barrels"]}
        if work["as_barrels"]:
            return sizes
        sizes |= {"diameter": work["after"], "to": work.get("to"), "length": work["length_m"]}
        return sizes | {"start_invert": work["invert_up_m"], "end_invert": work["invert_down_m"]}


@MEASURES.register
class ReliefPipe(Measure):
    """Its sites are the links, then the routes.

    Its size is the diameter in m of the one pipe that carries as much as all that is added.
    """

    kind, name, order, noun = "relief", "relief", 4, "relief pipe"
    borrows = ("pipes",)
    Options = Relief
    options: Relief
    Sizes = ReliefEntry
    size_limits = ("max_diameter", "max_barrels")
    may_clash = True
    symbol, linear = Symbol("Relief pipe", "line", "purple"), True
    figures: ClassVar = {
        "after": ("Diameter", "bore"),
        "length_m": ("Length", "m"),
        "barrels": ("Barrels added", ""),
        "invert_up_m": ("Invert at start", "m"),
        "invert_down_m": ("Invert at end", "m"),
        "cover_m": ("Least cover", "m"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        options, self._pipes = self.options, Pipe(context)
        self._held = held_links(context, options.allow, options.lock, self.name)
        self._switched = links_set(self.model)
        self._largest = min(options.max_diameter or math.inf, self._pipes.catalogue[-1])
        self._first_route = len(self.model.links)
        self._routes = [self._read(route, n) for n, route in enumerate(options.routes, 1)]
        self._drawn: dict[int, _Laid] = {}  # in a user's own scheme

    def sites(self) -> Iterable[int]:
        return range(self._first_route + len(self._routes))

    def sizes(self, index: int) -> Sequence[float]:
        if index in self._drawn:
            return ()
        if index >= self._first_route:
            return self._catalogue(index)
        link = self.model.links[index]
        if not is_pipe(link) or self._unfit(index):
            return ()
        twins = self._twins(index)
        others = (
            size
            for size in (() if self._barrels_only(index) else self._catalogue(index))
            if self._gain(index, size) >= _LEAST_GAIN
            if all(abs(size / twin - 1) > _SAME_SIZE for twin in twins)
        )
        return sorted([*twins, *others])

    def obstacle(self, index: int) -> str:
        if self.sizes(index):
            return ""
        if index >= self._first_route:
            start, end = (self.model.nodes[n].id for n in self._line(index).ends)
            return f"no pipe from {start} to {end} would have its cover (pipes.min_cover)"
        link = self.model.links[index]
        if not is_pipe(link):
            return ""
        return self._unfit(index) or (
            f"no pipe fits beside {link.id}: each is too large (relief.max_diameter), a barrel too "
            "many (relief.max_barrels) or short of cover (pipes.min_cover)"
        )

    def place(self, index: int) -> Place:
        up, down = self._line(index).ends
        return Place(up, index) if index < self._first_route else Place(up, to=down)

    def price(self, index: int, size: float) -> float:
        laid = self._laid(index, size)
        per_metre = self._quote(index, size).price
        return self.options.connections + per_metre * laid.line.length * laid.count

    def _quote(self, index: int, size: float) -> Quote:
        laid, catalogue = self._laid(index, size), self._pipes.catalogue
        # A table of prices may begin above the size of today's pipe.
        diameter = max(laid.diameter, catalogue[0]) if self._pipes.options.prices else laid.diameter
        line = laid.line
        trench = self.context.trench(self.name_of(index), line.ends, line.inverts, line.length)
        return self._pipes.quote(trench, diameter)

    def effect(self, index: int, size: float) -> Rating | Connection:
        if index < self._first_route:
            return Rating(index, self._gain(index, size))
        line, nodes = self._line(index), self.model.nodes
        (up, down), (high, low) = line.ends, line.inverts
        if self.model.routing == "DYNWAVE":  # full to the rim at its start
            tailwater = nodes[down].invert + self.context.baselines[-1].peak_depth[down]
            high, low = nodes[up].invert + self.context.depth[up], max(low + size, tailwater)
        return Connection(
            up, down, float(capacity(size, (high - low) / line.length, line.roughness))
        )

    def build(self, construction: Construction, index: int, size: float) -> None:
        model, laid = construction.model, self._laid(index, size)
        if index >= self._first_route:
            self._build_route(construction, laid)
            return
        link = model.links[index]
        assert link.section
        if laid.as_barrels:
            construction.edit.set(link.section.row, {6: link.section.barrels + laid.count})
            construction.changes(link.id, "Link")
            return
        construction.relies_on(link.row)
        line = laid.line
        figures = line.inverts, line.length, line.roughness
        name = construction.add_parallel_conduit(index, laid.diameter, laid.count, figures)
        self._divide(construction, link.up, name)
        for row in model.document.named("LOSSES", link.id)[-1:]:  # its flap gate above all
            construction.edit.add("LOSSES", [name, *row.tokens[1:5]])

    def recognise(self, difference: Difference) -> dict[int, float]:
        """More barrels may also mean a conduit that is built anew: a tag or the settings tell."""
        drawn: dict[int, _Laid] = {}
        in_use = not {self.name, "all"}.isdisjoint(self.context.settings.search.measures or ())
        for i, link in enumerate(self.model.links):
            twin = difference.link(i)
            meant = in_use or self.kind in twin.tag.lower()
            if not (meant and is_pipe(link) and link.section and twin.section):
                continue
            more = twin.section.barrels - link.section.barrels
            same = shape_of(link)[:-1] == shape_of(twin)[:-1]
            if more > 0 and same and not difference.is_accounted(link.id, "XSECTIONS"):
                drawn[i] = _Laid(
                    self._line(i), bore(self.model, i), link.section.height, more, True
                )
                difference.account_for(link.id, "XSECTIONS")
        for link in filter(is_pipe, difference.new_links):
            up, down = difference.in_old(link.up), difference.in_old(link.down)
            if up is None or down is None or difference.is_accounted(link.id) or not link.section:
                continue
            line = _Line(
                (up, down), (link.invert_up, link.invert_down), link.length, link.roughness
            )
            index, section = self._site_for(line, drawn.keys()), link.section
            drawn[index] = _Laid(line, section.equivalent_diameter, section.height, section.barrels)
            difference.account_for(link.id)
            divider = difference.account_for_divider(up, link.id)
            self.found_as[index] = (link.id, *divider)
        self._drawn = drawn
        return {i: p.diameter * p.count ** (1 / MANNING_EXPONENT) for i, p in drawn.items()}

    def name_of(self, index: int) -> str:
        if index < self._first_route:
            return self.model.links[index].id
        return self.model.nodes[self._line(index).ends[0]].id

    def entry(self, index: int, size: float) -> dict[str, Any]:
        laid, entry = self._laid(index, size), dict[str, Any](id=self.name_of(index))
        if laid.as_barrels:
            return entry | {"barrels": laid.count}
        if index >= self._first_route:
            entry["to"] = self.model.nodes[laid.line.ends[1]].id
        entry |= {"diameter": laid.diameter} | ({"barrels": laid.count} if laid.count > 1 else {})
        if index >= self._first_route or not laid.line.is_like(self._line(index)):
            (start, end), line = laid.line.inverts, laid.line
            entry |= {"length": line.length, "start_invert": start, "end_invert": end}
            entry["roughness"] = line.roughness
        return entry

    def adopt(self, entry: ReliefEntry) -> tuple[int, float]:
        index = self._route_of(entry) if entry.to else self._conduit_of(entry)
        self._drawn.pop(index, None)
        line = self._line(index)
        if entry.diameter is None:
            section = self.model.links[index].section
            assert section
            laid = _Laid(line, bore(self.model, index), section.height, entry.barrels, True)
        else:
            diameter, line = (
                snapped(entry.diameter, self._pipes.catalogue),
                self._as_in(entry, line),
            )
            require_room(self.context, zip(line.ends, line.inverts, strict=True), diameter)
            laid = _Laid(line, diameter, diameter, entry.barrels)
        size = laid.diameter * laid.count ** (1 / MANNING_EXPONENT)
        if laid != self._laid(index, size):
            self._drawn[index] = laid
        return index, size

    def _conduit_of(self, entry: ReliefEntry) -> int:
        model = self.model
        if model.link_index(entry.id) is None and model.node_index(entry.id) is not None:
            raise Refused("id", f'"{entry.id}" is a node. Add the node that it leads to, as `to`.')
        index = link_named(model, entry.id, "conduit")
        if not is_pipe(model.links[index]):
            raise Refused("id", f"{entry.id} is no closed pipe. Give a route, with `to`.")
        if entry.diameter is None:
            return index
        if self._refused(self._line(index)):
            raise Refused(
                "diameter",
                f"SWMM takes no second link beside {entry.id}. Leave out the diameter, and give "
                "the number of barrels like today's.",
            )
        return index

    def _route_of(self, entry: ReliefEntry) -> int:
        model = self.model
        ends = node_named(model, entry.id), node_named(model, entry.to or "", "to")
        if ends[0] == ends[1]:
            raise Refused("to", "it starts and ends at the same node. Correct one.")
        offered = [k for k, route in enumerate(self._routes) if route.ends == ends]
        for k in offered:
            if self._as_in(entry, self._routes[k]) is self._routes[k]:
                return self._first_route + k
        if not (offered or entry.length):
            raise Refused("to", "relief.routes offers no such route, so it needs a length. Add it.")
        inverts = model.nodes[ends[0]].invert, model.nodes[ends[1]].invert
        usual = self._routes[offered[0]] if offered else _Line(ends, inverts, 0.0, _ROUGHNESS)
        line = self._as_in(entry, usual)
        if fault := self._refused(line):
            raise Refused("to", f"{fault}.")
        return self._new_route(line)

    def _new_route(self, line: _Line) -> int:
        if line not in self._routes:
            self._routes.append(line)
        return self._first_route + self._routes.index(line)

    def _as_in(self, entry: ReliefEntry, usual: _Line) -> _Line:
        """`usual` itself, unless the entry gives other figures."""
        inverts = []
        for k, name in enumerate(("start_invert", "end_invert")):
            given, node = getattr(entry, name), self.model.nodes[usual.ends[k]]
            if given is not None and given < node.invert and not is_same(given, node.invert):
                level = self.context.units.text(node.invert, "m", ".3f")
                raise Refused(
                    name,
                    f"its invert is below that of {node.id}, {level}. Give a level, not an offset.",
                )
            inverts.append(usual.inverts[k] if given is None else max(given, node.invert))
        figures = entry.length or usual.length, entry.roughness or usual.roughness
        line = _Line(usual.ends, (inverts[0], inverts[1]), *figures)
        return usual if line.is_like(usual) else line

    def lock(self, index: int) -> str:
        if index >= self._first_route:
            return ""
        return lock_on_link(self.context, index, self.options.allow, self.options.lock, self.name)

    @property
    def limits_given(self) -> list[str]:
        return super().limits_given + self._pipes.limits_given

    def within_limits(self, index: int, size: float) -> float:
        laid, options = self._laid(index, size), self.options
        if laid.as_barrels:
            fits = (
                laid.count <= options.max_barrels or "max_barrels" not in options.model_fields_set
            )
        else:
            cover = self._room(laid.line) - laid.height
            fits = cover >= self._pipes.options.min_cover - LEVEL_TOLERANCE
        if fits and laid.diameter <= (options.max_diameter or math.inf):
            return size
        return max((each for each in self.sizes(index) if each < size), default=0.0)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        laid = self._laid(index, size)
        line, cover = laid.line, self._room(laid.line) - laid.height
        return ReliefWork(
            self.kind,
            self.name_of(index),
            0.0,
            laid.diameter,
            self.price(index, size),
            length_m=line.length,
            barrels=laid.count,
            to=self.model.nodes[line.ends[1]].id if index >= self._first_route else None,
            as_barrels=laid.as_barrels,
            rate_cells=self._quote(index, size).cells or None,
            invert_up_m=line.inverts[0],
            invert_down_m=line.inverts[1],
            cover_m=cover if math.isfinite(cover) else None,
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, ReliefWork)
        size, length = units.diameter_text(work.after), units.text(work.length_m or 0, "m", ",.0f")
        several = (work.barrels or 1) > 1
        if work.as_barrels:
            barrels = f"{work.barrels} more barrels" if several else "one more barrel"
            return f"{barrels} like today's ({size}), {length}"
        pipes = f"{work.barrels} × {size}" if several else size
        return f"{pipes} {f'to {work.to}' if work.to else 'beside it'}, {length}"

    quantity = staticmethod(Pipe.quantity)
    size_unit = staticmethod(Pipe.size_unit)

    def price_basis(self) -> str:
        money = self.context.settings.currency
        return f"As a new pipe, plus {self.options.connections:,.0f} {money} for its connections."

    @property
    def default_prices(self) -> bool:
        return self._pipes.default_prices or "connections" not in self.options.model_fields_set

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        least = self._pipes.options.min_cover - LEVEL_TOLERANCE
        laid = {index: self._laid(index, size) for index, size in self.works_in(design).items()}
        quotes = {
            self.name_of(i): self._quote(i, size) for i, size in self.works_in(design).items()
        }
        yield from beyond_the_bands(quotes, self.context.rates.pipes)
        if bare := [
            self.name_of(i) for i, p in laid.items() if self._room(p.line) - p.height < least
        ]:
            yield (
                f"Relief pipes have less cover than pipes.min_cover ({some(bare)}). A barrel like "
                "today's is allowed that, but may need a protecting slab, which is not priced."
            )

    def _line(self, index: int) -> _Line:
        if index >= self._first_route:
            return self._routes[index - self._first_route]
        link = self.model.links[index]
        inverts = link.invert_up, link.invert_down
        return _Line((link.up, link.down), inverts, link.length, link.roughness)

    def _laid(self, index: int, size: float) -> _Laid:
        if index in self._drawn:
            return self._drawn[index]
        if index < self._first_route and size in (twins := self._twins(index)):
            section = self.model.links[index].section
            assert section
            count = twins.index(size) + 1
            return _Laid(self._line(index), twins[0], section.height, count, as_barrels=True)
        return _Laid(self._line(index), size, size)

    def _twins(self, index: int) -> list[float]:
        """The sizes that stand for one more barrel like today's, two more, and so on."""
        had = bore(self.model, index)
        if had > self._largest:
            return []
        return [had * k ** (1 / MANNING_EXPONENT) for k in range(1, self.options.max_barrels + 1)]

    def _gain(self, index: int, size: float) -> float:
        section = self.model.links[index].section
        assert section
        return 1 + (size / bore(self.model, index)) ** MANNING_EXPONENT / section.barrels

    def _room(self, line: _Line) -> float:
        """From invert to rim, at the end that has less. An outfall has no rim."""
        nodes, depth = self.model.nodes, self.context.depth
        ends = zip(line.ends, line.inverts, strict=True)
        rooms = (nodes[n].invert + depth[n] - z for n, z in ends if nodes[n].kind != "outfall")
        return float(min(rooms, default=math.inf))

    def _catalogue(self, index: int) -> list[float]:
        room = self._room(self._line(index)) - self._pipes.options.min_cover
        return [d for d in self._pipes.catalogue if d <= min(room + LEVEL_TOLERANCE, self._largest)]

    def _unfit(self, index: int) -> str:
        link = self.model.links[index]
        if index in self._switched:
            return f"a control rule closes {link.id}, and a relief pipe would undo that"
        if self.model.document.number(link.row, 8, "maximum flow", 0) > 0:
            return f"{link.id} has a flow limit, and a relief pipe would undo that"
        return self._held.get(index, "")

    def _barrels_only(self, index: int) -> bool:
        """Where SWMM takes no second link, and at a culvert, whose inlet belongs to its shape."""
        model, link = self.model, self.model.links[index]
        assert link.section
        return (
            model.routing != "DYNWAVE"
            or any(model.nodes[end].kind == "outfall" for end in (link.up, link.down))
            or model.document.number(link.section.row, 7, "culvert code", 0) > 0
        )

    def _read(self, route: Route, number: int) -> _Line:
        model, where = self.model, f"relief.routes, route {number}"
        ends, inverts = [], []
        for name, given in ((route.start, route.start_invert), (route.end, route.end_invert)):
            if (index := model.node_index(name)) is None:
                hint = did_you_mean(name, (node.id for node in model.nodes)) or " Correct it."
                raise InputError(f'{where}: there is no node "{name}".{hint}')
            invert = model.nodes[index].invert
            if given is not None and given < invert - LEVEL_TOLERANCE:
                raise InputError(
                    f"{where}: its invert at {name} is below that of the node, "
                    f"{self.context.units.text(invert, 'm', '.3f')}. Give a level, not an offset."
                )
            ends.append(index)
            inverts.append(invert if given is None else given)
        assert route.length
        line = _Line((ends[0], ends[1]), (inverts[0], inverts[1]), route.length, route.roughness)
        if fault := self._refused(line):
            raise InputError(f"{where}: {fault}.")
        return line

    def _refused(self, line: _Line) -> str:
        """Why SWMM would reject a pipe there, and what to do."""
        model, (up, down) = self.model, line.ends
        start, end = model.nodes[up], model.nodes[down]
        if start.kind == "outfall":
            return f"{start.id} is an outfall. Swap the route's start and end"
        if model.routing == "DYNWAVE":
            if end.kind == "outfall" and (model.incoming[down] or model.outgoing[down]):
                return (
                    f"SWMM allows only one link at the outfall {end.id}. Draw a second outfall "
                    "in the model, joined to nothing, and end the route there"
                )
            if has_sole_outlet(model, up):
                return (
                    f"SWMM allows {start.id} no outlet but its dummy or ideal pump. Move the start"
                )
            return ""
        if line.inverts[0] < line.inverts[1] or reaches(model, down, up):
            return f"under {model.routing} routing a pipe must lead downstream. Correct the route"
        if start.kind != "storage" and model.outgoing[up] and not self.context.can_divide(up):
            return f"under {model.routing} routing {start.id} can split its flow no further"
        return ""

    def _build_route(self, construction: Construction, laid: _Laid) -> None:
        model, line = construction.model, laid.line
        up, (start, end) = line.ends[0], (model.nodes[n] for n in line.ends)
        name = construction.add_pipe(
            f"{start.id}_{end.id}_relief",
            (start.id, end.id),
            line.inverts,
            line.length,
            line.roughness,
            laid.diameter,
            barrels=laid.count,
        )
        if end.kind == "outfall":
            construction.relies_on(end.row)
        self._divide(construction, up, name)

    def _divide(self, construction: Construction, node: int, pipe: str) -> None:
        """Without backwater, water takes a second way out of a junction only at a divider."""
        start = construction.model.nodes[node]
        if self.context.can_divide(node):
            construction.make_divider(node, pipe)
        elif self.model.routing != "DYNWAVE" and start.kind != "storage":
            construction.relies_on(start.row)

    def _site_for(self, line: _Line, taken: Iterable[int]) -> int:
        """That of a pipe in a user's scheme, which may follow a route that was never offered."""
        model, first, up = self.model, self._first_route, line.ends[0]
        beside = (i for i in model.outgoing[up] if is_pipe(model.links[i]))
        for index in (*beside, *range(first, first + len(self._routes))):
            if self._line(index).ends == line.ends and index not in taken:
                return index
        self._routes.append(line)
        return first + len(self._routes) - 1
