"""`size` carries every storm of the settings. SWMM's own report is the judge."""

from pathlib import Path

import pytest
from small_models import RAIN, flooded, street, write

import swmmopt

CURVE = {"a": 930, "m": 0.2, "b": 9, "c": 0.8}
QUIET = {"report": {"figures": [], "long_sections": 0}}
pytestmark = pytest.mark.slow


def floods_in(result, storm):
    sized = write(result.model.document.to_bytes(), "sized.inp")
    wet = swmmopt.storm(sized, config={"storm": storm})
    return flooded(write(wet.model.document.to_bytes(), "wet.inp"))


def test_one_of_storms_is_sized_for_as_the_same_storm_alone():
    storm = CURVE | {"return_period": 100, "duration": 60}
    listed = swmmopt.size(street(**RAIN), config={"storms": [storm]})
    alone = swmmopt.size("street.inp", config={"storm": storm})
    assert listed.total_cost == alone.total_cost
    assert (listed.storms, listed.unused_settings) == (("T100",), ())
    assert not floods_in(listed, storm)
    assert floods_in(swmmopt.size("street.inp"), storm)


def test_a_storm_that_is_not_the_rarest_can_decide_the_sizes():
    """A cloudburst of 200 mm/h is listed as more frequent than the model's own 70 mm/h."""
    burst = {"return_period": 2, "durations": [5, 20], "intensities": [200, 200], "duration": 20}
    config = {"storms": [burst, {"return_period": 50}], **QUIET}
    result = swmmopt.size(street(**RAIN), config=config, out="out")
    assert (result.storms, result.violations) == (("T50", "T2"), ())
    assert result.extra_simulations == 2 + result.simulations
    # By the rational method, at least the paving's 3.2 ha at 200 mm/h.
    assert result.pipes[0].flow > 0.95 * 32_000 * 0.2 / 3600
    assert [flooded(path) for path in sorted(Path("out/storms").iterdir())] == [{}, {}]
    assert "It is sized for all of T50 and T2" in Path("out/report.html").read_text("utf-8")


def test_a_storm_beside_the_list_and_each_duration_count_too():
    config = {"storm": CURVE | {"return_period": 5, "duration": [15, 60]}, "storms": [{}]}
    result = swmmopt.size(street(**RAIN), config=config, max_sims=2)
    assert result.storms[:2] == ("storm 15 min", "storm 60 min") and len(result.storms) == 3
