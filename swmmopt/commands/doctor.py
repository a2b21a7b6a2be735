"""`doctor`: try what swmmopt needs of this machine. It must itself work where nothing else does."""

import locale
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

from swmmopt.engine.python import pip_install, start_python
from swmmopt.engine.scratch import temporary_folder
from swmmopt.errors import SwmmoptError
from swmmopt.files import bundled
from swmmopt.version import __version__

# By the names that they are imported under. The engine's own are tried in a worker.
LIBRARIES = (
    *("numpy", "pydantic", "typer", "rich", "jinja2", "openpyxl"),
    *("swmm_api", "pygad", "matplotlib", "PIL"),
)
EXTRAS = {"gis": ("pyogrio", "shapely", "pyproj", "rasterio"), "cluster": ("dask", "distributed")}

_IMPORT_SECONDS = 300  # tuning: a first import under an antivirus can take minutes
_SOUND_CONTINUITY = 5.0  # %, far above the sample's own error


@dataclass(frozen=True)
class Diagnosis:
    """One thing that was tried.

    Attributes:
        name: "temporary folder", "libraries", "engine", or "extra" and the extra's name.
        status: "ok", "failed", or "absent" for an extra that is not installed.
        message: What was found and, unless it is ok, the remedy.
    """

    name: str
    status: str
    message: str


@dataclass(frozen=True)
class DoctorResult:
    """What a bug report needs.

    Attributes:
        command: "doctor".
        format: The version of the layout of `to_dict()`.
        system: swmmopt's version, Python, the operating system, the encoding and the like, as text.
        versions: Of each library that swmmopt uses, or "not installed".
        checks: What was tried, each with its `name`, `status` and `message`.
        warnings: Always empty, and here because every result has it.
    """

    command: ClassVar[str] = "doctor"
    format: ClassVar[int] = 1

    system: dict[str, str]
    versions: dict[str, str]
    checks: tuple[Diagnosis, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no check failed. An extra that is absent is no failure."""
        return all(check.status != "failed" for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": self.format,
            "command": self.command,
            "ok": self.ok,
            "system": self.system,
            "versions": self.versions,
            "checks": [asdict(check) for check in self.checks],
            "warnings": list(self.warnings),
        }


def doctor() -> DoctorResult:
    """Try the temporary folder, the libraries, the engine and the extras.

    Returns:
        What was found. A fault is reported in it, and never raised.
    """
    needed = (
        *LIBRARIES,
        "pyswmm",
        "swmm-toolkit",
        *(n for names in EXTRAS.values() for n in names),
    )
    versions = {name.replace("_", "-"): _version(name) for name in needed}
    checks = [
        _tried("temporary folder", _temporary_folder),
        _tried("libraries", partial(_imports, LIBRARIES, ".")),
        _tried("engine", _engine),
    ]
    for extra, names in EXTRAS.items():
        if missing := [name for name in names if versions[name] == "not installed"]:
            remedy = f'To add it, run in swmmopt\'s folder: pip install ".[{extra}]"'
            checks.append(Diagnosis(f"extra {extra}", "absent", f"No {missing[0]}. {remedy}"))
        else:
            checks.append(_tried(f"extra {extra}", partial(_imports, names, f".[{extra}]")))
    return DoctorResult(_system(), versions, tuple(checks))


def _tried(name: str, check: Callable[[], str]) -> Diagnosis:
    try:
        return Diagnosis(name, "ok", check())
    except SwmmoptError as error:
        return Diagnosis(name, "failed", str(error))
    except Exception as error:  # whatever it is, it is what the report is for
        return Diagnosis(name, "failed", f"{type(error).__name__}: {error}")


def _temporary_folder() -> str:
    folder, own = temporary_folder(), Path(tempfile.gettempdir())
    instead = "" if folder == own else f", in place of {own}, where the engine cannot work"
    return f"{folder}{instead}; {shutil.disk_usage(folder).free / 1e6:,.0f} MB free"


def _imports(names: tuple[str, ...], package: str) -> str:
    """In a process of their own, since a broken library can kill whoever imports it."""
    script = "".join(f"print({name!r}, flush=True); import {name}\n" for name in names)
    with start_python(["-c", script], subprocess.PIPE) as process:
        try:
            printed, complaints = process.communicate(timeout=_IMPORT_SECONDS)
        finally:
            process.kill()
    if not process.returncode:
        return f"{', '.join(names)} {'load' if len(names) > 1 else 'loads'}"
    culprit = [word for word in printed.decode("utf-8", "replace").split() if word in names]
    cause = re.findall(r"^\w*Error\b[^\r\n]*", complaints.decode("utf-8", "replace"), re.M)
    again = pip_install(f'--force-reinstall "{package}"')
    raise SwmmoptError(
        f"{culprit[-1] if culprit else 'Python'} cannot be loaded "
        f"({cause[-1] if cause else f'exit status {process.returncode}'}). Install it again, "
        f"from swmmopt's folder: {again}"
    )


def _engine() -> str:
    from swmmopt.commands.source import open_model
    from swmmopt.engine.pool import Pool, available_cores
    from swmmopt.engine.simulate import simulate
    from swmmopt.engine.version import engine_version

    with Pool() as pool:
        run = simulate(open_model(bundled("sample_models") / "village" / "village.inp").model, pool)
    flooded, error = run.flood_volume.sum(), run.continuity_error
    found = (
        f"SWMM {engine_version()} ran the village sample in {run.seconds:.2f} s: {flooded:,.0f} m³ "
        f"flood, with a continuity error of {error:.2f}%"
    )
    if not (flooded > 0 and abs(error) < _SOUND_CONTINUITY):
        raise SwmmoptError(f"{found}. That is wrong. Please report it.")
    return f"{found}. Workers by default: {available_cores()}"


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _system() -> dict[str, str]:
    system = {
        "swmmopt": f"{__version__} in {Path(__file__).parent.parent}",
        "python": f"{platform.python_version()} at {sys.executable}",
        "platform": f"{platform.platform()} on {platform.machine()}",
        "encoding": locale.getencoding(),
    }
    if sys.platform != "win32":
        import resource

        system["open files"] = str(resource.getrlimit(resource.RLIMIT_NOFILE)[0])
    return system
