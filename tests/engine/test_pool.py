"""A run that crashes, hangs or is rejected costs that run only, and nothing leaks."""

import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from processes import alive, engines, eventually, posix_only, running, started
from small_models import RAIN, RAIN_FILE, pool, street, write

import swmmopt
from swmmopt import InputError, SwmmoptError
from swmmopt.commands.source import open_model
from swmmopt.engine import process
from swmmopt.engine.job import Record, Run, Tally
from swmmopt.engine.pool import Pool
from swmmopt.engine.simulate import succeeded
from swmmopt.engine.stage import Staged

BRIEF = {"END_TIME": "00:20"}
ENDLESS = {"END_DATE": "06/01/2060", "ROUTING_STEP": "1", "REPORT_STEP": "12:00:00"}
LEAKY = {
    **RAIN,
    "RAINGAGES": "G INTENSITY 0:10 1 FILE rain.dat STA MM",
    "TIMESERIES": None,
    "HYDROGRAPHS": "UH G\nUH ALL SHORT 0.3 0.5 2",
    "RDII": "J2 UH 10",
}


def job(options=BRIEF, **sections):
    return Staged(open_model(street(options, **sections)).model).job()


def spoiled(good, old, new):
    """The job with text that our own reader would have refused."""
    lines = enumerate(good.bundle.lines)
    return replace(good, patch={i: line.replace(old, new) for i, line in lines if old in line})


def handles(worker):
    return worker.num_handles() if os.name == "nt" else worker.num_fds()


@pytest.mark.slow
def test_a_crash_a_hang_and_a_rejection_each_cost_one_run(scratch):
    good = job()
    crash = spoiled(good, b"P1 CIRCULAR 0.3", b"P1 CIRCULAR nan")
    hang = replace(job(ENDLESS), timeout=0.3)
    rejected = spoiled(good, b"P2 J2 J3", b"P2 J2 J9")
    with Pool(1) as workers:
        results = workers.run_all([good, rejected, good, crash, good, hang, good])
    assert [failure.kind for failure in results[1::2]] == ["rejected", "crashed", "hung"]
    assert "ERROR 209: undefined object J9 at line 26" in results[1].message
    assert len({run.flood_volume[0] for run in results[::2]}) == 1
    assert results[0].flood_volume[0] > 100
    assert (engines(scratch), list(scratch.iterdir())) == ([], [])
    with pytest.raises(InputError, match=r"street\.inp: the SWMM engine crashed"):
        succeeded(results[3], open_model("street.inp").model)


def test_results_that_are_not_numbers_are_a_rejection():
    tank = job(JUNCTIONS="J2 9 2\nJ3 8 2", STORAGE="J1 10 2 0 FUNCTIONAL 0 0 77")
    (result,) = pool().run_all([spoiled(tank, b"77", b"nan")])
    assert (result.kind, "not finite" in result.message) == ("rejected", True)


@pytest.mark.slow
def test_a_worker_killed_in_a_run_is_replaced_and_the_run_repeated(scratch):
    slow = job({"END_DATE": "06/03/2024", "ROUTING_STEP": "2"})
    killed = []

    def kill():
        eventually(lambda: running(scratch))
        killed.extend(engines(scratch))
        killed[0].kill()

    with Pool(1) as workers:
        killer = threading.Thread(target=kill)
        killer.start()
        (result,) = workers.run_all([slow])
        killer.join()
        assert isinstance(result, Run) and result.simulated == 51 * 3600
        assert engines(scratch) != killed
    assert list(scratch.iterdir()) == []


@pytest.mark.slow
def test_many_workers_killed_while_idle_cost_no_run(scratch):
    good = job()
    with Pool(4) as workers:
        workers.run_all([good] * 4)
        idle = engines(scratch)
        assert len(idle) >= 4
        for worker in idle:
            worker.kill()
        eventually(lambda: not any(map(alive, idle)))
        assert isinstance(workers.run_all([good])[0], Run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("raise ImportError('DLL load failed')", "DLL load failed"),
        ("import os; os._exit(7)", "exit status 7"),
        ("import time; time.sleep(600)", "it hung"),
    ],
)
def test_a_worker_that_dies_at_import_is_an_error_and_no_hang(code, cause, scratch, monkeypatch):
    good = job()
    monkeypatch.syspath_prepend(write(code, "broken/numpy.py").absolute().parent)
    if cause == "it hung":
        monkeypatch.setattr(process, "_STARTUP_SECONDS", 0.5)
    with pytest.raises(SwmmoptError, match=f"could not start the engine.*{cause}"), Pool() as p:
        p.run_all([good] * 500)
    assert (engines(scratch), list(scratch.iterdir())) == ([], [])


