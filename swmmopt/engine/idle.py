"""The spans between a model's [EVENTS], in which the network stands still.

The engine goes on adding each node's last flows to its totals there, though no water moves.
"""

import math
from collections.abc import Sequence

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeResult, NodeType

from swmmopt.engine.job import Floats
from swmmopt.engine.probe import Probe, directions

_CLOCK_LEAD = 1e-3  # s that the engine adds to the time before it compares that with an event's


class Idle:
    """Told of every pause between steps, and paused at the first step past its `due`."""

    def __init__(self, spans: Sequence[tuple[float, float]], probe: Probe) -> None:
        self._probe = probe
        self._edges = [math.inf, *(t - _CLOCK_LEAD for span in reversed(spans) for t in span[::-1])]
        self._ends = _ends(probe) if spans else ~probe.can_flood
        self.inflow, self.outflow = np.zeros((2, len(probe.nodes)))  # m³ that never flowed
        self.seconds = 0.0  # so far
        self.stood_still = False  # in the last step
        self._frozen: tuple[Floats, Floats] | None = None  # m³/s in and out, while routing is off
        self._looked = 0.0

    @property
    def due(self) -> float:
        return self._edges[-1]

    @property
    def still_until(self) -> float:
        """Until then nothing changes, so there is nothing more to look at."""
        return self.due if self.stood_still and self._frozen else 0.0

    def look(self, now: float) -> None:
        self.stood_still = self._frozen is not None
        if self._frozen:
            elapsed = now - self._looked
            self.inflow += self._frozen[0] * elapsed
            self.outflow += self._frozen[1] * elapsed
            self.seconds += elapsed
        self._looked = now
        while now >= self.due:
            self._edges.pop()
            self._frozen = None if self._frozen else self._flows()

    def escaped(self, node: int) -> float:
        """The m³ that have so far overflowed at a node, or really left at an outfall."""
        probe, volume = self._probe, self._probe.units.volume
        if probe.can_flood[node]:
            return float(probe.so_far("volFlooded", nodes=[node])[0, 0] * volume)
        return float(solver.node_get_total_inflow(probe.nodes[node]) * volume - self.inflow[node])

    def _flows(self) -> tuple[Floats, Floats]:
        probe = self._probe
        inflow = probe.now(NodeResult.TOTAL_INFLOW)
        outflow = probe.now(NodeResult.TOTAL_OUTFLOW) + probe.now(NodeResult.FLOOD) * ~probe.ponds
        return inflow * probe.units.flow, np.where(self._ends, inflow, outflow) * probe.units.flow


def _ends(probe: Probe) -> np.ndarray:
    """Where the engine takes all that comes in to leave: outfalls, and junctions with no outlet."""
    left = set()
    for link, direction in zip(probe.links, directions(probe.links), strict=True):
        up, down = solver.link_get_connections(link)[::direction]
        left.add(down if solver.node_get_type(up) == NodeType.OUTFALL else up)
    last = [i not in left and solver.node_get_type(i) != NodeType.STORAGE for i in probe.nodes]
    return np.array(last) | ~probe.can_flood
