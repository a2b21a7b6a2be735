"""Scheme files as people edit them, and what they are told when one is wrong."""

import json
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from measures.town import town
from small_models import problem, street, write

import swmmopt
from swmmopt import InputError, Scheme
from swmmopt.measures.base import MEASURES
from swmmopt.schemes.placing import place

PARK = """\
format = 1
name = "Storage at the park"

[[works]]
kind = "tank"
id = "J1"
area = "3200 ft2"
pin = true

[[works]]
kind = "pipe"
id = "P1"
diameter = "600 mm"
funded = true
"""


def test_a_file_gives_its_works_in_si():
    scheme = Scheme.load(write(PARK, "scheme.toml"))
    tank, pipe = scheme.works
    assert scheme.name == "Storage at the park"
    assert (tank.kind, tank.id, tank.pin, tank.funded) == ("tank", "J1", True, False)
    assert tank.area == pytest.approx(3200 * 0.3048**2)
    assert (pipe.diameter, pipe.funded, pipe.pinned) == (0.6, True, True)


def test_what_is_saved_is_loaded_again():
    name = 'A "name" \\ with\x7f # marks = [1]'
    works = [
        {"kind": "tank", "id": 'É"1\\#', "area": 123.456},
        *Scheme.load(write(PARK, "p.toml")).works,
    ]
    scheme = Scheme(works, name)
    assert Scheme.load(scheme.save("mine.toml")) == scheme
    Path("folder").mkdir()
    assert Scheme.load(scheme.save("folder").parent) == scheme
    assert tomllib.loads(Path("mine.toml").read_text("utf-8"))["format"] == 1


@pytest.mark.parametrize(
    "saved",
    [
        PARK.replace("\n", "\r\n").encode("utf-8-sig"),
        PARK.encode("utf-16"),
        PARK.replace(" = ", "\xa0= ").encode(),
        PARK.replace("kind", "Kind")
        .replace('"tank"', '" Tank "')
        .replace('"J1"', '"J1 "')
        .encode(),
        PARK.replace("format = 1\n", "").encode(),
    ],
)
def test_a_file_as_it_is_really_saved_is_the_same_scheme(saved):
    assert Scheme.load(write(saved, "saved.toml")) == Scheme.load(write(PARK, "clean.toml"))


def work(kind, name, **keys):
    pairs = {"kind": kind, "id": name, **keys}.items()
    return "[[works]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in pairs)


