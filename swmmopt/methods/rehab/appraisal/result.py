"""The one value that JSON, the terminal and the reports all read. Nothing in it can run a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from swmmopt.audit import Audit
from swmmopt.engine.job import Floats, Run
from swmmopt.inp.model import Model
from swmmopt.measures.base import Place
from swmmopt.measures.design import Site
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.groups import NOTICEABLE, Phase
from swmmopt.methods.rehab.appraisal.records import (
    Cost,
    Flooding,
    FrontPoint,
    Overflow,
    Pair,
    Start,
    StormFigures,
    StressCase,
    WorkGroup,
)
from swmmopt.methods.rehab.appraisal.remaining import Remaining
from swmmopt.methods.rehab.scenarios import Scenario
from swmmopt.methods.rehab.search.genetic.reduced import Stage
from swmmopt.requirements.base import TRACE_VOLUME, Violation
from swmmopt.requirements.overflows import OverflowOptions
from swmmopt.schemes.scheme import Scheme
from swmmopt.settings.schema import Settings
from swmmopt.settings.uses import Facts
from swmmopt.units import Units

# On a large flood area, a real flood can be far shallower than `NOTICEABLE`. Tuning.
NOTICEABLE_VOLUME = 0.05  # m³


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchRecord:
    """What `rehab` adds to an appraisal. Without a search it is empty."""

    simulations: int = 0
    stopped_by: str = ""
    history: tuple[tuple[int, float], ...] = ()
    shortcuts: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    remaining: tuple[Remaining, ...] = ()
    groups: tuple[WorkGroup, ...] = ()
    group_of: Mapping[Site, int] = field(default_factory=dict)
    phases: tuple[Phase, ...] = ()
    front: tuple[FrontPoint, ...] = ()
    front_models: tuple[Model, ...] = ()
    stress: tuple[StressCase, ...] = ()
    stress_models: tuple[Model, ...] = ()  # the scheme under each
    starts: tuple[Start, ...] = ()

    def when(self, site: Site) -> tuple[int | None, int | None]:
        """A work's group and its phase."""
        group = self.group_of.get(site)
        return group, next((phase.number for phase in self.phases if group in phase.groups), None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Appraisal:
    """A scheme that was run in full, against today's network. Figures are in SI.

    Those that share a name with an attribute of `AppraisedResult` are described there.
    """

    command: str

    # Today, and what was asked
    model: Model
    settings: Settings
    facts: Facts
    scenarios: tuple[Scenario, ...]
    baselines: tuple[Run, ...]
    audit: Audit
    whole_life: bool  # the objective is a present value
    overflow_names: tuple[str, ...]
    guards: tuple[str, ...]  # what each demands, in words
    service_rules: tuple[str, ...]
    price_basis: Mapping[str, str]  # in words, by the noun of each measure allowed or used
    custom_functions: tuple[str, ...]
    default_prices: tuple[str, ...]

    # The scheme
    changed: bool  # False where there is only today's network to show
    scheme: Scheme
    written: Model | None  # as it is handed over, under its own rain; None if the user drew it
    models: tuple[Model, ...]  # under each storm
    runs: tuple[Run, ...]
    works: Mapping[Site, Work]  # in the order of `scheme.works`
    places: Mapping[Site, Place]
    tank_nodes: Mapping[Site, int]  # of the works that make a node a tank, or enlarge one
    unpriced: tuple[str, ...]

    # Its figures
    objective: float
    cost: Cost
    baseline_damage: float
    data_error_damage: Pair
    expected_annual_damage: Pair | None
    storms: tuple[StormFigures, ...]
    flooding: tuple[Flooding, ...]
    overflows: tuple[Overflow, ...]
    violations: tuple[Violation, ...]
    node_damage: tuple[Floats, Floats]  # in the last storm: today, and with the works
    extra_simulations: int
    search: SearchRecord = field(default_factory=SearchRecord)

    @property
    def units(self) -> Units:
        """Those that people read. The model's file has `model.units`."""
        return self.model.units.in_system(self.settings.units)

    @property
    def overflow_options(self) -> OverflowOptions:
        return self.settings.table(OverflowOptions)

    @property
    def names_storms(self) -> bool:
        """Whether a rule can be missed in more than one storm."""
        return len(self.storms) > 1 or self.settings.stress.enforce

    @property
    def worst_level_rise_m(self) -> float:
        return max(storm.worst_level_rise_m for storm in self.storms)

    @property
    def funded(self) -> list[Work]:
        return [work for work in self.works.values() if work.funded]

    @property
    def made_worse(self) -> list[Flooding]:
        """Each flood that is deeper or larger with the works, the greatest rise first."""
        rows = (
            row
            for row in self.flooding
            if row.rise_m > NOTICEABLE or row.volume_m3[1] - row.volume_m3[0] > NOTICEABLE_VOLUME
        )
        return sorted(rows, key=lambda row: -row.rise_m)

    def flooded(self, state: int) -> set[str]:
        """The nodes that flood in any storm: 0 for today, 1 for with the works."""
        return {row.node for row in self.flooding if row.volume_m3[state] > TRACE_VOLUME}
