"""A model as people save it floods like the clean one, and what we write from it runs."""

import re

import pytest
from small_models import (
    STREET,
    design,
    flooded,
    hand_over,
    model_text,
    problem,
    report,
    street,
    table,
    write,
)

from swmmopt import InputError
from swmmopt.inp.series import series_points

CLEAN = model_text()
UNTITLED = model_text(TITLE=None)
LAST = model_text(TIMESERIES=None, OPTIONS=None) + "[TIMESERIES]\n" + STREET["TIMESERIES"]
OPTIONS = CLEAN[CLEAN.index("[OPTIONS]") : CLEAN.index("[JUNCTIONS]")]


def renamed(*names):
    return re.sub(r"J([123])", lambda found: names[int(found[1]) - 1], CLEAN)


# The file, and words of the warning where it needs a repair.
SAVED = {
    "mark before the title": (CLEAN.encode("utf-8-sig"), None),
    "mark before the options": (UNTITLED.encode("utf-8-sig"), "byte-order mark"),
    "UTF-16": (UNTITLED.encode("utf-16"), "UTF-16"),
    "UTF-16 with no mark": (CLEAN.encode("utf-16-be"), "UTF-16"),
    "Windows-1252": (renamed("Église", "Straße", "Niño").encode("cp1252"), None),
    "GBK": (renamed("检查井", "雨水口", "泵站").encode("gbk"), None),
    "UTF-8": (renamed("Église", "检查井", "Łódź"), None),
    "two encodings": (renamed("Église", "b", "c").encode() + b";caf\xe9", "mixes UTF-8"),
    "CRLF": (CLEAN.replace("\n", "\r\n"), None),
    "CR": (CLEAN.replace("\n", "\r"), "line ends"),
    "CRCRLF": (CLEAN.replace("\n", "\r\r\n"), None),
    "mixed line ends": (CLEAN.replace("\n", "\r\n", 20), None),
    "tabs": (CLEAN.replace(" ", "\t"), None),
    "indented": (CLEAN.replace("\n", " \n  "), None),
    "lower case": (CLEAN.lower(), None),
    "short headers": (CLEAN.replace("[JUNCTIONS]", "[Junc]").replace("ECTIONS]", "ECT]"), None),
    "repeated headers": (CLEAN.replace("J2 9", "[JUNCTIONS]\nJ2 9"), None),
    "trailing comments": (CLEAN.replace("\n", " ;[a] note, 1 2\n"), None),
    "options last, with no line end": (LAST + "\n" + OPTIONS.strip(), None),
    "names like numbers": (renamed("007", "1e3", "7"), None),
    "19_3 beside 193": (renamed("19_3", "193", "12E345"), None),
    "names like nan": (renamed("NaN", "inf", "E101"), None),
    "names in another case": (CLEAN.replace("J1 J2", "j1 j2").replace("P1 C", "p1 C"), None),
    "quoted references": (CLEAN.replace("FLOW wave", 'FLOW "wave"'), None),
    "another program's section": ("[PCSWMM]\nJ1 x\n" + CLEAN + "[GIS_LAYERS]\na b\n", "PCSWMM"),
    "a long comment": (CLEAN.replace("J2 9 2 0 0 500", "J2 9 2 0 0 500 ;" + "é " * 600), "long"),
    "a long title": (CLEAN.replace("A street", "word " * 400), "long"),
    "end-of-file character": (CLEAN + "\x1a", "end-of-file"),
    "reporting off": (CLEAN + "[REPORT]\nCONTINUITY NO\nFLOWSTATS NO\n", None),
    "a lost backdrop": (CLEAN + '[BACKDROP]\nFILE "Z:\\map.jpg"\n', None),
}


def floods(path):
    """Before and after a tank, a pipe and a control, by us and by the engine alone."""
    p = problem(path)
    first, second = (link.id for link in p.model.links[:2])
    works = design(p, tank={p.model.nodes[0].id: 50}, pipe={second: 0.4}, control={first: 5})
    (scheme,) = p.verify([works])
    ours = [run.flood_volume.sum() for run in (p.baselines[0], scheme.runs[0])]
    return [*ours, sum(flooded(hand_over(p, works)).values())], p.model.warnings


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED)
def test_same_floods_as_the_clean_file(form):
    content, repair = SAVED[form]
    expected, _ = floods(street())
    path = write(content, "saved.inp")
    before = path.read_bytes()
    found, warnings = floods(path)
    assert found == pytest.approx(expected, rel=1e-9)
    assert [repair in warning for warning in warnings] == ([True] if repair else [])
    assert path.read_bytes() == before


def test_names_are_read_in_their_own_encoding():
    for form, name in (("Windows-1252", "Église"), ("GBK", "检查井")):
        assert problem(write(SAVED[form][0])).model.nodes[0].id == name


def test_a_rule_may_be_named_like_a_number_too_large():
    rule = "RULE 1E400\nIF NODE J1 DEPTH > 99\nTHEN CONDUIT P3 STATUS = CLOSED"
    assert problem(street(CONTROLS=rule)).today.damage == problem(street()).today.damage


def test_floods_are_found_with_the_report_disabled():
    assert problem(street(REPORT="DISABLED YES")).today.damage == problem(street()).today.damage


