"""What a rate is in: its currency, any thousands, and the amount of work that it buys.

A header, a row or column of units, a title and the cell itself may each say a part of that. Each
is understood whole, and they must agree.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from swmmopt.errors import InputError
from swmmopt.settings.quantities import parse_unit
from swmmopt.tables.cells import Cell, ShownNumber, ShownTime
from swmmopt.tables.kinds import unit_name, without_remarks
from swmmopt.tables.notes import Note, is_general, read_note, scale_in
from swmmopt.tables.numbers import format_words, read_number

WHOLE, LENGTH, VOLUME = 0, 1, 3  # the power of length in what a rate buys
RATE_WORD = r"(?<![a-z])(?:unit ?)?(?:rate|price|cost)s?(?=per|each|[^a-z]|$)"

_NAMES = re.compile(
    rf"{RATE_WORD}|(?:per |/ ?)barrel|\b(?:all|are|of (?=pipe|tank|stor)|pipes?|storage|amount)\b"
)
_EACH = re.compile(
    r"(?:\bper |/ ?)?\b(?:each|ea|item|nr|no|lump sum|sum)\b\.?|(?:\bper |/ ?)tank\b"
)
_APART = re.compile(r"[()\[\];]|, | [-–] | (?=(?:in|ex)cl)", re.IGNORECASE)
_PER = re.compile(r"\bper (?:(?:linear|running|cubic) )?\w+")
_TYPED = re.compile(r"([^\d-]{0,12})(-?\d(?:[\d.,'’ \xa0\u202f]{0,30}\d)?)(?:[.,]-)?(.{0,40})")


@dataclass(frozen=True)
class Basis:
    source: str = ""  # the words that gave it, for a message
    scale: float = 1.0
    currency: str = ""
    power: int | None = None  # None where it does not say what a rate buys
    amount: float = 1.0  # m or m³


@lru_cache(maxsize=4096)
def read_basis(text: str, source: str = "", *, implies_per: bool = False) -> Basis | None:
    """None unless every word is understood. A bill of quantities `implies_per` by a bare "m"."""
    words = re.sub(r"per(?=m|ft|foot|yd)", "per ", _NAMES.sub(" ", unit_name(text)))
    words, each = _EACH.subn(" ", words)
    words = without_remarks(re.sub(r"\btanks?\b", " ", words)).strip("_ ")
    if len(text) > 200 or re.search("%|‰|perc|pct|pe\\b|pers|peop|capita", words):
        return None
    if (unit := parse_unit(words)) is None or any(unit.dimension[1:]):
        return None
    power, size = -unit.dimension[0], unit.factor / unit.scale
    if power < 0 and implies_per and not unit.currency and not re.search(r"\WM\W", text):
        return _per(source, -power, unit.factor) if not each else None
    if power in (LENGTH, VOLUME) and not each:
        return Basis(source, unit.scale, unit.currency, power, 1 / size)
    if power or size != 1 or "/" in words or "per" in words.split():
        return None
    return Basis(source, unit.scale, unit.currency, WHOLE if each else None)


def _per(source: str, power: int, amount: float) -> Basis | None:
    return Basis(source, power=power, amount=amount) if power in (LENGTH, VOLUME) else None


def require_basis(text: str, source: str, place: str) -> Basis:
    """Of a header, or of a cell that holds only a unit."""
    # A bill of quantities has "100 m" for a rate that buys that much.
    per = f"per {text}" if re.match(r"[1-9][\d,]* ?[a-z]{1,6}\d?$", unit_name(text)) else ""
    basis = read_basis(text, source, implies_per=True) or (per and read_basis(per, source))
    if not basis:
        raise InputError(
            f"{place}: {source} is not understood whole, and a word of it could change the rate. "
            'Write only the currency and what a rate is for, as in "£ per m", "€k per 100 m", '
            '"$/yd3" or "each".'
        )
    return basis


def header_basis(text: str, source: str, place: str, warnings: list[str]) -> Basis:
    """A label that stands apart from the unit, such as a firm's name, only gets a warning."""
    for part in _APART.split(text[:200])[1:]:
        if read_basis(part) is None and not _could_be_a_unit(part):
            text = text.replace(part, " ", 1)
            warnings.append(
                f'{place}: "{part.strip()}" in {source} is not understood, and changes no rate. '
                'If it is a unit or a scale, write it as in "Rate (£k per m)".'
            )
    return require_basis(re.sub(r"[;,–-](?=\s*(?:[)\]]|$))", " ", text), source, place)


