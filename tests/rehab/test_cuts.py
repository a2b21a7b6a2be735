"""A run of part of a model must judge a design as its whole run does, or be found out."""

import math
from dataclasses import replace
from itertools import pairwise

import networks
import pytest
from searches import TUNING, verifier
from small_models import AS_LOSSES, RAIN, STREET, design, problem, street

import swmmopt
from swmmopt.methods.rehab.evaluation.cuts.storm import IN_SPACE, IN_STEP, IN_TIME
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.search import prune
from swmmopt.methods.rehab.search.guided.repair import repaired_once
from swmmopt.methods.rehab.search.guided.search import GuidedSearch

pytestmark = pytest.mark.slow

CUT = {"search": {"cuts": "always"}}
DAY = {"END_TIME": "20:00", "ROUTING_STEP": "15", "DRY_STEP": "00:15:00"}


def waves(*peaks, name="wave"):
    """Half-hour waves, each as its first hour and its peak in m³/s."""
    points = [p for hour, q in peaks for p in ((hour, 0), (hour + 0.17, q), (hour + 0.5, 0))]
    return "\n".join(f"{name} {hour} {flow}" for hour, flow in points)


def town(*, side_fall=1.0, trunk=0.8, options=DAY, **sections):
    """J1 floods above the narrow P1. A trunk runs on to OUT, and a long dry branch joins at J4."""
    nodes = {f"J{i}": 20.0 - i for i in range(1, 8)}
    nodes |= {f"B{i}": 16 + side_fall * i for i in range(1, 21)}
    pipes = [(f"P{i}", f"J{i}", f"J{i + 1}", 0.3 if i == 1 else 0.8) for i in range(1, 7)]
    branch = ["J4", *(f"B{i}" for i in range(1, 21))]
    pipes += [("P7", "J7", "OUT", trunk)]
    pipes += [(f"Q{i}", up, down, 0.4) for i, (down, up) in enumerate(pairwise(branch), 1)]
    own = {
        "JUNCTIONS": "\n".join(f"{name} {invert} 2 0 0 500" for name, invert in nodes.items()),
        "OUTFALLS": "OUT 12 FREE NO",
        "CONDUITS": "\n".join(f"{name} {a} {b} 100 0.013 0 0" for name, a, b, _ in pipes),
        "XSECTIONS": "\n".join(f"{name} CIRCULAR {bore} 0 0 0 1" for name, *_, bore in pipes),
        "INFLOWS": "J1 FLOW wave FLOW 1 1\nB20 FLOW wave FLOW 1 0.1 0.01",
        "TIMESERIES": waves((6, 0.5)),
    }
    more = {
        name[1:]: own[name[1:]] + "\n" + sections.pop(name)
        for name in list(sections)
        if name[0] == "_"
    }
    return street(options, **{**own, **more, **sections})


def judged(path, config=None, **works):
    """The trials, the design's outcome in them and the runs that it took, and its whole run's."""
    p = problem(path, {**CUT, **(config or {})}, to_search=True)
    trials, works = Trials(p, TUNING, shortcuts=True), design(p, **works)
    ((cut, runs),) = trials.run([works], [math.inf])
    whole = p.verify([works])[0].outcome
    close = 0.06 if whole.guard else 0.03  # a flood that grows is overstated on purpose
    assert cut.damage == pytest.approx(whole.damage, rel=close, abs=2e-3 * p.today.damage)
    assert (bool(cut.guard), bool(cut.service)) == (bool(whole.guard), bool(whole.service))
    return trials, runs, whole, p


def routed(trials):
    storm = trials.cuts._storms[0]
    return storm._extents.windows(storm.width)


@pytest.mark.parametrize("units", ["CMS", "CFS"])
def test_a_few_hours_of_a_few_pipes_give_the_whole_runs_damage(units):
    flows = "J1 FLOW wave FLOW 1 4 0.05\nB20 FLOW wave FLOW 1 0.1 0.01"
    path = town(
        options={**DAY, "FLOW_UNITS": units}, **({"INFLOWS": flows} if units == "CFS" else {})
    )
    trials, runs, whole, p = judged(path, tank={"J1": 40})
    assert (trials.shortcuts, runs) == ([IN_TIME, IN_SPACE], 1)
    assert 0 < whole.damage < 0.9 * p.today.damage
    assert trials.cuts.share < 0.1


