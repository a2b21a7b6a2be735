import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swmmopt import InputError, hydraulics
from swmmopt.all_settings import load_settings
from swmmopt.costs import prices
from swmmopt.self_cleansing import CRITERIA, least_shear, least_velocity, minimum_slope
from swmmopt.settings.sewer import CRITERION_NAMES, Rules

FT = 0.3048


def test_half_full_is_half_the_full_flow_at_the_same_velocity():
    velocity = 0.125 ** (2 / 3) * 0.01**0.5 / 0.013
    full = velocity * math.pi * 0.5**2 / 4
    assert hydraulics.capacity(0.5, 0.01, 0.013) == pytest.approx(full)
    state = hydraulics.uniform_flow(full / 2, 0.5, 0.01, 0.013)
    assert (state.fill, state.velocity) == pytest.approx((0.5, velocity))
    assert state.shear == pytest.approx(9810 * 0.125 * 0.01)


def test_too_much_flow_or_no_fall_is_a_full_pipe():
    assert list(hydraulics.uniform_flow(1.0, 0.2, [0.01, 0.0, -0.01], 0.013).fill) == [1, 1, 1]


@given(st.floats(1e-4, 0.02), st.floats(0.3, 3), st.floats(0.6, 5), st.floats(1, 20))
def test_each_slope_gives_what_it_was_asked_for(flow, size, velocity, shear):
    slopes = [
        hydraulics.slope_for_velocity(flow, size, 0.013, velocity),
        hydraulics.slope_for_shear(flow, size, 0.013, shear),
        hydraulics.slope_for_fill(flow, size, 0.013, 0.7),
    ]
    state = hydraulics.uniform_flow(flow, size, slopes, 0.013)
    found = state.velocity[0], state.shear[1], state.fill[2]
    assert found == pytest.approx((velocity, shear, 0.7), rel=1e-7)


@pytest.mark.parametrize(
    ("number", "sewer", "velocity", "shear"),
    [
        (1, "combined", 0, 4),
        (2, "stormwater", 0.9, 0),
        (3, "wastewater", 0, 2),
        (4, "combined", 0.6, 0),
        (5, "combined", 1.0, 0),
        (6, "wastewater", 0.45, 0),
        (7, "stormwater", 0.7, 0),
        (9, "wastewater", 0.6, 0),
        (10, "wastewater", 0.3, 0),
        (11, "stormwater", 0, 1.5),
        (12, "wastewater", 0.45, 1.5),
        (13, "combined", 0.75, 3),
    ],
)
def test_criteria_reproduce_montes_table_1(number, sewer, velocity, shear):
    rules = Rules(self_cleansing=number, sewer_type=sewer)
    assert (least_velocity(rules, 0.3), least_shear(rules)) == (velocity, shear)
    assert tuple(CRITERIA) == CRITERION_NAMES


def test_minimum_slope_curves_cross_where_montes_says():
    """Section 4: 2 Pa meets 0.9 m/s near D = 1.0 m. The fill is not stated; 0.85 is its limit."""
    sizes = np.linspace(0.2, 3, 281)
    shear = minimum_slope(Rules(min_shear=2), sizes, 0.85)
    speed = minimum_slope(Rules(min_velocity=0.9), sizes, 0.85)
    assert sizes[np.argmax(shear > speed)] == pytest.approx(1.0, abs=0.05)
    assert minimum_slope(Rules(min_shear=2), 0.4, 0.5) == pytest.approx(2 / (9810 * 0.1))


def test_atv_takes_the_users_table_and_sediment_follows_shields():
    with pytest.raises(InputError, match="atv_velocities"):
        load_settings({"rules": {"self_cleansing": "ATV"}})
    rules = Rules(self_cleansing="atv", atv_velocities=[[0.2, 0.5], [3.0, 1.9]])
    assert least_velocity(rules, 1.6) == pytest.approx(1.2)
    sand = Rules(self_cleansing="sediment", sediment_size=0.002)
    assert least_shear(sand) == pytest.approx(0.06 * 9.81 * 1650 * 0.002)
    with pytest.raises(InputError, match="no value for a wastewater"):
        least_shear(Rules(self_cleansing="bs8005"))


