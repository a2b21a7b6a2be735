"""What decides, besides the settings themselves, which of them an appraisal used."""

from swmmopt.methods.rehab.problem import Problem
from swmmopt.settings.uses import Facts


def facts_of(problem: Problem) -> Facts:
    measures = problem.measures
    return Facts(
        functions=frozenset(problem.custom.names),
        measures=frozenset(measure.name for measure in measures.allowed),
        started=frozenset(
            (measures[entry["kind"]].name, key) for entry in measures.started for key in entry
        ),
        whole_life=problem.whole_life,
        keeps_workers=problem.to_search,
    )
