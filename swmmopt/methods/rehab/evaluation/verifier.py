"""The only code that decides that a trial was wrong, and what follows from that.

Trials are estimates. The verifier runs the leading design in full, now and then during a search
and always at its end. Where the two disagree, it finds the cause: a storm that was left out, a cut
that is too narrow, or the other shortcuts. It then ranks the leading designs again at a higher
fidelity, and the search goes on from them. Only a design that was run in full is handed over.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NoReturn

from swmmopt.measures.design import Design, fingerprint
from swmmopt.methods.rehab.evaluation.allowance import Allowance
from swmmopt.methods.rehab.evaluation.archive import Archive, Request
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.evaluation.forecast import VERIFYING
from swmmopt.methods.rehab.evaluation.governing import judged_in
from swmmopt.methods.rehab.evaluation.ranking import Ranking
from swmmopt.methods.rehab.evaluation.status import Status
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.tuning import Tuning
from swmmopt.progress import Progress, Stop

# It proposes designs to the evaluator, going on from some outcomes, and says why it stopped.
Search = Callable[[Evaluator, Sequence[Outcome]], str]
# The next design to try, after these that broke a guard.
Repair = Callable[[Evaluator, Sequence[Outcome]], Design]


class EstimateRejected(Exception):
    """The fidelity was raised, so the outcomes that a search holds are out of date."""


class Verifier:
    """`first` are the full runs of the pinned works alone, and then of each start."""

    def __init__(
        self,
        problem: Problem,
        archive: Archive,
        tuning: Tuning,
        first: Sequence[Verified],
        report: Callable[[Progress], None] | None = None,
        stop: Stop | None = None,
    ) -> None:
        self.problem, self.tuning, self.stop = problem, tuning, stop or Stop()
        self._archive, self._first, self._own = archive, first, tuning.verifying
        self._verified = {fingerprint(each.outcome.design): each for each in first}
        for each in first:
            self._keep(each)
        search = problem.settings.search
        self._trials = trials = Trials(problem, tuning, shortcuts=search.shortcuts)
        pace = problem.baselines[0].seconds * trials.cuts.share / (search.batch or 1)
        self.allowance = Allowance(search, len(trials.storms), pace, tuning.stopping)
        self.ranking = Ranking(problem, self._as_tried(first[0]), self._own.runners_up)
        self.status = Status(problem, tuning, self.allowance, self.ranking, self.effort, report)
        self.evaluator = self._new_evaluator()
        for start in first[1:]:
            self.ranking.consider(self._as_tried(start), 0)
        schedule = self._own.in_cuts if trials.cuts.in_use else self._own.in_few_storms
        self._next_review: float = schedule.first * len(trials.storms)
        self._reviewed_late = False
        self._uncharged = 0  # full runs of designs, outside the allowance
        self._former_leaders: list[Verified] = []  # the last whose trial was wrong
        self._warnings: list[str] = []

    @property
    def warnings(self) -> list[str]:
        return [*self._trials.warnings, *self._warnings]

    @property
    def winner(self) -> Verified:
        """The best of the designs that were run in full."""
        return min(self._verified.values(), key=lambda each: self.problem.goal.rank(each.outcome))

    def effort(self, runs: int) -> float:
        """In full runs of a design: what explaining may take, after a search of so many runs."""
        cuts = self._trials.cuts
        reviews = max(self._uncharged - 1, 0) if cuts.tried else 0  # the last is the verification
        effort = runs * cuts.share / len(self.problem.cases) + reviews
        return effort * (self.tuning.explaining.slow_share if cuts.tried else 1.0)

    def run(self, search: Search, repair: Repair) -> str:
        """Search until a full run bears out the leader. Returns why the search stopped."""
        stopped_by = ""
        while True:
            try:
                if stopped_by != "interrupted":
                    stopped_by = self._searched(search)
                self.status.announce(VERIFYING)
                if stopped_by == "interrupted" or not self._repaired(repair):
                    self._review(stopped_by)
            except EstimateRejected:
                continue
            if stopped_by != "interrupted":
                self._repair_former_leader(repair)
            self._warn_if_estimate_was_low()
            return stopped_by

    def offer(self, outcome: Outcome) -> None:
        """An outcome of a full run that was made for another purpose. It wins if it is better."""
        goal, design = self.problem.goal, outcome.design
        whole = self.problem.measures.may_stand(design)
        if whole and goal.rank(outcome) < goal.rank(self.winner.outcome):
            self._in_full(design)  # with its hydrographs

    def try_design(self, design: Design) -> None:
        """Run it in full, unless that is known to be in vain. It wins if it is better."""
        if fingerprint(design) in self._verified or not self.problem.measures.may_stand(design):
            return
        if stored := self._archive.get(
            Request(self.problem.measures, design, self.problem.in_full)
        ):
            self.offer(stored[0])
        else:
            self._in_full(design)

    def _searched(self, search: Search) -> str:
        others = map(self._as_tried, (*self._former_leaders, *self._first[1:]))
        try:
            with self.stop.allowed():
                return search(self.evaluator, [self.ranking.best, *others])
        except KeyboardInterrupt:
            return "interrupted"

    def _new_evaluator(self) -> Evaluator:
        verified = map(self._as_tried, self._verified.values())
        return Evaluator(self._trials, self._archive, self.status, verified, self._review_if_due)

    # Full runs

    def _in_full(self, design: Design) -> Verified:
        if (key := fingerprint(design)) not in self._verified:
            (self._verified[key],) = self.problem.verify([design], hydrographs=True)
            self._keep(self._verified[key])
            self._uncharged += 1
        return self._verified[key]

    def _keep(self, verified: Verified) -> None:
        if design := verified.outcome.design:
            request = Request(self.problem.measures, design, self.problem.in_full)
            self._archive.put(request, verified.outcome, len(self.problem.cases))

    def _as_tried(self, whole: Verified) -> Outcome:
        """In the storms of the trials, so that it can be ranked among them."""
        if not (self._trials.narrowed and whole.outcome.design):
            return whole.outcome
        return judged_in(self.problem, whole.outcome.design, whole.every_run, self._trials.storms)

    def _charged(self, design: Design) -> bool:
        """Run a new design in full from the search's own allowance, if that has the runs."""
        problem, runs = self.problem, len(self.problem.cases)
        if fingerprint(design) in self._verified or not self.allowance.affords(runs):
            return False
        # A resumed search needs the runs themselves again, which no archive holds.
        repeated = self._archive.get(Request(problem.measures, design, problem.in_full))
        self._in_full(design)
        self.allowance.spend(runs)
        self._uncharged -= 1
        problem.count_extra(0 if repeated else -runs)
        return True

    # Reviews

    def _review_if_due(self) -> None:
        self.stop.check()
        trials, allowance, in_cuts = self._trials, self.allowance, self._trials.cuts.in_use
        schedule = self._own.in_cuts if in_cuts else self._own.in_few_storms
        late = allowance.done >= schedule.late and not self._reviewed_late
        if not (
            (in_cuts or trials.narrowed) and (late or allowance.simulations >= self._next_review)
        ):
            return
        work = allowance.simulations * trials.cuts.share / len(trials.storms)
        if in_cuts and work < self._own.least_work:
            return
        self._reviewed_late |= late
        if in_cuts or self._charged(self.ranking.best.design):
            self._next_review = schedule.growth * allowance.simulations
            self._review("")

    def _review(self, stopped_by: str) -> None:
        """Raises `EstimateRejected`. `stopped_by` is empty while the search goes on."""
        best = self.ranking.best
        for trial in (best, *self._perhaps_wronged(stopped_by)):
            whole = self._in_full(trial.design)
            tried = self._as_tried(whole)
            if trial.guard and tried.guard:
                continue  # rejected either way, so it need not be priced well
            if not stopped_by and self._floods_are_trivial(trial, tried):
                continue  # they are repaired at the end, if this design still leads
            if 0 < trial.guard < self._own.near_miss:
                self.ranking.consider(tried, self.allowance.simulations)
            elif not self._agrees(trial, tried):
                self._go_on_with(self._sounder(trial, tried), whole, runners_up=True)
        whole = self._in_full(best.design)
        # With no runs left to act on it, only a real difference is worth another ranking.
        matters = stopped_by in ("", "stalled") or not self._agrees(best, whole.outcome)
        if self._trials.narrowed and best.design and matters:
            storms = self._trials.governing(best.design, whole.every_run)
            if storms != self._trials.storms:
                out_of_runs = stopped_by not in ("", "stalled")
                self._go_on_with(self._trials.in_storms(storms), whole, runners_up=out_of_runs)

    def _perhaps_wronged(self, stopped_by: str) -> list[Outcome]:
        """A cut can also reject a design, for a harm that the full run does not show."""
        best, blocked, goal = self.ranking.best, self.ranking.blocked, self.problem.goal
        saves = goal.value(blocked) < (1 - self._own.large_saving) * goal.value(best)
        now = stopped_by != "interrupted" if stopped_by else best.design == self.ranking.root.design
        return [blocked] if self._trials.cuts.in_use and blocked.guard and saves and now else []

    def _agrees(self, trial: Outcome, whole: Outcome) -> bool:
        objective, tuning = self.problem.objective, self._own
        if self._trials.cuts.in_use:
            least = tuning.least_cut_agreement * objective(self.problem.today)
            gap = max(tuning.cut_agreement * objective(whole), least)
        else:
            share = tuning.final_storms_agreement if self._trials.narrowed else tuning.agreement
            gap = share * objective(whole)
        return abs(objective(trial) - objective(whole)) <= gap and _same_rules(trial, whole)

    def _sounder(self, trial: Outcome, whole: Outcome) -> Trials:
        """Trials that tell the truth of this design: in wider cuts, or else with no shortcut."""
        trials, objective = self._trials, self.problem.objective
        full, promised = f"({objective(whole):,.0f})", f"({objective(trial):,.0f})"
        rules = "" if _same_rules(trial, whole) else " in the rules kept"
        if not trials.cuts.in_use:
            self._warnings.append(
                f"The full run of the best design {full} did not match its shortened run "
                f"{promised}{rules}, so the leading designs were judged again by full runs. If the "
                "gap matters, set search.shortcuts = false for this model."
            )
            return trials.in_full()
        trials = trials.in_wider_cuts()
        while trials.cuts.in_use and not self._agrees(
            self._again(trials, [trial.design])[0], whole
        ):
            trials = trials.in_wider_cuts()
        self._warnings.append(
            f"A design's full run {full} did not match its run on part of the model {promised}"
            f"{rules}, so the search went on with "
            f"{'a larger part' if trials.cuts.in_use else 'all of it'}."
        )
        return trials

    def _go_on_with(self, trials: Trials, misjudged: Verified, *, runners_up: bool) -> NoReturn:
        """Rank what was run in full, and perhaps the runners-up, at the fidelity of `trials`."""
        ranking, leader = self.ranking, self._in_full(self.ranking.best.design)
        former = [d for d in ranking.former if runners_up and fingerprint(d) not in self._verified]
        if self._trials.cuts.tried and not trials.cuts.in_use:
            former = former[: self._own.slow_runners_up]
        again = self._again(trials, former)
        if runners_up and all(o.guard for o in (leader.outcome, *again)):
            again += self._again(trials, self._unlike(former))
        # Nothing changes until all have been run, so Ctrl-C leaves the ranking whole.
        self._trials, self._former_leaders = trials, [misjudged]
        self.allowance.charge(len(trials.storms))
        outcomes = [*map(self._as_tried, (leader, *self._verified.values())), *again]
        ranking.start_again(self._as_tried(self._first[0]), outcomes, self.allowance.simulations)
        self.evaluator = self._new_evaluator()
        raise EstimateRejected

    def _unlike(self, tried: Sequence[Design]) -> list[Design]:
        """The leaders are much alike, and tend to fail alike. These lie ever further from them."""
        others = [
            each.design
            for each in sorted(self.ranking.front, key=self.problem.goal.rank)
            if fingerprint(each.design) not in self._verified and each.design not in tried
        ]
        return [design for k, design in enumerate(others, 1) if k.bit_count() == 1]

    def _again(self, trials: Trials, designs: Sequence[Design]) -> list[Outcome]:
        """Trials outside the search's allowance."""
        requests = [Request(self.problem.measures, each, trials.fidelity) for each in designs]
        found = {request: self._archive.get(request) for request in requests}
        missing = [r for r, stored in found.items() if not (stored and stored[0].detail)]
        ran = trials.run([request.design for request in missing], [math.inf] * len(missing))
        self.problem.count_extra(sum(runs for _, runs in ran))
        found |= zip(missing, ran, strict=True)
        results = {request: result for request, result in found.items() if result}
        for request, result in results.items():
            self._archive.put(request, *result)
        return [outcome for outcome, _ in results.values()]

    # Repairs by full runs, once the search is over

    def _floods_are_trivial(self, trial: Outcome, whole: Outcome) -> bool:
        """Whether a trial was right but for a few m³, which come and go with the routing steps.

        Under a limit the search is told at once, while it still has runs to act on it.
        """
        if self.allowance.limited or trial.guard or not (whole.guard and whole.detail):
            return False
        surplus = whole.detail.surplus[whole.detail.guard > 0]
        today = self.problem.baselines[-1].flood_volume.sum()
        most = max(self._own.trivial_flood, self._own.trivial_share * today)
        small = ((surplus > 0) & (surplus <= most)).all()
        return bool(small) and self._agrees(trial, replace(whole, guard=0.0))

    def _repaired(self, repair: Repair) -> bool:
        """Whether the leader had only such floods, and full runs have rid it of them."""
        best, goal = self.ranking.best, self.problem.goal
        whole = self._in_full(best.design).outcome
        if not self._floods_are_trivial(best, whole):
            return False
        tried = self._repairs(whole, repair)
        if tried[-1].guard:
            return False
        # The repair can cost more than the leader was ahead by.
        untried = (o for o in self.ranking.front if fingerprint(o.design) not in self._verified)
        for trial in sorted(untried, key=goal.rank)[: self._own.repairs + 1 - len(tried)]:
            if goal.rank(trial) < goal.rank(self.winner.outcome):
                self._in_full(trial.design)
        return True

    def _repair_former_leader(self, repair: Repair) -> None:
        """One that failed a guard when no runs were left may be far ahead of all that keep them."""
        goal, winner = self.problem.goal, self.winner.outcome
        for whole in (each.outcome for each in self._former_leaders):
            # Beside the objective, or beside all that it would save.
            scale = min(goal.value(winner), goal.value(self.ranking.root) - goal.value(whole))
            saves = goal.value(winner) - goal.value(whole) > self._own.large_saving * max(scale, 0)
            if whole.guard and saves and whole.service <= winner.service:
                self._repairs(whole, repair)

    def _repairs(self, broken: Outcome, repair: Repair) -> list[Outcome]:
        """`broken` and a few attempts to repair it. They end with one that keeps the guards."""
        tried = [broken]
        while tried[-1].guard and len(tried) <= self._own.repairs:
            tried.append(self._in_full(repair(self.evaluator, tried)).outcome)
        return tried

    def _warn_if_estimate_was_low(self) -> None:
        """A gap that is too small beside today's damage to search again for may still matter."""
        trial, whole = map(self.problem.objective, (self.ranking.best, self.winner.outcome))
        if self._trials.cuts.in_use and whole - trial > self._own.cut_agreement * whole:
            self._warnings.append(
                f"The scheme's full run ({whole:,.0f}) is dearer than the best design was on part "
                f"of the model ({trial:,.0f}). A slower search may close some of that gap: set "
                'search.cuts = "never".'
            )


def _same_rules(one: Outcome, other: Outcome) -> bool:
    return (bool(one.guard), bool(one.service)) == (bool(other.guard), bool(other.service))
