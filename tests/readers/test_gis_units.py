"""GIS files are read, and written, in the units that they state."""

import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from gis_samples import UTM, line, point, write, write_raster

import swmmopt
from swmmopt import InputError
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis.read import read_gis

SURVEY_FOOT = 1200 / 3937
FLAT = [line((0, 0), (80, 0), id="a")]
# California zone 3, in US survey feet.
STATE_PLANE, ENDS = "EPSG:2227", [[6_050_000, 2_120_000], [6_050_250, 2_120_000]]


def raster(crs=UTM, unit=None, **tags):
    path = write_raster("ground.tif", lambda x, y: 100 + 0 * x, size=40)
    with rasterio.open(path, "r+") as file:
        file.crs = crs
        file.update_tags(1, **tags)
        if unit:
            file.units = [unit]
    return path


def levels(path, **gis):
    tables = read_gis(Path(path), Gis(**gis))
    return tables.network.nodes[0].ground, tables.warnings


@pytest.mark.parametrize(
    ("stated", "metres"),
    [
        ({"crs": UTM + "+6360"}, 100 * SURVEY_FOOT),
        ({"crs": UTM + "+8228"}, 30.48),
        ({"crs": UTM + "+5703"}, 100),
        ({"unit": "ft"}, 30.48),
        ({"unit": "US survey foot"}, 100 * SURVEY_FOOT),
        ({"unit": "cm"}, 1),
        ({"UNITS": "Feet"}, 30.48),
        ({}, 100),
    ],
)
def test_a_raster_is_read_in_the_unit_that_it_states(stated, metres):
    found, warnings = levels(write("s.geojson", FLAT), dem=raster(**stated))
    assert (found, warnings) == (pytest.approx(metres, abs=1e-4), ())


def test_the_file_beats_level_unit_and_dem_unit_beats_the_file():
    streets, dem = write("s.geojson", FLAT), raster(unit="metre")
    found, warnings = levels(streets, dem=dem, level_unit="ft")
    assert found == pytest.approx(100) and "set gis.dem_unit" in warnings[0]
    assert levels(streets, dem=dem, dem_unit="ft") == (pytest.approx(30.48), ())


def test_a_raster_on_a_grid_of_feet_must_say_what_its_levels_are_in():
    feet = "+proj=utm +zone=32 +datum=WGS84 +units=ft"
    streets, dem = write("s.geojson", FLAT), write_raster("g.tif", lambda x, y: 0 * x, crs=feet)
    with pytest.raises(InputError, match=r"g\.tif has coordinates in feet"):
        levels(streets, dem=dem)


def test_z_values_and_level_fields_follow_a_vertical_system():
    features = [line((0, 0, 100), (80, 0, 90)), point(80, 0, outlet="yes", invert=80)]
    path = write("s.geojson", features)
    path.write_text(path.read_text().replace(UTM, UTM + "+8228"))
    top, outlet = sorted(read_gis(path, Gis()).network.nodes, key=lambda node: node.x)
    assert (top.ground, outlet.ground, outlet.invert) == pytest.approx((30.48, 27.432, 24.384))


def assert_in_place(folder):
    layer = json.loads(Path(folder, "gis/pipes.geojson").read_text("utf-8"))
    assert layer["crs"]["properties"]["name"].endswith("EPSG::2227")
    assert np.array(layer["features"][0]["geometry"]["coordinates"]) == pytest.approx(
        np.array(ENDS), abs=0.01
    )


@pytest.mark.slow
def test_results_in_state_plane_feet_lie_on_the_input():
    shape = {"type": "LineString", "coordinates": [[*ENDS[0], 100], [*ENDS[1], 97]]}
    feature = {"type": "Feature", "properties": {"inflow": 0.02}, "geometry": shape}
    crs = {"type": "name", "properties": {"name": STATE_PLANE}}
    Path("s.geojson").write_text(json.dumps({"crs": crs, "features": [feature]}))
    config = {"gis": {"level_unit": "ft"}, "report": {"layers": ["geojson", "gpkg"]}}
    result = swmmopt.layout("s.geojson", outlets=["6050250,2120000"], config=config, out="laid")
    assert result.network.pipes[0].length == pytest.approx(250 * SURVEY_FOOT, abs=1e-3)
    assert_in_place("laid")
    meta, _, shapes, _ = pyogrio.raw.read("laid/gis/layers.gpkg", layer="pipes")
    assert meta["crs"] == STATE_PLANE
    assert shapely.get_coordinates(shapely.from_wkb(shapes)) == pytest.approx(np.array(ENDS))
    for source in ("laid", "laid/s_layout.inp"):  # and so does whatever is made of them next
        swmmopt.design(source, out="next", config={"report": {"crs": STATE_PLANE}}, force=True)
        assert_in_place("next")


@pytest.mark.parametrize(("unit", "factor"), [("", 1), (" (ft)", 1), (" (m)", SURVEY_FOOT)])
def test_tables_on_a_map_in_feet(read_csv, unit, factor):
    rows = "".join(f"{n},9,{x * factor},{y * factor}\n" for n, (x, y) in enumerate(ENDS))
    read_csv(f"id,ground (m),x{unit},y{unit}\n{rows}", "id,from,to,flow\nP,0,1,0.02\n")
    result = swmmopt.design("t", out="out", config={"report": {"crs": STATE_PLANE}})
    assert result.network.pipes[0].length == pytest.approx(76.2, rel=1e-5)
    assert_in_place("out")
