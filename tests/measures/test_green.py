import math
import re

import pytest
from measures.trials import assert_is_found, built, recognised
from searches import TUNING
from small_models import RAIN, problem, report, street, table

from swmmopt.methods.rehab.evaluation.shortcuts import RUNOFF
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.search.guided.network import SearchNetwork
from swmmopt.methods.rehab.search.guided.planner.choices import node_choices

GARDEN, PAVING, ROOF, DISCONNECTED = (("green", t) for t in range(4))
SHORT = {"END_TIME": "01:30", "ROUTING_STEP": "15", "WET_STEP": "00:00:30"}


def estate(options=None, path="street.inp", **more):
    """20 mm of rain on 3.2 ha of paving and 0.8 ha of grass, which takes it all."""
    soil = {"SUBAREAS": "S1 0.012 0.1 0 3 100 OUTLET", "INFILTRATION": "S1 300 200 4 7 0"}
    return street({**SHORT, **(options or {})}, path, **RAIN | soil | more)


def runoff(path):
    """In m³, from SWMM's own report."""
    return float(table(report(path), "Node Inflow Summary")["J1"][5]) * 1000


def test_rain_gardens_cure_a_flood_where_digging_is_dear():
    config = {"tanks": {"fixed": 400_000}, "pipes": {"linear": 9000}, "green": {"max_share": 80}}
    assert_is_found("green", estate(), config)


@pytest.mark.parametrize("site", [GARDEN, PAVING, DISCONNECTED])
def test_the_paving_that_it_serves_sheds_nothing_in_a_storm_that_it_holds(site):
    p = problem(estate())
    assert runoff("street.inp") == pytest.approx(0.02 * 32_000, rel=0.01)
    assert runoff(built(p, {site: 6000.0})[1]) == pytest.approx(0.02 * 26_000, rel=0.01)


def test_a_green_roof_keeps_its_field_capacity_of_a_larger_storm():
    heavy = {"TIMESERIES": "rain 0:00 120\nrain 0:10 120\nrain 0:20 120\nrain 0:30 0"}
    p = problem(estate({"END_TIME": "12:00", "ROUTING_STEP": "60"}, **heavy))
    kept = runoff("street.inp") - runoff(built(p, {ROOF: 10_000.0})[1])
    assert kept == pytest.approx(10_000 * 0.1 * (0.3 - 0.1), rel=0.1)


@pytest.mark.parametrize("units", ["CMS", "CFS"])
def test_it_replaces_paving_and_leaves_the_area_and_the_grass(units):
    p = problem(estate({"FLOW_UNITS": units}))
    unit, whole = (1, 40_000) if units == "CMS" else (0.3048**2, 4 * 4046.856)
    (work,), written = built(p, {PAVING: 5000.0})
    text = written.read_text()
    area, paved = map(float, re.search(r"^S1 G J1 (\S+) (\S+)", text, re.M).groups())
    own = float(re.search(r"^S1 +S1_permeable_paving +1 +(\S+)", text, re.M)[1]) * unit
    assert (area, own) == pytest.approx((4, 2500))
    assert (whole - own) * (1 - paved / 100) == pytest.approx(0.2 * whole)
    assert work.cost == pytest.approx(3750 + 85 * 2500)
    assert work.elements == ("S1", "S1_permeable_paving")


def peak_runoff(path):
    return float(table(report(path), "Node Inflow Summary")["J1"][1])


@pytest.mark.parametrize("paved", [40, 100])
def test_what_it_leaves_drains_as_it_did(paved):
    """Paving that holds all of its rain takes its own share off the paving's peak, and no more."""
    wet = {"INFILTRATION": "S1 0.1 0.1 4 7 0", "SUBAREAS": "S1 0.012 0.1 0 0 100 OUTLET"}
    options = {"FLOW_UNITS": "LPS"}
    rows = f"S1 G J1 4 {paved} 40 1 0"
    p = problem(estate(options, SUBCATCHMENTS=rows, **wet), {"green": {"seepage": 500}})
    written = built(p, {PAVING: paved * 200.0})[1]
    # The same land as two subcatchments: half of the paving at half the width, and the grass.
    halves = f"S1 G J1 {paved / 50} 100 20 1 0\nS2 G J1 {4 - paved / 25} 0 40 1 0"
    wet = {name: f"{rows}\n{rows.replace('S1', 'S2')}" for name, rows in wet.items()}
    by_hand = estate(options, "by_hand.inp", SUBCATCHMENTS=halves, **wet)
    assert peak_runoff(written) == pytest.approx(peak_runoff(by_hand), rel=0.01)
    assert recognised(p, written)[1] == []


