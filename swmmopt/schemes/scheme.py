"""A scheme: works by kind, name and size. It knows no model, and so outlives a recalibration."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from swmmopt.errors import InputError
from swmmopt.files import write_atomic
from swmmopt.measures.base import MEASURES
from swmmopt.measures.entry import Entry
from swmmopt.schemes.reading import SCHEME_FILE, Origin, entries, read_scheme
from swmmopt.schemes.writing import scheme_text
from swmmopt.units import SI, Units


@dataclass(frozen=True, init=False)
class Scheme:
    """A set of works, as `scheme.toml` holds it.

    Args:
        works: Each is a mapping with the keys of a `[[works]]` table, or another scheme's work.
        name: What reports call it.

    Attributes:
        works: Each has `kind`, `id`, `pin`, `funded` and the sizes of its kind, in SI.
        name: What reports call it. Without one, they use its file's name.
    """

    works: tuple[Entry, ...]
    name: str
    _origin: Origin = field(compare=False, repr=False)
    _units: Units = field(compare=False, repr=False)  # in which it is written
    _notes: tuple[str, ...] = field(compare=False, repr=False)  # comments at the head of its file

    def __init__(self, works: Iterable[Entry | Mapping[str, Any]] = (), name: str = "") -> None:
        origin = Origin(f'the scheme "{name}"' if name else "the scheme")
        self._fill(entries(list(works), origin), name, origin)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scheme":
        """Read a scheme.

        Args:
            path: A scheme file, or a folder of results of `rehab` or `price`.
        """
        return cls.__new__(cls)._fill(*read_scheme(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it as a scheme file, in place of any file of that name.

        Args:
            path: The file; or a folder that exists, to hold `scheme.toml`.

        Returns:
            The file.
        """
        file = Path(path, SCHEME_FILE) if Path(path).is_dir() else Path(path)
        write_atomic(file, self._bytes())
        return file

    def _bytes(self) -> bytes:
        return scheme_text(self.name, self.works, self._units, self._notes).encode()

    def _fill(
        self,
        works: tuple[Entry, ...],
        name: str,
        origin: Origin,
        units: Units = SI,
        notes: tuple[str, ...] = (),
    ) -> "Scheme":
        vars(self).update(works=works, name=name, _origin=origin, _units=units, _notes=notes)
        return self


SchemeSource = Scheme | str | os.PathLike[str]


def is_scheme(source: object) -> bool:
    """As opposed to a model."""
    if isinstance(source, str | os.PathLike):
        return Path(source).is_dir() or Path(source).suffix.lower() in (".toml", ".json")
    return isinstance(source, Scheme)


def open_scheme(source: SchemeSource) -> Scheme:
    if isinstance(source, Scheme):
        return source
    if isinstance(source, str | os.PathLike):
        return Scheme.load(source)
    raise InputError(
        f"a {type(source).__name__} is not a scheme. Give a Scheme, the path of a scheme file, or "
        "that of a folder of results."
    )


def scheme_of(
    works: Iterable[Mapping[str, Any]], name: str, units: Units, notes: Iterable[str] = ()
) -> Scheme:
    """Of works that were built in a model. They are not checked again: a scheme that the user drew
    may hold a size that a scheme file may not."""
    built = tuple(MEASURES[work["kind"]].Sizes.model_construct(**work) for work in works)
    return Scheme.__new__(Scheme)._fill(built, name, Origin("the scheme"), units, tuple(notes))