def test_steps_are_lengthened_where_a_short_pipe_far_from_the_flood_sets_them():
    options = {**DAY, "END_TIME": "04:00", "VARIABLE_STEP": "0.75", "MINIMUM_STEP": "0.1"}
    path = town(options=options, TIMESERIES=waves((1, 0.5)))
    path.write_text(path.read_text().replace("P6 J6 J7 100", "P6 J6 J7 8"))
    trials, _, whole, p = judged(path, tank={"J1": 40})
    assert trials.shortcuts == [IN_STEP, IN_TIME, IN_SPACE]
    assert 0 < whole.damage < 0.9 * p.today.damage
    quick = trials.cuts.share
    trials = trials.in_wider_cuts()
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert trials.cuts.share > 2 * quick


def flooding_throughout(**sections):
    rising = {"INFLOWS": "J1 FLOW wave", "TIMESERIES": "wave 0 0\nwave 0.1 0.2\nwave 2 0.25"}
    return street({"ROUTING_STEP": "0.5", "END_TIME": "01:00"}, **rising, **sections)


def test_longer_steps_alone_can_pay():
    trials, _, whole, p = judged(flooding_throughout(), tank={"J1": 40})
    assert trials.shortcuts == [IN_STEP]
    assert trials.cuts.share == pytest.approx(0.5 / 4, rel=0.01)
    assert 0 < whole.damage < 0.9 * p.today.damage


def test_steps_are_not_lengthened_so_far_that_the_flood_changes():
    """A short, wide chamber beside the flood would store more if it were lengthened."""
    path = flooding_throughout(
        JUNCTIONS=STREET["JUNCTIONS"] + "\nC 10.01 3",
        CONDUITS=STREET["CONDUITS"] + "\nBOX C J1 5 0.013 0 0",
        XSECTIONS=STREET["XSECTIONS"] + "\nBOX RECT_CLOSED 1.5 1.5 0 0",
    )
    trials, _, _, _ = judged(path, tank={"J1": 40})
    assert trials.cuts.share > 0.2


def test_a_fast_model_is_not_cut():
    assert not Trials(problem(town(), to_search=True), TUNING, shortcuts=True).cuts.in_use


def test_harm_pushed_far_downstream_is_seen():
    trials, _, whole, p = judged(town(trunk=0.35), pipe={"P1": 0.6})
    assert IN_SPACE in trials.shortcuts
    assert whole.guard
    assert whole.detail.damage[p.model.node_index("J7")] > 0


def test_backwater_from_a_tide_is_seen():
    tide = "\ntide 0 12\ntide 5 12\ntide 6 15.1\ntide 7 15.1\ntide 8 12\ntide 20 12"
    path = town(
        options={"END_TIME": "10:00"},
        OUTFALLS="OUT 12 TIMESERIES tide YES",
        TIMESERIES=waves((6, 0.5)) + tide,
    )
    trials, _, whole, p = judged(path, pipe={"P1": 0.6})
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert whole.detail.damage[p.model.node_index("J7")] > 0
    assert not judged(town(), pipe={"P1": 0.6})[2].damage


def test_water_that_backs_up_into_a_branch_widens_the_cut():
    path = town(side_fall=0.25)
    path.write_text(path.read_text().replace("P4 CIRCULAR 0.8", "P4 CIRCULAR 0.42"))
    trials, runs, whole, _ = judged(path, pipe={"P1": 0.6})
    assert IN_SPACE in trials.shortcuts
    assert runs > 1
    to_beat = 1.0  # which the pipe alone costs more than
    assert trials.run([whole.design], [math.inf], to_beat=to_beat)[0][1] == 1


def test_water_that_rises_at_the_edge_and_goes_no_further_does_not():
    """B1 fills up from J4, but B2 lies a long way above it."""
    path = town()
    text = path.read_text().replace("P4 CIRCULAR 0.8", "P4 CIRCULAR 0.42")
    path.write_text(text.replace("B1 17.0 2", "B1 16.9 3").replace("B2 18.0", "B2 18.9"))
    trials, runs, whole, p = judged(path, pipe={"P1": 0.6})
    storm, edge = trials.cuts._storms[0], p.model.node_index("B1")
    assert edge in storm._extents.cut(whole.design, storm.width).part.edge
    assert whole.detail.depth[edge] > p.today.detail.depth[edge] + 0.3
    assert runs == 1


