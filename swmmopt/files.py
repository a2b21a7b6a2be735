"""Reading users' files, and writing ours atomically."""

import errno
import os
import secrets
import shutil
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from swmmopt.errors import InputError, did_you_mean

MAX_FILE_BYTES = 200 * 2**20
# Tuning: the pauses, in s, while an antivirus or a sync program holds a file that has just changed.
LOCK_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_HANDLES = (errno.EMFILE, errno.ENFILE)

T = TypeVar("T")


def patiently(action: Callable[[], T]) -> T:
    """Try `action` again for a few seconds while its file is held by another program."""
    for pause in LOCK_PAUSES:
        try:
            return action()
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
                raise
        time.sleep(pause)
    return action()


def shortage(error: OSError) -> str:
    """What the machine has run out of, with the remedy; empty if the error is of another kind."""
    if error.errno in _NO_ROOM:
        return "The disk is full, or your share of it is. Free some space there."
    if error.errno in _NO_HANDLES:
        return (
            "There are no file handles left. Raise the limit on open files, "
            "as with `ulimit -n 1024`, or use fewer --workers."
        )
    return ""


def cannot_write(path: Path, error: OSError) -> InputError:
    remedy = shortage(error) or (
        "Close any program that has it open, and check that you may write in its folder, "
        "or choose another place with --out."
    )
    return InputError(f"{path} cannot be written ({error.strerror or error}). {remedy}")


class ReadOnce:
    """Some of the user's files. While this is `in_use`, each is read from the disk only once."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.content: dict[Path, bytes | None] = dict.fromkeys(path.absolute() for path in paths)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _read_once.set(self)
        try:
            yield
        finally:
            _read_once.reset(token)


_read_once: ContextVar[ReadOnce | None] = ContextVar("read_once", default=None)


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    """A user's file, or an error that says why not."""
    held = _read_once.get()
    if not held or path.absolute() not in held.content:
        return _read(path, most)
    data = held.content[path.absolute()]
    if data is None or len(data) > most:
        data = held.content[path.absolute()] = _read(path, most)
    return data


def _read(path: Path, most: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the file itself.")
        if not path.exists():
            beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = did_you_mean(path.name, beside) or " Check its name and folder."
            raise InputError(f"{path}: no such file.{hint}")
        if (size := path.stat().st_size) <= most:
            with patiently(lambda: path.open("rb")) as stream:  # a pipe has no size to ask for
                data = stream.read(-1 if size else most + 1)
            if len(data) <= most:
                return data
        raise InputError(
            f"{path} is larger than the limit of {most // 2**20} MB. "
            "Cut it down to the part under study."
        )
    except OSError as error:
        remedy = shortage(error) or "Close any program that holds it, and check its permissions."
        raise InputError(f"{path} cannot be read ({error.strerror}). {remedy}") from error


def write_atomic(path: Path, data: bytes) -> None:
    """Replace `path` whole or not at all."""
    partial = path.with_name(f".swmmopt-{secrets.token_hex(4)}.partial")
    try:
        write_to_disk(partial, data)
        patiently(lambda: partial.replace(path))
        sync_folders([path.parent])
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_to_disk(path: Path, data: bytes) -> None:
    """Write a new file, and its folders, so that a power cut after this cannot leave it short.

    Its name is safe only after `sync_folders`.
    """
    make_folder(path.parent)
    with patiently(lambda: path.open("wb")) as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def make_folder(folder: Path) -> None:
    """With those above it, so that they outlast a power cut."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    sync_folders(each.parent for each in new)


def sync_folders(folders: Iterable[Path]) -> None:
    """Put their lists of names on the disk. Windows and some network drives offer no way to."""
    for folder in dict.fromkeys(folders):
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)


def remove_tree(folder: Path) -> None:
    """Remove a folder of our own. What cannot be removed harms nothing, and is left."""

    def remove() -> None:
        if os.name == "nt":  # where a read-only file cannot be deleted
            for path in folder.rglob("*"):
                path.chmod(stat.S_IWRITE)
        shutil.rmtree(folder)

    with suppress(OSError):
        patiently(remove)


def bundled(folder: str) -> Path:
    """`templates` or `sample_models`: inside the installed package, or at the top of a checkout."""
    package = Path(__file__).parent
    installed = package / "_data" / folder
    return installed if installed.is_dir() else package.parent / folder
