"""Ways to make a trial run cheaper. Each is checked against the full baseline run first."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.engine.job import EarlyStop, Job, Run
from swmmopt.engine.stage import Staged
from swmmopt.inp.cutting import drains_onto_land
from swmmopt.inp.document import DRAWING_SECTIONS
from swmmopt.inp.external import references
from swmmopt.inp.model import Model
from swmmopt.inp.series import read_time
from swmmopt.measures.base import Assumption
from swmmopt.methods.rehab.scenarios import Scenario
from swmmopt.methods.rehab.tuning import Trialling
from swmmopt.requirements.base import TRACE_VOLUME

LEAN = "leaving out water quality"
RUNOFF = "computing runoff once"
EARLY_STOP = "stopping once the storm has passed"
ASSUMES: dict[str, Assumption] = {RUNOFF: "same runoff", EARLY_STOP: "no switching"}

_RUNOFF_FILE = "runoff.dat"
_MOST_RUNOFF_BYTES = 100 * 2**20
# The engine's runoff file has, for each subcatchment and step, these results and one a pollutant.
_RUNOFF_RESULTS, _BYTES_PER_RESULT = 8, 4


@dataclass(frozen=True, eq=False)
class Trial:
    """How the candidates of one storm are run."""

    staged: Staged
    early_stop: EarlyStop | None = None
    shortcuts: tuple[str, ...] = ()


def saving_runoff(job: Job, scenario: Scenario) -> Job:
    """The baseline's job, made to bring back its runoff where later runs may safely use that."""
    if not _runoff_is_fixed(scenario):
        return job
    last = len(job.bundle.lines) - 1
    ending = job.bundle.lines[last] + f"\n[FILES]\nSAVE RUNOFF {_RUNOFF_FILE}\n".encode()
    return replace(job, patch={last: ending}, collect=_RUNOFF_FILE)


def on_offer(scenario: Scenario, baseline: Run, tuning: Trialling) -> tuple[str, ...]:
    offered = {
        LEAN: bool(scenario.model.document.rows("POLLUTANTS")),
        RUNOFF: bool(baseline.collected),
        EARLY_STOP: _quiet_from(scenario, baseline, tuning) < scenario.duration,
    }
    return tuple(name for name, possible in offered.items() if possible)


def trial(
    scenario: Scenario, baseline: Run, shortcuts: tuple[str, ...], tuning: Trialling
) -> Trial:
    staged, document = Staged(scenario.model), scenario.model.document
    added, files = "", {}
    if LEAN in shortcuts:
        added += "[OPTIONS]\nIGNORE_QUALITY YES\n"
    if RUNOFF in shortcuts:
        added += f"[FILES]\nUSE RUNOFF {_RUNOFF_FILE}\n"
        files[_RUNOFF_FILE] = baseline.collected
    # The engine reads past the drawing sections and [REPORT]; neither can change a result.
    unread = [row.index for row in document.rows(*DRAWING_SECTIONS, "REPORT")]
    staged.trim(unread, added, files)
    backwater = scenario.model.routing == "DYNWAVE"
    quiet = EarlyStop(
        _quiet_from(scenario, baseline, tuning), scenario.duration, backwater=backwater
    )
    return Trial(staged, quiet if EARLY_STOP in shortcuts else None, shortcuts)


def agrees(short: Run, full: Run, tuning: Trialling) -> bool:
    """Whether a shortened run floods as the full one does, and has its mass balance."""
    gap = np.abs(short.flood_volume - full.flood_volume).sum()
    same_floods = gap <= tuning.flood_agreement * full.flood_volume.sum() + TRACE_VOLUME
    excess = abs(short.continuity_error) - abs(full.continuity_error)
    # A run that stops early overstates its error, but never past the guard: see `EarlyStop`.
    most = tuning.continuity_agreement
    balanced = -most < excess and (excess < most or short.ended_by == "storm passed")
    return bool(same_floods) and balanced


def _inflow_depends_on_design(model: Model) -> bool:
    """Groundwater follows the water level in nodes, and an outfall can drain onto land."""
    return drains_onto_land(model) or bool(model.document.rows("GROUNDWATER"))


def _runoff_is_fixed(scenario: Scenario) -> bool:
    model, document = scenario.model, scenario.model.document
    results = _RUNOFF_RESULTS + len(document.rows("POLLUTANTS"))
    columns = len(document.rows("SUBCATCHMENTS")) * results
    step = max(1, min(read_time(document.option("WET_STEP")) or 60, 60))
    lids_drain_elsewhere = any(row.word(9, "*") != "*" for row in document.rows("LID_USAGE"))
    return (
        0 < _BYTES_PER_RESULT * columns * scenario.duration / step < _MOST_RUNOFF_BYTES
        and not _inflow_depends_on_design(model)
        and not lids_drain_elsewhere
        and not any(ref.kind == "RUNOFF" and not ref.written for ref in references(document))
        and not any("GAGE" in map(str.upper, row.tokens) for row in document.rows("CONTROLS"))
    )


def _quiet_from(scenario: Scenario, baseline: Run, tuning: Trialling) -> float:
    """The time after which no inflow and no tide rises again; infinity if there is none."""
    model, series = scenario.model, baseline.series
    switched = any(
        row.word(4) == "OFF" or any(model.document.number(row, i, "depth", 0) > 0 for i in (5, 6))
        for row in model.document.rows("PUMPS")
    )
    # A gate or a pump that switches can release water at any later time.
    if (
        not series
        or switched
        or model.document.rows("CONTROLS")
        or _inflow_depends_on_design(model)
    ):
        return math.inf
    tidal = [
        i
        for i, node in enumerate(model.nodes)
        if node.kind == "outfall" and node.row.word(2).startswith(("TIDAL", "TIMESERIES"))
    ]
    forcing = np.hstack([series.lateral, series.depth[:, tidal]])
    later = np.maximum.accumulate(forcing[::-1])[::-1]
    least = tuning.quiet_rise * np.abs(forcing).max(axis=0) + 1e-9
    rises = (later - forcing > least).any(axis=1)
    last = int(np.flatnonzero(rises)[-1]) + 1 if rises.any() else 0
    return float(series.seconds[min(last, len(series.seconds) - 1)])
