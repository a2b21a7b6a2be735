"""The best scheme that was run is the one handed over, and finished work is never lost."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from searches import to_search, verifier
from small_models import AVENUE, PLAIN, QUICK, RAIN, design, problem, snapshot, street, write

import swmmopt
from swmmopt import Scheme
from swmmopt.methods.rehab.search.guided.search import GuidedSearch
from swmmopt.methods.rehab.search.prune import prune
from swmmopt.methods.rehab.tuning import Tuning

pytestmark = pytest.mark.slow

CURE, IDLE = {"kind": "tank", "id": "J1", "area": 150}, {"kind": "tank", "id": "J3", "area": 900}


@pytest.mark.parametrize("budget", [None, 1e6])
def test_a_group_that_the_explaining_shows_to_be_idle_is_taken_out(budget):
    """The search has no run with which to find that out itself."""
    config = {"search": {"explain_runs": 4}, "stress": PLAIN["stress"]}
    flags = {"config": config, "time_limit": 1e-6, "workers": 1, "budget": budget}
    result = swmmopt.rehab(street(), start_from=Scheme([CURE, IDLE]), **flags)
    assert result.simulations == 0 and [work.id for work in result.works] == ["J1"]
    assert [group.works for group in result.groups] == [(("tank", "J1"),)]
    assert (
        result.history[-1][1] == result.objective == swmmopt.price("street.inp", result).objective
    )
    pinned = swmmopt.rehab("street.inp", start_from=Scheme([CURE, IDLE | {"pin": True}]), **flags)
    assert len(pinned.works) == len(pinned.groups) == 2


def test_with_no_limit_the_last_pass_does_not_take_a_run_for_each_of_many_works():
    p = to_search(street(**AVENUE))
    tuning = Tuning(stopping=type(Tuning().stopping)(most_designs=5, least_removals=3))
    evaluator = verifier(p, tuning).evaluator
    evaluator.evaluate([design(p, tank={f"J{i}": 400 for i in range(1, 9)})])
    prune(GuidedSearch(evaluator, 0, tuning).state(p.goal))
    assert evaluator.simulations <= 5


def stop_at_once(state):
    if state.stage == "searching":
        raise KeyboardInterrupt


@pytest.mark.parametrize("cut_short", [{"time_limit": 1e-6}, {"progress": stop_at_once}])
def test_a_resume_that_is_cut_short_leaves_finished_results_as_they_are(cut_short):
    flags = QUICK | {"out": "out", "resume": True}
    first = swmmopt.rehab(street(), **flags)
    before = {path: data for path, data in snapshot("out").items() if path.suffix != ".sqlite"}
    again = swmmopt.rehab("street.inp", **flags, **cut_short)
    assert first.works and again.works == first.works and "unchanged" in " ".join(again.warnings)
    assert before.items() <= snapshot("out").items()
    assert swmmopt.rehab("street.inp", **flags).history == first.history


def test_a_resume_with_less_time_does_not_lose_what_an_unfinished_search_had_found():
    def interrupt(state):
        if state.stage == "searching" and state.simulations > 8:
            raise KeyboardInterrupt

    flags = QUICK | {"out": "out", "resume": True, "max_sims": 40}
    first = swmmopt.rehab(street(**AVENUE), progress=interrupt, **flags)
    swmmopt.rehab("street.inp", time_limit=1e-6, **flags)
    assert json.loads(Path("out/result.json").read_text())["objective"] == first.objective


def test_files_that_change_during_a_command_do_not_reach_it():
    flow, rain = "0:00 0\n0:10 0.2\n0:30 0\n", "minutes,mm/h\n0,30\n10,70\n20,20\n"
    sections = RAIN | {
        "INFLOWS": "J2 FLOW wave",
        "TIMESERIES": RAIN["TIMESERIES"] + "\nwave FILE q.dat",
    }
    path, config = street(**sections), {"storm": {"file": "rain.csv"}}

    def meddle(_):
        Path("q.dat").unlink(missing_ok=True)
        write(rain.replace("70", "170"), "rain.csv")

    results = []
    for out, progress in (("calm", None), ("meddled", meddle)):
        write(flow, "q.dat"), write(rain, "rain.csv")
        results.append(
            swmmopt.rehab(path, out=out, progress=progress, **QUICK | {"config": config})
        )
    calm, meddled = ((each.objective, each.stress, each.warnings) for each in results)
    assert calm == meddled and Path("meddled/q.dat").read_text() == flow


def test_a_model_keeps_its_own_copy_of_what_it_reads():
    write("0:00 0\n0:10 0.5\n0:30 0\n", "q.dat")
    p = problem(street(TIMESERIES="wave FILE q.dat"))
    before = p.verify([design(p, tank={"J1": 50})])[0].outcome.damage
    write("0:00 0\n0:10 0.75\n0:30 0\n", "q.dat")
    assert p.verify([design(p, tank={"J1": 50})])[0].outcome.damage == before


def command(*args, **streams):
    words = [sys.executable, "-m", "swmmopt", *map(str, args)]
    return subprocess.run(words, timeout=250, **streams)


@pytest.mark.parametrize("broken", ["closed pipe", "full disk"])
def test_a_broken_terminal_does_not_end_a_run(broken):
    if broken == "full disk" and not Path("/dev/full").exists():
        pytest.skip("this system has no device that is always full")
    reading, writing = os.pipe()
    os.close(reading)
    with (
        os.fdopen(writing, "wb") as pipe,
        Path("/dev/full" if broken == "full disk" else os.devnull).open("wb") as full,
    ):
        stderr = full if broken == "full disk" else pipe
        done = command(
            "rehab", street(), "--max-sims", 4, "--workers", 1, stdout=pipe, stderr=stderr
        )
        assert done.returncode == 0 and Path("street_rehab/result.json").exists()
        if broken == "full disk":  # where the output is the only result, its loss is an error
            done = command("check", "street.inp", "--json", stdout=full, stderr=subprocess.PIPE)
            assert done.returncode == 2 and b"disk is full" in done.stderr
