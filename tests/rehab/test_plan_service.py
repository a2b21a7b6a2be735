"""Service rules, each confirmed by the engine's own report on the written model."""

import json
from pathlib import Path

import pytest
from small_models import RAIN, flooded, report, street, table, write

import swmmopt

pytestmark = pytest.mark.slow

WRITTEN = "o/street_rehab.inp"
# Damage so cheap that only a rule can make anything worth building.
HARMLESS = {"damage": {"classes": {"average": 0.01}}}


def solve(service, path=None, config=HARMLESS, runs=40, **flags):
    config = {**config, "service": service, "search": {"explain_runs": 0}}
    return swmmopt.rehab(
        path or street(), out="o", force=True, config=config, max_sims=runs, workers=1, **flags
    )


def outfall_peak(path):
    return float(table(report(path), "Node Inflow Summary")["OUT"][2])


def test_without_a_rule_nothing_is_built_against_harmless_floods():
    assert solve({}, runs=6).works == ()


def test_no_flooding():
    assert not solve({"no_flooding": True}).violations
    assert flooded("street.inp")
    assert not any(flooded(WRITTEN).values())


def test_an_exempt_node_may_flood():
    assert solve({"no_flooding": True, "exempt": ["J*"]}, runs=6).works == ()


def test_no_flooding_up_to_a_return_period_lets_rarer_storms_flood():
    idf = {"a": 930, "m": 0.3, "b": 9, "c": 0.8, "duration": 30}
    storms = [{"return_period": period, **idf} for period in (2, 100)]
    result = solve({"no_flooding_up_to": 2}, street(**RAIN), HARMLESS | {"storms": storms}, 60)
    often, rare = sorted(Path("o/storms").glob("*.inp"))
    assert result.storms[0].flood_volume_m3[0] > 0
    assert not any(flooded(often).values())
    assert any(flooded(rare).values())


def test_freeboard():
    assert not solve({"freeboard": 0.5}).violations
    depths = table(report(WRITTEN), "Node Depth Summary")
    assert all(float(depths[node][2]) <= 1.505 for node in ("J1", "J2", "J3"))


@pytest.mark.parametrize("cap", ["today", 0.05])
def test_a_cap_on_the_outfalls_peak(cap):
    free = solve({}, config={}, runs=12)
    today = outfall_peak("street.inp")
    assert outfall_peak(WRITTEN) > 1.1 * today  # left alone, it sends the water downstream
    capped = solve({"outfall_peak": cap}, config={})
    assert not capped.violations
    assert outfall_peak(WRITTEN) <= (today if cap == "today" else cap) + 0.001
    assert free.objective < capped.objective < capped.baseline_damage


def test_tanks_must_empty_in_time():
    """300 m³ held to 20 L/s take hours to drain."""
    rule = {"outfall_peak": 0.03}
    assert not solve(rule | {"empty_within": 24}).violations
    missed = solve(rule | {"empty_within": 0.5}).violations
    assert missed
    assert {miss.rule for miss in missed} <= {"empty_within", "outfall_peak"}


def test_rules_that_cannot_be_met_exit_3_with_the_nearest_design(cli):
    write('[service]\nno_flooding = true\n[tanks]\nmax_area = 50\nallow = ["J1"]', "s.toml")
    flags = ("--config", "s.toml", "--measures", "tanks", "--out", "o", "--workers", 1)
    done = cli("rehab", street(), *flags, status=3)
    assert "J1" in done.stderr.partition("error:")[2]
    result = json.loads(Path("o/result.json").read_text("utf-8"))
    assert [work["id"] for work in result["works"]] == ["J1"]
    assert [(v["rule"], v["node"]) for v in result["violations"]] == [("no_flooding", "J1")]
    assert 0 < flooded(WRITTEN)["J1"] < flooded("street.inp")["J1"]
