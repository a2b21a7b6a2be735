"""What may be built where, and that the model written holds just that."""

import difflib

import pytest
from small_models import (
    ANY_PIPE,
    AS_LOSSES,
    QUICK,
    RAIN,
    SEALED,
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
from swmmopt.commands.source import open_model
from swmmopt.inp.storage import storage_area

PIPES = STREET["XSECTIONS"]
LOWER = {"JUNCTIONS": "J2 9 2\nJ3 8 2"}  # for a J1 of another kind


def row(path, section, name):
    return " ".join(open_model(path).model.document.named(section, name)[-1].tokens[1:])


def tank_sites(p):
    return [node.id for node, areas in zip(p.model.nodes, sizes(p, "tank"), strict=True) if areas]


def pipe_sites(p):
    return [link.id for link, bores in zip(p.model.links, sizes(p, "pipe"), strict=True) if bores]


@pytest.mark.parametrize(
    ("junction", "ponding", "tank"),
    [
        ("10 2 0.4 0 500", "YES", "10 2 0.4 FUNCTIONAL 0 0 50 0 0"),
        ("10", "YES", "10 0.3 0 FUNCTIONAL 0 0 50 0 0"),
        ("10 0.1", "YES", "10 0.3 0 FUNCTIONAL 0 0 50 0 0"),
        ("10 2 0 3 0", "YES", "10 2 0 FUNCTIONAL 0 0 50 3 0"),
        ("10 2 0 3 500", "NO", "10 2 0 FUNCTIONAL 0 0 50 3 0"),
        ("10 2 0 3 500", "YES", "10 2 0 FUNCTIONAL 0 0 50 0 0"),
    ],
    ids=["part full", "no depth", "below the crown", "sealed", "no ponding", "unsealed by ponding"],
)
def test_a_tank_spills_where_its_junction_did(junction, ponding, tank):
    p = problem(street({"ALLOW_PONDING": ponding}, JUNCTIONS=f"J1 {junction}\nJ2 9 9\nJ3 8 9"))
    path = hand_over(p, design(p, tank={"J1": 50}))
    assert row(path, "STORAGE", "J1") == tank
    assert flooded(path)["J1"] < flooded("street.inp")["J1"]
    peak = float(table(report(path), "Node Depth Summary")["J1"][2])
    assert peak == pytest.approx(p.model.nodes[0].spill_depth, abs=0.006)


def test_a_weir_above_the_written_depth_still_flows_from_the_tank():
    p = problem(
        street(
            JUNCTIONS="J1 10 1\nJ2 9 2\nJ3 8 2",
            OUTFALLS="OUT 7 FREE\nRIVER 7 FREE",
            WEIRS="W J1 RIVER TRANSVERSE 1.5 1.7",
            XSECTIONS=PIPES + "\nW RECT_OPEN 0.5 2 0 0",
        )
    )
    run = p.verify([design(p, tank={"J1": 50})])[0].runs[0]
    assert run.peak_flow[3] > 0.1
    assert not run.flood_volume.any()


def test_results_are_mapped_back_after_the_nodes_are_renumbered():
    p = problem(
        street(
            INFLOWS="J1 FLOW wave\nJ2 FLOW wave\nJ3 FLOW wave",
            JUNCTIONS=("J1 10 2\nJ2 9 1\nJ3 8 1"),
        )
    )
    works = design(p, tank={"J1": 50})
    ours = by_name(p, p.verify([works])[0].runs[0].flood_volume)
    assert ours == pytest.approx({**flooded(hand_over(p, works)), "OUT": 0}, abs=0.5)


@pytest.mark.parametrize(
    "shape",
    ["FUNCTIONAL 3 1.5 2", "FUNCTIONAL 1.2 0 0", "TABULAR shared", "TABULAR raised"],
)
@pytest.mark.parametrize("units", ["CMS", "CFS"])
def test_existing_storage_gains_the_same_area_at_every_depth(shape, units):
    curves = "shared Storage 0 2\nshared 1 4 2 9\nraised STORAGE 0.5 6 2 6\nswmmopt_J1 STORAGE 0 1"
    storage = f"J1 10 2 0 {shape} 0 0\nJ2 9 2 0 TABULAR shared"
    p = problem(street({"FLOW_UNITS": units}, JUNCTIONS="J3 8 2", STORAGE=storage, CURVES=curves))
    old, new = p.model, p.verify([design(p, tank={"J1": 100})])[0].models[0]
    for name, gain in (("J1", 100), ("J2", 0)):
        a, b = (model.nodes[model.node_index(name)] for model in (old, new))
        for depth in (0.01, 0.3 * a.depth, a.depth):
            added = storage_area(new, b, depth) - storage_area(old, a, depth)
            assert added == pytest.approx(gain, abs=1e-3)


def test_a_sealed_tank_keeps_its_rim_when_its_outlet_shrinks():
    storage, pipes = "J1 10 0.2 0 FUNCTIONAL 0 0 2 1", PIPES + "\nP1 CIRCULAR 0.6 0 0 0"
    p = problem(street(**LOWER, STORAGE=storage, XSECTIONS=pipes))
    works = p.measures.legal(design(p, tank={"J1": 50}, pipe={"P1": 0.3}))
    assert len(works) == 2
    assert by_name(p, p.verify([works])[0].runs[0].full_depth)["J1"] == pytest.approx(0.6)


PUMPED = {"CONDUITS": STREET["CONDUITS"].partition("\n")[2], "XSECTIONS": PIPES.partition("\n")[2]}
UNFIT = {
    "a dummy outlet": {"XSECTIONS": PIPES + "\nP1 DUMMY 0 0 0 0"},
    "a volume pump": {**PUMPED, "PUMPS": "lift J1 J2 c", "CURVES": "c Pump1 5 0.1 9 0.2"},
    "a divider": {**LOWER, "DIVIDERS": "J1 10 P1 OVERFLOW 2"},
    "a cone": {**LOWER, "STORAGE": "J1 10 2 0 CONICAL 3 3 1"},
    "a cylinder": {**LOWER, "STORAGE": "J1 10 2 0 CYLINDRICAL 3 3 0"},
    "a paraboloid": {**LOWER, "STORAGE": "J1 10 2 0 PARABOLIC 3 3 2"},
    "a pyramid": {**LOWER, "STORAGE": "J1 10 2 0 PYRAMIDAL 3 3 1"},
    "a one-point curve": {**LOWER, "STORAGE": "J1 10 2 0 TABULAR c", "CURVES": "c STORAGE 0 4"},
    "a rule on its volume": {
        "CONTROLS": "RULE r\nIF NODE j1 VOLUME > 999\nTHEN CONDUIT P3 STATUS = CLOSED"
    },
}


@pytest.mark.parametrize("case", UNFIT)
def test_no_tank_where_it_would_be_an_error_or_change_how_something_works(case):
    assert tank_sites(problem(street(**UNFIT[case]))) == ["J2", "J3"]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("CIRCULAR 0.3 0 0 0 2 4", "CIRCULAR 0.6 0 0 0 2 4"),
        ("CIRCULAR 0.3 0 0 0", "CIRCULAR 0.6 0 0 0"),
        ("RECT_ROUND 0.4 0.3 0.2 0 3", "CIRCULAR 0.6 0 0 0 3"),
        ("CUSTOM 0.4 form 0 0 1", "CIRCULAR 0.6 0 0 0 1"),
    ],
)
def test_a_new_pipe_keeps_barrels_and_culvert_code_in_the_row_that_counts(shape, expected):
    p = problem(street(XSECTIONS=f"{PIPES}\n[XSECT]\nP1 {shape}", CURVES="form SHAPE 0 1 1 1"))
    path = hand_over(p, design(p, pipe={"P1": 0.6}))
    assert row(path, "XSECTIONS", "P1") == expected
    assert "J1" not in flooded(path) or flooded(path)["J1"] < 100


