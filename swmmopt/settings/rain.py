"""Settings for design storms."""

from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import PositiveFloat, field_validator, model_validator

from swmmopt.errors import InputError
from swmmopt.settings.base import SettingsPath, Table, setting
from swmmopt.settings.uses import APPRAISING, when

FORMULA = ("b", "c", "d", "m", "k")
_LONGEST = 43_200  # min
# Each is one more run of every design. Tuning: several times what a study of durations needs.
MOST_DURATIONS, MOST_STORMS = 50, 200
SHAPE = ("pattern", "duration", "step", "peak")


_FORMULA = when("with the IDF formula's a", lambda o: o.table.a)
# Tables are designed from the curve itself. Only a model needs a storm made of it.
_IN_A_MODEL = when(
    "without --no-model",
    lambda o: o.command != "layout" or o.settings.layout.model or o.facts.model,
)
_SHAPED = when("with an IDF curve", lambda o: o.table.has_curve) & _IN_A_MODEL
_RUN_ON = (
    when("with a source of rain", lambda o: o.table.replaces_rain)
    & when("with a model", lambda o: o.command != "storm" or o.facts.model)
    & _IN_A_MODEL
)
_PERIOD_COUNTS = (
    APPRAISING  # as a label, at least
    | when(
        "with idf_file, or with m or k in the IDF formula",
        # It names each of [[storms]], and `storm` has its own words for a formula that ignores it.
        lambda o: (
            o.table.idf_file
            or o.table.m
            or o.table.k
            or o.table in o.settings.storms
            or (o.command == "storm" and o.table.a)
        ),
    )
)


