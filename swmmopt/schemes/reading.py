"""From a scheme file, or an earlier result, to entries. A fault is told with its line."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from swmmopt.decoding import decode
from swmmopt.errors import InputError, did_you_mean, one_line
from swmmopt.files import read_bytes
from swmmopt.measures.base import MEASURES
from swmmopt.measures.entry import Entry
from swmmopt.settings.toml_files import cause_of, line_of, read_toml, tidied
from swmmopt.settings.toml_text import Respelt
from swmmopt.units import SI, UNITS, Units

FORMAT = 1
SCHEME_FILE = "scheme.toml"
_RESULT_FILE = "result.json"
_KEYS = ("format", "name", "works")
_OTHER_WORDS = {"pinned": "pin", "name": "id", "node": "id", "link": "id", "type": "kind"}
_LARGEST_INCHES = 120  # of the default catalogue
_MOST_WORKS = 20_000
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Origin:
    """Where a scheme was read, to say where a fault lies."""

    label: str
    path: Path | None = None
    text: str = ""

    @property
    def is_typed(self) -> bool:
        return bool(self.text)

    def at(self, number: int, key: str = "") -> str:
        """A key of one work, which are counted from 0, as "scheme.toml, line 12"."""
        line = line_of(["works", key], self.text, number) or line_of(["works"], self.text, number)
        in_one_list = "[[" not in self.text
        return (
            f"{self.label}, {f'work {number + 1}' if in_one_list or not line else f'line {line}'}"
        )

    def at_top(self, key: str) -> str:
        line = line_of([key], self.text, 0)
        return f"{self.label}, line {line}" if line else self.label


def read_scheme(path: Path) -> tuple[tuple[Entry, ...], str, Origin, Units]:
    """Its works, its name, its origin, and the units that it is written in."""
    if path.is_dir():
        held = [path / name for name in (SCHEME_FILE, _RESULT_FILE) if (path / name).is_file()]
        if not held:
            raise InputError(
                f"{path} holds no {SCHEME_FILE} or {_RESULT_FILE}. Give a scheme file, or a folder "
                "of results of rehab or price."
            )
        path = held[0]
    if path.suffix.lower() == ".json":
        return _from_result(path)
    if path.suffix.lower() == ".inp":
        raise InputError(
            f"{path} is a model, and no scheme file. To get one from it, run "
            f"`swmmopt price MODEL.inp {path.name} --out FOLDER`, and give that folder."
        )
    written, text = read_toml(path)
    origin = Origin(str(path), path.absolute(), text)
    data = _top_level(written, origin)
    us = re.search(r"""=\s*["'][-\d.e+]+ ?(ft|in|cfs)""", text)
    return entries(data["works"], origin), data["name"], origin, UNITS["CFS"] if us else SI


def entries(works: Sequence[Any], origin: Origin) -> tuple[Entry, ...]:
    if len(works) > _MOST_WORKS:
        raise InputError(f"{origin.label} has over {_MOST_WORKS:,} works. Split it.")
    return tuple(_entry(work, number, origin) for number, work in enumerate(works))


def _top_level(written: Mapping[str, Any], origin: Origin) -> dict[str, Any]:
    data = {key.strip().lower(): value for key, value in written.items()}
    version = data.get("format", FORMAT)
    if isinstance(version, bool) or str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        later = isinstance(version, int) and version > FORMAT
        remedy = "Upgrade swmmopt." if later else f"Write format = {FORMAT}."
        raise InputError(
            f"{origin.at_top('format')}: format {version!r:.20} is not known to this version. "
            f"{remedy}"
        )
    if not data:
        raise InputError(
            f"{origin.label} is empty. A scheme with no works still says format = {FORMAT}."
        )
    if len(data) < len(written):
        raise InputError(f"{origin.label} has a key in two spellings. Keep one, in lower case.")
    for key in data:
        if key not in _KEYS:
            hint = did_you_mean(key, _KEYS) or (
                " Each work stands under its own [[works]], and settings go in a file of their "
                "own, given with --config."
            )
            raise InputError(
                f'{origin.at_top(key)}: "{one_line(key[:40])}" is no part of a scheme.{hint}'
            )
    name, works = data.get("name", ""), data.get("works", [])
    if not isinstance(name, str) or len(name) > _LONGEST_NAME:
        raise InputError(f"{origin.at_top('name')}: the name should be a short text, in quotes.")
    if not isinstance(works, list):
        raise InputError(
            f"{origin.at_top('works')}: write [[works]], in double brackets, above each work."
        )
    return {"name": " ".join(name.split()), "works": works}


