"""Whole runs, judged by `sewer_trees.faults`, which reads only the file and SWMM's report."""

import contextlib
import csv
import json
import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sewer_trees import TERRAINS, UNITS, faults, geometry, random_tree, sections

import swmmopt

RULES = {
    "diameters": [0.2, 0.25, 0.3, 0.375, 0.45, 0.525, 0.6, 0.75, 0.9, 1.05, 1.2, 1.5],
    "max_fill": 0.8,
    "min_velocity": 0.7,
    "max_velocity": 3.5,
    "min_cover": 0.9,
    "max_depth": 15,
    "min_slope": 0.001,
}


def size(text, rules=RULES, **options):
    Path("m.inp").write_text(text)
    config = {
        "rules": rules,
        "report": {"figures": [], "long_sections": 0},
        **options.pop("config", {}),
    }
    return swmmopt.size("m.inp", config=config, out="out", force=True, **options)


def one_pipe(flow, fall, extra=""):
    """100 m long, from a rim at 20 m, with a steady inflow."""
    return (
        "[OPTIONS]\nFLOW_UNITS CMS\nEND_TIME 0:20\nROUTING_STEP 2\n[JUNCTIONS]\nA 18 2\n"
        f"[OUTFALLS]\nB {18 - fall} NORMAL\n[CONDUITS]\nP A B 100 0.013 0 0\n"
        f"[XSECTIONS]\nP CIRCULAR 1 0 0 0\n[INFLOWS]\nA FLOW Q FLOW 1 {flow}\n"
        f"[TIMESERIES]\nQ 0 0 0:10 1 0:30 1\n{extra}"
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 14),
    terrain=st.sampled_from(sorted(TERRAINS)),
    units=st.sampled_from(sorted(UNITS)),
    offsets=st.sampled_from(["DEPTH", "ELEVATION"]),
    routing=st.sampled_from(["DYNWAVE", "DYNWAVE", "KINWAVE"]),
    extra=st.sampled_from(
        [
            {},
            {"free_outfalls": True},
            {"max_slope": 0.04},
            {"max_drop": 1.0, "max_depth": 60, "free_outfalls": True},
        ]
    ),
)
def test_any_tree_is_sized_within_the_rules(seed, count, terrain, units, offsets, routing, extra):
    result = size(random_tree(seed, count, terrain, units, offsets, routing), RULES | extra)
    assert result.violations == ()
    assert faults("m.inp", "out/m_size.inp", RULES | extra) == []


def test_the_independent_check_can_fail():
    Path("m.inp").write_text(random_tree(3, 10))
    assert {"flooding", "P1 fill 1.0"} <= set(faults("m.inp", "m.inp", RULES))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "terrain"), [(1, "flat"), (2, "rolling"), (3, "steep")])
def test_improved_never_costs_more_than_paper(seed, terrain):
    text = random_tree(seed, 9, terrain)
    paper = size(text, method="paper")
    assert faults("m.inp", "out/m_size.inp", RULES) == []
    assert [step.stage for step in paper.iterations[:2]] == ["initial", "diameters"]
    costs = [step.cost for step in paper.iterations]
    assert costs == sorted(costs)
    assert size(text).total_cost <= paper.total_cost


def test_paper_takes_mannings_diameter_at_the_ground_slope():
    # At 1% and 80% full, 375 mm carries 0.171 m³/s and 450 mm 0.279 m³/s.
    config = {"size": {"outfall_ground": {"B": 19}}}
    (pipe,) = size(one_pipe(0.2, 1), method="paper", config=config).pipes
    assert (pipe.diameter, pipe.invert_up, pipe.invert_down) == (0.45, 18.65, 17.65)


def test_paper_flattens_a_fast_pipe_from_its_upper_end():
    config = {"size": {"outfall_ground": {"B": 10}}}
    result = size(one_pipe(0.2, 10), method="paper", config=config)
    (pipe,) = result.pipes
    assert "slopes" in [step.stage for step in result.iterations]
    assert pipe.invert_down + pipe.diameter == pytest.approx(10 - 0.9)
    assert pipe.invert_up + pipe.diameter < 20 - 0.9 - 3
    assert 3.3 < pipe.velocity <= 3.5


