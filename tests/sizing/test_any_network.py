"""Splits, streets, other shapes and kept levels, judged from the written file and SWMM's report."""

import json
from pathlib import Path

import networks
import pytest
import size_brute_force
from sewer_trees import sections, swmm_report

import swmmopt

QUIET = {"report": {"figures": [], "long_sections": 0}}
KEEP = {"size": {"keep_levels": True}}


def sewer(shape="CIRCULAR 0.3 0 0 0 1", flow=0.4, depth=3.0, extra="", outfall="OUT 8 FREE"):
    """A to B to OUT, each pipe 100 m long at 1%. At 85% full, n = 0.013, a pipe carries:
    400 mm 0.215, 450 mm 0.294, 500 mm 0.389, 530 mm 0.455 and 600 mm 0.633 m³/s."""
    return (
        "[OPTIONS]\nFLOW_UNITS CMS\nEND_TIME 0:40\nROUTING_STEP 2\n"
        f"[JUNCTIONS]\nA 10 {depth}\nB 9 {depth}\n[OUTFALLS]\n{outfall}\n"
        f"[CONDUITS]\nP1 A B 100 0.013 0 0\nP2 B OUT 100 0.013 0 0\n{extra}\n"
        f"[XSECTIONS]\nP1 {shape}\nP2 {shape}\n[INFLOWS]\nA FLOW Q FLOW 1 {flow}\n"
        "[TIMESERIES]\nQ 0 0 0:15 1 0:25 1 0:35 0\n"
    )


def size(text, *configs, out="out", **options):
    Path("m.inp").write_text(text)
    config = dict(QUIET)
    for each in configs:
        config |= each
    return swmmopt.size("m.inp", config=config, out=out, force=True, **options)


def written():
    return sections("out/m_size.inp")


def is_dry():
    return "No nodes were flooded" in swmm_report("out/m_size.inp")


def changed():
    old, new = sections("m.inp"), written()
    return {name for name in new if old[name] != new[name]}


@pytest.mark.parametrize("method", ["improved", "paper"])
def test_keep_levels_gives_mannings_diameter_and_touches_nothing_else(method):
    result = size(sewer(), KEEP, method=method)
    assert [pipe.diameter for pipe in result.pipes] == [0.53, 0.53]
    assert changed() == {"XSECTIONS"}
    assert result.cost["manholes"] == 0
    assert "Manhole, " not in Path("out/report.html").read_text(encoding="utf-8")
    assert result.violations == result.tolerated == result.remaining == ()


def test_keep_levels_needs_no_ground_levels():
    result = size(sewer(depth=0), KEEP)
    assert is_dry()
    assert result.pipes[0].ground_up is None
    assert any("cover there is not checked" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "aspect"),
    [
        ("RECT_CLOSED 0.2 0.3 0 0 1", 1.5),
        ("HORIZ_ELLIPSE 0.2 0.32 0 0 1", 1.6),
        ("VERT_ELLIPSE 0.32 0.2 0 0 1", 0.625),
        ("ARCH 0.2 0.3 0 0 1", 1.5),
        ("MODBASKETHANDLE 0.3 0.2 0.1 0 1", 2 / 3),
        ("EGG 0.3 0 0 0 1", 0),
        ("CIRCULAR 0.2 0 0 0 3", 0),
    ],
)
def test_a_conduit_is_sized_in_its_own_shape(shape, aspect):
    assert size(sewer(shape)).violations == ()
    name, height, width, *_, barrels = written()["XSECTIONS"]["P1"]
    assert (name, barrels) == (shape.split()[0], shape[-1])
    assert float(width) == pytest.approx(aspect * float(height), abs=0.001)
    assert float(shape.split()[1]) < float(height) <= 0.7
    assert is_dry()


@pytest.mark.parametrize("shape", ["ARCH 0.28 0.46 1 0 1", "ARCH 1 0 0 0 1"])
def test_a_standard_arch_takes_a_larger_code(shape):
    (pipe, _) = size(sewer(shape)).pipes
    # Code 4 is 18 by 28.5 in, and carries 0.53 m³/s when full. Code 3 carries 0.36.
    assert written()["XSECTIONS"]["P1"][3] == "4"
    assert (pipe.diameter, pipe.diameter_before) == pytest.approx((0.4572, 0.2794))
    assert is_dry()


