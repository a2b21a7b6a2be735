"""A folder of two tables, or a workbook, as a network. Loops and directions are not judged here."""

import hashlib
import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from swmmopt.decoding import choose_code_page
from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.files import read_bytes
from swmmopt.network import Network, Node, Pipe
from swmmopt.tables.cells import Cell, ShownTime, text_of
from swmmopt.tables.columns import NODE_COLUMNS, PIPE_COLUMNS, readings
from swmmopt.tables.headers import header_score, recognise
from swmmopt.tables.kinds import FACTORS
from swmmopt.tables.notes import scale_in, unit_in, with_footnotes
from swmmopt.tables.numbers import read_number, split_unit
from swmmopt.tables.ranges import RANGES, check_ranges
from swmmopt.tables.records import Records
from swmmopt.tables.sheet import MAX_TABLE_BYTES, Sheet, csv_sheet
from swmmopt.tables.workbook import WORKBOOKS, Workbook
from swmmopt.units import FOOT, INCH

TEXT_TABLES = (".csv", ".tsv", ".txt")

_TABLES = {
    "nodes": (NODE_COLUMNS, ("nodes", "node", "manholes", "manhole", "junctions")),
    "pipes": (PIPE_COLUMNS, ("pipes", "pipe", "links", "conduits", "streets", "sewers")),
}
_REQUIRED = {"nodes": ("id", "ground"), "pipes": ("id", "from", "to")}
_MOST_MANNING = 0.05  # of a sewer; the least Colebrook-White roughness in use is 0.06 mm. Tuning
_NOTES = re.compile(r"read ?me|notes?|units?|info|cover|key|legend", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|suma|gesamt|totale|合计):?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """A column that was read, and the unit that it named: "" for none."""

    table: str  # "nodes" or "pipes"
    column: str
    kind: str
    title: str
    unit: str
    factor: float


@dataclass(frozen=True)
class Tables:
    network: Network
    files: tuple[Path, ...]
    sha256: str
    warnings: tuple[str, ...]
    crs: str | None = None  # the EPSG code of x and y, where a GIS file told it
    headers: tuple[Header, ...] = ()


def read_tables(path: Path, encoding: str | None = None, map_unit: float | None = None) -> Tables:
    """`path` is a folder, either of its tables, or a workbook.

    `map_unit` is the metres in a unit of the user's coordinate system, where that is known.
    """
    if path.is_dir() or path.suffix.lower() in TEXT_TABLES:
        if not path.is_dir():
            read_bytes(path, MAX_TABLE_BYTES)
        folder = path if path.is_dir() else path.parent
        files, name = _files_in(folder, path), folder.resolve().name
    else:
        files, name = {"nodes": path, "pipes": path}, path.stem
    content = {file: read_bytes(file, MAX_TABLE_BYTES) for file in dict.fromkeys(files.values())}
    texts = {f.name: data for f, data in content.items() if f.suffix.lower() in TEXT_TABLES}
    code_page, warnings = choose_code_page(texts, encoding)
    books = {f: Workbook(data, f.name) for f, data in content.items() if f.name not in texts}
    records = []
    for kind, file in files.items():
        columns = _TABLES[kind][0]
        if file in books:
            title, notes = _title_of(kind, books[file], alone=len(content) > 1)
            sheet = books[file].sheet(title, header_score(columns))
            warnings += notes
        else:
            sheet = csv_sheet(content[file], file.name, header_score(columns), code_page)
        needed = {
            f.position for f in recognise(sheet.header, columns) if f.column.name in _REQUIRED[kind]
        }
        sheet, notes = with_footnotes(_with_whole_vertices(sheet), needed)
        if file in books:
            sheet = replace(sheet, below=[*sheet.below, *_read_me(books[file])])
        warnings += notes
        records.append(Records(sheet, columns, _REQUIRED[kind]))
    network, notes = _network(records[0], records[1], name or "network", map_unit)
    digest = hashlib.sha256(b"".join(content.values())).hexdigest()
    paths = tuple(file.absolute() for file in content)
    headers = tuple(
        Header(table, name, f.column.kind, read.title(name), read.units[name], read.factors[name])
        for table, read in zip(files, records, strict=True)
        for name, f in read.found.items()
    )
    return Tables(network, paths, digest, (*warnings, *notes), headers=headers)


