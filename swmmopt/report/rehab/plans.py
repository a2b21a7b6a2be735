"""The plans of a scheme: its floods, its phases, and sheets on which every work is named."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swmmopt.measures.base import MEASURES, Measure
from swmmopt.measures.design import Site
from swmmopt.report.draw import drawing as d
from swmmopt.report.draw.charts import rectangle
from swmmopt.report.draw.plans import Plans, along, short
from swmmopt.report.draw.sheets import TALLEST, Sheet, sheets
from swmmopt.report.page import counted
from swmmopt.report.rehab.findings import finding_marks
from swmmopt.report.rehab.view import View

_MANY_FLOODS = 100
_FEW_WORKS = 6  # the first page's plan has room to name this many
_SYMBOL_ALONG = 0.25  # of its link


@dataclass(frozen=True, eq=False)
class SchemePlans:
    view: View

    def overview(self, tallest: int) -> d.Drawing:
        """The first page's plan."""
        view, plans = self.view, self.view.plans
        size = plans.size(d.HALF, tallest)
        if not view.changed:
            return self.floods(0, size, "plan")
        title = "Where to build" if view.appraisal.works else "The network"
        names = self._ids(size) if self._sheets else self._names(plans, view.sites())
        return plans.drawing("plan", title, [*self._scheme(plans, size), names], size)

    def floods(self, state: int, size: tuple[int, int], name: str = "") -> d.Drawing:
        view = self.view
        plans, (label, run) = view.plans, view.states[state]
        volume, wet = run.flood_volume, view.wet(state)
        radius = 24 if size[0] == d.FULL or not plans.large else 12
        marks: list[d.Mark] = [plans.backdrop(), self._pools(plans, state, radius)]
        if state:
            storm = view.appraisal.storms[-1].name
            worse = [view.node(row.node) for row in view.worse if row.storm == storm]
            marks += self._works(plans, size)
            marks.append(plans.nodes(worse, d.PURPLE, "Made worse", "up", 6))
        else:
            marks += [*plans.manholes(size), *finding_marks(view.appraisal.audit, plans)]
        total, most = (view.units.text(v, "m³", ",.0f") for v in (volume.sum(), volume.max()))
        caption = (
            f"{total} at {counted(len(wet), 'node')}. "
            f"A circle's area shows its volume, the largest {most}."
        )
        return plans.drawing(
            name or ("plan_after" if state else "plan_before"),
            f"Flooding {label.lower()}{view.during}",
            [*marks, plans.names(n for n in wet[:12] if volume[n] > 0.005 * self._largest_flood)],
            size,
            caption if wet else "No node floods.",
        )

    def phases(self, phase_of: Mapping[Site, int | None]) -> d.Drawing:
        plans, size = self._at_works, self._at_works.size(d.HALF, 380)
        numbers = sorted({phase for phase in phase_of.values() if phase})
        marks: list[d.Mark] = []
        for k, phase in enumerate(numbers):
            colour = d.RAMP[::-1][round(k * (len(d.RAMP) - 1) / max(len(numbers) - 1, 1))]
            for measure in self.view.measures:
                sites = [site for site in self.view.sites(measure) if phase_of[site] == phase]
                marks += self._marks(plans, size, measure, sites, colour, f"Phase {phase}")
        marks = [plans.backdrop(), *_stacked(marks, plans.manholes(size)), self._ids(size)]
        return plans.drawing("plan_phases", "Works by phase", marks, size)

    def in_detail(self) -> list[d.Drawing]:
        """One plan, or a key and its sheets. None where the first page names every work."""
        count = len(self._sheets)
        if count == 1:
            return [self._sheet("plan_works", "The works", self._sheets[0])]
        drawn = [
            self._sheet(f"plan_sheet_{n}", f"The works: sheet {n} of {count}", sheet)
            for n, sheet in enumerate(self._sheets, 1)
        ]
        return [self._key(), *drawn] if drawn else []

    @cached_property
    def sheet_of(self) -> dict[Site, int]:
        """Empty unless there are several sheets."""
        sites, several = self.view.sites(), self._sheets if len(self._sheets) > 1 else ()
        return {sites[k]: n for n, sheet in enumerate(several, 1) for k in sheet.members}

    @cached_property
    def _in_place(self) -> Plans:
        """With no network moved, so that a backdrop fits."""
        plans = self.view.plans
        return replace(plans, atlas=replace(plans.atlas, may_pack=False))

    @cached_property
    def _at_works(self) -> Plans:
        view = self.view
        return view.plans.around(*view.work_places) if view.appraisal.works else view.plans

    @cached_property
    def _sheets(self) -> list[Sheet]:
        plans, sites = self._in_place, self.view.sites()
        if len(sites) <= _FEW_WORKS and not plans.large and not self._at_works.window:
            return []
        return sheets([self._shape(plans, site) for site in sites], plans.usual_length)

    def _sheet(self, name: str, title: str, sheet: Sheet) -> d.Drawing:
        plans, sites = replace(self._in_place, window=sheet.window, sheet=True), self.view.sites()
        size, own = plans.sheet_size(TALLEST), [sites[k] for k in sheet.members]
        marks = self._scheme(plans, size)
        marks.insert(2, replace(plans.arrows(), colour=d.SLATE))
        names = self._names(plans, list(dict.fromkeys([*own, *sites])))
        outfalls = plans.names(self.view.appraisal.model.outfalls)
        return plans.drawing(name, title, [*marks, names, outfalls], size)

    def _key(self) -> d.Drawing:
        plans = self._in_place.around(*self.view.work_places)
        size, windows = plans.size(d.FULL, 1100), [sheet.window for sheet in self._sheets]
        frames = [rectangle((x[0], y[0]), (x[1], y[1])) for x, y in windows]
        middles = [(sum(x) / 2, sum(y) / 2) for x, y in windows]
        marks: list[d.Mark] = [
            plans.backdrop("Existing"),
            *self._works(plans, size),
            d.Lines([[*frame, frame[0]] for frame in frames], d.BLUE, "Sheet", 1.2),
            d.Texts(middles, [f"Sheet {n}" for n in range(1, len(frames) + 1)], "led", d.BLUE),
        ]
        caption = "The schedule of works gives each work's sheet."
        return plans.drawing("plan_works", "Key to the sheets", marks, size, caption)

    def _scheme(self, plans: Plans, size: tuple[int, int]) -> list[d.Mark]:
        """The works, over the floods that they answer unless those would hide them."""
        pools = self._pools(plans, 0, size[0] / 40)
        if len(pools.points) > _MANY_FLOODS and not plans.sheet:
            pools = d.Dots([], d.SKY)
        pools = replace(pools, colour=d.SKY, label="Floods today", opacity=0.25)
        findings = finding_marks(self.view.appraisal.audit, plans)
        return [pools, plans.backdrop("Existing"), *self._works(plans, size), *findings]

    @cached_property
    def _largest_flood(self) -> float:
        return max(float(run.flood_volume.max()) for _, run in self.view.states)

    def _pools(self, plans: Plans, state: int, radius: float) -> d.Dots:
        wet, volume = self.view.wet(state), self.view.states[state][1].flood_volume
        radii = radius * plans.weight * np.sqrt(volume[wet] / self._largest_flood)
        radii = np.maximum(radii, 1.0 if len(wet) > _MANY_FLOODS else 3.0)
        dots = plans.nodes(wet, d.BLUE, "Flood", "circle", 1)
        return replace(dots, radius=radii.tolist(), opacity=0.35)

    def _shape(self, plans: Plans, site: Site) -> list[d.Point]:
        """Where a work is drawn: a path, or one point."""
        at, atlas = self.view.appraisal.places[site], plans.atlas
        is_line = MEASURES[site[0]].symbol.shape == "line"
        if at.link is not None:
            path = atlas.paths[at.link]
            return path if is_line else [along(path, _SYMBOL_ALONG)[0]]
        ends = [at.node, at.to] if is_line and at.to is not None else [at.node]
        return [atlas.points[n] for n in ends]

    def _names(self, plans: Plans, sites: list[Site]) -> d.Texts:
        works = self.view.appraisal.works
        points = [along(self._shape(plans, site), 0.5)[0] for site in sites]
        texts = [f"{MEASURES[s[0]].symbol.label} {short(works[s].id, 40)}" for s in sites]
        return d.Texts(points, texts, "led")

    def _ids(self, size: tuple[int, int]) -> d.Texts:
        """The dearest first, and as many as a plan of this size can bear."""
        (nodes, links), most = self.view.work_places, size[0] // 17
        if len(self.view.appraisal.works) > 2 * most:
            return self.view.plans.names(nodes[: most // 3])
        return self.view.plans.names(nodes, links)

    def _works(self, plans: Plans, size: tuple[int, int]) -> list[d.Mark]:
        marks = []
        for measure in reversed(list(self.view.measures)):
            symbol, sites = measure.symbol, self.view.sites(measure)
            colour = getattr(d, symbol.colour.upper())
            marks += self._marks(plans, size, measure, sites, colour, symbol.label)
        return _stacked(marks, plans.manholes(size))

    def _marks(
        self,
        plans: Plans,
        size: tuple[int, int],
        measure: type[Measure],
        sites: list[Site],
        colour: str,
        label: str,
    ) -> list[d.Mark]:
        """These works of one measure. A few stand out; hundreds must not hide the network."""
        bold = 1.0
        if not plans.sheet:
            bold = min(math.sqrt(size[0] / 12 / max(len(self.view.appraisal.works), 1)), 1.0)
        shapes, tips = [self._shape(plans, site) for site in sites], []
        if plans.detailed:
            places = (self.view.appraisal.places[site] for site in sites)
            tips = [
                plans.node_tips[at.node] if at.link is None else plans.link_tips[at.link]
                for at in places
            ]
        if measure.symbol.shape == "line":
            return [d.Lines(shapes, colour, label, max(5.5 * bold, 1.0), tips=tips)]
        radius = (5 if measure.linear else 7.5) * math.sqrt(bold * plans.weight)
        points = [shape[0] for shape in shapes]
        return [d.Dots(points, colour, label, measure.symbol.shape, radius, tips=tips)]


def _stacked(works: list[d.Mark], manholes: list[d.Mark]) -> list[d.Mark]:
    """Lines go under the manholes, and symbols over them."""
    lines = [mark for mark in works if isinstance(mark, d.Lines)]
    return [*lines, *manholes, *(mark for mark in works if not isinstance(mark, d.Lines))]
