"""Why each work is there, and in what order to build. Every figure is from a full run."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.measures.design import Design, Site
from swmmopt.measures.effects import Rating
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.network import connected_parts

# A node counts as protected, or as made worse, from this change in its flood depth.
NOTICEABLE = 0.001  # m
_REORDERINGS = 2
_DESIGNS_AT_ONCE = 8  # each holds a parsed model


@dataclass(frozen=True)
class Group:
    """Works that stand or fall together."""

    number: int
    sites: tuple[Site, ...]
    cost: float
    damage_without: float  # the damage that returns if the scheme is built without them
    protects: tuple[str, ...]  # nodes, those that gain most first
    needed_for_rules: bool  # without them a guard or service rule breaks


@dataclass(frozen=True)
class Phase:
    """A stage in the building of a scheme. Money is in the settings' currency.

    Attributes:
        number: From 1.
        groups: The numbers of the groups of works that it builds.
        cost: Their price.
        investment: The price of this phase and those before it.
        damage: What is left once it is built.
        worse: Nodes, each with the m by which its flood is deeper than today or the phase before.
        within_guards: Whether the network then keeps the guards.
    """

    number: int
    groups: tuple[int, ...]
    cost: float
    investment: float
    damage: float
    worse: tuple[tuple[str, float], ...]
    within_guards: bool


class _WholeRuns:
    """Of parts of a scheme, up to a limit. The latest are kept, since a phase may be one."""

    def __init__(self, problem: Problem, most: float, offer: Callable[[Outcome], None]) -> None:
        self._problem, self.left, self._offer = problem, most, offer
        self._kept: deque[Verified] = deque(maxlen=_DESIGNS_AT_ONCE)

    def run(self, designs: Sequence[Design]) -> list[Verified]:
        self.left -= sum(map(bool, designs))
        found = self._problem.verify(designs)
        self._kept += found
        for each in found:
            self._offer(each.outcome)
        return found

    def if_allowed(self, design: Design) -> Verified | None:
        known = next((each for each in self._kept if each.outcome.design == design), None)
        return known or (self.run([design])[0] if self.left >= 1 else None)


class Explainer:
    """Of one scheme, with about `most` runs of designs in all. `offer` is shown each outcome."""

    def __init__(
        self,
        problem: Problem,
        tree: DrainageTree,
        scheme: Verified,
        most: float,
        offer: Callable[[Outcome], None],
    ) -> None:
        self._problem, self._tree, self._scheme = problem, tree, scheme
        self._design, self._runs = scheme.outcome.design, _WholeRuns(problem, most, offer)

    def groups(self, most_runs: int) -> list[Group]:
        """The best value first. A network's pinned works are a group by themselves."""
        problem, tree, design = self._problem, self._tree, self._design
        measures, basin_of = problem.measures, np.array(connected_parts(tree.beside, tree.order))
        free = _only(design, design.keys() - measures.pinned.keys())
        basins = [
            _joined(g, problem, tree, most_runs) for g in _groups_by_basin(free, problem, tree)
        ]
        # Separate networks cannot feel each other, so one run serves a group in each.
        most = max(map(len, basins), default=0)
        rounds = [[basin[k] for basin in basins if k < len(basin)] for k in range(most)]
        pinned: dict[int, set[Site]] = {}
        for site in measures.pinned:
            pinned.setdefault(basin_of[measures.node_of(site)], set()).add(site)
        rounds += [list(pinned.values())] if pinned else []
        found: list[Group] = []
        for first in range(0, len(rounds), _DESIGNS_AT_ONCE):
            part = rounds[first : first + _DESIGNS_AT_ONCE]
            designs = [_only(design, design.keys() - set().union(*groups)) for groups in part]
            for groups, without in zip(part, self._runs.run(designs), strict=True):
                for sites in groups:
                    here = basin_of == basin_of[measures.node_of(min(sites))]
                    found.append(_group(problem, self._scheme, without, sites, here))
        found.sort(key=lambda group: -group.damage_without / max(group.cost, 1e-9))
        return [replace(group, number=n) for n, group in enumerate(found, 1)]

    def without_idle(self, groups: Sequence[Group]) -> Iterator[Design]:
        """Without all the groups that neither pay nor keep a rule, and without the worst alone."""
        goal, design, pinned = self._problem.goal, self._design, self._problem.measures.pinned

        def saving(group: Group) -> float:
            works = Outcome(_only(design, group.sites), group.cost, 0.0)
            return goal.value(works) - group.damage_without

        free = (g for g in groups if not g.needed_for_rules and pinned.keys().isdisjoint(g.sites))
        idle = sorted((group for group in free if saving(group) > 0), key=saving, reverse=True)
        for count in sorted({len(idle), 1}, reverse=True) if idle else ():
            yield _only(design, design.keys() - {s for group in idle[:count] for s in group.sites})

    def phases(self, groups: list[Group]) -> list[Phase]:
        return _phases(self._problem, self._tree, self._scheme, groups, self._runs)


def _only(design: Design, sites: Iterable[Site]) -> Design:
    return {site: design[site] for site in sorted(sites)}


