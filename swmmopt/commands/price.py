"""`price`: the user's own schemes, judged as `rehab` judges its candidates."""

import time
from dataclasses import replace

from swmmopt.commands.appraised import FILES
from swmmopt.commands.folder import StrPath, check_output
from swmmopt.commands.inputs import read_inputs
from swmmopt.commands.price_result import COMPARISON, PriceResult, side_by_side
from swmmopt.commands.pricing import paths_of
from swmmopt.commands.source import ModelSource
from swmmopt.commands.study import AnyScheme, Study
from swmmopt.custom import Custom, DamageFunction, PipeCost, TankCost
from swmmopt.schemes.reading import SCHEME_FILE
from swmmopt.schemes.scheme import Scheme
from swmmopt.settings.load import Config

__all__ = ["PriceResult", "price"]


def price(
    model: ModelSource,
    changed: AnyScheme | ModelSource,
    *others: AnyScheme | ModelSource,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    uplift: float | None = None,
    pipe_cost: PipeCost | None = None,
    tank_cost: TankCost | None = None,
    damage: DamageFunction | None = None,
) -> PriceResult:
    """Run `model` as it is and with a scheme of your own, and price works and floods.

    Args:
        model: The path of an `.inp` file, a swmm-api `SwmmInput` or a swmmio `Model`.
        changed: A `Scheme`, a scheme file, a folder of results or a result, whose works are built
            in `model`. Or the same model with works drawn in it, which may add nodes and links.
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
    custom = Custom(pipe_cost, tank_cost, damage)
    inputs = read_inputs(model, config, {"storm.uplift": uplift}, custom)
    with Study._of(inputs, to_search=False) as study:
        schemes = [study._given(each) for each in (changed, *others)]
        own = [inputs.model_name] if isinstance(schemes[0], Scheme) else []
        names = [COMPARISON] if others else [*FILES, SCHEME_FILE, *own]
        check_output(out, names, study._files_with(schemes), force=force)
        results, shared_runs = study._priced(schemes), study._problem().extra_simulations
    seconds = time.monotonic() - started
    result = side_by_side(results, shared_runs, seconds) if others else results[0]
    result = replace(result, seconds=seconds, _kept=tuple(paths_of(schemes)))
    if out is not None:
        result.save(out, force=force)
    return result
