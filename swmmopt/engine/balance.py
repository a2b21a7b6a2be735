"""Each node's own mass balance, which the engine gives only in its status report."""

import re

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeResult, ObjectType

from swmmopt.engine.idle import Idle
from swmmopt.engine.job import Floats
from swmmopt.engine.probe import Probe

# The last column of a row of the Node Inflow Summary: (in − out) / out, in percent. Where next
# to nothing leaves the node it is a volume instead, and has a unit.
_ERROR = re.compile(r"(?:JUNCTION|OUTFALL|STORAGE|DIVIDER) .*?(-?\d+\.\d{3})( ltr| gal)?\s*$", re.M)
_ROUNDING = 0.0005  # points, of that column
_MOST_DOUBT = 2.0  # m³; tuning


class Balance:
    """Made before the first step. Arrays are in the engine's order until they are handed out."""

    def __init__(self, probe: Probe, idle: Idle) -> None:
        self._probe, self.idle = probe, idle
        self._count = solver.project_get_count(ObjectType.NODE)
        links = range(solver.project_get_count(ObjectType.LINK))
        self._ends = np.array([solver.link_get_connections(i) for i in links])
        self._at_start = self._links(LinkResult.VOLUME)

    def _links(self, kind: LinkResult) -> Floats:
        return np.array([solver.link_get_result(i, kind) for i in range(len(self._ends))])

    def _at_nodes(self, held: Floats) -> Floats:
        """For each node, the sum over its links."""
        return np.bincount(self._ends.ravel(), np.repeat(held, 2), self._count).astype(float)

    def close(self) -> dict[str, Floats]:
        """After the last step: the arrays of a `Run` that need no report."""
        probe, nodes = self._probe, range(self._count)
        at_end = self._links(LinkResult.VOLUME)
        depth = np.array([solver.node_get_result(i, NodeResult.DEPTH) for i in nodes])
        drowned = depth[self._ends].min(axis=1) > self._links(LinkResult.DEPTH)
        # Each end of a drowned conduit answers for half of its water; of another, for up to all.
        self._standing = self._at_nodes((at_end - self._at_start) * np.where(drowned, 0.5, 1.0))
        self._inflow = np.array([solver.node_get_total_inflow(i) for i in nodes])
        held = probe.now(NodeResult.VOLUME) + self._at_nodes(at_end)[probe.nodes] / 2
        return {
            "inflow_volume": self._inflow[probe.nodes] * probe.units.volume - self.idle.inflow,
            "final_volume": held * probe.units.volume,
        }

    def imbalance(self, report: str) -> Floats:
        """The m³ that each node lost, or made if negative.

        The engine counts as lost what still stands in a node's conduits. That is taken off, so
        the figure also holds for a run that stops with water on its way.
        """
        table = report.rpartition("Node Inflow Summary")[2].partition("Node Surcharge Summary")[0]
        rows = _ERROR.findall(table)[: self._count]
        if len(rows) < self._count:  # figures that are not finite, for which the run is rejected
            return np.full(len(self._probe.nodes), np.nan)
        percent = np.array([float(figure) for figure, _ in rows])
        sealed = np.array([bool(unit) for _, unit in rows])
        lost = self._inflow * np.where(sealed, 1.0, percent / np.maximum(100 + percent, 1e-3))
        idle, nodes, volume = self.idle, self._probe.nodes, self._probe.units.volume
        lost[nodes] -= (idle.inflow - idle.outflow) / volume
        # The table's three decimals can then leave too little of the true flows to judge by.
        doubt = idle.outflow * _ROUNDING / np.maximum(100 + percent[nodes], 1e-3)
        vague = (idle.inflow + idle.outflow > 0) & ((doubt > _MOST_DOUBT) | sealed[nodes])
        lost[np.array(nodes)[vague]] = 0.0
        lost -= np.clip(lost, np.minimum(self._standing, 0), np.maximum(self._standing, 0))
        return lost[self._probe.nodes] * self._probe.units.volume
