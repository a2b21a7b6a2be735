"""The scheme in storms that it was not designed for."""

from collections.abc import Iterator

from swmmopt.errors import some
from swmmopt.report.csv import Cell
from swmmopt.report.page import Block, Column, Notice, Table, money
from swmmopt.report.rehab.view import View

_NOTICEABLE_RISE = 0.005  # m; less would be shown as 0.00


def stress_blocks(view: View) -> list[Block]:
    units, states = view.units, (" today", " after") if view.changed else ("",)
    columns = [Column("Case"), Column("Storm")]
    columns += [Column(f"Volume{state}", units.volume_label, 0) for state in states]
    columns += [Column(f"Damage{state}", view.currency, 0) for state in states]
    if view.changed:
        columns += [Column("Greatest rise in flood depth", units.length_label, 3), Column("Harmed")]
    rows: list[list[Cell]] = [
        [
            case.name.capitalize(),
            case.storm,
            *(volume / units.volume for volume in case.flood_volume_m3[: len(states)]),
            *case.damage[: len(states)],
            max(case.worst_level_rise_m, 0.0) / units.length,
            some(case.harmed, 4) or "none",
        ]
        for case in view.appraisal.search.stress
    ]
    rows = [row[: len(columns)] for row in rows]
    note = "Each is a whole run. Damage is that storm's own, and is no part of the objective."
    if view.changed:
        note += " A node is harmed where its flood breaks a guard."
    return (
        [Table("stress", "In heavier and longer storms", columns, rows, note=note)] if rows else []
    )


def stress_notices(view: View) -> Iterator[Notice]:
    cases = view.appraisal.search.stress
    if not (cases and view.changed):
        return
    harmful = [case for case in cases if case.does_harm]
    for case in harmful:
        was, now = case.damage
        damage = (
            f"damage in all {'rises' if now > was else 'falls'} from {money(was)} to {money(now)}"
        )
        rise = view.units.text(case.worst_level_rise_m, "m", ".2f")
        where = f"floods deepen at {some(case.harmed, 3)}, by up to {rise}, "
        if case.worst_level_rise_m < _NOTICEABLE_RISE:
            where = f"a little water comes up at {some(case.harmed, 3)}, "
        where += "and " if now > was else "though "
        remedy = " --robust designs against that." if case is harmful[-1] else ""
        yield Notice(
            "bad",
            f"Under {case.name} the works do harm: {where if case.harmed else ''}{damage} "
            f"{view.currency}.{remedy}",
        )
    if not harmful:
        names = " or ".join(case.name for case in cases)
        yield Notice("good", f"The works do no harm under {names}.")
