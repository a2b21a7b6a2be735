"""Whatever a file holds, the answer is a model of finite numbers or one clear message."""

import math
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import RAIN, STREET, model_text, problem, street, write

from swmmopt import InputError
from swmmopt.commands.source import open_model
from swmmopt.engine.stage import Staged
from swmmopt.files import MAX_FILE_BYTES, read_bytes
from swmmopt.inp import read
from swmmopt.inp.document import MAX_LINES, Document
from swmmopt.inp.external import check_files
from swmmopt.inp.repair import repair
from swmmopt.methods.rehab.appraisal.cautions import cautions

VARIED = model_text(
    {"END_TIME": "00:40", "MIN_SURFAREA": "1", "REPORT_START_DATE": "06/01/2024"},
    **RAIN,
    JUNCTIONS="J1 10 2 0 0 500",
    STORAGE="J2 9 2 0 TABULAR tub 0 0\nJ3 8 2 0 FUNCTIONAL 1 1 5 0 0",
    PUMPS="lift J3 OUT duty ON 1 0.2",
    WEIRS="W J2 J3 TRANSVERSE 1.5 1.7",
    XSECTIONS=STREET["XSECTIONS"]
    + "\nW RECT_OPEN 0.4 1 0 0\nP2 RECT_ROUND 0.4 0.3 0.2 0 1\nP3 CUSTOM 0.4 form 0 0 1",
    LOSSES="P1 0.5 0 0 NO 0",
    CURVES="tub STORAGE 0 5 2 9\nduty PUMP2 2 0.01\nform SHAPE 0 1 1 1",
    TAGS="Node J1 park",
    COORDINATES="J1 0 0",
)
ODD = [
    *("", "0", "-1", "1e308", "1e-320", "1e999", "nan", "-inf", "1,5", "*", '"', '""', ";", "\n"),
    *("[", "[JUNC", "[FILES]\nUSE", "FILE", "é", "\x00", "\r", "J1", "tub", "TABULAR", "99:99"),
]


@st.composite
def damaged(draw, words):
    rows = [line.split(" ") for line in VARIED.split("\n")]
    for _ in range(draw(st.integers(1, 3))):
        row = draw(st.sampled_from([row for row in rows if len(row) > 1]))
        at = draw(st.integers(0, len(row) - 1))
        row[at : draw(st.sampled_from([at + 1, at + 1, None]))] = [draw(words)]
    return "\n".join(map(" ".join, rows)).encode()


def parsed(data):
    document, _ = repair(Document.from_bytes(data, "m.inp"))
    model = read.parse_model(document, Path.cwd())
    check_files(model)
    Staged(model)
    return model


@pytest.mark.slow
@settings(max_examples=400)
@given(damaged(st.sampled_from(ODD) | st.text(max_size=5)) | st.binary(max_size=80))
def test_fuzzed_files_are_read_or_refused(data):
    try:
        model = parsed(data)
    except InputError as error:
        assert "m.inp" in str(error)
        return
    numbers = [x for n in model.nodes for x in (n.invert, n.depth, n.ponded_area)]
    numbers += [x for link in model.links for x in (link.length, link.invert_up, link.invert_down)]
    assert all(map(math.isfinite, numbers))


@pytest.mark.slow
@settings(max_examples=30)
@given(damaged(st.sampled_from(["0", "-1", "0.001", "7", "*", "J1", "tub", ""])))
def test_fuzzed_models_are_priced_and_built_on_or_refused(data):
    try:
        p = problem(write(data))
    except InputError as error:
        assert "street.inp" in str(error)
        return
    cautions(p, p.as_it_is)
    assert math.isfinite(p.today.damage)
    measures = p.measures
    works = {site: sizes[0] for site, sizes in measures.sizes.items()}
    assert math.isfinite(p.objective(p.verify([measures.legal(works)])[0].outcome))


def test_a_file_over_the_limit_is_refused_unread():
    with Path("big.inp").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"big\.inp is larger than the limit of 200 MB"):
        open_model("big.inp")


@pytest.mark.skipif(os.name == "nt", reason="needs a device that never ends")
def test_a_stream_is_read_only_up_to_the_limit():
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_bytes(Path("/dev/zero"), 2**20)


def test_too_many_lines_are_refused_before_parsing():
    with pytest.raises(InputError, match="5,000,000 lines"):
        open_model(write(b"[TITLE]\n" + b"a\n" * MAX_LINES))


def test_too_many_elements_are_refused(monkeypatch):
    monkeypatch.setattr(read, "MAX_ELEMENTS", 3)
    with pytest.raises(InputError, match="more than 3 nodes or links"):
        open_model(street())


@pytest.mark.parametrize(
    ("name", "message"),
    [("stret.inp", 'no such file. Did you mean "street.inp"'), (".", "is a folder")],
)
def test_a_wrong_path_is_explained(name, message):
    street()
    with pytest.raises(InputError, match=message):
        open_model(name)
