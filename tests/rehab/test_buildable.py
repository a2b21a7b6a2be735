"""What is scheduled can be built, and is what was simulated."""

import json
import math
from pathlib import Path

import pytest
from small_models import (
    QUICK,
    STREET,
    by_name,
    design,
    flooded,
    hand_over,
    problem,
    report,
    sizes,
    street,
    table,
)

import swmmopt
from swmmopt import InputError
from swmmopt.all_settings import released_values
from swmmopt.commands.source import open_model
from swmmopt.methods.rehab.appraisal.cautions import cautions
from swmmopt.methods.rehab.appraisal.figures import appraise

PIPES = STREET["XSECTIONS"]
HILL = {
    "JUNCTIONS": "J1 20 2 0 0 500\nJ2 9 2 0 0 500\nJ3 8 2 0 0 500",
    "XSECTIONS": PIPES.replace("0.3", "0.6"),
}
PLACED = "J1 1000 0\nJ2 1100 0\nJ3 1200 0\nOUT 1300 0"


def scheduled(p, **works):
    scheme = p.verify([design(p, **works)], hydrographs=True)[0]
    return list(appraise(p, scheme).works.values()), " ".join(cautions(p, scheme))


def rehab(path, config, **flags):
    return swmmopt.rehab(path, **QUICK | {"config": QUICK["config"] | config} | flags)


def test_an_orifice_passes_what_its_head_drives_whatever_the_fall_of_its_pipe():
    p = problem(street(**HILL))
    (_, control), _ = scheduled(p, tank={"J1": 200}, control={"P1": 0.2})
    assert control.elements == ("P1", "P1_chamber", "P1_orifice")
    assert (control.id, control.orifice_m) == ("P1", 0.2)
    torricelli = 0.61 * math.pi * 0.1**2 * math.sqrt(2 * 9.81 * control.head_m)
    assert control.pass_forward_m3_s == pytest.approx(torricelli, rel=0.02)
    assert control.after == pytest.approx((9 / 0.61 - 1) ** 2)
    text = report(hand_over(p, design(p, tank={"J1": 200}, control={"P1": 0.2})))
    engine = float(table(text, "Link Flow Summary")["P1_orifice"][1])
    assert control.pass_forward_m3_s == pytest.approx(engine, abs=1e-3)


@pytest.mark.parametrize(
    ("units", "offsets", "sill"), [("CMS", "DEPTH", 0.25), ("CFS", "ELEVATION", 10.25)]
)
def test_an_orifice_is_written_as_a_modeller_would_draw_it(units, offsets, sill):
    conduits = STREET["CONDUITS"].replace("J2 100 0.013 0 0", f"J2 100 0.013 {sill} 0")
    p = problem(
        street(
            {"FLOW_UNITS": units, "LINK_OFFSETS": offsets}, CONDUITS=conduits, COORDINATES=PLACED
        )
    )
    opening = 0.25 * p.model.units.length
    built = open_model(hand_over(p, design(p, tank={"J1": 50}, control={"P1": opening}))).model

    def row(section, name):
        return " ".join(built.document.named(section, name)[0].tokens[1:])

    assert row("JUNCTIONS", "P1_chamber") == "10 2 0 0 0"
    assert row("ORIFICES", "P1_orifice") == f"J1 P1_chamber SIDE {sill} 0.61 NO 0"
    assert row("XSECTIONS", "P1_orifice") == "CIRCULAR 0.25 0 0 0"
    assert row("CONDUITS", "P1") == f"P1_chamber J2 100 0.013 {sill} 0"
    assert row("COORDINATES", "P1_chamber") == "1012 0"


def test_overflow_at_a_chamber_counts_at_its_tank():
    """The water backs up P1 from a sealed J2, and spills before it can pass the orifice."""
    junctions = "J1 10 1\nJ2 9 2 0 9\nJ3 8 2 0 9"
    p = problem(street({"ALLOW_PONDING": "NO"}, JUNCTIONS=junctions, INFLOWS="J2 FLOW wave"))
    works = design(p, tank={"J1": 50}, control={"P1": 0.1})
    engine = flooded(hand_over(p, works))
    assert engine["P1_chamber"] > 20
    ours = by_name(p, p.verify([works])[0].runs[0].flood_volume)["J1"]
    assert ours == pytest.approx(engine["P1_chamber"] + engine.get("J1", 0), abs=1)


