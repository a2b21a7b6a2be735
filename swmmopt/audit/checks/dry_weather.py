"""Floods that need no rain."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from swmmopt.audit.case import TRACE_VOLUME, Case, number
from swmmopt.audit.registry import Suspect, check
from swmmopt.engine.job import Floats
from swmmopt.inp.document import is_number
from swmmopt.inp.dry_weather import flow_inflows
from swmmopt.inp.external import references

# A run with no rain is worth making once the dry-weather peak is this share of the most that
# leaves a full node in the storm. A surge can briefly pass more than a pipe does for hours.
_SUSPECT_SHARE = 0.7
_LEAST_HOURS = 0.25  # a shorter overflow is the surge with which an empty sewer starts


@check(
    "dry_weather_flood",
    "Nodes overflow with no rain: {}. A sewer rarely does, and this is priced as a flood. Check "
    "the dry-weather flows, their units and patterns, and the pipes and pumps below.",
    needs_run=True,
)
def dry_weather_floods(case: Case) -> Iterator[Suspect]:
    if not (case.document.rows("DWF") and case.floods.any()):
        return
    dry = case.run if _has_no_storm(case) else None
    if not dry and case.dry_run and _is_suspect(case):
        dry = case.dry_run()
    if dry:
        lasting = (dry.flood_volume > TRACE_VOLUME) & (dry.hours_flooded >= _LEAST_HOURS)
        for n in np.flatnonzero(case.floods & lasting).tolist():
            yield Suspect(f"{case.model.nodes[n].id} ({case.volume(dry.flood_volume[n])})", node=n)


def _has_no_storm(case: Case) -> bool:
    document, diagnostics = case.document, case.run.diagnostics
    return bool(
        diagnostics
        and not diagnostics.rain.any()
        and not document.rows("RDII", "SNOWPACKS")
        and not any(row.word(2) for row in flow_inflows(case.model))
        and all(ref.written or ref.row.section != "FILES" for ref in references(document))
    )


def _is_suspect(case: Case) -> bool:
    """Whether all the dry-weather flow above a flood, or above what backs it up, could fill it."""
    model, run, peaks = case.model, case.run, _peak_loads(case)

    def holding_back(n: int) -> Iterator[int]:
        for k in model.outgoing[n]:
            link = model.links[k]
            if link.kind != "pump" and case.peak_level[link.down] > link.invert_down + (
                link.section.height if link.section else 0.0
            ):
                yield link.down

    def feeding(n: int) -> Iterator[int]:
        return (model.links[k].up for k in model.incoming[n] if run.peak_flow[k] > 0)

    for n in _reached(np.flatnonzero(case.floods).tolist(), holding_back):
        least = _SUSPECT_SHARE * run.peak_flow[list(model.outgoing[n])].sum()
        leaves_model = model.nodes[n].kind == "outfall"
        if not leaves_model and least < peaks.sum() and least < peaks[_reached([n], feeding)].sum():
            return True
    return False


def _reached(starts: list[int], onward: Callable[[int], Iterable[int]]) -> list[int]:
    found = edge = set(starts)
    while edge := {other for n in edge for other in onward(n)} - found:
        found |= edge
    return sorted(found)


def _peak_loads(case: Case) -> Floats:
    """By node, at most so many m³/s enter with no rain."""
    model, peaks = case.model, np.zeros(len(case.model.nodes))
    loads = [(r, number(r, 2), r.tokens[3:]) for r in case.document.rows("DWF")]
    loads += [(r, number(r, 6), r.tokens[7:]) for r in flow_inflows(model)]
    for row, flow, patterns in loads:
        if row.word(1) == "FLOW" and (n := model.node_index(row.tokens[0])) is not None:
            peaks[n] += max(flow, 0.0) * _peak_factor(case, patterns) * model.units.flow
    return peaks


def _peak_factor(case: Case, patterns: Iterable[str]) -> float:
    """A weekend's pattern takes the place of the hourly one; the others multiply."""
    highest: dict[str, float] = {}
    for rows in filter(None, (case.document.named("PATTERNS", name) for name in patterns)):
        kind = rows[0].word(1).replace("WEEKEND", "HOURLY")
        factors = (float(token) for row in rows for token in row.tokens[1:] if is_number(token))
        highest[kind] = max([highest.get(kind, 1.0), *factors])
    return math.prod(highest.values())
