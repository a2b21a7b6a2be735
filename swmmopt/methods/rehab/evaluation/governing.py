"""Of many storms, the few that decide how good a design is."""

from collections.abc import Collection, Sequence

from swmmopt.engine.job import Run
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.outcome import Fidelity, Outcome
from swmmopt.methods.rehab.problem import Problem

Storms = tuple[int, ...]  # indices of a problem's cases, in order


def first_guess(problem: Problem, least_spared: int) -> Storms:
    """Today's worst storm of each return period, and the stress cases; or all, if that is most."""
    search, every = problem.settings.search, tuple(range(len(problem.cases)))
    worst = worst_today(problem)
    chosen = (*worst, *every[len(problem.scenarios) :])
    # A front needs every point to be right, and a population cannot start again.
    narrows = search.shortcuts and search.method == "guided" and not search.front
    return chosen if narrows and len(every) - len(chosen) >= least_spared else every


def worst_today(problem: Problem) -> Storms:
    """Of each return period: the storm that misses the service rules most, or does most damage."""
    today = [case.baseline for case in problem.cases]
    periods: dict[float | None, list[tuple[float, float, int]]] = {}
    for storm, scenario in enumerate(problem.scenarios):
        alone = judged_in(problem, {}, today, [storm])
        periods.setdefault(scenario.return_period, []).append((alone.service, alone.damage, storm))
    return tuple(sorted(max(each)[2] for each in periods.values()))


def binding(
    problem: Problem, design: Design, runs: Sequence[Run], storms: Collection[int], agreement: float
) -> Storms:
    """`storms`, with as few more as it takes to judge this design as all of them do."""
    whole, chosen = problem.judge(design, runs, problem.in_full), set(storms)
    slack = agreement * problem.objective(whole)

    def missing(among: Collection[int]) -> tuple[float, float]:
        """What these storms do not show: of the rules, and of the damage."""
        part = judged_in(problem, design, runs, among)
        return whole.guard + whole.service - part.guard - part.service, whole.damage - part.damage

    while True:
        part = judged_in(problem, design, runs, chosen)
        rules_agree = bool(part.guard) == bool(whole.guard) and bool(part.service) == bool(
            whole.service
        )
        if rules_agree and whole.damage - part.damage <= slack:
            return tuple(sorted(chosen))
        others = (storm for storm in range(len(runs)) if storm not in chosen)
        chosen.add(min(others, key=lambda storm: missing({*chosen, storm})[int(rules_agree)]))


def judged_in(
    problem: Problem, design: Design, runs: Sequence[Run], storms: Collection[int]
) -> Outcome:
    """From full runs in every storm, as if it had been run in these alone."""
    fidelity = Fidelity(tuple(sorted(storms)), narrowed=len(storms) < len(runs))
    return problem.judge(design, [r if i in storms else None for i, r in enumerate(runs)], fidelity)