def test_a_control_keeps_the_other_losses_the_flap_gate_and_seepage():
    p = problem(street(LOSSES="P1 9 9 9\nP1 4 0.5 0.2 YES 12"), AS_LOSSES)
    assert sizes(p, "control")[0][0] == 5
    path = hand_over(p, design(p, tank={"J1": 50}, control={"P1": 20}))
    assert row(path, "LOSSES", "P1") == "20 0.5 0.2 YES 12"


def test_no_crown_rises_above_a_rim_at_either_end():
    conduits = STREET["CONDUITS"].replace("J2 100 0.013 0 0", "J2 100 0.013 0 0.5")
    p = problem(street(JUNCTIONS="J1 10 2\nJ2 9 1\nJ3 8 0", CONDUITS=conduits), ANY_PIPE)
    assert sizes(p, "pipe") == [(0.35, 0.4, 0.45, 0.5), (), ()]


def test_another_shape_becomes_only_a_pipe_that_carries_more():
    p = problem(street(XSECTIONS=PIPES + "\nP1 RECT_CLOSED 0.4 0.8 0 0"))
    # A R^(2/3) is 0.0835 for the box, 0.0798 for 600 mm and 0.120 for 700 mm.
    assert sizes(p, "pipe")[0][0] == 0.7


def test_throttles_stand_only_below_a_tank_and_never_block():
    p = problem(street(XSECTIONS=PIPES.replace("0.3", "0.5")), AS_LOSSES)
    throttles = {"pipe": {"P1": 0.3}, "control": {"P1": 5}}
    assert p.measures.legal(design(p, **throttles)) == {}
    assert p.measures.legal(design(p, tank={"J2": 50}, **throttles)) == design(p, tank={"J2": 50})
    assert len(p.measures.legal(design(p, tank={"J1": 50}, **throttles))) == 3
    tight = design(p, tank={"J1": 50}, pipe={"P1": 0.3}, control={"P1": 500})
    assert ("control", 0) not in p.measures.legal(tight)


