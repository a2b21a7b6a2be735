"""What a rate is in, wherever the sheet says it. The pipe costs 700 a metre, the tank 90,000."""

import re
from pathlib import Path

import pytest
from small_models import street, write

import swmmopt
from swmmopt import InputError
from swmmopt.tables.rates import read_rates

FOOT = 0.3048


def book(text):
    return read_rates(write(text, "rates.csv"))


def pipe(header, cell, above="", below=""):
    return book(f'{above}\nDiameter (mm),"{header}"\n600,"{cell}"\n{below}')


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *[(f"Rate ({unit} per m)", 0.7) for unit in ("£k", "k€", "kEUR", "EUR k", "TEUR", "$K")],
        *[(f"Rate ({unit}/m)", 0.7) for unit in ("£000", "£'000", "£’000s", "000s", "$1,000")],
        *[(f"Rate ({unit})", 0.7) for unit in ("thousands", "x1000", "£/m × 10³", "Tsd. €/m")],
        *[(f"Rate ({unit})", 0.0007) for unit in ("£m per m", "M€/m", "$MM/m", "€ million/m")],
        *[(f"Rate (£ {unit})", 70_000) for unit in ("per 100 m", "/100m", "per hundred metres")],
        *[(f"Rate ({unit})", 700_000) for unit in ("£/km", "per 1,000 m", "per thousand m")],
        ("Rate (thousands of euros per metre)", 0.7),
        ("Rate (per m, in thousands)", 0.7),
        ("Rate (£k) per m", 0.7),
        ("Rate per m (£k)", 0.7),
        ("Cost in £k", 0.7),
        ("£k/m", 0.7),
        ("rate_k_per_m", 0.7),
        ("Rate (£m/km)", 0.7),
        ("Rate (£k per 100 m)", 70),
        ("Rate (₹ lakh per km)", 7),
        ("Rate per 6 m", 4200),
        ("Rate ($/LF)", 700 * FOOT),
        ("Rate ($ per linear foot)", 700 * FOOT),
        ("Rate ($/100 ft)", 70_000 * FOOT),
        ("Rate ($/yd)", 2100 * FOOT),
        ("RatePerFt", 700 * FOOT),
        ("Rate (£/m, 2024 prices, excl. VAT)", 700),
        ("Rate (€ per m run)", 700),
        ("Unit rate", 700),
        ("Rate (m)", 700),
        ("Rate", "£0.7k"),
        ("Rate", "£70,000 per 100 m"),
        ("Rate", "EUR 700/m"),
        ("Rate (£k)", "0.7k"),
    ],
)
def test_every_word_of_a_header_or_a_cell_counts(header, cell):
    assert pipe(header, cell).pipes[0].price == pytest.approx(700)


@pytest.mark.parametrize(
    "header",
    [
        *("Rate (£ per furlong)", "Rate (pence per m)", "Rate (£ m)", "Rate (per m2)"),
        *("Rate (£/1000)", "Rate (each)", "Rate (per m3)", "Rate (%)", "Rate (£k, millions)"),
        *("Rate ($ per in per ft)", "Rate (per m per year)", "Rate (x 2.5)", "Rate (千元/m)"),
        *("Rate (per m) / 100", "Rate (£ per pipe)", "Rate (M)", "Rate (tusen kr)"),
    ],
)
def test_a_header_that_is_not_understood_whole_is_refused(header):
    with pytest.raises(InputError, match=re.escape(header)):
        pipe(header, 700)


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Rate (contractor A)", "contractor A"),
        ("Rate (£/m, Müller tender)", "Müller tender"),
        ("Rate (£/m) (rev 2)", "rev 2"),
        ("Rate (£/m incl. reinstatement)", "incl. reinstatement"),
    ],
)
def test_a_label_that_earlier_releases_passed_over_is_still_read_but_named(header, label):
    rates = pipe(header, 700)
    assert rates.pipes[0].price == 700
    assert any(f'"{label}" in' in text and "not understood" in text for text in rates.warnings)


