"""Pipe replacement: a closed conduit becomes a circular pipe, at the same inverts."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, shape_of
from swmmopt.inp.document import is_number
from swmmopt.inp.edit import Token
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.operation import links_read
from swmmopt.inp.select import lock_on, unlocked
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design, changed
from swmmopt.measures.effects import Barrel, Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    link_named,
    snapped,
)
from swmmopt.measures.pricing import (
    OWN_FUNCTION,
    all_given,
    look_up,
    refuse_curve_and_table,
    refuse_own_and_rates,
)
from swmmopt.measures.rates import Quote, Trench, beyond_the_bands
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Diameter, PricesByDiameter
from swmmopt.settings.uses import searched, when, without_own, works
from swmmopt.units import INCH, Units

# Ngamalieu-Nengoue 2019, Tables 4 and 5.
METRIC_CATALOGUE = tuple(
    mm / 1000
    for mm in (300, 350, 400, 450, 500, *range(600, 1601, 100), 1800, 1900, *range(2000, 3001, 200))
)
_COARSE_DIAMETERS = (0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.5, 1.8, 2.0)
US_CATALOGUE = tuple(round(i * INCH, 6) for i in (*range(12, 37, 3), *range(42, 121, 6)))
_CURVE = ("linear", "quadratic")
_SAME_SIZE = 0.005  # diameters within this share are one size, rounded differently
# SWMM's culvert codes 1 to 8 are round inlets; 1 is concrete, square-edged, in a headwall.
_HEADWALL, _LAST_ROUND_INLET = 1, 8
MANNING_EXPONENT = 8 / 3  # a full pipe's capacity grows with this power of its diameter


_ON_CONDUITS = ("pipes", "controls", "relief", "channels")
# Beside a script's function, a table of prices still gives the catalogue.
_BY_TABLE = when(
    "without a pipe_cost function",
    lambda o: "pipe_cost" not in o.facts.functions or not o.table.diameters,
)
_BY_CURVE = without_own("pipe_cost")


class Pipes(Table):
    """Pipe replacement in `rehab`: (linear D + quadratic D²) per metre and barrel, D in m."""

    diameters: tuple[Diameter, ...] = setting(
        (),
        "The catalogue. Default: the sizes in prices or [rates], else 300 to 3000 mm, "
        "or 12 to 120 inches in US units.",
        "m",
        example=[0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2],
        max_length=200,
    )
    # Ngamalieu-Nengoue 2019, Eq. 4.
    linear: Amount = setting(40.69, "Cost curve: the factor of D.", "money/m²", only=_BY_CURVE)
    quadratic: Amount = setting(208.06, "Cost curve: the factor of D².", "money/m³", only=_BY_CURVE)
    prices: PricesByDiameter = setting(
        (),
        "Instead of the curve: rows of [diameter, price per metre], interpolated.",
        "m, money/m",
        example=[[0.3, 250], [0.6, 480], [1.2, 1150]],
        max_length=200,
        only=_BY_TABLE,
    )
    min_cover: float = setting(
        0.6, "The least cover over a new pipe, from rim to crown.", "m", ge=0, le=100, released=0.0
    )
    min_step: float = setting(
        0.075,
        "A pipe is enlarged by at least this much, or not at all.",
        "m",
        ge=0,
        le=20,
        released=0.0,
        use=searched("pipes"),
    )
    into_smaller: bool = setting(
        True,
        "A new pipe may discharge into a smaller one, and the schedule says where. If false, the "
        "pipes below it are enlarged too, as far as the next tank.",
        use=searched("pipes"),
    )
    hold_if_read: bool = setting(
        True,
        "Conduits whose depth or flow a control rule reads stay as they are. If false, a warning "
        "names those that change.",
        released=False,
        use=works(*_ON_CONDUITS, "pumps", "regulators"),
    )
    lock: tuple[str, ...] = setting(
        (),
        f"Conduits that get no new pipe and no control. {SELECTORS}",
        example=["tag:heritage"],
        use=works(*_ON_CONDUITS),
    )
    allow: tuple[str, ...] | None = setting(
        None,
        "If given, only these conduits may change. lock beats allow.",
        example=["P*"],
        use=works(*_ON_CONDUITS),
    )

    @model_validator(mode="after")
    def _one_way_to_price(self) -> Self:
        refuse_curve_and_table(self, _CURVE)
        if self.prices:
            low, high = self.prices[0][0], self.prices[-1][0]
            for diameter in self.diameters:
                if not low <= diameter <= high:
                    raise ValueError(f"prices do not reach the diameter {diameter:g}. Add a row")
        return self


def bore(model: Model, index: int, design: Design | None = None) -> float:
    """A conduit's diameter in m, or that of the circular pipe that carries as much."""
    section = model.links[index].section
    return (design or {}).get((Pipe.kind, index), section.equivalent_diameter if section else 0.0)


