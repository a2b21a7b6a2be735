"""A model made ready for scratch folders, where it can touch none of the user's files."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from swmmopt.engine.job import Bundle, Job
from swmmopt.inp.added import Added
from swmmopt.inp.document import Document
from swmmopt.inp.edit import Edit, Patch
from swmmopt.inp.external import content, references
from swmmopt.inp.model import Model
from swmmopt.inp.series import event_periods, gaps_between


class Staged:
    """Line numbers stay those of the model's own file, so its patches and errors carry over."""

    def __init__(self, model: Model) -> None:
        self.model = model
        document = model.document
        edit = isolated(document)
        files: dict[str, bytes] = {}
        self._names = scratch_names(document)
        for reference in references(document):
            if not reference.written:
                name = self._names[reference.path]
                if name not in files:
                    files[name] = content(reference, model)
                edit.set(reference.row, {reference.position: name})
        self.bundle = Bundle(
            lines=encoded_lines(edit),
            files=files,
            nodes=tuple(document.encode(node.id) for node in model.nodes),
            links=tuple(document.encode(link.id) for link in model.links),
            units=model.units,
            leaks_handles=bool(files or document.rows("RDII")),
        )
        self._redirected = set(edit.patch())
        self._idle = gaps_between(event_periods(document))

    def job(
        self,
        patch: Patch | None = None,
        files: Mapping[str, bytes] | None = None,
        added: Added | None = None,
        **options: Any,
    ) -> Job:
        """A run of the model with an edit's patch, and other content for files that it reads."""
        document, lines = self.model.document, {}
        for index, text in (patch or {}).items():
            if index in self._redirected:  # rows were added after it; it stays as we made it
                rows = text.removeprefix(document.lines[index].rstrip("\r\n"))
                lines[index] = self.bundle.lines[index] + document.encode(rows)
            else:
                lines[index] = document.encode(text)
        renamed = {self._names[path]: data for path, data in (files or {}).items()}
        if added:
            options["added_nodes"] = tuple(document.encode(node.id) for node in added.nodes)
            options["added_links"] = tuple(document.encode(link.id) for link in added.links)
        options["idle"] = options.get("idle") or self._idle
        return Job(self.bundle, lines, renamed, **options)

    def trim(self, blank: Iterable[int], added: str, files: Mapping[str, bytes]) -> None:
        """From now on, leave out these lines and end the model with `added`."""
        lines = list(self.bundle.lines)
        for index in blank:
            lines[index] = b""
            self._redirected.add(index)
        lines.append(b"\n" + self.model.document.encode(added))
        self.bundle = replace(self.bundle, lines=tuple(lines), files={**self.bundle.files, **files})

    def part(
        self,
        lines: Patch,
        added: str,
        files: Mapping[str, bytes],
        nodes: Iterable[int],
        links: Iterable[int],
    ) -> "Staged":
        """A copy with these lines replaced, which leaves only these nodes and links."""
        other, whole = copy.copy(self), self.bundle
        other._redirected = self._redirected | lines.keys()
        text = list(whole.lines)
        for index, line in lines.items():
            text[index] = self.model.document.encode(line)
        other.bundle = replace(
            whole,
            lines=tuple(text),
            nodes=tuple(whole.nodes[i] for i in nodes),
            links=tuple(whole.links[i] for i in links),
        )
        other.trim((), added, files)
        return other


def scratch_names(document: Document) -> dict[str, str]:
    """What each file that the model reads is called in a worker's folder."""
    paths = dict.fromkeys(ref.path for ref in references(document) if not ref.written)
    return {path: f"input{number}.dat" for number, path in enumerate(paths)}


def isolated(document: Document) -> Edit:
    """An edit after which the model saves nothing, uses one thread and reports its faults."""
    edit = Edit(document)
    for reference in references(document):
        if reference.kind == "LID_USAGE":
            edit.set(reference.row, {reference.position: "*"})
        elif reference.written:
            edit.replace_line(reference.row.index, "")
    for row in document.rows("OPTIONS"):
        if row.word(0).startswith(("TEMPDIR", "THREADS")):
            edit.replace_line(row.index, "THREADS 1")
    for row in document.rows("REPORT"):
        if row.word(0).startswith(("FLOWSTATS", "DISABLED")):  # the audit reads those tables
            edit.replace_line(row.index, "")
    return edit


def encoded_lines(edit: Edit) -> tuple[bytes, ...]:
    document, patch = edit.document, edit.patch()
    return tuple(document.encode(patch.get(i, line)) for i, line in enumerate(document.lines))
