"""Reports in a real browser."""

import math
import re
import shutil
from pathlib import Path

import pytest
from small_models import flooded, model_text, write

import swmmopt

pytestmark = pytest.mark.slow

FOOT = 0.3048
NAMES = ["<script>", "=1+1", "$x_1$"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with api.sync_playwright() as playwright:
        on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        found = [p for p in (*on_path, playwright.chromium.executable_path) if p]
        if not Path(found[0]).exists():
            pytest.skip("there is no Chromium on the PATH, and Playwright has none of its own")
        launched = playwright.chromium.launch(executable_path=found[0])
        yield launched.new_page(viewport={"width": 1280, "height": 720})
        launched.close()


@pytest.fixture
def visit(browser, written):
    """Opens a case or a folder. The test fails if the page complains or fetches anything."""
    complaints, opened = [], []
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(str(error)),
        "request": lambda request: request.url in opened or complaints.append(request.url),
    }
    for event, listener in listeners.items():
        browser.on(event, listener)

    def go(case):
        folder = case if isinstance(case, Path) else written(case).folder
        opened.append((folder / "report.html").absolute().as_uri())
        browser.goto(opened[-1])
        return browser

    yield go
    for event, listener in listeners.items():
        browser.remove_listener(event, listener)
    assert not complaints


def rows(page, table, part="tbody"):
    """Each row by its headings, with figures as numbers."""
    heads, *body = page.eval_on_selector_all(
        f"#table-{table} thead tr, #table-{table} {part} tr",
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))",
    )
    return [dict(zip(heads, map(figure, cells), strict=True)) for cells in body]


def column(page, table, heading):
    return [row[heading] for row in rows(page, table)]


def figure(text):
    return float(text.replace(",", "")) if re.fullmatch(r"-?[\d,]+(\.\d+)?", text) else text


def tiles(page):
    labels, values = (page.locator(f".tile {x}").all_text_contents() for x in (".label", "b"))
    return dict(zip(labels, map(figure, values), strict=True))


def text(page, selector):
    return " ".join(" ".join(page.locator(selector).all_text_contents()).split())


def rounded(expected, decimals=0):
    return pytest.approx(expected, abs=0.5001 * 10**-decimals)


def test_every_page_is_whole_and_fits_a_screen_and_a_sheet(visit, written, every_case):
    page, record = visit(every_case), written(every_case).record
    assert not re.search(r"\b(None|nan|inf)\b", text(page, "main") + text(page, "#tips"))
    assert page.locator("#warnings p").all_text_contents() == record["warnings"]
    assert record["versions"]["engine"] in text(page, "#section-basis")
    ids = page.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
    links = page.eval_on_selector_all("a", "all => all.map(a => a.hash.slice(1))")
    assert len(set(ids)) == len(ids) and set(links) <= set(ids)
    assert page.locator("script").count() == 2
    try:
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 695, "height": 720})  # A4 within its margins
        assert page.evaluate("document.documentElement.scrollWidth") == 695
        if record["command"] in ("rehab", "price", "check"):
            first = page.locator("#summary").bounding_box()
            assert first["y"] + first["height"] < 942, "page 1 is longer than a sheet of Letter"
    finally:
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 1280, "height": 720})
    assert page.evaluate("document.documentElement.scrollWidth") == 1280


@pytest.mark.parametrize(
    ("case", "money", "foot", "flow", "flow_unit"),
    [
        ("rehab", "EUR", 1, 1, "m³/s"),
        ("storms", "GBP", 1, 1, "m³/s"),
        ("us", "EUR", FOOT, FOOT**3, "ft³/s"),
    ],
)
def test_a_scheme_s_figures_equal_result_json(visit, written, case, money, foot, flow, flow_unit):
    page, record = visit(case), written(case).record
    cost, before = record["cost"], record["baseline_damage"]
    works = cost["pipes"] + cost["tanks"] + cost["controls"]
    sums = [works, before - cost["damage"], before - record["objective"]]
    sums = [round(x, 2 - math.floor(math.log10(x))) for x in sums]
    wet = {row.node for row in written(case).result.flooding if row.volume_m3[1] > 0.01}
    assert list(tiles(page).values()) == [*sums, len(wet)]
    assert f"{sums[0]:,.0f} {money}" in text(page, "h1")
    assert f"{record['flood_volume_m3'][1] / foot**3:,.0f} " in text(page, ".tile:last-child .note")
    for answer in ("h1", ".tiles", "#table-build"):
        box = page.locator(answer).bounding_box()
        assert box["y"] + box["height"] < 720, "not on the first screen"
    listed = {
        (r["Work"].split()[-1].lower(), r["At"]): r[f"Cost {money}"] for r in rows(page, "works")
    }
    assert listed == rounded({(w["kind"], w["id"]): w["cost"] for w in record["works"]})
    for table, heading, key in (
        ("groups", "Damage that returns without it", "damage_without"),
        ("phases", "Damage left", "damage"),
    ):
        shown = column(page, table, f"{heading} {money}")
        assert shown == rounded([each[key] for each in record[table]])
    peak = rows(page, "outfalls")[0][f"Peak after {flow_unit}"]
    assert peak == pytest.approx(record["outfalls"][0]["after"] / flow, rel=1e-3)