def is_pipe(link: ModelLink) -> bool:
    """A closed gravity conduit of known size."""
    return link.kind == "conduit" and bool(link.section and link.section.closed)


def free_pipes(context: Context) -> set[int]:
    """The closed conduits that [pipes] lets change."""
    links, options = context.model.links, context.settings.table(Pipes)
    free = {i for i in unlocked(links, options.allow, options.lock, "pipes") if is_pipe(links[i])}
    return free - links_read(context.model) if options.hold_if_read else free


@dataclass(frozen=True, kw_only=True)
class PipeWork(Work):
    """Levels are in m above the model's datum.

    Attributes:
        invert_up_m: Its invert at the start.
        invert_down_m: Its invert at the end.
        cover_m: From rim to crown, at the end that has less.
        velocity_m_s: Its peak velocity in any storm.
        pass_forward_m3_s: Its peak flow in any storm, if it is a throttle: smaller than today's.
        into_smaller: The smaller pipe that it discharges into, if it does.
        culvert_code: SWMM's code for its inlet, where today's does not fit a round pipe.
    """

    invert_up_m: float
    invert_down_m: float
    cover_m: float | None
    velocity_m_s: float
    pass_forward_m3_s: float | None
    into_smaller: str | None
    culvert_code: int | None


def _new_culvert_code(link: ModelLink) -> int | None:
    assert link.section
    code = link.section.row.word(7, "0")
    misfits = (
        link.section.shape != "CIRCULAR" and is_number(code) and float(code) > _LAST_ROUND_INLET
    )
    return _HEADWALL if misfits else None


class PipeEntry(Entry):
    size_key: ClassVar[str] = "diameter"

    diameter: Diameter = setting(..., "Of the new pipe.", "m")
    barrels: int | None = setting(None, "Default: as many as today.", ge=1, le=100)

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        return {"diameter": work["after"], "barrels": work.get("barrels")}


def require_room(context: Context, ends: Iterable[tuple[int, float]], diameter: float) -> None:
    """Of a pipe with these end nodes and inverts. The engine would lift the rim to its crown."""
    for index, invert in ends:
        node = context.model.nodes[index]
        room = node.invert + float(context.depth[index]) - invert
        has_ground = node.kind == "junction" and not context.has_no_ground(index)
        if node.kind != "outfall" and room <= 0:
            level, rim = (context.units.text(z, "m", ",.2f") for z in (invert, invert + room))
            raise Refused(
                "",
                f"its invert at {node.id}, {level}, is above the rim there, {rim}. A bare figure "
                'is in metres: give any other unit, as in "507 ft".',
            )
        if has_ground and diameter > room + LEVEL_TOLERANCE:
            size, most = map(context.units.diameter_text, (diameter, room))
            raise Refused(
                "diameter",
                f"a pipe of {size} would stand above the ground at {node.id}, where there is "
                f"{most} from its invert to the rim. Give a smaller one.",
            )


