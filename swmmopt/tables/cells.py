"""A workbook's cell as the spreadsheet shows it, by its number format (ECMA-376, 18.8.31)."""

import calendar
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

Cell = str | float

_TOKEN = re.compile(
    r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|general|am/pm|a/p|y+|m+|d+|h+|s+|.', re.IGNORECASE | re.DOTALL
)
_DIGITS = "0#?"
# The spreadsheet shows these in the style of each computer's region.
_REGIONAL = {"mm-dd-yy": "yyyy-mm-dd", "m/d/yy h:mm": "yyyy-mm-dd hh:mm"}
_EVERY_DIGIT = Context(prec=400)


class ShownNumber(str):
    """The text that is shown, with the `figure` in it unrounded and the words around it."""

    figure: float
    unit: str  # after it
    prefix: str
    power: int  # of ten, by which the figure differs from what the cell holds


class WithUnit(str):
    """A cell's `figure`, and the `unit` that another cell of its row gives it."""

    figure: Cell
    unit: str


class ShownTime(str):
    """The text that is shown of a date, a time of day or a duration, which is `exact`."""

    exact: datetime | timedelta


def text_of(cell: Cell) -> str:
    return str(cell) if isinstance(cell, str) else f"{cell:.15g}"


def unrounded_text(cell: Cell) -> str:
    """For a cell that is carried through: as shown, unless that would lose some of its digits."""
    if isinstance(cell, ShownNumber):
        digits = text_of(abs(cell.figure))
        if digits not in cell.replace(",", ""):
            return text_of(cell.figure) + cell.unit
    return text_of(cell)


@dataclass(frozen=True)
class _NumberFormat:
    before: str
    pattern: str  # digit signs, the point, and any text between them; "" for General
    after: str
    power: int  # of ten: 2 for a percentage, and -3 for each comma after the digits
    grouped: bool


def shown_number(value: float, code: str) -> Cell:
    sections = _sections(code)
    own_sign = value < 0 and len(sections) > 1
    form = _number_format(sections[1 if own_sign else 0])
    if form is None or not abs(value) < 1e15:
        return value
    figure = Decimal(f"{value:.15g}").scaleb(form.power)
    digits = _digits(abs(figure), form) if form.pattern else text_of(abs(float(figure)))
    sign = "-" if value < 0 and not own_sign else ""
    cell = ShownNumber(f"{sign}{form.before}{digits}{form.after}".strip())
    cell.figure, cell.unit = float(figure), form.after.strip(" )")
    cell.prefix, cell.power = form.before.strip(" ("), form.power
    if cell.prefix.upper() == "DN":
        cell.prefix, cell.unit = "", cell.unit or "mm"
    return cell


def shown_text(value: str, code: str) -> str:
    """`"MH-"@` shows 12A as MH-12A."""
    last = _sections(code)[-1]
    return "".join(value if t == "@" else _literal(t) for t in last) if "@" in last else value


def shown_time(exact: datetime | timedelta, code: str) -> ShownTime:
    tokens = _sections(_REGIONAL.get(code, code))[0]
    cell = ShownTime("".join(_time_part(exact, tokens, i) for i in range(len(tokens))).strip())
    cell.exact = exact
    return cell


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[tuple[str, ...], ...]:
    """The tokens for positive numbers, and then for any others."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return tuple(map(tuple, sections))


def _literal(token: str) -> str:
    if len(token) == 1:
        return token
    if token.startswith("[$"):  # a currency, and its region
        return token[2:-1].partition("-")[0]
    return {'"': token.strip('"'), "\\": token[1], "_": "", "*": "", "[": ""}.get(token[0], token)


@lru_cache(maxsize=1024)
def _number_format(tokens: tuple[str, ...]) -> _NumberFormat | None:
    """None where the number is best left as it is: General, scientific or a fraction."""
    places = [i for i, t in enumerate(tokens) if t in _DIGITS or t.lower() in ("general", "@")]
    if not places:
        return None
    first, last = places[0], places[-1] + 1
    if first and tokens[first - 1] == ".":
        first -= 1
    inside, rest = tokens[first:last], tokens[last:]
    if {"E", "e"} & {*inside} or ("/" in inside and "?" in inside):
        return None
    thousands = next((i for i, token in enumerate(rest) if token != ","), len(rest))
    before, after = ("".join(map(_literal, part)) for part in (tokens[:first], rest[thousands:]))
    if inside[0].lower() in ("general", "@"):
        return _NumberFormat(before, "", after, 0, False) if before or after else None
    # Digits in quotes are text, so the digit signs are given letters that no format holds.
    signs = {"0": "\0", "#": "\1", "?": "\1", ".": "\2", ",": ""}
    pattern = "".join(signs[t] if t in signs else _literal(t) for t in inside)
    power = 2 * tokens.count("%") - 3 * thousands
    return _NumberFormat(before, pattern, after, power, "," in inside)


def _digits(figure: Decimal, form: _NumberFormat) -> str:
    left, _, right = form.pattern.partition("\2")
    least, most = right.count("\0"), right.count("\0") + right.count("\1")
    rounded = figure.quantize(Decimal(1).scaleb(-most), ROUND_HALF_UP, _EVERY_DIGIT)
    whole, _, decimals = f"{rounded:f}".partition(".")
    decimals = decimals.rstrip("0").ljust(least, "0")
    whole = whole.lstrip("0").rjust(left.count("\0"), "0")
    if form.grouped:
        whole = re.sub(r"\B(?=(?:[0-9]{3})+$)", ",", whole)
    else:  # 00-000 shows 1234 as 01-234
        waiting, parts = list(whole), []
        for char in reversed(left[1:]):
            parts.append(char if char not in "\0\1" else waiting.pop() if waiting else "")
        whole = "".join([*waiting, *reversed(parts)])
    return f"{whole}.{decimals}" if decimals else whole or "0"


def _time_part(exact: datetime | timedelta, tokens: tuple[str, ...], at: int) -> str:
    token = tokens[at].lower()
    when = exact if isinstance(exact, datetime) else datetime(1900, 1, 1) + exact % timedelta(1)
    if elapsed := re.fullmatch(r"\[(h+|m+|s+)\]", token):
        seconds = exact.total_seconds() if isinstance(exact, timedelta) else 0
        count = seconds // {"h": 3600, "m": 60, "s": 1}[token[1]]
        return f"{count:0{len(elapsed[1])}.0f}"
    if token in ("am/pm", "a/p"):
        return "AM" if when.hour < 12 else "PM"
    letter, width = token[0], len(token)
    if letter not in "ymdhs":
        return _literal(tokens[at])
    if letter == "y":
        return str(when.year)[-2 if width < 3 else 0 :]
    if width > 2 and letter in "md":
        name = calendar.month_name[when.month] if letter == "m" else f"{when:%A}"
        return name[:3] if width == 3 else name
    letters = [t.lower().lstrip("[")[:1] for t in tokens]
    earlier = [c for c in letters[:at] if c in ("y", "m", "d", "h", "s")]
    later = [c for c in letters[at + 1 :] if c in ("y", "m", "d", "h", "s")]
    is_minute = earlier[-1:] == ["h"] or later[:1] == ["s"]
    twelve = any(t.lower() in ("am/pm", "a/p") for t in tokens)
    number = {
        "m": when.minute if is_minute else when.month,
        "d": when.day,
        "h": (when.hour + 11) % 12 + 1 if twelve else when.hour,
        "s": when.second,
    }[letter]
    return f"{number:0{min(width, 2)}}"
