import csv
import json
import math
from pathlib import Path

import pytest

import swmmopt
from swmmopt import InputError

NODES = "id,ground,outlet\nA,12,no\nB,11,no\nC,11.5,no\nOut,10,yes\n"
PIPES = "id,from,to,length,flow\n1,A,B,100,0.02\n2,C,B,80,0.03\n3,B,Out,100,0.06\n"
IDF = {"a": 900, "b": 10, "c": 0.75}


def tables(nodes=NODES, pipes=PIPES, name="net"):
    Path(name).mkdir(exist_ok=True)
    Path(name, "nodes.csv").write_text(nodes, encoding="utf-8")
    Path(name, "pipes.csv").write_text(pipes, encoding="utf-8")
    return name


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_the_command_writes_tables_and_a_model_that_swmm_agrees_with(cli):
    Path("s.toml").write_text("[rules]\nmax_fill = 0.8\n")
    figures = json.loads(cli("design", tables(), "--json", "--config", "s.toml").stdout)
    assert figures["violations"] == []
    assert (figures["flood_volume_m3"], figures["simulations"]) == (0, 1)
    assert abs(figures["continuity_error_pct"]) < 1
    nodes, pipes = rows("net_design/nodes.csv"), rows("net_design/pipes.csv")
    assert sum(float(row["cost"]) for row in nodes + pipes) == pytest.approx(figures["total_cost"])
    assert sum(figures["cost"].values()) == pytest.approx(figures["total_cost"])
    for own, swmm in (("flow", "swmm_flow"), ("fill", "swmm_fill"), ("velocity", "swmm_velocity")):
        assert float(pipes[2][swmm]) == pytest.approx(float(pipes[2][own]), rel=0.01)
    assert "--force" in cli("design", "net", status=2).stderr
    assert swmmopt.design("net_design", config="s.toml").total_cost == pytest.approx(
        figures["total_cost"]
    )


@pytest.mark.slow
def test_flat_ground_gets_lift_stations_or_exit_3(cli):
    swmmopt.example("marsh")
    result = swmmopt.design("marsh")
    assert len(result.lift_stations) >= 2
    assert (result.violations, result.flood_volume_m3) == ((), 0)
    assert abs(result.continuity_error_pct) < 1
    assert result.network.pipes[-1].swmm_flow == pytest.approx(0.0445, rel=0.01)
    Path("no.toml").write_text("[rules]\npumps = false\n")
    said = cli("design", "marsh", "--config", "no.toml", status=3).stderr
    assert "pipes.csv, row" in said
    assert "is the first that is too deep" in said


def test_flows_from_inflows_people_and_infiltration():
    nodes = "id,ground,outlet,inflow (L/s),population\nA,12,no,2,4000\nB,11,no,,5000\nO,10,yes,,\n"
    pipes = (
        "id,from,to,length,inflow,head\n1,A,B,500,0.001,no\n2,B,O,100,,no\n3,B,O,100,0.004,yes\n"
    )
    flows = {"per_person": 216, "peaking_factor": "harmon", "infiltration": 0.002}
    result = swmmopt.design(tables(nodes, pipes), config={"flows": flows})
    expected = [0.004 + 0.01 * (1 + 14 / 6), 0.0042 + 0.0225 * 3, 0.0042]
    assert [pipe.flow for pipe in result.network.pipes] == pytest.approx(expected)
    assert [pipe.swmm_flow for pipe in result.network.pipes] == pytest.approx(expected, rel=0.01)


def test_the_rational_method_uses_the_designs_own_travel_time():
    nodes = "id,ground,outlet,area (ha),runoff_coefficient\nA,14,no,2,0.5\nB,12,no,3,\nO,11,yes,,\n"
    pipes = "id,from,to,length\n1,A,B,400\n2,B,O,100\n"
    result = swmmopt.design(tables(nodes, pipes), config={"storm": IDF})
    first, second = result.network.pipes
    assert first.flow == pytest.approx(1.0 * 900 / 20**0.75 / 360)
    minutes = 10 + 400 / first.velocity / 60
    assert second.flow == pytest.approx(2.8 * 900 / (minutes + 10) ** 0.75 / 360, rel=0.006)
    assert second.swmm_flow == pytest.approx(second.flow, rel=0.25)
    assert result.violations == ()


def test_a_run_that_ends_before_the_water_arrives_says_so():
    nodes = "id,ground,outlet\nA,900,no\nB,600,no\nC,300,no\nO,0,yes\n"
    pipes = "id,from,to,length,flow\n1,A,B,60000,0.01\n2,B,C,60000,0.01\n3,C,O,60000,0.01\n"
    result = swmmopt.design(tables(nodes, pipes))
    assert result.network.pipes[2].swmm_flow < 0.009
    assert "had not settled in" in " ".join(result.warnings)
    assert "settled" not in " ".join(swmmopt.design(tables()).warnings)


