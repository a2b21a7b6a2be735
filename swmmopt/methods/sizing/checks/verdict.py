"""A scheme that has been run: the rules that it misses, and which of those are no fault of its own.

A rule that the user set always binds. A default is tolerated where today's model misses it too
and nothing that may be changed would mend it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.hydraulics import Floats
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.checks.bottlenecks import Bottlenecks, Cause
from swmmopt.methods.sizing.checks.margins import (
    FULLNESS,
    Check,
    Flow,
    checks,
    end_depths,
    geometric_checks,
    read_flow,
)
from swmmopt.methods.sizing.network.problem import Flags, Problem
from swmmopt.methods.sizing.network.scheme import Scheme, present_scheme, total_cost

# Tuning: a flood counts as worse once it has grown by this share, and by this many m³.
_FLOOD_SHARE, _FLOOD_VOLUME = 0.01, 0.5
_HAIR = 1e-6


@dataclass(frozen=True, eq=False)
class Trial:
    """A scheme and a full run of the very model that would be written for it."""

    problem: Problem
    scheme: Scheme
    model: Model
    run: Run
    flow: Flow
    checks: Mapping[str, Check]
    today: Mapping[str, Check]
    cost: float
    full: Mapping[int, Cause]  # by pipe that is too full
    floods: Mapping[int, Cause]  # by node
    runs: tuple[Run, ...] = ()  # one for each storm, that of `model` first. `run` is their envelope

    @cached_property
    def tolerated(self) -> dict[str, Flags]:
        return {rule: c.broken & _excused(self, rule) for rule, c in self.checks.items()}

    @cached_property
    def violated(self) -> dict[str, Flags]:
        return {rule: c.broken & ~self.tolerated[rule] for rule, c in self.checks.items()}

    @cached_property
    def violations(self) -> int:
        return sum(int(flags.sum()) for flags in self.violated.values())

    @property
    def misses(self) -> int:
        """Violations and what is tolerated."""
        return sum(int(check.broken.sum()) for check in self.checks.values())

    @property
    def flood_volume(self) -> float:
        return float(self.checks["flooding"].value.sum())

    @cached_property
    def added_flood(self) -> Floats:
        """By node, the m³ beyond today's, where that is more than a trace."""
        now = self.checks["flooding"].value
        before = self.today["flooding"].value if "flooding" in self.today else np.zeros_like(now)
        trace = np.where(before > 0, np.maximum(_FLOOD_SHARE * before, _FLOOD_VOLUME), 0.0)
        return np.where(now > before + trace, now - before, 0.0)

    @property
    def harm(self) -> float:
        """The flood volume, in which what we would add to a node's counts twice."""
        return self.flood_volume + float(self.added_flood.sum())

    @cached_property
    def rank(self) -> tuple[bool, float, int, int, float]:
        """Lower is better. Among near misses, a dry street matters most.

        What backs up from something fixed does not count, or pipes would be bought as storage.
        """
        volumes = self.checks["flooding"].value
        flood = sum(volumes[n] for n, cause in self.floods.items() if not cause.fixed)
        held_up = self.drowned_for_good | self.backed_up
        beyond = sum(int((self.violated[r] & held_up).sum()) for r in FULLNESS if r in self.checks)
        misses = 0 if self.violations else self.misses
        return (
            self.violations > 0,
            float(f"{flood:.1g}"),
            self.violations - beyond,
            misses,
            self.cost,
        )

    def broken(self, *rules: str) -> Flags:
        """The pipes that break any of these rules, unless something fixed is what fills them."""
        found = np.zeros(self.problem.count, bool)
        for rule in self.checks.keys() & rules:
            broken = self.checks[rule].broken
            found |= broken & ~self.backed_up if rule != "max_velocity" else broken
        return found

    @cached_property
    def backed_up(self) -> Flags:
        """The pipes that are too full because of something that cannot be changed."""
        found = np.zeros(self.problem.count, bool)
        found[[p for p, cause in self.full.items() if cause.fixed]] = True
        return found & (self.problem.in_place | self.missed_today(*FULLNESS))

    @cached_property
    def drowned_for_good(self) -> Flags:
        """The pipes that no larger size would bring clear of the water below them."""
        drowned = [p for p, cause in self.full.items() if cause.backwater and not cause.grow]
        return np.isin(np.arange(self.problem.count), drowned)

    @cached_property
    def overflowing(self) -> Flags:
        """The pipes whose upper node floods, where pipes may be to blame."""
        return np.isin(self.problem.source, [n for n, c in self.floods.items() if not c.fixed])

    @property
    def worsens_levels(self) -> bool:
        """Whether it has less cover or more depth where today's model misses that default."""
        return any(
            (self.violated[rule] & self.missed_today(rule)).any()
            for rule in ("min_cover", "max_depth")
            if rule in self.violated and not self.problem.is_own(rule)
        )

    def missed_today(self, *rules: str) -> Flags:
        none = np.zeros(self.problem.count, bool)
        return np.any([none, *(self.today[r].broken for r in rules if r in self.today)], axis=0)


