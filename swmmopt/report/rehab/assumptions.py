"""In words, what the figures of `rehab`, `price` and `check` rest on."""

from collections.abc import Iterator

from swmmopt.report.page import counted, listed, number
from swmmopt.report.rehab.view import View

_ROUTING = {"DYNWAVE": "dynamic wave", "KINWAVE": "kinematic wave"}


def assumptions(view: View) -> Iterator[tuple[str, str]]:
    appraisal = view.appraisal
    model, settings, money = appraisal.model, appraisal.settings, view.currency
    errors = (f"{number(error, 2)}%" for error in appraisal.storms[-1].continuity_error_pct)
    states = zip(errors, view.states, strict=False)
    yield (
        "Hydraulics",
        f"Full runs of SWMM with {_ROUTING.get(model.routing, 'steady')} routing, on "
        f"{counted(len(model.nodes), 'node')} and {counted(len(model.links), 'link')}. The "
        f"continuity error{view.during} is "
        f"{listed([f'{error} {label.lower()}' for error, (label, _) in states])}.",
    )
    if appraisal.whole_life:
        economics, (before, after) = (
            settings.economics,
            appraisal.expected_annual_damage or (0.0, 0.0),
        )
        text = (
            f"Damage is the present value over {economics.horizon} years, at "
            f"{economics.discount_rate:g}% a year, of the expected annual damage, which is "
            f"{number(before)} {money} today"
        )
        if view.changed:
            text += (
                f" and {number(after)} with the works. Upkeep is {economics.upkeep:g}% of their "
                f"price a year, with a present value of {number(appraisal.cost.upkeep)} {money}"
            )
        least = economics.harmless_return_period or appraisal.storms[0].return_period
        ends = "Every year is taken to be like the record."
        if settings.storms:
            ends = (
                f"Storms more frequent than 1 in {least:g} years are not counted, and those "
                "rarer than the last are taken to do the same damage as it."
            )
        yield "Storms", f"{text}. {ends}"
    else:
        uplift = f", scaled up by {settings.storm.uplift:g}%" if settings.storm.uplift else ""
        rain = "The storm of the settings" if settings.storm.replaces_rain else "The model's rain"
        yield "Storm", f"{rain}{uplift}. Its damage counts once, however often it may come."
    if price := appraisal.overflow_options.price:
        yield "Price of spills", f"{price:,g} {money} for each m³."
    if view.has_service:
        yield "Service rules", f"There must be {listed(appraisal.service_rules)}."
    own, damage, units = appraisal.custom_functions, settings.damage, view.units
    full, worth = units.text(damage.full_depth, "m"), damage.worth(damage.land_use) * units.area
    yield (
        "Flood damage",
        "A node's flood is its peak ponded volume, or where it does not pond the volume that "
        "spills. Its depth y is that volume over its flood area A"
        + (f", which grows to keep y within {full}. " if damage.spread else ". ")
        + (
            "A script's own function gives the damage."
            if "damage" in own
            else f"Damage is A C (1 − exp(−{damage.decay:g} y / {full}))"
            f"^{damage.exponent:g}, after Ngamalieu-Nengoue 2019, with C = "
            f"{worth:,g} {money}/{units.area_label} for the land use "
            f"“{damage.land_use}”{', unless a node is given another' * bool(damage.land_uses)}."
        ),
    )
    if appraisal.command == "check":
        return
    for noun, basis in appraisal.price_basis.items():
        yield f"Price of {noun}s", basis
    yield "Guards", f"There must be {listed(appraisal.guards)}."
