"""What a search tells its caller as it goes."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

FIRST_STAGE = "running the model as it is"


@dataclass(frozen=True)
class Progress:
    """Where a search stands.

    Attributes:
        stage: What it is doing, in words.
        simulations: The engine runs that it has made.
        objective: That of the best design so far, in the settings' currency. It is infinite
            until the model has been run as it is.
        done: The share of the search that is over, from 0 to 1; with no limit, at most.
        limited: Whether it has a limit of runs or time.
        afterwards: About the seconds that the stages after the search will still take.
        time_limit: The seconds that the search may take, if it has such a limit.
        run_done: During a long engine run, the share of its time that is simulated; else None.
    """

    stage: str
    simulations: int
    objective: float
    done: float
    limited: bool
    afterwards: float = 0.0
    time_limit: float | None = None
    run_done: float | None = None


class Reporter:
    """Passes each `Progress` on, and repeats the latest as a long run goes."""

    def __init__(self, report: Callable[[Progress], None]) -> None:
        self._report = report
        self._latest = Progress(FIRST_STAGE, 0, math.inf, 0.0, False)

    def __call__(self, progress: Progress) -> None:
        self._latest = progress
        self._report(progress)

    def within_run(self, share: float) -> None:
        self._report(replace(self._latest, run_done=share))


class Stop:
    """Another thread's wish to end a search. It acts as Ctrl-C does, where that is safe."""

    def __init__(self) -> None:
        self.requested = self._allowed = False

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """A stage that may be broken off."""
        self._allowed = True
        try:
            self.check()
            yield
        finally:
            self._allowed = False

    def check(self) -> None:
        if self.requested and self._allowed:
            raise KeyboardInterrupt
