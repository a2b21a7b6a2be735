"""What `resume` accepts and refuses."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from release.cases import STORED
from small_models import STREET, snapshot, street, write

import swmmopt
from swmmopt import InputError
from swmmopt.all_settings import load_settings
from swmmopt.commands.checkpoint import identity, require_unchanged
from swmmopt.commands.source import open_model
from swmmopt.custom import Custom
from swmmopt.engine.pool import Pool

WAVE = "0:00 0\n0:10 0.5\n0:30 0\n"
LIMITS = {"J*": 100, "J1": 500}


def made_from(config=None, waves=(WAVE, WAVE), damage=None, **sections):
    write(waves[0], "a/wave.dat")
    write(waves[1], "b/wave.dat")
    series = "wave FILE a/wave.dat\nother FILE b/wave.dat"
    source = open_model(street(TIMESERIES=series, **sections))
    chosen = load_settings({"tanks": {"limits": LIMITS}, **(config or {})})
    return json.loads(json.dumps(identity(source, chosen, Custom(damage=damage), ())))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"XSECTIONS": STREET["XSECTIONS"].replace("0.3", "0.4")}, r"changed, in \[XSECTIONS\]\."),
        ({"TITLE": "A street ;checked"}, "its comments or layout"),
        ({"waves": (WAVE + "1:00 1", WAVE)}, "the file wave.dat has changed"),
        ({"waves": (WAVE, WAVE + "1:00 1")}, "the file wave.dat has changed"),
        ({"config": {"search": {"seed": 1}}}, "search.seed was 0 and is now 1"),
        ({"config": {"search": {"max_sims": 9}}}, "search.max_sims was unset and is now 9"),
        ({"config": {"damage": {"decay": 3}}}, "damage.decay was 4.89 and is now 3"),
        ({"config": {"tanks": {"limits": dict(reversed(LIMITS.items()))}}}, "tanks.limits was"),
        ({"config": {"storms": [{"return_period": 2}]}}, "number of storms was 0 and is now 1"),
        ({"damage": max}, "functions were none and are now.*damage"),
    ],
)
def test_a_change_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        require_unchanged(made_from(), made_from(**change), Path("out"))


def test_workers_time_and_other_commands_settings_may_change():
    free = {"search": {"workers": 7, "time_limit": 5}, "rules": {"roughness": 0.02}}
    assert made_from(free) == made_from()


@pytest.fixture
def stored():
    """The folder of a user who upgraded in the middle of a search."""
    shutil.copytree(STORED / "street", ".", dirs_exist_ok=True)
    return {"out": "out", "config": "settings.toml", "resume": True, "workers": 1}


@pytest.mark.slow
def test_stored_runs_are_not_run_again(monkeypatch):
    def interrupt(progress):
        if progress.simulations >= 16 and not pressed:
            pressed.append(progress)
            raise KeyboardInterrupt

    pressed, options = [], {"out": "out", "method": "ga", "max_sims": 40, "workers": 1}
    options["config"] = {"search": {"explain_runs": 0}}
    first = swmmopt.rehab(street({"END_TIME": "00:40"}), progress=interrupt, **options)
    jobs, run_all = [], Pool.run_all
    monkeypatch.setattr(Pool, "run_all", lambda pool, js: jobs.extend(js) or run_all(pool, js))
    second = swmmopt.rehab("street.inp", resume=True, **options)
    assert first.stopped_by == "interrupted"
    assert len(jobs) == second.simulations - first.simulations + second.extra_simulations


def test_a_refused_resume_leaves_everything_as_it_was(stored):
    before = snapshot("out")
    with pytest.raises(InputError, match=r"search\.seed was 0 and is now 8"):
        swmmopt.rehab("street.inp", seed=8, **stored)
    assert snapshot("out") == before


def test_a_later_or_damaged_checkpoint_is_explained(stored):
    with closing(sqlite3.connect("out/checkpoint.sqlite")) as db, db:
        db.execute("UPDATE about SET format = 3")
    with pytest.raises(InputError, match="written by a later swmmopt"):
        swmmopt.rehab("street.inp", **stored)
    write("not a database" * 99, "out/checkpoint.sqlite")
    with pytest.raises(InputError, match=r"checkpoint\.sqlite cannot be used.*--force"):
        swmmopt.rehab("street.inp", **stored)
