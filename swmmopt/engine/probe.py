"""Reads the open simulation by index, in the order of the bundle's nodes and links."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeProperty, NodeResult, NodeType, ObjectType, SimOption

from swmmopt.engine.job import Floats, Job


class Probe:
    def __init__(self, job: Job) -> None:
        bundle = job.bundle
        self.units = bundle.units
        # A new tank renumbers the nodes, so names are looked up in every run.
        self.nodes = indices(ObjectType.NODE, bundle.nodes + job.added_nodes)
        self.links = indices(ObjectType.LINK, bundle.links + job.added_links)
        self.full_depth, surcharge, ponded_area = (
            np.array([solver.node_get_parameter(i, name) for i in self.nodes])
            for name in (
                NodeProperty.FULL_DEPTH,
                NodeProperty.SURCHARGE_DEPTH,
                NodeProperty.POND_AREA,
            )
        )
        self.ponds = (ponded_area > 0) & bool(solver.simulation_get_setting(SimOption.ALLOW_POND))
        self.spill_depth = self.full_depth + np.where(self.ponds, 0.0, surcharge)
        self.can_flood = np.array([solver.node_get_type(i) != NodeType.OUTFALL for i in self.nodes])

    def now(self, kind: NodeResult, nodes: Sequence[int] | None = None) -> Floats:
        """In the model's units."""
        get = solver.node_get_result
        return np.array([get(i, kind) for i in (self.nodes if nodes is None else nodes)])

    def so_far(self, *names: str, nodes: Sequence[int] | None = None) -> Floats:
        """A row for each of these statistics of the nodes, in the model's units."""
        chosen = self.nodes if nodes is None else [self.nodes[i] for i in nodes]
        return _statistics(solver.node_get_stats, chosen, names)

    def flood_volume(self) -> Floats:
        return self.statistics(links=False)["flood_volume"]

    def statistics(self, links: bool = True) -> dict[str, Floats]:
        """The arrays of a `Run`. They must be read before the simulation ends."""
        units = self.units
        flooded, ponded = self.so_far("volFlooded", "maxPondedVol")
        found = {"flood_volume": np.where(self.ponds, ponded, flooded) * units.volume}
        if not links:
            return found
        depth, overflow, inflow, hours, lateral = self.so_far(
            "maxDepth", "maxOverflow", "maxInflow", "timeFlooded", "totLatFlow"
        )
        flow, velocity, link_depth, hours_full = _statistics(
            solver.link_get_stats,
            self.links,
            ("maxFlow", "maxVeloc", "maxDepth", "timeFullUpstream"),
        )
        return found | {
            "full_depth": self.full_depth * units.length,
            "peak_depth": depth * units.length,
            "peak_overflow": overflow * units.flow,
            "peak_inflow": inflow * units.flow,
            "hours_flooded": hours,
            "final_depth": self.now(NodeResult.DEPTH) * units.length,
            "final_overflow": self.now(NodeResult.FLOOD) * units.flow,
            "lateral_volume": lateral * units.volume,
            "peak_flow": flow * units.flow,
            "peak_velocity": velocity * units.length,
            "peak_link_depth": link_depth * units.length,
            "hours_full_upstream": hours_full,
        }


def _statistics(get: Callable[[int], Any], of: Sequence[int], names: Sequence[str]) -> Floats:
    """The toolkit never frees the records that it returns, which over years of rain is gigabytes.

    Setting `thisown` in place of this breaks its later calls.
    """
    read, rows = attrgetter(*names), []
    for index in of:
        record = get(index)
        rows.append(read(record))
        record.__swig_destroy__(record)
    return np.array(rows, dtype=float).reshape(len(of), len(names)).T


def directions(links: Sequence[int]) -> list[int]:
    """-1 for a conduit that runs uphill, which the engine turns round; else 1.

    Its ends and its flow in a hot start are then reversed. Its results are not.
    """
    return [solver.link_get_direction(i) for i in links]


def indices(kind: ObjectType, names: Sequence[bytes]) -> list[int]:
    known = {
        solver.project_get_id(kind, i).encode("utf-8", "surrogateescape").upper(): i
        for i in range(solver.project_get_count(kind))
    }
    return [known[name.upper()] for name in names]
