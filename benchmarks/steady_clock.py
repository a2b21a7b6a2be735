"""Processor time on a shared machine, whose speed can change threefold from minute to minute.

A second process runs a tiny model again and again, for a fiftieth of the time, on the same core.
Each interval's processor time is divided by what that run took just then.
"""

import contextlib
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import networks
import psutil
from measure import cpu_seconds

_PIPES, _STEPS, _REST = 8, 200, 50


class SteadyClock:
    """Called, it gives seconds at the speed of its first sample. Use it with one worker."""

    def __enter__(self):
        self._me, self._scratch = psutil.Process(), tempfile.TemporaryDirectory()
        self._cores = self._me.cpu_affinity() if hasattr(self._me, "cpu_affinity") else []
        if self._cores:
            self._me.cpu_affinity(self._cores[:1])
        self._sampler = psutil.Popen(
            [sys.executable, __file__], cwd=self._scratch.name, stdout=subprocess.PIPE, text=True
        )
        self._first = self._latest = float(self._sampler.stdout.readline())
        self._lock, self._total, self._read = threading.Lock(), 0.0, self._cpu()
        self._thread = threading.Thread(target=self._follow)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._sampler.kill()
        self._thread.join()
        self._sampler.communicate()
        self._scratch.cleanup()
        if self._cores:
            self._me.cpu_affinity(self._cores)

    def __call__(self):
        with self._lock:
            before, self._read = self._read, self._cpu()
            self._total += (self._read - before) * self._first / self._latest
            return self._total

    def _cpu(self):
        return cpu_seconds() - sum(self._sampler.cpu_times()[:2])

    def _follow(self):
        for line in self._sampler.stdout:
            self._latest = float(line)
            self()


def _sample():
    from swmm.toolkit import solver

    Path("m.inp").write_text(networks.generate(_PIPES, 0), encoding="utf-8")
    with contextlib.suppress(BrokenPipeError):
        while True:
            solver.swmm_open("m.inp", "m.rpt", "m.out")
            solver.swmm_start(0)
            started = time.process_time()
            for _ in range(_STEPS):
                solver.swmm_step()
            seconds = time.process_time() - started
            solver.swmm_end()
            solver.swmm_close()
            print(seconds, flush=True)
            time.sleep(_REST * seconds)


if __name__ == "__main__":
    _sample()
