"""Whatever misleads a search, the verifier raises the fidelity and hands over a full run."""

import math
from contextlib import suppress
from dataclasses import replace

import pytest
from rehab.test_cuts import town
from rehab.test_durations import IDF, LONG, SHORT, TWO_STREETS
from searches import verifier
from small_models import PLAIN, design, problem, street

import swmmopt
from swmmopt.methods.rehab.evaluation.allowance import LimitReached
from swmmopt.methods.rehab.evaluation.cuts.storm import IN_STEP

pytestmark = pytest.mark.slow

DURATIONS = [SHORT, LONG, *({**IDF, "duration": minutes} for minutes in (10, 30, 60))]
STORMS = {"storms": [storm | {"return_period": 30} for storm in DURATIONS]}


def two_streets():
    """J1 floods most in the short storm, and the basin J3 in the long one. Its steps can be cut."""
    return street(**TWO_STREETS | {"options": {"ROUTING_STEP": "1"}})


def test_each_outcome_says_how_it_was_run():
    p = problem(two_streets(), STORMS | {"search": {"cuts": "always"}}, to_search=True)
    works = design(p, tank={"J3": 50})
    (trial,), (whole,) = verifier(p).evaluator.evaluate([works]), p.verify([works])
    assert vars(trial.fidelity) == {"storms": (4,), "narrowed": True, "shortcuts": True, "cut": 1}
    assert vars(whole.outcome.fidelity) == {
        "storms": (0, 1, 2, 3, 4),
        "narrowed": False,
        "shortcuts": False,
        "cut": 0,
    }


@pytest.mark.parametrize("limit", [{}, {"max_sims": 2}])
def test_on_cuts_a_storm_that_was_left_out_is_added_and_the_cuts_are_kept(limit):
    p = problem(two_streets(), STORMS | {"search": {"cuts": "always", **limit}}, to_search=True)
    judge, seen = verifier(p), []
    designs = [design(p, tank={"J3": 20}), design(p, tank={"J1": 300, "J3": 200})]

    def search(evaluator, _):
        seen.append(evaluator.trials.fidelity)
        with suppress(LimitReached):
            evaluator.evaluate(designs)
        return "max_sims" if limit else "stalled"

    judge.run(search, None)
    assert [(len(each.storms), each.cut) for each in seen] == [(1, 1), (2, 1)]
    best = min((each.outcome for each in p.verify(designs)), key=p.goal.rank)
    assert (judge.winner.outcome.design, judge.winner.outcome.damage) == (best.design, best.damage)


def test_a_whole_search_on_cuts_in_several_storms_holds_in_all_of_them():
    config = PLAIN | STORMS
    cut, whole = (
        swmmopt.rehab(
            two_streets(),
            config=config | {"search": {"explain_runs": 0, **how}},
            max_sims=runs,
            workers=1,
        )
        for how, runs in (({"cuts": "always"}, 30), ({"shortcuts": False}, 30))
    )
    assert IN_STEP in cut.shortcuts and cut.simulations <= 30 and not cut.violations
    assert cut.objective == swmmopt.price("street.inp", cut, config=config).objective
    assert cut.objective <= 1.02 * whole.objective


def test_an_estimate_that_is_rejected_again_and_again_never_ends_the_command():
    """Each time, a new design is said to cure all. The cuts go, and then the other shortcuts."""
    p = problem(town(), {"search": {"cuts": "always"}}, to_search=True)
    judge, seen, sound = verifier(p), [], design(p, tank={"J1": 300})

    def search(evaluator, _):
        seen.append(evaluator.trials.fidelity)
        evaluator.evaluate([sound])
        if len(seen) <= 6:
            (small,) = evaluator.evaluate([design(p, tank={"J1": 10 + len(seen)})])
            evaluator.ranking.consider(replace(small, damage=0.0), evaluator.simulations)
            evaluator.evaluate([design(p, tank={"J2": 10 + k + 50 * len(seen)}) for k in range(9)])
        return "stalled"

    assert judge.run(search, None) == "stalled"
    levels = [each.cut or math.inf for each in seen]
    assert len(seen) == 7 and levels == sorted(levels) and levels[0] == 1
    assert not seen[-1].shortcuts and not seen[-2].shortcuts
    assert judge.winner.outcome.design == sound
