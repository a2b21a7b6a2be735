import contextlib
import math
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swmmopt
from swmmopt import InputError


def read(text, encoding="utf-8", **options):
    Path("rain.csv").write_bytes(text.encode(encoding))
    return swmmopt.storm(**(options or {"file": "rain.csv"}))


def mm_per_hour(result):
    return [intensity * 3.6e6 for intensity in result.rain.intensities]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time (min),intensity (mm/h)\n0,12.7\n15,50.8\n30,25.4\n",
        "Design storm\r\n\r\nTime [h];Intensity [mm/hr];Note\r\n"
        "0;12,7;\r\n0,25;50,8;peak\r\n0,5;25,4;\r\n;;\r\n",
        "time_s\tintensity_mm_h\n0\t12.7\n900\t50.8\n1800\t25.4\n2700\t0\n",
        "Time,Rain (in/h)\n0:00,0.5\n0:15,2\n0:30,1\n",
        "time,depth\nmin,mm\n15,3.175\n30,12.7\n45,6.35\n",
        "datetime,rainfall (mm)\n2020-06-30 23:45,3.175\n"
        "2020-07-01 00:00,12.7\n2020-07-01T00:15,6.35\n",
        "date,time,rain (mm)\n2020-06-30,23:45,3.175\n"
        "2020-07-01,00:00,12.7\n2020-07-01,00:15,6.35\n",
    ],
)
def test_a_rain_file_as_people_save_it(text, encoding):
    result = read(text, encoding)
    assert (result.rain.step, result.warnings) == (900, ())
    assert mm_per_hour(result) == pytest.approx([12.7, 50.8, 25.4])


@pytest.mark.parametrize(
    "times",
    [
        ("30/06/2020 23:45", "01/07/2020 00:00"),
        ("6/30/2020 11:45 PM", "7/1/2020 12:00 AM"),
        ("01/02/2020 10:00", "01/02/2020 10:15"),
        ("30.06.2020 23:45:00", "01.07.2020 00:00:00"),
        ("2020/06/30 23:45", "2020/07/01 0:00"),
        ("30 Jun 2020 23:45", "1 Jul 2020"),
    ],
)
def test_dates_as_a_spreadsheet_saves_them(times):
    result = read("time,depth (mm)\n{},1\n{},3\n".format(*times))
    assert (result.rain.step, mm_per_hour(result)) == (900, pytest.approx([4, 12]))


def test_a_workbook():
    book = openpyxl.Workbook()
    for row in (("time (min)", "depth (mm)"), (0, 1), (10, 3)):
        book.active.append(row)
    book.save("rain.xlsx")
    assert mm_per_hour(swmmopt.storm(file="rain.xlsx")) == pytest.approx([6, 18])


def test_uneven_times_become_even_blocks():
    result = read("time (min),intensity (mm/h)\n0,6\n10,30\n15,0\n")
    assert mm_per_hour(result) == pytest.approx([6, 6, 30])
    assert "uneven" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("units", [(), ("--us-units",)])
def test_the_written_table_reads_back(cli, units):
    cli("storm", "--idf", "900,10,0.75", "--step", "0.5", "--duration", "20", *units)
    made = swmmopt.storm(idf=(900, 10, 0.75), step=0.5, duration=20)
    again = swmmopt.storm(file="design_storm/storm.csv", uplift=100)
    assert again.rain.step == 30
    assert mm_per_hour(again) == pytest.approx([2 * i for i in mm_per_hour(made)])
    assert "--force" in cli("storm", "--idf", "900,10,0.75", status=2).stderr
    refused = cli("storm", "--file", "design_storm/storm.csv", "--force", status=2)
    assert "one of your input files" in refused.stderr


@pytest.mark.parametrize(
    "text",
    [
        "duration (min),2 years (mm/h),10 years (mm/h)\n10,40,60\n20,30,45\n",
        "Duration;T2 (mm);T10 (mm)\n20 min;10;15\n10 min;6,7;10\n",
        "minutes,1.0 years (mm/h),10 years (mm/h)\n10,40,60\n20,30,45\n",
        "duration (h),intensity (mm/min)\n0.16666666667,1\n0.33333333334,0.75\n",
    ],
)
def test_an_idf_file_by_return_period(text):
    result = read(text, idf_file="rain.csv", return_period=10, duration=20, step=10)
    assert mm_per_hour(result) == pytest.approx([60, 30])


def test_a_missing_return_period_lists_those_there():
    with pytest.raises(InputError, match="of 2, 10 years"):
        read("duration (min),2,10\n10,40,60\n", idf_file="rain.csv", return_period=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n5,2\n", "no column of time"),
        ("time,rain\n0,1\n5,2\n", "an intensity or a depth"),
        ("time,intensity (furlongs)\n0,1\n5,2\n", "unit of"),
        ("time,intensity\n0,1\n0,2\n", "row 3: the time is not later"),
        ("time,intensity\n0,1\n5,-2\n", "row 3 needs"),
        ("time,intensity\n0,1\n5,\n", "row 3 needs"),
        ("time,intensity\n0,1\n5,nan\n", "not a number"),
        ("time,intensity\n01/02/2020 23:55,1\n02/02/2020 00:00,2\n", "one way only"),
        ("time,intensity\n2020-01-01 0:00,1\n0:05,2\n", "row 3: some times have a date"),
        ("time,intensity\n0:00,1\n0:05,2\nTotal,3\n", 'row 4: "Total" is not a time'),
        ("datetime,intensity\n44012.98958,1\n44013,2\n", "number for a date"),
        ("time,intensity\n0,1\n1,2\n1e9,1\n", "limit"),
        ("time,intensity\n0,0\n5,0\n", "some rain"),
    ],
)
def test_what_cannot_be_read_one_way_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


CELLS = st.sampled_from(
    [
        "",
        "0",
        "5",
        "10",
        "1e-300",
        "1e11",
        "-1",
        "2,5",
        "0:05",
        "3 hr",
        "inf",
        '"',
        "mm",
        "2020-01-01",
        "0001-01-01 00:00+01:00",
    ]
)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    header=st.lists(
        st.sampled_from(["time", "date", "duration (h)", "intensity", "depth", "10", ""]),
        max_size=3,
    ),
    rows=st.lists(st.lists(CELLS | st.text(max_size=3), max_size=3), max_size=4),
    option=st.sampled_from(["file", "idf_file"]),
)
def test_no_table_ends_in_a_traceback_or_a_bad_number(header, rows, option):
    with contextlib.suppress(InputError):
        result = read("\n".join(map(";".join, [header, *rows])), **{option: "rain.csv"})
        assert all(math.isfinite(i) and i >= 0 for i in result.rain.intensities)
