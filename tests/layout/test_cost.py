"""The cost method, with whole designs by `design` as the reference."""

import itertools
import math
from dataclasses import replace

import pytest
from street_grids import grid

from swmmopt.all_settings import load_settings
from swmmopt.costs import prices
from swmmopt.errors import InfeasibleError, InputError
from swmmopt.methods.design.flows import design_flows
from swmmopt.methods.design.optimise import optimise
from swmmopt.methods.layout.cost import cheapest_layout, moves_at
from swmmopt.methods.layout.exact import exact_layout
from swmmopt.methods.layout.graph import laid_out, street_graph
from swmmopt.methods.layout.judge import STEP, Judge
from swmmopt.tables.rain import idf_curve

pytestmark = pytest.mark.slow

COARSE = load_settings({"design": {"step": STEP}})


def pricer(settings, curve=None):
    def price(laid):
        loaded = design_flows(laid, settings.flows, curve)
        try:
            return optimise(
                loaded, settings.rules, prices(settings), settings.design.step
            ).total_cost
        except InfeasibleError:
            return math.inf

    return price


def search(network, settings=COARSE, **options):
    graph = street_graph(network)
    found = cheapest_layout(graph, exact_layout(graph), settings, None, pricer(settings), **options)
    return found, laid_out(graph, found.layout)


def with_an_existing_sewer(network):
    """The pipe into the first outlet exists, 3 m deep, and the second outlet's level is fixed."""
    graph = street_graph(network)
    laid = laid_out(graph, exact_layout(graph))
    first, second = (node for node in laid.nodes if node.outlet)
    old = next(pipe for pipe in laid.pipes if pipe.down == first.id and not pipe.head)
    locked = replace(old, locked=True, diameter=0.6, invert_up=47.0, invert_down=46.8)
    fixed = replace(second, invert=47.5, fixed_level=True)
    return replace(
        laid,
        nodes=tuple(fixed if node is second else node for node in laid.nodes),
        pipes=tuple(locked if pipe is old else pipe for pipe in laid.pipes),
    )


@pytest.mark.parametrize("case", ["inflows", "rain", "existing"])
def test_the_running_cost_is_that_of_a_whole_design_after_every_move(case):
    network, settings, curve = grid(5, 5, "rough", 3, outlets=2, inflow=5e-5), COARSE, None
    if case == "rain":
        settings = load_settings({"design": {"step": STEP}, "storm": {"a": 900, "c": 0.75}})
        curve = idf_curve(settings.storm)
        network = replace(network, pipes=tuple(replace(p, area=2000) for p in network.pipes))
    graph = street_graph(with_an_existing_sewer(network) if case == "existing" else network)
    judge, kept = Judge(graph, exact_layout(graph), settings, curve), 0
    for node in range(len(network.nodes)):
        kept += any(map(judge.attempt, moves_at(judge, node, 3)))
        whole = pricer(settings, curve)(laid_out(graph, judge.layout))
        assert judge.cost == pytest.approx(whole, rel=0.003)  # its flows are rounded
    assert kept > 2


def test_a_move_redesigns_only_the_ways_from_it_to_the_outlet():
    graph = street_graph(grid(12, 12, inflow=2e-5))
    judge = Judge(graph, exact_layout(graph), COARSE, None)
    assert judge.pipes_designed == 264
    farthest = max(range(144), key=graph.distance.__getitem__)
    judge.attempt(next(moves_at(judge, farthest, 1)))
    assert 264 < judge.pipes_designed <= 264 + 2 * 22 + 1


@pytest.mark.parametrize("terrain", ["flat", "rough"])
def test_it_finds_the_cheapest_of_all_layouts_of_two_blocks(terrain):
    network, costs = grid(2, 3, terrain, 1, inflow=2e-4), []
    parts = list(itertools.product((False, True), repeat=2))
    for choice in itertools.product(parts, repeat=len(network.pipes)):
        if sum(head for _, head in choice) == 2:
            pipes = (
                replace(p, up=p.down, down=p.up, head=head) if turned else replace(p, head=head)
                for p, (turned, head) in zip(network.pipes, choice, strict=True)
            )
            laid = replace(network, pipes=tuple(pipes))
            if len({p.up for p in laid.pipes if not p.head}) == 5:
                try:
                    costs.append(pricer(COARSE)(laid))
                except InputError:  # not a tree
                    continue
    assert len(costs) == 15 * 4  # spanning trees, times the directions of two head pipes
    assert pricer(COARSE)(search(network)[1]) == pytest.approx(min(costs), rel=0.002)


def test_it_saves_on_flat_and_rolling_grids_and_keeps_fixed_directions():
    savings = []
    for terrain in ("flat", "rolling"):
        network = grid(5, 6, terrain, 0, inflow=2e-5)
        pipes = (replace(p, fixed_direction=i % 20 == 9) for i, p in enumerate(network.pipes))
        network = replace(network, pipes=tuple(pipes))
        found, laid = search(network)
        savings.append(1 - pricer(COARSE)(laid) / found.start_cost)
        assert all(
            a.up == b.up
            for a, b in zip(network.pipes, laid.pipes, strict=True)
            if a.fixed_direction
        )
    assert min(savings) > 0 and sum(savings) / 2 > 0.05


def test_it_finds_a_way_by_gravity_where_the_exact_layout_needs_a_forbidden_pump():
    settings = load_settings(
        {"design": {"step": STEP}, "rules": {"pumps": False, "max_depth": 4.2}}
    )
    found, laid = search(grid(4, 4, "flat", 0, inflow=2e-5), settings)
    assert found.start_cost == math.inf > pricer(settings)(laid)


def test_a_time_limit_or_an_interrupt_leaves_a_layout_that_is_no_dearer():
    network = grid(5, 5, inflow=2e-5)
    settings = load_settings({"design": {"step": STEP}, "layout": {"time_limit": 1e-9}})
    assert search(network, settings)[0].stopped_by == "time_limit"
    presses = [KeyboardInterrupt]

    def press(moves, cost):
        if presses:
            raise presses.pop()

    found, laid = search(network, progress=press)
    assert found.stopped_by == "interrupted"
    assert pricer(COARSE)(laid) < found.start_cost
