"""Exit statuses, the two streams, and what may be written where."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from small_models import STREET, flooded, model_text, snapshot, street, write

import swmmopt
from swmmopt.cli import COMMANDS

BRIEFLY = ("--max-sims", 6, "--workers", 1)
HEAVY = {
    *("numpy", "scipy", "pandas", "matplotlib", "pyswmm", "swmm", "swmm_api", "pygad"),
    *("jinja2", "openpyxl", "distributed", "dask", "pyogrio", "shapely", "pyproj"),
}


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("args", [["--help"], ["rehab", "--help"], ["--version"]], ids=" ".join)
def test_help_imports_no_numerical_plotting_or_engine_library(args):
    command = [sys.executable, "-X", "importtime", "-m", "swmmopt", *args]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert {"typer", "swmmopt"} <= imported
    assert imported & HEAVY == set()
    assert "swmmopt.commands" not in done.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_the_shared_flags_and_a_function(command, run):
    assert f"  {command} " in run("--help").stdout
    text = run(command, "-h").stdout
    assert all(flag in text for flag in ("--json", "--quiet"))
    assert ("--force" in text) == (command != "doctor")  # which writes nothing
    assert getattr(swmmopt, command).__doc__


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["rehab"], "Missing argument"),
        (["rehabb", "street.inp"], "No such command"),
        (["rehab", "street.inp", "--max-sims", "many"], "--max-sims"),
        (["rehab", "street.inp", "--max-sims", "0"], "error: --max-sims is 0"),
        (["rehab", "street.inp", "--time-limit", "nan"], "error: --time-limit is nan"),
        (["rehab", "street.inp", "--method", "best"], "'guided', 'ga' or 'reduced'"),
        (["rehab", "street.inp", "--measures", "pipes,dams"], "--measures is 'dams'"),
        (["rehab", "street.inp", "--out", "street.inp"], "is a file"),
        (["rehab", "street.inp", "--out", "x" * 300], "x" * 300),
        (["rehab", "stret.inp"], 'Did you mean "street.inp"'),
        (["check", "street.inp", "--config", "none.toml"], "none.toml: no such file"),
        (["check", "street.inp", "--config", "street.inp"], "street.inp, line 2"),
        (["price", "street.inp", "none.inp"], "none.inp: no such file"),
        (["example", "distrct"], 'Did you mean "district"'),
        (["init", "none.inp"], "none.inp: no such file"),
    ],
    ids=lambda value: " ".join(value)[:40] if isinstance(value, list) else "",
)
def test_bad_usage_exits_with_2_and_writes_nothing(args, words, run):
    street()
    done = run(*args, "--json", status=2)
    assert words in done.stderr
    assert (done.stdout, names()) == ("", ["street.inp"])


@pytest.mark.slow
def test_a_model_that_swmm_rejects_gets_its_message_with_the_line_and_no_files(run):
    write(model_text().replace("P2 CIRCULAR", "P2 ROUND"))
    done = run("rehab", "street.inp", status=2)
    assert done.stderr.startswith("error: street.inp, line 31: SWMM rejects")
    assert "ERROR 205: invalid keyword ROUND at line 31" in done.stderr
    assert names() == ["street.inp"]


@pytest.mark.slow
def test_rehab_prints_json_alone_and_replaces_results_only_with_force(run):
    model = street(path="Rue de l'Église/MODEL.INP", JUNCTIONS="J1 10 2\nJ2 9 2\nJ3 8 2")
    write("[search]\nseed = 5\nmax_sims = 999\nexplain_runs = 0", "s.toml")
    command = ("rehab", model, "--config", "s.toml", *BRIEFLY)
    done = run(*command, "--json")
    result = json.loads(done.stdout)
    assert result == json.loads(Path("MODEL_rehab/result.json").read_text())
    assert "searching" in done.stderr and "warning: A flood area" in done.stderr
    assert result["input_sha256"] == hashlib.sha256(model.read_bytes()).hexdigest()
    assert [result["settings"]["search"][key] for key in ("seed", "max_sims")] == [5, 6]
    assert {"MODEL_rehab.inp", "report.html", "works.csv", "flooding.csv"} < {*names("MODEL_rehab")}

    write("mine", "MODEL_rehab/notes.txt")
    before = snapshot(".")
    assert "--force" in run(*command, status=2).stderr
    assert snapshot(".") == before
    summary = run(*command, "--force", "--measures", "pipes").stdout
    assert "tank" not in summary and "MODEL_rehab.inp" in summary
    assert "[STORAGE]" not in Path("MODEL_rehab/MODEL_rehab.inp").read_text()
    assert Path("MODEL_rehab/notes.txt").read_text() == "mine"
    assert names(model.parent) == ["MODEL.INP"]


@pytest.mark.slow
def test_a_model_that_does_not_flood_takes_one_run_and_the_stress_cases(run):
    done = run("rehab", street(INFLOWS="J1 FLOW wave FLOW 1 0.1"))
    assert "nothing to do" in done.stdout
    result = json.loads(Path("street_rehab/result.json").read_text())
    assert (result["simulations"], result["extra_simulations"], result["works"]) == (0, 3, [])
    assert Path("street_rehab/street_rehab.inp").read_text() == Path("street.inp").read_text()


@pytest.mark.slow
def test_rules_that_cannot_be_met_exit_with_3_and_name_the_place(run):
    write('[service]\nno_flooding = true\n[tanks]\nlock = "*"\n[pipes]\nlock = "P1"', "s.toml")
    done = run("rehab", street(), "--config", "s.toml", "--quiet", *BRIEFLY, status=3)
    assert done.stdout == ""
    assert done.stderr.startswith("error: no design") and "J1" in done.stderr


@pytest.mark.slow
def test_check_and_price_summarise_and_write_only_when_asked(run):
    volume = flooded(street())["J1"]
    street(path="mine.inp", XSECTIONS=STREET["XSECTIONS"].replace("0.3", "0.6"))
    assert f"1 node floods, by {volume:.0f} m³" in run("check", "street.inp").stdout
    # 300 m at 40.69 × 0.6 + 208.06 × 0.36
    assert "29,795 EUR of works" in run("price", "street.inp", "mine.inp").stdout
    assert names() == ["mine.inp", "street.inp"]
    quiet = run("price", "street.inp", "mine.inp", "--out", "o", "--quiet")
    assert (quiet.stdout, quiet.stderr) == ("", "")
    assert json.loads(Path("o/result.json").read_text())["cost"]["damage"] == 0


@pytest.mark.slow
def test_a_console_that_cannot_show_a_name_does_not_stop_the_summary():
    write(model_text().replace("J1", "检查井"))
    command = [sys.executable, "-m", "swmmopt", "check", "street.inp"]
    env = {**os.environ, "PYTHONIOENCODING": "cp437"}
    assert b"???" in subprocess.run(command, capture_output=True, env=env, check=True).stdout


def test_init_notes_the_models_tags_and_keeps_an_edited_file(run):
    run("init", street(TAGS="Node J1 park\nNode J2 park"))
    assert '"tag:park" (2)' in Path("swmmopt.toml").read_text("utf-8")
    write("mine", "swmmopt.toml")
    assert "--force" in run("init", status=2).stderr
    assert Path("swmmopt.toml").read_text() == "mine"
    assert json.loads(run("init", "--force", "--json").stdout)["path"] == "swmmopt.toml"
    run("init", "--out", "a/b.toml")
    run("init", "--out", "a")
    assert names("a") == ["b.toml", "rates.xlsx", "swmmopt.toml"]


def test_example_lists_copies_and_keeps_an_edited_copy(run):
    listed = json.loads(run("example", "--json").stdout)["samples"]
    assert {"district", "village"} <= {sample["name"] for sample in listed}
    assert all(sample["command"].startswith("swmmopt ") for sample in listed)
    assert ("district" in run("example").stdout, names()) == (True, [])
    assert "Try: swmmopt rehab district.inp" in run("example", "district").stdout
    run("example", "District.inp")
    write("mine", "district.inp")
    assert "--force" in run("example", "district", status=2).stderr
    assert Path("district.inp").read_text() == "mine"
    run("example", "district", "--force")
    assert len(flooded("district.inp")) > 3
