import io
import math
from dataclasses import astuple, replace
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swmmopt
from swmmopt import InfeasibleError, InputError
from swmmopt.tables import sheet
from swmmopt.tables import workbook as workbooks
from swmmopt.tables.read import read_tables

NODES = "id,ground,inflow,outlet\nÄ1,1012.5,0.0125,no\n007,1011.25,,no\nOut,1010,,yes\n"
PIPES = "id,from,to,length\n1,Ä1,007,1200\n2,007,Out,80.5\n"


def read(nodes=NODES, pipes=PIPES, encoding="utf-8"):
    Path("t").mkdir(exist_ok=True)
    for name, text in (("nodes", nodes), ("pipes", pipes)):
        Path(f"t/{name}.csv").write_bytes(
            text if isinstance(text, bytes) else text.encode(encoding)
        )
    return read_tables(Path("t"))


def assert_clean(tables):
    nodes = [(n.id, n.ground, n.inflow, n.outlet) for n in tables.network.nodes]
    assert nodes == [
        ("Ä1", 1012.5, 0.0125, False),
        ("007", 1011.25, 0, False),
        ("Out", 1010, 0, True),
    ]
    pipes = [(p.id, p.up, p.down, p.length) for p in tables.network.pipes]
    assert pipes == [("1", "Ä1", "007", 1200), ("2", "007", "Out", 80.5)]
    assert tables.warnings == ()


SAVED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Sewers of Ulm, stage 2\n\n,,,\n" + text,
    "sep line": lambda text: "sep=;\r\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n", "\r\n,,,\r\n\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "padding": lambda text: text.replace(",", " ,\xa0"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "thousands": lambda text: text.replace("1012.5", '"1,012.5"').replace("1200", '"1,200"'),
    "synonyms": lambda text: text.replace("id,ground", "Node ID,ELEVATION").replace(
        "from,to", "from_node,To Node"
    ),
    "units": lambda text: text.replace("inflow", "Inflow [l/s]").replace("0.0125", "12.5"),
    "unit suffix": lambda text: text.replace("inflow", "inflow_lps").replace("0.0125", "12.5"),
    "row of units": lambda text: text.replace("outlet\n", "outlet\n-,m,L/s,-\n").replace(
        "0.0125", "12.5"
    ),
    "dashes for units": lambda text: text.replace("length\n", "length\n,,,-\n"),
    "units in cells": lambda text: text.replace("0.0125", "12.5 L/s").replace(
        "1200\n2,007,Out,80.5", "1.2km\n2,007,Out,0.0805 km"
    ),
    "full-width figures": lambda text: text.replace("1012.5", "１０１２．５"),
    "accents apart": lambda text: text.replace("1,Ä1", "1,A\u03081"),
    "booleans": lambda text: text.replace("yes", "TRUE").replace("no\n", "0\n"),
    "type column": lambda text: text.replace("outlet", "Type").replace("yes", "Outfall"),
    "case of an end": lambda text: text.replace("007,Out", "007,OUT"),
}


