"""Whole runs of the designs that lead, which keep the cuts honest as a search goes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.evaluation.allowance import Allowance
from swmmopt.methods.rehab.evaluation.cuts import tuning
from swmmopt.methods.rehab.evaluation.governing import judged_in
from swmmopt.methods.rehab.evaluation.ranking import Ranking
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem, Verified

_RUNNERS_UP_UNCUT = 3  # judged again where that takes nearly a whole run each; tuning

Mend = Callable[[Sequence[Outcome]], Design]  # the next design, after these that broke a guard


class Misled(Exception):
    """The cuts were widened, so the outcomes that a search holds are stale."""


class CutChecks:
    def __init__(
        self, problem: Problem, trials: Trials, ranking: Ranking, allowance: Allowance
    ) -> None:
        self._problem, self._trials, self._cuts = problem, trials, trials.cuts
        self._ranking, self._allowance = ranking, allowance
        self._verified: dict[bytes, Verified] = {}
        self._due = tuning.LEAST_BEFORE_CHECK * len(trials.storms)
        self._checked_late = self._mended = False
        self.deposed: list[Outcome] = []  # the whole run of the last design that misled
        self.warnings: list[str] = []

    @property
    def whole_runs(self) -> int:
        return len(self._verified)

    @property
    def winner(self) -> Verified | None:
        """The best of the designs that were run whole.

        None if the search ended without cuts, or was misled by the storms that it left out.
        """
        best = self._ranking.best
        if not self._cuts.in_use:
            return None
        if not (self._mended or self._agrees(best, self._whole(best.design).outcome)):
            return None
        checked = (self._problem.as_it_is, *self._verified.values())
        return min(checked, key=lambda each: self._problem.goal.rank(each.outcome))

    def searched(self, search: Callable[[], str], verifying: Callable[[], None], mend: Mend) -> str:
        """Search until a whole run bears out the winner. `search` says why it stopped."""
        stopped_by = ""
        while True:
            try:
                if stopped_by != "interrupted":
                    stopped_by = search()
                verifying()
                if stopped_by == "interrupted":
                    self._check(blocked_too=False, put_off=False)
                elif not self._mend(mend):
                    self._check(blocked_too=True, put_off=False)
            except Misled:
                continue
            self._warn_if_flattered()
            return stopped_by

    def _warn_if_flattered(self) -> None:
        """A gap that is too small beside today's damage to search again for may still matter."""
        if not (winner := self.winner):
            return
        trial, whole = map(self._problem.objective, (self._ranking.best, winner.outcome))
        if whole - trial > tuning.DESIGN_AGREEMENT * whole:
            self.warnings.append(
                f"The scheme's full run ({whole:,.0f}) is dearer than the best design was on part "
                f"of the model ({trial:,.0f}). A slower search may close some of that gap: set "
                'search.cuts = "never".'
            )

    def if_due(self) -> None:
        runs = self._allowance.simulations
        whole_runs = runs * self._cuts.share / len(self._trials.storms)
        late = self._allowance.done >= tuning.LATE_CHECK and not self._checked_late
        if (runs >= self._due or late) and whole_runs >= tuning.FIRST_CHECK:
            self._checked_late |= late
            self._due = tuning.CHECK_GROWTH * runs
            self._check(blocked_too=not self._ranking.best.design, put_off=True)

    def _only_splashes(self, trial: Outcome, whole: Outcome) -> bool:
        """Whether a cut was right but for a trace of water, with runs to spare for mending that."""
        if self._allowance.limited or trial.guard or not (whole.guard and whole.detail):
            return False
        surplus = whole.detail.surplus[whole.detail.guard > 0]
        today = self._problem.baselines[-1].flood_volume.sum()
        most = max(tuning.SPLASH, tuning.LEAST_AGREEMENT * today)
        small = ((surplus > 0) & (surplus <= most)).all()
        return bool(small) and self._agrees(trial, replace(whole, guard=0.0))

    def _mend(self, mend: Mend) -> bool:
        """Whether whole runs have rid the best design of splashes."""
        if not self._cuts.in_use:
            return False
        best = self._ranking.best
        tried = [self._whole(best.design).outcome]
        if not self._only_splashes(best, tried[0]):
            return False
        while tried[-1].guard and len(tried) <= tuning.MENDS:
            tried.append(self._whole(mend(tried)).outcome)
        self._mended = not tried[-1].guard
        if self._mended:
            self._try_runners_up(tried[-1], tuning.MENDS + 1 - len(tried))
        return self._mended

    def _try_runners_up(self, mended: Outcome, most: int) -> None:
        """Mending can cost more than the leader was ahead by."""
        goal, sound = self._problem.goal, mended
        untried = (o for o in self._ranking.front if fingerprint(o.design) not in self._verified)
        for trial in sorted(untried, key=goal.rank)[:most]:
            if goal.rank(trial) < goal.rank(sound):
                sound = min(sound, self._whole(trial.design).outcome, key=goal.rank)

    def _check(self, *, blocked_too: bool, put_off: bool) -> None:
        """A cut can also wrong a design, by a harm that the whole run does not show."""
        if not self._cuts.in_use:
            return
        best, blocked, goal = self._ranking.best, self._ranking.blocked, self._problem.goal
        saves = goal.value(blocked) < (1 - tuning.LARGE_SAVING) * goal.value(best)
        for trial in (best, blocked) if blocked_too and blocked.guard and saves else (best,):
            whole = self._in_storms_tried(self._whole(trial.design))
            if trial.guard and whole.guard:
                continue  # rejected either way, so it need not be priced well
            if put_off and self._only_splashes(trial, whole):
                continue
            if 0 < trial.guard < tuning.NEAR_MISS:
                self._ranking.consider(whole, self._allowance.simulations)
            elif not self._agrees(trial, whole):
                self.deposed = [whole]
                self._widen(trial, whole)
                raise Misled

    def _whole(self, design: Design) -> Verified:
        if not design:
            return self._problem.as_it_is
        if (key := fingerprint(design)) not in self._verified:
            (self._verified[key],) = self._problem.verify([design], hydrographs=True)
        return self._verified[key]

    def _in_storms_tried(self, whole: Verified) -> Outcome:
        if not (self._trials.narrowed and whole.outcome.design):
            return whole.outcome
        runs = [*whole.runs, *(run for _, run in whole.stressed)]
        return judged_in(self._problem, whole.outcome.design, runs, self._trials.storms)

    def _agrees(self, trial: Outcome, whole: Outcome) -> bool:
        objective = self._problem.objective
        gap = max(
            tuning.DESIGN_AGREEMENT * objective(whole),
            tuning.LEAST_AGREEMENT * objective(self._problem.today),
        )
        return (
            abs(objective(trial) - objective(whole)) <= gap
            and bool(trial.guard) == bool(whole.guard)
            and bool(trial.service) == bool(whole.service)
        )

    def _widen(self, trial: Outcome, whole: Outcome) -> None:
        """Until the cuts tell the truth of this design. Then rank the leading designs anew."""
        problem, ranking = self._problem, self._ranking
        self._cuts.widen()
        while self._cuts.in_use and not self._agrees(self._again([trial.design])[0], whole):
            self._cuts.widen()
        rules = (bool(trial.guard), bool(trial.service)) != (bool(whole.guard), bool(whole.service))
        self.warnings.append(
            f"A design's full run ({problem.objective(whole):,.0f}) did not match its run on part "
            f"of the model ({problem.objective(trial):,.0f}){' in the rules kept' if rules else ''}"
            f", so the search went on with {'a larger part' if self._cuts.in_use else 'all of it'}."
        )
        former = [d for d in ranking.former if d and fingerprint(d) not in self._verified]
        former = former if self._cuts.in_use else former[:_RUNNERS_UP_UNCUT]
        checked = (self._whole(ranking.best.design), *self._verified.values())
        outcomes = [self._in_storms_tried(each) for each in checked]
        outcomes += self._again(former)
        ranking.start_again(outcomes, self._allowance.simulations)

    def _again(self, designs: list[Design]) -> list[Outcome]:
        ran = self._trials.run(designs, [math.inf] * len(designs))
        self._problem.count_extra(sum(runs for _, runs in ran))
        return [outcome for outcome, _ in ran]
