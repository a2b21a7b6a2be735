"""The columns beside a sheet's rates: those of units, and those that are not read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from swmmopt.errors import InputError, some
from swmmopt.tables.cells import Cell, text_of
from swmmopt.tables.columns import names_in
from swmmopt.tables.headers import Found
from swmmopt.tables.kinds import FACTORS, unit_name
from swmmopt.tables.notes import scale_in
from swmmopt.tables.numbers import read_number, split_unit
from swmmopt.tables.rate_units import RATE_WORD, Basis, agreed, read_basis, require_basis
from swmmopt.tables.records import Records
from swmmopt.tables.sheet import Sheet
from swmmopt.tables.stated_units import unit_columns
from swmmopt.units import FOOT

# Columns that are no part of a rate, and those that could multiply one.
_LABELS = re.compile(r"item|ref|code|desc|note|comment|remark|source|date|^(id|no|nr|name)$")
_QUANTITIES = re.compile(r"qty|quantity|length")
_MULTIPLIERS = re.compile(r".*(factor|multiplier|scale|uplift)")


@dataclass(frozen=True)
class Row:
    """One that holds a rate."""

    surface: str
    size: float
    basis: Basis


def columns_of_units(sheet: Sheet, found: Mapping[str, Found], heading: Basis) -> list[int]:
    """Those that speak of the rate. The rest give the unit of a size or a depth."""
    at, columns = found["rate"].position, list(unit_columns(sheet))
    sizes = {f.position + 1: f for f in found.values() if f.column.kind in FACTORS and not f.unit}
    chosen = [
        position
        for position, title in enumerate(sheet.header)
        if names_in(title)[0][0] in ("currency", "per", "basis")
        and any(read_number(cell) is None for _, cell in sheet.column(position))
    ]
    for position, owner, texts in columns:
        size, first = sizes.get(position), unit_name(texts[0])
        is_headed = position < len(sheet.header) and sheet.header[position]
        if owner and not re.fullmatch(f"{RATE_WORD}|pricing|currency", owner):
            continue
        if not is_headed and position != at + 1 and not read_basis(first, implies_per=True):
            continue
        if size and not owner and (factor := FACTORS[size.column.kind].get(first)):
            if len(columns) > 1 or heading.power is not None or _is_bore(size, factor):
                continue
            if size.column.name == "volume":
                raise InputError(
                    f'{sheet.name}: the "{texts[0]}" in {sheet.heading(position)} could be the '
                    'unit of the volume, or what a rate buys. Head the rates "Price (each)" '
                    'or "Rate (per m3)".'
                )
        if is_headed or read_basis(first, implies_per=True):
            chosen.append(position)
    return chosen


def unit_beside(sheet: Sheet, number: int, position: int, cells: Mapping[int, Cell]) -> Basis:
    place, heading = sheet.place(number), sheet.heading(position)
    if number not in cells and cells:  # often typed once, for the rows below
        raise InputError(f"{place} has a rate but nothing in {heading}. Give it in every row.")
    text = text_of(cells.get(number, ""))
    return require_basis(text, f'"{text[:60]}" in the column {heading}', place)


def unread_columns(records: Records, rows: Mapping[int, Row], *, is_stated: bool) -> Iterator[str]:
    """A warning of the other columns, once none of them is seen to change a rate.

    `is_stated` says that the sheet names what its rates buy, so a quantity cannot.
    """
    sheet, unread = records.sheet, []
    read = {found.position for found in records.found.values()}
    for position, title in enumerate(sheet.titles()):
        if position in read or not (cells := dict(sheet.column(position))):
            continue
        name, heading = names_in(title)[0][0], sheet.heading(position)
        unread.append(heading)
        if re.search(RATE_WORD, title.lower()):  # another price, in its own unit
            continue
        for number, cell in cells.items():
            if isinstance(cell, str) and number in rows:
                _refuse_other_unit(cell, rows[number].basis, sheet.place(number))
        figures = {read_number(split_unit(cell, ())[0]) for cell in cells.values()}
        is_quantity = name == "per" or (_QUANTITIES.fullmatch(name) and not is_stated)
        if (is_quantity or _MULTIPLIERS.fullmatch(name)) and figures - {1.0}:
            raise InputError(
                f"{sheet.name}: the column {heading} could scale the rates, and is not read. "
                'Put it in the rates or their header, as in "Rate (per 100 m)", and delete it.'
            )
        if None in figures and not _LABELS.search(name) and _interleaved(cells, rows):
            raise InputError(
                f"{sheet.name}: the column {heading} parts the rates into lists that would be "
                'mixed, since it is not read. Head it "Surface" and choose one by '
                "rates.surface, or delete it."
            )
    if unread:
        yield f"{sheet.name}: no rate depends on {some(unread, 10)}, which is not read."


def _refuse_other_unit(remark: str, basis: Basis, place: str) -> None:
    own = read_basis(remark, f'"{remark[:60]}"')
    if own is None or own.scale not in (1, basis.scale):
        refuse_scale(remark, place)
    else:
        agreed([replace(basis, source="the header"), own], place)


def _is_bore(size: Found, factor: float) -> bool:
    """No rate is for a millimetre or an inch of pipe."""
    return size.column.kind == "length" and factor < FOOT


def refuse_scale(text: str, place: str) -> None:
    if scale := scale_in(text[:500]):
        raise InputError(
            f'{place}: "{scale}" in "{text[:60]}" could scale a rate, and is not read there. Say '
            'it in the header or in a column "Unit", or reword it.'
        )


def _interleaved(labels: Mapping[int, Cell], rows: Mapping[int, Row]) -> bool:
    """Whether a label comes back after another, down the sizes of one surface.

    Clay up to one size and concrete beyond it are one list. Roads and fields in turn are two.
    """
    runs: dict[str, list[str]] = {}
    for number, rate in sorted(rows.items(), key=lambda row: row[1].size):
        label, run = (
            text_of(labels.get(number, "")).casefold(),
            runs.setdefault(rate.surface, []),
        )
        if label and run[-1:] != [label]:
            run.append(label)
    return any(len(run) > len(set(run)) for run in runs.values())
