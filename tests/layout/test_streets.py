"""From drawn lines to manholes and pipes. Expected values are by hand."""

import math

import networkx as nx
import pytest
from gis_samples import EAST, NORTH, line, point, polygon, write
from hypothesis import given, settings
from hypothesis import strategies as st

from swmmopt.errors import InputError
from swmmopt.settings.layout import Gis
from swmmopt.tables.gis.read import read_gis


def read(*features, outlets=(), **gis):
    return read_gis(write("town.geojson", features), Gis(**gis), outlets)


def lengths(tables):
    return sorted(round(pipe.length, 1) for pipe in tables.network.pipes)


def at(tables, x, y):
    (node,) = (n for n in tables.network.nodes if math.dist((n.x, n.y), (EAST + x, NORTH + y)) < 1)
    return node


def total(tables, field):
    return sum(getattr(item, field) for item in (*tables.network.nodes, *tables.network.pipes))


MAIN = line((0, 0, 10), (100, 0, 12), id="main")


def test_near_ends_snap_and_far_ones_do_not():
    other = line((100, 0.6, 12), (100, 60, 13))
    assert len(read(MAIN, other, max_spacing=200).network.nodes) == 3
    assert len(read(MAIN, other, snap=0.5).network.nodes) == 4


@pytest.mark.parametrize("end", [0, 0.6, -0.6], ids=["touching", "short", "overshooting"])
def test_a_side_street_splits_the_main(end):
    tables = read(MAIN, line((30, 50, 13), (30, end, 10.6), id="side"))
    assert [pipe.id for pipe in tables.network.pipes] == ["main.1", "main.2", "side"]
    assert lengths(tables) == pytest.approx([30, 50, 70], abs=0.7)
    assert at(tables, 30, 0).ground == pytest.approx(10.6, abs=0.02)


def test_crossings_join_unless_they_are_bridges():
    bridge = line((50, -40, 16), (50, 40, 16))
    joined = read(MAIN, bridge)
    assert lengths(joined) == [40, 40, 50, 50]
    assert "5.00 m at x 500050.0" in joined.warnings[0]
    assert lengths(read(MAIN, bridge, join_crossings=False)) == [80, 100]


def test_a_shared_vertex_is_always_a_junction():
    lines = line((0, 0, 1), (50, 0, 1), (90, 0, 1)), line((50, -30, 1), (50, 0, 1), (50, 20, 1))
    assert lengths(read(*lines, join_crossings=False)) == [20, 30, 40, 50]


def test_manholes_are_spaced_evenly_along_the_bends_and_take_the_level_there():
    tables = read(line((0, 0, 10), (150, 0, 13), (150, 60, 19), id="A"), max_spacing=80)
    assert lengths(tables) == [70, 70, 70]
    assert [at(tables, x, 0).ground for x in (70, 140)] == pytest.approx([11.4, 12.8])
    assert [pipe.vertices for pipe in tables.network.pipes] == [(), (), ((EAST + 150, NORTH),)]


def test_a_ring_and_a_line_that_ends_on_itself_have_no_pipe_with_both_ends_at_one_manhole():
    ring = line((0, 0, 5), (20, 0, 5), (20, 20, 5), (0, 20, 5), (0, 0, 5))
    assert lengths(read(ring)) == [40, 40]
    keyhole = line((-30, 0, 5), (20, 0, 5), (20, 20, 5), (0, 20, 5), (0, 0.4, 5))
    assert lengths(read(keyhole)) == pytest.approx([30, 40, 40], abs=0.3)


def test_a_street_drawn_twice_gets_one_pipe_but_a_crescent_beside_it_its_own():
    again = line((100, 0.3, 12), (50, 0.2, 11), (0, 0.3, 10), inflow=0.25)
    tables = read(MAIN, again, line((0, 0, 10), (50, 30, 11), (100, 0, 12)), max_spacing=200)
    assert lengths(tables) == [100, 116.6]
    assert total(tables, "inflow") == 0.25
    assert "feature 2" in tables.warnings[0]


def test_loads_are_shared_by_length_and_directions_and_fields_are_kept():
    fields = {"Inflow (L/s)": 10, "area_ha": 2, "fixed": "yes", "surface": "asphalt", "length": 7}
    tables = read(line((0, 0, 1), (100, 0, 1), **fields), line((25, 0, 1), (25, 30, 1)))
    first, second, side = tables.network.pipes
    assert (first.inflow, first.area, second.area) == pytest.approx((0.0025, 5000, 15000))
    assert (first.fixed_direction, second.fixed_direction, side.fixed_direction) == (1, 1, 0)
    assert (first.down, second.extra) == (second.up, (("surface", "asphalt"),))


def test_one_way_traffic_does_not_fix_a_pipe():
    assert not read(line((0, 0, 1), (9, 0, 1), oneway="yes")).network.pipes[0].fixed_direction


