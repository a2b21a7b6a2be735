"""A report as one HTML file that needs nothing else."""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

from swmmopt.files import bundled
from swmmopt.report.draw.drawing import printable
from swmmopt.report.draw.svg import svg
from swmmopt.report.page import Block, Facts, Record, Report, Section, cell_text
from swmmopt.settings.rain import FORMULA, SHAPE
from swmmopt.settings.toml_files import toml_value

MOST_ROWS = 2000  # of one table
_ROUNDING = (
    "Rounding",
    "Each figure is rounded by itself, so a sum may differ in its last figure.",
)
# The lines of notices, of so many letters, that fit on a sheet of Letter with the first page's
# pictures: at full size, and set smaller. With more still, the pictures go last.
_LINES, _SMALL_LINES, _LETTERS = 24, 36, 110


def page_bytes(report: Report, record: Record, handed_over: Sequence[tuple[str, str]]) -> bytes:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(bundled("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    closing = _closing(report, record, handed_over)
    title, block = record["settings"]["report"]["title"] or report.source, _block(report, record)
    foot = [title, report.subject, block["Date"]]
    if block["Revision"]:
        foot.append(f"Revision {block['Revision']}")
    lines = _lines_on_first_page(report, record)
    text = environment.get_template("report.html.j2").render(
        report=report,
        title=title,
        title_block=block,
        foot="".join(f"\\{ord(letter):06x}" for letter in " · ".join(foot)),  # as CSS escapes
        crowded=lines > _LINES,
        pictures_last=lines > _SMALL_LINES,
        record=record,
        sections=[s for s in (*report.sections, *closing) if s.blocks],
        kind=lambda block: type(block).__name__,
        svg=svg,
        tips={},
        unbroken=lambda text: re.sub(r"(?<=\d) (?!in )", "\N{NO-BREAK SPACE}", text),
        cell_text=cell_text,
        most_rows=MOST_ROWS,
    )
    return printable(text).encode()


def _block(report: Report, record: Record) -> dict[str, str]:
    """What is not given stays blank, to be filled in by hand."""
    options = record["settings"]["report"]
    return {
        "Input": report.source,
        "Date": options["date"] or datetime.date.today().isoformat(),
        "Revision": options["revision"] or "",
        "Prepared by": options["prepared_by"] or "",
        "Checked by": options["checked_by"] or "",
    }


def _lines_on_first_page(report: Report, record: Record) -> float:
    texts = [report.lead, *record["warnings"], *(notice.text for notice in report.notices)]
    for table in (table for table in report.below if table.rows):
        texts += [table.title, "its headings", table.note]
        texts += [" ".join(map(str, row)) * 2 for row in table.rows]  # columns wrap sooner
    return sum(math.ceil(len(text) / _LETTERS) + 0.4 for text in texts)


def _closing(report: Report, record: Record, files: Sequence[tuple[str, str]]) -> list[Section]:
    versions = record["versions"]
    changed = [("SHA-256 of the scheme", d) for d in [record.get("changed_sha256")] if d]
    origin = [
        ("Input", report.source),
        ("SHA-256 of the input", record["input_sha256"]),
        *changed,
        ("swmmopt", versions["swmmopt"]),
        ("SWMM engine", versions["engine"]),
        ("pyswmm", versions["pyswmm"]),
    ]
    used = [
        (key, value)
        for key, value in _settings(_in_use(record["settings"]))
        if not _is_among(key, record["unused_settings"])
    ]
    basis: list[Block] = [
        Facts("Assumptions", [*report.assumptions, _ROUNDING] if report.assumptions else []),
        Facts("Files beside this page", files),
        Facts("Versions", origin),
        Facts("Settings as used, in SI", used, compact=True),
    ]
    return [Section("basis", "Basis", basis)]


def _is_among(key: str, settings: Sequence[str]) -> bool:
    """`key` may go on with a name, and may number one of a list of tables."""
    plain = re.sub(r"\[[0-9]+\]", "", key)
    return any(f"{plain}.".startswith(f"{each}.") for each in settings)


def _in_use(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the defaults of what was not used: a checker would take them for the basis."""

    def storm(keys: dict[str, Any]) -> dict[str, Any]:
        idle: tuple[str, ...] = () if keys["a"] else FORMULA
        if not (keys["a"] or keys["durations"] or keys["idf_file"]):
            idle = (*FORMULA, *SHAPE)
        return {key: value for key, value in keys.items() if key not in idle}

    used = dict(settings)
    if "storm" in used:
        used["storm"] = storm(used["storm"])
    if used.get("storms"):
        used["storms"] = list(map(storm, used["storms"]))
    else:
        used.pop("economics", None)
    if used.get("search", {}).get("method") == "guided":
        used.pop("genetic", None)
    return used


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for n, item in enumerate(value, 1):
                yield from _settings(item, f"{prefix}{name}[{n}].")
        elif isinstance(value, str) and PurePath(value).is_absolute():
            yield prefix + name, PurePath(value).name  # the author's folders are not the reader's
        elif name == "backdrop" and value:
            yield prefix + name, ", ".join(PurePath(path).name for path in value)
        elif value is not None and value != []:
            yield prefix + name, value if isinstance(value, str) else toml_value(value)
