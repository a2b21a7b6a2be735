"""Outfall volumes, surcharge, velocity, emptying and a node's balance, by the engine's report."""

import math

import pytest
from searches import TUNING
from small_models import SEALED, STREET, design, hand_over, problem, report, street, table

import swmmopt
from swmmopt.methods.rehab.appraisal.figures import appraise
from swmmopt.methods.rehab.evaluation.trials import Trials

HARMLESS = {"damage": {"classes": {"average": 0.01}}, "search": {"explain_runs": 0}}


def appraised(p, **works):
    return appraise(p, p.verify([design(p, **works)], hydrographs=True)[0])


def missed(appraisal, rule):
    return {v.link or v.node: v.value for v in appraisal.violations if v.rule == rule}


@pytest.mark.parametrize("units, m3", [("CMS", 1000), ("CFS", 3785.41)])
def test_outfall_volumes_are_the_engines(units, m3):
    path = street({"FLOW_UNITS": units}, INFLOWS="J1 FLOW wave FLOW 1 9")
    p = problem(path)
    volumes = appraised(p, tank={"J1": 2000}).storms[0].outfalls[0].volume_m3
    files = path, hand_over(p, design(p, tank={"J1": 2000}))
    theirs = [float(table(report(f), "Node Inflow Summary")["OUT"][6]) * m3 for f in files]
    assert volumes == pytest.approx(theirs, rel=0.01)
    assert volumes[1] < 0.9 * volumes[0]


def test_a_tide_that_comes_in_is_no_discharge():
    """The wave is 450 m³. The tide fills a tank of 1,000 m², and leaves it full."""
    path = street(
        JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2 0 0 500",
        STORAGE="J3 8 3 0 FUNCTIONAL 0 0 1000",
        OUTFALLS="OUT 7 TIMESERIES tide NO",
        TIMESERIES=STREET["TIMESERIES"] + "\ntide 0 9\ntide 9 9",
    )
    assert float(table(report(path), "Node Inflow Summary")["OUT"][6]) > 0.4
    assert swmmopt.check(path).outfalls[0].volume_m3[0] < 20


@pytest.mark.slow
def test_surcharge_is_found_and_cured():
    service = {"service": {"no_surcharge": True}}
    path = street(INFLOWS="J1 FLOW wave FLOW 1 0.3")
    hours = table(report(path), "Conduit Surcharge Summary")
    found = {v.link: v.value for v in swmmopt.check(path, config=service).violations}
    assert found == pytest.approx(
        {k: float(row[1]) for k, row in hours.items() if k[0] == "P"}, abs=0.011
    )
    result = swmmopt.rehab(path, out="o", config=HARMLESS | service, max_sims=20, workers=1)
    assert found and not result.violations
    assert "No conduits were surcharged" in report("o/street_rehab.inp")


def test_velocity_is_judged_conduit_by_conduit():
    path = street()
    speeds = table(report(path), "Link Flow Summary")
    fast = {name: float(speeds[name][4]) for name in ("P1", "P2", "P3")}
    cap = sum(sorted(fast.values())[:2]) / 2
    found = missed(appraised(problem(path, {"service": {"max_velocity": cap}})), "velocity")
    assert found == pytest.approx({k: v for k, v in fast.items() if v > cap}, abs=0.01)
    free = problem(path, {"service": {"max_velocity": cap, "exempt": ["J*"]}})
    assert not free.today.service


def test_the_time_to_empty_is_that_of_an_orifice_by_hand():
    """t = 2 A (√h0 − √h1) / (Cd a √(2 g)), with heads over the middle of the opening."""
    path = street(
        {"END_TIME": "09:00"},
        JUNCTIONS="J1 10 4 0 0 500\nJ2 9 2\nJ3 8 2",
        CONDUITS=STREET["CONDUITS"].split("\n", 1)[1],
        ORIFICES="P1 J1 J2 SIDE 0 0.6",
        XSECTIONS=STREET["XSECTIONS"].replace("P1 CIRCULAR 0.3", "P1 CIRCULAR 0.1"),
    )
    scheme = appraised(problem(path), tank={"J1": 150})
    peak, (tank,) = scheme.runs[0].peak_depth[0], scheme.works.values()
    fall = math.sqrt(peak - 0.05) - math.sqrt(0.2 - 0.05)
    hours = 2 * 150 * fall / (0.6 * math.pi * 0.05**2 * math.sqrt(2 * 9.81)) / 3600
    assert tank.empties
    assert tank.hours_to_empty == pytest.approx(hours, rel=0.03)


