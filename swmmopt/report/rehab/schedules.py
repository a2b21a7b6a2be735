"""The tables, bill of quantities and GIS layers of `rehab`, `price` and `check`."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from swmmopt.measures.base import MEASURES
from swmmopt.measures.design import Site
from swmmopt.measures.work import Work
from swmmopt.report.csv import Cell
from swmmopt.report.page import QUANTITY, Column, Layer, Table, decimals_for, scaled
from swmmopt.report.rehab.durations import has_durations
from swmmopt.report.rehab.view import View
from swmmopt.report.rehab_tables import describe

_DECIMALS = {"m": 2, "m²": 0, "m³": 0, "m/s": 2, "h": 1}  # others: three figures of the least


def what_to_build(view: View, rounded: Callable[[float], float] = float) -> Table:
    rows: list[list[Cell]] = []
    for measure in view.measures:
        if works := [work for work in view.works_of(measure) if not work.funded]:
            size, cost = measure.total(works, view.units), sum(work.cost for work in works)
            rows.append([f"{measure.noun.capitalize()}s", len(works), size, rounded(cost)])
    if funded := view.appraisal.funded:
        rows.append(["Funded by others", len(funded), "", 0.0])
    columns = [Column("Works"), Column("Number", "", 0), Column("Size"), _money("Cost", view)]
    total: list[Cell] = ["Total", len(view.appraisal.works), "", rounded(view.appraisal.cost.works)]
    return Table("build", "What to build", columns, rows, total)


def works_table(view: View, sheet_of: Mapping[Site, int]) -> Table:
    appraisal = view.appraisal
    columns = [Column("Work"), Column("At"), Column("What"), _money("Cost", view)]
    columns += [_money("Funded by others", view), Column("Pinned")]
    columns += [Column(title, "", 0) for title in ("Group", "Phase", "Sheet")]
    rows: list[list[Cell]] = []
    for site in view.sites():
        work = appraisal.works[site]
        row: list[Cell] = [
            MEASURES[work.kind].noun.capitalize(),
            work.id,
            describe(work, view.units),
        ]
        row += [0.0, work.cost] if work.funded else [work.cost, None]
        rows.append([*row, work.pinned or None, *appraisal.search.when(site), sheet_of.get(site)])
    funded = sum(work.cost for work in appraisal.funded)
    total: list[Cell] = ["Total", "", "", appraisal.cost.works, funded, *[None] * 4]
    return Table("works", "Schedule of works", columns, rows, total).without_blanks()


def measure_tables(view: View) -> Iterator[Table]:
    """For each measure, the levels, sizes and flows that it gives of its works."""
    nodes = view.appraisal.model.nodes
    links = view.appraisal.model.links
    for measure in view.measures:
        sites = sorted(view.sites(measure))  # in the model's order
        if not sites or not measure.figures:
            continue
        works = [view.appraisal.works[site] for site in sites]
        ends: list[list[Cell]] = []
        for at in (view.appraisal.places[site] for site in sites):
            to = at.to if at.link is None else links[at.link].down
            ends.append([None, None] if to is None else [nodes[at.node].id, nodes[to].id])
        figures = [_figure(works, name, *what, view) for name, what in measure.figures.items()]
        figures.append((Column("Time to empty", "h", 1), list(map(_time_to_empty, works))))
        figures.append(_figure(works, "priced_as", "Priced as", "", view))
        figures.append(_figure(works, "rate_cells", "Rate as read", "", view))
        columns = [Column("At"), Column("From"), Column("To"), *(column for column, _ in figures)]
        rows = [
            [work.id, *ends[k], *(cells[k] for _, cells in figures)] for k, work in enumerate(works)
        ]
        title = f"{measure.noun.capitalize()}s in detail"
        notes = ["Each figure is that of the worst storm for it."] if view.during else []
        if any(work.empties is False for work in works):
            notes.append("“Over” means that the simulation ended before the tank was empty.")
        table = Table(f"schedule-{measure.name}", title, columns, rows, note=" ".join(notes))
        yield table.without_blanks()


def _time_to_empty(work: Work) -> Cell:
    if work.empties is False:
        return f"over {work.hours_to_empty:.1f}"
    return work.hours_to_empty


def _figure(
    works: Sequence[Work], name: str, title: str, unit: str, view: View
) -> tuple[Column, list[Cell]]:
    """One attribute of these works, in the units that people read."""
    factor, label = view.units.of(unit)
    values = [getattr(work, name) for work in works]
    if any(isinstance(value, str | bool) for value in values):
        return Column(title, label), values
    cells = [scaled(value, factor) for value in values]
    sizes = [abs(cell) for cell in cells if cell]
    if unit in ("bore", ""):
        whole = all(abs(size - round(size)) < 0.01 for size in sizes)
        decimals = 0 if whole or label == "mm" else 1
    else:
        decimals = _DECIMALS.get(unit, min(max(decimals_for(sorted(sizes)[:1]) - 1, 0), 4))
    return Column(title, label, decimals), list(cells)


def flooding_table(view: View, depth: str = "Flood depth") -> Table:
    units, several = view.units, len(view.appraisal.storms) > 1
    states = (" today", " after") if view.changed else ("",)
    columns = [Column("Node"), *[Column("Storm")] * several, Column("Land use")]
    columns += [Column("Flood area", units.area_label, 0), Column("Area assumed")]
    columns += [Column(f"Volume{state}", units.volume_label, 1) for state in states]
    columns += [Column(f"{depth}{state}", units.length_label, 3) for state in states]
    columns += [_money(f"Damage{state}", view) for state in states]
    rows: list[list[Cell]] = [
        [
            row.node,
            *[row.storm] * several,
            row.land_use,
            row.area_m2 / units.area,
            row.area_assumed or None,
            *(volume / units.volume for volume in row.volume_m3[: len(states)]),
            *(level / units.length for level in row.level_m[: len(states)]),
            *row.damage[: len(states)],
        ]
        for row in view.appraisal.flooding
    ]
    storm, total = view.appraisal.storms[0], []
    if not several:
        volumes = [volume / units.volume for volume in storm.flood_volume_m3[: len(states)]]
        total = [
            "Total",
            "",
            None,
            "",
            *volumes,
            *[None] * len(states),
            *storm.damage[: len(states)],
        ]
    note = "Each row is one storm's own damage, before it is weighted." * several
    return Table("flooding", "Flooding by node", columns, rows, total, note)


def worse_table(view: View) -> Table:
    units, several = view.units, len(view.appraisal.storms) > 1
    depths = [Column(f"Flood depth {when}", units.length_label, 3) for when in ("today", "after")]
    columns = [Column("Node"), *[Column("Storm")] * several, *depths]
    columns += [
        Column("Rise", units.length_label, 3),
        Column("Added volume", units.volume_label, 1),
    ]
    columns.append(_money("Added damage", view))
    rows: list[list[Cell]] = []
    for row in view.worse:
        before, after = (level / units.length for level in row.level_m)
        added = (row.volume_m3[1] - row.volume_m3[0]) / units.volume, row.damage[1] - row.damage[0]
        rows.append(
            [row.node, *[row.storm] * several, before, after, row.rise_m / units.length, *added]
        )
    return Table("worse", "Nodes made worse", columns, rows)


def outfalls_table(view: View) -> Table:
    units, storms = view.units, view.appraisal.storms
    several = len(storms) > 1
    decimals = decimals_for(o.before / units.flow for o in storms[-1].outfalls)
    titles = ("Peak today", "Peak after") if view.changed else ("Peak",)
    columns = [Column("Outfall"), *[Column("Storm")] * several]
    columns += [Column(title, units.flow_label, decimals) for title in titles]
    columns += [Column("Change", "%", 1)] * view.changed
    columns += [Column(t.replace("Peak", "Volume"), units.volume_label, 0) for t in titles]
    rows: list[list[Cell]] = [
        [
            o.id,
            *[storm.name] * several,
            *(peak / units.flow for peak in (o.before, o.after)[: len(titles)]),
            *[100 * (o.after / o.before - 1) if o.before else None] * view.changed,
            *(volume / units.volume for volume in o.volume_m3[: len(titles)]),
        ]
        for storm in reversed(storms)
        for o in storm.outfalls
    ]
    return Table("outfalls", "Peak flow and volume at outfalls", columns, rows)


def storms_table(view: View) -> Table:
    units, states = view.units, (" today", " after") if view.changed else ("",)
    columns = [
        Column("Storm"),
        Column("Return period", "years", _period_decimals(view)),
        Column("Weight", "", 3),
    ]
    columns += [Column(f"Volume{state}", units.volume_label, 0) for state in states]
    columns += [_money(f"Damage{state}", view) for state in states]
    columns += [Column(f"Continuity error{state}", "%", 2) for state in states]
    rows: list[list[Cell]] = [
        [
            *(storm.name, storm.return_period, storm.weight),
            *(volume / units.volume for volume in storm.flood_volume_m3[: len(states)]),
            *storm.damage[: len(states)],
            *storm.continuity_error_pct[: len(states)],
        ]
        for storm in sorted(
            view.appraisal.storms, key=lambda s: (s.return_period or 0, s.duration_min or 0)
        )
    ]
    note = "Each storm's damage times its weight, summed, is the present value of expected damage."
    if has_durations(view):
        note = "A storm's damage counts, times its weight, only at the nodes where it is critical."
    return Table("storms", "Each storm", columns, rows, note=note)


def bill(view: View, sheet_of: Mapping[Site, int]) -> list[Table]:
    columns = [Column("Item"), Column("At"), Column("Description"), QUANTITY]
    columns += [
        Column("Unit"),
        Column("Rate", view.currency, 2),
        Column("Amount", view.currency, 2),
    ]
    rows: list[list[Cell]] = []
    for part, measure in enumerate(view.measures, 1):
        for n, work in enumerate((w for w in view.works_of(measure) if not w.funded), 1):
            amount, unit = measure.quantity(work, view.units)
            words = f"{measure.noun.capitalize()}: {describe(work, view.units)}"
            if work.priced_as:
                words += f" ({work.priced_as})"
            rate = work.cost / amount if amount else None
            rows.append([f"{part}.{n}", work.id, words, amount, unit, rate, work.cost])
    total = ["Total", *[None] * 5, view.appraisal.cost.works]
    note = "Priced by the cost settings. A rate is the amount over the quantity."
    note += " Works that others fund are only in the schedule." * bool(view.appraisal.funded)
    itemised = Table("bill", "Bill of quantities", columns, rows, total, note)
    schedules = [what_to_build(view), works_table(view, sheet_of), *measure_tables(view)]
    return [*[itemised] * bool(rows), *schedules] if view.appraisal.works else []


def layers(view: View) -> list[Layer]:
    atlas, units, found = view.atlas, view.units, []
    for measure in view.measures:
        sites = view.sites(measure)
        works = [view.appraisal.works[site] for site in sites]
        figures = [_figure(works, name, *what, view) for name, what in measure.figures.items()]
        columns = [Column("At"), Column("Description"), *(column for column, _ in figures)]
        columns += [_money("Cost", view), Column("Group"), Column("Phase")]
        columns += [Column("Pinned"), Column("Funded")]
        rows = []
        for k, work in enumerate(works):
            own = (cells[k] for _, cells in figures)
            sizes = (round(cell, 6) if isinstance(cell, float) else cell for cell in own)
            status = (*view.appraisal.search.when(sites[k]), work.pinned, work.funded)
            rows.append([work.id, describe(work, units), *sizes, work.cost, *status])
        shapes = [view.geometry(site) for site in sites]
        table = Table(measure.name, "", columns, rows)
        found.append(Layer("LineString" if measure.linear else "Point", table, shapes))
    floods = [atlas.node_geometry(view.node(row.node)) for row in view.appraisal.flooding]
    return [*found, Layer("Point", flooding_table(view, "Depth"), floods)]


def _period_decimals(view: View) -> int:
    return 2 if any((storm.return_period or 0) % 1 for storm in view.appraisal.storms) else 0


def _money(title: str, view: View) -> Column:
    return Column(title, view.currency, 0)
