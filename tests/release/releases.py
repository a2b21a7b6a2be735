"""Both releases, for tests that are the same for each."""

import json
from pathlib import Path

import pytest
from release import cases, cases_667511c

RELEASES = {"5f65dbd": cases, "667511c": cases_667511c}
each_release = pytest.mark.parametrize("release", RELEASES, indirect=True)


def each_of(table):
    """For each release, each `name` in one of its tables of cases."""
    pairs = [(commit, name) for commit, own in RELEASES.items() for name in getattr(own, table)]
    return pytest.mark.parametrize(("release", "name"), pairs, indirect=["release"])


def frozen(name):
    return json.loads(Path(name).read_text("utf-8"))
