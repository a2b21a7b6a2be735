"""The network as the guided search sees it."""

import numpy as np

from swmmopt.methods.rehab.evaluation.governing import worst_today
from swmmopt.methods.rehab.problem import OVERRIDING, Problem
from swmmopt.methods.rehab.search.effects import Effects
from swmmopt.methods.rehab.search.guided.planner.from_baseline import routing_surrogate
from swmmopt.methods.rehab.search.guided.planner.planner import Planner
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.methods.rehab.tuning import Tuning


class SearchNetwork:
    """Its drainage tree, the effects on offer, and a planner for each storm worth planning for."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self.problem, self.measures, self.tuning = problem, problem.measures, tuning
        harm = [
            scenario.weight * problem.ponds.of(run).sum()
            + OVERRIDING * rules.breaches(run, [])[1].sum()
            for scenario, run, rules in zip(
                problem.scenarios, problem.baselines, problem.requirements, strict=True
            )
        ]
        # The storm that matters most, then those as rare or rarer, which may be worth building for.
        first, periods = int(np.argmax(harm)), [s.return_period or 0 for s in problem.scenarios]
        # Of several durations, today's worst; and the longest, which may be what fills the tanks.
        longest = max(range(len(harm)), key=lambda i: (periods[i], problem.scenarios[i].duration))
        others = sorted({*worst_today(problem), longest} - {first})
        storms = [first, *(i for i in others if periods[i] >= periods[first])]
        spillways = problem.overflows.feeders if problem.overflows.options.has_goal else ()
        self.tree = tree = DrainageTree(problem.model, problem.baselines[storms[0]], spillways)
        self.effects = effects = Effects(problem.measures)
        surrogates = [routing_surrogate(problem, tree, effects, storm, tuning) for storm in storms]
        self.planners = [Planner(problem, tree, effects, s, tuning.planning) for s in surrogates]
        self.surrogate = surrogates[0]
