"""The report of `price` for several schemes, which sets them side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from swmmopt.errors import some
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.csv import Cell, csv_bytes
from swmmopt.report.draw.charts import bars
from swmmopt.report.draw.drawing import FULL, ORANGE, SKY, SLATE, Drawing
from swmmopt.report.draw.plans import short
from swmmopt.report.page import (
    Block,
    Column,
    Notice,
    Report,
    Section,
    Table,
    money,
    three_figures,
)
from swmmopt.report.rehab import schedules
from swmmopt.report.rehab.assumptions import assumptions
from swmmopt.report.rehab.notices import default_prices, notices
from swmmopt.report.rehab.plans import SchemePlans
from swmmopt.report.rehab.rainfall import storm_words
from swmmopt.report.rehab.view import TODAY, View

_MOST_ACROSS = 6  # schemes in one table of nodes


@dataclass(frozen=True, eq=False)
class Compared:
    name: str
    folder: str  # of its own results
    appraisal: Appraisal

    @cached_property
    def view(self) -> View:
        return View(self.appraisal)

    @property
    def sound(self) -> bool:
        """Whether its total can be set against another's."""
        return not (self.appraisal.violations or self.appraisal.unpriced)


def schemes_report(schemes: Sequence[Compared]) -> Report:
    first = schemes[0].view
    today, exact = first.appraisal, side_by_side(schemes)
    by_money = [column.unit == first.currency for column in exact.columns]
    rows = [
        [
            three_figures(cell) if is_money and isinstance(cell, float) else cell
            for cell, is_money in zip(row, by_money, strict=True)
        ]
        for row in exact.rows
    ]
    basis = {title: text for s in schemes for title, text in assumptions(s.view)}
    sections = [
        Section("flooding", "Flooding", list(_damage_by_node(schemes))),
        *(Section(f"scheme-{n}", f"Scheme {n}", _own(n, s)) for n, s in enumerate(schemes, 1)),
    ]
    return Report(
        "Schemes side by side",
        today.model.name,
        verdict(schemes),
        notices=list(scheme_notices(schemes)),
        summary=([[_totals(schemes)]], []),
        sections=sections,
        # The others are about one scheme, and its own report has them.
        assumptions=[item for item in basis.items() if item[0] not in ("Hydraulics", "Storms")],
        bill=[exact],
        lead=storm_words(today),
        above=[replace(exact, rows=rows)],
        model=today.model,
    )


def verdict(schemes: Sequence[Compared]) -> str:
    currency, today = schemes[0].view.currency, schemes[0].appraisal.baseline_damage
    sound = [scheme for scheme in schemes if scheme.sound]
    if not sound:
        return f"None of these {len(schemes)} schemes both meets the rules and is wholly priced."
    best = min(sound, key=lambda scheme: scheme.appraisal.objective)
    among = f"Of {len(schemes)} schemes"
    if len(sound) < len(schemes):
        among = "Of the schemes that meet the rules and are wholly priced"
    total = best.appraisal.objective
    return (
        f"{among}, {best.name} costs least with its damage: {money(total)} {currency}, "
        f"{'against' if total < today else 'but no less than'} {money(today)} for doing nothing."
    )


