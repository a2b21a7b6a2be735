"""Units that a table states away from the header: in a column of units, or in a note."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from swmmopt.errors import InputError, some
from swmmopt.tables.cells import Cell, WithUnit, text_of
from swmmopt.tables.columns import names_in
from swmmopt.tables.headers import Found, is_blank
from swmmopt.tables.kinds import FACTORS, is_unit, unit_name
from swmmopt.tables.notes import Note, Statement, is_general, notes_of, read_note, scale_in, unit_in
from swmmopt.tables.numbers import read_number, split_unit
from swmmopt.tables.sheet import Sheet
from swmmopt.units import FOOT

_UNIT_TITLE = re.compile(r"(?:units?of)(.+)|(.*?)(?:units?|uom|einheit|unidad|unité)")
_MOST_UNITS = 50  # different texts in a column of units
_LEVELS = "ground ground_from ground_to invert invert_up invert_down"
_GROUPS = {
    "level": _LEVELS,
    "elevation": _LEVELS,
    "height": _LEVELS,
    "invert": "invert invert_up invert_down",
    "flow": "flow inflow",
    "coordinate": "x y",
}


def unit_columns(sheet: Sheet) -> Iterator[tuple[int, str, list[str]]]:
    """Those that may hold units: each one's position, whose its header says, and its texts."""
    for position, title in enumerate(sheet.titles()):
        found = _UNIT_TITLE.fullmatch(names_in(title)[0][0])
        if title and not found:
            continue
        cells = (text_of(cell) for _, cell in sheet.column(position) if not is_blank(cell))
        owner = (found[1] or found[2] or "") if found else ""
        if texts := list(dict.fromkeys(cells))[:_MOST_UNITS]:
            yield position, re.sub("^measure(ment)?$", "", owner), texts


def with_unit_columns(sheet: Sheet, found: Mapping[str, Found]) -> tuple[Sheet, list[str]]:
    """With each unit moved from its column into the cells that it is for, and any warnings."""
    measured = [each for each in found.values() if each.column.kind in FACTORS]
    warnings, columns = list[str](), list(unit_columns(sheet))
    for position, owner, texts in columns:
        heading, units = sheet.heading(position), [unit_name(t) for t in texts if is_unit(t)]
        units = units if 2 * len(units) >= len(texts) or owner else []  # as in zones A to M
        named = [each for each in measured if _is_named(each, [owner])]
        if (owner and not named) or all(read_number(text) is not None for text in texts):
            continue
        fitting = [each for each in named or measured if units and _fits(each, units[0])]
        beside = [each for each in fitting if each.position == position - 1]
        left = [each for each in measured if each.position == position - 1 and not each.unit]
        if named:
            takers = fitting or named
        elif left and left[0].column.kind == "manning" and "mm" in units:
            takers = left
        elif beside and len(columns) > 1:
            takers = beside
        elif _follows_own_figures(sheet, position, found):
            takers = []
        else:
            takers = [each for each in fitting if not each.unit] or beside
        if not named and len(takers) > 1:
            takers = _of_several(takers, units, f"{sheet.name}: the column {heading}", sheet)
            if any(FACTORS[each.column.kind].get(unit) != 1 for each in takers for unit in units):
                warnings.append(
                    f"{sheet.name}: the column {heading} is read as the unit of "
                    f"{some(sheet.heading(each.position) for each in takers)}, and of no other."
                )
        if takers:
            sheet = _joined(sheet.unmerged([position]), position, takers)
        elif position < len(sheet.header) and sheet.header[position]:
            warnings.append(
                f'{sheet.name}: the column {heading} holds "{texts[0][:40]}", which is not read '
                "as the unit of any column. If it is one, put it in that column's header."
            )
    return sheet, warnings


