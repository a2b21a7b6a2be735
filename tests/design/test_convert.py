import csv
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swmmopt
from swmmopt import InputError
from swmmopt.report.network import table_files

# A head pipe, two pipes into one outlet, a pumped outlet, areas, and names that SWMM cannot take.
NODES = """id,ground,x,y,inflow (L/s),population,area (ha),outlet,invert,street
MH 1,2512.3456,512345.678,5712345.678,20,300,,no,,"High St; [north]"
mh_1,2512.2,512445.678,5712345.678,10,,0.5,no,,=cmd()
007,2512.6,512445.678,5712445.678,5,,,no,,
é;x,2512,512545.678,5712345.678,,,,yes,,
=1+1,2512,512545.678,5712445.678,,,,yes,2511.9,
1e3,2512.1,512500,5712445.678,8,,,no,,
"""
PIPES = """id,from,to,head,inflow,area (ha),runoff_coefficient,vertices,material
1,MH 1,mh_1,no,,0.2,0.35,512400.5 5712350.25,PVC
2,007,mh_1,no,0.001,,,,
3,mh_1,é;x,no,,,,,
4,007,é;x,yes,0.004,,,,
5,1e3,=1+1,no,,,,,
"""


def cells(folder):
    found = {}
    for name in ("nodes", "pipes"):
        with Path(folder, f"{name}.csv").open(encoding="utf-8-sig") as stream:
            for number, row in enumerate(csv.DictReader(stream)):
                for title, text in row.items():
                    numeric = text.replace(".", "").replace("-", "").isdigit() and title != "id"
                    found[name, number, title] = float(f"{float(text):.10g}") if numeric else text
    return found


@pytest.fixture
def designed():
    Path("net").mkdir()
    Path("net/nodes.csv").write_text(NODES, encoding="utf-8")
    Path("net/pipes.csv").write_text(PIPES, encoding="utf-8")
    result = swmmopt.design("net", out="designed")
    assert [lift["id"] for lift in result.lift_stations] == ["=1+1"]
    assert result.violations == ()
    return "designed"


@pytest.mark.slow
def test_tables_to_a_model_or_a_workbook_and_back_lose_nothing(designed, cli):
    assert "MH_1" in cli("convert", designed, "m.inp").stderr
    cli("convert", "m.inp", "back")
    assert cells("back") == cells(designed)
    assert cells("back")["nodes", 0, "street"] == "High St; [north]"
    swmmopt.convert("m.inp", "m.xlsx")
    swmmopt.convert("m.xlsx", "again")
    assert cells("again") == cells(designed)
    sheet = openpyxl.load_workbook("m.xlsx")["nodes"]
    assert (sheet["A6"].value, sheet["A6"].data_type) == ("=1+1", "s")
    assert "--force" in cli("convert", designed, "m.inp", status=2).stderr


@pytest.mark.slow
def test_our_models_open_in_other_libraries(designed):
    swmmopt.example("marsh")
    swmmopt.design("marsh", out=".")
    swmmopt.convert(designed, "m.inp", config={"storm": {"a": 900, "b": 10, "c": 0.75}})
    script = """
import pyswmm, swmm_api, swmmio
for name, conduits, pumps in (("m.inp", 5, 1), ("marsh_design.inp", 50, 3)):
    inp = swmm_api.SwmmInput(name, encoding="utf-8")
    inp.force_convert_all()
    model = swmmio.Model(name, include_rpt=False)
    assert len(inp.CONDUITS) == len(model.inp.conduits) == conduits
    assert len(inp.PUMPS) == len(model.inp.pumps) == pumps
    assert len(model.nodes.dataframe) == len(inp.COORDINATES), model.nodes.dataframe
    with pyswmm.Simulation(name) as simulation:
        for _ in simulation:
            pass
    balance = swmm_api.read_rpt_file(name[:-3] + "rpt").flow_routing_continuity
    assert abs(balance["Continuity Error (%)"]) < 1
"""
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def foreign(pipes="P1;A;B;50;300;8,5;8,0;40\nP2;B;C;50;400;7,6;7,4;30\n"):
    Path("t").mkdir(exist_ok=True)
    Path("t/Manholes.csv").write_text("Name;Rim\nA;10\nB;9,5\nC;9\n")
    header = "Link;US Node;DS Node;Length;Dia (mm);US Invert;DS Invert;Q (L/s)\n"
    Path("t/Conduits.csv").write_text(header + pipes)
    return "t"


