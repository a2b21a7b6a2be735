"""Options that keep a flood out of the results."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from swmmopt.audit.case import Case, figure, number
from swmmopt.audit.gauges import gauges
from swmmopt.audit.registry import Suspect, check
from swmmopt.errors import some
from swmmopt.inp.series import event_periods, moment, step_seconds

_LARGEST_MANHOLE = 10.0  # m²
_LONG_STEP = 120.0  # s
_IGNORED = {
    "RAINFALL": ("RAINGAGES", "No rain falls"),
    "RDII": ("RDII", "No rain infiltrates the sewers"),
    "GROUNDWATER": ("GROUNDWATER", "No groundwater flows"),
}


@check(
    "skipped_period",
    "[EVENTS] limits flow routing to its own periods, and {}. Floods outside them are missing "
    "from every figure. Remove the events, or widen them.",
)
def skipped_periods(case: Case) -> Iterator[Suspect]:
    if not (periods := event_periods(case.document)):
        return

    def routed(seconds: np.ndarray) -> np.ndarray:
        return np.any([(seconds >= a) & (seconds < b) for a, b in periods], axis=0)

    # A long record is rightly routed only in its larger storms, so the peak is what counts.
    loads = {f"the heaviest rain at {g.name}": (g.seconds, g.depths) for g in gauges(case)}
    for row in case.document.rows("INFLOWS"):
        if row.word(1) == "FLOW" and (points := case.series(row.word(2))):
            seconds, flows = np.array(points).T
            loads[f"the highest inflow at {row.tokens[0]}"] = seconds, flows
    for what, (seconds, values) in loads.items():
        within = (seconds >= 0) & (seconds < case.duration) & (values > 0)
        if not within.any():
            continue
        seconds, values = seconds[within], values[within]
        one_storm = seconds[-1] - seconds[0] < 86400
        share = values[~routed(seconds)].sum() / values.sum()
        if not routed(seconds[values == values.max()]).any():
            yield Suspect(f"{what} falls outside them")
        elif one_storm and share > 0.1:
            yield Suspect(f"{share:.0%} of the storm with {what} falls outside them")
    unknown = not any(values.any() for _, values in loads.values())
    if unknown and not routed(np.linspace(0, case.duration, 1000, endpoint=False)).all():
        yield Suspect("they leave out part of the simulation")


@check(
    "late_reporting",
    "Reporting starts later than the simulation, and SWMM counts flooding only from then. {}. "
    "In SWMM's Options, Dates, start reporting when the analysis starts.",
)
def late_reporting(case: Case) -> Iterator[Suspect]:
    document, series = case.document, case.result.series if case.result else None
    late = (moment(document, "REPORT_START") - moment(document, "START")) / timedelta(seconds=1)
    if not document.option_row("REPORT_START_DATE") or late <= 0:
        return
    if series and len(series.record.nodes) == len(case.model.nodes):
        if (early := series.overflow[series.seconds < late].any(axis=0)).any():
            nodes = some(case.model.nodes[series.record.nodes[i]].id for i in np.flatnonzero(early))
            yield Suspect(f"Earlier floods, at {nodes}, are missing from every figure here")
        return
    peaks = [g.seconds[g.depths.argmax()] for g in gauges(case) if g.depths.any()]
    if not peaks or any(0 <= peak < late for peak in peaks):  # else it is only a warm-up
        yield Suspect("Make sure that the storm comes after it")


@check("ignored_water", "{}. Turn that process on in SWMM under Options, General.")
def ignored_water(case: Case) -> Iterator[Suspect]:
    document = case.document
    for what, (section, loss) in _IGNORED.items():
        used = document.rows(section) and document.rows("SUBCATCHMENTS", "RDII")
        if used and document.option(f"IGNORE_{what}") == "YES":
            yield Suspect(f"{loss}, since IGNORE_{what} is set")


@check("hidden_storage", "{}. Its default is 0.")
def hidden_storage(case: Case) -> Iterator[Suspect]:
    document, units = case.document, case.model.units
    if case.model.routing != "DYNWAVE":
        return
    row = document.option_row("MIN_SURFAREA")
    if row and number(row, 1) * units.area > _LARGEST_MANHOLE:
        yield Suspect(
            f"MIN_SURFAREA gives every node at least {row.tokens[1]} {units.area_label} of "
            "surface, which hides floods and makes smaller tanks useless"
        )
    # The engine lengthens conduits for the shorter of the two steps.
    step = min(step_seconds(document, name) for name in ("LENGTHENING_STEP", "ROUTING_STEP"))
    if step > _LONG_STEP:
        yield Suspect(
            f"LENGTHENING_STEP makes short conduits long enough for steps of {figure(step)} s, "
            "and the room that they gain hides floods"
        )


@check(
    "steepened_conduit",
    "MIN_SLOPE makes full conduits steeper than they are: {}. They carry more than they would. "
    "It is a percentage, and its default is 0.",
    needs_run=True,
)
def steepened_conduits(case: Case) -> Iterator[Suspect]:
    row = case.document.option_row("MIN_SLOPE")
    least = number(row, 1) / 100 if row else 0.0
    # Dynamic wave goes by the water's levels; a slope under 0.1% only keeps the sums stable.
    if case.model.routing == "DYNWAVE" or least <= 0.001:
        return
    for k, link in case.conduits:
        slope = (link.invert_up - link.invert_down) / link.length
        half_full = link.section and case.run.peak_link_depth[k] > link.section.height / 2
        if slope < least / 2 and half_full:
            yield Suspect(f"{link.id}, from {slope:.2%} to {least:.2%}", link=k)


@check("default_units", "{}, so SWMM takes it to be in feet and ft³/s. State them in [OPTIONS].")
def default_units(case: Case) -> Iterator[Suspect]:
    if not case.document.option("FLOW_UNITS"):
        yield Suspect("The model has no FLOW_UNITS")