@pytest.mark.parametrize(
    "note",
    [
        "All prices in EUR thousands",
        "Schedule of rates 2024 (£k)",
        "£'000",
        "Rates are in thousands of dollars and exclude VAT",
        "Note: all figures in 000s",
        "Depths in m; prices in k€",
        "# prices in thousands",
    ],
)
@pytest.mark.parametrize("where", ["above", "below"])
def test_a_note_scales_the_rates_once_and_says_so(note, where):
    if (note, where) == ("£'000", "below"):
        note = "* £'000 throughout"
    for header in ("Rate (per m)", "Rate (thousands per m)"):
        read = pipe(header, 0.7, **{where: f'"{note}"'})
        assert read.pipes[0].price == pytest.approx(700)
        assert any("is applied to every rate" in warning for warning in read.warnings)


@pytest.mark.parametrize(
    ("note", "message"),
    [
        ("Thousand Oaks rates", '"thousand" in "Thousand Oaks rates" could scale'),
        ("Multiply by 1000", "could scale"),
        ("Rates are for 100 m of pipe", "could scale"),
        ("Cost per foot basis", "could scale"),
        ("Precios en miles de euros", "could scale"),
        ("Damage in £k", "could scale"),
        ("Prices in millions", "different units"),
        ("Rates per ft", "different units"),
    ],
)
def test_a_note_that_could_scale_them_otherwise_is_refused(note, message):
    with pytest.raises(InputError, match=message):
        pipe("Rate (£k per m)", 0.7, above=note)


@pytest.mark.parametrize(
    "note", ["Rates exclude VAT", "Rates exclude VAT, fees", "* Add £50 per m in rock"]
)
def test_a_footnote_is_no_rate(note):
    read = pipe("Rate (per m)", 700, above="Rates for the £2 million scheme", below=f"\n{note}")
    assert [rate.price for rate in read.pipes] == [700]
    assert f'row 5: "{note}" is taken for a note' in read.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Volume (m3),Unit,Unit cost\n100,per m3,900",
        "Volume (m3),Rate,UoM\n100,900,m³",
        "Volume (m3),Rate,\n100,0.9,£k/m3",
        "Volume (m3),Price,Unit\n100,90000,nr",
        "Volume (m3),Price,Currency\n100,90,kEUR",
        "Volume,Unit,Price (each)\n100000,L,90000",
        "Volume,Price\nm3,£k\n100,90",
        "Volume (m3),Price (each)\n,(000s)\n100,90",
        ",£k\nVolume (m3),Price\n100,90",
        "Volume (ML),Price (£m)\n0.1,0.09",
        'Volume (m3),Price (each)\n100,"90,000"\n1000,"517,000"',
        "Volume (m3);Price (each)\n100;90.000\n1000;517.000",
        "Diameter (m),Volume (m3),Price\n6,100,90000",
    ],
)
def test_a_tank_s_price_wherever_its_unit_stands(text):
    tank = book(text).tanks[0]
    assert (tank.size, tank.price) == pytest.approx((100, 90_000))


@pytest.mark.parametrize("title", ["Rates rev. K", "Price list - K", "Job: 1000", "Scale 1:1000"])
def test_a_label_is_no_scale(title):
    read = pipe("Rate (R/m)", 700, above=title)
    assert (read.pipes[0].price, read.warnings) == (700, [])


def test_each_row_has_its_own_unit():
    text = "Diameter,Unit,Rate,Unit\n300,mm,40000,100 m\n24,in,213.36,LF"
    pairs = [figure for rate in book(text).pipes for figure in (rate.size, rate.price)]
    assert pairs == pytest.approx([0.3, 400, 0.6096, 700])


@pytest.mark.parametrize(
    ("cell", "header"),
    [
        ((900, '"€"0"/m3"'), "Price"),
        ((90, '"£"0"k"'), "Price"),
        ((90, '"k€ "0'), "Price"),
        ((90_000, '#,##0,"k"'), "Price"),
        ((90_000, '"£"0.00,,"m"'), "Price"),
        ((90_000, "#,##0,"), "Price (£k)"),
        ((90_000, '_-[$£-809]* #,##0.00_-;-[$£-809]* #,##0.00_-;_-* "-"??_-'), "Price"),
    ],
)
def test_a_number_format_is_part_of_the_rate(workbook, cell, header):
    workbook({"Tanks": [("Volume (m3)", header), (100, cell)]}).save("rates.xlsx")
    assert read_rates(Path("rates.xlsx")).tanks[0].price == pytest.approx(90_000)


