"""An engine that cannot load is explained, and nothing but a worker ever tries to load it."""

import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from processes import posix_only
from small_models import write

import swmmopt
from swmmopt.commands.doctor import EXTRAS, LIBRARIES
from swmmopt.engine.libraries import BADLY_SIGNED, toolkit_folder
from swmmopt.engine.pool import available_cores
from swmmopt.engine.quota import cpu_quota

ROOT = Path(__file__).parent.parent.parent
KILLED = "import os; os.kill(os.getpid(), 9)"
NO_DLL = (
    "raise ImportError('DLL load failed while importing _solver: "
    "The specified module could not be found.')"
)
NEED_IT = (
    "rehab village.inp",
    "check village.inp",
    "price village.inp village.inp",
    "size estate.inp --config estate.toml",
    "design suburb --config suburb.toml --step 0.1",
    "layout streets.geojson --config streets.toml",
)
NEED_NONE = (
    "storm village.inp --idf 900,9,0.8",
    "convert village.inp tables",
    "convert tables built.inp",
    "layout streets.geojson --config streets.toml --no-model --out bare",
    "init village.inp",
)
# One process runs them all, and would itself be killed if it imported the engine.
EACH_COMMAND = """
import contextlib, io, json, sys
from swmmopt.cli import main
found = {}
for line in sys.argv[1:]:
    sys.argv = ["swmmopt", *line.split(), "--quiet"]
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            main()
        except SystemExit as ended:
            found[line] = ended.code, said.getvalue()
print(json.dumps(found))
"""


def stand_in(**modules):
    """An environment in which these modules are found before the installed ones."""
    for name, code in modules.items():
        write(code, f"stand in/{name}/__init__.py")
    path = [str(Path("stand in").absolute()), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(path)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "remedy"),
    [
        pytest.param(KILLED, "killed.*codesign --force --sign -", marks=posix_only, id="killed"),
        pytest.param(NO_DLL, r"Visual C\+\+.*install msvc-runtime", id="no DLL"),
    ],
)
def test_every_command_that_needs_the_engine_exits_with_2_and_the_remedy(code, remedy):
    for sample in ("village", "estate", "suburb", "streets"):
        swmmopt.example(sample)
    env = stand_in(swmm="", **{"swmm/toolkit": code})
    before = set(Path().iterdir())
    command = [sys.executable, "-c", EACH_COMMAND, *NEED_IT, *NEED_NONE]
    found = json.loads(subprocess.run(command, env=env, capture_output=True, check=True).stdout)
    for line in NEED_IT:
        status, said = found[line]
        assert status == 2 and re.search(f"^error: .*{remedy}", said, re.S | re.M), line
    assert [found[line][0] for line in NEED_NONE] == [0] * len(NEED_NONE)
    made = {path.name for path in set(Path().iterdir()) - before}
    assert made == {"village_storm", "tables", "built.inp", "bare", "swmmopt.toml", "rates.xlsx"}
    assert (
        json.loads(Path("bare/result.json").read_bytes())["versions"]["engine"] == "not available"
    )


@pytest.mark.slow
def test_the_doctor_finds_a_sound_installation_sound():
    result = swmmopt.doctor()
    assert result.ok and {check.status for check in result.checks} == {"ok"}
    assert "SWMM 5.2.4 ran" in result.checks[2].message
    assert result.versions["swmm-toolkit"] == metadata.version("swmm-toolkit")
    assert json.loads(json.dumps(result.to_dict()))["system"]["python"].endswith(sys.executable)


