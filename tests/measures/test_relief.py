import math

import pytest
from measures.trials import assert_is_found, built, peak_flows, plateau, recognised
from small_models import STREET, problem, street

from swmmopt import InputError

SHORT = {"END_TIME": "01:20", "ROUTING_STEP": "10", "ALLOW_PONDING": "NO"}
# A 500 mm pipe with 0.1 m of cover, above one that is ample.
SHALLOW = {
    "JUNCTIONS": "J1 10 0.6\nJ2 9.5 0.6",
    "OUTFALLS": "OUT 7 FREE NO",
    "CONDUITS": "P1 J1 J2 100 0.013 0 0\nP2 J2 OUT 30 0.013 0 0",
    "XSECTIONS": "P1 CIRCULAR 0.5 0 0 0 1\nP2 CIRCULAR 0.6 0 0 0 1",
}
ROUTE = {"start": "J1", "end": "J3", "length": 120}


def manning(diameter, slope):
    return math.pi / 4 * diameter**2 * (diameter / 4) ** (2 / 3) * math.sqrt(slope) / 0.013


def test_a_second_barrel_cures_a_pipe_with_no_room_to_grow():
    assert_is_found("relief", street(SHORT, **SHALLOW, **plateau(0.48)))


@pytest.mark.slow
def test_an_offered_route_cures_a_long_way_round():
    sections = {
        "JUNCTIONS": "J1 10 2\nJ2 9 2\nJ3 8 2",
        "CONDUITS": "P1 J1 J2 900 0.013 0 0\nP2 J2 J3 900 0.013 0 0\nP3 J3 OUT 20 0.013 0 0",
        "XSECTIONS": STREET["XSECTIONS"].replace("P3 CIRCULAR 0.3", "P3 CIRCULAR 0.8"),
    }
    config = {"relief": {"routes": [ROUTE], "allow": []}}
    assert_is_found("relief", street(SHORT, **sections, **plateau(0.5)), config)


def test_pipes_side_by_side_share_the_flow_by_mannings_law():
    drowned = {"JUNCTIONS": "J1 10 9 2\nJ2 9 9 3\nJ3 8 9 4", "OUTFALLS": "OUT 7 FIXED 12 NO"}
    slowly = {"TIMESERIES": "wave 0:00 0\nwave 1:00 0.1\nwave 2:00 0.1"}
    p = problem(street(SHORT, **drowned, **slowly))
    (work,), _ = built(p, {("relief", 0): 0.4})
    run = p.verify([{("relief", 0): 0.4}], hydrographs=True)[0].runs[0].with_added
    ratio = (0.4 / 0.3) ** (8 / 3)
    assert run.peak_flow[3] / run.peak_flow[0] == pytest.approx(ratio, rel=0.03)
    assert p.measures.effect(("relief", 0), 0.4).gain == pytest.approx(1 + ratio)
    assert work.cost == pytest.approx(2000 + 100 * (40.69 * 0.4 + 208.06 * 0.16))
    assert work.elements == ("P1_relief",)


def test_under_kinematic_wave_a_route_takes_what_a_full_pipe_leaves():
    sections = {"XSECTIONS": STREET["XSECTIONS"].replace("P3 CIRCULAR 0.3", "P3 CIRCULAR 0.8")}
    path = street({**SHORT, "FLOW_ROUTING": "KINWAVE"}, **sections, **plateau(0.3))
    p = problem(path, {"relief": {"routes": [ROUTE]}})
    (work,), written = built(p, {("relief", 3): 0.5})
    assert peak_flows(written)["J1_J3_relief"] == pytest.approx(0.3 - manning(0.3, 0.01), rel=0.03)
    assert work.elements == ("J1_J3_relief", "J1")
    assert p.measures.legal({("relief", 3): 0.5, ("tank", 0): 50.0}) == {("relief", 3): 0.5}


def test_only_a_barrel_like_todays_may_lack_cover():
    p = problem(street(SHORT, **SHALLOW, **plateau(0.48)), {"relief": {"max_barrels": 1}})
    assert p.measures["relief"].sizes(0) == [0.5]
    assert "less cover" in next(iter(p.measures["relief"].cautions({("relief", 0): 0.5}, [])))
    deep = problem(street()).measures["relief"]  # 2 m from invert to rim
    assert max(deep.sizes(0)) == pytest.approx(1.4)
    assert deep.sizes(2) == pytest.approx([0.3, 0.3 * 2**0.375])  # an outfall takes one link


def test_a_pipe_beside_a_flap_gate_has_one_too():
    p = problem(street(LOSSES="P1 0.5 1 0 YES 0"))
    assert ["P1_relief", "0.5", "1", "0", "YES"] in [
        line.split() for line in built(p, {("relief", 0): 0.4})[1].read_text().splitlines()
    ]


@pytest.mark.parametrize(
    ("sections", "config", "words"),
    [
        ({}, {"relief": {"lock": ["P1"]}}, "[relief] lock P1"),
        ({}, {"pipes": {"lock": ["P1"]}}, "[pipes] lock P1"),
        ({}, {"relief": {"max_diameter": 0.2}}, "relief.max_diameter"),
        ({"CONDUITS": STREET["CONDUITS"].replace("0 0\nP2", "0 0 0 0.05\nP2")}, {}, "flow limit"),
        (
            {"CONTROLS": "RULE A\nIF NODE J3 DEPTH > 1\nTHEN CONDUIT P1 STATUS = CLOSED"},
            {},
            "closes",
        ),
        ({"CONTROLS": "RULE A\nIF LINK P1 FLOW > 1\nTHEN CONDUIT P3 STATUS = CLOSED"}, {}, "reads"),
    ],
)
def test_a_site_with_no_size_says_why(sections, config, words):
    relief = problem(street(**sections), config).measures["relief"]
    assert not relief.sizes(0) and words in relief.obstacle(0)


def test_allow_frees_a_conduit_that_may_not_be_replaced():
    config = {"pipes": {"lock": ["P1"]}, "relief": {"allow": ["P1"]}}
    assert problem(street(), config).measures["relief"].sizes(0)


@pytest.mark.parametrize(
    ("route", "routing", "words"),
    [
        ({**ROUTE, "end": "J33"}, "DYNWAVE", 'no node "J33"'),
        ({**ROUTE, "end": "OUT"}, "DYNWAVE", "Draw a second outfall"),
        ({**ROUTE, "start_invert": 0.5}, "DYNWAVE", "a level, not an offset"),
        ({**ROUTE, "start": "J3", "end": "J1"}, "KINWAVE", "must lead downstream"),
        ({"start": "J1", "end": "J3"}, "DYNWAVE", "a length"),
    ],
)
def test_a_route_that_cannot_be_laid_is_refused(route, routing, words):
    with pytest.raises(InputError, match=words):
        problem(street({"FLOW_ROUTING": routing}), {"relief": {"routes": [route]}})


def test_a_users_own_pipe_is_priced_where_no_route_was_offered():
    mine = street(
        path="mine.inp",
        CONDUITS=STREET["CONDUITS"] + "\nBYPASS J1 J3 150 0.013 0 0",
        XSECTIONS=STREET["XSECTIONS"] + "\nBYPASS CIRCULAR 0.5 0 0 0 2",
    )
    (work,), unpriced = recognised(problem(street()), mine)
    assert (work.id, work.to, work.elements, unpriced) == ("J1", "J3", ("BYPASS",), [])
    assert work.cost == pytest.approx(2000 + 2 * 150 * (40.69 * 0.5 + 208.06 * 0.25))
