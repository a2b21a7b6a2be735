"""No conduit runs full at its upstream end."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.inp.operation import pressure_nodes
from swmmopt.inp.storage import is_basin
from swmmopt.requirements.base import REQUIREMENTS, Breach, Limits, Requirement, Service
from swmmopt.settings.base import setting
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

_TYPICAL_MISS = 0.1  # h; tuning


class Options(Service):
    no_surcharge: bool = setting(False, "No conduit may surcharge in any storm.")
    no_surcharge_up_to: float | None = setting(
        None,
        "No conduit may surcharge in storms up to this return period.",
        "years",
        example=2,
        gt=0,
    )


@REQUIREMENTS.register
class Surcharge(Requirement):
    kind, order, unit, at = "surcharge", 15, "h", "links"
    Options = Options

    @classmethod
    def rarest_storm(cls, settings: Settings) -> tuple[str, float] | None:
        options = settings.table(Options)
        period = None if options.no_surcharge else options.no_surcharge_up_to
        return ("service.no_surcharge_up_to", period) if period else None

    @property
    def applies(self) -> bool:
        period = self.options.no_surcharge_up_to
        frequent = period is not None and self.today.at_most(period, "service.no_surcharge_up_to")
        return bool((self.options.no_surcharge or frequent) and self._bound.any())

    @cached_property
    def _bound(self) -> np.ndarray:
        """The nodes whose conduits are held to it. Mains and basins' outlets are meant to fill."""
        model, bound = self.model, self.options.bound(self.model)
        for i, node in enumerate(model.nodes):
            if is_basin(model, node, self.today.run.full_depth[i]):
                bound[i] = False
        bound[list(pressure_nodes(model))] = False
        return bound

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        limit = np.where(self._bound[self.today.link_starts(run)], 0.0, np.inf)
        return Breach(run.with_added.hours_full_upstream, limit, _TYPICAL_MISS)

    def limits(self, limits: Limits) -> Limits:
        crown = np.full(len(self.model.nodes), np.inf)
        for link in self.model.links:
            if link.kind == "conduit" and link.section and self._bound[link.up]:
                height = link.invert_up - self.model.nodes[link.up].invert + link.section.height
                crown[link.up] = min(crown[link.up], height)
        return replace(limits, depth=np.minimum(limits.depth, crown))

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"{place} is surcharged for {value}"

    def demands(self, units: Units) -> Iterator[str]:
        options = self.options
        rarest = None if options.no_surcharge else options.no_surcharge_up_to
        yield f"no surcharge{options.scope(rarest)}"