def test_a_rule_that_reads_a_distant_node_still_acts():
    rules = (
        "RULE shut\nIF NODE B6 DEPTH > 0.1\nTHEN ORIFICE R SETTING = 0\n"
        "ELSE ORIFICE R SETTING = 1\n"
        "RULE elsewhere\nIF NODE B19 DEPTH > 9\nTHEN CONDUIT Q18 STATUS = CLOSED"
    )
    gate = {"ORIFICES": "R J1 J3 SIDE 0 0.6", "_XSECTIONS": "R CIRCULAR 0.3 0 0 0"}
    gate["INFLOWS"] = "J1 FLOW wave\nB20 FLOW early"
    gate["_TIMESERIES"] = "early 5.7 0\nearly 5.8 0.08\nearly 7 0.08\nearly 7.1 0"
    trials, _, whole, _ = judged(town(CONTROLS=rules, **gate), tank={"J1": 20})
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert whole.damage > 2 * judged(town(**gate), tank={"J1": 20})[2].damage


def on_two_branches(field="", yard="", **sections):
    """A yard floods J1, and a field under a gauge of its own drains to the end of the branch."""
    rain = "rain 6:00 30\nrain 6:10 70\nrain 6:20 20\nrain 6:30 0"
    both = {
        name: f"{RAIN[name]}\n{RAIN[name].replace('S1', 'FIELD')}"
        for name in ("SUBAREAS", "INFILTRATION")
    }
    return town(
        RAINGAGES=RAIN["RAINGAGES"] + "\nHILL INTENSITY 0:10 1 TIMESERIES hill",
        SUBCATCHMENTS=f"S1 G J1 4 80 400 2 0 {yard}\nFIELD HILL B20 0.2 30 60 1 0 {field}",
        INFLOWS=None,
        TIMESERIES=f"{rain}\n{rain.replace('rain', 'hill')}\nair 0:00 8\nair 24:00 8",
        **both | sections,
    )


def test_a_rule_still_reads_a_gauge_whose_subcatchment_is_cut_off():
    rule = "RULE R\nIF GAGE HILL INTENSITY > 10\nTHEN CONDUIT P1 STATUS = CLOSED\n"
    path = on_two_branches(CONTROLS=rule + "ELSE CONDUIT P1 STATUS = OPEN")
    assert IN_SPACE in judged(path, tank={"J1": 40})[0].shortcuts


def test_snow_may_be_carted_to_a_subcatchment_that_is_cut_off():
    surfaces = (
        f"PACK {name} 0.001 0.001 0 0.1 0 0 0.5" for name in ("PLOWABLE", "IMPERVIOUS", "PERVIOUS")
    )
    pack = "\n".join([*surfaces, "PACK REMOVAL 25 0 0 0 0 0.5 FIELD"])
    path = on_two_branches("PACK", "PACK", SNOWPACKS=pack, TEMPERATURE="TIMESERIES air")
    assert IN_SPACE in judged(path, tank={"J1": 40})[0].shortcuts


def test_a_steady_flow_up_an_adverse_pipe_starts_in_its_own_direction():
    path = street(
        {"END_TIME": "12:00", "VARIABLE_STEP": "0.75", "ALLOW_PONDING": "NO"},
        JUNCTIONS="J1 15 1.5\nJ2 12 2\nJ3 12.3 2.4",
        OUTFALLS="OUT 10 FREE",
        CONDUITS="P1 J1 J2 100 0.013 0 1\nP2 J2 J3 900 0.013 0 0\nP3 J3 OUT 100 0.013 0 0",
        XSECTIONS="P1 CIRCULAR 0.2 0 0 0\nP2 CIRCULAR 1.3 0 0 0\nP3 CIRCULAR 1.3 0 0 0",
        INFLOWS="J1 FLOW wave\nJ2 FLOW base",
        TIMESERIES=waves((8, 0.2)) + "\nbase 0 0\nbase 2 1.1\nbase 13 1.1",
    )
    assert IN_TIME in judged(path, tank={"J1": 20})[0].shortcuts


