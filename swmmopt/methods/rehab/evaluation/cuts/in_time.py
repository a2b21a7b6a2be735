"""Which hours of a storm or a record to route, and the water that they start with."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from swmmopt.engine.job import Floats, Run, State
from swmmopt.inp.added import Added
from swmmopt.inp.cutting import Window, files_read
from swmmopt.inp.model import Model
from swmmopt.inp.storage import storage_volume
from swmmopt.methods.rehab.evaluation.cuts.tuning import Coverage, Cutting

_FLOW_UNITS = ("CFS", "GPM", "MGD", "CMS", "LPS", "MLD")  # in the engine's order


class Events:
    """When today's network floods or spills, from the hydrographs of its whole run."""

    def __init__(self, model: Model, baseline: Run, tuning: Cutting) -> None:
        self._tuning = tuning
        assert baseline.series
        self._model, self._baseline, self._series = model, baseline, baseline.series
        self._seconds = self._series.seconds
        inflow = self._series.lateral.sum(axis=1)
        self._inflow = inflow - np.quantile(inflow, 0.25)
        self._hot_start = "HOTSTART" in files_read(model)
        self._areas = {
            i: storage_volume(model, node) / node.depth
            for i, node in enumerate(model.nodes)
            if node.kind == "storage" and node.depth
        }

    def when(self, node: int) -> Floats:
        """The share of a node's flood or spill in the time up to each row; else its peak level."""
        series = self._series
        if series.escaped is not None:
            water = np.diff(series.escaped[:, node], prepend=0.0)
        else:
            outfall = self._model.nodes[node].kind == "outfall"
            water = (series.inflow if outfall else series.overflow)[:, node]
        if water.sum() <= 0:
            water = np.arange(len(water)) == series.depth[:, node].argmax()
        return water / water.sum()

    def share_within(self, node: int, windows: Sequence[Window]) -> float:
        return float(self.when(node)[self.rows_in(windows)].sum())

    def rows_in(self, windows: Sequence[Window]) -> NDArray[np.bool_]:
        return np.any([(a <= self._seconds) & (self._seconds <= b) for a, b in windows], axis=0)

    def row_at(self, second: float) -> int:
        return max(int(np.searchsorted(self._seconds, second, side="right")) - 1, 0)

    def windows(self, damage: Floats, needed: Sequence[int], reach: Coverage) -> tuple[Window, ...]:
        """For most of `damage`, and all that happens at the `needed` nodes. Empty for no cut."""
        seconds = self._seconds
        if self._model.document.rows("EVENTS"):
            return ()
        weight = sum(
            (damage[i] * self.when(i) for i in np.flatnonzero(damage).tolist()),
            np.zeros(len(seconds)),
        )
        must = np.zeros(len(seconds), dtype=bool)
        for node in needed:
            must |= self.when(node) > 0
        events = _runs_of(np.flatnonzero((weight > 0) | must), seconds, reach.tail)
        spare = reach.left_out * weight.sum()
        for first, last in sorted(events, key=lambda rows: weight[rows[0] : rows[1] + 1].sum()):
            own = weight[first : last + 1].sum()
            if own <= spare and not must[first : last + 1].any():
                events.remove((first, last))
                spare -= own
        events = self._governing(events, damage, must, reach)
        found = self._joined([self._around(first, last, reach) for first, last in events], reach)
        routed = sum(b - a for a, b in found)
        return found if routed <= self._tuning.most_of_either * seconds[-1] else ()

    def started_sooner(self, windows: tuple[Window, ...], seconds: float) -> tuple[Window, ...]:
        if not windows:
            return ()
        (start, end), *later = windows
        return (float(self._seconds[self.row_at(start - seconds)]), end), *later

    def _governing(
        self,
        events: list[tuple[int, int]],
        damage: Floats,
        must: NDArray[np.bool_],
        reach: Coverage,
    ) -> list[tuple[int, int]]:
        """Without the lighter events: works against a flood also serve a smaller one there."""
        wet = np.flatnonzero(damage).tolist()
        if len(events) < 2 or not wet:
            return events
        when = np.array([self.when(i) for i in wet])
        shares = np.array([when[:, first : last + 1].sum(axis=1) for first, last in events])
        weights, kept = shares * damage[wet], np.ones(len(events), dtype=bool)
        for k in np.argsort(weights.sum(axis=1), kind="stable"):
            first, last = events[k]
            kept[k] = False
            ungoverned = shares > shares[kept].max(axis=0, initial=0.0)
            kept[k] = (
                must[first : last + 1].any()
                or damage.sum() - weights[kept].sum() > reach.lighter * damage.sum()
                or weights[ungoverned].sum() > reach.left_out * damage.sum()
            )
        return list(compress(events, kept))

    def _around(self, first: int, last: int, reach: Coverage) -> tuple[int, int]:
        """Back to before the rain that leads to a flood, and on to after it."""
        seconds, inflow = self._seconds, self._inflow
        first = max(first - 1, 0)
        peak = inflow[self.row_at(seconds[first] - reach.memory) : last + 1].max()
        for row in np.flatnonzero(inflow[:first] > reach.heavy * peak)[::-1]:
            if seconds[first] - seconds[row + 1] > reach.memory:
                break
            first = int(row)
        end = min(self.row_at(seconds[last] + reach.tail) + 1, len(seconds) - 1)
        return self.row_at(seconds[first] - reach.lead), end

    def _joined(self, events: list[tuple[int, int]], reach: Coverage) -> tuple[Window, ...]:
        """The network stands still between windows, so it must be at rest on both sides."""
        if not events:
            return ()
        resting = np.flatnonzero(self._at_rest())
        rows = [[0 if self._hot_start else events[0][0], events[0][1]]]
        for first, last in events[1:]:
            between = resting[(resting >= rows[-1][1]) & (resting <= first)]
            end = self.row_at(self._seconds[between[0]] + reach.tail) if len(between) else first
            if len(between) and end < between[-1]:
                rows[-1][1] = end
                rows.append([int(between[-1]), last])
            else:
                rows[-1] = [min(rows[-1][0], first), max(rows[-1][1], last)]
        return tuple((float(self._seconds[a]), float(self._seconds[b])) for a, b in rows)

    def _at_rest(self) -> NDArray[np.bool_]:
        """The rows in which no pond stands, and storage holds about what it usually does."""
        model, depth = self._model, self._series.depth
        held = depth[:, list(self._areas)]
        usual = np.quantile(held, 0.25, axis=0)
        gained = np.maximum(held - usual, 0) @ np.array(list(self._areas.values()))
        ponds = [i for i, node in enumerate(model.nodes) if node.ponds]
        ponded = (depth[:, ponds] > self._baseline.full_depth[ponds] + 1e-3).any(axis=1)
        return (gained <= self._tuning.stored * gained.max()) & ~ponded

    def depth_at(self, second: float) -> Floats:
        return self._series.depth[self.row_at(second)]

    def stored(
        self, second: float, added: Mapping[int, float], throttles: Mapping[int, float]
    ) -> float:
        """About the most m³ that any of these nodes holds then, with so many m² added.

        `throttles` are links, with the share of today's capacity that is left to them.
        """
        depth = self.depth_at(second)
        risen = depth - np.quantile(self._series.depth[: self.row_at(second) + 1], 0.25, axis=0)
        for index, gain in throttles.items():  # the head goes with the square of the flow
            node, most = self._model.links[index].up, gain * self._baseline.peak_flow[index]
            recent = slice(
                self.row_at(second - self._tuning.throttle_memory), self.row_at(second) + 1
            )
            used = min(self._series.flow[recent, index].max(initial=0.0) / max(most, 1e-9), 1.0)
            risen[node] += used**2 * self._baseline.peak_depth[node]
        held = (self._areas.get(i, 0.0) * depth[i] + area * risen[i] for i, area in added.items())
        return max(held, default=0.0)

    def flooding_after(self, second: float) -> list[int]:
        """The nodes that overflow later today, and so cannot be waited for."""
        later = self._seconds > second
        flooding = np.flatnonzero(self._baseline.flood_volume > 0).tolist()
        return [i for i in flooding if self.when(i)[later].any()]

    def state(self, second: float, nodes: list[int], links: list[int], added: Added) -> State:
        """Today's water in these nodes and links, and then in those that a design adds."""
        model, series, row = self._model, self._series, self.row_at(second)
        depth, flow = series.depth[row], series.flow[row]
        at_nodes = [(depth[i], series.lateral[row, i]) for i in nodes]
        at_nodes += [(0.0 if node.starts_empty else depth[node.host], 0.0) for node in added.nodes]
        in_links = [(flow[i], self._depth_in(i, depth), self._setting(i, flow[i])) for i in links]
        in_links += [(0.0, 0.0, 1.0)] * len(added.links)
        return State(np.array(at_nodes), np.array(in_links), _FLOW_UNITS.index(model.units.name))

    def _depth_in(self, index: int, depth: Floats) -> float:
        link, nodes = self._model.links[index], self._model.nodes
        if link.kind != "conduit" or not link.section:
            return 0.0
        ends = (
            nodes[link.up].invert + depth[link.up] - link.invert_up,
            nodes[link.down].invert + depth[link.down] - link.invert_down,
        )
        return float(np.clip(ends, 0, link.section.height).mean())

    def _setting(self, index: int, flow: float) -> float:
        """A pump runs if it ran then. Rules set a gate again in the first step."""
        link = self._model.links[index]
        if link.kind != "pump" or flow > 0:
            return 1.0
        idle = link.row.word(4) == "OFF" or self._model.document.number(link.row, 5, "depth", 0) > 0
        named = any(
            link.row.word(0) == row.word(2) for row in self._model.document.rows("CONTROLS")
        )
        return 0.0 if idle or named else 1.0


def _runs_of(rows: NDArray[np.intp], seconds: Floats, gap: float) -> list[tuple[int, int]]:
    """The first and last of each run of rows that are no more than `gap` s apart."""
    if not len(rows):
        return []
    apart = (np.diff(seconds[rows]) > gap) & (np.diff(rows) > 1)
    return [(int(run[0]), int(run[-1])) for run in np.split(rows, np.flatnonzero(apart) + 1)]
