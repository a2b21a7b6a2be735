"""The figures that `rehab`, `price` and `check` have in common."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from swmmopt.all_settings import registered_tables
from swmmopt.audit import Finding
from swmmopt.commands.result import Result
from swmmopt.inp.external import portable_files, references
from swmmopt.inp.model import Model
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.records import (
    Cost,
    Flooding,
    Outfall,
    Overflow,
    Pair,
    StormFigures,
)
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.page import Record, Report
from swmmopt.report.rehab.overview import appraisal_report
from swmmopt.report.rehab_tables import flooding_csv, works_csv
from swmmopt.requirements.base import Violation
from swmmopt.schemes.reading import SCHEME_FILE
from swmmopt.schemes.scheme import Scheme
from swmmopt.settings.base import Table
from swmmopt.settings.schema import Settings

FILES = ("works.csv", "flooding.csv")


def tables_read(settings: Settings) -> tuple[str, ...]:
    """The tables of the settings that `rehab`, `price` and `check` all read."""
    prices = ("rates", "costs") if settings.rates.from_costs else ("rates",)
    others = ("damage", "storm", "storms", "economics", "stress", "audit")
    return (*dict(registered_tables()), *prices, *others)


@dataclass(frozen=True, kw_only=True)
class AppraisedResult(Result):
    """A scheme's figures, in SI and the settings' currency. A pair is (today, with the works).

    With several storms, the volumes and flows at this level are those of the rarest.

    Attributes:
        objective: The sum of `cost`.
        cost: The price of each kind of work, the damage left and the upkeep. Funded works are
            not in it.
        baseline_damage: The objective of doing nothing.
        data_error_damage: A pair: the part of `baseline_damage`, and of `cost.damage`, that plain
            errors in the model cause. No work is built against it.
        findings: What is suspect in the model. Each is also in `warnings`.
        expected_annual_damage: A pair, in money a year; None with no [[storms]] or long record.
        works: What to build.
        scheme: The same works as a `Scheme`, to save, edit, price or start from.
        flooding: Each node that floods today or with the works, in each storm.
        storms: The figures of each storm, the rarest last.
        flood_volume_m3: A pair: the sum over all nodes.
        continuity_error_pct: A pair: the engine's error in the mass balance of the routing.
        worst_level_rise_m: The greatest rise in any node's flood depth, in any storm.
        made_worse: The nodes whose flood is deeper or larger with the works, in any storm.
        outfalls: What leaves at each outfall.
        overflows: What each of `overflows.nodes` spills, in each storm.
        violations: The guards and service rules that are missed.
        custom_functions: The names of the script's own functions that gave prices.
        default_prices: The tables of settings whose illustrative prices or damage are in use.
        simulations: The engine runs that the search made.
        extra_simulations: The engine runs on top of those.
    """

    _appraisal: Appraisal = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_facts", self._appraisal.facts)
        super().__post_init__()

    @property
    def _tables(self) -> tuple[str, ...]:  # type: ignore[override]
        return tables_read(self.settings)

    @property
    def objective(self) -> float:
        return self._appraisal.objective

    @property
    def cost(self) -> Cost:
        return self._appraisal.cost

    @property
    def baseline_damage(self) -> float:
        return self._appraisal.baseline_damage

    @property
    def data_error_damage(self) -> Pair:
        return self._appraisal.data_error_damage

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._appraisal.audit.findings

    @property
    def expected_annual_damage(self) -> Pair | None:
        return self._appraisal.expected_annual_damage

    @property
    def custom_functions(self) -> tuple[str, ...]:
        return self._appraisal.custom_functions

    @property
    def default_prices(self) -> tuple[str, ...]:
        return self._appraisal.default_prices

    @property
    def works(self) -> tuple[Work, ...]:
        return tuple(self._appraisal.works.values())

    @property
    def scheme(self) -> Scheme:
        return self._appraisal.scheme

    @property
    def flooding(self) -> tuple[Flooding, ...]:
        return self._appraisal.flooding

    @property
    def storms(self) -> tuple[StormFigures, ...]:
        return self._appraisal.storms

    @property
    def flood_volume_m3(self) -> Pair:
        return self.storms[-1].flood_volume_m3

    @property
    def continuity_error_pct(self) -> Pair:
        return self.storms[-1].continuity_error_pct

    @property
    def worst_level_rise_m(self) -> float:
        return self._appraisal.worst_level_rise_m

    @property
    def made_worse(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(row.node for row in self._appraisal.made_worse))

    @property
    def outfalls(self) -> tuple[Outfall, ...]:
        return self.storms[-1].outfalls

    @property
    def overflows(self) -> tuple[Overflow, ...]:
        return self._appraisal.overflows

    @property
    def violations(self) -> tuple[Violation, ...]:
        return self._appraisal.violations

    @property
    def simulations(self) -> int:
        return self._appraisal.search.simulations

    @property
    def extra_simulations(self) -> int:
        return self._appraisal.extra_simulations

    def _figures(self) -> dict[str, Any]:
        cost, several = asdict(self.cost), {}
        if self.expected_annual_damage:
            several["expected_annual_damage"] = list(self.expected_annual_damage)
        if not self._appraisal.whole_life:
            del cost["upkeep"]
        if self._appraisal.overflow_options.price is None:
            del cost["overflows"]
        return {
            "objective": self.objective,
            "cost": cost,
            "baseline_damage": self.baseline_damage,
            "data_error_damage": list(self.data_error_damage),
            **several,
            "flood_volume_m3": list(self.flood_volume_m3),
            "continuity_error_pct": list(self.continuity_error_pct),
            "worst_level_rise_m": self.worst_level_rise_m,
            "made_worse": list(self.made_worse),
            "works": [{k: v for k, v in plain(w).items() if v is not None} for w in self.works],
            "outfalls": plain(self.outfalls),
            "overflows": plain(self.overflows),
            "storms": plain(self.storms),
            "violations": plain(self.violations),
            "findings": [finding.to_dict() for finding in self.findings],
            "custom_functions": list(self.custom_functions),
            "default_prices": list(self.default_prices),
            "simulations": self.simulations,
            "extra_simulations": self.extra_simulations,
        }

    def _report(self, record: Record) -> Report:
        return appraisal_report(self._appraisal, self.settings.report.long_sections)

    def _files(self) -> dict[str, bytes]:
        appraisal = self._appraisal
        return {"works.csv": works_csv(appraisal), "flooding.csv": flooding_csv(appraisal)}

    def _scheme_files(self, model_name: str | None) -> dict[str, bytes]:
        """The scheme file; and the model under that name, unless the user drew it."""
        appraisal, files = self._appraisal, {SCHEME_FILE: self.scheme._bytes()}
        if not (appraisal.written and model_name):
            return files
        files = portable_files(appraisal.written, model_name) | files
        # The model handed over keeps its own rain; these are the ones that the figures are from.
        storms = zip(appraisal.scenarios, appraisal.models, strict=True)
        for number, (scenario, model) in enumerate(storms, 1):
            if scenario.model is not appraisal.model:
                files |= storm_files(number, scenario.name, model)
        return files


@dataclass(frozen=True, kw_only=True)
class CheckResult(AppraisedResult):
    """The model as it is: there are no works, and each pair holds the same figure twice."""

    command = "check"


def storm_files(number: int, storm: str, model: Model) -> dict[str, bytes]:
    """A result's model under one of its storms."""
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", f"{number}_{storm}").rstrip(".")
    return model_files(model_path("storms", name, model), model)


def model_path(folder: str, name: str, model: Model) -> str:
    """A model with files of its own gets a folder of its own."""
    own = f"{name}/" if references(model.document) else ""
    return f"{folder}/{own}{name}.inp"


def model_files(path: str, model: Model) -> dict[str, bytes]:
    folder, _, name = path.rpartition("/")
    return {f"{folder}/{file}": data for file, data in portable_files(model, name).items()}


def plain(value: Any) -> Any:
    """Dataclasses and tuples as JSON has them."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {name: plain(item) for name, item in vars(value).items()}
    return value


def settings_files(settings: Settings) -> list[Path]:
    """The user's files that the tables of these commands name."""
    tables = [getattr(settings, name) for name in tables_read(settings) if name != "storms"]
    return list(_paths_in((*tables, *settings.storms)))


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Table | tuple):
        for item in vars(value).values() if isinstance(value, Table) else value:
            yield from _paths_in(item)


def files_of(config: object, settings: Settings, models: Iterable[Path]) -> tuple[Path, ...]:
    """Every file of the user's that a command reads."""
    return (
        *models,
        *settings_files(settings),
        *([Path(config)] if isinstance(config, str | Path) else []),
    )