def test_a_rule_on_the_clock_and_a_pump_act_at_their_hour():
    rules = "RULE late\nIF SIMULATION TIME > 6.2\nTHEN PUMP U STATUS = ON\nELSE PUMP U STATUS = OFF"
    pump = {"PUMPS": "U J1 J3 lift OFF 0 0", "CURVES": "lift PUMP4 0 0\nlift 1 0.1\nlift 9 0.1"}
    trials, _, whole, _ = judged(town(CONTROLS=rules, **pump), tank={"J1": 20})
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert 0 < whole.damage < 0.7 * judged(town(), tank={"J1": 20})[2].damage


def test_rain_and_groundwater_are_computed_from_the_start():
    """The first, light rain wets the ground, and is not routed."""
    rain = "rain 1:00 8\nrain 1:10 8\nrain 1:20 0\nrain 9:00 50\nrain 9:10 70\nrain 9:20 0"
    ground = {
        "AQUIFERS": "sand 0.45 0.1 0.25 20 10 15 0.35 3 0.002 15 20 0.3",
        "GROUNDWATER": "S1 sand J2 21 0.005 1 0 0 0 0 19",
    }
    trials, _, whole, _ = judged(town(**{**RAIN, "TIMESERIES": rain}, **ground), tank={"J1": 40})
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert whole.damage


def test_a_basin_starts_as_full_as_the_hours_before_left_it():
    path = town(
        STORAGE="J1 19 2 0 FUNCTIONAL 0 0 300",
        TIMESERIES="wave 0 0.02\nwave 9 0.02\nwave 9.2 0.5\nwave 9.5 0\nwave 20 0",
    )
    text = path.read_text().replace("J1 19.0 2 0 0 500\n", "")
    path.write_text(text.replace("P1 CIRCULAR 0.3", "P1 CIRCULAR 0.1"))
    trials, _, whole, _ = judged(path, pipe={"P2": 0.9})
    assert IN_TIME in trials.shortcuts
    assert whole.damage
    judged(path, pipe={"P1": 0.11})  # which would have emptied it sooner


def test_a_new_tank_does_not_start_at_the_level_that_todays_manhole_has_reached():
    """Light rain surcharges J1 before the cut begins, but would hardly have filled a tank there."""
    rising = "wave 5.2 0\nwave 5.25 0.14\nwave 6 0.14\nwave 6.17 0.7\nwave 6.5 0"
    trials, _, whole, p = judged(town(TIMESERIES=rising), tank={"J1": 200})
    assert 0 < whole.damage < 0.6 * p.today.damage
    storm = trials.cuts._storms[0]
    works = whole.design, design(p, pipe={"P5": 0.9})
    assert [storm._extents.early_enough(w, storm.width).sooner for w in works] == [3600, 0]


@pytest.mark.parametrize(
    ("before", "loss"),
    [
        ("wave 0 0.025\nwave 12 0.025", 20),
        ("wave 9 0\nwave 9.2 0.05\nwave 11 0.05\nwave 11.2 0\nwave 12 0", 100),
    ],
    ids=["dry weather", "earlier rain"],
)
def test_a_throttled_tank_starts_with_the_water_that_it_has_held_back(before, loss):
    path = town(TIMESERIES=before + "\nwave 12.17 0.8\nwave 12.5 0")
    trials, _, whole, _ = judged(path, AS_LOSSES, tank={"J1": 290}, control={"P1": loss})
    assert IN_TIME in trials.shortcuts
    assert whole.damage


def test_a_tank_still_full_from_the_last_event_joins_the_two():
    path = town(TIMESERIES=waves((1, 0.5), (8.5, 0.5)))
    assert judged(path, tank={"J1": 60})[1] == 1
    _, runs, whole, _ = judged(path, AS_LOSSES, tank={"J1": 200}, control={"P1": 4000})
    assert runs > 1
    assert whole.damage


def test_water_that_vanishes_at_a_node_is_seen():
    """Steps of 15 s are too long for the chamber behind this orifice."""
    config = {"guards": {"max_continuity_rise": 1000}}
    trials, _, whole, _ = judged(town(), config, tank={"J1": 500}, control={"P1": 150})
    assert IN_TIME in trials.shortcuts
    assert whole.guard


