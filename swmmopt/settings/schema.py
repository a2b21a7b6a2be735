"""The settings that belong to no measure or requirement. `all_settings.py` adds theirs."""

from typing import Literal, TypeVar

from swmmopt.settings.appraisal import Economics, Event, Stress
from swmmopt.settings.audit import AuditOptions
from swmmopt.settings.base import Table, setting
from swmmopt.settings.damage import Damage
from swmmopt.settings.files import Files
from swmmopt.settings.layout import Gis, LayoutOptions
from swmmopt.settings.rain import Storm
from swmmopt.settings.rates import RateOptions
from swmmopt.settings.report import ReportOptions
from swmmopt.settings.search import Genetic, Search
from swmmopt.settings.sewer import Costs, DesignOptions, Flows, Rules
from swmmopt.settings.sizing import SizeOptions

T = TypeVar("T", bound=Table)


class FirstSettings(Table):
    """What stands before the tables of measures and requirements."""

    format: Literal[1] = setting(1, "Version of this file's format.")
    currency: str = setting(
        "EUR", "Name of the money that the prices are in. Nothing is converted."
    )
    units: Literal["si", "us"] | None = setting(
        None,
        "The units of reports, written tables, default catalogues and new models. Each header of "
        "a table then names its unit. Left out, they are the model's, or SI. A figure that you "
        'give with no unit is SI either way: write "3 ft".',
        example="us",
    )
    search: Search = Search()


class Settings(FirstSettings):
    """Every setting, in SI."""

    rates: RateOptions = RateOptions()
    damage: Damage = Damage()
    storm: Storm = Storm()
    storms: tuple[Event, ...] = ()
    economics: Economics = Economics()
    stress: Stress = Stress()
    audit: AuditOptions = AuditOptions()
    genetic: Genetic = Genetic()
    rules: Rules = Rules()
    costs: Costs = Costs()
    flows: Flows = Flows()
    design: DesignOptions = DesignOptions()
    size: SizeOptions = SizeOptions()
    layout: LayoutOptions = LayoutOptions()
    files: Files = Files()
    gis: Gis = Gis()
    report: ReportOptions = ReportOptions()

    def table(self, kind: type[T]) -> T:
        """The table that holds the keys of a measure or a requirement."""
        return next(table for table in vars(self).values() if isinstance(table, kind))