@pytest.mark.parametrize("how", SAVED)
def test_tables_as_people_save_them(how):
    assert_clean(read(SAVED[how](NODES), SAVED[how](PIPES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    assert_clean(read(encoding=encoding))


def workbook(ground=1012.5):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, rows in {
        "Pipes": [
            ["ID", "From", "To", "Length (m)"],
            [1, "Ä1", "007", 1200],
            [2.0, "007", "Out", "80,5"],
        ],
        "Manhole schedule": [
            ["Manholes"],
            [],
            [None, "id", "Z", "inflow (L/s)", "outlet"],
            [None, "Ä1", ground, 12.5, False],
            [None, "007", 1011.25],
            [None, "Out", 1010, None, True],
        ],
    }.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def test_a_workbook_and_its_uncalculated_formula():
    Path("Net.XLSX").write_bytes(workbook())
    assert_clean(read_tables(Path("Net.XLSX")))
    Path("Net.XLSX").write_bytes(workbook("=1000+12.5"))
    with pytest.raises(InputError, match="cell C4 has never been calculated"):
        read_tables(Path("Net.XLSX"))


@pytest.mark.parametrize(
    ("nodes", "pipes", "message"),
    [
        (NODES, PIPES.replace("1200", '"1,200"').replace(".5", ""), "could be 1.200 or 1200"),
        (NODES, PIPES.replace("80.5", "80,5"), "row 3 has more cells than the header"),
        (NODES.replace("inflow", "inflow (pints)"), PIPES, "unit of .* is not known"),
        (NODES.replace("1010", "nan"), PIPES, 'row 4: ground is "nan"'),
        (NODES.replace("1010", "-9999"), PIPES, "row 4: .*ground -9999 m, outside"),
        (NODES.replace("inflow", "ground (ft)"), PIPES, "both .* give the ground"),
        (NODES.replace("ground,inflow", "Elevation,MaxDepth"), PIPES, "ground or the invert"),
        (NODES, PIPES.replace("length", "length,d").replace("00\n", "00,300\n"), r"\(mm\)"),
        (NODES.replace("yes", "perhaps"), PIPES, "Write yes or no"),
        ("id,ground,x,y\na,1,9.99,48.4\nb,1,9.991,48.4\n", "id,from,to\n1,a,b\n", "degrees"),
        (NODES, PIPES.replace("1200", "1.2 km"), 'row 2: length is "1.2 km"'),
        (NODES.replace("inflow", "q (cfs)").replace("0.0125", "9 L/s"), PIPES, '"9 L/s"'),
        ("", PIPES, "is empty"),
        (PIPES, PIPES, 'no "ground" column'),
    ],
)
def test_what_is_unclear_is_refused(nodes, pipes, message):
    with pytest.raises(InputError, match=message):
        read(nodes, pipes)


def test_a_misspelt_column_is_not_passed_over_in_silence():
    assert 'Did you mean "inflow"' in read(NODES.replace("inflow", "inflw")).warnings[0]


def test_a_row_of_totals_is_left_out_unless_it_is_an_element():
    tables = read(NODES + "Total,3033.75,0.0125,\n", PIPES + ",,Sum:,1280.5\n")
    assert_clean(replace(tables, warnings=()))
    assert [warning.split(":")[0] for warning in tables.warnings] == [
        "nodes.csv, row 5",
        "pipes.csv, row 4",
    ]
    network = read(NODES.replace("Out", "Sum"), PIPES.replace("2,007,Out", "Sum,007,Sum")).network
    assert (network.nodes[-1].id, network.pipes[-1].id) == ("Sum", "Sum")


def test_a_bare_length_beside_feet_is_warned_of():
    nodes = NODES.replace("ground", "ground (ft)")
    assert '"length" will be read in metres' in read(nodes).warnings[0]
    assert read(nodes, PIPES.replace("length", "length (m)")).warnings == ()


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_ROWS", "more than 2 rows"), ("MAX_COLUMNS", "2 columns"), ("MAX_CELLS", "2 cells")],
)
def test_the_limits_of_a_table(monkeypatch, limit, message):
    monkeypatch.setattr(sheet, limit, 2)
    with pytest.raises(InputError, match=message):
        read()


def test_a_workbook_that_unpacks_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    Path("w.xlsx").write_bytes(workbook())
    with pytest.raises(InputError, match="unpacks to more than"):
        read_tables(Path("w.xlsx"))


def finite(value):
    if isinstance(value, tuple):
        return all(map(finite, value))
    return not isinstance(value, float) or math.isfinite(value)


_ODD = st.sampled_from(
    [
        "",
        "nan",
        "inf",
        "1e999",
        "1e-320",
        "0",
        "-0",
        "1e11",
        "9000",
        '"',
        ";",
        "1,5",
        "\0",
        "yes",
        "Out",
    ]
)
_CELL = st.one_of(_ODD, st.text(max_size=6), st.floats().map(str))
_WIDE_NODES = (
    "id,ground,x,y,inflow,area,population,outlet,invert\n"
    "A,12,0,0,0.02,9,9,no,\nO,11,90,0,0,0,0,yes,8\n"
)
_WIDE_PIPES = (
    "id,from,to,length,flow,roughness,diameter,head,vertices\n1,A,O,90,,0.013,0.3,no,1 1\n"
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, 2), st.integers(0, 8), _CELL), max_size=3)
)
def test_any_cell_gives_a_finite_design_or_a_message(edits):
    from swmmopt.all_settings import load_settings
    from swmmopt.costs import prices
    from swmmopt.inp.build import build_model
    from swmmopt.methods.design.from_tables import design_network

    grids = [[line.split(",") for line in text.splitlines()] for text in (_WIDE_NODES, _WIDE_PIPES)]
    for table, row, column, cell in edits:
        grids[table][row % len(grids[table])][column] = cell
    texts = ["\n".join(map(",".join, grid)).encode("utf-8", "replace") for grid in grids]
    chosen = load_settings({"design": {"step": 0.1}})
    try:
        design, _ = design_network(read(*texts).network, chosen, prices(chosen))
        network = design.network
        model = build_model(network, [p.flow for p in network.pipes], chosen, "m.inp").model
    except (InputError, InfeasibleError):
        return
    assert finite(astuple(network))
    assert len(model.links) >= len(network.pipes)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 10_000), st.binary(max_size=20), st.booleans())
def test_damaged_bytes_are_read_or_refused(at, junk, as_workbook):
    data = workbook() if as_workbook else NODES.encode()
    at %= len(data)
    data = data[:at] + junk + data[at + len(junk) :]
    Path("w.xlsx").write_bytes(data)
    try:
        tables = read_tables(Path("w.xlsx")) if as_workbook else read(data)
    except InputError as error:
        assert ".csv" in str(error) or "w.xlsx" in str(error)
    else:
        assert finite(astuple(tables.network))


@settings(max_examples=40)
@given(st.text("'=+-@ a,;\"é", min_size=1, max_size=5).map(str.strip).filter(bool))
def test_any_name_survives_our_own_csv(name):
    from swmmopt.report.network import table_files

    network = read().network
    network = replace(network, pipes=(replace(network.pipes[0], id=name), network.pipes[1]))
    assert read(*table_files(network).values()).network.pipes[0].id == name


def test_either_table_stands_for_the_folder_and_other_files_are_named():
    read()
    assert_clean(read_tables(Path("t/pipes.csv")))
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(InputError, match="not a kind of network"):
        swmmopt.design("old.xls")
