"""The recursion against a search of every design, which shares only the formulas with it."""

import functools
import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from swmmopt import InfeasibleError, InputError
from swmmopt.all_settings import load_settings
from swmmopt.costs import prices
from swmmopt.hydraulics import uniform_flow
from swmmopt.methods.design.optimise import optimise
from swmmopt.methods.design.own_prices import with_own_prices
from swmmopt.network import Network, Node, Pipe

STEP, HAIR = 0.3, 1e-7


def random_case(seed):
    rng = random.Random(seed)
    fixed = rng.random() < 0.4
    nodes = [Node("0", 10.0, outlet=True, fixed_level=fixed, invert=rng.uniform(7.7, 8.7))]
    pipes = []
    for i in range(1, rng.choice([4, 5])):
        down = rng.choice(nodes[-2:])
        nodes.append(Node(str(i), down.ground + rng.uniform(-0.45, 1.1)))
        flow = rng.uniform(0.01, 0.07)
        head = i == 3 and rng.random() < 0.3
        pipes.append(Pipe(f"P{i}", str(i), down.id, rng.uniform(30, 90), flow))
        if head:
            pipes.append(Pipe("H", "2", "0", 60, 0.02, head=True))
            break
    rules = {
        "diameters": [0.2, 0.35],
        "min_cover": 1.0,
        "max_depth": 2.3,
        "max_velocity": rng.choice([1.5, 4]),
        "min_shear": rng.choice([None, 2]),
        "min_velocity": 0.6,
        "max_drop": rng.choice([None, None, 0.0, 0.3]),
        "pumps": seed % 2 == 0,
    }
    costs = {"model": rng.choice(["ogawa", "montes", "meredith"]), "years": 1}
    costs |= {"pump_station": rng.choice([10, 3000]), "pump_capacity": 100}
    settings = load_settings({"rules": rules, "costs": costs})
    priced = prices(settings)
    if seed % 5 == 0:  # a price that falls with depth in places
        priced = with_own_prices(
            priced,
            settings.rules,
            lambda d, length, up, down: length * (100 * d + 20 * math.sin(4 * up + down) + 30),
            None,
        )
        assert not priced.deeper_is_dearer
    return Network(tuple(nodes), tuple(pipes)), settings.rules, priced


def coded_case(seed):
    """The same trees under rules by diameter, with manholes priced by their pipes."""
    network, plain, _ = random_case(seed)
    rng = random.Random(-seed)

    def two(*choices):
        return [[0.2, rng.choice(choices)], [0.35, rng.choice(choices)]]

    rules = plain.model_dump() | {
        "max_fill": two(0.6, 0.8, 0.9),
        "min_fill": rng.choice([None, two(0.2, 0.35)]),
        "min_velocity": two(0.6, 0.9),
        "max_velocity": two(1.6, 4),
        "min_slope": two(0.0005, 0.004),
        "max_slope": two(0.015, 0.1),
        "small_flow": 0.025,
        "small_flow_slope": rng.choice([0.001, 0.006]),
    }
    costs = {"manhole": two(100, 2000, 9000), "manhole_depth": two(0, 900), "years": 1}
    costs |= {"pump_station": rng.choice([10, 3000]), "pump_capacity": 100}
    costs = {"model": "li-matthew"} if seed % 4 == 1 else costs
    settings = load_settings({"rules": rules, "costs": costs})
    priced = prices(settings)
    if seed % 5 == 0:  # a price that falls with depth and size in places
        priced = with_own_prices(
            priced, settings.rules, None, lambda h, d: 4000 + 3000 * math.sin(5 * h + 20 * d)
        )
    return network, settings.rules, priced


def at(rule, diameters):
    rows = rule if isinstance(rule, tuple) else [(math.inf, rule)]
    return np.array([next(value for size, value in rows if d <= size) for d in diameters])


