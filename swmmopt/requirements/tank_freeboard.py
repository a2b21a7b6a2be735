"""Water in a new or enlarged tank stays some way below its rim."""

from collections.abc import Iterator, Sequence

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.requirements.base import REQUIREMENTS, Breach, Requirement
from swmmopt.settings.tank_freeboard import TankFreeboard
from swmmopt.units import Units

_TYPICAL_MISS = 0.5  # m; tuning


@REQUIREMENTS.register
class FreeboardInTanks(Requirement):
    kind, order, unit = "tank_freeboard", 5, "m"
    Options = TankFreeboard

    @classmethod
    def is_guard(cls) -> bool:
        return True

    @property
    def applies(self) -> bool:
        return self.options.freeboard > 0

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        rim, limit = self.today.run.full_depth, np.full(len(self.model.nodes), np.inf)
        limit[list(tanks)] = -self.options.freeboard
        over = run.peak_depth - rim + run.flood_volume / self.today.damage.area
        added = (run.with_added.peak_depth - run.with_added.full_depth)[len(over) :]
        limits = [-self.options.freeboard if n.starts_empty else np.inf for n in run.added.nodes]
        return Breach(np.append(over, added), np.append(limit, limits), _TYPICAL_MISS)

    def reported(self, value: float, limit: float) -> tuple[float, float]:
        return -value, -limit

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"tank {place} has {value} of freeboard (at least {limit})"

    def demands(self, units: Units) -> Iterator[str]:
        yield f"{units.text(self.options.freeboard, 'm', '.3g')} of freeboard in every new tank"
