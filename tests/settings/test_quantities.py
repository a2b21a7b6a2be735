"""Figures with units, against the definitions of the foot, the gallon and the pound."""

from operator import attrgetter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_models import write

from swmmopt import InputError
from swmmopt.all_settings import load_settings
from swmmopt.settings.advice import advice
from swmmopt.settings.base import Table, setting
from swmmopt.settings.quantities import quantity

SEWER = ("rules", "costs", "flows")


def loaded(key, value):
    table, name = key.split(".")
    return load_settings({table: {name: value}})


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("rules.min_cover", "3 ft", 0.9144),
        ("rules.min_cover", "3FT", 0.9144),
        ("rules.min_cover", "3 ft 6 in", 1.0668),
        ("rules.min_cover", "3’-6”", 1.0668),
        ("rules.min_cover", "900\xa0mm", 0.9),
        ("rules.min_cover", "1.5 metres", 1.5),
        ("rules.diameters", ["12 in", '8"', 0.25], (0.2032, 0.25, 0.3048)),
        ("rules.min_velocity", "2 fps", 0.6096),
        ("rules.max_velocity", "10 feet per second", 3.048),
        ("rules.min_shear", "0.04 lb/ft²", 1.91521),
        ("rules.min_shear", "2 N/m^2", 2),
        ("rules.min_slope", "0.4%", 0.004),
        ("rules.min_slope", "1 in 250", 0.004),
        ("rules.min_slope", "1:2000", 0.0005),
        ("rules.min_slope", "3 ‰", 0.003),
        ("rules.min_slope", "0.004 ft/ft", 0.004),
        ("rules.min_slope", "0.4 ft/100 ft", 0.004),
        ("rules.max_fill", "75 %", 0.75),
        ("rules.sediment_density", "165 lb/ft3", 2643.05),
        ("flows.minimum", "1.5 l s⁻¹", 0.0015),
        ("flows.minimum", "1 MGD", 0.0438126),
        ("flows.per_person", "100 gal/day", 378.541),
        ("flows.per_person", "100 gpcd", 378.541),
        ("flows.infiltration", "0.1 L/s per km", 0.0001),
        ("flows.entry_minutes", "0.25 h", 15),
        ("costs.excavation", "20 per cubic yard", 26.1590),
        ("costs.manhole_depth", "100 /ft", 328.084),
        ("costs.sheet_piling", "$2/ft2", 21.5278),
        ("costs.pump_station", "$90000", 90000),
        ("flows.infiltration", "500 gpd per mile", 1.36120e-5),
        ("costs.years", "40 years", 40),
        ("costs.discount_rate", "3.5% a year", 3.5),
        ("service.outfall_peak", "150 L/s", 0.15),
        (
            "service.outfall_peaks",
            {"1 ft": "2 cfs"},
            {"1 ft": 0.0566337},
        ),
        ("service.empty_within", "2 days", 48),
        ("tanks.max_area", "0.5 acres", 2023.43),
        ("tanks.max_area", "5000 sq. ft", 464.515),
        ("search.time_limit", "1 h 30 min", 5400),
        ("storm.uplift", "20 %", 20),
    ],
)
def test_a_quantity_is_converted(key, text, expected):
    assert attrgetter(key)(loaded(key, text)) == pytest.approx(expected, rel=1e-5)


def test_text_stays_text():
    assert loaded("report.title", "80 %").report.title == "80 %"
    assert loaded("service.outfall_peak", "today").service.outfall_peak == "today"


def test_each_figure_of_a_row_has_its_own_unit():
    rules = loaded("rules.min_velocity", [["120 in", "3 ft/s"], ["12 in", 0.6]]).rules
    assert rules.min_velocity == ((0.3048, 0.6), (3.048, 0.9144))
    assert loaded("pipes.prices", [["12 in", "30.48 per ft"]]).pipes.prices == ((0.3048, 100),)


def test_a_new_setting_needs_only_to_declare_its_unit():
    class Toy(Table):
        release: float = setting(0.0, "Allowed outflow.", "m³/s per ha")

    assert Toy(release="5 L/s/ha").release == 0.005
    assert Toy(release=0.005).bare() == {"release": ((0.005, "m³/s per ha"),)}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('min_cover = "3 cfs"', "another kind.*a number in m"),
        ('min_cover = "3 cubits"', 'not known.*"3 ft"'),
        ('min_cover = "1,5 m"', "decimal point"),
        ('min_cover = "1 500 mm"', "decimal point"),
        ('min_cover = "3 ft 6"', "not known"),
        ('min_cover = "-3 ft"', "greater than or equal to 0"),
        ('min_cover = "1e999 ft"', "finite"),
        ("min_cover = 3 ft", 'in quotes, as in "3 ft"'),
        ('min_slope = "2 in"', "1 in 200"),
        ('roughness = "0.013 ft"', "a number alone"),
        ("max_fill = [[300, 0.6], [900, 0.8]]", "diameter in metres"),
        ("max_fill = [[0.3, 60]]", "less than or equal to 1"),
        ("max_fill = [[0.3, 0.6], [0.3, 0.7]]", "two rows"),
        ("max_fill = [0.3, 0.6]", "square brackets"),
    ],
)
def test_a_fault_is_named(line, said):
    with pytest.raises(InputError, match=rf"^s\.toml, line 2.*{said}"):
        load_settings(write(f"[rules]\n{line}", "s.toml"))


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ({"min_velocity": [[0.5, 0.7], [3, 6]]}, "min_velocity must be below"),
        ({"min_fill": 0.7, "max_fill": [[0.3, 0.6], [3, 0.8]]}, "min_fill must be below"),
        ({"small_flow_slope": 0.003}, "needs small_flow"),
    ],
)
def test_rules_that_cannot_hold_together_are_refused(rules, said):
    with pytest.raises(InputError, match=said):
        load_settings({"rules": rules})


@given(
    st.lists(st.sampled_from([*"0123'\"/ -.,:%^", "ft", "in", "m", "per", "e9", "s", "100"])),
    st.sampled_from(["m", "m/m", "", "per m³", "money"]),
)
def test_any_text_is_converted_left_or_refused(pieces, unit):
    try:
        assert isinstance(quantity("1" + "".join(pieces), unit), float | str)
    except ValueError as error:
        assert str(error).startswith(("it", "a "))


@pytest.mark.parametrize(
    ("key", "figure", "unit"),
    [
        ("flows.minimum", 1.5, "L/s"),
        ("rules.small_flow", 15, "L/s"),
        ("rules.min_slope", 0.4, "%"),
        ("flows.infiltration", 0.1, "L/s per km"),
    ],
)
def test_a_likely_slip_is_warned_of_and_its_remedy_works(key, figure, unit):
    (warning,) = advice(loaded(key, figure), SEWER)
    assert f'write "{figure} {unit}"' in warning
    assert not list(advice(loaded(key, f"{figure} {unit}"), SEWER))


def test_under_us_units_a_bare_length_is_si_and_is_said_to_be():
    rules = {"min_cover": 3, "max_depth": "20 ft", "min_slope": 0.001}
    settings = load_settings({"units": "US", "rules": rules})
    (warning,) = advice(settings, SEWER)
    assert settings.rules.min_cover == 3
    assert "took rules.min_cover as 3 m (9.84 ft)." in warning


def test_rows_that_stop_short_are_warned_of():
    (short,) = advice(load_settings({"rules": {"max_fill": [[0.3, 0.6]]}}), SEWER)
    assert "max_fill ends at a diameter of 0.3 m" in short