@pytest.mark.parametrize("code", ["#,##0,", '0" grand"', "0%"])
def test_a_format_that_is_not_understood_is_refused(workbook, code):
    workbook({"Tanks": [("Volume (m3)", "Price"), (100, (90_000, code))]}).save("rates.xlsx")
    with pytest.raises(InputError, match=r"row 2: .*plain number format"):
        read_rates(Path("rates.xlsx"))


@pytest.mark.parametrize(
    ("title", "notes"), [("Tanks (£k)", "Our rates"), ("Tanks", "All prices are in thousands.")]
)
def test_a_tab_or_a_sheet_of_notes_may_give_the_scale(workbook, title, notes):
    sheets = {"Read me": [[notes]], title: [("Volume (m3)", "Price"), (100, 90)]}
    workbook(sheets).save("rates.xlsx")
    assert read_rates(Path("rates.xlsx")).tanks[0].price == 90_000


def test_the_capacity_of_a_pipe_makes_no_tank():
    read = book("Diameter (mm),Capacity,Cost\n300,70,390\n450,200,490")
    assert [rate.price for rate in read.pipes] == [390, 490] and not read.tanks
    assert '"Capacity", which is not read' in read.warnings[0]


def test_a_bare_depth_beside_inches_and_feet_is_in_feet():
    read = book("Diameter (in),Depth up to,Rate (per ft)\n18,10,200")
    assert read.pipes[0].depth == pytest.approx(3.048) and "read in feet" in read.warnings[0]


def test_the_type_of_ground_is_the_surface_and_a_material_is_only_a_label():
    read = book("Ground type,Material,Diameter (mm),Rate\nroad,clay,300,390\nfield,PVC,450,250")
    assert [rate.surface for rate in read.pipes] == ["road", "field"]
    assert '"Material"' in read.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Zone,Diameter (mm),Rate\nroad,300,390\nroad,600,650\nfield,450,250", '"Zone" parts'),
        ("Diameter (mm),Rate,Notes\n300,39000,per 100 m", "different units"),
        ("Diameter (mm),Rate,Notes\n300,0.39,given in thousands", "could scale"),
        ("Diameter (mm),Qty,Cost\n300,100,39000", '"Qty" could scale'),
        ("Diameter (mm),Rate (per m),Factor\n300,390,1.2", '"Factor" could scale'),
        ("Diameter (mm),Rate,Unit\n300,390,m\n450,490,", 'row 3 .* nothing in "Unit"'),
        ("Diameter (mm),Rate (per m),Unit\n300,390,ft", "different units"),
        ("Diameter (in),Depth,Rate (per m)\n18,6,390", '"Depth" names no unit'),
        ("Diameter (mm),Volume (m3),Cost\n300,7,390", "for pipes or for tanks"),
        ("Volume,Unit,Price\n100,m3,900", "could be the unit of the volume"),
        ("Volume (m3),Unit cost\n100,900\n1000,800", "does not rise"),
    ],
)
def test_a_column_that_could_change_a_rate_is_not_passed_over(text, message):
    with pytest.raises(InputError, match=message):
        book(text)


@pytest.mark.slow
def test_a_rate_is_shown_as_it_was_understood():
    write("Diameter (mm),Rate (£k per m)\n400,0.5\n600,0.7", "rates.csv")
    rows = "P1 CIRCULAR 0.6 0 0 0\nP2 CIRCULAR 0.5 0 0 0\nP3 CIRCULAR 0.6 0 0 0"
    short, config = {"END_TIME": "01:00"}, {"currency": "GBP", "rates": {"file": "rates.csv"}}
    new = street(short, "new.inp", XSECTIONS=rows)
    first, second, _ = swmmopt.price(street(short), new, config=config, out="out").works
    assert (first.cost, second.cost) == pytest.approx((70_000, 60_000))
    assert first.rate_cells == 'rates.csv, B3 ("0.7", read as 700 per m)'
    assert re.fullmatch(r"rates.csv, between B2 \(.*500 per m\) and B3 .*", second.rate_cells)
    for name in ("result.json", "report.html"):
        assert "read as 700 per m" in Path("out", name).read_text("utf-8")


@pytest.mark.slow
def test_a_rate_that_looks_like_thousands_is_questioned():
    write("Volume (m3),Price (each)\n100,90\n1000,900", "rates.csv")
    result = swmmopt.check(street({"END_TIME": "01:00"}), config={"rates": {"file": "rates.csv"}})
    assert any('B2 ("90", read as 90 each), is very low' in w for w in result.warnings)
