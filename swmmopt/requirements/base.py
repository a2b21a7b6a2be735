"""What a requirement must say of itself. docs/architecture.md shows how to add one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from swmmopt.damage import DamageCurve
from swmmopt.engine.job import Floats, Run
from swmmopt.errors import InputError, some
from swmmopt.inp.added import Added
from swmmopt.inp.model import Model
from swmmopt.inp.select import select
from swmmopt.registry import Registry
from swmmopt.settings.base import Table, setting
from swmmopt.settings.schema import Settings
from swmmopt.settings.uses import when
from swmmopt.units import Units

# Less than this is the engine's rounding, not a flood.
TRACE_VOLUME = 0.01  # m³
SAME_PERIOD = 1.01  # return periods within this factor are one, as 0.167 years is two months
# Any miss counts at least this much, so that a search does not settle just beyond a limit.
# Stored checkpoints hold sums of these sizes.
_LEAST_BREACH = 0.5


class Guards(Table):
    """What no design may do, in any storm."""

    table: ClassVar[str] = "guards"


_WITH_A_RULE = when(
    "with a service rule on floods, levels, surcharge or velocity",
    lambda o: o.table.given() - {"exempt", "empty_within", "outfall_peak", "outfall_peaks"},
)


class Service(Table):
    """Levels of service that a `rehab` scheme must reach, whatever they cost."""

    table: ClassVar[str] = "service"

    exempt: tuple[str, ...] = setting(
        (),
        "Nodes free of the rules on flooding and water levels, by name, pattern or tag. The "
        "conduits that leave them are free of those on surcharge and velocity.",
        example=["tag:ditch"],
        only=_WITH_A_RULE,
    )

    def bound(self, model: Model) -> np.ndarray:
        """Whether those rules apply at each node."""
        bound = np.ones(len(model.nodes), dtype=bool)
        bound[[*model.outfalls, *select(model.nodes, self.exempt, "service.exempt")]] = False
        return bound

    def scope(self, rarest: float | None) -> str:
        storms = f" up to 1 in {rarest:g} years" if rarest else ""
        return storms + (f" (but at {some(self.exempt)})" if self.exempt else "")


@dataclass(frozen=True, eq=False)
class Today:
    """The network as it is, in one storm."""

    model: Model
    settings: Settings
    return_period: float | None  # years
    run: Run
    damage: DamageCurve
    dry_weather: Callable[[], Floats]  # each node's depth in m; the first call may take a run
    years: float = 0.0  # the length of a long rain record; 0 for a single storm

    @property
    def units(self) -> Units:
        """Those that people read. The model's file has `model.units`."""
        return self.model.units.in_system(self.settings.units)

    def at_most(self, period: float, name: str) -> bool:
        """Whether this storm is no rarer than `period`, which the setting `name` gives."""
        if self.return_period is None:
            raise InputError(
                f"{name} needs storms with return periods. "
                "Set storm.return_period, or list [[storms]]."
            )
        return self.return_period <= period * SAME_PERIOD

    def dry_depths(self, tanks: Sequence[int], added: Added) -> dict[int, float]:
        """The dry-weather depth of each of `tanks`, and of each tank that a design adds."""
        nodes = enumerate(added.nodes, len(self.model.nodes))
        found = {i: float(self.dry_weather()[i]) for i in tanks}
        return found | {i: 0.0 for i, node in nodes if node.starts_empty}

    @cached_property
    def _link_starts(self) -> list[int]:
        return [link.up for link in self.model.links]

    def link_starts(self, run: Run) -> list[int]:
        """The node at which each link counts, with those that the run's design adds."""
        return self._link_starts + [link.host for link in run.added.links]

    def level_rise(self, flood: Floats) -> Floats:
        """How much deeper than today's, in m, these floods are."""
        return (flood - self.run.flood_volume) / self.flood_area

    @cached_property
    def flood_area(self) -> Floats:
        """The m² that each node's flood covers today, or would."""
        return self.damage.covered(self.run.flood_volume)


