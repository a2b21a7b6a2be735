"""The manual's page from streets to rehabilitation, run as it is written."""

import json
import re
import shlex
from pathlib import Path

import pytest

from swmmopt.commands.source import open_model

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs" / "streets-to-rehab.md"


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def test_the_sample_goes_through_layout_design_size_and_rehab(cli):
    commands = re.findall(r"^\$ swmmopt (.*)$", PAGE.read_text(encoding="utf-8"), re.M)
    assert [c.split()[0] for c in commands] == ["example", "layout", "design", "size", "rehab"]
    for command in commands:
        cli(*shlex.split(command))
    laid, designed, sized, mended = map(result_in, ("plan", "sewers", "sized", "heavier"))

    assert [basin["outlet"] for basin in laid["basins"]] == ["West", "East"]
    assert laid["total_cost"] < laid["exact_cost"]
    assert designed["total_cost"] == pytest.approx(laid["total_cost"])
    assert laid["violations"] == designed["violations"] == sized["violations"] == []
    assert designed["flood_volume_m3"] == 0

    # The land beside every street reaches the last model, and no step has added any.
    (model,) = Path("heavier").glob("*.inp")
    hectares = sum(
        float(row.tokens[3]) for row in open_model(model).model.document.rows("SUBCATCHMENTS")
    )
    assert hectares == pytest.approx(45 * sum(basin["length"] for basin in laid["basins"]) / 1e4)

    before, after = mended["flood_volume_m3"]
    assert before > after and mended["works"]
    assert mended["objective"] < mended["baseline_damage"]
