"""`Study`, as a script or a window would use it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from measures.town import town
from measures.trials import peak_depths, peak_flows
from small_models import AVENUE, PLAIN, QUICK, RAIN, street

import swmmopt
from swmmopt import InputError, Scheme, Study
from swmmopt.commands.source import open_model
from swmmopt.engine.pool import Pool
from swmmopt.engine.stage import Staged
from swmmopt.progress import Stop

TANK = Scheme([{"kind": "tank", "id": "J1", "area": 100}])


@pytest.fixture
def runs(monkeypatch):
    """The size of each batch that goes to the engine."""
    batches, run_all = [], Pool.run_all

    def counted(pool, jobs):
        batches.append(len(jobs))
        return run_all(pool, jobs)

    monkeypatch.setattr(Pool, "run_all", counted)
    return batches


@pytest.mark.slow
def test_it_gives_what_the_commands_give_and_runs_today_once(runs):
    with Study(street(**AVENUE), PLAIN, workers=1) as study:
        today, cost = study.today(), study.cost(TANK)
        tank, nothing = study.evaluate([TANK, Scheme()])
        assert runs == [1, 1]
        found = study.optimise(max_sims=12)
        assert study.best.works == found.scheme.works
        assert study.evaluate([found])[0].objective == found.objective
        assert study.optimise(max_sims=12).to_dict()["extra_simulations"] == found.extra_simulations
    assert today.flooding == swmmopt.check("street.inp").flooding
    assert nothing.objective == today.objective
    priced = swmmopt.price("street.inp", TANK)
    assert (tank.objective, tank.cost, tank.violations) == (
        priced.objective,
        priced.cost,
        priced.violations,
    )
    assert cost == priced.cost.works
    assert found.works == swmmopt.rehab("street.inp", **QUICK).works
    assert (found.save("late") / "scheme.toml").exists()
    with pytest.raises(InputError, match="closed"):
        study.today()


def test_schemes_are_checked_first_and_then_run_together(runs):
    schemes = [Scheme([{"kind": "tank", "id": "J1", "area": area}]) for area in (50, 100, 200)]
    with Study(street()) as study:
        with pytest.raises(InputError, match='no node "J9"'):
            study.evaluate([*schemes, Scheme([{"kind": "tank", "id": "J9", "area": 5}])])
        damages = [each.cost.damage for each in study.evaluate(schemes)]
    assert runs == [1, 3] and damages == sorted(set(damages), reverse=True)


def test_every_choice_can_be_put_in_a_scheme():
    path, config = town()
    with Study(path, config=config | {"tanks": {"lock": ["J2"]}}) as study:
        choices = study.choices()
        assert len({choice.kind for choice in choices}) == 10
        assert ("tank", "J2") not in {(choice.kind, choice.id) for choice in choices}
        for choice in choices:
            assert study.cost(Scheme(choice.works[:1])) == pytest.approx(choice.costs[0])
    with Study(path, measures="pipes") as study:
        assert {(c.kind, c.node) for c in study.choices() if c.link == "P1"} == {("pipe", "J1")}


def test_hydrographs_have_the_engines_own_peaks():
    config = {"storms": [{"return_period": 2}, {"return_period": 20, "uplift": 50}]}
    scheme = Scheme([*TANK.works, {"kind": "control", "id": "P1", "diameter": 0.2}])
    with Study(street(**RAIN), config) as study:
        today, after = study.hydrographs(storm="T2"), study.hydrographs(scheme)
        study.evaluate([scheme])[0].save("out")
        with pytest.raises(InputError, match="none of this study's storms"):
            study.hydrographs(storm="wet")
    for flows, path in ((today, "street.inp"), (after, "out/storms/2_T20.inp")):
        assert flows.depth.keys() == peak_depths(path).keys()
        assert flows.depth["J1"].max() == pytest.approx(peak_depths(path)["J1"], abs=0.02)
        assert flows.flow["P2"].max() == pytest.approx(peak_flows(path)["P2"], rel=0.05)
        assert len(flows.seconds) == len(flows.inflow["OUT"]) and np.all(np.diff(flows.seconds) > 0)
    assert after.storm == "T20" and "P1_orifice" in after.flow


@pytest.mark.slow
def test_stop_from_another_thread_keeps_the_best_and_resume_ends_as_an_unbroken_search():
    going, stopped, seen = threading.Event(), threading.Event(), []

    def progress(state):
        if state.simulations > 8 and not going.is_set():
            seen.append(state.objective)
            going.set()
            stopped.wait(60)

    with Study(street(**AVENUE), PLAIN, workers=1) as study, ThreadPoolExecutor(1) as thread:
        assert study.best is None
        study.stop()  # with no search under way, it is forgotten
        unbroken = study.optimise(max_sims=40, seed=3)
        search = thread.submit(study.optimise, max_sims=40, seed=3, progress=progress)
        assert going.wait(60)
        leader = study.best
        study.stop()
        stopped.set()
        early = search.result()
        assert (early.stopped_by, early.scheme.works) == ("interrupted", leader.works)
        assert early.simulations < 20 and early.objective == pytest.approx(seen[0], rel=1e-3)
        resumed = study.optimise(resume=True)
    assert unbroken.stopped_by == "max_sims"
    assert (resumed.works, resumed.history) == (unbroken.works, unbroken.history)


@pytest.mark.slow
def test_a_resumed_study_does_not_run_again_what_it_has_run(runs):
    with Study(street(**AVENUE), PLAIN, workers=1) as study:
        first = study.optimise(max_sims=20)
        runs.clear()
        assert study.optimise(resume=True).works == first.works
    assert sum(runs) <= first.extra_simulations


@pytest.mark.slow
def test_stop_ends_runs_that_are_under_way():
    """The pool asks several times a second, however long a run takes."""
    stop, endless = Stop(), street({"END_DATE": "06/01/2094", "ROUTING_STEP": "0.5"})
    threading.Timer(0.5, setattr, (stop, "requested", True)).start()
    with Pool(1, poll=stop.check) as pool, pytest.raises(KeyboardInterrupt), stop.allowed():
        pool.run_all([Staged(open_model(endless).model).job()])


def test_a_bad_limit_is_refused():
    with Study(street()) as study, pytest.raises(InputError, match="max-sims is 0"):
        study.optimise(max_sims=0)
