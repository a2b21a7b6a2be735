"""The columns of the two network tables: their names, other names for them, and units."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from swmmopt.settings.quantities import plain_text
from swmmopt.tables.kinds import is_unit, unit_name

_GAP = re.compile(r"""[\s_,/:]+(?:in[\s_]+)?|(?<=[a-z])(?=[%‰£€$"]|'(?!s))""")
_MOST_GAPS = 8  # before a unit; no name has more words


@dataclass(frozen=True)
class Column:
    """`kind` is one of FACTORS, "number" (whose unit the caller reads), "text", "flag", "points",
    "time" (the cell as it is) or "derived" (never read).
    """

    name: str
    kind: str
    synonyms: str = ""  # the likeliest first
    field: str = ""  # of Node or Pipe, where it is not `name`
    result: bool = False  # written by a command, and never needed as input
    loosely: str = ""  # a pattern that finds it in a header of more words, failing any other

    @property
    def attribute(self) -> str:
        return self.field or self.name

    @property
    def spellings(self) -> list[str]:
        return list(dict.fromkeys([self.name.replace("_", ""), *self.synonyms.split()]))


def _ends(sides: str, things: str) -> str:
    pairs = [(side, thing) for side in sides.split() for thing in things.split()]
    return " ".join(f"{side}{thing} {thing}{side}" for side, thing in pairs)


def _numbered(things: str) -> str:
    """The ways to head a column of their ids: "MH", "MH No.", "Manhole Ref"."""
    words = ("id", "", "name", "no", "nr", "num", "number", "ref", "reference", "label", "code")
    return " ".join(thing + word for word in words for thing in things.split())


_UP, _DOWN = "from up upstream us start inlet 1", "to down downstream ds end outlet 2"
_NODE, _INVERT = _numbered("node manhole mh junction"), "invert invertlevel invertelevation inv il"
_LOADS = (
    Column("inflow", "flow", "qin inflows lateralinflow localinflow baseflow dwf"),
    Column("population", "count", "pop inhabitants people persons pe"),
    Column("area", "area", "catchment catchmentarea drainagearea contributingarea"),
    Column("runoff_coefficient", "ratio", "runoffcoeff runoffc runoff", "runoff"),
)

NODE_COLUMNS = (
    Column(
        "id",
        "text",
        f"nodeid node manholeid manhole mh junction nodename name label no {_NODE} "
        "ref reference number",
    ),
    Column(
        "ground",
        "length",
        "groundlevel groundelevation groundelev rim rimlevel rimelevation rimelev coverlevel gl "
        "surface surfacelevel terrain elevation elev z level cl coverelevation lidlevel",
    ),
    Column("x", "map", "easting east xcoord xcoordinate coordx"),
    Column("y", "map", "northing north ycoord ycoordinate coordy"),
    Column("inflow", "flow", _LOADS[0].synonyms + " nodeinflow flow q"),
    *_LOADS[1:],
    Column("outlet", "flag", "outfall isoutlet isoutfall"),
    Column("basin", "text"),
    Column("invert", "length", "invertlevel invertelevation invertelev inv il outletlevel"),
    Column("fixed_level", "flag"),
    Column("pump_head", "length", "lift pumplift"),
    Column("cost", "number", result=True),
)
PIPE_COLUMNS = (
    Column(
        "id",
        "text",
        "pipeid pipe linkid link conduitid conduit pipename name label no "
        + _numbered("pipe link conduit sewer")
        + " pn ref reference number",
    ),
    Column("from", "text", f"{_ends(_UP, _NODE)} fromid upstream start source up us", "up"),
    Column("to", "text", f"{_ends(_DOWN, _NODE)} toid downstream end target down ds", "down"),
    Column("length", "length", "pipelength len l distance"),
    *_LOADS,
    Column("head", "flag", "headpipe ishead"),
    Column("fixed_direction", "flag", "directionfixed fixed"),
    Column("basin", "text"),
    Column("locked", "flag", "lock existing"),
    Column("roughness", "manning", "n manning manningn manningsn mannings"),
    Column("diameter", "length", "pipediameter diam dia d dn size pipesize"),
    Column("invert_up", "length", _ends(_UP, _INVERT)),
    Column("invert_down", "length", _ends(_DOWN, _INVERT)),
    Column("slope", "derived", result=True),
    Column("flow", "flow", "designflow peakflow flowrate discharge q qdesign"),
    Column("fill", "ratio", result=True),
    Column("velocity", "velocity", result=True),
    Column("shear", "shear", result=True),
    Column("cost", "number", result=True),
    Column("swmm_flow", "flow", result=True),
    Column("swmm_fill", "ratio", result=True),
    Column("swmm_velocity", "velocity", result=True),
    Column("vertices", "points"),
)


def unit_splits(header: str) -> Iterator[tuple[str, str]]:
    """The ways to take a header as a name and the rest, the plainest first."""
    text = plain_text(header[:200]) + "…" * (len(header) > 200)
    bracketed = re.fullmatch(r"([^(\[]+)([(\[].*[)\]])[\s*†:.]*", text)
    yield (bracketed[1], _bracketed(bracketed[2])) if bracketed else (text, "")
    for gap in islice(_GAP.finditer(text), _MOST_GAPS):
        rest = unit_name(text[gap.end() :])
        if rest and not re.match(r"1[,. ]?000(?!'?s)", rest):  # "Q 1000" is a return period
            yield text[: gap.start()], rest


def _bracketed(text: str) -> str:
    """The "in" of "(in mm)" is no inch."""
    return re.sub(r"^in (?!/|per )", "", unit_name(text))


@lru_cache(maxsize=4096)
def names_in(header: str) -> list[tuple[str, str]]:
    """`unit_splits` with the names squashed. A sign that may be a unit stays in its name."""
    return [
        (re.sub(r"""[^\w%‰£€$"']|_|'(?=s)""", "", name), rest) for name, rest in unit_splits(header)
    ]


def readings(header: str) -> list[tuple[str, str]]:
    """Those of `names_in` that leave nothing, something in brackets, or a unit."""
    first, *others = names_in(header)
    return [first, *(way for way in others if is_unit(way[1]))]
