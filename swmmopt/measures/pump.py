"""More capacity at an existing pump, written as a curve of its own."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Any, ClassVar, Self

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.hydraulics import SPECIFIC_WEIGHT
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, values_of
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.select import assign
from swmmopt.inp.shapes import curve_points
from swmmopt.inp.storage import storage_area
from swmmopt.measures.base import MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    link_named,
    snapped,
)
from swmmopt.measures.locks import held_links, lock_on_link
from swmmopt.measures.pricing import all_given
from swmmopt.measures.rising_main import added_friction
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Size
from swmmopt.settings.uses import WHOLE_LIFE, works
from swmmopt.units import Units

# The R20 series of preferred numbers, in steps of about 12%.
_DECADE = (1.12, 1.25, 1.4, 1.6, 1.8, 2, 2.24, 2.5, 2.8, 3.15, 3.55, 4, 4.5, 5, 5.6, 6.3, 7.1, 8, 9)
_FACTORS = tuple(round(float(f) * ten, 2) for ten in (1, 10) for f in (*_DECADE, 10))
_ROUNDING = 1e-4  # a curve that is saved again differs by less than this share
_EDGE = 0.001  # in the file's unit of length: the width that a step in a curve is drawn with
_CYCLE = 360.0  # s, at ten starts an hour. A pump of flow Q needs Q T / 4 between its levels
# These are tuning: the added capacity comes in over a rise of at least so many m, and at
# most that share of the way to the rim.
_LEAST_RISE, _MOST_RISE = 0.1, 0.5
_SLICES = 50


class Pumps(Table):
    """Larger pumps in `rehab`: fixed + scale Q^exponent, Q the added m³/s. Illustrative.

    The pump that empties an off-line tank is priced and run alike.
    """

    # Half of a new lift station in [costs], since the site and the well are there.
    fixed: Amount = setting(30_000.0, "Cost curve: the price of any added capacity.", "money")
    scale: Amount = setting(250_000.0, "Cost curve: the factor of Q^exponent.", "money")
    exponent: float = setting(0.7, "Cost curve: the exponent.", gt=0, le=3)
    upkeep: float = setting(
        2.5,
        "With [[storms]]: upkeep on top of economics.upkeep.",
        "% a year",
        ge=0,
        le=100,
        only=WHOLE_LIFE,
    )
    hours: float = setting(
        100.0, "How long the added capacity runs in a year, for its energy.", "h", ge=0, le=8784
    )
    energy_price: Amount = setting(0.2, "With [[storms]]: electricity.", "per kWh", only=WHOLE_LIFE)
    efficiency: float = setting(0.6, "From wire to water.", ge=0.01, le=1)
    losses: float = setting(2.0, "Head added to the lift, for the pipework.", "m", ge=0, le=1000)
    max_factor: float = setting(
        20.0, "The most capacity, as a multiple of today's.", gt=1, le=100, use=works("pumps")
    )
    limits: dict[str, Amount] = setting(
        {},
        "The most capacity of particular pumps, by name, pattern or tag. The last match counts.",
        "m³/s",
        example={"PS1": 0.8},
        use=works("pumps"),
    )
    lock: tuple[str, ...] = setting(
        (),
        f"Pumps that stay as they are. {SELECTORS}",
        example=["tag:treatment"],
        use=works("pumps"),
    )
    allow: tuple[str, ...] | None = setting(
        None,
        "If given, only these pumps may grow. lock beats allow.",
        example=["PS*"],
        use=works("pumps"),
    )

    def price(self, flow: float) -> float:
        """Of adding `flow` m³/s."""
        return self.fixed + self.scale * flow**self.exponent

    def power(self, flow: float, lift: float) -> float:
        """The kW that it takes to raise `flow` m³/s by `lift` m."""
        return SPECIFIC_WEIGHT * flow * (max(lift, 0.0) + self.losses) / self.efficiency / 1000

    def running_cost(self, flow: float, lift: float) -> float:
        """A year's energy and upkeep."""
        energy = self.power(flow, lift) * self.hours * self.energy_price
        return energy + self.upkeep / 100 * self.price(flow)


