"""Makes the planner's surrogate from today's run of one storm."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from swmmopt.engine.job import Floats, Series
from swmmopt.inp.storage import storage_area
from swmmopt.methods.rehab.evaluation.cuts.in_time import Events
from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.search.effects import Effects
from swmmopt.methods.rehab.search.guided.planner.dry_branches import dry_branches
from swmmopt.methods.rehab.search.guided.planner.ratings import RULED_OUT, link_ratings
from swmmopt.methods.rehab.search.guided.planner.routing import backlog, routed
from swmmopt.methods.rehab.search.guided.planner.surrogate import (
    PriceScales,
    RoutingSurrogate,
    SurrogateNode,
)
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.methods.rehab.tuning import Surrogate, Tuning

_MANHOLE_AREA = 1.167  # m², the engine's default for MIN_SURFAREA


def routing_surrogate(
    problem: Problem, tree: DrainageTree, effects: Effects, storm: int, tuning: Tuning
) -> RoutingSurrogate:
    return _Builder(problem, tree, effects, storm, tuning).surrogate()


class _Builder:
    def __init__(
        self, problem: Problem, tree: DrainageTree, effects: Effects, storm: int, tuning: Tuning
    ) -> None:
        self.storm, self._problem, self._tree, self._effects = storm, problem, tree, effects
        self._tuning, own = tuning, tuning.surrogate
        model, series = problem.model, problem.baselines[storm].series
        assert series
        self.resolution = own.fine if len(model.nodes) <= own.most_nodes_for_fine else own.coarse
        # Links off the tree are taken to carry what they carry today.
        inflow = series.lateral.copy()
        self.spill_depths = self._spill_depths()
        for i in sorted(set(range(len(model.links))) - set(tree.link)):
            if not (model.links[i].up in self.spill_depths and i in problem.overflows.feeders):
                inflow[:, model.links[i].up] -= series.flow[:, i]
            inflow[:, model.links[i].down] += series.flow[:, i]
        edges = _periods(series, self._flooding_rows(), self.resolution.periods, own)
        self.seconds = np.diff(edges)
        self.inflow = _by_period(inflow, series.seconds, edges)
        cut = sorted(effects.inflow_cuts)
        lateral = _by_period(series.lateral[:, cut], series.seconds, edges) if cut else ()
        self.lateral = dict(zip(cut, lateral, strict=True))
        unattenuated = self.inflow.copy()
        for node in reversed(tree.order):
            if tree.below[node] >= 0:
                unattenuated[tree.below[node]] += np.maximum(unattenuated[node], 0)
        self.peak = np.maximum(unattenuated.max(axis=1), 1e-6)
        high = unattenuated > own.high_flow * self.peak[:, None]
        self.peak_duration = np.maximum(high @ self.seconds, own.least_peak_duration)
        self.nodes = [self._node(node) for node in range(len(model.nodes))]
        self.nodes = [self._with_rims_behind(node) for node in range(len(model.nodes))]

    def surrogate(self) -> RoutingSurrogate:
        tuning = self._tuning.surrogate
        leaving = self._calibrate()
        whole = RoutingSurrogate(
            self.storm,
            self.resolution,
            self.seconds,
            self.inflow,
            self.lateral,
            self.peak,
            self.peak_duration,
            self.nodes,
            self.spill_depths,
            {},
            self._price_scales(),
        )
        if len(self.nodes) <= tuning.most_nodes_for_fine:
            return whole
        found = dry_branches(self._problem, self._tree, self._effects, whole, leaving, tuning)
        return replace(whole, dry_branches=found)

    def _flooding_rows(self) -> NDArray[np.bool_]:
        """The rows of today's hydrographs that are planned for: in a long run, its flood events."""
        problem, baseline = self._problem, self._problem.baselines[self.storm]
        assert baseline.series
        seconds, events = (
            baseline.series.seconds,
            Events(problem.model, baseline, self._tuning.cutting),
        )
        every = np.ones(len(seconds), dtype=bool)
        tuning = self._tuning.surrogate
        if seconds[-1] <= tuning.longest_storm:
            return every
        needed = np.flatnonzero(
            sum(problem.requirements[self.storm].breaches(baseline, []))
        ).tolist()
        needed += problem.tally.overflows if problem.overflows.options.has_goal else ()
        damage = problem.ponds.of(baseline)
        needed += np.flatnonzero(damage > tuning.storm_overflow * damage.sum()).tolist()
        if not needed:
            return every
        wet = seconds[np.any([events.when(node) > 0 for node in needed], axis=0)]
        before, after = tuning.around_floods
        return np.searchsorted(wet, seconds - after) < np.searchsorted(wet, seconds + before)

    def _spill_depths(self) -> dict[int, float]:
        """Where spills are to be cut, a node's weir stands in for its rim, and the spill for a
        flood."""
        problem, found = self._problem, dict[int, float]()
        peak = problem.baselines[self.storm].peak_depth
        for index in problem.overflows.feeders if problem.overflows.options.has_goal else ():
            link = problem.model.links[index]
            crest = link.invert_up - problem.model.nodes[link.up].invert
            if index != self._tree.link[link.up] and crest > 0:
                depth = (crest + max(peak[link.up], crest)) / 2
                found[link.up] = min(depth, found.get(link.up, depth))
        return found

    def _calibrate(self) -> Floats:
        """Route today's storm down the tree, and let each link pass what it must for that.

        Returns what each node delivers to the next, by period.
        """
        model, baseline, tree = self._problem.model, self._problem.baselines[self.storm], self._tree
        series, tuning = baseline.series, self._tuning.surrogate
        assert series
        heads = baseline.peak_depth + [node.invert for node in model.nodes]
        today = [
            int(np.searchsorted(n.levels[:-1], h)) for n, h in zip(self.nodes, heads, strict=True)
        ]
        arriving, seconds = self.inflow.copy(), self.seconds[:, None]
        leaving = np.zeros_like(arriving)
        for node in reversed(tree.order):
            here, below, link = self.nodes[node], tree.below[node], tree.link[node]
            if here.ratings is None:
                continue
            inflow, flows = arriving[node, :, None], series.flow[:, link]
            flows = flows if model.links[link].up == node else -flows
            spilling = series.overflow[:, node] > 0
            if node in self.spill_depths:
                spilling = series.depth[:, node] >= self.spill_depths[node]
            if spilling.any():
                flow = passed = max(flows[spilling].mean(), 0.0)
            else:
                rates = np.linspace(0, max(inflow.max(), 0.0), tuning.calibration_flows)
                enough = backlog(inflow, rates, seconds).max(axis=0) <= here.held[today[node]]
                passed = rates[enough.argmax()]
                flow = tuning.proven_flow * max(passed, flows.max())
            levels = self.nodes[below].levels[today[below]], here.levels[today[node]]
            tailwater, head = (np.array([level]) for level in levels)
            slack = (
                0.0 if spilling.any() else tuning.level_slack * (here.levels[1] - here.levels[0])
            )
            rated = here.ratings.flow(tailwater, np.minimum(head + slack, here.levels[-1]))
            if rated[0, here.ratings.existing, 0] * tuning.proven_flow < flow:
                self.nodes[node] = replace(here, ratings=here.ratings.with_proof(*levels, flow))
            lost = np.array([spilling.any() and here.loses_floods])
            leaving[node] = np.maximum(routed(inflow, passed, seconds, lost, here.lag)[:, 0], 0)
            arriving[below] += leaving[node]
        return leaving

    def _price_scales(self) -> PriceScales:
        effects, measures, tuning = self._effects, self._problem.measures, self._tuning.surrogate
        small, per_volume = [], []
        firsts = (sites[0] for sites in effects.storage if sites)
        for storage in (each for each in firsts if each.site not in measures.pinned):
            area = storage.area_for(tuning.typical_tank_steps * storage.step)
            small.append(measures.price(storage.site, storage.step))
            mean = measures.price(storage.site, area) / (area * storage.depth)
            per_volume.append(mean * tuning.marginal_price)
        others = [p for node in self.nodes if node.ratings for p in node.ratings.price]
        for by_node in (effects.inflow_cuts, effects.connections, effects.alterations):
            others += [
                measures.price(s, measures.sizes[s][0]) for at in by_node.values() for s in at
            ]
        others = [price for price in others if 0 < price < RULED_OUT]
        least = max(min([*small, *others], default=1.0), 1e-9)
        # Storage that is priced out of reach is no measure of what a repair costs.
        problem = self._problem
        optional = not any(rules.has_service for rules in problem.requirements)
        if (
            optional
            and others
            and min(small, default=0.0) > tuning.out_of_reach * problem.today.damage
        ):
            small = []
        repair = max(tuning.repair_works * float(np.median(small or others or [1.0])), 1e-9)
        volume = float(np.median(per_volume)) if small else repair / tuning.repair_volume
        return PriceScales(least, repair, volume)

    def _node(self, index: int) -> SurrogateNode:
        model, baseline = self._problem.model, self._problem.baselines[self.storm]
        tree, tuning = self._tree, self._tuning.surrogate
        node, depth = model.nodes[index], float(baseline.full_depth[index])
        area, loses = (
            float(self._problem.ponds.area[index]),
            index in self.spill_depths or not node.ponds,
        )
        if tree.below[index] < 0:
            free = node.kind == "outfall" and node.row.word(2).startswith(("FREE", "NORMAL"))
            level = node.invert + (0.0 if free else baseline.peak_depth[index])
            return SurrogateNode(node.invert, np.array([level]), np.zeros(1), area, loses)
        sealed = node.spill_depth - node.depth
        if index in self.spill_depths:
            depth, sealed = self.spill_depths[index], 0.0
        depths = np.linspace(0, max(depth, tuning.least_depth), self.resolution.levels + 1)[1:]
        if sealed > tuning.least_seal:
            depths = np.append(depths, depth + np.unique([min(sealed, tuning.seal_level), sealed]))
        held = self._held(index, depths) if model.routing == "DYNWAVE" else np.zeros(len(depths))
        main, peak = tree.link[index], float(self.peak[index])
        velocity = max(float(baseline.peak_velocity[main]), tuning.least_velocity)
        ratings = link_ratings(index, tree, self._effects, baseline, peak, self._tuning.ratings)
        lag = model.links[main].length / velocity
        below = model.nodes[tree.below[index]]
        flap = model.gated(model.links[main]) or (
            below.kind == "outfall" and "YES" in map(below.row.word, (3, 4))
        )
        backflows = ratings.feels_backwater and not flap
        return SurrogateNode(
            node.invert, node.invert + depths, held, area, loses, ratings, lag, backflows
        )

    def _with_rims_behind(self, index: int) -> SurrogateNode:
        here, edge, rims = self.nodes[index], [index], [np.inf]
        for _ in range(self._tuning.surrogate.rim_reach):
            above = (other for node in edge for other in self._tree.above[node])
            edge = [
                node
                for node in above
                if (ratings := self.nodes[node].ratings) and self.nodes[node].backflows
                if ratings.invert_up < here.levels[-1]
            ]
            rims += [self.nodes[node].levels[-1] for node in edge]
        rising = np.sort(rims)
        return replace(here, rims_behind=rising[np.searchsorted(rising, here.levels)])

    def _held(self, index: int, depths: Floats) -> Floats:
        """The m³ in a node and in the pipes that enter it, at each of these depths."""
        model, tuning = self._problem.model, self._tuning.surrogate
        node, depth = model.nodes[index], float(self._problem.measures.depth[index])
        least = float(model.document.option("MIN_SURFAREA", "0")) * model.units.area
        least = max(_MANHOLE_AREA, least)
        if node.kind == "storage":
            fine = np.linspace(0, depth, tuning.storage_slices + 1)
            areas = [max(least, storage_area(model, node, y)) for y in (fine[1:] + fine[:-1]) / 2]
            held = np.interp(depths, fine, np.cumsum([0, *areas]) * depth / tuning.storage_slices)
        else:
            held = least * np.minimum(depths, depth)
        for i in model.incoming[index]:
            link = model.links[i]
            if link.section and link.section.closed:
                # Only the room that the passing flow leaves free is storage.
                used = min(1.0, self.peak[link.up] / tuning.pipe_velocity / link.section.area)
                above = node.invert + depths - (link.invert_up + link.invert_down) / 2
                fill = np.clip(above / link.section.height - used, 0, 1 - used)
                held = held + fill * link.section.area * link.section.barrels * link.length
        return held


