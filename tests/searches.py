"""The guided search, with only some of its stages."""

from contextlib import suppress
from dataclasses import fields

from small_models import problem

from swmmopt.methods.rehab.evaluation.allowance import LimitReached
from swmmopt.methods.rehab.evaluation.archive import Archive
from swmmopt.methods.rehab.evaluation.verifier import Verifier
from swmmopt.methods.rehab.search.guided.climb import LocalSearch
from swmmopt.methods.rehab.search.guided.planning import Planning
from swmmopt.methods.rehab.search.guided.search import GuidedSearch, Stages
from swmmopt.methods.rehab.tuning import Tuning

TUNING = Tuning()


def to_search(path, config=None, **search):
    return problem(path, {**(config or {}), "search": search}, to_search=True)


def planning_only(designs):
    """A planner stage that offers these designs and no other."""

    class Given(Planning):
        def __call__(self, state, count):
            return list(designs)

    return Given


class _NoClimb(LocalSearch):
    def climb(self, patience):
        return self.here


def only(*names, **swapped):
    """These stages as the product has them. Any other finds nothing, unless it is `swapped`."""
    idle = {field.name: lambda *_: [] for field in fields(Stages) if field.name != "termination"}
    idle |= {"planner": planning_only([]), "local_search": _NoClimb}
    return Stages(**{name: stage for name, stage in idle.items() if name not in names} | swapped)


def verifier(problem, tuning=TUNING):
    """With no pin and no start."""
    return Verifier(problem, Archive(), tuning, [problem.as_it_is])


def guided(problem, stages=None, seed=0):
    return GuidedSearch(verifier(problem).evaluator, seed, TUNING, stages)


def searched(problem, stages=None, seed=0):
    """The evaluator, after the search has stalled or spent its runs."""
    search = guided(problem, stages, seed)
    with suppress(LimitReached):
        search.search(problem.goal)
    return search.evaluator
