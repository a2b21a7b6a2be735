"""The cut runs of one storm. Each is compared with that of today's network in the same cut."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from itertools import pairwise
from statistics import fmean

import numpy as np

from swmmopt.engine.job import Run
from swmmopt.inp import cutting
from swmmopt.inp.added import Added
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.evaluation.cuts.estimate import CutBaseline, estimated
from swmmopt.methods.rehab.evaluation.cuts.extent import Cut, Extents, Width
from swmmopt.methods.rehab.evaluation.cuts.in_space import Part
from swmmopt.methods.rehab.evaluation.cuts.jobs import TANK_STEP, CutJobs
from swmmopt.methods.rehab.evaluation.shortcuts import EARLY_STOP, on_offer
from swmmopt.methods.rehab.problem import Case, Problem
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.requirements.keep_dry import DRY

IN_TIME = "routing only the hours that flood"
IN_SPACE = "routing only the pipes that works can affect"
IN_STEP = "routing in longer steps"


class CutStorm:
    """`reference` is None if no cut pays on this model, or none reproduces its floods."""

    def __init__(self, problem: Problem, case: Case, tuning: Tuning, *, always: bool) -> None:
        self._tuning = tuning.cutting
        self._problem, self._case, self._always = problem, case, always
        self._model, self._baseline = case.scenario.model, case.baseline
        self._extents = Extents(problem, case, tuning.cutting)
        self._jobs = CutJobs(problem, case, self._extents, tuning)
        self._spilling = self._extents.spilling
        stops_early = (
            EARLY_STOP in on_offer(case.scenario, self._baseline, tuning.trialling)
            and not self._spilling
        )
        self._most_share = (
            self._tuning.most_beside_early_stop
            if stops_early and not always
            else self._tuning.most_share
        )
        self._references, self._in_time = cache(self._run_reference), cache(self._today_in)
        self.seconds = 0.0  # in the engine, on designs
        self._sizes: list[int] = []
        self._own_step = case.scenario.duration / self._baseline.steps  # s, on average
        self.width = Width(-1, -1, -1)
        self.reference: CutBaseline | None = None
        self._widen()
        self._lengthen_steps()

    @property
    def share(self) -> float:
        """Of a whole run's work, in routing steps times links, for the designs noted so far."""
        if not self.reference:
            return 1.0
        growth = fmean(self._sizes) / len(self.reference.part.links) if self._sizes else 1.0
        return min(growth * self._share(self.reference), 1.0)

    def note(self, designs: Sequence[Design]) -> None:
        """A part grows with a design's works. Stored ones count too, so a resumed search agrees."""
        if self.reference:
            self._sizes += [
                len(self._extents.cut(design, self.width).part.links) for design in designs
            ]

    @property
    def names(self) -> list[str]:
        cut = self._extents.cut({}, self.width)
        used = {
            IN_TIME: cut.windows,
            IN_SPACE: cut.part is not self._extents.whole,
            IN_STEP: cut.step,
        }
        return [name for name in used if used[name] and self.reference]

    def wider(self) -> "CutStorm":
        other = copy(self)
        other._sizes = list(self._sizes)
        other._widen()
        return other

    def _widen(self) -> None:
        """To the next cut that is wider, and floods as the whole does today.

        Longer steps are the first to go.
        """
        before = self._extents.cut({}, self.width) if self.reference else None
        if self.width.step:
            self.width = self.width._replace(step=0.0)
            if reference := self._reference(self.width):
                self.reference = reference
                return
        self.reference, self._sizes = None, []
        while self.reference is None and self.width.time < len(self._tuning.in_time):
            self.width = Width(*[self.width.time + 1] * 3)
            divided = self.width.space < len(self._tuning.in_space)
            if divided or self._extents.cut({}, self.width) != before:
                self.reference = self._reference(self.width)

    def run(
        self, designs: Sequence[Design], limits: Sequence[float], spare: float, to_beat: float
    ) -> tuple[list[Run | None], list[int]]:
        """Each design's estimated run, or None if no cut can hold it, and the runs that it took.

        A design that strains its cut is run again in a wider one, while there are `spare` runs,
        unless that is dear or it is far from beating `to_beat`.
        """
        problem = self._problem
        found: list[Run | None] = [None] * len(designs)
        spent = [0] * len(designs)
        patches = [self._case.builder.patch(design) for design in designs]
        widths = {
            i: self._extents.early_enough(design, self.width) for i, design in enumerate(designs)
        }
        while references := {i: c for i, w in widths.items() if (c := self._reference(w))}:
            cuts = {
                i: self._jobs.holding(self._extents.cut(designs[i], widths[i]), patches[i])
                for i in references
            }
            jobs = [
                self._jobs.job(cut, designs[i], patches[i], limits[i]) for i, cut in cuts.items()
            ]
            again = {}
            for (i, cut), result in zip(cuts.items(), problem.runner.run_all(jobs), strict=True):
                spent[i] += 1
                if not isinstance(result, Run):  # the whole model will say whose fault it is
                    spent[i] -= 1
                    problem.count_extra(1)
                    continue
                self.seconds += result.seconds
                in_time = self._in_time(cut.windows)
                run = estimated(
                    self._baseline, references[i], cut.part, result, in_time, self._tuning
                )
                found[i] = folded = run.folded(patches[i].added)
                damage = self._case.scenario.weight * problem.ponds.of(problem.as_floods(folded))
                invested = problem.goal.weight * problem.measures.investment(designs[i])
                at_best = invested + damage.sum() / self._tuning.bound_slack
                if spare < 1 or at_best >= to_beat or run.ended_by == "damage bound":
                    continue
                wider = self._long_enough(widths[i], run, patches[i].added)
                if self._backs_out(cut.part, references[i], result):
                    wider = wider._replace(space=wider.space + 1)
                if wider != widths[i] and self._is_cheap(designs[i], wider):
                    spare, found[i], again[i] = spare - 1, None, wider
            widths = again
        return found, spent

    def _lengthen_steps(self) -> None:
        """A few short conduits can set the step for all. Double it while the floods stay put.

        That can also make the narrowest cut pay, where none does in the model's own steps.
        """
        if self._model.routing != "DYNWAVE":
            return
        width = self.width if self.reference else Width(0, 0, 0)
        cut, last = self._extents.cut({}, width), self.reference
        if last:
            idle = cut.windows[-1][1] - sum(b - a for a, b in cut.windows) if cut.windows else 0.0
            self._own_step = (last.run.simulated - idle) / last.run.steps
        step = self._own_step
        while (step := round(2 * step, 3)) and step <= self._tuning.longest_step:
            longer = self._references(replace(cut, step=step))
            own = longer and self._references(cut)  # the dearer run, so not made in vain
            if not (longer and own and self._alike(longer, own)):
                return
            if longer.run.steps > self._tuning.most_steps * (last or own).run.steps:
                return
            if self._reference(width := width._replace(step=step)):
                self.width, self.reference = width, longer
            last = longer

    def _alike(self, one: CutBaseline, other: CutBaseline) -> bool:
        """In damage, in spills, and in which nodes stay dry, since a guard turns on that."""
        runs = [self._in_model(reference) for reference in (one, other)]
        wet = [run.flood_volume > DRY for run in runs]
        gap = np.abs(runs[0].flood_volume - runs[1].flood_volume)
        figures = [[self._problem.ponds.of(run) for run in runs]]
        if self._spilling and one.run.spills and other.run.spills:
            figures.append([one.run.spills.volume, other.run.spills.volume])
        close = all(_close(a, b, self._tuning.step_agreement) for a, b in figures)
        return close and not (gap[wet[0] != wet[1]] > DRY).any()

    def _in_model(self, reference: CutBaseline) -> Run:
        """Today's whole run, with the floods of this cut in place of its own."""
        floods = np.zeros((len(reference.run.floods), len(self._model.nodes)))
        inner = list(reference.part.inner)
        floods[:, inner] = reference.run.floods[:, : len(inner)]
        return self._problem.as_floods(self._baseline.with_floods(floods))

    def _reference(self, width: Width) -> CutBaseline | None:
        """None unless the cut pays."""
        cut = self._extents.cut({}, width)
        reference = self._references(cut) if self._expected_share(cut) <= self._most_share else None
        pays = reference and (self._always or self._share(reference) <= self._most_share)
        return reference if pays else None

    def _expected_share(self, cut: Cut) -> float:
        return self._extents.share(cut) * (self._own_step / cut.step if cut.step else 1.0)

    def _is_cheap(self, design: Design, width: Width) -> bool:
        most = self._tuning.most_share if self._always else self._tuning.most_rerun_share
        return self._expected_share(self._extents.cut(design, width)) <= most

    def _today_in(self, windows: Sequence[cutting.Window]) -> np.ndarray:
        volumes = self._baseline.flood_volume.copy()
        for node in np.flatnonzero(volumes).tolist() if windows else ():
            volumes[node] *= self._extents.events.share_within(node, windows)
        return volumes

    def _run_reference(self, cut: Cut) -> CutBaseline | None:
        """None unless it floods as the whole does."""
        problem, baseline = self._problem, self._baseline
        if cut == Cut((), self._extents.whole):
            return CutBaseline(cut.part, baseline)
        (run,) = problem.runner.run_all([self._jobs.job(cut, {}, self._case.builder.patch({}))])
        problem.count_extra(1)
        if not isinstance(run, Run):
            return None
        reference = CutBaseline(cut.part, run)
        share = self._tuning.today_agreement
        agrees = _close(problem.ponds.of(self._in_model(reference)), self._extents.damage, share)
        if self._spilling and run.spills and baseline.spills:
            agrees = agrees and _close(run.spills.volume, baseline.spills.volume, share)
            if problem.overflows.options.max_spills is not None:
                counts = [list(map(len, each.events)) for each in (run.spills, baseline.spills)]
                agrees = agrees and counts[0] == counts[1]
        return reference if agrees else None

    def _share(self, reference: CutBaseline) -> float:
        work = reference.run.steps * len(reference.part.links)
        return work / (self._baseline.steps * len(self._model.links))

    def _long_enough(self, width: Width, run: Run, added: Added) -> Width:
        """The first cut in time, from this one, in which no new tank stands still as it drains.

        Such a tank starts the next event too full, which matters only if something floods.
        """
        windows, series = self._extents.windows(width), run.series
        if len(windows) < 2 or not series or not (self._spilling or run.flood_volume.max() > 1):
            return width
        tanks, needed = list(series.record.nodes), []
        noticeable = self._tuning.full_tank * run.full_depth[tanks]
        for (_, end), (start, _) in pairwise(windows):
            row = max(int(np.searchsorted(series.seconds, end)) - 1, 1)
            today = np.pad(self._extents.events.depth_at(start), (0, len(added.nodes)))[tanks]
            held = series.depth[row] - today
            pace = np.abs(series.depth[row] - series.depth[row - 1]) / TANK_STEP
            moving = (held > noticeable) & (pace * (start - end) > noticeable)
            if moving.any():
                needed.append((end, min(end + (held[moving] / pace[moving]).max(), start)))
        while (wider := self._extents.windows(width)) and not all(
            any(a <= end and until <= b for a, b in wider) for end, until in needed
        ):
            width = width._replace(time=width.time + 1)
        return width

    def _backs_out(self, part: Part, reference: CutBaseline, run: Run) -> bool:
        """Whether water backed up beyond the part's edge, where today's flows are fed in."""
        today = self._baseline.peak_depth.copy()
        known = reference.part.nodes
        today[known] = np.maximum(today[known], reference.run.peak_depth)
        rises = run.peak_depth[len(part.inner) : len(part.nodes)] - today[list(part.edge)]
        felt = self._extents.influence.felt_outside
        return any(felt(part, *each) for each in zip(part.edge, rises.tolist(), strict=True))


def _close(cut: np.ndarray, today: np.ndarray, share: float) -> bool:
    return bool(np.abs(cut - today).sum() <= share * today.sum() + 1.0)
