"""Writing results to disk without costing the user a file."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

from swmmopt.commands.folder_lock import locked
from swmmopt.commands.folder_swap import differs, digest, is_within, swap, undo_unfinished
from swmmopt.errors import InputError, some
from swmmopt.files import cannot_write, patiently, read_bytes, write_atomic
from swmmopt.report.handover import REPORT_FILES

RESULT_FILE = "result.json"
# A digest of each file that we wrote, so that a forced run can tell ours from the user's.
_MANIFEST = ".swmmopt-files.json"

StrPath = str | os.PathLike[str]
P = ParamSpec("P")
R = TypeVar("R")


def holds_output(command: Callable[P, R]) -> Callable[P, R]:
    """For a long command: no other writes in its folder `out` from its start to its end."""

    @wraps(command)
    def holding(*args: P.args, **options: P.kwargs) -> R:
        if (out := options.get("out")) is None:
            return command(*args, **options)
        with _claimed(Path(cast(StrPath, out))):
            return command(*args, **options)

    return holding


def check_output(
    out: StrPath | None, names: Iterable[str], inputs: Iterable[Path], *, force: bool
) -> None:
    """Refuse an output folder before the work starts, and again before writing."""
    if out is None:
        return
    folder, inputs = Path(out), tuple(inputs)
    with _claimed(folder):
        every = dict.fromkeys((RESULT_FILE, *names, *REPORT_FILES))
        taken = [name for name in every if (folder / name).exists()]
        for name in taken:
            if _is_input(folder / name, inputs):
                raise InputError(
                    f"{folder / name} is one of your input files and would be replaced. "
                    "Choose another folder with --out."
                )
        if taken and not force:
            raise InputError(
                f"{folder} already holds {some(taken, 3)}. Choose another folder with --out, or "
                "replace all earlier results there with --force. Your own files and edits are kept."
            )
        for name in taken:
            _require_replaceable(folder / name)


def write_folder(
    folder: Path,
    files: Mapping[str, bytes],
    inputs: tuple[Path, ...],
    *,
    force: bool,
    keep: Iterable[Path] = (),
) -> None:
    """Replace the earlier results by `files`, or else change nothing.

    `result.json` is the first to go and the last to come, so a folder that holds it is whole.
    A file among `keep` that would be replaced is renamed, as one that the user edited is.
    """
    with _claimed(folder):
        check_output(folder, files, inputs, force=force)
        earlier, digests = _earlier_files(folder), {n: digest(data) for n, data in files.items()}
        edited = {name for name in earlier if differs(folder / name, earlier[name])}
        leaving = {_MANIFEST: False}  # with whether it is the user's, to be kept
        for name in files:
            theirs = name in edited or name not in earlier
            leaving[name] = theirs and differs(folder / name, digests[name])
        # A model that the user edited still needs the files that it reads.
        if not any(name.lower().endswith(".inp") for name in edited):
            stale = sorted(earlier.keys() - files.keys() - edited)
            leaving |= {name: False for name in stale if not _is_input(folder / name, inputs)}
        keep = tuple(keep)
        leaving |= {name: True for name in leaving if _is_input(folder / name, keep)}
        first = sorted(leaving, key=lambda name: name != RESULT_FILE)
        arriving = {_MANIFEST: json.dumps({"format": 1, "files": digests}, indent=1).encode()}
        arriving |= {name: files[name] for name in sorted(files, key=RESULT_FILE.__eq__)}
        swap(folder, {name: leaving[name] for name in first if (folder / name).is_file()}, arriving)


def is_as_written(folder: Path, name: str) -> bool:
    """Whether a file of the results there is ours, and has not been edited."""
    written = _earlier_files(folder).get(name)
    return bool(written and not differs(folder / name, written))


def write_file(path: Path, data: bytes, inputs: Iterable[Path] = (), *, force: bool) -> None:
    """Write a command's single output file, which the user named."""
    if path.exists():
        if _is_input(path, inputs):
            raise InputError(f"{path} is one of your input files. Choose another name.")
        if not force:
            raise InputError(f"{path} exists. Replace it with --force, or choose another name.")
    write_atomic(path, data)


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    with locked(folder):
        undo_unfinished(folder)
        yield


def _require_replaceable(path: Path) -> None:
    if path.is_dir():
        raise InputError(
            f"{path} cannot be written, since a folder has that name. "
            "Rename it, or choose another folder with --out."
        )
    if os.name == "nt":  # where a file that is open in Excel cannot be renamed, even to itself
        try:
            patiently(partial(path.rename, path))
        except OSError as error:
            raise cannot_write(path, error) from error


def _is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(p.exists() and path.samefile(p) for p in inputs)


def _earlier_files(folder: Path) -> dict[str, str]:
    if not (folder / _MANIFEST).is_file():
        return {}
    try:
        files = json.loads(read_bytes(folder / _MANIFEST))["files"]
        return {name: value for name, value in files.items() if is_within(folder, name)}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}
