"""Water stays some way below the level at which a node spills."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.errors import InputError
from swmmopt.requirements.base import (
    REQUIREMENTS,
    Breach,
    Limits,
    Requirement,
    Service,
)
from swmmopt.settings.base import setting
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

_TYPICAL_MISS = 0.5  # m; tuning


class Options(Service):
    freeboard: float | None = setting(
        None, "The least room between peak water level and rim.", "m", example=0.3, gt=0, le=100
    )
    freeboard_up_to: float | None = setting(
        None,
        "Freeboard applies up to this return period. Default: in every storm.",
        "years",
        example=2,
        gt=0,
    )


@REQUIREMENTS.register
class Freeboard(Requirement):
    kind, order, unit = "freeboard", 12, "m"
    Options = Options

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        period = settings.table(Options).freeboard_up_to
        return ("service.freeboard_up_to", period) if period else None

    @property
    def applies(self) -> bool:
        freeboard, period = self.options.freeboard, self.options.freeboard_up_to
        if period and not freeboard:
            raise InputError("service.freeboard_up_to needs service.freeboard. Add it.")
        frequent = period is None or self.today.at_most(period, "service.freeboard_up_to")
        return bool(freeboard and frequent and np.isfinite(self._most).any())

    @cached_property
    def _spill(self) -> Floats:
        return self.today.run.full_depth + [n.spill_depth - n.depth for n in self.model.nodes]

    @cached_property
    def _most(self) -> Floats:
        return np.where(
            self.options.bound(self.model), self._spill - self.options.freeboard, np.inf
        )

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        # A flooding node has no freeboard however little it floods, so its volume counts too.
        depth = np.minimum(run.peak_depth, self._spill) + run.flood_volume / self.today.damage.area
        own, most = len(depth), list(self._most)
        for k, node in enumerate(run.added.nodes, own):
            # A chamber that shares its host's water is sealed as that is.
            host = self.model.nodes[node.host]
            sealed = max(node.sealed, 0.0 if node.starts_empty else host.spill_depth - host.depth)
            bound = np.isfinite(most[node.host]) and not node.is_outfall
            room = run.with_added.full_depth[k] + sealed - self.options.freeboard
            most.append(room if bound else np.inf)
        return Breach(
            np.append(depth, run.with_added.peak_depth[own:]), np.array(most), _TYPICAL_MISS
        )

    def limits(self, limits: Limits) -> Limits:
        return replace(limits, depth=np.minimum(limits.depth, self._most))

    def reported(self, value: float, limit: float) -> tuple[float, float]:
        return self.options.freeboard - (value - limit), self.options.freeboard

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"{place} has {value} of freeboard (at least {limit})"

    def demands(self, units: Units) -> Iterator[str]:
        room = f"{self.options.freeboard / units.length:.3g} {units.length_label}"
        yield f"{room} of freeboard{self.options.scope(self.options.freeboard_up_to)}"