@dataclass(frozen=True, kw_only=True)
class PumpWork(Work):
    """`before` is the greatest flow on today's curve in m³/s, and `after` that and the added flow.

    Attributes:
        lift_m: From the well's floor to the highest level that holds at the outlet today, and
            the further friction of the added flow in a full main.
        power_kw: What the added capacity draws at that lift.
        energy_kwh: What it uses in a year of `pumps.hours`.
        peak_flow_m3_s: The most that the pump delivers in any storm.
    """

    lift_m: float
    power_kw: float
    energy_kwh: float
    peak_flow_m3_s: float


@dataclass(frozen=True)
class _Curve:
    """In the file's units."""

    kind: str
    points: Sequence[tuple[float, float]]

    @classmethod
    def of(cls, model: Model, pump: ModelLink) -> Self:
        document, name = model.document, pump.row.word(3)
        return cls(document.named("CURVES", name)[0].word(1), curve_points(document, name))

    @property
    def by_depth(self) -> bool:
        return self.kind in ("PUMP2", "PUMP4")

    @property
    def idle_below(self) -> float:
        """The depth below which it has no flow."""
        return max((x for x, _ in takewhile(lambda point: not point[1], self.points)), default=0.0)

    @property
    def corners(self) -> list[float]:
        """The depths between which its flow is linear."""
        if self.kind != "PUMP2":
            return [x for x, _ in self.points]
        steps = (x for (x, y), (_, after) in pairwise(self.points) if y != after and x > _EDGE)
        return [edge for x in steps for edge in (round(x - _EDGE, 6), x)]

    def flow_at(self, depth: float) -> float:
        """A curve of type 2 goes in steps: each flow holds up to its depth."""
        if self.kind == "PUMP2":
            return next((y for x, y in self.points if depth < x), self.points[-1][1])
        depths, flows = zip(*self.points, strict=True)
        return float(np.interp(depth, depths, flows))


def capacity_of(model: Model, link: ModelLink) -> float:
    """The greatest flow on a pump's curve in m³/s; 0 for an ideal pump or another link."""
    points = curve_points(model.document, link.row.word(3)) if link.kind == "pump" else []
    return max((flow for _, flow in points), default=0.0) * model.units.flow


def held_depth(model: Model, run: Run, node: int) -> float:
    """The greatest depth at a node, without the surges of a pump that starts against a full main.

    Those last for seconds, so above its pipes' crowns a junction's depth counts only if it is
    reached in two successive rows of the run's hydrographs.
    """
    peak, series, here = float(run.peak_depth[node]), run.series, model.nodes[node]
    pipes = (model.links[k] for k in model.outgoing[node])
    crown = max((k.invert_up + k.section.height for k in pipes if k.section), default=math.inf)
    full = crown - here.invert
    if here.kind != "junction" or peak <= full or not series or node not in series.record.nodes:
        return peak
    depths = series.depth[:, series.record.nodes.index(node)]
    return float(np.minimum(depths[1:], depths[:-1]).max(initial=full))


class PumpEntry(Entry):
    size_key: ClassVar[str] = "capacity"

    capacity: Size = setting(..., "Today's greatest flow, with what is added.", "m³/s")


