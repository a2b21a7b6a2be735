"""From a TOML file or a mapping, and the flags that beat it, to validated settings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from swmmopt.errors import InputError, did_you_mean, one_line
from swmmopt.settings.base import Table
from swmmopt.settings.schema import Settings
from swmmopt.settings.toml_files import cause_of, line_of, read_toml, table_type, tidied

Config = str | os.PathLike[str] | Mapping[str, Any] | None


def read_settings(
    schema: type[Settings], config: Config, flags: Mapping[str, Any], measures: Sequence[str]
) -> Settings:
    """`flags` are by dotted key, and `measures` are the names that `search.measures` takes."""
    text, name, folder = "", "settings", Path()
    if config is None or isinstance(config, Mapping):
        data = dict(config or {})
    else:
        name, folder = str(Path(config)), Path(config).parent
        data, text = read_toml(Path(config))
    data = tidied(data, schema, name)
    given = {key: value for key, value in flags.items() if value is not None}
    for key, value in given.items():
        *tables, last = key.split(".")
        place = data
        for table in tables:
            place = place.setdefault(table, {}) if isinstance(place, dict) else place
        if isinstance(place, dict):
            place[last] = value
    try:
        return schema.model_validate(data, context={"folder": folder, "measures": measures})
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        raise InputError(one_line(_explain(schema, first, name, text, given))) from None


def _explain(
    schema: type[Settings], error: Any, name: str, text: str, flags: Mapping[str, Any]
) -> str:
    keys = [part for part in error["loc"] if isinstance(part, str)]
    table: type[Table] | None = schema
    path: list[str] = []
    known: list[str] = []
    unit = ""
    for key in keys:
        if table is None:
            break
        path.append(key)
        known = list(table.model_fields)
        field = table.model_fields.get(key)
        table = table_type(field.annotation) if field else None
        if field and isinstance(field.json_schema_extra, dict):
            unit = str(field.json_schema_extra.get("unit", ""))
    dotted = ".".join(path)
    if dotted in flags:
        flag = "--" + path[-1].replace("_", "-")
        place, dotted = "", f"the {path[-1]} of --idf" if len(path[-1]) == 1 else flag
    else:
        # Of several [[storms]], the one at fault; of a key that is missing, its table.
        nth = next((part for part in error["loc"][:2] if isinstance(part, int)), 0)
        line = line_of(path, text, nth) or line_of(path[:-1], text, nth)
        place = f"{name}, line {line}: " if line else f"{name}: "
    if error["type"] == "extra_forbidden":
        hint = _elsewhere(schema, path) or did_you_mean(path[-1], known)
        return f'{place}"{dotted}" is not a setting.{hint or " `swmmopt init` lists them all."}'
    if dotted == "format":
        return f"{place}format {error['input']} is not known to this version. Upgrade swmmopt."
    if error["type"] == "missing":
        return f"{place}{dotted} is missing or incomplete. Add what it lacks."
    cause = cause_of(error)
    if isinstance(error["input"], Mapping):
        if error["type"] == "tuple_type" and table:
            return f"{place}write [[{dotted}]], in double brackets, above each one."
        if error["type"] in ("float_type", "string_type") and len(keys) > len(path):
            return f'{place}in {dotted}, put a name with a dot in quotes, as in "1.010" = 400.'
        return f"{place}{f'[{dotted}] ' if dotted else ''}{cause}{'.' * (cause[-1] != '?')}"
    if unit and "," not in unit and error["type"].startswith(("less_than", "greater_than")):
        cause += f" ({unit})"
    return f"{place}{dotted} is {error['input']!r:.80}, but {cause}."


def _elsewhere(schema: type[Settings], path: list[str]) -> str:
    """Point a key that stands in the wrong table to its own."""
    homes = [
        f"[{name}]"
        for name, field in schema.model_fields.items()
        if (table := table_type(field.annotation)) and path[-1] in table.model_fields
    ]
    return f" It belongs under {' or '.join(homes)}." if homes else ""
