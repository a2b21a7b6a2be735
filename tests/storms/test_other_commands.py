"""Each command that runs a model takes its storm from the settings, and `--uplift`."""

import json
import re
from pathlib import Path

import pytest
from sewer_trees import random_tree, swmm_report

pytestmark = pytest.mark.slow

# The model's own blocks are 15, 30, 85, 45 and 20 mm/h, and twice that floods its pipes.
OWN = "RAIN 0:00 15.0000\nRAIN 0:05 30.0000\nRAIN 0:10 85.0000\nRAIN 0:15 45.0000\nRAIN 0:20 20.0"
DOUBLED = "RAIN 0:00 30\nRAIN 0:05 60\nRAIN 0:10 170\nRAIN 0:15 90\nRAIN 0:20 40.0"


def under_twice_the_rain(cli, command, *arguments):
    """A file holds 1.25 times the model's rain, and the flag adds 60% in place of the file's 5%."""
    Path("m.inp").write_text(random_tree(1, 4))
    rows = (f"{5 * k},{1.25 * i}\n" for k, i in enumerate((15, 30, 85, 45, 20)))
    Path("rain.csv").write_text("time (min),intensity (mm/h)\n" + "".join(rows))
    Path("s.toml").write_text('[storm]\nfile = "rain.csv"\nuplift = 5\n[report]\nfigures = []\n')
    done = cli(command, "m.inp", *arguments, "--config", "s.toml", "--uplift", 60, "--json")
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "command", [("check",), ("price", "m.inp"), ("rehab", "--max-sims", 2, "--workers", 1)]
)
def test_floods_are_those_of_the_same_rain_typed_into_the_model(cli, command):
    flooded = under_twice_the_rain(cli, *command)["flood_volume_m3"][0]
    Path("typed.inp").write_text(Path("m.inp").read_text().replace(OWN, DOUBLED))
    lost = re.search(r"Flooding Loss \.+ +\S+ +(\S+)", swmm_report("typed.inp"))
    assert flooded == pytest.approx(1000 * float(lost[1]), abs=1.5)
    assert flooded > 50


def test_a_sized_model_holds_the_storm_that_it_was_sized_for(cli):
    under_twice_the_rain(cli, "size")
    report = swmm_report("m_size/m_size.inp")
    assert re.search(r"Total Precipitation \.+ +\S+ +32\.500", report)
    assert "No nodes were flooded" in report
