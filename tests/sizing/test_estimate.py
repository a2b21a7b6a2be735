"""The estimate against the exact optimiser of `design`, which finds its levels another way."""

import random

import numpy as np
import pytest
from sewer_trees import random_tree

from swmmopt.all_settings import load_settings
from swmmopt.inp.document import Document
from swmmopt.inp.read import parse_model
from swmmopt.methods.design.optimise import optimise
from swmmopt.methods.sizing.network.from_model import build_problem
from swmmopt.methods.sizing.network.scheme import total_cost
from swmmopt.methods.sizing.searches.estimate import cheapest_scheme, plain_demands
from swmmopt.network import Network, Node, Pipe


@pytest.mark.parametrize("terrain", ["flat", "rolling", "steep"])
@pytest.mark.parametrize("costs", ["ogawa", "meredith"])
def test_the_estimate_is_the_optimum_for_its_flows(tmp_path, terrain, costs):
    rules = {"free_outfalls": True, "pumps": False, "max_depth": 12, "max_velocity": 3.5}
    settings = load_settings({"rules": rules, "costs": {"model": costs}})
    model = parse_model(Document.from_bytes(random_tree(7, 15, terrain).encode(), "m"), tmp_path)
    s, rng = build_problem(model, settings), random.Random(1)
    flows = np.array([rng.uniform(0.02, 0.1) for _ in range(s.count)])
    for p in range(s.count - 1):
        flows[s.below[p]] += flows[p]
    nodes = [Node(str(n), ground) for n, ground in zip(s.up, s.ground_up, strict=True)]
    nodes.append(Node(str(s.down[-1]), s.ground_down[-1], outlet=True))
    pipes = [
        Pipe(str(p), str(s.up[p]), str(s.down[p]), s.length[p], flows[p]) for p in range(s.count)
    ]
    optimum = optimise(Network(tuple(nodes), tuple(pipes)), s.rules, s.prices, 0.005).total_cost
    estimate = total_cost(s, cheapest_scheme(s, plain_demands(flows, 0.0)))
    assert estimate == pytest.approx(optimum, rel=0.004)
