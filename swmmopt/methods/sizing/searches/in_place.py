"""Sizes for the pipes that keep their levels, from what each run of SWMM shows.

This needs no tree, so it serves for loops, splits and any closed shape. SWMM divides the flow.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from swmmopt.codes import greatest_slope, greatest_velocity
from swmmopt.hydraulics import Floats, uniform_flow
from swmmopt.methods.sizing.checks.margins import DRY, carrying_sizes, gradient, speed_ratio
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.problem import Indices, Problem
from swmmopt.methods.sizing.network.scheme import Scheme, present_scheme, with_sizes
from swmmopt.methods.sizing.network.scope import buried_outlets

ALLOWANCE = 0.02  # tuning: on the first flows, which shift with every change of scheme


class InPlace:
    """`chosen` is an index into each pipe's sizes. It means nothing for a pipe that is relaid."""

    def __init__(self, problem: Problem) -> None:
        s = self._problem = problem
        self._today = s.size_of(present_scheme(s).bore)
        self.chosen = self._today
        # Beside a weir or a pump, a smaller pipe would send more water that way.
        shared = [not s.held.keys().isdisjoint(buried_outlets(s.model, n)) for n in s.source]
        self._least = np.where(shared, self._today, 0)

    def entering(self) -> Floats:
        """For each pipe, the largest of those sized in place that it must be no smaller than."""
        s, largest = self._problem, np.zeros(self._problem.count)
        scheme = with_sizes(s, Scheme(*np.zeros((4, s.count))), self.chosen)
        feeds = np.flatnonzero(s.in_place & (s.successor >= 0))
        np.maximum.at(largest, s.successor[feeds], scheme.diameter[feeds])
        return np.minimum(largest, s.catalogue[-1])

    def estimate(self, trial: Trial, allowance: float) -> None:
        """Manning's size for each peak, with what now floods out above it added."""
        self._keep_what_must_not_shrink(trial)
        flows = (trial.flow.design + _lost_upstream(trial)) * (1 + allowance)
        self.chosen = np.maximum(self._suiting(trial, flows), self._least)

    def enlarge(self, trial: Trial, allowance: float) -> bool:
        """Grow the pipes that hold the water back. False if there are none."""
        s, now = self._problem, self._problem.size_of(trial.scheme.bore)
        heights = np.full(s.count, np.nan)
        for cause in (*trial.full.values(), *trial.floods.values()):
            for p, height in cause.grow.items():
                heights[p] = np.fmax(heights[p], height)
        blamed = ~np.isnan(heights)
        # One that only needs a higher crown may do without, once the water below has changed.
        failed = np.where(heights == 0, np.minimum(now + 1, s.last_size), 0)
        self._least = np.maximum(self._least, failed)
        self._keep_what_must_not_shrink(trial)
        flows = (trial.flow.design + _lost_upstream(trial)) * (1 + allowance)
        suiting = self._suiting(trial, flows)
        clear = s.first_size(s.heights >= np.nan_to_num(heights)[:, None])
        blamed |= trial.violated["max_velocity"]
        chosen = np.maximum(self._least, np.where(blamed, np.maximum(suiting, clear), 0))
        grew = bool((chosen > now)[s.in_place].any())
        self.chosen = np.maximum(chosen, self.chosen)
        return grew

    def trim(self, trial: Trial, allowance: float) -> None:
        """The smallest sizes that the flows and water levels of this run seem to allow."""
        s, flow = self._problem, trial.flow
        now = s.size_of(trial.scheme.bore)
        needed = self._suiting(trial, flow.design * (1 + allowance))
        if not s.settings.size.allow_surcharge and s.model.routing == "DYNWAVE":
            tail = np.where(s.against, flow.depth_up, flow.depth_down)[:, None] * (1 + allowance)
            mean = (flow.fill * trial.scheme.diameter)[:, None]
            clear = (s.heights >= tail) & (s.heights * s.design_fill(s.heights) >= mean)
            needed = np.maximum(needed, s.first_size(clear))
        # Drawdown can let a pipe pass that Manning's equation would not, so none grows here.
        self.chosen = np.maximum(np.minimum(needed, now), np.minimum(self._least, now))

    def _suiting(self, trial: Trial, flows: Floats) -> Indices:
        """The first size that carries the flow, or a later one that also meets the user's own
        limits on slope and velocity."""
        s, scheme = self._problem, trial.scheme
        carrying = carrying_sizes(s, scheme, flows)
        # A larger pipe would only let more of a tide in.
        carrying = np.where(trial.flow.backflow, np.minimum(carrying, self._today), carrying)
        suits = np.arange(s.heights.shape[1]) >= carrying[:, None]
        slope = (np.where(s.against, -scheme.fall, scheme.fall) / s.length)[:, None]
        suits &= slope <= greatest_slope(s.rules, s.heights) + 1e-6
        if s.is_own("min_slope"):
            suits &= slope >= s.min_slope(s.heights, flows[:, None]) - 1e-6
        if s.is_own("max_velocity"):
            barrel, slopes = (flows / s.barrels)[:, None], gradient(s, scheme, s.heights)
            speed = uniform_flow(barrel, s.bores, slopes, s.roughness[:, None]).velocity
            suits &= speed * speed_ratio(trial.flow)[:, None] <= greatest_velocity(
                s.rules, s.heights
            )
        return np.where(suits.any(axis=1), s.first_size(suits), carrying)

    def _keep_what_must_not_shrink(self, trial: Trial) -> None:
        """A pipe that stays dry has some other purpose. One that stays too full, or stores water
        above a flood that cannot be cured, would make matters worse by shrinking."""
        s = self._problem
        worse = [n for n, cause in trial.floods.items() if cause.fixed and trial.added_flood[n]]
        above = np.isin(s.links, list(links_above(s, limiting_nodes(trial, worse))))
        kept = (trial.flow.design + _lost_upstream(trial) <= DRY) | trial.backed_up | above
        self._least = np.maximum(self._least, np.where(kept, self._today, 0))


