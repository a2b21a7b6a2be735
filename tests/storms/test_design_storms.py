import math
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swmmopt
from swmmopt import InputError

MM_H = 1 / 3.6e6


def depths_mm(**options):
    rain = swmmopt.storm(**options).rain
    return [intensity * rain.step * 1000 for intensity in rain.intensities]


def wettest(depths, blocks):
    totals = [0.0, *accumulate(depths)]
    return max(b - a for a, b in zip(totals, totals[blocks:], strict=False))


def test_alternating_block_by_hand():
    # Depths of 10, 15, 18, 20 and 21 mm give blocks of 10, 5, 3, 2 and 1 mm.
    table = {"durations": [10, 20, 30, 40, 50], "intensities": [60, 45, 36, 30, 25.2]}
    found = depths_mm(config={"storm": table}, duration=50, step=10)
    assert found == pytest.approx([1, 3, 10, 5, 2])


@pytest.mark.slow
@settings(max_examples=150)
@given(
    pattern=st.sampled_from(["block", "chicago"]),
    b=st.floats(0, 30),
    c=st.floats(0.3, 1),
    step=st.sampled_from([1, 2.5, 5, 15]),
    count=st.integers(1, 60),
    peak=st.floats(0, 1),
    uplift=st.floats(-50, 100),
)
def test_every_window_round_the_peak_holds_the_curves_depth(
    pattern, b, c, step, count, peak, uplift
):
    options = {"pattern": pattern, "duration": count * step, "step": step, "peak": peak}
    found = depths_mm(idf=(400, b, c, 0.2), return_period=10, uplift=uplift, **options)
    for blocks in range(1, count + 1):
        t = blocks * step
        expected = (1 + uplift / 100) * 400 * 10**0.2 / (t + b) ** c * t / 60
        assert wettest(found, blocks) == pytest.approx(expected)
    assert abs(found.index(max(found)) + 0.5 - peak * count) <= 0.5 + 1e-6 or b < 1e-6


def test_chicago_follows_keifer_and_chus_curve():
    a, b, c, r = 1000, 10, 0.8, 0.3
    rain = swmmopt.storm(idf=(a, b, c), pattern="chicago", duration=120, step=1 / 60, peak=r).rain
    for minute in (6, 24, 33, 42, 60, 110):
        t = (36 - minute) / r if minute < 36 else (minute - 36) / (1 - r)
        expected = a * ((1 - c) * t + b) / (t + b) ** (1 + c)
        about = rain.intensities[minute * 60 - 3 : minute * 60 + 3]
        assert sum(about) / 6 / MM_H == pytest.approx(expected, rel=0.01)


def test_a_logarithmic_return_period_and_an_exponent_on_the_duration():
    formula = {"a": 600, "b": 4, "c": 1, "d": 0.5, "k": 0.8, "return_period": 100}
    assert sum(depths_mm(config={"storm": formula}, duration=36, step=6)) == pytest.approx(93.6)


def test_a_table_is_straight_on_log_axes():
    table = {"durations": [10, 40], "intensities": [100, 50]}
    found = depths_mm(config={"storm": table}, duration=20, step=10)
    assert sum(found) == pytest.approx(100 / math.sqrt(2) / 3)


def test_a_step_below_the_table_is_warned_of():
    table = {"durations": [10, 40], "intensities": [100, 50]}
    result = swmmopt.storm(config={"storm": table}, duration=20, step=5)
    assert max(result.rain.intensities) == pytest.approx(100 * MM_H)
    assert "starts at 10 min" in result.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "no storm to make"),
        ({"a": 900}, "exponent c"),
        ({"a": 900, "c": 0.7, "m": 0.2}, "return_period"),
        ({"a": 900, "c": 0.7, "series": "T2"}, "twice"),
        ({"uplift": 10, "duration": 30}, "needs an IDF curve"),
        ({"a": 900, "c": 0.7, "duration": 62}, "whole number of 5 min"),
        ({"a": 900, "b": 10, "c": 1.5}, "falls beyond 20 min"),
        ({"a": 9e5, "c": 0.7}, "any rain on record"),
        ({"a": 9, "c": 0.7, "duration": 43200, "step": 0.1}, "limit"),
        ({"durations": [5, 60], "intensities": [90, 30]}, "ends at 60 min"),
        ({"durations": [5, 120], "intensities": [9, 30]}, "If these are depths"),
        ({"durations": [5, 120], "intensities": [90, 1]}, "no rain can do"),
        ({"durations": [5, 120], "intensities": [90]}, "one intensity for each"),
    ],
)
def test_impossible_storms_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        swmmopt.storm(config={"storm": table})


def test_a_curve_given_as_a_flag_beats_the_files_source():
    filed = {"durations": [5, 60], "intensities": [90, 30], "duration": 60, "uplift": 50}
    result = swmmopt.storm(config={"storm": filed, "report": {"title": "Mill"}}, idf=(600, 0, 1))
    assert result.rain.depth == pytest.approx(0.015)
    assert result.settings.report.title == "Mill"
