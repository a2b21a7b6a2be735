"""A dynamic programme down the drainage tree.

For each node it keeps the cheapest way to arrive at each pair of peak head and peak flow, with
that way's hydrograph. A node passes its water on, floods, or gets storage. The hydraulics are
rough, so its designs are only starting points: SWMM alone decides.
"""

from dataclasses import dataclass

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.measures.design import Design, Site
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.search.effects import Effects
from swmmopt.methods.rehab.search.guided.planner.choices import flood_volumes, node_choices
from swmmopt.methods.rehab.search.guided.planner.node_step import (
    Ints,
    Loss,
    NodeStep,
    SurrogateParameters,
    Transitions,
    UpstreamStates,
)
from swmmopt.methods.rehab.search.guided.planner.surrogate import DryBranch, RoutingSurrogate
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.methods.rehab.tuning import Planning
from swmmopt.requirements.overflows import TYPICAL_MISS


@dataclass(frozen=True)
class Plan:
    design: Design  # its works may yet clash
    cost: float  # works and losses, as the surrogate has them


class Planner:
    """It keeps only numbers, so that a worker can plan."""

    def __init__(
        self,
        problem: Problem,
        tree: DrainageTree,
        effects: Effects,
        surrogate: RoutingSurrogate,
        tuning: Planning,
    ) -> None:
        self.surrogate, self._tuning = surrogate, tuning
        self._above, self._below = tree.above, tree.below
        planned: dict[int, None] = {}
        for node in tree.order:
            if node not in surrogate.dry_branches and (
                tree.below[node] < 0 or tree.below[node] in planned
            ):
                planned[node] = None
        self._choices = node_choices(problem, effects, surrogate, planned, tuning)
        self._limits = problem.requirements[surrogate.storm].limits
        self._volumes = flood_volumes(tuning)
        overflows = problem.overflows
        self._beyond_overflows = overflows.beyond if overflows.options.has_goal else ()
        weight = sum(scenario.weight for scenario in problem.scenarios)
        spills = problem.damage.get("overflows")
        self._price_of_spill = weight * float(spills.of_volume(np.ones(1), 0)[0]) if spills else 0.0
        self._spill_is_limited = overflows.options.has_rule

    @property
    def size(self) -> int:
        """The nodes that a plan steps through."""
        return len(self._choices)

    def noise(self, parameters: SurrogateParameters, rng: np.random.Generator) -> Floats:
        """By node, a random factor on the price of its link and one on that of its storage."""
        return np.exp(parameters.price_noise * rng.standard_normal((len(self._below), 2)))

    def __call__(self, parameters: SurrogateParameters, noise: Floats) -> Plan:
        dry = self.surrogate.dry_branches
        leaving: dict[int, UpstreamStates] = {}
        joins: dict[int, list[tuple[int, Ints, Ints]]] = {}
        choices: dict[int, Transitions] = {}
        chosen: dict[int, int] = {}
        total = 0.0
        for node in reversed(self._choices):
            states, joins[node] = self.own_inflow(node, parameters), []
            for child in self._above[node]:
                arriving = (
                    _unchanged(dry[child], parameters) if child in dry else leaving.pop(child)
                )
                states, mine, theirs = self._join(node, states, arriving, parameters)
                joins[node].append((child, mine, theirs))
            if self._below[node] >= 0:
                step, every = self.transitions(node, states, parameters, noise[node])
                keep = self._cheapest(node, every.tail, every.cost, every.flow, parameters)
                kept = choices[node] = every.only(keep)
                leaving[node] = UpstreamStates(kept.tail, kept.cost, step.hydrographs(kept))
            else:
                cost = self.final_cost(node, states, parameters)
                chosen[node] = int(cost.argmin())
                total += float(cost.min())
        design: dict[Site, float] = {}
        for node in self._choices:
            state = chosen[node]
            if self._below[node] >= 0:
                design |= self.works_of(node, choices[node], state)
                state = choices[node].source[state]
            for child, mine, theirs in reversed(joins[node]):
                chosen[child], state = theirs[state], mine[state]
            cuts = self._choices[node].inflows.changes
            design |= cuts[state % len(cuts)]
        return Plan(design, total)

    def own_inflow(self, node: int, parameters: SurrogateParameters) -> UpstreamStates:
        """At each level, with each way to cut it."""
        options = self._choices[node].inflows
        cuts, prices, flows = options.changes, options.prices, options.flows
        count = len(self.surrogate.nodes[node].levels)
        levels = np.repeat(np.arange(count), len(cuts))
        cost = parameters.weight * prices
        if node in self._beyond_overflows:  # its own runoff is part of their spill
            cost = cost + self._spill_price(parameters) * (self.surrogate.seconds @ flows)
        return UpstreamStates(levels, np.tile(cost, count), np.tile(flows, count))

    def transitions(
        self, node: int, states: UpstreamStates, parameters: SurrogateParameters, noise: Floats
    ) -> tuple[NodeStep, Transitions]:
        """Every way to leave a node. `noise` scales the prices of its link and its storage."""
        ends = node, self._below[node]
        step = NodeStep(self.surrogate, self._limits, ends, states, parameters, self._tuning)
        loss = self._loss(node, parameters)
        parts = [step.passing(), step.flooding(loss)]
        for storage in self._choices[node].storage:
            filling = step.storing if storage.site.crest is None else step.diverting
            parts.append(filling(loss, storage, noise[1]))
            if storage.site.crest is None and self._choices[node].can_overflow:
                parts.append(step.near_rim(loss, storage, noise[1]))
        every = Transitions.joined(parts)
        every.cost[:] += parameters.weight * noise[0] * step.ratings.price[every.option]
        return step, every

    def works_of(self, node: int, transitions: Transitions, k: int) -> dict[Site, float]:
        ratings = self.surrogate.nodes[node].ratings
        assert ratings
        works = dict(ratings.changes[transitions.option[k]])
        if transitions.area[k]:
            storage = self._choices[node].storage[transitions.storage[k]]
            works[storage.site.site] = float(transitions.area[k])
        return works

    def final_cost(self, node: int, states: UpstreamStates, p: SurrogateParameters) -> Floats:
        """At an outfall: with the price of a peak over its cap."""
        cap = self._tuning.outflow_margin * self._limits.outflow[node] + 1e-9
        excess = np.maximum(states.peak / cap - 1, 0)
        return states.cost + self._tuning.outflow_repairs * p.penalty * excess

    def _join(
        self, node: int, a: UpstreamStates, b: UpstreamStates, parameters: SurrogateParameters
    ) -> tuple[UpstreamStates, Ints, Ints]:
        i, j = np.nonzero(a.level[:, None] == b.level)
        cost = a.cost[i] + b.cost[j]
        keep = self._cheapest(node, a.level[i], cost, a.peak[i] + b.peak[j], parameters)
        i, j = i[keep], j[keep]
        return UpstreamStates(a.level[i], cost[keep], a.flow[:, i] + b.flow[:, j]), i, j

    def _cheapest(
        self, node: int, level: Ints, cost: Floats, peak: Floats, p: SurrogateParameters
    ) -> Ints:
        """The best state for each level and band of flow, less those with no use."""
        surrogate, bands = self.surrogate, self.surrogate.resolution.bands
        share = np.clip(peak / surrogate.peak[node], 0, 1)
        cell = level * bands + ((share + np.sqrt(share)) * ((bands - 1) / 2) + 0.5).astype(int)
        # Within a band, less flow is worth about the storage that it saves further down.
        worth = p.weight * self._tuning.flow_worth * surrogate.prices.storage
        merit = cost + worth * surrogate.peak_duration[node] * peak
        best = np.full((level.max() + 1) * bands, np.inf)
        np.minimum.at(best, cell, merit)
        winner = np.full(len(best), -1)
        won = np.flatnonzero(merit == best[cell])
        winner[cell[won]] = won
        table = np.where(winner >= 0, cost[winner], np.inf).reshape(-1, bands)
        useful = np.isfinite(table)
        useful[:, 1:] &= table[:, 1:] < np.minimum.accumulate(table, axis=1)[:, :-1]
        return winner[useful.ravel()]

    def _spill_price(self, parameters: SurrogateParameters) -> float:
        """Of one m³."""
        by_rule = parameters.spill_strictness * parameters.penalty / TYPICAL_MISS
        return self._price_of_spill + (by_rule if self._spill_is_limited else 0.0)

    def _loss(self, node: int, parameters: SurrogateParameters) -> Loss:
        """From flood volume to damage plus the price of the rules that it breaks."""
        if node in self.surrogate.spill_depths:
            return lambda volume: self._spill_price(parameters) * volume
        here = self._choices[node]
        table = here.damage + parameters.penalty * here.repairs
        return lambda volume: np.interp(volume, self._volumes, table)


def _unchanged(branch: DryBranch, parameters: SurrogateParameters) -> UpstreamStates:
    count = len(branch.flooded)
    flow = np.repeat(branch.flow[:, None], count, axis=1)
    return UpstreamStates(np.arange(count), parameters.penalty * branch.flooded, flow)
