"""Off-line tanks: beside the sewer, filled over a weir and emptied once there is room."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.hydraulics import DISCHARGE_COEFFICIENT, GRAVITY
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, owned_rows
from swmmopt.inp.document import key
from swmmopt.inp.edit import Token
from swmmopt.inp.model import ModelLink, Point
from swmmopt.inp.operation import has_sole_outlet, pressure_nodes
from swmmopt.inp.select import lock_on, unlocked
from swmmopt.inp.storage import storage_volume
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Storage
from swmmopt.measures.entry import (
    Entry,
    Refused,
    is_same,
    node_named,
    snapped,
)
from swmmopt.measures.pump import Pumps, capacity_of
from swmmopt.measures.rates import beyond_the_bands
from swmmopt.measures.tank import Tank
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Diameter, Size
from swmmopt.settings.uses import WHOLE_LIFE
from swmmopt.units import Units

_WEIR_COEFFICIENT = 1.84  # m^0.5/s: Francis's, for a sharp crest
# These are tuning. Lengths are in m.
_MOST_HEAD, _HEAD_SHARE = 0.3, 0.3  # over the weir; and that as a share of the water's rise
_LEAST_RISE = 0.05  # a node whose level rises less in the storm has nothing to divert
_SHORTEST_WEIR = 1.0
_LEAST_WEIR = 0.002  # the height of its opening
_GRAVITY_DEPTH = 1.5  # below the crest; with less, a tank is dug deeper and pumped
_LEAST_GRAVITY_DEPTH = 0.3
_LEAST_ORIFICE = 0.1
_SUMP = 0.05  # the pump's flow tapers to nothing below this depth
_START, _STOP = 0.5, 0.9  # the pump's levels in the sewer, from dry weather's to a full pipe


class Offline(Table):
    """Off-line tanks in `rehab`, with the prices, sizes and plots of [tanks]."""

    weir: Amount = setting(
        10_000.0, "Added to the tank's price, for its weir and outlet. Illustrative.", "money"
    )
    upkeep: float = setting(
        0.5,
        "With [[storms]]: cleaning, on top of economics.upkeep.",
        "% a year",
        ge=0,
        le=100,
        only=WHOLE_LIFE,
    )
    emptying: Literal["either", "gravity", "pump"] = setting(
        "either", "With either, a tank is pumped unless the sewer is deep enough to drain 1.5 m."
    )
    empty_in: float = setting(
        12.0, "Its pump or orifice can empty it in this time.", "h", ge=0.1, le=1000
    )
    depth: float = setting(4.0, "From the crest to a pumped tank's floor.", "m", ge=0.5, le=50)
    max_weir: Size = setting(20.0, "The longest weir.", "m")
    lock: tuple[str, ...] = setting(
        (), f"Nodes that cannot feed a tank. {SELECTORS}", example=["tag:street"]
    )
    allow: tuple[str, ...] | None = setting(
        None, "If given, only these may, whatever [tanks] locks.", example=["CSO*"]
    )


@dataclass(frozen=True, kw_only=True)
class OfflineWork(Work):
    """`id` is the node that feeds it, and `after` its plan area. Levels are above the datum.

    Attributes:
        invert_m: The level of its floor.
        crest_m: The level at which it begins to fill.
        rim_m: The level of its top.
        peak_level_m: The highest water level in any storm.
        weir_m: The length of its weir; None where a divider feeds it.
        pump_m3_s: The capacity of its pump; None where it empties by gravity.
    """

    invert_m: float
    crest_m: float
    rim_m: float
    peak_level_m: float
    weir_m: float | None
    pump_m3_s: float | None


@dataclass(frozen=True)
class _Layout:
    """Levels in m, from the lowest. `top` is as high as the sewer's water goes today."""

    floor: float
    crest: float
    top: float
    rim: float
    weir: float | None  # its length
    pumped: bool
    # In a user's own scheme: the m³/s of its pump, or the diameter of its outlet.
    pump: float | None = None
    orifice: float | None = None

    @property
    def depth(self) -> float:
        return self.rim - self.floor


