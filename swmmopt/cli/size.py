import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swmmopt.cli.common import (
    AsJson,
    ConfigFile,
    Force,
    Out,
    Quiet,
    Uplift,
    default_out,
    finish,
    print_table,
)
from swmmopt.errors import some

if TYPE_CHECKING:
    from swmmopt.commands.size import SizeResult
    from swmmopt.methods.sizing.checks.trials import Iteration

_ROOM = "Allow larger rules.diameters, less min_cover or more max_depth, or set rules.free_outfalls"
_REMEDIES = {
    "flooding": "The warnings and floods.csv give the reasons",
    "min_fill": "Allow smaller rules.diameters, or set rules.small_flow",
    "max_fill": f"{_ROOM}. Under backwater, see size.allow_surcharge",
    "surcharge": "Where water backs up from something fixed, see size.allow_surcharge",
    "min_velocity": "Allow smaller rules.diameters, or set flows.minimum for small flows",
    "min_shear": "Allow smaller rules.diameters, or set flows.minimum for small flows",
    "max_velocity": "Raise rules.max_velocity or max_depth, or add manholes for drops",
    "min_cover": "A fixed level holds them up: lower rules.min_cover, or free or unlock that level",
    "max_depth": "Raise rules.max_depth, or on steep ground add manholes for drops",
    "diameter_order": "A held pipe beside them is out of step in size: unlock it",
}
_STOPS = {
    "infeasible": "no design meets the rules at these levels.",
    "max_sims": "it ran out of runs before a scheme met the rules. Raise --max-sims.",
    "converged": "the flows meet the rules, but the levels that the paper's method reached do "
    "not. Another design may: try --method improved.",
    "cycling": "the iteration came back to sizes and slopes that it had tried, and missed the "
    "rules. A design may exist: try --method improved.",
}
_STALLED = (
    "none of the {} schemes tried meets the rules, and the search has no more changes to try. "
    "That does not prove that no design exists."
)


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="Layout, rims and inflows.")],
    method: Annotated[
        str | None, typer.Option("--method", metavar="improved|paper", help="Default: improved.")
    ] = None,
    max_sims: Annotated[
        int | None,
        typer.Option(
            "--max-sims",
            metavar="N",
            help="Most runs of SWMM, exceeded only to finish comparing with paper. Default: 30.",
        ),
    ] = None,
    keep_levels: Annotated[
        bool, typer.Option("--keep-levels", help="Diameters only, at today's inverts.")
    ] = False,
    uplift: Uplift = None,
    out: Out = None,
    config: ConfigFile = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Diameters, then slopes, with SWMM in the loop."""
    from swmmopt.commands.size import size

    folder = default_out(out, model, "size")
    result = size(
        model,
        out=folder,
        config=config,
        force=force,
        method=method,
        max_sims=max_sims,
        keep_levels=keep_levels or None,
        uplift=uplift,
        progress=None if quiet else _show_iteration,
    )
    status = 130 if result.stopped_by == "interrupted" else 3 if result.violations else 0
    try:
        finish(
            result, lambda: _summary(result, folder), as_json=as_json, quiet=quiet, status=status
        )
    finally:
        _explain(result)


def _show_iteration(step: "Iteration") -> None:
    print(
        f"run {step.run:>2}  {step.method + ', ' + step.stage:<20} {step.resized:>4} resized "
        f"{step.regraded:>4} regraded  cost {step.cost:>12,.0f}  {step.violations:>4} violations",
        file=sys.stderr,
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _summary(result: "SizeResult", folder: Path) -> None:
    rows = []
    for least in result.least_margins:
        factor, unit = result.units.of(least.unit)
        figures = (_figure(value / factor) for value in (least.value, least.limit, least.margin))
        place = least.id if least.value or least.rule != "flooding" else ""
        rows.append([f"{least.rule} ({unit})" if unit else least.rule, place, *figures])
    print_table(("Rule", "Closest at", "Value", "Limit", "Margin"), rows, left=2)
    if len(result.storms) > 1:
        print(f"Each is the worst in {len(result.storms)} storms: {some(result.storms, 8)}.")
    if result.unchecked_limits:
        print(f"Not checked: {some(result.unchecked_limits, 8)}.")
    print()
    costs = {**result.cost, "total": result.total_cost}
    print_table(
        ("Cost", result.currency), ((k.replace("_", " "), f"{v:,.0f}") for k, v in costs.items())
    )
    floods = ""
    if result.remaining:
        floods = f" Flooding is left at {some((flood.node for flood in result.remaining), 3)}."
    print(
        f"\nSized {len(result.pipes)} and held {len(result.held)} links in {result.simulations} "
        f"runs.{floods} Written: {folder / result.model_name}"
    )


def _explain(result: "SizeResult") -> None:
    if result.stopped_by == "interrupted":
        print("Interrupted. The best scheme so far was written.", file=sys.stderr)
    if not result.violations:
        return
    stop = _STOPS.get(result.stopped_by, _STALLED.format(result.simulations))
    if result.stopped_by != "interrupted":
        print(f"error: {stop} The nearest scheme was written.", file=sys.stderr)
    for least in result.least_margins:
        if missed := [v for v in result.violations if v.rule == least.rule]:
            (factor, unit), first = result.units.of(least.unit), missed[0]
            worst = f"{_figure(first.value / factor)} against {_figure(first.limit / factor)}"
            worst, names = f"{worst} {unit}".strip(), [v.id for v in missed]
            remedy = _REMEDIES.get(
                least.rule, "Relax that rule, or free the levels fixed beside them"
            )
            print(
                f"  {least.rule}: {some(names, 10)} ({first.id} has {worst}). {remedy}.",
                file=sys.stderr,
            )
