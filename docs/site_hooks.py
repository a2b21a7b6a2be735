"""MkDocs hooks, so that no list of measures or of the API is kept by hand."""

import dataclasses
import inspect
import typing
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import swmmopt
from swmmopt.commands.study_records import Choice, Hydrographs
from swmmopt.inp.model import Model
from swmmopt.measures.base import MEASURES
from swmmopt.measures.entry import Entry
from swmmopt.units import Units

# Results carry these for their own files' sake. docs/python.md says that their insides may change.
OPAQUE = (Model, Units)


def attributes(kind: type) -> dict[str, Any]:
    """Each public field and property of a class, with its type."""
    found = {}
    for base in reversed(kind.__mro__):
        found |= inspect.get_annotations(base)
        for name, member in vars(base).items():
            if isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                found[name] = inspect.get_annotations(getter).get("return")
    return {name: hint for name, hint in found.items() if not name.startswith("_")}


def _records_in(hint: Any) -> Iterator[type]:
    if dataclasses.is_dataclass(hint) and inspect.isclass(hint) and hint not in OPAQUE:
        yield hint
    for part in typing.get_args(hint):
        yield from _records_in(part)


def public_records() -> list[type]:
    """The results, and every record that can be reached from one."""
    list(MEASURES)  # their own kinds of Work are defined as they load
    found = [each for each in _exports() if dataclasses.is_dataclass(each)]
    found += [Choice, Hydrographs]  # which a study gives
    found += [own for own in swmmopt.Work.__subclasses__() if own.__module__.startswith("swmmopt")]
    for kind in found:
        for hint in attributes(kind).values():
            found += [record for record in set(_records_in(hint)) if record not in found]
    return found


def _exports() -> list[Any]:
    return [getattr(swmmopt, name) for name in swmmopt.__all__]


def _reference() -> str:
    records = {base for each in public_records() for base in each.__mro__}
    records = {each for each in records if dataclasses.is_dataclass(each)}
    results = {each for each in records if each.__name__.endswith("Result")}
    works = {each for each in records if issubclass(each, swmmopt.Work)}
    parts = {
        "Functions": [each for each in _exports() if not inspect.isclass(each)],
        "Studies and schemes": [swmmopt.Study, swmmopt.Scheme, Entry],
        "Results": results,
        "Works": works,
        "Other records": records - results - works - {swmmopt.Scheme},
        "Errors": [swmmopt.SwmmoptError, swmmopt.InputError, swmmopt.InfeasibleError],
    }
    text = ""
    for title, members in parts.items():
        text += f"## {title}\n\n"
        for name, module in sorted((each.__name__, each.__module__) for each in members):
            text += f"::: {module}.{name}\n\n"
    return text


def on_config(config: Any) -> None:
    pages = sorted(Path(config.docs_dir).glob("measures/*.md"))
    for section in config.nav:
        if "Measures" in section:
            section["Measures"] = [f"measures/{page.name}" for page in pages]


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = markdown.replace("\\|", "|")  # GitHub needs that escape in a table's code
    lead, mark, _notice = markdown.partition("<!-- reference -->")
    return lead + _reference() if mark else markdown