def test_layouts_are_ranked_and_one_that_fails_is_listed():
    longer = tables(pipes=PIPES.replace("80,", "160,"), name="longer")
    uphill = tables(nodes=NODES.replace("Out,10", "Out,19"), name="uphill")
    result = swmmopt.design([uphill, longer, tables()], out="out")
    assert [row["layout"] for row in rows("out/layouts.csv")] == ["net", "longer", "uphill"]
    assert result.total_cost == swmmopt.design("net").total_cost
    assert result.layouts[2].total_cost is None
    assert "too deep" in result.layouts[2].note


@pytest.mark.slow
def test_criteria_side_by_side_match_designs_under_each(cli):
    swmmopt.example("suburb")
    said = cli("design", "suburb", "--config", "suburb.toml", "--compare-criteria").stdout
    assert "over cheapest" in said
    found = {row["criterion"]: row for row in rows("suburb_design/criteria.csv")}
    text = Path("suburb.toml").read_text().replace("[rules]", '[rules]\nself_cleansing = "yao"')
    Path("yao.toml").write_text(text)
    alone = swmmopt.design("suburb", config="yao.toml")
    assert float(found["yao"]["cost (EUR)"]) == pytest.approx(alone.total_cost)
    assert min(pipe.shear for pipe in alone.network.pipes) >= 2
    assert float(found["france"]["cost (EUR)"]) < alone.total_cost
    assert found["bs8005"]["cost (EUR)"] == ""
    curve = rows("suburb_design/minimum_slopes.csv")
    half = next(row for row in curve if (row["fill"], row["diameter (m)"]) == ("0.5", "0.2"))
    assert float(half["yao"]) == pytest.approx(2 / (9810 * 0.05), rel=1e-3)


def test_a_script_brings_its_own_prices():
    def per_pipe(diameter, length, depth_up, depth_down):
        return length * (100 * diameter + (50 if max(depth_up, depth_down) > 3 else 0))

    result = swmmopt.design(tables(), pipe_cost=per_pipe, manhole_cost=lambda depth: 7, step=0.1)
    pipes = result.network.pipes
    assert result.cost["manholes"] == 28
    assert result.total_cost == pytest.approx(28 + sum(100 * p.diameter * p.length for p in pipes))
    with pytest.raises(InputError, match="finite price"):
        swmmopt.design("net", pipe_cost=lambda *figures: math.nan)


@pytest.mark.parametrize(
    ("nodes", "pipes", "message"),
    [
        (NODES, PIPES.replace("3,B,Out", "3,B,A"), r'row 4: pipe "3" closes a loop of pipes'),
        (NODES, PIPES + "4,A,C,50,0.01\n", r'row 5: pipe "4" is a second way out.*loop'),
        (NODES + "D,9,no\n", PIPES, r'nodes.csv, row 6: node "D" reaches no outlet'),
        (NODES + "A,9,no\n", PIPES, r'row 6: node "A" is already defined in nodes.csv, row 2'),
        (NODES.replace("11.5", ""), PIPES, r'nodes.csv, row 4: node "C" has no ground level'),
        (NODES, PIPES.replace("80", "-80"), r'pipes.csv, row 3: pipe "2" has a negative length'),
        (NODES, PIPES.replace("B,Out", "B,Outt"), r'row 4: .*"Outt".*Did you mean "Out"'),
        (NODES, PIPES.replace("B,Out", "Out,B"), r'node "B" reaches no outlet'),
    ],
)
def test_a_fault_is_named_with_its_row(nodes, pipes, message):
    with pytest.raises(InputError, match=message):
        swmmopt.design(tables(nodes, pipes))


def test_the_users_tables_are_never_replaced():
    with pytest.raises(InputError, match="one of your input files"):
        swmmopt.design(tables(), out="net", force=True)
    assert Path("net/pipes.csv").read_text() == PIPES


MODEL = """[OPTIONS]
FLOW_UNITS {units}
LINK_OFFSETS {offsets}
END_TIME 02:00
ROUTING_STEP 2
[JUNCTIONS]
A 100 6 ; by the church
B 100 5.5
[OUTFALLS]
Out {outfall} FREE
[CONDUITS]
C1 A B 100 0.02 {none} {none}
C2 B Out 100 0.02 {none} {none}
[XSECTIONS]
C1 CIRCULAR 0.1 0 0 0
C2 CIRCULAR 0.1 0 0 0
[INFLOWS]
A FLOW wave FLOW 1 {peak}
[TIMESERIES]
wave 0:00 0
wave 0:30 1
wave 0:45 1
wave 1:15 0
"""


