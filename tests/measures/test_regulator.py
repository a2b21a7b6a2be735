import math

import pytest
from measures.trials import assert_is_found, built, peak_depths, plateau, recognised
from small_models import problem, street

OPENING, CREST = ("regulator", 2), ("regulator", 3)
ORIFICE = {"ORIFICES": "R POND J2 SIDE 0 0.6 NO 0", "shape": "CIRCULAR 0.3 0 0 0"}
WEIR = {"WEIRS": "R POND J2 TRANSVERSE 1.5 1.8 NO 0 0", "shape": "RECT_OPEN 0.5 1 0 0"}


def pond(inflow, shape, area=30, path="street.inp", **more):
    sections = {
        "JUNCTIONS": "J2 7.5 2",
        "STORAGE": f"POND 10 2 0 FUNCTIONAL 0 0 {area}",
        "CONDUITS": "P1 J2 OUT 20 0.013 0 0",
        "XSECTIONS": f"P1 CIRCULAR 1.2 0 0 0 1\nR {shape}",
        **plateau(inflow, "POND"),
    }
    return street({"END_TIME": "01:20", "ROUTING_STEP": "10"}, path, **sections | more)


def test_a_larger_orifice_cures_a_pond_that_overflows():
    assert_is_found("regulator", pond(0.5, **ORIFICE))


@pytest.mark.slow
def test_a_lower_or_longer_weir_does_so_too():
    assert_is_found("regulator", pond(1.0, **WEIR))


def test_a_resized_orifice_holds_torricellis_head():
    p = problem(pond(0.5, **ORIFICE))
    (work,), written = built(p, {OPENING: 0.5})
    head = (0.5 / (0.6 * math.pi / 4 * 0.25)) ** 2 / (2 * 9.81)
    assert peak_depths(written)["POND"] == pytest.approx(head + 0.25, abs=0.01)
    assert (work.dimension, work.before, work.after, work.cost) == ("diameter", 0.3, 0.5, 3000)


@pytest.mark.parametrize(
    ("design", "crest", "length", "cost"),
    [({OPENING: 2.5}, 1.5, 2.5, 5000 + 1.5 * 2000), ({CREST: 0.8}, 1.2, 1.0, 5000)],
)
def test_a_changed_weir_holds_the_head_of_its_formula(design, crest, length, cost):
    (work,), written = built(problem(pond(1.0, **WEIR)), design)
    head = (1.0 / 1.8 / length) ** (2 / 3)
    assert peak_depths(written)["POND"] == pytest.approx(crest + head, abs=0.01)
    assert work.cost == pytest.approx(cost)


def test_a_crest_stays_above_dry_weather_and_within_its_limits():
    def crests(table, **more):
        p = problem(pond(1.0, **WEIR | more), {"regulators": table})
        return [round(2 - size, 3) for size in p.measures["regulator"].sizes(3)]

    assert (min(crests({})), max(crests({}))) == (1.0, 1.9)
    assert crests({"max_raise": 0.1, "max_lowering": 0.05}) == [1.6, 1.55, 1.45]
    assert min(crests({}, STORAGE="POND 10 2 1.3 FUNCTIONAL 0 0 30")) == 1.35


def test_an_orifice_keeps_its_limits_and_says_what_holds_it():
    def regulators(table, **more):
        return problem(pond(0.5, **ORIFICE | more), {"regulators": table}).measures["regulator"]

    sizes = regulators({"min_opening": 0.2}).sizes(2)
    assert (min(sizes), max(sizes)) == (0.2, 0.6)
    assert "[regulators] lock R" in regulators({"lock": ["R"]}).obstacle(2)
    rule = "RULE A\nIF NODE POND DEPTH > 1\nTHEN ORIFICE R SETTING = 0.5"
    assert "a control rule moves R" in regulators({}, CONTROLS=rule).obstacle(2)


def test_a_users_weir_that_is_both_lower_and_longer_is_two_works():
    changed = {"WEIRS": WEIR["WEIRS"].replace("1.5", "1.25"), "shape": "RECT_OPEN 0.75 3 0 0"}
    works, unpriced = recognised(problem(pond(1, **WEIR)), pond(1, path="mine.inp", **changed))
    assert [(w.dimension, w.before, w.after) for w in works] == [
        ("length", 1, 3),
        ("crest", 11.5, 11.25),
    ]
    assert unpriced == []
