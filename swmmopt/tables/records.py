"""From a sheet's cells to typed values in SI. What could be read two ways is refused."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from swmmopt.errors import InputError, some
from swmmopt.tables.cells import Cell, ShownNumber, ShownTime, text_of, unrounded_text
from swmmopt.tables.columns import Column
from swmmopt.tables.headers import (
    NO,
    YES,
    Found,
    choose_columns,
    flag_word,
    is_blank,
    near_misses,
    recognise,
    with_row_of_units,
)
from swmmopt.tables.kinds import FACTORS
from swmmopt.tables.notes import is_comment
from swmmopt.tables.numbers import (
    PLAIN,
    Figures,
    doubtful_mark,
    parts_thousands,
    read_number,
    split_unit,
)
from swmmopt.tables.ranges import LEAST_AREA, RANGES, Range
from swmmopt.tables.sheet import CELL_CHARACTERS, Sheet
from swmmopt.tables.stated_units import units_in_notes, with_unit_columns

LARGEST = 1e12
# A cell that is merged over several rows holds for each, unless that would count it twice.
_ONCE_ONLY = ("id", "inflow", "population", "area", "length", "cost", "rain", "time")


class Records:
    """The rows of a sheet as keyword arguments for Node or Pipe. Empty cells are left out."""

    def __init__(
        self,
        sheet: Sheet,
        columns: tuple[Column, ...],
        required: Sequence[str],
        ranges: Mapping[str, Range] = RANGES,
    ) -> None:
        sheet, candidates = with_row_of_units(sheet, recognise(sheet.header, columns))
        self.found, self.own, self.warnings = choose_columns(sheet, candidates, required)
        if missing := [name for name in required if name not in self.found]:
            raise InputError(
                f'{sheet.name} has no "{missing[0]}" column. Its header must name '
                f"{', '.join(required)}; it reads: {some((h[:30] for h in sheet.header), 8)}."
            )
        sheet.require_calculated(f.position for f in self.found.values() if not f.column.result)
        spread = [f.position for name, f in self.found.items() if name not in _ONCE_ONLY]
        sheet, warnings = with_unit_columns(sheet.unmerged(spread), self.found)
        self.sheet, self.ranges = sheet, ranges
        self.units = {
            name: found.unit or self._unit_in_cells(found) for name, found in self.found.items()
        }
        measured = (f for f in self.found.values() if f.column.kind in FACTORS)
        bare = [f for f in measured if not self.units[f.column.name] and not f.column.result]
        stated, notes = units_in_notes(sheet, [f for f in bare if f.column.kind != "manning"])
        for name, unit in stated.items():
            self.found[name], self.units[name] = replace(self.found[name], unit=unit), unit
        self.warnings += [*warnings, *notes, *self._scaled_by_format()]
        self.factors = {
            name: self._factor(found, self.units[name]) for name, found in self.found.items()
        }
        read = {found.position for found in self.found.values()}
        self.others = [(i, text) for i, text in enumerate(sheet.header) if text and i not in read]
        self.warnings += near_misses(sheet, [text for _, text in self.others], columns, self.found)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        width, thousands, largest_area = len(self.sheet.header), self._thousands(), 0.0
        for number, row in self.sheet.rows:
            place = self.sheet.place(number)
            if is_comment(row):
                continue
            if self.sheet.delimiter and any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{place} has more cells than the header. Write numbers with a decimal "
                    "point, and put text that holds the separator in quotes."
                )
            record: dict[str, Any] = {"place": place}
            for name, found in self.found.items():
                cell = row[found.position] if found.position < len(row) else ""
                value = None if cell == "" else self._value(cell, found, place, thousands[name])
                if value is not None:
                    record[found.column.attribute] = value
            record["extra"] = tuple(
                (title, unrounded_text(row[i]))
                for i, title in self.others
                if i < len(row) and row[i] != ""
            )
            largest_area = max(largest_area, record.get("area", 0.0))
            yield record
        if 0 < largest_area < LEAST_AREA and not self.units["area"]:
            raise InputError(
                f'{self.sheet.name}: "{self.title("area")}" is at most {largest_area:g}, very '
                'small for m². Name its unit, as in "area (ha)" or "area (m2)".'
            )

    def title(self, name: str) -> str:
        return self.sheet.header[self.found[name].position]

    def cells(self, name: str) -> Iterator[tuple[int, Cell]]:
        """The filled cells of a column, each after the number of its row."""
        return self.sheet.column(self.found[name].position)

    def leave_out(self, numbers: set[int]) -> None:
        self.sheet = replace(self.sheet, rows=[r for r in self.sheet.rows if r[0] not in numbers])

    def assume_unit(self, kind: str, factor: float) -> None:
        """For the columns of this kind that name none."""
        for name, found in self.found.items():
            if found.column.kind == kind and not self.units[name]:
                self.factors[name] = factor

    def _unit_in_cells(self, found: Found) -> str:
        """The first cell's unit, where every cell has one, as "300 mm" has."""
        if not (factors := FACTORS.get(found.column.kind)):
            return ""
        cells = (cell for _, cell in self.cells(found.column.name) if not is_blank(cell))
        units = (split_unit(cell, factors)[1] for cell in cells)
        first = next(units, "")
        return first if first and all(units) else ""

    def _scaled_by_format(self) -> Iterator[str]:
        for name, found in self.found.items():
            for number, cell in self.cells(name) if found.column.kind in FACTORS else ():
                if isinstance(cell, ShownNumber) and cell.power < 0 and not cell.unit:
                    yield (
                        f"{self.sheet.place(number)}: {name} is read as the {cell.figure:g} that "
                        f"its format shows, not the {cell.figure / 10**cell.power:g} that it holds."
                    )
                    break

    def _factor(self, found: Found, unit: str) -> float:
        kind = FACTORS.get("map" if found.column.kind == "points" else found.column.kind)
        if not unit or kind is None:
            return 1.0
        if unit in kind:
            return kind[unit]
        start = f"{self.sheet.name}: the unit of {self.sheet.heading(found.position)}"
        if found.column.kind == "manning":
            raise InputError(
                f"{start} is {unit[:40]}, but the roughness must be Manning's n, which has none. "
                "A Colebrook-White roughness is not converted. Give n, such as 0.013, or rename "
                'the column "ks" to keep it and use rules.roughness.'
            )
        raise InputError(f'{start} is not known: "{unit[:40]}". Use {kind.examples}.')

    def _figure(self, cell: Cell, found: Found) -> tuple[Cell, float]:
        """A cell without its unit, and the factor to SI. A unit that is at odds is left on."""
        name, kind = found.column.name, FACTORS.get(found.column.kind)
        figure, unit = split_unit(cell, kind or ())
        if not unit or not kind:
            return figure, self.factors[name]
        each_has_its_own = self.units[name] and not found.unit
        if each_has_its_own or unit == "%" or math.isclose(kind[unit], self.factors[name]):
            return figure, kind[unit]
        return text_of(cell), self.factors[name]

    def _thousands(self) -> dict[str, dict[str, bool | None]]:
        """For each column and each doubtful mark in it, whether that parts thousands."""
        table = {
            name: Figures(
                [self._figure(cell, found) for _, cell in self.cells(name)],
                self.ranges.get(found.column.attribute, Range()),
            )
            for name, found in self.found.items()
            if found.column.kind in (*FACTORS, "number")
        }
        verdicts: dict[str, dict[str, bool | None]] = {name: {} for name in self.found}
        for name, column in table.items():
            for mark, figures in column.doubtful.items():
                verdict = parts_thousands(column, mark, list(table.values()), self.sheet.delimiter)
                verdicts[name][mark] = verdict
                if verdict and not column.speaks_for_itself(mark):
                    text = f"{figures[0][0]:.3f}"
                    self.warnings.append(
                        f'{self.sheet.name}: in "{self.title(name)}", {text.replace(".", mark)} is '
                        f"read as {text.replace('.', '')}, as the other columns suggest. If it "
                        f"means {text}, write that with a fourth decimal."
                    )
        return verdicts

    def _value(
        self, cell: Cell, found: Found, place: str, thousands: Mapping[str, bool | None]
    ) -> Any:
        column = found.column
        if column.kind == "time":
            return cell
        if column.kind == "text":
            # macOS writes é as e and an accent, and a pasted space is often one that never breaks.
            return unicodedata.normalize("NFC", text_of(cell)).replace("\xa0", " ")
        if column.kind == "derived" or is_blank(cell):
            return None
        if column.kind == "flag":
            word = flag_word(cell)
            if word not in YES and word not in NO:
                raise InputError(f'{place}: {column.name} is "{word[:40]}". Write yes or no.')
            return word in YES
        if column.kind == "points":
            return _points(text_of(cell), place)
        figure, factor = self._figure(cell, found)
        if figure == cell and split_unit(cell, FACTORS.get(column.kind, ()))[1]:
            raise InputError(
                f'{place}: {column.name} is "{text_of(cell)[:40]}", not a number in '
                f"{self.units[column.name] or 'SI'} like the rest of its column. Name one unit "
                "in the header, or give every row its own."
            )
        number = _number(figure, thousands, f"{place}: {column.name}")
        return number if factor == 1 else float(f"{number * factor:.14g}")


