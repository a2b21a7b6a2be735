"""`swmmopt layout` from files to files, with the real engine."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest
from gis_samples import line, point, write, write_raster
from street_grids import from_rows, grid, nine_nodes

import swmmopt
from swmmopt.commands.source import open_model
from swmmopt.engine.pool import Pool
from swmmopt.engine.simulate import simulate
from swmmopt.report.network import table_files

# A block of four streets, in which B-C is drawn uphill and A has two ways out.
LOOPED = """\
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING DYNWAVE
END_TIME 01:00
ROUTING_STEP 5
WET_STEP 0:01:00
[RAINGAGES]
G INTENSITY 0:30 1 TIMESERIES T
[TIMESERIES]
T 0:00 60
[SUBCATCHMENTS]
S1 G A 1 100 200 1 0 ;calibrated
S2 G B 1 100 200 1 0
[SUBAREAS]
S1 0.012 0.2 0 0 100 OUTLET
S2 0.012 0.2 0 0 100 OUTLET
[INFILTRATION]
S1 50 5 4 7 0
S2 50 5 4 7 0
[JUNCTIONS]
A 10 3
B 9.5 3
C 9 3
D 9.4 3
[OUTFALLS]
Sea 8 FREE
[CONDUITS]
AB A B 100 0.013 0 0
BC C B 100 0.013 0.1 0.2
AD A D 80 0.013 0 0
DC D C 80 0.013 0 0
Out C Sea 50 0.013 0 0
[XSECTIONS]
AB CIRCULAR 0.3 0 0 0
BC CIRCULAR 0.3 0 0 0
AD CIRCULAR 0.3 0 0 0
DC CIRCULAR 0.3 0 0 0
Out CIRCULAR 0.3 0 0 0
[LOSSES]
BC 0.1 0.2 0
[COORDINATES]
A 0 80
B 80 80
C 80 0
D 0 0
Sea 130 0
[VERTICES]
BC 90 20
BC 90 60
"""


def folder_of(network, name="town"):
    Path(name).mkdir()
    for file, data in table_files(network).items():
        Path(name, file).write_bytes(data)
    return Path(name)


def model_file(text=LOOPED):
    Path("town.inp").write_text(text, encoding="utf-8")
    return "town.inp"


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        return {row["id"]: row for row in csv.DictReader(stream)}


def run_as_a_tree(path):
    model = open_model(path).model
    ways = [
        len(links) + (node.kind == "outfall")
        for node, links in zip(model.nodes, model.outgoing, strict=True)
    ]
    assert set(ways) == {1}
    with Pool() as pool:
        run = simulate(model, pool)
    assert run.flood_volume.sum() == 0 and abs(run.continuity_error) < 1
    return model, run


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "dfs"])
def test_rodrigues_case_study_1_without_flows(cli, method):
    done = cli("layout", folder_of(nine_nodes()), "--method", method, "--json")
    result = json.loads(done.stdout)
    assert (result["adverse"], result["reversed"], result["turned"]) == (
        45,
        ["2", "3"],
        ["1", "12"],
    )
    assert result["basins"] == [{"outlet": "2", "nodes": 9, "pipes": 12, "length": 1200, "area": 0}]
    assert "no flows are given" in done.stderr
    pipes = rows("town_layout/pipes.csv")
    assert list(pipes["1"]) == ["id", "from", "to", "length", "head", "basin"]
    assert sum(row["head"] == "yes" for row in pipes.values()) == 4
    model, _ = run_as_a_tree("town_layout/town_layout.inp")
    assert {link.section.height for link in model.links if link.kind == "conduit"} == {0.2}


def test_without_flows_a_long_flat_line_still_has_the_smallest_pipe():
    result = swmmopt.layout(folder_of(grid(1, 25)))
    assert {pipe.diameter for pipe in result.designed.pipes} == {0.2}


@pytest.mark.slow
def test_every_inflow_reaches_its_basins_outlet_and_design_agrees_on_the_cost():
    network = grid(4, 5, "rolling", 1, outlets=2, inflow=5e-5)
    result = swmmopt.layout(folder_of(network), method="cost", out="out")
    assert result.total_cost <= result.exact_cost == swmmopt.layout("town").total_cost
    assert swmmopt.design("out").total_cost == pytest.approx(result.total_cost)
    model, run = run_as_a_tree("out/town_layout.inp")
    for basin in result.basins:
        last = [model.link_index(p.id) for p in result.network.pipes if p.down == basin.outlet]
        inflow = sum(p.inflow for p in result.network.pipes if p.basin == basin.outlet)
        assert run.peak_flow[last].sum() == pytest.approx(inflow, rel=0.05)


def test_a_search_that_is_cut_short_says_so():
    folder, presses = folder_of(grid(3, 3, inflow=5e-5)), [KeyboardInterrupt]

    def press(line):
        if presses:
            raise presses.pop()

    for options, said in (({"time_limit": 1e-9}, "time limit"), ({"progress": press}, "so far")):
        assert said in swmmopt.layout(folder, method="cost", model=False, **options).warnings[-1]


@pytest.mark.slow
def test_our_own_outputs_can_be_laid_out_again():
    first = swmmopt.layout(folder_of(grid(3, 4, "rolling", inflow=5e-5)), out="laid")
    swmmopt.design("laid", out="designed")
    for source in ("laid", "designed", "laid/town_layout.inp"):
        again = swmmopt.layout(source)
        assert (again.turned, again.head_pipes) == ((), first.head_pipes)
        assert again.total_cost == pytest.approx(first.total_cost)


def test_given_flows_are_kept_on_the_same_layout_and_moved_with_a_new_outlet():
    chain = from_rows({"a": 10, "b": 10, "c": 10}, [("a", "b", 50), ("b", "c", 50)], "c")
    pipes = tuple(replace(p, flow=q) for p, q in zip(chain.pipes, (0.01, 0.03), strict=True))
    folder = folder_of(replace(chain, pipes=pipes))
    assert [pipe.flow for pipe in swmmopt.layout(folder).network.pipes] == [0.01, 0.03]
    moved = swmmopt.layout(folder, outlets=["a"])
    assert {node.id: node.inflow for node in moved.network.nodes} == {"a": 0.01, "b": 0.02, "c": 0}
    assert sorted(pipe.flow for pipe in moved.designed.pipes) == [0, 0.02]
    assert "inflows that they imply" in moved.warnings[0]


def test_a_locked_pipe_keeps_its_direction_size_and_levels():
    nodes = {"a": 10, "b": 10.5, "out": 9.8}
    town = from_rows(nodes, [("a", "b", 50), ("b", "out", 50), ("a", "out", 50)], ["out"])
    old = replace(town.pipes[0], diameter=0.3, invert_up=8.0, invert_down=7.8)
    folder = folder_of(replace(town, pipes=(old, *town.pipes[1:])))
    assert swmmopt.layout(folder, model=False).turned == ("1",)
    result = swmmopt.layout(folder, config={"rules": {"locked_pipes": ["1"]}})
    kept = result.designed.pipes[0]
    assert (kept.up, kept.diameter, kept.invert_up, result.head_pipes) == ("a", 0.3, 8.0, ("3",))


@pytest.mark.parametrize("method", ["exact", "cost"])
def test_a_users_model_is_edited_and_keeps_its_rain(method):
    result = swmmopt.layout(model_file(), method=method, out="out")
    assert (result.turned, result.head_pipes) == (("BC",), ("AB",))
    assert Path("town.inp").read_text(encoding="utf-8") == LOOPED
    assert "S1 G A 1 100 200 1 0 ;calibrated" in Path("out/town_layout.inp").read_text("utf-8")
    model, run = run_as_a_tree("out/town_layout.inp")
    turned = model.links[model.link_index("BC")]
    assert (model.nodes[turned.up].id, turned.vertices) == ("B", ((90, 60), (90, 20)))
    assert list(model.document.rows("LOSSES")[0].tokens) == ["BC", "0.2", "0.1", "0"]
    # 60 mm/h on 2 sealed hectares
    assert run.peak_flow[model.link_index("Out")] == pytest.approx(1 / 3, rel=0.03)


def test_a_model_that_cannot_be_edited_gives_a_new_one_and_says_why():
    result = swmmopt.layout(model_file(LOOPED.replace("DC CIRCULAR 0.3 0", "DC RECT_OPEN 1 1")))
    assert any("cannot be edited in place" in w and '"DC"' in w for w in result.warnings)
    assert result.turned == ("BC",) and result.model is not None


def test_a_pump_is_a_way_out_but_not_back_to_itself():
    pump = "[JUNCTIONS]\nWell 6 5\n[PUMPS]\nLift Well {} *\n[COORDINATES]"
    text = LOOPED.replace("Out C Sea", "Out C Well")
    result = swmmopt.layout(model_file(text.replace("[COORDINATES]", pump.format("Sea"))))
    assert {pipe.basin for pipe in result.network.pipes} == {"Well"}
    assert result.model.link_index("Lift") is not None
    with pytest.raises(swmmopt.InputError, match="Lift would drain back"):
        swmmopt.layout(model_file(text.replace("[COORDINATES]", pump.format("A"))))


def test_a_model_with_a_pump_is_never_rebuilt_without_it():
    pump = "[OUTFALLS]\nRiver 12 FREE\n[PUMPS]\nSpill D River *\n[COORDINATES]"
    path = model_file(LOOPED.replace("[COORDINATES]", pump))
    split = swmmopt.layout(path)
    assert split.model is None and 'node "D" by Spill as well as by a conduit' in split.obstacle
    pumped = swmmopt.layout(path, outlets=["D"])
    assert "DC" in pumped.head_pipes and pumped.model.link_index("Spill") is not None
    blind = swmmopt.layout(path, outlets=["B", "D"])
    assert blind.model is None and 'outlet "B". Make it an outfall' in blind.obstacle


@pytest.mark.slow
def test_a_layout_that_cannot_be_built_is_written_with_the_reason(cli):
    Path("rules.toml").write_text("[rules]\npumps = false\n", encoding="utf-8")
    done = cli("layout", folder_of(grid(1, 60)), "--config", "rules.toml", status=3)
    assert "too deep" in done.stderr
    assert len(rows("town_layout/pipes.csv")) == 59 and not list(Path("town_layout").glob("*.inp"))


@pytest.mark.slow
def test_streets_a_raster_and_an_outlet_by_place_give_a_model_with_subcatchments(cli):
    streets = [line((0, 0), (160, 0), area_ha=1.6), line((60, 50), (60, 0), area_ha=0.4)]
    write("town.gpkg", streets)
    write_raster("ground.tif", lambda x, y: 10 + 0.01 * x + 0.02 * y)
    Path("rain.toml").write_text("[storm]\na = 900\nb = 8\nc = 0.75\n", encoding="utf-8")
    flags = "--dem", "ground.tif", "--outlet", "500000,5700000", "--config", "rain.toml"
    assert "No pipe runs uphill" in cli("layout", "town.gpkg", *flags).stdout
    model, run = run_as_a_tree("town_layout/town_layout.inp")
    assert sum(float(row.tokens[3]) for row in model.document.rows("SUBCATCHMENTS")) == 2
    assert run.peak_flow.max() > 0.1
    assert "--force" in cli("layout", "town.gpkg", *flags, status=2).stderr


@pytest.mark.slow
def test_a_street_that_reaches_no_outlet_is_named_with_its_place(cli):
    lane = line((300, 40, 3), (350, 40, 2), id="Lane")
    write("town.geojson", [line((0, 0, 1), (50, 0, 2)), lane, point(0, 0, outlet=True)])
    message = cli("layout", "town.geojson", status=2).stderr
    assert (
        "pipes Lane" in message and "x 500350.0, y 5700040.0 (town.geojson, feature 2)" in message
    )


@pytest.mark.slow
def test_the_input_tables_are_never_replaced_and_bad_flags_are_named(cli):
    folder = folder_of(nine_nodes())
    assert "your input files" in cli("layout", folder, "--out", folder, "--force", status=2).stderr
    assert "--method" in cli("layout", folder, "--method", "best", status=2).stderr
    with pytest.raises(swmmopt.InputError, match="--dem"):
        swmmopt.layout(folder, dem="ground.tif")
    with pytest.raises(swmmopt.InputError, match="--method cost"):
        swmmopt.layout(folder, time_limit=5)
    unused = swmmopt.layout(folder, model=False, config={"gis": {"catchment_width": 40}})
    (warning,) = unused.warnings
    assert "gis.catchment_width (used with a GIS file)" in warning


def test_layers_are_never_labelled_with_another_system_than_their_own():
    write("town.geojson", [line((0, 0, 1), (50, 0, 2)), point(0, 0, outlet=True)])
    with pytest.raises(swmmopt.InputError, match=r"EPSG:32632, so report\.crs = EPSG:4326"):
        swmmopt.layout("town.geojson", config={"report": {"crs": "EPSG:4326"}})
