"""What the machine lacks is called by its name, and never blamed on the model."""

import os
import tempfile

import pytest
from processes import engines, posix_only
from small_models import RAIN, RAIN_FILE, street, write

import swmmopt
from swmmopt import SwmmoptError
from swmmopt.commands.source import open_model
from swmmopt.engine.job import Run
from swmmopt.engine.pool import Pool
from swmmopt.engine.stage import Staged

pytestmark = pytest.mark.slow

FROM_A_FILE = {**RAIN, "RAINGAGES": "G INTENSITY 0:10 1 FILE rain.dat STA MM", "TIMESERIES": None}


def rainy(end="00:30"):
    write(RAIN_FILE, "rain.dat")
    return street({"END_TIME": end}, **FROM_A_FILE)


@pytest.fixture
def in_workers(monkeypatch, tmp_path):
    """Run some code as each worker starts."""

    def set_up(code):
        write(code, tmp_path / "site/sitecustomize.py")
        monkeypatch.syspath_prepend(tmp_path / "site")

    return set_up


def limit(name, value):
    return f"import resource; resource.setrlimit(resource.{name}, ({value}, {value}))"


@posix_only
def test_a_worker_that_has_leaked_its_last_handle_costs_no_run(in_workers):
    in_workers(limit("RLIMIT_NOFILE", 32))
    job = Staged(open_model(rainy("00:12")).model).job()
    with Pool(1) as workers:
        runs = workers.run_all([job] * 45)
    assert all(isinstance(run, Run) for run in runs)
    assert len({run.peak_flow.sum() for run in runs}) == 1


def many_files():
    for number in range(40):
        write("0:00 0\n0:10 0.01\n", f"{number}.dat")
    series = "\n".join(f"s{number} FILE {number}.dat" for number in range(40))
    return street({"END_TIME": "00:12"}, TIMESERIES=series, INFLOWS="J1 FLOW s0")


@posix_only
def test_a_model_that_needs_more_handles_than_there_are_is_not_blamed(in_workers):
    in_workers(limit("RLIMIT_NOFILE", 32))
    with pytest.raises(SwmmoptError, match=r"no file handles left.*ulimit -n.*not at fault"):
        swmmopt.check(many_files())


@posix_only
def test_a_limit_that_a_process_may_raise_is_raised(in_workers):
    in_workers("import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (32, 200))")
    assert swmmopt.check(many_files()).baseline_damage == 0


@posix_only
def test_a_temporary_disk_without_room_is_called_full(in_workers, scratch):
    in_workers(limit("RLIMIT_FSIZE", 2000))
    with pytest.raises(SwmmoptError, match=r"temporary folder .*temp é.*disk is full.*TMPDIR"):
        swmmopt.check(rainy())
    assert list(scratch.iterdir()) == []


FULL_OF_RAIN = """
import errno, os, pathlib
def write_bytes(path, data, real=pathlib.Path.write_bytes):
    if any(name.startswith("swmm") for name in os.listdir()):
        raise OSError(errno.ENOSPC, "No space left on device")
    return real(path, data)
pathlib.Path.write_bytes = write_bytes
"""


def test_a_disk_that_the_engines_own_rain_file_fills_is_noticed_before_that_is_deleted(in_workers):
    in_workers(FULL_OF_RAIN)
    assert swmmopt.check(street()).baseline_damage > 0
    with pytest.raises(SwmmoptError, match="disk is full"):
        swmmopt.check(rainy())


def test_a_refusal_is_tried_again_in_a_fresh_worker_and_then_believed(scratch):
    good = Staged(open_model(street({"END_TIME": "00:02"})).model).job()
    bad = Staged(open_model(street({"END_DATE": "01/01/2000"})).model).job()
    with Pool(1) as workers:
        workers.run(good)
        (used,) = engines(scratch)
        assert "ERROR 191" in workers.run(bad).message
        (fresh,) = engines(scratch)
    assert fresh != used


def test_a_temporary_folder_too_long_for_the_engine_is_passed_over(tmp_path, monkeypatch):
    expected = swmmopt.check(rainy()).flood_volume_m3
    long = tmp_path / ("x" * (230 - len(str(tmp_path))) if os.name == "nt" else "x" * 250)
    long.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    assert swmmopt.check(rainy()).flood_volume_m3 == expected


def test_a_temporary_folder_that_has_gone_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    assert swmmopt.check(street()).baseline_damage > 0
