"""Slips that would otherwise give a wrong figure, or cost a file, in silence."""

import hashlib
import json
from pathlib import Path

import pytest
from small_models import RAIN, street, write

import swmmopt


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.slow
def test_force_keeps_what_the_user_made_or_edited():
    result = swmmopt.check(street())
    write("mine", "out/works.csv")
    result.save("out", force=True)
    assert Path("out/works_kept.csv").read_text() == "mine"
    write("edited", "out/works.csv")
    result.save("out", force=True)
    result.save("out", force=True)
    kept = {path.name: path.read_text() for path in Path("out").glob("*kept*")}
    assert kept == {"works_kept.csv": "mine", "works_kept2.csv": "edited"}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "left"), [("ours", []), ("edited", ["m.inp", "rain.dat"])])
def test_force_clears_an_earlier_model_unless_it_was_edited(model, left):
    digest = hashlib.sha256(b"ours").hexdigest()
    manifest = {"format": 1, "files": {"m.inp": digest, "rain.dat": digest}}
    write(json.dumps(manifest), "out/.swmmopt-files.json")
    write(model, "out/m.inp")
    write("ours", "out/rain.dat")
    swmmopt.check(street(), out="out", force=True)
    assert [name for name in ("m.inp", "rain.dat") if Path("out", name).exists()] == left


@pytest.mark.slow
def test_an_edited_starter_file_that_is_not_named_is_pointed_out(run):
    run("init")
    assert "swmmopt.toml" not in run("check", street()).stderr
    write("[damage]\nland_use = 'commercial'", "swmmopt.toml")
    assert "add --config swmmopt.toml" in run("check", street()).stderr
    assert "swmmopt.toml" not in run("check", street(), "--config", "swmmopt.toml").stderr


@pytest.mark.slow
def test_a_lock_in_the_other_commands_table_is_pointed_out():
    theirs, ours = {"rules": {"locked_pipes": ["P1"]}}, {"pipes": {"lock": ["P1"]}}
    assert warns(swmmopt.rehab(street(), config=theirs, max_sims=1), "while rehab reads pipes.lock")
    assert not warns(swmmopt.rehab(street(), config=theirs | ours, max_sims=1), "while rehab reads")
    sized = swmmopt.size(street(), config=ours, max_sims=2)
    assert warns(sized, "while size reads rules.locked_pipes")


def test_a_fraction_for_a_percentage_is_pointed_out():
    config = {"storms": [{"return_period": 10}], "economics": {"discount_rate": 0.035}}
    assert warns(swmmopt.check(street(), config=config), "For 3.5%, write 3.5")


@pytest.mark.slow
def test_default_prices_under_another_label_are_pointed_out():
    config = {"currency": "COP"}
    assert warns(swmmopt.check(street(), config=config), "[damage] are in euros")
    config["damage"] = {"classes": {"average": 5e6}}
    assert not warns(swmmopt.check(street(), config=config), "euros")


@pytest.mark.parametrize(("start", "missed"), [("0:01", False), ("1:00", True)])
def test_floods_before_reporting_starts_are_named(start, missed):
    result = swmmopt.check(street({"REPORT_START_DATE": "06/01/2024", "REPORT_START_TIME": start}))
    assert warns(result, "Earlier floods, at J1") == missed


def test_a_second_uplift_is_pointed_out():
    assert not warns(swmmopt.storm(street(**RAIN), uplift=30, out="wet"), "uplift already")
    assert warns(swmmopt.check("wet/street_storm.inp", uplift=30), "uplift already")


@pytest.mark.slow
def test_a_search_that_could_run_nothing_says_why():
    assert warns(swmmopt.rehab(street(), budget=80, workers=1), "a budget of 80 EUR")


@pytest.mark.parametrize(
    ("rows", "words"),
    [("0,2\n5,4\n10,3\n120,5", "uneven times"), ("10,2\n20,8\n30,20\n40,26", "running total")],
)
def test_depths_with_gaps_or_as_totals_are_pointed_out(rows, words):
    assert warns(swmmopt.storm(file=write(f"time (min),depth (mm)\n{rows}", "rain.csv")), words)


def lane(column, value):
    write(f"id,ground,outlet,{column}\nA,10,no,{value}\nB,9,yes,", "lane/nodes.csv")
    write("id,from,to,length\nP,A,B,50", "lane/pipes.csv")
    return swmmopt.layout("lane", model=False)


def test_a_column_of_flows_that_is_not_read_is_pointed_out():
    assert warns(lane("Trade effluent (L/s)", 100), '"Trade effluent (L/s)" is not read')


def test_hectares_with_no_unit_are_refused():
    with pytest.raises(swmmopt.InputError, match=r"area \(ha\)"):
        lane("area", 2.5)
    assert lane("area (ha)", 2.5).basins[0].area == 25_000