GOOD = "format = 1\n" + work("tank", "J2", area=100)  # the next work starts on line 6


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (work("tnak", "J1", area=1), 7, 'no kind of work. Did you mean "tank"'),
        (work("tunnel", "J1"), 7, "no kind of work"),
        ('[[works]]\nid = "J1"\n', 6, "has no kind"),
        (work("tank", "J1"), 6, "tank J1 needs its area"),
        (work("tank", "J1", aera=5), 9, 'no "aera". Did you mean "area"'),
        (work("tank", "J1", area=5, pinned=True), 10, 'Did you mean "pin"'),
        (work("tank", "J1", area=-5), 9, "greater than 0"),
        (work("tank", "J1", area=True), 9, "cannot be true or false"),
        (work("tank", "J1", area="5 m3"), 9, "unit is of another kind"),
        (work("tank", "J1", area=5).replace("5", "nan"), 9, "finite"),
        (work("tank", "J1", area=5).replace('"J1"', "19_3"), 8, "put the name in quotes"),
        (work("tank", 1.01, area=5), 8, "put the name in quotes"),
        (work("tank", "J1", area=5).replace("5", "5 m2"), 9, "unit in quotes"),
        (work("pipe", "P1", diameter=600), 9, 'as in "600 mm"'),
        (work("control", "P1"), 6, "either a diameter or a loss"),
        (work("regulator", "SPILL", length=2, crest=9), 6, "just one of"),
        (work("green", "S1", type="pond", area=5), 9, "rain_garden"),
        # These take the model to see.
        (work("tank", "POMD", area=5), 8, 'no node "POMD". Did you mean "POND"'),
        (work("tank", "P1", area=5), 8, 'is a link. Name a node, such as "J1"'),
        (work("tank", "OUT", area=5), 8, "it is an outfall"),
        (work("pipe", "DICH", diameter=0.5), 8, 'Did you mean "DITCH"'),
        (work("pipe", "LIFT", diameter=0.5), 8, "is no conduit"),
        (work("pipe", "P1", diameter=2), 9, "above the ground at J1"),
        (work("control", "P1", diameter=0.5), 9, "wider than its pipe"),
        (work("channel", "DITCH", width=0.4), 9, "0.5 m wide today"),
        (work("channel", "P1", width=2), 8, "no width to change"),
        (work("pump", "LIFT", capacity=0.1), 9, "0.15 m³/s today"),
        (work("pump", "LIFT", capacity=250), 9, "with its unit"),
        (work("regulator", "PLATE", crest=9), 9, "has no crest. Give its diameter"),
        (work("regulator", "SPILL", crest=1.2), 9, "not an offset"),
        (work("green", "S1", type="rain_garden", area=5000), 10, "Give a smaller area"),
        (work("green", "S11", type="rain_garden", area=50), 8, 'Did you mean "S1"'),
        (work("relief", "J1", diameter=0.3), 8, "Add the node that it leads to"),
        (work("relief", "J1", to="J4", diameter=0.3), 9, "needs a length"),
        (work("relief", "P5", diameter=0.3), 9, "no second link beside P5"),
        (work("offline_tank", "J1", area=50, floor=5, crest=1), 11, "crest must lie between"),
        (work("option", "bypas"), 8, 'Did you mean "bypass"'),
        (work("tank", "j2", area=5), 6, "clashes with the same work at .*line 2"),
        (work("offline_tank", "J2", area=50), 6, "clashes with tank J2 at .*line 2"),
        (work("tank", "J3", area=5, pin=True), 10, "pinned, but tanks.lock allows no work"),
        (work("pipe", "P3", diameter=0.6, funded=True), 10, "pinned, but pipes.lock"),
        (work("relief", "P3", barrels=1, pin=True), 10, "pinned, but pipes.lock"),
    ],
)
def test_a_fault_is_told_with_its_line(text, line, words):
    path, config = town()
    p = problem(path, config | {"tanks": {"lock": ["J3"]}, "pipes": {"lock": ["P3"]}})
    with pytest.raises(InputError, match=rf"^mine\.toml, line {line}: .*{words}") as caught:
        place(Scheme.load(write(GOOD + text, "mine.toml")), p.measures)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("format = 2\n", "line 1: format 2 is not known to this version. Upgrade"),
        ("[tanks]\nstep = 20\n", "line 1: .tanks. is no part of a scheme.*--config"),
        (GOOD.replace("works", "work"), 'line 2: .*Did you mean "works"'),
        (GOOD.replace("[[works]]", "[works]"), "line 2: write .* in double brackets"),
        ('works = [{kind = "tank", id = "J1", area = 1}, 7]', "work 2: a work should be a table"),
    ],
)
def test_a_file_that_is_no_scheme(text, words):
    with pytest.raises(InputError, match=words):
        Scheme.load(write(text, "mine.toml"))


def test_other_things_that_are_no_scheme():
    swmmopt.check(street({"END_TIME": "00:10"}), out="checked")
    Path("empty").mkdir()
    for path, words in {
        "checked": "is a result of check",
        "empty": "holds no scheme.toml",
        "street.inp": "is a model, and no scheme file",
        "absent.toml": "absent.toml",
        write('{"command": "rehab", "works": [3]}', "r.json"): "or is damaged",
    }.items():
        with pytest.raises(InputError, match=words):
            Scheme.load(path)


def test_the_command_line_gives_that_message_alone_and_writes_nothing(run):
    write(GOOD + work("tank", "J11", area=5), "mine.toml")
    for command in (
        ["price", street(), "mine.toml"],
        ["rehab", street(), "--start-from", "mine.toml"],
    ):
        done = run(*command, "--out", "out", "--quiet", status=2)
        assert done.stderr == (
            'error: mine.toml, line 8: tank J11: street.inp has no node "J11". Did you mean "J1"?\n'
        )
        assert not Path("out").exists()


@cache
def placed_in():
    return problem(*town())


NAMES = st.sampled_from(
    ["J1", "J3", "POND", "OUT", "P1", "P5", "DITCH", "SPILL", "PLATE", "LIFT", "S1"]
)
FIGURES = st.sampled_from(
    [0, 1, 2, 0.05, 0.3, 9.3, 10.5, 11, 100, 1e9, -1, 1e-9, "2 ft", "rain_garden"]
)


@st.composite
def any_work(draw):
    measure = draw(st.sampled_from([each for each in MEASURES if each.kind != "option"]))
    keys = sorted(measure.Sizes.model_fields.keys() - {"kind", "id"})
    given = draw(st.lists(st.sampled_from(keys), max_size=3)) + [measure.Sizes.size_key] * (
        measure.Sizes.size_key in keys
    )
    values = {key: draw(NAMES if key == "to" else FIGURES) for key in given}
    return work(measure.kind, draw(NAMES), **values)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(any_work(), min_size=1, max_size=2))
def test_any_works_are_built_or_refused_in_words(works):
    p = placed_in().anew()
    with suppress(InputError):
        (design,) = place(Scheme.load(write("".join(works), "any.toml")), p.measures).designs
        assert len(p.built(design)[0].nodes) >= len(p.model.nodes)
        assert len(design) == len(works)
