"""The tables of `rehab`, `check` and `price`, in the units that people read."""

from swmmopt.measures.base import MEASURES
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.csv import Cell, csv_bytes
from swmmopt.requirements.base import REQUIREMENTS, Violation
from swmmopt.units import Units


def describe(work: Work, units: Units) -> str:
    """What to build, in a few words."""
    return MEASURES[work.kind].describe(work, units)


def describe_violation(miss: Violation, units: Units, *, name_storm: bool) -> str:
    if miss.work:
        fault = "stands where {} allows none" if miss.rule == "lock" else "does not keep {}"
        kind, _, name = miss.work.partition(" ")
        return f"the {MEASURES[kind].noun} at {name} {fault.format(miss.setting)}"
    factor, label = {
        "m": (units.length, units.length_label),
        "m/s": (units.length, f"{units.length_label}/s"),
        "m³": (units.volume, units.volume_label),
        "m³/s": (units.flow, units.flow_label),
    }.get(miss.unit, (1.0, miss.unit))
    value, limit = (
        f"{x / factor:,.{0 if abs(x / factor) > 999 else 3}f}" for x in (miss.value, miss.limit)
    )
    text = REQUIREMENTS[miss.rule].missed(miss.link or miss.node, f"{value} {label}", limit)
    return f"{text} in storm {miss.storm}" if name_storm else text


def describe_misses(appraisal: Appraisal, *, guards: bool | None = None) -> list[str]:
    """Each violation in words: only of guards, only of the other rules, or with None of both."""
    return [
        describe_violation(miss, appraisal.units, name_storm=appraisal.names_storms)
        for miss in appraisal.violations
        if guards in (None, not miss.work and REQUIREMENTS[miss.rule].is_guard())
    ]


def works_csv(appraisal: Appraisal) -> bytes:
    units, currency = appraisal.units, appraisal.settings.currency
    rows: list[list[Cell]] = []
    for site, work in appraisal.works.items():
        factor, unit = MEASURES[work.kind].size_unit(units)
        sizes: list[Cell] = [round(work.before / factor, 2), round(work.after / factor, 2), unit]
        rows.append(
            [work.kind, work.id, *sizes, round(work.cost, 2), currency, describe(work, units)]
        )
        rows[-1] += [*appraisal.search.when(site), work.pinned, work.funded]
    header = "kind id before after unit cost currency description group phase pinned funded"
    return csv_bytes(header.split(), rows)


def front_csv(appraisal: Appraisal) -> bytes:
    units, front = appraisal.units, appraisal.search.front
    money = [
        f"{name} ({appraisal.settings.currency})" for name in ("investment", "damage", "objective")
    ]
    header = ["point", *money, "works", "meets service", "model"]
    rows = [list(vars(point).values())[: len(header)] for point in front]
    if appraisal.overflow_names:
        header.append(f"spill ({units.volume_label})")
        for row, point in zip(rows, front, strict=True):
            row.append((point.spill_m3 or 0.0) / units.volume)
    return csv_bytes(header, rows)


def flooding_csv(appraisal: Appraisal) -> bytes:
    units, currency = appraisal.units, appraisal.settings.currency
    header = ["node", "storm", "land use", f"flood area ({units.area_label})", "area assumed"]
    for name, unit in (
        ("volume", units.volume_label),
        ("level", units.length_label),
        ("damage", currency),
    ):
        header += [f"{name} before ({unit})", f"{name} after ({unit})"]
    rows: list[list[Cell]] = [
        [
            *(row.node, row.storm, row.land_use),
            *(round(row.area_m2 / units.area, 1), row.area_assumed),
            *(round(volume / units.volume, 3) for volume in row.volume_m3),
            *(round(level / units.length, 4) for level in row.level_m),
            *(round(damage, 2) for damage in row.damage),
        ]
        for row in appraisal.flooding
    ]
    return csv_bytes(header, rows)
