"""`check`: one run, to see what floods, what it costs and what would mislead."""

from swmmopt.commands.appraised import FILES, CheckResult
from swmmopt.commands.folder import StrPath, check_output
from swmmopt.commands.inputs import read_inputs
from swmmopt.commands.source import ModelSource
from swmmopt.commands.study import Study
from swmmopt.custom import Custom, DamageFunction
from swmmopt.settings.load import Config

__all__ = ["CheckResult", "check"]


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
    inputs = read_inputs(model, config, {"storm.uplift": uplift}, Custom(damage=damage))
    check_output(out, FILES, inputs.files, force=force)
    with Study._of(inputs, to_search=False) as study:
        result = study.today()
    if out is not None:
        result.save(out, force=force)
    return result
