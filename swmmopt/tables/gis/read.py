"""Street lines in a GIS file, with their points, catchments and ground levels, as a network."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from pyproj import CRS

from swmmopt.errors import InputError, some
from swmmopt.network import Network, Node, Pipe
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis.catchments import enclosed
from swmmopt.tables.gis.crs import Frame, choose_frame, could_be_degrees, height_unit, parse_crs
from swmmopt.tables.gis.fields import (
    LINE_FIELDS,
    POINT_FIELDS,
    POLYGON_FIELDS,
    read_fields,
    says_outlet,
)
from swmmopt.tables.gis.files import Feature, Kind, Layer, files_of, read_layers
from swmmopt.tables.gis.heights import HeightUnits
from swmmopt.tables.gis.junctions import Floats
from swmmopt.tables.gis.loads import stretch
from swmmopt.tables.gis.raster import sample_raster
from swmmopt.tables.gis.streets import Street, build_network
from swmmopt.tables.outlets import mark_outlets
from swmmopt.tables.ranges import check_ranges
from swmmopt.tables.read import Tables, on_own_map


@dataclass(frozen=True)
class _Reading:
    """What the layers of one network share."""

    gis: Gis
    frame: Frame
    warnings: list[str]

    def level_unit(self, layer: Layer) -> Callable[[], float]:
        """To be asked only where the layer has levels, since the answer may be an error."""

        @cache
        def unit() -> float:
            is_lines = layer.features[0].kind == "line"
            text = (self.gis.crs if is_lines else None) or layer.crs
            crs = parse_crs(text, layer.name) if text else self.frame.source
            stated = height_unit(text) or height_unit(layer.crs)
            return HeightUnits(self.gis, self.warnings).of_layer(layer.name, stated, crs)

        return unit


def read_gis(
    path: Path, gis: Gis, outlets: Sequence[str] = (), encoding: str | None = None
) -> Tables:
    """Each pipe runs as its line is drawn. `outlets` are ids, or "x,y" as in the file."""
    layers = read_layers(path, gis.layers, encoding)
    lines = _only(layers, "line", path, gis)
    if not lines:
        raise InputError(f"{path} has no lines. Export the streets' centre lines.")
    xy = np.concatenate([part[:, :2] for f in lines[0].features for part in f.parts])
    source, warnings = _crs_of_streets(lines[0], xy, path, gis)
    frame, notes = choose_frame(xy, source, path.name)
    reading = _Reading(gis, frame, [*warnings, *notes])
    if skipped := [f for layer in layers for f in layer.features if f.kind in (None, "polygon")]:
        reading.warnings.append(
            f"features that are empty or polygons are not read as streets: "
            f"{some((f'({f.place})' for f in skipped), 3)}."
        )
    streets = [street for layer in lines for street in _streets(layer, reading)]
    of_points = _only(layers, "point", path, gis)
    if gis.points:
        of_points += _second_file(gis.points, "point", gis, encoding)
    points = _all_points(of_points, reading)
    if gis.catchments:
        for layer in _second_file(gis.catchments, "polygon", gis, encoding):
            points += _catchments(layer, reading)
    _refuse_twins(points)

    def ground(at: Floats) -> Floats:
        assert gis.dem
        return sample_raster(gis.dem, frame, at, HeightUnits(gis, reading.warnings))

    def locate(x: float, y: float) -> tuple[float, float]:
        east, north = frame.to_metres(np.array([[x, y]]))[0].tolist()
        return east, north

    network, notes = build_network(path.stem, streets, points, gis, ground if gis.dem else None)
    for node in network.nodes:
        check_ranges({"ground": node.ground}, f'{node.place}: manhole "{node.id}"')
    network, marked = mark_outlets(_with_strips(network, gis), outlets, locate)
    files = [f for p in (path, gis.points, gis.catchments, gis.dem) if p for f in files_of(p)]
    every = tuple(dict.fromkeys((*reading.warnings, *notes, *marked)))
    code = frame.target.to_epsg() if frame.target else None
    paths = tuple(file.absolute() for file in files)
    network = on_own_map(network, frame.metres)
    return Tables(network, paths, _digest(files), every, f"EPSG:{code}" if code else None)


def _only(layers: Sequence[Layer], kind: Kind, path: Path, gis: Gis) -> list[Layer]:
    """The features of one kind. A GeoPackage may hold rivers and trees too, so we do not guess."""
    found = [
        replace(layer, features=features)
        for layer in layers
        if (features := [feature for feature in layer.features if feature.kind == kind])
    ]
    if len(found) > 1 and not gis.layers:
        raise InputError(
            f"{path} has several layers of {kind}s: {some((each.name for each in found), 10)}. "
            "List the layers to read in gis.layers."
        )
    return found


def _second_file(path: Path, kind: Kind, gis: Gis, encoding: str | None) -> list[Layer]:
    layers = read_layers(path, (), encoding)
    named = [layer for layer in layers if layer.name in gis.layers]
    found = _only(named or layers, kind, path, gis if named else Gis())
    if not found:
        raise InputError(f"{path} has no {kind}s. Check that it is the right file.")
    return found


def _crs_of_streets(layer: Layer, xy: Floats, path: Path, gis: Gis) -> tuple[CRS | None, list[str]]:
    if gis.crs:
        return parse_crs(gis.crs, "gis.crs"), []
    stated = parse_crs(layer.crs, path.name) if layer.crs else None
    if stated is not None:
        return stated, []
    if not could_be_degrees(xy):
        return None, [
            f"{path.name} names no coordinate system, so its x and y are taken as metres."
        ]
    if _is_geojson(layer):
        return CRS(4326), []
    raise InputError(
        f"{path.name} names no coordinate system, and its x and y could be degrees or metres. "
        'Set gis.crs to "EPSG:4326" for longitude and latitude, or to "local" for metres.'
    )


def _is_geojson(layer: Layer) -> bool:
    return layer.name.lower().endswith("json")


def _in_metres(layer: Layer, reading: _Reading) -> list[Feature]:
    """The layer's features with x, y and z in metres, and no z where the file has only zeros."""
    xyz = np.concatenate([part for feature in layer.features for part in feature.parts])
    crs = None  # that of the streets
    if layer.crs and not (reading.gis.crs and layer.features[0].kind == "line"):
        crs = parse_crs(layer.crs, layer.name)
    elif _is_geojson(layer) and not reading.gis.crs and could_be_degrees(xyz[:, :2]):
        crs = CRS(4326)
    # A Shapefile's "no data" is any number below -1e38.
    z = np.where(np.abs(xyz[:, 2]) < 1e30, xyz[:, 2], np.nan)
    is_replaced = reading.gis.dem and layer.features[0].kind == "line"
    if is_replaced or layer.features[0].kind == "polygon" or not np.nan_to_num(z).any():
        z[:] = np.nan
    else:
        z *= reading.level_unit(layer)()
    reading.warnings.extend(layer.warnings)
    xyz = np.column_stack([reading.frame.to_metres(xyz[:, :2], crs), z])
    features, at = [], 0
    for feature in layer.features:
        parts = []
        for part in feature.parts:
            parts.append(xyz[at : at + len(part)])
            at += len(part)
        if not all(np.isfinite(part[:, :2]).all() for part in parts):
            raise InputError(f"{feature.place} lies off the map. Check its coordinate system.")
        features.append(replace(feature, parts=parts))
    return features


