"""Overflows: what is counted, by the engine's report, and each goal."""

import csv
import re
from pathlib import Path

import pytest
from small_models import RAIN, STREET, design, flooded, problem, report, street, table

import swmmopt
from swmmopt import InputError
from swmmopt.methods.rehab.appraisal.figures import appraise

# J2 spills over a weir into a ditch, once the 200 mm pipe below it is full.
SEWER = {
    "JUNCTIONS": "J1 10 3\nJ2 9 3\nJ3 8 3\nDITCH 8.5 2",
    "OUTFALLS": "OUT 7 FREE\nRIVER 8 FREE",
    "CONDUITS": STREET["CONDUITS"] + "\nD DITCH RIVER 30 0.013 0 0",
    "WEIRS": "W J2 DITCH TRANSVERSE 1.5 1.8",
    "XSECTIONS": "P1 CIRCULAR 0.6 0 0 0 1\nP2 CIRCULAR 0.2 0 0 0 1\nP3 CIRCULAR 0.3 0 0 0 1\n"
    "D CIRCULAR 0.8 0 0 0 1\nW RECT_OPEN 1 2 0 0",
}
RIVER = {"nodes": ["RIVER"], "drain_time": 2}


def sewer(options=None, **sections):
    return street({"ROUTING_STEP": "10", **(options or {})}, **SEWER | sections)


def spilled(path):
    return 1000 * float(table(report(path), "Node Inflow Summary")["RIVER"][6])


def solve(goal, runs=25, **flags):
    config = {"overflows": RIVER | goal, "search": {"explain_runs": 0}}
    config["stress"] = {"uplift": 0, "longer": 1}
    return swmmopt.rehab(sewer(), out="o", config=config, max_sims=runs, workers=1, **flags)


def month(*peaks):
    """Four weeks, with a wave every other day."""
    rows = (
        f"wave {48 * k}:00 0\nwave {48 * k}:10 {peak}\nwave {48 * k}:30 0"
        for k, peak in enumerate(peaks)
    )
    return sewer({"END_DATE": "06/29/2024", "ROUTING_STEP": "30"}, TIMESERIES="\n".join(rows))


def test_volume_and_duration_are_the_engines():
    """The engine counts the steps with a flow of over 0.001 ft³/s."""
    path = sewer({"ROUTING_STEP": "2", "VARIABLE_STEP": "0"})
    counted = RIVER | {"least_flow": "0.001 ft3/s"}
    (row,) = swmmopt.check(path, config={"overflows": counted}).overflows
    wet = float(re.search(r"Outfall Loading.*?RIVER +(\S+)", report(path), re.S)[1]) / 100 * 3
    assert row.volume_m3[0] == pytest.approx(spilled(path), rel=0.005)
    assert row.hours[0] == pytest.approx(wet, abs=0.02)
    assert row.spills == (1, 1) and row.spills_a_year is None


def test_a_named_nodes_overflow_is_a_spill_and_no_damage():
    path = street({"ALLOW_PONDING": "NO"})
    result = swmmopt.check(path, config={"overflows": {"nodes": ["J1"]}})
    assert result.overflows[0].volume_m3[0] == pytest.approx(flooded(path)["J1"], abs=1)
    assert "J1" not in {row.node for row in result.flooding}


def test_the_loss_and_the_excess_stand_at_the_node_that_feeds_the_spill():
    p = problem(sewer(), {"overflows": RIVER | {"price": 10, "volume_cut": 75}})
    volume, detail = spilled("street.inp"), p.today.detail
    assert detail.damage == pytest.approx([0, 10 * volume, 0, 0, 0, 0], rel=0.005)
    assert detail.surplus[1] == pytest.approx(0.75 * volume, rel=0.005)
    assert detail.breach.nonzero()[0].tolist() == [1]


@pytest.mark.slow
def test_a_cut_in_volume_is_reached():
    result = solve({"volume_cut": 80})
    assert not result.violations
    assert result.cost.works > 0
    assert spilled("o/street_rehab.inp") <= 0.2 * spilled("street.inp")


@pytest.mark.slow
def test_a_price_joins_the_objective():
    result = solve({"price": 200}, measures="tanks")
    assert result.baseline_damage == pytest.approx(200 * spilled("street.inp"), rel=0.005)
    assert result.cost.overflows == pytest.approx(200 * spilled("o/street_rehab.inp"), abs=150)
    assert result.objective == pytest.approx(sum(result.to_dict()["cost"].values()))
    assert result.objective < result.baseline_damage


def test_water_still_held_is_not_saved_until_it_drains():
    def with_tank(hours):
        p = problem(
            sewer({"END_TIME": "00:35"}), {"overflows": RIVER | {"price": 1, "drain_time": hours}}
        )
        return appraise(p, p.verify([design(p, tank={"J2": 400})])[0]).overflows[0]

    early, late = with_tank(0), with_tank(6)
    assert early.held_m3 == early.volume_m3[1] > 0.9 * early.volume_m3[0]
    assert early.spills == (1, 1)
    assert (late.volume_m3[1], late.held_m3, late.spills) == (0, 0, (1, 0))


@pytest.mark.slow
def test_a_record_gives_yearly_figures_and_a_cap_on_spills():
    """Three of four waves spill in 28 days, which is 39 a year. 15 a year allow one."""
    config = {"overflows": RIVER | {"max_spills": 15}, "economics": {"horizon": 30}}
    p = problem(month(0.5, 0.02, 0.3, 0.2), config)
    today = appraise(p, p.as_it_is)
    (row,), (miss,) = today.overflows, today.violations
    assert row.spills[0] == 3 and row.spills_a_year[0] == pytest.approx(3 * 365.25 / 28.125)
    assert (miss.rule, miss.node, miss.value, miss.limit) == ("spill_count", "RIVER", 3, 1)
    assert p.scenarios[0].weight == pytest.approx(18.392 * 365.25 / 28.125, rel=1e-4)
    # Storage for the second largest is what it takes.
    assert p.today.detail.flood[1] == sorted(p.baselines[0].spills.events[0])[1]


def test_with_design_storms_only_those_that_come_too_often_may_not_spill():
    idf = {"a": 930, "m": 0.2, "b": 9, "c": 0.8, "duration": 30}
    storms = [{"return_period": period, **idf} for period in (0.25, 5)]
    config = {"overflows": RIVER | {"max_spills": 2}, "storms": storms}
    result = swmmopt.check(sewer(**RAIN), config=config)
    assert [v.storm for v in result.violations] == ["T0.25"]


@pytest.mark.slow
def test_the_front_is_of_cost_against_spill():
    result = solve({"volume_cut": 90}, 50, front=True, measures="tanks")
    spills = [point.spill_m3 for point in result.front]
    assert len(spills) > 2 and spills == sorted(set(spills), reverse=True)
    assert spills[1] == pytest.approx(spilled(Path("o", result.front[1].model)), abs=1)
    with Path("o/front.csv").open(encoding="utf-8-sig") as file:
        assert [float(r["spill (m³)"]) for r in csv.DictReader(file)] == pytest.approx(
            spills, abs=0.01
        )


@pytest.mark.parametrize(
    "overflows, words",
    [
        ({"price": 5}, "names no overflow"),
        ({"nodes": ["RIVR"]}, "RIVR"),
        ({"nodes": ["J1"]}, "ponds"),
        ({"nodes": ["OUT"], "max_spills": 5}, "rain record"),
    ],
)
def test_what_cannot_be_meant_is_refused(overflows, words):
    with pytest.raises(InputError, match=words):
        swmmopt.check(street(), config={"overflows": overflows})
