"""Whatever a program written for a release used is still there. More may be added."""

from functools import reduce

import pytest
from release import surface
from release.cases import accept
from release.releases import each_of, each_release, frozen

import swmmopt


def released(name):
    return set(frozen("surface.json")[name])


@each_release
def test_exports_and_parameters(release):
    assert released("package") - surface.of_package() == set()


@pytest.mark.slow
@each_release
def test_commands_and_flags(release):
    assert released("command line") - surface.of_command_line() == set()


@pytest.mark.slow
@each_of("COMMANDS")
def test_attributes_keys_files_columns_sheets_and_fields(release, name):
    assert released(name) - surface.of_result(release.COMMANDS[name]("out"), "out") == set()


@pytest.mark.slow
@each_release
def test_a_new_search_has_them_too(release):
    """Which works it finds may change, so what depends on them is left to the resumed ones."""
    result = swmmopt.rehab("village.inp", max_sims=8, workers=1, out="out")
    always = set.intersection(*map(released, release.SEARCHES))
    always = {line for line in always if "[]" not in line}
    always = {line for line in always if not line.startswith(("progress", "quantities.xlsx:"))}
    assert always - surface.of_result(result, "out") == set()


def flattened(tables, path=""):
    for name, value in tables.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{path}{name}.")
        else:
            yield f"{path}{name}", value


@pytest.mark.parametrize("given", [False, True], ids=["left out", "spelled out"])
@each_release
def test_every_setting_keeps_its_name_and_default(release, given):
    then = frozen("defaults.json")
    now = dict(flattened(accept(then if given else {}).model_dump(mode="json")))
    assert {key: now.get(key, "gone") for key, _ in flattened(then)} == dict(flattened(then))


@pytest.mark.slow
@each_release
def test_every_example_and_choice_of_a_setting_is_still_accepted(release):
    for key, value in frozen("choices.json"):
        accept(reduce(lambda inner, name: {name: inner}, reversed(key.split(".")), value))
