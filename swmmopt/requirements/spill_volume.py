"""The overflows' total spill falls by a share of today's."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.errors import some
from swmmopt.requirements.base import REQUIREMENTS, TRACE_VOLUME, Breach, Requirement
from swmmopt.requirements.overflows import TYPICAL_MISS, OverflowOptions, Overflows
from swmmopt.settings.schema import Settings
from swmmopt.units import Units


@REQUIREMENTS.register
class SpillVolume(Requirement):
    kind, order, unit = "spill_volume", 21, "m³"
    Options = OverflowOptions

    @classmethod
    def extra_hours(cls, settings: Settings) -> float:
        options = settings.table(OverflowOptions)
        return options.drain_time if options.has_goal else 0.0

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        period = settings.table(OverflowOptions).up_to
        return ("overflows.up_to", period) if period else None

    @property
    def applies(self) -> bool:
        period = self.options.up_to
        frequent = period is None or self.today.at_most(period, "overflows.up_to")
        return self.options.volume_cut is not None and frequent

    @cached_property
    def _overflows(self) -> Overflows:
        return Overflows(self.model, self.options)

    @cached_property
    def _most(self) -> float:
        assert self.today.run.spills
        today = self.today.run.spills.volume.sum()
        return max(today * (1 - self.options.volume_cut / 100), TRACE_VOLUME)

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        account = self._overflows.account(self.today, run)
        total = account.volume.sum(keepdims=True)
        shares = (account.volume / max(total[0], 1e-9) @ account.shares)[None]
        return Breach(total, np.array([self._most]), TYPICAL_MISS, [""], shares)

    def excess(self, run: Run) -> Floats:
        account = self._overflows.account(self.today, run)
        over = max(1 - self._most / max(account.volume.sum(), 1e-9), 0.0)
        return over * account.largest @ account.shares

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"the overflows spill {value} (at most {limit})"

    def demands(self, units: Units) -> Iterator[str]:
        options = self.options
        storms = f" up to 1 in {options.up_to:g} years" if options.up_to else ""
        yield f"{options.volume_cut:g}% less spilled at {some(self._overflows.names)}{storms}"
