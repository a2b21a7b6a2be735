"""No shortcut may hide a flood that comes late, or be used where the engine gets it wrong."""

import math

import pytest
from searches import TUNING
from small_models import (
    QUICK,
    RAIN,
    SEALED,
    STREET,
    design,
    flooded,
    problem,
    street,
)

import swmmopt
from swmmopt.methods.rehab.evaluation import shortcuts
from swmmopt.methods.rehab.evaluation.shortcuts import EARLY_STOP, LEAN, RUNOFF
from swmmopt.methods.rehab.evaluation.trials import Trials

WAVE = STREET["TIMESERIES"]
LONG = {"END_TIME": "10:00", "ROUTING_STEP": "10"}
GROUNDWATER = {
    "AQUIFERS": "sand 0.45 0.1 0.25 20 10 15 0.35 3 0.002 5 11 0.3",
    "GROUNDWATER": "S1 sand J1 12 0.01 1 0 0 0 0 10",
}


def trial_and_full(p, **works):
    trials, works = Trials(p, TUNING, shortcuts=True), design(p, **works)
    ((short, _),) = trials.run([works], [math.inf])
    return trials, short, p.verify([works])[0]


def test_together_they_give_the_full_runs_damage_in_a_fraction_of_its_steps():
    p = problem(street(LONG, **RAIN, POLLUTANTS="TSS MG/L 10 0 0 0"), to_search=True)
    trials, short, full = trial_and_full(p, tank={"J1": 50}, pipe={"P1": 0.35})
    assert trials.shortcuts == sorted([LEAN, RUNOFF, EARLY_STOP])
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-4)
    assert 0 < short.damage < p.today.damage
    (run,) = p.runner.run_all([trials._job(0, short.design, math.inf, tuple(trials.shortcuts))[0]])
    assert (run.ended_by, run.simulated < 2.5 * 3600) == ("storm passed", True)


def test_water_still_in_the_pipes_is_not_taken_for_a_mass_balance_error():
    p = problem(street(), to_search=True)
    trials, short, full = trial_and_full(p, pipe=dict.fromkeys(("P1", "P2", "P3"), 0.5))
    assert EARLY_STOP in trials.shortcuts
    assert short.guard == full.outcome.guard == 0


def test_a_true_mass_balance_error_is_seen_by_a_shortened_run():
    p = problem(street(**SEALED), to_search=True)
    _, short, full = trial_and_full(p, tank={"J1": 100})
    assert short.guard == pytest.approx(full.outcome.guard) != 0


def test_a_second_burst_is_waited_for():
    rain = RAIN["TIMESERIES"] + "\nrain 6:00 110\nrain 6:10 60\nrain 6:20 0"
    p = problem(street(LONG, **{**RAIN, "TIMESERIES": rain}), to_search=True)
    trials, short, full = trial_and_full(p, tank={"J1": 300})
    assert EARLY_STOP in trials.shortcuts
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-3)
    one_burst = problem(street(LONG, **RAIN))
    assert one_burst.verify([short.design])[0].outcome.damage == 0 < short.damage


def test_a_slowly_draining_tank_that_floods_a_basin_hours_later_is_waited_for():
    # A steady 10 L/s in and 2 L/s out fill the basin's 200 m³ after seven hours.
    sections = {
        "JUNCTIONS": "J1 14 2\nJ3 8 2",
        "STORAGE": "J2 9 2 0 FUNCTIONAL 0 0 100",
        "CONDUITS": "P1 J1 J2 100 0.013 0 2 0 0.01\nP2 J2 J3 100 0.013 0 0 0 0.002\n"
        "P3 J3 OUT 100 0.013 0 0",
    }
    p = problem(street(LONG, **sections), to_search=True)
    trials, short, full = trial_and_full(p, tank={"J1": 400})
    assert EARLY_STOP in trials.shortcuts
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-3)
    early = problem(street({**LONG, "END_TIME": "06:00"}, **sections))
    assert early.verify([short.design])[0].outcome.damage == 0 < short.damage


@pytest.mark.parametrize("routing", ["KINWAVE", "STEADY"])
@pytest.mark.parametrize("cover", ["0 500", "3 0"], ids=["ponded", "sealed"])
def test_without_backwater_a_node_that_spills_at_a_steady_level_is_waited_for(routing, cover):
    path = street(
        {**LONG, "FLOW_ROUTING": routing},
        JUNCTIONS=STREET["JUNCTIONS"].replace("0 500", cover),
        XSECTIONS=STREET["XSECTIONS"].replace("0.3", "0.6"),
        TIMESERIES=WAVE.replace("0:30", "4:00"),
    )
    p = problem(path, to_search=True)
    trials, short, full = trial_and_full(p, pipe={"P2": 0.3})
    assert EARLY_STOP in trials.shortcuts
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-6)
    assert full.runs[0].peak_depth[1] == pytest.approx(p.model.nodes[1].spill_depth)


