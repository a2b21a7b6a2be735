"""`layout`: flow directions and basins on a street graph, and a designed model of them."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.commands.folder import StrPath, check_output, holds_output
from swmmopt.commands.networks import NetworkSource, facts_of, is_gis, open_network
from swmmopt.commands.result import Result
from swmmopt.commands.source import ModelSource
from swmmopt.costs import prices
from swmmopt.engine.pool import Pool, Runner
from swmmopt.errors import InputError
from swmmopt.inp.external import portable_files
from swmmopt.inp.model import Model
from swmmopt.inp.notes import read_note
from swmmopt.inp.rain import under_storm
from swmmopt.methods.design.appraise import Violation
from swmmopt.methods.layout.basins import Basin, basins_of
from swmmopt.methods.layout.graph import uphill_areas
from swmmopt.methods.layout.plan import Plan, Progress, plan_model, plan_network
from swmmopt.methods.layout.streets import model_streets
from swmmopt.network import Network
from swmmopt.report.design import costs_csv
from swmmopt.report.network import TABLE_FILES, table_files
from swmmopt.report.page import Record, Report
from swmmopt.report.sewer.layout import layout_report
from swmmopt.settings.load import Config
from swmmopt.settings.schema import Settings
from swmmopt.tables.outlets import mark_outlets
from swmmopt.tables.rain import idf_curve
from swmmopt.units import Units

_CUT_SHORT = {
    "time_limit": "the search stopped at its time limit. A larger --time-limit may save more.",
    "interrupted": "the search was interrupted, so this is the best layout so far.",
}


@dataclass(frozen=True, kw_only=True)
class LayoutResult(Result):
    """What `layout` found. Figures are in SI, and those down to `stopped_by` are in `result.json`.

    The figures of the design are None or empty where no model was asked for, or none can be built.

    Attributes:
        adverse: Σ rise × length of the pipes that run uphill, m².
        reversed: The ids of those pipes, which are reversed from the slope of the ground.
        turned: The pipes that now run opposite to the way they were drawn.
        head_pipes: The pipes that start a branch, and take no flow from their upper node.
        basins: What drains to each outlet.
        total_cost: In `currency`, with the present value of running any lift stations.
        cost: The same by item, such as "pipes" and "manholes".
        currency: The name of the money.
        lift_stations: For each, its node's "id", its "pump_head" in m and its "cost".
        violations: The rules that the design breaks.
        obstacle: Why no design of this layout meets the rules, or None.
        simulations: How many times SWMM was run.
        flood_volume_m3: All that floods in SWMM's run of the written model, m³.
        continuity_error_pct: That run's error of volume in routing, %.
        exact_cost: With the method "cost", the cost of the layout that it started from.
        stopped_by: With that method, "converged", "time_limit" or "interrupted".
        model_name: The name of the model's file.
        network: As in the written tables: directions, head pipes and basins.
        designed: The same with sizes, levels, flows and costs.
        model: The designed SWMM model.
        units: Those of the written tables and the report.
    """

    command = "layout"
    _tables = ("layout", "gis", "rules", "costs", "flows", "design", "storm")

    adverse: float
    reversed: tuple[str, ...]
    turned: tuple[str, ...]
    basins: tuple[Basin, ...]
    total_cost: float | None
    cost: Mapping[str, float]
    currency: str
    violations: tuple[Violation, ...]
    obstacle: str | None
    simulations: int
    flood_volume_m3: float | None
    continuity_error_pct: float | None
    exact_cost: float | None
    stopped_by: str | None
    model_name: str
    network: Network = field(repr=False)
    designed: Network | None = field(repr=False)
    model: Model | None = field(repr=False)
    units: Units = field(repr=False)

    @property
    def head_pipes(self) -> tuple[str, ...]:
        return tuple(pipe.id for pipe in self.network.pipes if pipe.head)

    @property
    def lift_stations(self) -> list[dict[str, Any]]:
        nodes = self.designed.nodes if self.designed else ()
        return [
            {"id": n.id, "pump_head": n.pump_head, "cost": n.cost} for n in nodes if n.pump_head
        ]

    def _figures(self) -> dict[str, Any]:
        return {
            "adverse": self.adverse,
            "reversed": list(self.reversed),
            "turned": list(self.turned),
            "head_pipes": list(self.head_pipes),
            "basins": [asdict(basin) for basin in self.basins],
            "total_cost": self.total_cost,
            "cost": dict(self.cost),
            "currency": self.currency,
            "lift_stations": self.lift_stations,
            "violations": [asdict(violation) for violation in self.violations],
            "obstacle": self.obstacle,
            "simulations": self.simulations,
            "flood_volume_m3": self.flood_volume_m3,
            "continuity_error_pct": self.continuity_error_pct,
            "exact_cost": self.exact_cost,
            "stopped_by": self.stopped_by,
        }

    def _report(self, record: Record) -> Report:
        rules = self.settings.rules.for_uniform_flow()
        return layout_report(self.network, self.designed, self.units, rules, record)

    def _files(self) -> Mapping[str, bytes]:
        files = table_files(self.network, self.units, ("head", "basin"))
        if self.model is None:
            return files
        files["costs.csv"] = costs_csv(self.cost, self.currency)
        return files | portable_files(self.model, self.model_name)


@holds_output
def layout(
    source: ModelSource,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    method: str | None = None,
    outlets: Sequence[str] | None = None,
    dem: StrPath | None = None,
    model: bool | None = None,
    time_limit: float | str | None = None,
    progress: Callable[[str], None] | None = None,
) -> LayoutResult:
    """Choose the direction and basin of every pipe, design the network and run it in SWMM.

    Args:
        source: Street lines in a GIS file, a folder with nodes.csv and pipes.csv, a workbook or a
            model.
        out: The folder to write the results to. With None, nothing is written.
        config: A settings file, or a mapping of the same shape. The arguments below beat it.
        force: Replace earlier results in `out`. The user's own files and edits are kept.
        method: "exact" (the default) or "dfs" for the least pipe uphill, or "cost".
        outlets: More outlets: ids of nodes, or places as "x,y" in the input's coordinates.
        dem: A GeoTIFF of ground levels, for a GIS file.
        model: False to design and run nothing, and write only the tables.
        time_limit: For the method "cost", in s or as text such as "10 min". Default: 600 s.
        progress: Called with a line of text now and then.

    Raises:
        InputError: A file, setting or argument cannot be used. A layout that cannot be designed
            is no error: see the result's `obstacle`.
    """
    started = time.perf_counter()
    flags = {
        "layout.method": method,
        "layout.outlets": [outlets] if isinstance(outlets, str) else outlets,
        "layout.model": model,
        "layout.time_limit": time_limit,
        "gis.dem": None if dem is None else Path(dem).absolute(),
    }
    settings = load_settings(config, flags)
    if dem is not None and not is_gis(source):
        raise InputError("--dem gives levels to lines in a GIS file. This network has its own.")
    if time_limit is not None and settings.layout.method != "cost":
        raise InputError("--time-limit is for the search of --method cost. Add that, or drop it.")
    opened = open_network(source, settings)
    units = opened.units(settings)
    settings = settings.model_copy(update={"rules": settings.rules.for_units(us=units.us)})
    inputs, model_name = (*opened.inputs, *settings.storm.files), f"{opened.stem}_layout.inp"
    check_output(out, (*TABLE_FILES, "costs.csv", model_name), inputs, force=force)

    if not is_gis(source):  # whose reader has placed the outlets, in the file's own coordinates
        network, marked = mark_outlets(opened.network, settings.layout.outlets)
        opened = replace(opened, network=network, warnings=(*opened.warnings, *marked))
    with Pool() as pool:
        plan, in_place = _plan(opened, settings, model_name, pool, progress or (lambda _: None))
    checked, search, uphill = plan.checked, plan.search, uphill_areas(plan.network)
    warnings = [*plan.warnings, *opened.about_settings(settings, LayoutResult._tables)]
    if search and settings.storm.has_curve:
        idf_curve(settings.storm, warnings)  # how its file was read, even if no model is built
    if search and search.stopped_by in _CUT_SHORT:
        warnings.append(_CUT_SHORT[search.stopped_by])
    drawn = zip(opened.network.pipes, plan.network.pipes, strict=True)
    result = LayoutResult(
        input_sha256=opened.sha256,
        warnings=tuple(dict.fromkeys(warnings)),
        seconds=time.perf_counter() - started,
        settings=opened.with_crs(settings),
        inputs=inputs,
        _facts=facts_of(
            tables=[] if in_place else [opened.network],
            sums_anyway=True,  # a given flow holds for one layout only
            model=in_place,
            gis=is_gis(source),
        ),
        adverse=round(math.fsum(uphill.values()), 6),
        reversed=tuple(uphill),
        turned=tuple(new.id for old, new in drawn if old.up != new.up),
        basins=basins_of(plan.network),
        total_cost=checked.design.total_cost if checked else None,
        cost=checked.design.cost if checked else {},
        currency=prices(settings).currency,
        violations=checked.design.violations if checked else (),
        obstacle=plan.obstacle,
        simulations=checked.simulations if checked else 0,
        flood_volume_m3=math.fsum(checked.run.flood_volume) if checked else None,
        continuity_error_pct=checked.run.continuity_error if checked else None,
        exact_cost=search.start_cost if search and search.start_cost < math.inf else None,
        stopped_by=search.stopped_by if search else None,
        model_name=model_name,
        network=plan.network,
        designed=checked.design.network if checked else None,
        model=checked.model if checked else None,
        units=units,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _plan(
    source: NetworkSource, settings: Settings, model_name: str, runner: Runner, progress: Progress
) -> tuple[Plan, bool]:
    """With whether it edits a user's model, as it does where it can. Otherwise a new model is
    built from its tables."""
    model, warnings = source.model, source.warnings
    if model is not None and not any(read_note(model.document, n.row) for n in model.nodes):
        reason = "it is given new outlets."
        # A new model would lack the pumps and regulators, and so be another network.
        structures = any(link.kind != "conduit" for link in model.links)
        if structures or not settings.layout.outlets:
            streets, _ = mark_outlets(model_streets(model, source.stem), settings.layout.outlets)
            stormy = under_storm(model, settings.storm)
            plan = plan_model(stormy, streets, settings, runner, progress)
            if plan.editable or structures:
                return plan, True
            reason = str(plan.obstacle)
        warnings += (
            f"{model.name} cannot be edited in place, so the result is a new model with only its "
            f"conduits, steady inflows and areas. The reason: {reason}",
        )
    units = source.units(settings)
    plan = plan_network(source.network, settings, model_name, runner, progress, units)
    return replace(plan, warnings=(*warnings, *plan.warnings)), False
