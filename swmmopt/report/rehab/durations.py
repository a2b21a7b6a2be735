"""Which duration is the worst at each node, and the floods of a long record."""

import math
from collections import Counter
from collections.abc import Iterator

from swmmopt.report.csv import Cell
from swmmopt.report.page import Block, Column, Notice, Table, counted, money
from swmmopt.report.rehab.view import View

_STILL_GROWING = 1.1  # the longest storm's damage over that of the next worst; tuning


def has_durations(view: View) -> bool:
    storms = view.appraisal.storms
    return len({storm.return_period for storm in storms}) < len(storms)


def critical_blocks(view: View) -> list[Block]:
    if not has_durations(view):
        return []
    states = (" today", " after") if view.changed else ("",)
    periods = {storm.name: storm.return_period for storm in view.appraisal.storms}
    found: dict[tuple[str, float | None], list[Cell]] = {}
    for row in view.appraisal.flooding:
        for k in range(len(states)):
            if row.critical[k]:
                cells = found.setdefault((row.node, periods[row.storm]), ["dry", 0.0] * len(states))
                cells[2 * k : 2 * k + 2] = row.storm, row.damage[k]
    columns = [Column("Node")]
    for state in states:
        columns += [Column(f"Critical storm{state}"), Column(f"Damage{state}", view.currency, 0)]
    order = sorted(found, key=lambda key: (-(key[1] or 0), -float(found[key][1] or 0)))
    rows: list[list[Cell]] = [[key[0], *found[key]] for key in order]
    note = "Of the storms that share a return period, only the worst counts at each node."
    return [Table("critical", "Critical duration", columns, rows, note=note)] if rows else []


def duration_notices(view: View) -> Iterator[Notice]:
    storms = view.appraisal.storms
    last, state = storms[-1], int(view.changed)
    if has_durations(view):
        rarest = [s for s in storms if s.return_period == last.return_period]
        names, minutes = {s.name for s in rarest}, [s.duration_min or 0 for s in rarest]
        rows = (r for r in view.appraisal.flooding if r.critical[state] and r.storm in names)
        if counts := Counter(row.storm for row in rows).most_common():
            each = ", ".join(f"{name} at {counted(count, 'node')}" for name, count in counts)
            when = " with the works" if view.changed else ""
            yield Notice("fact", f"The critical storm{when} is {each}.")
        longest = rarest[minutes.index(max(minutes))]
        shorter = max((s.damage[state] for s in rarest if s is not longest), default=math.inf)
        if longest.duration_min and longest.damage[state] > _STILL_GROWING * shorter + 1:
            yield Notice(
                "warning",
                f"The longest duration tried, {longest.duration_min:g} min, does clearly the "
                "most damage, so a longer one may be worse still. Add it to the list.",
            )
    if max(last.floods) > 1 or (last.years and any(last.floods)):
        text = f"{counted(last.floods[0], 'separate flood')} today"
        if view.changed:
            text += f" and {last.floods[1]:,} with the works"
        text = f"The run{view.during} has {text}, each priced by itself."
        if last.years and not view.during:
            was, now = map(money, view.appraisal.expected_annual_damage or (0.0, 0.0))
            after = f" today and {now} with the works" if view.changed else ""
            text += f" That is {was} {view.currency} a year{after}."
        yield Notice("fact", text)
