"""The one reader of units, and settings written with one, such as "150 L/s".

A unit is read as a product of powers, so any of the right kind will do: "2 cfs/mi" for a setting
in m³/s per km. Money has no dimension, so a price per m³ takes "20 per yd3". A unit is understood
whole or not at all: no word of it is passed over.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from swmmopt.units import ACRE, FOOT, INCH, POUND, POUND_FORCE, SURVEY_FOOT, US_GALLON

Dimension = tuple[int, int, int]  # the powers of length, time and mass

_NUMBER: Dimension = (0, 0, 0)
_LENGTH, _AREA, _VOLUME, _TIME = (1, 0, 0), (2, 0, 0), (3, 0, 0), (0, 1, 0)
_FLOW, _SPEED, _STRESS = (3, -1, 0), (1, -1, 0), (-1, -2, 1)
_DAY = 86400.0
_YEAR = 365 * _DAY
_SPELLINGS: dict[Dimension, dict[str, float]] = {
    _NUMBER: {
        "money each person people capita inhabitant resident hab ew pe": 1,
        "% percent pct": 0.01,
        "‰ permille": 0.001,
    },
    _LENGTH: {
        "m metre meter lm": 1,
        "mm millimetre millimeter": 0.001,
        "cm centimetre centimeter": 0.01,
        "km kilometre kilometer": 1000,
        "ft foot feet lf '": FOOT,
        "ftus": SURVEY_FOOT,
        'in inch inches "': INCH,
        "yd yard": 3 * FOOT,
        "mi mile": 5280 * FOOT,
    },
    _AREA: {"ha hectare": 1e4, "ac acre": ACRE, "sqm": 1, "sf sqft": FOOT**2, "sy": 9 * FOOT**2},
    _VOLUME: {
        "l litre liter": 0.001,
        "cum kl kilolitre kiloliter": 1,
        "ml megalitre megaliter": 1000,
        "gal gallon": US_GALLON,
        "kgal": 1000 * US_GALLON,
        "mg mgal": 1e6 * US_GALLON,
        "cf cuft": FOOT**3,
        "cy cuyd": 27 * FOOT**3,
        "af acft": ACRE * FOOT,
    },
    _TIME: {
        "s sec second": 1,
        "min minute minuten minuto": 60,
        "h hr hour std hora": 3600,
        "d day": _DAY,
        "week": 7 * _DAY,
        "y yr year": _YEAR,
    },
    _FLOW: {
        "cms cumec": 1,
        "lps": 0.001,
        "lpd lpcd": 0.001 / _DAY,
        "mld": 1000 / _DAY,
        "cfs": FOOT**3,
        "gpm": US_GALLON / 60,
        "gpd gpcd": US_GALLON / _DAY,
        "mgd": 1e6 * US_GALLON / _DAY,
    },
    _SPEED: {"mps": 1, "fps": FOOT},
    _STRESS: {"pa": 1, "kpa": 1000, "psf": POUND_FORCE / FOOT**2, "psi": POUND_FORCE / INCH**2},
    (0, 0, 1): {"kg": 1, "g": 0.001, "t tonne": 1000, "lb": POUND},
    (1, -2, 1): {"n": 1, "lbf": POUND_FORCE},
    (2, -2, 1): {"kwh": 3.6e6, "mwh": 3.6e9},
    (2, -3, 1): {"w": 1, "kw": 1000},
}
_WORDS = {
    word: (float(factor), dimension)
    for dimension, spellings in _SPELLINGS.items()
    for words, factor in spellings.items()
    for word in words.split()
}
SCALES = {
    word: factor
    for words, factor in {
        "hundred hundreds": 1e2,
        "k thousand thousands thou tsd tausend millier milliers": 1e3,
        "lakh lakhs": 1e5,
        "million millions mn mln mio millionen millones": 1e6,
        "crore crores": 1e7,
        "billion billions bn mrd": 1e9,
    }.items()
    for word in words.split()
}
_BESIDE_MONEY = {"m": 1e6, "mm": 1e6, "t": 1e3}  # £m, $MM and T€ are no metres or tonnes
_CODES = (  # of ISO 4217
    "aed ars aud bdt bgn brl cad chf clp cny cop czk dkk egp eur gbp hkd huf idr ils inr isk jpy "
    "kes krw lkr mxn myr ngn nok nzd php pkr pln qar ron rub sar sek sgd thb twd uah usd vnd zar "
    "bhd bob crc dop etb ghs gtq jod kwd kzt npr omr rsd tnd tzs ugx uyu xaf xof zmw"
)
# A sign or a name that many currencies share stands for itself.
CURRENCIES = (
    {code: code.upper() for code in _CODES.split()}
    | dict.fromkeys(("£", "pound", "pounds", "sterling"), "GBP")
    | dict.fromkeys(("€", "euro", "euros"), "EUR")
    | dict.fromkeys(("$", "dollar", "dollars", "peso", "pesos"), "$")
    | {"₹": "INR", "zł": "PLN", "¥": "¥", "kr": "kr", "r": "R", "rm": "RM", "rp": "Rp", "rs": "Rs"}
)
_DATUMS = "asl|aod|od|ad|ahd|amsl|msl|snm|nn|nhn|nap|ngf|navd ?(?:88)?|ngvd ?(?:29)?"
# Applied in order, to the lower-case unit. A figure that multiplies it becomes "#1e3".
_REWRITES = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"_(?=k(?![a-z])|thousand|million|000|per)|(?<=per)_", " "),
        (r"_", "/"),
        (r"(?<![\d.,])1[,. ']?000[,. ']?000(?!\d)", "1000000"),
        (r"(?<![\d.,])1[,. ']000(?!\d)", "1000"),
        (r"(?:(?<![a-z])[x×*] ?)?(?<!\d)(?:10\^|1e\+?)(-?\d)(?!\d)", r" #1e\1 "),
        (r"(?<![a-z])[x×*] ?(10{1,9})(?!\d)|(?<![\d.])(100+)'?s\b", r" #\1\2 "),
        (r"(?<![\d.,])'?000[,']?000(?:'?s)?(?!\d)", " #1e6 "),
        (r"(?<![\d.,])'?000(?:'?s)?(?!\d)", " #1e3 "),
        (r"\^|(?<!\d)\.|\.(?!\d)", ""),
        # "% a year" and "% of today's total" are plain percentages.
        (r"^%(?!.*\b(?:month|week|day)\b)\D+$", "%"),
        (rf"\b(m|metres|meters|ft|feet) ?(?:{_DATUMS})\b|\b(m)sl\b", r"\1\2"),
        (r"\bus ?(?:survey )?(?:ft|foot|feet)\b|\bft us\b", "ftus"),
        (r"\b(?:lin|linear|lineal|running) ?(?=m|f)|(?<=[met]) run\b|\bof\b", " "),
        (r"\b(?:sq|square)\s+([a-z]+)", r"\g<1>2"),
        (r"\b(?:cu|cubic)\s+([a-z]+)", r"\g<1>3"),
        (r"^(m3|ft3|l(?= ?s)|mm(?= ?h)) ?(s|h|hr|d)(?:-1)?$", r"\1/\2"),  # as in a field's name
        (r"\b(m|ft) ([23])(?![\d.,])", r"\1\2"),
        (r"/ ?m'$", "/m"),  # a running metre
        (r"/sha\b", "/s/ha"),
        (r"\bus ?\$", " usd "),
        (r"\b(?:a|au|c|ca|nz|hk|r|s)\$", "$"),
        (rf"\b([kmt])({_CODES.replace(' ', '|')}|euros?)\b", r"\1 \2"),
        (rf"\b({_CODES.replace(' ', '|')})([km])\b", r"\1 \2"),
        (r"\bper(?![a-z])|\ban?\b", "/"),
        (r"\blbs?\s*/\s*ft2", "psf"),  # where pounds are a force
    )
)
_TOKEN = re.compile(r"#1[-e\d]*|\d[\d.,]*|(?:[^\W\d]+|['\"%‰])(?:-?[123](?!\d))?|[^\s*·,()\[\]-]")
_EXAMPLES = {
    _NUMBER: '"5 %"',
    _LENGTH: '"900 mm" or "3 ft"',
    _AREA: '"500 m2" or "2 acres"',
    _VOLUME: '"500 m3" or "20000 ft3"',
    _TIME: '"90 min" or "2 h"',
    _FLOW: '"150 L/s" or "5 cfs"',
    _SPEED: '"0.6 m/s", "2 ft/s" or "3 in/h"',
    _STRESS: '"2 Pa" or "0.04 psf"',
}
_FIGURE = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,3})?"
_LONGEST = 80  # characters


@dataclass(frozen=True)
class Unit:
    factor: float  # to metres, seconds and kilograms
    dimension: Dimension
    scale: float = 1.0  # the part of the factor that "k" or "millions" gives
    currency: str = ""


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """None where a word of it is not a known unit, scale or currency."""
    if len(text) > _LONGEST:
        return None
    text = plain_text(text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    tokens = ["", *_TOKEN.findall(text), ""]
    factor, powers, sign = 1.0, [0, 0, 0], 1
    scales, currencies = list[float](), set[str]()
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token == "/":
            if not after or after in CURRENCIES:
                return None
            sign = -1
        elif token in CURRENCIES:
            currencies.add(CURRENCIES[token])
        elif before == "/" and (count := _count(token)):  # per 100 m
            if not _power(after):
                return None
            factor /= count
        elif token in SCALES or token[0] == "#" or token in ("1000", "1000000"):
            scales.append(_count(token))
        elif token in _BESIDE_MONEY and before != "/" and {before, after} & CURRENCIES.keys():
            scales.append(_BESIDE_MONEY[token])
        elif found := _power(token):
            (size, dimension), power = found[0], sign * found[1]
            factor = factor * size**power if power > 0 else factor / size**-power
            powers = [have + power * add for have, add in zip(powers, dimension, strict=True)]
        else:
            return None
    if len(currencies) > 1:
        currencies.discard("$")
    scale = math.prod(scales, start=1.0)
    if len(scales) > 1 or len(currencies) > 1 or not 0 < factor * scale < math.inf:
        return None
    return Unit(factor * scale, (powers[0], powers[1], powers[2]), scale, "".join(currencies))


def _count(token: str) -> float:
    """0 if it is no figure, and no word for one."""
    figure = token.removeprefix("#")
    return float(figure) if re.fullmatch(_FIGURE, figure) else SCALES.get(token, 0.0)


def _power(token: str) -> tuple[tuple[float, Dimension], int] | None:
    """The word of a token such as "ft3", and its power."""
    found = re.fullmatch(r"(\D+?)(-?[123])?", token)
    word = found[1] if found else ""
    known = _WORDS.get(word) or (len(word) > 2 and _WORDS.get(word.removesuffix("s")))
    return (known, int(found[2] or 1)) if found and known else None


def quantity(text: str, unit: str) -> float | str:
    """The figure that `text` is in `unit`. Text that is no figure with a unit comes back as it is.

    Raises ValueError, in words for the user, where its unit is unknown or of another kind.
    """
    plain = plain_text(text)
    if priced := re.fullmatch(r"[$€£¥] ?(\d.*)", plain):
        return quantity(priced[1], unit) if re.match("money|each|per ", unit) else text
    if not re.match(_FIGURE, plain) or re.fullmatch(_FIGURE, plain) or len(plain) > _LONGEST:
        return text
    if re.search(r"\d,\d|\d \d{3}\b", plain) and not re.match(r"1 in ", plain):
        raise ValueError("its number needs a decimal point, and no commas or spaces")
    if per_hundred := re.fullmatch(rf"({_FIGURE}) ?(ft|m) ?(?:/|per) ?100 ?\2", plain):
        plain = f"{per_hundred[1]} %"  # as American codes give a slope
    ratio = re.fullmatch(rf"1\s*(?:in|:|/)\s*({_FIGURE})", plain)
    if ratio and unit == "m/m" and float(ratio[1]):
        return 1 / float(ratio[1])
    # Several terms are added, as in 3 ft 6 in.
    terms = re.split(r"(?<=[a-z])(?<!per) (?=\d)|(?<=')[ -]?(?=\d)", plain)
    total = sum(_term(term, unit) for term in terms)
    if len(terms) > 1 and plain.startswith("-"):
        raise ValueError("a negative figure takes one unit")
    return float(f"{total:.12g}") if math.isfinite(total) else total


def in_declared_units(value: Any, units: Sequence[str]) -> Any:
    """A setting's value with each quantity converted, through any lists and tables.

    With several `units`, they are those of the figures of a row in turn. The last serves for
    the rest of the row, and for a lone figure.
    """
    if isinstance(value, Mapping):
        return {key: in_declared_units(item, units) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_declared_units(item, own) for item, own in _with_units(value, units)]
    return quantity(value, units[-1]) if isinstance(value, str) else value


def bare_figures(value: Any, units: Sequence[str]) -> Iterator[tuple[float, str]]:
    """The figures of a setting's value that name no unit, each with the unit it is taken in."""
    if isinstance(value, Mapping):
        for item in value.values():
            yield from bare_figures(item, units)
    elif isinstance(value, list | tuple):
        for item, own in _with_units(value, units):
            yield from bare_figures(item, own)
    elif isinstance(value, int | float) or re.fullmatch(_FIGURE, str(value).strip()):
        yield float(value), units[-1]


