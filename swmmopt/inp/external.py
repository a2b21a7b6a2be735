"""The files that a model reads and writes, and how they travel with a copy of it."""

import codecs
import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from swmmopt.decoding import decode
from swmmopt.errors import InputError
from swmmopt.files import read_bytes
from swmmopt.inp.document import Document, Row, is_not_finite
from swmmopt.inp.edit import Edit
from swmmopt.inp.hot_start import mended
from swmmopt.inp.model import Model

MAX_EXTERNAL_BYTES = 1024 * 2**20

_TEXT_KINDS = ("RAINGAGES", "TIMESERIES", "TEMPERATURE", "INFLOWS")
_SUSPECT = re.compile(rb"nan|inf|e\+?[0-9]{3}", re.I)
# After a time or another number, since a time series may also have commas between its fields.
_DECIMAL_COMMA = re.compile(rb"(?<!\S)[0-9:.-]+[ \t]+([+-]?[0-9]*,[0-9]*[1-9][0-9]*)(?![^\s;])")


@dataclass(frozen=True)
class Reference:
    """A path in the model. `kind` is RAINGAGES, TIMESERIES, HOTSTART, RDII, LID_USAGE and so on."""

    row: Row
    position: int
    kind: str
    written: bool

    @property
    def path(self) -> str:
        return self.row.tokens[self.position]


def references(document: Document) -> list[Reference]:
    found = []
    for section, keyword in (("RAINGAGES", 4), ("TIMESERIES", 1), ("TEMPERATURE", 0)):
        found += [
            Reference(row, keyword + 1, section, written=False)
            for row in document.rows(section)
            if row.word(keyword).startswith("FILE") and len(row.tokens) > keyword + 1
        ]
    found += [
        Reference(row, 2, row.word(1), written=row.word(0).startswith("SAVE"))
        for row in document.rows("FILES")
        if row.word(0).startswith(("USE", "SAVE")) and len(row.tokens) > 2
    ]
    found += [
        Reference(row, 8, "LID_USAGE", written=True)
        for row in document.rows("LID_USAGE")
        if row.word(8, "*") != "*"
    ]
    return found


def locate(reference: Reference, document: Document, folder: Path) -> Path:
    """Where a file that the model reads is, on this machine.

    A model saved on Windows has backslashes, ignores case, and may name a drive that is not
    here, in which case the file has usually come along beside it.
    """
    written = Path(reference.path.replace("\\", "/"))
    places = [folder / written, folder / PureWindowsPath(reference.path).name]
    if reference.kind == "RDII":  # the one file that the engine seeks in the working directory
        places.append(written.absolute())
    if found := next(filter(None, map(_ignoring_case, places)), None):
        return found
    raise document.error(
        reference.row,
        f'the file "{reference.path}" is not there (looked from {folder}). '
        "Put it beside the model, or correct the path.",
    )


def content(reference: Reference, model: Model) -> bytes:
    """The file as the engine can read it."""
    data = as_saved(reference, model)
    return mended(data, model) if reference.kind == "HOTSTART" else data


def as_saved(reference: Reference, model: Model) -> bytes:
    """A binary file's own bytes, or a text file's plain text."""
    if reference.path in model.attachments:
        return model.attachments[reference.path]
    data = read_bytes(locate(reference, model.document, model.folder), MAX_EXTERNAL_BYTES)
    return _plain_text(data) if reference.kind in _TEXT_KINDS else data


def with_its_files(model: Model) -> tuple[Model, dict[Path, str]]:
    """The model with a copy of each file that it reads, and the SHA-256 of each as it is on disk.

    From then on, no change to those files can reach a run.
    """
    copies, digests = {}, {}
    for reference in references(model.document):
        if not (reference.written or reference.path in copies):
            path = locate(reference, model.document, model.folder)
            data = read_bytes(path, MAX_EXTERNAL_BYTES)
            copies[reference.path] = _plain_text(data) if reference.kind in _TEXT_KINDS else data
            digests[path] = hashlib.sha256(data).hexdigest()
    return replace(model, attachments=copies), digests


