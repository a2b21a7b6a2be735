"""What the stages of one guided search share: the network, the goal and what has paid."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.measures.design import Design, Site, changed
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.outcome import Detail, Goal, Outcome
from swmmopt.methods.rehab.search.guided.moves import Move, Moves
from swmmopt.methods.rehab.search.guided.network import SearchNetwork
from swmmopt.methods.rehab.search.guided.stopping import most_designs, patience

# What a move does, however far it goes: at each site, whether the work grows, and the size that
# it shrinks from. A work that is tight at one size may have room to spare at a larger one.
Steps = frozenset[tuple[Site, bool, float]]


def _steps(move: Move, design: Design) -> Steps:
    sizes = ((site, design.get(site, 0.0), size) for site, size in move.changes)
    return frozenset((site, new > old, old if 0 < new < old else 0.0) for site, old, new in sizes)


class SearchState:
    """`shadow_price` is what money is worth against damage: without a budget, its weight."""

    def __init__(
        self,
        evaluator: Evaluator,
        network: SearchNetwork,
        rng: np.random.Generator,
        goal: Goal,
        shadow_price: float | None = None,
    ) -> None:
        self.evaluator, self.network, self.rng, self.goal = evaluator, network, rng, goal
        self.tree, self.tuning, self.measures = network.tree, network.tuning, network.measures
        self.shadow_price = goal.weight if shadow_price is None else shadow_price
        self._strictness = 1.0
        # The best such outcome for this goal. Until there is one, pinned works may break them.
        self.within_guards = evaluator.root
        self._patience, self._least_gain = patience(
            evaluator.problem, evaluator.trial_share, self.tuning.stopping
        )
        self._first_run = evaluator.simulations
        self._last_gain = self._first_run, self.within_guards
        self._best_by: list[tuple[int, Outcome]] = []  # the runs made, at each new `within_guards`
        self._hopeless: set[Steps] = set()
        self._record: Counter[tuple[str, bool, bool]] = Counter()

    def evaluate(self, designs: Sequence[Design]) -> list[Outcome]:
        outcomes = self.evaluator.evaluate(designs)
        self.remember(outcomes)
        return outcomes

    def remember(self, outcomes: Sequence[Outcome]) -> None:
        sound = (outcome for outcome in outcomes if outcome.detail and not outcome.guard)
        self.within_guards = min([self.within_guards, *sound], key=self._soundness)
        best, last = self.within_guards, self._last_gain[1]
        if not self._best_by or self._best_by[-1][1] is not best:
            self._best_by.append((self.evaluator.simulations, best))
        if best.guard < last.guard or self.score(best) < (1 - self._least_gain) * self.score(last):
            self._last_gain = self.evaluator.simulations, self.within_guards
        waited = self._last_gain[0] + self.tuning.stopping.least_runs
        self.evaluator.expect_at_least(min(self._last_run, waited))

    def _soundness(self, outcome: Outcome) -> tuple[bool, bool, float]:
        return outcome.investment > self.goal.budget, bool(outcome.guard), self.score(outcome)

    @property
    def has_sound_works(self) -> bool:
        """Whether any design with works of the search's own has kept the guards."""
        return self.within_guards.design != self.measures.pinned

    @property
    def stalled(self) -> bool:
        """Whether a search with no limit has waited long enough for its next gain."""
        evaluator = self.evaluator
        waited = evaluator.simulations >= self._last_run
        return not evaluator.allowance.limited and (waited or self._only_creeps)

    @property
    def _unfinished(self) -> bool:
        best = self.within_guards
        return bool(best.service or best.guard) or not self.has_sound_works

    @property
    def _only_creeps(self) -> bool:
        """Small gains can go on for ever on a network with many works, if nothing else ends it."""
        tuning, runs, each = self.tuning.stopping, self.evaluator.simulations, self.evaluator.storms
        if self._unfinished or runs - self._first_run < tuning.long_search * each:
            return False
        if math.isfinite(most_designs(self.evaluator.problem, tuning)):
            return False
        earlier = [best for when, best in self._best_by if when <= runs - tuning.long_window * each]
        gain = (
            1 - self.score(self.within_guards) / (self.score(earlier[-1]) or 1.0) if earlier else 1
        )
        return gain < tuning.long_gain

    @property
    def _last_run(self) -> float:
        tuning, (when, _) = self.tuning.stopping, self._last_gain
        wait = max(self._patience, tuning.share * (when - self._first_run))
        return when + wait * (tuning.unfinished_patience if self._unfinished else 1)

    def worth_repairing(self, outcome: Outcome) -> bool:
        """Whether it breaks a guard, and would otherwise be well ahead of all that do not."""
        tuning = self.tuning.repairing
        if not (outcome.detail and outcome.guard):
            return False
        if self.within_guards.guard:
            return True
        unguarded = self.score(replace(outcome, guard=0.0))
        return unguarded < (1 - tuning.least_gain) * self.score(self.within_guards)

    def price_guards_above(self, broken: Outcome) -> None:
        """Raise the penalty until this outcome is well behind the best within the guards."""
        gap = self.score(self.within_guards) - self.score(replace(broken, guard=0.0))
        tuning = self.tuning.repairing
        least = tuning.least_penalty * self.score(self.within_guards)
        wanted = max(tuning.penalty_margin * gap / broken.guard, least)
        if wanted > self.penalty:
            self._strictness *= wanted / self.penalty

    def note(self, move: Move, design: Design, net: float) -> None:
        """A move from this design raised the score by `net`."""
        self._record[move.kind, move.releases_storage, bool(net < 0)] += 1
        hoped = max(move.expected_gain, self.shadow_price * abs(move.money))
        if net > self.tuning.climbing.hopeless_loss * hoped:
            self._hopeless.add(_steps(move, design))

    def is_hopeless(self, move: Move, design: Design) -> bool:
        """Such moves would use up the patience of a search that has no limit."""
        return not self.evaluator.allowance.limited and _steps(move, design) in self._hopeless

    def odds(self, move: Move) -> float:
        """The share of such moves that have paid."""
        tuning, releases = self.tuning.climbing, move.releases_storage
        wins, losses = (self._record[move.kind, releases, won] for won in (True, False))
        first = tuning.first_odds_if_releasing if releases else tuning.first_odds
        return (wins + 1) / (wins + losses + first)

    def raise_penalty(self, runs: int) -> None:
        """A rule has stayed broken for so many more runs."""
        tuning = self.tuning.climbing
        stricter = self._strictness * tuning.strictness_growth**runs
        self._strictness = max(min(stricter, tuning.most_strictness), self._strictness)

    @property
    def penalty(self) -> float:
        """The price of a broken rule: enough to buy a small tank that would meet it."""
        return self._strictness * max(self.shadow_price, 1.0) * self.network.surrogate.prices.repair

    def loss(self, detail: Detail) -> Floats:
        return detail.damage + self.penalty * detail.breach

    def score(self, outcome: Outcome) -> float:
        if outcome.investment > self.goal.budget:
            return math.inf
        return self.goal.value(outcome) + self.penalty * (outcome.guard + outcome.service)

    def merit(self, outcome: Outcome) -> float:
        """The score with money at its shadow price, so that a parent may be over budget."""
        broken = self.penalty * (outcome.guard + outcome.service)
        return self.shadow_price * outcome.investment + outcome.damage + broken

    def moves(self, design: Design, detail: Detail) -> Moves:
        return Moves(self.network, design, detail, self.loss(detail), self.shadow_price)

    def affordable(self, design: Design) -> Design:
        """Within the budget: with smaller storage if that is enough, else with fewer works."""
        measures, budget = self.measures, self.goal.budget
        design = measures.completed(design)
        while measures.investment(design) > budget:
            tanks = self.network.effects.storage_in(design).values()
            for share in self.tuning.budgeting.shrinking:
                smaller = ((t.site, t.area_for(share * design[t.site])) for t in tanks)
                if measures.investment(shrunk := changed(design, smaller)) <= budget:
                    return shrunk
            sites = sorted(design.keys() - measures.pinned.keys())
            excess = measures.investment(design) - budget
            count = max(1, int(len(sites) * excess / (budget + excess) / 2))
            dropped = self.rng.choice(len(sites), count, replace=False)
            design = measures.legal(changed(design, ((sites[i], 0.0) for i in dropped)))
        return design
