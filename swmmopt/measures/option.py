"""The user's own alternatives: each a changed model and a price, taken whole or not at all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from swmmopt.engine.job import Run
from swmmopt.errors import InputError, some
from swmmopt.files import read_bytes
from swmmopt.inp.construction import Construction
from swmmopt.inp.difference import Difference, owned_rows, require_same_network, value_of
from swmmopt.inp.document import KNOWN_SECTIONS, Document, Row, key
from swmmopt.inp.external import references
from swmmopt.inp.model import Model
from swmmopt.inp.read import LINK_SECTIONS, NODE_SECTIONS, parse_model
from swmmopt.inp.repair import repair
from swmmopt.inp.subcatchments import subcatchments
from swmmopt.measures.base import MEASURES, Context, Measure, Place, Symbol
from swmmopt.measures.design import Design
from swmmopt.measures.effects import Alteration
from swmmopt.measures.entry import (
    Entry,
    Refused,
    not_found,
)
from swmmopt.measures.work import Work
from swmmopt.settings.base import SettingsPath, Table, setting
from swmmopt.settings.kinds import Amount
from swmmopt.settings.uses import WHOLE_LIFE
from swmmopt.units import Units

# The weather and the manner of the run are no work. Of a drawing, only new objects' rows are.
_CONDITIONS = (
    "OPTIONS",
    "FILES",
    "RAINGAGES",
    "TEMPERATURE",
    "EVAPORATION",
    "ADJUSTMENTS",
    "EVENTS",
)
_DRAWING = ("COORDINATES", "VERTICES", "POLYGONS")
_IGNORED = ("TITLE", "REPORT", "TAGS", "LABELS", "SYMBOLS", "BACKDROP", "PROFILES", "MAP")
_TAKEN = sorted(KNOWN_SECTIONS.difference(_CONDITIONS, _DRAWING, _IGNORED))
# By SWMM's word for a group of tags, the sections whose rows are named after its objects.
_GROUPS = {
    "Node": (*NODE_SECTIONS, "INFLOWS", "DWF", "RDII", "TREATMENT"),
    "Link": (*LINK_SECTIONS, "XSECTIONS", "LOSSES", "INLET_USAGE"),
    "Subcatch": ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "LID_USAGE", "GROUNDWATER"),
}
_GROUP_OF = {section: group for group, sections in _GROUPS.items() for section in sections}
_BLANKS = (0.0, "NO", "*")  # what SWMM's desktop program pads a row with
# By section, a place after the name and the value that it has when left out.
_UNSAID = {"XSECTIONS": (5, 1.0), "WEIRS": (8, "YES"), "SUBAREAS": (6, 100.0)}
_DIGITS = 7  # significant ones that survive saving a model again


class Offer(Table):
    """One alternative of your own, each under its own header."""

    name: str | None = setting(
        None, "What reports call it. Default: its file's name.", example="Tunnel", max_length=60
    )
    model: SettingsPath | None = setting(
        None, "A copy of today's model with only this alternative drawn in.", example="tunnel.inp"
    )
    price: Amount | None = setting(None, "Its price.", "money", example=450_000)
    upkeep: Amount = setting(
        0.0,
        "With [[storms]]: a year's energy and upkeep, on top of economics.upkeep.",
        "money",
        only=WHOLE_LIFE,
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.model is None or self.price is None:
            raise ValueError("needs a model and a price. Add them")
        return self

    @property
    def title(self) -> str:
        assert self.model
        return self.name or self.model.stem


class Alternatives(Table):
    """Your own alternatives in `rehab`, each taken whole or not at all."""

    lock: tuple[str, ...] = setting(
        (), "The names of those to leave out of this search.", example=["Tunnel"]
    )
    offers: tuple[Offer, ...] = ()

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [key(offer.title) for offer in self.offers]
        if len(set(names)) < len(names):
            raise ValueError("has two offers of the same name. Rename one")
        if unknown := [name for name in self.lock if key(name) not in names]:
            raise ValueError(f'locks "{unknown[0]}", which is no offer. Correct or remove it')
        return self


@dataclass(frozen=True, kw_only=True)
class OptionWork(Work):
    """`id` is the alternative's name, `before` is 0 and `after` is 1.

    Attributes:
        file: The name of the model that it is drawn in.
    """

    file: str


@dataclass(frozen=True, eq=False)
class _Change:
    """One object's rows in one section, as an alternative has them. None are left if it is gone."""

    section: str
    name: str
    rows: Sequence[Row]

    @property
    def title(self) -> str:
        return f"[{self.section}] {self.name}"


