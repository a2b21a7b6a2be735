"""The headline, figures and pictures of the first page. Its money has three figures."""

from collections.abc import Iterator

from swmmopt.errors import some
from swmmopt.report.draw.charts import bars
from swmmopt.report.draw.drawing import BLUE, ORANGE, SKY, SLATE
from swmmopt.report.draw.plans import short
from swmmopt.report.page import (
    INTERRUPTED,
    Block,
    Notice,
    Tile,
    counted,
    listed,
    money,
    number,
    three_figures,
)
from swmmopt.report.rehab import schedules
from swmmopt.report.rehab.overflows import spill_words
from swmmopt.report.rehab.plans import SchemePlans
from swmmopt.report.rehab.view import AFTER, TODAY, View

_MOST_KINDS = 3  # of work, in the headline
_LIMITS = {"max_sims": "limit of runs", "time_limit": "time limit"}
_PLAN_HEIGHT = 330  # pixels


def damage_words(view: View) -> str:
    appraisal = view.appraisal
    harm = "flood damage and spills" if appraisal.overflow_options.price else "flood damage"
    if appraisal.whole_life:
        return f"expected {harm} over {appraisal.settings.economics.horizon} years"
    return harm


def works_words(view: View) -> str:
    counts = {m.noun: count for m in view.measures if (count := len(view.works_of(m)))}
    if len(counts) > _MOST_KINDS:
        return counted(len(view.appraisal.works), "work")
    return listed([counted(count, noun) for noun, count in counts.items()]) or "no priced works"


def headline(view: View) -> str:
    appraisal, currency, damage = view.appraisal, view.currency, damage_words(view)
    if view.changed:
        what, avoided = works_words(view), view.appraisal.baseline_damage - appraisal.cost.harm
        effect = f"{money(abs(avoided))} {currency} of {damage}"
        cost = f"{money(appraisal.cost.works)} {currency}"
        if appraisal.funded:
            what += f" ({len(appraisal.funded)} of them funded by others)"
        if view.appraisal.command == "rehab" and appraisal.violations:
            return f"No scheme found meets every rule. The nearest is {what}, for {cost}."
        if view.appraisal.command == "rehab" and appraisal.overflow_options.has_rule:
            return f"Build {what} for {cost}, and take the spill {spill_words(view)}."
        if view.appraisal.command == "rehab":
            return f"Build {what} for {cost}, and {'avoid' if avoided >= 0 else 'add'} {effect}."
        effect = f"{'avoids' if avoided >= 0 else 'adds'} {effect}"
        return f"This scheme of {what} costs {cost} and {effect}."
    if not (count := len(view.appraisal.flooded(0))):
        idle = view.appraisal.search.stopped_by == "nothing_to_do" and not appraisal.violations
        return "No node floods, so there is nothing to build." if idle else "No node floods."
    floods = f"{counted(count, 'node')} flood{'s' if count == 1 else ''}"
    today = f"{floods}, with {money(view.appraisal.baseline_damage)} {currency} of {damage}."
    if view.appraisal.command != "rehab":
        return today
    budget = appraisal.settings.search.budget
    within = "" if budget is None else f" within the budget of {number(budget)} {currency}"
    return f"{today} The search found no works to recommend{within}."


def tiles(view: View) -> list[Tile]:
    return _scheme_tiles(view) if view.changed else _today_tiles(view)


def _scheme_tiles(view: View) -> list[Tile]:
    currency, units, settings = view.currency, view.units, view.appraisal.settings
    before, after = view.appraisal.baseline_damage, view.appraisal.cost.harm
    was, now = (volume / units.volume for volume in view.appraisal.storms[-1].flood_volume_m3)
    budget = settings.search.budget if view.appraisal.command == "rehab" else None
    works = counted(len(view.appraisal.works), "work")
    if budget is not None:
        works = f"of a budget of {number(budget)}"
    saving = before - view.appraisal.objective
    net = (
        "present value, after upkeep" if view.appraisal.whole_life else "damage avoided, less works"
    )
    return [
        Tile("Cost of works", money(view.appraisal.cost.works), currency, works),
        Tile(
            "Damage avoided" if before >= after else "Damage added",
            money(abs(before - after)),
            currency,
            f"from {money(before)} to {money(after)}",
        ),
        Tile("Net saving" if saving >= 0 else "Net loss", money(abs(saving)), currency, net),
        Tile(
            "Nodes that still flood",
            number(len(view.appraisal.flooded(1))),
            f"({len(view.appraisal.flooded(0)):,} today)",
            f"{number(now)} {units.volume_label}, from {number(was)}{view.during}",
        ),
    ]


def _today_tiles(view: View) -> list[Tile]:
    units, settings = view.units, view.appraisal.settings
    basis = "at each node's worst duration" if view.during else "in the one storm"
    if view.appraisal.storms[-1].years:
        basis = "in the whole record"
    if view.appraisal.whole_life:
        basis = f"present value over {settings.economics.horizon} years"
    volume, flooded = (
        number(view.appraisal.storms[-1].flood_volume_m3[0] / units.volume),
        len(view.appraisal.flooded(0)),
    )
    return [
        Tile("Damage", money(view.appraisal.baseline_damage), view.currency, basis),
        Tile("Flood volume", volume, units.volume_label, view.during.strip()),
        Tile("Nodes that flood", number(flooded), note=f"of {len(view.atlas.places):,}"),
        Tile("Continuity error", number(view.appraisal.storms[-1].continuity_error_pct[0], 2), "%"),
    ]


def verdicts(view: View) -> Iterator[Notice]:
    """On the search and the rules. The terminal has words of its own for these."""
    if view.appraisal.search.stopped_by == "interrupted":
        yield INTERRUPTED
    elif limit := _LIMITS.get(view.appraisal.search.stopped_by):
        yield Notice(
            "warning", f"The search stopped at its {limit}, so a longer one may do better."
        )
    if view.misses:
        subject = "This scheme" if view.changed else "The network"
        yield Notice("bad", f"{subject} does not meet the rules: {some(view.misses, 3)}.")
    elif view.has_service:
        storms = "these storms" if view.during else "this storm"
        checked = f"The service rules that were checked are met in {storms}."
        yield Notice("good", f"Every service rule is met in {storms}.", checked)


def columns(view: View, plans: SchemePlans) -> tuple[list[Block], list[Block]]:
    cost, currency, plan = view.appraisal.cost, view.currency, plans.overview(_PLAN_HEIGHT)
    if not view.changed:
        storm = view.appraisal.storms[-1].name
        if not (worst := [row for row in view.appraisal.flooding if row.storm == storm][:8]):
            return [], [[plan]]
        names, damages = [short(row.node) for row in worst], [row.damage[0] for row in worst]
        title = f"The most damage{view.during} ({currency})"
        return [[bars("damage", title, names, [("", BLUE, damages)], text=money)]], [[plan]]
    harm = "Damage and spills" if view.appraisal.overflow_options.price else "Flood damage"
    parts = [
        ("Works", ORANGE, (0.0, view.appraisal.cost.works)),
        ("Upkeep", SLATE, (0.0, cost.upkeep)),
        (harm, SKY, (view.appraisal.baseline_damage, view.appraisal.cost.harm)),
    ]
    title = "Whole-life cost, present value" if view.appraisal.whole_life else "Works plus damage"
    totals = bars("totals", f"{title} ({currency})", (TODAY, AFTER), parts, text=money)
    return [schedules.what_to_build(view, three_figures), [totals]], [[plan]]
