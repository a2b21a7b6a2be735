"""`check`: one run, to see what floods, what it costs and what would mislead."""

import time
from dataclasses import dataclass

from swmmopt.all_settings import load_settings
from swmmopt.commands.appraised import FILES, AppraisedResult, files_of
from swmmopt.commands.folder import StrPath, check_output
from swmmopt.commands.source import ModelSource, open_model
from swmmopt.custom import Custom, DamageFunction
from swmmopt.engine.pool import Pool, available_cores
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.figures import Appraisal
from swmmopt.methods.rehab.problem import Problem
from swmmopt.settings.load import Config


@dataclass(frozen=True, kw_only=True)
class CheckResult(AppraisedResult):
    """The model as it is: there are no works, and each pair holds the same figure twice."""

    command = "check"


def check(
    model: ModelSource,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    uplift: float | None = None,
    damage: DamageFunction | None = None,
) -> CheckResult:
    """Run `model` once in each storm and price its floods.

    Args:
        model: The path of an `.inp` file, a swmm-api `SwmmInput` or a swmmio `Model`.
        out: The folder for the results. Without it nothing is written.
        config: The settings: a TOML file, or a mapping of the same shape.
        force: Replace earlier results in `out`.
        uplift: Scale the rain up by this many percent.
        damage: `damage(node, volume, area)` gives the damage of that many m³ on that many m².
    """
    started = time.monotonic()
    settings = load_settings(config, {"storm.uplift": uplift})
    source = open_model(model, settings.files.encoding)
    inputs = files_of(config, settings, source.inputs)
    check_output(out, FILES, inputs, force=force)
    with Pool(available_cores()) as pool:
        problem = Problem(source.model, settings, pool, Custom(damage=damage))
    result = CheckResult(
        input_sha256=source.sha256,
        warnings=tuple(cautions(problem, problem.as_it_is)),
        seconds=time.monotonic() - started,
        settings=settings,
        inputs=inputs,
        _appraisal=Appraisal(problem, problem.as_it_is),
    )
    if out is not None:
        result.save(out, force=force)
    return result
