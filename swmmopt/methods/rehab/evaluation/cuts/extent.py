"""What a design's cut holds. That depends on nothing but the design and a `Width`."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from swmmopt.inp import cutting
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Rating
from swmmopt.methods.rehab.evaluation.cuts.in_space import Influence, Part, whole
from swmmopt.methods.rehab.evaluation.cuts.in_time import Events
from swmmopt.methods.rehab.evaluation.cuts.tuning import Cutting
from swmmopt.methods.rehab.problem import Case, Problem

_PARTS_KEPT = 32


class Width(NamedTuple):
    events: int  # a place in `Cutting.in_time`, for the events that are routed
    time: int  # one for the hours around them; a slow tank needs more of those, and no more events
    space: int  # a place in `Cutting.in_space`
    sooner: float = 0.0  # s
    step: float = 0.0  # s, the routing step aimed at; 0 for the model's own


@dataclass(frozen=True)
class Cut:
    windows: tuple[cutting.Window, ...]  # none for all the time
    part: Part
    step: float = 0.0  # as in `Width`


class Extents:
    def __init__(self, problem: Problem, case: Case, tuning: Cutting) -> None:
        self._problem, self._case, self._tuning = problem, case, tuning
        self._model, self._baseline = case.scenario.model, case.baseline
        self.events = Events(self._model, self._baseline, tuning)
        self.influence = Influence(self._model, self._baseline, tuning.edge_rise)
        self.damage = problem.ponds.of(self._baseline)
        self.whole = whole(self._model)
        self.spilling = problem.overflows.options.has_goal
        broken, missed = case.requirements.breaches(self._baseline, [])
        self._needed = np.flatnonzero(broken + missed).tolist()
        if self.spilling:
            self._needed += problem.tally.overflows
        self._windows, self._parts = cache(self._find_windows), lru_cache(_PARTS_KEPT)(self._part)

    def cut(self, design: Design, width: Width) -> Cut:
        measures, seeds = self._problem.measures, set()
        for place in map(measures.place, design):
            seeds |= {place.node, place.node if place.to is None else place.to}
        throttles = (site for site, size in design.items() if measures.needs_storage(site, size))
        throttled = frozenset(map(measures.node_of, throttles))
        part = self._parts(frozenset(seeds), throttled, width.space)
        return Cut(self.windows(width), part, width.step)

    def windows(self, width: Width) -> tuple[cutting.Window, ...]:
        return self.events.started_sooner(self._windows(width.events, width.time), width.sooner)

    def share(self, cut: Cut) -> float:
        """Its share of the time, times its share of the links."""
        duration = self._case.scenario.duration
        routed = sum(b - a for a, b in cut.windows) / duration if cut.windows else 1.0
        return routed * len(cut.part.links) / len(self._model.links)

    def early_enough(self, design: Design, width: Width) -> Width:
        """Works at stored water, tanks where levels have already risen, and throttles that hold
        back an earlier flow would have changed it before the start. So they start earlier.
        """
        measures = self._problem.measures
        areas = dict.fromkeys(map(measures.node_of, design), 0.0)
        tanks = measures.storage_in(design).items()
        areas |= {tank.node: design[site] for site, tank in tanks if tank.crest is None}
        effects = (measures.effect(site, size) for site, size in design.items())
        throttles = {e.link: e.gain for e in effects if isinstance(e, Rating) and e.needs_storage}
        most = self._tuning.stored * self._baseline.flood_volume.max()
        for sooner in self._tuning.sooner:
            windows = self.windows(width := width._replace(sooner=sooner))
            start = windows[0][0] if windows else 0.0
            # A steady flow is held back at any hour, but hours of it are enough to fill the tank.
            filling = throttles if sooner < self._tuning.throttle_memory else {}
            if not start or self.events.stored(start, areas, filling) <= most:
                break
        return width

    def _part(self, works: frozenset[int], throttled: frozenset[int], space: int) -> Part:
        model = self._model
        if space >= len(self._tuning.in_space) or not cutting.can_be_divided(model):
            return self.whole
        reach, order = self._tuning.in_space[space], np.argsort(self.damage, kind="stable")
        minor = np.cumsum(self.damage[order]) <= reach.left_out * self.damage.sum()
        seeds = {*order[~minor].tolist(), *self._needed, *works}
        if self.spilling:
            seeds |= {model.links[i].up for i in self._problem.tally.feeders}
        part = self.influence.part(seeds, throttled, reach.rise)
        pays = 0 < len(part.links) <= self._tuning.most_of_either * len(model.links)
        return part if pays else self.whole

    def _find_windows(self, events: int, time: int) -> tuple[cutting.Window, ...]:
        limits = self._case.requirements.limits
        if time >= len(self._tuning.in_time) or limits.hours_to_empty or limits.whole_runs:
            return ()
        own = self._tuning.in_time[events]
        reach = replace(self._tuning.in_time[time], left_out=own.left_out, lighter=own.lighter)
        return self.events.windows(self.damage, self._needed, reach)
