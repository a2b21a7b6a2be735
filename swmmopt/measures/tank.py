"""On-line tanks: a junction becomes storage, or storage gains plan area."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference
from swmmopt.inp.edit import Token
from swmmopt.inp.operation import barrels_lost, pressure_nodes, volumes_read
from swmmopt.inp.plots import Plot, read_plots
from swmmopt.inp.select import assign, lock_on, unlocked
from swmmopt.inp.shapes import curve_points
from swmmopt.inp.storage import storage_volume
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design, changed
from swmmopt.measures.effects import Storage
from swmmopt.measures.entry import (
    Entry,
    Refused,
    is_same,
    node_named,
    snapped,
)
from swmmopt.measures.pricing import (
    OWN_FUNCTION,
    all_given,
    look_up,
    refuse_curve_and_table,
    refuse_own_and_rates,
)
from swmmopt.measures.rates import Quote, beyond_the_bands
from swmmopt.measures.work import Work
from swmmopt.settings.base import SettingsPath, setting
from swmmopt.settings.kinds import SELECTORS, Amount, PricesBySize, Size
from swmmopt.settings.tank_freeboard import TankFreeboard
from swmmopt.settings.uses import searched, when, without_own, works
from swmmopt.units import Units

# Merely calling a junction a tank changes its flooding, so a token tank must not be on offer.
LEAST_AREA = 10.0  # m²
_CURVE = ("fixed", "scale", "exponent")
_LEAST_DEPTH = 0.01  # m
_LEAST_VOLUME = 1e-3  # m³; a smaller difference between two models is rounding


_PRICES = without_own("tank_cost")


class Tanks(TankFreeboard):
    """Tanks in `rehab`: fixed + scale V^exponent, V the added m³."""

    # Ngamalieu-Nengoue 2019, Eq. 5.
    fixed: Amount = setting(16923.0, "Cost curve: the price of any tank.", "money", only=_PRICES)
    scale: Amount = setting(318.4, "Cost curve: the factor of V^exponent.", "money", only=_PRICES)
    exponent: float = setting(0.65, "Cost curve: the exponent.", gt=0, le=3, only=_PRICES)
    prices: PricesBySize = setting(
        (),
        "Instead of the curve: rows of [volume, price], interpolated. A smaller tank costs as "
        "much as the first row, and none is larger than the last.",
        "m³, money",
        example=[[100, 90000], [1000, 400000], [6000, 1500000]],
        only=_PRICES,
    )
    step: float = setting(
        50.0,
        "Tanks grow in steps of this plan area.",
        "m²",
        ge=LEAST_AREA,
        le=1e6,
        use=searched("tanks", "offline"),
    )
    max_area: Size = setting(2000.0, "The largest plan area added at one node.", "m²")
    limits: dict[str, Amount] = setting(
        {},
        "max_area for particular nodes, by name, pattern or tag. The last match counts.",
        "m²",
        example={"N12": 400, "tag:park": 5000},
    )
    max_volume: Size | None = setting(
        None, "The largest volume added at one node.", "m³", example=800
    )
    sites: SettingsPath | None = setting(
        None,
        "A GIS file of the plots that can hold a tank, as polygons in the model's coordinates "
        "(needs the gis extra). Only their nodes take one, and a plot's area limits its tanks.",
        example="plots.geojson",
    )
    site_distance: float = setting(
        30.0,
        "A node this near to a plot can use it.",
        "m",
        ge=0,
        le=1e4,
        only=when("with tanks.sites", lambda o: o.table.sites),
    )
    on_pressure_mains: bool = setting(
        False,
        "Sealed nodes below a pump, or on a force main, may take a tank.",
        released=True,
        use=works("tanks"),
    )
    lock: tuple[str, ...] = setting(
        (), f"Nodes that cannot take a tank. {SELECTORS}", example=["tag:street"]
    )
    allow: tuple[str, ...] | None = setting(
        None, "If given, only these nodes may take a tank. lock beats allow.", example=["tag:park"]
    )

    @model_validator(mode="after")
    def _one_way_to_price(self) -> Self:
        refuse_curve_and_table(self, _CURVE)
        if self.max_area < self.step:
            raise ValueError("has a max_area below its step, so no tank fits. Lower the step")
        if max([self.max_area, *self.limits.values()]) > 10_000 * self.step:
            raise ValueError("allows more than 10,000 sizes of tank. Raise the step")
        return self


@dataclass(frozen=True, kw_only=True)
class TankWork(Work):
    """Levels are in m above the model's datum.

    Attributes:
        invert_m: The level of its floor.
        rim_m: The level of its top.
        peak_level_m: The highest water level in any storm.
    """

    invert_m: float
    rim_m: float
    peak_level_m: float


class TankEntry(Entry):
    size_key: ClassVar[str] = "area"

    area: Size = setting(..., "The plan area added.", "m²")

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        return {"area": work["after"] - work["before"]}


@MEASURES.register
class Tank(Measure):
    """Its sites are nodes, and its size is the added plan area in m²."""

    kind, name, order, noun = "tank", "tanks", 1, "tank"
    Options = Tanks
    options: Tanks
    Sizes = TankEntry
    size_limits = ("max_area", "limits", "max_volume", "sites")
    default_in = ("guided", "ga", "reduced")
    symbol, linear = Symbol("Tank", "square", "green"), False
    figures: ClassVar = {
        "before": ("Area before", "m²"),
        "after": ("Area after", "m²"),
        "volume_m3": ("Volume added", "m³"),
        "depth_m": ("Depth", "m"),
        "invert_m": ("Floor level", "m"),
        "rim_m": ("Rim level", "m"),
        "peak_level_m": ("Peak level", "m"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        nodes, options = self.model.nodes, self.options
        self._limits = assign(nodes, options.limits, "tanks.limits")
        self._free = unlocked(nodes, options.allow, options.lock, "tanks")
        self._rates = None if context.custom.tank_cost else context.rates.tanks
        if self._rates:
            refuse_own_and_rates(options, self.name, _CURVE)
        self._plots: dict[int, Plot] = {}
        if options.sites:
            crs = context.settings.report.crs
            plots = read_plots(options.sites, self.model, options.site_distance, crs)
            self._plots = {node: plot for plot in plots for node in plot.nodes}
            self._unused_plots = [plot.place for plot in plots if not plot.nodes]
            self._free &= self._plots.keys()

    def sites(self) -> Iterable[int]:
        return range(len(self.model.nodes))

    def sizes(self, index: int) -> Sequence[float]:
        if index not in self._free or index in self._unfit:
            return ()
        return self.areas(index, self._depth(index))

    def areas(self, index: int, depth: float) -> Sequence[float]:
        """The plan areas that the limits, plots and prices allow a tank this deep at a node."""
        options = self.options
        if options.sites and index not in self._plots:
            return ()
        most = self._most_area(index, depth, options.max_area)
        return multiples(options.step, math.floor(most / options.step + 1e-9))

    def _most_area(self, index: int, depth: float, otherwise: float) -> float:
        options, most = self.options, self._limits.get(index, otherwise)
        if index in self._plots:
            most = min(most, self._plots[index].area)
        if options.max_volume:
            most = min(most, options.max_volume / depth)
        if options.prices and not self.context.custom.tank_cost:
            most = min(most, options.prices[-1][0] / depth)
        if self._rates:
            most = min(most, self._rates.largest / depth)
        return most

    def obstacle(self, index: int) -> str:
        name = self.model.nodes[index].id
        if index in self._unfit:
            return f"{name} cannot take a tank: {self._unfit[index]}"
        if not self.sizes(index):
            return f"the settings of [tanks] allow no tank at {name}"
        if self.context.has_no_ground(index):
            return f"a tank at {name} can only be as deep as its pipes: it has no ground level"
        return ""

    @property
    def coupled(self) -> str:
        return "tanks.sites" * any(len(plot.nodes) > 1 for plot in self._plots.values())

    def completed(self, design: Design) -> Design:
        return self.on_plots(design, (self.kind,))

    def on_plots(self, design: Design, kinds: Sequence[str]) -> Design:
        """Tanks of these kinds that share a plot fit on it together, the largest first."""
        step, left = self.options.step, {plot: plot.area for plot in self._plots.values()}
        smaller = []
        for (kind, index), area in sorted(design.items(), key=lambda tank: (-tank[1], tank[0])):
            if kind in kinds and (plot := self._plots.get(index)):
                fitting = min(area, math.floor(left[plot] / step + 1e-9) * step)
                left[plot] -= fitting
                smaller.append(((kind, index), fitting))
        return changed(design, smaller)

    def place(self, index: int) -> Place:
        return Place(index)

    def price(self, index: int, size: float) -> float:
        return self.quote(index, size, self._depth(index)).price

    def quote(self, index: int, area: float, depth: float) -> Quote:
        """For a tank of this many m² and m at a node."""
        name, options, volume = self.model.nodes[index].id, self.options, area * depth
        if self.context.custom.tank_cost:
            return Quote(self.context.custom.call("tank_cost", name, volume))
        if self._rates:
            return self._rates.quote(name, volume, depth)
        if options.prices:
            return Quote(look_up(options.prices, volume, "tanks.prices", name, floor=True))
        return Quote(options.fixed + options.scale * volume**options.exponent)

    def effect(self, index: int, size: float) -> Storage:
        freeboard = self.options.freeboard
        return Storage(index, self._depth(index) - freeboard, may_spill=not freeboard)

    def build(self, construction: Construction, index: int, size: float) -> None:
        model = construction.model
        node, area = model.nodes[index], size / model.units.area
        # A tank's rim does not rise to its crowns as a junction's does, so it is given outright.
        rim = round(self._depth(index) / model.units.length, 9)
        construction.changes(node.id, "Node")
        if node.kind == "storage":
            _enlarge(construction, index, area, rim)
            return
        _, invert, _, initial, surcharge, *_ = (*node.row.tokens, "0", "0", "0", "0")
        sealed = "0" if node.ponds else surcharge  # it had no effect on a junction that ponded
        tokens: list[Token] = [node.id, invert, rim, initial, "FUNCTIONAL", 0, 0]
        construction.edit.move(node.row, "STORAGE", [*tokens, round(area, 4), sealed, 0])

    def recognise(self, difference: Difference) -> dict[int, float]:
        found = {}
        for i, node in enumerate(self.model.nodes):
            has = storage_volume(difference.new, difference.node(i))
            added = has - storage_volume(self.model, node)
            if difference.is_accounted(node.id, "STORAGE"):
                continue
            if added > _LEAST_VOLUME and self._depth(i) > 0:
                found[i] = added / self._depth(i)
                difference.account_for(node.id, "STORAGE")
        return found

    def adopt(self, entry: TankEntry) -> tuple[int, float]:
        index = node_named(self.model, entry.id)
        if why := self._impossible.get(index):
            raise Refused("id", f"{entry.id} cannot take a tank: {why}. Choose another node.")
        return index, snapped(entry.area, self.areas(index, self._depth(index)))

    def lock(self, index: int) -> str:
        own = lock_on(self.model.nodes, index, self.options.allow, self.options.lock, self.name)
        return own or self.no_land(index)

    def no_land(self, index: int) -> str:
        """The setting that leaves a node no land for a tank of any kind."""
        if self.options.sites and index not in self._plots:
            return "tanks.sites"
        return "tanks.limits" if self._limits.get(index) == 0 else ""

    def within_limits(self, index: int, size: float) -> float:
        return self.within_land(index, size, self._depth(index))

    def within_land(self, index: int, area: float, depth: float) -> float:
        """The area, or the largest on offer if it passes a limit that the user gave."""
        given = self.options.model_fields_set
        most = self._most_area(index, depth, self.options.max_area if "max_area" in given else area)
        return (
            area
            if area <= most or is_same(area, most)
            else max(self.areas(index, depth), default=0.0)
        )

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        node, depth = self.model.nodes[index], self._depth(index)
        had, cost = storage_volume(self.model, node) / depth, self.price(index, size)
        peak = node.invert + max(float(run.peak_depth[index]) for run in runs)
        return TankWork(
            self.kind,
            node.id,
            had,
            had + size,
            cost,
            size * depth,
            depth,
            priced_as=self.quote(index, size, depth).row or None,
            rate_cells=self.quote(index, size, depth).cells or None,
            invert_m=node.invert,
            rim_m=node.invert + depth,
            peak_level_m=peak,
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        area, volume = (work.after - work.before) / units.area, (work.volume_m3 or 0) / units.volume
        return (
            f"{'enlarge by' if work.before else 'new tank of'} {volume:,.0f} {units.volume_label} "
            f"({area:,.0f} {units.area_label} × {(work.depth_m or 0) / units.length:.2f} "
            f"{units.length_label})"
        )

    @staticmethod
    def quantity(work: Work, units: Units) -> tuple[float, str]:
        return (work.volume_m3 or 0.0) / units.volume, units.volume_label

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return units.area, units.area_label

    def price_basis(self) -> str:
        options, money = self.options, self.context.settings.currency
        if self.context.custom.tank_cost:
            return OWN_FUNCTION
        if self._rates:
            return self._rates.basis("volume and depth")
        if options.prices:
            return "From the table tanks.prices in the settings."
        return f"{options.fixed:,g} + {options.scale:,g} V^{options.exponent:g} {money}, V in m³."

    @property
    def default_prices(self) -> bool:
        given = self._rates or self.options.prices or all_given(self.options, "fixed", "scale")
        return not (self.context.custom.tank_cost or given)

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        nodes, units, tanks = self.model.nodes, self.context.units, self.works_in(design)
        small = [
            nodes[i].id
            for i, area in tanks.items()
            if nodes[i].kind != "storage" and area < LEAST_AREA
        ]
        quotes = {nodes[i].id: self.quote(i, area, self._depth(i)) for i, area in tanks.items()}
        yield from beyond_the_bands(quotes, self._rates)
        if self.options.sites and self._unused_plots:
            yield (
                f"No node is within tanks.site_distance of these plots, so they were not used: "
                f"{some(self._unused_plots)}."
            )
        for i in tanks if self.context.scheme is None else ():
            if i in self._unfit:
                yield f"Check the tank at {nodes[i].id}: {self._unfit[i]}."
        shallow = [nodes[i].id for i in tanks if self.context.has_no_ground(i)]
        if shallow:
            yield (
                f"The model gives no ground level at {some(shallow)}, so tanks there are only as "
                "deep as the pipes are high. Give those nodes their maximum depths."
            )
        if small:
            yield (
                f"Tanks under {LEAST_AREA / units.area:,.0f} {units.area_label} ({some(small)}) "
                "change flooding mostly through how SWMM computes storage nodes, not by what they "
                "hold."
            )
        full = [
            nodes[i].id
            for i in tanks
            if any(
                run.final_depth[i] - today.final_depth[i] > run.full_depth[i] / 2
                for run, today in zip(runs, self.context.baselines, strict=True)
            )
        ]
        if full:
            yield (
                f"Tanks are still over half full when the simulation ends ({some(full)}), so they "
                "would not be ready for another storm. service.empty_within sets a time to empty."
            )

    def _depth(self, index: int) -> float:
        return float(self.context.depth[index])

    @cached_property
    def _unfit(self) -> dict[int, str]:
        """Nodes that a search gives no tank, since it would change how something else works."""
        model, unfit = self.model, dict(self._impossible)
        for link in model.links:
            if link.kind == "pump":
                curve = model.document.named("CURVES", link.row.word(3))
                if curve and curve[0].word(1) == "PUMP1":
                    unfit[link.up] = f"the curve of pump {link.id} reads its volume"
        unfit |= dict.fromkeys(volumes_read(model), "a control rule reads its volume")
        if not self.options.on_pressure_mains:
            unfit |= dict.fromkeys(pressure_nodes(model), "it is on a pressure main")
        return unfit

    @cached_property
    def _impossible(self) -> dict[int, str]:
        """Nodes where a tank is an error, and why."""
        model, document, unfit = self.model, self.model.document, {}
        for i, node in enumerate(model.nodes):
            shape = node.row.word(4)
            # The engine counts no volume under a curve of one point.
            curved = shape.startswith("TAB") and curve_points(document, node.row.word(5))[1:]
            if node.kind in ("outfall", "divider"):
                unfit[i] = "it is an outfall" if node.kind == "outfall" else "it is a divider"
            elif node.kind == "storage" and not (curved or shape.startswith("FUNC")):
                unfit[i] = "its shape of storage cannot be enlarged"
            elif node.kind == "junction" and (lost := barrels_lost(model, i)):
                unfit[i] = (
                    f"without dynamic wave routing, SWMM would let only one barrel of "
                    f"{model.links[lost[0]].id} flow out of it"
                )
            elif node.initial_depth > node.spill_depth + LEVEL_TOLERANCE:
                unfit[i] = "its initial depth is above its rim"
            elif self._depth(i) <= _LEAST_DEPTH:
                unfit[i] = "it has no depth"
            elif self._depth(i) <= self.options.freeboard + _LEAST_DEPTH:
                unfit[i] = "it is no deeper than tanks.freeboard"
        for link in model.links:
            if link.section and link.section.shape == "DUMMY":
                unfit[link.up] = "SWMM allows no dummy conduit out of a tank"
        return unfit


@cache
def multiples(step: float, count: int) -> tuple[float, ...]:
    """Shared between sites, since there may be thousands of each."""
    return tuple(k * step for k in range(1, count + 1))


def _enlarge(construction: Construction, index: int, area: float, rim: float) -> None:
    node, edit = construction.model.nodes[index], construction.edit
    row = node.row
    if rim > float(row.tokens[2]) + LEVEL_TOLERANCE:  # a sealed tank's, taken from a crown
        edit.set(row, {2: rim})
    if row.word(4).startswith("FUNC"):
        edit.set(row, {7: round(float(row.tokens[7]) + area, 4)})
        return
    if not row.word(4).startswith("TAB"):  # only a user's own scheme enlarges another shape
        return
    points = curve_points(construction.model.document, row.word(5))
    if points and points[0][0] > 0:  # below its first point a curve tapers to nothing
        points.insert(0, (0.0, 0.0))
    larger = [(depth, round(had + area, 4)) for depth, had in points or [(0.0, 0.0)]]
    # Curves are shared, so this node gets its own.
    edit.set(row, {5: construction.add_curve(f"swmmopt_{node.id}", "STORAGE", larger)})
