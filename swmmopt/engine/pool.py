"""Runs jobs in worker processes. A job that crashes or hangs costs that job only."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Protocol, Self

from swmmopt.engine.calculation import Calculation
from swmmopt.engine.job import Failure, Job, Run
from swmmopt.engine.process import WorkerProcess
from swmmopt.engine.pulse import share_done
from swmmopt.engine.quota import cpu_quota
from swmmopt.engine.startup import StartupError, cannot_run

# A worker that is killed or worn out must not change the search, so its job is tried again.
_ATTEMPTS = 3


class Runner(Protocol):
    @property
    def slots(self) -> int:
        """How many jobs run at once."""

    def run_all(self, jobs: Sequence[Job]) -> list[Run | Failure]: ...

    def calculate(self, jobs: Sequence[Calculation]) -> list[Any]:
        """The result of each, or a `Failure`."""


def available_cores() -> int:
    """The cores that this process may use, within any quota that its container sets."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


class Pool:
    """A context manager. Processes start when first needed and end with it.

    During long runs, `watch` is told what share of its time the slowest has simulated. `poll` is
    called several times a second while jobs run, and ends them by raising.
    """

    def __init__(
        self,
        workers: int = 1,
        watch: Callable[[float], None] | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.slots, self._watch, self._poll = workers, watch, poll
        self._threads = ThreadPoolExecutor(workers)
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()
        self._epoch = 0  # jobs from before the last interruption are dropped

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._abandon()
        self._threads.shutdown(cancel_futures=True)
        self.close_idle()

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def run_all(self, jobs: Sequence[Job]) -> list[Run | Failure]:
        return self._all(jobs)

    def calculate(self, jobs: Sequence[Calculation]) -> list[Any]:
        return self._all(jobs)

    def _all(self, jobs: Sequence[Job | Calculation]) -> list[Any]:
        """Results in the order of the jobs. After Ctrl-C the pool is still usable."""
        try:
            futures = [self._threads.submit(self.run, job, self._epoch) for job in jobs]
            # An endless wait would not see Ctrl-C on Windows.
            waiting = set(futures)
            while waiting:
                self._poll()
                done, waiting = wait(waiting, 0.2, FIRST_EXCEPTION)
                for future in done:
                    future.result()  # a worker that cannot start ends the batch at once
                if waiting and not done:
                    self._report()
            return [future.result() for future in futures]
        except BaseException:
            self._abandon()
            raise

    def run(self, job: Job | Calculation, epoch: int = 0) -> Any:
        """One job, in the calling thread. Any number of threads may call it at once."""
        for attempt in range(1, _ATTEMPTS + 1):
            with self._lock:
                if epoch != self._epoch:
                    break
                worker = self._take(fresh=attempt > 1)
            last = attempt == _ATTEMPTS
            try:
                result = worker.run(job)
                if isinstance(result, OSError):
                    if last:
                        raise cannot_run(result, worker.scratch.parent)
                elif not isinstance(result, Failure) or result.kind == "hung" or last:
                    return result
                elif result.kind == "rejected":
                    if attempt > 1:
                        return result
                    worker.kill()  # the cause may be what earlier runs leaked, or a file held
            except StartupError:
                if last or worker.timed_out:
                    raise
            finally:
                self._release(worker)
        return Failure("crashed", "interrupted")

    def _report(self) -> None:
        if self._watch:
            with self._lock:
                folders = [worker.scratch for worker in self._busy]
            if shares := [share for share in map(share_done, folders) if share is not None]:
                self._watch(min(shares))

    def _take(self, *, fresh: bool) -> WorkerProcess:
        # Any number of idle workers may have been killed, and must not use up a job's attempts.
        while self._idle and self._idle[-1].spent:
            self._idle.pop().close()
        worker = self._idle.pop() if self._idle and not fresh else WorkerProcess()
        self._busy.add(worker)
        return worker

    def _release(self, worker: WorkerProcess) -> None:
        with self._lock:
            self._busy.discard(worker)
            if worker.spent:
                worker.close()
            else:
                self._idle.append(worker)

    def _abandon(self) -> None:
        with self._lock:
            self._epoch += 1
            for worker in self._busy:
                worker.kill()
