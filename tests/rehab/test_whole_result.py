"""Rules hold for what works add and for schemes that users draw, or are refused as untestable."""

from pathlib import Path

import pytest
from rehab.test_overflows import RIVER, SEWER, sewer
from small_models import PLAIN, QUICK, RAIN, STREET, report, street, table, write

import swmmopt
from swmmopt import InputError, Scheme

NO_CUTS, CUTS = ({"search": {"explain_runs": 0, "cuts": how}} for how in ("never", "always"))


def with_outfall(make, own, path, start="J1", rise=0.3):
    """The model, with a large pipe from a manhole to a new outfall, NEW."""
    return make(
        path=path,
        OUTFALLS=own["OUTFALLS"] + "\nNEW 9 FREE",
        CONDUITS=own["CONDUITS"] + f"\nCUT {start} NEW 30 0.013 {rise} 0",
        XSECTIONS=own["XSECTIONS"] + "\nCUT CIRCULAR 0.8 0 0 0 1",
    )


def offering(path):
    return {"options": {"offers": [{"name": "cut", "model": str(path), "price": 100}]}}


def left_by(path, outfall):
    """The peak in m³/s and the m³, from the engine's report."""
    row = table(report(path), "Node Inflow Summary")[outfall]
    return float(row[2]), 1000 * float(row[6])


def second_overflow():
    def make(path, **sections):
        return street({"ROUTING_STEP": "10"}, path, **SEWER | sections)

    return sewer(), with_outfall(make, SEWER, "cut.inp", rise=0.1)


@pytest.mark.parametrize("goal", [{"volume_cut": 80}, {"max_spills": 0}, {"price": 50}])
def test_what_leaves_by_a_new_outfall_is_a_spill(goal):
    today, drawn = second_overflow()
    result = swmmopt.price(today, drawn, config={"overflows": RIVER | goal})
    spills = {row.id: row for row in result.overflows}
    assert spills["RIVER"].volume_m3[1] < 1 and spills["NEW"].spills == (0, 1)
    assert spills["NEW"].volume_m3 == pytest.approx((0, left_by(drawn, "NEW")[1]), rel=0.01)
    assert bool(result.violations) != ("price" in goal)
    assert result.cost.overflows == pytest.approx(goal.get("price", 0) * spills["NEW"].volume_m3[1])
    treated = swmmopt.price(today, drawn, config={"overflows": RIVER | goal | {"treated": ["new"]}})
    assert not treated.violations and [row.id for row in treated.overflows] == ["RIVER"]


@pytest.mark.slow
@pytest.mark.parametrize("search", [NO_CUTS, CUTS])
def test_a_search_does_not_meet_a_goal_by_moving_the_spill(search):
    today, drawn = second_overflow()
    config = PLAIN | search | offering(drawn) | {"overflows": RIVER | {"volume_cut": 80}}
    result = swmmopt.rehab(today, measures="options", **QUICK | {"config": config})
    assert [miss.rule for miss in result.violations] == ["spill_volume"]
    assert not any("did not match" in warning for warning in result.warnings)


def test_an_outfall_that_is_drawn_for_a_route_is_an_overflow_too():
    path = sewer(OUTFALLS=SEWER["OUTFALLS"] + "\nSPARE 9 FREE")
    route = {"kind": "relief", "id": "J1", "to": "SPARE", "diameter": 0.8, "length": 30}
    result = swmmopt.price(path, Scheme([route]), config={"overflows": RIVER | {"volume_cut": 80}})
    assert [miss.rule for miss in result.violations] == ["spill_volume"]


@pytest.mark.slow
def test_overflows_with_no_goal_can_be_cut():
    config = PLAIN | CUTS | {"overflows": RIVER}
    path = sewer({"ROUTING_STEP": "1"}, INFLOWS="J1 FLOW wave\nJ3 FLOW wave")
    result = swmmopt.rehab(path, **QUICK | {"config": config})
    assert result.works and any("routing" in name for name in result.shortcuts)


@pytest.mark.parametrize(("cap", "missed"), [(0.3, True), (0.6, False), ("today", True)])
def test_a_cap_on_every_outfall_holds_at_a_new_one(cap, missed):
    drawn = with_outfall(street, STREET, "cut.inp")
    result = swmmopt.price(street(), drawn, config={"service": {"outfall_peak": cap}}, out="out")
    peak = pytest.approx(left_by(drawn, "NEW")[0], abs=0.002)
    assert [(miss.node, miss.value) for miss in result.violations] == [("NEW", peak)] * missed
    assert (result.outfalls[-1].id, result.outfalls[-1].before, result.outfalls[-1].after) == (
        "NEW",
        0,
        peak,
    )