def _number(cell: Cell, thousands: Mapping[str, bool | None], subject: str) -> float:
    text, mark = text_of(cell), doubtful_mark(cell) if thousands else None
    if mark and thousands[mark] is None:
        raise InputError(
            f'{subject} "{text}" could be {text.replace(",", ".")} or {text.replace(mark, "")}. '
            f'Write "{text}0" for the first, which settles the whole column, or leave out the '
            "thousands separators."
        )
    number = read_number(cell, thousands=bool(mark and thousands[mark]))
    if isinstance(cell, ShownTime):
        raise InputError(
            f'{subject} is "{text}", which the spreadsheet has taken for a date or a time. '
            "Format the cell as a number, and type it again."
        )
    if number is None:
        raise InputError(
            f'{subject} is "{text[:40]}", not a number. '
            "Write the figure alone; a unit goes in the header."
        )
    if not abs(number) <= LARGEST:
        raise InputError(f"{subject} is {number:g}, far too large. Correct it.")
    return number


def _points(text: str, place: str) -> tuple[tuple[float, float], ...]:
    if len(text) == CELL_CHARACTERS:
        raise InputError(
            f"{place}: the vertices end at the {CELL_CHARACTERS:,} characters that a cell holds, "
            "so the last are lost. Convert the network again from its source."
        )
    pairs = [pair.split() for pair in text.split("|")]
    for pair in pairs:
        if len(pair) != 2 or not all(PLAIN.fullmatch(t[:99]) and t[:99] == t for t in pair):
            break
        if max(abs(float(t)) for t in pair) > LARGEST:
            break
    else:
        return tuple((float(x), float(y)) for x, y in pairs)
    raise InputError(f'{place}: vertices should read like "10.5 20|30 41.2": x and y of each bend.')
