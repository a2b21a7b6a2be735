"""GIS files that open without an error, and would give a wrong figure if taken at their word."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import rasterio
from gis_samples import line, point, polygon, write, write_raster

from swmmopt.errors import InputError
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis import raster
from swmmopt.tables.gis.read import read_gis

LANE = [line((0, 0, 40), (100, 0, 41)), point(0, 0, id="sea", outlet="yes")]


def grounds(level, *more, **options):
    dem = write_raster("ground.tif", level, **options)
    tables = read_gis(write("lane.geojson", [*LANE, *more]), Gis(dem=dem))
    return [node.ground for node in tables.network.nodes], " ".join(tables.warnings)


@pytest.mark.parametrize(("fill", "nodata"), [(0, None), (0, -9999), (-999, None), (255, None)])
def test_a_hole_that_the_raster_does_not_mark_is_not_averaged_in(fill, nodata):
    levels, said = grounds(lambda x, y: np.where(x > 100, fill, 40 + x / 100), nodata=nodata)
    assert levels == pytest.approx([40, 40.975])  # the last true cells are at x = 97.5
    assert f"ground.tif has cells of {fill} that are far" in said
    assert "(x 500100.0, y 5700000.0)" in said


def test_a_manhole_inside_such_a_hole_needs_a_level_of_its_own():
    def clipped(x, y):
        return np.where(x > 60, 0, 40.0)

    with pytest.raises(InputError, match=r"x 500100\.0.*ground\.tif .* has a hole there"):
        grounds(clipped)
    assert grounds(clipped, point(100, 0, ground=41)) == ([40, 41], "")


def test_ground_that_slopes_to_such_a_value_is_ground():
    def shore(x, y):
        return np.maximum(x - 20, 0) / 50

    levels, said = grounds(shore)
    assert levels == pytest.approx([0, 1.6])
    assert "ground.tif has cells of exactly 0, which are taken as ground levels" in said
    assert grounds(shore, nodata=-9999) == (levels, "")
    assert grounds(lambda x, y: np.round(254 + x * 0.4)) == ([254, 294], "")  # 253, 255, 257


def test_the_cache_holds_the_strips_of_a_wide_raster(monkeypatch):
    sizes, check = [], raster._check
    cache = rasterio.env.get_gdal_config
    monkeypatch.setattr(
        raster, "_check", lambda *a: sizes.append(cache("GDAL_CACHEMAX")) or check(*a)
    )
    grounds(lambda x, y: 40 + x / 100)
    assert sizes[0] >= 512 * 100_000 * 4  # bytes in a row of tiles, 100,000 cells wide


def drained(*polygons):
    gis = Gis(catchments=write("roofs.geojson", polygons))
    tables = read_gis(write("lane.geojson", LANE), gis)
    return [node.area for node in tables.network.nodes], " ".join(tables.warnings)


def box(west, east, south=10, north=30):
    return (west, south), (east, south), (east, north), (west, north)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (polygon([(60, 10), (100, 30), (100, 10), (60, 30)]), 400),  # two triangles of 200
        (polygon([(60, 0), (100, 40), (100, 10), (60, 10)]), 500),  # 50 and 450
        (polygon(box(60, 100), box(90, 110)), 600),  # half of its hole is outside
        (("MultiPolygon", [polygon(box(60, 90))[1], polygon(box(80, 100))[1]], {}), 800),
    ],
)
def test_an_outline_that_crosses_itself_counts_as_what_it_encloses(shape, area):
    areas, said = drained(shape)
    assert areas == pytest.approx([0, area])
    assert f"{area} m² (roofs.geojson, feature 1)" in said


def test_a_hole_moves_the_centre_away_from_itself():
    # 3,000 m² about x = 49, less 1,000 about x = 25, leaves 2,000 about x = 61.
    assert drained(polygon(box(-1, 99, 0, 30), box(0, 50, 5, 25))) == ([0, 2000], "")


def test_catchments_that_overlap_are_named_and_those_that_touch_are_not():
    assert drained(polygon(box(0, 50)), polygon(box(50, 100))) == ([1000, 1000], "")
    _, said = drained(polygon(box(0, 60)), polygon(box(40, 100)))
    assert "drains twice: (roofs.geojson, feature 1 and roofs.geojson, feature 2)" in said


def keyed(layer, features, key="id"):
    return write("town.gpkg", features, layer=layer, layer_options={"FID": key})


def ids(path, **gis):
    tables = read_gis(path, Gis(**gis))
    nodes = sorted(tables.network.nodes, key=lambda node: node.x)
    return [each.id for each in (*nodes, *tables.network.pipes)], " ".join(tables.warnings)


def test_a_geopackage_s_primary_key_is_the_id():
    keyed("streets", [line((0, 0, 40), (100, 0, 41), id=701)])
    path = keyed("manholes", [point(0, 0, node_id=15), point(100, 0, node_id=12)], "node_id")
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("PRAGMA table_info(streets)").fetchone()[1::4] == ("id", 1)
    assert ids(path) == (["15", "12", "701"], "")


def test_a_key_that_only_counts_rows_is_not():
    keyed("streets", [line((0, 0, 40), (100, 0, 41))], "fid")
    path = keyed("manholes", [point(0, 0, name="A"), point(100, 0, name="B")])
    assert ids(path) == (["A", "B", "S1"], "")


def test_keys_that_two_layers_share_are_kept_in_the_first():
    keyed("streets", [line((0, 0, 40), (100, 0, 41))])
    keyed("manholes", [point(100, 0)])
    names, said = ids(keyed("outlets", [point(0, 0)]), layers=("streets", "manholes", "outlets"))
    assert names == ["N1", "1", "1"]
    assert "keys of the layer outlets" in said
