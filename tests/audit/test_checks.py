"""Each fault is put into a sound town, and must be found there and nowhere else."""

import contextlib
from pathlib import Path

import networks
import pytest
from faulty_models import TOWN, Town
from hypothesis import given, settings
from hypothesis import strategies as st

from swmmopt import InputError
from swmmopt.audit import audit
from swmmopt.audit.registry import CHECKS
from swmmopt.commands.source import open_model
from swmmopt.inp.document import Document
from swmmopt.inp.read import parse_model

WORKS = Town.with_("ponds", "pumps", "regulators")
US, KINEMATIC = Town.with_("us"), Town.with_("kinematic")
HILL = TOWN.set("JUNCTIONS", "*", 1, lambda z: z + 300).set("OUTFALLS", "*", 1, lambda z: z + 300)
INFLOW = TOWN.add("TIMESERIES", "Q 0:00 0", "Q 0:30 0.05", "Q 1:00 0")
STREET = (
    TOWN.add("JUNCTIONS", "ROAD 22.9 0.3")
    .add("OUTFALLS", "SAG 22.7 FREE")
    .add("CONDUITS", "LANE ROAD SAG 50 0.016 0 0")
    .add("STREETS", "KERBED 5 0.15 3 0.016")
    .add("INLETS", "GRID GRATE 0.6 0.4 P_BAR-50", "HOLE DROP_GRATE 0.6 0.4 P_BAR-50")
)


def rain(*values, step="0:{:02}", minutes=5):
    rows = (f"NEW {step.format(i * minutes)} {value}" for i, value in enumerate(values))
    return TOWN.set("RAINGAGES", "GAUGE", 5, "NEW").add("TIMESERIES", *rows)


def level(town, node, invert):
    return town.set("JUNCTIONS", node, 1, invert)


