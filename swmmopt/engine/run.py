"""One run of the engine, in this process and its working directory. Only workers call it."""

import contextlib
import math
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from pyswmm.swmm5 import PySWMM
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import ObjectType

from swmmopt.engine.balance import Balance
from swmmopt.engine.diagnose import Diagnosis
from swmmopt.engine.idle import Idle
from swmmopt.engine.job import Failure, Job, Run
from swmmopt.engine.probe import Probe
from swmmopt.engine.pulse import Pulse
from swmmopt.engine.scratch import require_room
from swmmopt.engine.tally import Discharges, Floods
from swmmopt.engine.watch import DamageBoundReached, Recorder, StormPassed
from swmmopt.engine.windows import FloodsOver, write_state

_MODEL, _REPORT = Path("model.inp"), Path("model.rpt")


class Watcher(Protocol):
    due: float  # s from the start

    def look(self, now: float) -> str:
        """Why the run should end, if it should."""


def run_job(job: Job) -> Run | Failure:
    """The files that the bundle reads must be in place."""
    started = time.perf_counter()
    lines = list(job.bundle.lines)
    for index, text in job.patch.items():
        lines[index] = text
    _MODEL.write_bytes(b"".join(lines))
    engine = PySWMM(str(_MODEL), str(_REPORT), "model.out")
    figures, diagnosis, cause = None, None, ""
    try:
        solver.swmm_open(engine.inpfile, engine.rptfile, engine.binfile)
        if not job.open_only:
            if job.state:
                write_state(job.state, job)
            try:
                engine.swmm_start(False)
                require_room()  # the engine never checks the rain and RDII files that it writes
                probe = Probe(job)
                balance = Balance(probe, Idle(job.idle, probe))
                figures = _figures(engine, job, probe, balance)
                if figures["ended_by"] == "end":
                    diagnosis = Diagnosis(job.bundle.units)
            finally:
                with contextlib.suppress(Exception):
                    solver.swmm_end()
    except OSError:
        raise
    except Exception as error:  # the engine raises nothing narrower
        cause = str(error).strip()
    finally:
        solver.swmm_close()  # exactly once: a second call aborts the process
    # Names and line numbers are only in the report, which is complete once closed.
    report = _REPORT.read_bytes().decode("latin-1") if _REPORT.exists() else ""
    if figures is None:
        errors = re.findall(r"^ *(ERROR \d+:.*?(?::\s*\n.*?)?)\s*$", report, re.M)
        return Failure("rejected", "\n".join(errors) or cause)
    figures["imbalance"] = balance.imbalance(report)
    arrays = [value for value in figures.values() if isinstance(value, np.ndarray)]
    if not math.isfinite(figures["continuity_error"] + sum(a.sum() for a in arrays)):
        return Failure("rejected", "the engine's results are not finite numbers")
    return Run(
        **figures,
        warnings=tuple(re.findall(r"^ *(WARNING \d+:.*?)\s*$", report, re.M)),
        collected=Path(job.collect).read_bytes() if job.collect else b"",
        diagnostics=diagnosis.completed(report) if diagnosis else None,
        seconds=time.perf_counter() - started,
    )


def _figures(engine: PySWMM, job: Job, probe: Probe, balance: Balance) -> dict:
    tally, duration, idle = job.tally, _duration(engine), balance.idle
    recorder = Recorder(job.record, probe, idle) if job.record else None
    floods = Floods(tally, probe) if 0 < tally.flood_gap < duration else None
    discharges = (
        Discharges(tally, probe, idle, duration) if tally.overflows or tally.tidal else None
    )
    watchers: list[Watcher] = [each for each in (recorder, floods, discharges) if each]
    if job.early_stop:
        watchers.append(StormPassed(job.early_stop, probe))
    if job.until:
        watchers.append(FloodsOver(job.until, probe))
    if job.bound:
        watchers.append(DamageBoundReached(job.bound, probe, floods))
    pulse = Pulse(duration)
    with contextlib.closing(pulse):
        now, ended_by, steps = _step(engine, [*watchers, pulse], idle)
    if recorder:
        recorder.look(now)
    has_runoff = solver.project_get_count(ObjectType.SUBCATCH) > 0 and ended_by == "end"
    rain = solver.system_get_runoff_totals().rainfall if has_runoff else 0.0
    figures: dict = {
        **probe.statistics(),
        **balance.close(),
        "continuity_error": solver.system_get_routing_totals().pctError,
        "rainfall": rain * (0.0254 if job.bundle.units.us else 0.001),
        "simulated": now,
        "ended_by": ended_by,
        "steps": steps,
        "series": recorder.series() if recorder else None,
    }
    if floods:
        floods.look(now)
        if len(each := floods.volumes) > 1:
            figures |= {"separate_floods": each, "flood_volume": each.max(axis=0)}
    if discharges:
        discharges.look(now)
        for node, volume in zip(discharges.nodes, discharges.volumes, strict=True):
            if node in tally.tidal:
                figures["inflow_volume"][node] = volume
        figures["spills"] = discharges.spills() if tally.overflows else None
    return figures


def _step(engine: PySWMM, watchers: Sequence[Watcher], idle: Idle) -> tuple[float, str, int]:
    """Run to the end, or until a watcher gives a reason. Gives the s run, that, and the steps."""
    # Plain steps, not strides: a stride shortens the routing step and so shifts the results.
    step, days, now, ended_by, steps = engine.swmm_step, 0.0, 0.0, "", 0
    idle.look(now)
    while not ended_by:
        for watcher in watchers:
            if now >= watcher.due:
                ended_by = watcher.look(now) or ended_by
                watcher.due = max(watcher.due, idle.still_until)
        if ended_by:
            break
        due = min(idle.due, *(watcher.due for watcher in watchers)) / 86400
        while not ended_by:
            days = step()
            steps += 1
            if days <= 0:
                ended_by = "end"
            elif days >= due:
                break
        now = days * 86400 + 1e-6 if days > 0 else _duration(engine)
        idle.look(now)
    return now, ended_by, steps


def _duration(engine: PySWMM) -> float:
    start, end = (engine.getSimulationDateTime(which) for which in (0, 1))
    return (end - start).total_seconds()
