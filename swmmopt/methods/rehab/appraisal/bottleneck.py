"""What holds a flood's water back, found by following the head loss downstream."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.inp.model import Model
from swmmopt.measures.available import Measures
from swmmopt.measures.design import Design, Site
from swmmopt.measures.effects import Rating
from swmmopt.measures.rising_main import RisingMain, rising_main
from swmmopt.methods.rehab.search.tree import DrainageTree

_BACKED_UP = 0.02  # m of water over a crown or crest, that count as backwater


class Leg(NamedTuple):
    """A link, with its nodes in the direction that the water takes."""

    link: int
    up: int
    down: int


@dataclass(frozen=True)
class Bottleneck:
    """A link that is at capacity, or else a node whose level is too high: an outfall or a dead
    end."""

    node: int
    link: int | None = None
    surcharged: tuple[int, ...] = ()  # the links that run full, from the flood to it
    main: RisingMain | None = None  # of a pump that is the bottleneck, or that the link holds back


class Drainage:
    """Where the water goes at the peak of one run of a scheme. `today` is in the same storm."""

    def __init__(
        self, measures: Measures, design: Design, tree: DrainageTree, run: Run, today: Run
    ) -> None:
        self.model: Model = measures.model
        self.run, self._tree = run, tree
        self.head = run.peak_depth + np.array([each.invert for each in self.model.nodes])
        self.built: dict[int, dict[Site, float]] = {}  # by link, the gain of each work on it
        for site, size in design.items():
            if isinstance(effect := measures.effect(site, size), Rating):
                self.built.setdefault(effect.link, {})[site] = effect.gain
        # A peak flow has no sign, so today's hydrographs say which way each link runs.
        self._forward = np.ones(len(self.model.links))
        if (series := today.series) and series.record.links:
            self._forward[list(series.record.links)] = np.diff(series.seconds) @ series.flow[1:]
        self.path, self._ways_out = cache(self._path), cache(self._find_ways_out)

    def gain(self, link: int) -> float:
        """Its capacity with the scheme's works, over today's."""
        return max(self.built.get(link, {}).values(), default=1.0)

    def throttled(self, link: int) -> bool:
        return any(gain < 1 for gain in self.built.get(link, {}).values())

    def _path(self, node: int) -> tuple[Leg, ...]:
        """To an outfall or a dead end, or until it would come round again."""
        legs, seen = list[Leg](), {node}
        while self.model.nodes[node].kind != "outfall":
            leg = next((leg for leg in self._ways_out(node) if leg.down not in seen), None)
            if leg is None:
                break
            legs.append(leg)
            seen.add(node := leg.down)
        return tuple(legs)

    def _find_ways_out(self, node: int) -> list[Leg]:
        """The one that counts most comes first."""
        model, run, tree = self.model, self.run, self._tree
        ways = [Leg(k, node, model.links[k].down) for k in model.outgoing[node]]
        if model.routing != "DYNWAVE":
            # A divider sends each link its share, and what a full one turns away floods.
            full, flow = run.hours_full_upstream > 0, run.peak_flow
            return sorted(ways, key=lambda way: (not full[way.link], -flow[way.link]))
        leaving = {way: float(self._forward[way.link]) for way in ways}
        to_outfall = model.nodes[[node, *tree.downstream(node, len(model.nodes))][-1]].kind
        main = tree.link[node] if to_outfall == "outfall" else -1
        for k in model.incoming[node]:
            link = model.links[k]
            falls = not ways or self.head[link.up] < self.head[node]
            if falls and not model.gated(link) and (self._forward[k] < 0 or k == main):
                leaving[Leg(k, node, link.up)] = -float(self._forward[k])
        return sorted(leaving, key=lambda way: (leaving[way] <= 0, way.link != main, -leaving[way]))

    def levels(self, leg: Leg) -> tuple[float, float]:
        """Of a conduit's crown, or another link's crest, where the water enters and leaves."""
        link = self.model.links[leg.link]
        if link.kind != "conduit":
            return link.invert_up, link.invert_up
        height = link.section.height if link.section else 0.0
        up, down = link.invert_up + height, link.invert_down + height
        return (up, down) if link.up == leg.up else (down, up)

    def bottleneck(self, node: int) -> Bottleneck:
        """Along the surcharged links below a node, where most of that surcharge builds up."""
        model, head, depth = self.model, self.head, self.run.peak_depth
        found: list[tuple[float, Bottleneck]] = []
        passed, tail, end = tuple[int, ...](), 0.0, node
        for leg in self.path(node):
            index, up, end = leg
            passed += (index,)
            if model.links[index].kind == "pump" or model.routing != "DYNWAVE":
                found.append((depth[up], self._at_pump(leg, passed, node)))
                break
            over, tail = head[[up, end]] - self.levels(leg)
            loss = min(over - max(tail, 0.0), head[up] - head[end])
            found.append((loss, Bottleneck(up, index, passed)))
            # A pond or an open channel that stands at the flood's own level backs it up too.
            if tail <= _BACKED_UP and head[end] <= head[up] - _BACKED_UP:
                break
        else:
            last = model.nodes[end]
            if last.kind == "outfall":
                if not (found and last.row.word(2).startswith(("FREE", "NORMAL"))):
                    tide = tail if tail > _BACKED_UP else depth[end]
                    found.append((tide, Bottleneck(end, None, passed)))
            elif not (found and model.outgoing[end]):
                return Bottleneck(end, None, passed)
        return max(found, key=lambda each: each[0])[1]

    def _at_pump(self, leg: Leg, passed: tuple[int, ...], flooded: int) -> Bottleneck:
        """Or at its main, if a far larger pump would gain less than a wide one of those."""
        main = rising_main(self.model, self.run, leg.link, self.gain)
        if main and main.holds_back(float(self.run.peak_overflow[flooded])):
            link = main.tightest
            return Bottleneck(self.model.links[link].up, link, (*passed, link), main)
        return Bottleneck(leg.up, leg.link, passed, main)
