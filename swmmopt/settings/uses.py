"""The terms in which a setting declares what uses it: which commands, and on what conditions.

`by("rehab") & when("with --front", test) | by("price")` reads as it is written.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

COMMANDS = ("rehab", "price", "check", "size", "design", "layout", "convert", "storm")


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What a command was given besides its settings, as far as that decides which of them count."""

    functions: frozenset[str] = frozenset()  # a script's own, such as "pipe_cost"
    writes_report: bool = True

    # Of `rehab`, `price` and `check`
    measures: frozenset[str] = frozenset()  # those that a search may build, by name
    started: frozenset[tuple[str, str]] = frozenset()  # each key of a start's works, by measure
    whole_life: bool = False  # the objective is a present value
    keeps_workers: bool = False  # as a study does, whatever it is asked

    # Of the other commands
    model: bool = False  # it works on the user's own model
    tables: bool = False  # it works on tables or GIS lines, for a new model
    gis: bool = False  # it reads a GIS file
    areas: bool = False  # its tables have areas
    people: bool = False  # its tables have people
    sums_flows: bool = False  # some pipe's flow is summed from what enters above it
    lacks_roughness: bool = False  # some pipe of its tables has none
    compares_criteria: bool = False


@dataclass(frozen=True)
class Occasion:
    """One command at work, as a setting sees it."""

    command: str
    facts: Facts
    settings: Any  # all of them
    table: Any  # the one that holds this setting


@dataclass(frozen=True)
class _Condition:
    words: str  # they follow "used"
    holds: Callable[[Occasion], object]


@dataclass(frozen=True)
class _Way:
    commands: frozenset[str]
    conditions: tuple[_Condition, ...] = ()


@dataclass(frozen=True)
class Use:
    """The ways in which a setting takes effect. One is enough."""

    ways: tuple[_Way, ...]

    def __or__(self, other: "Use") -> "Use":
        return Use(self.ways + other.ways)

    def __and__(self, other: "Use") -> "Use":
        return Use(
            tuple(
                _Way(a.commands & b.commands, a.conditions + b.conditions)
                for a in self.ways
                for b in other.ways
            )
        )

    @property
    def commands(self) -> list[str]:
        return [name for name in COMMANDS if any(name in way.commands for way in self.ways)]

    def lacking(self, occasion: Occasion) -> str:
        """What would use the setting, such as "by size". Empty if this occasion does."""
        unmet = [
            list(dict.fromkeys(each.words for each in way.conditions if not each.holds(occasion)))
            for way in self.ways
            if occasion.command in way.commands
        ]
        if not unmet:
            *others, last = self.commands
            return f"by {', '.join(others)} and {last}" if others else f"by {last}"
        fewest = min(map(len, unmet))
        nearest = (" and ".join(words) for words in unmet if len(words) == fewest)
        return " or ".join(dict.fromkeys(nearest))


def by(*commands: str) -> Use:
    assert set(commands) <= set(COMMANDS), commands
    return Use((_Way(frozenset(commands)),))


def when(words: str, holds: Callable[[Occasion], object]) -> Use:
    """`words` tell the user how to make it hold, as in "with --front"."""
    return Use((_Way(frozenset(COMMANDS), (_Condition(words, holds),)),))


def works(*measures: str) -> Use:
    """Wherever works of these measures are priced: in any scheme of the user's, or in a search."""

    def in_play(o: Occasion) -> bool:
        return any(name in measures for name in (*o.facts.measures, *dict(o.facts.started)))

    return by("price") | by("rehab") & when(f"with --measures {measures[0]}", in_play)


def searched(*measures: str) -> Use:
    """Only where a search chooses works of these measures."""
    words = f"with --measures {measures[0]}"
    return by("rehab") & when(words, lambda o: o.facts.measures.intersection(measures))


def without_own(*functions: str) -> Use:
    """Unless a script's functions stand in for all of these."""
    words = f"without a {functions[0]} function"
    return when(words, lambda o: not o.facts.functions.issuperset(functions))


ALWAYS = by(*COMMANDS)
APPRAISING = by("rehab", "price", "check")
WHOLE_LIFE = when("with [[storms]]", lambda o: o.facts.whole_life)
# A layout is designed for its model, and also to price it in the search for the cheapest.
DESIGNING = by("design") | by("layout") & when(
    "without --no-model", lambda o: o.settings.layout.model or o.settings.layout.method == "cost"
)
NEW_SEWERS = by("size") | DESIGNING
LEVELS_MOVE = when(
    "without --keep-levels", lambda o: o.command != "size" or not o.settings.size.keep_levels
)
ON_A_MODEL = when("with a model", lambda o: o.facts.model)
WRITES_REPORT = when("where a folder is written", lambda o: o.facts.writes_report)
FROM_TABLES = when("where a new model is made from tables or GIS lines", lambda o: o.facts.tables)
WITH_AREAS = FROM_TABLES & when('with an "area" column', lambda o: o.facts.areas)
FROM_GIS = by("design", "layout", "convert") & when("with a GIS file", lambda o: o.facts.gis)
