"""A firm's rates for pipes and tanks, from a workbook or a CSV file."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.files import read_bytes
from swmmopt.tables.cells import Cell, ShownNumber, text_of
from swmmopt.tables.columns import Column, names_in
from swmmopt.tables.headers import (
    Found,
    choose_columns,
    header_score,
    is_blank,
    recognise,
    with_row_of_units,
)
from swmmopt.tables.kinds import FACTORS
from swmmopt.tables.notes import Note, notes_of, scale_in, with_footnotes
from swmmopt.tables.numbers import doubtful_mark, read_number
from swmmopt.tables.ranges import Range
from swmmopt.tables.rate_columns import (
    Row,
    columns_of_units,
    refuse_scale,
    unit_beside,
    unread_columns,
)
from swmmopt.tables.rate_units import (
    LENGTH,
    RATE_WORD,
    VOLUME,
    WHOLE,
    Basis,
    agreed,
    header_basis,
    read_basis,
    require_basis,
    split_rate,
    stated_in,
)
from swmmopt.tables.records import Records
from swmmopt.tables.sheet import MAX_TABLE_BYTES, Sheet, column_letters, csv_sheet
from swmmopt.tables.workbook import WORKBOOKS, Workbook
from swmmopt.units import FOOT

_DEPTHS = "depthupto depthto maxdepth depthtoinvert depthnotexceeding trenchdepth upto"
_SURFACES = "surfacetype ground groundtype reinstatement reinstatementtype location terrain landuse"
_COLUMNS = (
    Column("surface", "text", _SURFACES),
    Column("diameter", "length", "dia dn bore size pipesize pipediameter nominaldiameter"),
    Column("volume", "volume", "capacity storage tankvolume"),
    Column("depth", "length", _DEPTHS),
    Column(
        "rate",
        "number",
        "price cost unitrate unitprice unitcost",
        loosely=RATE_WORD + "|^[km]?[£€$]",
    ),
)
# Far beyond any work, so that what trips them is a slip of units.
_RANGES = {
    "diameter": Range(0.02, 10, "m"),
    "volume": Range(0.1, 1e8, "m³", usual=(5, 1e6), whole=True),
    "depth": Range(0.1, 100, "m"),
}
_LEAST_RATE, _USUAL_RATE, _MOST_RATE = 0.001, (10, 1e10), 1e12
_EXAMPLES = {"diameter": "Diameter (mm)", "volume": "Volume (m3)", "depth": "Depth up to (m)"}


@dataclass(frozen=True)
class Rate:
    surface: str  # empty for any
    size: float  # a pipe's diameter in m, or a tank's volume in m³
    depth: float  # m; the deepest that it holds for
    price: float  # of a metre of pipe, or of the whole tank


@dataclass(frozen=True)
class Reading:
    """A rate's cell, and what was made of it."""

    cell: str  # "D4"
    written: str
    rate: float  # in whole money: for each m or m³, or for the whole tank
    per: str  # "m", "m³", or empty for the whole tank


@dataclass(frozen=True)
class RateSheet:
    """The rates of one kind of work."""

    name: str = ""
    readings: Mapping[Rate, Reading] = field(default_factory=dict)
    heading: str = ""  # of their column


@dataclass(frozen=True)
class RateBook:
    name: str
    pipe_sheet: RateSheet
    tank_sheet: RateSheet
    warnings: Sequence[str]
    currencies: frozenset[str]  # the codes of those that it names

    @property
    def pipes(self) -> list[Rate]:
        return list(self.pipe_sheet.readings)

    @property
    def tanks(self) -> list[Rate]:
        return list(self.tank_sheet.readings)


def read_rates(path: Path, code_page: str | None = None) -> RateBook:
    """A sheet with diameters holds pipes, and one with volumes tanks. A blank rate is none."""
    warnings: list[str] = []
    sheets = {"diameter": RateSheet(), "volume": RateSheet()}
    currencies: set[str] = set()
    for size, sheet, elsewhere in _sheets(path, code_page, warnings):
        reader = _Reader(sheet, size, elsewhere)
        sheets[size] = reader.read()
        currencies |= reader.currencies
        warnings += [*reader.warnings, *_misspelt(sheet.name, list(sheets[size].readings))]
    if not any(sheet.readings for sheet in sheets.values()):
        raise InputError(
            f"{path.name} holds no rates. Fill in its last column, or leave out rates.file."
        )
    codes = frozenset(code for code in currencies if len(code) == 3)
    if len(codes) > 1:
        warnings.append(f"{path.name} names {some(sorted(codes))}, but no rate is converted.")
    pipes, tanks = sheets.values()
    return RateBook(path.name, pipes, tanks, list(dict.fromkeys(warnings)), codes)


