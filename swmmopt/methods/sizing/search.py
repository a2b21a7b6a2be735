"""Sizing from start to finish, by either method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.engine.pool import Runner
from swmmopt.errors import InputError
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.checks.margins import DRY
from swmmopt.methods.sizing.checks.trials import Iteration, Trials
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.findings import audit_of_result
from swmmopt.methods.sizing.network.from_model import build_problem
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.searches import improved, neighbours, paper
from swmmopt.methods.sizing.searches.in_place import limiting_nodes, links_above

_DRIER = 0.05  # tuning: the share of flooding that decides between two near misses
_UPHILL = 0.1  # tuning: with a greater share of pipes running uphill, levels are placeholders
_AT_TODAYS_LEVELS = "no new levels were found that do better"


@dataclass(frozen=True)
class Outcome:
    best: Trial
    log: tuple[Iteration, ...]
    stopped_by: str  # converged, infeasible, stalled, cycling, max_sims or interrupted


def size_pipes(
    problem: Problem,
    runner: Runner,
    progress: Callable[[Iteration], None] | None = None,
    other_storms: Sequence[Model] = (),
) -> Outcome:
    """`other_storms` are the problem's model under each further storm that it must carry."""
    trials = Trials(problem, runner, progress, other_storms=other_storms)
    first = _first_run(trials)
    if first.flow.design.max() <= DRY:
        findings = "".join(f" {each.message}" for each in audit_of_result(first).findings)
        raise InputError(
            f"no water reaches the pipes of {problem.model.name}, so there is nothing to size "
            "them for. Check that its rain falls within the simulation, or give a [storm]."
            + findings
        )
    others: list[Trials] = []
    try:
        if problem.settings.size.method == "paper":
            stopped_by = paper.iterate(trials, first, trials.runs_left)
        else:
            stopped_by = _improve_on_paper(trials, first)
            if _best(trials).violations:
                stopped_by = _fall_back(trials, others)
            if not _choice(trials, others).violations:
                neighbours.do_without_tolerance(trials)
    except KeyboardInterrupt:
        stopped_by = "interrupted"
    return Outcome(_choice(trials, others), tuple(trials.log), stopped_by)


def _best(trials: Trials) -> Trial:
    assert trials.best is not None
    return trials.best


def _first_run(trials: Trials) -> Trial:
    problem, method = trials.problem, trials.problem.settings.size.method
    record = improved.inflow_record(problem) if method != "paper" and problem.relaid else None
    return trials.run(paper.initial_scheme(problem), method, "initial", record=record)


def _improve_on_paper(trials: Trials, first: Trial) -> str:
    """After our first round, the paper's method is followed for as long as it could do better.

    Its runs compete with ours for the result, which therefore never costs more than its own.
    """
    runs = trials.problem.settings.size.max_sims - 1
    # With no levels to choose, our first round is the paper's first stage.
    rounds, rival = improved.iterate(trials, first), "" if trials.problem.relaid else "beaten"
    while True:
        try:
            ours = next(rounds)
        except StopIteration as stop:
            rival = rival or paper.iterate(trials, first, runs, beat=math.inf)
            return "converged" if stop.value == "stalled" else str(stop.value)
        cost = math.inf if ours.violations else ours.cost
        rival = rival or paper.iterate(trials, first, runs, beat=cost)


def _fall_back(trials: Trials, others: list[Trials]) -> str:
    """No scheme meets the rules yet. Try other forms of the problem, then other sizes."""
    _try_form(_at_todays_levels(_best(trials)), trials, others)
    while _choice(trials, others).violations:
        if not _try_form(_sparing(_choice(trials, others)), trials, others):
            break
    best = _choice(trials, others)
    if not best.violations:
        return "converged" if trials.runs_left > 0 else "max_sims"
    if best.problem.spared or (
        best.problem is not trials.problem and neighbours.is_large(best.problem)
    ):
        return "stalled" if trials.runs_left > 0 else "max_sims"
    nearest = trials.best
    try:
        return neighbours.search(trials)
    finally:  # its sizes follow no reasoning, so only a success is worth showing
        if _best(trials).violations:
            trials.best = nearest


def _try_form(problem: Problem | None, trials: Trials, others: list[Trials]) -> bool:
    """Whether this form of the problem gave the best scheme so far."""
    if problem is None or trials.runs_left < 2:
        return False
    others.append(other := trials.of(problem))
    for _ in improved.iterate(other, _first_run(other)):
        best = _choice(trials, others)
        if best.problem is not problem or best.violations:
            break  # trimming it would be wasted
    return _choice(trials, others).problem is problem


def _choice(trials: Trials, others: list[Trials]) -> Trial:
    best = _best(trials)
    for other in (each.best for each in others if each.best is not None):
        nearer = other.rank[:3] < best.rank[:3]
        drier = best.violations > 0 and other.harm < best.harm * (1 - _DRIER)
        # A default that today's model misses must not be made worse, even to cure a flood.
        needed = best.worsens_levels and not other.violations
        if drier or needed or (nearer and other.harm <= best.harm):
            best = other
    return best


def _at_todays_levels(best: Trial) -> Problem | None:
    """An existing network may meet the rules where it lies, as our own levels do not."""
    s = best.problem
    if not s.relaid or s.today is None:
        return None
    try:
        problem = build_problem(
            s.model, s.settings, s.today, in_place=_AT_TODAYS_LEVELS, suspect=s.held
        )
    except InputError:
        return None
    uphill = (problem.floor_up < problem.floor_down) & ~problem.against
    misses = s.count - problem.count + uphill[np.isin(problem.links, s.links[: s.relaid])].sum()
    return problem if misses <= _UPHILL * s.count else None


def _sparing(best: Trial) -> Problem | None:
    """Keep today's sizes above each flood that larger pipes feed more than they relieve."""
    s, spared = best.problem, dict[int, int]()
    if "flooding" not in best.today or s.is_own("max_fill"):
        return None
    change = best.checks["flooding"].value - best.today["flooding"].value
    for n, cause in best.floods.items():
        if cause.fixed and best.added_flood[n]:
            limiting = limiting_nodes(best, [n])
            above = links_above(s, limiting)
            nodes = list(limiting | {s.model.links[k].up for k in above})
            pipes = [s.pipe_of[k] for k in above if k in s.pipe_of]
            keepable = all(s.in_place[p] and s.before[p] in s.sizes[p] for p in pipes)
            if keepable and change[nodes].sum() + best.added_flood[nodes].sum() > 0:
                spared |= {p: n for p in pipes if s.sizes[p][-1] != s.before[p]}
    if not any(best.scheme.bore[p] > s.before[p].bore + 1e-6 for p in spared):
        return None
    sizes = [
        tuple(size for size in own if p not in spared or size.bore <= s.before[p].bore)
        for p, own in enumerate(s.sizes)
    ]
    return replace(s, sizes=tuple(sizes), spared={**s.spared, **spared})
