"""`rehab`: the cheapest tanks, pipe replacements and outlet controls against flood damage."""

from collections.abc import Callable, Iterable, Sequence

from swmmopt.commands.folder import StrPath
from swmmopt.commands.inputs import read_inputs
from swmmopt.commands.rehab_result import RehabResult
from swmmopt.commands.source import ModelSource
from swmmopt.commands.study import AnyScheme, Study
from swmmopt.custom import Custom, DamageFunction, PipeCost, TankCost
from swmmopt.errors import InputError
from swmmopt.progress import Progress
from swmmopt.settings.load import Config

__all__ = ["RehabResult", "rehab"]


def rehab(
    model: ModelSource,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    method: str | None = None,
    measures: str | Sequence[str] | None = None,
    start_from: AnyScheme | Iterable[AnyScheme] | None = None,
    max_sims: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    batch: int | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    budget: float | None = None,
    front: bool | None = None,
    robust: bool | None = None,
    uplift: float | None = None,
    pipe_cost: PipeCost | None = None,
    tank_cost: TankCost | None = None,
    damage: DamageFunction | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> RehabResult:
    """Find the works that cost least together with the damage that remains.

    After Ctrl-C the best design so far is returned, with `stopped_by` set to "interrupted".
    An argument that is None takes its value from the settings.

    Args:
        model: The path of an `.inp` file, a swmm-api `SwmmInput` or a swmmio `Model`.
        out: The folder for the results. Without it nothing is written.
        config: The settings: a TOML file, or a mapping of the same shape.
        force: Replace earlier results in `out`.
        method: "guided", "ga" or "reduced".
        measures: What may be built: names, or one text of them with commas, or "all".
        start_from: One scheme or several to go on from: each a `Scheme`, a scheme file, a folder
            of results, or a result. Their pinned works stay.
        max_sims: The most engine runs that the search may start.
        time_limit: The longest that it may search, in seconds.
        seed: The same seed, batch and `max_sims` give the same design.
        workers: The number of engine processes.
        batch: The number of candidates that are run at once.
        resume: Continue the search that was broken off in `out`.
        scheduler: The address of a Dask scheduler to run on.
        budget: Find the least damage for this much money in works.
        front: Also trace investment against damage.
        robust: The guards must hold in the stress cases too.
        uplift: Scale the rain up by this many percent.
        pipe_cost: `pipe_cost(conduit, diameter)` gives the price per metre of a diameter in m.
        tank_cost: `tank_cost(node, volume)` gives the price of adding that many m³.
        damage: `damage(node, volume, area)` gives the damage of that many m³ on that many m².
        progress: Called with a `Progress` as the search goes on.
    """
    search = {
        "method": method,
        "measures": measures,
        "max_sims": max_sims,
        "time_limit": time_limit,
        "seed": seed,
        "workers": workers,
        "batch": batch,
        "scheduler": scheduler,
        "budget": budget,
        "front": front,
    }
    flags = {f"search.{name}": value for name, value in search.items()}
    flags |= {"storm.uplift": uplift, "stress.enforce": robust}
    if resume and out is None:
        raise InputError("resume needs out: the folder of the search to continue.")
    inputs = read_inputs(model, config, flags, Custom(pipe_cost, tank_cost, damage))
    with Study._of(inputs, to_search=True) as study:
        return study.optimise(
            start_from=start_from, progress=progress, out=out, force=force, resume=resume
        )