def test_openings_are_round_sizes_that_fit_the_pipe():
    assert sizes(problem(street()), "control")[0] == tuple(mm / 1000 for mm in range(100, 301, 25))
    own = {"controls": {"openings": ["80 mm", "160 mm", "400 mm"]}}
    assert sizes(problem(street(), own), "control")[0] == (0.16,)
    # A loss of 20 is an opening of 300 / sqrt(0.61 (1 + sqrt 20)) = 164 mm.
    assert sizes(problem(street(), {"controls": {"losses": [20]}}), "control")[0] == (0.175,)


def test_a_smaller_pipe_is_scheduled_as_a_throttle():
    p = problem(street(**HILL))
    (_, pipe), _ = scheduled(p, tank={"J1": 200}, pipe={"P1": 0.3})
    assert p.measures["pipe"].describe(pipe, p.model.units).startswith("throttle: 600 mm to 300 mm")
    assert 0 < pipe.pass_forward_m3_s < p.baselines[0].peak_flow[0]


def test_a_new_pipe_keeps_its_cover_and_gains_enough():
    path = street(JUNCTIONS="J1 10 1.1\nJ2 9 1.25\nJ3 8 0.8")
    p = problem(path)
    assert sizes(p, "pipe") == [(0.4, 0.45, 0.5), (), ()]
    assert scheduled(p, pipe={"P1": 0.5})[0][0].cover_m == pytest.approx(0.6)
    assert "0.50 m of cover" in p.measures["pipe"].obstacle(1)
    assert sizes(problem(path, {"pipes": {"min_cover": 0.4, "min_step": 0}}), "pipe")[1] == (
        0.35,
        0.4,
    )


