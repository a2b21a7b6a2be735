"""What follows a search costs no more than it did, and is announced; a long run shows progress."""

import math

import networks
import pytest
from small_models import AVENUE, street

import swmmopt
from swmmopt.cli.progress import Status, progress_display
from swmmopt.engine import pulse
from swmmopt.progress import FIRST_STAGE, Progress

NO_STRESS = {"uplift": 0, "longer": 1}


@pytest.mark.slow
@pytest.mark.parametrize("runs", [2, 5])
def test_explaining_takes_no_more_runs_than_finding(runs):
    path = networks.write("m.inp", 60, 1)
    plain, explained = (
        swmmopt.rehab(
            path, max_sims=runs, workers=1, config={"search": search, "stress": NO_STRESS}
        )
        for search in ({"explain_runs": 0}, {})
    )
    assert explained.extra_simulations - plain.extra_simulations <= explained.simulations
    assert sum(len(group.works) for group in explained.groups) == len(explained.works) > 1
    assert explained.phases[-1].investment == pytest.approx(explained.cost.works)


@pytest.mark.slow
def test_a_time_limit_says_beforehand_what_comes_on_top(capsys):
    states = []
    with progress_display(quiet=False) as show:
        swmmopt.rehab(
            street(**AVENUE),
            time_limit=1,
            workers=1,
            progress=lambda s: (states.append(s), show(s)),
        )
    lines = capsys.readouterr().err.splitlines()
    told = next(i for i, line in enumerate(lines) if "come on top: about 0:00:" in line)
    assert lines[told + 1].startswith("searching: 0 runs")
    last = {state.stage: state.afterwards for state in states}
    assert last["verifying"] > last["trying other storms"] > 0


def test_the_time_left_holds_what_follows_and_counts_down_within_a_run():
    status = Status()
    assert (
        status.text(Progress(FIRST_STAGE, 0, math.inf, 0, False, run_done=0.4), 0) == "this run 40%"
    )
    assert status.text(Progress("", 0, 9.0, 0, True, 300), 100) == "0 runs, best 9"
    assert status.text(Progress("", 5, 9.0, 0.25, True, 300), 160).endswith("about 0:08:00 left")
    text = status.text(Progress("", 5, 9.0, 0.25, True, 300, run_done=0.5), 190)
    assert text.endswith("this run 50%, about 0:07:30 left")


def test_only_a_long_run_leaves_its_progress_and_only_while_it_lasts(tmp_path, monkeypatch):
    pulse.Pulse(100).look(10)
    assert pulse.share_done(tmp_path) is None
    monkeypatch.setattr(pulse, "_LONG", 0)
    long = pulse.Pulse(100)
    long.look(25)
    assert pulse.share_done(tmp_path) == 0.25
    long.close()
    assert pulse.share_done(tmp_path) is None
