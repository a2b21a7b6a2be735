"""Ctrl-C, kill -9 and --resume, with the command in a process of its own."""

import json
import os
import signal
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest
from processes import alive, engines, eventually, posix_only, running, started
from small_models import AVENUE, flooded, street, write

import swmmopt

pytestmark = pytest.mark.slow

COMMAND = ("-m", "swmmopt", "rehab", "street.inp", "--out", "out", "--config", "s.toml")
SETTINGS = "[search]\nexplain_runs = 0\nbatch = 2\nseed = 3\n"
# A search that goes on for as long as any test needs.
UNENDING = SETTINGS + 'method = "ga"\nmax_sims = 1000000\n[genetic]\npopulation = 8\nstall = 99999'


def stored_runs():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:out/checkpoint.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM outcomes").fetchone()[0]
    return 0


def course(result):
    return result.works, result.history, result.simulations, result.stopped_by


@posix_only
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "polite kill"])
def test_an_interrupted_search_writes_its_best_design_and_exits_with_130(sent, scratch):
    street(**AVENUE)
    write(UNENDING, "s.toml")
    with started(*COMMAND, "--workers", 1, "--json", start_new_session=True) as command:
        eventually(lambda: stored_runs() > 8)
        workers = engines(scratch)
        os.killpg(command.pid, sent)  # a terminal signals the whole group
        printed, complaints = command.communicate()
    assert (command.returncode, "Traceback" in complaints) == (130, False)
    result = json.loads(printed)
    assert result == json.loads(Path("out/result.json").read_text())
    assert result["stopped_by"] == "interrupted"
    assert result["objective"] < result["baseline_damage"]
    assert sum(flooded("out/street_rehab.inp").values()) < sum(flooded("street.inp").values())
    assert swmmopt.price("street.inp", "out/street_rehab.inp").objective == pytest.approx(
        result["objective"]
    )
    assert workers and not any(map(alive, workers))
    assert list(scratch.iterdir()) == []


@posix_only
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_nothing_outlives_a_command_stopped_in_a_long_run(sent, status, scratch):
    street({"END_DATE": "06/01/2060", "ROUTING_STEP": "1"})
    with started("-m", "swmmopt", "check", "street.inp", "--out", "out") as command:
        eventually(lambda: running(scratch))
        workers = engines(scratch)
        command.send_signal(getattr(signal, sent))
        assert "Traceback" not in command.communicate()[1]
    assert command.returncode == status
    eventually(lambda: not any(map(alive, workers)))
    assert (len(workers), list(scratch.iterdir()), Path("out").exists()) == (1, [], False)


# The search kills itself, so that the moment does not depend on the machine's speed.
KILLED = """
import os, sys, psutil, swmmopt
from swmmopt.methods.rehab.evaluation import archive
archive._COMMIT_EVERY = float(sys.argv[2])
def watch(progress):
    if progress.simulations >= int(sys.argv[1]):
        psutil.Process().kill()
swmmopt.rehab("street.inp", out="out", config="s.toml", resume=True, workers=1, progress=watch)
"""


@pytest.mark.parametrize("method", ["guided", "ga"])
def test_after_kill_9_resume_ends_where_the_unbroken_search_does(method, scratch):
    street(**AVENUE)
    write(SETTINGS + f'method = "{method}"\nmax_sims = 40', "s.toml")
    unbroken = swmmopt.rehab("street.inp", config="s.toml", workers=1)
    # First with every run committed, then in the middle of a transaction.
    for runs, commit_every in ((12, 0), (24, 1e9)):
        with started("-c", KILLED, runs, commit_every) as command:
            assert command.communicate()[1] == ""
        assert command.returncode and not Path("out/result.json").exists()
        eventually(lambda: not list(scratch.iterdir()))
    with pytest.raises(swmmopt.InputError, match=r"unfinished search.*--resume"):
        swmmopt.rehab("street.inp", out="out", config="s.toml")
    assert 12 <= stored_runs() < 24
    resumed = swmmopt.rehab("street.inp", out="out", config="s.toml", resume=True, workers=2)
    assert course(resumed) == course(unbroken)
    assert unbroken.works and unbroken.simulations > 24
    assert stored_runs() == 0


def test_two_workers_one_of_them_killed_reach_the_design_of_one(scratch):
    street(**AVENUE)
    write(SETTINGS + "max_sims = 40", "s.toml")
    killed = []

    def kill_one(progress):
        if progress.simulations > 10 and not killed:
            killed.append(engines(scratch)[0])
            killed[0].kill()

    one = swmmopt.rehab("street.inp", config="s.toml", workers=1)
    two = swmmopt.rehab("street.inp", config="s.toml", workers=2, progress=kill_one)
    assert killed and one.works and one.simulations <= 40
    assert (course(two), two.warnings) == (course(one), one.warnings)
    assert (engines(scratch), list(scratch.iterdir())) == ([], [])