class Storm(Table):
    """The rain that a model is run under. Left empty, it is the model's own.

    Give at most one source: `series`, `file`, or an intensity-duration-frequency (IDF) curve.
    The curve is `idf_file`, or `durations` with `intensities`, or the formula
    i = a T^m (1 + k log10 T) / (t^d + b)^c, with i in mm/h, t in minutes and T in years.
    """

    uplift: float = setting(
        0.0, "Scales the rain from any source: 45 gives 1.45 times as much.", "%", gt=-100, le=1000
    )
    return_period: float | None = setting(
        None,
        "T in the IDF formula, or the column of idf_file. With other sources it labels the storm.",
        "years",
        example=10,
        gt=0,
        le=1e6,
        only=_PERIOD_COUNTS,
    )
    series: str | None = setting(
        None, "A time series of the model, for every rain gauge.", example="T10", min_length=1
    )
    series_format: Literal["intensity", "volume", "cumulative"] | None = setting(
        None,
        "What the values of that series are. Default: as the model's gauges have it.",
        example="intensity",
        only=when("with a series", lambda o: o.table.series),
    )
    file: SettingsPath | None = setting(
        None, "A table of times and intensities, as `swmmopt storm` writes.", example="storm.csv"
    )
    a: float | None = setting(None, "IDF formula: the scale, for i in mm/h.", example=900, gt=0)
    b: float = setting(
        0.0, "IDF formula: added to the duration.", "min", ge=0, le=1e4, only=_FORMULA
    )
    c: float | None = setting(
        None, "IDF formula: exponent of the denominator.", example=0.75, gt=0, le=5, only=_FORMULA
    )
    d: float = setting(
        1.0, "IDF formula: exponent of the duration alone.", gt=0, le=5, only=_FORMULA
    )
    m: float = setting(
        0.0, "IDF formula: exponent of the return period.", ge=0, le=2, only=_FORMULA
    )
    k: float = setting(
        0.0, "IDF formula: factor of the return period's logarithm.", ge=0, le=100, only=_FORMULA
    )
    durations: tuple[PositiveFloat, ...] = setting(
        (), "IDF table: durations, shortest first.", "min", example=[5, 15, 60, 120]
    )
    intensities: tuple[PositiveFloat, ...] = setting(
        (), "IDF table: the mean intensity over each.", "mm/h", example=[118, 80, 37, 23]
    )
    idf_file: SettingsPath | None = setting(
        None,
        "IDF table in a file: durations, and a column of intensities for each return period.",
        example="idf.csv",
    )
    pattern: Literal["block", "chicago"] = setting(
        "block", "Shape of an IDF storm: alternating block, or Chicago.", only=_SHAPED
    )
    duration: float | tuple[float, ...] = setting(
        120.0,
        "Length of an IDF storm, up to 30 days. For `rehab`, `check`, `price` and `size` it may be "
        f"a list of up to {MOST_DURATIONS}: at each node the worst counts.",
        "min",
        only=_SHAPED,
    )
    step: float = setting(
        5.0, "Length of each block of an IDF storm.", "min", gt=0, le=1440, only=_SHAPED
    )
    peak: float = setting(
        0.5,
        "Where an IDF storm peaks, from 0 at its start to 1 at its end.",
        ge=0,
        le=1,
        only=_SHAPED,
    )
    drain_time: float | None = setting(
        None,
        "How long the simulation goes on after a new storm. "
        "Default: to the model's own end, but at least 2 hours and at most 24.",
        "min",
        example=120,
        ge=0,
        le=525_600,
        only=_RUN_ON,
    )

    @field_validator("duration")
    @classmethod
    def _in_order(cls, given: float | tuple[float, ...]) -> float | tuple[float, ...]:
        each = sorted(set(given)) if isinstance(given, tuple) else [given]
        if not each or not 0 < each[0] <= each[-1] <= _LONGEST:
            raise ValueError(f"it should be greater than 0 and at most {_LONGEST} (min)")
        if len(each) > MOST_DURATIONS:
            raise ValueError(
                f"it has {len(each):,} durations, and the most is {MOST_DURATIONS}, since every "
                "design is run in each. Keep a few, each about twice as long as the last"
            )
        return tuple(each) if len(each) > 1 else each[0]

    @property
    def minutes(self) -> float:
        """Its one duration."""
        if isinstance(self.duration, tuple):
            raise InputError(
                "storm.duration is a list, which only rehab, check, price and size take. "
                "Give this command one duration."
            )
        return self.duration

    def uplifted(self, more: float) -> Self:
        """With `more` percent on top of its own uplift: 20 on top of 30 gives 56."""
        both = 100 * ((1 + self.uplift / 100) * (1 + more / 100) - 1)
        return self.model_copy(update={"uplift": round(both, 9)})

    def each_duration(self) -> list[Self]:
        each = self.duration if isinstance(self.duration, tuple) else [self.duration]
        return [self.model_copy(update={"duration": minutes}) for minutes in each]

    @property
    def has_curve(self) -> bool:
        return self.a is not None or bool(self.durations) or self.idf_file is not None

    @property
    def replaces_rain(self) -> bool:
        return self.has_curve or self.series is not None or self.file is not None

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's files that this storm is read from."""
        return tuple(path for path in (self.file, self.idf_file) if path)

    def _changed(self, names: tuple[str, ...]) -> list[str]:
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]

    @model_validator(mode="after")
    def _one_whole_source(self) -> Self:
        sources = self._changed(("series", "file", "a", "durations", "idf_file"))
        if len(sources) > 1:
            raise ValueError(f"gives the rain twice, as {' and as '.join(sources)}. Keep one")
        if len(self.durations) != len(self.intensities):
            raise ValueError(
                f"has {len(self.durations)} durations but {len(self.intensities)} intensities. "
                "Give one intensity for each duration"
            )
        if any(later <= earlier for earlier, later in pairwise(self.durations)):
            raise ValueError("needs its durations in rising order, each once")
        for names, met, need in (
            (FORMULA, self.a is not None, "the IDF formula's a"),
            (("a",), self.c is not None, "the IDF formula's exponent c"),
            (("m", "k"), self.return_period is not None, "a return_period"),
            (SHAPE, self.has_curve, "an IDF curve (a and c, durations, or idf_file)"),
            (("series_format",), self.series is not None, "a series"),
            (("drain_time",), self.replaces_rain, "a series, a file or an IDF curve"),
        ):
            if not met and (given := self._changed(names)):
                raise ValueError(f"sets {given[0]}, which needs {need}. Add that, or leave it out")
        return self
