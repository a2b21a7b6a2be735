"""Nodes and links chosen by name, pattern or tag, as settings give them."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Protocol, TypeVar

from swmmopt.errors import InputError, did_you_mean
from swmmopt.inp.document import key

# SWMM keeps one tag per element, so ours is joined to the user's with this.
TAG_JOIN = "+swmmopt_"


class Element(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def tag(self) -> str: ...


Elements = Sequence[Element]
T = TypeVar("T")


def select(elements: Elements, selectors: Iterable[str], setting: str) -> set[int]:
    """The indices that match. A selector that matches nothing is a slip, and is refused."""
    selectors = tuple(selectors)
    names = {key(element.id): i for i, element in enumerate(elements)} if selectors else {}
    chosen: set[int] = set()
    for selector in selectors:
        wanted = key(selector.strip())
        if wanted in names:
            found = {names[wanted]}
        elif wanted.startswith("TAG:"):
            found = {i for i, e in enumerate(elements) if _has_tag(e.tag, wanted[4:].strip())}
        else:
            found = {i for name, i in names.items() if fnmatchcase(name, wanted)}
        if not found:
            known = {e.id for e in elements} | {f"tag:{e.tag}" for e in elements if e.tag}
            hint = did_you_mean(selector, sorted(known)) or " Correct or remove it."
            raise InputError(f'{setting}: "{selector}" matches nothing in the model.{hint}')
        chosen |= found
    return chosen


def lock_on(
    elements: Elements, index: int, allow: Iterable[str] | None, lock: Iterable[str], table: str
) -> str:
    """The setting that keeps works off an element; empty if none does."""
    if index in select(elements, lock, f"{table}.lock"):
        return f"{table}.lock"
    left_out = allow is not None and index not in select(elements, allow, f"{table}.allow")
    return f"{table}.allow" if left_out else ""


def assign(elements: Elements, values: Mapping[str, T], setting: str) -> dict[int, T]:
    """Each matched index with its value. A later selector beats an earlier one."""
    names = {key(element.id): i for i, element in enumerate(elements)} if values else {}
    assigned = {}
    for selector, value in values.items():
        exact = names.get(key(selector))
        for index in select(elements, [selector], setting) if exact is None else [exact]:
            assigned[index] = value
    return assigned


def _has_tag(tag: str, pattern: str) -> bool:
    forms = {key(tag), key(tag.partition(TAG_JOIN)[0])} - {""}
    return any(form == pattern or fnmatchcase(form, pattern) for form in forms)


def unlocked(
    elements: Elements, allow: Iterable[str] | None, lock: Iterable[str], table: str
) -> set[int]:
    """The indices that a table's `allow` and `lock` leave free."""
    allowed = range(len(elements)) if allow is None else select(elements, allow, f"{table}.allow")
    return set(allowed) - select(elements, lock, f"{table}.lock")
