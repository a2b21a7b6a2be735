"""What the named overflows spill."""

from collections.abc import Iterator

from swmmopt.errors import some
from swmmopt.report.csv import Cell
from swmmopt.report.page import Block, Column, Notice, Table, number
from swmmopt.report.rehab.view import View
from swmmopt.requirements.overflows import lies_below_a_weir

# A rise in volume is told from this share of today's and this many m³; tuning.
_NOTICEABLE_SHARE, _NOTICEABLE_VOLUME = 0.02, 5.0


def overflow_blocks(view: View) -> list[Block]:
    found, units = view.appraisal.overflows, view.units
    if not found:
        return []
    options, years = view.appraisal.overflow_options, view.appraisal.storms[-1].years
    yearly = all(row.volume_m3_a_year for row in found)
    states, per = (" today", " after") if view.changed else ("",), " a year" if yearly else ""
    columns = [Column("Overflow"), Column("Storm")]
    columns += [Column(f"Volume{state}", units.volume_label + per, 0) for state in states]
    columns += [Column(f"Spills{state}", per.strip(), 1 if yearly else 0) for state in states]
    columns += [Column(f"Duration{state}", "h" + per, 1) for state in states]
    columns.append(Column("Still held at the end", units.volume_label, 0))
    rows: list[list[Cell]] = []
    for row in found:
        volume = row.volume_m3_a_year if yearly else row.volume_m3
        spills = row.spills_a_year if yearly else row.spills
        hours = row.hours_a_year if yearly else row.hours
        assert volume and spills and hours
        rows.append(
            [
                row.id,
                row.storm if view.during else None,
                *(each / units.volume for each in volume[: len(states)]),
                *spills[: len(states)],
                *hours[: len(states)],
                row.held_m3 / units.volume or None,
            ]
        )
    note = (
        f"A spill is a flow of over {units.text(options.least_flow, 'm³/s', '.2g')}, and a new one "
        f"after {options.spill_gap:g} h with none. Water still held when the simulation ends "
        "counts as spilled."
    )
    if yearly and years:
        note += f" Yearly figures are scaled from a record of {years * 365.25:,.0f} days."
    return [
        Table("overflows", "Spills at each overflow", columns, rows, note=note).without_blanks()
    ]


def spill_words(view: View) -> str:
    """The total in the storm that is drawn, as "from 476 to 95 m³"; empty with no overflow."""
    storm, units = view.appraisal.storms[-1], view.units
    rows = [row for row in view.appraisal.overflows if row.storm == storm.name]
    if not rows:
        return ""
    scale = units.volume * (storm.years or 1.0)
    was, now = (number(sum(row.volume_m3[k] for row in rows) / scale) for k in (0, 1))
    figures = f"from {was} to {now}" if view.changed else was
    return f"{figures} {units.volume_label}{' a year' if storm.years else ''}{view.during}"


def overflow_notices(view: View) -> Iterator[Notice]:
    appraisal, units = view.appraisal, view.units
    if words := spill_words(view):
        names = some(dict.fromkeys(row.id for row in appraisal.overflows), 3)
        yield Notice("fact", f"The spill at {names} {'goes' if view.changed else 'is'} {words}.")
    if yearly := [(*pair, row.id) for row in appraisal.overflows if (pair := row.spills_a_year)]:
        was, now, name = max(yearly, key=lambda each: (each[1], each[0]))
        today = f" ({round(was, 1):g} today)" if view.changed else ""
        yield Notice("fact", f"{name} has the most spills: {round(now, 1):g} a year{today}.")
    if held := [row for row in appraisal.overflows if row.held_m3 > _NOTICEABLE_VOLUME]:
        most = units.text(max(row.held_m3 for row in held), "m³", ",.0f")
        yield Notice(
            "warning",
            f"{most} are still held when the simulation ends, and count as spilled. "
            "A longer overflows.drain_time may show that they drain.",
        )
    model, named = appraisal.model, {row.id for row in appraisal.overflows}
    volumes = [(row.id, *row.volume_m3) for row in appraisal.overflows]
    volumes += [
        (o.id, *o.volume_m3) for s in appraisal.storms for o in s.outfalls if o.id not in named
    ]
    for name, was, now in sorted(volumes, key=lambda each: each[1] - each[2]):
        if now - was <= max(_NOTICEABLE_SHARE * was, _NOTICEABLE_VOLUME):
            continue
        index = model.node_index(name)  # None for an outfall that the works add
        if name in named or index is None or lies_below_a_weir(model, index):
            rises = f"from {number(was / units.volume)} to {units.text(now, 'm³', ',.0f')}"
            yield Notice(
                "warning",
                f"More water spills to {name}: {rises}. [overflows] can cap or price that.",
            )
            break
