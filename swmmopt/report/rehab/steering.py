"""What the engineer decided: pinned and funded works, and what has changed since each start."""

from collections.abc import Iterator

from swmmopt.errors import some
from swmmopt.measures.base import MEASURES
from swmmopt.methods.rehab.appraisal.records import Start
from swmmopt.report.csv import Cell
from swmmopt.report.page import Block, Column, Notice, Table, counted, listed, money
from swmmopt.report.rehab.view import View

_MOST_FLOODS = 40


def steering_notices(view: View) -> Iterator[Notice]:
    works = view.appraisal.works.values()
    if funded := view.appraisal.funded:
        names = some((f"{MEASURES[work.kind].noun} {work.id}" for work in funded), 3)
        price = f"{money(sum(work.cost for work in funded))} {view.currency}"
        yield Notice(
            "fact",
            f"Others pay {price} for {names}. That is in no total, but the damage avoided is that "
            "of all the works.",
        )
    pinned = [f"{MEASURES[w.kind].noun} {w.id}" for w in works if w.pinned and not w.funded]
    if pinned and view.appraisal.command == "rehab":
        yield Notice("fact", f"Pinned, and so not chosen by the search: {some(pinned, 3)}.")
    for start in view.appraisal.search.starts:
        yield Notice("fact", _summary(start, view.currency))


def _summary(start: Start, currency: str) -> str:
    if not start.works:
        return f"No work has changed since the start, “{start.name}”."
    changes = [work.change for work in start.works]
    counts = [(changes.count(each), each) for each in ("added", "removed", "resized")]
    (count, first), *others = (each for each in counts if each[0])
    what = listed([f"{counted(count, 'work')} {first}", *(f"{n} {each}" for n, each in others)])
    (was, now), (then, left) = (map(money, pair) for pair in (start.cost, start.damage))
    return (
        f"Since the start, “{start.name}”: {what}. The cost goes from {was} to {now} {currency}, "
        f"and the damage left from {then} to {left}."
    )


def start_blocks(view: View) -> list[Block]:
    blocks: list[Block] = []
    for number, start in enumerate(view.appraisal.search.starts, 1):
        lead = (
            f"The start “{start.name}” was run as it is written, in this model with these settings."
        )
        if start.unchanged:
            lead += f" This scheme keeps {counted(start.unchanged, 'work')} of it unchanged."
        tables = (
            _totals(view, start, number),
            works_changed(view, start, number),
            _floods(view, start, number),
        )
        blocks += [lead, *(table for table in tables if table.rows)]
    return blocks


def _totals(view: View, start: Start, number: int) -> Table:
    units, damage = (
        view.units,
        "Damage and spills" if view.appraisal.overflow_options.price else "Damage",
    )
    columns = [Column("Scheme")]
    columns += [Column(title, view.currency, 0) for title in ("Cost of works", damage, "Total")]
    columns += [Column("Nodes that flood", "", 0), Column("Flood volume", units.volume_label, 0)]
    columns.append(Column("Rules missed", "", 0))
    volumes = [volume / units.volume for volume in start.flood_volume_m3]
    pairs = (
        start.cost,
        start.damage,
        start.objective,
        start.nodes_flooded,
        volumes,
        start.rules_missed,
    )
    rows: list[list[Cell]] = [
        ["The start", *(pair[0] for pair in pairs)],
        ["This scheme", *(pair[1] for pair in pairs)],
    ]
    notes = ["The total includes upkeep."] * view.appraisal.whole_life
    notes += [f"Flood volumes are those{view.during}."] * bool(view.during)
    change: list[Cell] = ["Change", *(pair[1] - pair[0] for pair in pairs)]
    return Table(f"start-{number}", "Cost and floods", columns, rows, change, " ".join(notes))


def works_changed(view: View, start: Start, number: int = 1) -> Table:
    columns = [Column(title) for title in ("Work", "At", "Change", "In the start", "Now")]
    columns.append(Column("Change in price", view.currency, 0))
    rows: list[list[Cell]] = [
        [
            *(MEASURES[work.kind].noun.capitalize(), work.id, work.change),
            *(*work.description, work.cost[1] - work.cost[0]),
        ]
        for work in start.works
    ]
    return Table(f"start-{number}-works", "Works that changed", columns, rows)


def _floods(view: View, start: Start, number: int) -> Table:
    units, states = view.units, ("in the start", "now")
    columns = [Column("Node"), Column("Storm")]
    columns += [Column(f"Volume {state}", units.volume_label, 1) for state in states]
    columns += [Column(f"Damage {state}", view.currency, 0) for state in states]
    rows: list[list[Cell]] = [
        [
            *(row.node, row.storm if view.during else None),
            *(volume / units.volume for volume in row.volume_m3),
            *row.damage,
        ]
        for row in start.floods[:_MOST_FLOODS]
    ]
    rest = len(start.floods) - len(rows)
    note = f"result.json has {counted(rest, 'smaller change')} too." if rest else ""
    table = Table(f"start-{number}-floods", "Floods that changed", columns, rows, note=note)
    return table.without_blanks()
