"""What is locked, or cannot be sized, stays where it is and is named."""

from pathlib import Path

import pytest
from sewer_trees import faults, geometry, random_tree, sections

import swmmopt
from swmmopt import InputError

RULES = {
    "diameters": [0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9],
    "max_fill": 0.85,
    "min_velocity": 0.6,
    "max_velocity": 4.0,
    "min_cover": 1.2,
    "max_depth": 6.0,
    "min_slope": 0.0005,
}
MAINS = ("Main1", "Main2", "Main3")


def estate(extra="", rules=None, **options):
    swmmopt.example("estate")
    Path("m.inp").write_text(Path("estate.inp").read_text() + extra)
    rules = RULES | {"locked_pipes": ["tag:existing"]} | (rules or {})
    return swmmopt.size("m.inp", config={"rules": rules, "size": options}, out="out")


@pytest.mark.slow
def test_a_new_estate_joins_an_existing_sewer():
    result = estate()
    assert result.held == dict.fromkeys(MAINS, "locked")
    assert faults("m.inp", "out/m_size.inp", RULES, locked=MAINS) == []
    assert [pipe.id for pipe in result.pipes] == [f"New{n}" for n in range(1, 7)]


@pytest.mark.slow
def test_a_locked_node_keeps_its_line():
    estate(locked_nodes=["E2"], rules={"min_cover": 0.8})
    assert sections("out/m_size.inp")["JUNCTIONS"]["E2"] == sections("m.inp")["JUNCTIONS"]["E2"]
    assert faults("m.inp", "out/m_size.inp", RULES | {"min_cover": 0.8}, locked=MAINS) == []


@pytest.mark.parametrize("offsets", ["DEPTH", "ELEVATION"])
def test_a_locked_pipe_keeps_its_end_when_the_node_under_it_sinks(offsets):
    text = random_tree(2, 3, "steep", offsets=offsets)
    Path("m.inp").write_text(text.replace("P3 CIRCULAR 0.300", "P3 CIRCULAR 0.500"))
    rules = RULES | {"locked_pipes": ["P3"], "min_cover": 3.0, "max_depth": 15}
    swmmopt.size("m.inp", config={"rules": rules}, out="out")
    (before, _, pipes, _), (after, *_) = geometry("m.inp"), geometry("out/m_size.inp")
    assert after[pipes["P3"].down] < before[pipes["P3"].down] - 0.3
    assert faults("m.inp", "out/m_size.inp", rules, locked=["P3"]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "held"),
    [
        ("[XSECTIONS]\nNew1 RECT_OPEN 0.6 1 0 0", {"New1": "an open channel or a street"}),
        ("[XSECTIONS]\nNew1 FORCE_MAIN 0.4 120 0 0", {"New1": "a force main"}),
        (
            "[STORAGE]\nWell 38 4 0 FUNCTIONAL 0 0 5\n[PUMPS]\nLift Well E1 * ON",
            {"Lift": "pumps are not sized"},
        ),
        (
            "[STORAGE]\nTank 42.6 2 0 FUNCTIONAL 0 0 50\n"
            "[CONDUITS]\nThrottle Tank E1 20 0.013 0 0\n"
            "[XSECTIONS]\nThrottle CIRCULAR 0.15 0 0 0",
            {"Throttle": "the outlet of a tank"},
        ),
    ],
)
def test_what_cannot_be_sized_is_held_and_named(extra, held):
    result = estate(extra, max_sims=3)
    assert result.held == dict.fromkeys(MAINS, "locked") | held
    assert all(name in result.warnings[0] for name in held)
    old, new = geometry("m.inp")[2], geometry("out/m_size.inp")[2]
    for name in set(held) & set(old):
        assert vars(new[name]) == pytest.approx(vars(old[name]))


@pytest.mark.slow
def test_a_node_that_a_control_rule_reads_keeps_its_invert():
    rule = "[CONTROLS]\nRULE R\nIF NODE e5 DEPTH > 9\nTHEN CONDUIT Main1 STATUS = CLOSED\n"
    inverts = {m.id: m.invert - m.invert_before for m in estate(rule, max_sims=3).manholes}
    assert inverts["E5"] == 0
    assert inverts["E6"] < 0


@pytest.mark.slow
def test_an_existing_sewer_that_is_too_small_is_named():
    result = estate("[XSECTIONS]\nMain2 CIRCULAR 0.25 0 0 0")
    assert {"flooding", "diameter_order"} <= {violation.rule for violation in result.violations}
    assert any("held pipes run full" in text and "Main2" in text for text in result.warnings)


def test_a_model_with_nothing_to_size_is_refused():
    Path("m.inp").write_text(random_tree(1, 1).replace("CIRCULAR 0.300 0", "RECT_OPEN 0.3 1"))
    with pytest.raises(InputError, match=r"no pipe that can be sized.*P1 \(an open channel"):
        swmmopt.size("m.inp")


def test_a_misspelt_lock_is_refused():
    with pytest.raises(InputError, match='Did you mean "Main1"'):
        estate(rules={"locked_pipes": ["Main01"]})
