"""What a user of release 667511c ran, through the public API alone, in a copy of its files."""

from pathlib import Path

from release import cases

import swmmopt

STORED = Path(__file__).parent / "stored_667511c"

# The folder of each interrupted search, its model, and the runs after which Ctrl-C was pressed.
SEARCHES = {
    "guided": ("village.inp", 12),
    "ga": ("village.inp", 16),
    "all_measures": ("town.inp", 4),
    "durations": ("street.inp", 16),
    "cuts": ("trunk.inp", 2),
    "overflows": ("weir.inp", 6),
}

# Each is given the folder to write in.
COMMANDS = cases.COMMANDS | {
    "check an overflow": lambda out: swmmopt.check(
        "weir.inp", config="overflows/settings.toml", out=out
    ),
    "price every measure": lambda out: swmmopt.price(
        "town.inp", "every_work.inp", config="all_measures/settings.toml", out=out
    ),
    "price side by side": lambda out: swmmopt.price(
        "village.inp", "village_rehab.inp", "village.inp", out=out
    ),
    "doctor": lambda out: swmmopt.doctor(),
}


def _works_cost(config):
    return [swmmopt.price("village.inp", "village_rehab.inp", config=config).cost.works]


READINGS = cases.READINGS | {
    "rates workbook": lambda: _works_cost({"rates": {"file": "example-rates.xlsx"}}),
    "rates written by init": lambda: _works_cost({"rates": {"file": "filled-rates.xlsx"}}),
    "settings in US units": lambda: _works_cost("us.toml"),
}
