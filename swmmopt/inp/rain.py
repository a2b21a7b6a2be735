"""A model under other rain. The model's own series and files are never altered, only unused."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import count, pairwise
from pathlib import PureWindowsPath

from swmmopt.errors import InputError, did_you_mean, some
from swmmopt.inp.document import Document, Row, is_number, key
from swmmopt.inp.edit import Edit, Token
from swmmopt.inp.external import Reference, content, references
from swmmopt.inp.model import Model
from swmmopt.inp.read import revised
from swmmopt.inp.series import moment, read_time, series_points, simulated_seconds, time_text
from swmmopt.settings.rain import Storm
from swmmopt.storms import MINUTE, Hyetograph, uplift_factor
from swmmopt.tables.rain import hyetograph
from swmmopt.units import INCH

LEAST_DRAIN, MOST_DRAIN = 2 * 3600, 24 * 3600
# SWMM's own rain file: station, year, month, day, hour, minute, value.
_RAIN_RECORD = re.compile(rb"^([ \t]*\S+(?:[ \t]+[0-9]+){5}[ \t]+)(\S+)", re.M)

Points = Sequence[tuple[int, float]]


def under_storm(model: Model, storm: Storm) -> Model:
    """The model with every gauge on this storm; the model itself if the storm is its own rain."""
    if not storm.replaces_rain and not storm.uplift:
        return model
    document = model.document
    gauges = document.rows("RAINGAGES")
    if not gauges or not document.rows("SUBCATCHMENTS", "RDII"):
        lacks = "subcatchment" if gauges else "rain gauge"
        raise InputError(
            f"{model.name} has no {lacks}, so a storm or an uplift would change nothing. "
            "Add one in SWMM, or leave out [storm] and --uplift."
        )
    for row in gauges:
        document.token(row, 5, "source of rain")
    edit = Edit(document)
    notes = let_the_rain_count(edit)
    attachments: dict[str, bytes] = {}
    if storm.series is not None:
        notes += _use_series(model, storm, edit)
    elif storm.replaces_rain:
        notes += _use_hyetograph(model, storm, edit)
    else:
        attachments = _scale_own_rain(model, storm, edit)
    sources = [] if storm.replaces_rain else [row.tokens[5] for row in gauges]
    sources.append(storm.series or "")
    if storm.uplift and (scaled := [s for s in sources if re.search(r"_(plus|minus)[0-9]", s)]):
        notes.append(
            f"The rain of {model.name} ({some(dict.fromkeys(scaled))}) has an uplift already, and "
            f"this {storm.uplift:g}% comes on top of it. Leave it out if that is not meant."
        )
    changed = revised(model, edit.apply(), attachments)
    return replace(changed, warnings=(*model.warnings, *notes))


def rain_points(rain: Hyetograph, us: bool) -> Points:
    """A storm as a gauge of format INTENSITY reads it: in in/h for US units, else mm/h."""
    unit = (INCH if us else 0.001) / 3600
    return [(k * rain.step, value / unit) for k, value in enumerate((*rain.intensities, 0.0))]


def let_the_rain_count(edit: Edit) -> list[str]:
    """Take out whatever would make the engine pass over the gauges."""
    document, notes = edit.document, []
    if document.option("IGNORE_RAINFALL") == "YES":
        edit.set_option("IGNORE_RAINFALL", "NO")
        notes.append(f"{document.name} ignores rainfall; it is turned on for this storm.")
    for reference in references(document):
        if reference.written or reference.kind not in ("RAINFALL", "RUNOFF", "RDII", "INFLOWS"):
            continue
        line = f"{document.place(reference.row)}: USE {reference.kind}"
        if reference.kind == "INFLOWS" or (reference.kind == "RDII" and not document.rows("RDII")):
            notes.append(f"{line} gives flows that stay as they are, whatever the rain.")
        else:
            edit.remove(reference.row)
            notes.append(f"{line} would override the new rain, so it is left out.")
    hydrographs = [
        r.tokens[0] for r in document.rows("INFLOWS") if r.word(1) == "FLOW" and r.word(2)
    ]
    if hydrographs:
        notes.append(f"The [INFLOWS] at {some(hydrographs)} stay as they are, whatever the rain.")
    return notes


def _use_hyetograph(model: Model, storm: Storm, edit: Edit) -> list[str]:
    rain, notes = hyetograph(storm)
    # The name tells a later command that this rain has an uplift in it.
    wanted = _copy_name("design_storm", storm) if storm.uplift else "design_storm"
    name = add_series(edit, wanted, rain_points(rain, model.units.us))
    _set_gauges(edit, "INTENSITY", rain.step, name)
    for row in model.document.rows("ADJUSTMENTS"):
        if row.word(0).startswith("RAIN"):
            edit.remove(row)
            if any(not is_number(token) or float(token) != 1 for token in row.tokens[1:]):
                notes.append(
                    f"{model.document.place(row)}: the monthly rainfall adjustment would scale "
                    "the design storm, so it is left out. Use the uplift instead."
                )
    return notes + _set_period(edit, storm, rain.duration)


def _use_series(model: Model, storm: Storm, edit: Edit) -> list[str]:
    assert storm.series is not None
    document = model.document
    rows = document.named("TIMESERIES", storm.series)
    if not rows:
        names = list(dict.fromkeys(row.tokens[0] for row in document.rows("TIMESERIES")))
        hint = did_you_mean(storm.series, names) or f" It has {some(names, 12) or 'none'}."
        raise InputError(f'{model.name} has no time series "{storm.series}".{hint}')
    name = rows[0].tokens[0]
    points = series_points(model, name)
    gaps = [later - earlier for (earlier, _), (later, _) in pairwise(points)]
    if not any(value > 0 for _, value in points) or min(gaps, default=1) <= 0:
        raise document.error(rows[0], f'"{name}" needs rising times and some rain to be a storm.')
    form, interval, notes = _how_recorded(document, name, storm, gaps)
    first = points[0][0]
    length = simulated_seconds(document)
    shift = 0 if 0 <= first < length else first
    if shift:
        notes.append(f'"{name}" begins outside the simulation, so it is moved to its start.')
    factor = uplift_factor(storm)
    # Always a copy: the engine refuses a gauge whose series something else uses.
    copy = add_series(edit, _copy_name(name, storm), [(t - shift, v * factor) for t, v in points])
    _set_gauges(edit, form, interval, copy)
    return notes + _set_period(edit, storm, points[-1][0] - shift + interval)


def _how_recorded(
    document: Document, name: str, storm: Storm, gaps: list[int]
) -> tuple[str, int, list[str]]:
    """A series has neither format nor interval: those belong to the gauge that reads it."""
    gauges = document.rows("RAINGAGES")
    readers = [row for row in gauges if not reads_file(row) and row.word(5) == key(name)]
    forms = {row.word(1) for row in readers or gauges}
    if not storm.series_format and len(forms) > 1:
        raise InputError(
            f"{document.name} has gauges of the formats {some(sorted(forms))}, so what "
            f'"{name}" holds is not known. Set series_format to intensity, volume or cumulative.'
        )
    form = storm.series_format.upper() if storm.series_format else forms.pop()
    if readers:
        return form, gauge_interval(document, readers[0]), []
    # Times in decimal hours are rounded, so their gaps differ by a few seconds.
    shortest = min(gaps) if gaps else gauge_interval(document, gauges[0])
    even = [gap for gap in gaps if gap < 1.1 * shortest] or [shortest]
    interval = round(sum(even) / len(even))
    note = (
        f'No gauge reads "{name}", so it is taken as {form.lower()} at intervals of '
        f"{interval / MINUTE:g} min. If the format is another, set series_format."
    )
    return form, interval, [] if storm.series_format else [note]


def _scale_own_rain(model: Model, storm: Storm, edit: Edit) -> dict[str, bytes]:
    document, factor = model.document, uplift_factor(storm)
    copies: dict[tuple[bool, str], str] = {}
    files: dict[str, bytes] = {}
    taken = {reference.path.lower() for reference in references(document)}
    for row in document.rows("RAINGAGES"):
        source = row.tokens[5]
        identity = (reads_file(row), source if reads_file(row) else key(source))
        if identity not in copies:
            if reads_file(row):
                stem = re.sub(r"[^A-Za-z0-9_-]", "_", PureWindowsPath(source).stem)
                paths = (f"{_copy_name(stem, storm)}{'_' * n}.dat" for n in count())
                path = copies[identity] = next(p for p in paths if p.lower() not in taken)
                taken.add(path.lower())
                files[path] = _scaled_file(model, row, factor)
            elif points := series_points(model, source):
                scaled = [(seconds, value * factor) for seconds, value in points]
                copies[identity] = add_series(
                    edit, _copy_name(source, storm), scaled, copies.values()
                )
            else:
                raise document.error(row, f'time series "{source}" is not defined. Add it.')
        edit.set(row, {5: copies[identity]})
    return files


def _scaled_file(model: Model, gauge: Row, factor: float) -> bytes:
    def scaled(record: re.Match[bytes]) -> bytes:
        value = record[2].decode("latin-1")
        return record[1] + b"%.9g" % (float(value) * factor) if is_number(value) else record[0]

    data = content(Reference(gauge, 5, "RAINGAGES", written=False), model)
    records = (line for line in data.splitlines() if line.strip() and line.strip()[:1] != b";")
    # The engine tells a file's format from its first five lines.
    if not any(_RAIN_RECORD.match(line) for line, _ in zip(records, range(5), strict=False)):
        raise model.document.error(
            gauge,
            f'"{gauge.tokens[5]}" is not in SWMM\'s own rain format (station, year, month, day, '
            "hour, minute, value), so it cannot be scaled. Convert it to that format, or give "
            "the storm as a time series.",
        )
    return _RAIN_RECORD.sub(scaled, data)


def reads_file(gauge: Row) -> bool:
    return gauge.word(4).startswith("FILE")


def gauge_interval(document: Document, gauge: Row) -> int:
    seconds = read_time(gauge.tokens[2])
    if not seconds or seconds < 0:
        raise document.error(gauge, f'"{gauge.tokens[2]}" is not an interval. Write it as 0:05.')
    return seconds


def _copy_name(name: str, storm: Storm) -> str:
    sign = "plus" if storm.uplift > 0 else "minus"
    return f"{name}_{sign}{abs(storm.uplift):g}" if storm.uplift else f"{name}_storm"


def add_series(edit: Edit, wanted: str, points: Points, added: Iterable[str] = ()) -> str:
    document, taken = edit.document, set(map(key, added))
    names = (wanted.replace(" ", "_") + (f"_{n}" if n > 1 else "") for n in count(1))
    name = next(n for n in names if key(n) not in taken and not document.named("TIMESERIES", n))
    start = moment(document, "START")
    # Elapsed time cannot say what came before the start, and is hard to read over many days.
    dated = points[0][0] < 0 or points[-1][0] > 10 * 86400
    for seconds, value in points:
        when: list[Token] = [time_text(seconds)]
        if dated:
            when = [*f"{start + timedelta(seconds=seconds):%m/%d/%Y %H:%M:%S}".split()]
        edit.add("TIMESERIES", [name, *when, f"{value:.8g}"])
    return name


def set_gauge(edit: Edit, row: Row, form: str, interval: int, series: str) -> None:
    # The whole row is replaced, since a file's station and units follow its path.
    _, mark, comment = edit.document.lines[row.index].rstrip("\r\n").partition(";")
    fields = f"{form:<9} {time_text(interval):<8} {row.tokens[3]:<8} TIMESERIES {series}"
    edit.replace_line(row.index, f"{row.tokens[0]:<16} {fields} {mark}{comment}".rstrip())


def _set_gauges(edit: Edit, form: str, interval: int, series: str) -> None:
    document = edit.document
    for row in document.rows("RAINGAGES"):
        set_gauge(edit, row, form, interval, series)
    if (read_time(document.option("WET_STEP", "0:05")) or 0) > interval:
        edit.set_option(
            "WET_STEP", f"{interval // 3600}:{interval // 60 % 60:02}:{interval % 60:02}"
        )


def _set_period(edit: Edit, storm: Storm, duration: int) -> list[str]:
    drain = min(max(simulated_seconds(edit.document) - duration, LEAST_DRAIN), MOST_DRAIN)
    if storm.drain_time is not None:
        drain = round(storm.drain_time * MINUTE)
    return set_period(edit, duration, drain)


def set_period(edit: Edit, duration: int, drain: float) -> list[str]:
    """Simulate and report the `duration` of a storm, and `drain` s more."""
    document, notes = edit.document, []
    start, own_end = moment(document, "START"), moment(document, "END")
    end = start + timedelta(seconds=duration + drain)
    for name, when in (("END", end), ("REPORT_START", start)):
        if name == "END" and when == own_end:
            continue
        if name == "END" or moment(document, name) > start:
            edit.set_option(f"{name}_DATE", f"{when:%m/%d/%Y}")
            edit.set_option(f"{name}_TIME", f"{when:%H:%M:%S}")
    if (read_time(document.option("REPORT_STEP", "0:15")) or 0) > duration + drain:
        edit.set_option("REPORT_STEP", "0:01:00")
    for row in document.rows("EVENTS"):
        edit.remove(row)
        notes = ["The model's [EVENTS] would stop routing during the storm, so they are left out."]
    return notes
