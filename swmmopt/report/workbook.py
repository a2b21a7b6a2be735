"""Tables as a workbook, one to a sheet, ready to print. Cells hold values, never formulas."""

import io
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from swmmopt.report.csv import Cell
from swmmopt.report.draw.drawing import INK, printable
from swmmopt.report.page import Column, Table, cell_text
from swmmopt.tables.sheet import CELL_CHARACTERS

_HEADER_ROW = 4
_CUT = " … (the rest does not fit in a cell)"
_PLAIN = Column("")


def workbook_bytes(tables: Sequence[Table], project: str) -> bytes:
    book = Workbook(write_only=True)
    book.properties.creator = "swmmopt"
    for table in tables:
        _fill(book.create_sheet(table.title[:31]), table, project)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _fill(sheet: Any, table: Table, project: str) -> None:
    def cell(value: Cell, column: Column = _PLAIN, **style: Any) -> Any:
        if isinstance(value, bool | str):
            text = printable(cell_text(value, column))
            if len(text) > CELL_CHARACTERS:
                text = text[: CELL_CHARACTERS - len(_CUT)].rpartition(" ")[0] + _CUT
            made = WriteOnlyCell(sheet, text)
            made.data_type = "s"  # text, even where it starts with "="
        else:
            made = WriteOnlyCell(sheet, value)
            if column.decimals is not None and value is not None:
                made.number_format = f"#,##0.{'0' * column.places(value)}".rstrip(".")
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    columns = table.columns
    for n, column in enumerate(columns):
        texts = [cell_text(row[n], column) for row in (*table.rows[:500], table.total) if row]
        widest = max(map(len, [*texts, *column.heading.split(), "x" * 7]))
        sheet.column_dimensions[get_column_letter(n + 1)].width = min(widest + 3, 70)
    sheet.freeze_panes = f"A{_HEADER_ROW + 1}"
    sheet.print_title_rows = f"{_HEADER_ROW}:{_HEADER_ROW}"
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0

    sheet.append([cell(f"{table.title}: {project}", font=Font(bold=True, size=14))])
    sheet.append([cell(table.note or None, font=Font(italic=True, size=10))])
    sheet.append([])
    dark = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor=INK[1:])}
    sides = ["left" if column.decimals is None else "right" for column in columns]
    sheet.append(
        [
            cell(column.heading, alignment=Alignment(side, "center", wrap_text=True), **dark)
            for column, side in zip(columns, sides, strict=True)
        ]
    )
    for row in table.rows:
        sheet.append(list(map(cell, row, columns)))
    ruled = {"font": Font(bold=True), "border": Border(top=Side("thin"))}
    sheet.append([cell(*pair, **ruled) for pair in zip(table.total, columns, strict=False)])