def test_items_past_the_fortieth_are_warned_of():
    series = "wave " + " ".join(f"0:{minute:02} 0.1" for minute in range(30))
    (warning,) = problem(street(TIMESERIES=series)).model.warnings
    assert "40th" in warning


REFUSED = {
    "empty": ("", "is empty"),
    "a report": ("  EPA STORM WATER MANAGEMENT MODEL\n", "not a SWMM input file"),
    "binary": (bytes(range(256)) * 9, "not a SWMM input file"),
    "nulls": (CLEAN.replace("J2 9", "\0\0J2 9"), "line 18.*null"),
    "decimal comma": (CLEAN.replace("J2 9 2", "J2 9,5 2"), 'line 18.*"9,5".*decimal point'),
    "underscore": (CLEAN.replace("J2 9 2", "J2 1_0 2"), 'line 18.*"1_0"'),
    "nan": (CLEAN.replace("P1 CIRCULAR 0.3", "P1 CIRCULAR nan"), 'line 30: "nan"'),
    "inf": (CLEAN.replace("0:10 0.5", "0:10 -Inf"), 'line 39: "-Inf"'),
    "overflow": (CLEAN.replace("0:10 0.5", "0:10 1e999"), 'line 39: "1e999"'),
    "a long number": (CLEAN.replace("0:10 0.5", "0:10 " + "9" * 400), "line 39.*not a finite"),
    "unknown node": (CLEAN.replace("J2 J3", "J2 J03"), 'line 26.*"J03".*Did you mean "J3"'),
    "a name twice": (CLEAN.replace("J3 8", "j1 8"), "line 19.*already defined on line 17"),
    "misspelt header": (CLEAN.replace("[INFLOWS]", "[INFLOS]"), r"line 34.*mean \[INFLOWS\]"),
    "spaced header": (CLEAN.replace("[OPTIONS]", "[ OPTIONS ]"), r"line 4.*mean \[OPTIONS\]"),
    "a quoted node": (CLEAN.replace("J2 9", '"J2" 9'), "line 18.*ERROR 209"),
    "flow units": (CLEAN.replace("CMS", "M3S"), 'line 5.*"M3S"'),
    "a long row": (CLEAN.replace("wave 0:00 0", "wave" + " 0:00 0" * 200), "line 38.*1,023"),
    "routing ignored": (model_text({"IGNORE_ROUTING": "YES"}), "line 15.*routing off"),
    "no routing": (model_text({"FLOW_ROUTING": "NONE"}), "line 6.*routing off"),
    "no links": (model_text(CONDUITS=None, XSECTIONS=None), "no conduits"),
    "shapes before links": (
        model_text(XSECTIONS=None).replace("[COND", f"[XSECTIONS]\n{STREET['XSECTIONS']}\n[COND"),
        "line 30.*ERROR 114",
    ),
    "overfull at the start": (CLEAN.replace("J2 9 2 0", "J2 9 2 5"), "line 18.*ERROR 138"),
    "adverse under kinematic wave": (
        model_text({"FLOW_ROUTING": "KINWAVE"}).replace("J2 9", "J2 11"),
        "line 25.*ERROR 115",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", REFUSED)
def test_a_fault_is_named_with_its_place(fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=f"(?s)street.inp.*{message}"):
        problem(write(content))


def test_a_curve_that_the_engine_cuts_short_is_enlarged_as_the_engine_read_it():
    """It reads 19 points, all of 30 m², and carries that area on up."""
    points = " ".join(f"{k / 20} {30 if k < 19 else 900}" for k in range(30))
    pond = {"JUNCTIONS": "J2 9 2\nJ3 8 2", "STORAGE": "J1 10 2 0 TABULAR C"}
    p = problem(street(**pond, CURVES=f"C STORAGE {points}"))
    works = design(p, tank={"J1": 50})
    (work,) = p.measures.works(works, p.verify([works])[0].runs).values()
    by_hand = street(path="by_hand.inp", **pond | {"STORAGE": "J1 10 2 0 FUNCTIONAL 0 0 80"})
    assert flooded(hand_over(p, works)) == flooded(by_hand) != {}
    assert (work.before, work.after) == pytest.approx((30, 80))


def test_a_series_that_the_engine_cuts_between_a_time_and_its_value():
    series = "wave " + " ".join(f"0:{minute:02} 0.1" for minute in range(30))
    model = problem(street(TIMESERIES=series)).model
    assert series_points(model, "wave") == [(60 * minute, 0.1) for minute in range(19)]


@pytest.mark.parametrize("before", ["[JUNCTIONS]", "[OUTFALLS]", "[CONDUITS]"])
def test_a_tank_is_numbered_as_desktop_swmm_will_save_it_wherever_its_section_stands(before):
    p = problem(write(CLEAN.replace(before, f"[STORAGE]\n;;Name Elev.\n\n{before}")))
    written = hand_over(p, design(p, tank={"J1": 50}))
    assert list(table(report(written), "Node Depth Summary")) == ["J2", "J3", "OUT", "J1"]
    assert written.read_text().count("[STORAGE]") == (1 if before == "[CONDUITS]" else 2)