def test_a_box_with_no_headroom_is_widened():
    (pipe, _) = size(sewer("RECT_CLOSED 0.3 0.4 0 0 1", depth=0.8), KEEP).pipes
    assert pipe.diameter == 0.3
    assert pipe.width > 0.6
    assert is_dry()


def test_both_branches_of_a_loop_are_sized():
    loop = "[JUNCTIONS]\nC 9.5 3\n[CONDUITS]\nL1 A C 60 0.013 0 0\nL2 C B 60 0.013 0 0\n"
    text = sewer(extra=loop, flow=0.8) + "[XSECTIONS]\nL1 CIRCULAR 0.3 0 0 0\nL2 CIRCULAR 0.3 0 0 0"
    result = size(text)
    assert (result.held, set(result.levels_kept)) == ({}, {"P1", "L1"})
    assert all(pipe.diameter > 0.3 and pipe.fill <= 0.85 for pipe in result.pipes)
    assert is_dry()


@pytest.mark.parametrize("depth", [2.2, 0])
def test_a_pipe_under_a_street_takes_the_streets_water_and_is_covered_from_its_bed(depth):
    text = sewer(extra="ST A B 100 0.016 2 2", depth=depth) + "[XSECTIONS]\nST RECT_OPEN 0.2 6 0 0"
    result = size(text)
    pipe = result.pipes[0]
    assert (list(result.held), result.levels_kept) == (["ST"], {})
    assert pipe.flow == pytest.approx(0.4, rel=0.01)
    assert pipe.invert_up + pipe.diameter <= 12 - 1.2 + 1e-9
    invert, offset = written()["JUNCTIONS"]["A"][0], written()["CONDUITS"]["ST"][4]
    assert float(invert) + float(offset) == pytest.approx(12)


def test_without_dynamic_wave_the_last_junction_is_the_outlet():
    text = sewer(outfall="[JUNCTIONS]\nOUT 8 1").replace("CMS", "CMS\nFLOW_ROUTING KINWAVE")
    result = size(text)
    assert (result.held, result.levels_kept, result.violations) == ({}, {}, ())
    assert written()["JUNCTIONS"]["OUT"] == ["8", "1"]
    assert is_dry()


@pytest.mark.parametrize("level", [-200, 950])
def test_one_bad_level_holds_its_pipe_and_no_other(level):
    branch = f"P3 G B 50 0.013 0 0\n[JUNCTIONS]\nG {level} 2"
    result = size(sewer(extra=branch) + "[XSECTIONS]\nP3 CIRCULAR 0.3 0 0 0")
    assert result.held == {"P3": "its levels cannot be right"}
    assert [finding.elements for finding in result.findings if finding.error] == [("G",)]
    # P2 is sized for all of the flow, though much of it now runs back into the pit.
    assert result.pipes[1].diameter >= 0.5


def test_a_pipe_that_is_drawn_backwards_is_sized_by_its_true_fall():
    result = size(sewer().replace("P1 A B", "P1 B A"), KEEP)
    assert [pipe.diameter for pipe in result.pipes] == [0.53, 0.53]


@pytest.mark.parametrize("config", [KEEP, {}])
def test_cover_that_is_short_today_is_not_made_worse(config):
    """B's invert is fixed, 0.8 m down, so its 300 mm pipes have 0.5 m of cover."""
    locked = {"size": {"locked_nodes": ["A", "B"], **config.get("size", {})}}
    result = size(sewer(depth=0.8), locked)
    assert [pipe.diameter for pipe in result.pipes] == [0.3, 0.3]
    assert result.violations == ()
    assert {(t.id, t.rule) for t in result.tolerated} >= {("P1", "min_cover"), ("A", "flooding")}
    assert "no room to grow, with 0.50 m of cover" in result.remaining[0].reason
    # The remedy works.
    assert "rules.min_cover" in result.remaining[0].remedy
    size(sewer(depth=0.8), locked, {"rules": {"min_cover": 0.2}})
    assert is_dry()


@pytest.mark.parametrize(
    ("rule", "value"), [("max_depth", 5.0), ("min_slope", 0.02), ("min_velocity", 3.0)]
)
def test_a_rule_that_the_user_sets_binds(rule, value):
    assert size(sewer(depth=6), KEEP, out=None).violations == ()
    result = size(sewer(depth=6), KEEP, {"rules": {rule: value, "diameters": [0.45, 0.6]}})
    assert {violation.rule for violation in result.violations} == {rule}
    assert result.stopped_by == "infeasible"


