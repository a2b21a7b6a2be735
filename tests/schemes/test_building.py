"""A scheme file builds the model that it was written from, and the same works in a later one."""

import csv
import json
import re
from pathlib import Path

import pytest
from measures.town import town, town_text
from small_models import PLAIN, STREET, flooded, problem, street, write

import swmmopt
from swmmopt import Scheme
from swmmopt.commands.source import open_model
from swmmopt.measures.base import MEASURES
from swmmopt.schemes.placing import named, place

MODELS = {"plain": {}, "feet": {"us": True, "newline": "\r\n"}, "kinematic": {"routing": "KINWAVE"}}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_work_on_offer_comes_back_from_its_file_to_the_byte(model):
    p, kinds = problem(*town(**MODELS[model])), set()
    for site, sizes in p.measures.sizes.items():
        for size in {sizes[0], sizes[len(sizes) // 2], sizes[-1]}:
            design, later = {site: size}, p.anew()
            if p.measures.needs_storage(site, size):
                design["tank", p.measures.node_of(site)] = 100.0
            placed = place(Scheme.load(named(design, p.measures).save("s.toml")), later.measures)
            assert (placed.designs, placed.warnings) == ((design,), ())
            built, again = (each.built(design)[0].document.to_bytes() for each in (p, later))
            assert built == again
            assert later.measures.investment(design) == p.measures.investment(design)
            kinds.add(site[0])
    absent = {"control"} if model == "kinematic" else set()
    assert kinds == {measure.kind for measure in MEASURES} - absent


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", "feet"])
def test_price_of_an_unedited_scheme_is_the_rehab_that_wrote_it(model):
    path, config = town(**MODELS[model])
    found = swmmopt.rehab(
        path, out="found", config=config | {"stress": PLAIN["stress"]}, uplift=30, max_sims=8
    )
    priced = swmmopt.price(path, "found/scheme.toml", out="priced", config=config, uplift=30)
    assert found.works and (priced.objective, priced.works) == (found.objective, found.works)
    for name in ("town_rehab.inp", "storms/1_storm.inp", "scheme.toml"):
        assert Path("priced", name).read_bytes() == Path("found", name).read_bytes()
    assert priced.model == "town_rehab.inp" and Path("priced/report.html").exists()
    assert (
        "ft2" in (text := Path("found/scheme.toml").read_text().split("format")[1]) or " in" in text
    ) == (model == "feet")


OWN = [
    {"kind": "tank", "id": "j2", "area": 123.4},
    {"kind": "pipe", "id": "P3", "diameter": "525 mm", "barrels": 2},
    {"kind": "control", "id": "BOX", "loss": 7.5},
    {"kind": "relief", "id": "P1", "diameter": 0.225, "barrels": 2, "start_invert": 10.3},
    {"kind": "relief", "id": "J2", "to": "J4", "diameter": 0.25, "length": 321},
    {"kind": "channel", "id": "DITCH", "width": 0.9},
    {
        "kind": "offline_tank",
        "id": "J3",
        "area": 77,
        "floor": 7,
        "crest": 10,
        "weir": 3,
        "pump": "25 L/s",
    },
    {"kind": "regulator", "id": "SPILL", "crest": 9.33},
    {"kind": "regulator", "id": "SPILL", "length": 1.7},
    {"kind": "pump", "id": "LIFT", "capacity": 0.2},
    {"kind": "green", "id": "S1", "type": "rain garden", "area": 55},
]


def test_sizes_that_no_search_would_offer_are_built_as_they_are_written():
    path, _ = town()
    result = swmmopt.price(path, Scheme(OWN), out="out")
    model = open_model("out/town_rehab.inp").model

    def link(name):
        return model.links[model.link_index(name)]

    def node(name):
        return model.nodes[model.node_index(name)]

    assert node("J2").row.tokens[7] == "123.4"
    assert (link("P3").section.height, link("P3").section.barrels) == (0.525, 2)
    assert model.entry_loss(link("BOX")) == 7.5
    beside, route = link("P1_relief"), link("J2_J4_relief")
    assert (beside.section.height, beside.section.barrels, beside.invert_up) == (0.225, 2, 10.3)
    assert (route.length, model.nodes[route.down].id) == (321, "J4")
    assert link("DITCH").section.width == 0.9
    assert (node("J3_tank").invert, link("J3_tank_in").invert_up) == (7, 10)
    assert link("J3_tank_in").section.width == 3
    assert model.document.named("CURVES", "J3_tank_curve")[-1].tokens[-1] == "0.025"
    assert (link("SPILL").invert_up, link("SPILL").section.width) == pytest.approx((9.33, 1.7))
    assert model.document.named("LID_USAGE", "S1")[0].tokens[3] == "55"
    costs = {work.kind: work.cost for work in result.works}
    assert costs["tank"] == pytest.approx(16923 + 318.4 * (123.4 * 2.5) ** 0.65)
    assert costs["pipe"] == pytest.approx(2 * 100 * (40.69 * 0.525 + 208.06 * 0.525**2))
    assert costs["pump"] == pytest.approx(30_000 + 250_000 * 0.05**0.7)
    assert result.flood_volume_m3[1] == pytest.approx(
        sum(flooded("out/town_rehab.inp").values()), abs=1.5
    )
    again = swmmopt.price(path, "out")
    assert (again.objective, again.works) == (result.objective, result.works)


@pytest.mark.slow
def test_a_drawn_scheme_gets_a_file_that_builds_it_and_says_what_is_left_out():
    path, _ = town()
    swmmopt.price(path, Scheme(OWN), out="built")
    text = (
        Path("built/town_rehab.inp")
        .read_text()
        .replace("P5 J5 OUT 100.000 0.013", "P5 J5 OUT 100.000 0.02")
    )
    drawn = swmmopt.price(path, write(text, "drawn.inp"), out="drawn")
    assert drawn.unpriced and drawn.model is None and not list(Path("drawn").glob("*.inp"))
    assert re.search(
        r"^# Left out.*\[CONDUITS\] differs", Path("drawn/scheme.toml").read_text(), re.M
    )
    again = swmmopt.price(path, "drawn/scheme.toml")
    assert len(again.works) == len(OWN) and not again.unpriced
    assert again.cost.works == pytest.approx(drawn.cost.works, rel=1e-6)


def test_a_later_calibration_gets_the_same_works_and_keeps_its_own_figures():
    """An option is drawn in the old model, and an off-line tank is laid out from its run."""
    path, config = town()
    works = [{"kind": "option", "id": "bypass"}, {"kind": "offline_tank", "id": "J1", "area": 100}]
    first = swmmopt.price(path, Scheme(works), config=config, out="first")
    later = (
        town_text()
        .replace("3.0000 70 ", "3.0000 30 ")
        .replace("P3 J3 POND 100.000 0.013", "P3 J3 POND 100.000 0.015")
    )
    assert later.count("0.015") == 1 and "3.0000 30 " in later
    second = swmmopt.price(write(later, "later.inp"), "first", config=config, out="second")
    built = Path("second/later_rehab.inp").read_text()
    assert "3.0000 30 " in built and "0.015" in built and "EXTRA NEW WELL" in built
    assert second.baseline_damage < first.baseline_damage
    assert second.cost.works == pytest.approx(first.cost.works)
    tanks = [(r.works[0].crest_m, r.works[0].invert_m, r.works[0].weir_m) for r in (first, second)]
    assert tanks[0] == tanks[1]
    fresh = swmmopt.price("later.inp", Scheme(works[1:])).works[0]
    assert (fresh.crest_m, fresh.invert_m, fresh.weir_m) != tanks[0]
    assert any("bypass.inp also differs" in w and "SUBCATCHMENTS" in w for w in second.warnings)


def test_a_funded_work_is_shown_with_its_price_and_is_in_no_total(run):
    tank, pipe = (
        {"kind": "tank", "id": "J1", "area": 100},
        {"kind": "pipe", "id": "P1", "diameter": 0.4},
    )
    config = {"storms": [{"return_period": 10}]}
    paid = swmmopt.price(street(), Scheme([tank, pipe]), config=config)
    funded = swmmopt.price(
        street(), Scheme([tank, pipe | {"funded": True}]), config=config, out="out"
    )
    price = 100 * (40.69 * 0.4 + 208.06 * 0.4**2)
    assert [(w.cost, w.funded) for w in funded.works][1] == (pytest.approx(price), True)
    assert (funded.cost.pipes, funded.cost.tanks) == (0, paid.cost.tanks)
    assert funded.cost.upkeep == pytest.approx(paid.cost.upkeep * paid.cost.tanks / paid.cost.works)
    assert funded.objective == pytest.approx(sum(vars(funded.cost).values()))
    assert (funded.baseline_damage, funded.cost.damage) == (paid.baseline_damage, paid.cost.damage)
    assert json.loads(Path("out/result.json").read_text())["works"][1]["funded"] is True
    rows = list(csv.DictReader(Path("out/works.csv").read_text("utf-8-sig").splitlines()))
    assert [row["funded"] for row in rows] == ["no", "yes"]
    assert "Funded by others" in Path("out/report.html").read_text("utf-8")
    assert f"({price:,.0f})" in run("price", "street.inp", "out").stdout


def test_a_bare_figure_in_a_model_in_feet_is_in_si_and_draws_a_warning():
    text = '[[works]]\nkind = "tank"\nid = "J1"\narea = 300\n'
    result = swmmopt.price(street({"FLOW_UNITS": "CFS"}), write(text, "s.toml"))
    assert result.works[0].after == pytest.approx(300)
    assert any("area = 300 of tank J1 as m²" in warning for warning in result.warnings)


def test_files_and_drawn_models_stand_side_by_side():
    wider = street(path="wider.inp", XSECTIONS=STREET["XSECTIONS"].replace("0.3", "0.5"))
    Scheme([{"kind": "tank", "id": "J1", "area": 100}], "<b>Tank</b>").save("tank.toml")
    result = swmmopt.price(street(), "tank.toml", wider, Scheme(name="Nothing"), out="out")
    assert [each.name for each in result.schemes] == ["<b>Tank</b>", "wider.inp", "Nothing"]
    assert result.schemes[2].objective == result.baseline_damage
    assert len(list(Path("out/schemes").glob("*/scheme.toml"))) == 3
    assert len(list(Path("out/schemes").glob("*/*.inp"))) == 2
    assert "<b>Tank" not in Path("out/report.html").read_text("utf-8")


def test_pricing_a_folder_s_own_scheme_into_it_keeps_that_file():
    swmmopt.price(street(), Scheme([{"kind": "tank", "id": "J1", "area": 100}]), out="out")
    mine = Path("out/scheme.toml").read_text().replace("area = 100", "# my note\narea = 200")
    swmmopt.price("street.inp", write(mine, "out/scheme.toml"), out="out", force=True)
    assert Path("out/scheme_kept.toml").read_text() == mine
    assert Scheme.load("out").works[0].area == 200