def test_a_worker_that_cannot_be_started_at_all_is_explained(monkeypatch):
    monkeypatch.setattr("multiprocessing.spawn._python_exe", b"no-such-python")
    with pytest.raises(SwmmoptError, match=r"could not be started.*Python is still there"):
        swmmopt.check(street())


@pytest.mark.slow
def test_workers_are_recycled_before_leaked_handles_add_up(scratch):
    write(RAIN_FILE, "rain.dat")
    leaky, seen, most = job({"END_TIME": "00:02"}, **LEAKY), set(), 0
    with Pool(1) as workers:
        for _ in range(20):
            assert all(isinstance(run, Run) for run in workers.run_all([leaky] * 11))
            for worker in engines(scratch):
                seen.add(worker.pid)
                most = max(most, handles(worker))
    assert len(seen) >= 3
    assert os.name == "nt" or 100 < most < 256


@pytest.mark.slow
@posix_only
def test_other_runs_leak_no_handles_in_the_worker_or_the_caller(scratch):
    staged = Staged(open_model(street({"END_TIME": "00:02"}, **RAIN)).model)
    saving = replace(staged.job(), collect="r.dat")
    saving = spoiled(saving, b"A street", b"[FILES]\nSAVE RUNOFF r.dat")
    with Pool(1) as workers:
        staged.trim([], "[FILES]\nUSE RUNOFF r.dat\n", {"r.dat": workers.run(saving).collected})
        jobs = [staged.job(), saving]
        assert [isinstance(run, Run) for run in workers.run_all(jobs)] == [True, True]
        (worker,) = engines(scratch)
        before = handles(worker), handles(worker.parent())
        workers.run_all(jobs * 30)
        assert handles(worker) == before[0]
        assert handles(worker.parent()) <= before[1]


@pytest.mark.slow
def test_a_worker_does_not_grow_with_the_length_of_a_record(scratch):
    """Node statistics are read some 50,000 times. Unfreed, they would take 30 MB."""
    days = job({"END_DATE": "06/07/2024", "ROUTING_STEP": "10", "VARIABLE_STEP": "0"})
    with Pool() as workers:
        workers.run_all([job()])
        (worker,) = engines(scratch)
        before = worker.memory_info().rss
        assert isinstance(workers.run_all([replace(days, tally=Tally(flood_gap=240))])[0], Run)
        assert worker.memory_info().rss - before < 8 * 2**20


def test_more_models_than_a_worker_remembers_are_each_run_as_they_are():
    jobs = [job({"END_TIME": f"00:{minutes}"}) for minutes in range(10, 40)]
    ends = [run.simulated / 60 for run in pool().run_all(jobs * 2)]
    assert ends == [*range(10, 40)] * 2


def test_recording_hydrographs_does_not_shift_the_results():
    plain = job({})
    watched = replace(plain, record=Record(7.0, (0, 1), (0,)))
    a, b = pool().run_all([plain, watched])
    assert list(a.flood_volume) == list(b.flood_volume)
    assert b.series.depth[:, 0].max() == pytest.approx(a.peak_depth[0], rel=1e-4)


def test_the_models_own_threads_and_temporary_folder_are_not_used():
    write(RAIN_FILE, "rain.dat")
    theirs = job({**BRIEF, "THREADS": "8", "TEMPDIR": '"Z:\\no such folder"'}, **LEAKY)
    assert b"THREADS 8" not in b"".join(theirs.bundle.lines)
    a, b = pool().run_all([theirs, job(**LEAKY)])
    assert a.flood_volume[0] == b.flood_volume[0] > 0


@pytest.mark.slow
@posix_only
def test_the_pool_can_be_used_again_after_ctrl_c(scratch):
    endless, good = job(ENDLESS), job()

    def interrupt():
        eventually(lambda: running(scratch))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with Pool(1) as workers:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            workers.run_all([endless] * 3)
        assert isinstance(workers.run_all([good])[0], Run)


@pytest.mark.slow
@posix_only
def test_a_worker_stuck_inside_the_engine_does_not_outlive_a_killed_parent(scratch):
    os.mkfifo("never.dat")
    street(TIMESERIES="wave FILE never.dat")
    script = f"""
from pathlib import Path
from swmmopt.engine.job import Bundle, Job
from swmmopt.engine.pool import Pool
from swmmopt.units import SI
text = Path("street.inp").read_text().replace("never.dat", '"{Path("never.dat").absolute()}"')
Pool().run(Job(Bundle((text.encode(),), {{}}, (), (), SI), timeout=1))
"""
    with started("-c", script) as parent:
        eventually(lambda: running(scratch))
        stuck = engines(scratch)
        parent.kill()
    eventually(lambda: not any(map(alive, stuck)))
