"""Every scheme that a search has tried, by name, with each outcome and its fidelity.

It is the search's cache and its checkpoint. A search is a pure function of its seed, its starts
and its outcomes, so resuming is running it again with the archive in place of the engine. The file
is SQLite, whose transactions survive a kill at any moment. docs/long-runs.md describes the format.
"""

import hashlib
import json
import math
import sqlite3
import struct
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swmmopt.errors import InputError
from swmmopt.measures.available import Measures
from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.outcome import Detail, Fidelity, Outcome

FORMAT = 2
_ARRAYS = ("damage", "breach", "flood", "depth", "flow")  # their order in `outcomes.detail`
# Arrays by node in the table `further`. One that is not stored is all zeros.
_FURTHER = tuple(field.name for field in fields(Detail) if field.name not in _ARRAYS)
_FORMAT_1 = """
    CREATE TABLE IF NOT EXISTS about (format INTEGER, identity TEXT);
    CREATE TABLE IF NOT EXISTS outcomes (
        key BLOB PRIMARY KEY, runs INTEGER, investment REAL, damage REAL,
        guard REAL, service REAL, nodes INTEGER, detail BLOB);
    CREATE TABLE IF NOT EXISTS further (key BLOB, name TEXT, array BLOB, PRIMARY KEY (key, name));
"""
_FORMAT_2 = {"scheme": "TEXT", "fidelity": "TEXT", "damage_limit": "REAL"}  # columns of `outcomes`
_COMMIT_EVERY = 1.0  # s


@dataclass(frozen=True, eq=False)
class Request:
    """A design, and how it is to be run. Once its damage passes `limit`, it may be stopped."""

    measures: Measures
    design: Design
    fidelity: Fidelity
    limit: float = math.inf

    @cached_property
    def columns(self) -> tuple[str, str, float]:
        return self.measures.by_name(self.design), json.dumps(vars(self.fidelity)), self.limit

    @cached_property
    def key(self) -> bytes:
        return hashlib.blake2b(repr(self.columns).encode(), digest_size=16).digest()

    @property
    def key_in_format_1(self) -> bytes:
        """That format knew a design only by a digest of its works' places in the model."""
        how = self.fidelity
        storms = repr(how.storms).encode() if how.narrowed else b""
        packed = struct.pack("<Bd", how.shortcuts + how.cut, self.limit)
        return fingerprint(self.design) + packed + storms


class Archive:
    """With no path, the file is a temporary one that the system removes."""

    def __init__(self, path: Path | None = None, identity: Mapping[str, Any] | None = None) -> None:
        self._path = path
        with _explained(path):
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            # A study is used by one thread at a time, but not always by the same one.
            self._db = sqlite3.connect(path or "", check_same_thread=False)
            self._db.executescript(f"PRAGMA cache_size = -512; BEGIN; {_FORMAT_1}")
            columns = {row[1] for row in self._db.execute("PRAGMA table_info(outcomes)")}
            for name in (name for name in _FORMAT_2 if name not in columns):
                self._db.execute(f"ALTER TABLE outcomes ADD COLUMN {name} {_FORMAT_2[name]}")
            self._db.execute("CREATE TEMP TABLE met (key BLOB PRIMARY KEY) WITHOUT ROWID")
            self._has_format_1 = bool(
                self._db.execute("SELECT 1 FROM outcomes WHERE length(key) > 16").fetchone()
            )
        self.begin(identity)

    def begin(self, identity: Mapping[str, Any] | None) -> None:
        """A search that is made from `identity`, and has asked for nothing yet."""
        with _explained(self._path):
            self._db.execute("DELETE FROM met")
            self._db.execute("DELETE FROM about")
            self._db.execute("INSERT INTO about VALUES (?, ?)", (FORMAT, json.dumps(identity)))
            self._db.commit()
        self._committed = time.monotonic()

    def met(self, request: Request) -> bool:
        """Whether this search has asked for it before, as opposed to an earlier attempt."""
        return bool(self._db.execute("SELECT 1 FROM met WHERE key = ?", (request.key,)).fetchone())

    def get(self, request: Request) -> tuple[Outcome, int] | None:
        """The outcome, and the engine runs that it took."""
        with _explained(self._path):
            if (key := self._stored_as(request)) is None:
                return None
            runs, damage, guard, service, nodes, blob = self._db.execute(
                "SELECT runs, damage, guard, service, nodes, detail FROM outcomes WHERE key = ?",
                (key,),
            ).fetchone()
            further = self._db.execute("SELECT name, array FROM further WHERE key = ?", (key,))
            detail = _detail(blob, nodes, dict(further.fetchall()), guard) if blob else None
        design, how = request.design, request.fidelity
        investment = request.measures.investment(design)
        return Outcome(design, investment, damage, guard, service, detail, fidelity=how), runs

    def put(self, request: Request, outcome: Outcome, runs: int) -> None:
        """An outcome that is stored already stays, but gains its name and any detail it lacked."""
        detail = outcome.detail
        figures = (outcome.investment, outcome.damage, outcome.guard, outcome.service)
        with _explained(self._path):
            key = self._stored_as(request) or request.key
            row = (key, runs, *figures)
            self._db.execute(
                "INSERT OR IGNORE INTO outcomes VALUES (?,?,?,?,?,?,0,x'',NULL,NULL,NULL)", row
            )
            self._db.execute(
                "UPDATE outcomes SET scheme = ?, fidelity = ?, damage_limit = ? "
                "WHERE key = ? AND scheme IS NULL",
                (*request.columns, key),
            )
            if detail:
                self._put_detail(key, detail)
            self._db.execute("INSERT OR IGNORE INTO met VALUES (?)", (request.key,))
            if time.monotonic() - self._committed > _COMMIT_EVERY:
                self._db.commit()
                self._committed = time.monotonic()

    def close(self) -> None:
        with _explained(self._path), closing(self._db):
            self._db.commit()

    def _stored_as(self, request: Request) -> bytes | None:
        former = request.key_in_format_1 if self._has_format_1 else b""
        query = "SELECT key FROM outcomes WHERE key IN (?, ?)"
        row = self._db.execute(query, (request.key, former)).fetchone()
        return row[0] if row else None

    def _put_detail(self, key: bytes, detail: Detail) -> None:
        blob = b"".join(_packed(getattr(detail, name)) for name in _ARRAYS)
        added = self._db.execute(
            "UPDATE outcomes SET nodes = ?, detail = ? WHERE key = ? AND nodes = 0",
            (len(detail.damage), blob, key),
        )
        for name in _FURTHER if added.rowcount else ():
            if (values := getattr(detail, name)).any():
                further = key, name, _packed(values)
                self._db.execute("INSERT OR IGNORE INTO further VALUES (?,?,?)", further)


