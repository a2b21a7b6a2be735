"""One model with its settings, workers and archive. `rehab`, `price` and `check` use it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from swmmopt.all_settings import as_released, with_search
from swmmopt.commands import checkpoint as checkpoints
from swmmopt.commands.appraised import FILES, AppraisedResult, CheckResult, settings_files
from swmmopt.commands.folder import StrPath, check_output, holds_output
from swmmopt.commands.inputs import Inputs, read_inputs
from swmmopt.commands.price_result import PriceResult
from swmmopt.commands.pricing import priced
from swmmopt.commands.rehab_result import RehabResult
from swmmopt.commands.searching import Searching
from swmmopt.commands.source import ModelSource, Source, open_model
from swmmopt.commands.study_records import Choice, Hydrographs, choices_of, hydrographs_of
from swmmopt.custom import Custom, DamageFunction, PipeCost, TankCost
from swmmopt.engine.cluster import Cluster
from swmmopt.engine.pool import Pool, Runner, available_cores
from swmmopt.engine.simulate import succeeded
from swmmopt.engine.stage import Staged
from swmmopt.errors import InputError, did_you_mean
from swmmopt.files import ReadOnce
from swmmopt.inp.difference import require_same_network
from swmmopt.inp.external import portable_files
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.figures import appraise
from swmmopt.methods.rehab.evaluation import archive as archives
from swmmopt.methods.rehab.evaluation.archive import Archive
from swmmopt.methods.rehab.problem import Problem, record
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.progress import Progress, Reporter, Stop
from swmmopt.report.backdrop import backdrop_files, read_backdrops
from swmmopt.schemes.placing import place
from swmmopt.schemes.reading import SCHEME_FILE
from swmmopt.schemes.scheme import Scheme, SchemeSource, is_scheme, open_scheme
from swmmopt.settings.load import Config
from swmmopt.settings.schema import Settings
from swmmopt.version import __version__

# A scheme, its file, a folder of results, or a result of `rehab` or `price`.
AnyScheme = SchemeSource | AppraisedResult


class Study:
    """A model to work on: price schemes in it, search from them, and look at its flows.

    It reads each input once, runs today's network once, and keeps its workers until it is closed,
    so use it in a `with` block. Any thread may call it. Calls wait their turn, except `stop` and
    `best`.

    Args:
        model: The path of an `.inp` file, a swmm-api `SwmmInput` or a swmmio `Model`.
        config: The settings: a TOML file, or a mapping of the same shape.
        measures: What a search may build: names, or one text of them with commas, or "all".
        uplift: Scale the rain up by this many percent.
        workers: The number of engine processes.
        pipe_cost: `pipe_cost(conduit, diameter)` gives the price per metre of a diameter in m.
        tank_cost: `tank_cost(node, volume)` gives the price of adding that many m³.
        damage: `damage(node, volume, area)` gives the damage of that many m³ on that many m².
    """

    def __init__(
        self,
        model: ModelSource,
        config: Config = None,
        measures: str | Sequence[str] | None = None,
        *,
        uplift: float | None = None,
        workers: int | None = None,
        pipe_cost: PipeCost | None = None,
        tank_cost: TankCost | None = None,
        damage: DamageFunction | None = None,
    ) -> None:
        flags = {"search.measures": measures, "search.workers": workers, "storm.uplift": uplift}
        self._open(read_inputs(model, config, flags, Custom(pipe_cost, tank_cost, damage)), True)

    @classmethod
    def _of(cls, inputs: Inputs, *, to_search: bool) -> Self:
        """For a command. One with no search keeps less of today's run, and uses every core."""
        study = cls.__new__(cls)
        study._open(inputs, to_search)
        return study

    def _open(self, inputs: Inputs, to_search: bool) -> None:
        self._inputs, self._to_search, self._tuning = inputs, to_search, Tuning()
        self._lock, self._stop, self._held = threading.RLock(), Stop(), ExitStack()
        self._files = ReadOnce(
            (*settings_files(inputs.settings), *backdrop_files(inputs.settings.report))
        )
        self._closed = False
        self._runner: Runner | None = None
        self._today: Problem | None = None
        self._reporter: Reporter | None = None
        self._searching: Searching | None = None
        # Of the last search that had no folder: its archive, and what it was made from.
        self._last: tuple[Archive, dict[str, Any]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop any search, and end the workers. The results that it gave stay usable."""
        self.stop()
        with self._lock:
            self._closed = True
            self._forget_last()
            self._held.close()

    def today(self) -> CheckResult:
        """The model as it is: what floods, what that costs, and what is suspect in it."""
        started = time.monotonic()
        with self._turn():
            problem = self._problem()
            return CheckResult(
                input_sha256=self._inputs.source.sha256,
                warnings=tuple(cautions(problem, problem.as_it_is)),
                seconds=time.monotonic() - started,
                settings=problem.settings,
                inputs=self._inputs.files,
                _appraisal=appraise(problem, problem.as_it_is, "check"),
            )

    def choices(self) -> list[Choice]:
        """Each site at which the measures and the settings let a search build."""
        with self._turn():
            return choices_of(self._problem().measures)

    def cost(self, scheme: AnyScheme) -> float:
        """The price of a scheme's works, less the funded ones. It takes no run of the scheme.

        Args:
            scheme: A `Scheme`, a scheme file, a folder of results, or a result.
        """
        with self._turn():
            measures = self._problem().anew().measures
            return measures.investment(*place(_scheme(scheme), measures).designs)

    def evaluate(self, schemes: Iterable[AnyScheme | ModelSource]) -> list[PriceResult]:
        """Build each scheme, run it in full in every storm, and price its works and floods.

        Args:
            schemes: Each is a `Scheme`, a scheme file, a folder of results, a result, or this
                model with works drawn in it.

        Returns:
            A result for each, with its `objective`, `cost` and `violations`.
        """
        return self._priced([self._given(each) for each in _listed(schemes)])

    def hydrographs(self, scheme: AnyScheme | None = None, storm: str | None = None) -> Hydrographs:
        """The depths and flows in one storm, at every node and link. A scheme takes one run.

        Args:
            scheme: As for `cost`. Without one, they are today's.
            storm: The storm's name. Default: the rarest.
        """
        with self._turn():
            problem = self._problem().anew()
            cases = {case.scenario.name: case for case in problem.cases[: len(problem.scenarios)]}
            name = problem.scenarios[-1].name if storm is None else storm
            if name not in cases:
                hint = did_you_mean(str(name), cases) or f" They are: {', '.join(cases)}."
                raise InputError(f'"{name}" is none of this study\'s storms.{hint}')
            model, run = cases[name].scenario.model, cases[name].baseline
            if scheme is not None:
                model = cases[name].builder.built(*place(_scheme(scheme), problem.measures).designs)
                every = (tuple(range(len(each))) for each in (model.nodes, model.links))
                job = Staged(model).job(record=record(cases[name].scenario, *every))
                run = succeeded(problem.runner.run_all([job])[0], model)
            assert run.series
            return hydrographs_of(name, model, run.series)

    @holds_output
    def optimise(
        self,
        *,
        max_sims: int | None = None,
        time_limit: float | None = None,
        seed: int | None = None,
        start_from: AnyScheme | Iterable[AnyScheme] | None = None,
        progress: Callable[[Progress], None] | None = None,
        out: StrPath | None = None,
        force: bool = False,
        resume: bool = False,
    ) -> RehabResult:
        """Search for the works that cost least together with the damage that remains.

        An argument that is None takes its value from the settings.

        Args:
            max_sims: The most engine runs that the search may start.
            time_limit: The longest that it may search, in seconds.
            seed: The same seed, batch, starts and `max_sims` give the same design.
            start_from: One scheme or several, as for `cost`. Their pinned works stay, and the
                result is no worse than any of them that keeps the rules.
            progress: Called with a `Progress` as the search goes on.
            out: The folder for the results and the checkpoint. Without it nothing is written.
            force: Replace earlier results in `out`.
            resume: Continue the search that was broken off in `out`; or, with no `out`, this
                study's last one. It remembers its starts.
        """
        started, folder = time.monotonic(), None if out is None else Path(out)
        with self._turn(), ExitStack() as stack:
            self._stop.requested, self._searching = False, None
            self._reporter = Reporter(progress) if progress else None
            stack.callback(setattr, self, "_reporter", None)
            earlier = self._last[1] if self._last and resume else None
            if folder:
                earlier = checkpoints.stored_identity(folder, resume=resume, force=force)
            elif earlier:  # a script need not repeat what the study knows
                max_sims = max_sims or earlier["settings"]["search.max_sims"]
                seed = earlier["settings"]["search.seed"] if seed is None else seed
            force = force or earlier is not None
            given = {"max_sims": max_sims, "time_limit": time_limit, "seed": seed}
            settings = with_search(self._inputs.settings, given)
            starts = [_scheme(each) for each in _listed(start_from)]
            model_files = portable_files(self._inputs.source.model, self._inputs.model_name)
            check_output(out, (*FILES, SCHEME_FILE, *model_files), self._inputs.files, force=force)
            read_backdrops(settings.report)  # a fault in one shows now, not after the search
            if earlier:
                settings = as_released(settings, earlier["settings"])
                starts = checkpoints.starts_to_resume(earlier, starts, folder)
            settings = self._with_workers(settings, earlier)
            made_from, warnings = self._identity(settings, starts, earlier, folder)
            if resume and not earlier:
                warnings.append("There was no search to resume, so a new one was started.")
            seeds = [Scheme(works, "the best so far") for works in made_from.get("seeds", ())]
            found = checkpoints.found_in(folder) if folder and earlier else None
            self._searching = Searching(self._problem(settings), self._tuning, starts, seeds)
            if found:
                self._searching.fall_back_on(found.scheme)
            if folder and not earlier:
                archives.discard(folder / checkpoints.CHECKPOINT)
            result = self._searching.run(
                lambda: self._archive(stack, made_from, folder, bool(earlier)),
                self._reporter,
                self._stop,
                self._inputs,
                warnings,
                started,
            )
        if folder:
            with self._files.in_use():
                return _saved(result, folder, force, found)
        return result

    def stop(self) -> None:
        """From another thread, or from `progress`: end the search that is under way.

        `optimise` then verifies the best scheme so far and returns it, with `stopped_by` set to
        "interrupted". With no search under way, it does nothing.
        """
        self._stop.requested = True

    @property
    def best(self) -> Scheme | None:
        """The leading scheme of the latest search, even as it runs; None before the first.

        Until the search ends, it leads by trials, which are estimates.
        """
        return searching.best if (searching := self._searching) else None

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock, self._files.in_use():
            if self._closed:
                raise InputError("this study is closed. Use it within its `with` block.")
            yield

    def _given(self, scheme: AnyScheme | ModelSource) -> Scheme | Source:
        """A scheme, or a model with one drawn in it."""
        if is_scheme(scheme) or isinstance(scheme, AppraisedResult | list | tuple):
            return _scheme(scheme)
        drawn = open_model(scheme, self._inputs.settings.files.encoding)
        require_same_network(self._inputs.source.model, drawn.model)
        return drawn

    def _files_with(self, schemes: Iterable[Scheme | Source]) -> tuple[Path, ...]:
        drawn = (path for each in schemes if isinstance(each, Source) for path in each.inputs)
        return (*self._inputs.files, *drawn)

    def _priced(self, schemes: Sequence[Scheme | Source]) -> list[PriceResult]:
        started, inputs = time.monotonic(), replace(self._inputs, files=self._files_with(schemes))
        with self._turn():
            return priced(self._problem(), inputs, schemes, started)

    def _engine(self) -> Runner:
        if self._runner is None:
            search = self._inputs.settings.search
            if not (search.scheduler and self._to_search):
                workers = (self._to_search and search.workers) or available_cores()
                pool = Pool(workers, self._within_run, self._stop.check)
                self._runner = self._held.enter_context(pool)
            elif search.workers:
                raise InputError(
                    "--workers has no effect on a cluster. Leave it out, or set --batch."
                )
            else:
                self._runner = self._held.enter_context(Cluster(search.scheduler))
        return self._runner

    def _within_run(self, share: float) -> None:
        if self._reporter:
            self._reporter.within_run(share)

    def _problem(self, settings: Settings | None = None) -> Problem:
        """With `settings`, a copy for one search. Today's network is run only when it must be."""
        inputs = self._inputs

        def run_today(settings: Settings) -> Problem:
            model, runner = inputs.source.model, self._engine()
            return Problem(model, settings, runner, inputs.custom, to_search=self._to_search)

        if (
            settings
            and settings.model_copy(update={"search": inputs.settings.search}) != inputs.settings
        ):
            return run_today(settings)  # an old checkpoint has brought back an old default
        self._today = self._today or run_today(inputs.settings)
        return self._today.anew(settings=settings) if settings else self._today

    def _with_workers(self, settings: Settings, earlier: dict[str, Any] | None) -> Settings:
        workers, search = self._engine().slots, settings.search
        batch = search.batch or (earlier["settings"]["search.batch"] if earlier else workers)
        search = search.model_copy(update={"workers": workers, "batch": batch})
        return settings.model_copy(update={"search": search})

    def _identity(
        self,
        settings: Settings,
        starts: Sequence[Scheme],
        earlier: dict[str, Any] | None,
        folder: Path | None,
    ) -> tuple[dict[str, Any], list[str]]:
        """What a search is made from, and any warning on that."""
        now = checkpoints.identity(self._inputs.source, settings, self._inputs.custom, starts)
        if not earlier:
            return now, []
        checkpoints.require_unchanged(earlier, now, folder)
        if not folder or earlier.get("version") == __version__:
            return earlier, []
        path, budget = folder / checkpoints.CHECKPOINT, settings.search.budget
        return checkpoints.upgraded(earlier, path, budget), [checkpoints.UPGRADED]

    def _archive(
        self, stack: ExitStack, made_from: dict[str, Any], folder: Path | None, resumed: bool
    ) -> Archive:
        if folder:
            return stack.enter_context(closing(Archive(folder / checkpoints.CHECKPOINT, made_from)))
        if self._last and resumed:
            self._last[0].begin(made_from)
        else:
            self._forget_last()
            self._last = Archive(None, made_from), made_from
        return self._last[0]

    def _forget_last(self) -> None:
        last, self._last = self._last, None
        if last:
            last[0].close()


def _scheme(given: AnyScheme) -> Scheme:
    return given.scheme if isinstance(given, AppraisedResult) else open_scheme(given)


def _listed(given: Any) -> list[Any]:
    """One thing, or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return list(given) if several else [] if given is None else [given]


def _saved(
    result: RehabResult, folder: Path, force: bool, found: checkpoints.Found | None
) -> RehabResult:
    """`found` is the result that a resumed search found in the folder."""
    finished = result.stopped_by in checkpoints.FINISHED
    if found and found.finished and not finished and found.is_of(result):
        # They have the same scheme, but a search that was cut short says less about it.
        archives.empty(folder / checkpoints.CHECKPOINT)
        kept = (
            f"This search found nothing better, so the finished results in {folder} are unchanged."
        )
        return replace(result, warnings=(kept, *result.warnings))
    try:
        result.save(folder, force=force)
    except InputError as error:
        raise InputError(f"{error} The search is kept: --resume continues it.") from error
    if finished:
        archives.empty(folder / checkpoints.CHECKPOINT)
    return result
