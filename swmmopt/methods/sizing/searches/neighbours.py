"""The last resort: other sizes for the pipes at and beside each rule that is missed.

Where every pipe keeps its levels and the combinations are few, all of them are tried in the end.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from swmmopt.methods.sizing.checks.margins import FULLNESS, HYDRAULIC, carrying_sizes
from swmmopt.methods.sizing.checks.trials import Trials
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.problem import Indices, Problem
from swmmopt.methods.sizing.network.scheme import Scheme, with_sizes
from swmmopt.methods.sizing.searches import paper
from swmmopt.methods.sizing.searches.estimate import cheapest_scheme, plain_demands
from swmmopt.methods.sizing.searches.repair import tighten

# Tuning.
_FEW = 5000  # combinations of sizes that are worth listing
_SMALL = 12  # pipes; in a larger network, only what other sizes might mend is worked on
_ALLOWANCE = 0.003  # on flows
_SMALLER_HELPS = ("min_velocity", "min_shear", "min_fill", "min_cover", "max_depth")


def search(trials: Trials) -> str:
    """Go on until the rules are met, or the runs or the schemes run out, and say which."""
    s, method = trials.problem, trials.problem.settings.size.method
    while (start := trials.best) is not None and start.violations:
        if beyond_mending(start):
            return "infeasible"
        for scheme in _schemes(trials, start):
            if scheme.key not in trials.tried:
                if trials.runs_left <= 0:
                    return "max_sims"
                trials.run(scheme, method, "neighbours", start.scheme)
                if trials.best.rank[:3] < start.rank[:3]:  # type: ignore[union-attr]
                    break
        else:
            return "infeasible" if _is_listed(s) and s.settings.size.keep_levels else "stalled"
    return "converged"


def do_without_tolerance(trials: Trials) -> None:
    """Where the user's catalogue gives few combinations, one may meet even the defaults that the
    best scheme is excused from. The largest pipes show whether that is worth the runs."""
    s, start = trials.problem, trials.best
    if start is None or not (s.is_own("diameters") and _is_listed(s)):
        return
    if not _misses(start, *HYDRAULIC, "flooding"):
        return
    largest = next(_laid(trials, start, s.last_size))
    for scheme in itertools.chain([largest], _schemes(trials, start)):
        if trials.runs_left <= 0:
            return
        trial = trials.run(scheme, s.settings.size.method, "neighbours", start.scheme)
        hopeless = scheme is largest and _misses(trial, *FULLNESS, "flooding")
        clean = not trial.violations and not _misses(trial, *HYDRAULIC, "flooding")
        if hopeless or (clean and scheme is not largest):
            return


def _misses(trial: Trial, *rules: str) -> bool:
    return any(trial.checks[rule].broken.any() for rule in rules if rule in trial.checks)


def beyond_mending(trial: Trial) -> bool:
    """Whether all that it misses is the depth or slope of pipes that keep their levels, or their
    cover in every size."""
    s = trial.problem
    geometric = {"max_depth", "min_cover"}
    if not isinstance(s.rules.min_slope, tuple) and s.rules.small_flow is None:
        geometric.add("min_slope")
    if not isinstance(s.rules.max_slope, tuple):
        geometric.add("max_slope")
    return all(
        rule in geometric and s.in_place[flags].all()
        for rule, flags in trial.violated.items()
        if flags.any()
    )


def is_large(problem: Problem) -> bool:
    return problem.count > _SMALL


def _is_listed(problem: Problem) -> bool:
    return not is_large(problem) and math.prod(map(len, problem.sizes)) <= _FEW


def _schemes(trials: Trials, start: Trial) -> Iterator[Scheme]:
    s = trials.problem
    now = s.size_of(start.scheme.bore)
    for chosen in _moves(start, now):
        yield from _laid(trials, start, chosen)
    if is_large(s):
        return
    if _is_listed(s):
        every = np.array(list(itertools.product(*(range(len(sizes)) for sizes in s.sizes))))
    else:
        steps = np.eye(s.count, dtype=int)
        every = now + np.concatenate([k * steps for k in (1, -1, 2, -2, 3)])
        every = np.clip(every, 0, s.last_size)
    # Those that Manning's equation finds too small come last.
    lacking = np.maximum(
        np.minimum(carrying_sizes(s, start.scheme, start.flow.design), now) - every, 0
    )
    for chosen in every[np.argsort(3 * lacking.sum(1) + np.abs(every - now).sum(1), kind="stable")]:
        yield from _laid(trials, start, chosen)


def _moves(start: Trial, now: Indices) -> Iterator[Indices]:
    """All the pipes at fault together first, then one at a time."""
    s = start.problem
    larger, smaller = _suspects(start)
    beside = {int(s.successor[p]) for p in larger | smaller} - {-1}
    groups = [(larger, 1), (smaller, -1), (beside, 1), (larger, 2)]
    if not is_large(s):
        groups += [({p}, step) for pipes, step in groups[:3] for p in sorted(pipes)]
        groups.append((set(range(s.count)), int(s.last_size.max())))
    for pipes, step in groups:
        chosen = now.copy()
        chosen[sorted(pipes)] += step
        chosen = np.clip(chosen, 0, s.last_size)
        if step < 0:  # the pipes above must shrink with it
            follows = np.flatnonzero(s.successor >= 0)
            for _ in follows:
                heights = s.heights[np.arange(s.count), chosen]
                over = follows[heights[follows] > heights[s.successor[follows]] + 1e-7]
                if not chosen[over].any():
                    break
                chosen[over] = np.maximum(chosen[over] - 1, 0)
        if (chosen != now).any():
            yield chosen


def _suspects(trial: Trial) -> tuple[set[int], set[int]]:
    """The pipes that might do better larger, and those that might do better smaller."""
    s, larger, smaller = trial.problem, set[int](), set[int]()
    for rule, flags in trial.violated.items():
        for i in np.flatnonzero(flags).tolist():
            if rule == "flooding" or rule in FULLNESS:
                cause = trial.floods[i] if rule == "flooding" else trial.full[i]
                larger |= cause.grow.keys()
                trunks = (k.index for k in cause.limits if k.kind == "level")
                larger |= {s.pipe_of[k] for k in trunks if k in s.pipe_of}
                if rule != "flooding" and not s.in_place[i]:
                    larger.add(i)
            else:
                (smaller if rule in _SMALLER_HELPS else larger).add(i)
    return larger, smaller


def _laid(trials: Trials, start: Trial, chosen: Indices) -> Iterator[Scheme]:
    """These sizes; where pipes are relaid, at the cheapest levels, as repaired, and the highest."""
    s = trials.problem
    if not s.relaid:
        yield with_sizes(s, start.scheme, chosen)
        return
    diameters = paper.never_decreasing(s, s.heights[np.arange(s.count), chosen])
    demands = plain_demands(start.flow.design, _ALLOWANCE)
    scheme = with_sizes(s, cheapest_scheme(s, demands, only=diameters), chosen)
    yield scheme
    yield with_sizes(s, paper.highest(s, diameters), chosen)
    if (trial := trials.tried[scheme.key]).rank[:3] <= start.rank[:3]:
        tighten(s, demands, trial, _ALLOWANCE)
        yield with_sizes(s, cheapest_scheme(s, demands, only=diameters), chosen)
