"""What a measure must say of itself. docs/architecture.md shows how to add one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from swmmopt.custom import Custom
from swmmopt.engine.job import Floats, Run
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference
from swmmopt.inp.document import key
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.storage import is_basin
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Effect
from swmmopt.measures.entry import Entry, SizedEntry, not_found, snapped
from swmmopt.measures.rates import Rates, Trench
from swmmopt.measures.work import Work
from swmmopt.registry import Registry
from swmmopt.settings.base import Table
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

LEVEL_TOLERANCE = 1e-6  # m
_COARSE_SIZES = 10  # Ngamalieu-Nengoue 2019, section 3
_DRAINED = 0.5  # tuning: a storm has passed a node that ends below this share of its peak depth

# What a shortened run takes for granted: that runoff is as today, and that nothing switches.
Assumption = Literal["same runoff", "no switching"]


@dataclass(frozen=True, eq=False)
class Context:
    """What measures work from."""

    model: Model
    settings: Settings
    custom: Custom
    baselines: Sequence[Run]  # today's run in each storm, the rarest last
    scheme: Model | None = None  # a user's own scheme, when that is being priced

    @property
    def units(self) -> Units:
        """Those that people read. The model's file has `model.units`."""
        return self.model.units.in_system(self.settings.units)

    @property
    def depth(self) -> Floats:
        """From each node's invert to its rim, as the engine has it."""
        return self.baselines[0].full_depth

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.model, self.settings)

    def trench(
        self, name: str, ends: tuple[int, int], inverts: tuple[float, float], length: float
    ) -> Trench:
        """Of a pipe between these nodes. At an outfall it is as deep as at its other end."""
        nodes = self.model.nodes
        depths = [
            max(float(nodes[n].invert + self.depth[n] - invert), 0.0)
            for n, invert in zip(ends, inverts, strict=True)
            if nodes[n].kind != "outfall"
        ] or [0.0]
        return Trench(name, length, (depths[0], depths[-1]))

    def has_no_ground(self, index: int) -> bool:
        """Whether the engine takes a junction's rim from a pipe's crown, for want of a depth."""
        node = self.model.nodes[index]
        if node.kind != "junction":
            return False
        written = self.model.document.number(node.row, 2, "depth", 0) * self.model.units.length
        return bool(written < self.depth[index] - LEVEL_TOLERANCE)

    def cover(self, link: ModelLink, height: float) -> float:
        """The m from rim to crown at the end that has less, if the link were this high.

        An outfall has no rim.
        """
        nodes = self.model.nodes
        ends = (link.up, link.invert_up), (link.down, link.invert_down)
        rooms = (nodes[n].invert + self.depth[n] - z for n, z in ends if nodes[n].kind != "outfall")
        return float(min(rooms, default=math.inf)) - height

    def dry_depth(self, index: int) -> float:
        """The m of water at a node between storms: as the run begins, or ends if it has drained."""
        run, initial = self.baselines[0], self.model.nodes[index].initial_depth
        final = float(run.final_depth[index])
        return max(initial, final) if final < _DRAINED * run.peak_depth[index] else initial

    def can_divide(self, index: int) -> bool:
        """Whether a second way out of this node needs a divider, and it can become one."""
        model, outlets = self.model, self.model.outgoing[index]
        plain = model.nodes[index].kind == "junction" and len(outlets) == 1
        return model.routing != "DYNWAVE" and plain and model.links[outlets[0]].kind == "conduit"

    @cached_property
    def basins(self) -> frozenset[int]:
        """The nodes that are tanks or ponds already."""
        nodes = enumerate(self.model.nodes)
        return frozenset(i for i, node in nodes if is_basin(self.model, node, self.depth[i]))


@dataclass(frozen=True)
class Place:
    """Where a work stands: at a node, along a link from it, or from it `to` another node."""

    node: int
    link: int | None = None
    to: int | None = None


@dataclass(frozen=True)
class Symbol:
    """How plans show a work. The colour is the name of one in the report's palette."""

    label: str
    shape: Literal["line", "square", "diamond", "circle", "up", "down"]
    colour: Literal["blue", "sky", "green", "orange", "red", "purple", "ink", "slate", "earth"]


