"""A table of rain against time or duration, in whichever units its header names."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from swmmopt.errors import InputError, some
from swmmopt.storms import MAX_INTENSITY, MM_PER_HOUR
from swmmopt.tables.cells import Cell, ShownNumber, ShownTime, text_of
from swmmopt.tables.columns import Column
from swmmopt.tables.notes import notes_of, read_note, scale_in
from swmmopt.tables.numbers import read_number, split_unit
from swmmopt.tables.rain_headers import (
    DEPTHS,
    RAIN_UNITS,
    UNITS,
    Title,
    read_title,
    refuse_scaled_rain,
)
from swmmopt.tables.rain_layouts import open_rain
from swmmopt.tables.rain_times import SECONDS, read_times, time_text
from swmmopt.tables.ranges import Range
from swmmopt.tables.records import Records
from swmmopt.tables.return_periods import ReturnPeriod, names_probabilities, read_period

_LEAST_SERIAL = 10_000  # a spreadsheet counts dates in days from 1900
# Beyond these, 1,250 is taken for 1.25; tuning.
_USUAL_DEPTH, _USUAL_INTENSITY = 0.999, 999 * MM_PER_HOUR


@dataclass(frozen=True)
class RainRow:
    place: str
    seconds: float
    value: float  # m, or m/s
    dated: bool
    clock: bool  # written as 14:30


class RainSheet:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._sheet, self.warnings = open_rain(path)
        self._titles = [read_title(cell) for cell in self._sheet.header]
        self._above = [text_of(cell) for row in self._sheet.above for cell in row if cell != ""]
        self._notes = notes_of(self._sheet)
        self._stated = [
            statement.unit
            for note in self._notes
            for statement in read_note(note.text, UNITS.__contains__)[0]
        ]
        self._times = self._visible([i for i, title in enumerate(self._titles) if title.is_time])
        if not self._times:
            self._times = [i for i, title in enumerate(self._titles) if title.unit in SECONDS][:1]
        if not self._times:
            raise self._lacks("time or duration")

    def title(self, column: int) -> str:
        return self._sheet.header[column]

    def return_periods(self) -> dict[int, ReturnPeriod]:
        """By the position of their columns. A heading such as "AEP (%)" tells of bare numbers."""
        texts = {i: title.text for i, title in enumerate(self._titles) if i not in self._times}
        kind = ""
        if headings := " ".join(filter(names_probabilities, self._above)):
            numbers = (read_number(text.strip()) for text in texts.values())
            kind = "%" if "%" in headings or any((n or 0) > 1 for n in numbers) else "share"
        periods = {i: read_period(text, probabilities=kind) for i, text in texts.items()}
        return {i: period for i, period in periods.items() if period}

    def rain_column(self) -> int:
        others = {i: title for i, title in enumerate(self._titles) if i not in self._times}
        columns = self._visible([i for i, title in others.items() if title.is_rain])
        columns = columns or self._visible([i for i, t in others.items() if t.could_be_rain])
        if not columns and any(title.is_running_total for title in self._titles):
            raise InputError(
                f"{self.name} has only running totals of rain. Add a column of their "
                'differences, headed like "depth (mm)".'
            )
        if not columns:
            raise self._lacks("intensity or depth")
        best = [i for i in columns if not self.holds_depths(i)] or columns
        if len(best) > 1:
            titles = some(map(self.title, best))
            raise InputError(f"{self.name} has more than one column of rain: {titles}. Keep one.")
        if not self._titles[best[0]].is_rain:
            self.warnings.append(f'{self.name}: the rain is read from "{self.title(best[0])}".')
        return best[0]

    def one_of(self, columns: list[int]) -> int | None:
        """Of a return period's columns, the only one that is visible, or that holds intensities."""
        visible = self._visible(columns)
        best = [i for i in visible if not self.holds_depths(i)] or visible
        return best[0] if len(best) == 1 else None

    def holds_depths(self, column: int) -> bool:
        unit = self._rain_unit(column)
        return unit in DEPTHS or (not unit and self._is_called_depth(column))

    def first_figure(self, column: int) -> float | None:
        """Enough to compare two columns in one unit. None if it is not there."""
        cells = (cell for _, cell in self._sheet.column(column))
        return read_number(split_unit(next(cells, ""), RAIN_UNITS)[0])

    def read(self, column: int) -> list[RainRow]:
        """Each row's time and its rain in this column."""
        factor = self._rain_factor(column)
        dates = [i for i in self._times if self._titles[i].is_date]
        date = dates[0] if dates and len(self._times) > 1 else None
        time = next(i for i in self._times if i != date)
        self._refuse_scales(time, column)
        plain = all(_is_bare(cell) for _, cell in self._sheet.column(time))
        rows = self._records(date, time, column, factor, plain=plain)
        if plain:
            unit = self._time_factor(time, rows[0]["time"])
            seconds, dated = [row["time"] * unit for row in rows], False
        else:
            day, texts = "", []
            for row in rows:
                day = row.get("date", day)  # often written only where it changes
                texts.append(self._with_unit(time_text(row["time"], day), self._titles[time]))
            seconds, dated = read_times(texts, [row["place"] for row in rows])
        return [
            RainRow(row["place"], when, row["rain"] * factor, dated, not (plain or dated))
            for row, when in zip(rows, seconds, strict=True)
        ]

    def _refuse_scales(self, *columns: int) -> None:
        for title in (self._titles[i] for i in columns):
            if not read_period(title.text):
                share = re.search(r"\b(?:0[.,]0*1|1/10+)\b|\s{2}k\s*$", title.text)
                scale = share[0].strip() if share else scale_in(title.text)
                refuse_scaled_rain(self.name, title.text, scale)
        for note in self._notes:
            refuse_scaled_rain(self.name, note.text)
            if scale := scale_in(read_note(note.text, UNITS.__contains__)[1]):
                self.warnings.append(f'{self.name}: "{scale}" in {note.quoted} scales no figure.')

    def _records(
        self, date: int | None, time: int, rain: int, factor: float, *, plain: bool
    ) -> list[dict[str, Any]]:
        wanted = {date: "date", time: "time", rain: "rain"}
        self.warnings += [
            f'{self.name}: the column "{self.title(i)}" is hidden, but is read.'
            for i in wanted
            if i is not None and i in self._sheet.hidden_columns
        ]
        sheet = replace(
            self._sheet,
            header=[wanted.get(i, "") for i in range(len(self._titles))],
            hidden_columns=(),
            rows=[
                (n, [_without(factor, cell) if i == rain else cell for i, cell in enumerate(row)])
                for n, row in self._sheet.rows
                if not self._sheet.sparse or row[rain] != ""
            ],
        )
        kinds = ("date", "time"), ("time", "number" if plain else "time"), ("rain", "number")
        depths = self.holds_depths(rain)
        usual = _USUAL_DEPTH if depths else _USUAL_INTENSITY
        ranges = {
            "rain": Range(0, 1e12 if depths else MAX_INTENSITY / factor, usual=(0, usual / factor)),
            "time": Range(whole=(SECONDS.get(self._titles[time].unit) or 60) <= 60),
        }
        records = Records(sheet, tuple(Column(*kind) for kind in kinds), (), ranges)
        rows = [record for record in records if "time" in record or "rain" in record]
        self.warnings += records.warnings
        if not rows:
            raise InputError(f"{self.name} has a header but no rain. Add a row for each time.")
        for row in rows:
            if "time" not in row or row.get("rain", -1) < 0:
                raise InputError(
                    f"{row['place']} needs a time, and rain of 0 or more. "
                    "Fill it in, or delete the row."
                )
        return rows

    @staticmethod
    def _with_unit(text: str, title: Title) -> str:
        """The header's unit is for the bare 30 above a "2 h", and tells mm:ss from hh:mm."""
        if title.unit in SECONDS and read_number(text) is not None:
            return f"{text} {title.unit}"
        if title.unit in ("mm:ss", "min:sec", "min:s") and text.count(":") == 1:
            return "{} min {} s".format(*text.split(":"))
        return text

    def _visible(self, columns: list[int]) -> list[int]:
        return [i for i in columns if i not in self._sheet.hidden_columns] or columns

    def _time_factor(self, column: int, first: float) -> float:
        title, unit = self.title(column), self._titles[column].unit
        if not unit and first >= _LEAST_SERIAL:
            raise InputError(
                f'{self.name}: "{title}" starts at {first:g}, which may be a spreadsheet\'s '
                f'number for a date. Format the cells as dates, or name a unit: "{title} (min)".'
            )
        stated = {SECONDS[each]: each for each in self._stated if each in SECONDS}
        if not unit and len(stated) == 1:
            unit = stated.popitem()[1]
            self.warnings.append(
                f'{self.name}: "{title}" is read as {unit}, from the lines above it.'
            )
        elif not unit:
            self.warnings.append(f'{self.name}: "{title}" names no unit, so it is read as minutes.')
        elif unit not in SECONDS:
            raise InputError(f'{self.name}: the unit of "{title}" is not known. Use s, min or h.')
        return SECONDS[unit or "min"]

    def _rain_unit(self, column: int) -> str:
        """That in its header, else in its first cell, else the only one above the header."""
        first = next((cell for _, cell in self._sheet.column(column)), "")
        return self._titles[column].unit or split_unit(first, RAIN_UNITS)[1] or self._unit_above()

    def _unit_above(self) -> str:
        units = {RAIN_UNITS.get(t.unit): t.unit for t in map(read_title, self._above)}
        units |= {RAIN_UNITS.get(unit): unit for unit in self._stated}
        units.pop(None, None)
        return units.popitem()[1] if len(units) == 1 else ""

    def _is_called_depth(self, column: int) -> bool:
        title = self._titles[column]
        words = title.name if title.is_rain else " ".join([title.name, *self._above]).lower()
        return bool(re.search("depth|volume", words)) and "intensit" not in words

    def _rain_factor(self, column: int) -> float:
        text, title, unit = self.title(column), self._titles[column], self._rain_unit(column)
        says_intensity = re.search("^i$|intensity|rate", title.name)
        if not title.unit and unit and title.is_rain:
            # A line above the header may tell of something else, such as the storm's total.
            is_depth = self._is_called_depth(column)
            if (says_intensity and unit in DEPTHS) or (is_depth and unit not in DEPTHS):
                raise InputError(
                    f'{self.name}: "{text}" does not go with the unit {unit}, which the file '
                    f'gives. Name its own, as in "{text} ({"mm" if is_depth else "mm/h"})".'
                )
        if not unit and title.is_rain and not (says_intensity or self._is_called_depth(column)):
            raise InputError(
                f'{self.name}: "{text}" could be an intensity or a depth. '
                f'Name its unit, as in "{text} (mm/h)" or "{text} (mm)".'
            )
        if not unit:
            unit = "mm" if self.holds_depths(column) else "mm/h"
            self.warnings.append(f'{self.name}: "{text}" names no unit, so it is read as {unit}.')
        elif not title.unit and unit == self._unit_above():
            self.warnings.append(
                f'{self.name}: "{text}" is read as {unit}, from the lines above it.'
            )
        if (factor := RAIN_UNITS.get(unit)) is None:
            raise InputError(
                f'{self.name}: the unit of "{text}" is not known. '
                "Use mm/h, in/h, mm/min or L/s/ha, or mm or in for depths."
            )
        return factor

    def _lacks(self, what: str) -> InputError:
        return InputError(
            f"{self.name} has no column of {what}. Its header should be like "
            f'"time (min), intensity (mm/h)"; it reads: {some(h[:30] for h in self._sheet.header)}.'
        )


def _is_bare(time: Cell) -> bool:
    if isinstance(time, ShownNumber):
        return not split_unit(time, SECONDS)[1]
    return not isinstance(time, ShownTime) and not re.search(
        r"[0-9][:/-]|[0-9] ?[a-df-zA-DF-Z]|\.[0-9]+\.", text_of(time)
    )


def _without(factor: float, cell: Cell) -> Cell:
    """The figure of a cell whose unit has this factor. Any other unit stays, to be refused."""
    figure, unit = split_unit(cell, RAIN_UNITS)
    return figure if math.isclose(RAIN_UNITS.get(unit) or factor, factor) else text_of(cell)
