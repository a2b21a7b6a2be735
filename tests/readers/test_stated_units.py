"""Units of networks and rain: in a header, a column of units, a note or a number format."""

import math
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swmmopt
from swmmopt import InputError
from swmmopt.settings.quantities import parse_unit
from swmmopt.tables.rain_sheet import RainSheet
from swmmopt.tables.rates import read_rates
from swmmopt.tables.read import read_tables

NODES, PIPES = "id,ground\nA,12\nB,10\n", "id,from,to,length\nP,A,B,100\n"
FOOT = 0.3048


def nodes(titles, cells, above=""):
    return f"{above}\nid,ground,{titles}\nA,12,{cells}\nB,10\n"


def pipes(titles, cells, above=""):
    return f"{above}\nid,from,to,{titles}\nP,A,B,{cells}\n"


@pytest.mark.parametrize(
    ("titles", "cells", "above"),
    [
        *[(f"population ({unit})", 12, "") for unit in ("thousands", "k", "'000", "x1000")],
        *[(title, 12, "") for title in ("pop_k", "Population in thousands", "PE (000s)")],
        *[(f"population ({words})", 12000, "") for words in ("2021", "PE", "no.", "design")],
        ("population (millions)", 0.012, ""),
        ("population", "12k", ""),
        ("population,unit", "12,thousand", ""),
        ("population", 12, "Population in thousands"),
        ("population", 12, ",,(000s)"),
        ("population", 12000, "Sewers in Thousand Oaks"),
    ],
)
def test_people_in_thousands(read_csv, titles, cells, above):
    assert read_csv(nodes(titles, cells, above), PIPES).network.nodes[0].population == 12_000


@pytest.mark.parametrize(
    ("titles", "cells", "above"),
    [
        ("inflow,unit", "60,L/s", ""),
        ("Units,inflow", "l/s,60", ""),
        ("inflow,", "60,L/s", ""),
        ("inflow,note,flow unit", "216,a,m3/h", ""),
        ("inflow (L/s),unit", "60,lps", ""),
        ("inflow (1000 m3/d)", 5.184, ""),
        ("inflow (litres per second)", 60, ""),
        ("inflow", 60, "All flows in L/s"),
        ("inflow", 60, "Flow units:,L/s"),
        ("inflow", 60, "Units,m,L/s"),
        ("inflow (L/s)", 60, "Diameter unit,mm"),
        ("inflow", 60, '"Levels in m, flows in litres per second"'),
        ("inflow (m3/s)", 0.06, "Flows in L/s unless stated"),
    ],
)
def test_a_flow_wherever_its_unit_stands(read_csv, titles, cells, above):
    read_csv(nodes(titles, cells, above), PIPES)
    swmmopt.convert("t", "copy")  # a column of units that was carried would now be false
    for folder in ("t", "copy"):
        first = read_tables(Path(folder)).network.nodes[0]
        assert (first.inflow, first.ground) == pytest.approx((0.06, 12))


@pytest.mark.parametrize(
    ("titles", "cells", "above", "length"),
    [
        ("length,diameter,unit", "100,300,mm", "", 100),
        ("length,unit,diameter,unit", "100,ft,30,cm", "", 100 * FOOT),
        ("length,diameter", "100,300", "All dimensions in mm", 100),
        ("length,diameter", "100,300", "Lengths in feet and diameters in mm", 100 * FOOT),
        ("length',dia_mm", "100,300", "Mill Lane 300 mm sewer", 100 * FOOT),
        ("length,diameter,width,unit", "100,0.3,900,mm", "", 100),
    ],
)
def test_a_unit_goes_to_the_column_that_it_is_for(read_csv, titles, cells, above, length):
    (pipe,) = read_csv(NODES, pipes(titles, cells, above)).network.pipes
    assert (pipe.length, pipe.diameter) == pytest.approx((length, 0.3))


def test_levels_in_feet_by_a_footnote(read_csv):
    tables = read_csv(NODES + "\nAll levels are in feet above datum\n", PIPES)
    assert tables.network.nodes[0].ground == pytest.approx(12 * FOOT)
    assert any('"ground" is read in feet, as "All levels' in w for w in tables.warnings)