def _with_units(items: Sequence[Any], units: Sequence[str]) -> Iterator[tuple[Any, Sequence[str]]]:
    for position, item in enumerate(items):
        nested = isinstance(item, Mapping | list | tuple)
        yield item, units if nested else [units[min(position, len(units) - 1)]]


def _term(text: str, unit: str) -> float:
    figure = re.match(_FIGURE, text)
    assert figure is not None
    written = text[figure.end() :].strip()
    if written == plain_text(unit):
        return float(figure[0])
    given, wanted = parse_unit(written), parse_unit(unit)
    if wanted is None or unit in ("money", "each"):
        raise ValueError("it should be a number alone, with no unit")
    if given and given.currency and not re.match("money|per ", unit):
        given = None
    if written and given and given.dimension == wanted.dimension:
        return float(figure[0]) * given.factor / wanted.factor
    fault = "its unit is of another kind" if written and given else "its unit is not known"
    example = '"0.5 %" or "1 in 200"' if unit == "m/m" else _EXAMPLES.get(wanted.dimension)
    example = example or f'"10 {unit.removeprefix("money")}"'
    number = f"a number in {unit}" if unit else "a number alone"
    raise ValueError(f"{fault}. Write {number}, or text such as {example}")


def plain_text(text: str) -> str:
    """In lower case, with ³ as 3, and the marks for feet and inches straight."""
    if not text.isascii():
        text = re.sub("(?<=10)(?=[⁻¹²³⁴-⁹])", "^", text)
        text = text.translate(str.maketrans("′’‘″”−", "'''\"\"-"))
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return " ".join(text.lower().split())
