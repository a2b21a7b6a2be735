"""Files that a release wrote open whole, and its interrupted searches go on."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from release import cases, surface
from release.cases import accept, search
from release.releases import each_of, each_release, frozen
from searches import TUNING
from small_models import pool

import swmmopt
from swmmopt.all_settings import as_released, load_settings
from swmmopt.commands.source import open_model
from swmmopt.methods.rehab.evaluation.archive import Archive, Request
from swmmopt.methods.rehab.evaluation.forecast import AFTER_SEARCH
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.problem import Problem
from swmmopt.schemes.placing import place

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


def stored_outcomes(name):
    with closing(sqlite3.connect(f"{name}/out/checkpoint.sqlite")) as db:
        return set(db.execute("SELECT key, runs, investment, damage, guard, service FROM outcomes"))


def until(runs):
    """Ctrl-C, once the search has made so many runs."""

    def progress(state):
        if state.stage not in AFTER_SEARCH and state.simulations >= runs:
            raise KeyboardInterrupt

    return progress


@pytest.mark.slow
@each_of("SEARCHES")
def test_an_interrupted_search_goes_on_with_its_runs_and_ends_no_worse(release, name, engine_runs):
    seen = []
    result = search(name, release.SEARCHES[name][0], resume=True, progress=seen.append)
    then, now = frozen(f"{name}/out/result.json"), result.to_dict()

    assert sum("the search has changed" in warning for warning in now["warnings"]) == 1
    assert now["baseline_damage"] == pytest.approx(then["baseline_damage"], rel=1e-4)
    assert len(now["violations"]) <= len(then["violations"])
    by = "damage" if then["settings"]["search"]["budget"] else None
    was, has = (each["cost"][by] if by else each["objective"] for each in (then, now))
    assert has <= was * (1 + 1e-6) or len(now["violations"]) < len(then["violations"])
    if release is not cases:  # the first release's search took another course from the start
        assert engine_runs() < now["simulations"] + now["extra_simulations"]
    assert not now["starts"]

    names = surface.of_result(result, f"{name}/out") | surface.attributes_of(seen[-1], "progress")
    assert set(frozen("surface.json")[name]) - names == set()
    assert now["format"] == 1


@pytest.mark.slow
@each_of("SEARCHES")
def test_every_stored_outcome_is_kept_and_the_upgrade_is_told_once(release, name):
    before = stored_outcomes(name)
    Path(f"{name}/out/result.json").unlink()  # as after a kill
    model = release.SEARCHES[name][0]
    assert search(name, model, resume=True, progress=until(1)).stopped_by == "interrupted"
    assert before < stored_outcomes(name)
    again = search(name, model, resume=True, progress=until(1))
    assert not any("has changed" in warning for warning in again.warnings)


@pytest.mark.slow
@each_of("SEARCHES")
def test_a_stored_outcome_answers_for_its_design_and_then_gains_its_name(release, name):
    """The scheme in the folder was the best of the trials, so the checkpoint holds its run."""
    path, then = Path(f"{name}/out/checkpoint.sqlite"), frozen(f"{name}/out/result.json")
    with closing(sqlite3.connect(path)) as db:
        known = json.loads(db.execute("SELECT identity FROM about").fetchone()[0])["settings"]
    settings = as_released(load_settings(f"{name}/settings.toml"), known)
    p = Problem(open_model(release.SEARCHES[name][0]).model, settings, pool(), to_search=True)
    (works,) = place(swmmopt.Scheme.load(f"{name}/out"), p.measures).designs
    request = Request(p.measures, works, Trials(p, TUNING, shortcuts=True).fidelity)
    with closing(Archive(path)) as archive:
        outcome, runs = archive.get(request)
        archive.put(request, outcome, runs)
    assert p.objective(outcome) == pytest.approx(then["objective"], rel=0.05)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT format FROM about").fetchall() == [(2,)]
        ((scheme,),) = db.execute("SELECT scheme FROM outcomes WHERE scheme IS NOT NULL")
    assert {(w["kind"], w["id"]) for w in json.loads(scheme)} == design_of(then).keys()


@pytest.mark.slow
@each_of("SEARCHES")
def test_a_folder_with_no_scheme_file_is_a_scheme_all_the_same(release, name):
    then = frozen(f"{name}/out/result.json")
    now = swmmopt.price(release.SEARCHES[name][0], f"{name}/out", config=then["settings"])
    assert design_of(now.to_dict()) == pytest.approx(design_of(then))


@pytest.mark.slow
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