def _sheets(
    path: Path, code_page: str | None, warnings: list[str]
) -> Iterator[tuple[str, Sheet, list[str]]]:
    """Each with the size that it prices by, and what the workbook's other sheets say of rates."""
    data, score = read_bytes(path, MAX_TABLE_BYTES), header_score(_COLUMNS)
    if path.suffix.lower() not in WORKBOOKS:
        sheet = csv_sheet(data, path.name, score, code_page)
        yield _size_in(sheet.header, path.stem, path.name) or "diameter", sheet, []
        return
    book = Workbook(data, path.name)
    sizes = {t: _size_in(book.header(t, score), t, f"{path.name}, sheet {t}") for t in book.titles}
    if not any(sizes.values()):
        raise InputError(
            f'{path.name} has no sheet with a column "Diameter" or "Volume". '
            "`swmmopt init` writes a workbook to fill in."
        )
    prose = (book.top(t) for t in book.titles if not sizes[t] and t not in book.hidden)
    elsewhere = [
        t for each in prose for t in each if re.search(RATE_WORD, t.lower()) and scale_in(t)
    ]
    for size, what in (("diameter", "rates of pipes"), ("volume", "prices of tanks")):
        if titles := [title for title in book.titles if sizes[title] == size]:
            title, notes = book.choose(titles, what)
            warnings += notes
            yield size, book.sheet(title, score), elsewhere[:10]


def _size_in(header: Sequence[Cell], title: str, name: str) -> str:
    """A pipe has a capacity too, and a shaft a diameter, so with both the rest must tell."""
    found = {f.column.name: f for f in sorted(recognise(header, _COLUMNS), key=lambda f: -f.rank)}
    sizes = [size for size in ("volume", "diameter") if size in found]
    if len(sizes) < 2 or "rate" not in found:
        return next(iter(sizes), "")
    basis = read_basis(text_of(header[found["rate"].position]), implies_per=True)
    if basis and basis.power is not None:
        return "diameter" if basis.power == LENGTH else "volume"
    if ("tank" in title.lower()) != ("pipe" in title.lower()):
        return "volume" if "tank" in title.lower() else "diameter"
    volume, bore = found["volume"], FACTORS["length"].get(found["diameter"].unit) or 1.0
    is_capacity = names_in(text_of(header[volume.position]))[0][0] == "capacity"
    if volume.unit not in FACTORS["volume"] and (volume.unit or (is_capacity and bore < FOOT)):
        return "diameter"
    if bore >= FOOT:
        return "volume"
    raise InputError(
        f"{name} has both diameters and volumes, so its rates could be for pipes or for tanks. "
        'Head them "Rate (per m)" for pipes, or "Price (each)" for tanks.'
    )


