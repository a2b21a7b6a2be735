"""The sheets of an .xlsx workbook, with what is hidden or merged in them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from swmmopt.errors import InputError
from swmmopt.tables.cells import Cell, shown_number, shown_text, shown_time
from swmmopt.tables.sheet import (
    INVISIBLE,
    MAX_COLUMNS,
    SPREADSHEET_ROWS,
    HeaderScore,
    Sheet,
    best_header,
    line_of,
    sheet_of,
)

WORKBOOKS = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 250 * 2**20
_NOTES_WITHIN = 100  # rows

# openpyxl gives none of these when it reads a row at a time, as it must for a large sheet.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^>]{0,99}t="str")[^>]{0,99}>'
    rb"<f[^<]{0,9000}(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)
_ROW = re.compile(rb"<(?:\w{1,9}:)?row\b([^>]{0,999})>")
_COLUMNS = re.compile(rb"<(?:\w{1,9}:)?col\b([^>]{0,999})>")
_HIDDEN = re.compile(rb"""\b(?:hidden=["'](?:1|true)|(?:ht|width)=["']0(?:\.0*)?)["']""")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
# Strict Open XML (ISO 29500) differs from the usual kind in its namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"drawingml/main": b"drawingml/2006/main",
}
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # a control character, such as a line's end


class Workbook:
    """A sheet is read only when it is asked for."""

    def __init__(self, data: bytes, name: str) -> None:
        import openpyxl

        self.name = name
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(member.file_size for member in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB. "
                    "Save the sheets that are needed as CSV."
                )
            if "_rels/.rels" in self._archive.namelist() and _STRICT in self._archive.read(
                "_rels/.rels"
            ):
                data = _as_usual(self._archive)
            with warnings.catch_warnings(action="ignore"):  # about extensions that we never read
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except InputError:
            raise
        except Exception as error:  # a damaged archive raises anything from zlib to the XML parser
            raise self._damaged(error) from None
        self._epoch: datetime = book.epoch
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.titles = list(self._sheets)
        if not self.titles:
            raise InputError(f"{name} has no sheet of cells. Add one, and save it as .xlsx.")
        self.hidden = [s.title for s in book.worksheets if s.sheet_state != "visible"]

    def header(self, title: str, score: HeaderScore) -> Sequence[Cell]:
        return best_header(self._rows(title), score)

    def top(self, title: str) -> list[str]:
        """Its first rows, each as a line of text."""
        rows = islice(self._rows(title), _NOTES_WITHIN)
        return [line_of(row) for _, row in rows]

    def choose(self, titles: Sequence[str], what: str) -> tuple[str, list[str]]:
        """The first of these that is visible, and a warning if there was a choice or it is not."""
        chosen = min(titles, key=lambda title: title in self.hidden)
        if chosen in self.hidden:
            return chosen, [
                f'{self.name}: the sheet "{chosen}" is hidden, but no other has the {what}, so it '
                "is read. Unhide it, and check that it is the one meant."
            ]
        others = [
            f'the hidden "{title}"' if title in self.hidden else f'"{title}"'
            for title in titles
            if title != chosen
        ]
        if not others:
            return chosen, []
        return chosen, [
            f'{self.name}: the sheet "{chosen}" is read for the {what}, not {" or ".join(others)}.'
        ]

    def sheet(self, title: str, score: HeaderScore) -> Sheet:
        from openpyxl.utils import column_index_from_string

        def position(letters: bytes) -> int:
            return column_index_from_string(letters.decode()) - 1

        name = f"{self.name}, sheet {title}"
        sheet = sheet_of(name, self._rows(title), score)
        try:
            xml = self._archive.read(self._sheets[title]._worksheet_path)
            return replace(
                sheet,
                title=title,
                hidden_rows=frozenset(_hidden_rows(xml)),
                hidden_columns=frozenset(_hidden_columns(xml)),
                merged=[(position(c), int(top), int(end)) for c, top, end in _MERGED.findall(xml)],
                uncalculated={
                    position(column): f"{column.decode()}{row.decode()}"
                    for column, row in reversed(_UNCALCULATED.findall(xml))
                    if int(row) >= sheet.header_row
                },
            )
        except Exception as error:
            raise self._damaged(error) from None

    def _rows(self, title: str) -> Iterator[tuple[int, Sequence[Cell]]]:
        sheet = self._sheets[title]
        sheet.reset_dimensions()  # some programs write wrong ones
        try:
            rows = sheet.iter_rows()
            for number in range(1, SPREADSHEET_ROWS + 1):
                with warnings.catch_warnings(action="ignore"):  # each row is parsed only now
                    row = next(rows, None)
                if row is None:
                    break
                yield number, [self._cell(cell) for cell in row[: MAX_COLUMNS + 1]]
        except Exception as error:
            raise self._damaged(error) from None

    def _cell(self, cell: Any) -> Cell:
        value = cell.value
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        try:
            code = cell.number_format or "General"
        except IndexError:  # some programs write no styles
            code = "General"
        if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):
            return shown_number(float(value), code)
        if isinstance(value, date | time | timedelta):
            return shown_time(self._exact(value), code)
        text = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), str(value))
        return shown_text(re.sub(r"\r+\n?", "\n", text), code).strip(INVISIBLE)

    def _exact(self, value: date | time | timedelta) -> datetime | timedelta:
        """A spreadsheet counts days, so 25:00 without brackets in its format is a date in 1900."""
        from openpyxl.utils.datetime import to_excel

        if isinstance(value, date) and value.year > self._epoch.year + 1:
            return value if isinstance(value, datetime) else datetime.combine(value, time())
        return timedelta(seconds=round(to_excel(value, self._epoch) * 86400, 3))

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.name} cannot be read as a workbook ({str(error)[:80]}). "
            "Save it again as .xlsx, with no password."
        )


def _as_usual(strict: zipfile.ZipFile) -> bytes:
    """The workbook in the namespaces that openpyxl knows. In others it finds no sheet."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
        for name in dict.fromkeys(strict.namelist()):
            part = strict.read(name)
            for old, new in _USUAL.items():
                part = part.replace(_STRICT + old, b"http://schemas.openxmlformats.org/" + new)
            usual.writestr(name, part.replace(b' conformance="strict"', b""))
    return stream.getvalue()


def _hidden_rows(xml: bytes) -> Iterator[int]:
    number = 0
    for row in _ROW.finditer(xml):
        number = _attribute(row[1], b"r") or number + 1
        if _HIDDEN.search(row[1]):
            yield number


def _hidden_columns(xml: bytes) -> Iterator[int]:
    for columns in filter(_HIDDEN.search, _COLUMNS.findall(xml)):
        first, last = _attribute(columns, b"min"), _attribute(columns, b"max")
        yield from range(first - 1, min(last, MAX_COLUMNS))


def _attribute(attributes: bytes, name: bytes) -> int:
    found = re.search(rb"\b" + name + rb"""=["'](\d{1,7})""", attributes)
    return int(found[1]) if found else 0
