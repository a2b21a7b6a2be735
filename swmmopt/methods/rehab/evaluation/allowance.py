"""The runs and the time that a search, and each of its stages, may use."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from swmmopt.methods.rehab.tuning import Stopping
from swmmopt.settings.search import Search


class LimitReached(Exception):
    """The runs or the time allowed are used up."""


class Allowance:
    """A design takes up to `storms` runs, and a run at first about `pace` seconds."""

    def __init__(self, search: Search, storms: int, pace: float, tuning: Stopping) -> None:
        self._tuning = tuning
        self._max_sims = search.max_sims or math.inf
        self._time_limit = search.time_limit or math.inf
        self._storms, self._first_pace = storms, pace
        self._started = time.monotonic()
        self._last_sim = self._last_second = math.inf  # where the current stage must end
        self._reserved: Callable[[], int] | None = None
        self.simulations = 0
        self.ran_out = False

    def spend(self, runs: int) -> None:
        self.simulations += runs

    def charge(self, storms: int) -> None:
        """From now on a design takes up to this many runs."""
        self._storms = storms

    def affords(self, runs: int) -> bool:
        """Whatever the stage, and whatever is kept back."""
        return self.simulations + runs <= self._max_sims and self._elapsed < self._time_limit

    @property
    def limited(self) -> bool:
        return math.isfinite(min(self._max_sims, self._time_limit))

    @property
    def done(self) -> float:
        return max(self.simulations / self._max_sims, self._elapsed / self._time_limit)

    @property
    def stopped_by(self) -> str:
        if not (self.ran_out and self.limited):
            return "stalled"
        spent = self.simulations / self._max_sims
        return "max_sims" if spent >= self.done else "time_limit"

    @property
    def runs_left(self) -> float:
        """In all stages; under a time limit, at the pace so far."""
        elapsed = self._elapsed
        pace = elapsed / self.simulations if self.simulations else self._first_pace
        return max(0.0, min(self._max_sims - self.simulations, (self._time_limit - elapsed) / pace))

    @property
    def designs_left(self) -> float:
        """How many more designs this stage can run; under a time limit, at the pace so far."""
        most, longest = self._max_sims, self._time_limit
        if self._reserved:
            kept = min(self._reserved() * self._storms, most * self._tuning.kept_runs)
            most, longest = (
                most - math.floor(kept + 1e-9),
                longest * (1 - self._tuning.kept_time),
            )
        left = min(self._last_sim, most) - self.simulations
        if math.isfinite(longest):
            elapsed = self._elapsed
            pace = elapsed / self.simulations if self.simulations else self._first_pace
            left = min(left, (min(self._last_second, longest) - elapsed) / pace)
        return max(0.0, (left + 1e-9) / self._storms)

    @contextmanager
    def reserving(self, designs: Callable[[], int]) -> Iterator[None]:
        """Keep back enough for so many designs, within reason, for what follows."""
        self._reserved = designs
        try:
            yield
        finally:
            self._reserved = None

    @contextmanager
    def stage(
        self, share: float = 1.0, designs: float = math.inf, *, decides_ending: bool = False
    ) -> Iterator[None]:
        """A stage that may use this share of what is left, and ends quietly when it has.

        If it `decides_ending`, earlier stages that used up their shares do not count as a limit
        met.
        """
        outer, elapsed = (self._last_sim, self._last_second), self._elapsed
        runs = share * (min(self._last_sim, self._max_sims) - self.simulations)
        self._last_sim = self.simulations + min(runs, designs * self._storms)
        self._last_second = elapsed + share * (min(outer[1], self._time_limit) - elapsed)
        self.ran_out = self.ran_out and not decides_ending
        try:
            yield
        except LimitReached:
            self.ran_out = True
        finally:
            self._last_sim, self._last_second = outer

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._started
