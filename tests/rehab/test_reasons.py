"""Why a flood is left or a rule is missed. Each remedy is applied, and run on the engine."""

import re

import pytest
import rehab_remedies
from small_models import PLAIN, STREET, flooded, street

import swmmopt

pytestmark = pytest.mark.slow

WIDE = STREET["XSECTIONS"].replace("0.3", "0.8")
NO_PONDS = {"ALLOW_PONDING": "NO", "END_TIME": "01:30"}


def rehab(path, config=None, **flags):
    return swmmopt.rehab(path, workers=1, config=PLAIN | (config or {}), **{"max_sims": 4} | flags)


def cured(path, result):
    """The model's floods by the engine's own report, with the worst flood's cure built."""
    with swmmopt.Study(path, PLAIN, workers=1) as study:
        scheme = rehab_remedies.with_cure(study, result.scheme, result.remaining[0].cure)
        study.evaluate([scheme])[0].save("cured", force=True)
    (written,) = (p for p in path.parent.glob("cured/*.inp"))
    return flooded(written)


def station(main, curve="PUMP3 0 0.4 10 0.3 16 0.15 20 0", options=None):
    """A well of 80 m³ under the wave, and a main of 500 m that climbs to 3 m above its rim."""
    return street(
        NO_PONDS | {"ROUTING_STEP": "2"} | (options or {}),
        JUNCTIONS="J2 9 2 0 80\nJ3 15 2",
        OUTFALLS="OUT 14 FREE",
        STORAGE="J1 8 4 0 FUNCTIONAL 0 0 20",
        CONDUITS="MAIN J2 J3 500 0.012 0 0\nP3 J3 OUT 50 0.013 0 0",
        PUMPS="LIFT J1 J2 duty OFF 1 0.3",
        XSECTIONS=f"MAIN {main} 0 0\nP3 CIRCULAR 0.8 0 0 0",
        CURVES=f"duty {curve}",
        INFLOWS="J1 FLOW wave FLOW 1 0.6",
    )


def test_a_divider_floods_because_of_its_full_outlet_and_not_the_one_that_carries_most():
    """P2 takes 0.3 m³/s of its 1.3. SPILL gets the other 0.2, and can take 0.033."""
    path = street(
        NO_PONDS | {"FLOW_ROUTING": "KINWAVE"},
        JUNCTIONS="J1 10 2\nJ3 8 2",
        OUTFALLS="OUT 7 FREE\nBROOK 8 FREE",
        DIVIDERS="J2 9 SPILL CUTOFF 0.3 2",
        CONDUITS=STREET["CONDUITS"] + "\nSPILL J2 BROOK 100 0.013 0 0",
        XSECTIONS=WIDE + "\nSPILL CIRCULAR 0.2 0 0 0",
    )
    result = rehab(path, {"pipes": {"lock": ["SPILL"]}}, measures="pipes")
    (flood,) = result.remaining
    assert flood.reason.startswith("Pipe SPILL is at capacity; the settings of [pipes] lock SPILL")
    assert flood.remedy == "pipes.lock"
    assert cured(path, result) == {}


@pytest.mark.parametrize(
    ("main", "options"),
    [("FORCE_MAIN 0.15 120", {}), ("FORCE_MAIN 0.15 0.1", {"FORCE_MAIN_EQUATION": "D-W"})],
)
def test_a_narrow_force_main_is_blamed_and_not_its_pump(main, options):
    """At the pump's greatest head, 20 m, the main passes about 0.04 m³/s of the 0.3 that come."""
    path = station(main, options=options)
    result = rehab(path, measures="pipes")
    (flood,) = result.remaining
    assert flood.reason.startswith("Friction in force main MAIN holds pump LIFT back")
    assert flood.remedy.startswith("draw it larger") and "pumps" not in flood.remedy
    assert cured(path, result) == {}


def test_a_small_pump_on_a_wide_main_is_blamed_itself():
    path = station("FORCE_MAIN 0.5 120", "PUMP3 0 0.08 20 0")
    result = rehab(path, measures="pipes")
    assert result.remaining[0].reason.startswith("Pump LIFT is at capacity")
    assert cured(path, result) == {}


def test_a_cap_that_forbids_every_larger_pipe_is_named_and_more_runs_are_not_advised():
    path = street(NO_PONDS)
    result = rehab(path, {"service": {"outfall_peak": "today"}}, measures="pipes")
    flood = result.remaining[0]
    assert "more flow would take outfall OUT over its cap (service.outfall_peak)" in flood.reason
    assert flood.remedy.startswith("service.outfall_peak") and "--max-sims" not in flood.remedy
    assert cured(path, result) == {}


def test_a_cure_takes_in_the_pipes_below_that_could_not_carry_its_water():
    path = street(NO_PONDS, JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 2")
    result = rehab(path, {"damage": {"classes": {"average": 1}}}, measures="pipes")
    assert {work["id"] for work in result.remaining[0].cure} == {"P1", "P2", "P3"}
    assert cured(path, result) == {}


def test_a_cap_below_the_flow_of_the_least_orifice_names_it_and_one_that_will_do():
    """Under 1 m of head, 100 mm pass 0.65 × 0.00785 × 4.43 = 0.023 m³/s."""
    path = street(NO_PONDS, XSECTIONS=WIDE, INFLOWS="J1 FLOW wave FLOW 1 0.5")
    config = {"service": {"outfall_peak": 0.01}, "tanks": {"allow": ["J3"], "max_area": 300}}
    result = rehab(path, config, max_sims=12)
    assert [miss.rule for miss in result.violations] == ["outfall_peak"]
    (said,) = (text for text in result.warnings if "outfall_peak is missed at OUT" in text)
    (opening,) = re.findall(r'Try: controls.min_opening = "(.+?)"', said)
    assert not rehab(path, config | {"controls": {"min_opening": opening}}, max_sims=12).violations


def test_a_rule_that_is_set_already_is_no_remedy_and_its_miss_names_the_lock():
    path = street(NO_PONDS, XSECTIONS=WIDE + "\nP1 CIRCULAR 0.3 0 0 0")
    config = {"service": {"no_flooding": True}, "damage": {"classes": {"average": 0.01}}}
    result = rehab(path, config | {"pipes": {"lock": ["P1"]}}, measures="pipes")
    assert "pipes.lock" in result.remaining[0].remedy
    assert "no_flooding" not in result.remaining[0].remedy
    (said,) = (text for text in result.warnings if "no_flooding is missed at J1" in text)
    assert "lock P1" in said and "pipes.lock" in said
    assert not rehab(path, config, measures="pipes").violations


def test_a_well_that_pumps_to_a_basin_with_no_outfall_has_a_way_out():
    path = street(
        NO_PONDS,
        JUNCTIONS="J3 8 2",
        STORAGE="J1 5 2 0 FUNCTIONAL 0 0 20\nBASIN 9 2 0 FUNCTIONAL 0 0 2000",
        CONDUITS="P3 J3 OUT 100 0.013 0 0",
        PUMPS="LIFT J1 BASIN duty",
        XSECTIONS="P3 CIRCULAR 0.3 0 0 0",
        CURVES="duty PUMP2 9 0.1",
    )
    result = rehab(path, measures="pipes")
    assert result.remaining[0].reason.startswith("Pump LIFT is at capacity")
    assert cured(path, result) == {}
