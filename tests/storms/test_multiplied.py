"""Uplifts that multiply each other, and lists that multiply the runs."""

import pytest
from small_models import RAIN, street, write

import swmmopt
from swmmopt import InputError
from swmmopt.all_settings import load_settings

CURVE = {"a": 900, "b": 10, "c": 0.8}


@pytest.mark.slow
def test_two_uplifts_are_told_as_what_is_run(run):
    """The model's 20 mm, times 1.3 and 1.2, are 31.2 mm."""
    write("[[storms]]\nreturn_period = 30\nuplift = 30\n", "s.toml")
    done = run("check", street(**RAIN), "--config", "s.toml", "--uplift", 20)
    assert "with an uplift of 56%: 31.2 mm" in done.stdout
    assert "those with 30% are run with 56%" in done.stderr


@pytest.mark.slow
def test_each_storm_is_told_with_its_own_uplift(run):
    write("storms = [{return_period = 2}, {return_period = 30, uplift = 40}]", "s.toml")
    done = run("check", street(**RAIN), "--config", "s.toml")
    assert "T30 (1 in 30 years, uplift 40%, 28.0 mm" in done.stdout
    assert "multiplies" not in done.stderr


def test_a_design_storm_remembers_its_uplift():
    first = swmmopt.storm(street(**RAIN), config={"storm": CURVE}, uplift=20)
    again = swmmopt.storm(write(first.model.document.to_bytes(), "wet.inp"), uplift=20)
    assert "has an uplift already" in " ".join(again.warnings)


def test_durations_and_storms_have_a_stated_limit():
    def storm(count):
        return CURVE | {"return_period": 10, "duration": [5 * n for n in range(1, count + 1)]}

    load_settings({"storms": [storm(50)] * 4})
    with pytest.raises(InputError, match="3,000 durations, and the most is 50"):
        load_settings({"storm": storm(3000)})
    with pytest.raises(InputError, match=r"201 storms, .* and the most is 200"):
        load_settings({"storms": [*[storm(50)] * 4, storm(1)]})
