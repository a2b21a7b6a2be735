"""The settings that belong to no measure or requirement. `all_settings.py` adds theirs."""

from typing import Literal, Self, TypeVar

from pydantic import model_validator

from swmmopt.settings.appraisal import Economics, Event, Stress
from swmmopt.settings.audit import AuditOptions
from swmmopt.settings.base import Table, section, setting
from swmmopt.settings.damage import Damage
from swmmopt.settings.files import Files
from swmmopt.settings.layout import Gis, LayoutOptions
from swmmopt.settings.rain import MOST_STORMS, Storm
from swmmopt.settings.rates import RateOptions
from swmmopt.settings.report import ReportOptions
from swmmopt.settings.search import Genetic, Search
from swmmopt.settings.sewer import Costs, DesignOptions, Flows, Rules
from swmmopt.settings.sizing import SizeOptions
from swmmopt.settings.uses import (
    ALWAYS,
    APPRAISING,
    DESIGNING,
    FROM_GIS,
    FROM_TABLES,
    NEW_SEWERS,
    ON_A_MODEL,
    WHOLE_LIFE,
    WITH_AREAS,
    WRITES_REPORT,
    by,
    when,
    works,
)

T = TypeVar("T", bound=Table)

# A new model gets no rain of its own, and rain reaches it only through its areas.
_RAIN_ON_AREAS = WITH_AREAS & when("with a source of rain", lambda o: o.table.replaces_rain)
_STORM = (
    APPRAISING
    | by("size", "storm")
    | DESIGNING & ON_A_MODEL
    | (DESIGNING | by("convert")) & _RAIN_ON_AREAS
)
_LIMITS_OF_RULES = ("min_*", "max_*", "diameters", "small_flow_slope", "self_cleansing", "locked_*")
_ROBUST = when("with stress.enforce = true", lambda o: o.table.enforce)
_GENETIC = when("with --method ga or reduced", lambda o: o.settings.search.method != "guided")
_FROM_COSTS = when("with rates.from_costs = true", lambda o: o.settings.rates.from_costs)


class FirstSettings(Table):
    """What stands before the tables of measures and requirements."""

    format: Literal[1] = setting(1, "Version of this file's format.", use=ALWAYS)
    currency: str = setting(
        "EUR",
        "Name of the money that the prices are in. Nothing is converted.",
        use=APPRAISING | by("size", "design", "layout") | by("convert") & WRITES_REPORT,
    )
    units: Literal["si", "us"] | None = setting(
        None,
        "The units of reports, written tables, default catalogues and new models. Each header of "
        "a table then names its unit. Left out, they are the model's, or SI. A figure that you "
        'give with no unit is SI either way: write "3 ft".',
        example="us",
        use=APPRAISING
        | by("size", "design", "layout", "convert")
        | by("storm") & when("without a model", lambda o: not o.facts.model),
    )
    search: Search = section(Search(), by("rehab"), limits=["budget"])


class Settings(FirstSettings):
    """Every setting, in SI."""

    rates: RateOptions = section(RateOptions(), works("pipes", "tanks", "relief", "offline"))
    damage: Damage = section(Damage(), APPRAISING)
    storm: Storm = section(Storm(), _STORM)
    storms: tuple[Event, ...] = section((), APPRAISING | by("size"))
    economics: Economics = section(Economics(), APPRAISING & WHOLE_LIFE)
    stress: Stress = section(Stress(), by("rehab") | by("price") & _ROBUST, limits=["enforce"])
    audit: AuditOptions = section(AuditOptions(), APPRAISING | by("size"))
    genetic: Genetic = section(Genetic(), by("rehab") & _GENETIC)
    rules: Rules = section(Rules(), NEW_SEWERS, limits=_LIMITS_OF_RULES)
    costs: Costs = section(Costs(), NEW_SEWERS | works("pipes", "relief") & _FROM_COSTS)
    flows: Flows = section(Flows(), (DESIGNING | by("convert")) & FROM_TABLES)
    design: DesignOptions = section(DesignOptions(), DESIGNING)
    size: SizeOptions = section(SizeOptions(), by("size"), limits=["keep_levels", "locked_nodes"])
    layout: LayoutOptions = section(LayoutOptions(), by("layout"))
    files: Files = section(
        Files(), APPRAISING | by("size", "design", "layout", "convert") | by("storm") & ON_A_MODEL
    )
    gis: Gis = section(Gis(), FROM_GIS)
    report: ReportOptions = section(ReportOptions(), WRITES_REPORT)

    @model_validator(mode="after")
    def _few_enough_storms(self) -> Self:
        if (count := sum(len(storm.each_duration()) for storm in self.storms)) > MOST_STORMS:
            raise ValueError(
                f"[[storms]] gives {count:,} storms, counting each duration, and the most is "
                f"{MOST_STORMS}, since every design is run in each. Keep fewer"
            )
        return self

    def table(self, kind: type[T]) -> T:
        """The table that holds the keys of a measure or a requirement."""
        return next(table for table in vars(self).values() if isinstance(table, kind))