def test_a_model_in_feet_is_reported_in_feet(visit, written):
    page = visit("us")
    page.locator("details").evaluate("settings => settings.remove()")
    assert not re.search(r"\d (mm|m|m²|m³)\b", text(page, "#summary, table, figure, #tips"))
    total = rows(page, "flooding", "tfoot")[0]["Volume today ft³"]
    assert total == rounded(written("us").record["flood_volume_m3"][0] / FOOT**3, 1)
    assert "Level (ft)" in text(page, "#long_section_1")


def test_flood_volumes_are_the_engine_s(visit):
    model = write(model_text({"ALLOW_PONDING": "NO"}))
    swmmopt.check(model, out="out")
    page = visit(Path("out"))
    shown = {row["Node"]: row["Volume m³"] for row in rows(page, "flooding")}
    assert shown and shown == pytest.approx(flooded(model), abs=0.6)
    assert "schematic" in text(page, "#plan") and "no coordinates" in text(page, "#section-basis")
    assert not Path("out/gis").exists()


def test_several_storms_add_up_to_the_present_value(visit, written):
    page, record = visit("storms"), written("storms").record
    storms = rows(page, "storms")
    assert [row["Return period years"] for row in storms] == [2, 30]
    weighted = sum(row["Weight"] * row["Damage today GBP"] for row in storms)
    assert weighted == pytest.approx(record["baseline_damage"], rel=1e-3)
    assert "over 50 years" in text(page, "h1") and "EUR" not in text(page, "main")


def test_the_front_is_listed_with_its_models(visit, written):
    page, case = visit("rehab"), written("rehab")
    points = rows(page, "front")
    assert len(points) > 1 and all((case.folder / row["Model"]).exists() for row in points)
    for heading, key in (("Investment EUR", "investment"), ("Damage EUR", "damage")):
        assert [row[heading] for row in points] == rounded([p[key] for p in case.record["front"]])


def test_missed_rules_and_the_budget_are_on_the_first_screen(visit, written):
    page, record = visit("missed"), written("missed").record
    assert "does not meet the rules" in text(page, "#summary .bad")
    assert "9,000" in text(page, "#summary") and "Build" not in text(page, "h1")
    assert len(rows(page, "violations")) == len(record["violations"]) > 0
    assert "There must be no flooding." in text(page, "#section-basis")


def test_a_node_made_worse_is_announced(visit, written):
    page, record = visit("price"), written("price").record
    worst = rows(page, "worse")[0]
    assert worst["Node"] == "=1+1" and worst["Rise m"] == rounded(record["worst_level_rise_m"], 3)
    assert "Flooding deepens at =1+1" in text(page, "#summary")
    assert "No node is made worse" not in text(page, "main")


def test_a_dry_model_has_nothing_to_build(visit, written):
    assert text(visit("dry"), "h1") == "No node floods, so there is nothing to build."
    assert not (written("dry").folder / "quantities.xlsx").exists()


@pytest.mark.parametrize("case", ["size", "design", "pumped", "layout"])
def test_a_sewer_s_costs_equal_result_json_and_its_bill_adds_up(visit, written, case):
    page, record = visit(case), written(case).record
    assert tiles(page)["Total cost"] == rounded(record["total_cost"])
    assert column(page, "cost", "Cost EUR") == rounded([x for x in record["cost"].values() if x])
    bill = rows(page, "bill")
    assert sum(row["Amount EUR"] or 0 for row in bill) == pytest.approx(
        record["total_cost"], abs=0.1
    )
    laid = sum(row["Quantity"] for row in bill if row["Unit"] == "m")
    assert laid == pytest.approx(sum(column(page, "pipes", "Length m")), abs=0.5)
    lifts = [row for row in bill if row["Description"].startswith("Lift station")]
    assert len(lifts) == len(record.get("lift_stations", ())) and (lifts or case != "pumped")


def test_criteria_are_compared_by_cost(visit, written):
    page, criteria = visit("design"), written("design").record["criteria"]
    shown = {row["Criterion"]: row["Cost EUR"] or 0 for row in rows(page, "criteria")}
    assert shown == rounded({x["criterion"]: x["total_cost"] or 0 for x in criteria})


