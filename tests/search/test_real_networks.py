"""Repairs, lone works and reasons, on networks that are no simple trees."""

import re
from dataclasses import replace

import networks
import numpy as np
import pytest
from searches import guided, only, planning_only, searched, to_search, verifier
from small_models import PLAIN, STREET, design, flooded, problem, street

import swmmopt
from swmmopt.methods.rehab.search.guided.planner.node_step import SurrogateParameters
from swmmopt.methods.rehab.solve import solve

PIPES = STREET["XSECTIONS"]
WIDE = PIPES.replace("0.3", "0.8")


def rehab(path, config=None, **flags):
    return swmmopt.rehab(path, workers=1, config=PLAIN | (config or {}), **{"max_sims": 12} | flags)


def repaired(p, **works):
    stages = only("repair", planner=planning_only([design(p, **works)]))
    assert p.verify([design(p, **works)])[0].outcome.guard
    assert not searched(p, only(planner=stages.planner)).best.design
    return searched(p, stages).best


def test_a_node_that_a_larger_pipe_floods_is_protected_and_the_pipe_is_kept():
    p = to_search(street(JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2.4 0 0 500\nJ3 8 3 0 0 500"))
    best = repaired(p, pipe={"P1": 0.6})
    assert ("pipe", 0) in best.design
    assert p.objective(best) < p.today.damage / 2


def test_if_every_leader_fails_its_full_run_another_design_is_still_built():
    path = street(JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2.4 0 0 500\nJ3 8 3 0 0 500")
    p = to_search(path, max_sims=1, explain_runs=0)
    judge, tank = verifier(p), design(p, tank={"J1": 100})
    evaluator = judge.evaluator
    harmful = p.verify([design(p, pipe={"P1": 0.6})])[0].outcome
    evaluator.ranking.consider(replace(harmful, guard=0.0, damage=0.0, investment=3e4), 0)
    evaluator.evaluate([tank])
    assert evaluator.best.design == harmful.design
    assert solve(judge).scheme.outcome.design == tank


def test_a_leader_that_fails_its_full_run_with_no_runs_left_is_repaired_and_not_given_up():
    path = street(JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2.4 0 0 500\nJ3 8 3 0 0 500")
    p = to_search(path, max_sims=1, explain_runs=0)
    judge = verifier(p)
    (harmful,) = judge.evaluator.evaluate([design(p, pipe={"P1": 0.6}, tank={"J2": 50})])
    judge.ranking.consider(replace(harmful, guard=0.0), 1)
    assert harmful.guard and judge.ranking.best.design == harmful.design
    solution = solve(judge)
    assert solution.simulations == 1 and not solution.scheme.outcome.guard
    assert p.objective(solution.scheme.outcome) < p.today.damage / 2


def test_a_throttle_that_floods_its_own_tank_is_opened():
    """J3 floods today. The tank at J1 is as large as it may be."""
    path = street(XSECTIONS=WIDE + "\nP3 CIRCULAR 0.3 0 0 0")
    p = to_search(path, {"tanks": {"allow": ["J1"], "max_area": 150}}, measures="tanks,controls")
    best = repaired(p, tank={"J1": 150}, control={"P1": 0.1})
    assert best.design["control", 0] > 0.1
    assert best.damage < 0.7 * p.today.damage


def test_harm_in_one_branch_costs_nothing_of_the_works_in_another():
    path = street(
        JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2.4 0 0 500\nJ3 8 2 0 0 500",
        OUTFALLS="OUT 7 FREE\nO2 7 FREE",
        CONDUITS="P1 J1 J2 100 0.013 0 0\nP2 J2 O2 200 0.013 0 0\nP3 J3 OUT 100 0.013 0 0",
        INFLOWS="J1 FLOW wave\nJ3 FLOW wave",
    )
    p = to_search(path, {"pipes": {"lock": ["P2"]}}, measures="pipes")
    assert repaired(p, pipe={"P1": 0.8, "P3": 0.6}).design == design(p, pipe={"P3": 0.6})


@pytest.mark.slow
@pytest.mark.parametrize(
    "features",
    ["streets,splits,loops", "ponds,regulators,tides", "pumps,rules,channels", "kinematic,splits"],
)
def test_the_result_is_as_good_as_any_single_tank_at_the_worst_floods(features):
    path = networks.write("m.inp", 16, 3, features.split(","))
    p = problem(path)
    worst = [int(n) for n in np.argsort(-p.today.detail.damage)[:2] if p.today.detail.damage[n]]
    lone = [
        {("tank", n): a} for n in worst for a in (50, 100, 200) if a in p.measures["tank"].sizes(n)
    ]
    best = min(p.objective(v.outcome) for v in p.verify(lone) if not v.outcome.guard)
    assert rehab(path).objective <= best


def test_lone_works_alone_find_the_obvious_tank():
    p = to_search(street())
    best = searched(p, only("lone_works")).best
    assert list(best.design) == [("tank", 0)]
    assert p.objective(best) < p.today.damage / 2


def test_the_planner_floods_no_node_that_a_dummy_link_keeps_dry():
    """SWMM lets a dummy link carry any flow uphill. By its heads alone, J1 would flood."""
    path = street(JUNCTIONS="J1 6 1\nJ2 9 2\nJ3 8 2", XSECTIONS=WIDE + "\nP1 DUMMY 0 0 0 0")
    assert flooded(path) == {}
    planner = guided(to_search(path)).network.planners[0]
    assert planner(SurrogateParameters(1, 1e5, 1, 0.7), np.ones((4, 2))).design == {}


@pytest.mark.slow
def test_with_no_limit_it_stops_soon_after_its_last_gain():
    swmmopt.example("district")
    result = rehab("district.inp", max_sims=None, batch=2)
    assert result.stopped_by == "stalled"
    assert result.simulations < 180  # its patience of 100 runs ends it, and not the bound of 195


NO_TANKS = {"measures": "pipes"}
LEFT = {
    "pump": (
        {
            "JUNCTIONS": "J1 10 2\nJ2 9 9\nJ3 8 9",
            "CONDUITS": STREET["CONDUITS"].partition("\n")[2],
            "PUMPS": "lift J1 J2 duty",
            "XSECTIONS": WIDE.partition("\n")[2],
            "CURVES": "duty PUMP2 9 0.1",
        },
        "Pump lift is at capacity",
        "--measures pipes,.*pumps",
    ),
    "channel": (
        {
            "XSECTIONS": WIDE + "\nP1 RECT_OPEN 0.5 0.2 0 0",
            "JUNCTIONS": "J1 10 0.5\nJ2 9 2\nJ3 8 2",
        },
        "Channel P1 is at capacity",
        "channels",
    ),
    "no ground": (
        {"JUNCTIONS": "J1 10 0\nJ2 9 0\nJ3 8 0"},
        "P1 has no room to grow: its manholes have no ground level",
        "--measures",
    ),
    "cover": ({"JUNCTIONS": "J1 10 0.8\nJ2 9 2\nJ3 8 2"}, "it has 0.50 m of cover", "--measures"),
    "tide": (
        {"OUTFALLS": "OUT 7 FIXED 10.5", "XSECTIONS": WIDE},
        "The water level at outfall OUT holds it back",
        ".",
    ),
}


@pytest.mark.parametrize("case", LEFT)
def test_a_flood_that_is_left_has_its_reason(case):
    sections, reason, remedy = LEFT[case]
    result = rehab(street({"ALLOW_PONDING": "NO"}, **sections), **NO_TANKS)
    assert reason in result.remaining[0].reason
    assert re.search(remedy, result.remaining[0].remedy)
    assert sum(flood.damage for flood in result.remaining) == pytest.approx(
        result.cost.damage, rel=1e-3
    )


def test_the_limit_may_lie_downstream_and_a_lock_is_named():
    path = street(JUNCTIONS="J1 10 2\nJ2 9 9\nJ3 8 9", XSECTIONS=WIDE + "\nP3 CIRCULAR 0.25 0 0 0")
    (flood,) = rehab(path, {"pipes": {"lock": ["P3"]}}, **NO_TANKS).remaining
    assert flood.node == "J1"
    assert flood.reason.startswith(
        "Pipe P3, downstream, is at capacity; the settings of [pipes] lock P3"
    )


def test_a_cure_that_costs_more_than_it_saves_says_both():
    result = rehab(street(), {"damage": {"classes": {"average": 1}}})
    assert not result.works
    cost, saving = re.search(
        r"cost about ([\d,]+) EUR and save ([\d,]+)", result.remaining[0].reason
    ).groups()
    assert float(cost.replace(",", "")) > result.baseline_damage >= float(saving) - 0.5
    assert result.remaining[0].remedy == "service.no_flooding = true"


def test_a_work_in_place_of_the_schemes_own_is_named_once_and_at_its_whole_price():
    """The one size on offer is too small, and a second barrel costs less than it did."""
    path = street(XSECTIONS=WIDE + "\nP1 CIRCULAR 0.3 0 0 0", INFLOWS="J1 FLOW wave FLOW 1 1")
    result = rehab(path, {"pipes": {"diameters": [0.4], "linear": 100}}, **NO_TANKS)
    assert [work.id for work in result.works] == ["P1"]
    (price,) = re.findall(r"relief pipe \(about ([\d,]+) EUR", result.remaining[0].reason)
    assert float(price.replace(",", "")) >= 0.9 * result.cost.pipes


def test_advice_names_a_flag_that_does_help():
    path = street({"ALLOW_PONDING": "NO"}, **LEFT["channel"][0])
    first = rehab(path, **NO_TANKS)
    (flag,) = re.findall(r"Try --measures (\S+)\.", " ".join(first.warnings))
    assert rehab(path, measures=flag).objective < first.objective / 4
