"""`dfs` and `exact` against the paper, brute force and an independent Edmonds."""

import itertools
import math

import networkx as nx
import pytest
from street_grids import TERRAINS, from_rows, grid, nine_nodes, small_graph

from swmmopt.errors import InputError
from swmmopt.methods.layout.dfs import dfs_layout, follow_the_ground
from swmmopt.methods.layout.exact import exact_layout
from swmmopt.methods.layout.graph import NONE, laid_out, street_graph, uphill_areas
from swmmopt.network import Network, Node, Pipe

both_methods = pytest.mark.parametrize("method", [dfs_layout, exact_layout])


def lay(network, method):
    graph = street_graph(network)
    laid = laid_out(graph, method(graph))
    assert_is_a_layout(network, laid)
    return laid


def adverse(network):
    return sum(uphill_areas(network).values())


def assert_is_a_layout(streets, laid):
    for street, pipe in zip(streets.pipes, laid.pipes, strict=True):
        assert (pipe.id, {pipe.up, pipe.down}) == (street.id, {street.up, street.down})
        assert pipe.up == street.up or not street.fixed_direction
    mains = [(pipe.up, pipe.down) for pipe in laid.pipes if not pipe.head]
    assert sorted(up for up, _ in mains) == sorted(n.id for n in laid.nodes if not n.outlet)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(mains))
    basin = {node.id: node.basin for node in laid.nodes}
    assert all(basin[up] == basin[down] for up, down in mains)
    assert all(node.basin == node.id for node in laid.nodes if node.outlet)
    assert all(pipe.basin == basin[pipe.down] for pipe in laid.pipes)


def brute_force(network):
    """The least uphill area over every way of directing the pipes that drains every node."""
    ground = {node.id: node.ground for node in network.nodes}
    choices = [
        [(p.up, p.down)] if p.fixed_direction else [(p.up, p.down), (p.down, p.up)]
        for p in network.pipes
    ]
    best = math.inf
    for arcs in itertools.product(*choices):
        pairs = zip(arcs, network.pipes, strict=True)
        area = sum(max(ground[b] - ground[a], 0) * pipe.length for (a, b), pipe in pairs)
        if area < best:
            drained = {node.id for node in network.nodes if node.outlet}
            for _ in ground:
                drained |= {a for a, b in arcs if b in drained}
            best = area if len(drained) == len(ground) else best
    return best


def test_first_phase_finds_the_confluent_nodes_of_rodrigues_figure_9():
    network = nine_nodes()
    ways = zip(network.nodes, follow_the_ground(street_graph(network)), strict=True)
    assert [node.id for node, arc in ways if arc == NONE and not node.outlet] == ["3", "4"]


@both_methods
def test_reproduces_rodrigues_case_study_1(method):
    assert uphill_areas(lay(nine_nodes(), method)) == {"2": 25, "3": 20}


@pytest.mark.slow
def test_exact_equals_brute_force_and_dfs_never_beats_it():
    for seed in range(500):
        network = small_graph(seed)
        least = brute_force(network)
        assert adverse(lay(network, exact_layout)) == pytest.approx(least), seed
        assert adverse(lay(network, dfs_layout)) >= least - 1e-9, seed


@pytest.mark.parametrize("terrain", ["rolling", "rough"])
@pytest.mark.parametrize("seed", range(3))
def test_exact_equals_networkx_on_grids(terrain, seed):
    network = grid(9, 10, terrain, seed, outlets=1 + seed)
    ground = {node.id: node.ground for node in network.nodes}
    toward = nx.DiGraph()
    toward.add_weighted_edges_from(("sea", n.id, 0) for n in network.nodes if n.outlet)
    for p in network.pipes:
        for a, b in ((p.up, p.down), (p.down, p.up)):
            toward.add_edge(b, a, weight=max(ground[b] - ground[a], 0) * p.length)
    least = nx.minimum_spanning_arborescence(toward).size("weight")
    assert adverse(lay(network, exact_layout)) == pytest.approx(least)
    assert adverse(lay(network, dfs_layout)) >= least - 1e-9


