"""`size`: diameters and levels for a model's pipes, confirmed by SWMM."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from swmmopt.all_settings import load_settings
from swmmopt.audit import Finding
from swmmopt.commands.appraised import storm_files
from swmmopt.commands.folder import StrPath, check_output, holds_output
from swmmopt.commands.result import Result
from swmmopt.commands.source import ModelSource, open_model
from swmmopt.engine.job import Run
from swmmopt.engine.pool import Pool
from swmmopt.engine.simulate import require_routing
from swmmopt.engine.stage import Staged
from swmmopt.inp.external import portable_files
from swmmopt.inp.model import Model
from swmmopt.inp.rain import under_storm
from swmmopt.methods.design.appraise import Violation
from swmmopt.methods.rehab.scenarios import storm_names
from swmmopt.methods.sizing.checks.envelope import envelope
from swmmopt.methods.sizing.checks.trials import Iteration
from swmmopt.methods.sizing.findings import audit_of_result, suspect_links
from swmmopt.methods.sizing.network.from_model import build_problem
from swmmopt.methods.sizing.network.scheme import cost_items, sized_models
from swmmopt.methods.sizing.results import reasons, schedule
from swmmopt.methods.sizing.results.reasons import Remaining, Tolerated
from swmmopt.methods.sizing.results.schedule import Manhole, Margin, SizedPipe
from swmmopt.methods.sizing.search import size_pipes
from swmmopt.report import size_tables
from swmmopt.report.page import Record, Report
from swmmopt.report.sewer.size import size_report
from swmmopt.settings.appraisal import Event
from swmmopt.settings.load import Config
from swmmopt.settings.rain import Storm
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

_TABLES = (
    "pipes.csv",
    "manholes.csv",
    "margins.csv",
    "costs.csv",
    "iterations.csv",
    "floods.csv",
    "tolerated.csv",
)


@dataclass(frozen=True, kw_only=True)
class SizeResult(Result):
    """What `size` found. Every figure is in SI, from a full run of `model`.

    With several storms, a figure of a pipe or a manhole is its worst in any of them.

    `result.json` has each attribute under the same name, but for `units`, and for two keys that
    are shorter there: its `model` is `model_name`, and its `margins` is `least_margins`.

    Attributes:
        method: "improved" or "paper".
        total_cost: Of every sized pipe as new, in `currency`.
        cost: The same by item.
        currency: The name of the money.
        violations: The rules that are missed. With none, the scheme meets the rules.
        tolerated: The default rules that are missed where sizing cannot mend them.
        remaining: Each flood that is left, the largest first, with its reason and remedy.
        findings: What is suspect in the model. Each is also in `warnings`.
        stopped_by: "converged"; "infeasible" if no design exists; "max_sims" if the runs ran
            out; "stalled" or "cycling" if the search had nothing more to try; or "interrupted".
        simulations: The runs of the search.
        extra_simulations: Other runs: those of today's model, and those in further storms.
        storms: The names of the storms that it is sized for. `model` holds the first.
        flood_volume_m3: At all nodes, in m³.
        continuity_error_pct: Of the run, in %.
        held: By name, why each link was not sized.
        levels_kept: By name, why each pipe that was sized in place kept its inverts.
        pipes: The sized pipes, in the model's order.
        manholes: Every node, in the model's order.
        margins: Every rule at every pipe.
        least_margins: For each rule, where it comes closest to being missed.
        iterations: Each run of the search.
        model: The sized model.
        model_name: The name of its file.
        units: Those of the tables and the report.
        warnings: What the figures alone do not tell.
        unused_settings: The settings that were given and had no effect.
        unchecked_limits: Those of them that are limits.
        settings: Those in force.
        seconds: The time taken.
        input_sha256: The digest of the user's model.
        inputs: The files that were read.
    """

    command: ClassVar[str] = "size"
    _tables: ClassVar[tuple[str, ...]] = (
        "storm",
        "storms",
        "rules",
        "costs",
        "flows",
        "size",
        "audit",
    )

    method: str
    cost: Mapping[str, float]
    currency: str
    violations: tuple[Violation, ...]
    stopped_by: str
    continuity_error_pct: float
    held: Mapping[str, str] = field(repr=False)
    pipes: tuple[SizedPipe, ...] = field(repr=False)
    manholes: tuple[Manhole, ...] = field(repr=False)
    margins: tuple[Margin, ...] = field(repr=False)
    iterations: tuple[Iteration, ...] = field(repr=False)
    model: Model = field(repr=False)
    model_name: str
    tolerated: tuple[Tolerated, ...] = field(default=(), repr=False)
    remaining: tuple[Remaining, ...] = ()
    levels_kept: Mapping[str, str] = field(default_factory=dict, repr=False)
    extra_simulations: int = 0
    findings: tuple[Finding, ...] = ()
    _storms: Mapping[str, Storm] = field(repr=False)
    _models: Mapping[str, Model] = field(repr=False)  # the sized one under each

    @property
    def storms(self) -> tuple[str, ...]:
        return tuple(self._storms)

    @property
    def units(self) -> Units:
        return self.model.units.in_system(self.settings.units)

    @property
    def total_cost(self) -> float:
        return sum(self.cost.values())

    @property
    def simulations(self) -> int:
        return len(self.iterations)

    @property
    def flood_volume_m3(self) -> float:
        return sum(manhole.flood_volume for manhole in self.manholes)

    @property
    def least_margins(self) -> tuple[Margin, ...]:
        """For each rule, where it comes closest to being broken, or is broken most."""
        least: dict[str, Margin] = {}
        for margin in self.margins:
            if margin.margin < least.setdefault(margin.rule, margin).margin:
                least[margin.rule] = margin
        return tuple(least.values())

    def _figures(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "model": self.model_name,
            "model_name": self.model_name,
            "storms": list(self.storms),
            "total_cost": self.total_cost,
            "cost": dict(self.cost),
            "currency": self.currency,
            "violations": [asdict(violation) for violation in self.violations],
            "tolerated": [asdict(each) for each in self.tolerated],
            "remaining": [asdict(flood) for flood in self.remaining],
            "findings": [finding.to_dict() for finding in self.findings],
            "simulations": self.simulations,
            "extra_simulations": self.extra_simulations,
            "stopped_by": self.stopped_by,
            "flood_volume_m3": self.flood_volume_m3,
            "continuity_error_pct": self.continuity_error_pct,
            "margins": [asdict(margin) for margin in self.least_margins],
            "least_margins": [asdict(margin) for margin in self.least_margins],
            "held": dict(self.held),
            "levels_kept": dict(self.levels_kept),
            "iterations": [asdict(iteration) for iteration in self.iterations],
            "pipes": [asdict(pipe) for pipe in self.pipes],
            "manholes": [asdict(manhole) for manhole in self.manholes],
        }

    def _report(self, record: Record) -> Report:
        return size_report(
            self.model,
            self.pipes,
            self.manholes,
            self.settings.rules,
            record,
            self.units,
            self._storms,
        )

    def _files(self) -> Mapping[str, bytes]:
        units = self.units
        tables = (
            size_tables.pipes_csv(self.pipes, units, self.currency),
            size_tables.manholes_csv(self.manholes, units),
            size_tables.margins_csv(self.margins, units),
            size_tables.cost_csv(self.cost, self.currency),
            size_tables.iterations_csv(self.iterations, units, self.currency),
            size_tables.floods_csv(self.remaining, units),
            size_tables.tolerated_csv(self.tolerated, units),
        )
        files = portable_files(self.model, self.model_name)
        if len(self._models) > 1:
            for number, (name, model) in enumerate(self._models.items(), 1):
                files |= storm_files(number, name, model)
        return files | dict(zip(_TABLES, tables, strict=True))


@holds_output
def size(
    source: ModelSource,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    method: str | None = None,
    max_sims: int | None = None,
    uplift: float | None = None,
    keep_levels: bool | None = None,
    progress: Callable[[Iteration], None] | None = None,
) -> SizeResult:
    """Choose diameters and levels that carry the model's storm, or every storm of the settings.

    A scheme that breaks rules is returned with its `violations`; after Ctrl-C, so is the best so
    far, with `stopped_by` "interrupted". An argument that is given overrides its setting.

    Args:
        source: The path of an .inp file, or a model.
        out: The folder to write to. Left out, nothing is written.
        config: The path of a settings file, or the settings as a mapping.
        force: Whether earlier results in `out` may be replaced.
        method: "improved" or "paper", as `size.method`.
        max_sims: The most schemes that SWMM runs, each in every storm, as `size.max_sims`.
        uplift: The % added to the rain, as `storm.uplift`.
        keep_levels: Whether to choose sizes only, at today's inverts, as `size.keep_levels`.
        progress: Called after each run.

    Raises:
        InputError: The model or the settings cannot be used, or there is nothing to size.
        InfeasibleError: No pipe can fall to the fixed level below it.
    """
    started = time.perf_counter()
    flags = {"size.method": method, "size.max_sims": max_sims, "storm.uplift": uplift}
    flags["size.keep_levels"] = keep_levels
    settings = load_settings(config, flags)
    opened = open_model(source, settings.files.encoding)
    storms, name = _storms(settings), f"{opened.stem}_size.inp"
    inputs = (*opened.inputs, *(path for storm in storms.values() for path in storm.files))
    check_output(out, (name, *_TABLES), inputs, force=force)
    require_routing(opened.model)
    model, *others = wet = [under_storm(opened.model, storm) for storm in storms.values()]
    with Pool() as pool:
        # SWMM may reject placeholder levels, which is no reason not to choose better ones.
        ran = pool.run_all([Staged(each).job() for each in wet])
        runs = [run for run in ran if isinstance(run, Run)]
        own, today = (runs[0], envelope(runs)) if len(runs) == len(wet) else (None, None)
        problem = build_problem(model, settings, today, suspect=suspect_links(model, own, settings))
        outcome = size_pipes(problem, pool, progress, others)
    best = outcome.best
    problem, remaining = best.problem, reasons.remaining(best)
    models = dict(zip(storms, sized_models(problem, best.scheme, others), strict=True))
    audited = audit_of_result(best, models)
    about_rain = (warning for each in wet for warning in each.warnings)
    result = SizeResult(
        input_sha256=opened.sha256,
        warnings=(*about_rain, *audited.warnings, *schedule.notes(problem, best, remaining)),
        seconds=time.perf_counter() - started,
        settings=settings.model_copy(update={"rules": problem.rules}),
        inputs=inputs,
        method=settings.size.method,
        cost={item: float(costs.sum()) for item, costs in cost_items(problem, best.scheme).items()},
        currency=problem.prices.currency,
        violations=schedule.violations(problem, best),
        stopped_by=outcome.stopped_by,
        continuity_error_pct=best.run.continuity_error,
        held={model.links[link].id: reason for link, reason in problem.held.items()},
        pipes=schedule.sized_pipes(problem, best),
        manholes=schedule.manholes(problem, best),
        margins=schedule.margins(problem, best),
        iterations=outcome.log,
        model=best.model,
        model_name=name,
        tolerated=reasons.tolerated(best),
        remaining=remaining,
        levels_kept={model.links[link].id: why for link, why in problem.levels_kept.items()},
        extra_simulations=len(wet) + len(others) * len(outcome.log),
        _storms=storms,
        _models=models,
        findings=audited.findings,
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _storms(settings: Settings) -> dict[str, Storm]:
    """By name, the rarest first. A source of rain in [storm] counts beside any [[storms]]."""
    lone = settings.storm
    given: list[Storm] = [event.uplifted(lone.uplift) for event in settings.storms]
    if not given:
        given.append(lone)
    elif lone.replaces_rain:
        given.append(Event.model_construct(**vars(lone), name="storm"))
    storms = [each for storm in given for each in storm.each_duration()]
    storms.sort(key=lambda storm: (-(storm.return_period or 0.0), storm.minutes))
    return {name or "storm": each for name, each in zip(storm_names(storms), storms, strict=True)}