def brute_force(network, rules, priced):
    """The least of an array that has an axis for each pipe, and a cell for every design."""
    ground = {node.id: node.ground for node in network.nodes}
    covers = [rules.min_cover + STEP * k for k in range(5)]
    manhole = functools.cache(lambda depth, d: float(priced.manhole(depth, d)))

    def ways(pipe):
        d, up, down = np.array(list(itertools.product(rules.diameters, covers, covers))).T
        slope = (ground[pipe.up] - up - ground[pipe.down] + down) / pipe.length
        state = uniform_flow(pipe.flow, d, slope, rules.roughness)
        cleansed = (
            (state.velocity >= at(rules.min_velocity, d))
            & (state.shear >= (rules.min_shear or 0))
            & (state.fill >= at(rules.min_fill or 0, d))
        )
        if pipe.flow <= (rules.small_flow or 0):
            cleansed = slope >= rules.small_flow_slope
        allowed = (
            (np.maximum(up, down) + d <= rules.max_depth + HAIR)
            & (slope >= at(rules.min_slope, d))
            & (slope <= at(rules.max_slope or 1, d))
            & (state.fill <= at(rules.max_fill, d))
            & (state.velocity <= at(rules.max_velocity, d))
            & cleansed
        )
        price = priced.pipe(d, pipe.length, up + d, down + d)
        return np.column_stack([d, up, down, price])[allowed].tolist()

    def start(flow, own, *arriving):
        d, up, _, price = own
        most = math.inf if rules.max_drop is None else rules.max_drop + HAIR
        if any(way[0] > d for way in arriving):
            return math.inf
        wells = [c for c in covers if up < c <= rules.max_depth - d + HAIR and rules.pumps]
        return price + min(
            (
                manhole(floor + d, d) + (priced.pump(flow, floor - up) if floor > up else 0)
                for floor in [up, *(wells if arriving else [])]
                if all(-HAIR <= floor - way[2] <= most for way in arriving)
            ),
            default=math.inf,
        )

    def end(flow, *arriving):
        outlet, depths = network.nodes[0], [way[2] + way[0] for way in arriving]
        largest = max(way[0] for way in arriving)
        if not outlet.fixed_level:
            return manhole(max(depths), largest)
        depth = outlet.ground - outlet.invert
        if max(depths) > depth:
            lifted = manhole(max(depths), largest) + priced.pump(flow, max(depths) - depth)
            return lifted if rules.pumps else math.inf
        within = rules.max_drop is None or depth - min(depths) <= max(rules.max_drop, STEP)
        return manhole(depth, largest) if within else math.inf

    pipes = network.pipes
    options = [ways(pipe) for pipe in pipes]
    if not all(options):
        return math.inf
    into = {name: [i for i, p in enumerate(pipes) if p.down == name] for name in ground}
    total = np.zeros(list(map(len, options)))
    axes = np.indices(total.shape, sparse=True)

    def add(cost, flow, meeting):
        costs = [
            cost(flow, *chosen) for chosen in itertools.product(*(options[i] for i in meeting))
        ]
        table = np.reshape(costs, [total.shape[i] for i in meeting])
        total[...] += table[tuple(axes[i] for i in meeting)]

    for i, pipe in enumerate(pipes):
        add(start, pipe.flow, [i, *([] if pipe.head else into[pipe.up])])
    add(end, sum(pipes[i].flow for i in into["0"]), into["0"])
    return total.min()


@pytest.mark.slow
@pytest.mark.parametrize("case", [random_case, coded_case])
def test_equals_brute_force_on_small_random_trees(case):
    outcomes = []
    for seed in range(200):
        network, rules, priced = case(seed)
        best = brute_force(network, rules, priced)
        if best == math.inf:
            with pytest.raises(InfeasibleError, match=r'(pipe|node) "'):
                optimise(network, rules, priced, STEP)
            outcomes.append("none")
            continue
        design = optimise(network, rules, priced, STEP)
        assert design.total_cost == pytest.approx(best, rel=1e-9), seed
        assert design.violations == (), seed
        outcomes.append("pumped" if design.cost["pump_stations"] else "gravity")
    assert min(map(outcomes.count, ("none", "pumped", "gravity"))) >= 15, Counter(outcomes)