def side_by_side(schemes: Sequence[Compared]) -> Table:
    view, first = schemes[0].view, schemes[0].appraisal
    units, whole_life = view.units, first.whole_life
    columns = [Column("Scheme"), Column("Works", "", 0)]
    columns += [Column(t, view.currency, 0) for t in ("Cost of works", "Upkeep", "Damage", "Total")]
    columns += [Column("Nodes that flood", "", 0), Column("Flood volume", units.volume_label, 0)]
    columns += [Column("Greatest rise in flood depth", units.length_label, 3)]
    columns += [Column("Rules missed", "", 0), Column("Changes not priced", "", 0)]
    today, volume = first.baseline_damage, first.storms[-1].flood_volume_m3[0] / units.volume
    rows: list[list[Cell]] = [
        [
            TODAY,
            0,
            0.0,
            None,
            today,
            today,
            len(view.appraisal.flooded(0)),
            volume,
            None,
            None,
            None,
        ]
    ]
    for scheme in schemes:
        own, cost = scheme.appraisal, scheme.appraisal.cost
        row: list[Cell] = [scheme.name, len(own.works), cost.works]
        row += [cost.upkeep if whole_life else None, cost.harm, own.objective]
        row += [len(own.flooded(1)), own.storms[-1].flood_volume_m3[1] / units.volume]
        row += [own.worst_level_rise_m / units.length]
        rows.append([*row, len(own.violations), len(own.unpriced)])
    note = f"Flood volumes are those{view.during}." if view.during else ""
    return Table("schemes", "Side by side", columns, rows, note=note).without_blanks()


def schemes_csv(schemes: Sequence[Compared]) -> bytes:
    table = side_by_side(schemes)
    header = [column.heading[0].lower() + column.heading[1:] for column in table.columns]
    return csv_bytes(header, table.rows)


def scheme_notices(schemes: Sequence[Compared]) -> Iterator[Notice]:
    """What holds for all is said once."""
    tables = dict.fromkeys(name for s in schemes for name in s.appraisal.default_prices)
    yield from default_prices(list(tables))
    each = [[n for n in notices(s.view, prices=False) if n.tone != "good"] for s in schemes]
    common = [notice for notice in each[0] if all(notice in own for own in each)]
    yield from common
    for scheme, own in zip(schemes, each, strict=True):
        if misses := scheme.view.misses:
            yield Notice("bad", f"{scheme.name} does not meet the rules: {some(misses, 2)}.")
        for tone in ("bad", "warning"):
            if texts := [n.text for n in own if n.tone == tone and n not in common]:
                yield Notice(tone, f"{scheme.name}: {' '.join(texts)}")


def _totals(schemes: Sequence[Compared]) -> Drawing:
    costs, today = [s.appraisal.cost for s in schemes], schemes[0].appraisal.baseline_damage
    parts = [
        ("Works", ORANGE, [0.0, *(cost.works for cost in costs)]),
        ("Upkeep", SLATE, [0.0, *(cost.upkeep for cost in costs)]),
        ("Flood damage", SKY, [today, *(cost.harm for cost in costs)]),
    ]
    names = [TODAY, *(short(scheme.name, 40) for scheme in schemes)]
    title = f"Works plus damage ({schemes[0].view.currency})"
    return bars("totals", title, names, parts, FULL, money)


def _damage_by_node(schemes: Sequence[Compared]) -> Iterator[Table]:
    view = schemes[0].view
    today = {(r.node, r.storm): r.damage[0] for s in schemes for r in s.appraisal.flooding}
    for start in range(0, len(schemes), _MOST_ACROSS):
        part = schemes[start : start + _MOST_ACROSS]
        left = [{(r.node, r.storm): r.damage[1] for r in s.appraisal.flooding} for s in part]
        columns = [Column("Node"), Column("Storm")]
        columns += [Column(name, view.currency, 0) for name in (TODAY, *(s.name for s in part))]
        rows: list[list[Cell]] = [
            [at[0], at[1] if view.during else None, damage, *(own.get(at, 0.0) for own in left)]
            for at, damage in today.items()
        ]
        yield Table(f"damage-{start + 1}", "Damage by node", columns, rows)


def _own(number: int, scheme: Compared) -> list[Block]:
    view = scheme.view
    plan = SchemePlans(view).floods(1, view.plans.size(FULL, 420), f"plan_scheme_{number}")
    build = replace(schedules.what_to_build(view), name=f"build-{number}")
    return [
        f"{scheme.name}. Its schedules, sheets and long sections are in "
        f"{scheme.folder}/report.html.",
        build,
        [plan],
    ]
