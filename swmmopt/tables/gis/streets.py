"""From street lines and points, in metres, to a network of manholes and pipes."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import shapely

from swmmopt.errors import InputError, some
from swmmopt.network import Network, Node, Pipe
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis.junctions import Floats, find_junctions
from swmmopt.tables.gis.loads import add_loads, share_loads, stretch
from swmmopt.tables.gis.pieces import (
    Line,
    Piece,
    Point,
    cut,
    divide,
    drawn_levels,
    fill_levels,
    path_length,
)

MAX_PIPES = 500_000
_DISAGREEMENT = 0.5  # m between the levels that lines give one manhole, before we say so


@dataclass(frozen=True)
class Street:
    pipe: Pipe  # its fields. Its ends, length and bends are made here.
    points: Floats  # x, y and ground level, with no vertex twice in a row


def build_network(
    name: str,
    streets: Sequence[Street],
    points: Sequence[Node],
    gis: Gis,
    ground: Callable[[Floats], Floats] | None = None,
) -> tuple[Network, list[str]]:
    """The network and its warnings. A point's id may be empty and its ground NaN."""
    lines = [Line.through(street.points) for street in streets]
    if sum(line.chainage[-1] for line in lines) / gis.max_spacing > MAX_PIPES:
        raise InputError(
            f"{name}: manholes every {gis.max_spacing:g} m would make more than the limit of "
            f"{MAX_PIPES:,} pipes. Raise gis.max_spacing, or clip the streets."
        )
    drawn = [street.points[:, :2] for street in streets]
    given = np.array([(point.x, point.y) for point in points], dtype=float).reshape(-1, 2)
    junctions, junction_of, stations = find_junctions(
        drawn, given, gis.snap, crossings=gis.join_crossings
    )
    manholes: list[Point] = [(x, y) for x, y in junctions.tolist()]
    pieces, repeats = cut(lines, stations, manholes, gis.snap)
    if not pieces:
        raise InputError(
            f"{name}: no line is longer than gis.snap, {gis.snap:g} m. If the coordinates are "
            'longitude and latitude, set gis.crs = "EPSG:4326".'
        )
    pipes = share_loads([street.pipe for street in streets], pieces, repeats)
    parts = [divide(piece, lines, manholes, gis.max_spacing) for piece in pieces]
    every_part = [part for divided in parts for part in divided]

    warnings: list[str] = []
    if repeats:
        twice = dict.fromkeys(streets[piece.line].pipe.place for piece, _ in repeats)
        warnings.append(
            "lines that lie on another share its pipe, which takes their flows and areas too: "
            f"{_places(twice)}."
        )
    nodes = {
        manhole: Node("", math.nan, *manholes[manhole], place=streets[part.line].pipe.place)
        for part in reversed(every_part)
        for _, manhole in (part.end, part.start)
    }
    nodes = dict(sorted(nodes.items()))
    # A line shorter than the snap has become a point, and its load stays there.
    laid = {piece.line for piece in pieces} | {piece.line for piece, _ in repeats}
    specks = [
        add_loads(Node("", math.nan, *lines[i].points[0], place=street.pipe.place), street.pipe)
        for i, street in enumerate(streets)
        if i not in laid
    ]
    if specks:
        where = _places(speck.place for speck in specks)
        warnings.append(f"lines shorter than gis.snap are taken as part of a manhole: {where}.")
    warnings += _place_points(nodes, zip(points, junction_of.tolist(), strict=True), specks, gis)

    levels = [nodes[i].ground if i in nodes else math.nan for i in range(len(manholes))]
    if ground:
        unknown = [i for i in nodes if math.isnan(levels[i])]
        for i, level in zip(unknown, ground(np.array(manholes)[unknown]).tolist(), strict=True):
            levels[i] = level
    else:
        warnings += _levels_from_lines(levels, pieces, every_part, lines, nodes, gis.snap)
    if missing := [node for i, node in nodes.items() if math.isnan(levels[i])]:
        raise InputError(_no_level(missing, gis))

    ids = _Names(node.id for node in nodes.values())
    numbers = (f"N{number}" for number in count(1))
    nodes = {
        i: replace(
            node,
            id=node.id or ids.first_free(numbers),
            ground=round(levels[i], 4),
            x=round(manholes[i][0], 3),
            y=round(manholes[i][1], 3),
        )
        for i, node in nodes.items()
    }
    made = _make_pipes(pipes, parts, lines, manholes, nodes)
    return Network(tuple(nodes.values()), tuple(made), name), warnings


def _places(places: Iterable[str]) -> str:
    return some((f"({place})" for place in places), 3)


