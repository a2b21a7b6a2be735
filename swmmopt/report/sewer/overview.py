"""What the reports of `size`, `design` and `layout` share, and that of `convert`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from swmmopt.codes import (
    RULES,
    by_diameter,
    greatest_fill,
    greatest_slope,
    greatest_velocity,
    least_slope,
)
from swmmopt.errors import some
from swmmopt.hydraulics import Floats
from swmmopt.network import Network
from swmmopt.report.csv import Cell
from swmmopt.report.draw import drawing as d
from swmmopt.report.draw.charts import bars
from swmmopt.report.draw.long_sections import Profiles, Water
from swmmopt.report.page import (
    Block,
    Column,
    Notice,
    Record,
    Report,
    Section,
    Table,
    Tile,
    counted,
    number,
)
from swmmopt.report.sewer.bill import quantities
from swmmopt.report.sewer.view import Sewer, network_sewer
from swmmopt.self_cleansing import least_shear, least_velocity
from swmmopt.settings.sewer import Rules
from swmmopt.units import Units

_MOST_BANDS = 12  # of a rule by diameter that are spelled out
_MOST_IN_WORKBOOK = 5000  # rows of a schedule; the CSV files have no limit


def conversion_report(network: Network, units: Units, record: Record) -> Report:
    sewer = network_sewer(network, units, record["settings"]["currency"])
    plans, size = sewer.plans, sewer.plans.size(d.FULL, 640)
    marks = [plans.backdrop(), *sewer.furniture(size), sewer.names(every=True)]
    plan = plans.drawing("plan", "The network", marks, size)
    sections = [
        Section("plan", "Plan", [[plan]]),
        Section("schedules", "Schedules", [sewer.pipe_table, sewer.node_table]),
    ]
    headline = f"{counted(record['pipes'], 'pipe')} and {counted(record['nodes'], 'node')}."
    return Report("Converted network", network.name, headline, sections=sections)


def sewer_report(
    subject: str,
    source: str,
    sewer: Sewer,
    rules: Rules,
    record: Record,
    waters: Sequence[Water] = (),
) -> Report:
    plans, units, total = sewer.plans, sewer.atlas.units, record["total_cost"]
    length = number(math.fsum(pipe.length for pipe in sewer.new.values()) / units.length)
    lifts = f" with {counted(len(sewer.lifts), 'lift station')}" if sewer.lifts else ""
    headline = (
        f"Lay {length} {units.length_label} of sewer in {counted(len(sewer.new), 'pipe')}{lifts}, "
        f"for {number(total)} {sewer.currency}."
    )
    items = {name.replace("_", " ").capitalize(): x for name, x in record["cost"].items() if x}
    chart = bars(
        "costs", f"Cost ({sewer.currency})", list(items), [("", d.BLUE, [*items.values()])]
    )
    columns = [Column("Item"), Column("Cost", sewer.currency, 0)]
    costs = Table("cost", "Cost by item", columns, list(items.items()), ["Total", total])
    bill, faults = quantities(sewer, total), _faults(sewer, record)
    schedules = [sewer.pipe_table, sewer.node_table]
    missed = [_violations(record, units)] if record["violations"] else []
    sections = [
        Section("rules", "Rules missed", missed),
        Section("plan", "Plan", [[sewer.graded_plan("depth", plans.size(d.FULL, 640), faults)]]),
        Section("sections", "Long sections", _long_sections(sewer, record, waters)),
        Section("costs", "Costs", [costs, bill]),
        Section("schedules", "Schedules", schedules),
    ]
    return Report(
        subject,
        source,
        headline,
        _tiles(sewer, record, length),
        [_verdict(record)],
        (
            [[chart]] if items else [],
            [[sewer.graded_plan("diameter", plans.size(d.HALF, 380), faults)]],
        ),
        sections,
        list(_assumptions(rules, record, units)),
        [bill, costs, *(table for table in schedules if len(table.rows) <= _MOST_IN_WORKBOOK)],
        sewer.layers(),
    )


def rule_row(rule: str, name: str, figures: Sequence[float], units: Units) -> list[Cell]:
    words, unit = _rule(rule)
    factor, unit = units.of(unit)
    return [words.capitalize(), name, *(figure / factor for figure in figures), unit]


def _rule(name: str) -> tuple[str, str]:
    return RULES.get(name, (name, "in SI"))


def _tiles(sewer: Sewer, record: Record, length: str) -> list[Tile]:
    units, bores = sewer.atlas.units, sorted(pipe.diameter or 0.0 for pipe in sewer.new.values())
    sizes = " to ".join(dict.fromkeys(map(units.diameter_text, bores[:1] + bores[-1:])))
    depths = ((depth, pipe.id) for r, pipe in sewer.new.items() for depth in sewer.depths(r))
    deepest, where = max(depths, default=(0.0, ""))
    flood = number(record["flood_volume_m3"] / units.volume, 1)
    error = f"continuity error {number(record['continuity_error_pct'], 2)}%"
    return [
        Tile("Total cost", number(record["total_cost"]), sewer.currency),
        Tile("New pipe", length, units.length_label, sizes),
        Tile(
            "Deepest invert",
            number(deepest / units.length, 2),
            units.length_label,
            where and f"pipe {where}",
        ),
        Tile("Flooding in SWMM", flood, units.volume_label, error),
    ]


def _verdict(record: Record) -> Notice:
    if not record["violations"]:
        return Notice("good", "Every rule is met.", "The rules that were checked are met.")
    places: dict[str, list[str]] = {}
    for violation in record["violations"]:
        places.setdefault(violation["rule"], []).append(violation["id"])
    missed = "; ".join(f"{_rule(rule)[0]} at {some(names, 3)}" for rule, names in places.items())
    return Notice("bad", f"This design does not meet the rules: {missed}.")


def _violations(record: Record, units: Units) -> Table:
    rows = [
        rule_row(v["rule"], v["id"], (v["value"], v["limit"]), units) for v in record["violations"]
    ]
    columns = [Column("Rule"), Column("At"), Column("Value", "", 4), Column("Limit", "", 4)]
    return Table("violations", "Where, and by how much", [*columns, Column("Unit")], rows)


def _faults(sewer: Sewer, record: Record) -> list[d.Mark]:
    nodes = {v["id"] for v in record["violations"] if v["rule"] == "flooding"}
    links = {v["id"] for v in record["violations"] if v["rule"] != "flooding"}
    atlas, plans = sewer.atlas, sewer.plans
    broken = (r for r, reach in enumerate(atlas.reaches) if reach.id in links)
    flooded = (n for n, place in enumerate(atlas.places) if place.id in nodes)
    return [
        plans.links(broken, d.RED, "Misses a rule", 11),
        replace(plans.nodes(flooded, d.RED, "Floods", "circle", 11), opacity=0.35),
    ]


def _long_sections(sewer: Sewer, record: Record, waters: Sequence[Water]) -> list[Block]:
    plans, reaches = sewer.plans, sewer.atlas.reaches
    profiles = Profiles(
        sewer.atlas,
        plans.node_tips,
        plans.link_tips,
        new=sewer.new,
        waters=waters,
        marked=sewer.lifts,
        marked_label="Lift station",
        marked_colour=d.PURPLE,
        fills=() if waters else [min(pipe.fill or 0.0, 1.0) for pipe in sewer.pipes.values()],
    )
    interest = [reach.length * reach.height * (r in sewer.new) for r, reach in enumerate(reaches)]
    lead = "The longest and largest runs of pipe come first."
    return profiles.blocks(interest, record["settings"]["report"]["long_sections"], lead)


def _assumptions(rules: Rules, record: Record, units: Units) -> Iterator[tuple[str, str]]:
    def length(metres: float) -> str:
        return f"{metres / units.length:.3g} {units.length_label}"

    def banded(values: Floats, unit: str) -> str:
        """'0.6 up to 300 mm, then 0.8', from the value for each size of the catalogue."""
        ends = [k for k in range(len(values) - 1) if values[k] != values[k + 1]]
        last = units.text(values[-1], unit, ".3g")
        if len(ends) > _MOST_BANDS:
            return f"{units.text(values[0], unit, '.3g')} to {last}, by diameter"
        bands = [
            f"{units.text(values[k], unit, '.3g')} up to {units.diameter_text(sizes[k])}, "
            for k in ends
        ]
        return f"{''.join(bands)}then {last}" if bands else last

    sizes = rules.diameters
    limits = [f"a fill of at most {banded(greatest_fill(rules, sizes), '')}"]
    if rules.min_fill:
        limits.append(f"a fill of at least {banded(by_diameter(rules.min_fill, sizes), '')}")
    if (slowest := least_velocity(rules, sizes)).any():
        limits.append(f"a velocity of at least {banded(slowest, 'm/s')}")
    limits.append(f"a velocity of at most {banded(greatest_velocity(rules, sizes), 'm/s')}")
    if shear := least_shear(rules):
        limits.append(f"a shear of at least {units.text(shear, 'Pa', '.3g')}")
    by = "the peaks of a full run of SWMM" if record["command"] == "size" else "uniform flow"
    yield "Hydraulics", f"Judged by {by}: {'; '.join(limits)}."
    slopes = f"At least {banded(least_slope(rules, sizes), '')}"
    if rules.max_slope:
        slopes += f"; at most {banded(greatest_slope(rules, sizes), '')}"
    if rules.small_flow is not None:
        slopes += (
            f". A flow of up to {units.text(rules.small_flow, 'm³/s', '.3g')} needs no least "
            f"velocity, shear or fill, but a slope of {banded(least_slope(rules, sizes, 0.0), '')}"
        )
    yield "Slopes", f"{slopes}."
    yield (
        "Levels",
        f"At least {length(rules.min_cover)} of cover, and at most {length(rules.max_depth)} from "
        "ground to invert. The ground is taken as straight between manholes.",
    )
    yield (
        "Costs",
        f"In {record['currency']}, by the cost model “{record['settings']['costs']['model']}” "
        "unless a script gave its own prices. Existing pipes cost nothing.",
    )
