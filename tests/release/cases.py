"""What a user of release 5f65dbd ran, through the public API alone, in a copy of `stored/`."""

import re
from pathlib import Path

import swmmopt

STORED = Path(__file__).parent / "stored"

# The folder of each interrupted search, its model, and the runs after which Ctrl-C was pressed.
SEARCHES = {
    "guided": ("village.inp", 12),
    "storms": ("village.inp", 24),
    "ga": ("village.inp", 16),
    "reduced": ("village.inp", 16),
    "street": ("street/street.inp", None),
}

# Each is given the folder to write in. The tables that they read were written by that release too.
COMMANDS = {
    "check": lambda out: swmmopt.check("village.inp", out=out),
    "price": lambda out: swmmopt.price("village.inp", "village_rehab.inp", out=out),
    "size": lambda out: swmmopt.size("estate.inp", config="estate.toml", max_sims=4, out=out),
    "design": lambda out: swmmopt.design(
        ["suburb", "suburb-b"], config="suburb.toml", step=0.05, compare_criteria=True, out=out
    ),
    "design with pumps": lambda out: swmmopt.design(
        "marsh", config="marsh.toml", step=0.1, out=out
    ),
    "layout": lambda out: swmmopt.layout("streets.geojson", config="streets.toml", out=out),
    "convert to tables": lambda out: swmmopt.convert("village.inp", out),
    "convert to a workbook": lambda out: swmmopt.convert("village.inp", f"{out}/network.xlsx"),
    "convert to a model": lambda out: swmmopt.convert("designed", f"{out}/network.inp"),
    "storm": lambda out: swmmopt.storm("village.inp", idf=(900, 9, 0.8), duration=60, out=out),
    "init": lambda out: swmmopt.init("village.inp", out=out),
    "example": lambda out: swmmopt.example("village", out=out),
}

# Stored inputs, each read by the command that it was made for, with the figures to compare.
READINGS = {
    "designed tables": lambda: tables_of(swmmopt.convert("designed")),
    "tables of a layout": lambda: routes_of(swmmopt.design("laid_out", config="streets.toml")),
    "tables in US units": lambda: tables_of(swmmopt.convert("village_tables")),
    "workbook": lambda: tables_of(swmmopt.convert("village.xlsx")),
    "storm.csv": lambda: swmmopt.check("village.inp", config="stored_storm.toml").flood_volume_m3,
    "starter settings": lambda: swmmopt.check("village.inp", config="swmmopt.toml").flood_volume_m3,
}


def tables_of(converted):
    """The rows of the model that the tables became, split into their fields."""
    (path,) = converted.save("converted", force=True).glob("*.inp")
    rows, section = {}, ""
    for line in path.read_text("utf-8").splitlines():
        fields = line.partition(";")[0].split()
        if line.startswith("["):
            section = line.strip()
        elif fields and section in ("[JUNCTIONS]", "[OUTFALLS]", "[CONDUITS]", "[XSECTIONS]"):
            rows |= {f"{section} {fields[0]} {i}": _value(f) for i, f in enumerate(fields[1:], 1)}
    return rows


def routes_of(designed):
    """Each pipe's ends and length. Its size and levels are for the design to find."""
    rows = tables_of(designed)
    return {key: rows[key] for key in rows if re.fullmatch(r"\[CONDUITS\] \S+ [123]", key)}


def _value(field):
    try:
        return float(field)
    except ValueError:
        return field


def search(name, model=None, **options):
    model = model or SEARCHES[name][0]
    options = {"out": f"{name}/out", "config": f"{name}/settings.toml", "workers": 1} | options
    return swmmopt.rehab(model, **options)


def accept(settings):
    """The quickest command that reads a whole settings file."""
    return swmmopt.convert("village.inp", config=settings).settings
