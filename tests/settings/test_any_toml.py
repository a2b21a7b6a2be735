"""Any bytes, as settings or as a scheme, give a result or one clear message, with bounded work."""

import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import write

from swmmopt import InputError, Scheme, errors
from swmmopt.all_settings import load_settings, schema
from swmmopt.measures.base import MEASURES
from swmmopt.settings import toml_files, toml_text
from swmmopt.settings.toml_files import read_toml, table_type

READERS = (load_settings, Scheme.load)


def read_or_refuse(content):
    path = write(content, "any.toml")
    for reader in READERS:
        try:
            reader(path)
        except InputError as error:
            said = str(error)
            assert said.startswith("any.toml") and said.isprintable() and len(said) < 900, said


@pytest.mark.parametrize("typed", ["1.10", "1.0", "2", "1_0", "1e3", "0x1F", "+3", "2027-03-14"])
def test_a_text_without_its_quotes_is_kept_as_typed(typed):
    text = f"""
        storms = [{{ name = {typed}, return_period = 1_0, uplift = 2.50 }}]
        gis.level_fields = [{typed}, {typed}]
        relief.routes = [{{ start = {typed}, end = "2_0", length = 1e1 }}]
        [report]
        revision = {typed}  # it's 1_0
        date = {typed}
    """
    read = load_settings(write(text, "s.toml"))
    (storm,), (route,) = read.storms, read.relief.routes
    texts = (
        read.report.revision,
        read.report.date,
        storm.name,
        route.start,
        *read.gis.level_fields,
    )
    assert set(texts) == {typed}
    assert (storm.return_period, storm.uplift, route.end, route.length) == (10, 2.5, "2_0", 10)


def test_a_name_that_toml_refuses_needs_quotes():
    with pytest.raises(InputError, match=r'line 2: .*in quotes, as in "01"'):
        load_settings(write("[report]\nrevision = 01", "s.toml"))


def test_a_work_s_name_is_judged_by_its_own_line():
    work = '[[works]]\nkind = "tank"\nid = {}\narea = {}\n'
    assert Scheme.load(write(work.format(1000, "1_000"), "s.toml")).works[0].id == "1000"
    with pytest.raises(InputError, match="line 3: put the name in quotes"):
        Scheme.load(write(work.format("19_3", 193), "s.toml"))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("\n" + "a." * 1000 + "a = 1", "line 2: a key can have at most 8", id="dots"),
        pytest.param("[" + '"a" . ' * 30_000 + "a]", "line 1: a key can have at", id="header"),
        pytest.param("a" * 60_000 + " = 1", "at most 250 characters", id="key"),
        pytest.param("a = " + "1" * 5000, "at most 250 characters", id="number"),
        pytest.param('b = """\n"""\na = ' + "[{a = " * 500, "line 3: brackets are", id="brackets"),
        pytest.param("a = [" + "1," * 30_001 + "]", "limit of 30,000", id="values"),
        pytest.param("a.1.1.1.1 = 1\n" * 7000, "limit of 30,000", id="tables"),
    ],
)
def test_what_would_be_slow_to_parse_is_refused_unparsed(reader, text, words, monkeypatch):
    monkeypatch.setattr(toml_text, "tomllib", None)
    with pytest.raises(InputError, match=words):
        reader(write(text, "any.toml"))


def test_comments_and_texts_are_outside_those_limits():
    odd = "[{a." * 20 + "-" * 300
    text = f'# it\'s {odd}\na = \'{odd}\'\nb = "\\"{odd}"\nc = """\n"{odd}""""\n'
    assert read_toml(write(text, "any.toml"))[0] == tomllib.loads(text)


def test_a_huge_word_is_compared_with_nothing(monkeypatch):
    monkeypatch.setattr(errors, "difflib", None)
    read_or_refuse(f'"{"ab" * 30_000}" = 1')


def test_the_lines_of_a_file_are_found_in_one_pass():
    scheme = Scheme.load(write('[[works]]\nkind = "tank"\nid = 7\narea = 1\n' * 50, "s.toml"))
    toml_files._lines.cache_clear()
    places = [scheme._origin.at(number, "id") for number in range(50)]
    assert places == [f"s.toml, line {4 * number + 3}" for number in range(50)]
    assert toml_files._lines.cache_info().misses == 1


def tables(table, path=()):
    """The header of each table of settings, with its keys."""
    for key, field in table.model_fields.items():
        if inner := table_type(field.annotation):
            name = ".".join((*path, key))
            header = f"[[{name}]]" if "tuple[" in str(field.annotation) else f"[{name}]"
            yield header, list(inner.model_fields)
            yield from tables(inner, (*path, key))


def inline(pairs):
    return "{" + ", ".join(f"{json.dumps(key)} = {value}" for key, value in pairs.items()) + "}"


BARE = """0 1 2 -1 0.5 1.10 1_0 0x10 +3 -0 300 1e-320 1e308 1e999 nan -inf true
    2027-03-14 07:30:00 2027-03-14T07:30:00+01:00""".split()  # noqa: SIM905
TEXTS = ["", " ", "J1", "all", "3 ft", "1 in 0", "1e999 m", "5 %", "£", "3 ft 6", "a\0\n", "1,5"]
VALUES = st.recursive(
    st.sampled_from([*BARE, "9" * 250, json.dumps("1" * 2000 + ".png")])
    | (st.sampled_from(TEXTS) | st.text("0123 .-/^emftin%'²٣", max_size=8)).map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(TEXTS), inner, max_size=2).map(inline)
    ),
    max_leaves=6,
)
SETTINGS = [("", list(schema().model_fields)), *tables(schema())]
WORKS = [("", ["format", "name", "works"]), ("[[works]]", ["kind", "id"])] + [
    (
        f'[[works]]\nkind = "{measure.kind}"\nid = "J1"',
        sorted(measure.Sizes.model_fields.keys() - {"kind", "id"}),
    )
    for measure in MEASURES
]


@st.composite
def any_table(draw, among):
    header, keys = draw(st.sampled_from(among))
    pairs = draw(st.dictionaries(st.sampled_from(keys), VALUES, min_size=1, max_size=3))
    return "\n".join([header, *(f"{key} = {value}" for key, value in pairs.items())])


@pytest.mark.slow
@settings(max_examples=400)
@given(any_table(SETTINGS) | any_table(WORKS))
def test_any_value_of_any_key(text):
    assert repr(toml_text.loads(text)) == repr(tomllib.loads(text))
    read_or_refuse(text)


MARKS = [*"\"'\\[]{}=.,#\n\r\0\xa0 _a1", '"""', "'''", "[[works]]", "\ufeff"]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    any_table(SETTINGS + WORKS),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.lists(
        st.tuples(
            st.integers(0, 80),
            st.binary(max_size=6) | st.sampled_from(MARKS).map(str.encode),
            st.sampled_from([1, 1, 2, 2000]),
        ),
        max_size=3,
    ),
)
def test_any_bytes(text, encoding, insertions):
    data = text.encode(encoding, "replace")
    for at, inserted, times in insertions:
        data = data[:at] + inserted * times + data[at:]
    read_or_refuse(data)
