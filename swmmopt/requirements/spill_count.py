"""No overflow spills more than so many times a year."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.errors import InputError, some
from swmmopt.requirements.base import REQUIREMENTS, Breach, Requirement
from swmmopt.requirements.overflows import TYPICAL_MISS, Account, OverflowOptions, Overflows
from swmmopt.settings.schema import Settings
from swmmopt.units import Units


@REQUIREMENTS.register
class SpillCount(Requirement):
    kind, order, unit = "spill_count", 22, "spills"
    Options = OverflowOptions

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        most = settings.table(OverflowOptions).max_spills
        return ("overflows.max_spills", 1 / most) if most else None

    @property
    def applies(self) -> bool:
        return self.options.max_spills is not None and self._allowed is not None

    @cached_property
    def _allowed(self) -> int | None:
        """The spills that this run may have; None for a storm rare enough to spill."""
        most, period = self.options.max_spills, self.today.return_period
        if self.today.years or not most:
            return math.floor(most * self.today.years + 1e-9)
        if period is None:
            raise InputError(
                "overflows.max_spills needs a rain record of four weeks or more, or storms with "
                "return periods. With one storm, use overflows.volume_cut."
            )
        return 0 if self.today.at_most(1 / most, "overflows.max_spills") else None

    @cached_property
    def _overflows(self) -> Overflows:
        return Overflows(self.model, self.options)

    def _to_end(self, account: Account) -> list[Floats]:
        """At each overflow, the m³ of the spills that are too many: the smallest."""
        return [np.sort(events)[::-1][self._allowed :] for events in account.events]

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        account = self._overflows.account(self.today, run)
        counts = np.array([len(events) for events in account.events], dtype=float)
        # The miss grows with the volume of those spills, so that a step towards it counts.
        scale = [TYPICAL_MISS / each.mean() if len(each) else 1.0 for each in self._to_end(account)]
        limit = np.full(len(counts), self._allowed, dtype=float)
        return Breach(counts, limit, np.array(scale), account.names, account.shares)

    def excess(self, run: Run) -> Floats:
        account = self._overflows.account(self.today, run)
        return np.array([each.max(initial=0.0) for each in self._to_end(account)]) @ account.shares

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        count, most = (figure.split()[0].partition(".")[0] for figure in (value, limit))
        return f"{place} spills {'once' if count == '1' else f'{count} times'} (at most {most})"

    def demands(self, units: Units) -> Iterator[str]:
        yield f"at most {self.options.max_spills:g} spills a year at {some(self._overflows.names)}"
