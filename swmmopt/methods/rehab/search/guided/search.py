"""Plan, fit, repair, cross, climb, and again until progress stalls."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.outcome import Goal, Outcome
from swmmopt.methods.rehab.search.guided.climb import LocalSearch
from swmmopt.methods.rehab.search.guided.crossover import children
from swmmopt.methods.rehab.search.guided.fitting import fit_tanks
from swmmopt.methods.rehab.search.guided.lone_works import lone_works
from swmmopt.methods.rehab.search.guided.network import SearchNetwork
from swmmopt.methods.rehab.search.guided.planning import Planning
from swmmopt.methods.rehab.search.guided.repair import repair
from swmmopt.methods.rehab.search.guided.state import SearchState
from swmmopt.methods.rehab.search.guided.stopping import History, stalled
from swmmopt.methods.rehab.tuning import Stopping, Tuning


@dataclass(frozen=True)
class Stages:
    """Each can be swapped, and tested alone."""

    planner: Callable[[SearchNetwork], Planning] = Planning
    fitting: Callable[[SearchState, Sequence[Outcome]], list[Outcome]] = fit_tanks
    repair: Callable[[SearchState, Outcome], list[Outcome]] = repair
    lone_works: Callable[[SearchState], list[Outcome]] = lone_works
    crossover: Callable[[SearchState, Sequence[Outcome]], list[Design]] = children
    local_search: Callable[[SearchState, Outcome], LocalSearch] = LocalSearch
    termination: Callable[[History, Stopping], bool] = stalled


class GuidedSearch:
    def __init__(
        self, evaluator: Evaluator, seed: int, tuning: Tuning, stages: Stages | None = None
    ) -> None:
        self.evaluator, self.tuning, self._stages = evaluator, tuning, stages or Stages()
        self.network = SearchNetwork(evaluator.problem, tuning)
        self._rng = np.random.default_rng(seed)
        self._planning = self._stages.planner(self.network)

    def on(self, evaluator: Evaluator) -> "GuidedSearch":
        """The same search, with its planners and its random numbers, at another fidelity."""
        other = copy(self)
        other.evaluator = evaluator
        return other

    def state(self, goal: Goal, shadow_price: float | None = None) -> SearchState:
        return SearchState(self.evaluator, self.network, self._rng, goal, shadow_price)

    def search(self, goal: Goal, seeds: Sequence[Outcome] = ()) -> None:
        """Until the evaluator's runs are spent, which it raises, or until progress stalls."""
        evaluator, tuning = self.evaluator, self.network.tuning
        first = evaluator.simulations
        history: list[tuple[int, float]] = []
        parents = [evaluator.root, *seeds]
        budgeted = math.isfinite(goal.budget)
        state = self.state(
            goal, self._planning.shadow_price(goal.budget, self._rng) if budgeted else None
        )
        state.remember(seeds)
        least, most = tuning.planning.least_plans, self.network.surrogate.resolution.most_plans
        affordable = evaluator.allowance.designs_left / tuning.planning.designs_per_plan
        if evaluator.slow and not evaluator.allowance.limited:
            affordable = tuning.planning.whole_runs_for_plans / evaluator.trial_share
        plans = int(np.clip(affordable, least, most))
        leader = None
        while True:
            before = evaluator.simulations
            parents += self._run(state, self._planning(state, plans))
            parents += self._repaired(state, parents)
            parents += self._stages.lone_works(state)
            parents = self._bred(state, parents)
            leader = self._climbed(state, leader, parents)
            parents = list({fingerprint(p.design): p for p in parents}.values())
            plans = max(least, plans // 2)
            history.append((evaluator.simulations - first, state.score(leader.here)))
            if evaluator.simulations == before or state.stalled:
                return
            if not evaluator.allowance.limited and self._stages.termination(
                history, tuning.stopping
            ):
                return

    def _run(self, state: SearchState, designs: Sequence[Design]) -> list[Outcome]:
        """Run designs, then again with their tanks fitted."""
        outcomes = [outcome for outcome in state.evaluate(designs) if outcome.detail]
        return outcomes + self._stages.fitting(state, outcomes)

    def _repaired(self, state: SearchState, parents: list[Outcome]) -> list[Outcome]:
        leader = min(parents, key=state.score)
        if not state.worth_repairing(leader):
            # A design that saves much may be behind only for the harm that it does.
            promising = [p for p in parents if state.worth_repairing(p)]
            if not promising or state.has_sound_works:
                return []
            leader = min(promising, key=state.score)
        return self._stages.repair(state, leader)

    def _bred(self, state: SearchState, parents: list[Outcome]) -> list[Outcome]:
        """The best of the parents and of their children by district, best first."""
        tuning = state.tuning.crossing
        for _ in range(tuning.generations):
            parents = sorted(parents, key=state.merit)[: tuning.parents]
            born = self._stages.crossover(state, parents)
            parents += self._run(state, [c for c in born if not self.evaluator.has_met(c)])
            if min(parents, key=state.merit) is parents[0]:
                break
        return sorted(parents, key=state.merit)

    def _climbed(
        self, state: SearchState, leader: LocalSearch | None, parents: list[Outcome]
    ) -> LocalSearch:
        """The local search that leads after another round. Where each ends joins `parents`."""
        best, tuning = min(parents, key=state.score), state.tuning.climbing
        if leader is None or state.score(best) < state.score(leader.here):
            leader = self._stages.local_search(state, best)
            parents.append(leader.climb(tuning.patience_first))
            return leader
        # A design with its tanks elsewhere may lie nearer to a better optimum.
        storage_in = self.network.effects.storage_in
        tanks = storage_in(leader.here.design)
        if others := [p for p in parents if p.design and storage_in(p.design) != tanks]:
            start = min(others, key=state.score)
            parents.remove(start)
            other = self._stages.local_search(state, start)
            parents.append(other.climb(tuning.patience_other))
            leader = min(leader, other, key=lambda each: state.score(each.here))
        parents.append(leader.climb(tuning.patience_again))
        return leader
