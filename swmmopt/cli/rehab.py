import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swmmopt.cli.common import AsJson, ConfigFile, Force, Out, Quiet, Uplift, default_out, finish
from swmmopt.cli.progress import progress_display
from swmmopt.cli.summary import print_changes, print_files, print_misses, print_scheme

if TYPE_CHECKING:
    from swmmopt.commands.rehab import RehabResult

_ENDINGS = {
    "nothing_to_do": "only data errors cause floods",
    "stalled": "progress stalled",
    "max_sims": "the runs allowed were used",
    "time_limit": "the time allowed was used",
    "interrupted": "it was interrupted; --resume continues it",
}


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="A SWMM model that floods.")],
    out: Out = None,
    config: ConfigFile = None,
    method: Annotated[str | None, _flag("NAME", "guided (default), ga or reduced.")] = None,
    measures: Annotated[
        str | None, _flag("LIST", "What may be built: names with commas, or all.")
    ] = None,
    start_from: Annotated[
        list[Path] | None,
        _flag("PATH", "Go on from this scheme.toml or folder of results. May be repeated."),
    ] = None,
    max_sims: Annotated[int | None, _flag("N", "The most engine runs for the search.")] = None,
    time_limit: Annotated[float | None, _flag("SECONDS", "The longest to search.")] = None,
    budget: Annotated[float | None, _flag("MONEY", "The least damage for this much.")] = None,
    front: Annotated[
        bool, typer.Option("--front", help="Trace investment against damage.")
    ] = False,
    robust: Annotated[
        bool, typer.Option("--robust", help="Do no harm in the stress storms either.")
    ] = False,
    uplift: Uplift = None,
    seed: Annotated[int | None, _flag("N", "Default: 0.")] = None,
    workers: Annotated[int | None, _flag("N", "Engine processes. Default: the cores.")] = None,
    batch: Annotated[int | None, _flag("N", "Candidates at once. Default: the workers.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue a broken-off search.")] = False,
    scheduler: Annotated[str | None, _flag("ADDRESS", "Run on this Dask scheduler.")] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Find the cheapest tanks, pipes and outlet controls against flood damage."""
    from swmmopt.commands.rehab import rehab

    # A batch system's polite kill saves the best design, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = default_out(out, model, "rehab")
    kept = set(folder.glob("*_kept*"))
    with progress_display(quiet=quiet) as progress:
        result = rehab(
            model,
            out=folder,
            config=config,
            force=force,
            method=method,
            measures=measures,
            start_from=start_from,
            max_sims=max_sims,
            time_limit=time_limit,
            seed=seed,
            workers=workers,
            batch=batch,
            resume=resume,
            scheduler=scheduler,
            budget=budget,
            front=front or None,
            robust=robust or None,
            uplift=uplift,
            progress=progress,
        )
    lead = "error: with the pinned works, no design found keeps the guards. In the nearest"
    print_misses(result, lead, guards=True)
    print_misses(result, "error: no design found meets the service rules. In the nearest")
    status = 130 if result.stopped_by == "interrupted" else 3 if result.violations else 0
    finish(
        result, lambda: _summary(result, folder, kept), as_json=as_json, quiet=quiet, status=status
    )


def _summary(result: "RehabResult", folder: Path, kept: set[Path]) -> None:
    if result.stopped_by == "nothing_to_do" and not (
        result.flooding or result.works or result.starts
    ):
        spills = ", and no goal for the overflows is missed" if result.overflows else ""
        print(f"No node floods{spills}: nothing to do.")
        return
    for stage in result.stages:
        print(
            f"{stage.name.capitalize()}: 10^{stage.log10_designs:.0f} possible designs, "
            f"{stage.simulations:,} runs; kept {len(stage.kept_nodes)} nodes and "
            f"{len(stage.kept_links)} conduits."
        )
    print_changes(result)
    print_scheme(result)
    if result.front:
        print(f"The front has {len(result.front)} verified points: see {folder / 'front.csv'}")
    ending = _ENDINGS[result.stopped_by]
    if result.stopped_by == "nothing_to_do" and not result.data_error_damage[1]:
        ending = "no node floods"
    print(f"The search ended after {result.simulations:,} runs: {ending}.")
    print_files(result, result.model, folder, kept)
