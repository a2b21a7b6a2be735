"""Files that a model reads travel with it; files that it saves are never the user's."""

from pathlib import Path

import pytest
from searches import TUNING
from small_models import (
    QUICK,
    RAIN,
    RAIN_FILE,
    by_name,
    design,
    flooded,
    hand_over,
    problem,
    report,
    snapshot,
    street,
    table,
    write,
)

import swmmopt
from swmmopt import InputError
from swmmopt.methods.rehab.evaluation.trials import Trials

WAVE = "0:00 0\n0:10 0.5\n0:30 0\n"
LID = {
    "LID_CONTROLS": "barrel RB\nbarrel STORAGE 900 1 0 0\nbarrel DRAIN 5 0.5 0 0",
    "LID_USAGE": 'S1 barrel 20 1 0 0 20 0 "{}"',
}


def rain_from(path, at="model/street.inp", **more):
    gauge = f'G INTENSITY 0:10 1 FILE "{path}" STA MM'
    return street(path=at, **{**RAIN, "RAINGAGES": gauge, "TIMESERIES": None, **more})


@pytest.mark.parametrize(
    ("written", "actual"),
    [
        ("rain.dat", "model/rain.dat"),
        ("data/rain.dat", "model/data/rain.dat"),
        ("..\\Données de pluie\\rain 1.dat", "Données de pluie/rain 1.dat"),
        ("DATA\\Rain.DAT", "model/data/rain.dat"),
        ("C:\\Users\\someone\\rain.dat", "model/rain.dat"),
        ("{here}/" + "deep/" * 60 + "rain.dat", "deep/" * 60 + "rain.dat"),
        ("works.csv", "model/works.csv"),
    ],
    ids=["beside", "below", "backslashes", "case", "another machine", "long", "a result's name"],
)
def test_rain_files_are_found_and_the_written_model_runs_anywhere(written, actual, monkeypatch):
    expected = flooded(street(**RAIN))["J1"]
    rain = write(RAIN_FILE, actual).absolute()
    model = rain_from(written.format(here=Path.cwd())).absolute()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    p = problem(model)
    assert p.baselines[0].flood_volume[0] == pytest.approx(expected, abs=0.5)
    assert any("in its place" in w for w in p.model.warnings) == written.startswith("C:")
    works = design(p, tank={"J1": 50})
    ours = p.verify([works])[0].runs[0].flood_volume[0]
    hand_over(p, works).parent.rename("moved")
    rain.unlink()
    assert not Path("moved/works.csv").exists()
    assert flooded("moved/street.inp")["J1"] == pytest.approx(ours, abs=0.5)


def test_two_files_of_one_name_stay_apart():
    write(WAVE, "a/flow.dat")
    write(WAVE.replace("0.5", "0.2"), "b/flow.dat")
    p = problem(
        street(
            path="model/street.inp",
            INFLOWS="J1 FLOW one\nJ3 FLOW two",
            TIMESERIES='one FILE "../a/flow.dat"\ntwo FILE "../b/flow.dat"',
        )
    )
    inflows = table(report(hand_over(p, {})), "Node Inflow Summary")
    assert (inflows["J1"][1], inflows["J3"][1]) == ("0.500", "0.200")


def test_a_climate_file_travels():
    write("".join(f"STA 2024 6 {day} 30 20 900 5\n" for day in (1, 2)), "climate.dat")
    sections = {**RAIN, "TEMPERATURE": 'FILE "../climate.dat"', "EVAPORATION": "FILE" + " 1" * 12}
    p = problem(street(path="model/street.inp", **sections))
    ours = p.baselines[0].flood_volume[0]
    assert ours < flooded(street(**RAIN))["J1"] - 5
    assert flooded(hand_over(p, {}))["J1"] == pytest.approx(ours, abs=0.5)


@pytest.mark.parametrize(
    "data",
    [RAIN_FILE.encode("utf-8-sig"), RAIN_FILE.encode("utf-16"), RAIN_FILE.replace("\n", "\r")],
    ids=["mark", "UTF-16", "CR"],
)
def test_a_rain_file_as_saved_loses_no_row(data):
    write(data, "model/rain.dat")
    p = problem(rain_from("rain.dat"))
    assert p.baselines[0].rainfall == pytest.approx(0.020)
    assert "plain copy" in p.model.warnings[0]
    assert flooded(hand_over(p, {})) == flooded(street(**RAIN))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, r'street\.inp, line \d+: the file "rain\.dat" is not there'),
        (RAIN_FILE.replace("70", "NaN"), r'rain\.dat, line 2: "NaN" is not a finite number'),
        ("nonsense\n", r"ERROR 319: unknown format for rainfall data file rain\.dat"),
    ],
)
def test_a_bad_rain_file_is_named(data, message):
    if data:
        write(data, "model/rain.dat")
    with pytest.raises(InputError, match=message):
        problem(rain_from("rain.dat"))


