"""Small SWMM models, and the engine's own word on them.

`model_text()` is a street of three manholes, J1 > J2 > J3 > OUT, under a half-hour wave of
inflow at J1 that its 300 mm pipes cannot carry. A run takes about ten milliseconds.
"""

import atexit
import re
import tempfile
from functools import cache
from pathlib import Path

from swmm.toolkit import solver

from swmmopt.all_settings import load_settings
from swmmopt.commands.source import open_model
from swmmopt.custom import Custom
from swmmopt.engine.pool import Pool
from swmmopt.inp.external import portable_files
from swmmopt.methods.rehab.problem import Problem

OPTIONS = {
    "FLOW_UNITS": "CMS",
    "FLOW_ROUTING": "DYNWAVE",
    "ALLOW_PONDING": "YES",
    "START_DATE": "06/01/2024",
    "START_TIME": "00:00",
    "END_DATE": "06/01/2024",
    "END_TIME": "03:00",
    "WET_STEP": "00:01:00",
    "REPORT_STEP": "00:05:00",
    "ROUTING_STEP": "5",
}
STREET = {
    "TITLE": "A street",
    "OPTIONS": "",
    "JUNCTIONS": "J1 10 2 0 0 500\nJ2 9 2 0 0 500\nJ3 8 2 0 0 500",
    "OUTFALLS": "OUT 7 FREE NO",
    "STORAGE": None,
    "DIVIDERS": None,
    "CONDUITS": "P1 J1 J2 100 0.013 0 0\nP2 J2 J3 100 0.013 0 0\nP3 J3 OUT 100 0.013 0 0",
    "PUMPS": None,
    "ORIFICES": None,
    "WEIRS": None,
    "OUTLETS": None,
    "XSECTIONS": "P1 CIRCULAR 0.3 0 0 0 1\nP2 CIRCULAR 0.3 0 0 0 1\nP3 CIRCULAR 0.3 0 0 0 1",
    "INFLOWS": "J1 FLOW wave FLOW 1 1",
    "TIMESERIES": "wave 0:00 0\nwave 0:10 0.5\nwave 0:30 0",
}
# The same street under rain on four paved hectares, in place of the wave.
RAIN = {
    "RAINGAGES": "G INTENSITY 0:10 1 TIMESERIES rain",
    "SUBCATCHMENTS": "S1 G J1 4 80 400 2 0",
    "SUBAREAS": "S1 0.012 0.1 1 3 25 OUTLET",
    "INFILTRATION": "S1 50 5 4 7 0",
    "INFLOWS": None,
    "TIMESERIES": "rain 0:00 30\nrain 0:10 70\nrain 0:20 20\nrain 0:30 0",
}
RAIN_FILE = "STA 2024 6 1 0 0 30\nSTA 2024 6 1 0 10 70\nSTA 2024 6 1 0 20 20\n"
# A longer street with four waves: enough to keep a search busy.
AVENUE = {
    "options": {"END_TIME": "00:50", "ROUTING_STEP": "10"},
    "JUNCTIONS": "\n".join(f"J{i} {16 - i} 2 0 0 {200 * i}" for i in range(1, 9)),
    "OUTFALLS": "J9 7 FREE NO",
    "CONDUITS": "\n".join(f"P{i} J{i} J{i + 1} {80 + 15 * i} 0.013 0 0" for i in range(1, 9)),
    "XSECTIONS": "\n".join(f"P{i} CIRCULAR {0.3 + i // 4 / 10} 0 0 0 1" for i in range(1, 9)),
    "INFLOWS": "\n".join(f"J{i} FLOW wave FLOW 1 {1 - i / 20}" for i in (1, 3, 5, 8)),
}
# A bolted cover above a pipe of limited flow: as a tank, J1 loses water.
SEALED = {
    "options": {"ALLOW_PONDING": "NO"},
    "JUNCTIONS": "J1 10 2 0 50\nJ2 9 2\nJ3 8 2",
    "CONDUITS": STREET["CONDUITS"].replace("J2 100 0.013 0 0", "J2 100 0.013 0 0 0 0.05"),
}
# The settings that restore the first release, where a test is about that behaviour.
AS_LOSSES = {"controls": {"device": "loss"}}
ANY_PIPE = {"pipes": {"min_cover": 0, "min_step": 0}}
# Settings for a `rehab` that neither explains its scheme nor tries it in other storms.
PLAIN = {"search": {"explain_runs": 0}, "stress": {"uplift": 0, "longer": 1}}
# Keywords for a `rehab` that takes a second or so.
QUICK = {"max_sims": 12, "workers": 1, "config": PLAIN}