class OfflineEntry(Entry):
    """Levels are above the model's datum. What is left out is laid out from today's run."""

    size_key: ClassVar[str] = "area"

    area: Size = setting(..., "Its plan area.", "m²")
    floor: float | None = setting(None, "The level of its floor.", "m")
    crest: float | None = setting(None, "The level at which it begins to fill.", "m")
    rim: float | None = setting(None, "The level of its top.", "m")
    weir: Size | None = setting(None, "The length of its weir.", "m", le=1000)
    pump: Size | None = setting(None, "The capacity of the pump that empties it.", "m³/s", le=1000)
    outlet_diameter: Diameter | None = setting(None, "In place of a pump: its orifice.", "m")

    @model_validator(mode="after")
    def _empties_one_way(self) -> Self:
        if self.pump and self.outlet_diameter:
            raise ValueError("has both a pump and an outlet_diameter. Keep one")
        return self

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        keys = {"area": "after", "floor": "invert_m", "crest": "crest_m", "rim": "rim_m"}
        keys |= {"weir": "weir_m", "pump": "pump_m3_s"}
        return {own: work.get(theirs) for own, theirs in keys.items()}


@MEASURES.register
class OfflineTank(Measure):
    """Its sites are the nodes that feed it, and its size is the plan area in m²."""

    kind, name, order, noun = "offline_tank", "offline", 6, "off-line tank"
    borrows = ("tanks", "pumps")
    Options = Offline
    options: Offline
    Sizes = OfflineEntry
    may_clash = True
    spoils = ("no switching",)
    symbol, linear = Symbol("Off-line tank", "square", "sky"), False
    figures: ClassVar = {
        "after": ("Area", "m²"),
        "volume_m3": ("Volume", "m³"),
        "invert_m": ("Floor level", "m"),
        "crest_m": ("Crest level", "m"),
        "rim_m": ("Rim level", "m"),
        "peak_level_m": ("Peak level", "m"),
        "weir_m": ("Weir length", "m"),
        "pump_m3_s": ("Pump capacity", "m³/s"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        nodes, options = self.model.nodes, self.options
        self._tanks, self._pumps = Tank(context), context.settings.table(Pumps)
        self._free = unlocked(nodes, options.allow, options.lock, self.name)
        if options.allow is None:
            online = self._tanks.options
            self._free &= unlocked(nodes, online.allow, online.lock, "tanks")
        self._planned = cache(self._plan)
        self._drawn: dict[int, _Layout] = {}  # in a user's own scheme

    def sites(self) -> Iterable[int]:
        return range(len(self.model.nodes))

    def sizes(self, index: int) -> Sequence[float]:
        if index not in self._free or self._unfit(index):
            return ()
        return self._tanks.areas(index, self._layout(index).depth)

    def obstacle(self, index: int) -> str:
        name = self.model.nodes[index].id
        if why := self._unfit(index):
            return f"{name} cannot feed an off-line tank: {why}"
        if self.sizes(index):
            return ""
        return f"the settings of [offline] and [tanks] allow no off-line tank at {name}"

    @property
    def coupled(self) -> str:
        return self._tanks.coupled

    def completed(self, design: Design) -> Design:
        return self._tanks.on_plots(design, (self._tanks.kind, self.kind))

    def place(self, index: int) -> Place:
        return Place(index)

    def price(self, index: int, size: float) -> float:
        pump = self._pump(index, size)
        return self._structure(index, size) + (self._pumps.price(pump) if pump else 0.0)

    def running_cost(self, index: int, size: float) -> float:
        layout, pump = self._layout(index), self._pump(index, size)
        pumping = self._pumps.running_cost(pump, layout.crest - layout.floor) if pump else 0.0
        return self.options.upkeep / 100 * self._structure(index, size) + pumping

    def effect(self, index: int, size: float) -> Storage:
        layout = self._layout(index)
        return Storage(
            index, layout.top - layout.floor, layout.crest - self.model.nodes[index].invert
        )

    def build(self, construction: Construction, index: int, size: float) -> None:
        model, layout = construction.model, self._layout(index)
        host, units = model.nodes[index], model.units
        construction.relies_on(host.row)
        shape: list[Token] = ["FUNCTIONAL", 0, 0, round(size / units.area, 4), 0, 0]
        tank = construction.add_node(
            "STORAGE",
            f"{host.id}_tank",
            index,
            layout.floor,
            [construction.length(layout.depth), 0, *shape],
            self._beside(construction, index, 0.2, -0.3),
        )
        inlet = self._build_inlet(construction, index, tank)
        bend = list(filter(None, [self._beside(construction, index, 0.25, -0.1)]))
        if flow := self._pump(index, size):
            pump = self._build_pump(construction, index, tank, flow, bend)
            self._build_rules(construction, index, tank, (inlet, pump))
            return
        rest: list[Token] = ["SIDE", construction.offset(tank, layout.floor)]
        rest += [DISCHARGE_COEFFICIENT, "YES", 0]  # its flap keeps the sewer out
        shape = ["CIRCULAR", construction.length(self._orifice(layout, size)), 0, 0, 0]
        construction.add_link(
            "ORIFICES", f"{tank}_out", (tank, host.id), rest, shape, vertices=bend
        )

    def recognise(self, difference: Difference) -> dict[int, float]:
        new, found = difference.new, {}
        for tank in difference.new_nodes:
            at, volume = new.node_index(tank.id) or 0, storage_volume(new, tank)
            inlets = [new.links[i] for i in new.incoming[at]]
            outlets = [new.links[i] for i in new.outgoing[at]]
            if not (volume and inlets) or difference.is_accounted(tank.id):
                continue
            index, links = difference.in_old(inlets[0].up), [*inlets, *outlets]
            if index is None or index in found or not all(e in difference.new_links for e in links):
                continue
            inlet, pumps = inlets[0], [link for link in outlets if link.kind == "pump"]
            weir = inlet.section.width if inlet.kind == "weir" and inlet.section else None
            flow = sum(capacity_of(new, pump) for pump in pumps)
            levels = tank.invert, inlet.invert_up, tank.rim, tank.rim
            orifices = (link.section for link in outlets if link.kind == "orifice")
            orifice = next((each.height for each in orifices if each), None)
            self._drawn[index] = _Layout(*levels, weir, bool(pumps), flow or None, orifice)
            found[index] = volume / tank.depth
            own = [tank.id, *(link.id for link in links if not _is_pipework(link))]
            for name in own:
                difference.account_for(name)
            divider = difference.account_for_divider(index, inlet.id)
            self.found_as[index] = (*own, *divider, *_workings(difference, pumps))
        return found

    def entry(self, index: int, size: float) -> dict[str, Any]:
        layout, pump = self._layout(index), self._pump(index, size)
        entry = {"floor": layout.floor, "crest": layout.crest, "rim": layout.rim}
        entry |= {"weir": layout.weir} if layout.weir else {}
        entry |= {"pump": pump} if pump else {"outlet_diameter": self._orifice(layout, size)}
        return super().entry(index, size) | entry

    def adopt(self, entry: OfflineEntry) -> tuple[int, float]:
        index = node_named(self.model, entry.id)
        self._drawn.pop(index, None)
        has_levels = entry.floor is not None and entry.crest is not None
        if why := self._impossible(index) if has_levels else self._unfit(index):
            raise Refused("id", f"{entry.id} cannot feed an off-line tank: {why}. Choose another.")
        area = snapped(entry.area, self.sizes(index))
        planned = {} if self._unfit(index) else self.entry(index, area)
        if not all(k in planned and is_same(v, planned[k]) for k, v in entry.sizes.items()):
            self._drawn[index] = self._as_in(entry, index)
        return index, area

    def _as_in(self, entry: OfflineEntry, index: int) -> _Layout:
        node, dynamic = self.model.nodes[index], self.model.routing == "DYNWAVE"
        ground = node.invert + float(self.context.depth[index])
        usual = _Layout(0.0, 0.0, 0.0, ground, _SHORTEST_WEIR if dynamic else None, pumped=True)
        usual = usual if self._unfit(index) else self._planned(index)
        floor = usual.floor if entry.floor is None else entry.floor
        crest = usual.crest if entry.crest is None else entry.crest
        rim = ground if entry.rim is None else entry.rim
        invert, top, sill = (
            self.context.units.text(level, "m", ",.2f")
            for level in (node.invert, min(rim, ground), crest)
        )
        if not dynamic and (entry.weir or entry.outlet_diameter):
            raise Refused(
                "weir" if entry.weir else "outlet_diameter",
                f"under {self.model.routing} routing it has a divider and a pump. Take that out.",
            )
        if dynamic and not node.invert - LEVEL_TOLERANCE <= crest < min(rim, ground) - _LEAST_WEIR:
            raise Refused(
                "crest", f"its crest must lie between the sewer's invert, {invert}, and {top}."
            )
        if floor > min(crest, rim - _LEAST_RISE):
            raise Refused("floor", f"its floor must lie below its crest, {sill}. Give a level.")
        if entry.outlet_diameter and floor < node.invert - _LEAST_RISE:
            raise Refused(
                "outlet_diameter",
                f"its floor is below the sewer's invert, {invert}, so it cannot empty by gravity. "
                "Raise the floor, or take the outlet out to have it pumped.",
            )
        pumped = usual.pumped if entry.floor is None else floor < node.invert or not dynamic
        pumped = bool(entry.pump) or (pumped and not entry.outlet_diameter)
        water = min(max(usual.top, crest + _LEAST_RISE), rim)
        outlet = entry.pump, entry.outlet_diameter
        return _Layout(floor, crest, water, rim, entry.weir or usual.weir, pumped, *outlet)

    def lock(self, index: int) -> str:
        nodes, options, online = self.model.nodes, self.options, self._tanks.options
        own = lock_on(nodes, index, options.allow, options.lock, self.name)
        if not own and options.allow is None:
            own = lock_on(nodes, index, online.allow, online.lock, "tanks")
        return own or self._tanks.no_land(index)

    @property
    def limits_given(self) -> list[str]:
        return self._tanks.limits_given

    def within_limits(self, index: int, size: float) -> float:
        return self._tanks.within_land(index, size, self._layout(index).depth)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        layout = self._layout(index)
        peak = max(float(run.with_added.peak_depth[self._in(run, index)]) for run in runs)
        return OfflineWork(
            self.kind,
            self.model.nodes[index].id,
            0.0,
            size,
            self.price(index, size),
            size * layout.depth,
            layout.depth,
            rate_cells=self._tanks.quote(index, size, layout.depth).cells or None,
            invert_m=layout.floor,
            crest_m=layout.crest,
            rim_m=layout.rim,
            peak_level_m=layout.floor + peak,
            weir_m=layout.weir,
            pump_m3_s=self._pump(index, size),
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, OfflineWork)
        text = Tank.describe(work, units).removeprefix("new tank of ")
        if work.weir_m:
            crest = units.text(work.crest_m, "m", ",.2f")
            text += f", weir {units.text(work.weir_m, 'm', '.1f')} long at {crest}"
        if work.pump_m3_s is None:
            return f"{text}, emptied by gravity"
        digits = ",.0f" if work.pump_m3_s / units.flow >= 100 else ".3g"
        return f"{text}, pumped out at {units.text(work.pump_m3_s, 'm³/s', digits)}"

    quantity = staticmethod(Tank.quantity)
    size_unit = staticmethod(Tank.size_unit)

    def price_basis(self) -> str:
        return (
            f"As a tank, plus {self.options.weir:,.0f} {self.context.settings.currency} for its "
            "weir and outlet, and any pump as added capacity."
        )

    @property
    def default_prices(self) -> bool:
        return self._tanks.default_prices or "weir" not in self.options.model_fields_set

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        quotes = {
            self.model.nodes[i].id: self._tanks.quote(i, area, self._layout(i).depth)
            for i, area in self.works_in(design).items()
        }
        yield from beyond_the_bands(quotes, self.context.rates.tanks)
        full = [
            self.model.nodes[index].id
            for index in self.works_in(design)
            for layout in [self._layout(index)]
            if max(run.with_added.final_depth[self._in(run, index)] for run in runs)
            > (layout.top - layout.floor) / 2
        ]
        if full:
            yield (
                f"Off-line tanks are still over half full when the simulation ends ({some(full)}). "
                "service.empty_within runs it on, and checks that they empty."
            )

    def _layout(self, index: int) -> _Layout:
        return self._drawn.get(index) or self._planned(index)

    def _top(self, index: int) -> float:
        """The level to stay below: today's peak, an overflow's crest, or a rim near by."""
        model, depth = self.model, self.context.depth
        node, links = model.nodes[index], model.links
        peak = node.invert + max(run.peak_depth[index] for run in self.context.baselines)
        crown = node.invert + self._outlet_height(index)
        crests = (
            link.invert_up
            for link in (links[i] for i in model.outgoing[index])
            if link.kind == "weir" or (link.kind == "conduit" and link.invert_up >= crown)
        )
        above = (links[i].up for i in model.incoming[index] if links[i].kind == "conduit")
        rims = (model.nodes[n].invert + depth[n] for n in (index, *above))
        dry = node.invert + self.context.dry_depth(index) + _LEAST_RISE
        highest = node.invert + depth[index] - self._tanks.options.freeboard
        return float(min([peak, highest, *(level for level in (*crests, *rims) if level > dry)]))

    def _plan(self, index: int) -> _Layout:
        node, options = self.model.nodes[index], self.options
        rim, top = node.invert + float(self.context.depth[index]), self._top(index)
        if self.model.routing != "DYNWAVE":  # a divider sends it all that a full pipe leaves
            crest = node.invert + self._outlet_height(index)
            return _Layout(round(crest - options.depth, 3), crest, rim, rim, None, pumped=True)
        dry = node.invert + self.context.dry_depth(index)
        head = min(_MOST_HEAD, _HEAD_SHARE * (top - dry))
        flow = max(float(run.peak_inflow[index]) for run in self.context.baselines)
        length = math.ceil(2 * flow / (_WEIR_COEFFICIENT * head**1.5)) / 2
        weir = min(max(length, _SHORTEST_WEIR), options.max_weir)
        layout = _Layout(round(dry, 3), round(top - head, 3), top, rim, weir, pumped=False)
        deep = layout.crest - layout.floor >= _GRAVITY_DEPTH
        if options.emptying == "gravity" or (options.emptying == "either" and deep):
            return layout
        return replace(layout, floor=round(layout.crest - options.depth, 3), pumped=True)

    def _unfit(self, index: int) -> str:
        """Why none can be laid out there from today's run."""
        node, gravity = self.model.nodes[index], self.options.emptying == "gravity"
        if why := self._impossible(index):
            return why
        if gravity and self.model.routing != "DYNWAVE":
            return f"under {self.model.routing} routing it must be pumped (offline.emptying)"
        top = min(self._top(index), node.invert + self.context.depth[index])
        if top - node.invert - self.context.dry_depth(index) < _LEAST_RISE:
            return "its level hardly rises in the storm"
        layout = self._planned(index)
        if gravity and layout.crest - layout.floor < _LEAST_GRAVITY_DEPTH:
            return "its sewer is too shallow to drain one by gravity (offline.emptying)"
        return ""

    def _impossible(self, index: int) -> str:
        model, node = self.model, self.model.nodes[index]
        if node.kind == "outfall":
            return "it is an outfall"
        if model.routing != "DYNWAVE" and not self.context.can_divide(index):
            return f"under {model.routing} routing only a junction with one conduit out can"
        if has_sole_outlet(model, index):
            return "SWMM allows it no outlet but its dummy conduit or ideal pump"
        if node.spill_depth > node.depth or index in self._under_pressure:
            return "it is sealed, and an open tank would spill there"
        return ""

    @cached_property
    def _under_pressure(self) -> set[int]:
        return pressure_nodes(self.model)

    def _outlet_height(self, index: int) -> float:
        """From the node's invert to the lowest crown of its conduits; to its rim without one."""
        model = self.model
        links = (model.links[i] for i in model.outgoing[index])
        crowns = (
            link.invert_up - model.nodes[index].invert + link.section.height
            for link in links
            if link.kind == "conduit" and link.section and link.section.height
        )
        return min(crowns, default=float(self.context.depth[index]))

    def _structure(self, index: int, area: float) -> float:
        return self._tanks.quote(index, area, self._layout(index).depth).price + self.options.weir

    def _pump(self, index: int, area: float) -> float | None:
        layout = self._layout(index)
        flow = area * (layout.top - layout.floor) / (3600 * self.options.empty_in)
        return (layout.pump or flow) if layout.pumped else None

    def _orifice(self, layout: _Layout, area: float) -> float:
        """The diameter, in whole cm, at which a falling head empties the tank in time."""
        if layout.orifice:
            return layout.orifice
        fall = math.sqrt(2 * max(layout.top - layout.floor, 0.0) / GRAVITY)
        opening = area * fall / (DISCHARGE_COEFFICIENT * 3600 * self.options.empty_in)
        return max(math.ceil(100 * math.sqrt(4 * opening / math.pi)) / 100, _LEAST_ORIFICE)

    def _beside(
        self, construction: Construction, index: int, along: float, aside: float
    ) -> Point | None:
        model = construction.model
        if links := model.outgoing[index]:
            return construction.point_near(model.links[links[0]], along, aside)
        if links := model.incoming[index]:
            return construction.point_near(model.links[links[0]], 1 - along, aside)
        return None

    def _build_inlet(self, construction: Construction, index: int, tank: str) -> str:
        host, layout = construction.model.nodes[index], self._layout(index)
        name, ends = f"{tank}_in", (host.id, tank)
        if layout.weir is None:
            length = construction.length(max(10, 2 * layout.depth))  # it only has to be possible
            offsets = map(construction.offset, ends, (host.invert, layout.floor))
            rest: list[Token] = [length, 0.013, *offsets, 0, 0]
            name = construction.add_link("CONDUITS", name, ends, rest, ["DUMMY", 0, 0, 0, 0, 1])
            construction.make_divider(index, name)
            return name
        coefficient = round(_WEIR_COEFFICIENT / math.sqrt(construction.model.units.length), 2)
        crest = construction.offset(host.id, layout.crest)
        # The engine would lift the rim to the top of a taller opening.
        rim = min(layout.rim, host.invert + float(self.context.depth[index]))
        height = math.floor(1000 * (rim - layout.crest) - 1e-3) / 1000
        shape: list[Token] = ["RECT_OPEN", *map(construction.length, (height, layout.weir)), 0, 0]
        rest = ["TRANSVERSE", crest, coefficient, "NO", 0, 0, "YES"]
        return construction.add_link("WEIRS", name, ends, rest, shape)

    def _build_pump(
        self, construction: Construction, index: int, tank: str, flow: float, bend: list[Point]
    ) -> str:
        model, length = construction.model, construction.length
        back = model.nodes[index]
        if self.context.can_divide(index):  # where water may not go round in a loop
            back = model.nodes[model.links[model.outgoing[index][0]].down]
        rate, layout = float(f"{flow / model.units.flow:.9g}"), self._layout(index)
        points = [(0.0, 0.0), (length(_SUMP), rate), (length(layout.depth), rate)]
        curve = construction.add_curve(f"{tank}_curve", "PUMP4", points)
        return construction.add_link(
            "PUMPS", f"{tank}_out", (tank, back.id), [curve, "OFF", 0, 0], vertices=bend
        )

    def _build_rules(
        self, construction: Construction, index: int, tank: str, links: tuple[str, str]
    ) -> None:
        """The pump runs while the sewer has room."""
        (inlet, pump), host, layout = links, construction.model.nodes[index], self._layout(index)
        dry, full = self.context.dry_depth(index), layout.crest - host.invert
        if dry + _LEAST_RISE < (crown := self._outlet_height(index)) < full:
            full = crown
        low, high = (round(construction.length(dry + s * (full - dry)), 3) for s in (_START, _STOP))
        start, stop = [f"IF NODE {host.id} DEPTH < {low}"], [f"IF NODE {host.id} DEPTH > {high}"]
        if layout.weir is None:  # without backwater, a sewer can be full and its level low
            start.append(f"AND LINK {inlet} FLOW <= 0")
            stop.append(f"OR LINK {inlet} FLOW > 0")
        construction.add_rule(f"{tank}_start", [*start, f"THEN PUMP {pump} STATUS = ON"])
        construction.add_rule(f"{tank}_stop", [*stop, f"THEN PUMP {pump} STATUS = OFF"])

    def _in(self, run: Run, index: int) -> int:
        """Where the tank stands in the arrays of a run with its added nodes."""
        added = run.added.nodes
        name = key(self.found_as.get(index, (f"{self.model.nodes[index].id}_tank",))[0])
        own = (k for k, n in enumerate(added) if n.host == index and key(n.id).startswith(name))
        return len(self.model.nodes) + next(own, 0)


def _is_pipework(link: ModelLink) -> bool:
    """A real conduit to or from a tank, which its price does not cover."""
    return link.kind == "conduit" and not (link.section and link.section.shape == "DUMMY")


def _workings(difference: Difference, pumps: Sequence[ModelLink]) -> list[str]:
    """Accounts for the new curves and rules of these pumps, and gives their names."""
    old, names = difference.old.document, {key(pump.id) for pump in pumps}
    curves = [pump.row.tokens[3] for pump in pumps if capacity_of(difference.new, pump)]
    had, rules = owned_rows(old, "CONTROLS"), []
    for rule, rows in owned_rows(difference.new.document, "CONTROLS").items():
        if rule not in had and any(row.word(1) == "PUMP" and row.word(2) in names for row in rows):
            difference.account_for(rule, "CONTROLS")
            rules.append(rows[0].tokens[1])
    return [*(curve for curve in curves if not old.named("CURVES", curve)), *rules]
