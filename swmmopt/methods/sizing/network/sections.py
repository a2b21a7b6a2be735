"""The sizes that a closed conduit can have in its own shape."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from swmmopt.inp.document import is_number
from swmmopt.inp.shapes import Section
from swmmopt.units import INCH

# Rise and span in inches of SWMM's standard sizes, in the order of their codes, as the engine's
# cross-section summary lists them. The arches are concrete, steel, and three of structural plate.
_ELLIPSES = (
    "14x23 19x30 22x34 24x38 27x42 29x45 32x49 34x53 38x60 43x68 48x76 53x83 58x91 63x98 68x106 "
    "72x113 77x121 82x128 87x136 92x143 97x151 106x166 116x180",
)
_ARCHES = (
    "11x18 13.5x22 15.5x26 18x28.5 22.5x36.25 26.625x43.75 31.3125x51.125 36x58.5 40x65 45x73 "
    "54x88 62x102 72x115 77.5x122 87.125x138 96.875x154 106.5x168.75",
    "13x17 15x21 18x24 20x28 24x35 29x42 33x49 38x57 43x64 47x71 52x77 57x83",
    "31x40 36x46 41x53 46x60 51x66 55x73 59x81 63x87 67x95 71x103 75x112 79x117 83x128 87x137 "
    "91x142",
    "55x73 57x76 59x81 61x84 63x87 65x92 67x95 69x98 71x103 73x106 75x112 77x114 79x117 81x123 "
    "83x128 85x131 87x137 89x139 91x142 93x148 95x150 97x152 100x154 101x161 103x167 105x169 "
    "107x171 109x178 111x184 113x186 115x188 118x190 119x197 121x199",
    "112x159 114x162 116x168 118x170 120x173 122x179 124x184 126x187 128x190 130x195 132x198 "
    "134x204 136x206 138x209 140x215 142x217 144x223 146x225 148x231 150x234 152x236 154x239 "
    "156x245 158x247",
)
_STANDARD = {"HORIZ_ELLIPSE": _ELLIPSES, "VERT_ELLIPSE": _ELLIPSES, "ARCH": _ARCHES}
_WITH_WIDTH = ("RECT_CLOSED", *_STANDARD)
_WITH_THIRD = ("RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")
_WIDER = (1.25, 1.5, 1.75, 2.0, 2.5, 3.0)  # tuning: a box with no headroom, over its own width
_HAIR = 1e-6


@dataclass(frozen=True)
class Size:
    """One barrel, in m."""

    height: float
    width: float  # 0 where the shape has no width of its own
    bore: float  # of the circular pipe that carries as much
    # Figures for its [XSECTIONS] line besides the height, by position, in the file's units.
    figures: Mapping[int, float] = field(default_factory=dict)


def present_size(section: Section, unit: float) -> Size | None:
    """None unless it is a closed gravity conduit. `unit` is the file's length in m."""
    if code := size_code(section):
        return _standard_sizes(section, unit).get(code)
    if not section.closed:
        return None
    width = section.width if section.shape in (*_WITH_WIDTH, *_WITH_THIRD, "CUSTOM") else 0.0
    return Size(section.height, width, section.equivalent_diameter)


def sizes_within(
    section: Section, unit: float, heights: Sequence[float], headroom: float, *, present: bool
) -> tuple[Size, ...]:
    """Those no higher than `headroom`, by rising capacity, with today's too if `present`.

    A standard arch or ellipse takes the others of its series. Any other shape is scaled to
    each of `heights`, and a box that has run out of headroom is then made wider.
    """
    today = present_size(section, unit)
    assert today is not None
    if size_code(section):
        every = list(_standard_sizes(section, unit).values())
    else:
        every = [_scaled(section, today, height, unit) for height in heights]
    if present:
        every = [today, *(size for size in every if abs(size.height - today.height) > 0.005)]
    fitting = sorted((s for s in every if s.height <= headroom + _HAIR), key=lambda s: s.bore)
    if fitting and section.shape == "RECT_CLOSED" and len(fitting) < len(every):
        fitting += _widened(section, fitting[-1], unit)
    return tuple(fitting)


def _scaled(section: Section, today: Size, height: float, unit: float) -> Size:
    if section.shape == "CIRCULAR":
        return Size(height, 0.0, height)
    factor, figures = height / today.height, {}
    if section.shape in (*_WITH_WIDTH, *_WITH_THIRD):
        figures[3] = round(today.width * factor / unit, 3)
    if section.shape in _WITH_THIRD and is_number(third := section.row.word(4)):
        figures[4] = round(float(third) * factor, 3)
    width = figures[3] * unit if figures else today.width * factor
    return Size(height, width, today.bore * factor, figures)


def _widened(section: Section, box: Size, unit: float) -> Iterator[Size]:
    for factor in _WIDER:
        figure = round(box.width * factor / unit, 3)
        area, perimeter = box.height * figure * unit, 2 * (box.height + figure * unit)
        bore = replace(section, area=area, radius=area / perimeter).equivalent_diameter
        yield Size(box.height, figure * unit, bore, {3: figure})


def size_code(section: Section) -> int:
    """The engine reads a size code from the third figure, or from the first if it stands alone."""
    if section.shape not in _STANDARD:
        return 0
    first, second, third = (
        float(word) if is_number(word := section.row.word(i)) else 0.0 for i in (2, 3, 4)
    )
    return int(first if second == 0 else third)


def _standard_sizes(section: Section, unit: float) -> dict[int, Size]:
    """The series that the conduit's code belongs to, by code."""
    first = 1
    for series in map(str.split, _STANDARD[section.shape]):
        if first <= size_code(section) < first + len(series):
            return {k: _standard(section, k, text, unit) for k, text in enumerate(series, first)}
        first += len(series)
    return {}


def _standard(section: Section, code: int, text: str, unit: float) -> Size:
    rise, span = (float(inches) * INCH for inches in text.split("x"))
    # Near enough for an estimate: the hydraulic radius is 0.3 of the rise in all of them.
    bore = replace(section, area=math.pi / 4 * rise * span, radius=0.3 * rise).equivalent_diameter
    height, width = (span, rise) if section.shape == "VERT_ELLIPSE" else (rise, span)
    return Size(height, width, bore, {3: round(width / unit, 4), 4: code})