def _packed(values: np.ndarray) -> bytes:
    return values.astype("<f8").tobytes()


def _detail(blob: bytes, nodes: int, further: Mapping[str, bytes], guard: float) -> Detail:
    parts = np.split(np.frombuffer(blob, "<f8"), nodes * np.arange(1, len(_ARRAYS)))
    arrays = dict(zip(_ARRAYS, parts, strict=True)) | dict.fromkeys(_FURTHER, np.zeros(nodes))
    if guard:  # the first release did not tell the guards' part of a breach from the rest
        arrays["guard"] = arrays["breach"]
    return Detail(**arrays | {name: np.frombuffer(data, "<f8") for name, data in further.items()})


def identity_of(path: Path) -> tuple[dict[str, Any], bool] | None:
    """What the checkpoint was made from and whether it holds runs; None if there is none yet."""
    if not path.exists():
        return None
    with _explained(path), closing(sqlite3.connect(path)) as db:
        if len(db.execute("SELECT 1 FROM sqlite_master WHERE type = 'table'").fetchall()) < 2:
            return None
        about = db.execute("SELECT format, identity FROM about").fetchone()
        if about and about[0] > FORMAT:
            raise InputError(f"{path} was written by a later swmmopt. Upgrade, or use --force.")
        has_runs = bool(db.execute("SELECT 1 FROM outcomes").fetchone())
        return (json.loads(about[1]), has_runs) if about else None


def best_schemes(path: Path, budget: float | None, most: int) -> list[list[dict[str, Any]]]:
    """The works of a checkpoint's best schemes that keep the guards, of those that have names."""
    with _explained(path), closing(sqlite3.connect(path)) as db:
        if "scheme" not in {row[1] for row in db.execute("PRAGMA table_info(outcomes)")}:
            return []
        rows = db.execute(
            "SELECT scheme FROM outcomes WHERE scheme IS NOT NULL AND guard = 0 AND damage < ? "
            "AND investment <= ? GROUP BY scheme "
            "ORDER BY max(service), max(damage + ? * investment) LIMIT ?",
            (math.inf, math.inf if budget is None else budget, budget is None, most),
        )
        return [json.loads(scheme) for (scheme,) in rows.fetchall()]


def empty(path: Path) -> None:
    """Drop the runs of a finished search. What it was made from stays, for a late `--resume`."""
    with _explained(path), closing(sqlite3.connect(path)) as db:
        db.executescript("DELETE FROM outcomes; DROP TABLE IF EXISTS further; VACUUM;")


def discard(path: Path) -> None:
    with _explained(path):
        for file in (path, path.with_name(path.name + "-journal")):
            file.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path | None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, ValueError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            remedy = "The disk is full. Free some space there, and continue with --resume."
        else:
            remedy = (
                "Check that the disk has room, that file handles are left and that no other "
                "program holds it. If it is damaged, start again with --force."
            )
        raise InputError(
            f"the checkpoint {path or 'in the temporary folder'} cannot be used ({error}). {remedy}"
        ) from error
