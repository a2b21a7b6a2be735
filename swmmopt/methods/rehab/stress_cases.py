"""Storms beyond those designed for: one heavier, and one longer."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from swmmopt.engine.job import Run
from swmmopt.errors import InputError
from swmmopt.inp.model import Model
from swmmopt.inp.rain import under_storm
from swmmopt.inp.stretch import (
    hydrographs,
    with_longer_inflow,
    with_longer_rain,
    with_more_inflow,
)
from swmmopt.methods.rehab.scenarios import Scenario
from swmmopt.settings.appraisal import Stress
from swmmopt.settings.rain import Storm
from swmmopt.tables.rain import hyetograph

Change = Callable[[Model], Model]


def stress_cases(
    model: Model, designed: Sequence[Scenario], today: Run, options: Stress
) -> Iterator[tuple[str, str, Change]]:
    """Each case's name, its storm in words, and how to put a model under it.

    `today` is the run of the last of the `designed` storms.
    """
    last = designed[-1]
    rainy = bool(today.rainfall or model.document.rows("RDII") or not hydrographs(model))
    what = "rain" if rainy else "inflow"

    def called(scenario: Scenario) -> str:
        return f"Storm {scenario.name}" if len(designed) > 1 else f"The {what} designed for"

    if options.uplift:
        factor = 1 + options.uplift / 100
        words, wetter = f"{called(last)}, times {factor:g}", last.storm.uplifted(options.uplift)
        heavier: Change = partial(with_more_inflow, factor=factor)
        if rainy:
            heavier = partial(under_storm, storm=wetter)
            if last.storm.uplift:
                words += f", which takes its uplift to {wetter.uplift:.4g}%"
        yield f"{options.uplift:g}% more {what}", words, heavier
    if options.longer > 1:
        rarest = [scenario for scenario in designed if scenario.return_period == last.return_period]
        longest = max(rarest, key=lambda s: s.storm.minutes if s.storm.has_curve else 0.0)
        name, depth = f"a storm {options.longer:g} times as long", 1 + options.longer_depth / 100
        if storm := _from_curve(longest.storm, options.longer):
            words = f"{storm.minutes:g} min from the same IDF curve"
            yield name, words, partial(under_storm, storm=storm)
            return
        longer: Change = partial(with_longer_inflow, times=options.longer, volume=depth)
        if rainy:
            longer = partial(_stretched, storm=longest.storm, times=options.longer, depth=depth)
        whole = "The record's wettest storm" if longest.years else called(longest)
        yield name, f"{whole}, stretched, with {options.longer_depth:g}% more in all", longer


def _from_curve(storm: Storm, times: float) -> Storm | None:
    """None where there is no curve, or it does not reach so far."""
    if not storm.has_curve:
        return None
    minutes = round(storm.minutes * times / storm.step) * storm.step
    longer = storm.model_copy(update={"duration": minutes})
    try:
        hyetograph(longer)
    except InputError:
        return None
    return longer


def _stretched(model: Model, storm: Storm, times: float, depth: float) -> Model:
    return with_longer_rain(under_storm(model, storm), times, depth)
