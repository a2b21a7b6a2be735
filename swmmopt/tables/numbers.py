"""Numbers as people type them, and whether the 1,250 in a column is 1.25 or 1250."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from swmmopt.settings.quantities import parse_unit
from swmmopt.tables.cells import Cell, ShownNumber, ShownTime, WithUnit
from swmmopt.tables.kinds import unit_name
from swmmopt.tables.ranges import Range

PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
# By the mark that groups the thousands. In India, the groups before the last have two digits.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?"),
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_OTHER = {",": ".", ".": ","}
_SPACED = re.compile(r"(?<=[0-9])[ \xa0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))")
_TIDY = re.compile(r"[-0-9.,]{1,100}")
_WITH_UNIT = re.compile(r"([^A-Za-z%]{0,40}\d)\s?([A-Za-z%％‰\"'].{0,29})")
_DECORATION = re.compile(r"^[^\w%‰'\"/]*$|^[øφ]$|^[-+~±ø⌀φ]\s*|^\w{1,3} ?=")  # as in Ø300, Q=12
_NOMINAL = re.compile(r"DN ?([0-9]{2,4})", re.IGNORECASE)  # a nominal diameter, in mm
# Keyboards for Chinese and Japanese type figures at full width.
_NARROW = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")
_LARGE = 100  # beside a number this large, 1,250 looks like 1250; tuning


def split_unit(cell: Cell, units: Container[str]) -> tuple[Cell, str]:
    """A cell's figure, and its own unit if that is one of these. Any other is left on."""
    if isinstance(cell, WithUnit):
        return (cell.figure, cell.unit) if cell.unit in units else (str(cell), "")
    if isinstance(cell, ShownNumber):
        unit = format_words(cell)
        if unit in units:
            return cell.figure, unit
        found = parse_unit(unit)  # a currency alone scales nothing
        is_plain = found and found.factor == 1 and not any(found.dimension)
        return (cell.figure if is_plain else str(cell)), ""
    if isinstance(cell, str) and not isinstance(cell, ShownTime) and not _TIDY.fullmatch(cell):
        parts = _WITH_UNIT.fullmatch(cell)
        if parts and read_number(cell) is None and unit_name(parts[2]) in units:
            return parts[1], unit_name(parts[2])
        if (nominal := _NOMINAL.fullmatch(cell)) and "mm" in units:
            return nominal[1], "mm"
    return cell, ""


def format_words(cell: ShownNumber) -> str:
    """All that its number format shows beside the figure."""
    return _format_words(cell.prefix, cell.unit)


@lru_cache(maxsize=1024)
def _format_words(*parts: str) -> str:
    names = map(unit_name, parts)
    return " ".join(
        n if parse_unit(n) and n != "-" else _DECORATION.sub("", n) for n in names
    ).strip()


def doubtful_mark(cell: Cell) -> str | None:
    """The mark in a figure like 1,250, which could part decimals or thousands."""
    found = _EITHER.fullmatch(_tidy(cell)) if isinstance(cell, str) else None
    return found[1] if found else None


def read_number(cell: Cell, *, thousands: bool = False) -> float | None:
    """None if it is no number. `thousands` says what a doubtful mark parts."""
    if not isinstance(cell, str):
        return cell
    if isinstance(cell, ShownTime) or len(cell) > 100:
        return None
    if not thousands and PLAIN.fullmatch(cell):
        return float(cell)
    text = _tidy(cell)
    if thousands or not _EITHER.fullmatch(text):
        text = text.replace(_grouping_mark(text), "")
    text = text.replace(",", ".")
    return float(text) if PLAIN.fullmatch(text) else None


