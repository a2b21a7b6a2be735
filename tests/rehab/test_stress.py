"""The stress cases: their rain by the engine's own totals, and what `robust` makes of them."""

import re
from pathlib import Path

import pytest
from small_models import QUICK, RAIN, RAIN_FILE, STREET, flooded, report, street, write

import swmmopt

NOTHING = {"max_sims": 1, "workers": 1, "out": "o", "budget": 1}
HEAVIER, LONGER = "o/stress/20_percent_more_rain.inp", "o/stress/a_storm_3_times_as_long.inp"


def total(path, line="Total Precipitation"):
    return float(re.search(rf"{line} \.+ +\S+ +(\S+)", report(path))[1])


def series(path, name):
    return re.findall(rf"^{name}\s+(\S+)\s+(\S+)", Path(path).read_text(), re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rain",
    [
        {},
        {"RAINGAGES": 'G INTENSITY 0:10 1 FILE "rain.dat" STA MM'},
        {
            "RAINGAGES": "G CUMULATIVE 0:10 1 TIMESERIES rain",
            "TIMESERIES": "rain 0:00 5\nrain 0:10 16.667\nrain 0:20 20",
        },
    ],
)
def test_the_models_own_rain_is_scaled_and_stretched(rain):
    """20 mm in 30 minutes: 24 mm, and 28 mm in 90 minutes."""
    write(RAIN_FILE, "rain.dat")
    result = swmmopt.rehab(street(**RAIN | rain), **NOTHING)
    heavier, longer = sorted(Path("o/stress").rglob("*.inp"))
    assert [total(heavier), total(longer)] == pytest.approx([24, 28], abs=0.01)
    assert [time for time, _ in series(longer, "G_longer")][:3] == ["0:00", "0:30", "1:00"]
    assert result.stress[0].damage[0] == swmmopt.check("street.inp", uplift=20).baseline_damage


@pytest.mark.slow
def test_of_a_record_the_wettest_storm_is_stretched():
    rain = "rain 0:00 30\nrain 0:10 0\nrain 50:00 60\nrain 50:10 60\nrain 50:20 0"
    options = {"END_DATE": "06/04/2024", "ROUTING_STEP": "30"}
    swmmopt.rehab(street(options, **RAIN | {"TIMESERIES": rain}), **NOTHING)
    assert total(LONGER) == pytest.approx(1.4 * 20, abs=0.01)


def test_with_a_curve_the_longer_storm_is_from_it():
    storm = {"a": 930, "b": 9, "c": 0.8, "duration": [20, 40]}
    swmmopt.rehab(street(**RAIN), config={"storm": storm}, **NOTHING)
    assert total(LONGER) == pytest.approx(2 * 930 / 129**0.8, abs=0.01)


def test_a_table_too_short_for_it_is_stretched():
    storm = {"durations": [5, 30], "intensities": [100, 50], "duration": 30}
    swmmopt.rehab(street(**RAIN), config={"storm": storm}, **NOTHING)
    assert total(LONGER) == pytest.approx(1.4 * 25, abs=0.01)


def test_with_no_rain_the_inflows_are_stressed():
    swmmopt.rehab(street(), **NOTHING)
    volumes = [total(path, "External Inflow") for path in sorted(Path("o/stress").iterdir())]
    assert volumes == pytest.approx([1.2 * 0.45, 1.4 * 0.45], abs=0.002)


def test_the_cases_are_settings():
    config = {"stress": {"uplift": 0, "longer": 2, "longer_depth": 10}}
    result = swmmopt.rehab(street(**RAIN), config=config, **NOTHING)
    assert [case.name for case in result.stress] == ["a storm 2 times as long"]
    assert total("o/stress/a_storm_2_times_as_long.inp") == pytest.approx(22, abs=0.01)


@pytest.mark.slow
def test_a_case_that_cannot_be_run_costs_only_a_warning():
    days = STREET["TIMESERIES"] + "\nwave 90:00 0"
    path = street({"END_DATE": "06/05/2024", "ROUTING_STEP": "60"}, TIMESERIES=days)
    result = swmmopt.rehab(path, **NOTHING)
    assert len(result.stress) == 1
    assert any("could not be run" in warning for warning in result.warnings)


@pytest.mark.slow
def test_harm_in_a_heavier_storm_is_told_and_robust_avoids_it():
    """A larger P1 cures J1 for next to nothing, and floods J2 only in the heavier storm."""
    sizes = "P1 CIRCULAR 0.3 0 0 0 1\nP2 CIRCULAR 0.45 0 0 0 1\nP3 CIRCULAR 0.8 0 0 0 1"
    nodes = "J1 10 6 0 0 500\nJ2 9 2 0 0 500\nJ3 8 2"
    path = street(JUNCTIONS=nodes, XSECTIONS=sizes, INFLOWS="J1 FLOW wave FLOW 1 0.9")
    config = {
        **QUICK["config"],
        "pipes": {"lock": ["P2", "P3"], "diameters": [0.45]},
        "stress": {"uplift": 60},
    }
    flags = {"config": config, "max_sims": 36, "workers": 1, "force": True, "out": "o"}
    heavier = "o/stress/60_percent_more_inflow.inp"
    plain = swmmopt.rehab(path, **flags)
    assert flooded(heavier).get("J2", 0) > 0.001
    assert plain.stress[0].harmed == ("J2",) and plain.stress[0].does_harm
    assert not plain.violations
    assert "do harm" in Path("o/report.html").read_text("utf-8")

    robust = swmmopt.rehab(path, robust=True, **flags)
    assert robust.works and not any(case.does_harm for case in robust.stress)
    assert flooded(heavier).get("J2", 0) <= 1
    assert plain.objective < robust.objective < robust.baseline_damage
