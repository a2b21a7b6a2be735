"""An open channel or a box made wider, in its own shape and at its own depth."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, shape_of
from swmmopt.inp.select import assign
from swmmopt.inp.shapes import Section
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Barrel, Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    link_named,
    snapped,
)
from swmmopt.measures.locks import held_links, lock_on_link
from swmmopt.measures.pricing import all_given
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Size
from swmmopt.settings.uses import searched
from swmmopt.units import FOOT, Units

_BOX = "RECT_CLOSED"
# The shapes whose second figure is a width. A trapezoid's is that of its bed.
_NAMES = {
    _BOX: "box",
    "RECT_OPEN": "channel",
    "TRAPEZOIDAL": "bed",
    "TRIANGULAR": "V-shaped channel",
    "PARABOLIC": "parabolic channel",
    "POWER": "channel",
}
_STEP = 0.25  # m
_LEAST_GAIN = 1.08  # tuning: each size carries this much more than the last
_SLICES = 64  # of a curved side


class Channels(Table):
    """Wider channels and boxes in `rehab`. The prices are illustrative."""

    bank: Amount = setting(30.0, "An open channel: making good its bank.", "money/m")
    excavation: Amount = setting(25.0, "An open channel: the area added to it.", "money/m³")
    # A pipe of 1 m or 2 m costs about this much for each m³ in it, by the defaults of [pipes].
    box: Amount = setting(300.0, "A box is built anew: all the volume inside it.", "money/m³")
    step: float | None = setting(
        None,
        "Widths grow in steps of this. Default: 0.25 m, or 1 ft in US units.",
        "m",
        example=0.5,
        ge=0.05,
        le=100,
        use=searched("channels"),
    )
    max_widening: Size = setting(5.0, "The most width added to one conduit.", "m", le=500)
    limits: dict[str, Amount] = setting(
        {},
        "max_widening for particular conduits, by name, pattern or tag. The last match counts.",
        "m",
        example={"tag:roadside": 1.0},
    )
    lock: tuple[str, ...] = setting(
        (), f"Conduits that cannot be widened. {SELECTORS}", example=["tag:street"]
    )
    allow: tuple[str, ...] | None = setting(
        None,
        "If given, only these may be widened, even where [pipes] locks them or they lie over a "
        "pipe as a street does.",
        example=["Ditch*"],
    )


@dataclass(frozen=True)
class _Waterway:
    """One barrel, running full."""

    area: float  # m²
    radius: float  # hydraulic, m

    @property
    def conveyance(self) -> float:
        return self.area * self.radius ** (2 / 3)


class ChannelEntry(Entry):
    size_key: ClassVar[str] = "width"

    width: Size = setting(..., "The new width; of a trapezoid, that of its bed.", "m", le=1000)


@MEASURES.register
class Channel(Measure):
    """Its sites are links, and its size is the new width in m."""

    kind, name, order, noun = "channel", "channels", 5, "widening"
    Options = Channels
    options: Channels
    Sizes = ChannelEntry
    size_limits = ("max_widening", "limits")
    may_clash = True
    symbol, linear = Symbol("Wider channel", "line", "earth"), True
    figures: ClassVar = {
        "before": ("Width before", "m"),
        "after": ("Width after", "m"),
        "depth_m": ("Depth", "m"),
        "length_m": ("Length", "m"),
        "volume_m3": ("Volume added", "m³"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        links, options = self.model.links, self.options
        self._limits = assign(links, options.limits, "channels.limits")
        self._sections = {
            i: link.section
            for i, link in enumerate(links)
            if link.kind == "conduit" and link.section and link.section.shape in _NAMES
        }
        streets = self._streets() if options.allow is None else {}
        self._held = streets | held_links(context, options.allow, options.lock, self.name)
        self._step = options.step or (FOOT if context.units.us else _STEP)

    def sites(self) -> Iterable[int]:
        return (i for i, link in enumerate(self.model.links) if link.kind == "conduit")

    def sizes(self, index: int) -> Sequence[float]:
        if index not in self._sections or index in self._held:
            return ()
        had, most = self._sections[index].width, self._limits.get(index, self.options.max_widening)
        steps = min(math.floor(most / self._step + 1e-9), 10_000)
        sizes, last = [], self._waterway(index, had).conveyance
        for k in range(1, steps + 1):
            width = round(had + k * self._step, 6)
            carries = self._waterway(index, width).conveyance
            if carries >= _LEAST_GAIN * last or k == steps:
                sizes.append(width)
                last = carries
        return sizes

    def obstacle(self, index: int) -> str:
        link = self.model.links[index]
        if link.kind == "conduit" and link.section and link.section.shape == "IRREGULAR":
            return f"{link.id} is a surveyed section, which only you can redraw: see [options]"
        if index not in self._sections or self.sizes(index):
            return ""
        return self._held.get(index, f"the limits of [channels] leave {link.id} no step of width")

    def place(self, index: int) -> Place:
        return Place(self.model.links[index].up, index)

    def price(self, index: int, size: float) -> float:
        options, section = self.options, self._sections[index]
        length = self.model.links[index].length * section.barrels
        if section.shape == _BOX:
            return options.box * section.height * size * length
        return options.bank * length + options.excavation * self._volume_added(index, size)

    def effect(self, index: int, size: float) -> Rating:
        section = self._sections[index]
        new, old = self._waterway(index, size), self._waterway(index, section.width)
        barrel = Barrel(new.area, new.radius, section.height) if section.shape == _BOX else None
        return Rating(index, new.conveyance / old.conveyance, barrel)

    def build(self, construction: Construction, index: int, size: float) -> None:
        link = construction.model.links[index]
        assert link.section
        construction.edit.set(link.section.row, {3: construction.length(size)})
        construction.changes(link.id, "Link")

    def recognise(self, difference: Difference) -> dict[int, float]:
        found = {}
        for i, section in self._sections.items():
            link, twin = self.model.links[i], difference.link(i)
            if not twin.section or difference.is_accounted(link.id, "XSECTIONS"):
                continue
            was, now = shape_of(link), shape_of(twin)
            same_but_for_width = was[:2] + was[3:] == now[:2] + now[3:]
            if same_but_for_width and twin.section.width > section.width + LEVEL_TOLERANCE:
                found[i] = twin.section.width
                difference.account_for(link.id, "XSECTIONS")
        return found

    def adopt(self, entry: ChannelEntry) -> tuple[int, float]:
        index = link_named(self.model, entry.id, "conduit")
        if index not in self._sections:
            raise Refused("id", f"{entry.id} has a shape with no width to change. Name another.")
        if entry.width <= (had := self._sections[index].width) + LEVEL_TOLERANCE:
            today = self.context.units.text(had, "m")
            raise Refused("width", f"{entry.id} is {today} wide today. Give a greater width.")
        return index, snapped(entry.width, self.sizes(index))

    def lock(self, index: int) -> str:
        return lock_on_link(self.context, index, self.options.allow, self.options.lock, self.name)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        link, section = self.model.links[index], self._sections[index]
        return Work(
            self.kind,
            link.id,
            section.width,
            size,
            self.price(index, size),
            volume_m3=self._volume_added(index, size),
            depth_m=section.height,
            length_m=link.length,
            barrels=section.barrels,
            shape_before=section.shape,
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        barrels = f"{work.barrels} × " if (work.barrels or 1) > 1 else ""
        return (
            f"{_NAMES[work.shape_before or '']} from {work.before / units.length:.2f} to "
            f"{units.text(work.after, 'm', '.2f')} wide, "
            f"{barrels}{units.text(work.length_m or 0, 'm', ',.0f')}"
        )

    @staticmethod
    def quantity(work: Work, units: Units) -> tuple[float, str]:
        return (work.length_m or 0.0) * (work.barrels or 1) / units.length, units.length_label

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return units.length, units.length_label

    def price_basis(self) -> str:
        options, money = self.options, self.context.settings.currency
        return (
            f"Open: {options.bank:,g} {money} per metre and {options.excavation:,g} per m³ added. "
            f"A box: {options.box:,g} {money} per m³ inside it."
        )

    @property
    def default_prices(self) -> bool:
        return not all_given(self.options, "bank", "excavation", "box")

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        links, wider = self.model.links, self.works_in(design)
        if open_ := [links[i].id for i in wider if self._sections[i].shape != _BOX]:
            yield (
                f"Wider channels take land, which is not priced ({some(open_)}). If one of them "
                "stands for a street, put it in channels.lock."
            )

    def _volume_added(self, index: int, width: float) -> float:
        section = self._sections[index]
        added = self._waterway(index, width).area - self._waterway(index, section.width).area
        return added * self.model.links[index].length * section.barrels

    def _waterway(self, index: int, width: float) -> _Waterway:
        section, document = self._sections[index], self.model.document
        third, fourth = (document.number(section.row, i, "size", 0) for i in (4, 5))
        area, perimeter = _outline(section, width, third, fourth)
        return _Waterway(area, area / perimeter)

    def _streets(self) -> dict[int, str]:
        """Open conduits with an inlet, or right above a pipe: the surface, and not a channel."""
        links = self.model.links
        crowns = {
            frozenset((link.up, link.down)): link.invert_up + link.invert_down + link.section.height
            for link in links
            if link.kind == "conduit" and link.section and link.section.closed
        }
        drained = {inlet.link for inlet in self.model.inlets}
        return {
            i: f"{link.id} is taken for a street (channels.allow)"
            for i, link in enumerate(links)
            if i in self._sections and self._sections[i].shape != _BOX
            if i in drained
            or crowns.get(frozenset((link.up, link.down)), math.inf)
            < link.invert_up + link.invert_down
        }


def _outline(section: Section, width: float, third: float, fourth: float) -> tuple[float, float]:
    """The full area and wetted perimeter at this width, given the row's other two figures."""
    height = section.height
    if section.shape == _BOX:
        return width * height, 2 * (width + height)
    if section.shape == "RECT_OPEN":  # the third is the number of walls without friction
        return width * height, width + (2 - third) * height
    if section.shape == "TRAPEZOIDAL":
        sides = math.hypot(1, third) + math.hypot(1, fourth)
        return (width + (third + fourth) / 2 * height) * height, width + sides * height
    exponent = {"TRIANGULAR": 1.0, "PARABOLIC": 2.0}.get(section.shape, third)
    across = np.linspace(0, 1, _SLICES + 1)
    side = np.hypot(np.diff(across) * width / 2, np.diff(across**exponent) * height).sum()
    return width * height * exponent / (exponent + 1), 2 * float(side)
