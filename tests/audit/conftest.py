from pathlib import Path

import pytest

from swmmopt.all_settings import load_settings
from swmmopt.audit import audit
from swmmopt.commands.source import open_model
from swmmopt.engine.pool import Pool
from swmmopt.engine.simulate import simulate


@pytest.fixture(scope="package")
def pool():
    with Pool(1) as pool:
        yield pool


@pytest.fixture
def audited(pool):
    """Gives the model, its run and its audit."""

    def run(text, **settings):
        Path("m.inp").write_text(text)
        model = open_model("m.inp").model
        run = simulate(model, pool)
        return model, run, audit(model, run, load_settings(settings))

    return run
