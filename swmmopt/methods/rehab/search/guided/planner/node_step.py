"""The planner's step at one node: its water passes on, floods, or fills storage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.methods.rehab.search.effects import StorageSite
from swmmopt.methods.rehab.search.guided.planner.routing import backlog, routed
from swmmopt.methods.rehab.search.guided.planner.surrogate import RoutingSurrogate
from swmmopt.methods.rehab.tuning import Planning
from swmmopt.requirements.base import Limits

Ints = np.ndarray
Loss = Callable[[Floats], Floats]


@dataclass(frozen=True)
class SurrogateParameters:
    """What the rough hydraulics cannot know. Varying them gives different good designs."""

    weight: float  # of money against damage
    penalty: float  # the price of a broken rule
    capacity: float  # real flows against the planner's, for the same heads
    tank_head: float  # a tank's head while the flow peaks, as a share of its peak level
    tank_volume: float = 1.0
    spill_strictness: float = 1.0  # scales the price of a spill that a rule is to cut
    price_noise: float = 0.0  # spread of a random factor on each site's prices


@dataclass(frozen=True, eq=False)
class UpstreamStates:
    """Ways to drain everything above a point, each for one head level there, lowest first."""

    level: Ints
    cost: Floats
    flow: Floats  # by period and state

    @cached_property
    def peak(self) -> Floats:
        return np.maximum(self.flow.max(axis=0), 1e-9)


@dataclass(frozen=True, eq=False)
class Transitions:
    """Ways to leave a node. `cost` leaves out the price of the link's option."""

    tail: Ints  # the level at the node below
    option: Ints
    source: Ints  # the state that entered
    cost: Floats
    flow: Floats  # peak
    storage: Ints  # which of the node's sites for storage is used
    area: Floats  # of that storage; 0 for none
    keeps: Ints  # what does not pass at once never comes back during the storm

    @staticmethod
    def joined(parts: Sequence["Transitions"]) -> "Transitions":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Transitions(*map(np.concatenate, columns))

    def only(self, keep: Ints) -> "Transitions":
        return Transitions(*(values[keep] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class PricedStorage:
    """One of a node's sites for storage, with its price at a few sizes."""

    site: StorageSite
    number: int
    areas: Floats
    prices: Floats


class NodeStep:
    """Arrays are by tailwater level, option for the link, and entering state."""

    def __init__(
        self,
        surrogate: RoutingSurrogate,
        limits: Limits,
        ends: tuple[int, int],
        states: UpstreamStates,
        parameters: SurrogateParameters,
        tuning: Planning,
    ) -> None:
        node, below = ends
        self._surrogate, self._limits, self._node, self._below = surrogate, limits, node, below
        self._states, self._parameters, self._tuning = states, parameters, tuning
        self._here = here = surrogate.nodes[node]
        assert here.ratings
        self.ratings, self._tailwater = here.ratings, surrogate.nodes[below].levels
        self._invert = here.invert
        # It is below 0 while more leaves by other links than arrives, which drains the node.
        self._inflow = states.flow.astype(np.float32, order="C")
        self._seconds = surrogate.seconds.astype(np.float32)[:, None]
        # The storage needed is tabulated at these shares of the peak inflow as outflow.
        self._cuts = _shares(0, tuning.storage_cuts)
        rates = (self._cuts[:, None] * states.peak).astype(np.float32)
        self._needs = backlog(self._inflow[:, None], rates, self._seconds[..., None]).max(axis=0)
        self._held = here.held[states.level]
        self._capacity = parameters.capacity * surrogate.rated_flow(node, below)
        self._plain = np.flatnonzero(~self.ratings.needs_storage)
        # Water that passes on has its peak shaved by the room in the pipes.
        self._shaved = states.peak * self._cut_for_held()
        self._head = self.ratings.head(
            self._tailwater, self._shaved / parameters.capacity, self._plain
        )

    def passing(self) -> Transitions:
        levels, p = self._here.levels, self._parameters
        level, step = levels[self._states.level], levels[0] - self._invert
        ceiling = np.minimum(level + step / 2, levels[-1])
        tail, option, state = np.nonzero(self._head <= ceiling)
        head = self._head[tail, option, state]
        # A level well above the need would throttle the flow above for nothing.
        idle = np.clip((level[state] - np.maximum(head, levels[0])) / step - 1, 0, len(levels))
        price = self._tuning.idle_head_price * p.weight * self._surrogate.prices.repair
        cost = (price / len(levels)) * idle
        cost += p.penalty * (head > self._invert + self._limits.depth[self._node])
        return self._transitions(tail, self._plain[option], state, cost, self._shaved[state])

    def flooding(self, loss: Loss) -> Transitions:
        tail, option, state, flow, volume = self._spilling
        lost = self._here.loses_floods
        return self._transitions(tail, option, state, loss(volume), flow, keeps=lost)

    def near_rim(self, loss: Loss, storage: PricedStorage, price_factor: float) -> Transitions:
        """The largest tank, where even that overflows: it takes its volume off the flood."""
        tail, option, state, flow, volume = self._spilling
        held = storage.areas[-1] * self._usable(storage)
        area, cost = self._sized(storage, price_factor, volume, self._usable(storage), loss)
        found = self._transitions(tail, option, state, cost, flow, storage.number, area, keeps=True)
        return found.only(np.flatnonzero(volume > held * (1 + self._tuning.near_rim_spill)))

    def diverting(self, loss: Loss, storage: PricedStorage, price_factor: float) -> Transitions:
        """Off-line storage holds the node at its crest, and takes what cannot pass at that head."""
        site, levels = storage.site, self._here.levels
        level = int(np.searchsorted(levels[:-1], self._invert + (site.crest or 0.0)))
        tail, option, state, flow = self._overflowing(level)
        volume = self._excess(state, flow) * self._parameters.tank_volume
        area, cost = self._sized(storage, price_factor, volume, site.depth, loss)
        found = self._transitions(tail, option, state, cost, flow, storage.number, area, keeps=True)
        return found.only(np.flatnonzero((volume > 0) & (flow > 0)))

    def storing(self, loss: Loss, storage: PricedStorage, price_factor: float) -> Transitions:
        states, p, tuning = self._states, self._parameters, self._tuning
        heights, depth = self._here.levels - self._invert, self._usable(storage)
        rises = np.minimum(heights / p.tank_head, depth)
        # It goes on filling after the peak, and must not then spill from a lower rim behind it.
        rises = np.minimum(rises, self._here.rims_behind - self._invert)
        rises = np.minimum(rises, max(self._limits.depth[self._node], tuning.least_tank_rise))

        def tank(state: Ints, flow: Floats) -> tuple[Floats, Floats, Floats]:
            volume, rise = self._excess(state, flow) * p.tank_volume, rises[states.level[state]]
            area, cost = self._sized(storage, price_factor, volume, rise, loss)
            if hours := self._limits.hours_to_empty:
                cost += p.penalty * (tuning.emptying_factor * volume > flow * hours * 3600)
            return volume, area, cost

        # The outflow follows from the heads alone, so each level and outflow has one best feed.
        highest = p.tank_head * depth + tuning.tank_level_slack * heights[0]
        low = np.flatnonzero(heights[states.level] <= highest)
        low = low if len(low) else np.zeros(1, dtype=int)
        levels, starts = np.unique(states.level[low], return_index=True)
        flows = _shares(tuning.least_tank_flow, tuning.tank_flows) ** 2 * states.peak[low].max()
        totals = tank(low[:, None], flows)[2] + states.cost[low, None]
        ends = [*starts[1:], len(low)]
        best = np.array([a + totals[a:z].argmin(axis=0) for a, z in zip(starts, ends, strict=True)])
        flow = self._capacity[:, :, levels]
        tail, option, level = np.nonzero(flow < flows[-1])
        flow = flow[tail, option, level]
        state = low[best[level, np.searchsorted((flows[1:] + flows[:-1]) / 2, flow)]]
        volume, area, cost = tank(state, flow)
        found = self._transitions(tail, option, state, cost, flow, storage.number, area)
        most = area * rises[states.level[state]] * (1 + tuning.near_rim_spill)
        holds = (volume > 0) & (volume <= most)
        if self._here.backflows:  # it would fill from below, and spill
            holds &= self._tailwater[tail] <= self._invert + rises[states.level[state]]
        return found.only(np.flatnonzero(holds))

    def hydrographs(self, transitions: Transitions) -> Floats:
        """What each transition delivers to the node below, by period."""
        inflow, seconds, lag = self._inflow[:, transitions.source], self._seconds, self._here.lag
        out = routed(inflow, transitions.flow, seconds, transitions.keeps, lag)
        return np.maximum(out, 0, out=out)

    @cached_property
    def _spilling(self) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """As `_overflowing` at the rim, and the m³ that spill."""
        rim, ratings, tuning = self._here.levels[-1], self.ratings, self._tuning
        tail, option, state, flow = self._overflowing(len(self._here.levels) - 1)
        # Where the water below stands above this rim, it comes back up.
        backing = np.maximum(self._tailwater[tail] - rim, 0) * self._here.backflows
        back = np.sqrt(backing / ratings.resistance[option])
        lasting = self._surrogate.peak_duration[self._below]
        back = back * lasting * tuning.backflow_share
        back = np.minimum(back, backing * self._here.flood_area * tuning.backflow_spread)
        return tail, option, state, flow, self._excess(state, flow) + back

    def _overflowing(self, level: int) -> tuple[Ints, Ints, Ints, Floats]:
        """Tailwater, option, state and outflow, where not all can pass with the head at `level`."""
        there = np.flatnonzero(self._states.level == level)
        tail, option, state = np.nonzero(self._head[:, :, there] > self._here.levels[level])
        option, state = self._plain[option], there[state]
        flow = np.minimum(self._capacity[tail, option, level], self._states.peak[state])
        return tail, option, state, flow

    def _usable(self, storage: PricedStorage) -> float:
        """The depth to which an on-line tank can fill."""
        return min(storage.site.depth, self._surrogate.spill_depths.get(self._node, np.inf))

    def _sized(
        self,
        storage: PricedStorage,
        factor: float,
        volume: Floats,
        rise: Floats | float,
        loss: Loss,
    ) -> tuple[Floats, Floats]:
        """The area that holds `volume`, and its price with the loss from what it cannot hold."""
        step, areas = storage.site.step, storage.areas
        area = np.clip(np.ceil(volume / rise / step) * step, areas[0], areas[-1])
        price = np.interp(area, areas, storage.prices * self._parameters.weight * factor)
        spill = np.maximum(volume - area * rise, 0)
        if not storage.site.may_spill:
            price = price + self._parameters.penalty * spill / self._tuning.flood_scale
        return area, price + loss(spill)

    def _transitions(
        self,
        tail: Ints,
        option: Ints,
        state: Ints,
        cost: Floats,
        flow: Floats,
        storage: int = 0,
        area: Floats | None = None,
        *,
        keeps: bool = False,
    ) -> Transitions:
        count, total = len(state), cost + self._states.cost[state]
        area = np.zeros(count) if area is None else area
        sites, kept = np.full(count, storage, np.int8), np.full(count, keeps)
        return Transitions(tail, option, state, total, flow, sites, area, kept)

    def _excess(self, state: Ints, flow: Floats) -> Floats:
        """The m³ that find no room when no more than `flow` leaves."""
        last = len(self._cuts) - 1
        at = np.minimum(flow / self._states.peak[state], 1) * last
        low = np.minimum(at.astype(int), last - 1)
        needs = self._needs[low, state] * (low + 1 - at) + self._needs[low + 1, state] * (at - low)
        return np.maximum(needs - self._held[state], 0)

    def _cut_for_held(self) -> Floats:
        """For each state, the share of its peak that must leave for the node's room to suffice."""
        needs, held, cuts = self._needs, self._held, self._cuts
        columns = np.arange(len(held))
        high = np.clip((needs > held).sum(axis=0), 1, len(cuts) - 1)
        more, less = needs[high - 1, columns], needs[high, columns]
        part = np.clip((more - held) / np.maximum(more - less, 1e-12), 0, 1)
        return cuts[high - 1] + part * cuts[1]


@cache
def _shares(first: float, count: int) -> Floats:
    return np.linspace(first, 1, count)