# The model, the kind of finding, and its elements.
FAULTS = {
    "blank invert": (level(TOWN, "J18", 0), "wrong_level", "J18"),
    "blank invert in feet": (level(US, "J18", 0), "wrong_level", "J18"),
    "blank invert at a head": (level(HILL, "J30", 0), "wrong_level", "J30"),
    "two blank inverts": (level(level(HILL, "J18", 0), "J23", 0), "wrong_level", "J18 J23"),
    "no-data invert": (level(TOWN, "J18", -9999), "wrong_level", "J18"),
    "invert 5 m too low": (level(TOWN, "J18", 15.49), "wrong_level", "J18"),
    "invert 5 m too high": (level(TOWN, "J21", 25.21), "wrong_level", "J21"),
    "high invert below a head": (level(TOWN, "J28", 26.48), "wrong_level", "J28"),
    "tenfold invert": (level(TOWN, "J21", 202.1), "wrong_level", "J21"),
    "tenfold invert at a head": (level(KINEMATIC, "J30", 223.1), "wrong_level", "J30"),
    "outfall too high": (TOWN.set("OUTFALLS", "OUT1", 1, 26.96), "wrong_level", "OUT1"),
    "blank outfall": (HILL.set("OUTFALLS", "OUT1", 1, 0), "wrong_level", "OUT1"),
    "blank wet well": (WORKS.set("STORAGE", "J26", 1, 0), "wrong_level", "J26"),
    "invert 1.6 m too high": (level(TOWN, "J9", 21.53), "uphill_pipe", "C14"),
    "a level as offset": (TOWN.set("CONDUITS", "C18", 5, 20.49), "wrong_offset", "C18"),
    "a level as crest": (WORKS.set("WEIRS", "W26", 4, 22.05), "wrong_offset", "W26"),
    "negative offset": (TOWN.set("CONDUITS", "C18", 6, -0.9), "ignored_offset", "C18"),
    "millimetres": (TOWN.set("XSECTIONS", "C18", 2, 450), "wrong_size", "C18"),
    "inches": (US.set("XSECTIONS", "C18", 2, 18), "wrong_size", "C18"),
    "tenth of the size": (TOWN.set("XSECTIONS", "C18", 2, 0.045), "wrong_size", "C18"),
    "tenth at a head": (TOWN.set("XSECTIONS", "C30", 2, 0.03), "wrong_size", "C30"),
    "tenfold box": (
        TOWN.set("XSECTIONS", "C18", 1, "RECT_CLOSED")
        .set("XSECTIONS", "C18", 2, 6)
        .set("XSECTIONS", "C18", 3, 0.6),
        "oversized_pipe",
        "C18",
    ),
    "tenfold roughness": (TOWN.set("CONDUITS", "C18", 4, 0.13), "wrong_roughness", "C18"),
    "Strickler's K": (TOWN.set("CONDUITS", "C18", 4, 75), "wrong_roughness", "C18"),
    "tenth of the roughness": (TOWN.set("CONDUITS", "C18", 4, 0.0013), "wrong_roughness", "C18"),
    "force main with n for C": (
        TOWN.set("XSECTIONS", "C18", 1, "FORCE_MAIN").set("XSECTIONS", "C18", 3, 0.013),
        "wrong_roughness",
        "C18",
    ),
    "tenfold length": (TOWN.set("CONDUITS", "C18", 3, 902), "wrong_length", "C18"),
    "length in cm, and no map": (
        Town(TOWN.partition("[COORDINATES]")[0]).set("CONDUITS", "C18", 3, 9020),
        "wrong_length",
        "C18",
    ),
    "tenth of the length": (TOWN.set("CONDUITS", "C18", 3, 9.02), "doubtful_length", "C18"),
    "default length": (TOWN.set("CONDUITS", "C18", 3, 400), "doubtful_length", "C18"),
    "missing pipe": (TOWN.without("C18"), "no_outlet", "J18 J23"),
    "gate the wrong way": (
        TOWN.set("CONDUITS", "C30", 1, "J28")
        .set("CONDUITS", "C30", 2, "J30")
        .add("LOSSES", "C30 0 0 0 YES"),
        "no_outlet",
        "J30",
    ),
    "missing pump": (WORKS.without("P13"), "closed_storage", "J13"),
    "dead end": (
        TOWN.add("JUNCTIONS", "END 19.8 0.5")
        .add("CONDUITS", "STUB J7 END 20 0.013 1.2 0")
        .add("XSECTIONS", "STUB CIRCULAR 0.3 0 0 0"),
        "dead_end",
        "END",
    ),
    "missing pipe, kinematic": (KINEMATIC.without("C18"), "open_end", "J18"),
    "no ground": (TOWN.set("JUNCTIONS", "J19", 2, 0), "missing_ground", "J19"),
    "a level as depth": (HILL.set("JUNCTIONS", "J7", 2, 321.18), "ground_too_high", "J7"),
    "token area": (TOWN.set("JUNCTIONS", "J7", 5, 1), "nominal_ponded_area", "J7"),
    "tank with no depth": (WORKS.set("STORAGE", "J26", 2, 0), "empty_storage", "J26"),
    "pump never starts": (WORKS.set("PUMPS", "P13", 5, 19), "idle_outlet", "P13"),
    "US weir in SI": (
        WORKS.set("WEIRS", "W16", 5, 3.33).set("WEIRS", "W16", 4, 0.5),
        "wrong_regulator",
        "W16",
    ),
    "river on another datum": (
        TOWN.set("OUTFALLS", "OUT1", 2, "FIXED").set("OUTFALLS", "OUT1", 3, 21),
        "outfall_level",
        "OUT1",
    ),
    "a depth as stage": (
        HILL.set("OUTFALLS", "OUT1", 2, "FIXED").set("OUTFALLS", "OUT1", 3, 1.5),
        "outfall_level",
        "OUT1",
    ),
    "drop inlet in a street": (
        STREET.add("XSECTIONS", "LANE STREET KERBED").add("INLET_USAGE", "LANE HOLE J7"),
        "dropped_inlet",
        "LANE",
    ),
    "pond under an inlet": (
        STREET.add("XSECTIONS", "LANE STREET KERBED")
        .add("INLET_USAGE", "LANE GRID J7")
        .option("ALLOW_PONDING", "YES")
        .set("JUNCTIONS", "J7", 5, 900),
        "ponding_under_inlet",
        "J7",
    ),
    "parabolic seepage": (
        TOWN.add("STORAGE", "BOWL 20 2 0 PARABOLIC 9 7 2 0 0 12"),
        "parabolic_seepage",
        "BOWL",
    ),
    "nan with no area": (
        TOWN.set("SUBCATCHMENTS", "S2", 3, 0)
        .set("SUBCATCHMENTS", "S2", 5, "-nan")
        .set("INFILTRATION", "S2", 1, "NaN")
        .set("SUBCATCHMENTS", "S3", 7, "inf"),
        "not_a_number",
        "S2 S3",
    ),
    "two inflows": (TOWN.add("DWF", "J5 FLOW 0.002", "J5 FLOW 0.003"), "repeated_row", "J5"),
    "events": (TOWN.add("EVENTS", "06/01/2024 0:40 06/01/2024 3:00"), "skipped_period", ""),
    "late report": (
        TOWN.option("REPORT_START_DATE", "06/01/2024").option("REPORT_START_TIME", "1:00"),
        "late_reporting",
        "",
    ),
    "rain off": (
        INFLOW.add("INFLOWS", "J5 FLOW Q").option("IGNORE_RAINFALL", "YES"),
        "ignored_water",
        "",
    ),
    "vast manholes": (TOWN.option("MIN_SURFAREA", 200), "hidden_storage", ""),
    "long steps": (
        TOWN.option("LENGTHENING_STEP", "0:05:00")
        .option("ROUTING_STEP", "0:03:00")
        .option("WET_STEP", "0:05:00"),
        "hidden_storage",
        "",
    ),
    "least slope": (KINEMATIC.option("MIN_SLOPE", 2), "steepened_conduit", None),
    "no units": (US.without("FLOW_UNITS"), "default_units", ""),
    "ends in the flood": (TOWN.option("END_TIME", "0:42"), "ends_early", None),
    "ends in the storm": (TOWN.option("END_TIME", "0:15"), "rain_cut_short", "GAUGE"),
    "rain of another year": (
        rain(20, 40, 20, step="06/01/2023 0:{:02}").add("DWF", "J5 FLOW 0.002"),
        "no_rain",
        "GAUGE",
    ),
    "nothing to drain": (TOWN.set("SUBCATCHMENTS", "*", 3, 0), "no_water", ""),
    "short interval": (rain(20, 40, 60, 20, minutes=15), "rain_interval", "GAUGE"),
    "intensity as volume": (TOWN.set("RAINGAGES", "GAUGE", 1, "VOLUME"), "rain_amount", "GAUGE"),
    "running total": (rain(1, 2, 4, 9, 16, 21, 24, 25, 26), "rain_amount", "GAUGE"),
    "depths as a total": (
        rain(1, 2, 7, 5, 3, 2, 1).set("RAINGAGES", "GAUGE", 1, "CUMULATIVE"),
        "rain_amount",
        "GAUGE",
    ),
    "inches as mm": (rain(0.5, 1.1, 3.3, 1.3, 0.4), "rain_amount", "GAUGE"),
    "inflow of another year": (
        TOWN.add("TIMESERIES", "Q 01/01/2020 0:00 1", "Q 1:00 1").add("INFLOWS", "J5 FLOW Q"),
        "missed_inflow",
        "J5",
    ),
    "units factor": (INFLOW.add("INFLOWS", "J5 FLOW Q FLOW 0.001 1"), "ignored_factor", "J5"),
    "own outlet": (TOWN.set("SUBCATCHMENTS", "S2", 2, "S2"), "lost_runoff", "S2"),
    "no width": (TOWN.set("SUBCATCHMENTS", "S2", 5, 0), "lost_runoff", "S2"),
    "fractions": (TOWN.set("SUBCATCHMENTS", "*", 4, lambda p: p / 100), "imperviousness", ""),
    "m² as ha": (
        TOWN.set("SUBCATCHMENTS", "S30", 3, 5000).set("SUBCATCHMENTS", "S30", 5, 700),
        "vast_subcatchment",
        "S30",
    ),
}
# A run may also be unsound because of the fault.
FOLLOWING = {"continuity", "node_imbalance", "unstable_link", "ends_early"}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_where_it_is(audited, fault):
    text, kind, elements = FAULTS[fault]
    found = {f.kind: f for f in audited(text)[2].findings}
    assert set(found) - FOLLOWING == {kind} - FOLLOWING, [f.message for f in found.values()]
    assert elements is None or set(found[kind].elements) == set(elements.split())
    assert found[kind].error == CHECKS[kind].error