def _read_me(book: Workbook) -> list[tuple[int, str]]:
    """The lines that speak of units, on any sheet of notes."""
    titles = [t for t in book.titles if _NOTES.fullmatch(t.strip()) and t not in book.hidden]
    lines = (line for title in titles for line in enumerate(book.top(title), 1))
    return [(number, text) for number, text in lines if unit_in(text) or scale_in(text)]


def _with_whole_vertices(sheet: Sheet) -> Sheet:
    """A workbook goes on in "vertices 2" and so on, where one cell cannot hold them all."""
    parts = [i for i, text in enumerate(sheet.header) if re.fullmatch(r"vertices( \d+)?", text)]
    if len(parts) < 2:
        return sheet
    parts.sort(key=lambda i: (len(sheet.header[i]), sheet.header[i]))
    rows: list[tuple[int, list[Cell]]] = []
    for number, given in sheet.rows:
        row = [*given, *[""] * (max(parts) + 1 - len(given))]
        row[parts[0]] = "|".join(text_of(row[i]) for i in parts if row[i] != "")
        rows.append((number, row))
    return replace(sheet, rows=rows).without(parts[1:])


def _network(
    nodes: Records, pipes: Records, name: str, map_unit: float | None
) -> tuple[Network, list[str]]:
    _refuse_inverts_as_ground(nodes)
    _drop_totals(nodes, pipes)
    for records in (nodes, pipes):
        _account_for_hidden_rows(records)
        _warn_of_dates_as_ids(records)
        _warn_of_shares_as_percentages(records)
        _warn_of_cells_with_no_header(records)
    if map_unit:
        nodes.assume_unit("map", map_unit)
    by_id, scale = _nodes(nodes), nodes.factors.get("x", 1.0)
    bends = pipes.factors["vertices"] if pipes.units.get("vertices") else scale
    found = _pipes(pipes, by_id, bends, nodes.sheet.name)
    if rough := [pipe for pipe in found if (pipe.roughness or 0) > _MOST_MANNING]:
        pipes.warnings.append(
            f"{rough[0].place}: a roughness of {rough[0].roughness:g} is read as Manning's n, and "
            "is several times a pipe's. If it is a Colebrook-White roughness in mm, give n instead."
        )
    network = Network(tuple(by_id.values()), found, name)
    mixed = _feet_beside_metres(nodes, pipes, has_map_unit=bool(map_unit))
    unit = map_unit or (scale if _are_alike(scale, FOOT) else 1.0)
    if _are_alike(unit, scale):  # "ft" on a State Plane map is its own, the survey foot
        unit = scale
    return on_own_map(network, unit), [*nodes.warnings, *pipes.warnings, *mixed]


def _are_alike(unit: float, other: float) -> bool:
    return math.isclose(unit, other, rel_tol=1e-5)


def on_own_map(network: Network, map_unit: float) -> Network:
    """With coordinates in the unit of the user's map, of which one is `map_unit` m, and not in m.

    They only place things, as a model's do: every table, model and layer then lies on that map.
    """
    if map_unit == 1:
        return network

    def place(x: float, y: float) -> tuple[float, float]:
        return round(x / map_unit, 6), round(y / map_unit, 6)

    def moved(node: Node) -> Node:
        if node.x is None or node.y is None:
            return node
        x, y = place(node.x, node.y)
        return replace(node, x=x, y=y)

    pipes = (replace(p, vertices=tuple(place(*xy) for xy in p.vertices)) for p in network.pipes)
    nodes, feet = tuple(map(moved, network.nodes)), _are_alike(map_unit, FOOT)
    return replace(network, nodes=nodes, pipes=tuple(pipes), map_in_feet=feet)


