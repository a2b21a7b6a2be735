"""Start from the cheapest scheme for estimated flows, and let each run correct the estimate.

A round repairs a scheme until SWMM confirms it: demands only tighten, and only on the pipes
that failed. The next round trims it, starting again from the flows of the confirmed scheme
with a smaller allowance.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from swmmopt.codes import greatest_fill
from swmmopt.engine.job import Record, Series
from swmmopt.hydraulics import Floats
from swmmopt.inp.series import moment
from swmmopt.methods.sizing.checks.margins import HYDRAULIC
from swmmopt.methods.sizing.checks.trials import Trials
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network.problem import Problem
from swmmopt.methods.sizing.network.scheme import Scheme, total_cost, with_sizes
from swmmopt.methods.sizing.network.scope import surface_ends
from swmmopt.methods.sizing.searches.estimate import Demands, cheapest_scheme, plain_demands
from swmmopt.methods.sizing.searches.in_place import ALLOWANCE, InPlace
from swmmopt.methods.sizing.searches.paper import never_decreasing
from swmmopt.methods.sizing.searches.repair import blamed_from_outside, tighten

# On flows, in each round. Peaks shift a little with every change of scheme.
_ALLOWANCES = (ALLOWANCE, 0.008, 0.003, 0.001, 0.0003)
_LEAST_STEP = 0.003  # by which a repair tightens a demand
_WORTH_A_RUN = 0.0005  # share of the cost that a trim must save
_PATIENCE = 6  # runs without a better scheme, before giving up on the rules
_MOST_SAMPLES = 2_000_000  # per recorded quantity
_TRAVEL_VELOCITY = 2.5  # m/s, only to lag the hydrographs of the first estimate


def inflow_record(problem: Problem) -> Record:
    """What the first run must keep: all that enters the sized pipes from outside them."""
    model = problem.model
    seconds = (moment(model.document, "END") - moment(model.document, "START")).total_seconds()
    step = max(60.0, seconds / 5000, seconds * problem.count / _MOST_SAMPLES)
    nodes = problem.up[: problem.relaid].tolist()
    # What a street takes from one of these nodes will stay in the pipes once they are sized.
    inside = {k for n in nodes for k in surface_ends(model, n) if model.links[k].up == n}
    inside.update(problem.links[: problem.relaid].tolist())
    feeders = [k for n in nodes for k in model.incoming[n] if k not in inside]
    return Record(step, tuple(nodes), tuple(feeders))


def iterate(trials: Trials, first: Trial) -> Generator[Trial, None, str]:
    """Yield the scheme that ends each round, and return why it stopped.

    `first` is the run that recorded the inflows.
    """
    problem, in_place = trials.problem, InPlace(trials.problem)
    allowance, *later = _ALLOWANCES
    flows = first.flow.design.copy()
    if first.run.series is not None:
        summed = np.max([_summed_flows(problem, r.series) for r in first.runs if r.series], axis=0)
        flows[: problem.relaid] = np.maximum(summed, problem.settings.flows.minimum)
    demands = plain_demands(flows, allowance)
    in_place.estimate(first, allowance)
    trial, stage, idle, nearest = first, "estimate", 0, first.rank[:3]
    confirmed: Trial | None = None
    while idle <= _PATIENCE:
        scheme = _next_scheme(problem, demands, in_place)
        if stage == "repair" and scheme.key in trials.tried:
            # Uniform flow prefers what has failed, so the sizes that SWMM asked for are imposed.
            only = never_decreasing(problem, np.maximum(scheme.diameter, demands.least_diameter))
            scheme = _next_scheme(problem, demands, in_place, only)
        if confirmed and _saves_little(problem, scheme, confirmed):
            trial = confirmed
        elif scheme.key not in trials.tried and trials.spent:
            return "max_sims"
        else:
            trial = trials.run(scheme, "improved", stage, trial.scheme)
        step = max(allowance, _LEAST_STEP)
        failing = (trial.broken(*HYDRAULIC) | trial.overflowing) & ~problem.in_place
        if in_place.enlarge(trial, allowance) or failing.any() or blamed_from_outside(trial):
            idle = 0 if trial.rank[:3] < nearest else idle + 1
            nearest = min(nearest, trial.rank[:3])
            tighten(problem, demands, trial, step)
            if stage == "estimate" and not trial.overflowing.any():
                # SWMM's flows replace the summed ones, even where they are less.
                fresh = plain_demands(trial.flow.design, allowance)
                demands.most_flow, demands.least_flow = fresh.most_flow, fresh.least_flow
            stage = "repair"
            continue
        # Only smaller allowances can mend a level that is out of bounds, so that is trimmed too.
        idle, nearest = 0, first.rank[:3]
        if not trial.violations:
            confirmed = trial
        yield trial
        if not later:
            break
        allowance = later.pop(0)
        demands, stage = _trimmed(problem, demands, trial, allowance), "trim"
        in_place.trim(trial, allowance)
    return "converged" if confirmed else "stalled"


def _next_scheme(
    problem: Problem, demands: Demands, in_place: InPlace, only: Floats | None = None
) -> Scheme:
    least = np.maximum(demands.least_diameter, in_place.entering())
    relaid = cheapest_scheme(problem, replace(demands, least_diameter=least), only)
    return with_sizes(problem, relaid, in_place.chosen)


def _saves_little(problem: Problem, scheme: Scheme, confirmed: Trial) -> bool:
    return total_cost(problem, scheme) > confirmed.cost * (1 - _WORTH_A_RUN)


def _summed_flows(problem: Problem, series: Series) -> Floats:
    """Peaks of the inflow hydrographs, added down the tree with the time they take to travel."""
    flows, seconds = series.lateral.T.copy(), series.seconds
    pipe_from = {node: p for p, node in enumerate(series.record.nodes)}
    for column, link in enumerate(series.record.links):
        flows[pipe_from[problem.model.links[link].down]] += np.maximum(series.flow[:, column], 0)
    for p, below in enumerate(problem.below):
        if below >= 0:
            lag = problem.length[p] / _TRAVEL_VELOCITY
            flows[below] += np.interp(seconds - lag, seconds, flows[p])
    return flows.max(axis=1)


def _trimmed(problem: Problem, old: Demands, trial: Trial, allowance: float) -> Demands:
    """Demands for the flows of a confirmed scheme, keeping what was learnt of each pipe."""
    new = plain_demands(trial.flow.design, allowance)
    spare = (
        greatest_fill(problem.rules, trial.scheme.diameter) - trial.checks["max_fill"].value > 0.03
    )
    new.room = np.where(spare, np.sqrt(old.room), old.room)
    new.clearance = np.where(spare, old.clearance / 2, old.clearance)
    new.fast, new.slow, new.shallow, new.floor = old.fast, old.slow, old.shallow, old.floor
    new.least_diameter, new.insistence = old.least_diameter, old.insistence
    return new
