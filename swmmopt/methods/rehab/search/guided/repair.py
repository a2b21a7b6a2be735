"""The stage that repairs a design which saves much but breaks a guard.

One pass down the tree follows the surplus water. A harmed node is protected with storage where
there is room. Otherwise the throttle that holds the water there is opened, and what it lets go
is handed to the nodes below; or the enlargements that bring it are undone. A node that stays
harmed loses the works around it, further each round, so that the design ends within the guards.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from swmmopt.measures.design import Design, Site, changed
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.search.effects import StorageSite
from swmmopt.methods.rehab.search.guided.edits import Edit, Edits
from swmmopt.methods.rehab.search.guided.state import SearchState


def repair(state: SearchState, broken: Outcome) -> list[Outcome]:
    """The outcomes on the way to a design within the guards."""
    tuning, tries, current = state.tuning.repairing, Counter[int](), broken
    found: list[Outcome] = []
    before, allowance = state.score(state.within_guards), state.evaluator.allowance

    def kept(outcome: Outcome) -> bool:
        """Whether the best within the guards has most of the saving that this one promises."""
        promised = before - state.score(replace(outcome, guard=0.0))
        gained = before - state.score(state.within_guards)
        return not state.within_guards.guard and gained >= tuning.saving_kept * promised

    for _ in range(tuning.rounds):
        detail = current.detail
        assert detail
        if found and not state.has_sound_works and allowance.designs_left <= tuning.runs_kept:
            break
        designs = [
            state.affordable(_Sweep(state, current, tries, margin, firmness).design())
            for firmness, margin in enumerate(tuning.margins)
        ]
        outcomes = state.evaluate([design for design in designs if design != current.design])
        found += [outcome for outcome in outcomes if outcome.detail]
        promising = [o for o in outcomes if state.worth_repairing(o) and not kept(o)]
        if outcomes and not promising:
            break
        # The least harm, of those that give up little of the saving for it.
        values = [state.goal.value(outcome) for outcome in promising]
        most = before - tuning.saving_kept * (before - min(values, default=before))
        near = [o for o, value in zip(promising, values, strict=True) if value <= most]
        current = min(near or promising, key=lambda outcome: outcome.guard, default=current)
        assert current.detail
        # A remedy that is working is given another round.
        easing = (current.detail.surplus < tuning.easing * detail.surplus) & (detail.surplus > 0)
        tries.update(
            n for n in np.flatnonzero(detail.guard).tolist() if not (tries[n] and easing[n])
        )
    # Where the repair lost much of the saving, the local search may yet find a gentler way.
    if any(not outcome.guard for outcome in found) and kept(current):
        state.price_guards_above(broken)
    return found


def repaired_once(state: SearchState, tried: Sequence[Outcome]) -> Design:
    """One round of repair on the last of these, firmer where the earlier ones were harmed too."""
    harmed = (np.flatnonzero(each.detail.guard).tolist() for each in tried[:-1] if each.detail)
    sweep = _Sweep(state, tried[-1], Counter(chain(*harmed)), state.tuning.repairing.margins[-1], 0)
    return state.affordable(sweep.design())


class _Sweep:
    """`tries` counts the rounds in which each node has been harmed, and `firmness` adds to that."""

    def __init__(
        self,
        state: SearchState,
        outcome: Outcome,
        tries: Counter[int],
        margin: float,
        firmness: int,
    ) -> None:
        today = state.evaluator.problem.today.detail
        assert outcome.detail and today
        self._state, self._tree, self._tuning = state, state.tree, state.tuning.repairing
        self._design, self._detail, self._today = outcome.design, outcome.detail, today
        self._tries, self._margin, self._firmness = tries, margin, firmness
        self._edits = Edits(state.network, outcome.design, outcome.detail)
        self._works: dict[int, list[Site]] = {}
        for site in sorted(outcome.design.keys() - state.measures.pinned.keys()):
            self._works.setdefault(state.measures.node_of(site), []).append(site)
        self._edit: Edit = {}
        # By node: the m³ that will arrive on top, and those that must leave for others' sake.
        self._arriving, self._to_release = np.zeros((2, len(self._tree.order)))

    def design(self) -> Design:
        for node in reversed(self._tree.order):
            onward = self._visit(node)
            if (below := self._tree.below[node]) >= 0:
                self._arriving[below] += onward
        return self._state.measures.legal(changed(self._design, self._edit.items()))

    def _visit(self, node: int) -> float:
        """Repair one node. Returns the m³ more that it will pass on."""
        detail, arriving, tank = self._detail, self._arriving[node], self._edits.tanks.get(node)
        harmed, throttled = detail.guard[node] > 0, self._throttled(node)
        tries = self._tries[node] + self._firmness if self._tries[node] else 0
        if harmed and detail.surplus[node] <= 0 and self._steady(node, tries):
            return arriving
        if harmed and (detail.surplus[node] <= 0 or tries >= self._tuning.tracing_tries):
            self._strip(node, tries)
            return arriving + max(detail.surplus[node], 0.0)
        if harmed:
            water, onward = arriving + self._margin * (1 + tries) * detail.surplus[node], 0.0
        elif detail.flood[node] > 0 or throttled:
            room = self._design[tank.site] * (tank.depth - tank.filled(detail)) if tank else 0.0
            water, onward = arriving + detail.surplus[node] - room, 0.0
        else:
            water, onward = 0.0, arriving
        if water > 0 and self._edit.keys().isdisjoint(self._works.get(node, ())):
            water -= self._protect(node, water)
            if harmed and tries and water <= 0 and not throttled:  # storage alone has failed
                self._edit = self._widen(node, detail.surplus[node], tries) | self._edit
        water = max(water, 0.0) + self._to_release[node]
        if water <= 0:
            return onward
        if throttled:
            self._edit |= self._edits.let_go(node, water)
            return onward + water
        if harmed and self._undo_storage_below(node):
            return onward
        traced = self._open_throttles_below(node, water, tries)
        if not harmed or (traced and not tries):
            return onward
        if self._tries[node] <= 1 - self._firmness and (wider := self._widen(node, water, tries)):
            self._edit = wider | self._edit
            return onward + water
        if self._undo_enlargements_above(node, tries) and tries <= 1:
            return onward
        if not (self._undo_cures_above(node, water) or traced):
            self._strip(node, tries)
        return onward

    def _steady(self, node: int, tries: int) -> bool:
        """Remove a harm that is no flood, such as a bad mass balance, and keep the works if it can.

        A small node with a large way out needs more storage, or less of that. A tank that lacks
        freeboard needs more room.
        """
        if tries >= self._tuning.tracing_tries:
            return False
        edits, link, tank = self._edits, self._tree.link[node], self._edits.tanks.get(node)
        if tank and not tank.may_spill and self._detail.depth[node] > tank.depth:
            water = self._design[tank.site] * (self._detail.depth[node] - tank.depth) * self._margin
            return self._protect(node, water) >= water
        buffer = self._detail.flow[link] * self._tuning.buffer_seconds * self._margin
        if not edits.enlargement(link):
            # Taking the works around it away would lose far more than this costs.
            gentle = edits.widen(node, 1) if self._throttled(node) else edits.grow(node, buffer)
            changes = any(self._design.get(site, 0.0) != size for site, size in gentle.items())
            if helps := changes and tries < self._tuning.gentle_tries:
                self._edit |= gentle
            return helps
        self._edit |= edits.grow(node, buffer)
        if tries or self._firmness:
            sizes = len(self._state.network.effects.enlargements(link))
            self._edit |= edits.enlarge(link, -max(1, sizes // self._tuning.tracing_tries))
        return True

    def _protect(self, node: int, water: float) -> float:
        """More storage, if it is there already or can take all. Returns the m³ added."""
        built = self._edits.tanks.get(node)
        for site in [built] if built else self._state.network.effects.storage[node]:
            edit = self._edits.grow(node, water, site)
            added = (edit[site.site] - self._design.get(site.site, 0.0)) * site.depth
            if built or (added >= water and not self._firmness):
                self._edit = edit | self._edit
                return added
        return 0.0

    def _widen(self, node: int, water: float, tries: int) -> Edit:
        """A larger way out, if the floods below have room for the water."""
        detail, below = self._detail, self._tree.downstream(node, len(self._tree.order))
        water += detail.flood[node]
        if any(detail.flood[other] > 0 and -detail.surplus[other] < water for other in below):
            return {}
        return self._edits.widen(node, 1 + self._firmness + 2 * tries)

    def _undo_cures_above(self, node: int, water: float) -> bool:
        """Water that floods away upstream today now arrives. Undo the nearest works that bring
        it."""
        model, found = self._state.measures.model, False
        edge, seen = [node], {node}
        while edge and water > 0:
            edge = sorted({model.links[i].up for here in edge for i in model.incoming[here]} - seen)
            seen.update(edge)
            cured = {other: self._today.flood[other] - self._detail.flood[other] for other in edge}
            for other in sorted(edge, key=lambda other: -cured[other]):
                if water > 0 and cured[other] > 0 and other in self._works:
                    self._edit |= dict.fromkeys(self._works[other], 0.0)
                    water, found = water - cured[other], True
        return found

    def _free_tank(self, node: int) -> StorageSite | None:
        tank = self._edits.tanks.get(node)
        return None if tank and tank.site in self._state.measures.pinned else tank

    def _throttled(self, node: int) -> bool:
        gain = self._state.network.effects.gain
        sites = self._edits.restore(self._tree.link[node])
        return any(gain(site, self._design.get(site, 0.0)) < 1 for site in sites)

    def _backed_up_by(self, node: int) -> list[int]:
        """The throttled nodes below, as far as the water stands higher than today."""
        found = []
        for other in self._tree.downstream(node, self._tuning.reach):
            if self._throttled(other):
                found.append(other)
            elif (
                self._detail.depth[other] < self._today.depth[other] - self._tuning.noticeable_level
            ):
                break
        return found

    def _open_throttles_below(self, node: int, water: float, tries: int) -> bool:
        throttles = self._backed_up_by(node)[: 1 + tries]
        self._to_release[throttles] += water
        return bool(throttles)

    def _undo_storage_below(self, node: int) -> bool:
        """A tank that stands above this node's rim drains back through it, and for longer."""
        nodes, depth = self._state.measures.model.nodes, self._detail.depth
        for other in self._tree.downstream(node, self._tuning.reach):
            if nodes[other].invert + depth[other] <= nodes[node].invert + depth[node]:
                break
            if (tank := self._free_tank(other)) and not self._throttled(other):
                self._edit[tank.site] = 0.0
                return True
        return False

    def _undo_enlargements_above(self, node: int, tries: int) -> bool:
        """Undo the works that send more water than today."""
        model, effects, found = self._state.measures.model, self._state.network.effects, False
        more = self._detail.flow > self._tuning.noticeable_flow * self._today.flow
        edge, seen = [node], {node}
        for _ in range(self._tuning.reach):
            links = [i for here in edge for i in model.incoming[here] if more[i]]
            for link in links:
                if built := self._edits.enlargement(link):
                    gone = dict.fromkeys(built, 0.0)
                    self._edit |= (
                        gone
                        if tries + 1 >= self._tuning.tracing_tries
                        else self._edits.enlarge(link, -1 - tries)
                    )
                    found = True
            edge = sorted({model.links[i].up for i in links} - seen)
            seen.update(edge)
        fixed = effects.storage_sites.keys() | self._state.measures.pinned.keys()
        for site in self._design:
            if self._state.measures.place(site).to in seen and site not in fixed:
                self._edit[site], found = 0.0, True
        return found

    def _strip(self, node: int, tries: int) -> None:
        """Take away the nearest works: at first only throttles, then all, then from further off."""
        tree = self._tree
        if not tries and self._throttled(node):
            self._edit |= self._edits.restore(tree.link[node])
            return
        reach, works = 0, dict(self._works)
        own_tank = self._edits.tanks.get(node)
        ponds = self._state.measures.model.nodes[node].ponds
        if (
            own_tank
            and works.get(node) == [own_tank.site]
            and self._detail.surplus[node] > 0
            and not ponds
        ):
            del works[node]  # it can only help there
        while reach < len(tree.order) and works.keys().isdisjoint(tree.near(node, reach)):
            reach = 2 * reach + 1
        reach += 2 ** max(tries - self._tuning.tracing_tries, 0) - 1
        for other in works.keys() & tree.near(node, reach):
            self._edit |= dict.fromkeys(works[other], 0.0)