def _streets(layer: Layer, reading: _Reading) -> list[Street]:
    features, gis = _in_metres(layer, reading), reading.gis
    records, warnings = read_fields(
        features, LINE_FIELDS, layer.name, reading.level_unit(layer), gis.level_fields
    )
    reading.warnings.extend(warnings)
    streets = []
    for number, (feature, record) in enumerate(zip(features, records, strict=True), 1):
        ends = record.pop("ground_from", None), record.pop("ground_to", None)
        parts = [_without_repeats(part) for part in feature.parts]
        steps = [np.hypot(*np.diff(part[:, :2], axis=0).T) for part in parts]
        total = sum(float(step.sum()) for step in steps)
        if not total:
            raise InputError(f"{feature.place} is a line of no length. Delete or redraw it.")
        pipe = Pipe(**{"id": f"S{number}", **record}, up="", down="", length=total)
        for level, part, at in zip(ends, (parts[0], parts[-1]), (0, -1), strict=True):
            if level is not None:  # it counts even where the other end's field is empty
                part[at, 2] = level
        done = 0.0
        for part, step in zip(parts, steps, strict=True):
            share = float(step.sum()) / total
            if ends[0] is not None and ends[1] is not None:
                part[:, 2] = np.nan
                part[[0, -1], 2] = np.interp([done, done + share], [0, 1], [ends[0], ends[1]])
            if share:
                streets.append(Street(stretch(pipe, done, done + share), part))
            done += share
    return streets