@pytest.mark.slow
def test_a_flood_at_a_pump_is_left_with_its_reason(cli):
    well = "[STORAGE]\nOUT 7 2.5 0 FUNCTIONAL 0 0 10\n[OUTFALLS]\nSEA 12 FREE"
    pump = "[PUMPS]\nLIFT OUT SEA C ON\n[CURVES]\nC PUMP2 9 0.1\n"
    Path("m.inp").write_text(sewer("CIRCULAR 0.6 0 0 0", outfall=well) + pump)
    done = cli("size", "m.inp", "--keep-levels", "--json")
    flood = json.loads(done.stdout)["remaining"][0]
    assert flood["node"] == "OUT"
    assert flood["reason"].startswith("pump LIFT passes at most 0.1 m³/s")
    assert flood["volume_m3"] <= flood["volume_before_m3"] * 1.01
    assert flood["reason"] in done.stderr
    assert "Flooding is left at OUT" in Path("m_size/report.html").read_text(encoding="utf-8")


def test_a_tide_above_the_ground_is_named():
    result = size(sewer(outfall="OUT 8 FIXED 12.3", flow=0.05), KEEP, out=None)
    assert "water backs up from outfall OUT, which rises to 12.30 m" in result.remaining[0].reason


@pytest.mark.slow
def test_pipes_are_not_enlarged_only_to_move_a_flood():
    text = sewer(outfall="OUT 7 FREE\n[JUNCTIONS]\nW 8 1").replace("B OUT", "B W")
    text += "[CONDUITS]\nD W OUT 100 0.03 0 0\n[XSECTIONS]\nD RECT_OPEN 0.2 0.2 0 0"
    result = size(text, KEEP, out=None)
    assert [pipe.diameter for pipe in result.pipes] == [0.3, 0.3]
    assert result.violations == ()
    assert "above W moved flooding there" in result.remaining[0].reason
    anyway = size(text, KEEP, {"rules": {"max_fill": 0.85}}, out=None)
    assert anyway.remaining[0].node == "W"
    assert "floods more than today" in anyway.remaining[0].reason


@pytest.mark.parametrize("method", ["improved", "paper"])
def test_a_pipe_grows_when_the_one_that_drowns_it_cannot(method):
    text = sewer(flow=0.2, outfall="OUT 9.25 FREE").replace("B OUT 100", "B OUT 20")
    text = text.replace("A 10 3.0", "A 9.9 2.3").replace("B 9 3.0", "B 9 2")
    rules = {"rules": {"diameters": [0.4, 0.53]}}
    result = size(text + "[INFLOWS]\nB FLOW Q FLOW 1 0.09", rules, method=method, out=None)
    assert (result.violations, result.stopped_by) == ((), "converged")


@pytest.mark.slow
def test_running_out_of_runs_is_not_called_impossible(cli):
    Path("m.inp").write_text(sewer())
    Path("s.toml").write_text("[rules]\nmin_velocity = 3\n[report]\nfigures = []\n")
    options = "--keep-levels", "--config", "s.toml", "--max-sims", "4"
    said = cli("size", "m.inp", *options, status=3).stderr
    assert "ran out of runs" in said
    assert "no design meets" not in said


@pytest.mark.slow
@pytest.mark.parametrize("relaid", [False, True])
def test_a_design_is_found_wherever_brute_force_finds_one(relaid):
    found = 0
    for seed in range(1000, 1006):
        case = size_brute_force.generate(seed, splits=not relaid)
        if size_brute_force.brute_force(case, ".", relaid):
            found += 1
            assert size_brute_force.sized(case, ".", relaid).violations == ()
    assert found


@pytest.mark.slow
def test_a_network_with_every_element_is_sized():
    result = size(networks.generate(14, 2, networks.ELEMENTS), KEEP)
    closed = [name for name, row in written()["XSECTIONS"].items() if row[0] == "CIRCULAR"]
    assert len(result.pipes) >= 0.8 * len(set(closed) & set(written()["CONDUITS"]))
    assert changed() == {"XSECTIONS"}
    assert result.violations == ()


