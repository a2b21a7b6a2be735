"""An existing orifice resized, or a weir's length or crest changed."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import some
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, shape_of, values_of
from swmmopt.inp.model import ModelLink
from swmmopt.inp.operation import links_set
from swmmopt.inp.shapes import Section
from swmmopt.measures.base import LEVEL_TOLERANCE, MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Rating
from swmmopt.measures.entry import (
    Entry,
    Refused,
    link_named,
    snapped,
)
from swmmopt.measures.locks import held_links, lock_on_link
from swmmopt.measures.pricing import all_given
from swmmopt.measures.work import Work
from swmmopt.settings.base import Table, setting
from swmmopt.settings.kinds import SELECTORS, Amount, Size
from swmmopt.units import INCH, Units

_STEPS_IN_DOUBLING = 4  # tuning: of an opening's area
_CREST_STEPS = (1, 2, 3, 4, 6, 8, 10, 14, 20, 30, 40)  # tuning: multiples of 50 mm or 2 in
_LEAST_WEIR_OPENING = 0.1  # m, from a raised crest to the top of its opening
_DRY_MARGIN = 0.05  # m, from dry weather's level to a lowered crest
_LEAST_HEAD = 0.1  # m; tuning: the head at which a weir that hardly spills is rated
_LEAST_GAIN = 0.02  # tuning: of a weir whose crest is raised above today's water
_SAME = 0.002  # m; less is the rounding of a program that saved the model again
_WEIR_EXPONENT = 1.5


class Regulators(Table):
    """Changes to existing orifices and weirs in `rehab`. The prices are illustrative."""

    orifice: Amount = setting(3000.0, "The price of resizing an orifice.", "money")
    weir: Amount = setting(5000.0, "The price of any change to a weir.", "money")
    weir_length: Amount = setting(2000.0, "Added to that, for a longer weir.", "money/m")
    max_factor: float = setting(
        4.0, "An orifice's area or a weir's length changes by this factor at most.", ge=1, le=100
    )
    min_opening: Amount = setting(0.1, "No opening is made narrower than this.", "m")
    max_raise: float = setting(0.5, "A crest is raised by at most this.", "m", ge=0, le=10)
    max_lowering: float = setting(0.5, "A crest is lowered by at most this.", "m", ge=0, le=10)
    lock: tuple[str, ...] = setting(
        (), f"Orifices and weirs that stay as they are. {SELECTORS}", example=["tag:consented"]
    )
    allow: tuple[str, ...] | None = setting(
        None, "If given, only these may change. lock beats allow.", example=["Pond*"]
    )


@dataclass(frozen=True, kw_only=True)
class RegulatorWork(Work):
    """`before` and `after` are in m.

    Attributes:
        dimension: What they measure: an orifice's "diameter" or "width", a weir's "length", or
            the level of its "crest" above the model's datum.
        pass_forward_m3_s: Its peak flow in any storm.
    """

    dimension: str
    pass_forward_m3_s: float


class RegulatorEntry(Entry):
    diameter: Size | None = setting(None, "Of a round orifice.", "m", le=20)
    width: Size | None = setting(None, "Of another orifice.", "m", le=100)
    length: Size | None = setting(None, "Of a weir.", "m", le=1000)
    crest: float | None = setting(None, "The level of a weir's crest.", "m")

    @property
    def dimensions(self) -> list[str]:
        keys = ("diameter", "width", "length", "crest")
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if len(self.dimensions) != 1:
            raise ValueError(
                "needs just one of diameter, width, length and crest. A weir that changes in both "
                "length and crest is two works"
            )
        return self

    @property
    def identity(self) -> tuple[str, ...]:
        return *super().identity, *self.dimensions

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        return {work["dimension"]: work["after"]}


@MEASURES.register
class Regulator(Measure):
    """Site 2i is the opening of link i, and its size the new diameter, width or length in m.

    Site 2i + 1 is its crest, and its size the m from the new crest to the top of the opening,
    which stays where it is.
    """

    kind, name, order, noun = "regulator", "regulators", 7, "regulator"
    Options = Regulators
    options: Regulators
    Sizes = RegulatorEntry
    size_limits = ("max_factor", "min_opening", "max_raise", "max_lowering")
    may_clash = True
    symbol, linear = Symbol("Regulator", "diamond", "purple"), True
    figures: ClassVar = {
        "dimension": ("Changed", ""),
        "before": ("Before", "m"),
        "after": ("After", "m"),
        "pass_forward_m3_s": ("Peak flow", "m³/s"),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        links, options = self.model.links, self.options
        self._sections = {
            i: link.section
            for i, link in enumerate(links)
            if link.kind in ("orifice", "weir") and link.section
        }
        self._held = {i: f"a control rule moves {links[i].id}" for i in links_set(self.model)}
        self._held |= {
            i: f"{links[i].id} is a road"
            for i in self._sections
            if links[i].row.word(3) == "ROADWAY"
        }
        self._held |= held_links(context, options.allow, options.lock, self.name)
        self._least_step = INCH / 2 if context.units.us else 0.01
        self._crest_step = 2 * INCH if context.units.us else 0.05

    def sites(self) -> Iterable[int]:
        for i in self._sections:
            yield 2 * i
            if self._has_crest(i):
                yield 2 * i + 1

    def sizes(self, index: int) -> Sequence[float]:
        i, is_crest = divmod(index, 2)
        if i not in self._sections or i in self._held:
            return ()
        if is_crest:
            return self._crests(i) if self._has_crest(i) else ()
        return self._openings(i)

    def obstacle(self, index: int) -> str:
        i = index // 2
        if i not in self._sections or self.sizes(2 * i) or self.sizes(2 * i + 1):
            return ""
        name = self.model.links[i].id
        return self._held.get(i, f"the limits of [regulators] and its chamber leave {name} no size")

    def place(self, index: int) -> Place:
        return Place(self.model.links[index // 2].up, index // 2)

    def price(self, index: int, size: float) -> float:
        (i, is_crest), options = divmod(index, 2), self.options
        if self.model.links[i].kind == "orifice":
            return options.orifice
        longer = 0.0 if is_crest else max(size - self._sections[i].width, 0.0)
        return options.weir + options.weir_length * longer

    def effect(self, index: int, size: float) -> Rating:
        i, is_crest = divmod(index, 2)
        link, section = self.model.links[i], self._sections[i]
        if not is_crest:
            if section.shape == "CIRCULAR":
                return Rating(i, (size / section.height) ** 2)
            banks = self._banks(section)
            return Rating(i, (size + banks) / (section.width + banks))
        level = self.model.nodes[link.up].invert + self.context.baselines[-1].peak_depth[link.up]
        head, lowered = max(float(level) - link.invert_up, _LEAST_HEAD), size - section.height
        gain = max(1 + lowered / head, 0.0) ** _WEIR_EXPONENT
        return Rating(i, max(gain, _LEAST_GAIN * size / section.height))

    def build(self, construction: Construction, index: int, size: float) -> None:
        i, is_crest = divmod(index, 2)
        link, edit = construction.model.links[i], construction.edit
        assert link.section
        position = 2 if is_crest or link.section.shape == "CIRCULAR" else 3
        edit.set(link.section.row, {position: construction.length(size)})
        if is_crest:
            node = construction.model.nodes[link.up]
            edit.set(link.row, {4: construction.offset(node.id, self._crest(i, size))})
        construction.changes(link.id, "Link")

    def recognise(self, difference: Difference) -> dict[int, float]:
        found = {}
        for i, old in self._sections.items():
            link, twin = self.model.links[i], difference.link(i)
            new, rows = twin.section, link.row.section
            taken = any(difference.is_accounted(link.id, each) for each in ("XSECTIONS", rows))
            if taken or not new or twin.kind != link.kind:
                continue
            if link.kind == "orifice":
                if shape_of(link) != shape_of(twin):
                    found[2 * i] = _same_area(old, new)
                    difference.account_for(link.id, "XSECTIONS")
                continue
            if new.shape != old.shape:
                continue
            if abs(new.width - old.width) > _SAME:
                found[2 * i] = new.width
            if moved := abs(twin.invert_up - link.invert_up) > _SAME:
                found[2 * i + 1] = old.height + link.invert_up - twin.invert_up or LEVEL_TOLERANCE
                if _but_for_crest(link) == _but_for_crest(twin):
                    difference.account_for(link.id, rows)
            if moved or (2 * i in found and new.height == old.height):
                difference.account_for(link.id, "XSECTIONS")
        return found

    def entry(self, index: int, size: float) -> dict[str, Any]:
        figure = self._crest(index // 2, size) if index % 2 else size
        return {"id": self.name_of(index), self._dimension(index): figure}

    def adopt(self, entry: RegulatorEntry) -> tuple[int, float]:
        i, (dimension,) = link_named(self.model, entry.id, "orifice", "weir"), entry.dimensions
        link, size = self.model.links[i], getattr(entry, dimension)
        own = {self._dimension(k): k for k in (2 * i, 2 * i + 1)[: 1 + self._has_crest(i)]}
        if dimension not in own:
            raise Refused(dimension, f"{link.id} has no {dimension}. Give its {' or '.join(own)}.")
        if dimension == "crest":
            lowest, top = self.model.nodes[link.up].invert, self._crest(i, 0.0)
            if not lowest - LEVEL_TOLERANCE <= size < top - _SAME:
                low, high = (self.context.units.text(z, "m", ",.2f") for z in (lowest, top))
                raise Refused(
                    dimension,
                    f"its crest must lie between the chamber's invert, {low}, and the top of its "
                    f"opening, {high}. Give a level, not an offset.",
                )
            size = top - size
        return own[dimension], snapped(size, self.sizes(own[dimension]))

    def shares_rows(self, index: int, other: int) -> bool:
        return index // 2 == other // 2

    def within_limits(self, index: int, size: float) -> float:
        section, sizes = self._sections[index // 2], self.sizes(index)
        had = section.height if index % 2 or section.shape == "CIRCULAR" else section.width
        if not self.limits_given:
            return size
        nearest = min(max(size, min([had, *sizes])), max([had, *sizes]))
        return 0.0 if nearest == had else nearest

    def _dimension(self, index: int) -> str:
        i, is_crest = divmod(index, 2)
        if is_crest or self._sections[i].shape == "CIRCULAR":
            return "crest" if is_crest else "diameter"
        return "length" if self.model.links[i].kind == "weir" else "width"

    def lock(self, index: int) -> str:
        return lock_on_link(
            self.context, index // 2, self.options.allow, self.options.lock, self.name
        )

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        i, is_crest = divmod(index, 2)
        link, section = self.model.links[i], self._sections[i]
        dimension = self._dimension(index)
        before, after = section.height if dimension == "diameter" else section.width, size
        if is_crest:
            before, after = link.invert_up, self._crest(i, size)
        flow = max(float(run.peak_flow[i]) for run in runs)
        cost = self.price(index, size)
        return RegulatorWork(
            self.kind, link.id, before, after, cost, dimension=dimension, pass_forward_m3_s=flow
        )

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, RegulatorWork)
        if work.dimension in ("diameter", "width"):
            was, now = map(units.diameter_text, (work.before, work.after))
            return f"orifice {work.dimension} from {was} to {now}"
        now = units.text(work.after, "m", ",.2f")
        if work.dimension == "length":
            return f"weir length from {work.before / units.length:,.2f} to {now}"
        change = units.text(abs(work.after - work.before), "m", ".2f")
        return (
            f"weir crest {'raised' if work.after > work.before else 'lowered'} {change}, to {now}"
        )

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return units.length, units.length_label

    def price_basis(self) -> str:
        options, money = self.options, self.context.settings.currency
        return (
            f"{options.orifice:,.0f} {money} for an orifice. {options.weir:,.0f} for a weir, and "
            f"{options.weir_length:,.0f} for each metre added to it."
        )

    @property
    def default_prices(self) -> bool:
        return not all_given(self.options, "orifice", "weir", "weir_length")

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        links, works = self.model.links, self.works_in(design).items()
        if opened := [links[k // 2].id for k, size in works if self.effect(k, size).gain > 1]:
            yield (
                f"Regulators are opened further ({some(dict.fromkeys(opened))}). If one spills to "
                "a watercourse or holds a consented flow, put it in regulators.lock, or name its "
                "outfall in overflows.nodes."
            )

    def _has_crest(self, i: int) -> bool:
        """A notch's angle would change with its height."""
        return self.model.links[i].kind == "weir" and self._sections[i].shape != "TRIANGULAR"

    def _crest(self, i: int, size: float) -> float:
        return self.model.links[i].invert_up + self._sections[i].height - size

    def _banks(self, section: Section) -> float:
        """The mean width in m that sloping ends add to a weir."""
        if section.shape != "TRAPEZOIDAL":
            return 0.0
        slopes = sum(self.model.document.number(section.row, k, "side slope", 0) for k in (4, 5))
        return slopes * section.height / 2

    def _openings(self, i: int) -> list[float]:
        link, section, options = self.model.links[i], self._sections[i], self.options
        is_round, step = section.shape == "CIRCULAR", self._least_step
        had = section.height if is_round else section.width
        steps = math.floor(math.log2(options.max_factor) * _STEPS_IN_DOUBLING + 1e-9)
        factors = (2 ** (k / _STEPS_IN_DOUBLING) for k in range(-steps, steps + 1) if k)
        wanted = (had * (math.sqrt(factor) if is_round else factor) for factor in factors)
        # Rounded towards today's size, so as to stay within the limit.
        whole = (
            math.floor(s / step + 1e-6) if s > had else math.ceil(s / step - 1e-6) for s in wanted
        )
        sizes = {round(count * step, 6) for count in whole}
        least, most = min(options.min_opening, had), math.inf
        if is_round and link.row.word(3) == "SIDE":  # its crown must leave the rim where it is
            node = self.model.nodes[link.up]
            most = max(node.invert + float(self.context.depth[link.up]) - link.invert_up, had)
            if self.context.has_no_ground(link.up) and most <= had + LEVEL_TOLERANCE:
                least = had
        return sorted(s for s in sizes if least <= s <= most and abs(s - had) > _SAME)

    def _crests(self, i: int) -> list[float]:
        link, height, options = self.model.links[i], self._sections[i].height, self.options
        up, down = self.model.nodes[link.up], self.model.nodes[link.down]
        dry = up.invert + self.context.dry_depth(link.up) + _DRY_MARGIN
        lowering = min(options.max_lowering, link.invert_up - max(dry, down.invert))
        raising = min(options.max_raise, height - _LEAST_WEIR_OPENING)
        steps = [k * self._crest_step for k in _CREST_STEPS]
        raised = [height - step for step in steps if step <= raising + LEVEL_TOLERANCE]
        lowered = [height + step for step in steps if step <= lowering + LEVEL_TOLERANCE]
        return sorted(round(size, 6) for size in raised + lowered)


def _same_area(old: Section, new: Section) -> float:
    """The diameter or width at which today's orifice would have the area of the new one."""
    return math.sqrt(new.area * 4 / math.pi) if old.shape == "CIRCULAR" else new.area / old.height


def _but_for_crest(link: ModelLink) -> list[float | str]:
    values = values_of([link.row])
    return values[:3] + values[4:]
