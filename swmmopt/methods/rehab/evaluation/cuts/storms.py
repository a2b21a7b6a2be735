"""The cuts in all of a problem's storms."""

import math
from collections.abc import Sequence
from copy import copy

from swmmopt.engine.job import Run
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.evaluation.cuts.storm import CutStorm
from swmmopt.methods.rehab.problem import Case, Problem
from swmmopt.methods.rehab.tuning import Tuning


def work(case: Case) -> int:
    """Of a whole run, as routing steps times links: unlike seconds, the same on every machine."""
    return case.baseline.steps * len(case.scenario.model.links)


class Cuts:
    def __init__(self, problem: Problem, tuning: Tuning, *, allowed: bool) -> None:
        choice = problem.settings.search.cuts if allowed else "never"
        least = {"never": math.inf, "auto": tuning.cutting.slow, "always": 0}[choice]
        self._work = [work(case) for case in problem.cases]
        self._storms = {
            i: CutStorm(problem, case, tuning, always=choice == "always")
            for i, case in enumerate(problem.cases)
            if self._work[i] >= least
        }
        self._level = 1

    def __contains__(self, storm: int) -> bool:
        return storm in self._storms and self._storms[storm].reference is not None

    @property
    def in_use(self) -> bool:
        return any(storm in self for storm in self._storms)

    @property
    def level(self) -> int:
        """Which cuts these are, from the narrowest; 0 for none."""
        return self._level if self.in_use else 0

    @property
    def tried(self) -> bool:
        """Whether the model is slow enough for cuts, even if none holds on it."""
        return bool(self._storms)

    @property
    def names(self) -> set[str]:
        return {name for storm in self._storms.values() for name in storm.names}

    @property
    def share(self) -> float:
        """What a design's trials take of the work of its whole runs."""
        shares = {i: storm.share for i, storm in self._storms.items()}
        return sum(w * shares.get(i, 1.0) for i, w in enumerate(self._work)) / sum(self._work)

    @property
    def seconds(self) -> float:
        return sum(storm.seconds for storm in self._storms.values())

    def note(self, designs: Sequence[Design]) -> None:
        for storm in self._storms.values():
            storm.note(designs)

    def wider(self) -> "Cuts":
        other = copy(self)
        other._level += 1
        other._storms = {i: storm.wider() for i, storm in self._storms.items()}
        return other

    def run(
        self,
        storm: int,
        designs: Sequence[Design],
        limits: Sequence[float],
        spare: float,
        to_beat: float = math.inf,
    ) -> tuple[list[Run | None], list[int]]:
        """As `CutStorm.run`."""
        if storm not in self:
            return [None] * len(designs), [0] * len(designs)
        return self._storms[storm].run(designs, limits, spare, to_beat)
