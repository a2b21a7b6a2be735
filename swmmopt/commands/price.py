"""`price`: the user's own schemes, judged as `rehab` judges its candidates."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from swmmopt.all_settings import load_settings
from swmmopt.audit import Finding
from swmmopt.audit.changes import changed_findings
from swmmopt.commands.appraised import (
    FILES,
    AppraisedResult,
    files_of,
)
from swmmopt.commands.folder import RESULT_FILE, StrPath, check_output
from swmmopt.commands.result import json_text
from swmmopt.commands.source import ModelSource, Source, open_model
from swmmopt.custom import Custom, DamageFunction, PipeCost, TankCost
from swmmopt.engine.pool import Pool, available_cores
from swmmopt.errors import some
from swmmopt.inp.difference import require_same_network
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.comparison import works_in
from swmmopt.methods.rehab.appraisal.figures import Appraisal
from swmmopt.methods.rehab.problem import Problem
from swmmopt.report.handover import report_files
from swmmopt.report.page import Record, Report
from swmmopt.report.rehab.schemes import Scheme, schemes_csv, schemes_report
from swmmopt.report.rehab_tables import describe_violation
from swmmopt.requirements.base import REQUIREMENTS
from swmmopt.settings.load import Config

_COMPARISON = "schemes.csv"


@dataclass(frozen=True, kw_only=True)
class PriceResult(AppraisedResult):
    """A user's own scheme, with the attributes of `CheckResult`.

    Of several schemes, the figures are the first's and the warnings are those of all.

    Attributes:
        name: The name of the scheme's model, with what tells it from others of that name.
        changed_sha256: The digest of the scheme's model.
        unpriced: The differences between the models that `cost` leaves out.
        schemes: Each of several schemes as it is alone, in the order given. Empty for one.
    """

    command = "price"

    name: str
    changed_sha256: str
    unpriced: tuple[str, ...]
    schemes: "tuple[PriceResult, ...]" = ()
    _runs_of_others: int = field(default=0, repr=False)
    _scheme_findings: tuple[Finding, ...] = field(default=(), repr=False)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*super().findings, *self._scheme_findings)

    @property
    def extra_simulations(self) -> int:
        return super().extra_simulations + self._runs_of_others

    def _figures(self) -> dict[str, Any]:
        schemes = [each._figures() | {"warnings": list(each.warnings)} for each in self.schemes]
        own = {"name": self.name, "changed_sha256": self.changed_sha256}
        return super()._figures() | own | {"unpriced": list(self.unpriced), "schemes": schemes}

    def _compared(self) -> list[Scheme]:
        found = []
        for number, each in enumerate(self.schemes, 1):
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", Path(each._appraisal.scheme.models[0].name).stem)
            folder = f"schemes/{number}_{stem[:40]}"
            found.append(Scheme(each.name, folder, each._appraisal, each.to_dict()))
        return found

    def _report(self, record: Record) -> Report:
        return schemes_report(self._compared()) if self.schemes else super()._report(record)

    def _files(self) -> dict[str, bytes]:
        if not self.schemes:
            return super()._files()
        compared = self._compared()
        files = {_COMPARISON: schemes_csv(compared)}
        for each, scheme in zip(self.schemes, compared, strict=True):
            own = each._files()
            own |= report_files(each._page(scheme.record), scheme.record, own)
            own[RESULT_FILE] = json_text(scheme.record).encode()
            files |= {f"{scheme.folder}/{name}": data for name, data in own.items()}
        return files


def price(
    model: ModelSource,
    changed: ModelSource,
    *others: ModelSource,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    uplift: float | None = None,
    pipe_cost: PipeCost | None = None,
    tank_cost: TankCost | None = None,
    damage: DamageFunction | None = None,
) -> PriceResult:
    """Find the works that `changed` adds to `model`, run both, and price works and floods.

    Args:
        model: The path of an `.inp` file, a swmm-api `SwmmInput` or a swmmio `Model`.
        changed: The same model with the works, likewise. It may add nodes and links.
        others: More schemes, to set beside that one.
        out: The folder for the results. Without it nothing is written.
        config: The settings: a TOML file, or a mapping of the same shape.
        force: Replace earlier results in `out`.
        uplift: Scale the rain up by this many percent.
        pipe_cost: `pipe_cost(conduit, diameter)` gives the price per metre of a diameter in m.
        tank_cost: `tank_cost(node, volume)` gives the price of adding that many m³.
        damage: `damage(node, volume, area)` gives the damage of that many m³ on that many m².
    """
    started = time.monotonic()
    settings = load_settings(config, {"storm.uplift": uplift})
    old, *new = (open_model(each, settings.files.encoding) for each in (model, changed, *others))
    inputs = files_of(config, settings, (path for each in (old, *new) for path in each.inputs))
    check_output(out, [_COMPARISON] if others else FILES, inputs, force=force)
    for each in new:
        require_same_network(old.model, each.model)
    with Pool(available_cores()) as pool:
        custom = Custom(pipe_cost, tank_cost, damage)
        first = Problem(old.model, settings, pool, custom, scheme=new[0].model)
        shared_runs = first.extra_simulations
        problems = [first, *(first.with_scheme(each.model) for each in new[1:])]
        results = [
            _priced(problem, old, each, name, inputs, started)
            for problem, each, name in zip(problems, new, _names(new), strict=True)
        ]
    result = results[0]
    if others:
        result = replace(
            result,
            warnings=_together(results),
            seconds=time.monotonic() - started,
            schemes=tuple(results),
            _runs_of_others=sum(each.extra_simulations - shared_runs for each in results[1:]),
        )
    if out is not None:
        result.save(out, force=force)
    return result


def _priced(
    problem: Problem, old: Source, new: Source, name: str, inputs: tuple[Path, ...], started: float
) -> PriceResult:
    settings = problem.settings
    design, unpriced = works_in(new.model, problem.measures)
    (scheme,) = problem.run_schemes([(design, problem.in_storms(new.model))], hydrographs=True)
    appraisal = Appraisal(problem, scheme)
    own = changed_findings(problem.scenarios[-1].model, scheme.models[-1], problem.audit, settings)
    warnings = [*(f.message for f in own), *cautions(problem, scheme), *new.model.warnings]
    if unpriced:
        warnings.append(
            f"{new.model.name} has changes that affect its floods but are not in its cost: "
            f"{some(unpriced)}."
        )
    if scheme.outcome.guard:
        misses = (
            describe_violation(miss, problem.units, name_storm=len(problem.cases) > 1)
            for miss in appraisal.violations
            if REQUIREMENTS[miss.rule].is_guard()
        )
        warnings.append(f"This scheme breaks a guard, so rehab would reject it: {some(misses, 3)}.")
    return PriceResult(
        input_sha256=old.sha256,
        warnings=tuple(dict.fromkeys(warnings)),
        seconds=time.monotonic() - started,
        settings=settings,
        inputs=inputs,
        _appraisal=appraisal,
        name=name,
        changed_sha256=new.sha256,
        unpriced=tuple(unpriced),
        _scheme_findings=tuple(own),
    )


def _names(schemes: Sequence[Source]) -> list[str]:
    """The plainest that tell them apart: `rehab` gives every result of one model the same name."""
    plain = [scheme.model.name for scheme in schemes]
    placed = [f"{scheme.model.folder.name}/{scheme.model.name}" for scheme in schemes]
    numbered = [f"{name} ({number})" for number, name in enumerate(plain, 1)]
    return [
        name if plain.count(name) == 1 else there if placed.count(there) == 1 else last
        for name, there, last in zip(plain, placed, numbered, strict=True)
    ]


def _together(results: Sequence[PriceResult]) -> tuple[str, ...]:
    """What holds for all is said once, and the rest with the name of its scheme."""
    common = [w for w in results[0].warnings if all(w in each.warnings for each in results)]
    own = (f"{each.name}: {w}" for each in results for w in each.warnings if w not in common)
    return (*common, *own)