def priced(**costs):
    return prices(load_settings({"costs": costs, "rules": {"diameters": [0.2, 0.3]}}))


@pytest.mark.parametrize(
    ("d", "h", "per_foot"), [(1, 8, 11.4), (3, 12, 40.316), (3.5, 10, 48.1), (3, 10, 34.96)]
)
def test_meredith_by_hand(d, h, per_foot):
    model = priced(model="meredith")
    assert model.pipe(d * FT, 100 * FT, (h - 1) * FT, (h + 1) * FT) == pytest.approx(100 * per_foot)
    assert model.manhole(h * FT) == pytest.approx(250 + h**2)
    assert model.currency == "USD"


@pytest.mark.parametrize(
    ("d", "h", "per_metre", "manhole"),
    [
        (0.5, 3, 53.4675, 329.4475),
        (1.0, 4, 188.71, 362.21),
        (1.2, 4, 236.4408, 662.4272),
        (1.2, 5, 253.36, 791.4624),
    ],
)
def test_li_matthew_by_hand(d, h, per_metre, manhole):
    model = priced(model="li-matthew")
    assert model.pipe(d, 10, h - 1, h + 1) == pytest.approx(10 * per_metre)
    assert model.manhole(h, d) == pytest.approx(manhole)
    assert model.currency == "CNY"


def test_a_li_matthew_station_goes_by_flow_and_never_gets_cheaper_with_it():
    model = priced(model="li-matthew")
    assert model.pump(0.1, 7.0) == pytest.approx(270_021 + 31_642 - 1663)
    assert model.pump(3.0, 1.0) >= model.pump(0.95, 1.0)


def test_a_manhole_is_priced_by_its_pipe():
    itemised = priced(manhole=[["12 in", 1000], [1, 3000]], manhole_depth=100)
    assert list(itemised.manhole(2, [0.3048, 0.31, 2])) == [1200, 3200, 3200]
    table = {"model": "table", "depths": [2, 5], "pipe_prices": [[0.3, 7, 11], [0.2, 3, 5]]}
    by_pipe = priced(**table, manhole_prices_by_pipe=[[0.3, 30, 40], [0.2, 10, 20]])
    assert list(by_pipe.manhole([2, 3, 2, 3], [0.2, 0.2, 0.3, 0.3])) == [10, 20, 30, 40]


def test_montes_equation_1_by_hand():
    volume = (0.3 + 0.06 + 0.15 + (1.2 + 1.7) / 2) * (0.6 + 0.06 + 0.3) * 80
    expected = 1.32 / 2800 * (9579 * 300**0.57 * 80 + 1163 * volume**1.31)
    assert priced(model="montes").pipe(0.3, 80, 1.5, 2.0) == pytest.approx(expected)


def test_ogawa_items_by_hand():
    # The trench is 0.96 m wide and goes from 1.5 to 2.5 m deep, so half of it is supported.
    items = priced().pipe_items(0.3, 100, 1.32, 2.32)
    assert items == pytest.approx(
        {
            "excavation": 25 * 192,
            "sheet_piling": 22 * 2 * 50 * 2.25,
            "pipes": 100 * (15 + 27 + 23.4),
            "refill": 18 * (192 - math.pi * 0.18**2 * 100),
        }
    )


def test_a_lift_station_by_hand():
    annuity = sum(1.04**-year for year in range(1, 31))
    built, kilowatts = 60_000 + 500_000 * 0.1**0.7, 9.81 * 0.1 * 5 / 0.6
    expected = built + annuity * (0.03 * built + kilowatts * 8760 * 0.3 * 0.2)
    assert priced().pump(0.1, 3.0) == pytest.approx(expected)


def test_a_price_table_goes_by_band_and_must_cover_the_rules():
    table = {"model": "table", "depths": [2, 5], "pipe_prices": [[0.3, 7, 11], [0.2, 3, 5]]}
    assert list(priced(**table).pipe([0.2, 0.2, 0.3], 10, 2, [2, 2.1, 3])) == [30, 50, 110]
    with pytest.raises(InputError, match=r"no row for the diameters 0\.2"):
        priced(**table | {"pipe_prices": [[0.3, 7, 11]]})
    with pytest.raises(InputError, match="Add a band"):
        priced(**table | {"depths": [2, 4]})
