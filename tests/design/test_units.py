"""The same network in feet and in metres, and slips between units."""

import csv
from pathlib import Path

import pytest

import swmmopt

FT, CFS, ACRE = 0.3048, 0.028316846592, 4046.8564224
# id, ground, x and y in ft, inflow in ft³/s and area in acres. The ground dips at B.
NODES = [("A", 100, 0, 0, 1.5, 2), ("B", 96, 400, 0, 1, 1), ("C", 101, 800, 0, 0.5, 0)]
NODES += [("D", 104, 1200, 0, 0, 0), ("O", 103, 1500, 0, 0, 0)]
US_RULES = {"diameters": ["10 in", "15 in", "21 in"], "min_cover": "3 ft", "max_depth": "12 ft"}
SI_RULES = {"diameters": [0.254, 0.381, 0.5334], "min_cover": 0.9144, "max_depth": 3.6576}
STORM = {"a": 600, "b": 10, "c": 0.75, "duration": "30 min"}


def tables(name, nodes, pipes):
    Path(name).mkdir()
    Path(name, "nodes.csv").write_text(nodes, encoding="utf-8")
    Path(name, "pipes.csv").write_text(pipes, encoding="utf-8")
    return name


def network(name, *, feet):
    units = ("ft", "ft", "ft", "cfs", "acres") if feet else ("m", "m", "m", "m3/s", "m2")
    factors = (1,) * 5 if feet else (FT, FT, FT, CFS, ACRE)
    lines = ["id,ground ({}),x ({}),y ({}),inflow ({}),area ({}),outlet".format(*units)]
    for node, *figures in NODES:
        scaled = (f"{x * factor:.13g}" for x, factor in zip(figures, factors, strict=True))
        lines.append(",".join([node, *scaled, "yes" if node == "O" else "no"]))
    return tables(name, "\n".join(lines), "id,from,to\n1,A,B\n2,B,C\n3,C,D\n4,D,O\n")


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def figures(network, *names):
    return [getattr(pipe, name) for pipe in network.pipes for name in names]


@pytest.mark.parametrize("rain", [{}, {"storm": STORM}], ids=["steady", "storm"])
def test_feet_and_metres_give_the_same_design_and_the_same_run(rain):
    us = swmmopt.design(network("ft", feet=True), config={"units": "us", "rules": US_RULES} | rain)
    si = swmmopt.design(network("m", feet=False), config={"rules": SI_RULES} | rain)
    assert (us.model.units.name, si.model.units.name) == ("CFS", "CMS")
    assert us.lift_stations and us.total_cost == pytest.approx(si.total_cost, rel=1e-9)
    laid, run = ("diameter", "invert_up", "invert_down"), ("swmm_flow", "swmm_fill")
    assert figures(us.network, *laid) == pytest.approx(figures(si.network, *laid), abs=1e-8)
    assert figures(us.network, *run) == pytest.approx(figures(si.network, *run), rel=0.005)
    assert us.flood_volume_m3 == si.flood_volume_m3 == 0  # so the pump passes the storm's peak
    assert not [warning for warning in us.warnings if "unit" in warning]


def test_us_results_are_in_us_units_and_read_back():
    result = swmmopt.design(network("ft", feet=True), config={"units": "us"}, out="out")
    pipe, node = rows("out/pipes.csv")[0], rows("out/nodes.csv")[1]
    assert (pipe["length (ft)"], pipe["flow (ft³/s)"]) == ("400", "1.5")
    assert pipe["diameter (in)"] in ("8", "10", "12")
    assert float(pipe["shear (lb/ft²)"]) == pytest.approx(result.network.pipes[0].shear / 47.88026)
    assert (node["ground (ft)"], node["x (ft)"], node["area (acres)"]) == ("96", "400", "1")
    assert result.model.nodes[result.model.node_index("C")].position == (800, 0)
    page = Path("out/report.html").read_text("utf-8")
    assert " mm" not in page and "m³" not in page and "m/s" not in page
    assert result.to_dict()["settings"]["units"] == "us"
    laid = ("length", "diameter", "invert_up", "invert_down", "flow")
    for source in ("out", "out/ft_design.inp"):
        again = swmmopt.convert(source).network
        assert figures(again, *laid) == pytest.approx(figures(result.network, *laid))
        assert again.nodes[0].area == pytest.approx(2 * ACRE)