def _drop_totals(nodes: Records, pipes: Records) -> None:
    """A last row of totals, unless it is a pipe with two ends or a node that a pipe names."""
    ends = [dict(pipes.cells(end)) for end in ("from", "to")]
    for records in (nodes, pipes):
        number, row = records.sheet.rows[-1] if records.sheet.rows else (0, [""])
        label = text_of(next((cell for cell in row if cell != ""), ""))
        if not _TOTAL.fullmatch(label):
            continue
        if records is nodes:
            real = _loosely(label) in (_loosely(text_of(c)) for end in ends for c in end.values())
        else:
            real = all(number in end for end in ends)
        if not real:
            records.leave_out({number})
            records.warnings.append(f'{records.sheet.place(number)}: "{label}" is left out.')


def _account_for_hidden_rows(records: Records) -> None:
    """One with the id of a visible row is an older version of that."""
    hidden, ids = records.sheet.hidden_rows, dict(records.cells("id"))
    visible = {text_of(cell) for number, cell in ids.items() if number not in hidden}
    if old := [n for n, cell in ids.items() if n in hidden and text_of(cell) in visible]:
        records.leave_out(set(old))
        records.warnings.append(
            f"{records.sheet.name}: hidden rows with the id of a visible one are left out: "
            f"{some(map(str, old), 10)}."
        )
    records.warnings += records.sheet.warnings_of_hidden_rows()


def _warn_of_dates_as_ids(records: Records) -> None:
    for number, cell in records.cells("id"):
        if isinstance(cell, ShownTime):
            records.warnings.append(
                f'{records.sheet.place(number)}: the id "{cell}" is a date to the spreadsheet. If '
                "you typed something else, format the column as text and type it again."
            )
            return


def _warn_of_shares_as_percentages(records: Records) -> None:
    name = "runoff_coefficient"
    if records.factors.get(name) != 0.01:
        return
    cells = (cell for _, cell in records.cells(name) if "%" not in text_of(cell))
    numbers = [read_number(split_unit(cell, FACTORS["ratio"])[0]) or 0.0 for cell in cells]
    if 0 < (most := max(numbers, default=0.0)) <= 1:
        records.warnings.append(
            f'{records.sheet.name}: "{records.title(name)}" is a percentage, so {most:g} is read '
            f"as {most:g}%. For {100 * most:g}%, write {100 * most:g}, or take the unit off."
        )


def _warn_of_cells_with_no_header(records: Records) -> None:
    """But for the first column, where programs number the rows."""
    sheet = records.sheet
    for position, title in enumerate(sheet.titles()):
        if position and not title and (first := next(sheet.column(position), None)):
            records.warnings.append(
                f'{sheet.place(first[0])}: "{text_of(first[1])[:40]}" is not read, since the '
                f"column {sheet.heading(position)} has no header. Give it one to keep it."
            )


def _feet_beside_metres(nodes: Records, pipes: Records, *, has_map_unit: bool) -> list[str]:
    """Someone who names feet once may well mean them throughout."""
    columns = [
        (records.title(name), records.units[name], records.factors[name])
        for records in (nodes, pipes)
        for name, found in records.found.items()
        if found.column.kind == "length"
        or (found.column.kind == "map" and "length" not in pipes.found and not has_map_unit)
    ]
    feet = [title for title, _, factor in columns if factor in (FOOT, INCH)]
    bare = [f'"{title}"' for title, unit, _ in columns if not unit]
    if not (feet and bare):
        return []
    return [
        f'"{feet[0]}" is in US units, but {some(bare)} will be read in metres. '
        'Add "(ft)" or "(m)" to each header.'
    ]


