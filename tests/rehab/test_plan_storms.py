"""Several storms, and whole-life cost."""

import math
import tomllib
from pathlib import Path

import pytest
from small_models import PLAIN, RAIN, flooded, street

import swmmopt
from swmmopt.economics import annual_weights, annuity_factor

IDF = {"a": 930, "m": 0.2, "b": 9, "c": 0.8, "duration": 30}
STORMS = [{"return_period": period, **IDF} for period in (2, 10, 100)]


def test_annuity_factor_matches_interest_tables():
    assert annuity_factor(0.05, 20) == pytest.approx(12.4622, abs=1e-4)
    assert annuity_factor(0.035, 50) == pytest.approx(23.4556, abs=1e-4)
    assert annuity_factor(0.0, 30) == 30


def test_expected_annual_damage_matches_a_hand_calculation():
    """Damages 100, 1,000 and 5,000 at 2, 10 and 100 years: 0.4 × 550 + 0.09 × 3,000 + 50."""

    def expected(harmless):
        weights = annual_weights([2, 10, 100], harmless)
        return sum(w * d for w, d in zip(weights, (100, 1000, 5000), strict=True))

    assert expected(None) == pytest.approx(540)
    assert expected(1) == pytest.approx(540 + 0.5 * 50)


@pytest.mark.slow
def test_whole_life_cost_matches_a_hand_calculation_from_the_engines_reports():
    def damage(path):
        floods = [(volume, max(500, volume / 1.4)) for volume in flooded(path).values()]
        return sum(a * 3041 * (1 - math.exp(-4.89 * v / a / 1.4)) ** 2 for v, a in floods)

    config = {
        "storms": STORMS,
        "damage": {"land_use": "industrial"},
        "economics": {"horizon": 20, "discount_rate": 5, "upkeep": 1},
        "tanks": {"allow": ["J1"], "step": 300, "max_area": 300},
        **PLAIN,
    }
    path = street({"ALLOW_PONDING": "NO", "END_TIME": "1:30"}, **RAIN)
    result = swmmopt.rehab(path, out="o", config=config, measures="tanks", max_sims=9, workers=1)
    often, rare, rarest = (damage(model) for model in sorted(Path("o/storms").glob("*.inp")))
    annual = 0.4 * (often + rare) / 2 + 0.09 * (rare + rarest) / 2 + 0.01 * rarest
    tank = 16923 + 318.4 * 600**0.65
    assert result.to_dict()["expected_annual_damage"][1] == pytest.approx(annual, rel=0.01)
    assert result.cost.upkeep == pytest.approx(0.01 * tank * 12.4622, rel=1e-4)
    assert result.objective == pytest.approx(tank + 12.4622 * (annual + 0.01 * tank), rel=0.01)


@pytest.mark.slow
def test_the_scheme_for_three_storms_costs_less_than_that_for_any_one():
    swmmopt.example("district")
    config = tomllib.loads(Path("three-storms.toml").read_text("utf-8"))
    config |= PLAIN
    flags = {"workers": 1, "batch": 2}
    together = swmmopt.rehab("district.inp", config=config, max_sims=90, **flags)
    assert all(storm.worst_level_rise_m <= 0.02 for storm in together.storms)
    for k, storm in enumerate(config["storms"]):
        alone = {key: config[key] for key in ("tanks", "damage", *PLAIN)} | {"storm": storm}
        swmmopt.rehab("district.inp", out=f"s{k}", config=alone, max_sims=30, **flags)
        priced = swmmopt.price("district.inp", f"s{k}/district_rehab.inp", config=config)
        assert together.objective < priced.objective


def test_a_guard_broken_in_only_the_rarest_storm_counts():
    """A wider P1 brings J2 more than it can pass, but only under the heavy rain."""
    sections = RAIN | {
        "SUBCATCHMENTS": "S1 G J1 1 80 400 2 0",
        "JUNCTIONS": "J1 10 2 0 0 500\nJ2 9 1.2 0 0 500\nJ3 8 2 0 0 500",
    }
    wider = "P1 CIRCULAR 0.6 0 0 0 1\nP2 CIRCULAR 0.3 0 0 0 1\nP3 CIRCULAR 0.3 0 0 0 1"
    storms = [{**IDF, "return_period": 1, "a": 300}, {**IDF, "return_period": 100}]
    changed = street(path="wider.inp", **sections, XSECTIONS=wider)
    result = swmmopt.price(street(**sections), changed, config={"storms": storms})
    assert [(v.rule, v.node, v.storm) for v in result.violations] == [
        ("level_rise", "J2", result.storms[1].name)
    ]