def _could_be_a_unit(text: str) -> bool:
    words = without_remarks(re.sub(r"\b(?:rev|revision|issue|lot)\.? ?\d+", " ", unit_name(text)))
    has_unit = any(parse_unit(word) for word in words.split())
    return bool(has_unit or scale_in(words) or re.search(r"[^a-zà-öø-ž .&'-]|\bper\b", words))


def split_rate(cell: Cell, place: str) -> tuple[Cell, Basis]:
    """A cell's figure, and what is typed or shown beside it. Text that is no rate stays whole."""
    if isinstance(cell, ShownNumber):
        words = format_words(cell)
        if (basis := read_basis(words, f'the format of "{cell}"')) is None:
            raise InputError(
                f'{place}: the cell shows "{cell[:60]}", and its "{words[:40]}" is not understood. '
                "Give it a plain number format, and name the unit in the header."
            )
        return cell.figure, basis
    if isinstance(cell, str) and not isinstance(cell, ShownTime) and read_number(cell) is None:
        parts = _TYPED.fullmatch(cell)
        if parts and (basis := read_basis(f"{parts[1]} {parts[3]}", f'"{cell}"')):
            return parts[2], basis
    return cell, Basis()


def agreed(bases: Iterable[Basis], place: str) -> Basis:
    """All that they say together. Thousands that are stated twice count once."""
    whole, scaled, measured = Basis(), Basis(), Basis()
    for basis in bases:
        if basis.scale != 1:
            if scaled.scale not in (1, basis.scale):
                raise _at_odds(scaled, basis, place)
            scaled = basis
        if basis.power is not None:
            same = measured.power == basis.power and math.isclose(measured.amount, basis.amount)
            if measured.power is not None and not same:
                raise _at_odds(measured, basis, place)
            measured = basis
        if basis.currency and (basis.currency != "$" or not whole.currency):
            whole = basis
    return replace(measured, scale=scaled.scale, currency=whole.currency)


def _at_odds(first: Basis, second: Basis, place: str) -> InputError:
    return InputError(
        f"{place}: {first.source} and {second.source} give the rate in different units. "
        "Correct one, or take it out."
    )


def stated_in(notes: Sequence[Note], name: str, other: str, warnings: list[str]) -> Iterator[Basis]:
    """What the notes say of these rates. `other` is the kind of work that they are not for."""
    own = "tank" if other == "pipe" else "pipe"
    for note in notes:
        statements, left = read_note(note.text, _says_something)
        speaks_of_rates = re.search(RATE_WORD, left) and (own in left or other not in left)
        per = (found[0] for found in _PER.finditer(left) if _says_something(found[0]))
        doubt = scale_in(left) or (next(per, "") if speaks_of_rates else "")
        for statement in statements:
            basis = read_basis(statement.unit, note.quoted)
            words = " ".join([*statement.subject, statement.unit])
            if basis is None or (other in words and own not in words):
                continue
            if basis.scale == 1 and basis.power is None:
                yield basis
            elif re.search(RATE_WORD, words) or is_general(statement.subject, own):
                if basis.scale != 1 or basis.amount != 1:
                    warnings.append(f"{name}: {note.quoted} is applied to every rate.")
                yield basis
            elif basis.scale != 1 or basis.amount != 1:
                doubt = doubt or statement.unit
        if doubt:
            raise InputError(
                f'{name}: "{doubt}" in {note.quoted} could scale the rates, and is not understood. '
                'If it does, say so in the header alone, as in "Rate (£k per m)". If not, reword '
                "it or take it out."
            )
        if re.search(r"\d ?%|\b(?:add|deduct|factor|uplift)\b", note.text.lower()):
            warnings.append(f"{name}: {note.quoted} changes no rate. Put it in the figures.")
        elif not statements and re.search(rf"{RATE_WORD} (?:are |is )?(?:in|per) ", left):
            warnings.append(f"{name}: {note.quoted} names no known unit, and changes no rate.")


def _says_something(text: str) -> bool:
    basis = read_basis(text)
    return basis is not None and basis != Basis()