def _without_repeats(part: Floats) -> Floats:
    moved = np.abs(np.diff(part[:, :2], axis=0)).max(axis=1, initial=0) > 1e-5
    return part[np.concatenate([[True], moved])]


def _all_points(layers: Sequence[Layer], reading: _Reading) -> list[Node]:
    """Each layer may count its keys from 1. Where they clash as ids, the later layer's give way."""
    points = [_points(layer, reading) for layer in layers]
    for i, layer in reversed(list(enumerate(layers))):
        others = {point.id for own in points if own is not points[i] for point in own} - {""}
        if layer.features[0].key and any(point.id in others for point in points[i]):
            keyless = [replace(feature, key={}) for feature in layer.features]
            points[i] = _points(replace(layer, features=keyless), reading)
            reading.warnings.append(
                f"the keys of the layer {layer.name} are ids in another layer too, so its points "
                "get new names. To name them yourself, add a field node_id."
            )
    return [point for own in points for point in own]


def _points(layer: Layer, reading: _Reading) -> list[Node]:
    features = _in_metres(layer, reading)
    records, warnings = read_fields(features, POINT_FIELDS, layer.name, reading.level_unit(layer))
    reading.warnings.extend(warnings)
    all_outlets = any(word in layer.name.lower() for word in ("outlet", "outfall"))
    all_outlets &= not any("outlet" in record for record in records)
    nodes = []
    for feature, record in zip(features, records, strict=True):
        if len(feature.parts) > 1:
            raise InputError(f"{feature.place} is several points. Split it into single parts.")
        x, y, z = feature.parts[0][0].tolist()
        outlet = record.pop("outlet", all_outlets or says_outlet(feature))
        fields = {"id": "", "ground": z, **record, "fixed_level": outlet and "invert" in record}
        nodes.append(Node(**fields, x=x, y=y, outlet=outlet))
    return nodes


def _catchments(layer: Layer, reading: _Reading) -> list[Node]:
    """Each polygon as a point at its centre. Its area is measured, whatever a field says."""
    features = _in_metres(layer, reading)
    records, warnings = read_fields(features, POLYGON_FIELDS, layer.name, reading.level_unit(layer))
    reading.warnings.extend(warnings)
    shapes, notes = enclosed(features)
    reading.warnings.extend(notes)
    nodes = []
    for shape, record in zip(shapes, records, strict=True):
        fields = {**record, "area": shape.area, "extra": ()}
        nodes.append(Node("", math.nan, shape.centroid.x, shape.centroid.y, **fields))
    return nodes


def _refuse_twins(points: Sequence[Node]) -> None:
    seen: dict[str, Node] = {}
    for point in points:
        if point.id and (first := seen.setdefault(point.id, point)) is not point:
            raise InputError(
                f'{point.place}: node "{point.id}" is already defined in {first.place}. Rename one.'
            )


def _with_strips(network: Network, gis: Gis) -> Network:
    if not gis.catchment_width:
        return network
    pipes = (
        p if p.area else replace(p, area=p.length * gis.catchment_width) for p in network.pipes
    )
    return replace(network, pipes=tuple(pipes))


def _digest(files: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()
