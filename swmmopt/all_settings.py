"""The whole settings file: `settings/`, with the tables that measures and requirements declare."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from pydantic import create_model

from swmmopt.measures.base import MEASURES
from swmmopt.requirements.base import REQUIREMENTS, Guards
from swmmopt.settings.base import Table, declared, section
from swmmopt.settings.load import Config, read_settings
from swmmopt.settings.schema import FirstSettings, Settings
from swmmopt.settings.uses import APPRAISING, by, works

# A table's name, and the classes whose keys it holds.
Parts = tuple[tuple[str, tuple[type[Table], ...]], ...]
# The keys of a measure's table that say what may not be built.
_LIMITS = ("lock", "allow", "limits", "sites", "types", "min_*", "max_*", "freeboard")


def load_settings(config: Config = None, flags: Mapping[str, Any] | None = None) -> Settings:
    """`flags` maps dotted keys, such as "search.seed", to values; None means not given."""
    return read_settings(schema(), config, flags or {}, [measure.name for measure in MEASURES])


def with_search(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """With these keys of [search], which are checked as flags are. None means not given."""
    checked = load_settings(None, {f"search.{key}": value for key, value in values.items()}).search
    given = {key: getattr(checked, key) for key in checked.model_fields_set}
    return settings.model_copy(update={"search": settings.search.model_copy(update=given)})


def schema() -> type[Settings]:
    """`Settings`, with the tables of every registered measure and requirement."""
    return _with_tables(registered_tables())


def registered_tables() -> Parts:
    tables: dict[str, dict[type[Table], None]] = {}
    for measure in MEASURES:
        tables.setdefault(measure.name, {})[measure.Options] = None
    for requirement in REQUIREMENTS:
        parts = tables.setdefault(requirement.Options.table, {})
        if not any(issubclass(part, requirement.Options) for part in parts):
            parts[requirement.Options] = None
    return tuple((name, tuple(parts)) for name, parts in tables.items())


def released_values() -> dict[str, Any]:
    """By dotted key: what restores the first release, where a default has corrected it."""
    return {
        f"{name}.{key}": value
        for name, table in vars(schema()()).items()
        if isinstance(table, Table)
        for key, field in type(table).model_fields.items()
        if (value := declared(field, "released")) is not None
    }


def as_released(settings: Settings, known: Collection[str]) -> Settings:
    """With the released value for each such setting that is neither `known` nor given."""
    for dotted, value in released_values().items():
        name, key = dotted.split(".")
        table = getattr(settings, name)
        if dotted not in known and key not in table.model_fields_set:
            settings = settings.model_copy(update={name: table.model_copy(update={key: value})})
    return settings


class _Picklable(Settings):
    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle cannot find a class that was put together at run time."""
        return _restored, (self.model_dump(exclude_unset=True),)


def _restored(given: dict[str, Any]) -> Settings:
    return schema().model_validate(given)


def _section_of(name: str, table: type[Table]) -> Any:
    """What uses a table follows from the measure or the requirements that it belongs to."""
    if any(measure.name == name for measure in MEASURES):
        borrowers = (measure.name for measure in MEASURES if name in measure.borrows)
        return section(table(), works(name, *borrowers), _LIMITS, on_works=True)
    if issubclass(table, Guards):
        return section(table(), by("rehab", "price"), ["*"], on_works=True)
    return section(table(), APPRAISING, ["*"])


@cache
def _with_tables(tables: Parts) -> type[Settings]:
    fields: dict[str, Any] = {}
    for name, parts in tables:
        about = next(kind.__doc__ for kind in parts[0].__mro__ if kind.__doc__)
        table = (
            parts[0] if len(parts) == 1 else create_model(name, __base__=parts[::-1], __doc__=about)
        )
        fields[name] = (table, _section_of(name, table))
    registered = create_model("Registered", __base__=FirstSettings, **fields)
    bases: Any = _Picklable, registered
    return create_model("Settings", __base__=bases, __doc__=Settings.__doc__)
