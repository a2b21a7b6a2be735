"""The workbook, layers, figures and tables that go with the page."""

import csv
import json
import math
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from matplotlib.text import Text
from small_models import report, table

import swmmopt
from swmmopt.all_settings import load_settings

NAMES = {"<script>", "=1+1", "$x_1$"}
FOOT = 0.3048


def features(folder, layer):
    return json.loads((folder / f"gis/{layer}.geojson").read_bytes())["features"]


def with_options(result, **options):
    chosen = load_settings({"report": options}).report
    return replace(result, settings=result.settings.model_copy(update={"report": chosen}))


def paths(figure, label):
    (found,) = (each for each in figure.axes[0].collections if each.get_label() == label)
    return [path.vertices.tolist() for path in found.get_paths()]


def test_the_bill_has_a_priced_quantity_for_each_work(written):
    case = written("price")
    sheet = openpyxl.load_workbook(case.folder / "quantities.xlsx")["Bill of quantities"]
    header, pipe, total = sheet.iter_rows(min_row=4, values_only=True)
    rate = 40.69 * 0.6 + 208.06 * 0.6**2
    assert header[3:] == ("Quantity", "Unit", "Rate (EUR)", "Amount (EUR)")
    assert pipe[1:] == pytest.approx(
        (
            "</script>",
            "Pipe: 300 mm to 600 mm, 100 m, into the smaller -P&2",
            100,
            "m",
            rate,
            100 * rate,
        )
    )
    assert total[-1] == pytest.approx(100 * rate)


def test_a_bill_in_feet_adds_up_to_the_works(written):
    case = written("us")
    sheet = openpyxl.load_workbook(case.folder / "quantities.xlsx")["Bill of quantities"]
    *items, total = sheet.iter_rows(min_row=5, values_only=True)
    for (_, at, _, quantity, unit, rate, amount), work in zip(
        items, case.record["works"], strict=True
    ):
        metric = {"ft³": work.get("volume_m3"), "ft": work.get("length_m"), "nr": 1}[unit]
        assert quantity * {"ft³": FOOT**3, "ft": FOOT, "nr": 1}[unit] == pytest.approx(metric)
        assert (at, amount, quantity * rate) == pytest.approx((work["id"], *[work["cost"]] * 2))
    assert total[-1] == pytest.approx(sum(item[-1] for item in items))


