"""A network as its two tables, in the form that `tables.read` takes back."""

import io
import re
from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

from swmmopt.errors import InputError
from swmmopt.network import Network, Node, Pipe
from swmmopt.report.csv import Cell, csv_bytes
from swmmopt.report.draw.drawing import printable
from swmmopt.tables.columns import NODE_COLUMNS, PIPE_COLUMNS, Column
from swmmopt.tables.sheet import CELL_CHARACTERS, MAX_COLUMNS
from swmmopt.units import SI, Units

TABLE_FILES = ("nodes.csv", "pipes.csv")

Table = tuple[list[str], list[list[Cell]]]
Headings = dict[str, tuple[float, str]]  # by column: what to divide by, and the unit to name


def table_files(
    network: Network, units: Units | None = None, always: Collection[str] = (), currency: str = ""
) -> dict[str, bytes]:
    """nodes.csv and pipes.csv. A column that says nothing is left out, unless in `always`.

    Headers name their `units`, unless those are m and m³/s and the user did not choose them.
    """
    tables = _tables(network, _headings(network, units, currency), always)
    return {name: csv_bytes(*table) for name, table in zip(TABLE_FILES, tables, strict=True)}


def network_workbook(network: Network, units: Units | None = None) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    tables = _tables(network, _headings(network, units, ""), ())
    for title, (header, rows) in zip(("nodes", "pipes"), [*map(_fitted, tables)], strict=True):
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        lines: list[Sequence[Cell]] = [header, *rows]
        for row in lines:
            cells: list[Any] = []
            for value in row:
                if isinstance(value, bool):
                    cells.append("yes" if value else "no")
                elif isinstance(value, str):
                    cells.append(WriteOnlyCell(sheet, printable(value)))
                    cells[-1].data_type = "s"  # text, even where it starts with "="
                else:
                    cells.append(value)
            sheet.append(cells)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _fitted(table: Table) -> Table:
    """With the vertices that a cell cannot hold carried on in "vertices 2" and so on."""
    header, rows = table
    if "vertices" in header:
        at, most = header.index("vertices"), CELL_CHARACTERS - 1
        parts = [re.findall(rf"(.{{1,{most}}})(?:\||$)", str(row[at] or "")) for row in rows]
        count = max(1, *map(len, parts))
        header = [*header, *(f"vertices {n}" for n in range(2, count + 1))]
        rows = [
            [*row[:at], *(own[:1] or [None]), *row[at + 1 :], *own[1:]]
            for row, own in zip(rows, parts, strict=True)
        ]
    for row in rows:
        if len(row) > MAX_COLUMNS or any(len(str(cell)) > CELL_CHARACTERS for cell in row):
            raise InputError(
                f'"{str(row[0])[:60]}" has more text than a workbook can hold, which is '
                f"{CELL_CHARACTERS:,} characters in a cell and {MAX_COLUMNS} columns. Convert to "
                "a folder instead."
            )
    return header, rows


def _tables(network: Network, headings: Headings, always: Collection[str]) -> tuple[Table, Table]:
    keep = {*always, "outlet"}
    if any(node.outlet and node.invert is not None for node in network.nodes):
        keep.add("fixed_level")  # or a level that the design chose would be read as a given one
    return (
        _table(network.nodes, Node, NODE_COLUMNS, headings, keep),
        _table(network.pipes, Pipe, PIPE_COLUMNS, headings, keep),
    )


def _table(
    items: Sequence[Node | Pipe],
    kind: type,
    columns: Sequence[Column],
    headings: Headings,
    keep: Collection[str],
) -> Table:
    defaults = {field.name: field.default for field in fields(kind)}
    header: list[str] = []
    cells: list[list[Cell]] = []
    for column in columns:
        values = [getattr(item, column.attribute) for item in items]
        if column.name in keep or any(v != defaults.get(column.attribute) for v in values):
            factor, label = headings.get(column.name, (1.0, ""))
            header.append(f"{column.name} ({label})" if label else column.name)
            cells.append([_cell(value, factor) for value in values])
    extras = [dict(item.extra) for item in items]
    for title in dict.fromkeys(title for extra in extras for title in extra):
        header.append(title)
        cells.append([extra.get(title) for extra in extras])
    return header, [list(row) for row in zip(*cells, strict=True)]


def _headings(network: Network, units: Units | None, currency: str) -> Headings:
    if units is None or units is SI:
        return {}
    kinds = {"length": "m", "flow": "m³/s", "area": "m²", "velocity": "m/s", "shear": "Pa"}
    found = {
        column.name: units.of(kinds[column.kind])
        for column in (*NODE_COLUMNS, *PIPE_COLUMNS)
        if column.kind in kinds
    }
    if units.chosen:
        found |= {"slope": units.of("m/m"), "cost": (1.0, currency)}
    if units.chosen and units.us:
        found |= {"diameter": units.of("bore"), "area": units.of("catchment")}
    if network.map_in_feet:
        found |= dict.fromkeys(("x", "y"), (1.0, "ft"))
    return found


def _cell(value: Any, factor: float) -> Cell:
    if isinstance(value, tuple):
        return "|".join(f"{x:.12g} {y:.12g}" for x, y in value) or None
    return value if value is None or isinstance(value, str | bool) else value / factor