def test_levels_from_fields_run_on_a_straight_grade():
    for fields, gis in (
        ({"z_start": 10, "Z_END": "12,5"}, {}),
        ({"ground_from (ft)": 10 / 0.3048, "ground_to (ft)": 12.5 / 0.3048}, {"level_unit": "ft"}),
        ({"CI": 10, "CF": 12.5, "z_start": 0}, {"level_fields": ("ci", "cf")}),
    ):
        tables = read(line((0, 0), (10, 0), (200, 0), **fields), **gis)
        assert [at(tables, x, 0).ground for x in (0, 100, 200)] == pytest.approx([10, 11.25, 12.5])


def test_a_level_field_counts_where_that_of_the_other_end_is_empty():
    first = line((0, 0), (200, 0), z_start=10, z_end=None)
    tables = read(first, line((200, 0), (200, 50), z_start=12, z_end=13))
    assert [at(tables, x, 0).ground for x in (0, 100, 200)] == [10, 11, 12]


def test_points_name_manholes_and_their_levels_beat_those_of_the_lines():
    tables = read(MAIN, point(40, 0.3, id="007", elevation=9.5), point(0, 0, type="Outfall"))
    assert lengths(tables) == [40, 60]
    assert (at(tables, 40, 0).id, at(tables, 40, 0).ground) == ("007", 9.5)
    assert (at(tables, 0, 0).outlet, at(tables, 0, 0).ground) == (True, 10)


def test_levels_may_come_from_points_alone():
    tables = read(line((0, 0), (200, 0)), point(0, 0, 8), point(200, 0, ground=10))
    assert at(tables, 100, 0).ground == 9


@pytest.mark.parametrize("z", [(), (0,)], ids=["no z", "z of zero"])
def test_lines_without_levels_are_refused_with_the_place(z):
    with pytest.raises(InputError, match=r"feature 1: no ground level at x 500000.0.*--dem"):
        read(line((0, 0, *z), (50, 0, *z)))


def test_a_no_data_level_is_refused():
    with pytest.raises(InputError, match=r"feature 1.* ground -9999"):
        read(line((0, 0, 5), (50, 0, -9999)))


def test_points_off_the_streets_give_their_load_to_the_nearest_manhole():
    tables = read(MAIN, point(90, 20, population=4), point(-5, 0, outlet=True, id="river"))
    assert (at(tables, 100, 0).population, at(tables, 0, 0).id) == (4, "river")
    assert "5.0 m away, is the outlet" in tables.warnings[0]
    with pytest.raises(InputError, match="feature 2: this outlet is 400 m from"):
        read(MAIN, point(500, 0, outlet=True))


def test_outlets_are_named_by_id_or_by_place():
    tables = read(MAIN, point(100, 0, id="Top"), outlets=["top", f"{EAST + 3},{NORTH + 4}"])
    assert all(node.outlet for node in tables.network.nodes)
    assert "5.0 m away" in tables.warnings[0]
    with pytest.raises(InputError, match="longitude"):
        read(MAIN, outlets=[f"{NORTH},{EAST}"])
    with pytest.raises(InputError, match='Did you mean "N2"'):
        read(MAIN, outlets=["N22"])


def test_areas_come_from_polygons_without_their_holes_or_from_a_strip():
    plot = polygon(
        [(80, 5), (120, 5), (120, 55), (80, 55)], [(90, 9), (100, 9), (100, 19), (90, 19)]
    )
    tables = read(MAIN, catchments=write("plots.geojson", [plot]))
    assert at(tables, 100, 0).area == pytest.approx(1900)
    assert total(read(MAIN, catchment_width=40), "area") == 4000


def test_repeated_and_clashing_ids_become_unique():
    streets = [line((0, y, 1), (50, y, 1), id=name) for y, name in enumerate(("a", "A", "a.1"))]
    assert [p.id for p in read(*streets, snap=0.1).network.pipes] == ["a.2", "A.3", "a.1"]


def test_limits_are_refused():
    with pytest.raises(InputError, match="limit of 500,000 pipes"):
        read(*[line((0, y, 1), (300_000, y, 1)) for y in (0, 9)], max_spacing=1)
    with pytest.raises(InputError, match="limit of 500 km"):
        read(MAIN, line((0, 600_000, 1), (9, 600_000, 1)))


places = st.tuples(*[st.integers(0, 12).map(lambda i: 0.7 * i * i)] * 2, st.integers(1, 9))


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(st.lists(places, min_size=2, max_size=4), min_size=1, max_size=5))
def test_any_scribble_gives_a_sound_network_with_all_its_load(scribble):
    try:
        tables = read(*[line(*points, inflow=1.0) for points in scribble], max_spacing=30)
    except InputError as error:
        assert "no length" in str(error) or "no line is longer" in str(error)
        return
    network = tables.network
    assert total(tables, "inflow") == pytest.approx(len(scribble))
    assert all(p.up != p.down and 0 < p.length <= 30.001 for p in network.pipes)
    assert all(1 <= node.ground <= 9 for node in network.nodes)
    assert len({pipe.id for pipe in network.pipes}) == len(network.pipes)
    graph = nx.Graph((pipe.up, pipe.down) for pipe in network.pipes)
    assert set(graph) == {node.id for node in network.nodes}
    assert nx.number_connected_components(graph) <= len(scribble)
