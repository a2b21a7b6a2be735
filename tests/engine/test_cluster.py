"""A real Dask cluster on the loopback address, started as users start theirs."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from processes import engines, eventually, started
from small_models import AVENUE, RAIN, RAIN_FILE, pool, street, write

import swmmopt
from swmmopt import InputError
from swmmopt.commands.source import open_model
from swmmopt.engine import cluster
from swmmopt.engine.cluster import Cluster
from swmmopt.engine.stage import Staged

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SEARCH = {"max_sims": 40, "batch": 4, "config": {"search": {"explain_runs": 0}}}


@contextmanager
def dask(folder, *args):
    """A scheduler or worker whose working and temporary folder is its own."""
    folder.mkdir()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    env = {**os.environ, "TMPDIR": str(folder)}
    with started("-m", "dask", *args, *LOOPBACK, cwd=folder, env=env, **quiet) as process:
        yield process


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    """A scheduler and one worker of three threads. The last test ends them."""
    root = tmp_path_factory.mktemp("cluster").resolve()
    card = root / "scheduler.json"
    with ExitStack() as stack:
        where = ("--port", 0, "--scheduler-file", card)
        scheduler = stack.enter_context(dask(root / "scheduler", "scheduler", *where))
        eventually(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]

        def join(name, threads):
            args = ("worker", address, "--name", name, "--nthreads", threads, "--no-nanny")
            return stack.enter_context(dask(root / name, *args))

        first = join("first", 3)
        yield SimpleNamespace(
            root=root, address=address, scheduler=scheduler, first=first, join=join
        )


def test_threaded_workers_run_a_model_whose_files_travel_once(machines, monkeypatch):
    rain = write(RAIN_FILE, "rain.dat")
    gauge = {"RAINGAGES": "G INTENSITY 0:10 1 FILE rain.dat STA MM", "TIMESERIES": None}
    model = open_model(street(**{**RAIN, **gauge})).model
    staged, row = Staged(model), model.links[0].section.row
    jobs = [staged.job({row.index: f"P1 CIRCULAR 0.{n} 0 0 0\n"}) for n in range(20, 32)]
    rain.unlink()
    Path("street.inp").unlink()
    sent, scatter = [], distributed.Client.scatter
    monkeypatch.setattr(
        distributed.Client, "scatter", lambda *a, **k: sent.append(a) or scatter(*a, **k)
    )
    with Cluster(machines.address) as runner:
        assert runner.slots == 3
        theirs = runner.run_all(jobs[:6]) + runner.run_all(jobs[6:])
        assert len(engines(machines.root / "first")) >= 3
    floods = [run.flood_volume[0] for run in theirs]
    assert floods == [run.flood_volume[0] for run in pool().run_all(jobs)]
    assert (len(set(floods)), len(sent)) == (12, 1)
    assert engines(machines.root / "first") == []
    assert list(machines.root.glob("first/swmmopt-*")) == []


def test_runs_of_part_of_a_model_are_the_same_there(machines):
    path = street({"END_TIME": "12:00"}, TIMESERIES="wave 6:00 0\nwave 6:10 0.5\nwave 6:30 0")
    config = {"search": {"cuts": "always", "explain_runs": 0}, "stress": {"uplift": 0, "longer": 1}}
    here, there = (
        swmmopt.rehab(path, max_sims=4, batch=2, config=config, **where)
        for where in ({"workers": 1}, {"scheduler": machines.address})
    )
    assert "routing only the hours that flood" in there.shortcuts
    assert (there.works, there.history) == (here.works, here.history)


def test_a_worker_with_another_version_is_refused(machines, monkeypatch):
    with Cluster(machines.address) as runner:
        runner._versions = "swmmopt 0.0"  # as when such a worker joins a search under way
        with pytest.raises(InputError, match=r"this machine has swmmopt 0\.0"):
            runner.run_all([Staged(open_model(street()).model).job()])
    monkeypatch.setattr(cluster, "__version__", "0.0")
    with pytest.raises(InputError, match="Install the same on every machine"):
        swmmopt.rehab(street(), scheduler=machines.address)


def test_a_worker_without_swmmopt_is_refused(machines, monkeypatch):
    absent = write("raise ModuleNotFoundError('No module named swmmopt')", "bare/swmmopt.py")
    monkeypatch.setenv("PYTHONPATH", str(absent.absolute().parent))
    with Cluster(machines.address) as runner:
        bare = machines.join("bare", 1)
        eventually(lambda: runner.slots == 4)
        with pytest.raises(InputError, match="lacks swmmopt"):
            swmmopt.rehab(street(), scheduler=machines.address)
        bare.kill()
        eventually(lambda: runner.slots == 3)


def test_the_cluster_s_other_ports_and_missing_certificates_are_explained(machines, monkeypatch):
    with Cluster(machines.address) as runner:
        (worker,) = runner._client.nthreads()
        dashboard = runner._client.scheduler_info()["services"]["dashboard"]
    with pytest.raises(InputError, match="is a Dask worker, and no scheduler"):
        Cluster(worker)
    secure = machines.address.replace("tcp:", "tls:")
    with pytest.raises(InputError, match="needs certificates"):
        Cluster(secure)
    absent = {f"distributed.comm.tls.{key}": "absent.pem" for key in ("ca-file", "client.cert")}
    with (
        pytest.importorskip("dask").config.set(absent),
        pytest.raises(InputError, match=r"certificates .* cannot be read"),
    ):
        Cluster(secure)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    for scheme in ("tcp://", "http://", ""):
        with pytest.raises(InputError, match=r"no Dask scheduler answers .* not that of its dash"):
            Cluster(f"{scheme}127.0.0.1:{dashboard}")


def test_losing_a_worker_changes_nothing_and_losing_the_scheduler_can_be_resumed(
    machines, monkeypatch
):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    path = street(**AVENUE)
    local = swmmopt.rehab(path, workers=1, **SEARCH)

    def lose_the_worker(progress):  # it holds the only copy of the model
        if progress.simulations > 8 and machines.first.poll() is None:
            orphans.extend(engines(machines.root / "first"))
            machines.first.kill()
            machines.first.wait()
            machines.join("second", 2)

    orphans = []
    remote = swmmopt.rehab(path, scheduler=machines.address, progress=lose_the_worker, **SEARCH)
    assert orphans and local.works
    assert (remote.works, remote.history) == (local.works, local.history)
    assert remote.warnings == local.warnings
    eventually(lambda: not list(machines.root.glob("*/swmmopt-*")))

    def lose_the_scheduler(progress):
        if progress.simulations > 8:
            machines.scheduler.kill()

    with Cluster(machines.address) as bystander:
        with pytest.raises(InputError, match="continue with --resume"):
            swmmopt.rehab(
                path, out="out", scheduler=machines.address, progress=lose_the_scheduler, **SEARCH
            )
        for status in (bystander._client.status, "running"):  # before it has noticed, too
            with monkeypatch.context() as patch:
                patch.setattr(bystander._client, "status", status)
                with pytest.raises(InputError, match="continue with --resume"):
                    _ = bystander.slots
    resumed = swmmopt.rehab(path, out="out", resume=True, workers=1, **SEARCH)
    assert (resumed.works, resumed.history) == (local.works, local.history)


def test_an_address_where_nothing_answers_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # held, so that nothing else can listen there
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"htp://127.0.0.1:{port}"):
            with pytest.raises(InputError, match="no Dask scheduler answers"):
                swmmopt.rehab(street(), scheduler=address)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'needs the "cluster" extra.*pip install'):
        swmmopt.rehab(street(), scheduler="unused")
