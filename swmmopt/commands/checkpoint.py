"""Whether a search may start, or continue, in an output folder."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swmmopt.all_settings import as_released, schema
from swmmopt.commands.appraised import settings_files, tables_read
from swmmopt.commands.folder import RESULT_FILE, is_as_written
from swmmopt.commands.rehab_result import RehabResult
from swmmopt.commands.source import Source
from swmmopt.custom import Custom
from swmmopt.engine.version import engine_version
from swmmopt.errors import InputError, some
from swmmopt.files import read_bytes
from swmmopt.inp.external import MAX_EXTERNAL_BYTES
from swmmopt.methods.rehab.evaluation.archive import best_schemes, identity_of
from swmmopt.schemes.reading import SCHEME_FILE
from swmmopt.schemes.scheme import Scheme
from swmmopt.settings.schema import Settings
from swmmopt.version import __version__

CHECKPOINT = "checkpoint.sqlite"

# These change where or for how long a search runs, but not its course.
_FREE = {"workers", "scheduler", "time_limit"}
FINISHED = ("stalled", "max_sims")  # the values of `stopped_by` that leave nothing to continue
_SEEDS = 3  # of the best stored schemes, from which a search goes on after an upgrade; tuning
UPGRADED = (
    "Another version of swmmopt began this search, and the search has changed since. It keeps the "
    "stored runs and goes on from the best scheme in the folder, but may not end where that "
    "version would have."
)


def identity(
    source: Source, settings: Settings, custom: Custom, starts: Sequence[Scheme]
) -> dict[str, Any]:
    """All that the course of a search depends on, in parts small enough to name a change."""
    document = source.model.document
    files: dict[str, str] = {}
    for path in dict.fromkeys((*source.digests, *settings_files(settings))):
        digest = source.digests.get(path, "")[:16] or _digest(read_bytes(path, MAX_EXTERNAL_BYTES))
        files[path.name] = files.get(path.name, "") + digest  # two may have the same name
    return {
        "model": source.sha256,
        "sections": {
            name: _digest(repr([row.tokens for row in document.rows(name)]).encode())
            for name in dict(document.headers)
        },
        "files": files,
        "settings": _course(settings),
        "starts": [_stored(start) for start in starts],
        "version": __version__,
        "functions": custom.names,
        "engine": engine_version(),
    }


def stored_identity(folder: Path, *, resume: bool, force: bool) -> dict[str, Any] | None:
    """The checkpoint to continue from. Unfinished work is never dropped unasked."""
    if force and not resume:
        return None
    found = identity_of(folder / CHECKPOINT)
    if found and found[1] and not resume:
        raise InputError(
            f"{folder} holds an unfinished search. Continue it with --resume, "
            "start again with --force, or choose another folder with --out."
        )
    return found[0] if found and resume else None


def starts_to_resume(
    earlier: Mapping[str, Any], given: Sequence[Scheme], folder: Path | None
) -> list[Scheme]:
    """A resumed search remembers its starts. One that was the folder's own scheme file has since
    been replaced by the search's result, which is no change of the user's."""
    stored = [Scheme(**each) for each in earlier.get("starts", ())]
    if len(given) != len(stored):
        return list(given or stored)

    def is_our_result(start: Scheme) -> bool:
        path = start._origin.path
        ours = folder and path and path.resolve() == (folder / SCHEME_FILE).resolve()
        return bool(folder and ours and is_as_written(folder, SCHEME_FILE))

    return [then if is_our_result(now) else now for then, now in zip(stored, given, strict=True)]


@dataclass(frozen=True)
class Found:
    """The result that stands in a folder."""

    scheme: Scheme
    finished: bool
    input_sha256: str
    objective: float

    def is_of(self, result: RehabResult) -> bool:
        """Whether it has that scheme, in that model, with those figures."""
        same = [w.identity for w in self.scheme.works] == [w.identity for w in result.scheme.works]
        same_model = self.input_sha256 == result.input_sha256
        return same and same_model and math.isclose(self.objective, result.objective, rel_tol=1e-6)


def found_in(folder: Path) -> Found | None:
    """None if there is none that can be read, as after a search that was killed."""
    with suppress(InputError, ValueError, LookupError):
        scheme = Scheme.load(folder / RESULT_FILE)
        result = json.loads(read_bytes(folder / RESULT_FILE))
        finished = result["stopped_by"] in FINISHED
        return Found(scheme, finished, result["input_sha256"], result["objective"])
    return None


def upgraded(earlier: Mapping[str, Any], checkpoint: Path, budget: float | None) -> dict[str, Any]:
    """The identity of another version's search, as this one goes on with it: with `seeds`, which
    are the folder's result and the best stored schemes."""
    seeds = [Scheme(works) for works in best_schemes(checkpoint, budget, _SEEDS)]
    if found := found_in(checkpoint.parent):
        seeds.insert(0, found.scheme)
    unpinned = [[{"kind": w.kind, "id": w.id, **w.sizes} for w in seed.works] for seed in seeds]
    return {**earlier, "version": __version__, "seeds": [*earlier.get("seeds", ()), *unpinned]}


