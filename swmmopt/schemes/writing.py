"""The text of a scheme file."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from swmmopt.measures.entry import Entry
from swmmopt.schemes.reading import FORMAT
from swmmopt.settings.toml_files import toml_value
from swmmopt.units import FOOT, INCH, Units

_HEAD = """\
# A scheme of works. Change a size, take a work out or add one of your own. Then:
#   swmmopt price MODEL.inp scheme.toml               builds it and prices it
#   swmmopt rehab MODEL.inp --start-from scheme.toml  searches on from it
# To keep a work at its size, set its key pin to true; or funded, if someone else pays for it.
# A bare figure is in metres, m² or m³/s. Put any other unit in quotes: "600 mm", "3200 ft2"."""
_US = {"m": (FOOT, "ft"), "m²": (FOOT**2, "ft2"), "m³/s": (FOOT**3, "cfs")}
_WIDTH = 98


def scheme_text(name: str, works: Iterable[Entry], units: Units, notes: Iterable[str]) -> str:
    lines = [_HEAD]
    for note in notes:
        lines += ["#", *(f"# {line}" for line in textwrap.wrap(_printable(note), _WIDTH))]
    lines += ["", f"format = {FORMAT}"]
    lines += [f"name = {_text(name)}"] if name else []
    for work in works:
        lines += ["", "[[works]]", *_lines(work, units)]
    return "\n".join(lines) + "\n"


def _lines(work: Entry, units: Units) -> Iterator[str]:
    fields, flags = type(work).model_fields, ("pin", "funded")
    for key in (key for key in fields if key not in flags):
        value, extra = getattr(work, key), fields[key].json_schema_extra
        if value is None or key not in work.model_fields_set:
            continue
        unit = str(extra["unit"]) if isinstance(extra, dict) else ""
        if isinstance(value, str):
            yield f"{key} = {_text(value)}"
        elif isinstance(value, list | tuple):
            yield f"{key} = [{', '.join(map(_text, value))}]"
        elif key.endswith("diameter"):
            factor, label = (INCH, "in") if units.us else (0.001, "mm")
            yield f'{key} = "{value / factor:.10g} {label}"'
        elif unit and units.us:
            yield f'{key} = "{value / _US[unit][0]:.10g} {_US[unit][1]}"'
        else:
            yield f"{key} = {toml_value(value)}{f'  # {unit}' if unit else ''}"
    if work.pinned:
        yield f"{'funded' if work.funded else 'pin'} = true"


def _text(value: str) -> str:
    """TOML has no place for a raw DEL, and no way at all to hold half a surrogate pair."""
    return toml_value(value.encode(errors="replace").decode()).replace("\x7f", "\\u007f")


def _printable(note: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", note.encode(errors="replace").decode())
