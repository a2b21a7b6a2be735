"""Tanks empty in time for the next storm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.engine.job import EMPTY_SHARE, Floats, Run
from swmmopt.requirements.base import (
    REQUIREMENTS,
    Breach,
    Limits,
    Requirement,
    Service,
    Today,
)
from swmmopt.settings.base import setting
from swmmopt.settings.schema import Settings
from swmmopt.settings.uses import by
from swmmopt.units import Units

_JUST_OVER = 1 + 1e-6


class Options(Service):
    empty_within: float | None = setting(
        None,
        "A new or enlarged tank must be back at its dry-weather level within this time of its "
        "peak.",
        "h",
        example=24,
        gt=0,
        le=1000,
        only=by("rehab", "price"),
    )


@dataclass(frozen=True)
class Emptying:
    hours: float  # from its peak; the longest, if it fills several times
    unfinished: float | None  # the hours from its last peak to the end, if it is not empty by then

    @property
    def at_least(self) -> float:
        return max(self.hours, self.unfinished or 0.0)


@REQUIREMENTS.register
class EmptyWithin(Requirement):
    kind, order, unit = "empty_within", 14, "h"
    Options = Options

    @classmethod
    def extra_hours(cls, settings: Settings) -> float:
        """Enough to see it, however late a tank peaks."""
        return settings.table(Options).empty_within or 0.0

    @property
    def applies(self) -> bool:
        return bool(self.options.empty_within)

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        most, hours = self.options.empty_within, np.zeros(len(run.with_added.full_depth))
        for node, time in emptying(self.today, run, tanks).items():
            # One that is still filling when the run ends has not emptied in time either.
            least = 0.0 if time.unfinished is None else most * _JUST_OVER
            hours[node] = max(time.at_least, least)
        return Breach(hours, np.full(len(hours), most), most)

    def limits(self, limits: Limits) -> Limits:
        return replace(limits, hours_to_empty=self.options.empty_within)

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"tank {place} needs {value} or more to empty (at most {limit})"

    def demands(self, units: Units) -> Iterator[str]:
        yield f"tanks that empty within {self.options.empty_within:g} h"


def emptying(today: Today, run: Run, tanks: Sequence[int]) -> dict[int, Emptying]:
    """Of those of `tanks`, and of the added tanks, whose hydrographs the run kept."""
    if not (series := run.series):
        return {}
    full, dry = run.with_added.full_depth, today.dry_depths(tanks, run.added)
    empty = {node: depth + EMPTY_SHARE * full[node] for node, depth in dry.items()}
    return {
        node: _emptying(series.seconds / 3600, series.depth[:, column], empty[node])
        for column, node in enumerate(series.record.nodes)
        if node in empty
    }


def _emptying(hours: Floats, depth: Floats, empty: float) -> Emptying:
    edges = np.flatnonzero(np.diff(depth > empty, prepend=False, append=False))
    longest, unfinished = 0.0, None
    for first, after in edges.reshape(-1, 2):
        peak = hours[first + depth[first:after].argmax()]
        if after < len(hours):
            longest = max(longest, float(hours[after] - peak))
        else:
            unfinished = float(hours[-1] - peak)
    return Emptying(longest, unfinished)