def test_of_a_record_only_the_events_that_flood_are_routed():
    record = waves(*((24 * day + 3, 0.5 if day in (4, 17) else 0.08) for day in range(20)))
    month = {**DAY, "END_DATE": "06/21/2024", "ROUTING_STEP": "30"}
    path = street(
        month,
        TIMESERIES=record,
        **{k: v for k, v in RAIN.items() if k.startswith(("SUB", "INFIL"))},
        RAINGAGES="G INTENSITY 0:10 1 TIMESERIES none",
    )
    path.write_text(path.read_text() + "[TIMESERIES]\nnone 0 0\n")
    trials, _, whole, p = judged(path, tank={"J1": 40})
    assert len(p.baselines[0].floods) == 2
    assert whole.damage
    assert trials.cuts.share < 0.1
    # Nor is anything looked at between them, which took most of the time of a year's run.
    (run,), _ = trials.cuts.run(0, [design(p, tank={"J1": 40})], [math.inf], 0)
    (_, end), (start, _) = routed(trials)
    assert ((end < run.series.seconds) & (run.series.seconds < start)).sum() <= 1


def test_a_lighter_event_is_left_out_unless_it_floods_somewhere_else():
    """The morning's flood holds about a tenth of the volume, so over the 3% that may go anyway."""
    both = waves((2, 0.27), (16, 0.8))
    trials, _, whole, p = judged(town(TIMESERIES=both), tank={"J1": 100})
    morning = problem(town(TIMESERIES=waves((2, 0.27)))).baselines[0].flood_volume.sum()
    assert 0.04 < morning / p.baselines[0].flood_volume.sum() < 0.12
    assert whole.damage
    assert len(routed(trials)) == 1
    apart = waves((16, 0.8)) + "\n" + waves((2, 0.39), name="early")
    trials, _, _, p = judged(
        town(TIMESERIES=apart, _INFLOWS="B10 FLOW early FLOW 1 1"), tank={"J1": 100}
    )
    assert 0.04 < 1 - p.today.detail.damage[0] / p.today.damage < 0.12
    assert len(routed(trials)) == 2


def test_spills_are_routed_too():
    weir = {
        "_OUTFALLS": "RIVER 10 FREE NO",
        "WEIRS": "W J1 RIVER TRANSVERSE 1 1.8",
        "_XSECTIONS": "W RECT_OPEN 1 3 0 0",
        "TIMESERIES": waves((2, 0.5), (12, 0.4)),
    }
    config = {"overflows": {"nodes": ["RIVER"], "price": 100}}
    trials, _, whole, p = judged(town(**weir), config, tank={"J1": 100})
    assert trials.shortcuts == [IN_TIME, IN_SPACE]
    assert 0 < whole.damage < 0.9 * p.today.damage


@pytest.mark.parametrize(
    "features", [networks.ELEMENTS, ("kinematic", "splits"), ("ponding", "us")]
)
def test_generated_networks(features):
    p = problem(networks.write("m.inp", 120, 3, features), CUT, to_search=True)
    trials, damage = Trials(p, TUNING, shortcuts=True), p.today.detail.damage
    works = {("tank", int(damage.argmax())): 30.0}
    ((cut, _),) = trials.run([works], [math.inf])
    assert trials.cuts.in_use
    assert cut.damage == pytest.approx(p.verify([works])[0].outcome.damage, rel=0.05)


def test_a_cut_that_hides_a_flood_is_found_out_and_does_not_choose_the_winner():
    """Hours later comes a long, low flow, which does no harm today but overfills a throttle."""
    slow = "\nwave 12 0\nwave 12.5 0.09\nwave 18 0.09\nwave 18.5 0"
    p = problem(town(TIMESERIES=waves((2, 0.8)) + slow), CUT | AS_LOSSES, to_search=True)
    judge, throttled = verifier(p), design(p, tank={"J1": 500}, control={"P1": 150})
    plain, seen = design(p, tank={"J1": 900}), []

    def search(evaluator, _):
        evaluator.evaluate([plain, throttled])
        seen.append(evaluator.best.design)
        return "stalled"

    judge.run(search, None)
    assert seen == [throttled, plain]
    assert "did not match its run on part of the model" in judge.warnings[0]
    by_whole_runs = min(p.verify([plain, throttled]), key=lambda v: p.goal.rank(v.outcome))
    assert by_whole_runs.outcome.design == plain