def _entry(work: Any, number: int, origin: Origin) -> Entry:
    def fault(key: str, message: str) -> InputError:
        return InputError(f"{origin.at(number, key)}: {one_line(message)}")

    if isinstance(work, Entry):
        return work
    if not isinstance(work, Mapping):
        raise fault("", "a work should be a table, with a kind, an id and a size.")
    given = {str(key).strip().lower(): value for key, value in work.items()}
    kinds = [measure.kind for measure in MEASURES]
    if "kind" not in given:
        raise fault("", f"this work has no kind. Add one of {', '.join(kinds)}.")
    kind = re.sub(r"[\s-]+", "_", str(given["kind"]).strip().lower())
    if kind not in kinds:
        hint = did_you_mean(kind, kinds) or f" The kinds are {', '.join(kinds)}."
        raise fault("kind", f'"{given["kind"]!s:.40}" is no kind of work.{hint}')
    sizes = MEASURES[kind].Sizes
    for key in ("id", "to"):
        # Without quotes, TOML reads the names 19_3 and 1.010 as the numbers 193 and 1.01.
        if isinstance(given.get(key), float | Respelt):
            raise fault(key, f'put the name in quotes, as in {key} = "1.010".')
    try:
        data = tidied(work, sizes, "\0")
    except InputError as error:
        cause = str(error).removeprefix("\0: ").removesuffix(" `swmmopt init` shows what it takes.")
        raise fault(cause.split()[0], cause) from None
    data = {key: value for key, value in data.items() if value is not None}
    data |= {key: data[key].strip() for key in ("id", "to") if isinstance(data.get(key), str)}
    if isinstance(data.get("type"), str):
        data["type"] = re.sub(r"[\s-]+", "_", data["type"].strip().lower())
    try:
        return sizes.model_validate(data | {"kind": kind})
    except ValidationError as error:
        # A misspelt key also leaves one missing, and says more.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        title = f"{kind.replace('_', ' ')} {data.get('id', '')!s:.60}".strip()
        raise fault(*_explained(first, sizes, title)) from None


def _explained(error: Any, sizes: type[Entry], title: str) -> tuple[str, str]:
    """The key at fault, and what is wrong."""
    key, fields = str(next(iter(error["loc"]), "")), sizes.model_fields
    if not key:
        return key, f"{title} {cause_of(error)}."
    if error["type"] == "extra_forbidden":
        meant = _OTHER_WORDS.get(key, key)
        hint = did_you_mean(meant, fields) or f" Its keys are {', '.join(fields)}."
        return key, f'{title} can have no "{key:.40}".{hint}'
    if error["type"] == "missing":
        return key, f"{title} needs its {key}. Add it."
    extra = fields[key].json_schema_extra
    unit = str(extra["unit"]) if isinstance(extra, dict) else ""
    cause, value = cause_of(error), error["input"]
    if unit and error["type"].startswith(("less_than", "greater_than")):
        cause += f" ({unit})"
        if key.endswith("diameter") and error["type"].startswith("less_than"):
            likely = f"{value:g} {'in' if value <= _LARGEST_INCHES else 'mm'}"
            cause += f'. A bare figure is in metres: write its unit, as in "{likely}"'
    return key, f"the {key} of {title} is {value!r:.80}, but {cause}."


def _from_result(path: Path) -> tuple[tuple[Entry, ...], str, Origin, Units]:
    """Results of version 0.1.0 have no scheme file, but their works say all that is needed."""
    origin = Origin(str(path), path.absolute())
    try:
        result = json.loads(decode(read_bytes(path)))
        command = result["command"]
        works = (
            [_named(work) for work in result["works"]] if command in ("rehab", "price") else None
        )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is no result of rehab or price, or is damaged. Give a scheme file."
        ) from None
    if works is None:
        raise InputError(
            f"{path} is a result of {command!s:.20}, which has no scheme. "
            "Give a result of rehab or price."
        )
    return entries(works, origin), "", origin, SI


def _named(work: Mapping[str, Any]) -> dict[str, Any]:
    flags = {"pin": work.get("pinned", False), "funded": work.get("funded", False)}
    return {
        "kind": work["kind"],
        "id": work["id"],
        **MEASURES[work["kind"]].Sizes.sizes_of(work),
        **flags,
    }