def check_files(model: Model) -> list[str]:
    """Refuse files that would crash the engine; warn of those read other than as written."""
    warnings = []
    for reference in references(model.document):
        if reference.written:
            continue
        path = locate(reference, model.document, model.folder)
        if not _ignoring_case(model.folder / reference.path.replace("\\", "/")):
            warnings.append(f'"{reference.path}" is not there, so {path} was read in its place.')
        if reference.kind in _TEXT_KINDS:
            data = read_bytes(path, MAX_EXTERNAL_BYTES)
            if (plain := _plain_text(data)) != data:
                warnings.append(
                    f"The engine would misread {path.name} for its byte-order mark or line ends, "
                    "so a plain copy was used. Your file is unchanged."
                )
            _require_finite(plain, path)
            _require_decimal_points(plain, path)
    return list(dict.fromkeys(warnings))


def _plain_text(data: bytes) -> bytes:
    """The engine takes a byte-order mark for part of the first row, and drops that row."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def _require_finite(data: bytes, path: Path) -> None:
    if not _SUSPECT.search(data):
        return
    for number, line in enumerate(data.decode("latin-1").split("\n"), 1):
        tokens = line.partition(";")[0].split()
        # The value ends its row, and follows a time. Titles and stations may be anything.
        if len(tokens) > 1 and tokens[-2][0].isdigit() and is_not_finite(tokens[-1]):
            raise InputError(
                f'{path}, line {number}: "{tokens[-1]}" is not a finite number. '
                "Give its value, or remove the line."
            )


def _require_decimal_points(data: bytes, path: Path) -> None:
    """The engine stops reading a value at its comma, without a word."""
    if b"," not in data:
        return
    for number, line in enumerate(data.split(b"\n"), 1):
        if b"," in line and (found := _DECIMAL_COMMA.search(line.partition(b";")[0])):
            value = found[1].decode()
            raise InputError(
                f'{path}, line {number}: SWMM would read "{value}" as '
                f"{value.partition(',')[0] or 0}. Write the file's numbers with a decimal point, "
                "and no separator of thousands."
            )


def portable_files(model: Model, name: str) -> dict[str, bytes]:
    """The model, as `name`, with copies of what it reads: a folder that runs anywhere.

    A plain relative path keeps its line. Nothing that it saves lands outside that folder.
    """
    edit, files = Edit(model.document), {}
    taken = {name.lower()}
    placed: dict[tuple[str, bool], str] = {}
    for reference in references(model.document):
        target = placed.get((reference.path, reference.written))
        if target is None:
            target = _place(reference, taken)
            placed[reference.path, reference.written] = target
            taken.add(target.lower())
            if not reference.written:
                files[target] = content(reference, model)
        if target != reference.path:
            edit.set(reference.row, {reference.position: target})
    return {name: edit.apply().to_bytes(), **files}


def _place(reference: Reference, taken: set[str]) -> str:
    path = PureWindowsPath(reference.path)
    # Other suffixes at the top of the folder could collide with the results or SWMM's own files.
    reserved = (".inp", ".json", ".csv", ".html", ".xlsx", ".rpt", ".out")
    plain = (
        reference.path.isascii()
        and path.as_posix() == reference.path
        and not path.anchor
        and ".." not in path.parts
        and (len(path.parts) > 1 or path.suffix.lower() not in reserved)
        and not (reference.written and len(path.parts) > 1)
    )
    if plain and reference.path.lower() not in taken:
        return reference.path
    base = re.sub(r"[^A-Za-z0-9._-]", "_", path.name).strip(".") or "file"
    prefix = "saved_" if reference.written else "inputs/"
    names = (f"{prefix}{n or ''}{base}" for n in range(len(taken) + 1))
    return next(name for name in names if name.lower() not in taken)


def _ignoring_case(path: Path) -> Path | None:
    try:
        if path.is_file():
            return path
        found = Path(path.anchor)
        for part in path.parts[1:]:
            if not (found / part).exists():
                part = next(
                    (p.name for p in found.iterdir() if p.name.lower() == part.lower()), part
                )
            found /= part
        return found if found.is_file() else None
    except (OSError, ValueError):
        return None