def _files_in(folder: Path, given: Path) -> dict[str, Path]:
    try:
        present = sorted(p for p in folder.iterdir() if not p.name.startswith(("~$", ".")))
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}).") from None
    usable = [p for p in present if p.suffix.lower() in TEXT_TABLES + WORKBOOKS]
    files: dict[str, Path] = {}
    for kind, (_, names) in _TABLES.items():
        named = [p for name in names for p in usable if p.stem.lower() == name]
        rivals = [p for p in named if p.stem.lower() == named[0].stem.lower()]
        if chosen := [p for p in named if p == given] or rivals:
            if len(chosen) > 1:
                raise InputError(f"{folder} holds both {some(p.name for p in chosen)}. Keep one.")
            files[kind] = chosen[0]
    books = [p for p in usable if p.suffix.lower() in WORKBOOKS]
    if not files and len(books) == 1 and given == folder:
        return {"nodes": books[0], "pipes": books[0]}
    if missing := [f"{kind}.csv" for kind in _TABLES if kind not in files]:
        hint = did_you_mean(missing[0], (p.name for p in usable if p not in files.values()))
        raise InputError(
            f"{folder} has no {' or '.join(missing)}. A network is a folder with nodes.csv and "
            f"pipes.csv, a workbook with those two sheets, or an .inp file.{hint}"
        )
    if given != folder and given not in files.values():
        raise InputError(f"{given} is neither nodes.csv nor pipes.csv. Name their folder.")
    return files


def _title_of(kind: str, book: Workbook, *, alone: bool) -> tuple[str, list[str]]:
    """The sheet that lists the nodes or the pipes. Its name counts first, and then its header."""
    columns, names = _TABLES[kind]

    def is_table(title: str) -> bool:
        found = recognise(book.header(title, header_score(columns)), columns)
        given = {each.column.name for each in found}
        return given >= {*_REQUIRED[kind]}

    exact = [t for n in names for t in book.titles if t.strip().lower().removesuffix(".csv") == n]
    alike = [t for t in book.titles if t not in exact and any(n in t.lower() for n in names)]
    named = [title for title in (*exact, *alike) if is_table(title)]
    if all(title in book.hidden for title in named):
        named += [title for title in book.titles if title not in named and is_table(title)]
    visible = [title for title in named if title not in book.hidden]
    if len(visible) > 1 and visible[0] not in exact:
        quoted = some(f'"{title}"' for title in visible)
        raise InputError(
            f'{book.name} has several sheets of {kind}: {quoted}. Name the one to read "{kind}", '
            "or hide the others."
        )
    if not visible:  # what a visible sheet of that name lacks is worth more than an older one
        lacking = [title for title in (*exact, *alike) if title not in book.hidden]
        named = [t for t in lacking if t in exact or not named][:1] or named or [*exact, *alike]
    if not named and not (alone and book.titles):
        raise InputError(
            f'{book.name} has no sheet named "{kind}"; its sheets are {some(book.titles)}. Rename '
            f"the one that lists the {kind}."
        )
    return book.choose(named or book.titles, kind)


def _refuse_inverts_as_ground(records: Records) -> None:
    """In tables exported from SWMM, "Elevation" beside "MaxDepth" is the invert."""
    title = records.title("ground")
    vague = any(name in ("elevation", "elev", "z", "level") for name, _ in readings(title))
    others = {name for _, other in records.others for name, _ in readings(other)}
    if vague and "invert" not in records.found and others & {"maxdepth", "depth"}:
        raise InputError(
            f'{records.sheet.name}: beside a depth, "{title}" could be the ground or the invert. '
            'Give the level of the ground in a column named "ground".'
        )


def _checked(records: Records, what: str, required: dict[str, str]) -> list[dict[str, Any]]:
    by_id: dict[str, dict[str, Any]] = {}
    for record in records:
        place = record["place"]
        if "id" not in record:
            raise InputError(f"{place}: the {what} has no id. Give it one, or delete the row.")
        name = f'{what} "{record["id"][:60]}"'
        if len(record["id"]) > 200 or "\n" in record["id"]:
            raise InputError(f"{place}: the id runs on too far. Close its quote, or shorten it.")
        if (first := by_id.setdefault(record["id"], record)) is not record:
            raise InputError(f"{place}: {name} is already defined in {first['place']}. Rename one.")
        for field, missing in required.items():
            if field not in record:
                raise InputError(
                    f"{place}: {name} has no {missing}. Fill it in, or delete the row."
                )
        check_ranges(record, f"{place}: {name}")
    if not by_id:
        raise InputError(f"{records.sheet.name} lists no {what}s. Add a row for each.")
    return list(by_id.values())


