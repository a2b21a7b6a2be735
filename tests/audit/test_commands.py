"""Findings reach the results, and no work answers a data error."""

import json
from pathlib import Path

import pytest
from faulty_models import TOWN

import swmmopt

PIT = TOWN.set("JUNCTIONS", "J18", 1, 0)


def saved(text, name="m.inp"):
    Path(name).write_text(text)
    return name


@pytest.mark.slow
def test_check_shows_the_damage_of_an_error_apart():
    result = swmmopt.check(saved(PIT), out="out")
    record = json.loads(Path("out/result.json").read_text("utf-8"))
    (finding,) = record["findings"]
    assert (finding["kind"], finding["elements"]) == ("wrong_level", ["J18"])
    assert finding["message"] in record["warnings"]
    by_node = {row.node: row.damage[0] for row in result.flooding}
    assert record["data_error_damage"][0] == pytest.approx(by_node["J18"])
    assert record["baseline_damage"] == pytest.approx(sum(by_node.values()))
    assert record["objective"] == pytest.approx(sum(record["cost"].values()))
    page = Path("out/report.html").read_text("utf-8")
    assert "The model has data errors, at J18" in page
    assert "Data error" in Path("out/figures/plan.svg").read_text("utf-8")


@pytest.mark.slow
def test_rehab_cures_the_real_floods_and_leaves_the_error():
    config = {"service": {"no_flooding": True}}
    result = swmmopt.rehab(saved(PIT), config=config, max_sims=8, workers=1)
    assert result.works
    assert not {work.id for work in result.works} & {"J18", "J23", "C18", "C23"}
    assert "J18" not in {miss.node for miss in result.violations}
    assert result.cost.damage >= result.data_error_damage[1] > 0.99 * result.data_error_damage[0]
    assert result.history[0][1] == pytest.approx(result.baseline_damage)
    assert result.history[-1][1] == pytest.approx(result.objective)


@pytest.mark.slow
def test_a_vouched_flood_gets_works_but_a_tank_that_stays_full_is_not_empty():
    options = {"max_sims": 6, "workers": 1, "measures": "tanks"}
    config = {"audit": {"vouched": ["J18"]}, "tanks": {"allow": ["J18"]}}
    result = swmmopt.rehab(saved(PIT), config=config, **options)
    assert [work.id for work in result.works] == ["J18"]
    assert result.data_error_damage == (0, 0)
    config["service"] = {"empty_within": 2}
    assert not swmmopt.rehab("m.inp", config=config, **options).works


def test_price_audits_what_the_scheme_changed():
    result = swmmopt.price(saved(PIT), saved(PIT.set("XSECTIONS", "C7", 2, 600), "new.inp"))
    assert [(f.kind, f.elements) for f in result.findings] == [
        ("wrong_level", ("J18",)),
        ("wrong_size", ("C7",)),
    ]
    assert all(finding.message in result.warnings for finding in result.findings)


def test_a_finding_of_one_storm_names_it():
    storms = [{"return_period": 2}, {"return_period": 500, "uplift": 900}]
    findings = swmmopt.check(saved(TOWN), config={"storms": storms}).findings
    (finding,) = [finding for finding in findings if finding.kind == "rain_amount"]
    assert "(in storm T500)" in finding.message


def test_overflow_under_an_inlet_that_the_engine_drops_is_a_flood():
    road = (
        TOWN.add("JUNCTIONS", "ROAD 22.9 0.3")
        .add("OUTFALLS", "SAG 22.7 FREE")
        .add("CONDUITS", "LANE ROAD SAG 50 0.016 0 0")
        .add("XSECTIONS", "LANE TRAPEZOIDAL 0.3 5 1 1")
        .add("INLET_USAGE", "LANE GRID J7")
    )
    volumes = [
        {row.node: row.volume_m3[0] for row in swmmopt.check(saved(text)).flooding}.get("J7")
        for text in (
            TOWN,
            road.add("INLETS", "GRID GRATE 0.6 0.4 P_BAR-50"),
            road.add("INLETS", "GRID DROP_GRATE 0.6 0.4 P_BAR-50"),
        )
    ]
    assert volumes[1] == pytest.approx(volumes[0], rel=0.02)
    assert volumes[2] is None
