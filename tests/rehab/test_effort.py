"""A search with no limit spends its runs by what they cost."""

import pytest
from searches import guided, only, searched, to_search, verifier
from small_models import AVENUE, design, street

from swmmopt.methods.rehab.search.guided.moves import Move
from swmmopt.methods.rehab.search.guided.planning import Planning
from swmmopt.methods.rehab.search.guided.stopping import patience
from swmmopt.methods.rehab.solve import solve
from swmmopt.methods.rehab.tuning import Stopping, Tuning


def test_patience_goes_by_the_steps_taken_and_by_what_a_trial_costs():
    tuning = Stopping(small_network=0, patience_seconds=0.1, patience_range=(2, 40))
    fixed = to_search(street({"ROUTING_STEP": "5", "VARIABLE_STEP": "0"}))
    # 2,160 steps of 3 links, at a microsecond each.
    assert patience(fixed, 1.0, tuning)[0] == pytest.approx(0.1 / 0.00648, rel=1e-3)
    short = "P1 J1 J2 100 0.013 0 0\nP2 J2 J3 2 0.013 0 0\nP3 J3 OUT 100 0.013 0 0"
    slow = to_search(street({"ROUTING_STEP": "5", "VARIABLE_STEP": "0.75"}, CONDUITS=short))
    assert patience(slow, 1.0, tuning)[0] < 13
    assert patience(slow, 0.05, tuning)[0] == pytest.approx(0.7 / 0.05)


def test_a_small_network_is_given_longer_than_a_large_one_that_runs_as_slowly():
    p = to_search(street({"ROUTING_STEP": "5", "VARIABLE_STEP": "0"}))
    waits = {"patience_seconds": 0.05, "bounded_patience_seconds": 0.2}
    small, large = (patience(p, 1.0, Stopping(small_network=n, **waits))[0] for n in (5, 4))
    assert (small, large) == pytest.approx((0.2 / 0.00648, 0.05 / 0.00648), rel=1e-3)


def test_a_move_that_lost_heavily_is_not_tried_again_in_another_size():
    p = to_search(street(**AVENUE))
    state, base = guided(p).state(p.goal), design(p, tank={"J1": 400})
    (site,) = base

    def resized(area):
        return Move("resize", ((site, area),), frozenset(), money=-100.0, expected_gain=100.0)

    state.note(resized(300), base, net=200.0)
    assert not state.is_hopeless(resized(350), base)
    state.note(resized(300), base, net=50_000.0)
    assert state.is_hopeless(resized(350), base)
    assert not state.is_hopeless(resized(500), base) and not state.is_hopeless(resized(0), base)
    assert not state.is_hopeless(resized(800), {site: 900})


@pytest.mark.parametrize(("max_sims", "cut_short"), [(None, True), (30, False)])
def test_a_search_with_no_limit_has_a_bound_and_says_when_that_ended_it(max_sims, cut_short):
    tuning = Tuning(stopping=Stopping(most_designs=12, least_removals=4))
    solution = solve(verifier(to_search(street(**AVENUE), max_sims=max_sims), tuning))
    assert (solution.simulations <= 12) == cut_short
    assert any("still finding gains" in text for text in solution.warnings) == cut_short


@pytest.mark.parametrize(("cuts", "plans"), [("never", 12), ("always", 2)])
def test_a_slow_model_that_no_cut_helps_gets_few_plans(cuts, plans):
    asked = []

    class Counted(Planning):
        def __call__(self, state, count):
            asked.append(count)
            return []

    evaluator = searched(to_search(street(**AVENUE), cuts=cuts), only(planner=Counted))
    assert not evaluator.trials.cuts.in_use
    assert asked == [plans]


@pytest.mark.parametrize(("cuts", "effort"), [("never", 10), ("always", 4)])
def test_explaining_a_slow_models_scheme_gets_under_half_of_the_searchs_work(cuts, effort):
    p = to_search(street(**AVENUE), cuts=cuts)
    judge = verifier(p)
    judge.evaluator.evaluate([design(p, tank={"J1": 50 + area}) for area in range(10)])
    assert judge.effort(judge.allowance.simulations) == pytest.approx(effort)
