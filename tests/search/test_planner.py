"""The planner against brute force on its own model, and its plans against SWMM."""

from dataclasses import replace
from itertools import product

import networks
import numpy as np
import pytest
from searches import TUNING, guided, only, to_search
from small_models import design, street, write

from swmmopt.engine.pool import Pool
from swmmopt.methods.rehab.search.guided.network import SearchNetwork
from swmmopt.methods.rehab.search.guided.planner.node_step import (
    SurrogateParameters,
    UpstreamStates,
)
from swmmopt.methods.rehab.search.guided.planner.planner import Planner
from swmmopt.methods.rehab.search.guided.planning import Planning

SHORT = {"END_TIME": "01:00"}
SHAPES = {
    "chain": {"INFLOWS": "J1 FLOW wave FLOW 1 0.6\nJ2 FLOW wave FLOW 1 0.3\nJ3 FLOW wave"},
    "fork": {
        "CONDUITS": "P1 J1 J3 300 0.013 0 0\nP2 J2 J3 60 0.013 0 0\nP3 J3 OUT 150 0.013 0 0",
        "INFLOWS": "J1 FLOW wave\nJ2 FLOW wave FLOW 1 0.7",
    },
}
# Between them, the cheapest plans hold every kind of work, and floods that are left alone.
CASES = [
    ("chain", 300, 1268, {"pipe", "tank", "control"}),
    ("chain", 40, 1, {"pipe"}),
    ("fork", 40, 1268, {"pipe", "tank"}),
    ("fork", 4000, 1268, {"tank", "control"}),
]


def every_way(network, node, parameters):
    """Each (level below, cost, hydrograph, works) that drains `node`, with none discarded."""
    planner, tree = network.planners[0], network.tree
    above = [every_way(network, other, parameters) for other in tree.above[node]]
    own, ways = planner.own_inflow(node, parameters), []
    for k, level in enumerate(own.level):
        for parts in product(*([way for way in each if way[0] == level] for each in above)):
            cost = own.cost[k] + sum(part[1] for part in parts)
            flow = own.flow[:, k] + sum(part[2] for part in parts)
            works = {site: size for part in parts for site, size in part[3].items()}
            state = UpstreamStates(np.array([level]), np.array([cost]), flow[:, None])
            if tree.below[node] < 0:
                ways.append((level, planner.final_cost(node, state, parameters)[0], flow, works))
                continue
            step, out = planner.transitions(node, state, parameters, np.ones(2))
            for i, passed in enumerate(step.hydrographs(out).T):
                built = works | planner.works_of(node, out, i)
                ways.append((out.tail[i], out.cost[i], passed, built))
    return ways


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "pipe_price", "damage", "kinds"), CASES)
def test_the_plan_is_the_cheapest_of_all_that_its_model_allows(shape, pipe_price, damage, kinds):
    config = {
        "pipes": {"diameters": [0.45, 0.6], "linear": pipe_price},
        "controls": {"openings": [0.15]},
        "damage": {"classes": {"average": damage}},
    }
    p = to_search(street(SHORT, **SHAPES[shape]), config)
    three_levels = replace(TUNING.surrogate, fine=replace(TUNING.surrogate.fine, levels=3))
    network = SearchNetwork(p, replace(TUNING, surrogate=three_levels))
    parameters = SurrogateParameters(1.0, network.surrogate.prices.repair, 1.0, tank_head=1.0)
    ways = every_way(network, p.model.node_index("OUT"), parameters)

    plan = network.planners[0](parameters, np.ones((len(p.model.nodes), 2)))

    assert plan.cost == pytest.approx(min(cost for _, cost, _, _ in ways), rel=0.002)
    its_own = [cost for _, cost, _, works in ways if works == plan.design]
    assert plan.cost == pytest.approx(min(its_own), rel=1e-4)
    assert {kind for kind, _ in plan.design} == kinds


def one_pipe(flow):
    """It carries this flow for half an hour."""
    return street(
        SHORT | {"ROUTING_STEP": "1"},
        JUNCTIONS="J1 10 2 0 0 500",
        OUTFALLS="OUT 9 FREE NO",
        CONDUITS="P1 J1 OUT 100 0.013 0 0",
        XSECTIONS="P1 CIRCULAR 0.3 0 0 0 1",
        TIMESERIES=f"wave 0:00 0\nwave 0:15 {flow}\nwave 0:45 {flow}\nwave 0:50 0",
    )


def first_plan(p):
    search = guided(p)
    return only("planner").planner(search.network)(search.state(p.goal), 1)[0]