def test_a_pipe_into_a_smaller_one_is_announced_or_forbidden():
    (pipe,), warnings = scheduled(problem(street()), pipe={"P1": 0.5})
    assert pipe.into_smaller == "P2"
    assert "discharge into smaller ones" in warnings
    strict = {"pipes": {"into_smaller": False}}
    p = problem(street(), strict)
    assert p.measures.completed(design(p, pipe={"P1": 0.5})) == design(
        p, pipe=dict.fromkeys(("P1", "P2", "P3"), 0.5)
    )
    to_a_tank = design(p, pipe={"P1": 0.5}, tank={"J2": 50})
    assert p.measures.completed(to_a_tank) == to_a_tank
    p = problem(street(JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 1"), strict)
    assert set(p.measures.completed(design(p, pipe={"P1": 0.8})).values()) == {0.4}
    result = rehab(street(), strict, measures="pipes")
    assert result.works
    assert not any(work.into_smaller for work in result.works)


def test_a_box_culverts_inlet_code_becomes_a_round_one_and_says_so():
    p = problem(street(XSECTIONS=PIPES + "\nP3 RECT_CLOSED 0.3 0.3 0 0 1 12"))
    built = open_model(hand_over(p, design(p, pipe={"P3": 0.6}))).model
    assert built.links[2].section.row.tokens[1:] == ("CIRCULAR", "0.6", "0", "0", "0", "1", "1")
    assert "culvert code 1" in p.measures["pipe"].describe(
        scheduled(p, pipe={"P3": 0.6})[0][0], p.model.units
    )


@pytest.mark.parametrize(
    "rules",
    [
        "RULE r\nIF NODE J1 DEPTH > 9\nAND LINK p2 DEPTH > 9\nTHEN CONDUIT P3 STATUS = "
        "CLOSED\nAND CONDUIT P1 STATUS = OPEN",
        "VARIABLE d = CONDUIT P2 DEPTH\nRULE r\nIF d > 9\nTHEN CONDUIT P3 STATUS = CLOSED",
    ],
)
def test_a_pipe_that_a_rule_reads_is_held_or_named(rules):
    path = street(CONTROLS=rules)
    assert [bool(each) for each in sizes(problem(path), "pipe")] == [True, False, True]
    _, warnings = scheduled(problem(path, {"pipes": {"hold_if_read": False}}), pipe={"P2": 0.4})
    assert "Control rules read P2" in warnings


@pytest.mark.parametrize("shape", ["FORCE_MAIN 0.3 120 0 0", "CIRCULAR 0.3 0 0 0"])
def test_no_tank_stands_on_a_pressure_main(shape):
    path = street(
        JUNCTIONS="J1 10 2\nJ2 9 2 0 30\nJ3 8 2 0 30",
        CONDUITS=STREET["CONDUITS"].partition("\n")[2],
        PUMPS="lift J1 J2 duty",
        XSECTIONS=f"P2 {shape}\nP3 CIRCULAR 0.3 0 0 0",
        CURVES="duty PUMP4 0 0 1 0.1",
    )
    assert [bool(each) for each in sizes(problem(path), "tank")] == [True, False, False, False]


def test_a_tank_keeps_its_freeboard_and_its_greatest_volume():
    assert max(sizes(problem(street(), {"tanks": {"max_volume": 450}}), "tank")[0]) == 200
    result = rehab(street(), {"tanks": {"freeboard": 0.8}}, measures="tanks", out="out")
    assert result.cost.damage < result.baseline_damage / 10
    depths = table(report("out/street_rehab.inp"), "Node Depth Summary")
    assert all(float(depths[work.id][2]) <= 1.2 for work in result.works)


def plots(*boxes):
    rings = ([[x, y], [x + w, y], [x + w, y + h], [x, y + h], [x, y]] for x, y, w, h in boxes)
    features = [
        {
            "type": "Feature",
            "properties": {},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for ring in rings
    ]
    Path("plots.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return {"tanks": {"sites": "plots.geojson"}}


def test_tanks_stand_only_on_plots_and_share_their_area():
    path = street(COORDINATES=PLACED)
    p = problem(path, plots((990, 5, 20, 11), (1090, -3, 120, 4)))
    assert [max(each, default=0) for each in sizes(p, "tank")] == [200, 450, 450, 0]
    both = p.measures.completed(design(p, tank={"J2": 300, "J3": 400}))
    assert both == design(p, tank={"J2": 50, "J3": 400})
    feet = problem(street({"FLOW_UNITS": "CFS"}, COORDINATES=PLACED), plots((990, 5, 40, 30)))
    assert max(sizes(feet, "tank")[0]) == 100  # 1,200 ft² is 111 m²
    with pytest.raises(InputError, match=r"plots\.geojson: no plot lies within 30 m"):
        problem(path, plots((5000, 5000, 20, 20)))


@pytest.mark.slow
def test_a_dry_node_stays_dry():
    """A wider P1 moves a little of J1's flood to J2, whose ground is wide and cheap."""
    path = street(JUNCTIONS="J1 10 2 0 0 500\nJ2 9 2.4 0 0 90000\nJ3 8 2 0 0 500")
    config = {"pipes": {"allow": ["P1"]}, "guards": {"keep_dry": False}}
    assert "J2" not in flooded(path)
    rehab(path, config, measures="pipes", out="wet")
    assert flooded("wet/street_rehab.inp")["J2"] > 1
    rehab(path, config | {"guards": {}}, measures="pipes", out="dry")
    assert flooded("dry/street_rehab.inp").get("J2", 0) <= 1


def test_a_deep_flood_spreads():
    path = street({"ALLOW_PONDING": "NO"}, JUNCTIONS="J1 10 2 0 0 10\nJ2 9 9\nJ3 8 9")
    (row,) = swmmopt.check(path).flooding
    volume = flooded(path)["J1"]
    assert row.level_m[0] == pytest.approx(1.4)
    assert row.damage[0] == pytest.approx(
        volume / 1.4 * 1268 * (1 - math.exp(-4.89)) ** 2, rel=0.01
    )
    assert swmmopt.check(
        path, config={"damage": {"spread": False}}
    ).baseline_damage == pytest.approx(12680)


def test_the_manual_lists_every_setting_that_restores_the_first_release():
    page = (Path(__file__).parents[2] / "docs/upgrading.md").read_text("utf-8")
    listed = [
        f"`{key} = {json.dumps(value).removesuffix('.0')}`"
        for key, value in released_values().items()
    ]
    assert [setting for setting in listed if setting not in page] == []