@pytest.mark.slow
def test_nothing_beside_the_model_is_touched_by_parallel_runs_or_by_the_written_model(monkeypatch):
    folder = Path("read only é").absolute()
    report(street(path=folder / "first.inp", FILES="SAVE HOTSTART warm.hsf", **RAIN))
    saved = ("state.hsf", "flows.txt", "runoff.bin", "rain.bin", "lid.txt")
    for name in ("MODEL.rpt", "MODEL.out", "model.rpt", "model.out", *saved):
        write("the user's own", folder / name)
    write(RAIN_FILE, folder / "rain.dat")
    files = f"""USE HOTSTART warm.hsf
        SAVE HOTSTART "{folder / "state.hsf"}"
        SAVE OUTFLOWS "../read only é/flows.txt"
        SAVE RUNOFF runoff.bin
        SAVE RAINFALL rain.bin"""
    lid = {name: text.format(folder / "lid.txt") for name, text in LID.items()}
    model = rain_from("rain.dat", folder / "MODEL.INP", FILES=files, **lid)
    before = snapshot(folder)
    for path in before:
        path.chmod(0o444)
    folder.chmod(0o555)
    out = Path("out").absolute()
    try:
        monkeypatch.chdir(folder)
        result = swmmopt.rehab(model, out=out, **{**QUICK, "workers": 2})
        monkeypatch.chdir(out)
        alone = flooded("MODEL_rehab.inp")
    finally:
        folder.chmod(0o755)
    assert snapshot(folder) == before
    assert result.objective < result.baseline_damage / 2
    assert not [warning for warning in result.warnings if "engine crashed" in warning]
    assert sum(alone.values()) == pytest.approx(result.flood_volume_m3[1], abs=1.5)
    assert {"saved_state.hsf", "saved_flows.txt", "saved_lid.txt"} <= {
        p.name for p in out.iterdir()
    }


def test_results_are_refused_beside_the_files_they_would_replace_before_any_search():
    write(RAIN_FILE, "model/rain.dat")
    model = rain_from("rain.dat")
    before = snapshot("model")
    with pytest.raises(InputError, match=r"rain\.dat is one of your input files"):
        swmmopt.rehab(model, out="model", force=True, **QUICK)
    assert snapshot("model") == before


@pytest.mark.parametrize("quality", [False, True], ids=["water only", "with pollutants"])
def test_a_hot_start_lands_on_the_same_nodes_after_conversion(quality):
    sections = {
        **RAIN,
        "JUNCTIONS": "J1 10 2\nJ2 9 2",
        "STORAGE": "J3 8 2 0 FUNCTIONAL 0 0 30",
        "POLLUTANTS": "TSS MG/L 10 0 0 0\nLead UG/L 3 0 0 0" if quality else None,
        "DWF": "J2 FLOW 0.02\nJ3 FLOW 0.03",
    }
    report(street({"END_TIME": "00:08"}, FILES="SAVE HOTSTART warm.hsf", **sections))
    path = street({"END_TIME": "00:01"}, FILES="USE HOTSTART warm.hsf", **sections)
    p = problem(path, {"service": {"empty_within": 0.01}})
    start = p.baselines[0].series.depth[0]
    assert len(set(start.round(3))) > 2
    works = design(p, tank={"J1": 50, "J2": 50, "J3": 50})
    run = p.verify([works], hydrographs=True)[0].runs[0]
    assert run.series.depth[0] == pytest.approx(start[list(run.series.record.nodes)])
    ((trial, _),) = Trials(p, TUNING, shortcuts=False).run([works], [float("inf")])
    assert trial.detail.depth == pytest.approx(run.peak_depth)
    peaks = table(report(hand_over(p, works)), "Node Depth Summary")
    for name, depth in by_name(p, run.peak_depth).items():
        assert float(peaks[name][2]) == pytest.approx(depth, abs=0.006)


def test_binary_rdii_reaches_the_same_node_after_conversion(monkeypatch):
    sections = {**RAIN, "HYDROGRAPHS": "UH G\nUH ALL SHORT 0.3 0.5 2", "RDII": "J2 UH 10"}
    report(street(FILES="SAVE RDII rdii.bin", **sections))
    p = problem(street(FILES="USE RDII rdii.bin", **sections))
    works = design(p, tank={"J1": 100, "J2": 50})
    recomputed = problem(street(path="plain.inp", **sections)).verify([works])[0].runs[0]
    assert p.verify([works])[0].runs[0].peak_inflow == pytest.approx(recomputed.peak_inflow, 1e-3)
    monkeypatch.chdir(hand_over(p, works).parent)
    inflows = table(report("street.inp"), "Node Inflow Summary")
    assert float(inflows["J2"][1]) > 0.1
    assert float(inflows["J3"][1]) == float(inflows["OUT"][1]) == 0


def test_a_hot_start_of_another_model_gets_the_engines_message():
    write(b"SWMM5-HOTSTART4" + bytes(400), "warm.hsf")
    with pytest.raises(InputError, match="ERROR 333"):
        problem(street(FILES="USE HOTSTART warm.hsf"))
