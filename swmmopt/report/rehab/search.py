"""What `rehab` adds to an appraisal: why each work, in what order, the front and the search."""

from swmmopt.errors import some
from swmmopt.report.csv import Cell
from swmmopt.report.draw.charts import stepped
from swmmopt.report.draw.drawing import (
    BLUE,
    FULL,
    GREEN,
    GREY,
    HALF,
    ORANGE,
    Dots,
    Drawing,
    Lines,
    Mark,
    Texts,
)
from swmmopt.report.page import Block, Column, Table, counted, number, row_tips
from swmmopt.report.rehab.plans import SchemePlans
from swmmopt.report.rehab.view import View

_STOPS = {
    "stalled": "it had stopped finding gains",
    "max_sims": "it reached its limit of runs, so a longer one may do better",
    "time_limit": "it reached its time limit, so a longer one may do better",
    "interrupted": "it was interrupted",
}


def groups(view: View) -> Table:
    columns = [Column("Group", "", 0), Column("Works"), Column("Cost", view.currency, 0)]
    columns += [Column("Damage that returns without it", view.currency, 0)]
    columns += [Column("Protects"), Column("Needed for a guard or rule")]
    rows: list[list[Cell]] = [
        [
            *(g.number, some((f"{kind} {name}" for kind, name in g.works), 6)),
            *(g.cost, g.damage_without, some(g.protects, 6), g.needed_for_rules),
        ]
        for g in view.appraisal.search.groups
    ]
    note = "Each group was left out of the whole scheme in turn, so the figures do not add up."
    return Table("groups", "What each group of works buys", columns, rows, note=note)


def phases(view: View, plans: SchemePlans) -> list[Block]:
    if not view.appraisal.search.phases:
        return []
    money, units = view.currency, view.units
    columns = [Column("Phase", "", 0), Column("Groups"), Column("Cost", money, 0)]
    columns += [Column("Spent so far", money, 0), Column("Damage left", money, 0)]
    columns += [Column("Made worse"), Column("Within the guards")]
    rows: list[list[Cell]] = []
    for p in view.appraisal.search.phases:
        rises = (f"{n} by {x / units.length:.3f} {units.length_label}" for n, x in p.worse)
        sums = p.cost, p.investment, p.damage
        names = ", ".join(map(str, p.groups))
        rows.append([p.number, names, *sums, some(rises, 4) or "none", p.within_guards])
    table = Table("phases", "Order of building", columns, rows)
    points = [(0.0, view.appraisal.baseline_damage)]
    points += [(p.investment, p.damage) for p in view.appraisal.search.phases]
    marks: list[Mark] = [
        Lines([points], GREY),
        Dots(points[:1], GREY, radius=5),
        Dots(points[1:], GREEN, shape="square", radius=6, tips=row_tips("Phase", table)),
        Texts(points, ["Today", *(f"Phase {p.number}" for p in view.appraisal.search.phases)]),
    ]
    title = "Damage left after each phase"
    when = view.appraisal.search.when
    plan = plans.phases({site: when(site)[1] for site in view.appraisal.works})
    chart = Drawing("phases", title, marks, (HALF, max(plan.size[1], 280)), "chart", *_axes(view))
    lead = (
        "The best value comes first, and the network was run as each phase leaves it. A node is "
        "made worse if its flood is deeper than today or than after the phase before."
    )
    return [lead, table, [plan, chart]]


def front(view: View) -> list[Block]:
    if not view.appraisal.search.front:
        return []
    columns = [Column("Point", "", 0)]
    columns += [Column(title, view.currency, 0) for title in ("Investment", "Damage", "Total")]
    columns += [Column("Works", "", 0), Column("Model")]
    keys = ["number", "investment", "damage", "objective", "works", "model"]
    if view.has_service:
        columns.append(Column("Meets the service rules"))
        keys.append("meets_service")
    rows = [[getattr(p, k) for k in keys] for p in view.appraisal.search.front]
    points = [(p.investment, p.damage) for p in view.appraisal.search.front]
    appraisal, what, axes = view.appraisal, "damage", _axes(view)
    if appraisal.overflow_names:
        spills = [(p.spill_m3 or 0.0) / view.units.volume for p in view.appraisal.search.front]
        columns.insert(2, Column("Spill", view.units.volume_label, 0))
        rows = [[*row[:2], spill, *row[2:]] for row, spill in zip(rows, spills, strict=True)]
        if appraisal.overflow_options.has_rule:
            points = [(cost, spill) for (cost, _), spill in zip(points, spills, strict=True)]
            what, axes = "spill", (axes[0], columns[2].heading)
    table, chosen = Table("front", "Each point", columns, rows), points[-1]
    marks: list[Mark] = [
        Lines([points], GREY),
        Dots([chosen], ORANGE, "This scheme", "diamond", 9),
        Dots(points, BLUE, "Verified scheme", radius=4.5, tips=row_tips("Point", table)),
        Texts(points, [str(p.number) for p in view.appraisal.search.front]),
    ]
    chart = Drawing("front", f"Investment against {what}", marks, (FULL, 320), "chart", *axes)
    lead = f"The least {what} found for each sum of money. Each point is a model, run in full."
    if appraisal.whole_life:
        lead += " Damage is the present value of expected damage, and the total includes upkeep."
        if appraisal.overflow_names:
            lead += " Spills are weighted and discounted as damage is."
    return [lead, [chart], table]


def search(view: View) -> list[Block]:
    if not view.appraisal.search.simulations or not view.appraisal.search.history:
        return []
    found, settings = view.appraisal.search, view.appraisal.settings.search
    history = list(found.history)
    lead = (
        f"The {settings.method} search, with seed {settings.seed}, made "
        f"{counted(found.simulations, 'run')} of SWMM and ended because "
        f"{_STOPS.get(found.stopped_by, found.stopped_by)}. The baseline, verification "
        f"and explanation took {view.appraisal.extra_simulations:,} more. It returns the best "
        "scheme that it met, which is not proven to be the best there is."
    )
    # Doing nothing costs so much more that it would flatten the rest.
    gains = [point for point in history if point[0]] or history
    totals, end = [total for _, total in gains], found.simulations
    margin = 0.1 * (max(totals) - min(totals)) or 0.01 * max(totals)
    tips = [f"Run {runs:,}\nTotal\t{number(total)} {view.currency}" for runs, total in gains]
    chart = Drawing(
        "convergence",
        "Works plus damage of the best scheme so far",
        [Lines([stepped(gains, end)], BLUE), Dots(gains, BLUE, radius=3, tips=tips)],
        (FULL, 260),
        x_label="Runs of SWMM",
        y_label=f"Total ({view.currency})",
        caption=f"Doing nothing costs {number(view.appraisal.baseline_damage)} {view.currency}.",
        limits=((0, 1.02 * end), (max(min(totals) - margin, 0), max(totals) + margin)),
        whole_x=True,
    )
    counts = [Column(title, "", 0) for title in ("Genes", "Searches", "Runs")]
    rows: list[list[Cell]] = [[s.name, s.genes, s.searches, s.simulations] for s in found.stages]
    return [lead, [chart], Table("stages", "Stages", [Column("Stage"), *counts], rows)]


def _axes(view: View) -> tuple[str, str]:
    return f"Investment ({view.currency})", f"Damage ({view.currency})"
