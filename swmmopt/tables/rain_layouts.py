"""Rain files in their various layouts, as one: times down the side, and rain in columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from swmmopt.decoding import decode
from swmmopt.errors import InputError, some
from swmmopt.files import read_bytes
from swmmopt.tables.cells import Cell, text_of
from swmmopt.tables.kinds import unit_name
from swmmopt.tables.notes import scale_in
from swmmopt.tables.rain_headers import (
    RAIN_UNITS,
    UNITS,
    Title,
    header_score,
    read_title,
    refuse_scaled_rain,
)
from swmmopt.tables.rain_times import SECONDS, read_span
from swmmopt.tables.return_periods import names_periods, read_period
from swmmopt.tables.sheet import MAX_TABLE_BYTES, Sheet, csv_sheet, sheet_of
from swmmopt.tables.stated_units import unit_columns
from swmmopt.tables.workbook import WORKBOOKS, Workbook

# A line of SWMM's time series file: perhaps a date, then a time and a value.
_SERIES_LINE = re.compile(r"(?:([0-9]+[/-]\w+[/-][0-9]+)\s+)?([0-9][0-9:.]*)\s+([-+0-9.eE]+)")
_UNIT_IN_COMMENT = re.compile(r"\b(?:(?:mm|in|inch|inches)/(?:h|hr|hour)|mm|inches)\b")


def open_rain(path: Path) -> tuple[Sheet, list[str]]:
    """The table with a header of one row, and any warnings."""
    data, warnings = read_bytes(path, MAX_TABLE_BYTES), list[str]()
    if path.suffix.lower() in WORKBOOKS:
        book = Workbook(data, path.name)
        tables = [t for t in book.titles if header_score(book.header(t, header_score)) > 2]
        visible = [title for title in book.titles if title not in book.hidden]
        title, warnings = book.choose(tables or visible[:1] or book.titles, "rain")
        sheet = book.sheet(title, header_score)
        warnings += sheet.warnings_of_hidden_rows()
    else:
        sheet = _swmm_series(data, path.name) or csv_sheet(data, path.name, header_score)
    sheet = _with_units_in_header(sheet)
    for _ in range(2):  # return periods, and units
        sheet = _with_lower_header(sheet)
    return _times_down_the_side(_one_row_for_each_time(sheet)), warnings


def _swmm_series(data: bytes, name: str) -> Sheet | None:
    """Such as our storm.dat. The format has no units, so a comment must give them."""
    lines = [line.partition(";") for line in decode(data).rstrip("\x1a\0").splitlines()]
    rows: list[tuple[int, Sequence[Cell]]] = []
    date = ""
    for number, (line, _, _) in enumerate(lines, 1):
        if found := _SERIES_LINE.fullmatch(line.strip()[:200]):
            date = found[1] or date
            rows.append((number, [f"{date} {found[2]}".strip(), found[3]]))
        elif line.strip():
            return None
    if not rows:
        return None
    comments = " ".join(comment for _, _, comment in lines[: rows[0][0]]).lower()
    units = set(_UNIT_IN_COMMENT.findall(comments))
    refuse_scaled_rain(name, comments)
    if len(units) != 1:
        raise InputError(
            f"{name} is a SWMM time series, which does not say what its values are. Begin it with "
            'one comment that does, as ";Rain in mm/h" or, for depths, ";Rain in mm".'
        )
    return sheet_of(name, [(0, ["time (h)", f"rain ({units.pop()})"]), *rows], header_score)


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """A column of units names that of the times or the rain: of the nearest that it can be."""
    for position, owner, texts in list(unit_columns(sheet)):
        units = [unit_name(text) for text in texts]
        is_headed = position < len(sheet.header) and sheet.header[position]
        if units[0] not in UNITS and (owner or not is_headed):
            continue
        titles = dict(enumerate(map(read_title, sheet.header)))
        of_time = units[0] in SECONDS
        fitting = [
            i
            for i, title in titles.items()
            if (title.is_time and not title.is_date if of_time else _holds_rain(title))
        ]
        if owner and not (read_title(owner).is_time or read_title(owner).is_rain):
            continue
        if of_time and fitting:  # durations are often in both minutes and hours
            at = min(fitting, key=lambda i: (i > position, abs(position - i)))
            sheet = _with_timed_cells(sheet.unmerged([position]), at, position)
            continue
        if len({RAIN_UNITS.get(unit) for unit in units}) > 1 or units[0] not in RAIN_UNITS:
            raise InputError(
                f"{sheet.name}: the column {sheet.heading(position)} holds "
                f"{some(text[:20] for text in texts)}, which is not one known unit of rain. Give "
                'all the rain in one unit, and name it in the header, as in "rain (mm/h)".'
            )
        for i in fitting:
            _require_one_unit(sheet, sheet.header[i], units[0])
        header = [
            f"{text} ({units[0]})" if i in fitting and not titles[i].unit else text
            for i, text in enumerate(sheet.header)
        ]
        sheet = replace(sheet, header=header).without([position])
    return sheet


def _holds_rain(title: Title) -> bool:
    return title.is_rain or title.could_be_rain or bool(read_period(title.text))


def _with_timed_cells(sheet: Sheet, times: int, units: int) -> Sheet:
    rows, given = list[tuple[int, Sequence[Cell]]](), dict(sheet.column(units))
    for number, row in sheet.rows:
        unit = unit_name(text_of(given.get(number, "")))
        if unit not in SECONDS:
            raise InputError(
                f"{sheet.place(number)} has no unit of time in the column {sheet.heading(units)}. "
                f"Write {SECONDS.examples}."
            )
        _require_one_unit(sheet, sheet.header[times], unit)
        rows.append(
            (number, [f"{text_of(c)} {unit}" if i == times else c for i, c in enumerate(row)])
        )
    return replace(sheet, rows=rows).without([units])


def _require_one_unit(sheet: Sheet, title: str, unit: str) -> None:
    own = UNITS.get(read_title(title).unit)
    if own and (unit in UNITS or scale_in(unit)) and not math.isclose(own, UNITS.get(unit) or 0):
        raise InputError(
            f'{sheet.name}: "{title[:60]}" is also given the unit "{unit[:40]}". Keep one.'
        )


def _with_lower_header(sheet: Sheet) -> Sheet:
    """A second row of the header joins the first: units, or return periods under one heading."""
    if not sheet.rows:
        return sheet
    pairs = list(zip_longest(sheet.header, map(text_of, sheet.rows[0][1]), fillvalue=""))
    units = [unit_name(lower) for _, lower in pairs]
    if any(unit in UNITS for unit in units) and not any(unit[:1].isdigit() for unit in units):
        for (upper, _), unit in zip(pairs, units, strict=True):
            _require_one_unit(sheet, upper, unit.strip("-"))
        header = [
            f"{upper} ({unit})" if unit.strip("-") and not read_title(upper).unit else upper
            for (upper, _), unit in zip(pairs, units, strict=True)
        ]
        return replace(sheet, header=header, rows=sheet.rows[1:])
    times = [i for i, (upper, _) in enumerate(pairs) if read_title(upper).is_time]
    if not times or any(re.search("[0-9]", pairs[i][1]) for i in times):
        return sheet
    periods = [read_period(read_title(lower).text) for _, lower in pairs]
    headings = [upper for (upper, _), period in zip(pairs, periods, strict=True) if period]
    if not headings or (len(headings) == 1 and not names_periods(headings[0])):
        return sheet
    header, heading = [], ""
    for (upper, lower), period in zip(pairs, periods, strict=True):
        heading = upper or heading  # a merged cell is in the first of its columns
        unit = read_title(lower).unit or read_title(heading).unit
        if period:
            header.append(f"{read_title(lower).text} ({unit})" if unit in RAIN_UNITS else lower)
        else:
            header.append(f"{upper} ({unit_name(lower)})" if unit_name(lower) in UNITS else upper)
    return replace(sheet, header=header, rows=sheet.rows[1:], above=[*sheet.above, sheet.header])


def _one_row_for_each_time(sheet: Sheet) -> Sheet:
    """A list of duration, return period and rain, as a database gives it, becomes a table."""
    titles = [read_title(cell) for cell in sheet.header]
    times = [i for i, title in enumerate(titles) if title.is_time and title.unit[:1] != "y"]
    rains = [i for i, title in enumerate(titles) if title.is_rain or title.could_be_rain]
    periods = [
        i
        for i, text in enumerate(sheet.header)
        if names_periods(text) and i not in (*times, *rains) and not re.search("[2-9]|10", text)
    ]
    if not len(times) == len(rains) == len(periods) == 1:
        return sheet
    sheet = sheet.unmerged([*times, *periods])
    at, rain, period = (dict(sheet.column(i)) for i in (*times, *rains, *periods))
    names = list(dict.fromkeys(map(text_of, period.values())))
    if len(period) != len(sheet.rows) or not all(map(read_period, names)) or len(names) > 100:
        return sheet
    rows = [
        (n, [at.get(n, ""), *(rain.get(n, "") if text_of(cell) == name else "" for name in names)])
        for n, cell in period.items()
    ]
    unit = titles[rains[0]].unit
    header = [sheet.header[times[0]], *(f"{name} ({unit})" if unit else name for name in names)]
    above = [*sheet.above, sheet.header]
    return Sheet(sheet.name, header, rows, sheet.delimiter, above=above, sparse=True)


def _times_down_the_side(sheet: Sheet) -> Sheet:
    """Some tables have a row for each return period. Others head the durations with a corner."""
    filled = [i for i, text in enumerate(sheet.header) if text]
    corner, across = sheet.header[filled[0]], [sheet.header[i] for i in filled[1:]]
    side = [text_of(cell) for _, cell in sheet.column(filled[0])]
    if not across or not side or len(side) > 100:
        return sheet
    above = [*sheet.above, [corner]]
    if all(map(read_span, across)) and all(read_period(read_title(text).text) for text in side):
        body = [row for _, row in sheet.rows if filled[0] < len(row) and row[filled[0]] != ""]
        rows = [
            (i + 1, [sheet.header[i], *(row[i] if i < len(row) else "" for row in body)])
            for i in filled[1:]
        ]
        return Sheet(
            sheet.name, ["duration", *side], rows, sheet.delimiter, above=above, line="column"
        )
    if names_periods(corner) and not read_title(corner).is_time and read_span(side[0]):
        header = ["duration" if i == filled[0] else text for i, text in enumerate(sheet.header)]
        return replace(sheet, header=header, above=above)
    return sheet