def test_a_layout_lists_its_uphill_pipes(visit, written):
    page, record = visit("undesigned"), written("undesigned").record
    uphill = rows(page, "uphill")
    assert [row["Pipe"] for row in uphill] == record["reversed"] == ["-P&2"]
    assert uphill[0]["Length m"] * uphill[0]["Rise of the ground m"] == rounded(80 * 0.2, 3)


def test_a_storm_s_depth_is_its_curve_s(visit):
    assert tiles(visit("storm"))["Depth"] == rounded(900 / (60 + 10) ** 0.75, 1)


@pytest.mark.parametrize("case", ["rehab", "check", "size", "design", "layout", "convert"])
def test_names_stay_text(visit, case):
    page = visit(case)
    drawn, cells = (set(page.locator(x).all_text_contents()) for x in ("svg text", "td"))
    assert set(NAMES) <= drawn and "<script>" in cells


def test_a_title_stays_text(visit):
    page = visit("rehab")
    assert text(page, ".project b") == "<b>Mill & Lane</b>"
    assert page.title().startswith("<b>Mill & Lane</b>")


def test_hover_zoom_find_and_sort(visit):
    page = visit("price")
    first = rows(page, "flooding")[0]
    pools = [page.locator(f"#{plan} .marks circle").first for plan in ("plan_before", "plan_after")]
    pools[0].scroll_into_view_if_needed()
    page.wait_for_function("new Promise(done => requestAnimationFrame(() => done(true)))")
    pools[0].hover(force=True)
    tip = page.locator("#tip span").all_text_contents()
    assert tip[0] == "Node <script>"
    flood = next(row for row in rows(page, "flooding") if row["Node"] == "<script>")
    assert tip[tip.index("Flood today") + 1] == f"{flood['Volume today m³']:,.1f} m³"

    def lengths():
        pipes = (
            page.locator(f"#{plan} [data-tip]").first for plan in ("plan_before", "plan_after")
        )
        return [pipe.evaluate("pipe => pipe.getBoundingClientRect().width") for pipe in pipes]

    whole = lengths()
    page.click("#plan_before button:text('+')")
    assert lengths() == pytest.approx([2 * length for length in whole], rel=0.02)
    page.click("#plan_after button:text('Fit')")
    assert lengths() == pytest.approx(whole)
    page.fill("#plan_after input", "</SCRIPT>")
    page.press("#plan_after input", "Enter")
    assert "300 mm to 600 mm" in text(page, "#tip")

    for descending in (True, False):
        page.click("#table-flooding th:has-text('Volume after')")
        volumes = column(page, "flooding", "Volume after m³")
        assert len(set(volumes)) > 1 and volumes == sorted(volumes, reverse=descending)
    assert first in rows(page, "flooding")


def test_a_thousand_pipes_in_far_apart_towns_stay_light_and_legible(visit):
    """Eight combs of 125 pipes on one line of 70 km, where every node floods."""
    sections = {name: [] for name in ("JUNCTIONS", "OUTFALLS", "CONDUITS", "XSECTIONS")}
    sections |= {"INFLOWS": [], "COORDINATES": []}
    for town in range(8):
        sections["OUTFALLS"].append(f"O{town} 9 FREE")
        sections["COORDINATES"].append(f"O{town} -100 {10000 * town}")
        for k in range(125):
            name, (y, x) = f"{town}_{k}", divmod(k, 12)
            below = f"N{town}_{k - 12 if y else k - 1}" if k else f"O{town}"
            sections["JUNCTIONS"].append(f"N{name} {10 + x + y} 2")
            sections["CONDUITS"].append(f"C{name} N{name} {below} 100 0.013 0 0")
            sections["XSECTIONS"].append(f"C{name} CIRCULAR 0.3 0 0 0")
            sections["INFLOWS"].append(f"N{name} FLOW wave FLOW 1 1")
            sections["COORDINATES"].append(f"N{name} {100 * x} {10000 * town + 100 * y}")
    options = {"FLOW_ROUTING": "KINWAVE", "ROUTING_STEP": "60", "END_TIME": "00:40"}
    model = model_text(options, **{name: "\n".join(lines) for name, lines in sections.items()})
    larger = write(model.replace("CIRCULAR 0.3", "CIRCULAR 0.35"), "larger.inp")
    assert len(swmmopt.price(write(model), larger, out="out").works) == 1000
    assert Path("out/report.html").stat().st_size < 5e6
    page = visit(Path("out"))
    assert "8 separate networks" in text(page, "#plan_before figcaption")
    box = page.locator("#plan_before [data-tip]").first.bounding_box()
    assert math.hypot(box["width"], box["height"]) > 12, "a pipe is too short to see"
