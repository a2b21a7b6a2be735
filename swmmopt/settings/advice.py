"""Settings that are valid, but probably not what the user meant."""

from collections.abc import Collection, Iterator
from operator import attrgetter

from swmmopt.errors import some
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import OWN_CURRENCIES, Rules
from swmmopt.settings.unit_advice import bare_settings, slips, taken_as_si

# Percentages, with the value below which one looks like a fraction.
_PERCENTAGES = {
    "economics.discount_rate": 0.2,
    "economics.upkeep": 0.06,
    "costs.discount_rate": 0.2,
    "costs.pump_upkeep": 0.2,
}
_MONEY = {"USD": "US dollars", "CNY": "yuan"}
_BY_DIAMETER = ("max_fill", "min_fill", "min_velocity", "max_velocity", "min_slope", "max_slope")


def advice(settings: Settings, tables: Collection[str]) -> Iterator[str]:
    """Warnings for a command that reads these tables."""

    def read(key: str) -> bool:
        return key.partition(".")[0] in tables

    for key, least in _PERCENTAGES.items():
        if read(key) and 0 < (value := attrgetter(key)(settings)) < least:
            yield (
                f"{key} is a percentage, so {value:g} was taken as {value:g}%. "
                f"For {100 * value:g}%, write {100 * value:g}."
            )
    yield from _uplifts(settings, tables)
    if "storms" in tables:
        yield from _uplifts_multiplied(settings)
    yield from slips(settings, tables)
    if settings.units == "us":
        yield from taken_as_si(settings, tables)
    if "costs" in tables:
        yield from _about_costs(settings)
    if "rules" in tables:
        yield from _short_rows(settings.rules)


def _uplifts(settings: Settings, tables: Collection[str]) -> Iterator[str]:
    """Nobody raises a storm by 0.2% or 1.2%: they mean a fifth."""
    for key, figures in bare_settings(settings, tables):
        value = figures[0][0]
        if key.endswith(".uplift") and 0 < abs(value) < 2 and value != 1:
            meant = 100 * (value - 1 if value > 1 else value)
            yield (
                f"{key} is a percentage, so {value:g} was taken as {value:g}%. "
                f"For {meant:.3g}%, write {meant:.3g}."
            )


def _uplifts_multiplied(settings: Settings) -> Iterator[str]:
    more = settings.storm.uplift
    both = {each.uplift: each.uplifted(more).uplift for each in settings.storms if each.uplift}
    if more and both:
        run = (f"those with {own:g}% are run with {total:.4g}%" for own, total in both.items())
        yield (
            f"The uplift of {more:g}% (--uplift or storm.uplift) multiplies the uplifts in "
            f"[[storms]], so {some(run)}. Leave one of them out if that is not meant."
        )


def _about_costs(settings: Settings) -> Iterator[str]:
    model, own = settings.costs.model, OWN_CURRENCIES.get(settings.costs.model)
    if own and "currency" in settings.model_fields_set and settings.currency != own:
        yield (
            f"The {model} costs are in {_MONEY[own]}. They are labelled "
            f"{settings.currency}, but were not converted."
        )


def _short_rows(rules: Rules) -> Iterator[str]:
    for key in _BY_DIAMETER:
        rows = getattr(rules, key)
        if isinstance(rows, tuple) and rows[-1][0] < rules.diameters[-1] - 1e-6:
            yield (
                f"rules.{key} ends at a diameter of {rows[-1][0]:g} m, so its last value, "
                f"{rows[-1][1]:g}, was used for the larger sizes too. Add a row if they differ."
            )
