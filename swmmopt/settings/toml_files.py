"""TOML as people write it: settings and schemes are read, and their faults placed, alike."""

import datetime
import json
import re
import typing
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from swmmopt.decoding import decode
from swmmopt.errors import InputError, one_line
from swmmopt.files import read_bytes
from swmmopt.settings.base import Table
from swmmopt.settings.toml_text import DEEPEST, MAX_TOML_BYTES, Respelt, loads, require_bounded

# What to say of a line that is not TOML: the first that matches it.
_REMEDIES = {
    r"=\s*-?(\d+,\d|\.\d)": "Write numbers like 0.5 or 1500: a decimal point and no commas.",
    r"[=\[,]\s*[\d.]+ ?[A-Za-z%]+[^=]*$": 'Put a figure with its unit in quotes, as in "3 ft".',
    r"=\s*0\d": 'Put a name or a text in quotes, as in "01", and start no number with a spare 0.',
    r"\\": "Put a Windows path in single quotes, or use forward slashes.",
    r"=\s*(?i:true|false|yes|no)\b": "Write true or false, in lower case, and each setting once.",
    r";": "Start a comment with #, and separate the items of a list with commas.",
    r"": 'Write each table and setting once, as key = value, with text in straight quotes (").',
}
# In place of pydantic's words, where those are a programmer's.
_CAUSES = {
    "tuple_type": "it should be a list, in square brackets",
    "dict_type": 'it should be a list of pairs, as in { "N1" = 400 }',
    "model_type": "it should be a table: its name in square brackets, with settings below",
    "float_parsing": 'it should be a number, or text that starts with one, as in "3 ft"',
    "int_parsing": "it should be a whole number",
}


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """Its tables, and its text."""
    text = decode(read_bytes(path, MAX_TOML_BYTES))
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    require_bounded(text, str(path))
    return _parse(text, str(path)), text


def cause_of(error: Any) -> str:
    """One of pydantic's errors, as a clause."""
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = re.sub("^(Tuple|List) should", "it should", cause).replace(" after validation", "")
    return _CAUSES.get(error["type"], cause).rstrip(".")


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{k if re.fullmatch(r'[A-Za-z0-9_-]+', k) else toml_value(k)} = {toml_value(v)}"
            for k, v in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def table_type(annotation: Any) -> type[Table] | None:
    """The table that a field holds, alone, optionally or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    if typing.get_origin(annotation) is dict:
        return None
    return next(filter(None, map(table_type, typing.get_args(annotation))), None)


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return loads(text)
    except ValueError as error:
        if "\xa0" in text:  # a web page's or word processor's spaces
            return _parse(text.replace("\xa0", " "), name)
        found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        if not found:
            raise InputError(f"{name}: {error!s:.200}. Close every quote and bracket.") from None
        line = text.split("\n")[int(found[1]) - 1].strip()[:200]
        remedy = next(words for sign, words in _REMEDIES.items() if re.search(sign, line))
        cause = str(error)[: found.start()].strip()
        raise InputError(
            f"{name}, line {found[1]}: {cause:.200}: {one_line(line[:80])}. {remedy}"
        ) from None


def tidied(data: Any, table: type[Table] | None, name: str) -> Any:
    """Forgive case, spaces and hyphens in keys."""
    if table and isinstance(data, list | tuple):
        return [tidied(item, table, name) for item in data]
    if not table or not isinstance(data, Mapping):
        return data
    tidy: dict[str, Any] = {}
    for written, value in data.items():
        key = re.sub(r"[\s-]+", "_", str(written).strip().lower())
        if key in tidy:
            raise InputError(f"{name}: {one_line(key[:60])} is given twice. Keep one.")
        inner, kind = _declared(table).get(key, (None, ""))
        if kind and not inner:
            value = _plain(value, kind, f"{name}: {key}")
        tidy[key] = tidied(value, inner, name)
    return tidy


@cache
def _declared(table: type[Table]) -> dict[str, tuple[type[Table] | None, str]]:
    """By key, the table that it holds, and its type in words."""
    fields = table.model_fields.items()
    return {key: (table_type(field.annotation), str(field.annotation)) for key, field in fields}


def _plain(value: Any, kind: str, place: str) -> Any:
    """Refuse what validation would quietly turn into something else."""
    if "bool" not in kind and any(isinstance(leaf, bool) for leaf in _leaves(value)):
        raise InputError(f"{place} cannot be true or false. `swmmopt init` shows what it takes.")
    if "Literal[" in kind:
        return (
            [_choice(v, kind) for v in value] if isinstance(value, list) else _choice(value, kind)
        )
    if re.fullmatch(r"(<class 'str'>|str|(dict|tuple)\[str, str\])( \| None)?", kind):
        return _as_typed(value)
    if "tuple[str, ...]" not in kind:
        return value
    # Without quotes, TOML reads the names 19_3 and 1.010 as the numbers 193 and 1.01.
    if any(isinstance(leaf, int | float) for leaf in _leaves(value)):
        raise InputError(f'{place} holds names. Put each in quotes, as in ["12", "1.010"].')
    return [value] if isinstance(value, str) else value


def _as_typed(value: Any) -> Any:
    """Text that lacks its quotes: TOML reads the revision 1.10 as 1.1, and 2027-03-14 as a date."""
    if isinstance(value, dict):
        return {key: _as_typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_typed(item) for item in value]
    if isinstance(value, Respelt):
        return value.typed
    return str(value) if isinstance(value, datetime.date) else value


def _choice(value: Any, kind: str) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    return word if word and repr(word) in kind else value


def _leaves(value: Any) -> Iterator[Any]:
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Mapping | list | tuple):
            waiting += item.values() if isinstance(item, Mapping) else item
        else:
            yield item


def line_of(path: list[str], text: str, nth: int) -> int | None:
    """Of a key or a table. Of several [[tables]] of one name, in the `nth`, counted from 0."""
    lines = _lines(text)
    return lines.get((0, *path)) or lines.get((nth + 1, *path))


@lru_cache(maxsize=4)
def _lines(text: str) -> dict[tuple[int | str, ...], int]:
    lines: dict[tuple[int | str, ...], int] = {}
    current: list[str] = []
    repeats: dict[str, int] = {}
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*\[+([\w. ]+)\]", line):
            here = current = header[1].strip().split(".", DEEPEST)
            if "[[" in header[0] and len(here) == 1:
                repeats[here[0]] = repeats.get(here[0], 0) + 1
        elif entry := re.match(r"\s*([\w.-]+)\s*=", line):
            here = current + entry[1].replace("-", "_").split(".", DEEPEST)
        else:
            continue
        lines.setdefault((repeats.get(here[0], 0), *here), number)
    return lines