@pytest.mark.parametrize(("hidden", "told"), [(0.003, True), (0.00001, False)])
def test_a_gap_too_small_to_search_again_for_is_still_told(hidden, told):
    """`hidden` is the share of today's damage that the trial missed."""
    p = problem(town(), CUT | {"damage": {"classes": {"average": 200_000}}}, to_search=True)
    judge = verifier(p)
    (trial,) = judge.evaluator.evaluate([design(p, tank={"J1": 300})])
    judge.ranking.consider(replace(trial, damage=trial.damage - hidden * p.today.damage), 1)
    judge.run(lambda *_: "stalled", None)
    assert judge.evaluator.trials.fidelity.cut == 1
    assert ["is dearer than" in each for each in judge.warnings] == [True] * told


def test_a_trivial_flood_that_only_the_whole_run_shows_is_repaired_and_the_cut_is_kept():
    """J7 just passes a later wave today. With a tank still draining, 3 m³ of it come out."""
    path = town(
        trunk=0.35,
        options={**DAY, "END_TIME": "08:00"},
        TIMESERIES=waves((1, 0.8)) + "\n" + waves((4, 0.36), name="late"),
        _INFLOWS="J7 FLOW late FLOW 1 1",
    )
    p = problem(path, CUT | AS_LOSSES, to_search=True)

    def repair(evaluator, tried):
        return repaired_once(GuidedSearch(evaluator, 0, TUNING).state(p.goal), tried)

    judge, throttled = verifier(p), design(p, tank={"J1": 400}, control={"P1": 900})
    assert not judge.evaluator.evaluate([throttled])[0].guard
    assert p.verify([throttled])[0].outcome.guard
    judge.run(lambda *_: "stalled", repair)
    assert judge.evaluator.trials.fidelity.cut == 1
    (warning,) = judge.warnings
    assert "is dearer than" in warning
    winner = judge.winner
    assert winner.runs[0].flood_volume.max() < 1
    assert p.objective(winner.outcome) < p.objective(p.today) / 2
    # A runner-up that needs no repair is cheaper than the repaired leader.
    judge = verifier(p)
    (leader, second) = judge.evaluator.evaluate([throttled, design(p, tank={"J1": 242})])
    assert p.objective(leader) < p.objective(second) < p.objective(winner.outcome)
    judge.run(lambda *_: "stalled", repair)
    assert judge.winner.outcome.design == second.design


@pytest.mark.parametrize("cut", [True, False])
def test_where_trials_are_dear_idle_works_are_pruned_many_at_a_time(cut):
    p = problem(town(options={**DAY, "END_TIME": "12:00"}), CUT, to_search=True)
    cure = design(p, tank={"J1": 150})
    idle = design(p, pipe={f"Q{i}": 0.5 for i in (4, 8, 12, 16, 20)})
    runs = []
    for most in (math.inf, 0.0):
        tuning = replace(TUNING, stopping=replace(TUNING.stopping, most_for_pruning=most))
        if not cut:  # none is cheap enough
            tuning = replace(tuning, cutting=replace(tuning.cutting, most_share=0.0))
        evaluator = verifier(p, tuning).evaluator
        evaluator.evaluate([cure | idle])
        assert evaluator.trials.cuts.in_use == cut
        prune.prune(GuidedSearch(evaluator, 0, tuning).state(p.goal))
        assert evaluator.best.design == cure
        runs.append(evaluator.simulations)
    assert runs[1] < len(idle) < runs[0] <= len(cure | idle)


def test_a_search_on_cuts_keeps_its_limit_reports_whole_runs_and_resumes():
    config = {"search": {"cuts": "always", "explain_runs": 0}, "stress": {"uplift": 0, "longer": 1}}
    options = {"method": "ga", "max_sims": 25, "workers": 1, "config": config}
    path = town(side_fall=0.25, trunk=0.35, options={**DAY, "END_TIME": "09:00"})
    unbroken = swmmopt.rehab(path, out="whole", **options)
    assert IN_TIME in unbroken.shortcuts
    assert 8 < unbroken.simulations <= 25
    priced = swmmopt.price(path, "whole/street_rehab.inp", config={"stress": config["stress"]})
    assert unbroken.objective == pytest.approx(priced.objective, rel=1e-9)

    def interrupt(progress):
        if progress.stage == "whole search" and progress.simulations > 8:
            raise KeyboardInterrupt

    broken = swmmopt.rehab(path, out="out", progress=interrupt, **options)
    assert broken.stopped_by == "interrupted"
    resumed = swmmopt.rehab(path, out="out", resume=True, **options)
    assert (resumed.works, resumed.simulations) == (unbroken.works, unbroken.simulations)