def test_freeboard_holds_at_a_new_manhole():
    """The wave goes by way of a manhole that is only 0.5 m deep."""
    wide = "\n".join(f"{name} CIRCULAR 0.6 0 0 0 1" for name in ("P1", "P2", "P3"))
    drawn = street(
        path="new.inp",
        JUNCTIONS=STREET["JUNCTIONS"] + "\nNEW 9.5 0.65",
        CONDUITS=STREET["CONDUITS"].replace("J1 J2", "J1 NEW") + "\nPN NEW J2 50 0.013 0 0",
        XSECTIONS=wide + "\nPN CIRCULAR 0.6 0 0 0 1",
    )
    result = swmmopt.price(street(XSECTIONS=wide), drawn, config={"service": {"freeboard": 0.5}})
    depth = float(table(report(drawn), "Node Depth Summary")["NEW"][2])
    (miss,) = result.violations
    assert (miss.node, miss.value) == ("NEW", pytest.approx(0.65 - depth, abs=0.01))


def test_the_freeboard_of_new_tanks_holds_in_one_off_the_line():
    scheme = Scheme([{"kind": "offline_tank", "id": "J1", "area": 10}])
    result = swmmopt.price(street(), scheme, config={"tanks": {"freeboard": 0.3}})
    assert ("tank_freeboard", "J1_tank") in [(miss.rule, miss.node) for miss in result.violations]


TANK = {"kind": "tank", "id": "J1", "area": 300}
PIPE = {"kind": "pipe", "id": "P1", "diameter": 0.6}


@pytest.mark.parametrize(
    ("work", "config", "rule", "setting"),
    [
        (TANK, {"tanks": {"lock": ["J1"]}}, "lock", "tanks.lock"),
        (TANK, {"tanks": {"allow": ["J2"]}}, "lock", "tanks.allow"),
        (TANK, {"tanks": {"limits": {"J1": 200}}}, "size_limit", "tanks.limits"),
        (TANK, {"tanks": {"max_volume": 599}}, "size_limit", "tanks.max_volume"),
        (TANK, {"tanks": {"max_volume": 600}}, None, None),
        (PIPE, {"pipes": {"lock": ["P*"]}}, "lock", "pipes.lock"),
        (PIPE, {"pipes": {"min_cover": 1.5}}, "size_limit", "pipes.min_cover"),
        (PIPE, {"pipes": {"min_cover": 1.4}}, None, None),
        (PIPE, {"pipes": {"into_smaller": False}}, "size_limit", "pipes.into_smaller"),
    ],
)
def test_a_work_that_the_settings_do_not_allow_is_a_rule_missed(work, config, rule, setting):
    with swmmopt.Study(street({"END_TIME": "00:40"}), config, workers=1) as study:
        (named,) = study.evaluate([Scheme([work])])
        (drawn,) = study.evaluate([write(named._files()["street_rehab.inp"], "drawn.inp")])
    for result in (named, drawn):
        missed = {(miss.rule, miss.setting) for miss in result.violations if miss.work}
        assert missed == ({(rule, setting)} if rule else set())


def test_a_scheme_on_locked_land_cannot_win_a_comparison(run):
    for name, area in (("churchyard", "J1"), ("carpark", "J2")):
        Scheme([TANK | {"id": area}]).save(f"{name}.toml")
    write('[tanks]\nlock = ["J1"]\n', "s.toml")
    printed = run("price", street(), "churchyard.toml", "carpark.toml", "--config", "s.toml").stdout
    assert "carpark.toml costs least" in printed
    assert "the tank at J1 stands where tanks.lock allows none" in printed


STORMS = {"storms": [{"return_period": 2}, {"return_period": 30, "uplift": 50}]}


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"overflows": {"nodes": ["OUT"], "max_spills": 4}}, "max_spills .*return_period = 0.25,"),
        (
            {"overflows": {"nodes": ["OUT"], "volume_cut": 9, "up_to": 1}},
            "most frequent .* 1 in 2 ",
        ),
        ({"service": {"no_flooding_up_to": 1}}, "no_flooding_up_to .*return_period = 1,"),
        ({"service": {"no_flooding_up_to": 100}}, "the rarest that is given is 1 in 30 "),
        ({"service": {"no_surcharge_up_to": 1}}, "no_surcharge_up_to"),
        ({"service": {"freeboard": 0.3, "freeboard_up_to": 1}}, "freeboard_up_to"),
    ],
)
def test_a_goal_that_the_storms_cannot_test_is_refused(goal, words):
    with pytest.raises(InputError, match=words):
        swmmopt.rehab(street(**RAIN), config=STORMS | goal, out="out")
    assert not Path("out").exists()


def test_a_goal_between_two_storms_is_said_to_be_tested_in_part():
    result = swmmopt.check(street(**RAIN), config=STORMS | {"service": {"no_flooding_up_to": 10}})
    assert any("tested only up to 1 in 2 years" in warning for warning in result.warnings)


def test_a_small_flood_over_a_large_area_is_a_node_made_worse():
    """J2 comes to flood by some hundreds of m³, which is under a millimetre there."""
    wider = street(
        path="wider.inp",
        XSECTIONS=STREET["XSECTIONS"].replace("P1 CIRCULAR 0.3", "P1 CIRCULAR 0.6"),
    )
    result = swmmopt.price(
        street(), wider, config={"damage": {"flood_areas": {"J2": 1e7}}}, out="out"
    )
    assert result.worst_level_rise_m < 0.001 and "J2" in result.made_worse
    assert "Nodes made worse" in Path("out/report.html").read_text("utf-8")