@pytest.mark.slow
@pytest.mark.parametrize("extra", [(), ("kinematic",), ("us", "ponding")])
@pytest.mark.parametrize("seed", range(3))
def test_a_sound_model_has_no_findings(audited, seed, extra):
    model, _, found = audited(networks.generate(30, seed, networks.ELEMENTS + extra))
    assert not found.warnings
    assert not audit(model).findings


SOUND = {
    "inverted siphon": TOWN.set("JUNCTIONS", "J18", 1, 14.49).set("JUNCTIONS", "J18", 2, 7.75),
    "throttle pipe": TOWN.set("XSECTIONS", "C18", 2, 0.15),
    "pipe drawn backwards": TOWN.set("CONDUITS", "C27", 1, "J22").set("CONDUITS", "C27", 2, "J27"),
    "soakaway": WORKS.without("R26", "W26", "J26").add(
        "STORAGE", "J26 20.82 1.83 0 FUNCTIONAL 0 0 2000 0 0 100 20 0.2"
    ),
    "events that hold the storm": TOWN.add("EVENTS", "06/01/2024 0:00 06/01/2024 2:00"),
    "inlet": STREET.add("XSECTIONS", "LANE STREET KERBED").add("INLET_USAGE", "LANE GRID J7"),
    "lengthening that the routing step limits": TOWN.option("LENGTHENING_STEP", 300),
    "unused junction": TOWN.add("JUNCTIONS", "SPARE 0 0"),
}


