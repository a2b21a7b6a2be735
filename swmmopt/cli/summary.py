"""The terminal summary of `rehab`, `price` and `check`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from swmmopt.cli.common import print_table

if TYPE_CHECKING:
    from swmmopt.commands.appraised import AppraisedResult
    from swmmopt.commands.price import PriceResult
    from swmmopt.commands.rehab_result import RehabResult
    from swmmopt.measures.work import Work

_ROWS = 15
_REASONS = 5
_ACROSS = 4  # schemes in one table


def print_floods(result: "AppraisedResult") -> None:
    units, currency = result._appraisal.units, result.settings.currency
    rarest = result.storms[-1]
    rows = [row for row in result.flooding if row.storm == rarest.name]
    during = f" in storm {rarest.name}" if len(result.storms) > 1 else ""
    if not rows:
        print(f"No node floods{during}{'' if result.overflows else ': nothing to do'}.")
    else:
        volume = f"{rarest.flood_volume_m3[0] / units.volume:,.0f} {units.volume_label}"
        print(
            f"{len(rows)} node{'s flood' if len(rows) > 1 else ' floods'}{during}, by {volume}.\n"
        )
        header = ["Node", f"Volume ({units.volume_label})", f"Flood depth ({units.length_label})"]
        print_table(
            [*header, f"Damage ({currency})"],
            (
                [
                    row.node,
                    f"{row.volume_m3[0] / units.volume:,.1f}",
                    f"{row.level_m[0] / units.length:.3f}",
                    f"{row.damage[0]:,.0f}",
                ]
                for row in rows[:_ROWS]
            ),
        )
        print(f"and {len(rows) - _ROWS} more\n" if len(rows) > _ROWS else "")
    print(f"{_damage_label(result)}: {result.baseline_damage:,.0f} {currency}")
    print(f"Continuity error: {rarest.continuity_error_pct[0]:.2f}%")
    print_notices(result)


def print_scheme(result: "AppraisedResult") -> None:
    from swmmopt.report.rehab_tables import describe

    units, currency = result._appraisal.units, result.settings.currency
    works, cost = sorted(result.works, key=lambda work: (not work.pinned, -work.cost)), result.cost
    if works:
        print_table(
            ["Work", "At", "What", f"Cost ({currency})"],
            ([w.kind, w.id, describe(w, units) + _status(w), _price(w)] for w in works[:_ROWS]),
            left=3,
        )
        print(f"and {len(works) - _ROWS} more\n" if len(works) > _ROWS else "")
    else:
        print("No works.\n")
    during = f", {result.storms[-1].name}" if len(result.storms) > 1 else ""
    before, after = [volume / units.volume for volume in result.flood_volume_m3]
    flooded = result._appraisal.flooded
    rows: list[tuple[str, float, float]] = [
        ("Nodes that flood", len(flooded(0)), len(flooded(1))),
        (f"Flood volume{during} ({units.volume_label})", before, after),
        (f"Works ({currency})", 0.0, cost.works),
        (f"{_damage_label(result)} ({currency})", result.baseline_damage, cost.harm),
        (f"Total ({currency})", result.baseline_damage, result.objective),
    ]
    if result._appraisal.whole_life:
        rows.insert(3, (f"Upkeep, present value ({currency})", 0.0, cost.upkeep))
    print_table(
        ["", "Today", "With the works"], ([t, f"{a:,.0f}", f"{b:,.0f}"] for t, a, b in rows)
    )
    avoided = result.baseline_damage - cost.harm
    if works and (abs(avoided) >= 1 or not result.overflows):
        effect = f"{'avoid' if avoided >= 0 else 'add'} {abs(avoided):,.0f} {currency}"
        print(f"\n{cost.works:,.0f} {currency} of works {effect} of damage.")
    print_notices(result)


def _status(work: "Work") -> str:
    return ", funded" if work.funded else ", pinned" if work.pinned else ""


def _price(work: "Work") -> str:
    """One that is in no total stands in brackets."""
    return f"({work.cost:,.0f})" if work.funded else f"{work.cost:,.0f}"


def print_changes(result: "RehabResult") -> None:
    """The works that differ from each start."""
    for start in (start for start in result.starts if start.works):
        print(f"Since the start, “{start.name}”:")
        print_table(
            ["Work", "At", "Change", f"Price ({result.settings.currency})"],
            (
                [work.kind, work.id, work.change, f"{work.cost[1] - work.cost[0]:+,.0f}"]
                for work in start.works[:_ROWS]
            ),
            left=3,
        )
        print(f"and {len(start.works) - _ROWS} more\n" if len(start.works) > _ROWS else "")


def print_comparison(result: "PriceResult") -> None:
    from swmmopt.report.page import cell_text
    from swmmopt.report.rehab.rainfall import storm_words
    from swmmopt.report.rehab.schemes import scheme_notices, side_by_side, verdict

    schemes = result._compared()
    table = side_by_side(schemes)
    for start in range(0, len(table.rows), _ACROSS):
        part = table.rows[start : start + _ACROSS]
        turned = [
            [column.heading, *(cell_text(row[k], column) for row in part)]
            for k, column in enumerate(table.columns)
        ]
        print_table(["", *turned[0][1:]], turned[1:])
        print()
    print(verdict(schemes))
    print(storm_words(result._appraisal))
    for notice in scheme_notices(schemes):
        print(notice.text)


def print_files(
    result: "AppraisedResult", model: str | None, folder: Path, kept: set[Path]
) -> None:
    """`kept` are the files in the folder that earlier commands had set aside."""
    if model:
        print(f"Model:  {folder / model}")
    print(f"Scheme: {folder / 'scheme.toml'}\nReport: {folder / 'report.html'}")
    for path in sorted(set(folder.glob("*_kept*")) - kept):
        print(f"Kept:   {path}, which the new results would have replaced")
    appraisal = result._appraisal
    if model and any(scenario.model is not appraisal.model for scenario in appraisal.scenarios):
        print(f"That model keeps its own rain. The runs above are of those in {folder / 'storms'}.")


def print_misses(result: "AppraisedResult", lead: str, *, guards: bool = False) -> None:
    """The service rules that are missed, or else the guards, on stderr."""
    from swmmopt.errors import some
    from swmmopt.report.rehab_tables import describe_misses

    misses = describe_misses(result._appraisal, guards=guards)
    if misses:
        print(f"{lead}: {some(misses, 8)}.", file=sys.stderr)


def print_notices(result: "AppraisedResult") -> None:
    """What the report's first page says beside its figures."""
    from swmmopt.report.page import number
    from swmmopt.report.rehab.notices import notices
    from swmmopt.report.rehab.rainfall import storm_words
    from swmmopt.report.rehab.remaining import main_reasons
    from swmmopt.report.rehab.view import View

    currency = result.settings.currency
    print(storm_words(result._appraisal))
    for notice in notices(View(result._appraisal)):
        if notice.tone != "good":
            print(notice.text)
    reasons = main_reasons(result._appraisal.search.remaining, currency, _REASONS)
    if reasons.rows:
        print(f"\n{reasons.title}:")
        for nodes, damage, reason, remedy in reasons.rows:
            print(f"  {nodes} ({number(float(damage or 0))} {currency}): {reason}")
            if remedy:
                print(f"    Try: {remedy}")
        print(f"{reasons.note}\n" if reasons.note else "")


def _damage_label(result: "AppraisedResult") -> str:
    appraisal = result._appraisal
    harm = "damage and spills" if appraisal.overflow_options.price else "damage"
    return f"Expected {harm}, present value" if appraisal.whole_life else harm.capitalize()