@dataclass(frozen=True)
class Figures:
    """The filled cells of a column of numbers, each with the factor that makes it SI."""

    cells: Sequence[tuple[Cell, float]]
    limits: Range

    @cached_property
    def doubtful(self) -> dict[str, list[tuple[float, float]]]:
        """By their mark, the figures like 1,250: each read as a decimal, and its factor."""
        found: dict[str, list[tuple[float, float]]] = {}
        for cell, factor in self.cells:
            if mark := doubtful_mark(cell):
                found.setdefault(mark, []).append((read_number(cell) or 0.0, factor))
        return found

    @cached_property
    def marks(self) -> tuple[set[str], set[str]]:
        """Those that are plainly seen to part decimals, and to part thousands."""
        decimal, grouping = set(), set()
        for text in {_tidy(cell) for cell, _ in self.cells if isinstance(cell, str)}:
            if not _EITHER.fullmatch(text) and read_number(text) is not None:
                groups = _grouping_mark(text)
                grouping |= set(groups)
                decimal |= {mark for mark in ".," if mark in text and mark != groups}
        return decimal, grouping

    def possible(self, mark: str) -> tuple[bool, bool]:
        """Whether the doubtful figures can be decimals, and whether they can be thousands."""
        return self._within(mark, self.limits.low, self.limits.high)

    def usual(self, mark: str) -> tuple[bool, bool]:
        small, large = self._within(mark, *self.limits.usual)
        return small and not self.limits.whole, large

    def speaks_for_itself(self, mark: str) -> bool:
        """Whether anything in the column alone shows what the mark does."""
        either_way = all((*self.possible(mark), *self.usual(mark)))
        return not either_way or any(self.marks) or self.has_large_number()

    def has_large_number(self) -> bool:
        plain = (read_number(cell) for cell, _ in self.cells if not doubtful_mark(cell))
        return any(abs(number or 0) >= _LARGE for number in plain)

    def _within(self, mark: str, low: float, high: float) -> tuple[bool, bool]:
        values = [figure * factor for figure, factor in self.doubtful[mark]]
        least, most = min(values), max(values)
        return low <= least and most <= high, low <= 1000 * least and 1000 * most <= high


def parts_thousands(
    column: Figures, mark: str, table: Sequence[Figures], delimiter: str
) -> bool | None:
    """What `mark` does in the column's doubtful figures, or None if that cannot be told.

    What is physically possible counts first, then the column's other figures, and only then the
    rest of the table, since columns are often pasted in from different programs.
    """
    small, large = column.possible(mark)
    if not (small and large):
        return large
    decimal, grouping = column.marks
    usually_small, usually_large = column.usual(mark)
    customary = "," if delimiter == ";" else "."
    if mark in grouping:
        return None if mark in decimal else True
    if mark in decimal:
        return False if _OTHER[mark] not in decimal or mark == customary else _only(column, mark)
    if decimal:
        return True if usually_large or not usually_small else None
    decimal, grouping = _marks_elsewhere(column, table)
    if (mark == customary and (mark in decimal or not decimal)) or decimal == {mark}:
        return None if mark in grouping else False
    if usually_small != usually_large:
        return usually_large
    if mark == customary or mark in decimal:
        return None
    # Between commas, a decimal comma is rare. Between semicolons, a decimal point is not.
    is_backed = delimiter == "," or column.has_large_number()
    return True if mark in grouping or (decimal and is_backed) else None


def _only(column: Figures, mark: str) -> bool | None:
    small, large = column.usual(mark)
    return None if small == large else large


def _marks_elsewhere(column: Figures, table: Sequence[Figures]) -> tuple[set[str], set[str]]:
    decimal, grouping = set[str](), set[str]()
    for other in table:
        if other is column:
            continue
        decimal |= other.marks[0] | {_OTHER[mark] for mark in other.marks[1]}
        grouping |= other.marks[1]
        for mark in other.doubtful:
            if (True, False) in (other.possible(mark), other.usual(mark)):
                decimal.add(mark)
    return decimal, grouping


def _tidy(text: str) -> str:
    if _TIDY.fullmatch(text):
        return text
    return _SPACED.sub("", text[:100].translate(_NARROW))


def _grouping_mark(text: str) -> str:
    if "," not in text and text.count(".") < 2 and not _EITHER.fullmatch(text):
        return ""
    return next((mark for mark, form in _GROUPED.items() if form.fullmatch(text)), "")
