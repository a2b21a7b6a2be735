"""Files that a release wrote open whole, and its interrupted searches end where it ended."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from release import surface
from release.cases import accept, search
from release.releases import each_of, each_release, frozen

import swmmopt

# Every process that opens a model in the real engine adds a byte to a file.
COUNTER = """
from swmm.toolkit import solver

def counted(*paths, swmm_open=solver.swmm_open):
    with open({tally!r}, "a") as tally:
        tally.write(".")
    return swmm_open(*paths)

solver.swmm_open = counted
"""


@pytest.fixture
def engine_runs(tmp_path, monkeypatch):
    tally, site = tmp_path / "tally", tmp_path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text(COUNTER.format(tally=str(tally)), "utf-8")
    monkeypatch.syspath_prepend(site)  # workers are given the caller's path
    return lambda: tally.stat().st_size


def design_of(record):
    return {(work["kind"], work["id"]): work["after"] for work in record["works"]}


@each_of("SEARCHES")
def test_an_interrupted_search_resumes_to_the_design_of_an_unbroken_one(release, name, engine_runs):
    with closing(sqlite3.connect(f"{name}/out/checkpoint.sqlite")) as db:
        (stored_runs,) = db.execute("SELECT sum(runs) FROM outcomes").fetchone()
    seen = []
    result = search(name, release.SEARCHES[name][0], resume=True, progress=seen.append)
    then, now = frozen(f"{name}/unbroken.json"), result.to_dict()

    assert not any("no search to resume" in warning for warning in now["warnings"])
    assert design_of(now) == pytest.approx(design_of(then))
    for key in ("objective", "baseline_damage", "simulations"):
        assert now[key] == pytest.approx(then[key], rel=1e-4), key
    assert [runs for runs, _ in now["history"]] == [runs for runs, _ in then["history"]]
    assert [point["investment"] for point in now["front"]] == pytest.approx(
        [point["investment"] for point in then["front"]]
    )
    assert 0 < stored_runs < then["simulations"]
    assert engine_runs() == now["simulations"] - stored_runs + now["extra_simulations"]

    names = surface.of_result(result, f"{name}/out") | surface.attributes_of(seen[-1], "progress")
    assert set(frozen("surface.json")[name]) - names == set()
    assert now["format"] == 1


@each_of("READINGS")
def test_a_stored_input_means_what_it_meant(release, name):
    then, now = frozen("readings.json")[name], release.READINGS[name]()
    for key, value in then.items() if isinstance(then, dict) else enumerate(then):
        assert now[key] == (value if isinstance(value, str) else pytest.approx(value, 1e-4)), key


@each_of("SEARCHES")
def test_the_settings_in_a_stored_result_can_be_used_again(release, name):
    then = frozen(f"{name}/out/result.json")["settings"]
    now = accept(then).model_dump(mode="json")
    assert surface.keys_in(then, "") <= surface.keys_in(now, "")
    assert {key: now["search"][key] for key in then["search"]} == then["search"]


@each_release
def test_a_stored_scheme_is_priced_with_the_works_that_it_was_written_with(release):
    then = frozen("guided/unbroken.json")
    now = swmmopt.price("village.inp", "village_rehab.inp", config="guided/settings.toml").to_dict()
    assert design_of(now) == pytest.approx(design_of(then), rel=1e-4)
    for kind in ("pipes", "tanks", "controls"):
        assert now["cost"][kind] == pytest.approx(then["cost"][kind], rel=1e-4)


@each_release
def test_a_stored_folder_of_results_is_replaced_and_an_edit_in_it_kept(release):
    Path("checked/flooding.csv").write_text("my notes")
    with pytest.raises(swmmopt.InputError, match="already holds"):
        swmmopt.check("village.inp", out="checked")
    swmmopt.check("village.inp", out="checked", uplift=10, force=True)
    assert [path.read_text() for path in Path("checked").glob("*_kept*")] == ["my notes"]
    assert json.loads(Path("checked/result.json").read_bytes())["settings"]["storm"]["uplift"] == 10
