"""What the benchmarks share: a clock that includes the engine's workers, and ways into models."""

import contextlib
import os
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from swmmopt.all_settings import load_settings
from swmmopt.commands.source import open_model
from swmmopt.engine.pool import Pool
from swmmopt.engine.stage import Staged
from swmmopt.inp.rain import under_storm
from swmmopt.methods.rehab.evaluation.archive import Archive
from swmmopt.methods.rehab.evaluation.verifier import Verifier
from swmmopt.methods.rehab.problem import Problem


def cpu_seconds():
    """Processor time of this process and its workers."""
    total = sum(os.times()[:4])
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:2])
    return total


def evaluator_of(problem, tuning):
    """For a search of the benchmark's own, with no pin and no start."""
    return Verifier(problem, Archive(), tuning, [problem.as_it_is]).evaluator


def plain_run(model, config=None, clock=time.process_time):
    """Processor seconds for what a user's script does: the whole file through pyswmm.

    It has one thread, and a fast model is run for five seconds.
    """
    from pyswmm import Simulation

    storm = load_settings(config or {}).storm
    bundle, times = Staged(under_storm(open_model(model).model, storm)).bundle, []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, data in {"plain.inp": b"".join(bundle.lines), **bundle.files}.items():
            Path(name).write_bytes(data)
        while sum(times) < 5:
            started = clock()
            with Simulation("plain.inp") as simulation:
                for _ in simulation:
                    pass
            times.append(clock() - started)
    return statistics.fmean(times)


@contextlib.contextmanager
def open_problem(model, config, workers=1):
    """A rehabilitation problem with its baseline run, for driving a search by hand."""
    with Pool(workers) as pool:
        yield Problem(open_model(model).model, load_settings(config), pool, to_search=True)


def label(model):
    return model.parent.name if model.stem == "model" else model.stem
