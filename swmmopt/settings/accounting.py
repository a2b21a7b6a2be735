"""Which of the settings that the user gave had no effect on a command, by their declarations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache

from pydantic.fields import FieldInfo

from swmmopt.settings.base import Table, declared
from swmmopt.settings.schema import Settings
from swmmopt.settings.toml_files import table_type
from swmmopt.settings.uses import APPRAISING, Facts, Occasion, Use

# Settings that say the same to different commands.
_TWINS = (
    ("pipes.lock", "rules.locked_pipes"),
    ("pipes.diameters", "rules.diameters"),
    ("pipes.min_cover", "rules.min_cover"),
    ("pipes.prices", "costs.pipe_prices"),
    ("rates.file", "costs.pipe_prices"),
    ("service.max_velocity", "rules.max_velocity"),
    ("economics.discount_rate", "costs.discount_rate"),
    ("economics.horizon", "costs.years"),
    ("search.max_sims", "size.max_sims"),
    ("search.time_limit", "layout.time_limit"),
)


@dataclass(frozen=True)
class Declaration:
    key: str  # dotted
    use: Use
    is_limit: bool
    on_works: bool

    def may_be_missed_by(self, command: str) -> bool:
        """Where that command does not use it."""
        return self.is_limit and not (self.on_works and command in APPRAISING.commands)


@dataclass(frozen=True)
class Unused:
    key: str
    instead: str  # what would use it
    is_limit: bool


def declarations(
    table: type[Table], path: str = "", use: Use | None = None, section: FieldInfo | None = None
) -> Iterator[Declaration]:
    """Of every setting. One that does not say what uses it is used as its table is."""
    limits = (section and declared(section, "limits")) or ()
    on_works = bool(section and declared(section, "on_works"))
    for name, field in table.model_fields.items():
        own = declared(field, "use") or use
        if own is None:
            raise TypeError(f"the setting {path}{name} must declare what uses it")
        if only := declared(field, "only"):
            own &= only
        if inner := table_type(field.annotation):
            yield from declarations(inner, f"{path}{name}.", own, field)
        else:
            is_limit = any(fnmatchcase(name, each) for each in limits)
            yield Declaration(path + name, own, is_limit, on_works)


def unused(settings: Settings, command: str, facts: Facts) -> list[Unused]:
    """In the order of the starter file. A list of tables that is wholly unused counts as one."""
    every = _by_key(type(settings))
    given = list(_given(settings))
    keys = {key for key, _, _ in given}

    def lacking(key: str, table: Table) -> str:
        return every[key].use.lacking(Occasion(command, facts, settings, table))

    def read_instead(key: str) -> str:
        for twin in (b for pair in _TWINS for a, b in (pair, pair[::-1]) if a == key):
            if twin not in keys and not lacking(twin, getattr(settings, twin.partition(".")[0])):
                return f", while {command} reads {twin}"
        return ""

    found: dict[str, Unused] = {}
    in_use = {group for key, table, group in given if not lacking(key, table)}
    for key, table, group in given:
        if words := lacking(key, table):
            name = key if group in in_use else group
            is_limit = every[key].may_be_missed_by(command)
            found.setdefault(name, Unused(name, words + read_instead(key), is_limit))
    return list(found.values())


def unused_warning(found: Sequence[Unused], command: str) -> str:
    """One line, however many there are, since one file may serve several commands."""
    groups: dict[str, list[str]] = {}
    for each in found:
        groups.setdefault(each.instead, []).append(each.key)
    listed = "; ".join(f"{', '.join(keys)} (used {words})" for words, keys in groups.items())
    one, limits = len(found) == 1, any(each.is_limit for each in found)
    lead = "This setting was" if one else "These settings were"
    unchecked = "so it was not checked" if one else "so the limits among them were not checked"
    return f"{lead} not used by {command}{f', {unchecked}' if limits else ''}: {listed}."


@cache
def _by_key(schema: type[Settings]) -> dict[str, Declaration]:
    return {each.key: each for each in declarations(schema)}


def _given(table: Table, path: str = "", listed: str = "") -> Iterator[tuple[str, Table, str]]:
    """Each key that the user wrote, the table that holds it, and the list of tables that it is
    in, or else the key again."""
    for name, field in type(table).model_fields.items():
        key, value = path + name, getattr(table, name)
        if isinstance(value, Table):
            yield from _given(value, f"{key}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], Table):
            for each in value:
                yield from _given(each, f"{key}.", key)
        elif name in table.given() and not table_type(field.annotation):
            yield key, table, listed or key
