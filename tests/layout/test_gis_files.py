"""One small town in every format, coordinate system and state of repair."""

import json
import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from gis_samples import UTM, geojson_text, line, point, write, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

from swmmopt.errors import InputError
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis import files as gis_files
from swmmopt.tables.gis.read import read_gis

STREETS = [
    line((0, 0, 10), (160, 0, 11.6), id="Rúa", area_ha=1.6, fixed_direction="no"),
    line((60, 50, 11.6), (60, 0, 10.6), id="007", area_ha=0.5, fixed_direction="yes"),
]
OUTLET = point(0, 0, id="sea", outlet="yes")
FLAT = [(kind, [xyz[:2] for xyz in points], fields) for kind, points, fields in STREETS]


def plane(x, y):
    return 10 + 0.01 * x + 0.02 * y


def assert_is_the_town(path, **gis):
    tables = read_gis(Path(path), Gis(max_spacing=120, **gis))
    nodes = {node.id: node for node in tables.network.nodes}
    pipes = tables.network.pipes
    assert [(p.id, p.fixed_direction) for p in pipes] == [("Rúa.1", 0), ("Rúa.2", 0), ("007", 1)]
    assert [p.length for p in pipes] == pytest.approx([60, 100, 50], rel=0.002)
    assert [p.area for p in pipes] == pytest.approx([6000, 10000, 5000], rel=0.002)
    levels = [nodes[end].ground for p in pipes for end in (p.up, p.down)]
    assert levels == pytest.approx([10, 10.6, 10.6, 11.6, 11.6, 10.6], abs=0.002)
    assert [node.id for node in nodes.values() if node.outlet] == ["sea"] == [pipes[0].up]
    return tables


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "EPSG:25832", "EPSG:31467"])
def test_any_coordinate_system_gives_true_metres(crs):
    tables = assert_is_the_town(write("town.geojson", [*STREETS, OUTLET], crs))
    assert bool(tables.warnings) == (crs in ("EPSG:4326", "EPSG:3857"))


def test_coordinates_in_feet_need_the_unit_of_the_levels():
    feet = "+proj=utm +zone=32 +datum=WGS84 +units=ft"
    high = [(k, [[x, y, z / 0.3048] for x, y, z in points], f) for k, points, f in STREETS]
    path = write("town.geojson", [*high, OUTLET], feet)
    with pytest.raises(InputError, match=r"gis\.level_unit"):
        assert_is_the_town(path)
    assert_is_the_town(path, level_unit="ft")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_any_encoding(encoding):
    Path("town.json").write_text(geojson_text([*STREETS, OUTLET]), encoding=encoding)
    assert_is_the_town("town.json")


def test_multi_lines_empty_features_and_no_coordinate_system():
    data = json.loads(geojson_text([*STREETS, OUTLET]))
    del data["crs"]
    first, last = data["features"][0]["geometry"]["coordinates"]
    middle = [first[0] + 60, first[1], 10.6]
    parts = [[first, first, middle], [middle, last]]
    data["features"][0]["geometry"] = {"type": "MultiLineString", "coordinates": parts}
    data["features"].append({"type": "Feature", "properties": None, "geometry": None})
    Path("town.geojson").write_text(json.dumps(data), encoding="utf-8")
    first, second = assert_is_the_town("town.geojson").warnings
    assert "taken as metres" in first and "feature 4" in second


def test_a_geopackage_is_read_without_a_trace_and_its_layers_are_not_guessed():
    path = write("town.gpkg", STREETS, layer="streets")
    write(path, [point(0, 0, id="sea")], "EPSG:4326", layer="outfalls")
    with closing(sqlite3.connect(path)) as database:
        database.execute("pragma journal_mode = wal")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert_is_the_town(path)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
    write(path, [line((0, 9, 1), (9, 9, 1))], layer="rivers")
    with pytest.raises(InputError, match="several layers of lines: streets, rivers"):
        assert_is_the_town(path)
    with pytest.raises(InputError, match='Did you mean "streets"'):
        assert_is_the_town(path, layers=["street"])
    assert_is_the_town(path, layers=["streets", "outfalls"])


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_shapefiles_with_cut_field_names_capitals_and_no_code_page(encoding):
    write("town.shp", STREETS, encoding=encoding)
    points = write("points.geojson", [OUTLET], "EPSG:4326")
    assert_is_the_town("town.shp", points=points)
    Path("town.cpg").unlink()
    for file in list(Path().glob("town.*")):
        file.rename(f"TOWN É{file.suffix.upper()}")
    assert len(assert_is_the_town("TOWN É.SHP", points=points).files) == 5
    Path("TOWN É.SHX").unlink()
    with pytest.raises(InputError, match=r"shx is missing"):
        assert_is_the_town("TOWN É.SHP")


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_what_could_be_degrees_or_metres_is_not_guessed():
    write("town.shp", STREETS, "EPSG:4326")
    points = write("points.shp", [OUTLET], "EPSG:4326")
    Path("town.prj").unlink()
    with pytest.raises(InputError, match="could be degrees or metres"):
        assert_is_the_town("town.shp")
    assert_is_the_town("town.shp", crs="EPSG:4326", points=points)
    with pytest.raises(InputError, match="not a known coordinate system"):
        assert_is_the_town("town.shp", crs="EPSG:0")


