"""The report of `size`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from swmmopt.errors import some
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.network.scope import KEEP_LEVELS
from swmmopt.methods.sizing.network.sections import Size
from swmmopt.methods.sizing.results.reasons import size_text
from swmmopt.methods.sizing.results.schedule import Manhole, SizedPipe
from swmmopt.network import Pipe
from swmmopt.report.draw.atlas import model_atlas
from swmmopt.report.draw.drawing import BLUE, FULL, GREY, RED, Dots, Drawing, Lines, Mark
from swmmopt.report.draw.long_sections import Water
from swmmopt.report.page import (
    INTERRUPTED,
    Block,
    Column,
    Notice,
    Record,
    Report,
    Section,
    Table,
    listed,
    number,
    row_tips,
    scaled,
)
from swmmopt.report.rain import uplift_words
from swmmopt.report.sewer.overview import rule_row, sewer_report
from swmmopt.report.sewer.view import Field, Sewer
from swmmopt.settings.rain import Storm
from swmmopt.settings.sewer import Rules
from swmmopt.units import Units

_FINDINGS_SHOWN = 8  # on page 1
_SHARED = ("diameter", "invert_up", "invert_down", "flow", "fill", "velocity", "shear", "cost")


def size_report(
    model: Model,
    pipes: Sequence[SizedPipe],
    manholes: Sequence[Manhole],
    rules: Rules,
    record: Record,
    units: Units,
    storms: Mapping[str, Storm],
) -> Report:
    sewer = _sewer(model, pipes, manholes, record, units)
    floods = {n for n, manhole in enumerate(manholes) if manhole.flood_volume}
    water = Water("Peak level", BLUE, [manhole.peak_level for manhole in manholes], floods=floods)
    report = sewer_report("Pipe sizing", model.name, sewer, rules, record, [water])
    figures = [Column(title, "", 4) for title in ("Value", "Limit", "Margin")]
    margins = Table(
        "margins",
        "Where each rule comes closest to being missed",
        [Column("Rule"), Column("At"), *figures, Column("Unit")],
        [
            rule_row(m["rule"], m["id"], (m["value"], m["limit"], m["margin"]), units)
            for m in record["margins"]
        ],
    )
    columns = [Column("Link"), Column("Why")]
    held = Table("held", "Links that were not sized", columns, list(record["held"].items()))
    kept = Table(
        "levels_kept",
        "Pipes sized at today's levels",
        columns,
        [row for row in record["levels_kept"].items() if row[1] != KEEP_LEVELS],
    )
    tables = _floods(record, units), _tolerated(record, units)
    left = Section("left", "What is left", [table for table in tables if table.rows])
    own = [
        Section("margins", "Margins", [margins, held, kept]),
        Section("search", "Search", _runs(record)),
    ]
    sections = [report.sections[0], left, *report.sections[1:], *own]
    report = replace(report, assumptions=[_rain(storms), *report.assumptions])
    return replace(report, sections=sections, notices=_notices(report, record, units))


def _rain(storms: Mapping[str, Storm]) -> tuple[str, str]:
    (first, storm), *others = storms.items()
    uplift = uplift_words(storms.values())
    if not others:
        source = "The storm of the settings" if storm.replaces_rain else "The model's own flows"
        return "Storm", f"{source}{uplift}."
    return "Storms", (
        f"It is sized for all of {listed(list(storms))}{uplift}. Each figure of a pipe or a "
        f"manhole is its worst in any of them. The written model holds {first}."
    )


def _notices(report: Report, record: Record, units: Units) -> list[Notice]:
    notices = list(report.notices)
    if record["tolerated"] and not record["violations"]:
        missed = {each["rule"] for each in record["tolerated"]}
        words = sorted(str(rule_row(rule, "", (), units)[0]).lower() for rule in missed)
        text = (
            f"These defaults are missed where sizing cannot mend them: {', '.join(words)}. "
            "See “What is left”."
        )
        verdict = Notice("warning", f"Every rule that you set is met. {text}", text)
        notices = [verdict, *(each for each in notices if each.tone != "good")]
    if floods := record["remaining"]:
        names, worst = some((flood["node"] for flood in floods), 3), floods[0]
        text = f"Flooding is left at {names}. At {worst['node']}, {worst['reason']}."
        notices.append(Notice("bad", text))
    if record["violations"] and record["stopped_by"] == "max_sims":
        notices.append(Notice("warning", "The search ran out of runs. A design may yet exist."))
    notices += _unchanged(record)
    if findings := record["findings"]:  # their messages are among the warnings
        kinds = some((each["kind"].replace("_", " ") for each in findings), _FINDINGS_SHOWN)
        text = f"The model is suspect, so these sizes may be wrong: {kinds}. Read the warnings."
        notices.insert(0, Notice("bad", text))
    if record["stopped_by"] == "interrupted":
        notices.insert(0, INTERRUPTED)
    return notices


def _unchanged(record: Record) -> list[Notice]:
    kept = [
        pipe
        for pipe in record["pipes"]
        if pipe["id"] in record["levels_kept"] and pipe["width"] == pipe["width_before"]
        if abs(pipe["diameter"] - pipe["diameter_before"]) < 1e-6
    ]
    cost = f"{number(sum(pipe['cost'] for pipe in kept))} {record['currency']}"
    text = f"{len(kept)} of the {len(record['pipes'])} pipes stay as they are today."
    return [Notice("warning", f"{text} The total prices them as new, at {cost}.")] if kept else []


def _floods(record: Record, units: Units) -> Table:
    volumes = [Column(title, units.volume_label, 1) for title in ("Flood", "Today")]
    rows = [
        [
            flood["node"],
            *(scaled(flood[key], units.volume) for key in ("volume_m3", "volume_before_m3")),
            flood["reason"],
            flood["remedy"],
        ]
        for flood in record["remaining"]
    ]
    columns = [Column("Node"), *volumes, Column("Why"), Column("Remedy")]
    return Table("remaining", "Floods that are left", columns, rows)


def _tolerated(record: Record, units: Units) -> Table:
    rows = []
    for each in record["tolerated"]:
        if each["rule"] != "flooding":
            *row, unit = rule_row(each["rule"], each["id"], (each["value"], each["limit"]), units)
            before = scaled(each["before"], units.of(each["unit"])[0])
            rows.append([*row, before, unit, each["reason"]])
    figures = [Column(title, "", 4) for title in ("Value", "Limit", "Today")]
    columns = [Column("Rule"), Column("At"), *figures, Column("Unit"), Column("Why")]
    return Table("tolerated", "Default rules that sizing cannot mend", columns, rows)


def _sewer(
    model: Model,
    sized: Sequence[SizedPipe],
    manholes: Sequence[Manhole],
    record: Record,
    units: Units,
) -> Sewer:
    index = {link.id: k for k, link in enumerate(model.links)}
    pipes = {
        index[p.id]: Pipe(p.id, p.up, p.down, p.length, **{k: getattr(p, k) for k in _SHARED})
        for p in sized
    }
    flows = [pipes[k].flow or 0.0 if k in pipes else 0.0 for k in range(len(model.links))]
    atlas = model_atlas(model, flows)
    grounds = {p.down: p.ground_down for p in sized} | {p.up: p.ground_up for p in sized}
    places = [
        replace(place, ground=grounds.get(place.id, manhole.rim))
        for place, manhole in zip(atlas.places, manholes, strict=True)
    ]
    relaid_from = {p.up for p in sized if p.id not in record["levels_kept"]}
    return Sewer(
        replace(atlas, places=places, units=units),
        pipes,
        record["currency"],
        existing_nodes=frozenset(
            n
            for name in record["levels_kept"]
            for n in (model.links[index[name]].up, model.links[index[name]].down)
            if model.nodes[n].id not in relaid_from
        ),
        sections={
            index[p.id]: _section_text(p, units)
            for p in sized
            if p.shape != "CIRCULAR" or p.barrels > 1
        },
        more_of_pipes=[
            Field("Diameter before", [p.diameter_before for p in sized], "bore", int(units.us)),
            Field("Shape", [None if p.shape == "CIRCULAR" else p.shape for p in sized]),
            Field("Width", [p.width for p in sized], "bore", int(units.us)),
            Field("Barrels", [p.barrels if p.barrels > 1 else None for p in sized], "", 0),
        ],
        more_of_nodes=[
            Field("Peak level", [manhole.peak_level for manhole in manholes], "m", 3),
            Field("Flood volume", [manhole.flood_volume for manhole in manholes], "m³", 1),
        ],
    )


def _section_text(pipe: SizedPipe, units: Units) -> str:
    size = size_text(Size(pipe.diameter, pipe.width or 0.0, 0.0), units)
    barrels = f", {pipe.barrels} barrels" if pipe.barrels > 1 else ""
    return f"{size}, {pipe.shape}{barrels}"


def _runs(record: Record) -> list[Block]:
    runs, money = record["iterations"], record["currency"]
    columns = [Column("Run", "", 0), Column("Method"), Column("Stage")]
    columns += [Column(title, "", 0) for title in ("Resized", "Regraded", "Rules missed")]
    keys = ("run", "method", "stage", "resized", "regraded", "violations", "cost")
    rows = [[run[key] for key in keys] for run in runs]
    table = Table("iterations", "Each run of SWMM", [*columns, Column("Cost", money, 0)], rows)
    points, tips = [(run["run"], run["cost"]) for run in runs], row_tips("Run", table)
    marks: list[Mark] = [Lines([points], GREY)]
    for missed, colour, label, shape in (
        (True, RED, "Misses a rule", "up"),
        (False, BLUE, "Meets the rules", "circle"),
    ):
        own = [k for k, run in enumerate(runs) if bool(run["violations"]) == missed]
        marks.append(
            Dots([points[k] for k in own], colour, label, shape, 5, tips=[tips[k] for k in own])
        )
    chart = Drawing(
        "convergence",
        "Cost of each scheme tried",
        marks,
        (FULL, 260),
        x_label="Runs of SWMM",
        y_label=f"Cost ({money})",
        whole_x=True,
    )
    return [[chart], table]
