"""When a search with no limit ends: once more runs are unlikely to repay their time."""

import math
from collections.abc import Sequence

import numpy as np

from swmmopt.methods.rehab.problem import Problem
from swmmopt.methods.rehab.tuning import Stopping

History = Sequence[tuple[int, float]]  # the runs made, and the best score, after each round


def stalled(history: History, tuning: Stopping) -> bool:
    """Whether whole rounds have gained next to nothing."""
    runs, score = history[-1]
    window = max(tuning.least_runs, tuning.share * runs)
    earlier = [then for when, then in history if when <= runs - window]
    return bool(earlier) and score > (1 - tuning.gain) * earlier[-1]


def most_designs(problem: Problem, tuning: Stopping) -> float:
    """Before the last pass, however much a search with no limit still gains.

    A job with rules to meet, further measures, a front or a large network has no such bound.
    """
    search = problem.settings.search
    plain = all(measure.default_in for measure in problem.measures.allowed) and not search.front
    has_rules = problem.measures.pinned or any(rules.has_service for rules in problem.requirements)
    if plain and not has_rules and len(problem.model.nodes) < tuning.small_network:
        return tuning.most_designs - tuning.least_removals
    return math.inf


def cut_short(history: History, runs: int, problem: Problem, tuning: Stopping) -> bool:
    """Whether a search with no limit met its bound while it still gained much."""
    storms = len(problem.scenarios)
    last = most_designs(problem, tuning) * storms
    if runs < last:
        return False
    before, after = (
        next(score for when, score in reversed(history) if when <= max(at, history[0][0]))
        for at in (last - tuning.long_window * storms, last)
    )
    return after < (1 - tuning.long_gain) * before


def patience(problem: Problem, trial_share: float, tuning: Stopping) -> tuple[float, float]:
    """The runs to wait for a gain, and the share of the score that counts as one.

    A run's time is reckoned from its steps and not by the clock, so that a search repeats.
    `trial_share` is a trial's work over that of a whole run.
    """
    steps = problem.baselines[-1].steps
    seconds = steps * len(problem.model.links) * tuning.seconds_per_link_step
    designs = np.clip(tuning.patience_seconds / seconds, *tuning.patience_range)
    if math.isfinite(most_designs(problem, tuning)):
        affordable = tuning.bounded_patience_seconds / seconds / len(problem.scenarios)
        designs = max(designs, min(affordable, tuning.bounded_patience / len(problem.scenarios)))
    designs = max(designs, min(tuning.patience_whole_runs / trial_share, tuning.most_on_cuts))
    gain = np.clip(tuning.gain * seconds, tuning.gain, tuning.most_gain)
    return float(designs) * len(problem.scenarios), float(gain)
