"""Runs jobs on a Dask cluster. A model and its files travel once; no disk is shared."""

import asyncio
import atexit
import platform
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

from swmmopt.engine.calculation import Calculation
from swmmopt.engine.job import Failure, Job, Run
from swmmopt.engine.pool import Pool
from swmmopt.engine.version import engine_version
from swmmopt.errors import InputError, needs_extra
from swmmopt.version import __version__

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS = 120.0
_ATTEMPTS = 8
_BUNDLES_KEPT = 48
# A command that is killed cannot tell the Dask workers to end their engine processes.
_IDLE_SECONDS = 30.0

_lock = threading.Lock()
_pool: Pool | None = None
_idle_timer: threading.Timer | None = None


class Cluster:
    """A context manager that runs jobs as a pool does."""

    def __init__(self, address: str) -> None:
        with needs_extra("cluster", "--scheduler"):
            from distributed import Client
        self._address = address
        try:
            security = _security(address)
            _require_scheduler(address, security)
            self._client = Client(
                address, timeout=_CONNECT_SECONDS, security=security, set_as_default=False
            )
        except InputError:
            raise
        except Exception as error:  # what Dask raises depends on what the other end sends
            cause = error.__cause__ if isinstance(error, RuntimeError) else error
            raise InputError(
                f"no Dask scheduler answers at {address} ({str(cause or error) or 'no reply'}). "
                "Start one with `dask scheduler`, and give the address that it prints after "
                '"Scheduler at", not that of its dashboard.'
            ) from error
        self._sent: dict[str, Any] = {}
        self._versions = _versions()
        try:
            with self._explained():
                self._client.run_on_scheduler(_release)  # it too must be able to import our code
                self._wait_for_workers()
                self._client.run(_require, self._versions)
        except BaseException:
            self._client.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._client.status == "running":
                self._client.run(_release, on_error="ignore")
        except OSError:
            pass  # the scheduler has gone, and the workers' processes end with the workers
        finally:
            self._client.close()

    @property
    def slots(self) -> int:
        with self._explained():
            return self._threads()

    def run_all(self, jobs: Sequence[Job]) -> list[Run | Failure]:
        return self._all(jobs)

    def calculate(self, jobs: Sequence[Calculation]) -> list[Any]:
        return self._all(jobs)

    def _all(self, jobs: Sequence[Job | Calculation]) -> list[Any]:
        """The engine cannot bring a Dask worker down, so a lost job is never the design's fault."""
        from distributed import KilledWorker

        results: dict[int, Any] = {}
        for _ in range(_ATTEMPTS):
            futures: dict[int, Any] = {}
            with self._explained():
                try:
                    futures = {i: self._submit(j) for i, j in enumerate(jobs) if i not in results}
                    for i, future in futures.items():
                        results[i] = self._result(future)
                    return [results[i] for i in range(len(jobs))]
                except (CancelledError, KilledWorker, OSError):
                    self._sent.clear()  # workers died, perhaps with the only copy of a model
                finally:
                    for future in futures.values():
                        future.release()
                time.sleep(0.2)
        raise self._lost("its workers keep dying")

    def _submit(self, job: Job | Calculation) -> Any:
        digest = job.bundle.digest
        if self._client.status != "running":
            raise self._lost("the connection closed")
        if digest not in self._sent:
            self._wait_for_workers()
            if len(self._sent) >= _BUNDLES_KEPT:  # each part of a slow model is one
                del self._sent[next(iter(self._sent))]
            (self._sent[digest],) = self._client.scatter([job.bundle], hash=False, direct=False)
        light = replace(job, bundle=None)  # type: ignore[arg-type]
        return self._client.submit(_run, self._sent[digest], light, self._versions, pure=False)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                self._wait_for_workers()

    def _wait_for_workers(self) -> None:
        deadline = time.monotonic() + _WAIT_FOR_WORKERS
        while not self._threads():
            if time.monotonic() > deadline:
                raise self._lost("it has no workers; start some with `dask worker`")
            time.sleep(0.2)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise self._lost("the connection closed")
        return sum(self._client.nthreads().values())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._lost(str(error)) from error
        except Exception as error:  # Dask passes some on as a bare Exception with their text
            if not (isinstance(error, ImportError) or "No module named" in str(error)):
                raise
            raise InputError(
                f"a machine of the cluster at {self._address} lacks swmmopt ({error}). "
                "Install it on the scheduler and on every worker."
            ) from error

    def _lost(self, cause: str) -> InputError:
        return InputError(
            f"the Dask scheduler at {self._address} cannot run the search ({cause}). "
            "Once it is back, continue with --resume."
        )


def _security(address: str) -> Any:
    """The certificates that Dask's own settings name, as its client would find them."""
    from dask import config
    from distributed import Security
    from distributed.utils import import_term

    loader = config.get("distributed.client.security-loader", None)
    try:
        security = (loader and import_term(loader)({"address": address})) or Security()
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise InputError(
            f"the certificates for {address} cannot be read ({error}). Correct their paths under "
            "distributed.comm.tls in Dask's settings."
        ) from error
    if address.startswith(("tls://", "wss://")) and not context:
        raise InputError(
            f"{address} needs certificates, and Dask's settings name none. Set ca-file, "
            "client.cert and client.key under distributed.comm.tls there, or use tcp:// if the "
            "scheduler does."
        )
    return security


def _require_scheduler(address: str, security: Any) -> None:
    """Dask's timeout ends once a port opens, so its client would wait on a dashboard for ever."""
    from distributed.core import rpc

    async def identity() -> Any:
        peer = rpc(address, connection_args=security.get_connection_args("client"))
        async with asyncio.timeout(_CONNECT_SECONDS), peer:
            return await peer.identity()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs a loop
        found = thread.submit(asyncio.run, identity()).result()
    if "workers" not in found:
        raise InputError(
            f"{address} is a Dask worker, and no scheduler. Give the address that "
            '`dask scheduler` prints after "Scheduler at".'
        )


def _versions() -> str:
    return f"swmmopt {__version__} with SWMM {engine_version()}"


def _require(versions: str) -> None:
    if _versions() != versions:
        raise InputError(
            f"the Dask worker on {platform.node()} has {_versions()}, but this machine has "
            f"{versions}. Install the same on every machine."
        )


def _run(bundle: Any, job: Job | Calculation, versions: str) -> Any:
    """On a Dask worker. The engine is not thread-safe, so each thread drives its own process."""
    global _pool, _idle_timer
    _require(versions)  # it may have joined since the search began
    with _lock:
        if _pool is None:
            _pool = Pool()
            atexit.register(_pool.close)
    try:
        return _pool.run(replace(job, bundle=bundle))
    finally:
        with _lock:
            if _idle_timer:
                _idle_timer.cancel()
            _idle_timer = threading.Timer(_IDLE_SECONDS, _release)
            _idle_timer.daemon = True
            _idle_timer.start()


def _release() -> None:
    if _pool:
        _pool.close_idle()
