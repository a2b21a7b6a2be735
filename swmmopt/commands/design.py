"""`design`: least-cost diameters, levels and lift stations."""

import hashlib
import math
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.commands.folder import StrPath, check_output, holds_output
from swmmopt.commands.networks import NetworkSource, facts_of, is_gis, open_network
from swmmopt.commands.result import Result
from swmmopt.commands.source import ModelSource
from swmmopt.costs import Prices, prices
from swmmopt.engine.pool import Pool, Runner
from swmmopt.errors import InfeasibleError, InputError, SwmmoptError
from swmmopt.inp.external import portable_files
from swmmopt.inp.model import Model
from swmmopt.inp.rain import under_storm
from swmmopt.methods.design import criteria as cleansing
from swmmopt.methods.design.appraise import Design, Violation
from swmmopt.methods.design.from_model import design_model
from swmmopt.methods.design.from_tables import (
    check_network,
    confirmed,
    design_network,
    may_redesign,
)
from swmmopt.methods.design.own_prices import ManholeCost, PipeCost, with_own_prices
from swmmopt.methods.design.verify import Checked
from swmmopt.network import Network
from swmmopt.report.csv import csv_bytes
from swmmopt.report.design import DESIGN_COLUMNS, costs_csv, criteria_csv, minimum_slopes_csv
from swmmopt.report.network import TABLE_FILES, table_files
from swmmopt.report.page import Record, Report
from swmmopt.report.sewer.design import design_report
from swmmopt.settings.advice import advice
from swmmopt.settings.load import Config
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import Rules
from swmmopt.units import Units

SEVERAL = "layouts"  # the stem of the results, where several layouts are given


@dataclass(frozen=True)
class RankedLayout:
    """One of the networks that were given.

    Attributes:
        source: Its path.
        total_cost: In the result's currency. None where no design meets the rules.
        violations: How many rules its design breaks.
        note: Why it has no design.
    """

    source: str
    total_cost: float | None
    violations: int
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class DesignResult(Result):
    """What `design` found. Figures are in SI, and those down to `criteria` are in `result.json`.

    Attributes:
        total_cost: In `currency`, with the present value of running any lift stations.
        cost: The same by item, such as "pipes" and "manholes".
        currency: The name of the money.
        violations: The rules that the design breaks. Empty where it meets them all.
        simulations: How many times SWMM was run.
        flood_volume_m3: All that floods in SWMM's run of the written model, m³.
        continuity_error_pct: That run's error of volume in routing, %.
        lift_stations: For each, its node's "id", its "pump_head" in m and its "cost".
        layouts: Each network that was given, the best first. The rest describes that one.
        criteria: The cost under each self-cleansing criterion, with `compare_criteria`.
        model_name: The name of the model's file.
        network: Every node and pipe with its size, levels, flow and cost.
        model: The designed SWMM model.
        rules: The rules as they were applied, with the catalogue and fill of any left out.
        units: Those of the written tables and the report.
    """

    command = "design"
    _tables = ("rules", "costs", "flows", "design", "storm")

    total_cost: float
    cost: Mapping[str, float]
    currency: str
    violations: tuple[Violation, ...]
    simulations: int
    flood_volume_m3: float
    continuity_error_pct: float
    layouts: tuple[RankedLayout, ...]
    criteria: tuple[cleansing.CriterionCost, ...]
    model_name: str
    network: Network = field(repr=False)
    model: Model = field(repr=False)
    rules: Rules = field(repr=False)
    units: Units = field(repr=False)

    @property
    def lift_stations(self) -> list[dict[str, Any]]:
        return [
            {"id": node.id, "pump_head": node.pump_head, "cost": node.cost}
            for node in self.network.nodes
            if node.pump_head
        ]

    def _figures(self) -> dict[str, Any]:
        return {
            "total_cost": self.total_cost,
            "cost": dict(self.cost),
            "currency": self.currency,
            "violations": [asdict(violation) for violation in self.violations],
            "simulations": self.simulations,
            "flood_volume_m3": self.flood_volume_m3,
            "continuity_error_pct": self.continuity_error_pct,
            "lift_stations": self.lift_stations,
            "layouts": [asdict(layout) for layout in self.layouts],
            "criteria": [asdict(criterion) for criterion in self.criteria],
        }

    def _report(self, record: Record) -> Report:
        return design_report(self.network, self.units, self.rules, record)

    def _files(self) -> Mapping[str, bytes]:
        files = table_files(self.network, self.units, DESIGN_COLUMNS, self.currency)
        files["costs.csv"] = costs_csv(self.cost, self.currency)
        if len(self.layouts) > 1:
            header = ["rank", "layout", f"cost ({self.currency})", "violations", "note"]
            rows = [(rank, *astuple(layout)) for rank, layout in enumerate(self.layouts, 1)]
            files["layouts.csv"] = csv_bytes(header, rows)
        if self.criteria:
            files["criteria.csv"] = criteria_csv(self.criteria, self.currency, self.units)
            files["minimum_slopes.csv"] = minimum_slopes_csv(self.rules, self.units)
        return files | portable_files(self.model, self.model_name)


