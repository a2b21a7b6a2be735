"""A table as rows of cells under a header, and CSV files however a spreadsheet saved them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from swmmopt.decoding import decode
from swmmopt.errors import InputError, some
from swmmopt.tables.cells import Cell, text_of

MAX_TABLE_BYTES = 100 * 2**20
MAX_ROWS = 500_000
MAX_COLUMNS = 250
MAX_CELLS = 25_000_000  # empty ones too
SPREADSHEET_ROWS = 2**20  # a spreadsheet may save them all, empty
CELL_CHARACTERS = 32_767  # the most that a spreadsheet holds in one cell
_WHOLE_HEADER = 3  # the score of a row that is surely one
_HEADER_WITHIN = 50  # rows with something in them
MAX_NOTES = 10_000  # characters above a header, or in all the notes around a table

Rows = Iterable[tuple[int, Sequence[Cell]]]
# How well a row would do as the header: 0 for not at all.
HeaderScore = Callable[[Sequence[Cell]], int]

# report/csv.py puts an apostrophe before text that a spreadsheet would run as a formula.
_GUARDED = re.compile(r"'+[=+\-@\t\r]")
INVISIBLE = " \t\r\n\xa0\u202f\u200b\ufeff\x1a\0"


@dataclass(frozen=True)
class Sheet:
    name: str  # for messages: "nodes.csv", or "town.xlsx, sheet nodes"
    header: Sequence[str]
    rows: Sequence[tuple[int, Sequence[Cell]]]  # with the row numbers that a spreadsheet shows
    delimiter: str = ""
    header_row: int = 0
    above: Sequence[Sequence[Cell]] = ()  # the rows before the header
    below: Sequence[tuple[int, str]] = ()  # footnotes, with the numbers of their rows
    title: str = ""  # on its tab in a workbook
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()  # by position
    merged: Sequence[tuple[int, int, int]] = ()  # a position, and the first and last row
    # By position, the address of a column's first formula that has no value.
    uncalculated: Mapping[int, str] = field(default_factory=dict)
    line: str = "row"  # what a row was in the file
    sparse: bool = False  # each row fills only some columns, by design

    def place(self, row: int) -> str:
        return f"{self.name}, {'hidden ' if row in self.hidden_rows else ''}{self.line} {row}"

    def column(self, position: int) -> Iterator[tuple[int, Cell]]:
        """Its filled cells, each after the number of its row."""
        for number, row in self.rows:
            if position < len(row) and row[position] != "":
                yield number, row[position]

    def unmerged(self, positions: Collection[int]) -> "Sheet":
        """With each merged cell of these columns repeated in every row that it covers."""
        if not self.merged:
            return self
        rows = {number: list(row) for number, row in self.rows}
        for i, first, last in self.merged:
            if i in positions and i < len(rows.get(first, ())):
                for row in filter(None, map(rows.get, range(first + 1, last + 1))):
                    row += [""] * (i + 1 - len(row))
                    row[i] = rows[first][i]
        return replace(self, rows=list(rows.items()))

    def without(self, positions: Collection[int]) -> "Sheet":
        """With these columns empty, header and all."""
        if not positions:
            return self
        header = ["" if i in positions else text for i, text in enumerate(self.header)]
        rows = [
            (n, ["" if i in positions else c for i, c in enumerate(row)]) for n, row in self.rows
        ]
        return replace(self, header=header, rows=rows)

    def titles(self) -> list[str]:
        """The header, made as wide as the widest row."""
        width = min(max((len(row) for _, row in self.rows), default=0), MAX_COLUMNS)
        return [*self.header, *[""] * (width - len(self.header))]

    def heading(self, position: int) -> str:
        """A column, for a message."""
        title = " ".join(self.header[position].split()) if position < len(self.header) else ""
        return f'"{title[:60]}"' if title else column_letters(position)

    def require_calculated(self, positions: Iterable[int]) -> None:
        for position in positions:
            if position in self.uncalculated:
                raise InputError(
                    f"{self.name}: the formula in cell {self.uncalculated[position]} has never "
                    "been calculated. Open the workbook in a spreadsheet and save it."
                )

    def warnings_of_hidden_rows(self) -> list[str]:
        """They are read, since a filter hides rows that are as real as the rest."""
        hidden = [str(number) for number, _ in self.rows if number in self.hidden_rows]
        if not hidden:
            return []
        return [
            f"{self.name}: hidden rows are read like the rest: {some(hidden, 10)}. "
            "Delete any that no longer hold."
        ]


def line_of(row: Sequence[Cell]) -> str:
    """A title or a note, which commas may have split into cells."""
    line = ", ".join(text_of(cell) for cell in row if cell != "").replace(":, ", ": ")
    return re.sub(r"(?<=\d), (?=000)", ",", line)


def column_letters(position: int) -> str:
    """As a spreadsheet names it: 0 is A, and 26 is AA."""
    rest, last = divmod(position, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def csv_sheet(data: bytes, name: str, score: HeaderScore, code_page: str | None = None) -> Sheet:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook, not text. Save it from the spreadsheet as CSV.")
    text = re.sub(r"\r+\n?", "\n", decode(data, code_page)).replace("\0", "")

    def fit(delimiter: str) -> int:
        try:
            rows = _top(_split(text[:100_000], delimiter))
        except csv.Error:
            return 0
        return max((score(row) for _, row in rows if len(row) > 1), default=0)

    # Any title has spaces between its words, so they count only where nothing else does as well.
    delimiter = max(",;\t|", key=fit)
    if fit(delimiter) < min(fit(" "), _WHOLE_HEADER):
        delimiter = " "
    if text.count("\n") > SPREADSHEET_ROWS:
        raise _too_long(name)
    if text.count(delimiter) > MAX_CELLS:
        raise InputError(
            f"{name} has more than {MAX_CELLS:,} cells, which is the limit. Delete the rows and "
            "columns that are empty or not needed."
        )
    try:
        return sheet_of(name, _split(text, delimiter), score, delimiter)
    except csv.Error as error:
        raise InputError(f"{name} is not a CSV table ({error}). Close every quote.") from None


def _too_long(name: str) -> InputError:
    return InputError(f"{name} has more than {MAX_ROWS:,} rows, which is the limit. Split it.")


def _split(text: str, delimiter: str) -> Iterator[tuple[int, Sequence[Cell]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, 1):
        cells = (cell.strip(INVISIBLE) for cell in row)
        yield number, [_unguarded(cell) if cell[:1] in "'=" else cell for cell in cells]


def _unguarded(cell: str) -> str:
    if _GUARDED.match(cell):
        return cell[1:]
    as_text = re.fullmatch(r'="([^"]*)"', cell)  # how people stop Excel from eating zeros
    return as_text[1] if as_text else cell


def _filled(rows: Rows) -> Iterator[tuple[int, Sequence[Cell]]]:
    return ((number, row) for number, row in rows if any(cell != "" for cell in row))


def _top(rows: Rows) -> list[tuple[int, Sequence[Cell]]]:
    """The rows that could be the header."""
    top, characters = [], 0
    for number, row in islice(_filled(rows), _HEADER_WITHIN):
        top.append((number, row))
        characters += sum(len(cell) for cell in row if isinstance(cell, str))
        if characters > MAX_NOTES:
            break
    return top


def best_header(rows: Rows, score: HeaderScore) -> Sequence[Cell]:
    return max((row for _, row in _top(rows)), key=score, default=())


def sheet_of(name: str, rows: Rows, score: HeaderScore, delimiter: str = "") -> Sheet:
    found = list(islice(_filled(rows), MAX_ROWS + _HEADER_WITHIN + 1))
    if not found:
        raise InputError(f"{name} is empty. It needs a header, and a row for each element.")
    top = max(range(len(_top(found))), key=lambda i: score(found[i][1]))
    header = found[top][1]
    body = [(number, row) for number, row in found[top + 1 :] if row != header]
    if len(body) > MAX_ROWS:
        raise _too_long(name)
    if any(cell != "" for cell in header[MAX_COLUMNS:]):
        raise InputError(f"{name} has more than {MAX_COLUMNS} columns. Delete those not needed.")
    titles = [text_of(cell) for cell in header[:MAX_COLUMNS]]
    return Sheet(name, titles, body, delimiter, found[top][0], [row for _, row in found[:top]])
