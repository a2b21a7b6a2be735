"""The library as scripts and notebooks call it."""

import math
import threading
from pathlib import Path

import pytest
from processes import started
from small_models import QUICK, RAIN, RAIN_FILE, flooded, problem, snapshot, street, write

import swmmopt
from swmmopt import InputError
from swmmopt.commands.source import open_model

GAUGE = {**RAIN, "RAINGAGES": 'G INTENSITY 0:10 1 FILE "rain.dat" STA MM', "TIMESERIES": None}


@pytest.mark.slow
def test_a_script_with_no_main_guard_and_a_simulation_open_calls_it_twice():
    script = """
import swmmopt
from pyswmm import Simulation
print("once")
with Simulation("street.inp", "own.rpt", "own.out") as own:
    for step, _ in enumerate(own):
        if step == 100:
            found = [swmmopt.rehab("street.inp", max_sims=4, workers=1) for _ in range(2)]
print(found[0].works == found[1].works != (), step > 1000)
"""
    street()
    with started(write(script, "script.py")) as done:
        assert done.communicate() == ("once\nTrue True\n", "")


@pytest.mark.slow
def test_it_can_be_called_from_several_threads_as_notebooks_and_plugins_do():
    path, found = street(), []
    threads = [threading.Thread(target=lambda: found.append(swmmopt.check(path))) for _ in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    volume = pytest.approx(flooded(path)["J1"], abs=0.5)
    assert [result.flood_volume_m3[0] for result in found] == [volume, volume]


@pytest.mark.slow
def test_a_result_is_saved_with_its_rain_after_the_working_directory_has_changed(monkeypatch):
    write(RAIN_FILE, "model/rain.dat")
    result = swmmopt.rehab(str(street(path="model/street.inp", **GAUGE)), **QUICK)
    assert [path.name for path in Path().iterdir()] == ["model"]
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    saved = result.save("out") / result.model_name
    assert sum(flooded(saved).values()) == pytest.approx(result.flood_volume_m3[1], abs=1.5)
    assert (saved.parent / "rain.dat").read_text() == RAIN_FILE


def test_a_swmm_api_model_is_run_as_it_stands_in_memory():
    from swmm_api import SwmmInput

    model = SwmmInput(street(**RAIN))
    model.XSECTIONS["P1"].height = 0.25
    text = model.to_string()
    result = swmmopt.check(model)
    assert model.to_string() == text
    model.write_file("edited.inp")
    assert result.flood_volume_m3[0] == pytest.approx(flooded("edited.inp")["J1"], abs=0.5)
    assert result.flood_volume_m3[0] > flooded("street.inp")["J1"] + 10

    write(RAIN_FILE, "model/rain.dat")
    with pytest.raises(InputError, match="does not know its folder"):
        swmmopt.check(SwmmInput(street(path="model/street.inp", **GAUGE)))


@pytest.mark.slow
def test_a_swmmio_model_is_run_with_its_unsaved_edits_and_opens_what_we_write():
    swmmio = pytest.importorskip("swmmio")
    write(RAIN_FILE, "model/rain.dat")
    path = street(path="model/street.inp", **GAUGE)
    before, model = snapshot("model"), swmmio.Model(str(path))
    assert len(model.inp.conduits) == 3
    assert open_model(model).model.document.to_bytes() == path.read_bytes()
    model.inp.xsections.loc["P1", "Geom1"] = 0.25
    assert open_model(model).model.links[0].section.height == 0.25
    result = swmmopt.rehab(model, out="out", measures="tanks", **QUICK)
    assert result.flood_volume_m3[0] > flooded(path)["J1"] + 10
    assert snapshot("model") == before
    tanks = swmmio.Model("out/street_rehab.inp").inp.storage
    assert set(tanks.index) == {work.id for work in result.works} != set()


@pytest.mark.parametrize("thing", [None, 3, b"[TITLE]", {"JUNCTIONS": {}}])
def test_anything_else_is_not_a_model(thing):
    with pytest.raises(InputError, match="is not a model"):
        swmmopt.check(thing)


@pytest.mark.slow
def test_a_scripts_own_functions_steer_the_search_and_price_the_result():
    functions = {
        "pipe_cost": lambda conduit, diameter: 10 * diameter,
        "tank_cost": lambda node, volume: 1e9,
        "damage": lambda node, volume, area: 7 * volume + area,
    }
    result = swmmopt.rehab(street(), **functions, **QUICK)
    assert result.baseline_damage == pytest.approx(7 * flooded("street.inp")["J1"] + 500, abs=4)
    assert {work.kind for work in result.works} == {"pipe"}
    assert result.cost.pipes == pytest.approx(sum(1000 * work.after for work in result.works))
    assert result.to_dict()["custom_functions"] == list(functions)


@pytest.mark.parametrize("value", [math.nan, -1, None, "12"])
def test_a_function_that_gives_no_amount_is_named(value):
    with pytest.raises(InputError, match=r"your damage function gave .*'J1'"):
        problem(street(), damage=lambda *_: value)