@dataclass(frozen=True, eq=False)
class Breach:
    """One rule at all nodes or links: `value` must not pass `limit`. `scale` is a typical miss.

    Its arrays may go on over the nodes or links that a design adds.
    """

    value: Floats
    limit: Floats  # infinite where the rule does not apply
    scale: Floats | float
    # Of a rule at neither nodes nor links: each figure's place, and each node's share in it.
    places: Sequence[str] = ()
    shares: Floats | None = None

    @property
    def size(self) -> Floats:
        """0 where the rule is met; otherwise it starts with a step and grows with the miss."""
        excess = self.value - self.limit
        return np.where(excess > 0, _LEAST_BREACH + np.maximum(excess, 0) / self.scale, 0.0)


@dataclass(frozen=True, eq=False)
class Limits:
    """What requirements tell the planner and the trial runs. Arrays are by node."""

    flood: Floats  # m³
    depth: Floats  # m
    outflow: Floats  # m³/s, at outfalls
    level_rise: float = math.inf  # m, of any flood
    continuity_error: float = math.inf  # percent
    hours_to_empty: float | None = None  # of tanks, whose hydrographs are then recorded
    whole_runs: bool = False  # a run may not stop once the floods are over


@dataclass(frozen=True)
class Violation:
    """A guard or service rule that is missed.

    Attributes:
        rule: Which: "level_rise", "continuity", "no_flooding", "freeboard" and so on; or
            "lock" or "size_limit", for a work that the settings do not allow.
        node: Where. For a rule on links, the node that the link leaves. Empty for the whole model.
        storm: The name of the storm.
        value: The figure reached, in `unit`.
        limit: The most allowed, in `unit`; for freeboard, the least.
        unit: An SI unit, or "h", "points" or "spills".
        link: The link, for a rule on links; otherwise empty.
        work: For a work that is not allowed, its kind and id; otherwise empty.
        setting: The setting that does not allow it.
    """

    rule: str
    node: str
    storm: str
    value: float
    limit: float
    unit: str
    link: str = ""
    work: str = ""
    setting: str = ""


class Requirement(ABC):
    """One guard or service rule, in one storm."""

    kind: ClassVar[str]
    order: ClassVar[int] = 100
    # Its keys. They join the table that the class names: derive it from `Guards` or `Service`.
    Options: ClassVar[Any]
    unit: ClassVar[str]
    at: ClassVar[Literal["nodes", "links", "model"]] = "nodes"

    def __init__(self, today: Today) -> None:
        self.today, self.model = today, today.model
        self.options: Any = getattr(today.settings, self.Options.table)

    @classmethod
    def is_guard(cls) -> bool:
        """A design that breaks a guard is rejected; one short of a service rule may be shown."""
        return issubclass(cls.Options, Guards)

    @classmethod
    def extra_hours(cls, settings: Settings) -> float:
        """How much longer than the model's own a simulation must be, to see whether it holds."""
        return 0.0

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        """If it holds only up to a return period: the setting that says so, and that period."""
        return None

    @property
    @abstractmethod
    def applies(self) -> bool: ...

    @abstractmethod
    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        """`tanks` are the nodes that the design makes into tanks or enlarges."""

    def excess(self, run: Run) -> Floats | float:
        """The m³ at each node, other than its flood, that must be held back to meet it."""
        return 0.0

    def limits(self, limits: Limits) -> Limits:
        """`limits`, tightened by its own."""
        return limits

    def reported(self, value: float, limit: float) -> tuple[float, float]:
        """A breach's figures as users think of them."""
        return value, limit

    @staticmethod
    @abstractmethod
    def missed(place: str, value: str, limit: str) -> str:
        """A violation in words. `value` comes with its unit."""

    @abstractmethod
    def demands(self, units: Units) -> Iterable[str]:
        """What it asks, to follow "There must be"."""


REQUIREMENTS: Registry[Requirement] = Registry("swmmopt.requirements", "requirement")
