"""Green works on part of a subcatchment, as SWMM LIDs that take the place of paving."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, values_of
from swmmopt.inp.document import Row, key
from swmmopt.inp.edit import Token
from swmmopt.inp.external import references
from swmmopt.inp.select import assign, lock_on, unlocked
from swmmopt.inp.subcatchments import Subcatchment, lid_area, subcatchments
from swmmopt.measures.base import MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import InflowCut
from swmmopt.measures.entry import (
    Entry,
    Refused,
    not_found,
    snapped,
)
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Size
from swmmopt.settings.uses import WHOLE_LIFE, by, when
from swmmopt.units import INCH, Units

Practice = Literal["rain_garden", "permeable_paving", "green_roof", "disconnected_roof"]
Price = tuple[Amount, Amount]

# These are tuning.
_STEPS = 5  # sizes on offer
_LEAST_SERVED = 50.0  # m²
_GRASS_RUNOFF = 0.3  # of pervious ground in a heavy storm, against paving
_UNKNOWN_SEEPAGE = 0.001  # m/h: a clay's, where the model gives only a curve number
_RUNOFF_ERROR = 2.0  # points more than today's, at which the engine's LIDs are not to be trusted
_PAVING_DRAINS_IN = 24.0  # h
_LEAST_LEFT = 1e-3  # of a width, since one of 0 would shed nothing


@dataclass(frozen=True)
class _Type:
    name: Practice
    codes: tuple[str, ...]  # SWMM's, ours first
    footprint: float  # its own area, over the paving that it serves and replaces
    holds: float  # m of water over that area, in the layers that `_layers` gives it
    soaking: float  # tuning: the h for which seepage adds to that in a storm


_TYPES = (
    _Type("rain_garden", ("RG", "BC"), 0.1, 0.15 + 0.45 * 0.35, 1.0),
    _Type("permeable_paving", ("PP",), 0.5, 0.3 / 3 + 0.1 * 0.15 / 1.15, 1.0),
    _Type("green_roof", ("GR",), 1.0, 0.1 * 0.2, 0.0),
    _Type("disconnected_roof", ("RD",), 1.0, 0.0015, 0.2),
)


def _price(default: tuple[float, float], what: str, name: str) -> Price:
    built = when("where green.types has it", lambda o: name in o.table.types or o.facts.started)
    description = f"{what}: [the price of any, the price per m²]."
    return setting(default, description, "money, money/m²", only=by("price") | built)


class Green(Table):
    """Green works in `rehab`, one type to a subcatchment. The prices are illustrative."""

    types: tuple[Practice, ...] = setting(
        tuple(each.name for each in _TYPES), "What may be built.", min_length=1
    )
    # US EPA, National Stormwater Calculator: its cost curves in 2014 dollars, at the low end for
    # a complex site, and for a disconnection at the high end for a simple one.
    rain_garden: Price = _price((10_050, 54), "A garden serves ten times its area", "rain_garden")
    permeable_paving: Price = _price((3750, 85), "Paving serves twice its area", "permeable_paving")
    green_roof: Price = _price((20_800, 81), "Green roofs", "green_roof")
    disconnected_roof: Price = _price(
        (1040, 21), "Roofs that are led onto grass", "disconnected_roof"
    )
    upkeep: float = setting(
        1.5,
        "With [[storms]]: upkeep on top of economics.upkeep.",
        "% a year",
        ge=0,
        le=100,
        only=WHOLE_LIFE,
    )
    max_share: float = setting(
        50.0, "The most of a subcatchment's paving that they serve.", "%", gt=0, le=95
    )
    limits: dict[str, Amount] = setting(
        {},
        "The most paving served in particular subcatchments, by name, pattern or tag. The last "
        "match counts.",
        "m²",
        example={"tag:centre": 2000},
    )
    seepage: float | None = setting(
        None,
        "Into the ground below gardens and paving. Default: the subcatchment's own least rate, or "
        "1 mm/h where it has a curve number.",
        "mm/h",
        example=5,
        ge=0,
        le=10_000,
    )
    lock: tuple[str, ...] = setting(
        (), f"Subcatchments that get none. {SELECTORS}", example=["tag:industrial"]
    )
    allow: tuple[str, ...] | None = setting(
        None, "If given, only these may. lock beats allow.", example=["tag:housing"]
    )


@dataclass(frozen=True, kw_only=True)
class GreenWork(Work):
    """`id` is the subcatchment, and `after` the work's own area in m², which was paved.

    Attributes:
        practice: "rain_garden", "permeable_paving", "green_roof" or "disconnected_roof".
        served_m2: The paving whose rain it takes, with that which it replaces.
    """

    practice: str
    served_m2: float


class GreenEntry(Entry):
    type: Practice = setting(..., "What is built.")
    area: Size = setting(..., "Its own area, which was paved.", "m²")

    @property
    def identity(self) -> tuple[str, ...]:
        return *super().identity, self.type

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        return {"type": work["practice"], "area": work["after"]}


@MEASURES.register
class GreenWorks(Measure):
    """Site 4i + t is type t on subcatchment i, and its size is the m² of paving that it serves."""

    kind, name, order, noun = "green", "green", 9, "green work"
    Options = Green
    options: Green
    Sizes = GreenEntry
    size_limits = ("max_share", "limits")
    may_clash = True
    spoils = ("same runoff",)
    symbol, linear = Symbol("Green works", "circle", "green"), False
    figures: ClassVar = {
        "practice": ("Type", ""),
        "after": ("Area", "m²"),
        "served_m2": ("Paving served", "m²"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        options, self._areas = self.options, subcatchments(self.model)
        self._free = unlocked(self._areas, options.allow, options.lock, self.name)
        self._limits = assign(self._areas, options.limits, "green.limits")
        self._served: dict[int, float] = {}  # m², in a user's own scheme

    def sites(self) -> Iterable[int]:
        return range(len(_TYPES) * len(self._areas))

    def sizes(self, index: int) -> Sequence[float]:
        if self._unfit(index):
            return ()
        most = self._most(index)
        sizes = {10.0 * math.floor(most * k / _STEPS / 10 + 1e-9) for k in range(1, _STEPS + 1)}
        return sorted(size for size in sizes if size >= _LEAST_SERVED)

    def obstacle(self, index: int) -> str:
        area, type_ = self._at(index)
        why = self._unfit(index) or ("" if self.sizes(index) else "too little of it may change")
        return why and f"{area.id} can take no {_words(type_.name)}: {why}"

    def place(self, index: int) -> Place:
        return Place(self._at(index)[0].node or 0)

    def price(self, index: int, size: float) -> float:
        type_ = self._at(index)[1]
        fixed, rate = getattr(self.options, type_.name)
        return float(fixed + rate * type_.footprint * size)

    def running_cost(self, index: int, size: float) -> float:
        return self.options.upkeep / 100 * self.price(index, size)

    def effect(self, index: int, size: float) -> InflowCut:
        area, type_ = self._at(index)
        depth = type_.holds + type_.soaking * self._seepage(area)
        share = size / max(self._shedding[area.node], size)
        return InflowCut(area.node or 0, share, depth * type_.footprint * size)

    def build(self, construction: Construction, index: int, size: float) -> None:
        model, edit, (area, type_) = construction.model, construction.edit, self._at(index)
        name, own = construction.new_name(f"{area.id}_{type_.name}"), type_.footprint * size
        edit.add("LID_CONTROLS", [name, type_.codes[0]])
        for layer in _layers(type_.name, self._seepage(area), us=model.units.us):
            edit.add("LID_CONTROLS", [name, *layer])
        paved = max(area.paved - own, 0.0)
        _leave_paving(construction, area, paved)
        taken = round(100 * (size - own) / max(paved * area.connected, size - own, 1e-9), 6)
        # It sheds its water over as short a way as a roof or a bay of parking does.
        width = 0 if type_.name == "rain_garden" else round(own / 10 / model.units.length, 2)
        to_grass = int(type_.name == "disconnected_roof")
        usage: list[Token] = [1, round(own / model.units.area, 4), width, 0, taken, to_grass]
        edit.add("LID_USAGE", [area.id, name, *usage, "*", "*", 0])
        construction.changes(area.id, "Subcatch")
        construction.changes(name)

    def recognise(self, difference: Difference) -> dict[int, float]:
        old, new, found = self.model.document, difference.new.document, dict[int, float]()
        twins = {twin.row.word(0): twin for twin in subcatchments(difference.new)}
        for i, area in enumerate(self._areas):
            had = Counter(map(_usage, old.named("LID_USAGE", area.id)))
            rows = new.named("LID_USAGE", area.id)
            added, twin = (
                [row for row in rows if _usage(row) not in had],
                twins.get(area.row.word(0)),
            )
            if not (added and twin) or difference.is_accounted(area.id, "LID_USAGE"):
                continue
            types = [_type_of(new.named("LID_CONTROLS", row.word(1))) for row in added]
            if None in types or len(rows) - len(added) != had.total():
                continue
            for row, t in zip(added, types, strict=True):
                index, own = len(_TYPES) * i + (t or 0), lid_area(difference.new, row)
                found[index] = found.get(index, 0.0) + own / self._at(index)[1].footprint
                taken = new.number(row, 6, "share", 0) / 100 * twin.paved * twin.connected
                self._served[index] = self._served.get(index, 0.0) + own + taken
                self.found_as[index] = (*self.found_as.get(index, (area.id,)), row.tokens[1])
                if not old.named("LID_CONTROLS", row.word(1)):
                    difference.account_for(row.word(1), "LID_CONTROLS")
            difference.account_for(area.id, "LID_USAGE")
            for section in _changed_by_lids(difference, area, twin):
                difference.account_for(area.id, section)
        return {index: size for index, size in found.items() if size}

    def name_of(self, index: int) -> str:
        return self._at(index)[0].id

    def entry(self, index: int, size: float) -> dict[str, Any]:
        area, type_ = self._at(index)
        return {"id": area.id, "type": type_.name, "area": type_.footprint * size}

    def adopt(self, entry: GreenEntry) -> tuple[int, float]:
        names = [area.id for area in self._areas]
        if key(entry.id) not in (keys := list(map(key, names))):
            raise not_found("subcatchment", entry.id, names, self.model.name)
        t = [type_.name for type_ in _TYPES].index(entry.type)
        index = len(_TYPES) * keys.index(key(entry.id)) + t
        if why := self._impossible(index):
            raise Refused("id", f"{entry.id} can take no {_words(entry.type)}: {why}. Take it out.")
        area, type_ = self._at(index)
        size = snapped(entry.area / type_.footprint, self.sizes(index))
        if size >= _untreated(area):
            served, has = (
                self.context.units.text(a, "m²", ",.0f") for a in (size, _untreated(area))
            )
            raise Refused(
                "area",
                f"it would serve {served} of paving, and {area.id} has {has} that drains straight "
                "to the sewer. Give a smaller area.",
            )
        return index, size

    def lock(self, index: int) -> str:
        options, i = self.options, index // len(_TYPES)
        if self._at(index)[1].name not in options.types:
            return "green.types"
        own = lock_on(self._areas, i, options.allow, options.lock, self.name)
        return own or ("green.limits" if self._limits.get(i) == 0 else "")

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        area, type_ = self._at(index)
        own, served = type_.footprint * size, self._served.get(index, size)
        cost = self.price(index, size)
        return GreenWork(self.kind, area.id, 0.0, own, cost, practice=type_.name, served_m2=served)

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, GreenWork)
        own, served = (units.text(area, "m²", ",.0f") for area in (work.after, work.served_m2))
        text = f"{own} of {_words(work.practice)}"
        return text if own == served else f"{text}, serving {served} of paving"

    @staticmethod
    def quantity(work: Work, units: Units) -> tuple[float, str]:
        return work.after / units.area, units.area_label

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return units.area, units.area_label

    def price_basis(self) -> str:
        prices = ((name, *getattr(self.options, name)) for name in self.options.types)
        each = "; ".join(f"{_words(name)} {fixed:,g} + {rate:,g} A" for name, fixed, rate in prices)
        return f"In {self.context.settings.currency}, with A its own area in m²: {each}."

    @property
    def default_prices(self) -> bool:
        return not self.options.model_fields_set >= set(self.options.types)

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        if names := [self._at(index)[0].id for index in self.works_in(design)]:
            yield (
                f"Green works ({some(dict.fromkeys(names))}) assume that so much roof or paving "
                "can be had, and that the ground takes water. They start the run dry, so they "
                "hold less than this after wet weather."
            )
            pairs = zip(runs, self.context.baselines, strict=True)
            errors = (
                abs(new.diagnostics.runoff_error) - abs(old.diagnostics.runoff_error)
                for new, old in pairs
                if new.diagnostics and old.diagnostics
            )
            if (rise := max(errors, default=0.0)) > _RUNOFF_ERROR:
                yield (
                    f"With the green works, SWMM's continuity error for runoff rises by {rise:.0f} "
                    "points. Use a shorter WET_STEP that divides the rain's interval."
                )

    def _at(self, index: int) -> tuple[Subcatchment, _Type]:
        i, t = divmod(index, len(_TYPES))
        return self._areas[i], _TYPES[t]

    def _most(self, index: int) -> float:
        """The m² of paving that it may serve."""
        area, type_ = self._at(index)
        limit = self._limits.get(index // len(_TYPES), math.inf)
        grass = area.area - area.paved if type_.name == "disconnected_roof" else math.inf
        return min(_untreated(area) * self.options.max_share / 100, limit, grass)

    def _unfit(self, index: int) -> str:
        type_ = self._at(index)[1]
        if index // len(_TYPES) not in self._free or type_.name not in self.options.types:
            return "the settings of [green] allow none"
        return self._impossible(index)

    def _impossible(self, index: int) -> str:
        area, type_ = self._at(index)
        if self._runoff_is_given:
            return "the model reads its runoff from a file, or ignores its rain"
        if area.node is None:
            return "its runoff reaches no node"
        if not _untreated(area):
            return "it has no paving that drains straight to the sewer"
        if type_.name == "disconnected_roof" and area.paved >= area.area:
            return "it has no grass"
        return ""

    def _seepage(self, area: Subcatchment) -> float:
        """In m/h."""
        if self.options.seepage is not None:
            return self.options.seepage / 1000
        return _UNKNOWN_SEEPAGE if area.seepage is None else area.seepage

    @cached_property
    def _runoff_is_given(self) -> bool:
        document = self.model.document
        read = any(ref.kind == "RUNOFF" and not ref.written for ref in references(document))
        return read or document.option("IGNORE_RAINFALL") == "YES"

    @cached_property
    def _shedding(self) -> dict[int | None, float]:
        """By node, the m² of paving that would shed as much as all that drains to it."""
        total: dict[int | None, float] = {}
        for area in self._areas:
            direct = area.paved * area.connected
            total[area.node] = (
                total.get(area.node, 0.0) + direct + _GRASS_RUNOFF * (area.area - direct)
            )
        return total


def _leave_paving(construction: Construction, area: Subcatchment, paved: float) -> None:
    """Cut a subcatchment's paving to so many m², and let each m² that is left drain as it did.

    SWMM's imperviousness is that of what the LIDs leave. It drains paving and grass each in
    proportion to width / (area × Manning's n). So the width shrinks with the paving, and the
    grass, whose area stays, has its n cut to match.
    """
    document, edit = construction.model.document, construction.edit
    row, grass = document.named("SUBCATCHMENTS", area.id)[0], area.area - area.paved
    left = max(paved / area.paved, _LEAST_LEFT)

    def scaled(row: Row, position: int) -> float:
        return float(f"{document.number(row, position, 'figure', 0) * left:.6g}")

    edit.set(row, {4: round(100 * paved / max(paved + grass, 1e-9), 6), 5: scaled(row, 5)})
    if grass > 0:
        subareas = document.named("SUBAREAS", area.id)[-1]
        edit.set(subareas, {2: scaled(subareas, 2)})


def _changed_by_lids(difference: Difference, old: Subcatchment, new: Subcatchment) -> Iterator[str]:
    """The sections whose rows have changed no more than `_leave_paving` would change them."""
    left = min(new.paved / old.paved, 1.0) if old.paved else 1.0

    def shrunk(was: list[float | str], now: list[float | str], k: int) -> bool:
        a, b = was[k], now[k]
        within = isinstance(a, float) and isinstance(b, float) and 0.99 * left * a <= b <= a
        return within and was[:k] + was[k + 1 :] == now[:k] + now[k + 1 :]

    was, now = values_of([old.row], 8), values_of([new.row], 8)
    replaced = old.paved - new.paved <= (old.area - new.area) * 1.01 + 1e-4 * old.area
    if replaced and shrunk(was[:3] + was[4:], now[:3] + now[4:], 3):
        yield "SUBCATCHMENTS"
    was, now = (
        values_of(model.document.named("SUBAREAS", old.id)[-1:], 7)
        for model in (difference.old, difference.new)
    )
    if replaced and shrunk(was, now, 1):
        yield "SUBAREAS"


def _untreated(area: Subcatchment) -> float:
    """The m² of paving that drains straight to the sewer."""
    return area.paved * area.connected * max(1 - area.treated, 0.0)


def _words(practice: str) -> str:
    return practice.replace("_", " ")


def _usage(row: Row) -> tuple[float | str, ...]:
    return tuple(values_of([row], 7)[:7])


def _type_of(control: Sequence[Row]) -> int | None:
    codes = {row.word(1) for row in control}
    return next((t for t, each in enumerate(_TYPES) if not codes.isdisjoint(each.codes)), None)


def _layers(practice: Practice, seepage: float, *, us: bool) -> list[list[Token]]:
    """Rows of [LID_CONTROLS] with typical figures, on a ground that takes `seepage` m/h."""
    unit = INCH if us else 0.001

    def mm(figure: float) -> float:
        """A depth in mm or a rate in mm/h, in the file's units."""
        return round(figure * 0.001 / unit, 5)

    ground = round(seepage / unit, 5)
    if practice == "rain_garden":
        return [
            ["SURFACE", mm(150), 0, 0, 0, 0],
            ["SOIL", mm(450), 0.45, 0.2, 0.1, mm(100), 40, mm(50)],
            ["STORAGE", 0, 0.75, ground, 0],
        ]
    if practice == "permeable_paving":
        # An orifice's law, C √h, empties a depth D of porosity p in 2 p √D / C.
        drain = round(2 / 3 * math.sqrt(mm(300)) / _PAVING_DRAINS_IN, 4)
        return [
            ["SURFACE", mm(1.5), 0, 0.012, 1, 0],
            ["PAVEMENT", mm(100), 0.15, 0, mm(2500), 0],
            ["STORAGE", mm(300), 0.5, ground, 0],
            ["DRAIN", drain, 0.5, 0, 0],
        ]
    if practice == "green_roof":
        return [
            ["SURFACE", mm(25), 0, 0.1, 2, 0],
            ["SOIL", mm(100), 0.5, 0.3, 0.1, mm(500), 40, mm(50)],
            ["DRAINMAT", mm(25), 0.5, 0.1],
        ]
    return [["SURFACE", mm(1.5), 0, 0.012, 10, 0], ["DRAIN", 0, 0, 0, 0]]