@MEASURES.register
class Pump(Measure):
    """Its sites are links, and its size is the new capacity over today's."""

    kind, name, order, noun = "pump", "pumps", 8, "pump"
    Options = Pumps
    options: Pumps
    Sizes = PumpEntry
    size_limits = ("max_factor", "limits")
    may_clash = True
    symbol, linear = Symbol("Larger pump", "up", "red"), True
    figures: ClassVar = {
        "before": ("Capacity before", "m³/s"),
        "after": ("Capacity after", "m³/s"),
        "peak_flow_m3_s": ("Peak flow", "m³/s"),
        "lift_m": ("Lift", "m"),
        "power_kw": ("Power added", "kW"),
        "energy_kwh": ("Energy added a year", "kWh"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        links, options = self.model.links, self.options
        self._held = held_links(context, options.allow, options.lock, self.name)
        self._limits = assign(links, options.limits, "pumps.limits")
        self._capacity = {
            i: capacity_of(self.model, link) for i, link in enumerate(links) if link.kind == "pump"
        }

    def sites(self) -> Iterable[int]:
        return self._capacity.keys()

    def sizes(self, index: int) -> Sequence[float]:
        if not self._capacity.get(index) or index in self._held:
            return ()
        most = self._limits.get(index, math.inf) / self._capacity[index]
        most = min(most, self.options.max_factor)
        smaller = [factor for factor in _FACTORS if factor < most * (1 - _ROUNDING)]
        return [*smaller, most] if most > 1 + _ROUNDING else []

    def obstacle(self, index: int) -> str:
        if index not in self._capacity or self.sizes(index):
            return ""
        name = self.model.links[index].id
        if not self._capacity[index]:
            return f"pump {name} has no curve with a flow, so no capacity to add to"
        return self._held.get(index, f"pump {name} is as large as it may be (pumps.limits)")

    def place(self, index: int) -> Place:
        return Place(self.model.links[index].up, index)

    def price(self, index: int, size: float) -> float:
        return self.options.price(self._capacity[index] * (size - 1))

    def running_cost(self, index: int, size: float) -> float:
        return self.options.running_cost(
            self._capacity[index] * (size - 1), self._lift(index, size)
        )

    def effect(self, index: int, size: float) -> Rating:
        link, had = self.model.links[index], self._capacity[index]
        curve = _Curve.of(self.model, link)
        if not curve.by_depth:
            return Rating(index, size)
        units = self.model.units
        when_full = curve.flow_at(float(self.context.depth[link.up]) / units.length) * units.flow
        return Rating(index, 1 + had * (size - 1) / (when_full or had))

    def build(self, construction: Construction, index: int, size: float) -> None:
        link = construction.model.links[index]
        curve = _Curve.of(construction.model, link)
        if curve.by_depth:
            kind, points = "PUMP4", self._assisted(index, curve, self._capacity[index] * (size - 1))
        else:  # more pumps like today's, side by side
            kind, points = curve.kind, [(x, y * size) for x, y in curve.points]
        rounded = ((x, float(f"{y:.9g}")) for x, y in points)
        # Curves are shared, so this pump gets its own.
        name = construction.add_curve(f"{link.id}_curve", kind, rounded)
        construction.edit.set(link.row, {3: name})
        construction.changes(link.id, "Link")

    def recognise(self, difference: Difference) -> dict[int, float]:
        found: dict[int, float] = {}
        for i, had in self._capacity.items():
            link, twin = self.model.links[i], difference.link(i)
            has = capacity_of(difference.new, twin)
            if not (had and has) or difference.is_accounted(link.id, "PUMPS"):
                continue
            old, new = _Curve.of(self.model, link), _Curve.of(difference.new, twin)
            added, least = has - had, _ROUNDING * had
            if old.by_depth and new.by_depth:
                corners = sorted({0.0, *old.corners, *new.corners})
                spans = pairwise([*corners, corners[-1] + 1])
                depths = [(a + b) / 2 for a, b in spans if b - a > 2 * _EDGE]
                more = [(new.flow_at(x) - old.flow_at(x)) * self.model.units.flow for x in depths]
                added = max(more) if max(added, more[-1]) > least else 0.0
            if added <= least:
                continue
            found[i] = 1 + added / had
            self.found_as[i] = (twin.row.tokens[3], link.id)
            difference.account_for(twin.row.word(3), "CURVES")
            was, now = values_of([link.row], 6), values_of([twin.row], 6)
            if was[:2] + was[3:] == now[:2] + now[3:]:
                difference.account_for(link.id, "PUMPS")
        return found

    def entry(self, index: int, size: float) -> dict[str, Any]:
        return super().entry(index, self._capacity[index] * size)

    def adopt(self, entry: PumpEntry) -> tuple[int, float]:
        index = link_named(self.model, entry.id, "pump")
        if not (had := self._capacity[index]):
            raise Refused("id", f"{self.obstacle(index)}. Name another.")
        if not 1 + _ROUNDING < entry.capacity / had <= _FACTORS[-1] * (1 + _ROUNDING):
            today = self.context.units.text(had, "m³/s")
            raise Refused(
                "capacity",
                f"{entry.id} has a capacity of {today} today. Give a greater one, up to "
                f'{_FACTORS[-1]:g} times that, with its unit, as in "250 L/s".',
            )
        return index, snapped(entry.capacity / had, self.sizes(index))

    def lock(self, index: int) -> str:
        return lock_on_link(self.context, index, self.options.allow, self.options.lock, self.name)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        had, lift = self._capacity[index], self._lift(index, size)
        power = self.options.power(had * (size - 1), lift)
        return PumpWork(
            self.kind,
            self.model.links[index].id,
            had,
            had * size,
            self.price(index, size),
            lift_m=lift,
            power_kw=power,
            energy_kwh=power * self.options.hours,
            peak_flow_m3_s=max(float(run.peak_flow[index]) for run in runs),
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, PumpWork)
        was, now = (_figure(flow / units.flow) for flow in (work.before, work.after))
        return f"capacity {was} to {now} {units.flow_label}, {_figure(work.power_kw)} kW more"

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return units.flow, units.flow_label

    @classmethod
    def total(cls, works: Sequence[Work], units: Units) -> str:
        added = sum(work.after - work.before for work in works) / units.flow
        return f"{_figure(added)} {units.flow_label} more"

    def price_basis(self) -> str:
        options, money = self.options, self.context.settings.currency
        return (
            f"{options.fixed:,g} + {options.scale:,g} Q^{options.exponent:g} {money}, Q the added "
            f"m³/s. Energy is for {options.hours:,g} h a year at {options.energy_price:g} {money} "
            "per kWh, and counts with several storms."
        )

    @property
    def default_prices(self) -> bool:
        return not all_given(self.options, "fixed", "scale")

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        if larger := [self.model.links[i].id for i in self.works_in(design)]:
            yield (
                f"Larger pumps ({some(larger)}) keep today's well. Check "
                "their starts an hour, the power supply, and any rising main that the model lacks."
            )

    def _lift(self, index: int, size: float) -> float:
        model, added = self.model, self._capacity[index] * (size - 1)
        link, nodes = model.links[index], model.nodes
        depth = max(
            held_depth(model, run, link.down) + added_friction(model, run, index, size, added)
            for run in self.context.baselines
        )
        return max(nodes[link.down].invert + depth - nodes[link.up].invert, 0.0)

    def _assisted(self, index: int, curve: _Curve, added: float) -> list[tuple[float, float]]:
        """Today's curve, with `added` m³/s coming in as the well rises above its starting level.

        All at once, it would empty a small well within a routing step and wear out a real pump.
        """
        model, link, units = self.model, self.model.links[index], self.model.units
        well, full = model.nodes[link.up], float(self.context.depth[link.up])
        start = model.document.number(link.row, 5, "startup depth", 0)
        low = max(start, curve.idle_below, _LEAST_RISE / units.length) * units.length
        rises = np.linspace(0, max(_MOST_RISE * (full - low), _LEAST_RISE), _SLICES + 1)[1:]
        areas = [storage_area(model, well, low + y) if well.kind == "storage" else 0 for y in rises]
        enough = np.searchsorted(np.cumsum(areas) * rises[0], _CYCLE / 4 * added)
        rise = max(rises[min(int(enough), _SLICES - 1)], _LEAST_RISE)
        ramp = [round(float(depth) / units.length, 3) for depth in (low, low + rise)]
        depths = sorted({*curve.corners, *ramp})
        flows = np.interp(depths, ramp, (0, added / units.flow))
        return [(x, curve.flow_at(x) + more) for x, more in zip(depths, flows, strict=True)]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
