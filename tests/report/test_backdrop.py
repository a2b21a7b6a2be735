"""The user's own map beneath the plans."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from small_models import street, write

import swmmopt
from swmmopt.all_settings import load_settings
from swmmopt.report.draw.drawing import Picture, frame_of
from swmmopt.tables.gis.picture import read_picture

PLACES = "J1 500000 4000100\nJ2 500100 4000100\nJ3 500100 4000000\nOUT 500200 4000000"
# 400 m square around the street, in pixels of 2 m. Its red spot is at J3.
WEST, NORTH, J3, J1 = 499_900, 4_000_250, (500_100, 4_000_000), (500_000, 4_000_100)
WORLD = f"2\n0\n0\n-2\n{WEST + 1}\n{NORTH - 1}\n"


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    path = tmp_path_factory.mktemp("backdrop") / "street.inp"
    return swmmopt.check(street({"END_TIME": "00:40"}, path, COORDINATES=PLACES))


def spotted():
    image = Image.new("RGB", (200, 200), "white")
    image.paste("red", (98, 123, 102, 127))
    return image


def over(result, backdrop, **options):
    chosen = load_settings({"report": {"backdrop": backdrop, **options}}).report
    return replace(result, settings=result.settings.model_copy(update={"report": chosen}))


def plan(result):
    return next(d for d in result._page(result.to_dict()).drawings if d.name == "plan")


def assert_spot_is_at_j3(drawing):
    picture = drawing.marks[0]
    assert isinstance(picture, Picture)
    pixels = np.asarray(Image.open(io.BytesIO(picture.jpeg)))
    rows, columns = np.nonzero(pixels[:, :, 1] < 180)
    share = (np.array([columns.mean(), rows.mean()]) + 0.5) / pixels.shape[1::-1]
    assert frame_of(drawing).point(share * drawing.size) == pytest.approx(J3, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("picture", "world", "text"),
    [("map.png", "map.pgw", WORLD), ("map.bmp", "MAP.WLD", WORLD.replace("\n", ",0\r\n"))],
)
def test_a_picture_lies_where_its_world_file_says(checked, picture, world, text):
    spotted().save(picture)
    write(text, world)
    result = over(checked, picture)
    assert_spot_is_at_j3(plan(result))
    assert {Path(picture).absolute(), Path(world).absolute()} <= set(result.inputs)
    assert "data:image/jpeg" in (result.save("out") / "figures/plan.svg").read_text("utf-8")
    assert result.figures()["plan"].axes[0].images


@pytest.mark.parametrize("pixel_is", ["Area", "Point"])
def test_a_geotiff_places_itself(checked, pixel_is):
    rasterio = pytest.importorskip("rasterio")
    where = rasterio.Affine(2, 0, WEST, 0, -2, NORTH)
    shape = {"width": 200, "height": 200, "count": 3, "dtype": "uint8"}
    with rasterio.open("map.tif", "w", driver="GTiff", transform=where, **shape) as file:
        file.update_tags(AREA_OR_POINT=pixel_is)
        file.write(np.asarray(spotted()).transpose(2, 0, 1))
    assert_spot_is_at_j3(plan(over(checked, "map.tif")))


@pytest.mark.parametrize(
    ("kind", "bands", "step"),
    [("uint16", 1, 20), ("int16", 1, 20), ("float32", 1, 0.01), ("uint16", 3, 256)],
)
def test_a_picture_of_over_8_bits_runs_from_black_to_white(kind, bands, step):
    rasterio = pytest.importorskip("rasterio")
    ramp = np.tile(300 + step * np.arange(11), (bands, 11, 1))
    if bands == 1:
        ramp[0, 0, 0] = 9999
    shape = {"width": 11, "height": 11, "count": bands, "dtype": kind, "nodata": 9999}
    where = {"transform": rasterio.Affine(2, 1, WEST, 1, -2, NORTH)}
    colours = {"photometric": "RGB"} if bands == 3 else {}
    with rasterio.open("map.tif", "w", driver="GTiff", **shape, **where, **colours) as file:
        file.update_tags(AREA_OR_POINT="Point")
        file.write(ramp.astype(kind))
    picture = read_picture(Path("map.tif"))
    grey = np.asarray(picture.image)[:, :, 0]
    assert grey[5].tolist() == pytest.approx(np.linspace(0, 255, 11), abs=1.5)
    assert grey[0, 0] == (255 if bands == 1 else 0)
    assert picture.to_map[:2].tolist() == [[2, 1, WEST], [1, -2, NORTH]]


def test_the_model_s_own_backdrop_is_found_beside_it():
    spotted().save("map.png")
    own = f'FILE "C:\\old folder\\map.png"\nDIMENSIONS {WEST} {NORTH - 400} {WEST + 400} {NORTH}'
    result = swmmopt.check(street({"END_TIME": "00:40"}, COORDINATES=PLACES, BACKDROP=own))
    assert_spot_is_at_j3(plan(result))
    assert not isinstance(plan(over(result, [])).marks[0], Picture)


def test_a_layer_in_degrees_is_converted_or_else_said_to_be_missing(checked):
    pyproj = pytest.importorskip("pyproj")
    to_degrees = pyproj.Transformer.from_crs(25832, 4326, always_xy=True).transform
    line = {"type": "LineString", "coordinates": [to_degrees(*J1), to_degrees(*J3)]}
    write(json.dumps({"type": "Feature", "geometry": line}), "lane.geojson")
    (path,) = plan(over(checked, "lane.geojson", crs="25832")).marks[0].paths
    assert np.array(path) == pytest.approx(np.array([J1, J3]), abs=0.01)
    text = (over(checked, "lane.geojson").save("out") / "report.html").read_text("utf-8")
    assert "lane.geojson is on no plan" in text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("none.png", "there is no file"),
        ("map.png", "does not say where it lies"),
        ("text.png", "cannot be read as a PNG"),
        ("street.inp", "is none of"),
    ],
)
def test_a_bad_backdrop_is_refused_before_the_search(name, message):
    spotted().save("map.png")
    write("no picture", "text.png")
    with pytest.raises(swmmopt.InputError, match=message):
        swmmopt.rehab(street(), config={"report": {"backdrop": name}}, progress=pytest.fail)