def line(count, fall=0.0, flow=0.03, **outlet):
    nodes = [Node(f"N{i}", 10 + fall * (count - i)) for i in range(count)]
    pipes = (Pipe(f"P{i}", f"N{i}", f"N{i + 1}", 100.0, flow) for i in range(count))
    return Network((*nodes, Node(f"N{count}", 10.0, outlet=True, **outlet)), tuple(pipes))


def designed(network, step=0.01, **rules):
    settings = load_settings({"rules": rules})
    return optimise(network, settings.rules, prices(settings), step)


def test_the_first_pipe_too_deep_is_named():
    # At 0.005 each pipe sinks 0.5 m from an invert 1.5 m down, so the eighth would reach 5.5 m.
    with pytest.raises(InfeasibleError, match=r'"P7" is the first.* 5\.50 m down at "N8"'):
        designed(line(50), pumps=False, min_slope=0.005, diameters=[0.3])


@pytest.mark.slow
def test_a_long_line_needs_no_recursion():
    design = designed(line(3000, fall=0.5), step=0.1, diameters=[0.3])
    assert design.network.pipes[-1].invert_down == pytest.approx(8.5)


def test_steep_ground_gets_drops_and_a_limit_on_them_holds():
    network = line(8, fall=4.0, flow=0.2)
    pipes = designed(network, max_velocity=3).network.pipes
    assert max(pipe.velocity for pipe in pipes) <= 3
    assert pipes[1].invert_down - pipes[2].invert_up > 0.5
    with pytest.raises(InfeasibleError, match="max_drop"):
        designed(network, max_velocity=3, max_drop=0.1, diameters=[0.3, 0.4])


def test_a_high_outlet_is_pumped_into_or_named():
    network = line(5, invert=9.0, fixed_level=True)
    outlet = designed(network).network.nodes[-1]
    assert outlet.pump_head > 0
    assert outlet.invert + outlet.pump_head == pytest.approx(9.0)
    with pytest.raises(InfeasibleError, match=r"fixed level at 9\.00"):
        designed(network, pumps=False)
    assert designed(network, pumps=False, free_outfalls=True).network.nodes[-1].pump_head == 0


def test_new_pipes_fit_above_and_below_a_locked_one():
    network = line(3, fall=0.5)
    old = replace(network.pipes[1], diameter=0.375, invert_up=8.503, invert_down=7.777)
    network = replace(network, pipes=(network.pipes[0], old, network.pipes[2]))
    design = designed(network, locked_pipes=["P1"])
    above, kept, below = design.network.pipes
    assert (kept.diameter, kept.invert_up, kept.invert_down, kept.cost) == (0.375, 8.503, 7.777, 0)
    assert above.invert_down + above.diameter >= 8.503 + 0.375
    assert below.diameter == 0.38
    assert below.invert_up + 0.38 == pytest.approx(8.15)  # the next level under its crown
    assert design.violations == ()
    flooded = replace(network, pipes=tuple(replace(p, flow=0.4) for p in network.pipes))
    rules = {v.rule for v in designed(flooded, locked_pipes=["P1"]).violations if v.id == "P1"}
    assert rules == {"max_fill", "diameter_order"}


def test_a_dry_pipe_is_the_smallest_though_a_larger_could_lie_flatter():
    pipes = designed(line(8, flow=0.0)).network.pipes
    assert {pipe.diameter for pipe in pipes} == {0.2}
    # Full, at 0.6 m/s: (0.6 × 0.013 / 0.05^(2/3))² is 0.0033, and the grid adds up to 0.0001.
    assert [pipe.slope for pipe in pipes] == pytest.approx([0.0034] * 8)


@pytest.mark.slow
def test_too_fine_a_grid_is_refused():
    with pytest.raises(InputError, match="limit of 10,000"):
        designed(line(2), step=0.001, max_depth=50)
    with pytest.raises(InputError, match="limit of 10,000,000,000 states"):
        designed(
            line(12_000), step=0.001, max_depth=11, diameters=np.linspace(0.2, 3, 100).tolist()
        )