def limiting_nodes(trial: Trial, flooded: Iterable[int]) -> set[int]:
    """These nodes, and those at which their water is held back."""
    s, nodes = trial.problem, set(flooded)
    for limit in [limit for n in nodes for limit in trial.floods[n].limits]:
        if limit.kind not in ("outfall", "dead end"):
            link = s.model.links[limit.index]
            nodes.add(link.down if limit.index in s.backwards else link.up)
    return nodes


def links_above(problem: Problem, nodes: Iterable[int]) -> set[int]:
    """Every link whose water can reach one of these nodes."""
    waiting, found = list(nodes), set()
    while waiting:
        for k, source in _entering(problem, waiting.pop()):
            if k not in found:
                found.add(k)
                waiting.append(source)
    return found


def _entering(problem: Problem, n: int) -> Iterator[tuple[int, int]]:
    """Links, each with the node that its water comes from."""
    model, backwards = problem.model, problem.backwards
    yield from ((k, model.links[k].up) for k in model.incoming[n] if k not in backwards)
    yield from ((k, model.links[k].down) for k in model.outgoing[n] if k in backwards)


def _lost_upstream(trial: Trial) -> Floats:
    """For each pipe, the peak flow that the pipes above will add once they no longer flood."""
    s, flow = trial.problem, trial.flow
    sink, leaving = s.up + s.down - s.source, dict[int, list[int]]()
    for p, n in enumerate(s.source.tolist()):
        leaving.setdefault(n, []).append(p)
    waiting = np.bincount(sink, minlength=len(s.model.nodes))
    arriving, lost = np.zeros(len(waiting)), np.zeros(s.count)
    minimum = s.settings.flows.minimum
    nodes = [n for n in leaving if not waiting[n]]
    for n in nodes:  # grows as it goes
        pipes = leaving.get(n, [])
        for p in pipes:
            lost[p] = arriving[n] * (flow.peak[p] + DRY) / (flow.peak[pipes] + DRY).sum()
            if not trial.backed_up[p]:
                arriving[sink[p]] += lost[p] + flow.design[p] - max(flow.peak[p], minimum)
            waiting[sink[p]] -= 1
            if not waiting[sink[p]]:
                nodes.append(int(sink[p]))
    return lost