def test_dfs_misses_the_optimum_where_two_hollows_share_a_ridge():
    # A's lightest path is over the ridge to B, for 10, and B then pays 30 to climb to the outlet.
    # From A the outlet costs 15, and B can follow over the same ridge for 20.
    nodes = {"A": 1.0, "B": 0.0, "ridge": 2.0, "out": 2.5}
    streets = [("A", "ridge", 10), ("B", "ridge", 10), ("A", "out", 10), ("B", "out", 12)]
    network = from_rows(nodes, streets, ["out"])
    assert adverse(lay(network, exact_layout)) == pytest.approx(35)
    assert adverse(lay(network, dfs_layout)) == pytest.approx(40)


@both_methods
def test_flat_ground_drains_by_the_shortest_way_to_the_nearest_outlet(method):
    network = grid(12, 9, "flat", outlets=3)
    streets, mains = nx.Graph(), nx.DiGraph()
    streets.add_weighted_edges_from((p.up, p.down, p.length) for p in network.pipes)
    laid = lay(network, method)
    mains.add_weighted_edges_from((p.down, p.up, p.length) for p in laid.pipes if not p.head)
    outlets = {node.id for node in network.nodes if node.outlet}
    shortest = nx.multi_source_dijkstra_path_length(streets, outlets)
    assert nx.multi_source_dijkstra_path_length(mains, outlets) == pytest.approx(shortest)
    assert all(shortest[p.up] >= shortest[p.down] for p in laid.pipes)
    assert {node.basin for node in laid.nodes} == outlets


def test_exact_takes_the_short_way_across_the_level_floor_of_a_hollow():
    floor = grid(6, 6, "flat", outlets=0)
    nodes = (*floor.nodes, Node("out", 51.0, outlet=True))
    laid = lay(Network(nodes, (*floor.pipes, Pipe("rise", "0.0", "out", 10))), exact_layout)
    place = {node.id: node.x + node.y for node in floor.nodes}
    assert all(place[p.up] > place[p.down] for p in laid.pipes[:-1])


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("terrain", TERRAINS)
def test_large_grids_need_no_recursion(method, terrain):
    laid = lay(grid(2, 1500, terrain), method)
    assert sum(not pipe.head for pipe in laid.pipes) == 2999


@both_methods
def test_a_fixed_pipe_keeps_its_direction_and_counts_when_it_climbs(method):
    nodes = {"a": 10.0, "b": 11.0, "out": 9.0}
    network = from_rows(nodes, [("a", "b", 50, True), ("a", "out", 40), ("b", "out", 40)], ["out"])
    assert uphill_areas(lay(network, method)) == {"1": 50}


def test_each_part_without_an_outlet_is_named_with_its_place():
    town = grid(2, 2)
    nodes = (Node("x", 7, 900, 20, place="nodes.csv, row 6"), Node("y", 8), Node("alone", 1))
    with pytest.raises(InputError) as error:
        street_graph(Network(town.nodes + nodes, (*town.pipes, Pipe("lane", "x", "y", 5))))
    assert "2 parts reach no outlet" in str(error.value)
    assert 'nodes x, y; pipes lane; lowest at node "x", x 900.0, y 20.0 (nodes.csv, row 6)' in str(
        error.value
    )
    assert "nodes alone; pipes none" in str(error.value)


def test_a_fixed_pipe_that_shuts_a_part_in_is_named():
    with pytest.raises(InputError, match="shut in by the fixed direction of 1"):
        street_graph(from_rows({"a": 1, "out": 0}, [("out", "a", 9, True)], ["out"]))


def test_with_no_outlet_the_lowest_node_is_pointed_out():
    with pytest.raises(InputError, match=r'no outlet.* 0.50 m, is at node "b"'):
        street_graph(from_rows({"a": 1, "b": 0.5}, [("a", "b", 9)], []))