@pytest.mark.parametrize(
    ("crs", "cell", "size"), [(UTM, 5, 80), (UTM, 0.21, 1100), ("EPSG:4326", 1e-4, 60)]
)
def test_levels_from_a_geotiff_are_exact_on_a_plane(crs, cell, size):
    dem = write_raster("ground.tif", plane, crs=crs, cell=cell, size=size)
    assert_is_the_town(write("town.geojson", [*FLAT, OUTLET]), dem=dem)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 30}, "ground.tif does not cover"),
        ({"level": lambda x, y: np.where(x > 140, -1.0, 9), "nodata": -1}, "level at x 500160.0"),
        ({"level": lambda x, y: np.where(x > 140, -9999.0, 9)}, "level at x 500160.0"),
        ({"bands": 3}, "a picture of the ground"),
    ],
)
def test_a_raster_without_the_levels_is_refused(options, message):
    dem = write_raster("ground.tif", **{"level": plane} | options)
    with pytest.raises(InputError, match=message):
        assert_is_the_town(write("town.geojson", FLAT), dem=dem)


@pytest.mark.parametrize("name", ["town.gpkg", "town.shp", "town.geojson", "ground.tif"])
def test_another_format_under_the_name_is_refused(name):
    Path(name).write_text("<OGRVRTDataSource></OGRVRTDataSource>", encoding="utf-8")
    streets, gis = (write("ok.geojson", FLAT), {"dem": name}) if "tif" in name else (name, {})
    with pytest.raises(InputError, match=f"{name}.*Export it again"):
        assert_is_the_town(streets, **gis)


@pytest.mark.parametrize("limit", ["MAX_FEATURES", "MAX_VERTICES"])
@pytest.mark.parametrize("name", ["town.gpkg", "town.geojson"])
def test_files_beyond_the_limits_are_refused(limit, name, monkeypatch):
    monkeypatch.setattr(gis_files, limit, 1)
    with pytest.raises(InputError, match="more than the limit of 1 "):
        assert_is_the_town(write(name, STREETS))


@pytest.mark.slow
@pytest.mark.parametrize("library", ["shapely", "pyproj", "pyogrio", "rasterio"])
def test_a_missing_library_names_the_extra(library):
    write("town.gpkg", FLAT)
    write_raster("ground.tif", plane)
    script = f"import sys; sys.modules['{library}'] = None; from swmmopt.cli import main; main()"
    command = [sys.executable, "-c", script, "layout", "town.gpkg", "--dem", "ground.tif"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    assert 'pip install ".[gis]"' in done.stderr


def assert_read_or_refused(path, **gis):
    try:
        network = read_gis(Path(path), Gis(**gis)).network
    except InputError:
        return
    assert all(math.isfinite(n.ground + n.x + n.y + n.inflow + n.area) for n in network.nodes)
    assert all(0 < p.length < math.inf and math.isfinite(p.inflow + p.area) for p in network.pipes)


def _slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _slots(value[key])


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("type"), inner),
    max_leaves=4,
) | st.sampled_from([10**400, "Polygon", "MultiPoint", "MultiLineString", "\ud800", "EPSG:4978"])


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 200), junk), min_size=1, max_size=2), st.booleans())
def test_fuzzed_geojson(changes, degrees):
    data = json.loads(geojson_text([*STREETS, OUTLET], "EPSG:4326" if degrees else UTM))
    slots = list(_slots(data))
    for number, value in changes:
        holder, key = slots[number % len(slots)]
        holder[key] = value
    Path("town.geojson").write_text(json.dumps(data), encoding="utf-8")
    assert_read_or_refused("town.geojson")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["town.shp", "town.shx", "town.dbf", "town.gpkg", "ground.tif"])
def test_fuzzed_binary_files(name):
    streets = write("town.gpkg" if "gpkg" in name else "town.shp", STREETS)
    gis = {"dem": write_raster(name, plane, cell=50, size=8)} if "tif" in name else {}
    sound = Path(name).read_bytes()
    used = [i for i, byte in enumerate(sound) if byte or len(sound) < 2000]

    @settings(max_examples=40)
    @given(st.sampled_from(used), st.binary(min_size=1, max_size=8), st.booleans())
    def damage(at, noise, cut):
        Path(name).write_bytes(sound[:at] + (b"" if cut else noise + sound[at + len(noise) :]))
        assert_read_or_refused(streets, **gis)

    damage()
