"""All that a search sees of the engine: `evaluate(designs) -> outcomes`, within its limits."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from swmmopt.measures.design import Design
from swmmopt.methods.rehab.evaluation.allowance import LimitReached
from swmmopt.methods.rehab.evaluation.archive import Archive, Request
from swmmopt.methods.rehab.evaluation.status import Status
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.outcome import Outcome


class Evaluator:
    """At one fidelity. It finds each outcome in the archive or gets it from its trials, charges the
    allowance for it, and shows it to the ranking.

    `verified` are outcomes from full runs, which answer for their designs. `before_batch` is the
    verifier's turn, and may raise.
    """

    def __init__(
        self,
        trials: Trials,
        archive: Archive,
        status: Status,
        verified: Iterable[Outcome],
        before_batch: Callable[[], None],
    ) -> None:
        self.trials, self._archive, self._before_batch = trials, archive, before_batch
        self.problem, self.allowance, self.ranking = (
            status.problem,
            status.allowance,
            status.ranking,
        )
        self.announce, self.expect_at_least = status.announce, status.expect_at_least
        self.batch = self.problem.settings.search.batch or 1
        tuning = status.tuning.trialling
        self._at_once = max(tuning.batches_at_once * self.batch, tuning.least_at_once)
        self._fidelity = trials.fidelity
        self._verified = {self._request(each.design).key: each for each in verified}

    @property
    def simulations(self) -> int:
        return self.allowance.simulations

    @property
    def best(self) -> Outcome:
        return self.ranking.best

    @property
    def root(self) -> Outcome:
        """Of the least that can be built: nothing, or the pinned works alone."""
        return self.ranking.root

    @property
    def storms(self) -> int:
        """The runs that a design takes."""
        return len(self.trials.storms)

    @property
    def slow(self) -> bool:
        """Whether a full run of the model takes so long that each one counts."""
        return self.trials.cuts.tried

    @property
    def trial_share(self) -> float:
        """What a design's trials take of the work of its full runs."""
        return self.trials.cuts.share

    def has_met(self, design: Design) -> bool:
        request = self._request(self.problem.measures.completed(design))
        return self._archive.met(request) or bool(design and request.key in self._verified)

    def evaluate(
        self, designs: Sequence[Design], limits: Sequence[float] = (), *, detail: bool = True
    ) -> list[Outcome]:
        """A design whose damage passes its limit is cut short and comes back not `known`.

        Raises `LimitReached`, after running as many as are allowed, if not all are.
        """
        limits = limits or [math.inf] * len(designs)
        found: dict[bytes, Outcome] = {}
        fresh: dict[bytes, Request] = {}
        keys = []
        for design, limit in zip(
            map(self.problem.measures.completed, designs), limits, strict=True
        ):
            whole = self._request(design)
            request = whole if self._archive.met(whole) else self._request(design, limit)
            keys.append(key := request.key)
            if whole.key in self._verified:
                found[key] = self._verified[whole.key]
            elif limit < 0:  # its works alone cost too much
                found[key] = self.trials.lost(design)
            elif self._archive.met(request) and (stored := self._archive.get(request)):
                found[key] = stored[0]
            else:
                fresh[key] = request
        waiting = list(fresh.values())
        while waiting:
            if self.allowance.designs_left >= 1:
                self._before_batch()
            count = int(min(self.allowance.designs_left, self._at_once))
            if count < 1:
                raise LimitReached
            found |= self._run(waiting[:count], detail)
            waiting = waiting[count:]
        return [found[key] for key in keys]

    def _request(self, design: Design, limit: float = math.inf) -> Request:
        return Request(self.problem.measures, design, self._fidelity, float(limit))

    def _stored(self, request: Request, detail: bool) -> tuple[Outcome, int] | None:
        """An earlier attempt, on another course, may have kept less than this one needs."""
        stored, rank = self._archive.get(request), self.problem.goal.rank
        if not stored or stored[0].detail or not stored[0].known:
            return stored
        return None if detail or rank(stored[0]) < rank(self.best) else stored

    def _run(self, wanted: Sequence[Request], detail: bool) -> dict[bytes, Outcome]:
        results = {request: self._stored(request, detail) for request in wanted}
        missing = [request for request, result in results.items() if result is None]
        self.trials.cuts.note([request.design for request in wanted])
        best = self.best
        to_beat = math.inf if best.service or best.guard else self.problem.goal.value(best)
        spare = (self.allowance.designs_left - len(missing)) * len(self.trials.storms)
        spare -= sum(result[1] for result in results.values() if result)
        designs, limits = [each.design for each in missing], [each.limit for each in missing]
        results |= zip(missing, self.trials.run(designs, limits, spare, to_beat), strict=True)
        found = {}
        for request, result in results.items():
            assert result
            outcome, runs = result
            self.allowance.spend(runs)
            gained = self.ranking.consider(outcome, self.simulations)
            found[request.key] = outcome if detail or gained else replace(outcome, detail=None)
            self._archive.put(request, found[request.key], runs)
        self.announce()
        return found