def judged(
    problem: Problem, scheme: Scheme, model: Model, run: Run, today: Mapping[str, Check]
) -> Trial:
    flow = read_flow(problem, scheme, model, run)
    found = checks(problem, scheme, flow, run)
    bottlenecks = Bottlenecks(problem, scheme, model, run, flow)
    too_full = np.any([found[rule].broken for rule in FULLNESS if rule in found], axis=0)
    full = {p: bottlenecks.of_pipe(p) for p in np.flatnonzero(too_full).tolist()}
    floods = {n: bottlenecks.of_node(n) for n in np.flatnonzero(found["flooding"].broken).tolist()}
    cost = total_cost(problem, scheme)
    return Trial(problem, scheme, model, run, flow, found, today, cost, full, floods)


def present_checks(problem: Problem) -> dict[str, Check]:
    """The rules applied to the model as it is."""
    scheme, run = present_scheme(problem), problem.today
    if run is None:
        return {check.rule: check for check in geometric_checks(problem, scheme)}
    return checks(problem, scheme, read_flow(problem, scheme, problem.model, run), run)


def _excused(trial: Trial, rule: str) -> Flags:
    s, check = trial.problem, trial.checks[rule]
    if rule == "flooding":
        fixed = np.zeros(len(check.value), bool)
        fixed[[n for n, cause in trial.floods.items() if cause.fixed]] = True
        return fixed & (trial.added_flood == 0)
    if s.is_own(rule):
        return np.zeros(s.count, bool)
    if rule in FULLNESS:
        backwater = np.zeros(s.count, bool)
        backwater[[p for p, cause in trial.full.items() if cause.backwater]] = True
        return trial.backed_up & (backwater | trial.missed_today(*FULLNESS))
    if rule == "min_cover":
        covers = end_depths(s, trial.scheme) - trial.scheme.diameter
        return np.asarray(~(covers < s.least_cover - _HAIR).any(axis=0))
    if rule == "max_depth":
        return np.asarray(~(end_depths(s, trial.scheme) > s.most_depth + _HAIR).any(axis=0))
    if rule.endswith("velocity"):  # a matter of slope, far more than of size
        return s.in_place | trial.missed_today(rule) | trial.backed_up
    before = trial.today.get(rule)
    no_worse = check.margin >= before.margin - _HAIR if before else np.zeros(s.count, bool)
    if rule == "diameter_order":  # better a narrowing than a flood above it
        at_most = s.in_place & (trial.scheme.bore >= s.bores[:, -1] - _HAIR)
        spared = np.isin(np.arange(s.count), list(s.spared))
        return no_worse | at_most & (spared | ~s.cramped | (not s.is_own("min_cover")))
    return no_worse | (s.in_place & (rule == "min_slope"))
