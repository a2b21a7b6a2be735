"""In words, the rain that the figures are for."""

import numpy as np

from swmmopt.audit.case import Case
from swmmopt.audit.gauges import gauges
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.report.page import listed, number
from swmmopt.report.rain import uplift_words
from swmmopt.settings.rain import Storm
from swmmopt.units import INCH

_AGREEMENT = 0.02  # between a gauge as we read it and the engine's own total
_MOST_LISTED = 4


def storm_words(appraisal: Appraisal) -> str:
    settings, scenarios = appraisal.settings, appraisal.scenarios
    storms = settings.storms or (settings.storm,)
    source = listed(list(dict.fromkeys(map(_source, storms))))
    source += uplift_words(scenario.storm for scenario in scenarios)
    if len(scenarios) == 1:
        period = scenarios[0].return_period
        rarity = f"1 in {period:g} years" if period else "Its return period is not given"
        if not appraisal.baselines[0].rainfall:
            run = _span(appraisal.baselines[0].simulated)
            return f"These figures are for the model's own inflows over {run}, with no rain."
        counts = "" if appraisal.whole_life else ", and its damage counts once"
        if scenarios[0].years:
            days = f"{scenarios[0].years * 365.25:,.0f} days"
            return (
                f"These figures are for a record of {days} of {source}: {rain_words(appraisal, 0)}."
            )
        rarity = f"It is taken as {rarity}" if period else rarity
        return f"These figures are for {source}: {rain_words(appraisal, 0)}. {rarity}{counts}."
    each = []
    for k in sorted(range(len(scenarios)), key=lambda k: _rank(scenarios[k].storm)):
        scenario = scenarios[k]
        rarity = f"1 in {scenario.return_period:g} years, " if scenario.return_period else ""
        if scenario.storm.uplift and any(
            s.storm.uplift != scenario.storm.uplift for s in scenarios
        ):
            rarity += f"uplift {scenario.storm.uplift:.4g}%, "
        each.append(f"{scenario.name} ({rarity}{rain_words(appraisal, k, peak=False)})")
    which = listed(each)
    if len(each) > _MOST_LISTED:
        which = f"from {each[0]} to {each[-1]}"
    return f"These figures are for {len(each)} storms, from {source}: {which}."


def rain_words(appraisal: Appraisal, storm: int, *, peak: bool = True) -> str:
    """The depth is the engine's, over all subcatchments; the rest is the wettest gauge's."""
    run, model = appraisal.baselines[storm], appraisal.scenarios[storm].model
    factor, unit, decimals = (INCH, "in", 2) if appraisal.units.us else (0.001, "mm", 1)
    if not run.rainfall:
        return "no rain"
    depth = f"{number(run.rainfall / factor, decimals)} {'inches' if appraisal.units.us else unit}"
    wettest = float(run.diagnostics.rain.max()) if run.diagnostics else run.rainfall
    for gauge in gauges(Case(model, appraisal.settings)):
        wet = (gauge.depths > 0) & (gauge.seconds >= 0) & (gauge.seconds < run.simulated)
        if gauge.interval and np.isclose(gauge.depths[wet].sum(), wettest, _AGREEMENT):
            words = f"{depth} in {_span(np.ptp(gauge.seconds[wet]) + gauge.interval)}"
            rate = number(gauge.depths[wet].max() / gauge.interval * 3600 / factor, decimals)
            most = f", at most {rate} {unit}/h over {_span(gauge.interval)}"
            return words + most if peak else words
    return f"{depth} in a run of {_span(run.simulated)}"


def _rank(storm: Storm) -> tuple[float, float]:
    return storm.return_period or 0.0, storm.minutes


def _source(storm: Storm) -> str:
    if storm.has_curve:
        shape = "Chicago" if storm.pattern == "chicago" else "alternating-block"
        return f"{shape} rain on the IDF curve of the settings"
    if storm.file:
        return f"the rain in {storm.file.name}"
    return f"the model's series {storm.series}" if storm.series else "the model's own rain"


def _span(seconds: float) -> str:
    if seconds < 3 * 3600:
        return f"{seconds / 60:.3g} min"
    if seconds < 3 * 86400:
        return f"{seconds / 3600:.3g} h"
    return f"{seconds / 86400:,.0f} days"