class _Alternative:
    """With `only`, it changes just those of today's objects: names, or titles of changes."""

    def __init__(self, today: Model, offer: Offer, only: Sequence[str] | None = None) -> None:
        assert offer.model
        document, _ = repair(Document.from_bytes(read_bytes(offer.model), offer.model.name))
        self.model = parse_model(document, offer.model.parent)
        require_same_network(today, self.model)
        if (today.units, today.elevation_offsets) != (
            self.model.units,
            self.model.elevation_offsets,
        ):
            raise InputError(
                f"{document.name} has other FLOW_UNITS or LINK_OFFSETS than {today.name}. "
                "Draw the alternative in a copy of that model."
            )
        rain = {("TIMESERIES", row.word(5)) for row in today.document.rows("RAINGAGES")}
        changes = list(_changes(today.document, document, _TAKEN))
        self.changes = [c for c in changes if (c.section, key(c.name)) not in rain]
        if only is not None:
            named, had = set(map(key, only)), cache(partial(owned_rows, today.document))
            self.changes = [
                c
                for c in self.changes
                if key(c.name) not in had(c.section) or named & {key(c.name), key(c.title)}
            ]
        if not self.changes:
            raise InputError(
                f"{document.name} has no work that {today.name} lacks. Draw one in it, or remove "
                "it from options.offers. Other rain or [OPTIONS] are no work."
            )
        others = [*_changes(today.document, document, _CONDITIONS), *changes]
        self.left_out = sorted({c.section for c in others if c not in self.changes})
        self.added = Difference(today, self.model).added
        self.drawing = [
            change
            for change in _changes(today.document, document, _DRAWING)
            if any(key(own.name) == key(change.name) for own in self.changes)
        ]
        self._refuse_files(today.document)
        # The objects that it touches.
        self.names = {(_GROUP_OF.get(c.section, c.section), key(c.name)) for c in self.changes}

    def _refuse_files(self, today: Document) -> None:
        """Only today's files travel with a scheme."""
        for document in (self.model.document, today):
            paths = {ref.row.index for ref in references(document)}
            for change in self.changes:
                for row in owned_rows(document, change.section).get(key(change.name), ()):
                    if row.index in paths:
                        raise document.error(
                            row,
                            f'an alternative cannot change "{change.name}", which names a file. '
                            "Put its values in the model itself, or take the file's name out.",
                        )


class OptionEntry(Entry):
    elements: tuple[str, ...] | None = setting(
        None, "What it changes. Other differences from a later calibration are no part of it."
    )

    @classmethod
    def sizes_of(cls, work: Mapping[str, Any]) -> dict[str, Any]:
        return {"elements": work["elements"]}


