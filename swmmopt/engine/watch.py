"""What is looked at between the engine's steps: hydrographs, and reasons to stop early."""

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeResult

from swmmopt.engine.idle import Idle
from swmmopt.engine.job import EMPTY_SHARE, DamageBound, EarlyStop, Floats, Record, Series
from swmmopt.engine.probe import Probe
from swmmopt.engine.tally import Floods

# Tuning, against full runs of the benchmark networks.
_CHECK_EVERY = 150.0  # s of simulated time
_CHECK_SHARE = 20  # later checks are apart by one such part of the time gone
_CALM_CHECKS = 2
_LEAST_HORIZON = 900.0  # s
# A level that still rises must, at that pace, need this many times as long to reach the rim as
# has passed since the storm, and as its pace takes to die away.
_HEADROOM = 4.0
_FAR_APART = 180.0  # s between rows; a whole flood can then fall between two


class Recorder:
    def __init__(self, record: Record, probe: Probe, idle: Idle) -> None:
        self._record, self._probe, self._idle = record, probe, idle
        self._nodes = [probe.nodes[i] for i in record.nodes]
        self._links = [probe.links[i] for i in record.links]
        self._seconds: list[float] = []
        self._rows: list[list[Floats]] = []
        self._escaped: list[Floats] = []
        self.due = 0.0

    def look(self, now: float) -> str:
        self.due = (now // self._record.step + 1) * self._record.step - 1e-3
        if self.due <= now:
            self.due += self._record.step
        kinds = (
            NodeResult.DEPTH,
            NodeResult.TOTAL_INFLOW,
            NodeResult.LATERAL_INFLOW,
            NodeResult.FLOOD,
        )
        row = [self._probe.now(kind, self._nodes) for kind in kinds]
        row.append(np.array([solver.link_get_result(i, LinkResult.FLOW) for i in self._links]))
        if self._idle.stood_still:  # the engine still gives the last flows
            row[1:] = map(np.zeros_like, row[1:])
        self._seconds.append(now)
        self._rows.append(row)
        if self._links and self._record.step > _FAR_APART:
            self._escaped.append(np.array([self._idle.escaped(i) for i in self._record.nodes]))
        return ""

    def series(self) -> Series:
        units = self._probe.units
        depth, *flows = (np.array(column) for column in zip(*self._rows, strict=True))
        inflow, lateral, overflow, flow = (values * units.flow for values in flows)
        seconds = np.array(self._seconds)
        escaped = np.array(self._escaped) if self._escaped else None
        return Series(
            self._record, seconds, depth * units.length, inflow, lateral, overflow, flow, escaped
        )


class StormPassed:
    """Decides from the run's own state, since a throttled tank delays water past any clock.

    Once no inflow or tide will rise again, a run is over when nothing spills and every level
    is falling, or rising too slowly to reach its rim.
    """

    def __init__(self, stop: EarlyStop, probe: Probe) -> None:
        self._stop, self._probe = stop, probe
        self._last: tuple[float, Floats] | None = None
        self._pace: Floats | None = None
        self._calm = 0
        self.due = stop.after

    def look(self, now: float) -> str:
        probe = self._probe
        self.due = now + max(_CHECK_EVERY, (now - self._stop.after) / _CHECK_SHARE)
        depth = probe.now(NodeResult.DEPTH)
        last, self._last = self._last, (now, depth)
        if last is None:
            return ""
        pace = (depth - last[1]) / (now - last[0])
        earlier, self._pace = self._pace, pace
        span = np.full(len(pace), max(now - self._stop.after, _LEAST_HORIZON))
        if earlier is not None:  # a steady trickle from a throttled tank hardly slackens at all
            span = np.maximum(span, pace * (now - last[0]) / np.maximum(earlier - pace, 1e-15))
        ahead = np.minimum(self._stop.end - now, _HEADROOM * span)
        reaches_rim = depth + pace * ahead >= probe.spill_depth
        # A pond that is draining has had its peak; an overflow that is lost has not.
        threat = reaches_rim & (pace > 1e-9) | (depth >= probe.spill_depth - 1e-6) & ~probe.ponds
        if not self._stop.backwater:
            threat |= (pace > 1e-9) | (probe.now(NodeResult.FLOOD) > 0)
        above_empty = (depth - EMPTY_SHARE * probe.full_depth) * probe.units.length
        draining = any(above_empty[i] > dry for i, dry in self._stop.drained)
        self._calm = 0 if draining or (threat & probe.can_flood).any() else self._calm + 1
        if self._calm < _CALM_CHECKS:
            return ""
        # Water still on its way can look like a few percent lost, and fail a sound design.
        error = solver.system_get_routing_totals().pctError
        return "storm passed" if abs(error) <= self._stop.continuity else ""


class DamageBoundReached:
    def __init__(self, bound: DamageBound, probe: Probe, floods: Floods | None) -> None:
        self._bound, self._probe, self._floods = bound, probe, floods
        self.due = 0.0

    def look(self, now: float) -> str:
        self.due = now + max(2 * _CHECK_EVERY, now / _CHECK_SHARE)
        curve = self._bound.curve
        floods = self._floods.volumes if self._floods else self._probe.flood_volume()[None]
        damage = curve(floods[:, : len(curve.area)]).sum()
        return "damage bound" if damage > self._bound.limit else ""
