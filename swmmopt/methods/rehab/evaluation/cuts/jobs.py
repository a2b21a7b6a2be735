"""The engine's job for a design in a cut."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from swmmopt.engine.job import STATE_FILE, DamageBound, Job, Record, Until
from swmmopt.engine.stage import Staged
from swmmopt.inp import cutting
from swmmopt.inp.document import DRAWING_SECTIONS
from swmmopt.inp.series import gaps_between
from swmmopt.measures.available import Patched
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.evaluation.cuts.extent import Cut, Extents
from swmmopt.methods.rehab.evaluation.cuts.in_space import Part
from swmmopt.methods.rehab.problem import Case, Problem, record
from swmmopt.methods.rehab.tuning import Tuning

TANK_STEP = 600.0  # s between looks at the tanks, for what they hold between windows

_INFLOWS_FILE = "branches.txt"
_PARTS_KEPT = 8


class CutJobs:
    def __init__(self, problem: Problem, case: Case, extents: Extents, tuning: Tuning) -> None:
        self._tuning, self._timeout = (
            tuning.cutting,
            tuning.trialling.timeout(case.baseline.seconds),
        )
        self._problem, self._case, self._extents = problem, case, extents
        self._model = case.scenario.model
        self._staged = Staged(self._model)
        unread = [row.index for row in self._model.document.rows(*DRAWING_SECTIONS, "REPORT")]
        self._staged.trim(unread, "[OPTIONS]\nIGNORE_QUALITY YES\n", {})
        self._stage = lru_cache(_PARTS_KEPT)(self._part_of)

    def holding(self, cut: Cut, patched: Patched) -> Cut:
        """With the whole network if the design changes more, as a user's own option can."""
        lines, gone = self._model.document.lines, self._stage(cut)[1]
        changes = ((i, text) for i, text in patched.edit.patch().items() if i in gone)
        if any(not text.startswith(lines[i].rstrip("\r\n")) for i, text in changes):
            return replace(cut, part=self._extents.whole)
        return cut

    def _part_of(self, cut: Cut) -> tuple[Staged, frozenset[int]]:
        """The model as it is cut, and the lines that it lacks or has changed."""
        model, part, series = self._model, cut.part, self._case.baseline.series
        assert series
        lines, added, files = {}, "", {}
        routed = list(cut.windows)
        if routed:
            routed[-1] = (routed[-1][0], self._case.scenario.duration)  # `Until` ends it
            added += cutting.routed_only_in(model, routed)
            if routed[0][0]:
                added += f"[FILES]\nUSE HOTSTART {STATE_FILE}\n"
        if cut.step:
            added += cutting.in_steps_of(model, cut.step)
        if part is not self._extents.whole:
            lines = cutting.only(model, set(part.inner), part.edge, set(part.links))
            rows = np.flatnonzero(self._extents.events.rows_in(routed or [(0, math.inf)])).tolist()
            nodes, flows = self._extents.influence.fed(part, rows)
            if nodes:
                added += f"[FILES]\nUSE INFLOWS {_INFLOWS_FILE}\n"
                seconds = series.seconds[rows]
                files[_INFLOWS_FILE] = cutting.inflows_file(model, nodes, seconds, flows)
        return self._staged.part(lines, added, files, part.nodes, part.links), frozenset(lines)

    def job(self, cut: Cut, design: Design, patched: Patched, limit: float = math.inf) -> Job:
        problem, case, part, added = self._problem, self._case, cut.part, patched.added
        count, nodes = len(self._model.nodes), part.nodes
        place = {
            node: k for k, node in enumerate([*nodes, *range(count, count + len(added.nodes))])
        }
        link_place = {link: k for k, link in enumerate(part.links)}

        def among(indices: Sequence[int]) -> tuple[int, ...]:
            return tuple(place[i] for i in indices if i in place)

        own = problem.measures.tanks_of(design)
        tanks = among(own + [i for i, n in enumerate(added.nodes, count) if n.starts_empty])
        tally = replace(problem.tally, tidal=(), not_floods=among(problem.tally.not_floods))
        tally = replace(
            tally,
            overflows=among(tally.overflows) if self._extents.spilling else (),
            feeders=tuple(link_place[i] for i in tally.feeders) if self._extents.spilling else (),
        )
        tally = problem.overflows.with_added(tally, added, len(nodes))
        kept = state = until = None
        if tanks and case.requirements.limits.hours_to_empty:
            kept = record(case.scenario, tanks)
        if cut.windows:
            (start, _), (_, end) = cut.windows[0], cut.windows[-1]
            if start:
                state = self._extents.events.state(start, nodes, list(part.links), added)
            ignored = among([*self._extents.events.flooding_after(end), *problem.tally.not_floods])
            # Storage that drains late can still spill.
            dry = case.requirements.today.dry_depths(own, added) if self._extents.spilling else {}
            until = Until(end, tanks, tuple((place[i], depth) for i, depth in dry.items()), ignored)
            if tanks and len(cut.windows) > 1:
                kept = Record(TANK_STEP, tanks)
        return self._stage(cut)[0].job(
            patched.edit.patch(),
            patched.files,
            added,
            record=kept,
            tally=tally,
            state=state,
            until=until,
            idle=gaps_between(cut.windows)[:-1],  # the last window lasts until `Until` ends it
            bound=self._bound(part, limit),
            timeout=self._timeout,
        )

    def _bound(self, part: Part, limit: float) -> DamageBound | None:
        curve, inner = self._problem.bound(self._case.scenario), list(part.inner)
        if not (curve and math.isfinite(limit)):
            return None
        curve = replace(curve, area=curve.area[inner], worth=curve.worth[inner])
        return DamageBound(self._tuning.bound_slack * limit, curve)
