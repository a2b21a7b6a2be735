"""The settings in words, for the starter file and the reference page."""

import inspect
import typing
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic.fields import FieldInfo

from swmmopt.settings.base import Table
from swmmopt.settings.toml_files import table_type, toml_value

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Key:
    name: str
    description: str
    unit: str
    value: str  # in TOML: the default, or an example where there is none
    is_default: bool
    allowed: str


@dataclass(frozen=True)
class Heading:
    """`header` is empty for the keys at the top of the file."""

    header: str
    about: str
    keys: tuple[Key, ...]


def headings(
    schema: type[Table], table: type[Table] | None = None, path: str = "", header: str = ""
) -> Iterator[Heading]:
    """Of the whole `schema`, or of one `table` in it."""
    table = table or schema
    fields = table.model_fields
    parent = table.__bases__[0]
    # A table that extends another listed one shows only what it adds.
    shown = path and any(table_type(f.annotation) is parent for f in schema.model_fields.values())
    inherited = parent.model_fields if shown and issubclass(parent, Table) else {}
    keys = tuple(
        _key(name, field)
        for name, field in fields.items()
        if not table_type(field.annotation) and name not in inherited
    )
    yield Heading(header, inspect.cleandoc(table.__doc__ or ""), keys)
    for name, field in fields.items():
        if inner := table_type(field.annotation):
            many = typing.get_origin(field.annotation) in (tuple, list)
            dotted = f"{path}.{name}".lstrip(".")
            yield from headings(schema, inner, dotted, f"[[{dotted}]]" if many else f"[{dotted}]")


def _key(name: str, field: FieldInfo) -> Key:
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    is_default = field.default not in (None, (), {})
    choices = [
        toml_value(choice)
        for kind in (field.annotation, *typing.get_args(field.annotation))
        if typing.get_origin(kind) is typing.Literal
        for choice in typing.get_args(kind)
    ]
    bounds = [
        f"{words} {getattr(rule, bound):,.10g}"
        for bound, words in _BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, bound) and getattr(rule, bound) < 1e9
    ]
    return Key(
        name,
        field.description or "",
        str(extra.get("unit", "")),
        toml_value(field.default if is_default else extra.get("example")),
        is_default,
        ", ".join(choices if len(choices) > 1 else bounds),
    )
