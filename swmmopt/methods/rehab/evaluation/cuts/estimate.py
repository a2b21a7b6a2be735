"""A whole run as a cut lets one estimate it: today's, with the changes that the cut shows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.methods.rehab.evaluation.cuts.in_space import Part
from swmmopt.methods.rehab.evaluation.cuts.tuning import Cutting

_TRACE = 1e-3  # m³
_NEW_FLOOD_MARGIN = 0.15  # m³; the guard on dry nodes is at 1 m³
_VOLUMES = ("inflow_volume", "lateral_volume", "imbalance")
_AT_THE_END = ("final_depth", "final_overflow", "final_volume")


@dataclass(frozen=True, eq=False)
class CutBaseline:
    """Today's network in a cut. How a design differs from it is what counts."""

    part: Part
    run: Run

    def at(self, name: str, otherwise: Floats) -> Floats:
        """An array of its run by the model's own indices, with `otherwise` outside it."""
        indices = list(self.part.links if name in Run.LINK_ARRAYS else self.part.inner)
        values = otherwise.copy()
        values[indices] = getattr(self.run, name)[: len(indices)]
        return values


def estimated(
    baseline: Run, reference: CutBaseline, part: Part, run: Run, in_time: Floats, tuning: Cutting
) -> Run:
    """In the model's order, and then what the design adds.

    `in_time` is the m³ of each of today's floods that fall in the hours routed.
    """
    inner, links = list(part.inner), list(part.links)
    unreferenced = np.setdiff1d(inner, reference.part.inner)
    arrays: dict[str, Any] = {}
    for name in (*Run.NODE_ARRAYS, *Run.LINK_ARRAYS):
        today, cut = getattr(baseline, name), getattr(run, name)
        own, added = (links, len(links)) if name in Run.LINK_ARRAYS else (inner, len(part.nodes))
        values = today.copy()
        if name == "full_depth":
            values[own] = cut[: len(own)]
        elif name not in _AT_THE_END or run.ended_by == reference.run.ended_by == "end":
            values[own] += cut[: len(own)] - reference.at(name, today)[own]
            if name in _VOLUMES:
                values[unreferenced] = today[unreferenced]
            if name != "imbalance":
                values = np.maximum(values, 0.0)
        arrays[name] = np.concatenate([values, cut[added:]])
    share = min(run.lateral_volume.sum() / max(baseline.lateral_volume.sum(), _TRACE), 1.0)
    error = share * (run.continuity_error - reference.run.continuity_error)
    spills = run.spills or baseline.spills  # with no goal for them, a cut does not count them
    if spills and run.spills and baseline.spills and reference.run.spills:
        todays, new = np.split(spills.volume, [len(baseline.spills.volume)])
        volume = _corrected(todays, reference.run.spills.volume, baseline.spills.volume)
        spills = replace(spills, volume=np.append(volume, new))
    series = run.series
    if series:
        order = [*part.nodes, *range(len(baseline.full_depth), len(arrays["full_depth"]))]
        nodes = tuple(order[i] for i in series.record.nodes)
        series = replace(series, record=replace(series.record, nodes=nodes))
    return replace(
        run,
        **arrays,
        continuity_error=baseline.continuity_error + error,
        spills=spills,
        series=series,
        diagnostics=None,
    ).with_floods(_floods(baseline, reference.at("flood_volume", in_time), part, run, tuning))


def _corrected(cut: Floats, reference: Floats, today: Floats) -> Floats:
    """Today's where the cut gives the reference's, and nothing where it gives nothing."""
    less = cut * today / np.maximum(reference, _TRACE)
    more = np.maximum(today + cut - reference, 0)
    return np.where((cut < reference) & (reference > _TRACE), less, more)


def _floods(baseline: Run, reference: Floats, part: Part, run: Run, tuning: Cutting) -> Floats:
    """The cut's floods, and today's at the nodes where the cut cannot see them."""
    inner, count = list(part.inner), len(baseline.flood_volume)
    seen = np.zeros(count, dtype=bool)
    seen[inner] = reference[inner] > _TRACE
    today, cut = np.where(seen, baseline.flood_volume, 0.0), run.flood_volume[: len(inner)]
    volume = _corrected(cut, reference[inner], today[inner])
    growth, extra = np.transpose(tuning.flood_margin)
    was = baseline.flood_volume[inner]
    volume += np.minimum(np.interp(volume - was, growth, extra), was + _NEW_FLOOD_MARGIN)
    scale = volume / np.maximum(cut, 1e-12)
    own = np.zeros((len(run.floods), count))
    own[:, inner] = run.floods[:, : len(inner)] * scale
    floods = np.hstack([own, run.floods[:, len(part.nodes) :]])
    others = np.pad(baseline.floods * ~seen, ((0, 0), (0, floods.shape[1] - count)))
    return floods + others if len(others) == 1 == len(floods) else np.vstack([floods, others])
