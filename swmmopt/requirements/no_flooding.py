"""No node floods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.requirements.base import (
    REQUIREMENTS,
    TRACE_VOLUME,
    Breach,
    Limits,
    Requirement,
    Service,
)
from swmmopt.settings.base import setting
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

_TYPICAL_MISS = 50.0  # m³; tuning


class Options(Service):
    no_flooding: bool = setting(False, "No node may flood in any storm.")
    no_flooding_up_to: float | None = setting(
        None, "No node may flood in storms up to this return period.", "years", example=10, gt=0
    )


@REQUIREMENTS.register
class NoFlooding(Requirement):
    kind, order, unit = "no_flooding", 11, "m³"
    Options = Options

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        options = settings.table(Options)
        period = None if options.no_flooding else options.no_flooding_up_to
        return ("service.no_flooding_up_to", period) if period else None

    @property
    def applies(self) -> bool:
        return bool(np.isfinite(self._most).any())

    @cached_property
    def _most(self) -> Floats:
        options, period = self.options, self.options.no_flooding_up_to
        frequent = period is not None and self.today.at_most(period, "service.no_flooding_up_to")
        dry = options.bound(self.model) & (options.no_flooding or frequent)
        return np.where(dry, TRACE_VOLUME, np.inf)

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        return Breach(run.flood_volume, self._most, _TYPICAL_MISS)

    def limits(self, limits: Limits) -> Limits:
        return replace(limits, flood=np.minimum(limits.flood, self._most))

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"{place} floods by {value}"

    def demands(self, units: Units) -> Iterator[str]:
        options = self.options
        rarest = None if options.no_flooding else options.no_flooding_up_to
        yield f"no flooding{options.scope(rarest)}"