@pytest.mark.parametrize("oddity", SOUND)
def test_what_is_odd_but_real_is_not_a_finding(audited, oddity):
    assert not audited(SOUND[oddity])[2].findings


@pytest.mark.parametrize("sample", ["district", "estate", "hillside", "village"])
def test_the_samples_are_sound(audited, sample):
    path = Path(__file__).parents[2] / "sample_models" / sample / f"{sample}.inp"
    assert not audited(path.read_text("utf-8"))[2].findings


def test_a_step_that_is_too_long_shows_in_the_run(audited):
    text = TOWN.option("VARIABLE_STEP", 0).option("ROUTING_STEP", 60).option("MAX_TRIALS", 2)
    text = text.option("END_TIME", "3:00")
    found = {f.kind: f for f in audited(text.add("REPORT", "FLOWSTATS NO"))[2].findings}
    assert {"continuity", "node_imbalance", "unstable_link"} <= set(found)


@pytest.mark.parametrize(
    "fault",
    ["blank invert", "invert 5 m too high", "tenth of the size", "Strickler's K", "missing pipe"],
)
def test_the_floods_of_an_error_are_those_that_go_when_it_is_mended(audited, fault):
    model, run, found = audited(FAULTS[fault][0])
    mended = audited(TOWN)[1]
    new = {n for n in range(len(model.nodes)) if run.flood_volume[n] > 1 >= mended.flood_volume[n]}
    assert found.flooded == new != set()


def test_an_error_that_the_user_vouches_for_is_real(audited):
    text = FAULTS["blank invert"][0].add("TAGS", "Node J18 surveyed")
    found = audited(text, audit={"vouched": ["tag:surveyed"]})[2]
    assert not (found.error_nodes or found.error_links or found.flooded)
    assert "wrong_level" not in [f.kind for f in found.findings]


def test_without_a_run_the_file_alone_is_checked():
    Path("m.inp").write_text(FAULTS["blank invert"][0])
    model = open_model("m.inp").model
    found = audit(model)
    assert found.error_nodes == {model.node_index("J18")}
    assert {model.links[k].id for k in found.error_links} == {"C18", "C23"}


ROWS = [i for i, line in enumerate(WORKS.split("\n")) if line and line[0] != "["]
ODD = ["0", "-1", "1e-300", "1e300", "*", "x", '""', "0:00", "13/45/2020"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.sampled_from(ROWS), st.integers(1, 8), st.sampled_from(ODD)), max_size=4)
)
def test_no_model_that_opens_breaks_the_audit(changes):
    lines = [line.split() for line in WORKS.split("\n")]
    for row, position, token in changes:
        lines[row][min(position, len(lines[row]) - 1)] = token
    document = Document.from_bytes("\n".join(map(" ".join, lines)).encode(), "m.inp")
    with contextlib.suppress(InputError):
        assert all(finding.message for finding in audit(parse_model(document, Path())).findings)


def test_the_manual_lists_every_kind():
    page = (Path(__file__).parents[2] / "docs/audit.md").read_text("utf-8")
    assert [kind for kind in CHECKS if f"`{kind}`" not in page] == []
