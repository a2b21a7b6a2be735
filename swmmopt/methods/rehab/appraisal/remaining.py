"""For each flood that a scheme leaves: what holds the water back, and what would change that."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.errors import some
from swmmopt.measures.base import Measure
from swmmopt.measures.design import Site
from swmmopt.measures.effects import Connection, InflowCut, Rating, Storage
from swmmopt.methods.rehab.appraisal.bottleneck import Bottleneck, find_bottleneck
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.requirements.keep_dry import DRY

# Advice is given where a measure that was not allowed would cost under this share of the damage
# that it answers, and that damage is over this share of the objective. Tuning.
_CLEAR_PRICE, _CLEAR_DAMAGE = 0.5, 0.05
_MOST_NAMED = 2  # of those measures, for one flood; the ones that widen its bottleneck first
_OTHER_PIPES = ("FORCE_MAIN", "FILLED_CIRCULAR", "ARCH", "HORIZ_ELLIPSE", "VERT_ELLIPSE")
_DRY_REMEDY = "service.no_flooding = true"


@dataclass(frozen=True)
class Remaining:
    """A flood that the scheme leaves.

    Attributes:
        node: Where.
        damage: Its part of the damage left, in the settings' currency.
        reason: What holds the water back, and why that was not cured. Prices are estimates.
        remedy: The flag or setting that could change it.
    """

    node: str
    damage: float
    reason: str
    remedy: str


@dataclass(frozen=True)
class _Cure:
    """An estimate from the scheme's own run. `share` is how much of the flood it would take."""

    measure: Measure
    price: float
    share: float
    passes_on: bool = False
    grows: bool = False  # it is a work of the scheme made larger, and `price` is what that adds