def _stored(start: Scheme) -> dict[str, Any]:
    works = [
        {"kind": w.kind, "id": w.id, **w.sizes, "pin": w.pinned, "funded": w.funded}
        for w in start.works
    ]
    path = start._origin.path
    return json.loads(
        json.dumps({"name": start.name or (path.name if path else ""), "works": works})
    )


def require_unchanged(then: Mapping[str, Any], now: Mapping[str, Any], folder: Path | None) -> None:
    changes = []
    if then["model"] != now["model"]:
        sections = _differing(then["sections"], now["sections"])
        where = some(f"[{name}]" for name in sections) or "its comments or layout"
        changes.append(f"the model has changed, in {where}")
    changes += [f"the file {name} has changed" for name in _differing(then["files"], now["files"])]
    # A setting that the checkpoint does not know was added later, and then had no effect.
    settings = _course(as_released(schema()(), ())) | then["settings"]
    changes += [
        f"{name} was {value} and is now {now['settings'].get(name)}".replace("None", "unset")
        for name, value in settings.items()
        if _in_order(value) != _in_order(now["settings"].get(name))
    ]
    changes += [
        f"the {what} were {then[name] or 'none'} and are now {now[name] or 'none'}"
        for name, what in (("functions", "script's own functions"), ("engine", "engine's versions"))
        if then[name] != now[name]
    ]
    if [s["works"] for s in then.get("starts", ())] != [s["works"] for s in now["starts"]]:
        changes.append("the schemes that it starts from have changed")
    if changes:
        raise InputError(
            f"the search in {folder or 'this study'} cannot be resumed: {'; '.join(changes[:5])}. "
            "Restore that, or start again with --force in place of --resume."
        )


def _course(settings: Settings) -> dict[str, Any]:
    """The settings that the course of a search depends on, by dotted key."""
    include = {*tables_read(settings), "search", "genetic"}
    tables = settings.model_dump(mode="json", include=include, exclude={"search": _FREE})
    names = {str(path): path.name for path in settings_files(settings)}  # the folder may have moved
    course = {key: _renamed(value, names) for key, value in _flattened(tables)}
    return course | {"units": settings.units}


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    if isinstance(value, dict):
        return {key: _renamed(item, names) for key, item in value.items()}
    return names.get(value, value) if isinstance(value, str) else value


def _in_order(value: Any) -> Any:
    """Of the selectors in a table the last match counts, so their order is part of the setting."""
    return list(value.items()) if isinstance(value, dict) else value


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _differing(a: Mapping[str, str], b: Mapping[str, str]) -> list[str]:
    return [name for name in {**a, **b} if a.get(name) != b.get(name)]


def _flattened(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for table, values in tables.items():
        if isinstance(values, list):
            yield f"the number of {table}", len(values)
        for number, row in enumerate(values if isinstance(values, list) else [values], 1):
            name = f"{table}[{number}]" if isinstance(values, list) else table
            yield from ((f"{name}.{key}", value) for key, value in row.items())