def test_another_programs_tables_get_offsets_inflows_and_a_schematic():
    result = swmmopt.convert(foreign(), "m.inp")
    nodes, links = result.model.nodes, result.model.links
    assert [(n.id, n.kind) for n in nodes] == [
        ("A", "junction"),
        ("B", "junction"),
        ("C", "outfall"),
    ]
    assert [n.invert for n in nodes] == [8.5, 7.6, 7.4]
    assert (nodes[1].rim, float(links[0].row.tokens[6])) == pytest.approx((9.5, 0.4))
    assert len({n.position for n in nodes}) == 3
    assert [float(row.tokens[6]) for row in result.model.document.rows("INFLOWS")] == [0.04, -0.01]
    assert "negative inflows" in " ".join(result.warnings)
    back = swmmopt.convert("m.inp").network
    assert [(n.x, n.invert, n.inflow) for n in back.nodes] == [(None, None, 0)] * 3
    assert [(p.flow, p.roughness) for p in back.pipes] == [(0.04, None), (0.03, None)]


def test_pipes_with_no_levels_run_between_the_inverts_of_their_nodes():
    Path("t").mkdir()
    Path("t/nodes.csv").write_text("id,ground,invert\nA,10,8.5\nB,9.5,7.6\nC,9,7.4\n")
    pipes = "id,from,to,length,diameter,flow\n1,A,B,50,0.3,0.01\n2,B,C,50,0.4,0.02\n"
    Path("t/pipes.csv").write_text(pipes)
    result = swmmopt.convert("t")
    assert [(k.invert_up, k.invert_down) for k in result.model.links] == [(8.5, 7.6), (7.6, 7.4)]
    assert "between the inverts" in " ".join(result.warnings)
    Path("t/pipes.csv").write_text(pipes.replace("flow", "OutOffset"))
    with pytest.raises(InputError, match=r'row 2: .* "OutOffset", which is not read'):
        swmmopt.convert("t")


def test_an_edit_in_swmm_beats_the_notes():
    swmmopt.convert(foreign(), "m.inp")
    text = (
        Path("m.inp").read_text().replace("-0.01\n", "0.25\n").replace("0.013     ", "0.015     ")
    )
    Path("m.inp").write_text(text)
    back = swmmopt.convert("m.inp").network
    assert [node.inflow for node in back.nodes] == [0.04, 0.25, 0]
    assert [(pipe.flow, pipe.roughness) for pipe in back.pipes] == [(None, 0.015)] * 2


@pytest.mark.parametrize(
    ("row", "message"),
    [("300;;8", "row 2: .* no invert_up"), ("300;85;80", "not below the ground")],
)
def test_tables_that_are_not_a_design_are_refused(row, message):
    with pytest.raises(InputError, match=message):
        swmmopt.convert(foreign(f"P1;A;B;50;{row};1\nP2;B;C;50;400;7,6;7,4;1\n"), "m.inp")
    assert not Path("m.inp").exists()


def test_a_model_in_us_units_gives_tables_in_them_and_says_what_they_omit():
    Path("us.inp").write_text(
        "[JUNCTIONS]\nA 100 10\nB 99 8\n[OUTFALLS]\nO 98 FREE\n[CONDUITS]\nC A B 400 0.012 0 0.5\n"
        "[WEIRS]\nW B O TRANSVERSE 0 3.3\n[XSECTIONS]\nC CIRCULAR 1.5 0 0 0\nW RECT_OPEN 1 1 0 0\n"
        "[DWF]\nA FLOW 2\n"
    )
    assert "weirs, orifices and outlet links: W." in " ".join(
        swmmopt.convert("us.inp", "t").warnings
    )
    found = cells("t")
    assert (found["nodes", 0, "ground (ft)"], found["nodes", 0, "inflow (ft³/s)"]) == (110, 2)
    assert (found["pipes", 0, "diameter (ft)"], found["pipes", 0, "invert_down (ft)"]) == (
        1.5,
        99.5,
    )


_JSON = st.sampled_from(["null", "NaN", "1e999", '"x"', "[]", "[[1]]", "{}", "true", "-1", '"B"'])
_KEYS = st.sampled_from(["id", "of", "load", "blank", "sump", "ground", "extra", "for", "flow"])


@pytest.mark.slow
@settings(max_examples=60)
@given(_KEYS, _JSON, st.sampled_from(["A ", "C ", "P1 "]))
def test_a_tampered_note_is_read_or_refused(name, value, row):
    lines = swmmopt.convert(foreign()).model.document.to_bytes().decode().splitlines()
    above = next(i for i, line in enumerate(lines) if line.startswith(row)) - 1
    lines[above] = f';swmmopt1 {{"{name}":{value}}}'
    Path("m.inp").write_text("\n".join(lines))
    try:
        network = swmmopt.convert("m.inp").network
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert not re.search(rb"\b(nan|inf)\b", b"".join(table_files(network).values()))