class RemainingFloods:
    """`out_of_runs` is whether the search ended at its limit."""

    def __init__(
        self, problem: Problem, tree: DrainageTree, scheme: Verified, out_of_runs: bool
    ) -> None:
        self._problem, self._model, self._measures = problem, problem.model, problem.measures
        self._tree, self._scheme, self._out_of_runs = tree, scheme, out_of_runs
        self._design, self._damage = scheme.outcome.design, problem.loss(scheme.runs, problem.ponds)
        volumes = np.array([run.flood_volume for run in scheme.runs])
        self._runs = [scheme.runs[storm] for storm in volumes.argmax(axis=0)]  # each node's worst
        self._wet = [int(n) for n in np.argsort(-self._damage) if volumes[:, n].max() >= DRY]
        self._limits = {
            node: find_bottleneck(self._model, tree, self._runs[node].peak_depth, node)
            for node in self._wet
        }
        self._helpful: dict[str, list[int]] = {}  # by measure that is not allowed, the floods
        self.floods = tuple(sorted(map(self._explained, self._wet), key=lambda each: -each.damage))

    @property
    def advice(self) -> Iterator[str]:
        """Where a measure that was not allowed would clearly help."""
        problem, helpful = self._problem, self._helpful
        least = _CLEAR_DAMAGE * problem.objective(self._scheme.outcome)
        if names := [name for name, nodes in helpful.items() if self._damage[nodes].sum() > least]:
            nodes = [node for node in self._wet if any(node in helpful[name] for name in names)]
            yield (
                "Works that were not allowed would probably cure much of the "
                f"{self._money(self._damage[nodes].sum())} "
                f"of damage left at {some((self._model.nodes[n].id for n in nodes), 3)}. "
                f"Try {self._flag(names)}."
            )

    def _explained(self, node: int) -> Remaining:
        problem, name = self._problem, self._model.nodes[node].id
        if node in problem.audit.flooded:
            damage = problem.loss(self._scheme.runs, problem.all_ponds)[node]
            reason = "It floods because of an error in the model's data: see the findings"
            return Remaining(name, float(damage), reason, "audit.vouched, if the data are right")
        limit, damage = self._limits[node], float(self._damage[node])
        # Floods behind one bottleneck share its cure.
        together = [other for other in self._wet if self._limits[other].link == limit.link]
        shared = float(self._damage[together].sum()) if limit.link is not None else damage
        cures = [*self._enlargements(node, limit), *self._at_node(node)]

        def saving(cure: _Cure) -> float:
            return cure.share * (shared if cure.passes_on else damage)

        def gain(cure: _Cure) -> float:
            return saving(cure) - (1 + problem.upkeep) * cure.price

        allowed = [cure for cure in cures if cure.measure in self._measures.allowed]
        best = max(allowed, key=gain, default=None)
        other = max((cure for cure in cures if cure not in allowed), key=gain, default=None)
        clauses = [self._holds_back(node, limit), *dict.fromkeys(self._obstacles(node, limit))]
        better = [
            cure
            for cure in cures
            if cure not in allowed and cure.price < _CLEAR_PRICE * saving(cure)
            if not best or gain(cure) > gain(best)
        ]
        if better:
            named: dict[str, _Cure] = {}
            for cure in sorted(better, key=lambda cure: (not cure.passes_on, -gain(cure))):
                named.setdefault(cure.measure.name, cure)
            shown = list(named.values())[:_MOST_NAMED]
            for cure in shown:
                self._helpful.setdefault(cure.measure.name, []).append(node)
            prices = (f"{cure.measure.noun} (about {self._money(cure.price)})" for cure in shown)
            clauses.append(f"not allowed: {', '.join(prices)}")
            remedy = self._flag([cure.measure.name for cure in shown])
        elif best is None:
            remedy = self._setting_in_the_way(node, limit, other)
        elif gain(best) <= 0:
            cheapest = min(allowed, key=lambda cure: cure.price / cure.share)
            what = "cure" if cheapest.share == 1 else "help"
            clauses.append(
                f"the cheapest {what} would cost about {self._money(cheapest.price)} and "
                f"save {self._money(saving(cheapest))}"
            )
            remedy = _DRY_REMEDY
        elif self._scheme.outcome.investment + best.price > problem.goal.budget:
            clauses.append(f"a cure, at about {self._money(best.price)}, is over the budget")
            remedy = "--budget"
        else:
            clauses.append(self._not_found(best, limit))
            remedy = "--max-sims" if self._out_of_runs else f"--seed, or {_DRY_REMEDY}"
        reason = "; ".join(clauses)
        return Remaining(name, damage, reason[0].upper() + reason[1:], remedy)

    def _holds_back(self, node: int, limit: Bottleneck) -> str:
        model, end = self._model, self._model.nodes[limit.node]
        if limit.link is None:
            if end.kind == "outfall":
                return f"the water level at outfall {end.id} holds it back"
            return (
                "it has no way out"
                if limit.node == node
                else f"it drains to {end.id}, which has no way out"
            )
        link = model.links[limit.link]
        if self._throttled(limit.link):
            return f"the scheme throttles {link.id}, to protect what lies below"
        noun = str(link.kind)
        if link.kind == "conduit":
            closed = link.section and (link.section.closed or link.section.shape in _OTHER_PIPES)
            noun = "pipe" if closed else "channel"
        if link.kind == "pump" and self._runs[node].peak_flow[limit.link] <= 0:
            return f"pump {link.id} never runs"
        further = "" if len(limit.surcharged) == 1 else ", downstream,"
        return f"{noun} {link.id}{further} is at capacity"

    def _built_on(self, link: int) -> list[Site]:
        return [site for site in self._design if self._measures.place(site).link == link]

    def _throttled(self, link: int) -> bool:
        return any(self._gain(site) < 1 for site in self._built_on(link))

    def _obstacles(self, node: int, limit: Bottleneck) -> Iterator[str]:
        """Why the measures that were allowed cannot do more there."""
        link = None if limit.link is None or self._throttled(limit.link) else limit.link
        for measure in self._measures.allowed:
            on_link = [] if link is None else measure.sites_at(limit.node, link)
            for index in (*on_link, *measure.sites_at(node)):
                sizes, built = measure.sizes(index), self._design.get((measure.kind, index))
                if (measure.kind, index) in self._measures.pinned:
                    yield f"the {measure.noun} at {measure.name_of(index)} is pinned"
                elif (
                    built
                    and sizes
                    and built >= sizes[-1]
                    and self._gain((measure.kind, index)) >= 1
                ):
                    yield f"the {measure.noun} at {measure.name_of(index)} is as large as it can be"
                elif (measure.default_in or index in on_link) and (
                    obstacle := measure.obstacle(index)
                ):
                    yield obstacle

    def _setting_in_the_way(self, node: int, limit: Bottleneck, other: _Cure | None) -> str:
        if other:
            return self._flag([other.measure.name])
        text = " ".join(self._obstacles(node, limit))
        if " is pinned" in text:
            return "take its pin off, in the scheme file"
        if "no ground level" in text:
            return "give the manholes their maximum depths in the model"
        named = re.findall(r"\((\w+\.\w+)\)|(\[\w+\])", text)
        settings = dict.fromkeys(key or f"the settings of {table}" for key, table in named)
        return ", or ".join(settings) or "tanks.max_area"

    def _not_found(self, cure: _Cure, limit: Bottleneck) -> str:
        below = self._tree.downstream(limit.node, len(self._model.nodes)) if cure.passes_on else []
        if (wet := next((node for node in below if node in self._limits), None)) is not None:
            return f"more flow would add to the flood at {self._model.nodes[wet].id}"
        noun, price = cure.measure.noun, self._money(cure.price)
        work = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun} of about {price}"
        if cure.grows:
            work = f"a larger {noun}, for about {price} more,"
        return f"{work} might help, but the search found none that pays and keeps the guards"

    def _enlargements(self, node: int, limit: Bottleneck) -> Iterator[_Cure]:
        """For each measure, the least size at the bottleneck that also passes the overflow."""
        if limit.link is None:
            return
        run, link = self._runs[node], limit.link
        if self._throttled(link):
            return
        now = max(map(self._gain, self._built_on(link)), default=1.0)
        more = run.peak_overflow[node] / max(run.peak_flow[link], 1e-6)
        for measure, site, sizes in self._offers(limit.node, link):
            shares = {size: (self._gain(site, size) / now - 1) / max(more, 1e-9) for size in sizes}
            if cure := self._least(measure, site, shares):
                yield replace(cure, passes_on=True)

    def _at_node(self, node: int) -> Iterator[_Cure]:
        """Storage, less inflow or a new way out at the flood itself."""
        run = self._runs[node]
        for measure, site, sizes in self._offers(node, None):
            had = self._design.get(site, 0.0)
            if sizes and not had and self._displaces_a_work(site, sizes[0]):
                continue

            def taken(size: float, site: Site = site) -> float:
                match self._measures.effect(site, size) if size else None:
                    case Storage(depth=depth):
                        return size * depth
                    case InflowCut(volume=volume):
                        return volume * run.flood_volume[node] / max(run.inflow_volume[node], 1e-9)
                    case Connection(flow=flow):
                        return run.flood_volume[node] * flow / max(run.peak_overflow[node], 1e-9)
                return 0.0

            shares = {size: (taken(size) - taken(had)) / run.flood_volume[node] for size in sizes}
            if cure := self._least(measure, site, shares):
                yield cure

    def _displaces_a_work(self, site: Site, size: float) -> bool:
        node = self._measures.node_of(site)
        there = {s: had for s, had in self._design.items() if self._measures.node_of(s) == node}
        return len(self._measures.without_clashes(there | {site: size})) <= len(there)

    def _offers(
        self, node: int, link: int | None
    ) -> Iterator[tuple[Measure, Site, Sequence[float]]]:
        for measure in self._measures:
            for index in measure.sites_at(node, link):
                site = measure.kind, index
                if not (self._measures.held(measure.place(index)) or site in self._measures.pinned):
                    yield measure, site, measure.sizes(index)

    def _least(self, measure: Measure, site: Site, shares: dict[float, float]) -> _Cure | None:
        """The size that takes the whole flood, or else most of it."""
        useful = {size: min(share, 1.0) for size, share in shares.items() if share > 0}
        if not useful:
            return None
        size = max(useful, key=lambda size: (useful[size], -self._measures.price(site, size)))
        had = self._design.get(site, 0.0)
        price = max(self._measures.price(site, size) - self._measures.price(site, had), 0.0)
        return _Cure(measure, price, float(useful[size]), grows=bool(had))

    def _gain(self, site: Site, size: float | None = None) -> float:
        effect = self._measures.effect(site, size or self._design[site])
        return effect.gain if isinstance(effect, Rating) else 1.0

    def _flag(self, names: Sequence[str]) -> str:
        return "--measures " + ",".join([*(m.name for m in self._measures.allowed), *names])

    def _money(self, amount: float) -> str:
        """To three figures."""
        return f"{float(f'{amount:.3g}'):,.0f} {self._problem.settings.currency}"
