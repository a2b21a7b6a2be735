"""Each measure has a page with a sketch, and the rows on it are those that it writes."""

import re
from pathlib import Path

import pytest
from measures.town import town
from small_models import problem

from swmmopt.inp.difference import value_of
from swmmopt.inp.document import Document
from swmmopt.measures.base import MEASURES

PAGES = Path(__file__).parents[2] / "docs/measures"
SHOWN = {
    "relief": [{("relief", 0): 0.6}, {("relief", 0): 0.4}, {("relief", 8): 0.5}],
    "channel": [{("channel", 1): 1.5}],
    "offline_tank": [{("offline_tank", 0): 100.0}],
    "regulator": [{("regulator", 12): 0.35}, {("regulator", 15): 1.0}],
    "pump": [{("pump", 5): 2.0}],
    "green": [{("green", 0): 4200.0}],
    "option": [{("option", 0): 1.0}],
}


def nearly(value):
    return value if isinstance(value, str) else pytest.approx(value, rel=0.005)


def page_of(kind):
    return PAGES / f"{MEASURES[kind].__module__.rpartition('.')[2]}.md"


@pytest.mark.parametrize("kind", [measure.kind for measure in MEASURES])
def test_it_has_a_page_with_a_sketch(kind):
    assert f"]({page_of(kind).stem}.svg)" in page_of(kind).read_text("utf-8")


@pytest.mark.parametrize("kind", SHOWN)
def test_the_rows_on_its_page_are_true(kind):
    page, p = page_of(kind).read_text("utf-8"), problem(*town())
    blocks = re.findall(r"^```ini\n(.*?)^```", page, re.M | re.S)
    for block, design in zip(blocks, SHOWN[kind], strict=True):
        shown, written = Document.from_bytes(block.encode(), ""), p.cases[0].builder.built(design)
        for section, _ in shown.headers:
            rows = [list(map(value_of, row.tokens)) for row in written.document.rows(section)]
            for row in shown.rows(section):
                assert [nearly(value_of(token)) for token in row.tokens] in rows
