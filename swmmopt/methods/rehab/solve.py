"""A rehabilitation from end to end: search, prune, verify, explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from swmmopt.errors import some
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.appraisal.groups import Explainer, Group, Phase
from swmmopt.methods.rehab.appraisal.remaining import Remaining, RemainingFloods
from swmmopt.methods.rehab.evaluation import forecast
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.evaluation.verifier import Verifier
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.search.front import thinned, trace_front
from swmmopt.methods.rehab.search.genetic.reduced import Stage, genetic_search, reduced_search
from swmmopt.methods.rehab.search.guided.repair import repaired_once
from swmmopt.methods.rehab.search.guided.search import GuidedSearch
from swmmopt.methods.rehab.search.guided.stopping import cut_short, most_designs
from swmmopt.methods.rehab.search.prune import prune
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.requirements.base import TRACE_VOLUME


@dataclass(eq=False)
class Solution:
    scheme: Verified
    stopped_by: str
    history: list[tuple[int, float]]
    simulations: int = 0
    shortcuts: list[str] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    front: list[Verified] = field(default_factory=list)
    remaining: tuple[Remaining, ...] = ()
    warnings: list[str] = field(default_factory=list)


def nothing_to_do(problem: Problem, root: Verified) -> Solution | None:
    """The answer if the model, with only its pinned works, never floods and meets its rules."""
    real = (np.delete(run.flood_volume, list(problem.audit.flooded)) for run in root.runs)
    floods, outcome = any(each.max(initial=0) > TRACE_VOLUME for each in real), root.outcome
    spills = problem.overflows.options.price and outcome.spill
    if floods or spills or outcome.service or outcome.guard:
        return None
    return Solution(root, "nothing_to_do", [(0, problem.objective(outcome))])


def solve(verifier: Verifier, fallbacks: Sequence[Design] = ()) -> Solution:
    """After Ctrl-C it returns the best design so far, verified, with `stopped_by` saying so.

    Any of `fallbacks` that is better than what the search finds is returned in its place.
    """
    problem, stages = verifier.problem, list[Stage]()
    guided = GuidedSearch(verifier.evaluator, problem.settings.search.seed, verifier.tuning)

    def search(evaluator: Evaluator, seeds: Sequence[Outcome]) -> str:
        return _search(guided.on(evaluator), seeds, stages)

    def repair(evaluator: Evaluator, tried: Sequence[Outcome]) -> Design:
        return repaired_once(guided.on(evaluator).state(problem.goal), tried)

    stopped_by = verifier.run(search, repair)
    for design in fallbacks:
        verifier.try_design(design)
    evaluator, tree = verifier.evaluator, guided.network.tree
    solution = Solution(verifier.winner, stopped_by, [], evaluator.simulations)
    if stopped_by != "interrupted":
        try:
            with verifier.stop.allowed():
                solution = _explained(verifier, tree, solution)
        except KeyboardInterrupt:
            solution = replace(solution, scheme=verifier.winner, stopped_by="interrupted")
    scheme = solution.scheme
    *gains, (found_at, _) = verifier.ranking.history
    left = RemainingFloods(problem, tree, scheme, out_of_runs=stopped_by != "stalled")
    return replace(
        solution,
        history=[*gains, (found_at, problem.objective(scheme.outcome))],
        shortcuts=evaluator.trials.shortcuts,
        stages=stages,
        remaining=left.floods,
        warnings=[*verifier.warnings, *_search_warnings(verifier, scheme.outcome), *left.advice],
    )


def _search(guided: GuidedSearch, seeds: Sequence[Outcome], stages: list[Stage]) -> str:
    evaluator, allowance, tuning = guided.evaluator, guided.evaluator.allowance, guided.tuning
    problem, search = evaluator.problem, evaluator.problem.settings.search
    # The last pass tries each work's removal.
    with allowance.reserving(lambda: len(evaluator.best.design) + 1):
        evaluator.announce("searching")
        if search.method == "guided":
            share = tuning.budgeting.share_before_front if search.front else 1.0
            most = math.inf if allowance.limited else most_designs(problem, tuning.stopping)
            with allowance.stage(share, max(most - evaluator.simulations / evaluator.storms, 0)):
                guided.search(problem.goal, seeds)
        else:
            method = genetic_search if search.method == "ga" else reduced_search
            starts = [seed.design for seed in seeds if seed.design]
            method(evaluator, search.seed, starts, stages, tuning.evolving)
        if search.front:
            evaluator.announce("tracing the front")
            trace_front(guided)
    stopped_by = allowance.stopped_by
    evaluator.announce("removing works that do not pay")
    prune(guided.state(problem.goal))
    return stopped_by


def _explained(verifier: Verifier, tree: DrainageTree, solution: Solution) -> Solution:
    """With its front, groups and phases. If those runs show a better scheme, it takes over."""
    problem, tuning = verifier.problem, verifier.tuning.explaining
    runs, most = forecast.explaining(problem, verifier.effort(solution.simulations), tuning)
    while True:
        scheme, groups, phases = verifier.winner, list[Group](), list[Phase]()
        front = _front(verifier, scheme) if problem.settings.search.front else []
        if verifier.winner is scheme and runs and scheme.outcome.design:
            verifier.status.announce(forecast.EXPLAINING)
            explainer = Explainer(problem, tree, scheme, most, verifier.offer)
            groups = explainer.groups(runs)
            for design in explainer.without_idle(groups):
                verifier.try_design(design)
            if verifier.winner is scheme:
                phases = explainer.phases(groups)
        if verifier.winner is scheme:
            return replace(solution, scheme=scheme, front=front, groups=groups, phases=phases)


def _front(verifier: Verifier, scheme: Verified) -> list[Verified]:
    problem, front = verifier.problem, list[Verified]()
    verifier.status.announce(forecast.FRONT)
    most = problem.settings.search.front_points
    points = thinned(verifier.ranking.front, scheme.outcome, most, problem.traced)
    for verified in problem.verify([point.design for point in points[:-1]]):
        verifier.offer(verified.outcome)
        last = problem.traced(front[-1].outcome) if front else math.inf
        if not verified.outcome.guard and problem.traced(verified.outcome) < last:
            front.append(verified)
    return [*front, scheme]


def _search_warnings(verifier: Verifier, scheme: Outcome) -> list[str]:
    problem, blocked, warnings = verifier.problem, verifier.ranking.blocked, []
    goal, runs = problem.goal, verifier.allowance.simulations
    if not problem.measures.sizes.keys() - problem.measures.pinned.keys():
        warnings.append("Nothing may be built: the measures and locks leave no node or conduit.")
    elif not runs and not verifier.stop.requested:
        if verifier.allowance.ran_out:
            cause = "the runs or the time allowed were too few. Each design takes a run per storm"
        elif math.isfinite(goal.budget):
            cause = (
                f"a budget of {goal.budget:,.0f} {problem.settings.currency} buys no useful work"
            )
        else:
            cause = "no work that may be built costs less than the damage it could prevent"
        warnings.append(f"The search ran no design: {cause}.")
    unlimited = problem.settings.search.method == "guided" and not verifier.allowance.limited
    if unlimited and cut_short(verifier.ranking.history, runs, problem, verifier.tuning.stopping):
        warnings.append(
            "The search was still finding gains when it reached the most runs that it makes by "
            "itself. To let it go on, give --max-sims or --time-limit."
        )
    if failures := verifier.evaluator.trials.failures:
        warnings.append(
            f"The engine crashed, hung or refused on {failures} of {runs} trial runs. "
            "Those designs were passed over."
        )
    saves = goal.value(blocked) < (1 - verifier.tuning.verifying.large_saving) * goal.value(scheme)
    if blocked.guard and saves and not scheme.guard:
        breach = blocked.detail.breach if blocked.detail else ()
        nodes = some(problem.model.nodes[i].id for i, size in enumerate(breach) if size)
        about = float(f"{problem.objective(blocked):.3g}")
        warnings.append(
            f"A guard blocked a large saving: a design with an objective of about "
            f"{about:,.0f} raised the flooding or the continuity error too "
            f"far{f' at {nodes}' if nodes else ''}. Allow a tank there, give the search more "
            "runs, or relax [guards]."
        )
    return warnings