@pytest.mark.parametrize(
    ("titles", "cells", "message"),
    [
        ("roughness (mm)", 0.06, "must be Manning's n"),
        ("roughness_mm", 0.06, "must be Manning's n"),
        ("n (x1000)", 0.013, "must be Manning's n"),
        ("roughness,unit", "0.06,mm", "is not a unit for .* Use Manning's n"),
        ("roughness", "0.06 mm", "not a number"),
        ("population (per ha)", 40, 'not known: "per ha"'),
        ("Population served thousands", 40, "not understood whole"),
        ("inflow (ml/s)", 40, "not known"),
        ("inflow (L/s),unit", "60,cfs", "not a number in l/s"),
        ("inflow,flow unit", "60,pints", '"pints" in the column "flow unit"'),
        ("diameter,invert_up,unit", "1,30,ft", "not whether that is of all"),
    ],
)
def test_a_unit_that_is_not_understood_is_refused(read_csv, titles, cells, message):
    with pytest.raises(InputError, match=message):
        read_csv(NODES, pipes(f"length (m),{titles}", f"100,{cells}"))


@pytest.mark.parametrize(
    ("titles", "cells", "above", "said"),
    [
        ("length,ks (mm)", "100,0.6", "", '"ks (mm)" is not read'),
        ("length,roughness", "100,0.6", "", "Colebrook-White"),
        ("length,unit", "100,chains", "", '"chains", which is not read'),
        ("length,Q 1000 (L/s)", "100,7", "", '"Q 1000 (L/s)" is not read'),
        ("length,", "100,7", "", "column E has no header"),
        ("length", "100", "Imperial survey", '"imperial" in "Imperial survey" is not applied'),
        ("length", "100", "Wall thickness in mm", "is not applied"),
    ],
)
def test_what_is_not_read_is_said(read_csv, titles, cells, above, said):
    tables = read_csv(NODES, pipes(titles, cells, above))
    assert tables.network.pipes[0].length == 100 and said in tables.warnings[0]


def test_a_header_and_a_row_of_units_must_agree(read_csv):
    with pytest.raises(InputError, match='"ft" under it'):
        read_csv("id,ground (m)\n,ft\nA,12\nB,10", PIPES)


def saved(workbook, title, cell):
    rows = [("id", "from", "to", "length", title), ("P", "A", "B", 100, cell)]
    workbook({"nodes": [("id", "ground"), ("A", 12), ("B", 10)], "pipes": rows}).save("t.xlsx")
    return Path("t.xlsx")


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for before, after in changes:
                part = part.replace(before, after)
            new.writestr(name, part)
    return Path("new.xlsx")


@pytest.mark.parametrize("cell", [(12, '0"k"'), (12_000, '0.0,"k"'), (12_000, '0" people"')])
def test_a_format_s_thousands_count(workbook, cell):
    assert read_tables(saved(workbook, "population", cell)).network.pipes[0].population == 12_000


@pytest.mark.parametrize("cell", [(12, '0" pints"'), (12, '"x1000 "0')])
def test_a_format_s_other_words_are_refused(workbook, cell):
    with pytest.raises(InputError, match="row 2: inflow is"):
        read_tables(saved(workbook, "inflow", cell))


def test_a_sheet_of_notes_gives_units(workbook):
    sheets = {"Notes": [("Lengths", "ft")], "nodes": [("id", "ground"), ("A", 12), ("B", 10)]}
    workbook(sheets | {"pipes": [("id", "from", "to", "length"), ("P", "A", "B", 100)]}).save(
        "t.xlsx"
    )
    network = read_tables(Path("t.xlsx")).network
    assert (network.pipes[0].length, network.nodes[0].ground) == (30.48, 12)


def test_a_line_break_in_a_header_loses_no_column(workbook):
    path = saved(workbook, "diameter_x000D_\n(mm)", (300, '"Ø"0'))
    assert read_tables(path).network.pipes[0].diameter == 0.3


def test_strict_open_xml_is_read(workbook):
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    path = rewritten(
        saved(workbook, "diameter (mm)", 300),
        (usual + b"spreadsheetml/2006/", strict + b"spreadsheetml/"),
        (usual + b"officeDocument/2006/", strict + b"officeDocument/"),
    )
    assert read_tables(path).network.pipes[0].diameter == 0.3


def test_a_list_of_choices_in_a_cell_draws_no_warning_from_python(workbook, recwarn):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = rewritten(saved(workbook, "diameter (mm)", 300), (b"</worksheet>", extension))
    assert read_tables(path).network.pipes[0].diameter == 0.3 and not recwarn.list