@dataclass(frozen=True)
class _Candidate:
    source: NetworkSource
    design: Design
    loaded: Network  # what was optimised, with its flows
    rules: Rules
    prices: Prices
    warnings: Sequence[str] = ()
    checked: Checked | None = None  # where the design has been run already


@holds_output
def design(
    source: ModelSource | Sequence[ModelSource],
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    step: float | str | None = None,
    compare_criteria: bool = False,
    pipe_cost: PipeCost | None = None,
    manhole_cost: ManholeCost | None = None,
) -> DesignResult:
    """Design a network, or a list of layouts of which the cheapest is kept, and run it in SWMM.

    Args:
        source: A folder with nodes.csv and pipes.csv, a workbook, a GIS file or a model; or a
            list of them.
        out: The folder to write the results to. With None, nothing is written.
        config: A settings file, or a mapping of the same shape.
        force: Replace earlier results in `out`. The user's own files and edits are kept.
        step: The spacing of the levels that are tried, in m or as text such as "0.05 ft".
            Default: `design.step`, 0.01 m.
        compare_criteria: Also design the network under each self-cleansing criterion.
        pipe_cost: `pipe_cost(diameter, length, depth_up, depth_down)` gives a pipe's price, in
            place of the settings'. It gets metres, with depths from ground to invert, as NumPy
            arrays or, if it cannot take those, as single numbers.
        manhole_cost: Likewise `manhole_cost(depth)`, or `manhole_cost(depth, diameter)` with the
            diameter of the pipe that leaves the manhole.

    Raises:
        InputError: A file, setting or argument cannot be used.
        InfeasibleError: No design meets the rules.
    """
    started = time.perf_counter()
    settings = load_settings(config, {"design.step": step})
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not given:
        raise InputError("there is no network to design. Give at least one.")
    sources = [open_network(each, settings) for each in given]
    inputs = (*(path for each in sources for path in each.inputs), *settings.storm.files)
    model_name = f"{sources[0].stem if len(sources) == 1 else SEVERAL}_design.inp"
    check_output(out, (*TABLE_FILES, "costs.csv", model_name), inputs, force=force)

    ranked: list[tuple[RankedLayout, _Candidate | None]] = []
    with Pool() as pool:
        for name, opened in zip(given, sources, strict=True):
            label = os.fspath(name) if isinstance(name, str | os.PathLike) else opened.stem
            try:
                found = _candidate(opened, settings, model_name, pool, pipe_cost, manhole_cost)
            except (InfeasibleError, InputError) as error:
                if len(sources) == 1:
                    raise _with_doubts(error, opened, settings) from None
                if isinstance(error, InputError):
                    raise InputError(f"{label}: {error}") from None
                ranked.append((RankedLayout(label, None, 0, str(error)), None))
                continue
            figures = found.design.total_cost, len(found.design.violations)
            ranked.append((RankedLayout(label, *figures), found))
        ranked.sort(key=lambda r: (r[1] is None, r[0].violations > 0, r[0].total_cost or 0.0))
        if (best := ranked[0][1]) is None:
            reasons = "".join(f"\n  {layout.source}: {layout.note}" for layout, _ in ranked)
            raise InfeasibleError(f"no layout can be designed.{reasons}")
        units = best.source.units(settings)
        checked = best.checked or check_network(
            best.design, best.source.network, settings, model_name, pool, units
        )
    criteria: tuple[cleansing.CriterionCost, ...] = ()
    if compare_criteria:
        criteria = cleansing.compare_criteria(
            best.loaded, best.rules, best.prices, settings.design.step, units
        )
    digests = "".join(each.sha256 for each in sources)
    others = sum(c.checked.simulations for _, c in ranked[1:] if c and c.checked)
    about_settings = best.source.about_settings(settings, DesignResult._tables)
    functions = {"pipe_cost": pipe_cost, "manhole_cost": manhole_cost}
    facts = facts_of(
        tables=[each.network for each in sources if each.model is None],
        sums_anyway=settings.storm.replaces_rain,  # for the steady flows of the model
        model=any(each.model for each in sources),
        gis=any(map(is_gis, given)),
        compares_criteria=compare_criteria,
        functions=frozenset(name for name, function in functions.items() if function),
    )
    result = DesignResult(
        input_sha256=digests if len(sources) == 1 else hashlib.sha256(digests.encode()).hexdigest(),
        warnings=tuple(dict.fromkeys((*best.warnings, *about_settings, *checked.warnings))),
        seconds=time.perf_counter() - started,
        settings=best.source.with_crs(settings),
        inputs=inputs,
        _facts=facts,
        total_cost=checked.design.total_cost,
        cost=checked.design.cost,
        currency=best.prices.currency,
        violations=checked.design.violations,
        simulations=checked.simulations + others,
        flood_volume_m3=math.fsum(checked.run.flood_volume),
        continuity_error_pct=checked.run.continuity_error,
        layouts=tuple(layout for layout, _ in ranked),
        criteria=criteria,
        model_name=model_name,
        network=checked.design.network,
        model=checked.model,
        rules=best.rules,
        units=units,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _with_doubts(error: SwmmoptError, source: NetworkSource, settings: Settings) -> SwmmoptError:
    """With no result to carry the warnings, a slip of units would go unsaid."""
    if not isinstance(error, InfeasibleError):
        return error
    tables = DesignResult._tables
    doubts = (
        *source.about_units,
        *source.about_settings(settings, tables),
        *advice(settings, tables),
    )
    return InfeasibleError("\n  Note: ".join((str(error), *doubts)))


def _candidate(
    source: NetworkSource,
    settings: Settings,
    model_name: str,
    runner: Runner,
    pipe_cost: PipeCost | None,
    manhole_cost: ManholeCost | None,
) -> _Candidate:
    units = source.units(settings)
    rules = settings.rules.for_units(us=units.us)
    settings = settings.model_copy(update={"rules": rules})
    priced = with_own_prices(prices(settings), rules, pipe_cost, manhole_cost)
    if source.model is not None:
        model = under_storm(source.model, settings.storm)
        checked, loaded, rules = design_model(model, source.stem, settings, priced, runner)
        return _Candidate(source, checked.design, loaded, rules, priced, checked=checked)
    found, warnings = design_network(source.network, settings, priced, units)
    run = None
    if may_redesign(settings):  # so that layouts are ranked by what they finally cost
        run = confirmed(found, source.network, settings, priced, model_name, runner, units)
        found = run.design
    # The outlets and levels as they were given, with the flows that were designed for.
    pairs = zip(source.network.nodes, found.network.nodes, strict=True)
    nodes = tuple(replace(given, outlet=designed.outlet) for given, designed in pairs)
    loaded = replace(found.network, nodes=nodes)
    rules = rules.for_uniform_flow()
    return _Candidate(source, found, loaded, rules, priced, (*source.warnings, *warnings), run)