def test_a_smaller_pipe_never_lowers_a_rim_that_rests_on_its_crown():
    p = problem(
        street(JUNCTIONS="J1 10 2\nJ2 9 0\nJ3 8 2", XSECTIONS=PIPES + "\nP1 CIRCULAR 0.5 0 0 0"),
        ANY_PIPE,
    )
    assert sizes(p, "pipe")[0] == ()


@pytest.mark.parametrize("routing", ["KINWAVE", "STEADY"])
def test_controls_need_dynamic_wave(routing):
    assert not any(sizes(problem(street({"FLOW_ROUTING": routing})), "control"))


@pytest.mark.parametrize(
    "shape", ["RECT_OPEN 0.3 0.3 0 0", "FORCE_MAIN 0.3 120 0 0", "FILLED_CIRCULAR 0.4 0.1 0 0"]
)
def test_channels_force_mains_and_silted_pipes_stay(shape):
    p = problem(street(XSECTIONS=f"{PIPES}\nP2 {shape}"))
    assert pipe_sites(p) == ["P1", "P3"]
    assert not sizes(p, "control")[1]


def test_locks_and_limits_by_name_pattern_and_tag():
    path = street(TAGS="Node J1 Park\nNode J2 park+swmmopt_tank\nLink P3 heritage")
    tanks = {"allow": ["tag:park"], "limits": {"J?": 520, "j2": 0}}
    p = problem(path, {"tanks": tanks, "pipes": {"allow": ["p*"], "lock": ["tag:her*", "P1"]}})
    assert [max(areas, default=0) for areas in sizes(p, "tank")] == [500, 0, 0, 0]
    assert pipe_sites(p) == ["P2"]
    assert [bool(losses) for losses in sizes(p, "control")] == [False, True, False]
    with pytest.raises(InputError, match=r'tanks.lock: "tag:prak" .* Did you mean "tag:Park"'):
        problem(path, {"tanks": {"lock": ["tag:prak"]}})