@pytest.mark.parametrize("stage", ["TIMESERIES tide", "TIDAL tides"])
def test_a_late_tide_is_waited_for(stage):
    path = street(
        LONG,
        JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 2",
        OUTFALLS=f"OUT 7 {stage} NO",
        TIMESERIES=WAVE + "\ntide 0 7\ntide 5 7\ntide 6 10.3\ntide 7 7\ntide 24 7",
        CURVES="tides TIDAL 0 7 5 7 6 10.3 7 7 24 7",
    )
    p = problem(path, to_search=True)
    _, short, full = trial_and_full(p, tank={"J1": 200})
    assert full.runs[0].flood_volume[2] > 20
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-4)


@pytest.mark.parametrize(
    "switch",
    [
        {"CONTROLS": "RULE r\nIF SIMULATION TIME > 6\nTHEN CONDUIT P3 STATUS = CLOSED"},
        {"PUMPS": "lift J1 J3 duty OFF 1 0.2", "CURVES": "duty PUMP2 2 0.05"},
        {"PUMPS": "lift J1 J3 duty ON 0 0.2", "CURVES": "duty PUMP2 2 0.05"},
    ],
    ids=["a rule", "a pump that starts", "a pump that only stops"],
)
def test_runs_go_to_the_end_where_something_may_switch_later(switch):
    p = problem(street(**switch), to_search=True)
    assert EARLY_STOP not in Trials(p, TUNING, shortcuts=True).shortcuts


@pytest.mark.parametrize(
    "sections",
    [
        GROUNDWATER,
        {
            "OUTFALLS": "OUT 7 FREE NO S2\nSEA 6 FREE",
            "SUBCATCHMENTS": RAIN["SUBCATCHMENTS"] + "\nS2 G SEA 1 50 100 1 0",
        },
        {
            "LID_CONTROLS": "barrel RB\nbarrel STORAGE 900 1 0 0\nbarrel DRAIN 500 0.5 0 0",
            "LID_USAGE": "S1 barrel 20 1 0 0 20 0 * J3",
        },
    ],
    ids=["groundwater", "an outfall onto land", "a LID drain sent elsewhere"],
)
def test_runoff_is_computed_every_time_where_the_saved_file_would_be_wrong(sections):
    p = problem(street(**{**RAIN, **sections}), to_search=True)
    trials, short, full = trial_and_full(p, tank={"J1": 50})
    assert RUNOFF not in trials.shortcuts
    assert not trials.warnings
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-6)


def test_a_shortcut_that_disagrees_with_the_baseline_is_dropped_with_a_warning(monkeypatch):
    monkeypatch.setattr(shortcuts, "_runoff_is_fixed", lambda _: True)
    p = problem(street(**RAIN, **GROUNDWATER), to_search=True)
    trials, short, full = trial_and_full(p, tank={"J1": 50})
    assert [RUNOFF in warning for warning in trials.warnings] == [True]
    assert short.damage == pytest.approx(full.outcome.damage, rel=1e-6)


@pytest.mark.slow
def test_a_flood_that_shortened_runs_miss_is_caught_by_the_final_full_run(monkeypatch):
    # A small late wave is harmless today, but not behind the cheapest throttled tank.
    monkeypatch.setattr(shortcuts, "_quiet_from", lambda *_: 1800.0)
    monkeypatch.setattr("swmmopt.methods.rehab.evaluation.trials.agrees", lambda *_: True)
    late = "\nwave 6:00 0\nwave 6:10 0.9\nwave 6:30 0"
    path = street(LONG, JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 2", TIMESERIES=WAVE + late)
    result = swmmopt.rehab(path, out="out", measures="tanks", **QUICK)
    assert any("did not match its shortened run" in warning for warning in result.warnings)
    alone = sum(flooded("out/street_rehab.inp").values())
    assert result.flood_volume_m3[1] == pytest.approx(alone, abs=1.5)
    priced = swmmopt.price(path, "out/street_rehab.inp")
    assert result.works and result.objective == pytest.approx(priced.objective)
    assert result.history[0] == (0, result.baseline_damage)
    assert result.history[-1][1] == result.objective


def test_a_candidate_is_cut_short_only_once_it_cannot_win():
    p = problem(street(), to_search=True)
    trials, short, _ = trial_and_full(p, tank={"J1": 50})
    limits = [0.3 * short.damage, 1.001 * short.damage]
    (lost, _), (kept, _) = trials.run([short.design] * 2, limits)
    assert (lost.damage, kept.damage) == (math.inf, short.damage)
