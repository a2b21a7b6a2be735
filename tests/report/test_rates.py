"""A firm's rates, and the cost model of new sewers, in `rehab` and `price`."""

from pathlib import Path

import openpyxl
import pytest
from small_models import design, problem, sizes, street, write

import swmmopt
from swmmopt.tables.rates import Rate, read_rates

SHORT = {"END_TIME": "01:00"}
# P1 is 2 m deep, P2 3 m on average, and P3 4 m, since an outfall has no rim.
DEEPENING = {
    "JUNCTIONS": "J1 10 2 0 0 500\nJ2 9 2 0 0 500\nJ3 8 4 0 0 500",
    "TAGS": "Link P2 park\nNode J3 park",
}
PIPES = [
    ("Surface", "Diameter (mm)", "Depth up to (m)", "Rate (per m)"),
    *[("Road", 400, 2, 300), ("Road", 600, 2, 500), ("Road", 400, 3.5, 450)],
    *[("Road", 600, 3.5, 700), ("Road", 800, 2, None), ("Road", 800, 3.5, 1250)],
    *[("Grass", 400, 3.5, 200), ("Grass", 800, 3.5, 600), ("Grass", 900, 3.5, 650)],
]
TANKS = [
    ("Surface", "Volume (m³)", "Price (each)"),
    *[("Road", 100, 90_000), ("Road", 500, 290_000), ("Grass", 100, 50_000)],
    ("Grass", 900, 250_000),
]
RATES = {"rates": {"file": "rates.xlsx", "surfaces": {"tag:park": "grass"}}}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in (sheets or {"Pipes": PIPES, "Tanks": TANKS}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("rates.xlsx")


def cost(own, **works):
    return own.measures.investment(design(own, **works))


def test_a_rate_follows_size_depth_and_surface():
    workbook()
    own = problem(street(SHORT, **DEEPENING), RATES)
    assert cost(own, pipe={"P1": 0.4}) == pytest.approx(100 * 300)
    assert cost(own, pipe={"P1": 0.5}) == pytest.approx(100 * 400)
    assert cost(own, pipe={"P1": 0.8}) == pytest.approx(100 * 1250)  # from the next band
    assert cost(own, pipe={"P2": 0.6}) == pytest.approx(100 * 400)
    assert cost(own, tank={"J1": 150}) == pytest.approx(190_000)
    assert cost(own, tank={"J1": 10}) == pytest.approx(90_000)
    assert cost(own, tank={"J3": 125}) == pytest.approx(150_000)
    assert sizes(own, "pipe")[2] == (0.4, 0.6, 0.8)
    assert max(sizes(own, "tank")[0]) * 2 == 500


def test_a_pipe_below_the_last_band_is_named_and_the_rates_are_the_user_s():
    workbook()
    rows = "P1 CIRCULAR 0.6 0 0 0\nP2 CIRCULAR 0.6 0 0 0\nP3 CIRCULAR 0.6 0 0 0"
    new = street(SHORT, "new.inp", XSECTIONS=rows, **DEEPENING)
    result = swmmopt.price(street(SHORT, **DEEPENING), new, config=RATES)
    assert [work.cost for work in result.works] == pytest.approx([50_000, 40_000, 70_000])
    assert result.works[1].priced_as == "grass, to 3.5 m deep"
    assert [w for w in result.warnings if "understates their price: P3." in w]
    assert result.default_prices == ("damage",) and Path("rates.xlsx").absolute() in result.inputs


def test_from_costs_prices_a_trench_as_design_does():
    """A trench 1.06 m wide and 2.18 m deep, whose walls need support."""
    own = problem(street(SHORT), {"rates": {"from_costs": True}})
    dug, pipe = 1.06 * 2.18, 15 + 90 * 0.4 + 260 * 0.4**2
    per_metre = 25 * dug + 22 * 2 * 2.18 + pipe + 18 * (dug - 3.14159265 * 0.23**2)
    assert cost(own, pipe={"P1": 0.4}) == pytest.approx(100 * per_metre)
    assert own.measures["pipe"].default_prices


def test_from_costs_takes_a_table_of_prices():
    table = {"model": "table", "depths": [2.5, 5], "pipe_prices": [[0.45, 200, 380]]}
    own = problem(street(SHORT, **DEEPENING), {"rates": {"from_costs": True}, "costs": table})
    assert [cost(own, pipe={name: 0.45}) for name in ("P1", "P2")] == [20_000, 38_000]
    assert sizes(own, "pipe")[0] == (0.45,) and not own.measures["pipe"].default_prices


def test_prices_that_a_command_does_not_read_are_said_to_be_unused():
    result = swmmopt.price(street(SHORT), "street.inp", config={"costs": {"excavation": 60}})
    assert [w for w in result.warnings if "rates.from_costs" in w]


@pytest.mark.parametrize("flow_units", ["CMS", "CFS"])
def test_init_writes_a_workbook_to_fill_in_and_never_replaces_it(flow_units):
    path = swmmopt.init(street({"FLOW_UNITS": flow_units})).rates
    with pytest.raises(swmmopt.InputError, match="holds no rates"):
        read_rates(path)
    book = openpyxl.load_workbook(path)
    book["Pipes"]["D2"], book["Tanks"]["D2"] = 100, 70_000
    book.save(path)
    assert swmmopt.init(force=True).rates is None
    rates = read_rates(path)
    pipe = (0.3, 2, 100) if flow_units == "CMS" else (0.3048, 1.8288, 100 / 0.3048)
    assert (*vars(rates.pipes[0]).values(),) == pytest.approx(("road", *pipe))
    assert [rate.price for rate in rates.tanks] == [70_000]


@pytest.mark.parametrize(
    "text",
    [
        'Diameter (mm),Depth (m),Rate\n450,2.5,"£1,250.50"',
        "Our rates\n\nDN mm;Max depth [m];Price (€/m)\n450;2,5;1.250,50 €",
        "Size\tDepth up to\tRate per m\n450 mm\t2.5\t1250.5",
    ],
)
def test_rates_are_read_as_people_type_them(text):
    assert read_rates(write(text, "rates.csv")).pipes == [Rate("", 0.45, 2.5, 1250.5)]


def test_a_misspelt_surface_is_announced_and_a_total_is_no_rate():
    text = "Surface,Diameter (mm),Rate\nRoad.,300,1\nroad,450,2\nraod,600,3\nTotal,1350,6"
    book = read_rates(write(text, "rates.csv"))
    assert [rate.surface for rate in book.pipes] == ["road", "road", "raod"]
    assert book.warnings == [
        'rates.csv: the surface "raod" has only one rate. Did you mean "road"?'
    ]


def test_a_rate_per_cubic_yard_prices_the_whole_tank():
    (tank,) = read_rates(write("Volume (ft3),Rate ($/yd3)\n2700,500", "rates.csv")).tanks
    assert tank.price == pytest.approx(50_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Diameter,Rate\n450,200", r"row 2: the diameter cannot be 450 m.*Diameter \(mm\)"),
        ("Diameter (in),Rate\n18,200", "does not say what a rate is for"),
        ("Volume,Rate\n100,200", "does not say what a rate is for"),
        ("Diameter (mm),Rate\n450,0", "Leave it blank"),
        ("Diameter (mm),Rate\n450,9\n450,8", "row 3 prices the same thing as"),
        ("Surface,Diameter (mm),Rate\nroad,450,9\n,600,8", "row 3 has a rate but no surface"),
    ],
)
def test_doubtful_rates_are_refused(text, message):
    with pytest.raises(swmmopt.InputError, match=message):
        read_rates(write(text, "rates.csv"))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"rates": {"file": "rates.xlsx", "surface": "raod"}}, 'Did you mean "road"'),
        ({"rates": {"file": "rates.xlsx", "from_costs": True}}, "Keep one"),
        (RATES | {"tanks": {"fixed": 5}}, "Keep one"),
        (RATES | {"pipes": {"diameters": [0.4, 1.2]}}, "1200 mm"),
    ],
)
def test_settings_at_odds_with_the_rates_are_refused(config, message):
    workbook()
    with pytest.raises(swmmopt.InputError, match=message):
        problem(street(SHORT, **DEEPENING), config)


def test_rates_in_another_currency_are_announced():
    write("Diameter (mm),Rate (£/m)\n450,200", "rates.csv")
    for currency, announced in (("EUR", True), ("GBP", False)):
        config = {"currency": currency, "rates": {"file": "rates.csv"}}
        warnings = swmmopt.check(street(SHORT), config=config).warnings
        assert any("rates.csv are in GBP" in w for w in warnings) == announced


def test_a_search_does_not_resume_at_other_rates():
    workbook()
    options = {"out": "out", "config": RATES, "max_sims": 2, "workers": 1}
    swmmopt.rehab(street(SHORT, **DEEPENING), **options)
    workbook(Pipes=[PIPES[0], ("Road", 400, 2, 301), *PIPES[2:]], Tanks=TANKS)
    with pytest.raises(swmmopt.InputError, match=r"rates\.xlsx has changed"):
        swmmopt.rehab("street.inp", resume=True, **options)