@MEASURES.register
class Option(Measure):
    """Its sites are the offers, and its one size is 1."""

    kind, name, order, noun = "option", "options", 10, "option"
    Options = Alternatives
    options: Alternatives
    Sizes = OptionEntry
    may_clash = True
    spoils = ("same runoff", "no switching")
    symbol, linear = Symbol("Your option", "down", "slate"), False
    figures: ClassVar = {}

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._offers = self.options.offers
        self._alternatives = [_Alternative(self.model, offer) for offer in self._offers]
        self._unchecked: set[int] = set()  # named in a scheme that does not say what they change
        self._owned: dict[tuple[Document, str], dict[str, list[Row]]] = {}

    def sites(self) -> Iterable[int]:
        return range(len(self._offers))

    def sizes(self, index: int) -> Sequence[float]:
        locked = key(self._offers[index].title) in map(key, self.options.lock)
        return () if locked else (1.0,)

    def obstacle(self, index: int) -> str:
        return (
            "" if self.sizes(index) else f"{self._offers[index].title} is left out (options.lock)"
        )

    def fits(self, index: int, size: float, design: Design) -> bool:
        """Of two that add an object of the same name, the first stays."""
        earlier = (k for k in self.works_in(design) if k < index)
        return not any(self._overlap(index, k) for k in earlier)

    def _overlap(self, index: int, other: int) -> bool:
        return not self._alternatives[index].names.isdisjoint(self._alternatives[other].names)

    def place(self, index: int) -> Place:
        return Place(self._nodes[index][0])

    def price(self, index: int, size: float) -> float:
        return self._offers[index].price or 0.0

    def running_cost(self, index: int, size: float) -> float:
        return self._offers[index].upkeep

    def effect(self, index: int, size: float) -> Alteration:
        return Alteration(self._nodes[index])

    def build(self, construction: Construction, index: int, size: float) -> None:
        alternative, document = self._alternatives[index], construction.model.document
        construction.adopt(alternative.added)
        for change in alternative.changes:
            self._write(construction, alternative, change)
            group = _GROUP_OF.get(change.section, "")
            construction.changes(change.name, group)
            for section in _GROUPS.get(group, ()):  # no other work may touch the same object
                for row in document.named(section, change.name):
                    construction.relies_on(row)
        for change in alternative.drawing if construction.drawn else ():
            self._write(construction, alternative, change)

    def recognise(self, difference: Difference) -> dict[int, float]:
        document, found, taken = difference.new.document, {}, set[tuple[str, str]]()
        by_size = sorted(self.sites(), key=lambda index: -len(self._alternatives[index].changes))
        for index in by_size:  # one may hold all of another
            changes = self._alternatives[index].changes
            if not taken.isdisjoint(self._alternatives[index].names) or any(
                _content(c.section, self._rows(document, c)) != _content(c.section, c.rows)
                for c in changes
            ):
                continue
            found[index] = 1.0
            taken |= self._alternatives[index].names
            for change in changes:
                is_node = change.section in NODE_SECTIONS
                difference.account_for(change.name, *NODE_SECTIONS if is_node else [change.section])
            for name in self._alternatives[index].added.names:
                difference.account_for(name)
            self._account_for_users(difference, changes)
        return found

    def name_of(self, index: int) -> str:
        return self._offers[index].title

    def entry(self, index: int, size: float) -> dict[str, Any]:
        changes = self._alternatives[index].changes
        return {"id": self.name_of(index), "elements": tuple(change.title for change in changes)}

    def adopt(self, entry: OptionEntry) -> tuple[int, float]:
        names = [offer.title for offer in self._offers]
        if not names:
            raise Refused(
                "id", "the settings have no [[options.offers]]. Give them, with --config."
            )
        if key(entry.id) not in (keys := list(map(key, names))):
            raise not_found("offer", entry.id, names, "[options]")
        index = keys.index(key(entry.id))
        alternative = _Alternative(self.model, self._offers[index], entry.elements)
        self._alternatives[index] = alternative
        self._unchecked = (self._unchecked - {index}) | (
            {index} if entry.elements is None else set()
        )
        return index, 1.0

    def misfit(self, index: int, size: float, design: Design) -> str:
        others = (k for k in self.works_in(design) if k < index and self._overlap(index, k))
        if (other := next(others, None)) is None:
            return ""
        return (
            f"it clashes with option {self.name_of(other)}, which has the same objects. Keep one."
        )

    def lock(self, index: int) -> str:
        return "" if self.sizes(index) else "options.lock"

    def work(self, index: int, size: float, design: Design, runs: Sequence[Run]) -> Work:
        title, file = self._offers[index].title, self._alternatives[index].model.name
        return OptionWork(self.kind, title, 0.0, 1.0, self.price(index, size), file=file)

    @staticmethod
    def describe(work: Work, units: Units) -> str:
        assert isinstance(work, OptionWork)
        return f"as drawn in {work.file}"

    @staticmethod
    def size_unit(units: Units) -> tuple[float, str]:
        return 1.0, "nr"

    def price_basis(self) -> str:
        return "Each at your own price."

    @property
    def default_prices(self) -> bool:
        return False

    def cautions(self, design: Design, runs: Sequence[Run]) -> Iterator[str]:
        for index in sorted(self._unchecked.intersection(self.works_in(design))):
            alternative = self._alternatives[index]
            if had := [c.title for c in alternative.changes if self._rows(self.model.document, c)]:
                yield (
                    f"The option {self.name_of(index)} takes these rows from "
                    f"{alternative.model.name}, in place of the model's own: {some(had, 8)}. If "
                    "any is an older calibration and no work, give the option its `elements` in "
                    "the scheme file, without that one."
                )
        for alternative in self._alternatives:
            if alternative.left_out:
                sections = some(f"[{section}]" for section in alternative.left_out)
                yield (
                    f"{alternative.model.name} also differs from the model in {sections}. That is "
                    "no work, so it was left out."
                )

    def _account_for_users(self, difference: Difference, changes: Sequence[_Change]) -> None:
        """A tank or pump whose curve has changed is the alternative's, and no work of its own."""
        curves = {key(change.name) for change in changes if change.section == "CURVES"}
        for row in self.model.document.rows("STORAGE", "PUMPS"):
            if row.word(5 if row.section == "STORAGE" else 3) in curves:
                difference.account_for(row.tokens[0], row.section)

    def _rows(self, document: Document, change: _Change) -> list[Row]:
        if (document, change.section) not in self._owned:
            self._owned[document, change.section] = owned_rows(document, change.section)
        return self._owned[document, change.section].get(key(change.name), [])

    def _write(
        self, construction: Construction, alternative: _Alternative, change: _Change
    ) -> None:
        document, edit = construction.model.document, construction.edit
        lines = [alternative.model.document.lines[row.index].rstrip("\r\n") for row in change.rows]
        old = self._rows(document, change)
        for row in old:
            edit.remove(row)
        if old and lines:
            edit.replace_line(old[0].index, document.newline.join(lines))
            return
        for line in lines:
            edit.add_line(change.section, line)

    @cached_property
    def _nodes(self) -> list[tuple[int, ...]]:
        """Where each one builds, and then the worst flood, which any of them may be meant for."""
        worst = int(np.argmax(self.context.baselines[-1].flood_volume))
        return [tuple(dict.fromkeys([*self._touched(a), worst])) for a in self._alternatives]

    def _touched(self, alternative: _Alternative) -> Iterator[int]:
        model, hosts = alternative.model, Difference(self.model, alternative.model).hosts
        names = {key(change.name) for change in alternative.changes if change.section == "CURVES"}
        groups = {(_GROUP_OF.get(c.section), key(c.name)) for c in alternative.changes}
        nodes = [
            i
            for i, node in enumerate(model.nodes)
            if ("Node", key(node.id)) in groups or node.row.word(5) in names
        ]
        for link in model.links:
            if ("Link", key(link.id)) in groups or (
                link.kind == "pump" and link.row.word(3) in names
            ):
                nodes += [link.up, link.down]
        areas = (a for a in subcatchments(model) if ("Subcatch", key(a.id)) in groups)
        nodes += [area.node for area in areas if area.node is not None]
        return (hosts[node] for node in nodes if node in hosts)


def _changes(old: Document, new: Document, sections: Iterable[str]) -> Iterator[_Change]:
    for section in sections:
        had, has = owned_rows(old, section), owned_rows(new, section)
        for owner in {**had, **has}:
            was, now = had.get(owner, []), has.get(owner, [])
            if _content(section, was) != _content(section, now):
                name = next(t for row in now or was for t in row.tokens if key(t) == owner)
                yield _Change(section, name, now)


def _content(section: str, rows: Sequence[Row]) -> list[float | str]:
    """The values of an object's rows, without what saving them again would change."""
    values: list[float | str] = []
    for row in rows:
        own = [value_of(token) for token in row.tokens[section != "CONTROLS" :]]
        position, usual = _UNSAID.get(section, (0, None))
        if own[position : position + 1] == [usual]:
            own[position] = 0.0
        if section == "XSECTIONS" and row.word(1) in ("IRREGULAR", "STREET"):
            own = own[:2]
        while own and own[-1] in _BLANKS and section not in ("CURVES", "TIMESERIES", "PATTERNS"):
            own.pop()
        values += [float(f"{v:.{_DIGITS}g}") if isinstance(v, float) else v for v in own]
    return values