class Measure(ABC):
    """One kind of work, on one model. `index` numbers its sites, and `size` is above 0."""

    kind: ClassVar[str]  # of one work: "tank"
    name: ClassVar[str]  # in --measures, of its settings, its cost and its GIS layer: "tanks"
    order: ClassVar[int] = 100
    Options: ClassVar[type[Table]]  # its table of settings
    Sizes: ClassVar[type[Entry]] = SizedEntry  # the keys of one of its works in a scheme file
    size_limits: ClassVar[tuple[str, ...]] = ()  # the keys of its table that cap a work's size
    borrows: ClassVar[tuple[str, ...]] = ()  # the tables of other measures that it reads
    default_in: ClassVar[tuple[str, ...]] = ()  # the search methods that use it unasked
    spoils: ClassVar[tuple[Assumption, ...]] = ()
    # Its works may need a line of the model that another work needs. The later measure's stays.
    may_clash: ClassVar[bool] = False

    noun: ClassVar[str]
    symbol: ClassVar[Symbol]
    linear: ClassVar[bool]  # its GIS layer holds lines, not points
    # The attributes of its works that its GIS layer shows, each with a title and an SI unit.
    # The unit "bore" stands for mm or inches.
    figures: ClassVar[Mapping[str, tuple[str, str]]]

    def __init__(self, context: Context) -> None:
        self.context, self.model = context, context.model
        self.options: Any = getattr(context.settings, self.name)
        # By site, the objects of a recognised work, where a user may have named them otherwise.
        self.found_as: dict[int, tuple[str, ...]] = {}

    # What may be built, and for how much

    @abstractmethod
    def sites(self) -> Iterable[int]:
        """Every index worth asking `sizes`, or `obstacle`, about."""

    @abstractmethod
    def sizes(self, index: int) -> Sequence[float]:
        """In rising order; none where nothing may be built."""

    def coarse_sizes(self, index: int) -> Sequence[float]:
        """A few of `sizes`, for a first look."""
        sizes = self.sizes(index)
        picks = np.ceil(np.linspace(0, len(sizes), _COARSE_SIZES + 1)[1:]).astype(int)
        return [sizes[k - 1] for k in sorted(set(picks))]

    def sites_at(self, node: int, link: int | None = None) -> list[int]:
        """Its sites on a link, or else at a node, even those that have no size."""
        return self._by_place.get((node if link is None else None, link), [])

    @cached_property
    def _by_place(self) -> dict[tuple[int | None, int | None], list[int]]:
        found: dict[tuple[int | None, int | None], list[int]] = {}
        for index in self.sites():
            at = self.place(index)
            found.setdefault((at.node if at.link is None else None, at.link), []).append(index)
        return found

    def obstacle(self, index: int) -> str:
        """Why a site has no size that would help, as a clause; empty if there is nothing to say."""
        return ""

    def fits(self, index: int, size: float, design: Design) -> bool:
        """Whether it can stand together with the other works of `design`."""
        return True

    @property
    def coupled(self) -> str:
        """The setting for which `completed` can change a design; empty if it never does."""
        return ""

    def completed(self, design: Design) -> Design:
        """The nearest design that keeps those of its rules that tie several works together."""
        return design

    @abstractmethod
    def place(self, index: int) -> Place: ...

    @abstractmethod
    def price(self, index: int, size: float) -> float: ...

    def running_cost(self, index: int, size: float) -> float:
        """Money a year for energy, and for upkeep on top of `economics.upkeep`."""
        return 0.0

    @abstractmethod
    def effect(self, index: int, size: float) -> Effect: ...

    # The model

    @abstractmethod
    def build(self, construction: Construction, index: int, size: float) -> None:
        """Write it into `construction.model`, which is the model under any one storm."""

    @abstractmethod
    def recognise(self, difference: Difference) -> dict[int, float]:
        """The works of this kind in a user's scheme, whose rows it accounts for."""

    # Schemes, which know a work by name

    def name_of(self, index: int) -> str:
        """The `id` of its works at a site."""
        at = self.place(index)
        return self.model.nodes[at.node].id if at.link is None else self.model.links[at.link].id

    def entry(self, index: int, size: float) -> dict[str, Any]:
        """The `id` and the keys of `Sizes` from which `adopt` gets this work again."""
        return {"id": self.name_of(index), self.Sizes.size_key: size}

    def adopt(self, entry: Any) -> tuple[int, float]:
        """The site and size of a scheme's work. Raises `Refused` if it cannot be built.

        What a size cannot say, such as a level, is kept by site, and holds for later works there.
        """
        names = {index: self.name_of(index) for index in self.sites()}
        for index, name in names.items():
            if key(name) == key(entry.id):
                return index, snapped(getattr(entry, entry.size_key), self.sizes(index))
        raise not_found(f"site for a {self.noun} at", entry.id, names.values(), self.model.name)

    def misfit(self, index: int, size: float, design: Design) -> str:
        """Why it cannot be built with the other works of `design`, with a remedy; or nothing."""
        return ""

    def shares_rows(self, index: int, other: int) -> bool:
        """Whether its works at two sites may change the same line of the model."""
        return False

    def lock(self, index: int) -> str:
        """The setting by which the user keeps its works off a site; empty if there is none."""
        return ""

    def within_limits(self, index: int, size: float) -> float:
        """The nearest size that keeps the user's limits; 0 if none does."""
        return min(size, max(self.sizes(index), default=0.0)) if self.limits_given else size

    @property
    def limits_given(self) -> list[str]:
        """Those of the settings that cap its sizes which the user has set."""
        given = self.options.model_fields_set
        return [f"{self.name}.{key}" for key in self.size_limits if key in given]

    # Words and figures

    @abstractmethod
    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        """As it is scheduled. `runs` are those of the scheme that holds it."""

    @staticmethod
    @abstractmethod
    def describe(work: Work, units: Units) -> str:
        """What to build, in a few words."""

    @staticmethod
    def quantity(work: Work, units: Units) -> tuple[float, str]:
        """For the bill of quantities, with its unit."""
        return 1, "nr"

    @staticmethod
    @abstractmethod
    def size_unit(units: Units) -> tuple[float, str]:
        """The SI value and the label of the unit in which tables give `before` and `after`."""

    @classmethod
    def total(cls, works: Sequence[Work], units: Units) -> str:
        """The size of all these works together."""
        amounts, labels = zip(*(cls.quantity(work, units) for work in works), strict=True)
        return "" if labels[0] == "nr" else f"{sum(amounts):,.0f} {labels[0]}"

    @abstractmethod
    def price_basis(self) -> str:
        """A sentence on how it is priced."""

    @property
    @abstractmethod
    def default_prices(self) -> bool:
        """Whether its prices are our illustrative ones, not the user's."""

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterable[str]:
        """What a checker must know about its works in this scheme."""
        return ()

    def works_in(self, design: Design) -> dict[int, float]:
        return {index: size for (kind, index), size in sorted(design.items()) if kind == self.kind}


MEASURES: Registry[Measure] = Registry("swmmopt.measures", "kind of work")
