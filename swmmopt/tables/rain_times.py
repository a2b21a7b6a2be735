"""Times in a rain table that are not bare numbers: clock times, spans with a unit, and dates."""

import contextlib
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from swmmopt.errors import InputError
from swmmopt.tables.cells import Cell, ShownNumber, ShownTime, text_of
from swmmopt.tables.kinds import Kind

DAY = 86400
SECONDS = Kind((0, 1, 0), 1, DAY, "s, min or h", scaled=False)
_CLOCK = (
    r"([0-9]{1,5})(?:[:h]([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?)?(?: ?([ap])\.? ?m\.?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK + "(?: ?(?:h|hrs|uhr|utc|gmt))?")
_DATE_AND_TIME = re.compile(
    r"(.*?[0-9a-z])(?:(?:,? +|(?<=[0-9])t)([0-9]{1,2}(?:[:h][0-9]| ?[ap]\.?m).*))?"
)
_PART = re.compile(r"([0-9]{1,7}(?:[.,][0-9]+)?)[ -]?([a-z]+)[.,:]? *")
_THREE_FIGURES = re.compile(r"([0-9]{1,4})([./-])([0-9]{1,2})\2([0-9]{1,4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(2000, 1, 1)
# A date that has lost its format is a spreadsheet's count of days: these are 1927 to 2118.
_SERIAL, _DAY_ZERO = re.compile("[1-7][0-9]{4}"), datetime(1899, 12, 30)
_REMEDY = "Write minutes from the start, 1:30, or 2020-06-30 14:30."


def time_text(time: Cell, date: Cell = "") -> str:
    """One text for a row's time and date. What a workbook's format leaves out is put back."""
    if isinstance(date, ShownTime) and isinstance(date.exact, datetime):
        date = date.exact.date().isoformat()
    elif (serial := _SERIAL.fullmatch(text_of(date))) is not None:
        date = (_DAY_ZERO + timedelta(int(serial[0]))).date().isoformat()
    day = re.sub(r"[ T]0?0:00(:00)?$", "", text_of(date))
    if isinstance(time, ShownTime):
        if isinstance(time.exact, datetime):
            return (time.exact + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        minutes, seconds = divmod(round(time.exact.total_seconds()), 60)
        time = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    elif isinstance(time, ShownNumber):
        time = f"{time.prefix}{text_of(time.figure)} {time.unit}"
    return f"{day} {text_of(time)}".strip()


def read_times(texts: Sequence[str], places: Sequence[str]) -> tuple[list[float], bool]:
    """Seconds, and whether they are dates, which count from the first.

    01/02/2020 is read only where day first and month first do not give different storms.
    """
    spans = [read_span(text) for text in texts]
    if None not in spans:
        return [span or 0.0 for span in spans], False
    readings = [[_date(text, order) for text in texts] for order in _ORDERS]
    for text, place, span, *dates in zip(texts, places, spans, *readings, strict=True):
        if span is None and set(dates) == {None}:
            raise InputError(f'{place}: "{text[:40]}" is not a time. {_REMEDY}')
        if (span is None) != (spans[0] is None):
            raise InputError(f"{place}: some times have a date and some have none. Use one way.")
    whole = ([t for t in times if t is not None] for times in readings if None not in times)
    storms = list(dict.fromkeys(tuple(t - times[0] for t in times) for times in whole))
    # A storm runs forward, lasts less than a year, and as a rule is given at even steps.
    for is_likely in (
        lambda times: all(a < b for a, b in pairwise(times)),
        lambda times: times[-1] < 365 * DAY,
        lambda times: len({b - a for a, b in pairwise(times)}) == 1,
    ):
        storms = list(filter(is_likely, storms)) or storms
    if len(storms) != 1:
        raise InputError(
            f'{places[0]}: the dates from "{texts[0][:40]}" on cannot be read one way only, as '
            f"day first or month first. {_REMEDY}"
        )
    return list(storms[0]), True


def past_midnight(seconds: Sequence[float]) -> list[float]:
    """Times of day that go on from 23:55 to 0:00, as times since the first day began."""
    if max(seconds) > DAY:
        return list(seconds)
    times, days = [seconds[0]], 0
    for earlier, later in pairwise(seconds):
        days += earlier - later > DAY / 2
        times.append(later + days * DAY)
    return times


def read_span(text: str) -> float | None:
    """The seconds in "1:30", "2:00 PM", "1 h 30 min" or "1 day, 6:00:00"."""
    rest, total = text[:100].lower(), None
    while (clock := _time_of_day(rest)) is None:
        if not (part := _PART.match(rest)) or part[2] not in SECONDS:
            return None if rest else total
        total = (total or 0) + float(part[1].replace(",", ".")) * SECONDS[part[2]]
        rest = rest[part.end() :]
    return (total or 0) + clock


def _time_of_day(text: str) -> float | None:
    found = _TIME_OF_DAY.fullmatch(text)
    if not found or not (found[2] or found[4]):
        return None
    hours = int(found[1])
    if found[4]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if found[4] == "p" else 0)
    return hours * 3600 + int(found[2] or 0) * 60 + float((found[3] or "0").replace(",", "."))


def _date(text: str, order: str) -> float | None:
    with contextlib.suppress(ValueError, OverflowError):
        when = datetime.fromisoformat(text)
        return when.timestamp() if when.tzinfo else (when - _EPOCH).total_seconds()
    parts = _DATE_AND_TIME.fullmatch(text[:100].lower())
    if not parts or (clock := _time_of_day(parts[2] or "0:00")) is None:
        return None
    if figures := _THREE_FIGURES.fullmatch(parts[1]):
        year_first = len(figures[1]) > 2
        if order == "ymd" and not year_first and len(figures[4]) > 2:
            return None
        if order == "mdy" and figures[2] == "." and not year_first:
            return None
        day = dict(zip("ymd" if year_first else order, figures.group(1, 3, 4), strict=True))
    else:
        months = [
            n for n, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z]){name}", parts[1])
        ]
        numbers = re.findall("[0-9]+", parts[1])
        if len(months) != 1 or len(numbers) != 2:
            return None
        day = dict(zip("yd" if len(numbers[0]) > 2 else "dy", numbers, strict=True))
        day["m"] = str(months[0])
    year = int(day["y"]) + (2000 if len(day["y"]) < 3 else 0)
    try:
        return (datetime(year, int(day["m"]), int(day["d"])) - _EPOCH).total_seconds() + clock
    except (ValueError, OverflowError):
        return None
