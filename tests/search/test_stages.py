"""What each stage of the guided search adds, on generated networks.

Each network has a good scheme, from a search of 120 runs. It is run afresh in each test, so it
stays a fair mark when prices or the hydraulics of works change.
"""

import networks
import pytest
from searches import only, planning_only, searched, to_search
from small_models import design

pytestmark = pytest.mark.slow

# Twice the storm that the pipes were sized for, and prices at which tanks compete with pipes.
HARD = {"storm": {"uplift": 100}, "pipes": {"linear": 400, "quadratic": 800}, "tanks": {"step": 10}}
CASES = {
    "tree": ((20, 0, ()), {"tank": {"J2": 410, "J16": 230}}),
    "ponding": ((20, 2, ("ponding",)), {"tank": {"J8": 440}, "pipe": {"C7": 0.5}}),
    "loops": ((30, 5, ("splits", "loops")), {"tank": {"J12": 250, "J26": 320}}),
}


def case(name, runs):
    """The problem, its good scheme, and the objective of a design over that scheme's."""
    network, works = CASES[name]
    p = to_search(networks.write("network.inp", *network), HARD, max_sims=runs)
    good = design(p, **works)
    mark = p.objective(p.verify([good])[0].outcome)
    return p, good, lambda stages: p.objective(searched(p, stages).best) / mark


def with_tanks(works, *factors):
    tanks = [site for site in works if site[0] == "tank"]
    return works | {s: round(k * works[s], -1) for s, k in zip(tanks, factors, strict=False)}


@pytest.mark.parametrize("name", CASES)
def test_twelve_runs_come_near_what_ten_times_as_many_found(name):
    *_, reached = case(name, runs=12)
    assert reached(None) < 1.06


@pytest.mark.parametrize("name", CASES)
def test_the_planner_alone_comes_near_in_four_runs(name):
    *_, reached = case(name, runs=4)
    assert reached(only("planner")) < 1.08


@pytest.mark.parametrize(("name", "factor"), [("ponding", 0.6), ("tree", 2)])
def test_fitting_mends_tanks_of_the_wrong_size(name, factor):
    _, good, reached = case(name, runs=6)
    plan = planning_only([with_tanks(good, factor, factor)])
    assert reached(only(planner=plan)) > 1.15
    assert reached(only("fitting", planner=plan)) < 1.08


def test_crossover_joins_the_good_halves_of_two_plans():
    _, good, reached = case("loops", runs=6)
    plans = planning_only([with_tanks(good, 1, 3), with_tanks(good, 3, 1)])
    assert reached(only(planner=plans)) > 1.15
    assert reached(only("crossover", planner=plans)) < 1.01


def test_the_climb_alone_finds_most_of_the_saving_from_nothing():
    *_, reached = case("tree", runs=24)
    assert reached(only()) > 10
    assert reached(only("local_search")) < 1.6


def test_the_climb_drops_a_needless_tank_and_adds_a_missing_one():
    p, _, reached = case("tree", runs=24)
    plan = planning_only([design(p, tank={"J2": 410, "J9": 100})])
    assert reached(only(planner=plan)) > 2
    assert reached(only("local_search", planner=plan)) < 1.25
