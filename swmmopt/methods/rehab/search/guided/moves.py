"""Guided mutation: the changes that a run's own floods, levels and flows suggest."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from swmmopt.engine.job import Floats
from swmmopt.measures.design import Changes, Design, Site, changed, difference
from swmmopt.measures.effects import Connection, InflowCut
from swmmopt.methods.rehab.outcome import Detail
from swmmopt.methods.rehab.search.guided.edits import Edit, Edits
from swmmopt.methods.rehab.search.guided.network import SearchNetwork


@dataclass(frozen=True)
class Move:
    kind: str
    changes: Changes
    nodes: frozenset[int]  # where it builds, and where it is meant to help
    money: float
    expected_gain: float  # if all went well
    repairs: int = 0  # how many were added to it
    # It lets stored water go, and may fail so badly as to drown what other moves gain.
    releases_storage: bool = False


class Moves:
    """The moves from one design. `loss` is each node's damage plus its broken rules, priced.

    `weight` is that of money against loss.
    """

    def __init__(
        self, network: SearchNetwork, design: Design, detail: Detail, loss: Floats, weight: float
    ) -> None:
        self.design, self.detail, self._loss, self._weight = design, detail, loss, weight
        self._tree, self._effects, self._surrogate = (
            network.tree,
            network.effects,
            network.surrogate,
        )
        self._measures, self._tuning = network.measures, network.tuning.moves
        self._edits = Edits(network, design, detail)
        self.tanks = self._edits.tanks

    def at(self, nodes: Iterable[int]) -> Iterator[Move]:
        least = self._tuning.least_loss * self._weight * self._surrogate.prices.least
        for node in nodes:
            if self._loss[node] > least:
                yield from self._relieve(node)
            if node in self.tanks:
                yield from self.fits([node])
                yield from self._rework_tank(node)
            if any(site in self.design for site in self._edits.restore(self._tree.link[node])):
                yield from self._rework_outlet(node)
            yield from self._resize_others(node)

    def fits(self, nodes: Iterable[int]) -> Iterator[Move]:
        """Each tank sized to the water that came: larger if it spilled, smaller if it had room."""
        detail, tuning = self.detail, self._tuning
        for node in nodes:
            if (tank := self.tanks.get(node)) is None:
                continue
            excess = detail.flood[node]
            if not tank.may_spill:
                excess += self.design[tank.site] * max(detail.depth[node] - tank.depth, 0.0)
            if excess > 0:
                edit = self._edits.grow(node, tuning.fitted_volume * excess)
                yield from self._move("fit", edit, [node], self._loss[node])
                continue
            if tank.crest is None:
                used = detail.depth[node] / max(detail.depth[node] + self._headroom(node), 1e-9)
            else:
                used = tank.filled(detail) / tank.depth
            area = tank.area_for(self.design[tank.site] * used**tuning.fit_exponent)
            yield from self._move("fit", {tank.site: area}, [node])

    def diversions(self, nodes: Iterable[int]) -> Iterator[Move]:
        """New ways out for the floods at these nodes, and every alteration."""
        for node in nodes:
            flow = self.detail.flood[node] / self._surrogate.peak_duration[node]
            yield from self._divert(node, flow, self._loss.sum())
        for site in dict.fromkeys(
            site for sites in self._effects.alterations.values() for site in sites
        ):
            for size in self._measures.sizes[site]:
                yield from self._move("alter", {site: size}, [], self._loss.sum())

    def removals(self) -> Iterator[Move]:
        for site in self.design:
            yield from self._move("remove", {site: 0.0}, [])

    def _relieve(self, node: int) -> Iterator[Move]:
        tree, flood, loss, tuning = self._tree, self.detail.flood, self._loss, self._tuning
        above, below = tree.upstream(node, tuning.around), tree.downstream(node, tuning.far)
        around = [node, *above, *below[: tuning.around]]
        benefit = loss[node] + tuning.upstream_benefit * loss[above].sum()
        # A broken rule with no flood, such as an outfall's peak, still needs water held back.
        duration = self._surrogate.peak_duration[node]
        water = flood[node] or tuning.dry_volume * self._surrogate.peak[node] * duration
        volume = max(water, flood[around].sum())
        yield from self._add_storage(node, water, volume, loss[around].sum())
        yield from self._add_capacity(node, benefit)
        for tank in [n for n in below if n in self.tanks][:1]:
            edit = self._edits.grow(tank, tuning.lowering_volume * self._edits.stored(tank))
            yield from self._move("lower tank", edit, [node], benefit / (2 + below.index(tank)))
        basins, remote = self._measures.context.basins, tuning.remote_volume * volume
        tanks = [n for n in tree.upstream(node, tuning.far) if n in self.tanks or n in basins]
        for tank in tanks[: tuning.throttled_tanks]:
            edit = self._edits.hold_back(tank, min(remote, self._edits.room(tank, {})))
            grown = self._edits.grow(tank, remote) if tank in self.tanks else {}
            grown |= self._edits.hold_back(tank, min(remote, self._edits.room(tank, grown)))
            yield from self._move("hold back", edit, [node], tuning.throttle_benefit * benefit)
            yield from self._move("hold back and grow", grown, [node], loss[around].sum())
        yield from self._divert(node, volume / duration, benefit)
        yield from self._cut_inflow(node, volume, loss[around].sum())

    def _add_storage(
        self, node: int, water: float, volume: float, benefit: float
    ) -> Iterator[Move]:
        """`water` is the m³ of the node's own flood, and `volume` that with its neighbours'."""
        tuning, storage = self._tuning, self._effects.storage
        sizes = {"tank": tuning.fitted_volume * water, "wide tank": tuning.wide_volume * volume}
        for site in () if node in self.tanks else storage[node]:
            for kind, size in sizes.items():
                yield from self._move(kind, self._edits.grow(node, size, site), [node], benefit)
        below = self._tree.downstream(node, tuning.around)
        for other in [*self._tree.upstream(node, tuning.tank_reach), *below]:
            for site in () if other in self.tanks else storage[other]:
                edit = self._edits.grow(other, tuning.remote_volume * volume, site)
                if other not in below and site.crest is None:
                    held = min(tuning.remote_volume * volume, self._edits.room(other, edit))
                    edit |= self._edits.hold_back(other, held)
                yield from self._move("tank nearby", edit, [node], tuning.remote_benefit * benefit)

    def _add_capacity(self, node: int, benefit: float) -> Iterator[Move]:
        tree, tuning = self._tree, self._tuning
        chain: Edit = {}
        for here in [node, *tree.downstream(node, tuning.chain - 1)]:
            if wider := self._edits.widen(here, 1):
                share = tuning.remote_benefit if chain else 1
                yield from self._move("widen one", wider, [node], benefit * share)
                chain |= wider
                if len(chain) > len(wider):
                    yield from self._move("widen chain", chain, [node], benefit)
            for link in self._side_links(here):
                for steps in (1, tuning.large_step):
                    edit = self._edits.enlarge(link, steps)
                    yield from self._move(
                        "widen side link", edit, [node], tuning.remote_benefit * benefit
                    )
            if tree.below[here] < 0 or tree.below[here] in self.tanks:
                break
        flow, duration = self.detail.flow[tree.link[node]], self._surrogate.peak_duration[node]
        if self.detail.flood[node] > tuning.large_flood * flow * duration:
            edit = self._edits.widen(node, tuning.large_step)
            yield from self._move("widen more", edit, [node], benefit)

    def _side_links(self, node: int) -> list[int]:
        """The links that leave a node and are no main link."""
        tree, links = self._tree, self._measures.model.links
        leaving = self._measures.model.outgoing[node]
        return [i for i in leaving if i not in (tree.link[node], tree.link[links[i].down])]

    def _divert(self, node: int, flow: float, benefit: float) -> Iterator[Move]:
        """New ways out for `flow` m³/s, and alterations, at or near a node."""
        effects, measures, tuning = self._effects, self._measures, self._tuning
        if not (effects.connections or effects.alterations):
            return
        above, below = (
            self._tree.upstream(node, tuning.far),
            self._tree.downstream(node, tuning.far),
        )
        for other in (node, *above, *below):
            share = 1.0 if other == node else tuning.remote_benefit
            for site in effects.connections.get(other, ()):
                if site not in self.design:
                    sizes = measures.sizes[site]
                    enough = (
                        size
                        for size in sizes
                        if isinstance(new := measures.effect(site, size), Connection)
                        if new.flow >= flow
                    )
                    edit = {site: next(enough, sizes[-1])}
                    yield from self._move("connect", edit, [node], share * benefit)
            for site in effects.alterations.get(other, ()):
                for size in measures.sizes[site]:
                    yield from self._move("alter", {site: size}, [node], share * benefit)

    def _cut_inflow(self, node: int, volume: float, benefit: float) -> Iterator[Move]:
        """The works upstream that take `volume` m³ off the peak most cheaply."""
        effects, measures, surrogate = self._effects, self._measures, self._surrogate
        if not effects.inflow_cuts:
            return
        offers = []
        for other in (node, *self._tree.upstream(node, self._tuning.far)):
            for site in effects.inflow_cuts.get(other, ()):
                had, at_peak = self.design.get(site, 0.0), surrogate.lateral[other].max()
                runoff = at_peak * surrogate.peak_duration[other]
                held = {
                    size: min(cut.share * runoff, cut.volume)
                    for size in measures.sizes[site]
                    if isinstance(cut := measures.effect(site, size), InflowCut)
                }
                more = {
                    s: v - held.get(had, 0.0) for s, v in held.items() if v > held.get(had, 0.0)
                }
                if more:
                    most = max(more)
                    price = measures.price(site, most) - measures.price(site, had)
                    offers.append((price / more[most], site, more))
        edit: Edit = {}
        wanted = left = self._tuning.fitted_volume * volume
        for _, site, more in sorted(offers, key=lambda offer: offer[:2]):
            size = next((size for size, held in more.items() if held >= left), max(more))
            if len(measures.without_clashes(edit | {site: size})) <= len(edit):
                continue
            edit[site] = size
            left -= more[edit[site]]
            if left <= 0 or len(edit) == 1:
                share = min(1 - left / wanted, 1.0)
                yield from self._move("cut inflow", edit, [node], benefit * share)
            if left <= 0:
                return
        yield from self._move("cut inflow", edit, [node], benefit * (1 - left / wanted))

    def _rework_tank(self, node: int) -> Iterator[Move]:
        tree, edits, tuning, tank = self._tree, self._edits, self._tuning, self.tanks[node]
        area, stored, flow = self.design[tank.site], edits.stored(node), self.detail.flow
        step = tank.step * math.ceil(area / tank.step / tuning.tank_steps)
        above = tree.upstream(node, tuning.tank_reach_up)
        nearby = self._loss[[node, *above, *tree.downstream(node, tuning.tank_reach_down)]].sum()
        if area > step:
            yield from self._move("shrink", {tank.site: tank.area_for(area - step)}, [])
        grown = {tank.site: tank.area_for(area + step)}
        yield from self._move("grow", grown, [], tuning.resize_benefit * nearby)
        gone: Edit = {tank.site: 0.0}
        yield from self._move("remove tank", gone, [], saving_kept=tuning.removal_saving_kept)
        for steps in (1, tuning.large_step):
            edit = edits.widen(node, steps) | {tank.site: tank.area_for(area - steps * step)}
            yield from self._move("release", edit, [], tuning.release_benefit * nearby)
        saving = tuning.shift_saving * self._weight * self._measures.price(tank.site, area)
        benefit, path = saving + tuning.shift_benefit * nearby, tree.downstream(node, tuning.chain)
        for other in [*tree.above[node], *path[:1]]:
            if not self._effects.storage[other] or other in self.tanks:
                continue
            peak = self._surrogate.peak
            share = (peak[other] / peak[node]) ** tuning.shift_exponent
            edit = gone | edits.grow(other, stored * share)
            edit |= edits.carry(other, flow[tree.link[node]] * min(share, 1.0))
            if other == tree.below[node]:
                edit |= edits.carry(node, self._inflow(node))
            yield from self._move(
                "shift tank", edit, [], benefit, saving_kept=tuning.shift_saving_kept
            )
        for site in self._effects.storage[node]:
            if site is not tank:
                edit = gone | edits.grow(node, stored, site)
                yield from self._move(
                    "other storage", edit, [], benefit, saving_kept=tuning.shift_saving_kept
                )
        # The fixed price favours few, large tanks.
        edit = dict(gone)
        extra = max(self._inflow(node) - flow[tree.link[node]], 0.0)
        for here, other in zip([node, *path], path, strict=False):
            edit |= edits.carry(here, flow[tree.link[here]] + extra)
            if other in self.tanks:
                edit |= edits.grow(other, stored)
                yield from self._move("merge", edit, [], saving_kept=tuning.merge_saving_kept)
                break
            yield from self._move(
                "pipes for tank", edit, [], saving_kept=tuning.removal_saving_kept
            )

    def _rework_outlet(self, node: int) -> Iterator[Move]:
        tree, edits, tuning, link = self._tree, self._edits, self._tuning, self._tree.link[node]
        yield from self._move(
            "restore", edits.restore(link), [], saving_kept=tuning.restore_saving_kept
        )
        nearby = self._loss[tree.downstream(node, tuning.throttle_reach)].sum()
        yield from self._move("narrow", edits.widen(node, -1), [], tuning.resize_benefit * nearby)
        if enlargement := edits.enlargement(link):
            # The same head may be won more cheaply in the next link.
            for other in [*tree.above[node], *tree.downstream(node, 1)]:
                for mine in (edits.widen(node, -1), dict.fromkeys(enlargement, 0.0)):
                    edit = mine | edits.widen(other, 1)
                    benefit = tuning.shift_benefit * self._loss[[node, other]].sum()
                    yield from self._move(
                        "shift pipe", edit, [], benefit, saving_kept=tuning.restore_saving_kept
                    )

    def _resize_others(self, node: int) -> Iterator[Move]:
        """Works that are neither storage nor on a main link: a size up, a size down, or gone."""
        effects, tuning = self._effects, self._tuning
        for link in self._side_links(node):
            if built := self._edits.enlargement(link):
                for edit in (self._edits.enlarge(link, -1), dict.fromkeys(built, 0.0)):
                    yield from self._move(
                        "reduce", edit, [], saving_kept=tuning.restore_saving_kept
                    )
        for by_node in (effects.connections, effects.inflow_cuts, effects.alterations):
            for site in by_node.get(node, ()):
                if site not in self.design:
                    continue
                sizes = [0.0, *self._measures.sizes[site]]
                now = bisect_left(sizes, self.design[site])  # a start's size may lie between
                benefit = (
                    tuning.resize_benefit
                    * self._loss[list(self._tree.near(node, tuning.around))].sum()
                )
                for size in sizes[now + 1 : now + 2]:
                    yield from self._move("enlarge", {site: size}, [], benefit)
                for size in {0.0, sizes[now - 1]}:
                    yield from self._move(
                        "reduce", {site: size}, [], saving_kept=tuning.restore_saving_kept
                    )

    def _move(
        self,
        kind: str,
        edit: Edit,
        helps: list[int],
        benefit: float = 0.0,
        saving_kept: float = 1.0,
    ) -> Iterator[Move]:
        """`benefit` is the loss that it may remove; `saving_kept` how much of a saving may be
        left."""
        design, measures, effects = self.design, self._measures, self._effects
        if not (edit or measures.coupled):
            return
        edit = dict(edit)
        for site, size in list(edit.items()):
            if not size and site in effects.storage_sites:  # its throttles go with it
                for link in measures.model.outgoing[measures.node_of(site)]:
                    for throttle in effects.on_link[link]:
                        size = edit.get(throttle, design.get(throttle, 0.0))
                        if size and measures.needs_storage(throttle, size):
                            edit[throttle] = 0.0
        changes = tuple(sorted(c for c in edit.items() if design.get(c[0], 0.0) != c[1]))
        if measures.coupled:
            changes = difference(design, measures.completed(changed(design, changes)))
        for site, size in changes:
            if size and measures.needs_storage(site, size):
                tanks = (s.site for s in effects.storage[measures.node_of(site)] if s.crest is None)
                if not any(edit.get(tank, design.get(tank)) for tank in tanks):
                    return
        money = sum(
            measures.price(site, size) - measures.price(site, design.get(site, 0.0))
            for site, size in changes
        )
        gain = benefit - self._weight * money * (saving_kept if money < 0 else 1.0)
        if changes and gain > 0:
            nodes = frozenset([*helps, *(measures.node_of(site) for site, _ in changes)])
            releases = kind != "fit" and any(self._releases(*change) for change in changes)
            yield Move(kind, changes, nodes, money, gain, releases_storage=releases)

    def _releases(self, site: Site, size: float) -> bool:
        """Whether a change removes a tank that holds more than the least, or opens its outlet."""
        node, effects = self._measures.node_of(site), self._effects
        tank = self.tanks.get(node)
        if tank is None or self._edits.stored(node) <= tank.step * tank.depth / 2:
            return False
        if site in effects.storage_sites:
            return not size
        return effects.gain(site, size) > effects.gain(site, self.design.get(site, 0.0))

    def _headroom(self, node: int) -> float:
        """How far a tank's level can rise before it spills, or a lower rim behind it does."""
        nodes, depth, full = self._measures.model.nodes, self.detail.depth, self.tanks[node].depth
        rim, room = nodes[node].invert + full, full - depth[node]
        for other in self._tree.upstream(node, self._tuning.chain):
            if (spill := self._surrogate.nodes[other].levels[-1]) < rim:
                room = min(room, spill - nodes[other].invert - depth[other])
        return max(room, 0.0)

    def _inflow(self, node: int) -> float:
        tree, surrogate = self._tree, self._surrogate
        arriving = sum(self.detail.flow[tree.link[other]] for other in tree.above[node])
        return min(arriving + surrogate.inflow[node].max(), surrogate.peak[node])
