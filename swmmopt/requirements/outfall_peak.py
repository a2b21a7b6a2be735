"""The peak flow at outfalls stays under a cap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from swmmopt.engine.job import Floats, Run
from swmmopt.inp.added import AddedNode
from swmmopt.inp.document import key
from swmmopt.inp.select import assign
from swmmopt.requirements.base import (
    REQUIREMENTS,
    Breach,
    Limits,
    Requirement,
    Service,
)
from swmmopt.settings.base import setting
from swmmopt.units import Units

_ROUNDING = 1e-3  # a peak within this share of today's is today's
_TYPICAL_MISS, _LEAST_TYPICAL_MISS = 0.05, 1e-3  # of today's peak, and in m³/s; tuning

Cap = Annotated[float, Field(ge=0)] | Literal["today"]


class Options(Service):
    outfall_peak: Cap | None = setting(
        None,
        'The cap on every outfall\'s peak flow in every storm: a figure, or "today".',
        "m³/s",
        example="today",
    )
    outfall_peaks: dict[str, Cap] = setting(
        {},
        "The cap for particular outfalls, by name, pattern or tag.",
        "m³/s",
        example={"OUT": 2.5},
    )


@REQUIREMENTS.register
class OutfallPeak(Requirement):
    kind, order, unit = "outfall_peak", 13, "m³/s"
    Options = Options

    @property
    def applies(self) -> bool:
        return bool(np.isfinite(self._most).any())

    @cached_property
    def _most(self) -> Floats:
        nodes, outfalls = self.model.nodes, self.model.outfalls
        most = np.full(len(nodes), np.inf)
        caps = assign(
            [nodes[i] for i in outfalls], self.options.outfall_peaks, "service.outfall_peaks"
        )
        for k, i in enumerate(outfalls):
            cap = caps.get(k, self.options.outfall_peak)
            if cap == "today":
                most[i] = self.today.run.peak_inflow[i] * (1 + _ROUNDING)
            elif cap is not None:
                most[i] = cap
        return most

    def check(self, run: Run, tanks: Sequence[int]) -> Breach:
        scale = np.maximum(_TYPICAL_MISS * self.today.run.peak_inflow, _LEAST_TYPICAL_MISS)
        added = [self._cap_on_new(node) for node in run.added.nodes]
        scale = np.append(scale, np.full(len(added), scale[self.model.outfalls].max()))
        return Breach(run.with_added.peak_inflow, np.append(self._most, added), scale)

    def _cap_on_new(self, node: AddedNode) -> float:
        """Today, nothing leaves by an outfall that a work adds."""
        caps = self.options.outfall_peaks
        named = [cap for selector, cap in caps.items() if fnmatchcase(key(node.id), key(selector))]
        cap = named[-1] if named else self.options.outfall_peak
        if cap is None or not node.is_outfall:
            return math.inf
        return 0.0 if cap == "today" else float(cap)

    def limits(self, limits: Limits) -> Limits:
        return replace(limits, outflow=np.minimum(limits.outflow, self._most))

    @staticmethod
    def missed(place: str, value: str, limit: str) -> str:
        return f"outfall {place} peaks at {value} (at most {limit})"

    def demands(self, units: Units) -> Iterator[str]:
        def cap(peak: float | str) -> str:
            if isinstance(peak, str):
                return "today's"
            return f"{peak / units.flow:,.4g} {units.flow_label}"

        for where, peak in self.options.outfall_peaks.items():
            yield f"a peak at {where} no higher than {cap(peak)}"
        if self.options.outfall_peak is not None:
            which = "other outfalls" if self.options.outfall_peaks else "outfalls"
            yield f"peaks at {which} no higher than {cap(self.options.outfall_peak)}"