def _groups_by_basin(design: Design, problem: Problem, tree: DrainageTree) -> list[list[set[Site]]]:
    """A tank goes with its outlet, and a larger pipe with the larger pipe that it feeds."""
    measures, links = problem.measures, problem.model.links
    at: dict[int, set[Site]] = {}
    for site in sorted(design):
        at.setdefault(measures.node_of(site), set()).add(site)
    effects = (measures.effect(site, size) for site, size in sorted(design.items()))
    widened = [effect.link for effect in effects if isinstance(effect, Rating) and effect.gain > 1]
    starts = {links[i].up for i in widened}
    for i in widened:
        if links[i].down in starts:
            merged = at[links[i].up] | at[links[i].down]
            at |= {measures.node_of(site): merged for site in merged}
    labels = np.array(connected_parts(tree.beside, tree.order))
    basins: dict[int, list[set[Site]]] = {}
    for node, sites in at.items():
        if node == measures.node_of(min(sites)):
            basins.setdefault(labels[node], []).append(sites)
    return list(basins.values())


def _joined(
    groups: list[set[Site]], problem: Problem, tree: DrainageTree, most: int
) -> list[set[Site]]:
    """The smallest groups joined to their nearest neighbours, until the runs suffice."""
    while len(groups) > most:
        groups.sort(key=len)
        smallest = groups.pop(0)
        nodes = [problem.measures.node_of(site) for site in smallest]
        groups[_nearest(nodes, groups, problem, tree) or 0] |= smallest
    return groups


def _nearest(
    nodes: Iterable[int], groups: Sequence[Iterable[Site]], problem: Problem, tree: DrainageTree
) -> int | None:
    owner = {problem.measures.node_of(site): k for k, sites in enumerate(groups) for site in sites}
    reached = edge = set(nodes)
    while edge:
        if hits := sorted(edge & owner.keys()):
            return owner[hits[0]]
        edge = {other for node in edge for other in tree.beside[node]} - reached
        reached = reached | edge
    return None


def _rise(problem: Problem, after: Verified, floods: Sequence[np.ndarray]) -> np.ndarray:
    """Each node's greatest rise in flood depth, in any storm."""
    storms = zip(after.runs, floods, problem.requirements, strict=True)
    rises = [(run.flood_volume - flood) / rules.today.flood_area for run, flood, rules in storms]
    return np.max(rises, axis=0)


def _group(
    problem: Problem, scheme: Verified, without: Verified, sites: set[Site], here: np.ndarray
) -> Group:
    with_, lacking = scheme.outcome.detail, without.outcome.detail
    assert with_ and lacking
    returns = (lacking.damage - with_.damage) * here
    rise = _rise(problem, without, [run.flood_volume for run in scheme.runs]) * here
    newly_broken = bool(((lacking.breach > 0) & (with_.breach == 0) & here).any())
    missed_further = bool(((lacking.breach - with_.breach) * here).sum() > 0)
    design = scheme.outcome.design
    tied = bool(problem.measures.uncompleted(_only(design, design.keys() - sites)))
    return Group(
        number=0,
        sites=tuple(sorted(sites, reverse=True)),
        cost=problem.measures.investment(_only(scheme.outcome.design, sites)),
        damage_without=float(returns.sum()),
        protects=tuple(
            problem.model.nodes[i].id for i in np.argsort(-returns) if rise[i] > NOTICEABLE
        ),
        needed_for_rules=newly_broken or missed_further or tied,
    )


def _phases(
    problem: Problem, tree: DrainageTree, scheme: Verified, groups: list[Group], runs: _WholeRuns
) -> list[Phase]:
    """The best value first, in parts of like cost, each with the works that keep it harmless."""
    design, waiting = scheme.outcome.design, list(groups)
    today = last = [run.flood_volume for run in problem.baselines]
    built: set[Site] = set()
    phases: list[Phase] = []
    while waiting:
        phases_left = min(problem.settings.search.phases - len(phases), max(runs.left, 1) + 1)
        target = sum(group.cost for group in waiting) / phases_left
        chosen = [waiting.pop(0)]
        while waiting and (
            phases_left == 1 or sum(g.cost for g in chosen) + waiting[0].cost / 2 <= target
        ):
            chosen.append(waiting.pop(0))
        for attempt in range(_REORDERINGS + 1):
            sites = built.union(*(group.sites for group in chosen))
            state = (runs.if_allowed(_only(design, sites)) if waiting else None) or scheme
            if state is scheme:  # no run is left to show a smaller phase harmless
                chosen, waiting, sites = chosen + waiting, [], set(design)
            rise = _rise(problem, state, today)
            harmed = np.flatnonzero(rise > problem.requirements[0].limits.level_rise)
            if not len(harmed) or attempt == _REORDERINGS:
                break
            for node in harmed.tolist():
                name = problem.model.nodes[node].id
                if attempt == 0 or not any(name in group.protects[:3] for group in chosen):
                    cures = [k for k, group in enumerate(waiting) if name in group.protects]
                    near = _nearest([node], [g.sites for g in waiting], problem, tree)
                    cure = min(cures, key=lambda k: waiting[k].protects.index(name), default=near)
                    if cure is not None:
                        chosen.append(waiting.pop(cure))
        rise = np.maximum(rise, _rise(problem, state, last))
        worse = [i for i in np.argsort(-rise) if rise[i] > NOTICEABLE]
        phases.append(
            Phase(
                number=len(phases) + 1,
                groups=tuple(sorted(group.number for group in chosen)),
                cost=sum(group.cost for group in chosen),
                investment=state.outcome.investment,
                damage=state.outcome.whole_damage,
                worse=tuple((problem.model.nodes[i].id, float(rise[i])) for i in worse),
                within_guards=not state.outcome.guard,
            )
        )
        built, last = sites, [run.flood_volume for run in state.runs]
    return phases
