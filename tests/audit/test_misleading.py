"""Models that run cleanly and mislead, each beside a sound one that looks like it."""

import re
from pathlib import Path

import pytest
from small_models import RAIN, STREET, design, flooded, hand_over, problem, report, street

import swmmopt
from swmmopt import InputError

LOSSY = {"ALLOW_PONDING": "NO"}
BELOW = "J2 9 2\nJ3 8 2"


def found(p):
    return {finding.kind: finding.elements for finding in p.audit.findings}


def pond(figure, head="", area=40, junctions=BELOW, options=None):
    row = f"{head}J1 10 1.5 0 FUNCTIONAL 0 0 {area} {figure} 0"
    return street(LOSSY | (options or {}), JUNCTIONS=junctions, STORAGE=row)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"figure": 2000}, True),
        ({"figure": 8, "area": 100, "head": ";;Name Invert Depth Curve Ponded Evap\n"}, True),
        ({"figure": 8, "area": 100}, False),
        ({"figure": 2000, "area": 1000}, False),  # it never fills
        ({"figure": 999, "junctions": "J2 9 2 0 999\nJ3 8 2 0 999"}, False),
        ({"figure": 2000, "options": {"FLOW_ROUTING": "KINWAVE"}}, False),
    ],
)
def test_an_old_ponded_area_that_seals_a_pond(model, expected):
    assert ("old_ponded_area" in found(problem(pond(**model)))) == expected


def test_that_pond_floods_once_the_figure_is_zero():
    assert "J1" not in flooded(pond(2000)) and flooded(pond(0))["J1"] > 100


def sewage(flow, **sections):
    """A 300 mm pipe at 1% carries 0.1 m³/s, and about 0.16 at the head that floods J1."""
    hours = "DAY HOURLY 1 1 2 " + "1 " * 21
    return street(LOSSY, DWF=f"J1 FLOW {flow} DAY", PATTERNS=hours, **sections)


@pytest.mark.parametrize(
    ("flow", "sections", "nodes", "runs"),
    [
        (0.1, {"INFLOWS": None}, ("J1",), 1),
        (0.1, RAIN, ("J1",), 2),
        (0.1, {}, ("J1",), 2),
        (0.05, RAIN, None, 2),  # close enough to be worth a run
        (0.01, RAIN, None, 1),
    ],
)
def test_a_flood_with_no_rain_is_found_and_costs_a_run_only_where_it_may_be(
    flow, sections, nodes, runs
):
    p = problem(sewage(flow, **sections))
    assert p.today.damage
    assert (found(p).get("dry_weather_flood"), p.extra_simulations) == (nodes, runs)
    assert (flooded(sewage(flow, INFLOWS=None)).get("J1", 0) > 100) == bool(nodes)


QUALITY = RAIN | {
    "SUBCATCHMENTS": RAIN["SUBCATCHMENTS"] + "\nS2 G J2 1 50 100 2 0 PACK",
    "SUBAREAS": RAIN["SUBAREAS"] + "\nS2 0.012 0.1 1 3 25 OUTLET",
    "INFILTRATION": RAIN["INFILTRATION"] + "\nS2 50 5 4 7 0",
    "AQUIFERS": "A 0.45 0.1 0.25 10 10 15 0.35 4 0.002 0 5 0.3",
    "GROUNDWATER": "S1 A J1 12 0.001 1 0 0 0 0 *",
    "SNOWPACKS": "PACK PERVIOUS 0.001 0.001 0 0.1 0 0 0",
    "LANDUSES": "HOMES\nSHOPS",
    "DWF": "J1 FLOW 0.02",
}


def warm_start(pollutants):
    """The engine saves the file itself, after a dry spell."""
    rows = QUALITY | {"POLLUTANTS": "\n".join(f"Q{i} MG/L 0 0 0 0" for i in range(pollutants))}
    dry = rows | {"TIMESERIES": "rain 0:00 0"}
    report(street(LOSSY, "warm.inp", **dry, FILES=f"SAVE HOTSTART {pollutants}.hsf"))
    return street(LOSSY, f"{pollutants}.inp", **rows, FILES=f"USE HOTSTART {pollutants}.hsf")


@pytest.mark.parametrize("pollutants", [2, 3])
def test_a_hot_start_that_the_engine_misreads_is_mended_in_our_copy(pollutants):
    sound, path = warm_start(1), warm_start(pollutants)
    saved, p = Path(f"{pollutants}.hsf").read_bytes(), problem(path)
    assert not found(problem(sound)) and list(found(p)) == ["misread_hot_start"]
    assert p.baselines[0].flood_volume[0] == pytest.approx(flooded(sound)["J1"], abs=1)
    ours = hand_over(p, design(p, tank={"J1": 50}))
    plain = hand_over(q := problem(sound), design(q, tank={"J1": 50}), "plain/street.inp")
    assert flooded(ours) == flooded(plain) and not found(problem(ours))
    assert Path(f"{pollutants}.hsf").read_bytes() == saved


def three_barrels(routing, path="street.inp", **sections):
    shapes = "P1 CIRCULAR 0.3 0 0 0 3\nP2 CIRCULAR 0.9 0 0 0 1\nP3 CIRCULAR 0.9 0 0 0 1"
    return street(LOSSY | {"FLOW_ROUTING": routing}, path, XSECTIONS=shapes, **sections)


@pytest.mark.parametrize("routing", ["KINWAVE", "STEADY", "DYNWAVE"])
def test_no_tank_stands_where_only_one_barrel_would_leave_it(routing):
    tank = {"JUNCTIONS": BELOW, "STORAGE": "J1 10 2 0 FUNCTIONAL 0 0 10"}
    today, drawn = three_barrels(routing), three_barrels(routing, "tank.inp", **tank)
    harms = flooded(drawn).get("J1", 0) > flooded(today).get("J1", 0)
    assert harms == (routing != "DYNWAVE") == ("one_barrel" in found(problem(drawn)))
    tanks = problem(today).measures["tank"]
    assert (not tanks.sizes(0)) == ("only one barrel of P1" in tanks.obstacle(0)) == harms


@pytest.mark.slow
def test_such_a_tank_in_a_scheme_file_is_refused():
    Path("s.toml").write_text('format = 1\n[[works]]\nkind = "tank"\nid = "J1"\narea = 50\n')
    with pytest.raises(InputError, match="only one barrel of P1"):
        swmmopt.price(three_barrels("KINWAVE"), "s.toml")


def lakes(area, bore):
    """J1 drains through the pond J2 to the lake J3, and no further."""
    return street(
        LOSSY,
        JUNCTIONS="J1 10 2\nFAR 8 2",
        STORAGE=f"J2 9 2 0 FUNCTIONAL 0 0 {area}\nJ3 8 2 0 FUNCTIONAL 0 0 {area}",
        CONDUITS=STREET["CONDUITS"].replace("P3 J3", "P3 FAR"),
        XSECTIONS=re.sub(r"0\.3", str(bore), STREET["XSECTIONS"]),
    )


def test_only_the_storage_at_the_end_has_no_way_out_and_only_once_it_is_full():
    assert found(problem(lakes(20, 0.6)))["closed_storage"] == ("J3",)
    roomy = problem(lakes(5000, 0.3))
    assert roomy.today.damage and "closed_storage" not in found(roomy)