def test_paper_notices_that_it_is_going_round():
    rules = RULES | {"min_velocity": 2.0, "max_velocity": 2.001, "free_outfalls": True}
    result = size(one_pipe(0.05, 1), rules, method="paper")
    assert result.stopped_by == "cycling"
    assert result.simulations < 15


def test_the_cost_by_hand():
    prices = {
        "model": "table",
        "depths": [15],
        "pipe_prices": [[0.45, 200]],
        "manhole_prices": [1000],
    }
    result = size(one_pipe(0.2, 1), RULES | {"diameters": [0.45]}, config={"costs": prices})
    assert result.cost == {"pipes": 20_000, "manholes": 2000}


def test_self_cleansing_by_shear_steepens_a_pipe():
    rules = RULES | {"diameters": [0.3], "min_velocity": 0, "free_outfalls": True}
    config = {"size": {"outfall_ground": {"B": 20}}}
    (pipe,) = size(one_pipe(0.0306, 0), rules | {"min_shear": 2.943}, config=config).pipes
    # Half full, R = 0.075 m: 2.943 Pa needs a slope of 0.004, at which the flow is 0.0306 m³/s.
    assert pipe.slope == pytest.approx(0.004, rel=0.02)


@pytest.mark.slow
def test_the_hillside_gets_drop_manholes_and_keeps_to_the_velocity_limit(cli):
    cli("example", "hillside")
    rules = tomllib.loads(Path("hillside.toml").read_text())["rules"] | {"min_slope": 0.0005}
    before = Path("hillside.inp").read_text()
    for method in ("paper", "improved"):
        done = cli(
            "size",
            "hillside.inp",
            "--config",
            "hillside.toml",
            "--method",
            method,
            "--json",
            "--force",
        )
        result = json.loads(done.stdout)
        assert faults("hillside.inp", "hillside_size/hillside_size.inp", rules) == []
        assert sum(pipe["drop"] > 1 for pipe in result["pipes"]) >= 8
        assert done.stderr.count("run ") == result["simulations"]
    with Path("hillside_size/pipes.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    assert sum(float(row["cost (EUR)"]) for row in rows) == pytest.approx(result["total_cost"])
    old, new = sections("hillside.inp"), sections("hillside_size/hillside_size.inp")
    assert {name for name in old if old[name] != new[name]} == {
        "JUNCTIONS",
        "CONDUITS",
        "XSECTIONS",
    }
    assert Path("hillside.inp").read_text() == before


@pytest.mark.slow
def test_a_bigger_storm_needs_bigger_pipes():
    text = random_tree(5, 4)
    own, lifted = size(text), size(text, uplift=45)
    assert faults("m.inp", "out/m_size.inp", RULES) == []
    assert lifted.pipes[0].flow > 1.4 * own.pipes[0].flow
    assert lifted.total_cost > own.total_cost


def test_tables_follow_the_models_units():
    rules = {key: value for key, value in RULES.items() if key != "diameters"}
    size(random_tree(2, 2, units="GPM"), rules)
    with Path("out/pipes.csv").open(encoding="utf-8-sig") as table:
        first = next(csv.DictReader(table))
    pipe = geometry("out/m_size.inp")[2]["P1"]
    assert float(first["diameter (in)"]) == round(pipe.diameter / 0.0254)
    assert float(first["invert_up (ft)"]) == pytest.approx(pipe.invert_up / 0.3048)


@pytest.mark.slow
def test_a_near_miss_is_written_and_exits_with_3(cli):
    Path("m.inp").write_text(one_pipe(1.0, 1))
    Path("s.toml").write_text("[rules]\ndiameters = [0.2, 0.3]\n")
    done = cli("size", "m.inp", "--config", "s.toml", "--quiet", status=3)
    assert "max_fill: P " in done.stderr
    assert "flooding: A " in done.stderr
    broken = json.loads(Path("m_size/result.json").read_text())["violations"]
    assert {("P", "max_fill"), ("A", "flooding")} <= {(v["id"], v["rule"]) for v in broken}


def test_no_runs_go_to_the_papers_method_once_it_is_too_deep():
    rules = RULES | {"diameters": [0.2, 0.3, 0.45], "max_depth": 1.25, "free_outfalls": True}
    result = size(one_pipe(0.2, 1), rules)
    assert {violation.rule for violation in result.violations} == {"max_depth"}
    assert "paper" not in {step.method for step in result.iterations}


def test_an_outfall_above_the_ground_is_refused_unless_it_is_freed():
    with pytest.raises(swmmopt.InfeasibleError, match="P cannot drain by gravity"):
        size(one_pipe(0.1, -2.5))
    freed = size(one_pipe(0.1, -2.5), RULES | {"free_outfalls": True})
    assert freed.violations == ()
    assert geometry("out/m_size.inp")[0]["B"] < 19


def test_a_drowned_outfall_needs_surcharge_to_be_allowed():
    text = one_pipe(0.1, 2).replace("NORMAL", "FIXED 18")
    rules = RULES | {"diameters": [0.3, 0.45], "min_velocity": 0}
    assert "surcharge" in {violation.rule for violation in size(text, rules).violations}
    assert size(text, rules, config={"size": {"allow_surcharge": True}}).violations == ()


def test_ctrl_c_keeps_the_best_so_far():
    def interrupt(step):
        if step.run == 2:
            raise KeyboardInterrupt

    result = size(random_tree(1, 5), progress=interrupt)
    assert (result.stopped_by, result.simulations) == ("interrupted", 2)
    assert result.flood_volume_m3 == 0
    assert Path("out/m_size.inp").exists()


def test_a_windows_file_keeps_its_bytes_and_gets_the_same_design():
    text = random_tree(4, 4).replace(";MH", ";Straße")
    clean = size(text.replace("ß", "ss"))
    Path("MODEL.INP").write_bytes(text.replace("\n", "\r\n").replace(" ", "\t").encode("cp1252"))
    result = swmmopt.size("MODEL.INP", config={"rules": RULES}, out="windows")
    assert result.pipes == clean.pipes
    written = Path("windows/MODEL_size.inp").read_bytes()
    assert written.count(b";Stra\xdfe\r\n") == 4
    assert written.count(b"\n") == written.count(b"\r\n") == text.count("\n")


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("END_TIME 1:00", "END_TIME 0:13", "at its highest when the simulation ends"),
        ("[RAINGAGES]", "IGNORE_RAINFALL YES\n[DWF]\nN2 FLOW 0.05\n[RAINGAGES]", "No rain falls"),
    ],
)
def test_a_storm_that_the_run_misses_is_warned_of(old, new, warning):
    text = random_tree(1, 2)
    assert warning not in " ".join(size(text, max_sims=2).warnings)
    assert warning in " ".join(size(text.replace(old, new), max_sims=2).warnings)


def test_a_dry_model_is_refused():
    with pytest.raises(swmmopt.InputError, match="no water reaches"):
        size(one_pipe(0, 1))


@pytest.mark.slow
@settings(max_examples=15)
@given(
    line=st.integers(0, 10**4),
    position=st.integers(0, 6),
    token=st.sampled_from(["0", "-5", "1e9", "1e-9", "*", "N1", ""]),
)
def test_a_slip_in_the_model_never_ends_in_a_traceback(line, position, token):
    lines = [text.split() for text in random_tree(1, 3).splitlines()]
    rows = [row for row in lines if row and row[0][0] in "NP" and row[0][1].isdigit()]
    row = rows[line % len(rows)]
    row[position % len(row)] = token
    with contextlib.suppress(swmmopt.SwmmoptError):
        assert math.isfinite(size("\n".join(map(" ".join, lines)), max_sims=3).total_cost)
