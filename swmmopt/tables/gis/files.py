"""GeoJSON, GeoPackage and Shapefile, as layers of features."""

import json
import math
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely

from swmmopt.decoding import choose_code_page, decode, detect_encoding
from swmmopt.errors import InputError, did_you_mean, needs_extra
from swmmopt.files import read_bytes
from swmmopt.tables.cells import Cell
from swmmopt.tables.gis.junctions import Floats

MAX_FEATURES = 500_000
MAX_VERTICES = 3_000_000

Kind = Literal["point", "line", "polygon"]

_Part = tuple[Kind, Floats, bool]  # the last is true of a hole

_ROW_NUMBERS = ("", "fid", "ogc_fid", "objectid")  # as GIS programs name a key of their own
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
# How deep a GeoJSON geometry nests its parts, and what they are.
_GEOJSON: dict[str, tuple[int, Kind]] = {
    "point": (0, "point"),
    "multipoint": (1, "point"),
    "linestring": (0, "line"),
    "multilinestring": (1, "line"),
    "polygon": (0, "polygon"),
    "multipolygon": (1, "polygon"),
}


@dataclass(frozen=True)
class Feature:
    kind: Kind | None  # None: it has no geometry
    parts: list[Floats]  # rows of x, y and z, which is NaN where there is none
    fields: dict[str, Cell]
    place: str
    holes: list[bool]  # by part: the inner rings of a polygon
    # A GeoPackage's primary key, by its name, where the user gave it one. GDAL lists no such field.
    key: dict[str, Cell] = field(default_factory=dict)


@dataclass(frozen=True)
class Layer:
    name: str
    features: list[Feature]
    crs: str | None  # as the file states it
    warnings: tuple[str, ...] = ()


def files_of(path: Path) -> list[Path]:
    """The file and those beside it that hold the rest of its data, in any case of suffix."""
    wanted = {path.name.lower() + "-wal"}
    if path.suffix.lower() == ".shp":
        wanted = {path.stem.lower() + suffix for suffix in _SIDECARS}
    return [path, *sorted(p for p in path.parent.iterdir() if p.name.lower() in wanted)]


def read_layers(
    path: Path, names: tuple[str, ...] = (), encoding: str | None = None
) -> list[Layer]:
    """Every layer with geometry or, of a GeoPackage, those named."""
    data = read_bytes(path)
    suffix = path.suffix.lower()
    if suffix in (".gpkg", ".shp"):
        layers = _read_with_gdal(path, data, names, encoding)
    elif suffix in (".geojson", ".json"):
        layers = [_read_geojson(path, data, encoding)]
    else:
        raise InputError(f"{path} is not a .geojson, .gpkg or .shp file. Export it as one.")
    features = [feature for layer in layers for feature in layer.features]
    if sum(len(part) for feature in features for part in feature.parts) > MAX_VERTICES:
        raise InputError(_too_many(path, MAX_VERTICES, "vertices"))
    for feature in features:
        if not all((np.abs(part[:, :2]) < 1e9).all() for part in feature.parts):
            raise InputError(f"{feature.place}: a coordinate is not on the Earth. Redraw it.")
    return layers


def _too_many(path: Path, most: int, what: str) -> str:
    return f"{path} has more than the limit of {most:,} {what}. Clip it to the area under study."


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else _text(value)


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode().strip()