@MEASURES.register
class Pipe(Measure):
    """Its sites are links, and its size is the new diameter in m."""

    kind, name, order, noun = "pipe", "pipes", 2, "pipe"
    Options = Pipes
    options: Pipes
    Sizes = PipeEntry
    size_limits = ("min_cover",)
    default_in = ("guided", "ga", "reduced")
    symbol, linear = Symbol("New pipe", "line", "orange"), True
    figures: ClassVar = {
        "before": ("Diameter before", "bore"),
        "after": ("Diameter after", "bore"),
        "length_m": ("Length", "m"),
        "barrels": ("Barrels", ""),
        "invert_up_m": ("Invert at start", "m"),
        "invert_down_m": ("Invert at end", "m"),
        "cover_m": ("Least cover", "m"),
        "velocity_m_s": ("Peak velocity", "m/s"),
        "pass_forward_m3_s": ("Pass-forward flow", "m³/s"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        default = US_CATALOGUE if context.units.us else METRIC_CATALOGUE
        self._rated = context.rates.prices_pipes and not context.custom.pipe_cost
        priced: Iterable[float] = dict(self.options.prices)
        if self._rated:
            refuse_own_and_rates(self.options, self.name, _CURVE)
            priced = context.rates.diameters(self.options.diameters)
        self.catalogue = sorted({*(self.options.diameters or priced or default)})
        self._free = free_pipes(context)
        self._other_barrels: dict[int, int] = {}  # where a scheme changes their number

    def sites(self) -> Iterable[int]:
        return (i for i, link in enumerate(self.model.links) if is_pipe(link))

    def sizes(self, index: int) -> Sequence[float]:
        link = self.model.links[index]
        if index not in self._free or not link.section or index in self._other_barrels:
            return ()
        had, circular = bore(self.model, index), link.section.shape == "CIRCULAR"
        headroom = self.context.cover(link, 0.0) - self.options.min_cover
        least = max(had * (1 + _SAME_SIZE), had + self.options.min_step - LEVEL_TOLERANCE)
        return tuple(
            size
            for size in self.catalogue
            if size <= headroom + LEVEL_TOLERANCE
            if size > least or (circular and size < had * (1 - _SAME_SIZE))
            if not self._lowers_rim(link, size, link.down, link.invert_down)
        )

    def coarse_sizes(self, index: int) -> Sequence[float]:
        coarse = {min(self.catalogue, key=lambda d: abs(d - c)) for c in _COARSE_DIAMETERS}
        chosen = [size for size in self.sizes(index) if size in coarse]
        return chosen or super().coarse_sizes(index)

    def obstacle(self, index: int) -> str:
        link, context, units = self.model.links[index], self.context, self.context.units
        if not is_pipe(link) or any(size > bore(self.model, index) for size in self.sizes(index)):
            return ""
        if self.options.hold_if_read and index in links_read(self.model):
            return f"a control rule reads {link.id}, so it is held (pipes.hold_if_read)"
        if index not in self._free:
            return f"the settings of [pipes] lock {link.id}"
        if self.catalogue[-1] <= bore(self.model, index) + self.options.min_step:
            return f"pipes.diameters has no size larger than {link.id}"
        if any(context.has_no_ground(end) for end in (link.up, link.down)):
            return f"{link.id} has no room to grow: its manholes have no ground level"
        assert link.section
        cover = units.text(max(context.cover(link, link.section.height), 0.0), "m", ".2f")
        needed = units.text(self.options.min_cover, "m", ".2f")
        return (
            f"{link.id} has no room to grow: it has {cover} of cover, and the next size "
            f"would leave under {needed} (pipes.min_cover)"
        )

    @property
    def coupled(self) -> str:
        return "" if self.options.into_smaller else "pipes.into_smaller"

    def completed(self, design: Design) -> Design:
        """Each new pipe has one as large below it, or else is no larger than the one there."""
        if not self.coupled:
            return design
        waiting, capped = list(self.works_in(design)), set[int]()
        while waiting:
            index = waiting.pop()
            if (self.kind, index) not in design or (
                below := self._smaller_below(index, design)
            ) is None:
                continue
            size, model = design[self.kind, index], self.model
            larger = [d for d in self.sizes(below) if d > bore(model, below, design)]
            if larger and below not in capped:
                enough = next((d for d in larger if d >= size), larger[-1])
                design = changed(design, [((self.kind, below), enough)])
                waiting += [index, below]
                continue
            fitting = (
                d for d in self.sizes(index) if bore(model, index) < d <= bore(model, below, design)
            )
            design = changed(design, [((self.kind, index), max(fitting, default=0.0))])
            capped.add(index)
            waiting += model.incoming[model.links[index].up]
        return design

    def place(self, index: int) -> Place:
        return Place(self.model.links[index].up, index)

    def price(self, index: int, size: float) -> float:
        trench = self._trench(index)
        return self.quote(trench, size).price * trench.length * self._barrels(index)

    def quote(self, trench: Trench, diameter: float) -> Quote:
        """For a metre of one barrel."""
        options, name = self.options, trench.name
        if self.context.custom.pipe_cost:
            return Quote(self.context.custom.call("pipe_cost", name, diameter))
        if self._rated:
            return self.context.rates.pipe(trench, diameter)
        if options.prices:
            return Quote(look_up(options.prices, diameter, "pipes.prices", name, floor=False))
        return Quote(options.linear * diameter + options.quadratic * diameter**2)

    def _trench(self, index: int) -> Trench:
        link = self.model.links[index]
        inverts = link.invert_up, link.invert_down
        return self.context.trench(link.id, (link.up, link.down), inverts, link.length)

    def effect(self, index: int, size: float) -> Rating:
        link, had = self.model.links[index], bore(self.model, index)
        if link.section and had and (barrels := self._other_barrels.get(index)):
            return Rating(index, (size / had) ** MANNING_EXPONENT * barrels / link.section.barrels)
        # The paper's searches may put a smaller pipe anywhere.
        anywhere = self.context.settings.search.method != "guided"
        throttle = size < had and not (anywhere or link.up in self.context.basins)
        return Rating(
            index,
            (size / had) ** MANNING_EXPONENT if had else 1.0,
            Barrel(math.pi / 4 * size**2, size / 4, size),
            needs_storage=throttle or self._lowers_rim(link, size, link.up, link.invert_up),
        )

    def build(self, construction: Construction, index: int, size: float) -> None:
        link = construction.model.links[index]
        assert link.section
        row = link.section.row
        changes: dict[int, Token] = {2: construction.length(size)}
        if link.section.shape != "CIRCULAR":  # its barrels stay
            changes |= {1: "CIRCULAR", **dict.fromkeys(range(3, min(6, len(row.tokens))), 0)}
        if barrels := self._other_barrels.get(index):
            changes[6] = barrels
        if code := _new_culvert_code(link):
            changes[7] = code
        construction.edit.set(row, changes)
        construction.changes(link.id, "Link")

    def recognise(self, difference: Difference) -> dict[int, float]:
        found = {}
        for i, link in enumerate(self.model.links):
            twin = difference.link(i)
            changed = link.kind == "conduit" and link.section and shape_of(link) != shape_of(twin)
            if changed and twin.section and twin.section.closed:
                if difference.is_accounted(link.id, "XSECTIONS"):
                    continue
                found[i] = twin.section.equivalent_diameter
                difference.account_for(link.id, "XSECTIONS")
                if twin.section.shape != "CIRCULAR":
                    difference.remark(
                        f"{link.id} is priced as the circular pipe that carries as much"
                    )
        return found

    def entry(self, index: int, size: float) -> dict[str, Any]:
        section, barrels = self.model.links[index].section, self._barrels(index)
        other = section and barrels != section.barrels
        return super().entry(index, size) | ({"barrels": barrels} if other else {})

    def adopt(self, entry: PipeEntry) -> tuple[int, float]:
        index = link_named(self.model, entry.id, "conduit")
        link = self.model.links[index]
        if not link.section or link.section.shape == "DUMMY":
            raise Refused("id", f"{link.id} is a dummy conduit, with no size. Name another.")
        ends = (link.up, link.invert_up), (link.down, link.invert_down)
        require_room(self.context, ends, entry.diameter)
        self._other_barrels.pop(index, None)
        if entry.barrels and entry.barrels != link.section.barrels:
            self._other_barrels[index] = entry.barrels
        return index, snapped(entry.diameter, self.catalogue)

    def lock(self, index: int) -> str:
        return lock_on(self.model.links, index, self.options.allow, self.options.lock, self.name)

    def within_limits(self, index: int, size: float) -> float:
        cover = self.context.cover(self.model.links[index], size)
        if cover >= self.options.min_cover - LEVEL_TOLERANCE or size <= bore(self.model, index):
            return size
        return max((d for d in self.sizes(index) if d > bore(self.model, index)), default=0.0)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        link = self.model.links[index]
        assert link.section
        cover, below = self.context.cover(link, size), self._smaller_below(index, design)
        flow = max(float(run.with_added.peak_flow[index]) for run in runs)
        return PipeWork(
            self.kind,
            link.id,
            bore(self.model, index),
            size,
            self.price(index, size),
            length_m=link.length,
            barrels=self._barrels(index),
            shape_before=link.section.shape,
            priced_as=self.quote(self._trench(index), size).row or None,
            rate_cells=self.quote(self._trench(index), size).cells or None,
            invert_up_m=link.invert_up,
            invert_down_m=link.invert_down,
            cover_m=cover if math.isfinite(cover) else None,
            velocity_m_s=max(float(run.peak_velocity[index]) for run in runs),
            pass_forward_m3_s=flow if size < bore(self.model, index) * (1 - _SAME_SIZE) else None,
            into_smaller=None if below is None else self.model.links[below].id,
            culvert_code=None if self.context.scheme else _new_culvert_code(link),
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        shape = (work.shape_before or "").lower().replace("_", " ")
        was = units.diameter_text(work.before) if shape == "circular" else shape
        barrels = f"{work.barrels} × " if (work.barrels or 1) > 1 else ""
        length = f"{(work.length_m or 0) / units.length:,.0f} {units.length_label}"
        text = f"{was} to {units.diameter_text(work.after)}, {barrels}{length}"
        assert isinstance(work, PipeWork)
        if work.pass_forward_m3_s is not None:
            text = f"throttle: {text}, passing {units.text(work.pass_forward_m3_s, 'm³/s', ',.3g')}"
        if work.into_smaller:
            text += f", into the smaller {work.into_smaller}"
        if work.culvert_code:
            text += f", square-edged inlet in a headwall (culvert code {work.culvert_code})"
        return text

    @staticmethod
    def quantity(work: Work, units: Units) -> tuple[float, str]:
        return (work.length_m or 0.0) * (work.barrels or 1) / units.length, units.length_label

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return (INCH, "in") if units.us else (0.001, "mm")

    @classmethod
    def total(cls, works: Sequence[Work], units: Units) -> str:
        bores = sorted(work.after for work in works)
        ends = dict.fromkeys(map(units.diameter_text, (bores[0], bores[-1])))
        return f"{super().total(works, units)}, {' to '.join(ends)}"

    def price_basis(self) -> str:
        options, money = self.options, self.context.settings.currency
        if self.context.custom.pipe_cost:
            return OWN_FUNCTION
        if self._rated:
            return self.context.rates.pipe_basis
        if options.prices:
            return "From the table pipes.prices in the settings."
        return f"({options.linear:,g} D + {options.quadratic:,g} D²) {money} per metre, D in m."

    @property
    def default_prices(self) -> bool:
        if self._rated:
            return self.context.rates.default_pipe_prices
        given = self.options.prices or all_given(self.options, *_CURVE)
        return not (self.context.custom.pipe_cost or given)

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        links, new = self.model.links, self.works_in(design)
        quotes = {links[i].id: self.quote(self._trench(i), size) for i, size in new.items()}
        yield from beyond_the_bands(quotes, self.context.rates.pipes)
        if narrowing := [links[i].id for i in new if self._smaller_below(i, design) is not None]:
            yield (
                "New pipes discharge into smaller ones, which many codes forbid: "
                f"{some(narrowing)}. "
                "pipes.into_smaller = false rules that out."
            )
        changed_links = {index for kind, index in design if kind in (self.kind, "control")}
        if read := sorted(changed_links & links_read(self.model)):
            yield (
                f"Control rules read {some(links[i].id for i in read)}, which the works change. "
                "Check that their set points still mean what they did."
            )
        least = self.options.min_cover - LEVEL_TOLERANCE
        if bare := [
            links[i].id for i, size in new.items() if self.context.cover(links[i], size) < least
        ]:
            yield f"New pipes have less cover than pipes.min_cover: {some(bare)}."

    def _barrels(self, index: int) -> int:
        """A search keeps their number, but a user's own scheme may not."""
        model = self.context.scheme or self.model
        section = model.links[model.link_index(self.model.links[index].id) or 0].section
        return self._other_barrels.get(index) or (section.barrels if section else 1)

    def _smaller_below(self, index: int, design: Design) -> int | None:
        """The widest pipe that takes a new pipe's water on, if that is smaller than it."""
        model, node = self.model, self.model.links[index].down
        onward = model.outgoing[node]
        tank = model.nodes[node].kind == "storage" or ("tank", node) in design
        if tank or not onward or not all(is_pipe(model.links[i]) for i in onward):
            return None
        widest = max(onward, key=lambda i: bore(model, i, design))
        smaller = bore(model, widest, design) < bore(model, index, design) * (1 - _SAME_SIZE)
        return widest if smaller else None

    def _lowers_rim(self, link: ModelLink, size: float, end: int, invert: float) -> bool:
        """A rim that the engine takes from this crown would drop with it, as no street does."""
        node, depth = self.model.nodes[end], self.context.depth[end]
        if node.kind == "outfall" or not link.section or size >= link.section.height:
            return False
        if invert - node.invert + link.section.height < depth - LEVEL_TOLERANCE:
            return False
        if node.kind == "divider":
            return True
        written = self.model.document.number(node.row, 2, "depth", 0) * self.model.units.length
        return bool(written < depth - LEVEL_TOLERANCE)