def test_only_the_lines_of_the_works_change_and_they_are_tagged():
    original = street(TAGS="Link P1 brick", MAP="Units Meters")
    p = problem(original, AS_LOSSES)
    works = design(p, tank={"J1": 50}, pipe={"P1": 0.4}, control={"P1": 5})
    lines = [path.read_text().splitlines() for path in (original, hand_over(p, works))]
    changes = [" ".join(line.split()) for line in difflib.ndiff(*lines) if line[0] in "+-"]
    assert sorted(change for change in changes if change != "+") == [
        "+ J1 10 2 0 FUNCTIONAL 0 0 50 0 0",
        "+ Link P1 brick+swmmopt_pipe_control",
        "+ Node J1 swmmopt_tank",
        "+ P1 5 0 0 NO 0",
        "+ P1 CIRCULAR 0.4 0 0 0 1",
        "+ Rehabilitated with swmmopt: the works are tagged swmmopt_*",
        "+ [LOSSES]",
        "+ [STORAGE]",
        "- J1 10 2 0 0 500",
        "- Link P1 brick",
        "- P1 CIRCULAR 0.3 0 0 0 1",
    ]
    again = problem("built/street.inp")
    twice = hand_over(again, design(again, tank={"J1": 50}), "twice/street.inp").read_text()
    assert (twice.count("Rehabilitated"), twice.count("swmmopt_tank")) == (1, 1)


def test_a_sealed_tank_cannot_win_through_a_mass_balance_error():
    path = street(**SEALED)
    p = problem(path)
    (sealed,) = p.verify([design(p, tank={"J1": 100})])
    assert sealed.runs[0].continuity_error > 5
    assert p.objective(sealed.outcome) < p.today.damage
    assert p.goal.rank(sealed.outcome) > p.goal.rank(p.today)
    before, after = swmmopt.rehab(path, **QUICK).continuity_error_pct
    assert abs(after) <= abs(before) + 2


@pytest.mark.slow
def test_pumps_regulators_rules_and_lids_stay_and_keep_working():
    sections = {
        **RAIN,
        "OUTFALLS": "OUT 7 FREE\nA 7 FREE\nB 7 FREE\nC 7 FREE\nD 7 FREE",
        "PUMPS": "lift J2 A duty OFF 0.1 0.02",
        "ORIFICES": "gate J3 B SIDE 0 0.6",
        "WEIRS": "spill J3 C TRANSVERSE 0.02 1.7",
        "OUTLETS": "vortex J2 D 0 FUNCTIONAL/DEPTH 0.01 0.5",
        "XSECTIONS": PIPES + "\ngate CIRCULAR 0.1 0 0 0\nspill RECT_OPEN 0.3 0.1 0 0",
        "CURVES": "duty PUMP4 0 0 0.2 0.01",
        "CONTROLS": "RULE r\nIF NODE J1 DEPTH > 0.1\nTHEN ORIFICE gate SETTING = 1\n"
        "ELSE ORIFICE gate SETTING = 0",
        "LID_CONTROLS": "barrel RB\nbarrel STORAGE 900 1 0 0\nbarrel DRAIN 5 0.5 0 0",
        "LID_USAGE": "S1 barrel 20 1 0 0 20 0",
    }
    result = swmmopt.rehab(street(**sections), out="out", **QUICK)
    assert result.objective < result.baseline_damage / 2
    old, new = (open_model(path).model.document for path in ("street.inp", "out/street_rehab.inp"))
    for name in set(sections) - {"XSECTIONS"}:
        assert [r.tokens for r in new.rows(name)] == [r.tokens for r in old.rows(name)]
    text = report("out/street_rehab.inp")
    flows = table(text, "Link Flow Summary")
    assert all(float(flows[name][1]) > 0 for name in ("lift", "gate", "spill", "vortex"))
    assert "LID Performance Summary" in text


def test_overflow_under_a_street_inlet_is_not_damage():
    path = street(
        {"ALLOW_PONDING": "NO"},
        JUNCTIONS="J1 10 2\nJ2 9 9\nJ3 8 9\nkerb 12 1",
        OUTFALLS="OUT 7 FREE\nend 11 FREE",
        CONDUITS=STREET["CONDUITS"] + "\nroad kerb end 100 0.016 0 0",
        XSECTIONS=PIPES + "\nroad STREET wide",
        STREETS="wide 10 0.3 3 0.016 0 0 2",
        INLETS="grate GRATE 2 1 P_BAR-50",
        INLET_USAGE="road grate J1 4 0 0 0 0 ON_GRADE",
        INFLOWS="kerb FLOW wave",
    )
    assert flooded(path)["J1"] > 50
    assert "Flooding Loss ............         0.000         0.000" in report(path)
    result = swmmopt.rehab(path, **QUICK)
    assert (result.stopped_by, result.baseline_damage) == ("nothing_to_do", 0)
