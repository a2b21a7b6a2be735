"""How a scheme fares in storms that it was not designed for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.errors import InputError
from swmmopt.inp.model import Model
from swmmopt.measures.available import Builder
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.appraisal.records import StressCase
from swmmopt.methods.rehab.problem import Case, Problem, Verified, run_whole
from swmmopt.methods.rehab.scenarios import Scenario
from swmmopt.methods.rehab.stress_cases import Change

_FLOOD_GUARDS = ("level_rise", "keep_dry")
_NOTICEABLE_DAMAGE = 1e-3  # a share of today's


@dataclass(frozen=True, eq=False)
class StressTest:
    cases: list[StressCase] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)  # the scheme under each
    warnings: list[str] = field(default_factory=list)


def stress_test(problem: Problem, scheme: Verified) -> StressTest:
    """A case that cannot be run is left out with a warning, so that the scheme is not lost."""
    if problem.settings.stress.enforce:
        enforced, ran = problem.cases[len(problem.scenarios) :], scheme.stressed
        return StressTest(
            [_figures(problem, case, run) for case, (_, run) in zip(enforced, ran, strict=True)],
            [model for model, _ in ran],
        )
    cases, design = problem.stress_cases(), scheme.outcome.design
    with suppress(InputError):
        return _together(problem, design, cases)
    test = StressTest()
    for case in cases:
        try:
            alone = _together(problem, design, [case])
        except InputError as error:
            test.warnings.append(f"The stress case of {case[0]} could not be run: {error}")
        else:
            test.cases.extend(alone.cases)
            test.models.extend(alone.models)
    return test


def _together(
    problem: Problem, design: Design, cases: Sequence[tuple[str, str, Change]]
) -> StressTest:
    """All runs at once, and the longest first, to keep every worker busy."""
    scenarios = [problem.stress_scenario(*case) for case in cases]
    models = [
        Builder(s.model, problem.measures).built(design) if design else s.model for s in scenarios
    ]
    wanted: dict[Model, tuple[Design, Model, Scenario]] = {}
    for scenario, model in sorted(
        zip(scenarios, models, strict=True), key=lambda each: -each[0].duration
    ):
        wanted |= {model: (design, model, scenario), scenario.model: ({}, scenario.model, scenario)}
    ran = run_whole([(problem, *each) for each in wanted.values()], hydrographs=False)
    runs = dict(zip(wanted, ran, strict=True))
    figures = [
        _figures(problem, problem.guarded(scenario, runs[scenario.model]), runs[model])
        for scenario, model in zip(scenarios, models, strict=True)
    ]
    return StressTest(figures, models)


def _figures(problem: Problem, case: Case, run: Run) -> StressCase:
    runs, rules = (case.baseline, run), case.requirements
    was, now = (problem.all_ponds.of(each) for each in runs)
    broken = {miss.node for miss in rules.violations(run, (), "") if miss.rule in _FLOOD_GUARDS}
    names = (problem.model.nodes[i].id for i in np.argsort(was - now, kind="stable"))
    harmed = tuple(name for name in names if name in broken)
    return StressCase(
        name=case.scenario.name,
        storm=case.scenario.words,
        damage=(float(was.sum()), float(now.sum())),
        flood_volume_m3=(float(case.baseline.floods.sum()), float(run.floods.sum())),
        worst_level_rise_m=float(rules.today.level_rise(run.flood_volume).max()),
        harmed=harmed,
        does_harm=bool(harmed or now.sum() > (1 + _NOTICEABLE_DAMAGE) * was.sum() + 1),
    )
