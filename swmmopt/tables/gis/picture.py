"""A map or an aerial photograph, and where on the ground it lies."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swmmopt.decoding import decode
from swmmopt.errors import InputError
from swmmopt.files import read_bytes

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP")
_MOST_BYTES = 500 * 2**20
_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION = 33550, 33922, 34264  # GeoTIFF's tags
_BITS, _GEO_KEYS, _NO_DATA = 258, 34735, 42113
_PIXEL_IS_POINT = (1025, 0, 1, 2)  # the key GTRasterTypeGeoKey, with that value
_STRETCH = (2, 98)  # the percentiles drawn as black and white, as QGIS has them
_BAND = 256  # rows that are stretched at a time, to save memory

Extent = tuple[float, float, float, float]  # least x and y, greatest x and y


@dataclass(frozen=True, eq=False)
class MapPicture:
    name: str
    image: Any  # Pillow's, in RGB
    to_map: NDArray[np.float64]  # takes (column, row, 1), from its top left corner, to (x, y, 1)


def picture_files(path: Path) -> list[Path]:
    """Its world files: map.pgw, map.pngw or map.wld beside map.png, in any case."""
    suffix = path.suffix.lower()
    endings = (f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld")
    wanted = {path.stem.lower() + ending for ending in endings}
    return sorted(beside for beside in path.parent.iterdir() if beside.name.lower() in wanted)


def read_picture(path: Path, extent: Extent | None = None) -> MapPicture:
    """It fills `extent`, or else lies where its GeoTIFF tags or its world file say."""
    from PIL import Image

    data = read_bytes(path, _MOST_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(io.BytesIO(data), formats=_FORMATS)
            tags = dict(getattr(opened, "tag_v2", {}))
            image = _in_rgb(opened, tags)
    except Image.DecompressionBombError:
        raise InputError(f"{path} has too many pixels. Clip it to the network.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(
            f"{path} cannot be read as a PNG, JPEG, TIFF or BMP picture. Export it again."
        ) from None
    if extent:
        west, south, east, north = extent
        rows = [[(east - west) / image.width, 0, west], [0, (south - north) / image.height, north]]
    else:
        rows = _from_tags(tags) or _from_world_file(path)
    to_map = np.array([*rows, [0, 0, 1]], float)
    if not np.isfinite(to_map).all() or not np.linalg.det(to_map):
        raise InputError(f"{path} is placed so that it covers no ground. Export it again.")
    return MapPicture(path.name, image, to_map)


def _in_rgb(opened: Any, tags: dict[int, Any]) -> Any:
    """Pillow clips grey of over 8 bits to white, and keeps only the high byte of such colours."""
    from PIL import Image, ImageOps

    if opened.mode.startswith(("I", "F")):
        no_data = float(tags.get(_NO_DATA, opened.info.get("transparency", "nan")))
        return Image.fromarray(_stretched(np.asarray(opened), no_data)).convert("RGB")
    image = opened.convert("RGB")
    if np.max(tags.get(_BITS, 8)) > 8:
        image = ImageOps.autocontrast(image, preserve_tone=True)
    if not opened.has_transparency_data:
        return image
    opacity = opened.convert("RGBA").getchannel("A")
    return Image.composite(image, Image.new("RGB", image.size, "white"), opacity)


def _stretched(values: NDArray[Any], no_data: float) -> NDArray[np.uint8]:
    """From black to white over the values that it has. Its holes are white."""
    known = np.isfinite(values) & (values != no_data)
    grey = np.full(values.shape, 255, np.uint8)
    if known.any():
        sample = values[known][:: max(int(known.sum()) // 10**6, 1)].astype(float)
        low, high = np.percentile(sample, _STRETCH)
        if low == high:  # a few lines on a plain ground
            low, high = sample.min(), sample.max()
        for top in range(0, len(values), _BAND):
            band = slice(top, top + _BAND)
            grey[band][known[band]] = np.interp(values[band][known[band]], (low, high), (0, 255))
    return grey


def _from_tags(tags: dict[int, Any]) -> list[list[float]]:
    try:
        if _TRANSFORMATION in tags:
            a, b, _, x, d, e, _, y, *_ = tags[_TRANSFORMATION]
        else:
            (a, dy, *_), (column, row, _, x, y, *_) = tags[_PIXEL_SCALE], tags[_TIE_POINT]
            b, d, e, x, y = 0, 0, -dy, x - column * a, y + row * dy
        keys = tags.get(_GEO_KEYS, ())
        if any(keys[i : i + 4] == _PIXEL_IS_POINT for i in range(4, len(keys), 4)):
            x, y = x - (a + b) / 2, y - (d + e) / 2  # they were of a pixel's centre
    except (KeyError, TypeError, ValueError):
        return []
    return [[a, b, x], [d, e, y]]


def _from_world_file(path: Path) -> list[list[float]]:
    if not (found := picture_files(path)):
        raise InputError(
            f"{path} does not say where it lies. Export it from your GIS with a world file "
            f"({path.stem}.wld), or as a GeoTIFF."
        )
    try:
        words = decode(read_bytes(found[0])).strip("\x1a\0").replace(",", ".").split()
        a, d, b, e, x, y = map(float, words)
    except ValueError:
        raise InputError(
            f"{found[0]} is not a world file, which has six numbers, one on each line. "
            "Export the picture again."
        ) from None
    return [[a, b, x - (a + b) / 2], [d, e, y - (d + e) / 2]]  # x and y are of a pixel's centre
