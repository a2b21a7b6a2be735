"""What a checker looks for: page 1, the title block, schedules, level bands and sheets."""

import csv
import html
import re
from pathlib import Path

import networks
import pytest
from small_models import RAIN, model_text, report, street, table, write

import swmmopt
from swmmopt.cli.summary import print_scheme
from swmmopt.methods.rehab.appraisal.remaining import Remaining
from swmmopt.report.draw.drawing import Texts, frame_of
from swmmopt.report.draw.labels import placed_texts
from swmmopt.report.page import money
from swmmopt.report.rehab.remaining import main_reasons

WIDER = "P1 CIRCULAR 0.6 0 0 0 1\nP2 CIRCULAR 0.3 0 0 0 1\nP3 CIRCULAR 0.3 0 0 0 1"
SHORT = {"END_TIME": "01:00"}


def page_one(result):
    text = (result.save("page", force=True) / "report.html").read_text("utf-8")
    first = text.partition('<section id="summary">')[2].partition("</section>")[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", first)).split())


def page(result):
    return result._page(result.to_dict())


def rows_of(result, name):
    blocks = (block for section in page(result).sections for block in section.blocks)
    found = next(block for block in blocks if getattr(block, "name", "") == name)
    headings = [column.heading for column in found.columns]
    return [dict(zip(headings, row, strict=True)) for row in found.rows]


def texts_shown(drawing):
    return [text.text for text in placed_texts(drawing, frame_of(drawing)) if text.zoom == 1]


@pytest.mark.parametrize(
    ("value", "text"), [(1_234_567, "1,230,000"), (999_501, "1,000,000"), (87.4, "87"), (0, "0")]
)
def test_money_has_three_figures(value, text):
    assert money(value) == text


def test_page_one_describes_the_storm_and_has_a_title_block():
    """30, 70 and 20 mm/h for ten minutes each are 20 mm; half as much again is 30."""
    write('[report]\ndate = 2027-03-14\nrevision = 2\nprepared_by = "A <B>"', "title.toml")
    result = swmmopt.check(street(SHORT, **RAIN), uplift=50, config="title.toml")
    text = page_one(result)
    assert "uplift of 50%: 30.0 mm in 30 min, at most 105.0 mm/h over 10 min" in text
    assert "Date 2027-03-14 Revision 2 Prepared by A <B> Checked by" in text


def test_page_one_shows_each_warning_whole():
    result = swmmopt.check(street({"FLOW_ROUTING": "KINWAVE", "ALLOW_PONDING": "NO"} | SHORT))
    text = page_one(result)
    assert result.warnings and all(warning in text for warning in result.warnings)
    assert "own inflows over 60 min, with no rain" in text


OWN_PIPES, OWN_DAMAGE = {"linear": 900, "quadratic": 0}, {"classes": {"average": 500}}


@pytest.mark.parametrize(
    ("config", "ours"),
    [
        ({}, ("pipes", "damage")),
        ({"pipes": {"linear": 900}, "damage": OWN_DAMAGE}, ("pipes",)),
        ({"pipes": OWN_PIPES, "damage": {"classes": {"park": 5}}}, ("damage",)),
        ({"pipes": OWN_PIPES, "damage": OWN_DAMAGE}, ()),
    ],
)
def test_page_one_and_the_terminal_say_while_any_default_is_in_use(config, ours, capsys):
    result = swmmopt.price(street(SHORT), street(SHORT, "new.inp", XSECTIONS=WIDER), config=config)
    print_scheme(result)
    assert result.default_prices == ours
    for text in (page_one(result), capsys.readouterr().out):
        assert ("illustrative defaults" in text) == bool(ours)


def test_a_search_s_default_prices_count_though_it_builds_nothing():
    result = swmmopt.rehab(street(SHORT), budget=1, max_sims=1, workers=1)
    assert not result.works and {"tanks", "pipes"} <= set(result.default_prices)


def test_floods_left_for_one_reason_share_a_row():
    floods = [("A", 500, "x"), ("B", 400, "y"), ("C", 301.4, "y"), ("D", 9, "z")]
    remaining = [Remaining(n, d, r, r.upper()) for n, d, r in floods]
    shown = main_reasons(remaining, "EUR", 2)
    assert shown.rows == [["B, C", 701, "y", "Y"], ["A", 500, "x", "X"]]
    assert "1 more flood" in shown.note


def test_a_pipe_s_schedule_and_bands_have_its_levels_cover_and_velocity():
    result = swmmopt.price(street(SHORT), street(SHORT, "new.inp", XSECTIONS=WIDER))
    (row,) = rows_of(result, "schedule-pipes")
    assert (row["At"], row["From"], row["To"]) == ("P1", "J1", "J2")
    levels = row["Invert at start (m)"], row["Invert at end (m)"], row["Least cover (m)"]
    assert levels == pytest.approx((10, 9, 2 - 0.6))
    velocity = float(table(report("new.inp"), "Link Flow Summary")["P1"][4])
    assert row["Peak velocity (m/s)"] == pytest.approx(velocity, abs=0.006)
    section = next(d for d in page(result).drawings if d.name == "long_section_1")
    shown = " ".join(texts_shown(section))
    for band in (
        "Ground level (m) 12.00 11.00 10.00 Peak",
        "Node invert (m) 10.00 9.00 8.00 7.00 Link P1 P2 P3",
        "Pipe size (mm) 600 300 300 Slope (%) 1.00 1.00 1.00 Least cover (m) 1.40 1.70 1.70",
    ):
        assert band in shown


def test_bands_keep_every_figure_where_short_pipes_crowd():
    count = 14
    sections = {
        "JUNCTIONS": "\n".join(f"J{i} {8850 - i / 50} 2" for i in range(1, count + 1)),
        "OUTFALLS": f"J{count + 1} 8840 FREE NO",
        "CONDUITS": "\n".join(
            f"MAIN_SEWER_{i} J{i} J{i + 1} {9000 if i == 7 else 5} 0.013 0.05 0"
            for i in range(1, count + 1)
        ),
        "XSECTIONS": "\n".join(f"MAIN_SEWER_{i} CIRCULAR 0.3 0 0 0" for i in range(1, count + 1)),
    }
    model = write(model_text({"END_TIME": "00:10"}, **sections))
    result = swmmopt.check(model, config={"units": "us"})
    section = next(d for d in page(result).drawings if d.name == "long_section_1")
    bands = [m for m in section.marks if isinstance(m, Texts) and m.side == "above"]
    figures = [text for band in bands for text in band.texts]
    shown = placed_texts(section, frame_of(section))
    assert len(figures) > 100 and sum(t.offset[1] == -6 for t in shown) == len(figures)


@pytest.mark.slow
def test_every_work_is_named_on_its_sheet():
    text = networks.generate(160, seed=1).replace("DYNWAVE", "KINWAVE")
    text = re.sub(r"END_TIME\s+\S+", "END_TIME 00:20", text)
    wider = re.sub(r"(CIRCULAR\s+)(\S+)", lambda m: f"{m[1]}{float(m[2]) + 0.1:g}", text)
    result = swmmopt.price(write(text), write(wider, "wider.inp"))
    drawings = {drawing.name: drawing for drawing in page(result).drawings}
    named = {name: texts_shown(d) for name, d in drawings.items() if "sheet" in name}
    schedule = rows_of(result, "works")
    assert len(schedule) == 160 and 2 < len(named) < 12
    for row in schedule:
        assert f"New pipe {row['At']}" in named[f"plan_sheet_{row['Sheet']}"]
    assert len(texts_shown(drawings["plan_works"])) >= len(named)


@pytest.mark.slow
def test_units_govern_what_people_read(capsys):
    config = {"units": "us", "search": {"explain_runs": 0}}
    result = swmmopt.rehab(street(SHORT), measures="pipes", max_sims=6, workers=1, config=config)
    print_scheme(result)
    inches = [work.after / 0.0254 for work in result.works]
    assert inches and inches == pytest.approx([round(size) for size in inches])
    read = page_one(result) + capsys.readouterr().out + Path("page/works.csv").read_text("utf-8")
    assert " ft³" in read and not re.search(r"\d (mm|m|m²|m³)\b", read)
    first = next(csv.DictReader(Path("page/flooding.csv").read_text("utf-8-sig").splitlines()))
    depth = result.flooding[0].level_m[0] / 0.3048
    assert float(first["level before (ft)"]) == pytest.approx(depth, abs=1e-4)
    assert rows_of(result, "flooding")[0]["Flood depth today (ft)"] == pytest.approx(depth)
