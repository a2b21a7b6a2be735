"""What decides, besides the settings themselves, which of them an appraisal used."""

from swmmopt.methods.rehab.problem import Problem
from swmmopt.settings.uses import Facts


def facts_of(problem: Problem) -> Facts:
    measures, own = problem.measures, problem.custom
    rates = measures.context.rates
    rated = {
        "pipes": rates.prices_pipes and not own.pipe_cost,
        "tanks": rates.tanks and not own.tank_cost,
    }
    return Facts(
        functions=frozenset(own.names),
        measures=frozenset(measure.name for measure in measures.allowed),
        started=frozenset(
            (measures[entry["kind"]].name, key) for entry in measures.started for key in entry
        ),
        rated=frozenset(what for what, is_rated in rated.items() if is_rated),
        whole_life=problem.whole_life,
        keeps_workers=problem.to_search,
    )