@pytest.mark.parametrize(
    ("units", "offsets", "peak", "si"),
    [("LPS", "DEPTH", 300, 0.3), ("CFS", "ELEVATION", 2, 0.0566)],
)
def test_a_model_is_designed_for_the_peaks_it_could_not_carry(units, offsets, peak, si):
    none = "*" if offsets == "ELEVATION" else "0"
    text = MODEL.format(units=units, offsets=offsets, peak=peak, none=none, outfall=98)
    Path("m.inp").write_text(text)
    result = swmmopt.design("m.inp", out="out")
    assert [pipe.flow for pipe in result.network.pipes] == pytest.approx([si, si], rel=0.03)
    assert (result.violations, result.flood_volume_m3, result.lift_stations) == ((), 0, [])
    written = Path("out/m_design.inp").read_text().splitlines()
    changed = [old for old, new in zip(text.splitlines(), written, strict=True) if old != new]
    assert {line.split()[0] for line in changed} <= {"A", "B", "C1", "C2"}
    assert written[6].endswith("; by the church")
    assert sum(map(float, written[6].split()[1:3])) == pytest.approx(106)
    links = result.model.links
    for link, pipe in zip(links, result.network.pipes, strict=True):
        laid = link.section.height, link.invert_up, link.invert_down, link.roughness
        assert laid == pytest.approx((pipe.diameter, pipe.invert_up, pipe.invert_down, 0.013))
    if units == "CFS":
        assert round(float(rows("out/pipes.csv")[0]["diameter (ft)"]) * 12, 6) in (10, 12, 15)
    assert Path("m.inp").read_text() == text


def test_a_model_gains_a_lift_station_and_can_be_designed_again():
    text = MODEL.format(units="LPS", offsets="DEPTH", peak=100, none=0, outfall=106)
    Path("m.inp").write_text(text.replace("B 100 5.5", "B 100 8").replace("A 100 6", "A 100 4"))
    result = swmmopt.design("m.inp", out="out", config={"rules": {"max_depth": 8}})
    assert len(result.lift_stations) == 1
    assert result.violations == ()
    assert result.network.pipes[1].swmm_flow == pytest.approx(0.1, rel=0.03)
    again = swmmopt.design("out/m_design.inp", config={"rules": {"max_depth": 8}})
    assert (again.violations, again.lift_stations) == ((), [])


@pytest.mark.slow
def test_a_locked_conduit_that_is_too_small_is_a_near_miss(cli):
    text = MODEL.format(units="LPS", offsets="DEPTH", peak=100, none=0, outfall=99)
    Path("m.inp").write_text(text)
    Path("s.toml").write_text('[rules]\nlocked_pipes = ["c2"]\n')
    assert (
        'pipe "C2" breaks max_fill' in cli("design", "m.inp", "--config", "s.toml", status=3).stderr
    )
    assert "C2 CIRCULAR 0.1 0 0 0" in Path("m_design/m_design.inp").read_text()


def flat_town(count=14):
    """A main of 90 m pipes on level ground, with half a hectare at each manhole."""
    nodes = "".join(f"N{i},20,no,5000\n" for i in range(count))
    pipes = "".join(f"P{i},N{i},N{i + 1},90\n" for i in range(count))
    return tables(
        f"id,ground,outlet,area\n{nodes}N{count},20,yes,\n", f"id,from,to,length\n{pipes}"
    )


def test_a_lift_station_passes_the_peak_of_the_storm():
    config = {"storm": IDF, "rules": {"max_depth": 2.7}}
    result = swmmopt.design(flat_town(), config=config)
    assert result.lift_stations and (result.flood_volume_m3, result.violations) == (0, ())


def test_a_default_design_is_not_overfilled_by_the_storm():
    config = {"storm": IDF, "rules": {"max_depth": 3.2}}
    result = swmmopt.design(flat_town(), config=config)
    assert not any("fuller than" in warning for warning in result.warnings)
    assert any("designed for those peaks" in warning for warning in result.warnings)
    assert result.layouts[0].total_cost == result.total_cost
    config["rules"]["max_fill"] = 0.8
    rational = swmmopt.design("net", config=config)
    assert rational.simulations == 1 < result.simulations
    assert any("fuller than" in warning for warning in rational.warnings)


@pytest.mark.parametrize("command", [swmmopt.design, swmmopt.layout])
def test_a_code_by_diameter_with_small_flows(command):
    # By Manning's equation at a slope of 0.003, 200 mm carries 12.1 L/s at a fill of 0.6, so
    # 5 L/s needs no more, though it runs at under 0.7 m/s. 300 mm carries 35.6 L/s.
    nodes = "id,ground,outlet,inflow (L/s)\nA,10,no,5\nB,10,no,45\nOut,10,yes,\n"
    source = tables(nodes, "id,from,to,length\n1,A,B,100\n2,B,Out,100\n")
    rules = {"diameters": [0.2, 0.3, 0.4], "max_fill": [[0.3, 0.6], [0.4, 0.7]], "max_slope": 0.003}
    rules |= {"min_velocity": 0.7, "small_flow": "15 L/s", "small_flow_slope": "0.3 %"}
    result = command(source, config={"rules": rules, "costs": {"model": "li-matthew"}}, out="out")
    small, large = getattr(result, "designed", result.network).pipes
    assert (small.diameter, large.diameter, result.violations) == (0.2, 0.4, ())
    assert small.slope == pytest.approx(0.003) and small.velocity < 0.7 <= large.velocity
    assert "0.6 up to 300 mm, then 0.7" in Path("out/report.html").read_text("utf-8")
    with pytest.raises(swmmopt.InfeasibleError, match=r'"2".*min_fill'):
        swmmopt.design(
            source,
            config={
                "rules": rules
                | {
                    "min_fill": 0.58,
                    "max_slope": 0.01,
                    "min_slope": 0.009,
                    "small_flow_slope": 0.009,
                }
            },
        )
