"""An appraised scheme on its network, with long sections and hydrographs of the rarest storm."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.measures.base import MEASURES, Measure
from swmmopt.measures.design import Site
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.records import Flooding
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.draw import drawing as d
from swmmopt.report.draw.atlas import Atlas, model_atlas
from swmmopt.report.draw.long_sections import Profiles, Water
from swmmopt.report.draw.plans import Plans
from swmmopt.report.page import Block, Column, Table, decimals_for, number, row_tips
from swmmopt.report.rehab_tables import describe, describe_misses
from swmmopt.requirements.base import TRACE_VOLUME
from swmmopt.units import Units

TODAY, AFTER = "Today", "With the works"
_MOST_HYDROGRAPHS = 12  # of one kind
_BUCKETS = 250


@dataclass(frozen=True, eq=False)
class View:
    appraisal: Appraisal

    @property
    def units(self) -> Units:
        return self.appraisal.units

    @property
    def currency(self) -> str:
        return self.appraisal.settings.currency

    @property
    def changed(self) -> bool:
        """False where there is only today's network to show."""
        return self.appraisal.changed

    @property
    def states(self) -> list[tuple[str, Run]]:
        old, new = self.appraisal.baselines[-1], self.appraisal.runs[-1]
        return [(TODAY, old), (AFTER, new)] if self.changed else [(TODAY, old)]

    @property
    def during(self) -> str:
        storms = self.appraisal.storms
        return f" in storm {storms[-1].name}" if len(storms) > 1 else ""

    @cached_property
    def atlas(self) -> Atlas:
        flows = self.appraisal.baselines[-1].peak_flow.tolist()
        return model_atlas(self.appraisal.model, flows, self.units)

    @property
    def has_service(self) -> bool:
        return bool(self.appraisal.service_rules)

    @cached_property
    def worse(self) -> list[Flooding]:
        return self.appraisal.made_worse

    @cached_property
    def misses(self) -> list[str]:
        return describe_misses(self.appraisal)

    @property
    def measures(self) -> list[type[Measure]]:
        return list(MEASURES)

    def works_of(self, measure: type[Measure]) -> list[Work]:
        return [work for work in self.appraisal.works.values() if work.kind == measure.kind]

    def sites(self, measure: type[Measure] | None = None) -> list[Site]:
        """Those of a measure's works, or of all, the dearest first."""
        works = self.appraisal.works
        own = (site for site in works if measure is None or site[0] == measure.kind)
        return sorted(own, key=lambda site: -works[site].cost)

    def geometry(self, site: Site) -> list[d.Point] | None:
        """Of a work, in the model's coordinates."""
        atlas, at = self.atlas, self.appraisal.places[site]
        if not MEASURES[site[0]].linear:
            return atlas.node_geometry(at.node)
        if at.link is not None:
            return atlas.reach_geometry(at.link)
        start, end = (atlas.node_geometry(node) for node in (at.node, at.to or 0))
        return [*start, *end] if start and end else None

    @cached_property
    def tanks(self) -> list[int]:
        """The nodes that become tanks or are enlarged, the dearest first."""
        nodes = self.appraisal.tank_nodes
        return [nodes[site] for site in self.sites() if site in nodes]

    @cached_property
    def work_places(self) -> tuple[list[int], list[int]]:
        """The nodes, and the links, that have works."""
        places = [self.appraisal.places[site] for m in self.measures for site in self.sites(m)]
        nodes = [n for at in places if at.link is None for n in (at.node, at.to) if n is not None]
        return nodes, [at.link for at in places if at.link is not None]

    def node(self, name: str) -> int:
        index = self.appraisal.model.node_index(name)
        assert index is not None
        return index

    @cached_property
    def plans(self) -> Plans:
        return Plans(self.atlas, self._node_tips(), self._link_tips())

    def long_sections(self, most: int) -> list[Block]:
        atlas, damage = self.atlas, self.appraisal.node_damage[0].copy()
        damage[list(self.appraisal.audit.flooded)] = 0.0
        whole = sum(abs(work.cost) for work in self.appraisal.works.values())
        at_node = damage / (damage.sum() or 1.0)
        at_link = np.zeros(len(atlas.reaches))
        relaid = set()
        for site, work in self.appraisal.works.items():
            share = abs(work.cost) / (whole or 1.0) + 1e-6
            if (at := self.appraisal.places[site]).link is None:
                at_node[at.node] += share
                continue
            at_link[at.link] += share
            if MEASURES[work.kind].symbol.shape == "line":
                relaid.add(at.link)
        for node, way in enumerate(atlas.tree[0]):
            if way >= 0:
                at_link[way] += at_node[node]
        interest = at_link.tolist() if at_link.any() else [r.length for r in atlas.reaches]
        built = self._built_atlas()
        waters = []
        for state, ((label, run), (colour, dashed)) in enumerate(
            zip(self.states, self._styles, strict=True)
        ):
            levels, when = _inverts((atlas, built)[state]) + run.peak_depth, label.lower()
            floods = set(self.wet(state))
            waters.append(
                Water(
                    f"Peak level {when}", colour, levels.tolist(), dashed, floods, f"Floods {when}"
                )
            )
        profiles = Profiles(
            built,
            self.plans.node_tips,
            self.plans.link_tips,
            new=relaid,
            waters=waters,
            former=atlas,
            marked=set(self.tanks),
            marked_label="Tank",
        )
        lead = (
            f"The runs of pipe with the most works and flooding come first. Water lines join the "
            f"peaks at nodes{self.during}, which need not come at the same moment."
        )
        return profiles.blocks(interest, most, lead)

    def hydrographs(self) -> list[Block]:
        peaks, places = self.states[0][1].peak_inflow, self.atlas.places
        outfalls = sorted((n for n, p in enumerate(places) if p.outlet), key=lambda n: -peaks[n])
        tanks = self.tanks
        width = {1: d.FULL, 2: d.HALF, 4: d.HALF}.get(len(outfalls), d.THIRD)
        at_outfalls = [
            self._hydrograph(f"outfall_{k}", f"Outfall {places[n].id}", n, "inflow", width)
            for k, n in enumerate(outfalls[:_MOST_HYDROGRAPHS], 1)
        ]
        at_tanks = [
            self._hydrograph(f"tank_{k}_{what}", f"Tank {places[n].id}: {what}", n, what, d.HALF)
            for k, n in enumerate(tanks[:_MOST_HYDROGRAPHS], 1)
            for what in ("inflow", "depth")
        ]
        lead = f"Flows and depths{self.during}. Peaks are the engine's own, from every time step."
        if max(len(outfalls), len(tanks)) > _MOST_HYDROGRAPHS:
            lead += f" Shown are the largest {_MOST_HYDROGRAPHS} outfalls or tanks."
        if self._lively < (whole := self.states[0][1].simulated):
            lead += f" Little changes in the rest of the run's {whole / 3600:,.4g} hours."
        return [lead, at_outfalls, at_tanks]

    @cached_property
    def _lively(self) -> float:
        """The seconds after which every hydrograph stays within 3% of where it ends, and some."""
        shown = {*self.tanks, *(n for n, p in enumerate(self.atlas.places) if p.outlet)}
        last = 0.0
        for _, run in self.states:
            if series := run.series:
                own = [k for k, node in enumerate(series.record.nodes) if node in shown]
                values = np.hstack([series.inflow[:, own], series.depth[:, own]])
                moving = np.abs(values - values[-1]) > 0.03 * np.ptp(values, axis=0)
                last = max([last, *series.seconds[moving.any(axis=1)]])
        return 1.25 * last or math.inf

    def wet(self, state: int) -> list[int]:
        """The nodes that flood in the storm that is drawn, the largest flood first."""
        volume = self.states[state][1].flood_volume
        return [int(n) for n in np.argsort(-volume) if volume[n] > TRACE_VOLUME]

    @property
    def _styles(self) -> list[tuple[str, bool]]:
        """The colour of each state, and whether it is dashed."""
        return [(d.RED, True), (d.BLUE, False)] if self.changed else [(d.BLUE, False)]

    def _hydrograph(self, name: str, title: str, node: int, what: str, width: int) -> d.Drawing:
        units, is_flow = self.units, what == "inflow"
        factor = units.flow if is_flow else units.length
        unit = units.flow_label if is_flow else units.length_label
        peaks = [getattr(run, f"peak_{what}")[node] / factor for _, run in self.states]
        marks: list[d.Mark] = []
        for (label, run), (colour, dashed) in zip(self.states, self._styles, strict=True):
            if run.series and node in run.series.record.nodes:
                values = getattr(run.series, what)[:, run.series.record.nodes.index(node)]
                until = np.searchsorted(run.series.seconds, self._lively) + 1
                line = _thinned(run.series.seconds[:until] / 3600, values[:until] / factor)
                marks.append(d.Lines([line], colour, label, dashed=dashed))
        if not is_flow:
            full = float(self.states[-1][1].full_depth[node]) / factor
            end = max((x for mark in marks for x, _ in d.points_of(mark)), default=1.0)
            marks.insert(0, d.Lines([[(0, full), (end, full)]], d.EARTH, "Rim", 1.2))
        figures = " → ".join(number(peak, decimals_for(peaks) if is_flow else 2) for peak in peaks)
        y_label = f"{'Flow' if is_flow else 'Depth'} ({unit})"
        return d.Drawing(
            name, title, marks, (width, 200), "chart", "Time (h)", y_label, f"Peak {figures} {unit}"
        )

    def _built_atlas(self) -> Atlas:
        """The scheme's own levels and sizes, numbered as today's network is."""
        built, atlas = model_atlas(model := self.appraisal.models[-1], ()), self.atlas
        places = [  # a tank may be deeper than its manhole was, but the ground stays
            replace(built.places[model.node_index(place.id) or 0], ground=place.ground)
            for place in atlas.places
        ]
        twins = (built.reaches[model.link_index(reach.id) or 0] for reach in atlas.reaches)
        reaches = [
            replace(new, up=old.up, down=old.down)
            for old, new in zip(atlas.reaches, twins, strict=True)
        ]
        return replace(atlas, places=places, reaches=reaches)

    def _tips(self, noun: str, names: list[str], own: list[tuple[Column, Floats]]) -> list[str]:
        rows = list(zip(names, *(values.tolist() for _, values in own), strict=True))
        return row_tips(noun, Table("", "", [Column(noun), *(column for column, _ in own)], rows))

    def _each_state(
        self, title: str, unit: str, decimals: int, values: list[Floats]
    ) -> list[tuple[Column, Floats]]:
        return [
            (Column(f"{title} {label.lower()}" if self.changed else title, unit, decimals), array)
            for (label, _), array in zip(self.states, values, strict=False)
        ]

    def _node_tips(self) -> list[str]:
        units, runs = self.units, [r for _, r in self.states]
        length, inverts = units.length_label, [_inverts(self.atlas), _inverts(self._built_atlas())]
        wet = np.max([run.flood_volume for run in runs], axis=0) > TRACE_VOLUME
        dry = np.full(len(wet), None)
        levels = [(z + r.peak_depth) / units.length for z, r in zip(inverts, runs, strict=False)]
        volumes = [np.where(wet, r.flood_volume / units.volume, dry) for r in runs]
        damages = [np.where(wet, each, dry) for each in self.appraisal.node_damage]
        rims = [None if p.ground is None else p.ground / units.length for p in self.atlas.places]
        columns = [
            (Column("Rim", length, 2), np.array(rims, dtype=object)),
            (Column("Invert", length, 2), inverts[0] / units.length),
            *self._each_state("Peak level", length, 2, levels),
            *self._each_state("Flood", units.volume_label, 1, volumes),
            *self._each_state("Damage", self.currency, 0, damages),
        ]
        tips = self._tips("Node", [place.id for place in self.atlas.places], columns)
        return self._with_works(tips, on_links=False)

    def _link_tips(self) -> list[str]:
        units, links = self.units, self.appraisal.model.links
        flows = [run.peak_flow / units.flow for _, run in self.states]
        kinds = [
            f"{link.section.shape.lower()}, {units.diameter_text(link.section.height)}"
            if link.kind == "conduit" and link.section
            else link.kind
            for link in links
        ]
        lengths = [link.length / units.length or None for link in links]
        columns = [
            (Column("Existing"), np.array(kinds, dtype=object)),
            (Column("Length", units.length_label, 1), np.array(lengths, dtype=object)),
            *self._each_state("Peak flow", units.flow_label, decimals_for(flows[0]), flows),
        ]
        tips = self._tips("Link", [link.id for link in links], columns)
        return self._with_works(tips, on_links=True)

    def _with_works(self, tips: list[str], *, on_links: bool) -> list[str]:
        for site, work in self.appraisal.works.items():
            at = self.appraisal.places[site]
            if on_links == (at.link is not None):
                index, title = at.node if at.link is None else at.link, work.kind.replace("_", " ")
                tips[index] += f"\n{title.capitalize()}\t{describe(work, self.units)}"
                tips[index] += f"\nCost\t{number(work.cost)} {self.currency}"
        return tips


def _inverts(atlas: Atlas) -> Floats:
    return np.array([place.invert for place in atlas.places], float)


def _thinned(times: Floats, values: Floats) -> list[d.Point]:
    """Few enough points for a page, with every peak and trough that would show."""
    keep = {0, len(values) - 1}
    for part in np.array_split(np.arange(len(values)), min(_BUCKETS, len(values))):
        keep |= {int(part[values[part].argmin()]), int(part[values[part].argmax()])}
    return [(float(times[i]), float(values[i])) for i in sorted(keep)]