class _Reader:
    """One sheet of rates, each cell of which is used, named in a warning, or refused."""

    def __init__(self, sheet: Sheet, size: str, elsewhere: Sequence[str]) -> None:
        self._size, self._name = size, sheet.name
        self._columns = tuple(c for c in _COLUMNS if c.name not in {"diameter", "volume"} - {size})
        self._bases: dict[int, Basis] = {}  # by row, as is what is written
        self._written: dict[int, Cell] = {}
        sheet, self.warnings = with_footnotes(sheet)
        self.warnings += sheet.warnings_of_hidden_rows()
        self.currencies: set[str] = set()
        body, candidates = with_row_of_units(sheet, recognise(sheet.header, self._columns))
        found = choose_columns(body, candidates, (size, "rate"))[0]
        if "rate" in found:
            sheet = self._with_bare_rates(sheet, body, found, elsewhere)
        # In thousands, 1.250 is as usual as 1,250 is in whole money.
        scale = max((each.scale / each.amount for each in self._bases.values()), default=1.0)
        usual = (_USUAL_RATE[0] / scale, _USUAL_RATE[1] / scale)
        is_whole = all(basis.scale == 1 for basis in self._bases.values())
        limits = Range(_LEAST_RATE / scale, _MOST_RATE / scale, usual=usual, whole=is_whole)
        self._records = Records(sheet, self._columns, (size, "rate"), _RANGES | {"rate": limits})
        self._systems = self._named_systems()

    def _with_bare_rates(
        self, sheet: Sheet, body: Sheet, found: Mapping[str, Found], elsewhere: Sequence[str]
    ) -> Sheet:
        """With only figures in the column of rates. `body` lacks any row of units."""
        at, below = found["rate"].position, found["rate"].below
        common = [header_basis(sheet.header[at], sheet.heading(at), self._name, self.warnings)]
        common += [require_basis(below, f'"{below}"', self._name)] if below else []
        # "Cost (£k)" on another sheet heads its own figures, but "All prices in £k" is of ours.
        sentences = [t for t in elsewhere if re.search(r"\b(prices|rates|costs)\b", t.lower())]
        self.warnings += [
            f"{self._name}: {Note(text).quoted}, on another sheet, is not applied to its rates."
            for text in elsewhere
            if text not in sentences
        ]
        notes = [*notes_of(body), *map(Note, sentences)]
        other = "tank" if self._size == "diameter" else "pipe"
        common += stated_in(notes, self._name, other, self.warnings)
        heading = agreed(common, self._name)
        units = columns_of_units(body, found, heading)
        body, figures = body.unmerged([at, *units]), dict[int, Cell]()
        stated = {position: dict(body.column(position)) for position in units}
        for number, cell in body.column(at):
            if is_blank(cell):
                continue
            place, bases = body.place(number), list(common)
            for position, cells in stated.items():
                bases.append(unit_beside(body, number, position, cells))
            figures[number], own = split_rate(cell, place)
            self._bases[number] = basis = agreed([*bases, own], place)
            self._written[number] = cell
            self.currencies |= {each.currency for each in (*bases, own)}
            if isinstance(cell, ShownNumber) and cell.power < 0 and basis.scale != 10**-cell.power:
                raise InputError(
                    f"{place}: the cell holds {cell.figure / 10**cell.power:.12g}, but shows "
                    f'"{cell}". Give it a plain number format.'
                )
        rows = [
            (n, [figures.get(n, cell) if i == at else cell for i, cell in enumerate(row)])
            for n, row in sheet.unmerged([at]).rows
        ]
        return replace(sheet, rows=rows).without(units)

    def read(self) -> RateSheet:
        records, size = self._records, self._size
        self._assume_feet()
        numbers = {records.sheet.place(number): number for number in self._written}
        letters = column_letters(records.found["rate"].position)
        readings, seen = dict[Rate, Reading](), dict[tuple[str, float, float], str]()
        given = [name for name in ("depth", "surface") if name in records.found]
        filled = [size, *(name for name in given if any(records.cells(name)))]
        rows, priced = dict[int, Rate](), dict[int, Row]()
        for record in records:
            place, surface = record["place"], surface_name(record.get("surface", ""))
            refuse_scale(surface, place)
            if "rate" not in record or surface == "total":
                continue
            _check(record, filled)
            depth, number = record.get("depth", math.inf), numbers[place]
            if (first := seen.setdefault((surface, record[size], depth), place)) != place:
                unread = some(f'"{title}"' for _, title in records.others)
                hint = f', or rename to "Surface" the one of {unread} that tells them apart'
                raise InputError(
                    f"{place} prices the same thing as {first}. Keep one{hint if unread else ''}."
                )
            basis = self._complete(self._bases[number], place)
            each = float(f"{record['rate'] * basis.scale / basis.amount:.14g}")
            if not _LEAST_RATE <= each <= _MOST_RATE:
                raise InputError(
                    f"{place}: the rate cannot be {each:g}. Leave it blank if there is none."
                )
            price = each * record[size] if basis.power == VOLUME else each
            rows[number] = rate = Rate(surface, record[size], depth, price)
            priced[number] = Row(surface, rate.size, basis)
            per = {LENGTH: "m", VOLUME: "m³"}.get(basis.power or WHOLE, "")
            readings[rate] = Reading(
                f"{letters}{number}", text_of(self._written[number]), each, per
            )
        self._require_larger_is_dearer(rows)
        self.warnings += [
            *records.warnings,
            *self._decimals(rows, readings),
        ]
        is_stated = all(self._bases[number].power is not None for number in rows)
        self.warnings += unread_columns(records, priced, is_stated=is_stated)
        return RateSheet(
            self._name, readings, records.sheet.heading(records.found["rate"].position)
        )

    def _named_systems(self) -> set[bool]:
        """For each unit that the sheet names, whether it is a US one."""
        records = self._records
        factors = {records.factors[n] for n in _RANGES if records.units.get(n)}
        factors |= {basis.amount for basis in self._bases.values() if basis.power}
        return {not any(math.isclose(f, x) for x in (round(f), float(f"{f:.2g}"))) for f in factors}

    def _assume_feet(self) -> None:
        """A depth beside inches and feet is in feet. Any other bare size there could be either."""
        records, systems = self._records, self._systems
        for name in _RANGES if True in systems else ():
            if name not in records.found or records.units[name] or not any(records.cells(name)):
                continue
            title = records.title(name)
            if name != "depth" or False in systems:
                example = {"diameter": "in", "volume": "ft3", "depth": "ft"}[name]
                raise InputError(
                    f'{self._name}: "{title}" names no unit, beside US units. Name it, as in '
                    f'"{title} ({example})" or "{_EXAMPLES[name]}".'
                )
            records.assume_unit("length", FOOT)
            self.warnings.append(
                f'{self._name}: "{title}" names no unit, and is read in feet, like the rest of the '
                f'sheet. To be sure, head it "{title} (ft)" or "{title} (m)".'
            )

    def _complete(self, basis: Basis, place: str) -> Basis:
        """With what a rate buys, where that goes without saying."""
        title, is_pipe = self._records.title("rate"), self._size == "diameter"
        if basis.power in ((LENGTH,) if is_pipe else (WHOLE, VOLUME)):
            return basis
        # "£ m" may be millions, or a metre's worth.
        if basis.power is None and is_pipe and True not in self._systems and basis.scale != 1e6:
            return replace(basis, power=LENGTH)
        if basis.power is None and not is_pipe and "rate" not in title.lower():
            return replace(basis, power=WHOLE)
        examples = (
            ("Rate (per m)", "Rate (per ft)") if is_pipe else ("Price (each)", "Rate (per m3)")
        )
        fault = f'{self._name}: "{title}" does not say what a rate is for'
        if basis.power is not None:
            fault = f"{place}: {basis.source} is no unit for a {'pipe' if is_pipe else 'tank'}"
        raise InputError(f'{fault}. Head the column "{examples[0]}" or "{examples[1]}".')

    def _require_larger_is_dearer(self, rows: Mapping[int, Rate]) -> None:
        """A "Unit cost" that does not rise with the volume is not that of the whole tank."""
        if self._size != "volume" or any(self._bases[n].power is not None for n in rows):
            return
        rates = sorted(rows.values(), key=lambda rate: (rate.surface, rate.depth, rate.size))
        steps = [(a, b) for a, b in pairwise(rates) if (a.surface, a.depth) == (b.surface, b.depth)]
        if steps and all(larger.price <= smaller.price for smaller, larger in steps):
            raise InputError(
                f'{self._name}: "{self._records.title("rate")}" does not rise with the volume, so '
                'it may be for each m³. Head the column "Price (each)" or "Rate (per m3)".'
            )

    def _decimals(
        self, rows: Mapping[int, Rate], readings: Mapping[Rate, Reading]
    ) -> Iterator[str]:
        """Whole money seldom has three decimals."""
        for number, cell in self._records.cells("rate"):
            if number in rows and doubtful_mark(cell) and self._bases[number].scale == 1:
                figure = readings[rows[number]].rate * self._bases[number].amount
                if math.isclose(figure, read_number(cell) or 0):
                    yield (
                        f'{self._records.sheet.place(number)}: "{cell}" is read as {figure:g}. If '
                        "its mark parts thousands, write the rates without it."
                    )
                return


def _check(record: Mapping[str, Any], filled: Sequence[str]) -> None:
    place = record["place"]
    for name in filled:
        # A label is often typed once for a block of rows, and a guess would misprice them.
        if name not in record:
            raise InputError(f"{place} has a rate but no {name}. Give it in every row.")
    for name, limits in _RANGES.items():
        if name in record and not limits.low <= record[name] <= limits.high:
            raise InputError(
                f"{place}: the {name} cannot be {record[name]:g} {limits.unit}. Name its unit in "
                f'the header, as in "{_EXAMPLES[name]}".'
            )


def _misspelt(name: str, rates: Sequence[Rate]) -> Iterator[str]:
    """A slip in one row's surface would quietly take that rate from the rest."""
    counts = Counter(rate.surface for rate in rates)
    usual = [surface for surface, count in counts.items() if count > 1]
    for surface, count in counts.items():
        if count == 1 and (hint := did_you_mean(surface, usual)):
            yield f'{name}: the surface "{surface}" has only one rate.{hint}'


def surface_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split()).rstrip(".")
