"""Which of a sheet's columns are ours, and which are the user's own."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from swmmopt.errors import InputError, did_you_mean
from swmmopt.tables.cells import Cell, ShownTime, text_of
from swmmopt.tables.columns import Column, names_in, readings
from swmmopt.tables.kinds import FACTORS, is_unit, unit_name
from swmmopt.tables.notes import scale_in
from swmmopt.tables.numbers import read_number, split_unit
from swmmopt.tables.sheet import HeaderScore, Sheet

YES = {"yes", "y", "true", "t", "1", "x", "ja", "si", "sí", "sim", "oui", "wahr", "vrai"}
YES |= {"verdadero", "verdadeiro", "tak", "ano", "да", "是", "✓", "✔", "outlet", "outfall"}
NO = {"no", "n", "false", "f", "0", "nein", "non", "não", "nao", "falsch", "faux", "falso"}
NO |= {"nie", "ne", "nee", "нет", "否"}
_BLANK = {"", "-", "–", "—", "na", "n/a", "null", "none"}
# What was meant as a number, or is a spreadsheet's error in place of one.
_NUMERIC = re.compile(r"\W*\d|#|[+-]?(nan|inf)", re.IGNORECASE)
# Our names that schedules also use for other things: a district, a pump's head.
_HOMONYMS = ("area", "head")
_LOOSE = 1000  # the rank of a header that only has a column's name among its words
_SAND_ROUGHNESS = re.compile(r"ks?|.*colebrook.*|roughness(ks?|height)|ksvalue")


@dataclass(frozen=True)
class Found:
    column: Column
    position: int
    unit: str
    rank: int  # 0 for the column's own name, then down its synonyms
    below: str = ""  # what a row of units says of it


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANK


def flag_word(cell: Cell) -> str:
    """A 1 is a 1, with however many decimals it is shown."""
    return text_of(split_unit(cell, ())[0]).lower()


def recognise(header: Sequence[Cell], columns: tuple[Column, ...]) -> list[Found]:
    known, found = _by_spelling(columns), []
    for position, title in enumerate(header[:500]):
        text = text_of(title)
        for way, (name, unit) in enumerate(names_in(text)):
            if name in known and (not way or is_unit(unit)):
                found.append(Found(known[name][0], position, unit, known[name][1]))
                break
        else:
            loose = (c for c in columns if c.loosely and re.search(c.loosely, text[:200].lower()))
            found += [Found(column, position, "", _LOOSE) for column in loose][:1]
    return found


def header_score(columns: tuple[Column, ...]) -> HeaderScore:
    return lambda row: len({found.column.name for found in recognise(row, columns)})


def with_row_of_units(sheet: Sheet, candidates: list[Found]) -> tuple[Sheet, list[Found]]:
    """Where the first row holds units, the sheet without it and the columns with them."""
    row = sheet.rows[0][1] if sheet.rows else ()
    cells = {f: text_of(row[f.position]) for f in candidates if f.position < len(row)}
    read = [cell for found, cell in cells.items() if not found.column.result]
    plain = all(not c or is_unit(c) or c[0] in "([" or "unit" in c.lower() for c in read)
    kinds = (*FACTORS, "number")
    if not (plain and any(is_unit(c) for f, c in cells.items() if f.column.kind in kinds)):
        return sheet, candidates
    with_units = []
    for found in candidates:
        below, kind = unit_name(cells.get(found, "")).strip("-"), FACTORS.get(found.column.kind)
        above = kind.get(found.unit) if kind else None
        if kind and above and below and not math.isclose(above, kind.get(below) or 0):
            raise InputError(
                f'{sheet.name}: {sheet.heading(found.position)} has "{below[:40]}" under it, '
                "which is another unit. Keep one of the two."
            )
        with_units.append(replace(found, unit=found.unit or below, below=below))
    return replace(sheet, rows=sheet.rows[1:]), with_units


def choose_columns(
    sheet: Sheet, candidates: list[Found], required: Sequence[str]
) -> tuple[dict[str, Found], list[str], list[str]]:
    """Each quantity's column by its name, the titles that only look like ours, and warnings."""

    def standing(found: Found) -> tuple[bool, bool, int]:
        return found.position in sheet.hidden_columns, not _unit_is_known(found), found.rank

    chosen: dict[str, Found] = {}
    own, warnings = [], []
    for found in sorted(candidates, key=standing):
        name, title = found.column.name, sheet.header[found.position]
        if name not in required and _is_users_own(sheet, found):
            own.append(title)
            if not found.column.result and name not in chosen:
                kind = "yes or no" if found.column.kind == "flag" else "numbers"
                warnings.append(
                    f'{sheet.name}: "{title}" does not hold {kind}, so it is kept as a column of '
                    f"your own, and not read as the {name}."
                )
            continue
        first = chosen.setdefault(name, found)
        if first is found or found.column.result:
            continue
        preferred = sheet.header[first.position]
        if standing(first) == standing(found):
            raise InputError(
                f'{sheet.name}: both "{preferred}" and "{title}" give the {name}. '
                "Delete or rename one."
            )
        if found.position in sheet.hidden_columns:
            if first.rank >= found.rank:
                warnings.append(
                    f'{sheet.name}: the {name} is read from "{preferred}", not from the hidden '
                    f'column "{title}".'
                )
        elif (first.rank or name == "roughness") and found.column.kind != "text":
            warnings.append(
                f'{sheet.name}: the {name} is read from "{preferred}", not "{title}". '
                f'To choose, name one of them "{name}".'
            )
    warnings += [
        f'{sheet.name}: the column "{sheet.header[found.position]}" is hidden, but is read. '
        "Delete or rename it if it no longer holds."
        for found in chosen.values()
        if found.position in sheet.hidden_columns and not found.column.result
    ]
    return chosen, own, warnings


