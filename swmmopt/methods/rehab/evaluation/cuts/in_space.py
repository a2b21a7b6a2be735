"""The part of a network that works can change: all below them, and as far up as water backs.

A part runs down to the outfalls, so harm pushed downstream and backwater from a tide or a pump
are inside it. Only branches are cut off, where they flow freely, and are fed today's hydrographs.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.inp.model import Model
from swmmopt.inp.ties import Tie, rule_ties, water_ties

_NO_RISE = 0.01  # m


@dataclass(frozen=True)
class Part:
    inner: tuple[int, ...]  # nodes
    edge: tuple[int, ...]  # junctions one conduit above those, at which branches are fed in
    links: tuple[int, ...]

    @property
    def nodes(self) -> list[int]:
        return [*self.inner, *self.edge]


def whole(model: Model) -> Part:
    return Part(tuple(range(len(model.nodes))), (), tuple(range(len(model.links))))


class Influence:
    def __init__(self, model: Model, baseline: Run, edge_rise: float) -> None:
        self._edge_rise = edge_rise  # m; a smaller rise at the edge of a part does not count
        self._model, self._baseline = model, baseline
        inverts = np.array([node.invert for node in model.nodes])
        self._head = inverts + baseline.peak_depth
        self._room = np.maximum(
            np.array([node.spill_depth for node in model.nodes]) - baseline.peak_depth, 0
        )
        self._ties: dict[int, list[Tie]] = defaultdict(list)
        for tie in (*rule_ties(model), *water_ties(model)):
            for node in tie.felt:
                self._ties[node].append(tie)

    def part(self, seeds: Collection[int], throttled: Collection[int], rise: float) -> Part:
        """Water may rise by `rise` m at and below the `seeds`, and to the rim where `throttled`."""
        model = self._model
        risen: dict[int, float] = {}
        below: set[int] = set()
        # Each entry: a node, the m that its level may gain, and whether its inflow may grow.
        waiting = [(node, math.inf if node in throttled else 0.0, True) for node in sorted(seeds)]
        while waiting:
            node, gain, more = waiting.pop()
            gain = min(max(gain, rise) if more else gain, self._room[node])
            new, newly_below = node not in risen, more and node not in below
            if not (new or newly_below or gain > risen[node] + _NO_RISE):
                continue
            risen[node] = gain = max(gain, risen.get(node, 0.0))
            if more:
                below.add(node)
            if new or newly_below:
                waiting += [(model.links[i].down, 0.0, more) for i in model.outgoing[node]]
                waiting += [(other, 0.0, False) for tie in self._ties[node] for other in tie.nodes]
            for index in model.incoming[node]:
                if (passed := self._backwater(index, gain)) is not None:
                    waiting.append((model.links[index].up, passed, False))
        arriving = [i for node in risen for i in model.incoming[node]]
        links = [i for i in arriving if model.links[i].up in risen or self._can_end(i)]
        edge = {model.links[i].up for i in links} - risen.keys()
        return Part(tuple(sorted(risen)), tuple(sorted(edge)), tuple(sorted(links)))

    def felt_outside(self, part: Part, edge: int, rise: float) -> bool:
        """Whether a level so many m higher at the part's edge nears the rim, or goes further."""
        if rise <= self._edge_rise:
            return False
        model = self._model
        passed = (self._backwater(i, rise) for i in model.incoming[edge] if i not in part.links)
        return (
            rise > self._room[edge] - self._edge_rise
            or any(i not in part.links for i in model.outgoing[edge])
            or any(gain is not None for gain in passed)
        )

    def _can_end(self, index: int) -> bool:
        link = self._model.links[index]
        junction = self._model.nodes[link.up].kind == "junction"
        return link.kind == "conduit" and junction and not self._ties[link.up]

    def _backwater(self, index: int, gain: float) -> float | None:
        """What a link's start gains if its end gains so much; None if it does not feel its end."""
        link, head = self._model.links[index], self._head
        passed = head[link.down] + gain - head[link.up]
        if link.kind == "pump":
            return None
        if link.kind != "conduit":
            return max(passed, 0.0) if head[link.down] + gain > link.invert_up else None
        if self._model.routing == "DYNWAVE":
            height = link.section.height if link.section else 0.0
            full = min(head[link.up] - link.invert_up, head[link.down] - link.invert_down)
            if full >= height or passed > 0:
                return gain if full >= height else min(passed, gain)
        # A conduit stays with the node that it enters, whose rim and surface it is part of.
        return None if self._can_end(index) else 0.0

    def fed(self, part: Part, rows: Sequence[int]) -> tuple[list[int], Floats]:
        """The nodes that meet links outside the part, and the m³/s that those bring them today."""
        assert self._baseline.series
        model, flow, kept = self._model, self._baseline.series.flow[rows], set(part.links)
        nodes, columns = [], []
        for node in part.nodes:
            arriving = [i for i in model.incoming[node] if i not in kept]
            leaving = [i for i in model.outgoing[node] if i not in kept]
            if arriving or leaving:
                nodes.append(node)
                columns.append(flow[:, arriving].sum(axis=1) - flow[:, leaving].sum(axis=1))
        return nodes, np.array(columns).T