def _place_points(
    nodes: dict[int, Node], points: Iterable[tuple[Node, int]], loose: list[Node], gis: Gis
) -> list[str]:
    """A point on a street is a manhole. One off the streets gives its load to the nearest."""
    warnings, taken, merged, off = [], set(), [], []
    for point, at in points:
        if at not in nodes:
            off.append(point)
        elif at in taken:
            merged.append(point.place)
            first = add_loads(nodes[at], point)
            level = point.ground if math.isnan(first.ground) else first.ground
            nodes[at] = replace(first, ground=level, outlet=first.outlet or point.outlet)
        else:
            taken.add(at)
            nodes[at] = point
    if merged:
        warnings.append(f"points within gis.snap of another are merged with it: {_places(merged)}.")
    if not off and not loose:
        return warnings
    numbers = list(nodes)
    tree = shapely.STRtree(shapely.points([(node.x, node.y) for node in nodes.values()]))
    places = shapely.points([(point.x, point.y) for point in off + loose])
    (_, nearest), gaps = tree.query_nearest(places, return_distance=True, all_matches=False)
    for point, gap, i in zip(off + loose, gaps.tolist(), nearest.tolist(), strict=True):
        node = nodes[numbers[i]] = add_loads(nodes[numbers[i]], point)
        if point.outlet:
            if gap > gis.max_spacing:
                raise InputError(
                    f"{point.place}: this outlet is {gap:,.0f} m from the nearest manhole. "
                    "Draw a line to it, or move it onto a street."
                )
            nodes[numbers[i]] = replace(node, id=node.id or point.id, outlet=True)
            warnings.append(
                f"{point.place}: this outlet is on no street, so the nearest manhole, {gap:.1f} m "
                "away, is the outlet. Draw a line to it to have that pipe designed."
            )
    if unused := [point.place for point in off if not point.outlet and not point.area]:
        warnings.append(
            "points on no street give any flow to the nearest manhole, and their levels are not "
            f"used: {_places(unused)}."
        )
    return warnings


def _levels_from_lines(
    levels: list[float],
    pieces: Sequence[Piece],
    parts: Sequence[Piece],
    lines: Sequence[Line],
    nodes: dict[int, Node],
    snap: float,
) -> list[str]:
    disputed = []
    for manhole, readings in drawn_levels(parts, lines).items():
        if math.isnan(levels[manhole]):
            levels[manhole] = sum(readings) / len(readings)
            if max(readings) - min(readings) > _DISAGREEMENT:
                node = nodes[manhole]
                disputed.append(
                    f"{max(readings) - min(readings):.2f} m at x {node.x:.1f}, y {node.y:.1f}"
                )
    # Junctions first, so that the manholes between two of them lie on one grade.
    fill_levels(pieces, lines, levels, snap)
    fill_levels(parts, lines, levels, snap)
    if not disputed:
        return []
    return [
        f"lines that meet disagree on the ground level, and their mean is used: "
        f"{_places(disputed)}. If these are bridges, set gis.join_crossings = false."
    ]


def _no_level(missing: Sequence[Node], gis: Gis) -> str:
    first = missing[0]
    others = f", nor at {len(missing) - 1} other manholes" if len(missing) > 1 else ""
    remedy = (
        f"{gis.dem.name} does not cover that place, or has a hole there. Use a larger raster and "
        "check its coordinate system, or add a point there with a field ground."
        if gis.dem
        else "Give the lines Z values that are not all zero or fields ground_from and ground_to, "
        "name a GeoTIFF with --dem, or add points with a field ground."
    )
    return f"{first.place}: no ground level at x {first.x:.1f}, y {first.y:.1f}{others}. {remedy}"


class _Names:
    """Ids that differ even to SWMM, which ignores case."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {name.lower() for name in taken}

    def first_free(self, candidates: Iterator[str]) -> str:
        name = next(name for name in candidates if name.lower() not in self._taken)
        self._taken.add(name.lower())
        return name


def _make_pipes(
    pipes: Sequence[Pipe],
    parts: Sequence[Sequence[Piece]],
    lines: Sequence[Line],
    manholes: Sequence[Point],
    nodes: dict[int, Node],
) -> Iterator[Pipe]:
    """A street that gives one pipe lends it its id; several are numbered `id.1`, `id.2`, ..."""
    uses: Counter[str] = Counter()
    for pipe, divided in zip(pipes, parts, strict=True):
        uses[pipe.id.lower()] += len(divided)
    ids = _Names(name for name, times in uses.items() if times == 1)
    counters = {name: count(1) for name, times in uses.items() if times > 1}
    for pipe, divided in zip(pipes, parts, strict=True):
        for i, part in enumerate(divided):
            name = pipe.id
            if name.lower() in counters:
                name = ids.first_free(f"{pipe.id}.{number}" for number in counters[name.lower()])
            path = part.path(lines, manholes)
            yield replace(
                stretch(pipe, i / len(divided), (i + 1) / len(divided)),
                id=name,
                up=nodes[part.start[1]].id,
                down=nodes[part.end[1]].id,
                length=max(round(path_length(path), 3), 0.001),
                vertices=tuple((round(x, 3), round(y, 3)) for x, y in path[1:-1]),
            )
