"""What holds the water back at a flooded node or an over-full pipe.

From there the peak water levels are followed downstream for as long as each link is drowned by
the next. A link on that path that loses more head than it falls is a bottleneck.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.hydraulics import GRAVITY, capacity
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.checks.margins import Flow, carrying_sizes, limiting_outlets
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.network.scheme import Scheme
from swmmopt.methods.sizing.network.scope import FLOW_LIMIT, TANK_OUTLET, is_outlet, surface_ends

# Tuning.
_DROWNED = 0.8  # tailwater over a conduit's height, or over the head on a crest
_LOSS = 0.05  # m of head that is worth a larger pipe
_MOST_GROWTH = 2.0  # of a pipe that grows only to clear water that something fixed holds up
_STAGED = ("FIXED", "TIDAL", "TIMESERIES")


@dataclass(frozen=True)
class Limit:
    """Something that no other size of pipe can mend."""

    # held: a link that is not sized. largest: a pipe with no larger size. level: the water in a
    # link that is not itself full. outfall, dead end: a node.
    kind: Literal["held", "largest", "level", "outfall", "dead end"]
    index: int  # of the link or node
    binding: bool = False  # it comes of a rule that the user set, or of levels that we chose
    head: float = field(default=math.inf, compare=False)  # m that it adds to the water above it


@dataclass
class Cause:
    grow: dict[int, float] = field(default_factory=dict)  # pipes to enlarge, to at least a height
    limits: list[Limit] = field(default_factory=list)
    backwater: bool = False  # the pipe would carry its own flow

    @property
    def fixed(self) -> bool:
        return not self.grow and not any(limit.binding for limit in self.limits)


class Bottlenecks:
    def __init__(self, problem: Problem, scheme: Scheme, model: Model, run: Run, flow: Flow):
        s = self._problem = problem
        self._scheme, self._model, self._run, self._flow = scheme, model, run, flow
        self._level = (np.array([node.invert for node in model.nodes]) + run.peak_depth).tolist()
        self._can_grow = scheme.bore < s.bores[:, -1] - 1e-7
        self._overloaded = flow.uniform.fill > s.design_fill(scheme.diameter) + 1e-6
        self._overloaded &= ~flow.backflow
        self._fill = s.design_fill(scheme.diameter)
        # In m, running full, with a velocity head for its ends.
        barrel, bore = flow.peak / s.barrels, scheme.bore
        self._friction = (barrel / capacity(bore, 1.0, s.roughness)) ** 2 * s.length
        self._friction += (barrel / (np.pi / 4 * bore**2)) ** 2 / (2 * GRAVITY)
        self._outlets: dict[int, list[int]] = {}

    def of_pipe(self, p: int) -> Cause:
        """Why this pipe is too full."""
        s, k, cause = self._problem, int(self._problem.links[p]), Cause()
        if s.settings.size.allow_surcharge or not self._drowned(k):
            self._blame(k, cause)
            return cause
        cause = self._below(self._ends(k)[1])
        if self._overloaded[p]:
            self._blame(k, cause)
        else:
            cause.backwater = True
        if not cause.grow:
            self._clear_of_backwater(p, cause)
        return cause

    def of_node(self, n: int) -> Cause:
        """Why this node floods."""
        cause, path = self._below(n), list(self._path(n))
        if len(path) == 1 and path[0] in self._problem.held and not self._backs_up(path[0]):
            self._blame(path[0], cause)  # it spills before its outlet is full, as a tank can
        # To ease the pipes above another flood would only feed that one.
        feeds_a_flood = any(self._run.hours_flooded[self._ends(k)[0]] > 0 for k in path[1:])
        if cause.grow or not path or feeds_a_flood:
            return cause
        pipes = {k: p for k in path if (p := self._problem.pipe_of.get(k)) is not None}
        losses = {
            p: min(self._loss(k), self._friction[p]) for k, p in pipes.items() if self._can_grow[p]
        }
        if path[-1] in pipes and not self._backs_up(path[-1]):
            # Its outlet is free, so only the depth of its own flow counts.
            last = pipes[path[-1]]
            spare = self._depths(path[-1])[0] - self._scheme.diameter[last] / 2
            losses = losses | {last: spare} if last in losses else losses
        if sum(max(loss, 0.0) for loss in losses.values()) > _LOSS:
            worst = max(losses.values())
            cause.grow |= {p: 0.0 for p, loss in losses.items() if loss >= worst / 2}
        return cause

    def _below(self, n: int) -> Cause:
        cause, path = Cause(), list(self._path(n))
        for k in path:
            if self._throttles(k, first=k == path[0]):
                self._blame(k, cause)
            elif not self._backs_up(k):
                cause.limits.append(Limit("level", k))
            for other in self.ways_out(self._ends(k)[0]):
                if other != k and self._throttles(other, first=False):
                    self._blame(other, cause)
        if not path or self._backs_up(path[-1]):
            end = self._ends(path[-1])[1] if path else n
            if is_outlet(self._model, end):
                cause.limits.append(Limit("outfall", end))
            elif not self.ways_out(end):
                cause.limits.append(Limit("dead end", end))
            elif not cause.limits:  # the path came round to where it had been
                cause.limits.append(Limit("level", path[-1]))
        return cause

    def _blame(self, k: int, cause: Cause) -> None:
        s, p = self._problem, self._problem.pipe_of.get(k)
        top, tail = self._depths(k)
        head = top - tail if self._backs_up(k) else math.inf  # the last link holds up the rest
        if p is None:
            cause.limits.append(Limit("held", k, head=head))
        elif self._can_grow[p]:
            cause.grow.setdefault(p, 0.0)
        else:
            own = s.is_own("min_cover" if s.cramped[p] else "diameters") and p not in s.spared
            cause.limits.append(Limit("largest", k, own or not s.in_place[p], head))

    def _clear_of_backwater(self, p: int, cause: Cause) -> None:
        """Nothing below can be eased, but a higher crown may stand clear of the water."""
        s, height = self._problem, self._scheme.diameter[p]
        top, tail = self._depths(int(s.links[p]))
        needed = max(tail, (min(top, tail) + tail) / 2 / self._fill[p], height + 1e-4)
        most = s.heights[p, -1]
        trunk = all(k.kind == "level" and k.index in s.pipe_of for k in cause.limits)
        throttled = any(limit.kind in ("held", "largest", "dead end") for limit in cause.limits)
        if throttled or not (trunk or s.is_own("max_fill")):
            most = min(most, _MOST_GROWTH * max(s.before[p].height, self._carrying[p]))
        if needed <= most or (trunk and s.below[p] >= 0):  # a relaid pipe can also be lifted
            cause.grow[p] = needed

    @cached_property
    def _carrying(self) -> np.ndarray:
        s = self._problem
        return s.heights[np.arange(s.count), carrying_sizes(s, self._scheme, self._flow.design)]

    def ways_out(self, n: int) -> list[int]:
        """The links that take a node's water. A street counts only where there is nothing else."""
        if n not in self._outlets:
            model, backwards = self._problem.model, self._problem.backwards
            ways = [k for k in model.outgoing[n] if k not in backwards]
            ways += [k for k in model.incoming[n] if k in backwards]
            surface = surface_ends(model, n) if len(ways) > 1 else {}
            ways = [k for k in ways if k not in surface] or ways
            self._outlets[n] = limiting_outlets(model, self._run, ways)
        return self._outlets[n]

    def _path(self, n: int) -> Iterator[int]:
        seen = set()
        while n not in seen and not is_outlet(self._model, n) and (ways := self.ways_out(n)):
            seen.add(n)
            yield (k := max(ways, key=lambda way: self._run.peak_flow[way]))
            if not self._backs_up(k):
                return
            n = self._ends(k)[1]

    def _ends(self, k: int) -> tuple[int, int]:
        link = self._model.links[k]
        return (link.down, link.up) if k in self._problem.backwards else (link.up, link.down)

    def _depths(self, k: int) -> tuple[float, float]:
        """Of the water where it enters the link and where it leaves, over the invert or crest."""
        link = self._model.links[k]
        lower = link.invert_down if link.kind == "conduit" else link.invert_up
        up, down = self._level[link.up] - link.invert_up, self._level[link.down] - lower
        return (down, up) if k in self._problem.backwards else (up, down)

    def _loss(self, k: int) -> float:
        top, tail = self._ends(k)
        return float(self._level[top] - self._level[tail])

    def _height(self, k: int) -> float:
        p, section = self._problem.pipe_of.get(k), self._model.links[k].section
        return (
            float(self._scheme.diameter[p]) if p is not None else section.height if section else 0
        )

    def _backs_up(self, k: int) -> bool:
        """Whether the water below a link also holds up the water above it."""
        if not self._drowned(k):
            return False
        top = self._depths(k)[0]
        return self._loss(k) < top or top > _DROWNED * self._height(k)

    def _drowned(self, k: int) -> bool:
        link, (top, tail) = self._model.links[k], self._depths(k)
        if self._model.routing != "DYNWAVE" or link.kind == "pump" or tail <= 0:
            return False
        if link.kind != "conduit":
            return tail > _DROWNED * top
        end, height = self._model.nodes[self._ends(k)[1]], self._height(k)
        if end.kind == "outfall":  # where the water is as deep as the flow makes it, or its stage
            return end.row.word(2) in _STAGED and tail > min(top, height) + 0.005
        return height > 0 and (tail > top or tail > _DROWNED * height)

    def _throttles(self, k: int, *, first: bool) -> bool:
        link, (top, tail) = self._model.links[k], self._depths(k)
        drowned, p = self._backs_up(k), self._problem.pipe_of.get(k)
        if link.kind != "conduit":
            return not drowned and (first or self._run.peak_flow[k] > 0 or link.kind == "pump")
        if self._model.routing != "DYNWAVE":
            return first or self._run.peak_link_depth[k] > _DROWNED * self._height(k)
        limited = self._problem.held.get(k) in (FLOW_LIMIT, TANK_OUTLET)
        fill = _DROWNED if p is None else self._fill[p]
        if top <= fill * self._height(k) and not (limited and not drowned):
            return False
        if not drowned or p is None:
            return not drowned or top - tail > _LOSS
        fall = abs(self._scheme.fall[p])
        # A surge as the pipes fill also lifts the peak at one end, and a larger pipe adds to that.
        return bool(self._overloaded[p] or (min(top - tail, self._friction[p] - fall) > _LOSS))
