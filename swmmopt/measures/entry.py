"""A work as a scheme names it: by kind, element and size, and never by its place in a model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from swmmopt.errors import InputError, did_you_mean
from swmmopt.inp.document import key
from swmmopt.inp.model import Model
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import Size

# Sizes this near are one size, written with fewer digits or in other units.
_SAME_SHARE, _SAME_LEVEL = 1e-6, 2e-6


class Entry(Table):
    """One work of a scheme. Each kind adds its own sizes, which are in SI.

    Attributes:
        kind: "tank", "pipe", "control", or that of a further measure.
        id: The node, link or other object at which it stands.
        pin: Whether it must be built, at this size.
        funded: Whether someone else pays for it. It is then pinned too.
    """

    size_key: ClassVar[str] = "size"  # the key of its main size

    kind: str
    id: str
    pin: bool = False
    funded: bool = False

    @property
    def pinned(self) -> bool:
        return self.pin or self.funded

    @property
    def identity(self) -> tuple[str, ...]:
        """What tells it from every other work of a scheme. Another size is the same work."""
        return self.kind, key(self.id)

    @property
    def sizes(self) -> dict[str, Any]:
        """The keys of its own kind that it gives."""
        own = (name for name in type(self).model_fields if name not in Entry.model_fields)
        return {name: value for name in own if (value := getattr(self, name)) is not None}

    @property
    def title(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.id}"

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        """Its own keys, from a work as `result.json` has it."""
        return {cls.size_key: work["after"]}


class SizedEntry(Entry):
    size: Size = setting(..., "In the measure's own terms.")


class Refused(InputError):
    """An entry cannot be built in this model. `at` is its key that is at fault."""

    def __init__(self, at: str, message: str) -> None:
        super().__init__(message)
        self.at = at


def not_found(what: str, name: str, known: Iterable[str], where: str, at: str = "id") -> Refused:
    hint = did_you_mean(name, known) or " Correct the name, or take the work out."
    return Refused(at, f'{where} has no {what} "{name}".{hint}')


def node_named(model: Model, name: str, at: str = "id") -> int:
    if (index := model.node_index(name)) is not None:
        return index
    if (link := model.link_index(name)) is not None:
        start = model.nodes[model.links[link].up].id
        raise Refused(at, f'"{name}" is a link. Name a node, such as "{start}".')
    raise not_found("node", name, (node.id for node in model.nodes), model.name, at)


def link_named(model: Model, name: str, *kinds: str) -> int:
    """It must be of one of these kinds."""
    what, index = " or ".join(kinds), model.link_index(name)
    if index is None:
        known = (link.id for link in model.links if link.kind in kinds)
        raise not_found(what, name, known, model.name)
    if (kind := model.links[index].kind) not in kinds:
        raise Refused("id", f'"{name}" is no {what}, but one of the {kind}s. Name another link.')
    return index


def is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_SHARE, abs_tol=_SAME_LEVEL)


def snapped(size: float, offered: Iterable[float]) -> float:
    """The offered size that this one stands for, if there is one."""
    return next((each for each in offered if is_same(each, size)), size)