def units_in_notes(sheet: Sheet, bare: Sequence[Found]) -> tuple[dict[str, str], list[str]]:
    """The units that its notes give to these columns, which name none, and warnings."""
    units, warnings = dict[str, str](), list[str]()
    for note in notes_of(sheet) if bare else ():
        statements, left = read_note(note.text)
        doubt = scale_in(left) or unit_in(left)
        for statement in dict.fromkeys(statements):
            takers = _spoken_of(statement, note, bare, sheet)
            for each in takers:
                kind, unit = FACTORS[each.column.kind], statement.unit
                if kind[units.setdefault(each.column.name, unit)] != kind[unit]:
                    raise InputError(
                        f"{sheet.name}: its notes give {sheet.heading(each.position)} in both "
                        f"{units[each.column.name]} and {unit}. Put its unit in the header."
                    )
            fitting = [f for f in takers or bare if _fits(f, statement.unit)]
            if all(FACTORS[f.column.kind][statement.unit] == 1 for f in fitting):
                continue
            if not takers:
                doubt = doubt or statement.unit
                continue
            headings = some(sheet.heading(each.position) for each in takers)
            warnings.append(f"{sheet.name}: {headings} is read in {unit}, as {note.quoted} says.")
        if doubt and (still := [each for each in bare if each.column.name not in units]):
            warnings.append(
                f'{sheet.name}: "{doubt}" in {note.quoted} is not applied to any column. If it '
                f"is the unit of {some(sheet.heading(each.position) for each in still)}, put it "
                "in the header."
            )
    return units, warnings[:20]


def _spoken_of(
    statement: Statement, note: Note, bare: Sequence[Found], sheet: Sheet
) -> list[Found]:
    fitting = [each for each in bare if _fits(each, statement.unit)]
    if named := [each for each in fitting if _is_named(each, statement.subject)]:
        return named
    if not is_general(statement.subject):
        return []
    if note.position and not statement.subject:
        return [each for each in fitting if each.position == note.position]
    if (FACTORS["length"].get(statement.unit) or FOOT) < FOOT:  # no level is given in inches
        return [each for each in fitting if each.column.name == "diameter"]
    return _of_several(fitting, [statement.unit], f"{sheet.name}: {note.quoted}", sheet)


def _of_several(
    fitting: list[Found], units: Sequence[str], source: str, sheet: Sheet
) -> list[Found]:
    """Which columns a unit is for, if it does not say. A diameter seldom shares that of a level."""
    fitting = [each for each in fitting if each.column.kind != "map"] or fitting
    diameters = [each for each in fitting if each.column.name == "diameter"]
    sizes = [FACTORS["length"].get(unit) or 1.0 for unit in units]
    if len(fitting) < 2 or not diameters or set(sizes) == {1.0}:
        return fitting
    if max(sizes) < FOOT:
        return diameters
    raise InputError(
        f"{source} gives the unit {units[0]}, but not whether that is of all of "
        f"{some(sheet.heading(each.position) for each in fitting)}. Put each one's unit in its "
        "header."
    )


def _fits(found: Found, unit: str) -> bool:
    return unit in FACTORS[found.column.kind]


def _is_named(found: Found, words: Sequence[str]) -> bool:
    singular = {each for word in words for each in (word, word.removesuffix("s")) if len(each) > 2}
    groups = {name for word in singular for name in _GROUPS.get(word, "").split()}
    if "invert" in singular:  # "invert levels" are not all levels
        return found.column.name in _GROUPS["invert"].split() or found.column.name in singular
    if "ground" in singular and found.column.name.startswith("invert"):
        return False
    return found.column.name in groups or not singular.isdisjoint(found.column.spellings)


def _follows_own_figures(sheet: Sheet, position: int, found: Mapping[str, Found]) -> bool:
    """Whether the column to its left is one of the user's own, which the unit may be for."""
    if not position or any(each.position == position - 1 for each in found.values()):
        return False
    first = next((cell for _, cell in sheet.column(position - 1)), "")
    return read_number(split_unit(first, ())[0]) is not None


def _joined(sheet: Sheet, position: int, takers: Sequence[Found]) -> Sheet:
    rows: list[tuple[int, Sequence[Cell]]] = []
    for number, given in sheet.rows:
        row = [*given, *[""] * (max(position, *(f.position for f in takers)) + 1 - len(given))]
        unit = "" if is_blank(row[position]) else unit_name(text_of(row[position]))
        for each in takers:
            cell, kind = row[each.position], FACTORS[each.column.kind]
            if not unit or is_blank(cell):
                continue
            figure, own = split_unit(cell, kind)
            if unit not in kind or (own and kind[own] != kind[unit]):
                raise InputError(
                    f'{sheet.place(number)}: "{unit[:40]}" in the column {sheet.heading(position)} '
                    f'is not a unit for "{text_of(cell)[:40]}" in {sheet.heading(each.position)}. '
                    f"Use {kind.examples}."
                )
            row[each.position] = joined = WithUnit(f"{text_of(figure)} {unit}")
            joined.figure, joined.unit = figure, unit
        rows.append((number, row))
    return replace(sheet, rows=rows).without([position])
