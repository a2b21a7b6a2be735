"""Outlet controls: an orifice between a tank and the conduit that leaves it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.hydraulics import DISCHARGE_COEFFICIENT
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, values_of
from swmmopt.inp.edit import Token
from swmmopt.inp.model import ModelLink
from swmmopt.inp.select import lock_on
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    link_named,
    snapped,
)
from swmmopt.measures.pipe import Pipes, bore, free_pipes
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import Amount, Diameter, Size
from swmmopt.settings.uses import searched
from swmmopt.units import INCH, Units

# Plates are cut to order. These are round sizes, near enough to each other to tune a tank.
METRIC_OPENINGS = tuple(
    mm / 1000 for mm in (*range(50, 500, 25), *range(500, 1000, 50), *range(1000, 3001, 100))
)
US_OPENINGS = tuple(
    round(i * INCH, 6) for i in (*range(2, 20), *range(20, 42, 2), *range(42, 121, 6))
)
_LOSSES = (2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200, 300, 500, 1000, 2000, 5000)
_CHAMBER_POSITION = 0.12  # on the map, as a share of the way along the conduit


class Controls(Table):
    """Outlet controls in `rehab`: an orifice between a tank and a conduit that leaves it."""

    price: Amount = setting(3000.0, "The price of each.", "money")
    device: Literal["orifice", "loss"] = setting(
        "orifice",
        "How a control is modelled. A higher entry loss on the conduit passes other flows than "
        "the orifice that would be built, so it is good only for screening.",
        released="loss",
    )
    openings: tuple[Diameter, ...] = setting(
        (),
        "The diameters of orifice to choose from. Default: steps of 25 mm to 500 mm, 50 mm to "
        "1000 mm and then 100 mm, or whole inches for a model in US units.",
        "m",
        example=[0.1, 0.15, 0.2, 0.3],
        max_length=200,
        use=searched("controls"),
    )
    losses: tuple[Size, ...] = setting(
        _LOSSES,
        "The entry loss coefficients to choose from. With orifices, other values than these "
        "choose the nearest openings.",
        min_length=1,
        max_length=100,
        use=searched("controls"),
    )
    min_opening: Amount = setting(
        0.1, "No control is tighter than an orifice of this diameter, which could block.", "m"
    )

    @model_validator(mode="after")
    def _openings_need_orifices(self) -> Self:
        if self.openings and self.device == "loss":
            raise ValueError('has openings, which need the device "orifice". Remove one of them')
        return self


@dataclass(frozen=True, kw_only=True)
class ControlWork(Work):
    """`before` and `after` are entry losses: for an orifice, the equivalent ones.

    Attributes:
        device: "orifice", or "loss" where only an entry loss was simulated.
        invert_m: The level of the opening's sill, above the model's datum.
        pass_forward_m3_s: Its peak flow in any storm.
        head_m: The tank's peak level above the centre of the opening.
    """

    device: str
    invert_m: float
    pass_forward_m3_s: float
    head_m: float


def orifice_diameter(pipe_diameter: float, loss: float) -> float:
    """The sharp-edged opening whose jet, expanding into the pipe, loses `loss` velocity heads."""
    return pipe_diameter / math.sqrt(DISCHARGE_COEFFICIENT * (1 + math.sqrt(loss)))


def orifice_loss(pipe_diameter: float, opening: float) -> float:
    """The inverse of `orifice_diameter` (Borda-Carnot)."""
    return max((pipe_diameter / opening) ** 2 / DISCHARGE_COEFFICIENT - 1, 0.0) ** 2


class ControlEntry(Entry):
    diameter: Size | None = setting(None, "Of the orifice.", "m", ge=0.005, le=20)
    loss: Size | None = setting(None, "In place of an orifice: the conduit's new entry loss.")

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.diameter is None) == (self.loss is None):
            raise ValueError("needs either a diameter or a loss. Give one")
        return self

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        is_orifice = work.get("device") == "orifice"
        return {"diameter": work["orifice_m"]} if is_orifice else {"loss": work["after"]}


@MEASURES.register
class Control(Measure):
    """Its sites are links. Its size is the orifice's diameter in m, or else the new entry loss."""

    kind, name, order, noun = "control", "controls", 3, "outlet control"
    Options = Controls
    options: Controls
    Sizes = ControlEntry
    size_limits = ("min_opening",)
    default_in = ("guided",)
    symbol, linear = Symbol("Control", "diamond", "ink"), True
    figures: ClassVar = {
        "before": ("Loss before", ""),
        "after": ("Loss after", ""),
        "orifice_m": ("Orifice", "bore"),
        "invert_m": ("Sill level", "m"),
        "pass_forward_m3_s": ("Pass-forward flow", "m³/s"),
        "head_m": ("Head", "m"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._free = free_pipes(context) if self.model.routing == "DYNWAVE" else set()
        self._other_device: set[int] = set()  # where a scheme has not that of the settings

    def sites(self) -> Iterable[int]:
        return sorted(self._free)

    def sizes(self, index: int) -> Sequence[float]:
        link, options = self.model.links[index], self.options
        if index not in self._free or not link.section or index in self._other_device:
            return ()
        if options.device == "loss":
            losses, had = sorted({*map(float, options.losses)}), self.model.entry_loss(link)
            return tuple(loss for loss in losses if loss > had and self.fits(index, loss, {}))
        units = self.context.units
        openings = options.openings or (US_OPENINGS if units.us else METRIC_OPENINGS)
        if set(options.losses) != set(_LOSSES):
            wanted = (orifice_diameter(bore(self.model, index), loss) for loss in options.losses)
            openings = tuple(min(openings, key=lambda d: abs(d - each)) for each in wanted)
        room = self.model.nodes[link.up].invert + self.context.depth[link.up] - link.invert_up
        return tuple(d for d in sorted(set(openings)) if d <= room and self.fits(index, d, {}))

    def fits(self, index: int, size: float, design: Design) -> bool:
        if not self._is_orifice(index):
            return (
                orifice_diameter(bore(self.model, index, design), size) >= self.options.min_opening
            )
        return self.options.min_opening <= size <= self._waterway(index, design) + LEVEL_TOLERANCE

    def place(self, index: int) -> Place:
        return Place(self.model.links[index].up, index)

    def price(self, index: int, size: float) -> float:
        return self.options.price

    def effect(self, index: int, size: float) -> Rating:
        link = self.model.links[index]
        had, needs_storage = self.model.entry_loss(link), link.up not in self.context.basins
        if not self._is_orifice(index):
            gain = math.sqrt((1 + had) / (1 + size))
            return Rating(index, gain, entry_loss=size, needs_storage=needs_storage)
        gain = DISCHARGE_COEFFICIENT * (size / max(self._waterway(index, {}), size)) ** 2
        return Rating(index, gain, orifice=size, needs_storage=needs_storage)

    def build(self, construction: Construction, index: int, size: float) -> None:
        model, edit = construction.model, construction.edit
        link = model.links[index]
        construction.changes(link.id, "Link")
        if not self._is_orifice(index):
            if rows := model.document.named("LOSSES", link.id):
                edit.set(rows[-1], {1: size})
            else:
                edit.add("LOSSES", [link.id, size, 0, 0, "NO", 0])
            return
        tank = model.nodes[link.up]
        # The chamber spills where its tank does.
        depths = self.context.depth[link.up], tank.initial_depth, tank.spill_depth - tank.depth
        chamber = construction.add_node(
            "JUNCTIONS",
            f"{link.id}_chamber",
            link.up,
            tank.invert,
            [*map(construction.length, depths), 0],
            construction.point_near(link, _CHAMBER_POSITION),
            starts_empty=False,
        )
        sill = construction.offset(tank.id, link.invert_up)
        rest: list[Token] = ["SIDE", sill, DISCHARGE_COEFFICIENT, "NO", 0]
        shape: list[Token] = ["CIRCULAR", construction.length(size), 0, 0, 0]
        construction.add_link("ORIFICES", f"{link.id}_orifice", (tank.id, chamber), rest, shape)
        edit.set(link.row, {1: chamber})

    def recognise(self, difference: Difference) -> dict[int, float]:
        found = {}
        for i, link in enumerate(self.model.links):
            orifice = _orifice_above(difference, i)
            if orifice and not difference.is_accounted(orifice.id):
                assert orifice.section
                found[i] = _equal_circle(orifice)
                difference.account_for(orifice.id)
                difference.account_for(difference.new.nodes[orifice.down].id)
                if _rest_of(link) == _rest_of(difference.link(i)):
                    difference.account_for(link.id, "CONDUITS")
            elif difference.is_accounted(link.id, "LOSSES"):
                continue
            elif (loss := difference.new.entry_loss(link)) > self.model.entry_loss(link):
                found[i] = loss
                difference.account_for(link.id, "LOSSES")
        return found

    def entry(self, index: int, size: float) -> dict[str, Any]:
        return {"id": self.name_of(index), "diameter" if self._is_orifice(index) else "loss": size}

    def adopt(self, entry: ControlEntry) -> tuple[int, float]:
        index = link_named(self.model, entry.id, "conduit")
        link = self.model.links[index]
        if not bore(self.model, index):
            raise Refused("id", f"{link.id} has no bore to throttle. Name a pipe.")
        if entry.loss and entry.loss <= (had := self.model.entry_loss(link)):
            raise Refused("loss", f"{link.id} has an entry loss of {had:g} today. Give more.")
        self._other_device.discard(index)
        if (entry.loss is None) != (self.options.device == "orifice"):
            self._other_device.add(index)
        return index, snapped(entry.diameter or entry.loss or 0.0, self.sizes(index))

    def misfit(self, index: int, size: float, design: Design) -> str:
        link, text = self.model.links[index], self.context.units.diameter_text
        if not self._is_orifice(index):
            return ""
        if size > (widest := self._waterway(index, design)) + LEVEL_TOLERANCE:
            return (
                f"an orifice of {text(size)} is wider than its pipe, of {text(widest)}. "
                "Give a smaller one."
            )
        node = self.model.nodes[link.up]
        below_a_tank = node.kind == "storage" or ("tank", link.up) in design
        if self.model.routing != "DYNWAVE" and not below_a_tank:
            return (
                f"under {self.model.routing} routing SWMM allows an orifice only below a tank. "
                f"Add one at {node.id}."
            )
        return ""

    def lock(self, index: int) -> str:
        pipes = self.context.settings.table(Pipes)
        return lock_on(self.model.links, index, pipes.allow, pipes.lock, "pipes")

    def within_limits(self, index: int, size: float) -> float:
        is_orifice = self._is_orifice(index)
        opening = size if is_orifice else orifice_diameter(bore(self.model, index), size)
        if opening >= self.options.min_opening - LEVEL_TOLERANCE:
            return size
        return (min if is_orifice else max)(self.sizes(index), default=0.0)

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        link, pipe = self.model.links[index], self._waterway(index, design)
        had, orifice = self.model.entry_loss(link), self._is_orifice(index)
        opening = size if orifice else orifice_diameter(bore(self.model, index, design), size)
        level = self.model.nodes[link.up].invert + max(run.peak_depth[link.up] for run in runs)
        return ControlWork(
            self.kind,
            link.id,
            had,
            had + orifice_loss(pipe, size) if orifice else size,
            self.price(index, size),
            orifice_m=opening,
            device="orifice" if orifice else "loss",
            invert_m=link.invert_up,
            pass_forward_m3_s=max(self._peak_flow(index, run) for run in runs),
            head_m=max(float(level) - link.invert_up - opening / 2, 0.0),
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, ControlWork) and work.orifice_m
        if work.device == "loss":
            opening = units.diameter_text(round(work.orifice_m, 2))
            return f"entry loss {work.before:g} to {work.after:g} (an orifice of about {opening})"
        flow = work.pass_forward_m3_s / units.flow
        passing = f"{flow:,.0f}" if flow >= 100 else f"{flow:.3g}"
        return (
            f"{units.diameter_text(work.orifice_m)} orifice, passing {passing} {units.flow_label} "
            f"under {units.text(work.head_m, 'm', '.2f')}"
        )

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return 1.0, "entry loss"

    def price_basis(self) -> str:
        return f"{self.options.price:,.0f} {self.context.settings.currency} each."

    @property
    def default_prices(self) -> bool:
        return "price" not in self.options.model_fields_set

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        links = self.model.links
        if losses := [links[i].id for i in self.works_in(design) if not self._is_orifice(i)]:
            yield (
                f"Controls were simulated as entry losses ({some(losses)}). A real orifice passes "
                "another flow, so these figures are not those of what would be built."
            )

    def _waterway(self, index: int, design: Design) -> float:
        """The diameter of one circle with the area of all the conduit's barrels."""
        section = self.model.links[index].section
        return bore(self.model, index, design) * math.sqrt(section.barrels if section else 1)

    @cached_property
    def _drawn(self) -> dict[int, str]:
        """In a user's own scheme, the orifice above each conduit that has one."""
        if self.context.scheme is None:
            return {}
        difference = Difference(self.model, self.context.scheme)
        found = ((i, _orifice_above(difference, i)) for i in range(len(self.model.links)))
        return {i: orifice.id for i, orifice in found if orifice}

    def _is_orifice(self, index: int) -> bool:
        if self.context.scheme:
            return index in self._drawn
        return (self.options.device == "orifice") != (index in self._other_device)

    def _peak_flow(self, index: int, run: Run) -> float:
        """Through the orifice, or else through the conduit."""
        name = self._drawn.get(index, f"{self.model.links[index].id}_orifice")
        added = enumerate(run.added.links, len(self.model.links))
        return float(
            run.with_added.peak_flow[next((k for k, new in added if new.id == name), index)]
        )


def _orifice_above(difference: Difference, index: int) -> ModelLink | None:
    """The new orifice that alone feeds a new chamber, from which alone a conduit now starts."""
    new, chamber = difference.new, difference.link(index).up
    if difference.in_old(chamber) is not None:
        return None
    if len(new.incoming[chamber]) != 1 or len(new.outgoing[chamber]) != 1:
        return None
    feed = new.links[new.incoming[chamber][0]]
    fits = feed.kind == "orifice" and feed.section and feed in difference.new_links
    return feed if fits and difference.in_old(feed.up) == difference.old.links[index].up else None


def _equal_circle(orifice: ModelLink) -> float:
    assert orifice.section
    section = orifice.section
    return section.height if section.shape == "CIRCULAR" else math.sqrt(4 * section.area / math.pi)


def _rest_of(link: ModelLink) -> list[float | str]:
    """A conduit's row, after the node at which it starts."""
    return values_of([link.row], 8)[1:]
