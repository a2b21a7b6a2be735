"""What is added up between the engine's steps: separate floods, discharges and spills."""

import math

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeResult

from swmmopt.engine.idle import Idle
from swmmopt.engine.job import Floats, Spills, Tally
from swmmopt.engine.probe import Probe

# Seconds between looks; tuning. Volumes are differences of the engine's own running totals, so
# these bear only on times, and on the peak of a pond in all but its largest flood.
_WHILE_DRY, _WHILE_PONDED = 900.0, 60.0
_LOOKS_PER_GAP = 24
_LEAST_METER_STEP, _MOST_METER_STEP, _METER_LOOKS = 30.0, 300.0, 5000
_TRACE = 1e-3  # m³
_INSTANT = 1e-4  # s; less than any routing step


class Floods:
    """A flood ends once no node has overflowed for the gap."""

    def __init__(self, tally: Tally, probe: Probe) -> None:
        self._gap, self._probe = tally.flood_gap, probe
        self._counts = np.ones(len(probe.nodes), dtype=bool)
        self._counts[list(tally.not_floods)] = False
        self._flooded, self._ponded, self._most_ponded = np.zeros((3, len(probe.nodes)))
        self._floods: list[Floats] = []
        self._last_wet, self._looked = -math.inf, 0.0
        self.due = 0.0

    def look(self, now: float) -> str:
        probe, volume = self._probe, self._probe.units.volume
        flooded, most = probe.so_far("volFlooded", "maxPondedVol") * volume
        added = flooded - self._flooded
        if added[self._counts].sum() > _TRACE:
            if self._looked - self._last_wet >= self._gap:
                self._floods.append(np.zeros(len(added)))
            flood = self._floods[-1]
            peak = np.where(most > self._most_ponded, most, np.minimum(self._ponded + added, most))
            peak = np.where(added > 0, peak, 0.0)
            flood[:] = np.where(probe.ponds, np.maximum(flood, peak), flood + added)
            self._flooded, self._most_ponded, self._last_wet = flooded, most, now
        self._ponded = np.zeros(len(added))
        if self._floods and probe.ponds.any():
            self._ponded = probe.now(NodeResult.VOLUME) * volume * probe.ponds
        rising = self._last_wet == now and self._ponded.any()
        step = _WHILE_PONDED if rising else min(_WHILE_DRY, self._gap / _LOOKS_PER_GAP)
        self._looked, self.due = now, now + step
        return ""

    @property
    def volumes(self) -> Floats:
        """In m³, with a row for each flood so far and a column for each node."""
        return np.array(self._floods).reshape(-1, len(self._flooded))


class Discharges:
    """What leaves at outfalls and overflows. The engine's own total counts a tide that comes in."""

    def __init__(self, tally: Tally, probe: Probe, idle: Idle, duration: float) -> None:
        self._tally, self._probe, self._idle = tally, probe, idle
        self.nodes = list(dict.fromkeys((*tally.overflows, *tally.tidal)))
        self._step = min(max(duration / _METER_LOOKS, _LEAST_METER_STEP), _MOST_METER_STEP)
        count = len(self.nodes)
        self.volumes, self._totals, self._seconds = ([0.0] * count for _ in range(3))
        self._spills: list[list[float]] = [[] for _ in self.nodes]
        self._last_spill = [-math.inf] * count
        self._fed = [0.0] * len(tally.feeders)
        self._looked = self._routed = self.due = 0.0

    def look(self, now: float) -> str:
        routed = now - self._idle.seconds
        if routed - self._routed > _INSTANT:
            self._add(now, routed - self._routed)
        self._looked, self._routed, self.due = now, routed, now + self._step
        return ""

    def _add(self, now: float, elapsed: float) -> None:
        """`elapsed` is the s that were routed since the last look."""
        tally, probe = self._tally, self._probe
        for k, node in enumerate(self.nodes):
            volume = self._since_last_look(k, node)
            self.volumes[k] += volume
            if volume > tally.least_spill * elapsed:
                if self._looked - self._last_spill[k] >= tally.spill_gap:
                    self._spills[k].append(0.0)
                self._spills[k][-1] += volume
                self._seconds[k] += elapsed
                self._last_spill[k] = now
        for k, link in enumerate(tally.feeders):
            flow = solver.link_get_result(probe.links[link], LinkResult.FLOW)
            self._fed[k] += flow * probe.units.flow * elapsed

    def _since_last_look(self, k: int, node: int) -> float:
        probe, total = self._probe, self._idle.escaped(node)
        added, self._totals[k] = total - self._totals[k], total
        if probe.can_flood[node]:
            return added
        comes_in = solver.node_get_result(probe.nodes[node], NodeResult.TOTAL_OUTFLOW) > 0
        return 0.0 if comes_in else added

    def spills(self) -> Spills:
        count = len(self._tally.overflows)
        return Spills(
            np.array(self.volumes[:count]),
            np.array(self._seconds[:count]) / 3600,
            tuple(np.array(each) for each in self._spills[:count]),
            np.array(self._fed),
        )