def model_text(options=None, **sections):
    """The street, with these options changed and these sections replaced. None drops one."""
    chosen = {**OPTIONS, **(options or {})}
    rows = "\n".join(f"{name} {value}" for name, value in chosen.items() if value is not None)
    every = {**STREET, "OPTIONS": rows, **sections}
    return "".join(f"[{name}]\n{body}\n\n" for name, body in every.items() if body is not None)


def write(content, path="street.inp"):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def street(options=None, path="street.inp", **sections):
    return write(model_text(options, **sections), path)


def two_floods():
    """A wave at J3 as well, and a shorter run: enough to search for."""
    return street({"END_TIME": "01:00"}, INFLOWS="J1 FLOW wave\nJ3 FLOW wave")


def snapshot(folder):
    """Every file under `folder`, to show later that none has changed, come or gone."""
    return {p: p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


@cache
def pool():
    """One worker for all tests, since starting it costs as much as thirty runs."""
    shared = Pool()
    atexit.register(shared.close)
    return shared


def problem(path, config=None, *, to_search=False, **functions):
    model = open_model(path).model
    return Problem(model, load_settings(config), pool(), Custom(**functions), to_search=to_search)


def design(problem, tank=(), pipe=(), control=()):
    """A design from names: `design(p, tank={"J1": 100}, pipe={"P1": 0.4})`."""
    model = problem.model
    works = {("tank", model.node_index(name)): value for name, value in dict(tank).items()}
    for kind, links in (("pipe", pipe), ("control", control)):
        works |= {(kind, model.link_index(name)): value for name, value in dict(links).items()}
    return works


def sizes(problem, kind):
    """What a measure offers at each node or link."""
    elements = problem.model.nodes if kind == "tank" else problem.model.links
    return [tuple(problem.measures[kind].sizes(i)) for i in range(len(elements))]


def hand_over(problem, works, path="built/street.inp"):
    """Write a design's model and its files as `rehab` does."""
    path = Path(path)
    for name, data in portable_files(problem.cases[0].builder.built(works), path.name).items():
        write(data, path.parent / name)
    return path


def by_name(problem, values):
    return {node.id: float(value) for node, value in zip(problem.model.nodes, values, strict=True)}


def report(path):
    """The status report of a plain run of the file, with none of swmmopt in between."""
    with tempfile.TemporaryDirectory() as scratch:
        rpt, out = Path(scratch, "plain.rpt"), Path(scratch, "plain.out")
        try:
            solver.swmm_open(str(Path(path).absolute()), str(rpt), str(out))
            solver.swmm_start(True)
            while solver.swmm_step() > 0:
                pass
            solver.swmm_end()
            solver.swmm_report()
        finally:
            solver.swmm_close()
        return rpt.read_text("latin-1")


def table(text, title):
    """The rows of one of a report's tables, as lists of words by their first."""
    body = text.partition(f"  {title}\n")[2].split("\n", 1)[1].partition("***")[0]
    rows = (line.split() for line in re.split(r"-{20,}\n", body)[-1].splitlines())
    return {row[0]: row[1:] for row in rows if row}


def flooded(path):
    """Each node's total flood volume in m³ according to the report, to its three decimals."""
    text = report(path)
    unit = 1e6 * 0.003785411784 if "10^6 gal" in text else 1000.0
    if "No nodes were flooded" in text:
        return {}
    rows = table(text, "Node Flooding Summary")
    return {name: float(row[4]) * unit for name, row in rows.items()}