def near_misses(
    sheet: Sheet, titles: Sequence[str], columns: tuple[Column, ...], chosen: dict[str, Found]
) -> Iterator[str]:
    """Warnings of columns that are not read, but look as if they were meant to be."""
    unused = [c.name for c in columns if c.name not in chosen and not c.result]
    for title in titles:
        if recognise([title], columns):
            continue
        word = re.split(r"[(\[]", title)[0].strip()
        near = [n for n in unused if n in word.lower() or abs(len(n) - len(word)) < 2]
        if scale_in(title) and (named := _starts_with_name(title, columns, unused)):
            raise InputError(
                f'{sheet.name}: "{title[:60]}" seems to give the {named}, but is not understood '
                f'whole. Head it "{named}", with its unit in brackets, or give it another name.'
            )
        if hint := did_you_mean(word, (n for n in near if len(n) > 3 and n[0] == word[:1].lower())):
            yield f'{sheet.name}: the column "{title}" is not read.{hint}'
        elif "roughness" in unused and _SAND_ROUGHNESS.fullmatch(names_in(title)[0][0]):
            yield (
                f'{sheet.name}: the column "{title}" is not read. Pipes are sized by '
                'Manning\'s n, from a column "roughness" or from rules.roughness.'
            )
        elif "inflow" in {c.name for c in columns} and _looks_like_flow(title):
            yield (
                f'{sheet.name}: the column "{title}" is not read. If it is water that enters '
                'there, add it to a column "inflow", with its unit.'
            )


def _starts_with_name(title: str, columns: tuple[Column, ...], among: Sequence[str]) -> str:
    known = _by_spelling(columns)
    named = (known[name][0] for name, _ in names_in(title) if name in known and len(name) > 2)
    return next((c.name for c in named if c.name in among and c.kind in FACTORS), "")


@cache
def _by_spelling(columns: tuple[Column, ...]) -> dict[str, tuple[Column, int]]:
    return {name: (c, rank) for c in columns for rank, name in enumerate(c.spellings)}


def _unit_is_known(found: Found) -> bool:
    if found.column.kind == "number" and not found.column.result:
        return True
    return not found.unit or found.unit in FACTORS.get(found.column.kind, ())


def _is_users_own(sheet: Sheet, found: Found) -> bool:
    """Whether the column only shares a name with ours, as "Cost (£)" or an "Area" of districts."""
    column = found.column
    if column.kind in ("text", "points", "derived"):
        return False
    cells = [cell for _, cell in sheet.column(found.position) if not is_blank(cell)]
    figures = (split_unit(cell, FACTORS.get(column.kind, ()))[0] for cell in cells)
    if column.result:
        title = sheet.header[found.position]
        is_ours = _unit_is_known(found) or (title.startswith("cost (") and not scale_in(title))
        return not is_ours or None in map(read_number, figures)
    if not cells or not (found.rank or column.name in _HOMONYMS):
        return False
    if column.kind == "flag":
        words = {flag_word(cell) for cell in cells}
        return words.isdisjoint(YES | NO) or any(read_number(w) for w in words - YES)
    return all(
        isinstance(each, ShownTime) or (isinstance(each, str) and not _NUMERIC.match(each))
        for each in figures
    )


def _looks_like_flow(title: str) -> bool:
    return any(unit in FACTORS["flow"] or "flow" in name for name, unit in readings(title))
