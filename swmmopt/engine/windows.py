"""A run of part of the time: the state that it starts from, and when it may end."""

import struct
from pathlib import Path

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeResult, ObjectType

from swmmopt.engine.job import EMPTY_SHARE, STATE_FILE, Floats, Job, State, Until
from swmmopt.engine.probe import Probe, directions, indices
from swmmopt.units import FOOT

# Tuning.
_CHECK_EVERY = 300.0  # s
_CALM_CHECKS = 2
_FILLING = 0.005  # of a tank's depth, from one check to the next


def write_state(state: State, job: Job) -> None:
    """Between opening and starting, when the engine has numbered the design's nodes and links.

    A hot start is in feet, whatever the units of the model. Its first format holds no runoff,
    so that is still computed from the start.
    """
    pollutants = solver.project_get_count(ObjectType.POLLUT)
    nodes = indices(ObjectType.NODE, job.bundle.nodes + job.added_nodes)
    links = indices(ObjectType.LINK, job.bundle.links + job.added_links)
    at_nodes = np.zeros((len(nodes), 2 + 2 * pollutants), "<f4")
    at_nodes[nodes, :2] = state.nodes / (FOOT, FOOT**3)
    in_links = np.zeros((len(links), 3 + pollutants), "<f4")
    in_links[links, :3] = state.links / (FOOT**3, FOOT, 1.0)
    in_links[links, 0] *= directions(links)
    counts = struct.pack("<4i", len(nodes), len(links), pollutants, state.flow_units)
    Path(STATE_FILE).write_bytes(
        b"SWMM5-HOTSTART" + counts + at_nodes.tobytes() + in_links.tobytes()
    )


class FloodsOver:
    """Ends a run once nothing has overflowed, and no new tank has risen, for some minutes."""

    def __init__(self, until: Until, probe: Probe) -> None:
        self._until, self._probe = until, probe
        self._last: tuple[Floats, Floats] | None = None
        self._calm = 0
        self.due = until.after - _CALM_CHECKS * _CHECK_EVERY

    def look(self, now: float) -> str:
        probe, until, tanks = self._probe, self._until, list(self._until.tanks)
        self.due = now + _CHECK_EVERY
        (flooded,) = probe.so_far("volFlooded")
        depth = probe.now(NodeResult.DEPTH)
        last, self._last = self._last, (flooded, depth)
        if last is None:
            return ""
        floods = (flooded - last[0]) * probe.units.volume > until.trickle
        floods[list(until.ignored)] = False
        filling = (depth - last[1] > _FILLING * probe.full_depth)[tanks]
        above_empty = (depth - EMPTY_SHARE * probe.full_depth) * probe.units.length
        draining = any(above_empty[i] > dry for i, dry in until.drained)
        self._calm = 0 if floods.any() or filling.any() or draining else self._calm + 1
        return "storm passed" if self._calm >= _CALM_CHECKS else ""