@pytest.mark.parametrize("method", ["improved", "paper"])
def test_rules_by_diameter_and_for_small_flows(method):
    rules = {
        "diameters": [0.2, 0.45, 0.6, 0.7],
        "max_fill": [[0.6, 0.5], [3.0, 0.8]],
        "min_slope": [[0.2, 0.002], [3.0, 0.012]],
        "small_flow": 0.005,
        "small_flow_slope": 0.03,
        "min_velocity": 2.0,
        "free_outfalls": True,
        "max_depth": 9,
    }
    branch = "P3 G A 40 0.013 0 0\n[JUNCTIONS]\nG 10 3\n[DWF]\nG FLOW 0.002"
    text = sewer(extra=branch) + "[XSECTIONS]\nP3 CIRCULAR 0.3 0 0 0"
    result = size(text, {"rules": rules}, method=method, out=None)
    main, _, small = result.pipes
    assert result.violations == ()
    assert main.slope >= 0.012 - 1e-9
    assert main.fill <= (0.5 if main.diameter <= 0.6 else 0.8)
    assert small.slope == pytest.approx(0.03, abs=1e-4)
    assert small.velocity < 2


@pytest.mark.parametrize("method", ["improved", "paper"])
def test_a_least_fill_flattens_a_pipe(method):
    rules = {"diameters": [0.6], "min_fill": 0.7, "free_outfalls": True}
    result = size(sewer(), {"rules": rules}, method=method, out=None)
    assert result.violations == ()
    assert all(pipe.fill >= 0.7 and pipe.slope < 0.007 for pipe in result.pipes)


def test_us_units_give_inch_sizes_and_headers_to_a_metric_model():
    result = size(sewer(), KEEP, {"units": "us"})
    assert result.pipes[0].diameter == pytest.approx(21 * 0.0254)
    header = Path("out/pipes.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert "diameter (in)" in header
    assert "invert_up (ft)" in header
    assert " mm" not in Path("out/report.html").read_text(encoding="utf-8").split("Settings")[0]


def test_a_storm_that_the_events_skip_is_a_finding_on_the_first_page():
    text = sewer().replace("END_TIME", "START_DATE 06/01/2020\nEND_DATE 06/01/2020\nEND_TIME")
    result = size(text + "[EVENTS]\n06/01/2020 0:33 06/01/2020 0:40\n")
    (finding,) = (each for each in result.to_dict()["findings"] if "[EVENTS]" in each["message"])
    assert finding["message"] in result.warnings
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.index("[EVENTS]") < page.index("Pipe schedule")


def test_the_attributes_are_the_keys_of_the_json():
    result = size(sewer(), KEEP, out=None)
    general = {"format", "command", "versions"}
    assert all(hasattr(result, key) for key in result.to_dict().keys() - general)
    assert all(f"{key}:" in swmmopt.SizeResult.__doc__ for key in result.to_dict().keys() - general)


@pytest.mark.slow
def test_a_flood_at_a_divider_enlarges_only_the_outlet_that_is_full():
    """THROUGH gets 0.42 m³/s at most, which takes 530 mm. SPILL gets 0.36, which takes 500."""
    text = (
        "[OPTIONS]\nFLOW_UNITS CMS\nFLOW_ROUTING KINWAVE\nEND_TIME 0:40\nROUTING_STEP 5\n"
        "[JUNCTIONS]\nJ 11 3\n[DIVIDERS]\nD 10 SPILL CUTOFF 0.42 3\n"
        "[OUTFALLS]\nA 9 FREE\nB 9 FREE\n[CONDUITS]\nFEED J D 100 0.013 0 0\n"
        "THROUGH D A 100 0.013 0 0\nSPILL D B 100 0.013 0 0\n[XSECTIONS]\n"
        + "".join(f"{name} CIRCULAR 0.3 0 0 0 1\n" for name in ("FEED", "THROUGH", "SPILL"))
        + "[INFLOWS]\nJ FLOW Q FLOW 1 0.78\n[TIMESERIES]\nQ 0 0 0:15 1 0:25 1 0:35 0\n"
    )
    sizes = {pipe.id: pipe.diameter for pipe in size(text).pipes}
    assert is_dry()
    assert (sizes["THROUGH"], sizes["SPILL"]) == (0.53, 0.5)