@pytest.mark.parametrize("case", ["size", "design", "layout"])
def test_names_stay_text_in_workbooks(written, case):
    book = openpyxl.load_workbook(written(case).folder / "quantities.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.value for cell in cells} >= NAMES
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_no_cell_of_a_csv_file_is_a_formula(written, every_case):
    tables = list(written(every_case).folder.glob("*.csv"))
    texts = (path.read_text("utf-8-sig") for path in tables)
    cells = {cell for text in texts for row in csv.reader(text.splitlines()) for cell in row}
    assert tables and not cells & {"=1+1", "-P&2"}
    if every_case in ("price", "size", "design", "layout", "convert"):
        assert {"'=1+1", "<script>"} <= cells


def test_layers_are_in_the_model_s_coordinates(written):
    case = written("price")
    (pipe,) = features(case.folder, "pipes")
    line = [[500000, 4000100], [500050, 4000110], [500100, 4000100]]
    assert pipe["geometry"] == {"type": "LineString", "coordinates": line}
    wanted = {"id": "</script>", "diameter_before_mm": 300, "diameter_after_mm": 600}
    assert pipe["properties"].items() >= wanted.items()
    floods = {each["properties"]["id"]: each for each in features(case.folder, "flooding")}
    assert floods["=1+1"]["geometry"]["coordinates"] == line[-1]
    damage = sum(each["properties"]["damage_after_eur"] for each in floods.values())
    assert damage == pytest.approx(case.record["cost"]["damage"])


def test_layers_name_the_model_s_units(written):
    case = written("us")
    total = sum(
        each["properties"]["volume_today_ft3"] for each in features(case.folder, "flooding")
    )
    assert total * FOOT**3 == pytest.approx(case.record["flood_volume_m3"][0], rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:25832", None])
def test_gdal_reads_both_kinds_of_layer(written, crs):
    pyogrio = pytest.importorskip("pyogrio", reason="the gis extra is not installed")
    with_options(written("layout").result, layers=["geojson", "gpkg"], crs=crs).save("out")
    for file in ("manholes.geojson", "layers.gpkg"):
        about, _, shapes, fields = pyogrio.raw.read(f"out/gis/{file}", layer="manholes")
        assert len(shapes) == 5 and set(fields[0]) >= NAMES
        assert about["crs"] == crs if crs else "4326" not in about["crs"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crs": "UTM 32"}, "EPSG code"),
        ({"crs": "999999", "layers": ["gpkg"]}, "not a known coordinate system|gis"),
        ({"crs": "EPSG:52832"}, "not a known coordinate system"),
        ({"crs": "EPSG:25899"}, "not a known coordinate system"),
        ({"crs": "EPSG:5703"}, "not a known coordinate system for a map"),  # of heights
        ({"figures": ["jpg"]}, "svg"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message):
    with pytest.raises(swmmopt.InputError, match=message):
        load_settings({"report": options})


def test_each_figure_is_an_svg_file(written, every_case):
    case = written(every_case)
    page = (case.folder / "report.html").read_text("utf-8")
    files = list((case.folder / "figures").iterdir())
    assert len(files) == page.count("<figure ") > 0
    for file in files:
        assert ElementTree.parse(file).getroot().tag.endswith("svg")


@pytest.mark.parametrize("case", ["rehab", "design"])
def test_names_stay_text_in_figures(written, case):
    figures, folder = written(case).result.figures(), written(case).folder / "figures"
    assert set(figures) == {file.stem for file in folder.iterdir()}
    texts = [text for text in figures["long_section_1"].findobj(Text) if "$" in text.get_text()]
    assert texts and not any(text.get_parse_math() for text in texts)
    assert {text.get_text() for text in figures["long_section_1"].findobj(Text)} >= NAMES
    assert set(ElementTree.parse(folder / "long_section_1.svg").getroot().itertext()) >= NAMES


def test_a_long_section_has_the_model_s_levels(written):
    case = written("price")
    section = case.result.figures()["long_section_1"]
    assert paths(section, "Ground") == [[[0, 12], [100, 11], [200, 10]]]
    assert paths(section, "New pipe")[0][:4] == [[0, 10], [100, 9], [100, 9.6], [0, 10.6]]
    assert paths(section, "Old crown") == [[[100, 9.3], [0, 10.3]]]
    for model, state in zip(case.result.inputs, ("today", "with the works"), strict=True):
        drawn = dict(paths(section, f"Peak level {state}")[0])
        nodes = table(report(model), "Node Depth Summary")
        highest = [float(nodes[name][3]) for name in ("<script>", "=1+1", "$x_1$")]
        assert [drawn[x] for x in (0, 100, 200)] == pytest.approx(highest, abs=0.006)


def test_a_hydrograph_carries_the_wave_and_its_peak(written):
    case = written("check")
    (line,) = paths(case.result.figures()["outfall_1"], "Today")
    volume = sum((b[0] - a[0]) * 3600 * (a[1] + b[1]) / 2 for a, b in pairwise(line))
    assert volume == pytest.approx(0.5 * 1800 / 2, rel=0.02)
    assert max(flow for _, flow in line) == pytest.approx(case.result.outfalls[0].after, rel=0.02)


@pytest.mark.slow
def test_minimum_slope_curves_follow_manning(written):
    """0.6 m/s in a half-full pipe, whose hydraulic radius is D / 4."""
    result = written("design").result
    (curve,) = paths(result.figures()["minimum_slopes"], "Least at a fill of 0.5")
    for millimetres, percent in curve:
        slope = (0.6 * result.rules.roughness / (millimetres / 4000) ** (2 / 3)) ** 2
        assert percent == pytest.approx(100 * slope)


def test_a_layout_s_arrows_point_downstream(written):
    result = written("layout").result
    plan = result.figures()["plan_layout"]
    assert paths(plan, "Uphill") == [[[80, 0], [80, 80]]]
    (arrows,) = (each for each in plan.axes[0].collections if each.get_label() == "Flow")
    tips = {
        tuple(middle): math.atan2(*shape.vertices[0][::-1])
        for middle, shape in zip(arrows.get_offsets().tolist(), arrows.get_paths(), strict=True)
    }
    place = {node.id: (node.x, node.y) for node in result.network.nodes}
    for pipe in result.network.pipes:
        (x0, y0), (x1, y1) = place[pipe.up], place[pipe.down]
        assert tips[(x0 + x1) / 2, (y0 + y1) / 2] == pytest.approx(math.atan2(y1 - y0, x1 - x0))


@pytest.mark.slow
def test_options_choose_the_files_and_a_forced_save_clears_the_rest(written):
    result = written("check").result
    with_options(result, figures=["png", "pdf"], long_sections=0).save("out")
    assert Path("out/figures/plan.png").read_bytes().startswith(b"\x89PNG")
    assert Path("out/figures/plan.pdf").read_bytes().startswith(b"%PDF")
    assert not [*Path("out").rglob("*.svg"), *Path("out").rglob("long_section*")]
    Path("out/figures/mine.png").write_bytes(b"mine")
    with_options(result, figures=[], layers=[]).save("out", force=True)
    assert [path.name for path in Path("out").glob("*/*")] == ["mine.png"]


def test_a_user_s_own_report_is_not_replaced_unasked(written):
    Path("report.html").write_text("mine")
    with pytest.raises(swmmopt.InputError, match="--force"):
        written("storm").result.save(".")
    assert Path("report.html").read_text() == "mine"


@pytest.mark.slow
def test_saving_loads_no_heavy_library(written):
    script = (
        f"import sys, swmmopt; swmmopt.check({str(written('check').result.inputs[0])!r}, out='o');"
        "print(*{'matplotlib', 'pandas', 'pyogrio'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not done.stdout.strip() and Path("o/gis/flooding.geojson").exists()
