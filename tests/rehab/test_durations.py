"""Several durations for a return period, and separate floods in one simulation."""

import math

import pytest
from searches import TUNING
from small_models import RAIN, design, problem, street

import swmmopt
from swmmopt import InputError
from swmmopt.methods.rehab.evaluation.trials import Trials

IDF = {"a": 930, "m": 0.2, "b": 9, "c": 0.8, "drain_time": 60}
# The short storm is given more rain, so that it is the worse for the small pipe below J1. The
# long one fills the basin J3.
SHORT, LONG = {**IDF, "a": 1200, "duration": 20}, {**IDF, "duration": 180}
TWO_STREETS = {
    **RAIN,
    "options": {"ROUTING_STEP": "10"},
    "SUBCATCHMENTS": "S1 G J1 2 100 900 2 0\nS2 G J3 2 100 900 2 0",
    "SUBAREAS": "S1 0.012 0.1 1 3 25 OUTLET\nS2 0.012 0.1 1 3 25 OUTLET",
    "INFILTRATION": "S1 50 5 4 7 0\nS2 50 5 4 7 0",
    "JUNCTIONS": "J1 10 2 0 0 500",
    "STORAGE": "J3 8 2 0 FUNCTIONAL 0 0 300",
    "OUTFALLS": "OUT 7 FREE\nJ2 9 FREE",
    "CONDUITS": "P1 J1 J2 100 0.013 0 0\nP3 J3 OUT 100 0.013 0 0",
    "XSECTIONS": "P1 CIRCULAR 0.35 0 0 0 1\nP3 CIRCULAR 0.1 0 0 0 1",
}


def damages(path, storm):
    return {
        row.node: row.damage[0] for row in swmmopt.check(path, config={"storm": storm}).flooding
    }


@pytest.mark.slow
def test_the_worst_duration_counts_at_each_node():
    path = street(**TWO_STREETS)
    short, long = (damages(path, storm | {"return_period": 30}) for storm in (SHORT, LONG))
    assert short["J1"] > long["J1"] and long["J3"] > short["J3"]
    storms = [storm | {"return_period": 30} for storm in (SHORT, LONG)]
    result = swmmopt.check(path, config={"storms": storms})
    assert result.expected_annual_damage[0] == pytest.approx((short["J1"] + long["J3"]) / 30)
    critical = {row.node: row.storm for row in result.flooding if row.critical[0]}
    assert critical == {"J1": "T30 20 min", "J3": "T30 180 min"}
    assert result.storms[-1].damage[0] == max(storm.damage[0] for storm in result.storms)


def test_a_list_of_durations_alone_is_one_storm_and_no_present_value():
    path, storm = street(**TWO_STREETS), IDF | {"return_period": 30}
    result = swmmopt.check(path, config={"storm": storm | {"duration": ["3 h", 20]}})
    each = [damages(path, storm | {"duration": minutes}) for minutes in (20, 180)]
    worst = sum(max(found.get(node, 0) for found in each) for node in ("J1", "J3"))
    assert result.baseline_damage == pytest.approx(worst)
    assert result.expected_annual_damage is None


def test_a_trial_is_cut_short_by_the_worst_durations_and_not_their_sum():
    storm = IDF | {"return_period": 30, "duration": [20, 60, 180]}
    p = problem(street(**TWO_STREETS), {"storm": storm}, to_search=True)
    works = design(p, tank={"J1": 50})
    damage = p.verify([works])[0].outcome.damage
    ran = Trials(p, TUNING, shortcuts=True).run([works, works], [1.02 * damage, 0.9 * damage])
    assert [outcome.damage for outcome, _ in ran] == [pytest.approx(damage, rel=0.01), math.inf]


@pytest.mark.parametrize("duration", [[], [30, -5], [30, 1e6]])
def test_durations_that_cannot_be_are_refused(duration):
    with pytest.raises(InputError, match="duration"):
        swmmopt.check(street(**RAIN), config={"storm": {"a": 900, "c": 1, "duration": duration}})


def test_a_command_that_takes_one_storm_says_so():
    with pytest.raises(InputError, match="one duration"):
        swmmopt.storm(config={"storm": {"a": 900, "c": 0.8, "duration": [30, 60]}})


