"""Local search with many moves per run.

The objective is a sum over places, and distant places barely interact. So one candidate holds
many moves; each is credited with the change at the nodes nearest to it, and the winners are
put together and confirmed by the next run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swmmopt.measures.design import Changes, Design, changed, difference
from swmmopt.methods.rehab.outcome import Detail, Outcome
from swmmopt.methods.rehab.search.guided.credit import Spacing, owners
from swmmopt.methods.rehab.search.guided.crossover import crossed, patched
from swmmopt.methods.rehab.search.guided.moves import Move, Moves
from swmmopt.methods.rehab.search.guided.repair import repair
from swmmopt.methods.rehab.search.guided.state import SearchState


@dataclass(frozen=True, eq=False)
class _MoveResult:
    """A move as it turned out, with the run that showed it and its nodes in that run."""

    move: Move
    loss: float
    detail: Detail
    district: np.ndarray


class LocalSearch:
    def __init__(self, state: SearchState, start: Outcome, *, only_remove: bool = False) -> None:
        assert start.detail
        self._state, self.here, self._only_remove = state, start, only_remove
        self._tuning = state.tuning.climbing
        # The design that moves are made from: `here`, or winners put together but not yet run.
        self._base, self._detail = start.design, start.detail
        self._confirmed = start  # the last outcome of that design
        self._tried: dict[Changes, frozenset[int]] = {}
        self._repairs: list[Move] = []
        self._results: list[_MoveResult] = []
        self._moves: list[Move] | None = None

    def climb(self, patience: int) -> Outcome:
        """Until `patience` designs in a row gain next to nothing, or no move is left."""
        state, idle = self._state, 0
        while idle < patience and not (state.stalled and not self._only_remove):
            before = self.here
            count = self._step()
            if not count:
                break
            broken = [o for o in (self._confirmed, self.here) if state.worth_repairing(o)]
            if broken and not self._only_remove:
                before, count = state.within_guards, count + len(repair(state, broken[0]))
                self.here = min([self.here, state.within_guards], key=state.score)
                self._rebase(self.here.design, self.here.detail)
                self._moves = None
            gained = state.score(self.here) < (1 - self._tuning.least_gain) * state.score(before)
            idle = 0 if gained else idle + count
            if self.here.guard or self.here.service:
                state.raise_penalty(count)
                self._moves = None
        return self.here

    def _step(self) -> int:
        state, base = self._state, self._base
        confirming = base is not self.here.design
        packs = self._packs(state.evaluator.batch - confirming)
        designs = [changed(base, (c for move in pack for c in move.changes)) for pack in packs]
        outcomes = state.evaluate([base, *designs] if confirming else designs)
        reference = self._confirmed = outcomes[0] if confirming else self.here
        before = self.here
        self.here = min([before, *outcomes], key=state.score)
        if reference.detail and state.score(reference) <= state.score(before):
            for pack, outcome in zip(packs, outcomes[confirming:], strict=True):
                self._credit(pack, reference, outcome)
            self._advance(reference)
        elif self._cross_runs([before, *outcomes]):
            for pack, outcome in zip(packs, outcomes[confirming:], strict=True):
                self._credit(pack, reference, outcome)
            self._results = []
        else:  # the winners do not win together, so these moves were tried on the wrong ground
            for move in (move for pack in packs for move in pack):
                self._tried.pop(move.changes, None)
            self._rebase(self.here.design, self.here.detail, forget=False)
        return len(outcomes)

    def _cross_runs(self, outcomes: Sequence[Outcome]) -> bool:
        """Move on to the districts where these runs did best, if that is a new design."""
        state = self._state
        design, detail = crossed([o for o in outcomes if o.detail], state, caution=1.0)
        money = state.measures.investment(design)
        expected = state.goal.weight * money + state.loss(detail).sum()
        promising = money <= state.goal.budget and expected < (
            1 - self._tuning.least_crossed
        ) * state.score(self.here)
        if self._only_remove or not promising or state.evaluator.has_met(design):
            return False
        self._rebase(design, detail)
        return True

    def _packs(self, count: int) -> list[list[Move]]:
        state = self._state
        if self._moves is None:
            moves = state.moves(self._base, self._detail)
            self._moves = list(
                moves.removals() if self._only_remove else moves.at(state.tree.order)
            )
        candidates = [m for m in (*self._repairs, *self._moves) if m.changes not in self._tried]
        candidates = [m for m in candidates if not state.is_hopeless(m, self._base)]
        merit = np.array([move.expected_gain * state.odds(move) for move in candidates])
        merit *= np.exp(self._tuning.order_noise * state.rng.standard_normal(len(candidates)))
        packs: list[list[Move]] = [[] for _ in range(count)]
        spacings = [Spacing(state.tree, self._tuning.spacing) for _ in packs]
        for turn, i in enumerate(np.argsort(-merit, kind="stable")):
            move = candidates[i]
            if move.changes in self._tried:
                continue
            for k in range(turn, turn + count):
                pack = packs[k % count]
                alike = not pack or pack[0].releases_storage == move.releases_storage
                if alike and spacings[k % count].take(move):
                    pack.append(move)
                    self._tried[move.changes] = move.nodes
                    break
        return [pack for pack in packs if pack]

    def _credit(self, pack: Sequence[Move], reference: Outcome, outcome: Outcome) -> None:
        state = self._state
        if not outcome.detail or not reference.detail:
            return
        owner = owners(pack, state.tree, self._tuning.credit_distance)
        change = state.loss(outcome.detail) - state.loss(reference.detail)
        changes = np.bincount(owner + 1, change, len(pack) + 1)[1:]
        after = state.moves(outcome.design, outcome.detail)
        for k, move in enumerate(pack):
            district = np.flatnonzero(owner == k)
            net = changes[k] + state.shadow_price * move.money
            state.note(move, reference.design, net)
            self._results.append(_MoveResult(move, changes[k], outcome.detail, district))
            if net >= 0 and move.repairs < self._tuning.repairs and not self._only_remove:
                hurt = district[change[district] > self._tuning.repair_share * net]
                self._repairs += self._with_repairs(move, net, after, hurt.tolist(), district)

    def _with_repairs(
        self, move: Move, net: float, after: Moves, hurt: list[int], district: np.ndarray
    ) -> list[Move]:
        """A losing move with the step that its own run suggests, where that could make it win."""
        sites = {site for site, _ in move.changes}
        steps = [
            *after.fits(n for n in district.tolist() if after.detail.flood[n] or n in move.nodes)
        ]
        steps += [s for s in after.at(hurt) if sites.isdisjoint(dict(s.changes))]
        steps = [step for step in steps if step.expected_gain > net]
        steps.sort(key=lambda s: (net - s.expected_gain) * self._state.odds(s))
        return [
            Move(
                "repair by fit" if step.kind == "fit" else "repair",
                tuple(sorted((dict(move.changes) | dict(step.changes)).items())),
                move.nodes | step.nodes,
                move.money + step.money,
                min(step.expected_gain - net, move.expected_gain),
                move.repairs + 1,
                move.releases_storage or step.releases_storage,
            )
            for step in steps[: self._tuning.repairs]
        ]

    def _advance(self, reference: Outcome) -> None:
        """Put the winners together, unless a design that was run whole is already as good."""
        state, goal = self._state, self._state.goal
        assert reference.detail
        slack = goal.budget - reference.investment
        prices = (
            [goal.weight]
            if math.isinf(slack)
            else state.shadow_price * np.geomspace(*self._tuning.price_range)
        )
        gain, winners = max(
            (self._select(price, slack) for price in prices), key=lambda choice: choice[0]
        )
        self._results = [e for e in self._results if e not in winners and math.isfinite(slack)]
        design = changed(reference.design, (c for e in winners for c in e.move.changes))
        if state.score(reference) - gain >= (1 - self._tuning.least_combined) * state.score(
            self.here
        ):
            self._rebase(self.here.design, self.here.detail)
            return
        details = list(dict.fromkeys([reference.detail, *(e.detail for e in winners)]))
        source = np.zeros(len(state.tree.order), dtype=int)
        for result in winners:
            source[result.district] = details.index(result.detail)
        self._rebase(design, patched(details, source, state.tree))

    def _select(self, price: float, slack: float) -> tuple[float, list[_MoveResult]]:
        """The moves that pay at this price of money, then any others that the budget allows."""
        weight, spacing = (
            self._state.goal.weight,
            Spacing(self._state.tree, self._tuning.spacing - 1),
        )
        chosen: list[_MoveResult] = []
        for rate in (price, weight):
            paying = [e for e in self._results if e.loss + rate * e.move.money < 0]
            frees_first = math.isfinite(slack)
            paying.sort(
                key=lambda e: (frees_first and e.move.money > 0, e.loss + rate * e.move.money)
            )
            for result in paying:
                if result.move.money <= slack and spacing.take(result.move):
                    chosen.append(result)
                    slack -= result.move.money
        return -sum(e.loss + weight * e.move.money for e in chosen), chosen

    def _rebase(self, design: Design, detail: Detail | None, *, forget: bool = True) -> None:
        assert detail
        state = self._state
        measures = state.measures
        moved = {measures.node_of(site) for site, _ in difference(self._base, design)}
        self._base, self._detail = design, detail
        if not moved:
            return
        changed_near = set().union(
            *(state.tree.near(node, self._tuning.retry_reach) for node in moved)
        )
        if forget:
            self._tried = {
                c: nodes for c, nodes in self._tried.items() if nodes.isdisjoint(changed_near)
            }
        self._repairs = [m for m in self._repairs if m.nodes.isdisjoint(changed_near)]
        self._results = [e for e in self._results if e.move.nodes.isdisjoint(changed_near)]
        self._moves = None