@pytest.mark.parametrize(("share", "diameter"), [(0.88, 0.5), (1.12, 0.6)])
def test_it_lays_the_smallest_pipe_that_swmm_shows_dry(share, diameter):
    # Manning: 500 mm, n = 0.013, with 2.5 m of head over 100 m from the rim to the crown.
    capacity = np.pi / 4 * 0.5**2 * (0.5 / 4) ** (2 / 3) * (2.5 / 100) ** 0.5 / 0.013
    catalogue = [0.4, 0.5, 0.6, 0.7, 0.8]
    p = to_search(
        one_pipe(share * capacity), {"pipes": {"diameters": catalogue}}, measures=["pipes"]
    )
    verified = p.verify([design(p, pipe={"P1": size}) for size in catalogue])
    dry = [each.outcome.design for each in verified if each.runs[0].flood_volume.max() < 2]
    assert first_plan(p) == dry[0] == design(p, pipe={"P1": diameter})


def test_its_tank_is_near_the_cheapest_that_swmm_finds():
    p = to_search(one_pipe(0.4), {"tanks": {"step": 10, "max_area": 600}}, measures=["tanks"])
    every = p.verify([design(p, tank={"J1": area}) for area in range(200, 501, 30)])
    best = min((each.outcome for each in every), key=p.objective)
    assert first_plan(p) == pytest.approx(best.design, rel=0.2)


def test_its_tank_does_not_spill_from_a_low_manhole_behind_it():
    """J2 may be a tank 4 m deep, but at 1.2 m its water reaches the rim of J1."""
    path = street(
        JUNCTIONS="J1 9.1 1.1 0 0 500\nJ2 9 4 0 0 500\nJ3 8 5 0 0 500",
        XSECTIONS="P1 CIRCULAR 0.6 0 0 0\nP2 CIRCULAR 0.2 0 0 0\nP3 CIRCULAR 0.6 0 0 0",
        INFLOWS="J2 FLOW wave",
    )
    p = to_search(path, {"tanks": {"allow": ["J2"], "step": 10}}, measures=["tanks"])
    (planned,) = p.verify([first_plan(p)])
    assert planned.runs[0].flood_volume.sum() < 0.03 * p.baselines[0].flood_volume.sum()


@pytest.mark.parametrize(("flap", "works"), [("YES", 1), ("NO", 0)])
def test_a_tank_below_the_tide_is_planned_only_behind_a_flap(flap, works):
    path = street(
        SHORT | {"ALLOW_PONDING": "NO"},
        JUNCTIONS="J1 10 2",
        OUTFALLS=f"OUT 9 FIXED 13 {flap}",
        CONDUITS="P1 J1 OUT 100 0.013 0 0",
        XSECTIONS="P1 CIRCULAR 0.5 0 0 0 1",
    )
    p = to_search(path, {"audit": {"vouched": ["J1", "OUT"]}}, measures=["tanks"])
    dry = p.verify([design(p, tank={"J1": 250})])[0].outcome.damage == 0
    assert (dry, len(first_plan(p))) == (bool(works), works)


@pytest.mark.slow
def test_dry_branches_are_left_out_of_plans_that_cost_no_more_for_it():
    p = to_search(write(networks.generate(260, 1, (), 2)))
    every_branch = replace(TUNING.surrogate, least_branch_flow=0, backwater_reach=260, few_floods=0)
    sizes, designs = [], []
    for tuning in (TUNING, replace(TUNING, surrogate=every_branch)):
        network = SearchNetwork(p, tuning)
        parameters = SurrogateParameters(1.0, network.surrogate.prices.repair, 1.0, 0.7)
        designs.append(network.planners[0](parameters, np.ones((len(p.model.nodes), 2))).design)
        sizes.append(network.planners[0].size)
    assert sizes[0] < sizes[1] / 2
    lean, whole = (p.objective(each.outcome) for each in p.verify(designs))
    assert lean <= 1.02 * whole < p.today.damage / 2


@pytest.mark.slow
def test_workers_make_the_very_same_plans(monkeypatch):
    p = to_search(networks.write("m.inp", 16, 3, ("splits", "ponds")))
    always = replace(TUNING, planning=replace(TUNING.planning, least_node_steps=0))
    network, plans = SearchNetwork(p, always), []
    for workers in (1, 2):
        with Pool(workers) as p.runner:
            plans.append(Planning(network)(guided(p).state(p.goal), 4))
        monkeypatch.setattr(Planner, "__call__", None)  # in this process only
    assert plans[0] == plans[1] and all(plans[0])
