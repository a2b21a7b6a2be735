"""The steps that moves are made of: more storage, a wider link, a tighter outlet."""

from bisect import bisect_left
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.inp.storage import storage_volume
from swmmopt.measures.design import Design, Site
from swmmopt.methods.rehab.outcome import Detail
from swmmopt.methods.rehab.search.effects import StorageSite
from swmmopt.methods.rehab.search.guided.network import SearchNetwork

# New sizes for some sites; 0 takes a work away.
Edit = dict[Site, float]


class Edits:
    """For one design and its run. Each gives nothing where nothing may change."""

    def __init__(self, network: SearchNetwork, design: Design, detail: Detail) -> None:
        self._design, self._detail = design, detail
        self._tree, self._effects, self._surrogate = (
            network.tree,
            network.effects,
            network.surrogate,
        )
        self._model, self._tuning = network.measures.model, network.tuning.moves
        # Many moves from one design ask the same of a link.
        self._widened: dict[tuple[int, int], Edit] = {}
        self._passes: dict[int, Floats] = {}

    @cached_property
    def tanks(self) -> dict[int, StorageSite]:
        """The storage in the design, by node."""
        return self._effects.storage_in(self._design)

    def stored(self, node: int) -> float:
        """The m³ that the design's storage there held."""
        tank = self.tanks.get(node)
        return self._design[tank.site] * tank.filled(self._detail) if tank else 0.0

    def grow(self, node: int, volume: float, site: StorageSite | None = None) -> Edit:
        """`volume` m³ more: in `site`, or the storage that is there, or the first on offer."""
        site = site or self.tanks.get(node) or next(iter(self._effects.storage[node]), None)
        if site is None:
            return {}
        return {site.site: site.area_for(self._design.get(site.site, 0.0) + volume / site.depth)}

    def restore(self, link: int) -> Edit:
        sites = self._effects.on_link[link] if link >= 0 else ()
        return {site: 0.0 for site in sites if site not in self._effects.measures.pinned}

    def enlargement(self, link: int) -> Edit:
        """The work that the design has on a link to make it carry more."""
        sizes = {site: self._design.get(site, 0.0) for site in self.restore(link)}
        return {site: size for site, size in sizes.items() if self._effects.gain(site, size) > 1}

    def enlarge(self, link: int, steps: int) -> Edit:
        """Some sizes up or down among a link's enlargements, the least of which is none."""
        larger, built = self._effects.enlargements(link), self.enlargement(link)
        gain = max((self._effects.gain(*work) for work in built.items()), default=1.0)
        now = bisect_left([1.0, *(work.rating.gain for work in larger)], gain)
        then = min(max(now + steps, 0), len(larger))
        edit = dict.fromkeys(built, 0.0)
        if then:
            edit[larger[then - 1].site] = larger[then - 1].size
        return {} if edit == built else edit

    def widen(self, node: int, steps: int) -> Edit:
        """The node's main link some sizes wider or narrower."""
        if (node, steps) not in self._widened:
            self._widened[node, steps] = self._widen(node, steps)
        return dict(self._widened[node, steps])

    def _widen(self, node: int, steps: int) -> Edit:
        link, ratings = self._tree.link[node], self._surrogate.nodes[node].ratings
        if ratings is None:
            return {}
        if self.enlargement(link) or (steps > 0 and self._option(node) >= ratings.existing):
            return self.enlarge(link, steps)
        return self._outlet(node, min(self._option(node) + steps, ratings.existing))

    def carry(self, node: int, flow: float) -> Edit:
        """The tightest outlet that passes `flow` from a nearly full node."""
        here, below = self._surrogate.nodes[node], self._tree.below[node]
        if here.ratings is None:
            return {}
        if node not in self._passes:
            depth = self._tuning.tailwater * self._detail.depth[[below]]
            flows = here.ratings.flow(self._model.nodes[below].invert + depth, here.levels[-1:])
            self._passes[node] = np.maximum.accumulate(flows[0, :, 0])
        option = self._passes[node].searchsorted(self._tuning.carried_flow * flow)
        return self._outlet(node, int(option))

    def hold_back(self, node: int, volume: float) -> Edit:
        """A tighter outlet, to keep about `volume` more in a tank there."""
        ratings = self._surrogate.nodes[node].ratings
        if ratings is None or volume <= 0:
            return {}
        flow, option = max(self._detail.flow[self._tree.link[node]], 1e-6), self._option(node)
        cut = max(
            1 - volume / self._surrogate.peak_duration[node] / flow, self._tuning.least_passed
        )
        tighter = int(np.searchsorted(-ratings.resistance, -ratings.resistance[option] / cut**2))
        return self._outlet(node, min(tighter, option - 1))

    def room(self, node: int, edit: Edit) -> float:
        """The m³ that the storage at a node has to spare, once `edit` is made."""
        basin = self._model.nodes[node]
        empty = max(1 - self._detail.depth[node] / basin.depth, 0.0) if basin.depth else 0.0
        sites = (site for site in self._effects.storage[node] if site.crest is None)
        added = sum(edit.get(s.site, self._design.get(s.site, 0.0)) * s.depth for s in sites)
        return (
            storage_volume(self._model, basin) * empty
            + added
            - self.stored(node)
            - self._detail.flood[node]
        )

    def let_go(self, node: int, volume: float) -> Edit:
        """A looser throttle, or none, to pass about `volume` more at the levels that were
        reached."""
        ratings, option = self._surrogate.nodes[node].ratings, self._option(node)
        assert ratings
        nodes, depth = self._model.nodes, self._detail.depth
        ends = (nodes[i].invert + depth[[i]] for i in (self._tree.below[node], node))
        passes = ratings.flow(*ends)[0, :, 0]
        flow = max(self._detail.flow[self._tree.link[node]], 1e-6)
        wanted = passes[option] * (1 + volume / self._surrogate.peak_duration[node] / flow)
        looser = (
            int(np.searchsorted(np.maximum.accumulate(passes), wanted))
            if wanted
            else ratings.existing
        )
        return self._outlet(node, min(max(looser, option + 1), ratings.existing))

    def _option(self, node: int) -> int:
        """Where the node's main link stands among its ratings."""
        ratings = self._surrogate.nodes[node].ratings
        assert ratings
        for site in self._effects.on_link[self._tree.link[node]]:
            if (built := ((site, self._design.get(site)),)) in ratings.changes:
                return ratings.changes.index(built)
        return ratings.existing

    def _outlet(self, node: int, option: int) -> Edit:
        ratings = self._surrogate.nodes[node].ratings
        assert ratings
        changes = ratings.changes[min(max(option, 0), len(ratings.changes) - 1)]
        return self.restore(self._tree.link[node]) | dict(changes)
