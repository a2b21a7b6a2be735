"""`storm`: a design storm as a table, a SWMM time series, or a copy of a model under it."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from swmmopt.all_settings import load_settings
from swmmopt.commands.folder import StrPath, check_output
from swmmopt.commands.result import Result
from swmmopt.commands.source import ModelSource, open_model
from swmmopt.errors import InputError
from swmmopt.files import read_bytes
from swmmopt.inp.external import portable_files
from swmmopt.inp.model import Model
from swmmopt.inp.rain import under_storm
from swmmopt.report.page import Record, Report
from swmmopt.report.rain import storm_csv, storm_series
from swmmopt.report.storm_page import storm_report
from swmmopt.settings.load import Config
from swmmopt.settings.rain import SHAPE
from swmmopt.settings.uses import Facts
from swmmopt.storms import Hyetograph
from swmmopt.tables.rain import hyetograph


@dataclass(frozen=True, kw_only=True)
class StormResult(Result):
    """A storm, and the model under it.

    Attributes:
        rain: The storm as even blocks: `step` and `duration` in s, `intensities` in m/s and
            `depth` in m, with any uplift. None where the rain is a series of the model's own.
        model: The copy of the model under the storm. None if no model was given.
        model_name: The name of that copy's file, or None. In `result.json` it is also `model`.
        us_units: Whether storm.csv and storm.dat are in inches, and not in mm.
        step_s: The length of each block of `rain`. This and the rest are None where that is.
        duration_s: The length of the storm.
        depth_m: All its rain.
        peak_intensity_m_s: That of its wettest block.
        intensities_m_s: That of each block.
    """

    command: ClassVar[str] = "storm"
    _tables: ClassVar[tuple[str, ...]] = ("storm",)

    rain: Hyetograph | None = field(repr=False)
    model: Model | None = field(repr=False)
    model_name: str | None
    us_units: bool

    @property
    def step_s(self) -> int | None:
        return self.rain.step if self.rain else None

    @property
    def duration_s(self) -> int | None:
        return self.rain.duration if self.rain else None

    @property
    def depth_m(self) -> float | None:
        return self.rain.depth if self.rain else None

    @property
    def peak_intensity_m_s(self) -> float | None:
        return max(self.rain.intensities) if self.rain else None

    @property
    def intensities_m_s(self) -> tuple[float, ...] | None:
        return self.rain.intensities if self.rain else None

    def _figures(self) -> dict[str, Any]:
        return {
            "model": self.model_name,
            "model_name": self.model_name,
            "step_s": self.step_s,
            "duration_s": self.duration_s,
            "depth_m": self.depth_m,
            "peak_intensity_m_s": self.peak_intensity_m_s,
            "intensities_m_s": self.rain and list(self.rain.intensities),
        }

    def _report(self, record: Record) -> Report:
        return storm_report(record, us=self.us_units)

    def _files(self) -> Mapping[str, bytes]:
        files = {}
        if self.rain:
            files["storm.csv"] = storm_csv(self.rain, us=self.us_units)
            files["storm.dat"] = storm_series(self.rain, us=self.us_units)
        if self.model and self.model_name:
            own = portable_files(self.model, self.model_name)
            if "storm.dat" in files and "storm.dat" in map(str.lower, own):
                files["design_storm.dat"] = files.pop("storm.dat")  # the model reads a namesake
            files |= own
        return files


def storm(
    source: ModelSource | None = None,
    *,
    out: StrPath | None = None,
    config: Config = None,
    force: bool = False,
    idf: Sequence[float] | None = None,
    idf_file: StrPath | None = None,
    file: StrPath | None = None,
    series: str | None = None,
    return_period: float | None = None,
    pattern: str | None = None,
    duration: float | None = None,
    step: float | None = None,
    peak: float | None = None,
    uplift: float | None = None,
    us_units: bool = False,
) -> StormResult:
    """Make the storm of the [storm] settings, and put the model `source` under it if given.

    Give at most one of `idf`, `idf_file`, `file` and `series`. It replaces the source of rain in
    the settings. Any other argument that is left out is taken from them.

    Args:
        source: A model to copy under the storm: a path, a swmm-api `SwmmInput` or a swmmio
            `Model`. Without one, only the storm is made.
        out: The folder to write into. Without it, nothing is written.
        config: A settings file, or a mapping like one.
        force: Replace earlier results in `out`.
        idf: a, b and c, then optionally m, of i = a T^m / (t + b)^c, with i in mm/h, t and b in
            minutes, and T in years.
        idf_file: A CSV file or workbook of durations, and rain for each return period.
        file: A ready storm: a CSV file or workbook of times and rain, or a storm.dat.
        series: The name of one of the model's time series, for every rain gauge.
        return_period: In years: T in the formula, or the column of `idf_file`.
        pattern: The shape of an IDF storm: "block" (alternating; the default) or "chicago".
        duration: The length of an IDF storm, in minutes. Default: 120.
        step: The length of each of its blocks, in minutes. Default: 5.
        peak: Where it peaks, from 0 at its start to 1 at its end. Default: 0.5.
        uplift: More rain, in percent: 45 gives 1.45 times as much.
        us_units: Write inches, and not mm. With a model, its own units are followed.

    Returns:
        The storm, and the model under it.

    Raises:
        InputError: A file, setting or argument cannot be used.
    """
    started = time.perf_counter()
    if idf is not None and len(idf) not in (3, 4):
        raise InputError(
            f"--idf takes a,b,c or a,b,c,m, with decimal points; it has {len(idf)} figures."
        )
    flags = dict(zip("abcm", idf or (), strict=False)) | {
        "idf_file": idf_file and Path(idf_file).absolute(),
        "file": file and Path(file).absolute(),
        "series": series,
        "return_period": return_period,
        "pattern": pattern,
        "duration": duration,
        "step": step,
        "peak": peak,
        "uplift": uplift,
    }
    if idf or idf_file or file or series:
        keep = ("series_format",) if series else () if file else SHAPE
        config = _without_source(config, keep)
    settings = load_settings(config, {f"storm.{key}": value for key, value in flags.items()})
    asked = settings.storm
    made = asked.has_curve or asked.file is not None
    if not made and (source is None or not (asked.series or asked.uplift)):
        raise InputError(
            "there is no storm to make. Give an IDF curve (--idf 900,10,0.75 or --idf-file) or a "
            "rain file (--file), or give a model with --uplift or --series."
        )
    rain, warnings = hyetograph(asked) if made else (None, [])
    if asked.a is not None and asked.return_period is not None and not (asked.m or asked.k):
        warnings.append(
            "The IDF formula has neither m nor k, so the return period changes nothing: "
            f"a, b and c must already be those of the {asked.return_period:g}-year storm."
        )
    inputs, model, name = asked.files, None, None
    if source is None:
        data = b"".join(map(read_bytes, inputs)) or asked.model_dump_json().encode()
        digest = hashlib.sha256(data).hexdigest()
    else:
        opened = open_model(source, settings.files.encoding)
        model, name = under_storm(opened.model, asked), f"{opened.stem}_storm.inp"
        inputs, digest = (*opened.inputs, *inputs), opened.sha256
        if us_units and not model.units.us:
            raise InputError(f"{model.name} is in SI units, and so is its rain. Drop --us-units.")
    check_output(out, (), inputs, force=force)
    result = StormResult(
        input_sha256=digest,
        warnings=tuple(dict.fromkeys([*warnings, *(model.warnings if model else ())])),
        seconds=time.perf_counter() - started,
        settings=settings,
        inputs=inputs,
        _facts=Facts(model=model is not None),
        rain=rain,
        model=model,
        model_name=name,
        us_units=model.units.us if model else us_units or settings.units == "us",
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _without_source(config: Config, keep: Sequence[str]) -> Config:
    """A source of rain given as a flag replaces the one in the settings file."""
    try:
        filed = load_settings(config)
    except InputError:  # the flags may complete it; if not, it is reported with them
        return config
    if not filed.storm.replaces_rain:
        return config
    kept = {"uplift", "return_period", "drain_time", *keep}
    rest = filed.storm.model_dump(include=kept, exclude_unset=True)
    return filed.model_dump(exclude_unset=True) | {"storm": rest}
