"""Settings as people save and type them give the clean file's values, or one clear message."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import write

import swmmopt
from swmmopt import InputError
from swmmopt.all_settings import load_settings, schema
from swmmopt.files import bundled
from swmmopt.settings.describe import headings
from swmmopt.settings.toml_text import MAX_TOML_BYTES

CLEAN = """currency = "€"
[search]
method = "ga"
measures = ["pipes", "tanks"]
max_sims = 1000
[tanks]
max_area = 812.5
lock = ["Église"]
"""
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode() + "# café".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "end-of-file character": CLEAN + "\x1a",
    "tabs and comments": CLEAN.replace(" = ", "\t=\t").replace("\n", " # why\n\n  "),
    "pasted spaces": CLEAN.replace(" ", "\xa0"),
    "case and hyphens": CLEAN.replace("[tanks]", "[Tanks]").replace("max_area", "Max-Area"),
    "capital choices": CLEAN.replace('"ga"', '"GA"').replace('"pipes"', '"Pipes"'),
    "one name with no list": CLEAN.replace('["Église"]', '"Église"'),
    "measures as on the command line": CLEAN.replace('["pipes", "tanks"]', '"pipes, tanks"'),
    "numbers in other forms": CLEAN.replace("1000", "1e3").replace("812.5", '"812.5"'),
}
REFUSED = {
    "[tanks]\nstep = 12,5": "line 2.*decimal point",
    "[tanks]\nfixed = .5": "line 2.*0.5",
    '[tanks]\nstep = "50 m3"': "line 2.*another kind.*a number in m²",
    "[tanks]\nfixed = nan": "line 2.*finite",
    "[tanks]\nfixed = true": "fixed cannot be true or false",
    "[tanks]\nstep = 20 ; why": "line 2.*comment with #",
    "[tanks]\nlock = [19_3]": "lock holds names.*quotes",
    "[tanks]\nlock = [J1]": "line 2.*straight quotes",
    "[tanks]\nlimits = { 1.010 = 400 }": "line 2.*name with a dot in quotes",
    "[tanks]\nmax_aera = 4": 'line 2.*Did you mean "max_area"',
    "[tanks]\nstep = 20\nSTEP = 30": "step is given twice",
    "[tanks]\nstep = 20\n[tanks]": "line 3.*each table and setting once",
    "[tanks]\nfixed = 1\nprices = [[100, 5]]": "line 1.*both prices and",
    "[tanks]\nstep = 1": r"line 2.*10 \(m²\)",
    "[tank]": 'line 1.*Did you mean "tanks"',
    "seed = 3": r"line 1.*belongs under \[search\]",
    "search = 3": "line 1.*should be a table",
    "[search]\nfront = True": "line 2.*lower case",
    "[search]\nmethod = “ga”": "line 2.*straight quotes",
    "[pipes]\ndiameters = [300, 400]": r"line 2.*is 300.*20 \(m\)",
    "[pipes]\nprices = [[0,3, 250]]": "line 2.*at most 2 items",
    "[pipes]\nprices = [0.3, 250]": "line 2.*square brackets",
    "[pipes]\ndiameters = [0.3,": "Close every quote and bracket",
    '[damage]\nland_use = "comercial"': r'Did you mean "commercial"\?$',
    '[storm]\nfile = "C:\\Users\\a.csv"': "line 2.*single quotes",
    '[storm]\nfile = "C:\\temp\\rain.csv"': "line 2.*single quotes",
    "[storms]\nreturn_period = 2": r"line 1.*\[\[storms\]\]",
    "[[storms]]\nreturn_period = 2\n[[storms]]\nreturn_period = -1": "line 4",
    "format = 2": "line 1.*Upgrade",
    "a = " + "[" * 5000: "nested too deeply",
}


@pytest.mark.parametrize("form", SAVED)
def test_same_values_as_the_clean_file(form):
    found = load_settings(write(SAVED[form], "s.toml"))
    assert found.model_dump(exclude_defaults=True) == {
        "currency": "€",
        "search": {"method": "ga", "measures": ("pipes", "tanks"), "max_sims": 1000},
        "tanks": {"max_area": 812.5, "lock": ("Église",)},
    }


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:50])
def test_a_fault_is_named_with_its_place_and_remedy(text):
    with pytest.raises(InputError, match=rf"^s\.toml.*{REFUSED[text]}"):
        load_settings(write(text, "s.toml"))


def test_a_flag_beats_the_file_which_beats_the_default():
    config = {"search": {"seed": 4, "max_sims": 9}}
    search = load_settings(config, {"search.seed": 0, "search.max_sims": None}).search
    assert (search.seed, search.max_sims, search.method) == (0, 9, "guided")
    assert config == {"search": {"seed": 4, "max_sims": 9}}


def test_a_path_is_relative_to_the_settings_file_with_either_slash():
    path = write("[storm]\nfile = 'rain\\june.csv'", "a/s.toml")
    assert load_settings(path).storm.file == Path("a/rain/june.csv").absolute()


def test_a_file_over_the_limit_is_refused():
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_settings(write(b"#" * (MAX_TOML_BYTES + 1), "s.toml"))


@pytest.mark.parametrize("path", sorted(bundled("sample_models").rglob("*.toml")), ids=str)
def test_every_samples_settings_load(path):
    assert load_settings(path) != load_settings()


def test_the_starter_file_changes_nothing_and_shows_the_true_defaults():
    path = swmmopt.init().path
    assert load_settings(path) == load_settings()
    shown = re.findall(r"^# (\w+ = .*)", path.read_text("utf-8"), re.M)
    keys = [(heading.header, key) for heading in headings(schema()) for key in heading.keys]
    assert shown == [f"{key.name} = {key.value}" for _, key in keys if key.name != "format"]
    for header, key in keys:
        text = f"{header}\n{key.name} = {key.value}"
        assert tomllib.loads(text) and key.description
        if key.is_default and "[[" not in header and "." not in header:
            assert load_settings(write(text, "s.toml")) == load_settings()


PLACES = [(heading.header, key.name) for heading in headings(schema()) for key in heading.keys]
ATOMS = st.sampled_from(
    [
        *("0", "-1", "0.3", "2", "1e308", "nan", "-inf", "9" * 400, "1,5", "true"),
        *('""', '"a"', '"nan"', '"\\u0000"', "1979-05-27", "07:32:00"),
    ]
)
VALUES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | inner.map(lambda item: f"{{ a = {item} }}")
    ),
    max_leaves=4,
)
ENTRY = st.builds(lambda at, value: f"{at[0]}\n{at[1]} = {value}", st.sampled_from(PLACES), VALUES)


@pytest.mark.slow
@settings(max_examples=400)
@given(ENTRY | ENTRY.map(lambda text: text.encode("utf-16")[:-1]) | st.binary(max_size=40))
def test_fuzzed_settings_are_finite_or_refused(content):
    try:
        found = load_settings(write(content, "s.toml"))
    except InputError as error:
        assert str(error).startswith("s.toml")
    else:
        json.dumps(found.model_dump(), default=str, allow_nan=False)
