"""The fields of GIS features, read by the rules of the network tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.tables.columns import NODE_COLUMNS, PIPE_COLUMNS, Column, readings
from swmmopt.tables.gis.files import Feature
from swmmopt.tables.headers import header_score
from swmmopt.tables.ranges import RANGES, check_ranges
from swmmopt.tables.records import Records
from swmmopt.tables.sheet import Sheet

_MOST_CARRIED = 50  # of the user's own fields. Street maps can have hundreds, mostly empty.
_LEVELS = ("ground", "ground_from", "ground_to")
_INVERTS = ("invert", "invert_up", "invert_down")


def _chosen(columns: tuple[Column, ...], names: str, **synonyms: str) -> tuple[Column, ...]:
    """Some of a table's columns, also by the ten letters of their names that a Shapefile keeps."""
    chosen = []
    for column in columns:
        if column.name in names.split():
            short = column.name[:10].replace("_", "")
            others = synonyms.get(column.name, column.synonyms)
            chosen.append(replace(column, synonyms=f"{others} {short}"))
    return tuple(chosen)


def _level_at(name: str, sides: str) -> Column:
    things = ["ground", "z", "elev", "elevation", "level", "rim", "gl"]
    pairs = [(side, thing) for side in sides.split() for thing in things]
    return Column(name, "length", " ".join(f"{t}{s} {s}{t}" for s, t in pairs))


_LOADS = "inflow population area runoff_coefficient"
# A street map's `name`, `size` and `existing` describe the road, not the sewer under it.
LINE_FIELDS = (
    *_chosen(
        PIPE_COLUMNS,
        f"id {_LOADS} head fixed_direction locked roughness diameter invert_up invert_down flow",
        id="pipeid streetid linkid conduitid",
        locked="",
        roughness="manning manningn",
        diameter="diam dn",
        flow="designflow",
    ),
    _level_at("ground_from", "from fro start up us 1"),
    _level_at("ground_to", "to end down dow ds 2"),
)
POINT_FIELDS = _chosen(NODE_COLUMNS, f"id ground {_LOADS} outlet invert")
POLYGON_FIELDS = _chosen(PIPE_COLUMNS, _LOADS)


@dataclass(frozen=True)
class _Attributes(Sheet):
    places: Sequence[str] = ()

    def place(self, row: int) -> str:
        return self.places[row]


def read_fields(
    features: Sequence[Feature],
    columns: tuple[Column, ...],
    name: str,
    level_unit: Callable[[], float],
    level_fields: tuple[str, str] | None = None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each feature's fields as keyword arguments for Node or Pipe, in SI, and any warnings.

    `level_unit` is asked only if there are levels that name no unit.
    """
    present = list(dict.fromkeys(title for feature in features for title in feature.fields))
    is_id = header_score(tuple(column for column in columns if column.name == "id"))
    if features[0].key and not any(is_id([title]) for title in present):
        features = [replace(feature, fields=feature.key | feature.fields) for feature in features]
        present = list(features[0].fields)
    titles = {title: title for title in present}
    if level_fields:
        is_level = header_score(columns[-2:])
        titles = {title: title for title in present if not is_level([title])}
        for given, level in zip(level_fields, _LEVELS[1:], strict=True):
            titles[_field_named(given, present, name)] = level
    is_read = header_score(columns)
    # A field that only the tables know, such as `length`, would be taken for ours in the output.
    is_reserved = header_score(NODE_COLUMNS if columns is POINT_FIELDS else PIPE_COLUMNS)
    read = [key for key, title in titles.items() if is_read([title])]
    carried = [key for key in titles if key not in read and not is_reserved([key])]
    keys = read + carried[:_MOST_CARRIED]
    # The first cell stands in for the title of a row, so that none is taken for a comment.
    rows = [(i, [0.0, *(f.fields.get(key, "") for key in keys)]) for i, f in enumerate(features)]
    places = [feature.place for feature in features]
    header = ["", *map(titles.get, keys, keys)]
    # An empty first row, so that no feature is taken for a row of units.
    sheet = _Attributes(name, header, [(0, [0.0]), *rows], places=places)
    table = Records(sheet, columns, (), RANGES | dict.fromkeys(_LEVELS, RANGES["ground"]))
    records = list(table)[1:]
    rivals = set(read) - set(table.own)
    for record in records:
        for level in (*_LEVELS, *_INVERTS):
            if level in record and not table.units[level]:
                record[level] *= level_unit()
            if level in record and level in _LEVELS:
                check_ranges({"ground": record[level]}, record["place"])
        check_ranges(record, record["place"])
        if len(record.get("id", "")) > 190 or "\n" in record.get("id", ""):
            raise InputError(f"{record['place']}: the id runs on too far. Shorten it.")
        record["extra"] = tuple(pair for pair in record["extra"] if pair[0] not in rivals)
    return records, table.warnings


def says_outlet(feature: Feature) -> bool:
    """As a layer of manholes may say it, in place of an `outlet` field."""
    return any(
        readings(title)[0][0] in ("type", "kind", "nodetype")
        and str(value).lower() in ("outlet", "outfall")
        for title, value in feature.fields.items()
    )


def _field_named(given: str, present: Sequence[str], name: str) -> str:
    for title in present:
        if title.lower() == given.strip().lower():
            return title
    hint = did_you_mean(given, present) or f" Its fields are {some(present, 10) or 'none'}."
    raise InputError(f'gis.level_fields: the lines of {name} have no field "{given}".{hint}')
