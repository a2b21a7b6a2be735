"""Every registered measure on one model: what the rest of `rehab` asks about any design."""

import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from swmmopt.audit import Audit
from swmmopt.engine.job import Run
from swmmopt.inp.added import Added
from swmmopt.inp.construction import Construction
from swmmopt.inp.edit import Edit
from swmmopt.inp.model import Model
from swmmopt.inp.positional import PositionalFiles
from swmmopt.inp.read import revised
from swmmopt.measures.base import MEASURES, Assumption, Context, Measure, Place
from swmmopt.measures.design import Design, Site, difference
from swmmopt.measures.effects import Effect, Rating, Storage
from swmmopt.measures.work import Work


class Measures:
    """It prices and builds works of any measure, but offers only those that the search may use.

    Measures keep details of the schemes that they adopt, so each scheme or search has its own.
    """

    def __init__(self, context: Context, audit: Audit) -> None:
        self._audit = audit
        self.context, self.model, self.depth = context, context.model, context.depth
        self._measures = {measure.kind: measure(context) for measure in MEASURES}
        search = context.settings.search
        self.allowed = tuple(
            measure
            for measure in self
            if (
                {measure.name, "all"} & set(search.measures)
                if search.measures
                else search.method in measure.default_in
            )
        )
        self.steer({}, (), ())

    def steer(self, pinned: Design, funded: Collection[Site], starts: Iterable[Design]) -> None:
        """Once schemes are adopted. Every legal design holds `pinned`, of which `funded` are free.
        The works of `starts` are on offer, whatever their measure."""
        self.pinned, self.funded = pinned, frozenset(funded)
        self._started = {site: size for start in starts for site, size in start.items()}
        self.price, self.effect = cache(self._price), cache(self._effect)
        self.place, self.lines = cache(self._place), cache(self._lines_needed)
        self.spoils_a_pin = cache(self._misfits_a_pin)
        self._json = cache(lambda site, size: json.dumps(self.entry(site, size)))

    @property
    def started(self) -> list[dict[str, Any]]:
        """The works of a search's starts, by name."""
        return [self.entry(*work) for work in {**self._started, **self.pinned}.items()]

    def __iter__(self) -> Iterator[Measure]:
        return iter(self._measures.values())

    def __getitem__(self, kind: str) -> Measure:
        return self._measures.get(kind) or self._measures[MEASURES[kind].kind]

    @cached_property
    def sizes(self) -> dict[Site, Sequence[float]]:
        """Every site on offer, in an order that keeps a node's works together."""
        found = {
            (measure.kind, index): sizes
            for measure in self.allowed
            for index in measure.sites()
            if (sizes := measure.sizes(index)) and not self.held(measure.place(index))
        }
        found = {site: (size,) for site, size in self._started.items()} | found
        found |= {site: (size,) for site, size in self.pinned.items()}
        places = {site: self.place(site) for site in found}
        order = {site: (at.node, -1 if at.link is None else at.link) for site, at in places.items()}
        return {site: found[site] for site in sorted(found, key=order.__getitem__)}

    def coarse_sizes(self, site: Site) -> Sequence[float]:
        sizes = self.sizes[site]
        return self[site[0]].coarse_sizes(site[1]) if len(sizes) > 1 else sizes

    def held(self, at: Place) -> bool:
        """Whether a work there would only cure, or rest on, an error in the data."""
        return self._audit.holds(at.node, at.link) or at.to in self._audit.error_nodes

    def _price(self, site: Site, size: float) -> float:
        return self[site[0]].price(site[1], size) if size and site not in self.funded else 0.0

    def _effect(self, site: Site, size: float) -> Effect:
        return self[site[0]].effect(site[1], size)

    def _place(self, site: Site) -> Place:
        return self[site[0]].place(site[1])

    def investment(self, design: Design) -> float:
        return math.fsum(self.price(site, size) for site, size in design.items())

    def running_cost(self, design: Design) -> float:
        """Money a year, on top of the upkeep that all works have."""
        ours = ((site, size) for site, size in design.items() if site not in self.funded)
        return math.fsum(self[kind].running_cost(i, size) for (kind, i), size in ours)

    def node_of(self, site: Site) -> int:
        """Where a work is counted: its node, or the node that its link leaves."""
        return self.place(site).node

    def storage_in(self, design: Design) -> dict[Site, Storage]:
        effects = ((site, self.effect(site, size)) for site, size in sorted(design.items()))
        return {site: effect for site, effect in effects if isinstance(effect, Storage)}

    def tanks_of(self, design: Design) -> list[int]:
        """The nodes that a design makes into tanks, or enlarges."""
        return sorted(s.node for s in self.storage_in(design).values() if s.crest is None)

    def needs_storage(self, site: Site, size: float) -> bool:
        """Whether this work may stand only directly below a tank."""
        effect = self.effect(site, size)
        return isinstance(effect, Rating) and effect.needs_storage

    def legal(self, design: Design) -> Design:
        """With the pinned works, and without throttles that have no tank and what does not fit."""
        design = self.without_clashes({**design, **self.pinned})
        tanks = set(self.tanks_of(design))
        return {
            site: size
            for site, size in design.items()
            if site in self.pinned or self._stands(site, size, design, tanks)
        }

    def _stands(self, site: Site, size: float, design: Design, tanks: Collection[int]) -> bool:
        if self.needs_storage(site, size) and self.node_of(site) not in tanks:
            return False
        return self[site[0]].fits(site[1], size, design) and not self.spoils_a_pin(site, size)

    def _misfits_a_pin(self, site: Site, size: float) -> bool:
        """As a pipe would that is narrower than a pinned orifice."""
        beside = {**self.pinned, site: size}
        return any(self[kind].misfit(i, own, beside) for (kind, i), own in self.pinned.items())

    def without_clashes(self, design: Design) -> Design:
        """Of works that need the same line of the model, a pinned one stays, or else that of the
        last measure."""
        if not any(self[kind].may_clash for kind, _ in design):
            return design
        taken, dropped = set[int](), set()
        for site in sorted(design, key=lambda s: (s not in self.pinned, -self[s[0]].order, s)):
            lines = self.lines(site, design[site])
            if taken & lines and site not in self.pinned:
                dropped.add(site)
            else:
                taken |= lines
        return {site: size for site, size in design.items() if site not in dropped}

    def _lines_needed(self, site: Site, size: float) -> frozenset[int]:
        construction = Construction(self.model, drawn=False)
        self[site[0]].build(construction, site[1], size)
        return construction.lines_needed

    @cached_property
    def coupled(self) -> bool:
        steered = bool(self.pinned or self._started)
        return steered or any(measure.coupled or measure.may_clash for measure in self.allowed)

    def completed(self, design: Design) -> Design:
        """With the changes that its works demand of each other."""
        for measure in self.allowed:
            if measure.coupled:
                design = self.legal(measure.completed(design))
        return self.legal(design) if self.coupled else design

    def may_stand(self, design: Design) -> bool:
        """Whether it has every pinned work, and keeps the rules that tie works together."""
        if not self.pinned.items() <= design.items():
            return False
        return not self.uncompleted(design)

    def uncompleted(self, design: Design) -> dict[Site, str]:
        """The unpinned works that break such a rule, or that one lacks, each with its setting."""
        found: dict[Site, str] = {}
        for measure in (measure for measure in self if measure.coupled):
            # What the pins alone would need is the user's own choice.
            excused = {*self.pinned, *dict(difference(self.pinned, measure.completed(self.pinned)))}
            changes = dict(difference(design, measure.completed(design)))
            found |= dict.fromkeys(changes.keys() - excused, measure.coupled)
        return found

    def spoiled_by(self, design: Design) -> frozenset[Assumption]:
        kinds = {kind for kind, _ in design}
        return frozenset(assumption for kind in kinds for assumption in self[kind].spoils)

    def entry(self, site: Site, size: float) -> dict[str, Any]:
        """A work by name, as a scheme has it."""
        return {"kind": site[0], **self[site[0]].entry(site[1], size)}

    def by_name(self, design: Design) -> str:
        """Its entries as JSON: the same text for the same works, however they were reached."""
        return f"[{', '.join(sorted(self._json(*work) for work in design.items()))}]"

    def works(self, design: Design, runs: Sequence[Run]) -> dict[Site, Work]:
        """In the order of the measures. `runs` are the scheme's own."""
        elements = Builder(self.model, self).patch(design).elements
        return {
            (measure.kind, index): replace(
                measure.work(index, size, design, runs),
                elements=measure.found_as.get(index) or elements[measure.kind, index],
                pinned=(measure.kind, index) in self.pinned,
                funded=(measure.kind, index) in self.funded,
            )
            for measure in self
            for index, size in measure.works_in(design).items()
        }


@dataclass(frozen=True, eq=False)
class Patched:
    edit: Edit
    files: dict[str, bytes]  # new content for the external files that number nodes and links
    added: Added
    elements: dict[Site, tuple[str, ...]]


class Builder:
    """Writes designs into the model under one storm. Trials and results get the same patch."""

    def __init__(self, model: Model, measures: Measures) -> None:
        self.model, self._measures = model, measures
        self._positional = PositionalFiles(model)

    def of(self, measures: Measures) -> "Builder":
        """For other measures on the same model."""
        other = copy(self)
        other._measures = measures
        return other

    def patch(self, design: Design, *, drawn: bool = False) -> Patched:
        construction, elements = Construction(self.model, drawn=drawn), {}
        for (kind, index), size in sorted(design.items()):
            with construction.work(kind) as names:
                self._measures[kind].build(construction, index, size)
            elements[kind, index] = tuple(names)
        edit, added = construction.finish(), construction.added
        return Patched(edit, self._positional.rewritten(edit, added), added, elements)

    def built(self, design: Design) -> Model:
        """The model as it is handed over."""
        patched = self.patch(design, drawn=True)
        return revised(self.model, patched.edit.apply(), patched.files)
