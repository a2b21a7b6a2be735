"""The model that a command starts from: a path, or another library's object."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from swmmopt.decoding import choose_code_page
from swmmopt.engine.simulate import engine_objections
from swmmopt.errors import InputError
from swmmopt.files import read_bytes
from swmmopt.inp.document import Document, ModelError
from swmmopt.inp.external import check_files, with_its_files
from swmmopt.inp.model import Model
from swmmopt.inp.read import parse_model
from swmmopt.inp.repair import repair

# A path, a swmm-api `SwmmInput` or a swmmio `Model`. Neither library is imported for this.
ModelSource = str | os.PathLike[str] | Any


@dataclass(frozen=True)
class Source:
    model: Model
    stem: str
    sha256: str
    inputs: tuple[Path, ...]  # the model's file and those it reads
    digests: Mapping[Path, str]  # of those it reads, as they were when it was opened


def open_model(source: ModelSource, encoding: str | None = None) -> Source:
    """`encoding` is the code page that the user named, for a file that is not Unicode."""
    data, path = _content(source)
    code_page, doubts = choose_code_page({path.name: data}, encoding)
    document, warnings = repair(Document.from_bytes(data, path.name, code_page))
    try:
        model = parse_model(document, path.absolute().parent, (*warnings, *doubts))
    except ModelError as error:
        objections = engine_objections(document)
        raise InputError(f"{error}\nSWMM says:\n{objections}" if objections else error) from None
    try:
        model, digests = with_its_files(model)
    except ModelError as error:
        if not _is_swmm_api(source):
            raise
        raise InputError(
            f"{error} A SwmmInput does not know its folder: work in the model's folder, make the "
            "path absolute, or give the .inp file itself."
        ) from None
    model = replace(model, warnings=(*model.warnings, *check_files(model)))
    return Source(
        model, path.stem, hashlib.sha256(data).hexdigest(), (path.absolute(), *digests), digests
    )


def _content(source: ModelSource) -> tuple[bytes, Path]:
    if isinstance(source, str | os.PathLike):
        return read_bytes(Path(source)), Path(source)
    if _is_swmm_api(source):
        return source.to_string().encode("utf-8"), Path("model.inp")
    if _comes_from(source, "swmmio") and hasattr(source, "inp"):
        return _with_edits(source.inp), Path(source.inp.path)
    raise InputError(
        f"a {type(source).__name__} is not a model. "
        "Give the path of an .inp file, a swmm-api SwmmInput or a swmmio Model."
    )


def _comes_from(source: object, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(source).__mro__)


def _is_swmm_api(source: object) -> bool:
    return _comes_from(source, "swmm_api") and hasattr(source, "to_string")


def _with_edits(inp: Any) -> bytes:
    """A swmmio model's file, with the tables that were changed in memory and not yet saved.

    Its own `save` rewrites every table that was so much as read, and drops their comments.
    """
    data, saved = read_bytes(Path(inp.path)), type(inp)(inp.path)
    edited = {
        name: table
        for name, table in vars(inp).items()
        if name.endswith("_df") and table is not None
        if not table.equals(getattr(saved, name[1:-3], table))
    }
    if not edited:
        return data
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = type(inp)(shutil.copyfile(inp.path, str(Path(scratch, "model.inp"))))
        vars(copy).update(edited)
        copy.save()
        return Path(copy.path).read_bytes()
