"""The ground that polygons enclose, however they were drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from swmmopt.errors import InputError, some
from swmmopt.tables.gis.files import Feature

_LARGEST = 1e10  # m²
# Tuning: the shares of a polygon's area that are more than a slip of the mouse.
_MENDED, _SHARED = 0.001, 0.05


def enclosed(features: Sequence[Feature]) -> tuple[list[Any], list[str]]:
    """A valid shape for each feature, and any warnings."""
    shapes, mended = [], []
    for feature in features:
        shape, as_drawn = _shape(feature)
        if not 0 < shape.area < _LARGEST:
            raise InputError(f"{feature.place} encloses {shape.area:g} m². Delete or redraw it.")
        if abs(shape.area - as_drawn) > _MENDED * shape.area:
            mended.append(f"{shape.area:,.0f} m² ({feature.place})")
        shapes.append(shape)
    warnings = []
    if mended:
        warnings.append(
            "outlines that cross themselves count as the ground that they enclose: "
            f"{some(mended, 3)}. Redraw any that should be otherwise."
        )
    if pairs := [f"({features[a].place} and {features[b].place})" for a, b in _overlaps(shapes)]:
        warnings.append(
            f"catchments overlap, so the ground that they share drains twice: {some(pairs, 3)}. "
            "Cut one out of the other."
        )
    return shapes, warnings


def _shape(feature: Feature) -> tuple[Any, float]:
    """Also the area by its rings alone, in which the two loops of a figure of eight cancel."""
    pieces: list[Any] = []
    as_drawn = 0.0
    for part, is_hole in zip(feature.parts, feature.holes, strict=True):
        ring = shapely.Polygon(part[:, :2] if len(part) > 3 else None)
        as_drawn += -ring.area if is_hole else ring.area
        if not ring.is_valid:  # mending can leave stray lines, which a buffer of 0 drops
            ring = shapely.make_valid(ring).buffer(0)
        if is_hole and pieces:
            pieces[-1] = pieces[-1].difference(ring)
        else:
            pieces.append(ring)
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces), as_drawn


def _overlaps(shapes: Sequence[Any]) -> list[list[int]]:
    tree = shapely.STRtree(shapes)
    pairs = tree.query(tree.geometries, "intersects")
    pairs = pairs[:, pairs[0] < pairs[1]]
    one, other = tree.geometries[pairs]
    shared = shapely.area(shapely.intersection(one, other))
    smaller = np.minimum(shapely.area(one), shapely.area(other))
    return sorted(pairs.T[shared > _SHARED * smaller].tolist())
