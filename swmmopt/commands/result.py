"""What every command's result has."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from swmmopt.commands.folder import RESULT_FILE, StrPath, write_folder
from swmmopt.errors import InputError
from swmmopt.files import shortage
from swmmopt.report.backdrop import backdrop_files, over_backdrops
from swmmopt.report.handover import report_files
from swmmopt.report.page import Record, Report, with_unchecked
from swmmopt.settings.accounting import Unused, unused, unused_warning
from swmmopt.settings.advice import advice
from swmmopt.settings.schema import Settings
from swmmopt.settings.uses import Facts
from swmmopt.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Result:
    """A command's answer. Subclasses add their figures, `_figures`, `_report` and `_files`.

    Attributes:
        command: The name of the command, such as "rehab".
        format: The version of the layout of `result.json`.
        versions: Those of "swmmopt", the "engine" and "pyswmm".
        input_sha256: The SHA-256 digest of the input, in hexadecimal.
        warnings: Whatever could mislead, in sentences.
        unused_settings: The settings that were given and had no effect, such as "rules.min_cover".
            One of the warnings says what would use each.
        unchecked_limits: Those of them that are limits, which the result may therefore miss.
        seconds: How long the command took by the clock, before its files were written, in s.
        settings: Every setting as it was used, defaults included, in SI.
        inputs: The user's files that were read. They are never written over, even with `force`.
    """

    command: ClassVar[str]
    format: ClassVar[int] = FORMAT
    # The tables of the settings file that this command reads, recorded in `result.json`.
    _tables: ClassVar[tuple[str, ...]]

    input_sha256: str
    warnings: tuple[str, ...]
    seconds: float
    settings: Settings = field(repr=False)
    inputs: tuple[Path, ...] = field(repr=False)
    # Schemes that were read. Where one stands in the way of the results, it is renamed.
    _kept: tuple[Path, ...] = field(default=(), repr=False)
    _facts: Facts = field(default=Facts(), repr=False)

    def __post_init__(self) -> None:
        idle = [unused_warning(self._unused, self.command)] if self._unused else []
        warnings = dict.fromkeys((*idle, *advice(self.settings, self._tables), *self.warnings))
        object.__setattr__(self, "warnings", tuple(warnings))
        inputs = dict.fromkeys((*self.inputs, *backdrop_files(self.settings.report)))
        object.__setattr__(self, "inputs", tuple(inputs))

    @cached_property
    def _unused(self) -> list[Unused]:
        return unused(self.settings, self.command, self._facts)

    @property
    def unused_settings(self) -> tuple[str, ...]:
        return tuple(each.key for each in self._unused)

    @property
    def unchecked_limits(self) -> tuple[str, ...]:
        return tuple(each.key for each in self._unused if each.is_limit)

    @property
    def versions(self) -> dict[str, str]:
        return versions()

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`, in SI."""
        return {
            "format": self.format,
            "command": self.command,
            "versions": self.versions,
            "input_sha256": self.input_sha256,
            **self._figures(),
            "warnings": list(self.warnings),
            "unused_settings": list(self.unused_settings),
            "unchecked_limits": list(self.unchecked_limits),
            "seconds": round(self.seconds, 3),
            "settings": self.settings.model_dump(
                mode="json",
                include={"format", "currency", "units", "files", *self._tables, "report"},
            ),
        }

    def figures(self) -> "dict[str, Figure]":
        """The report's figures in matplotlib, by the names of their files."""
        from swmmopt.report.draw.figures import figure

        return {each.name: figure(each) for each in self._page(self.to_dict()).drawings}

    def save(self, out: StrPath, *, force: bool = False) -> Path:
        """Write the result's files: all of them or, if that fails, none.

        Args:
            out: The folder, which is made if need be.
            force: Replace earlier results there. The user's own files and edits are kept.

        Returns:
            The folder.
        """
        folder, files, record = Path(out), dict(self._files()), self.to_dict()
        figures = {RESULT_FILE: json_text(record).encode()}
        try:
            report = report_files(self._page(record), record, files)
        except OSError as error:  # workbooks and GeoPackages are made in the temporary folder
            remedy = shortage(error) or "Run `swmmopt doctor`, which tries that folder."
            raise InputError(
                f"the report cannot be made in the temporary folder ({error}). {remedy}"
            ) from error
        except BaseException as error:
            # A fault in a drawing, or Ctrl-C, must cost neither hours of search nor old results.
            if (folder / RESULT_FILE).exists():
                error.add_note(f"The earlier results in {folder} are unchanged.")
            else:
                write_folder(folder, files | figures, self.inputs, force=force, keep=self._kept)
                error.add_note(f"The results are in {folder}, without their report.")
            raise
        write_folder(folder, files | report | figures, self.inputs, force=force, keep=self._kept)
        return folder

    def _page(self, record: Record) -> Report:
        report = with_unchecked(self._report(record), self.unchecked_limits)
        return over_backdrops(report, self.settings.report)

    def _figures(self) -> dict[str, Any]:
        """This command's own keys of `result.json`."""
        raise NotImplementedError

    def _report(self, record: Record) -> Report:
        """What the page, figures, workbook and layers say. `record` is `to_dict()`."""
        raise NotImplementedError

    def _files(self) -> Mapping[str, bytes]:
        """Everything but `result.json` and the report, by path within the output folder."""
        raise NotImplementedError


def versions() -> dict[str, str]:
    from swmmopt.engine.startup import StartupError
    from swmmopt.engine.version import engine_version

    try:
        engine = engine_version()
    except StartupError:  # a command that has got this far did not need it
        engine = "not available"
    return {"swmmopt": __version__, "engine": engine, "pyswmm": metadata.version("pyswmm")}


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, indent=1, allow_nan=False) + "\n"