@pytest.mark.slow
def test_the_doctor_names_each_thing_that_is_broken(cli):
    crash = "import os; os._exit(3)"
    env = stand_in(swmm=NO_DLL, numpy=NO_DLL, pyogrio=crash, distributed="")
    checks = json.loads(cli("doctor", "--json", status=2, env=env).stdout)["checks"]
    failed = {check["name"]: check["message"] for check in checks if check["status"] == "failed"}
    assert list(failed) == ["libraries", "engine", "extra gis"]
    assert failed["libraries"].startswith("numpy cannot be loaded (ImportError: DLL load failed")
    assert re.match(r'pyogrio .*exit status 3.*reinstall "\.\[gis\]"', failed["extra gis"])
    assert "swmmopt doctor" in cli("check", "any.inp", status=2, env=env).stderr


@pytest.mark.slow
def test_each_dependency_is_imported_by_the_package_and_known_to_the_doctor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

    def modules(requirements):
        names = (Requirement(each).name.replace("-", "_") for each in requirements)
        return {"PIL" if name == "pillow" else name for name in names}

    engine = {"pyswmm", "swmm_toolkit", "msvc_runtime"}
    assert modules(project["dependencies"]) - engine == set(LIBRARIES)
    for extra, names in EXTRAS.items():
        assert modules(project["optional-dependencies"][extra]) == set(names)
    imported = set()
    for path in (ROOT / "swmmopt").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {each.name.partition(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    imported -= {*sys.stdlib_module_names, "swmmopt", "pyswmm", "swmm", "pydantic_core"}
    assert imported == set(LIBRARIES).union(*EXTRAS.values())


@posix_only
@pytest.mark.skipif(metadata.version("swmm-toolkit") not in BADLY_SIGNED, reason="a sound version")
def test_it_is_a_copy_of_the_engine_that_is_signed_again_and_then_loaded(tmp_path):
    """codesign is a stand-in here: this shows what it is given, and nothing about macOS."""
    write('#!/bin/sh\necho "$@" > signed.txt', "bin/codesign").chmod(0o755)
    script = (
        "from pathlib import Path; from swmmopt.engine.libraries import sign_a_copy;"
        "sign_a_copy(Path.cwd()); from swmm.toolkit import solver; print(solver.__file__)"
    )
    # On Linux the engine's own libraries are beside the package, where the copy would miss them.
    beside = os.pathsep.join(map(str, toolkit_folder().parent.parent.glob("swmm_toolkit*")))
    env = {**os.environ, "PATH": str(tmp_path / "bin"), "LD_LIBRARY_PATH": beside}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True)
    assert Path(os.fsdecode(done.stdout.strip())).is_relative_to(tmp_path.resolve() / "signed")
    assert Path("signed.txt").read_text().startswith("--force --sign -")


V2 = "30 25 0:26 {} /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
V1 = "33 32 0:30 {} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    ("groups", "mount", "files", "cores"),
    [
        ("0::/", V2.format("/"), {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", V2.format("/"), {"cpu.max": "max 100000"}, float("inf")),
        ("0::/a/b", V2.format("/"), {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 1"}, 2),
        ("0::/a", V2.format("/"), {"a/cpu.max": "max 1", "b/cpu.max": "1 1"}, float("inf")),
        (
            "4:memory:/x\n3:cpu,cpuacct:/docker/1f",
            V1.format("/docker/1f"),
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        (
            "3:cpu,cpuacct:/",
            V1.format("/"),
            {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            float("inf"),
        ),
        ("0::/", V2.format("/"), {"cpu.max": "nonsense"}, float("inf")),
    ],
)
def test_a_containers_quota_is_read(groups, mount, files, cores, tmp_path):
    write(groups + "\n", "proc/self/cgroup")
    write(f"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n{mount}\n", "proc/self/mountinfo")
    for name, text in files.items():
        write(text + "\n", f"sys/fs/cgroup/{name}")
    assert cpu_quota(tmp_path) == cores


@pytest.mark.parametrize(("quota", "workers"), [(0.5, 1), (2.5, 3), (float("inf"), 64)])
def test_the_default_workers_fit_the_quota(quota, workers, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("swmmopt.engine.pool.cpu_quota", lambda: quota)
    assert available_cores() == workers