@pytest.mark.parametrize("dry_weather", [None, "J1 FLOW 0.002"])
def test_a_tank_in_a_pit_never_empties(dry_weather):
    path = street(JUNCTIONS="J1 5 7 0 0 500\nJ2 9 2\nJ3 8 2", DWF=dry_weather)
    scheme = appraised(problem(path, {"service": {"empty_within": 6}}), tank={"J1": 100})
    assert list(missed(scheme, "empty_within")) == ["J1"]
    assert [work.empties for work in scheme.works.values()] == [False]


@pytest.mark.parametrize(
    "source", [{"DWF": "J1 FLOW 0.05"}, {"INFLOWS": "J1 FLOW wave FLOW 1 1 0.05"}]
)
def test_dry_weather_flow_does_not_keep_a_tank_from_being_empty(source):
    p = problem(street(**source), {"service": {"empty_within": 3}})
    scheme = appraised(p, tank={"J1": 200})
    assert scheme.runs[0].final_depth[0] > 0.05 * 2
    assert not scheme.violations


def test_an_added_tank_must_empty_too():
    old = street()
    new = street(
        path="new.inp",
        STORAGE="T 9 3 0 FUNCTIONAL 0 0 200",
        WEIRS="W J1 T TRANSVERSE 1 1.8",
        XSECTIONS=STREET["XSECTIONS"] + "\nW RECT_OPEN 1 2 0 0",
    )
    result = swmmopt.price(old, new, config={"service": {"empty_within": 2}})
    assert [(v.rule, v.node) for v in result.violations] == [("empty_within", "T")]


def test_water_lost_at_a_node_is_caught_though_the_system_balances():
    """A river of 20 m³/s beside the street hides the loss."""
    river = {
        "JUNCTIONS": SEALED["JUNCTIONS"] + "\nR 10 5",
        "OUTFALLS": "OUT 7 FREE\nSEA 9 FREE",
        "CONDUITS": SEALED["CONDUITS"] + "\nC R SEA 100 0.013 0 0",
        "XSECTIONS": STREET["XSECTIONS"] + "\nC CIRCULAR 3 0 0 0 1",
        "DWF": "R FLOW 20",
    }
    p = problem(street(**SEALED | river), to_search=True)
    scheme, works = appraised(p, tank={"J1": 100}), design(p, tank={"J1": 100})
    error = float(table(report(hand_over(p, works)), "Node Inflow Summary")["J1"][7])
    assert [v.rule for v in scheme.violations] == ["node_balance"]
    assert missed(scheme, "node_balance")["J1"] == pytest.approx(100 * error / (100 + error), abs=3)
    ((trial, _),) = Trials(p, TUNING, shortcuts=True).run([works], [math.inf])
    assert trial.guard


def test_water_still_in_a_large_pipe_is_no_imbalance():
    """The engine counts it as lost at J1, since the run ends in mid-storm."""
    long = STREET["CONDUITS"].replace("J2 100", "J2 400")
    p = problem(street({"END_TIME": "00:15"}, CONDUITS=long, JUNCTIONS="J1 10 3\nJ2 9 3\nJ3 8 3"))
    works = design(p, pipe={"P1": 1.2})
    rows = table(report(hand_over(p, works)), "Node Inflow Summary")
    assert max(float(rows[node][7]) for node in ("J1", "J2")) > 30
    assert not missed(appraised(p, pipe={"P1": 1.2}), "node_balance")
