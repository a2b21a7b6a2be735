"""Brute force against the search, and single works by name."""

import math
from itertools import product

from searches import TUNING, verifier
from small_models import hand_over, problem, report, table

from swmmopt.commands.source import open_model
from swmmopt.methods.rehab.appraisal.comparison import works_in
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.problem import run_schemes
from swmmopt.methods.rehab.solve import solve


def least_objective(p, designs):
    outcomes = Trials(p, TUNING, shortcuts=False).run(designs, [math.inf] * len(designs))
    return min((p.objective(o) for o, _ in outcomes if p.goal.admits(o)), default=math.inf)


def assert_is_found(kind, path, config=None, runs=40):
    """With every measure allowed, the search does as well as every design of this one.

    No lone work of another measure, at any of a few sizes, comes near.
    """
    search = {"measures": "all", "max_sims": runs, "explain_runs": 0}
    p = problem(path, {**(config or {}), "search": search}, to_search=True)
    own = {site: sizes for site, sizes in p.measures.sizes.items() if site[0] == kind}
    choices = product(*([0.0, *sizes] for sizes in own.values()))
    designs = ({s: v for s, v in zip(own, sizes, strict=True) if v} for sizes in choices)
    best = least_objective(p, [d for d in designs if d and p.measures.legal(d) == d])
    others = [
        p.measures.legal({site: size})
        for site, sizes in p.measures.sizes.items()
        for size in p.measures[site[0]].coarse_sizes(site[1])[::-3]
        if site not in own and p.measures.price(site, size) < 1.3 * best
    ]
    assert min(p.today.damage, least_objective(p, list(filter(None, others)))) > 1.3 * best
    found = solve(verifier(p)).scheme.outcome
    assert kind in {each for each, _ in found.design}
    assert p.objective(found) <= 1.02 * best


def built(p, design):
    """Its works, and the path of its written model."""
    (scheme,) = p.verify([design])
    return list(p.measures.works(design, scheme.runs).values()), hand_over(p, design)


def peak_flows(path):
    """By link, in the model's units, from SWMM's own report."""
    return {name: float(row[1]) for name, row in table(report(path), "Link Flow Summary").items()}


def peak_depths(path):
    return {name: float(row[2]) for name, row in table(report(path), "Node Depth Summary").items()}


def recognised(p, path):
    """The works in a scheme and its other changes, as `price` finds them, on the tests' worker."""
    scheme = open_model(path).model
    priced = p.anew(scheme)
    design, unpriced = works_in(scheme, priced.measures)
    (verified,) = run_schemes([(priced, design, (scheme,))], hydrographs=False)
    return list(priced.measures.works(design, verified.runs).values()), unpriced


def plateau(flow, node="J1", hours=1):
    """Sections for an inflow that rises in ten minutes, and stays."""
    series = f"wave 0:00 0\nwave 0:10 1\nwave {hours}:00 1\nwave {hours}:10 0"
    return {"INFLOWS": f"{node} FLOW wave FLOW 1 {flow}", "TIMESERIES": series}
