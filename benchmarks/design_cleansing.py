"""The sensitivity study of Montes 2019, section 5: when does the criterion change the cost?

python benchmarks/design_cleansing.py [--pipes 10] [--length 60]

The paper's series of pipes is in a supplement that we have not seen, so this one is even.
"""

import argparse

import numpy as np

from swmmopt import InfeasibleError
from swmmopt.all_settings import load_settings
from swmmopt.costs import prices
from swmmopt.methods.design.criteria import under_criterion
from swmmopt.methods.design.optimise import optimise
from swmmopt.methods.design.slopes import slope_limits
from swmmopt.network import Network, Node, Pipe

CRITERIA = ("yao", "france", "ecuador", "great-lakes", "bolivia", "medellin")  # 3, 4, 6, 9, 11, 12
INFLOWS = (1, 2, 3, 5, 10)  # L/s at each manhole
SLOPES = (0.018, 0.009, 0.0053, 0.0018, 0.0009)
SAME = 0.001  # costs within this share are taken to be equal
SETTINGS = load_settings(
    {"rules": {"pumps": False, "min_slope": 1e-5}, "costs": {"model": "montes"}}
)


def spread(count: int, length: float, inflow: float, slope: float) -> float:
    """The dearest criterion's cost over the cheapest's, less 1; infinite if one has no design."""
    nodes = (Node(str(i), 100 - slope * length * i, outlet=i == count) for i in range(count + 1))
    pipes = (
        Pipe(f"P{i}", str(i), str(i + 1), length, (i + 1) * inflow / 1000) for i in range(count)
    )
    network = Network(tuple(nodes), tuple(pipes))
    try:
        costs = [
            optimise(network, under_criterion(SETTINGS.rules, name), prices(SETTINGS)).total_cost
            for name in CRITERIA
        ]
    except InfeasibleError:
        return np.inf
    return max(costs) / min(costs) - 1


def threshold(count: int, length: float, inflow: float) -> float:
    """The flattest ground at and above which every criterion costs the same, to 4%."""
    slopes = np.geomspace(0.04, 0.0003, 125)
    first = next(i for i, s in enumerate(slopes) if spread(count, length, inflow, s) > SAME)
    return slopes[first - 1]


def first_pipe(inflow: float) -> float:
    """The slope at which the smallest pipe, with one manhole's inflow, meets every criterion."""
    every = (under_criterion(SETTINGS.rules, name) for name in CRITERIA)
    return max(slope_limits(rules, inflow / 1000, rules.roughness)[0][0] for rules in every)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, default=10)
    parser.add_argument("--length", type=float, default=60.0)
    options = parser.parse_args()
    print("L/s " + "".join(f"{slope:8.2%}" for slope in SLOPES) + "  threshold  first pipe  paper")
    found = []
    for inflow in INFLOWS:
        spreads = (spread(options.pipes, options.length, inflow, slope) for slope in SLOPES)
        found.append(threshold(options.pipes, options.length, inflow))
        paper = (inflow / 0.0615) ** (-1 / 0.718)
        limits = f"{found[-1]:10.2%} {first_pipe(inflow):11.2%} {paper:6.2%}"
        print(f"{inflow:3} {''.join(f'{s:8.1%}' for s in spreads)} {limits}", flush=True)
    exponent, scale = np.polyfit(np.log(found), np.log(INFLOWS), 1)
    print(f"inflow = {np.exp(scale):.3g} × slope^{exponent:.3f}; the paper: 0.0615 × slope^-0.718")


if __name__ == "__main__":
    main()
