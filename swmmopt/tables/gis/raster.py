"""Ground levels from a GeoTIFF."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swmmopt.errors import InputError, needs_extra, some
from swmmopt.files import read_bytes
from swmmopt.tables.gis.crs import Frame, height_unit, parse_crs
from swmmopt.tables.gis.heights import HeightUnits, named_unit
from swmmopt.tables.gis.junctions import Floats

# The raster is read a tile at a time, so only a file stored as one vast block needs a limit.
MAX_BLOCK_CELLS = 200_000_000
_TILE = 512
_CACHE_BYTES = 256 * 2**20  # GDAL's own setting of this name is in MB, but rasterio's is not
# Holes are often marked -9999, 32767 or -3.4e38 without the file saying so.
_LEAST_CELL, _HIGHEST = -9000, 9700.0  # as stored; m
# These mark holes too, but may be true levels. As stored.
_FILLS = (0, -1, -99, -99.9, -99.99, -999, -999.9, -999.99, 255, 999, 9999, 32767, 65535)
# Tuning: a hole's edge is a step of over this many m, and this many times the next step beyond it.
_CLIFF, _CLIFF_RATIO = 1.5, 5.0
_MARGIN = 4  # cells read around a tile, to see such an edge
_STEPS = np.array([[(0, 0)], [(0, 1)], [(1, 0)], [(1, 1)]])  # to the four cells around a place

# By a value of _FILLS and whether it was taken as a hole, the places that lie beside it.
_Fills = dict[tuple[float, bool], list[int]]


def sample_raster(path: Path, frame: Frame, xy: Floats, units: HeightUnits) -> Floats:
    """Levels in m at `xy`, bilinear between cell centres. NaN off the raster and in its holes."""
    with needs_extra("gis", f"Reading {path.name}"):
        import rasterio

    if not path.is_file():
        read_bytes(path)  # says why not
    try:
        # Without a driver GDAL goes by content, and some of its formats point at servers.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
            rasterio.open(path.absolute(), driver="GTiff") as raster,
        ):
            _check(raster, path)
            crs = parse_crs(raster.crs.to_wkt(), str(path)) if raster.crs else None
            x, y = frame.from_metres(xy, crs).T
            cell = ~raster.transform
            columns, rows = cell.a * x + cell.b * y + cell.c, cell.d * x + cell.e * y + cell.f
            unit = units.of_raster(path.name, _stated_unit(raster), crs or frame.source)
            levels, fills = _bilinear(raster, columns, rows, unit)
            units.warnings.extend(_about_fills(path.name, fills, xy))
            return levels
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as a GeoTIFF ({error}). Export it again."
        ) from None


def _stated_unit(raster: Any) -> float | None:
    """The band's own word comes first: it is what is set when the levels are converted."""
    tags = {key.lower(): text for key, text in (raster.tags() | raster.tags(1)).items()}
    words = (raster.units[0], *map(tags.get, ("units", "unit", "unittype", "vertical_units")))
    named = next(filter(None, (named_unit(word or "") for word in words)), None)
    return named or height_unit(raster.crs.to_wkt() if raster.crs else None)


def _check(raster: Any, path: Path) -> None:
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(f"{path} does not say where it lies. Export it as a GeoTIFF.")
    if raster.count > 2:
        raise InputError(
            f"{path} has {raster.count} bands, so it is a picture of the ground. "
            "Export the levels themselves, as raw data in one band."
        )
    if np.prod(raster.block_shapes[0], dtype=float) > MAX_BLOCK_CELLS:
        raise InputError(
            f"{path} is stored in blocks larger than the limit of {MAX_BLOCK_CELLS:,} cells. "
            "Clip it to the streets, or export it tiled."
        )


def _bilinear(raster: Any, columns: Floats, rows: Floats, unit: float) -> tuple[Floats, _Fills]:
    levels = np.full(len(rows), np.nan)
    fills: _Fills = {}
    size = np.array([raster.height, raster.width])
    at = np.column_stack([rows, columns])
    inside = np.flatnonzero(((at > -1e-6) & (at < size + 1e-6)).all(axis=1))
    at = np.clip(at[inside] - 0.5, 0, size - 1)
    tiles, tile_of = np.unique((at // _TILE).astype(int), axis=0, return_inverse=True)
    for number, tile in enumerate(tiles):
        here = tile_of.ravel() == number
        low = np.maximum(tile * _TILE - _MARGIN, 0)
        high = np.minimum((tile + 1) * _TILE + _MARGIN, size)
        window = ((low[0], high[0]), (low[1], high[1]))
        cells = raster.read(1, window=window, masked=True).astype(float).filled(np.nan)
        heights = (cells * raster.scales[0] + raster.offsets[0]) * unit
        heights[~((cells > _LEAST_CELL) & (heights < _HIGHEST))] = np.nan
        corner, share = np.divmod(at[here] - low, 1)
        row, column = np.minimum(corner.astype(int) + _STEPS, high - low - 1).transpose(2, 0, 1)
        weights = np.where(_STEPS, share, 1 - share).prod(axis=2)
        for fill in _FILLS:
            used = _equal(cells[row, column], fill) & np.isfinite(heights[row, column])
            if not (affected := (used & (weights > 0)).any(axis=0)).any():
                continue
            if is_hole := _is_hole(filled := _equal(cells, fill), heights):
                heights[filled] = np.nan
            if is_hole or (fill == 0 and raster.nodata is None):
                fills.setdefault((fill, is_hole), []).extend(inside[here][affected].tolist())
        weights *= np.isfinite(heights[row, column])
        total, known = (weights * np.nan_to_num(heights[row, column])).sum(axis=0), weights.sum(0)
        levels[inside[here]] = np.where(known > 0.2, total / np.maximum(known, 0.2), np.nan)
    return levels, fills


def _equal(cells: Floats, fill: float) -> NDArray[np.bool_]:
    return np.abs(cells - fill) <= 1e-7 * abs(fill)  # to single precision


def _is_hole(filled: NDArray[np.bool_], heights: Floats) -> bool:
    """True ground slopes to such cells. At a hole it drops to them, or there is nothing else."""
    edges, beyond = [], []
    for turn in range(4):
        fill, level = np.rot90(filled, turn), np.rot90(heights, turn)
        at_edge = fill[:-2] & ~fill[1:-1] & ~fill[2:]
        edges.append(level[1:-1][at_edge] - level[:-2][at_edge])
        beyond.append(level[2:][at_edge] - level[1:-1][at_edge])
    steps = np.abs([np.concatenate(edges), np.concatenate(beyond)])
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if not steps.size:
        return bool(filled.sum() >= _TILE**2)
    edge, further = np.median(steps, axis=1)
    return bool(edge > max(_CLIFF, _CLIFF_RATIO * further))


def _about_fills(name: str, fills: _Fills, xy: Floats) -> Iterator[str]:
    for (fill, is_hole), places in fills.items():
        where = some((f"(x {x:.1f}, y {y:.1f})" for x, y in xy[places].tolist()), 3)
        yield (
            f"{name} has cells of {fill:g} that are far from the ground around them, so they are "
            f"taken as holes. The level comes from the other cells at {where}. Check it there."
            if is_hole
            else f"{name} has cells of exactly 0, which are taken as ground levels at {where}. If "
            "they are holes, export it with 0 as its no-data value."
        )