def test_headers_are_as_released_until_units_are_chosen():
    said = swmmopt.design(network("ft", feet=True), config={"rules": {"min_cover": 1}}, out="a")
    assert rows("a/pipes.csv")[0]["length"] == "121.92"
    assert any('units = "us"' in warning for warning in said.warnings)
    assert any("rules.min_cover as 1 m (3.28 ft)" in warning for warning in said.warnings)
    chosen = swmmopt.convert("a", "b", config={"units": "si"})
    assert rows("b/pipes.csv")[0]["length (m)"] == "121.92"
    assert chosen.to_dict()["pipes"] == chosen.pipes == 4


def test_a_failure_is_told_in_feet():
    config = {"units": "us", "rules": US_RULES | {"pumps": False}}
    with pytest.raises(swmmopt.InfeasibleError, match=r"\d ft down .*max_depth is 12 ft"):
        swmmopt.design(network("ft", feet=True), config=config)


@pytest.mark.slow
def test_layout_tells_a_us_models_violations_in_its_units(cli):
    nodes = "id,ground (ft),outlet,inflow (cfs)\nA,100,no,30\nB,98,no,0\nO,96,yes,0\n"
    pipes = "id,from,to,length (ft),diameter (in),invert_up (ft),invert_down (ft)\n"
    tables("net", nodes, pipes + "1,A,B,300,24,93,90\n2,B,O,300,6,90,88\n")
    swmmopt.convert("net", "net.inp", config={"units": "us"})
    Path("s.toml").write_text('[rules]\nlocked_pipes = ["2"]\n')
    said = cli("layout", "net.inp", "--config", "s.toml", status=3).stderr
    assert "breaks diameter_order: 0.5 against 2" in said
    assert "ft³" in said and "m³" not in said


@pytest.mark.parametrize(
    ("header", "inflow", "config", "expected"),
    [
        ("inflow", 1.2, {}, 'write "inflow (L/s)"'),
        ("inflow", 40, {}, 'write "inflow (L/s)"'),  # too much for any pipe
        ("inflow", 0.05, {"units": "us"}, '"ground", "inflow", "length" were read'),
        ("inflow", 0.05, {}, None),
        ("inflow (m3/s)", 1.2, {}, None),
    ],
)
def test_a_column_with_no_unit(header, inflow, config, expected):
    nodes = f"id,ground,outlet,{header}\nA,12,no,{inflow}\nB,11,no,{inflow}\nO,10,yes,\n"
    source = tables("net", nodes, "id,from,to,length\n1,A,B,60\n2,B,O,60\n")
    try:
        said = " ".join(swmmopt.design(source, config=config).warnings)
    except swmmopt.InfeasibleError as error:
        said = str(error)
    assert expected in said if expected else "no unit" not in said


@pytest.mark.slow
def test_a_default_design_keeps_within_the_default_fill_in_swmm():
    swmmopt.example("marsh")
    assert max(figures(swmmopt.design("marsh").network, "swmm_fill")) < 0.85
    brim = swmmopt.design("marsh", config={"rules": {"max_fill": 0.85}})
    assert max(figures(brim.network, "fill")) > 0.84
    assert any("fuller than" in warning for warning in brim.warnings)


def test_a_storm_with_no_model_follows_the_units():
    swmmopt.storm(config={"units": "us", "storm": STORM}, out="out")
    assert "in/h" in Path("out/storm.csv").read_text("utf-8")
