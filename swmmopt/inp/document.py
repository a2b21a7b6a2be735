"""An `.inp` file as lines and rows of tokens. Reading and writing returns the same bytes."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from swmmopt.decoding import detect_encoding
from swmmopt.errors import InputError

# The engine knows a header by these prefixes, tried in this order.
_PREFIXES = {
    "TITLE": "TITLE",
    "OPTION": "OPTIONS",
    "FILE": "FILES",
    "RAINGAGE": "RAINGAGES",
    "TEMPERATURE": "TEMPERATURE",
    "EVAP": "EVAPORATION",
    "SUBCATCHMENT": "SUBCATCHMENTS",
    "SUBAREA": "SUBAREAS",
    "INFIL": "INFILTRATION",
    "AQUIFER": "AQUIFERS",
    "GROUNDWATER": "GROUNDWATER",
    "SNOWPACK": "SNOWPACKS",
    "JUNC": "JUNCTIONS",
    "OUTFALL": "OUTFALLS",
    "STORAGE": "STORAGE",
    "DIVIDER": "DIVIDERS",
    "CONDUIT": "CONDUITS",
    "PUMP": "PUMPS",
    "ORIFICE": "ORIFICES",
    "WEIR": "WEIRS",
    "OUTLET": "OUTLETS",
    "XSECT": "XSECTIONS",
    "TRANSECT": "TRANSECTS",
    "LOSS": "LOSSES",
    "CONTROL": "CONTROLS",
    "POLLUT": "POLLUTANTS",
    "LANDUSE": "LANDUSES",
    "BUILDUP": "BUILDUP",
    "WASHOFF": "WASHOFF",
    "COVERAGE": "COVERAGES",
    "INFLOW": "INFLOWS",
    "DWF": "DWF",
    "PATTERN": "PATTERNS",
    "RDII": "RDII",
    "HYDROGRAPH": "HYDROGRAPHS",
    "LOADING": "LOADINGS",
    "TREATMENT": "TREATMENT",
    "CURVE": "CURVES",
    "TIMESERIES": "TIMESERIES",
    "REPORT": "REPORT",
    "COORDINATE": "COORDINATES",
    "VERTICES": "VERTICES",
    "POLYGON": "POLYGONS",
    "LABEL": "LABELS",
    "SYMBOL": "SYMBOLS",
    "BACKDROP": "BACKDROP",
    "TAG": "TAGS",
    "PROFILE": "PROFILES",
    "MAP": "MAP",
    "LID_CONTROL": "LID_CONTROLS",
    "LID_USAGE": "LID_USAGE",
    "GWF": "GWF",
    "ADJUST": "ADJUSTMENTS",
    "EVENT": "EVENTS",
    "STREET": "STREETS",
    "INLET_USAGE": "INLET_USAGE",
    "INLET": "INLETS",
}
KNOWN_SECTIONS = frozenset(_PREFIXES.values())
DRAWING_SECTIONS = frozenset(
    {"COORDINATES", "VERTICES", "POLYGONS", "LABELS", "SYMBOLS", "BACKDROP", "PROFILES", "MAP"}
)

MAX_LINES = 5_000_000
MOST_TOKENS = 40  # the engine drops the rest of a line

TOKEN = re.compile(r'"[^"\r\n]*"?|[^ \t\r\n]+')
_LINE = re.compile(r"[^\r\n]*(?:\r\r?\n|\n|\r)|[^\r\n]+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|inf(inity)?)", re.I)
_ASCII_UPPER = {code: code - 32 for code in range(ord("a"), ord("z") + 1)}


class ModelError(InputError):
    """A line of a model cannot be understood."""


def key(name: str) -> str:
    """What the engine compares: names ignore ASCII case, and only that."""
    return name.upper() if name.isascii() else name.translate(_ASCII_UPPER)


def is_number(token: str) -> bool:
    return _NUMBER.fullmatch(token) is not None and math.isfinite(float(token))


def is_not_finite(token: str) -> bool:
    """Whether the engine would read it as a number, though it is none: nan, inf or 1e999."""
    return math.isinf(float(token)) if _NUMBER.fullmatch(token) else bool(_NAN.fullmatch(token))


@dataclass(frozen=True, slots=True)
class Row:
    """The tokens that the engine reads of a line, without quotes. `index` counts lines from 0."""

    section: str
    index: int
    tokens: tuple[str, ...]

    def word(self, position: int, default: str = "") -> str:
        """A keyword in upper case, or `default` where the row is too short."""
        return key(self.tokens[position]) if position < len(self.tokens) else default


class Document:
    """Never changes. `Edit` makes new ones."""

    def __init__(
        self, lines: Sequence[str], name: str, encoding: str = "utf-8", mark: bytes = b""
    ) -> None:
        self.lines = tuple(lines)
        self.name = name
        self.encoding = encoding
        self.mark = mark
        self.headers: list[tuple[str, int]] = []
        self._rows: dict[str, list[Row]] = {}
        self._by_name: dict[str, dict[str, list[Row]]] = {}
        section = ""
        for index, line in enumerate(self.lines):
            tokens = TOKEN.findall(line.partition(";")[0])
            if not tokens:
                continue
            if tokens[0].startswith("["):
                section = _section_named(tokens[0])
                self.headers.append((section, index))
            else:
                plain = tuple(t.strip('"') if t[0] == '"' else t for t in tokens[:MOST_TOKENS])
                self._rows.setdefault(section, []).append(Row(section, index, plain))
        crlf = sum(line.endswith("\r\n") for line in self.lines)
        self.newline = "\r\n" if 2 * crlf > len(self.lines) else "\n"

    @classmethod
    def from_bytes(cls, data: bytes, name: str, code_page: str | None = None) -> "Document":
        if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
            raise InputError(
                f"{name} has more than {MAX_LINES:,} lines, which is the limit. "
                "Move long time series into files of their own, or split the model by catchment."
            )
        mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
        encoding = detect_encoding(data[len(mark) :], code_page)
        text = data[len(mark) :].decode(encoding)
        if text.startswith("\ufeff"):
            mark, text = mark + "\ufeff".encode(encoding), text[1:]
        return cls(split_lines(text), name, encoding, mark)

    def to_bytes(self) -> bytes:
        return self.mark + self.encode("".join(self.lines))

    def encode(self, text: str) -> bytes:
        return text.encode(self.encoding, "replace")

    def rows(self, *sections: str) -> list[Row]:
        """The rows of these sections, repeated headers included, in file order."""
        rows = [row for section in sections for row in self._rows.get(section, ())]
        return sorted(rows, key=lambda row: row.index) if len(sections) > 1 else rows

    def named(self, section: str, name: str) -> list[Row]:
        """The rows of a section that begin with `name`. Where only one counts, it is the last."""
        if section not in self._by_name:
            index = self._by_name[section] = {}
            owner = ""
            for row in self.rows(section):
                if section != "TRANSECTS":
                    owner = row.word(0)
                elif row.word(0) == "X1":  # it names the rows that follow
                    owner = row.word(1)
                index.setdefault(owner, []).append(row)
        return self._by_name[section].get(key(name), [])

    def option_row(self, name: str) -> Row | None:
        return next((r for r in reversed(self.rows("OPTIONS")) if r.word(0).startswith(name)), None)

    def option(self, name: str, default: str = "") -> str:
        row = self.option_row(name)
        return row.word(1, default) if row else default

    def spans(self, sections: Iterable[str]) -> list[range]:
        """The line indices of each block of these sections, header first."""
        wanted = set(sections)
        ends = [index for _, index in self.headers[1:]] + [len(self.lines)]
        blocks = zip(self.headers, ends, strict=False)
        return [range(start, end) for (name, start), end in blocks if name in wanted]

    def place(self, row: Row) -> str:
        return f"{self.name}, line {row.index + 1}"

    def error(self, row: Row, message: str) -> ModelError:
        return ModelError(f"{self.place(row)}: {message}")

    def token(self, row: Row, position: int, what: str) -> str:
        if position >= len(row.tokens):
            raise self.error(row, f'"{row.tokens[0]}" has no {what}. Complete the line.')
        return row.tokens[position]

    def number(self, row: Row, position: int, what: str, default: float | None = None) -> float:
        """A finite number in the file's own units; `default` where the row stops short."""
        if default is not None and position >= len(row.tokens):
            return default
        token = self.token(row, position, what)
        if not is_number(token):
            remedy = "Use a decimal point." if "," in token else "Write a finite number."
            raise self.error(
                row, f'the {what} of "{row.tokens[0]}" is "{token}", not a number. {remedy}'
            )
        return float(token)


def split_lines(text: str) -> list[str]:
    """Lines with their own ends. `str.splitlines` would also break at form feeds and U+0085."""
    return _LINE.findall(text)


def _section_named(header: str) -> str:
    name = key(header[1:])
    known = (full for prefix, full in _PREFIXES.items() if name.startswith(prefix))
    return next(known, name.rstrip("]") + "?")