def test_more_vertices_than_a_cell_holds_survive_a_workbook(read_csv):
    bends = "|".join(f"{512345.678 + n:.3f} {5712345.678 + n:.3f}" for n in range(3000))
    first = read_csv(NODES, pipes("length,vertices,owner", f"100,{bends},us")).network.pipes[0]
    swmmopt.convert("t", "t.xlsx")
    (again,) = read_tables(Path("t.xlsx")).network.pipes
    assert (len(again.vertices), again.vertices, again.extra) == (3000, first.vertices, first.extra)


def test_text_that_a_cell_cannot_hold_is_not_cut_off(read_csv):
    read_csv(NODES, pipes("length,story", f"100,{'x' * 40_000}"))
    with pytest.raises(InputError, match='"P" has more text than a workbook can hold'):
        swmmopt.convert("t", "t.xlsx")


def rain(text):
    Path("rain.csv").write_text(text, "utf-8")
    sheet = RainSheet(Path("rain.csv"))
    return sheet.read(sheet.rain_column())[-1]


@pytest.mark.parametrize(
    "text",
    [
        "time,unit,intensity,unit\n0,min,0,in/h\n0.5,h,1,in/h",
        "time (min),intensity,Units\n0,0,inches per hour\n30,1,in/h",
        "time (min),rain (mm per 30 min)\n0,0\n30,12.7",
        "Times in hours; intensities in in/h for Boston\ntime,intensity\n0,0\n0.5,1",
    ],
)
def test_rain_wherever_its_unit_stands(text):
    row = rain(text)
    assert (row.seconds, row.value * 3600) == pytest.approx((1800, 0.0254))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (min),rain (mm) x10\n0,1", "could scale"),
        ("time (min),rain (0.1 mm)\n0,1", "not known"),
        ("time (min),rain in 0.1 mm\n0,1", "could scale"),
        ("Rain in 0.01 in\ntime (min),depth\n0,1", "could scale"),
        ("Depths in tenths of mm\ntime (min),depth\n0,1", '"tenths"'),
        ("time (min),rain (mm),unit\n0,1,in", "also given the unit"),
        ("time (min),rain (mm)\n,in\n0,1", "also given the unit"),
        ("time (min),intensity,unit\n0,1,mm/h\n5,1,in/h", "not one known unit"),
    ],
)
def test_no_word_that_could_scale_rain_is_dropped(text, message):
    with pytest.raises(InputError, match=message):
        rain(text)


_PIECES = [*" ()[]/_'\"%£€$,.;:^*#-×³", "0", "1", "000", "100", "1e9", "10^", "k", "m", "mm"]
_PIECES += ["per ", " in ", "ft", "l/s", "ha", "h", "thousands", "each", "eur", "of ", "unit"]
_PIECES += ["rate", "prices", "levels", "m3", "²", "٣", "x" * 300, "(" * 300, "m " * 300]
WORDS = st.lists(st.sampled_from(_PIECES), max_size=6).map("".join)
SOME = st.one_of(st.just(""), WORDS)
FUZZ = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@FUZZ
@given(WORDS)
def test_any_text_is_a_unit_or_none(text):
    unit = parse_unit(text)
    assert unit is None or 0 < unit.factor < math.inf


@pytest.mark.slow
@FUZZ
@given(st.lists(SOME, min_size=6, max_size=6))
def test_any_header_unit_or_note_gives_a_result_or_one_message(words):
    above, suffix, other, beside, after, below = (w.replace('"', '""') for w in words)

    def write(name, titles, title, *rows):
        lines = [f'"{above}"', f'{titles},"{title}{suffix}","unit{other}"']
        lines += [f'{row},"12{after}","{beside}"' for row in rows]
        Path(name).write_text("\n".join([*lines, f'"{below}"']), "utf-8")
        return Path(name)

    def network():
        write("nodes.csv", "id,ground", "population", "A,12", "B,10")
        write("pipes.csv", "id,from,to", "length", "P,A,B")
        read = read_tables(Path()).network
        return [read.nodes[0].population, read.pipes[0].length]

    def rates(size):
        book = read_rates(write("rates.csv", size, "Price", "300"))
        return [rate.price for rate in (*book.pipes, *book.tanks)]

    def storm():
        sheet = RainSheet(write("rain.csv", "time", "intensity", "0", "5"))
        return [row.value for row in sheet.read(sheet.rain_column())]

    for read in (network, storm, lambda: rates("Diameter (mm)"), lambda: rates("Volume")):
        try:
            assert all(0 <= figure < math.inf for figure in read())
        except InputError as error:
            assert ".csv" in str(error) and len(str(error)) < 700