def _nodes(records: Records) -> dict[str, Node]:
    kinds = [title for _, title in records.others if title.lower() in ("type", "kind", "node type")]
    nodes = {}
    for record in _checked(records, "node", {"ground": "ground level"}):
        if ("x" in record) != ("y" in record):
            raise InputError(
                f'{record["place"]}: node "{record["id"]}" has only one of x and y. Give both.'
            )
        if kinds and "outlet" not in records.found:
            kind = dict(record["extra"]).get(kinds[0], "")
            record["outlet"] = kind.lower() in ("outlet", "outfall")
        fixed = record.get("outlet", False) and "invert" in record
        if record.setdefault("fixed_level", fixed) and not fixed:
            raise InputError(
                f'{record["place"]}: node "{record["id"]}" has a fixed_level, which needs an '
                "outlet with an invert. Fill those in, or write no."
            )
        nodes[record["id"]] = Node(**record)
    return nodes


def _pipes(
    records: Records, nodes: dict[str, Node], scale: float, node_table: str
) -> tuple[Pipe, ...]:
    loose: dict[str, list[str]] = {}
    for name in nodes:
        loose.setdefault(_loosely(name), []).append(name)
    pipes, measured, respelt = [], [], dict[str, None]()
    for record in _checked(records, "pipe", {"up": '"from" node', "down": '"to" node'}):
        start = f'{record["place"]}: pipe "{record["id"]}"'
        for end, verb in (("up", "starts"), ("down", "ends")):
            name = record[end]
            matches = [name] if name in nodes else loose.get(_loosely(name), [])
            if len(matches) != 1:
                hint = did_you_mean(name[:200], nodes) or " Add it, or correct the name."
                raise InputError(
                    f'{start} {verb} at node "{name[:60]}", which is not in {node_table}.{hint}'
                )
            record[end] = matches[0]
            if name.casefold().removesuffix(".0") != matches[0].casefold().removesuffix(".0"):
                respelt[f'"{name}" as "{matches[0]}"'] = None
        if record["up"] == record["down"]:
            raise InputError(f'{start} is a loop: both ends are at "{record["up"]}". Correct one.')
        record["vertices"] = tuple((x * scale, y * scale) for x, y in record.get("vertices", ()))
        if "length" not in record:
            ends = nodes[record["up"]], nodes[record["down"]]
            record["length"] = _length_on_plan(*ends, record["vertices"], start)
            measured.append(record)
        pipes.append(Pipe(**record))
    if measured and max(record["length"] for record in measured) < 0.1:
        raise InputError(
            f"{measured[0]['place']}: x and y give lengths under 0.1 m, so they look like "
            "degrees. Give each pipe's length, or coordinates in metres."
        )
    if respelt:
        records.warnings.append(
            f"{records.sheet.name} and {node_table} differ in the zeros of their ids, which a "
            f"spreadsheet drops. These are read: {some(respelt)}."
        )
    return tuple(pipes)


def _loosely(name: str) -> str:
    """One table may have been through a program that changes case, or takes ids for numbers."""
    if number := re.fullmatch(r"0*([0-9]+)(?:[.,](?=[0-9])([0-9]*?)0*)?", name[:200]):
        return f"{number[1]}.{number[2] or ''}"
    return name.casefold()


def _length_on_plan(
    up: Node, down: Node, vertices: tuple[tuple[float, float], ...], start: str
) -> float:
    if up.x is None or up.y is None or down.x is None or down.y is None:
        raise InputError(f"{start} has no length. Fill it in, or give x and y for both its nodes.")
    points = [(up.x, up.y), *vertices, (down.x, down.y)]
    length = sum(math.dist(a, b) for a, b in pairwise(points))
    if not 1e-9 < length <= RANGES["length"].high:
        raise InputError(f"{start} is {length:g} m long by its nodes' x and y. Correct those.")
    return length
