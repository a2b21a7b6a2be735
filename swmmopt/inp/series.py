"""The model's clock and its time series, read as the engine reads them."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from swmmopt.decoding import decode
from swmmopt.errors import InputError
from swmmopt.inp.document import MOST_TOKENS, Document, is_number, split_lines
from swmmopt.inp.external import Reference, content
from swmmopt.inp.model import Model

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DEFAULT_DATE = datetime(2004, 1, 1)
_LONGEST = 1e10  # s; beyond it a time cannot be added to a date


def read_date(token: str) -> datetime | None:
    found = re.fullmatch(r"([0-9]{1,2}|[A-Za-z]{3})[/-]([0-9]{1,2})[/-]([0-9]{1,4})", token)
    if not found:
        return None
    try:
        month = int(found[1]) if found[1].isdigit() else _MONTHS.index(found[1].upper()) + 1
        return datetime(int(found[3]), month, int(found[2]))
    except ValueError:
        return None


def read_time(token: str) -> int | None:
    """Seconds, from decimal hours or h:mm[:ss]."""
    if is_number(token):
        seconds = float(token) * 3600
    elif re.fullmatch(r"[0-9]{1,9}(:[0-9]{1,9}){1,2}(\.[0-9]*)?", token):
        parts = token.partition(".")[0].split(":")
        seconds = sum(int(part) * unit for part, unit in zip(parts, (3600, 60, 1), strict=False))
    else:
        return None
    return round(seconds) if abs(seconds) < _LONGEST else None


def step_seconds(document: Document, option: str) -> float:
    """ROUTING_STEP or LENGTHENING_STEP, in which a plain number is seconds and not hours."""
    written = document.option(option, "20" if option == "ROUTING_STEP" else "0")  # as the engine
    return float(written) if is_number(written) else read_time(written) or 0.0


def time_text(seconds: int) -> str:
    text = f"{seconds // 3600}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


def moment(document: Document, name: str) -> datetime:
    """When the simulation has its START, REPORT_START or END."""
    date_row, time_row = (document.option_row(f"{name}_{part}") for part in ("DATE", "TIME"))
    date = read_date(date_row.word(1)) if date_row else _DEFAULT_DATE
    seconds = read_time(time_row.word(1)) if time_row else 0
    if date is None or seconds is None or not 1000 < date.year < 9000:
        row = time_row if seconds is None else date_row
        assert row is not None
        raise document.error(
            row, f'{row.word(0)} is "{row.word(1)}". Write dates as 06/30/2020 and times as 14:30.'
        )
    return date + timedelta(seconds=seconds)


def simulated_seconds(document: Document) -> float:
    return (moment(document, "END") - moment(document, "START")).total_seconds()


def event_periods(document: Document) -> list[tuple[float, float]]:
    """The s from the start in which [EVENTS] lets flow be routed; empty if there are none.

    The engine sorts them, and ends each one where the next begins, if that is sooner.
    """
    periods = []
    for row in document.rows("EVENTS"):
        start = moment(document, "START")
        ends = [(read_date(row.word(i)), read_time(row.word(i + 1))) for i in (0, 2)]
        times = [(d - start).total_seconds() + t for d, t in ends if d and t is not None]
        if len(times) == 2:
            periods.append((times[0], times[1]))
    periods.sort(key=lambda period: period[0])
    return [(a, min(b, c)) for (a, b), (c, _) in pairwise([*periods, (math.inf, math.inf)])]


def gaps_between(periods: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """The spans before, between and after these; none if there are no periods."""
    edges = pairwise([(0.0, 0.0), *periods, (math.inf, math.inf)] if periods else [])
    return tuple((max(a, 0.0), b) for (_, a), (b, _) in edges if max(a, 0.0) < b)


def series_points(model: Model, name: str) -> list[tuple[int, float]]:
    """A series' values in the file's units, by seconds since the simulation's start."""
    start = moment(model.document, "START")
    points, day = [], 0
    for place, tokens in _lines(model, name):
        rest = list(reversed(tokens))
        while rest:
            if date := read_date(rest[-1]):
                day = round((date - start).total_seconds())
                rest.pop()
            seconds = read_time(rest.pop()) if rest else None
            if seconds is None or not rest or not is_number(rest[-1]):
                raise InputError(
                    f'{place}: time series "{name}" needs a time and a value here, '
                    f'not "{" ".join(tokens)[:60]}". Correct the line.'
                )
            points.append((day + seconds, float(rest.pop())))
    return points


def _lines(model: Model, name: str) -> Iterator[tuple[str, Sequence[str]]]:
    for row in model.document.named("TIMESERIES", name):
        if not (row.word(1).startswith("FILE") and len(row.tokens) > 2):
            tokens = row.tokens[1:]
            yield (
                model.document.place(row),
                _whole_points(tokens) if len(row.tokens) == MOST_TOKENS else tokens,
            )
            continue
        reference = Reference(row, 2, "TIMESERIES", written=False)
        for number, line in enumerate(split_lines(decode(content(reference, model))), 1):
            yield f"{reference.path}, line {number}", line.partition(";")[0].split()[:3]


def _whole_points(tokens: Sequence[str]) -> Sequence[str]:
    """Of a line that the engine cuts short, perhaps between a time and its value."""
    end = 0
    while end < len(tokens) and (after := end + 2 + bool(read_date(tokens[end]))) <= len(tokens):
        end = after
    return tokens[:end]
