"""`rehab`: the cheapest tanks, pipe replacements and outlet controls against flood damage."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from swmmopt.all_settings import as_released, load_settings
from swmmopt.commands.appraised import FILES, files_of
from swmmopt.commands.checkpoint import CHECKPOINT, identity, require_unchanged, stored_identity
from swmmopt.commands.folder import StrPath, check_output, holds_output
from swmmopt.commands.rehab_result import RehabResult
from swmmopt.commands.source import ModelSource, open_model
from swmmopt.custom import Custom, DamageFunction, PipeCost, TankCost
from swmmopt.engine.cluster import Cluster
from swmmopt.engine.pool import Pool, Runner, available_cores
from swmmopt.errors import InputError
from swmmopt.inp.external import portable_files
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.figures import Appraisal
from swmmopt.methods.rehab.appraisal.stress import StressTest, stress_test
from swmmopt.methods.rehab.evaluation import store
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.evaluation.forecast import STRESS, seconds_after
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.solve import Solution, nothing_to_do, solve
from swmmopt.methods.rehab.tuning import EDITIONS, TUNING
from swmmopt.progress import Progress, Reporter
from swmmopt.report.backdrop import read_backdrops
from swmmopt.settings.load import Config
from swmmopt.settings.schema import Settings

__all__ = ["RehabResult", "rehab"]


@holds_output
def rehab(
    model: ModelSource,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    method: str | None = None,
    measures: str | Sequence[str] | None = None,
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
    started = time.monotonic()
    flags = {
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
    settings = load_settings(
        config,
        {f"search.{name}": value for name, value in flags.items()}
        | {"storm.uplift": uplift, "stress.enforce": robust},
    )
    if resume and out is None:
        raise InputError("resume needs out: the folder of the search to continue.")
    source = open_model(model, settings.files.encoding)
    custom = Custom(pipe_cost, tank_cost, damage)
    inputs, name = files_of(config, settings, source.inputs), f"{source.stem}_rehab.inp"
    checkpoint = None if out is None else Path(out) / CHECKPOINT
    earlier = stored_identity(checkpoint.parent, resume=resume, force=force) if checkpoint else None
    force = force or earlier is not None
    check_output(out, (*FILES, *portable_files(source.model, name)), inputs, force=force)
    read_backdrops(settings.report)  # a fault in one shows now, not after the search
    warnings = []
    if resume and not earlier:
        warnings.append("There was no search to resume, so a new one was started.")

    if earlier:
        settings = as_released(settings, earlier["settings"])
    tuning = EDITIONS[earlier.get("edition", 1)] if earlier else TUNING

    with ExitStack() as stack:
        progress = reporter = Reporter(progress) if progress else None
        runner, settings = _engine(stack, settings, earlier, reporter)
        made_from = identity(source, settings, custom)
        if earlier and checkpoint:
            require_unchanged(earlier, made_from, checkpoint.parent)
        problem = Problem(source.model, settings, runner, custom, to_search=True)
        solution = nothing_to_do(problem)
        if checkpoint and not earlier:
            store.discard(checkpoint)
        if solution is None:
            outcomes = stack.enter_context(closing(store.Store(checkpoint, made_from)))
            solution = solve(
                Evaluator(problem, outcomes, settings.search.batch or 1, progress), tuning
            )
        stress = _stress(problem, solution, progress)

    result = RehabResult(
        input_sha256=source.sha256,
        warnings=(
            *warnings,
            *stress.warnings,
            *cautions(problem, solution.scheme),
            *solution.warnings,
        ),
        seconds=time.monotonic() - started,
        settings=settings,
        inputs=inputs,
        model_name=name,
        _appraisal=Appraisal(problem, solution.scheme),
        _solution=solution,
        _stress=stress,
    )
    if checkpoint:
        try:
            result.save(checkpoint.parent, force=force)
        except InputError as error:
            raise InputError(f"{error} The search is kept: --resume continues it.") from error
        if solution.stopped_by in ("stalled", "max_sims"):
            store.empty(checkpoint)
    return result


def _stress(
    problem: Problem, solution: Solution, progress: Callable[[Progress], None] | None
) -> StressTest:
    """Ctrl-C, before or now, leaves it out."""
    if solution.stopped_by != "interrupted" or problem.settings.stress.enforce:
        try:
            if progress and solution.simulations:
                objective = problem.objective(solution.scheme.outcome)
                left = seconds_after(problem, 0, STRESS)
                progress(Progress(STRESS, solution.simulations, objective, 1, True, left))
            return stress_test(problem, solution.scheme)
        except KeyboardInterrupt:
            solution.stopped_by = "interrupted"
    return StressTest()


def _engine(
    stack: ExitStack, settings: Settings, earlier: dict | None, reporter: Reporter | None
) -> tuple[Runner, Settings]:
    """Where runs happen, and the settings with the workers and batch that follow from it."""
    search, runner = settings.search, None
    if search.scheduler:
        if search.workers:
            raise InputError("--workers has no effect on a cluster. Leave it out, or set --batch.")
        runner = stack.enter_context(Cluster(search.scheduler))
    workers = runner.slots if runner else search.workers or available_cores()
    batch = search.batch or (earlier["settings"]["search.batch"] if earlier else workers)
    search = search.model_copy(update={"workers": workers, "batch": batch})
    if not runner:
        pool = Pool(workers, reporter.within_run if reporter else None)
        return stack.enter_context(pool), settings.model_copy(update={"search": search})
    return runner, settings.model_copy(update={"search": search})