def _by_period(flow: Floats, seconds: Floats, edges: Floats) -> Floats:
    """From flows by time and node to mean flows by node and period."""
    steps = np.diff(seconds)[:, None] * (flow[1:] + flow[:-1]) / 2
    total = np.vstack([np.zeros(flow.shape[1]), np.cumsum(steps, axis=0)])
    return np.array([np.diff(np.interp(edges, seconds, column)) for column in total.T]) / np.diff(
        edges
    )


def _periods(series: Series, rows: NDArray[np.bool_], count: int, tuning: Surrogate) -> Floats:
    """The edges of periods that cover the storm, short where the inflow is high."""
    seconds = series.seconds
    inflow, overflow = series.lateral.sum(axis=1), series.overflow.sum(axis=1)
    surge, overflow = (inflow - inflow.min()) * rows, overflow * rows
    raining = surge >= tuning.storm_inflow * surge.max()
    wet = np.flatnonzero(raining | (overflow > tuning.storm_overflow * overflow.max()))
    part = slice(max(wet[0] - 1, 0), wet[-1] + 2)
    times, weight = seconds[part], surge[part] + tuning.period_floor * surge[part].mean() + 1e-9
    steps = np.diff(times) * (weight[1:] + weight[:-1]) ** tuning.period_exponent
    steps[~(rows[part][1:] | rows[part][:-1])] *= tuning.between_events
    share = np.concatenate([[0], np.cumsum(steps)])
    edges = np.interp(np.linspace(0, share[-1], count + 1), share, times)
    # A tank goes on filling after the rain while the tanks above it empty.
    tail = times[-1] + (times[-1] - times[0]) * np.array(tuning.tail_periods)
    return np.unique(np.concatenate([edges, np.minimum(tail, seconds[-1])]))