def waves(*hours_and_peaks, ponding="YES", end="06/05/2024"):
    rows = (f"wave {h}:00 0\nwave {h}:10 {peak}\nwave {h}:30 0" for h, peak in hours_and_peaks)
    options = {"END_DATE": end, "ALLOW_PONDING": ponding, "ROUTING_STEP": "20"}
    return street(options, TIMESERIES="\n".join(rows))


@pytest.mark.parametrize("ponding", ["YES", "NO"])
def test_separate_floods_are_priced_one_by_one(ponding):
    peaks = 0.7, 0.4, 0.55
    alone = [swmmopt.check(waves((1, p), ponding=ponding, end="06/01/2024")) for p in peaks]
    result = swmmopt.check(waves(*zip((1, 31, 61), peaks, strict=True), ponding=ponding))
    assert result.baseline_damage == pytest.approx(sum(r.baseline_damage for r in alone), rel=0.02)
    worst = result.flooding[0]
    assert worst.floods == (3, 3)
    assert worst.level_m[0] == pytest.approx(alone[0].flooding[0].level_m[0], rel=0.02)
    assert worst.volume_m3[0] == pytest.approx(sum(r.flooding[0].volume_m3[0] for r in alone), 0.02)


@pytest.mark.slow
def test_floods_within_the_gap_are_one():
    path = waves((1, 0.5), (21, 0.5), ponding="NO", end="06/03/2024")
    result, whole = (swmmopt.check(path, config={"damage": {"event_gap": h}}) for h in (24, 0))
    assert result.storms[0].floods == (1, 1)
    assert result.baseline_damage == whole.baseline_damage
    assert swmmopt.check(path, config={"damage": {"event_gap": 12}}).storms[0].floods == (2, 2)


@pytest.mark.slow
def test_a_trial_is_not_cut_short_for_the_sum_of_separate_floods():
    p = problem(waves((1, 0.5), (31, 0.5), (61, 0.5), ponding="NO"), to_search=True)
    works = design(p, tank={"J1": 50})
    damage = p.verify([works])[0].outcome.damage
    ((outcome, _),) = Trials(p, TUNING, shortcuts=True).run([works], [1.05 * damage])
    assert outcome.damage == pytest.approx(damage, rel=0.01)


MANY = {
    "storm": {**IDF, "return_period": 30, "duration": [10, 20, 30, 60, 180], "drain_time": 30},
    "service": {"outfall_peak": 0.06},
    "stress": {"uplift": 0, "longer": 1},
    "search": {"explain_runs": 0},
}


def test_a_storm_that_binds_joins_those_that_govern():
    """J1 floods most in the short storm, and the basin J3 in the long one."""
    storms = [SHORT, LONG, *({**IDF, "duration": minutes} for minutes in (10, 30, 60))]
    config = {"storms": [storm | {"return_period": 30} for storm in storms]}
    p = problem(street(**TWO_STREETS), config, to_search=True)
    trials, works = Trials(p, TUNING, shortcuts=True), design(p, tank={"J3": 50})
    ((narrow, runs),) = trials.run([works], [math.inf])
    (verified,) = p.verify([works])
    whole, governing = verified.outcome.damage, trials.governing(works, verified.every_run)
    ((outcome, _),) = trials.in_storms(governing).run([works], [math.inf])
    assert runs == 1 and narrow.damage < 0.99 * whole
    assert {p.scenarios[i].name for i in governing} == {"T30 20 min", "T30 180 min"}
    assert outcome.damage == pytest.approx(whole, rel=0.005)


@pytest.mark.slow
def test_a_search_on_few_storms_holds_in_all_and_resumes_alike():
    path = street({"ROUTING_STEP": "10"}, **RAIN)
    flags = {"config": MANY, "max_sims": 70, "workers": 1}
    whole = swmmopt.rehab(path, **flags)
    assert not whole.violations and whole.simulations <= 70
    assert max(storm.outfalls[0].after for storm in whole.storms) <= 0.06

    def interrupt(progress):
        if progress.stage == "searching" and progress.simulations > 12:
            raise KeyboardInterrupt

    assert swmmopt.rehab(path, out="o", progress=interrupt, **flags).stopped_by == "interrupted"
    resumed = swmmopt.rehab(path, out="o", resume=True, **flags)
    assert (resumed.works, resumed.history) == (whole.works, whole.history)