def _read_geojson(path: Path, data: bytes, encoding: str | None) -> Layer:
    """Parsed here, since GDAL takes UTF-8 only, guesses the type of ids and follows links."""
    code_page, notes = choose_code_page({path.name: data}, encoding)
    try:
        top = json.loads(decode(data, code_page).rstrip("\x1a\0"), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid GeoJSON "
            f"({error.msg}). Export it again."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not valid GeoJSON. Export it again.") from None
    items = top.get("features", [top] if "geometry" in top else None) if type(top) is dict else None
    if not isinstance(items, list):
        raise InputError(f"{path} holds no GeoJSON features. Export the streets as GeoJSON.")
    if len(items) > MAX_FEATURES:
        raise InputError(_too_many(path, MAX_FEATURES, "features"))
    features = []
    for number, item in enumerate(items, 1):
        place = f"{path.name}, feature {number}"
        try:
            fields = {_text(k): _cell(v) for k, v in (item.get("properties") or {}).items()}
            if "id" in item and "id" not in map(str.lower, fields):
                fields["id"] = _cell(item["id"])
            features.append(_feature(list(_geojson_parts(item["geometry"])), fields, place))
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
            raise InputError(
                f"{place} is not a GeoJSON point, line or polygon. Redraw it, or export again."
            ) from None
    try:
        crs = str(top["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        crs = None
    return Layer(path.name, features, crs, tuple(notes))


def _geojson_parts(geometry: Any) -> Iterator[_Part]:
    if geometry is None:
        return
    name = geometry["type"].lower()
    if name == "geometrycollection":
        for member in geometry["geometries"]:
            yield from _geojson_parts(member)
        return
    depth, kind = _GEOJSON[name]
    for part in geometry["coordinates"] if depth else [geometry["coordinates"]]:
        rings = part if kind == "polygon" else [part]
        for number, ring in enumerate(filter(len, rings)):
            rows = [ring] if kind == "point" else ring
            xyz = [[*row[:2], row[2] if len(row) > 2 else None] for row in map(list.copy, rows)]
            yield kind, np.array(xyz, dtype=float).reshape(len(rows), 3), number > 0


def _feature(parts: list[_Part], fields: dict[str, Cell], place: str) -> Feature:
    """Clipping leaves stray points in a collection with a line. The line is what was meant."""
    kinds = {kind for kind, _, _ in parts}
    order: tuple[Kind, ...] = ("line", "polygon", "point")
    kind = next((kind for kind in order if kind in kinds), None)
    kept = [(xyz, hole) for of, xyz, hole in parts if of == kind]
    return Feature(kind, [xyz for xyz, _ in kept], fields, place, [hole for _, hole in kept])


def _read_with_gdal(
    path: Path, data: bytes, names: tuple[str, ...], encoding: str | None
) -> list[Layer]:
    with needs_extra("gis", f"Reading {path.name}"):
        import pyogrio
        from pyogrio.errors import DataLayerError, DataSourceError

    suffix = path.suffix.lower()
    # GDAL goes by content, and some of its formats point at other files or at servers.
    if not data.startswith(b"SQLite format 3\0" if suffix == ".gpkg" else b"\0\0\x27\x0a"):
        raise InputError(f"{path} is not a real {suffix} file. Export it again.")
    # A copy, since SQLite writes files beside a database that it only reads.
    with (
        tempfile.TemporaryDirectory(prefix="swmmopt-", ignore_cleanup_errors=True) as scratch,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        copy = Path(scratch, "layer" + suffix)
        copy.write_bytes(data)
        for beside in files_of(path)[1:]:
            copy.with_suffix(beside.suffix.lower()).write_bytes(read_bytes(beside))
        try:
            if suffix == ".shp":
                encoding, notes = _shapefile_encoding(path, copy, encoding)
                return [replace(_read_layer(path, copy, None, encoding), warnings=tuple(notes))]
            present = [name for name, geometry in pyogrio.list_layers(copy) if geometry]
            for name in names:
                if name not in present:
                    hint = did_you_mean(name, present) or f" It has {', '.join(present)}."
                    raise InputError(f'{path} has no layer "{name}".{hint}')
            return [_read_layer(path, copy, name, None) for name in names or present]
        except (
            DataSourceError,
            DataLayerError,
            shapely.errors.ShapelyError,
            ValueError,
            LookupError,
        ) as error:
            cause = str(error).replace(str(copy), path.name)
            raise InputError(f"{path} cannot be read ({cause}). Export it again.") from None


def _shapefile_encoding(path: Path, copy: Path, named: str | None) -> tuple[str | None, list[str]]:
    """None where the file states its own."""
    for suffix in (".shx", ".dbf"):
        if not copy.with_suffix(suffix).exists():
            raise InputError(
                f"{path.with_suffix(suffix)} is missing. A Shapefile is several files: "
                "keep its .shp, .shx, .dbf and .prj together."
            )
    table = copy.with_suffix(".dbf").read_bytes()
    # Byte 29 names a code page, but 0x57 only says "that of the computer that wrote it".
    is_stated = copy.with_suffix(".cpg").exists() or table[29:30] not in (b"\0", b"\x57")
    if is_stated and not named:
        return None, []
    text = table[int.from_bytes(table[8:10], "little") :].replace(b"\0", b" ")
    code_page, notes = choose_code_page({path.name: text}, named)
    return code_page or detect_encoding(text), notes


def _read_layer(path: Path, copy: Path, name: str | None, encoding: str | None) -> Layer:
    from pyogrio import raw, read_info

    info = read_info(copy, layer=name, encoding=encoding)
    if info["features"] > MAX_FEATURES:
        raise InputError(_too_many(path, MAX_FEATURES, "features"))
    meta, keys, shapes, columns = raw.read(
        copy, layer=name, encoding=encoding, datetime_as_string=True, return_fids=True
    )
    label = f"{path.name}, layer {name}" if name else path.name
    headers = [_text(header) for header in meta["fields"]]
    texts = [[_cell(value) for value in column.tolist()] for column in columns]
    features = [
        _feature(
            list(_shape_parts(shape)),
            {header: column[i] for header, column in zip(headers, texts, strict=True)},
            f"{label}, feature {i + 1}",
        )
        for i, shape in enumerate(() if shapes is None else shapely.from_wkb(shapes))
    ]
    if (title := _text(info["fid_column"] or "")).lower() not in _ROW_NUMBERS:
        features = [replace(f, key={title: str(n)}) for f, n in zip(features, keys, strict=True)]
    return Layer(name or path.name, features, meta["crs"])


def _shape_parts(shape: Any) -> Iterator[_Part]:
    if shape is None or shape.is_empty:
        return
    if hasattr(shape, "geoms"):
        for member in shape.geoms:
            yield from _shape_parts(member)
    else:
        kind = _GEOJSON[shape.geom_type.lower()][1]
        for number, ring in enumerate(shapely.get_rings(shape) if kind == "polygon" else [shape]):
            yield kind, shapely.get_coordinates(ring, include_z=True), number > 0
