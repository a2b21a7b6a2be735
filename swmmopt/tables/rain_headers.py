"""What the header of a rain table says of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from swmmopt.errors import InputError
from swmmopt.tables.cells import Cell, text_of
from swmmopt.tables.columns import unit_splits
from swmmopt.tables.kinds import AnyOf, Kind, unit_name
from swmmopt.tables.rain_times import DAY, SECONDS, read_span
from swmmopt.tables.return_periods import names_periods, read_period
from swmmopt.units import INCH

DEPTHS = Kind((1, 0, 0), 0.001, INCH, "mm or in", scaled=False)
INTENSITIES = Kind((1, -1, 0), 0.001 / DAY, INCH / 60, "mm/h, in/h, mm/min or L/s/ha", scaled=False)
RAIN_UNITS = AnyOf((DEPTHS, INTENSITIES))
UNITS = AnyOf((SECONDS, DEPTHS, INTENSITIES))

_TIME = re.compile(
    r"(elapsed|start|date(and)?|storm|local|clock|rain(fall)?)?(time|duration|dur\.?)(stamp)?|"
    r"t|d|start|elapsed|date|datum|fecha|zeit|uhrzeit|dauer|tiempo|hora|tempo|temps|durée|"
    r"duración|duração|time(from|since)start|timeofday|"
)
_RAIN = re.compile(
    r"(incremental|design)?(rain|rainfall|precipitation|precip\.?)?(intensity|depth|volume|rate)?|"
    r"i|p|value"
)
_RUNNING_TOTAL = re.compile(r"[ck]umul|^a?c?cum|total|sum|累")
_OTHER_THAN_RAIN = re.compile(r"level|stage|flow|runoff|evap|infil|loss|snow|error")
# Gauges' records are often in tenths of a millimetre, or hundredths of an inch.
_SCALED = re.compile(
    r"(?:ten|hundred|thousand)ths?|(?<![a-z\d])(?<!\d )[x×*÷] ?10+\b|10\^|"
    r"(?:\bin |\(|units?(?: of|:) )(?:0[.,]0*1|1/10+) ?(?:mm|in)"
)
_BRACKETED = re.compile(r"\(([^()]{0,30}(?:\([^()]{0,9}\))?)\)|\[([^\[\]]{0,30})\]")


@dataclass(frozen=True)
class Title:
    text: str  # without its unit
    unit: str

    @property
    def name(self) -> str:
        return re.sub(r"[^\w.]|_", "", self.text)

    @property
    def is_date(self) -> bool:
        return self.name in ("date", "datum", "fecha")

    @property
    def is_time(self) -> bool:
        return bool(_TIME.fullmatch(self.name)) and bool(self.name or self.unit in SECONDS)

    @property
    def is_rain(self) -> bool:
        is_named = bool(self.name or self.unit) and bool(_RAIN.fullmatch(self.name))
        return is_named and self.unit not in SECONDS

    @property
    def is_running_total(self) -> bool:
        return bool(_RUNNING_TOTAL.search(self.name))

    @property
    def could_be_rain(self) -> bool:
        """By its unit alone, as under the name of a gauge."""
        is_other = self.is_running_total or _OTHER_THAN_RAIN.search(self.name)
        return self.unit in RAIN_UNITS and not is_other


def read_title(cell: Cell) -> Title:
    return _read_title(text_of(cell)[:200].lower())


@lru_cache(maxsize=4096)
def _read_title(text: str) -> Title:
    if not re.search(r"[^\d\s.,:/-]", text):
        return Title(text, "")
    if (alone := unit_name(text)) in UNITS:
        return Title("", alone)
    for found in _BRACKETED.finditer(text):
        if (unit := unit_name((found[1] or found[2] or "").removeprefix("in "))) in UNITS:
            return Title(text[: found.start()] + text[found.end() :], unit)
    first, *others = unit_splits(text)
    name, unit = first if first[1] else next((way for way in others if way[1] in UNITS), first)
    if unit not in UNITS and read_period(text):  # "10 (years)", "10% (1 in 10)"
        return Title(text, "")
    return Title(name, unit)


def refuse_scaled_rain(name: str, text: str, scale: str = "") -> None:
    """If `text` says that the rain is in tenths or the like, or is known to hold a `scale`."""
    found = _SCALED.search(text.lower())
    if words := scale or (found and found[0].strip("(")):
        raise InputError(
            f'{name}: "{words}" in "{text.strip()[:80]}" could scale the figures, and is not '
            'understood. Give them in a plain unit, as in "rain (mm)", and take those words out.'
        )


def header_score(row: Sequence[Cell]) -> int:
    cells = [text_of(cell) for cell in row[:300] if cell != ""]
    titles = [read_title(cell) for cell in cells]
    rain = any(title.is_rain or title.could_be_rain or read_period(title.text) for title in titles)
    if any(title.is_time for title in titles):
        return 4 if rain else 2
    if any(title.unit in SECONDS and not title.name[:1].isdigit() for title in titles):
        return 3 if rain else 1
    # Durations along the top, or return periods after a corner that names both.
    has_corner = len(cells) > 1 and names_periods(cells[0]) and not read_period(cells[0])
    return 3 if has_corner and all(read_span(c) or read_period(c) for c in cells[1:]) else 0
