"""The stage that makes whole designs with the planner, each on other assumptions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from swmmopt.engine.calculation import Calculation, Function
from swmmopt.engine.job import Failure, Floats
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.search.guided.network import SearchNetwork
from swmmopt.methods.rehab.search.guided.planner.node_step import SurrogateParameters
from swmmopt.methods.rehab.search.guided.planner.planner import Plan
from swmmopt.methods.rehab.search.guided.state import SearchState

_Wanted = tuple[int, SurrogateParameters, Floats]  # which planner, and its arguments


class Planning:
    def __init__(self, network: SearchNetwork) -> None:
        self._network, self._tuning = network, network.tuning.planning
        self._made = self._node_steps = 0
        self._sent = cache(lambda index: Function.of(network.planners[index]))
        self._spending: dict[float, float] = {}

    def __call__(self, state: SearchState, count: int) -> list[Design]:
        plans = self._plans([self._next(state) for _ in range(count)])
        return [state.affordable(design) for design in plans]

    def shadow_price(self, budget: float, rng: np.random.Generator) -> float:
        """The price of money at which the planner just spends the budget."""
        network, tuning = self._network, self._network.tuning.budgeting
        low, high = tuning.shadow_price_range
        for _ in range(tuning.bisections):
            price = math.sqrt(low * high)
            if price not in self._spending:
                penalty = max(price, 1.0) * network.surrogate.prices.repair
                parameters = self._parameters(price, penalty)
                (design,) = self._plans(
                    [(0, parameters, network.planners[0].noise(parameters, rng))]
                )
                self._spending[price] = network.measures.investment(design)
            if self._spending[price] > budget:
                low = price
            else:
                high = price
        return low

    def _parameters(self, weight: float, penalty: float) -> SurrogateParameters:
        return SurrogateParameters(weight, penalty, self._tuning.capacity, self._tuning.tank_head)

    def _plans(self, wanted: Sequence[_Wanted]) -> list[Design]:
        """On the workers where that pays. They give the very same plans."""
        network, runner = self._network, self._network.problem.runner
        # Sending a planner is dear only the first time.
        self._node_steps += sum(network.planners[index].size for index, _, _ in wanted)
        made: list[Plan | Failure | None] = [None] * len(wanted)
        if min(runner.slots, len(wanted)) > 1 and self._node_steps >= self._tuning.least_node_steps:
            made = runner.calculate([Calculation(self._sent(i), (*rest,)) for i, *rest in wanted])
        plans = (
            plan if isinstance(plan, Plan) else network.planners[index](parameters, noise)
            for plan, (index, parameters, noise) in zip(made, wanted, strict=True)
        )
        return [network.measures.legal(plan.design) for plan in plans]

    def _next(self, state: SearchState) -> _Wanted:
        rng, tuning, planners = state.rng, self._tuning, self._network.planners
        parameters = self._parameters(state.shadow_price, state.penalty)
        if self._made >= len(planners):
            parameters = replace(
                parameters,
                capacity=tuning.capacity * rng.uniform(*tuning.capacity_range),
                tank_head=rng.uniform(*tuning.tank_head_range),
                tank_volume=rng.uniform(*tuning.tank_volume_range),
                price_noise=rng.uniform(*tuning.price_noise_range),
            )
            if self._network.problem.overflows.options.has_rule:
                strictness = math.exp(rng.uniform(*tuning.log_spill_strictness_range))
                parameters = replace(parameters, spill_strictness=strictness)
            if math.isfinite(state.goal.budget):
                weight = state.shadow_price * rng.uniform(*tuning.shadow_price_range)
                parameters = replace(parameters, weight=weight)
        index = self._made % len(planners)
        self._made += 1
        return index, parameters, planners[index].noise(parameters, rng)