def test_with_no_grass_a_leftover_routing_onto_it_counts_for_nothing():
    rows = {
        "SUBCATCHMENTS": "S1 G J1 4 100 400 2 0",
        "SUBAREAS": "S1 0.012 0.1 0 3 100 PERVIOUS 60",
    }
    p = problem(estate(**rows))
    assert max(p.measures["green"].sizes(GARDEN[1])) == 20_000
    assert runoff(built(p, {GARDEN: 6000.0})[1]) == pytest.approx(0.02 * 34_000, rel=0.01)


def test_reused_runoff_does_not_hide_its_benefit():
    p = problem(estate(), to_search=True)
    trials, design = Trials(p, TUNING, shortcuts=True), {GARDEN: 10_000.0}
    assert RUNOFF in trials.shortcuts
    ((trial, _),) = trials.run([design], [math.inf])
    assert trial.damage == pytest.approx(p.verify([design])[0].outcome.damage, rel=0.01)
    assert trial.damage < 0.7 * p.today.damage


def test_the_planner_adds_up_only_works_that_can_stand_together():
    two = {
        name: f"{rows}\n{rows.replace('S1', 'S2')}" for name, rows in RAIN.items() if "SUB" in name
    }
    two["INFILTRATION"] = "S1 50 5 4 7 0\nS2 50 5 4 7 0"
    p = problem(estate(**two), {"search": {"measures": "green"}}, to_search=True)
    network = SearchNetwork(p, TUNING)
    options = node_choices(p, network.effects, network.surrogate, [0], network.tuning.planning)[0]
    ways, prices = options.inflows.changes, options.inflows.prices
    assert max(map(len, ways)) == 2 and list(prices) == sorted(prices)
    assert all(p.measures.legal(dict(way)) == dict(way) for way in ways)


def test_it_leaves_todays_lids_their_share_and_one_type_to_a_subcatchment():
    barrels = {
        "LID_CONTROLS": "B RB\nB STORAGE 900 1 0 0\nB DRAIN 0 0.5 0 0",
        "LID_USAGE": "S1 B 100 1 0 0 75 0",
    }
    p = problem(estate(**barrels), {"green": {"max_share": 95}})
    most = max(p.measures["green"].sizes(0))
    assert most == pytest.approx(0.95 * 0.25 * 0.8 * 39_900, abs=10)
    (work,), written = built(p, {GARDEN: most})
    (found,), unpriced = recognised(p, written)
    assert (found.served_m2, unpriced) == (pytest.approx(work.served_m2), [])
    assert len(p.measures.legal({GARDEN: most, ROOF: most})) == 1


@pytest.mark.parametrize(
    ("model", "table", "site", "words"),
    [
        ({}, {"lock": ["S1"]}, GARDEN, "[green]"),
        ({}, {"types": ["green_roof"]}, GARDEN, "[green]"),
        ({}, {"limits": {"S1": 20}}, GARDEN, "too little"),
        ({"SUBAREAS": "S1 0.012 0.1 0 3 100 PERVIOUS 100"}, {}, GARDEN, "straight to the sewer"),
        ({"SUBCATCHMENTS": "S1 G J1 4 100 400 2 0"}, {}, DISCONNECTED, "no grass"),
    ],
)
def test_a_site_with_no_size_says_why(model, table, site, words):
    green = problem(estate(**model), {"green": table}).measures["green"]
    assert not green.sizes(site[1]) and words in green.obstacle(site[1])
