"""Replacing a set of files as one: all of them, or none.

A folder of results may hold the user's own files, so it cannot be renamed as a whole. The new
files are first written in a hidden folder within it. Then every old file moves out, and only then
does the first new one move in, so old and new never stand together. The moves are listed on disk
beforehand, so that they can be undone even after a kill or a power cut. A disk may store
changes to folders in any order, so each step is synced before the next begins.
"""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from swmmopt.errors import InputError
from swmmopt.files import (
    cannot_write,
    make_folder,
    patiently,
    read_bytes,
    remove_tree,
    shortage,
    sync_folders,
    write_to_disk,
)

_WORK = ".swmmopt-work-"
_MOVES = "moves.json"

# From, to (both within the folder), and for a new file its digest.
Move = tuple[str, str, str]


def swap(folder: Path, leaving: Mapping[str, bool], arriving: Mapping[str, bytes]) -> None:
    """Each in its order. A file that leaves is deleted, or renamed where it is marked to keep."""
    work = f"{_WORK}{secrets.token_hex(3)}"
    moves: list[Move] = []
    for name, keep in leaving.items():
        taken = (*arriving, *(target for _, target, _ in moves))
        moves.append((name, _kept(folder, name, taken) if keep else f"{work}/old/{name}", ""))
    moves += [(f"{work}/new/{name}", name, digest(data)) for name, data in arriving.items()]
    name = ""
    try:
        for name, data in arriving.items():
            write_to_disk(folder / work / "new" / name, data)
        name = ""
        sync_folders((folder / work / "new" / name).parent for name in arriving)
        write_to_disk(folder / work / _MOVES, json.dumps(moves).encode())
        sync_folders([folder / work])
        # The last file says that the set is whole, so it is a step of its own.
        for step in (moves[: len(leaving)], moves[len(leaving) : -1], moves[len(leaving) :][-1:]):
            for source, target, is_new in step:
                name = target if is_new else source
                # Where case is ignored, a file may have left under its other spelling.
                if is_new or os.path.lexists(folder / source):
                    make_folder((folder / target).parent)
                    patiently(partial((folder / source).replace, folder / target))
            _sync(folder, step)
        name = ""
        patiently((folder / work / _MOVES).unlink)
    except BaseException as error:
        _undo(folder, folder / work, moves if (folder / work / _MOVES).exists() else [])
        if isinstance(error, OSError):
            refusal = cannot_write(folder / name, error)
            raise InputError(f"{refusal} Any earlier results are unchanged.") from error
        raise
    try:
        sync_folders([folder / work])  # or the list could come back, with no old files to put back
    finally:
        remove_tree(folder / work)
        _remove_empty_folders(folder, leaving)


def undo_unfinished(folder: Path) -> None:
    """Put back what was there before a command that was killed in the middle of a swap."""
    for work in folder.glob(f"{_WORK}*"):
        listed = read_bytes(work / _MOVES) if (work / _MOVES).exists() else b"[]"
        try:
            moves = [(source, target, new) for source, target, new in json.loads(listed)]
        except (ValueError, TypeError):  # cut short while it was written, before any move
            moves = []
        ours = [move for move in moves if all(is_within(folder, name) for name in move[:2])]
        _undo(folder, work, ours, after_a_kill=True)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def differs(path: Path, expected: str) -> bool:
    """Whether a file stands there with other content. One that cannot be read may have."""
    try:
        return path.is_file() and digest(patiently(path.read_bytes)) != expected
    except OSError as error:
        if shortage(error):
            raise cannot_write(path, error) from error
        return True


def is_within(folder: Path, name: str) -> bool:
    return (folder / name).resolve().is_relative_to(folder.resolve())


def _undo(folder: Path, work: Path, moves: list[Move], *, after_a_kill: bool = False) -> None:
    try:
        for source, target, new in reversed(moves):
            if os.path.lexists(folder / target) and not os.path.lexists(folder / source):
                edited = after_a_kill and new and differs(folder / target, new)
                back = folder / (_kept(folder, target) if edited else source)
                patiently(partial((folder / target).rename, back))
        _sync(folder, moves)
        patiently(lambda: (work / _MOVES).unlink(missing_ok=True))
        sync_folders([work])
    except OSError as error:
        raise InputError(
            f"the earlier results in {folder} cannot be put back yet ({error}). They are safe in "
            f"{work / 'old'}, and the next command that writes in {folder} restores them. "
            "Close any program that has a file open there."
        ) from error
    remove_tree(work)
    _remove_empty_folders(folder, (target for _, target, new in moves if new))


def _sync(folder: Path, moves: Iterable[Move]) -> None:
    sync_folders((folder / name).parent for move in moves for name in move[:2])


def _kept(folder: Path, name: str, taken: Iterable[str] = ()) -> str:
    path, taken = Path(name), set(taken)
    names = (path.with_stem(f"{path.stem}_kept{n if n > 1 else ''}").as_posix() for n in count(1))
    return next(n for n in names if n not in taken and not os.path.lexists(folder / n))


def _remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    inner = {parent for name in names for parent in Path(name).parents[:-1]}
    for parent in sorted(inner, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
