"""What a script can call or read is documented, and `result.json` holds nothing that it cannot."""

import inspect
import json
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pytest
from site_hooks import attributes, public_records
from small_models import QUICK, RAIN, street

import swmmopt

EXPORTS = [getattr(swmmopt, name) for name in swmmopt.__all__]
FUNCTIONS = [each for each in EXPORTS if not inspect.isclass(each)]
METHODS = [
    method
    for kind in (swmmopt.Study, swmmopt.Scheme)
    for name, method in [("", kind), *inspect.getmembers(kind, inspect.isroutine)]
    if not name.startswith("_")
]
# Version 0.1.0 gave these keys and attributes different meanings, and both are kept.
OTHER_ATTRIBUTE = {
    ("size", "model"): "model_name",
    ("size", "margins"): "least_margins",
    ("storm", "model"): "model_name",
}


def entries(documented, heading):
    """The names that a docstring lists under a heading."""
    section = inspect.cleandoc(documented.__doc__ or "").partition(f"\n{heading}:\n")[2]
    return re.findall(r"^    (\w+): \S", section.partition("\n\n")[0], re.MULTILINE)


@pytest.mark.parametrize(
    "function", [*FUNCTIONS, *METHODS, swmmopt.CheckResult.save], ids=lambda f: f.__name__
)
def test_a_function_documents_each_of_its_parameters_and_no_other(function):
    assert inspect.getdoc(function)
    assert set(entries(function, "Args")) == set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("record", public_records(), ids=lambda record: record.__name__)
def test_a_result_and_each_record_in_it_documents_every_attribute(record):
    listed = {name for base in record.__mro__ for name in entries(base, "Attributes")}
    members = dict(inspect.getmembers(record, lambda m: isinstance(m, property | cached_property)))
    described = {name for name, member in members.items() if member.__doc__}
    assert attributes(record).keys() - listed - described == set()
    assert listed - attributes(record).keys() == set()
    for name, method in inspect.getmembers(record, inspect.isfunction):
        assert name.startswith("_") or inspect.getdoc(method), name


def differences(written, held, place):
    """Where the JSON has something that the result's attributes do not."""
    if isinstance(written, dict):
        for key, value in written.items():
            name = OTHER_ATTRIBUTE.get((place, key), key)
            if name in held if isinstance(held, Mapping) else hasattr(held, name):
                own = held[name] if isinstance(held, Mapping) else getattr(held, name)
                yield from differences(value, own, f"{place}.{key}")
            else:
                yield f"{place}.{key} is no attribute"
    elif isinstance(written, list) and len(written) == len(held):
        for value, own in zip(written, held, strict=True):
            yield from differences(value, own, f"{place}[]")
    elif place.endswith(".seconds"):  # written to the millisecond
        if written != round(held, 3):
            yield place
    elif written != (str(held) if isinstance(held, Path) else held):
        yield f"{place} is {written!r:.60}, but the attribute is {held!r:.60}"


def sample(name):
    swmmopt.example(name)
    return name


def wet_street(path="street.inp", **sections):
    return street({"END_TIME": "01:00"}, path, **RAIN | sections)


STORMS = {"storms": [{"return_period": 2}, {"return_period": 20, "uplift": 50}]}
WIDER = "P1 CIRCULAR 0.8 0 0 0 1\nP2 CIRCULAR 0.3 0 0 0 1\nP3 CIRCULAR 0.3 0 0 0 1"
CALLS = {
    "check": lambda: swmmopt.check(wet_street()),
    "convert": lambda: swmmopt.convert(wet_street()),
    "design": lambda: swmmopt.design(sample("marsh"), config="marsh.toml", step=0.2),
    "doctor": swmmopt.doctor,
    "example": lambda: swmmopt.example("village"),
    "init": swmmopt.init,
    "layout": lambda: swmmopt.layout(sample("suburb"), config={"design": {"step": 0.2}}),
    "price": lambda: swmmopt.price(wet_street(), wet_street("wider.inp", XSECTIONS=WIDER)),
    "rehab": lambda: swmmopt.rehab(wet_street(), front=True, **QUICK | {"config": STORMS}),
    "size": lambda: swmmopt.size(wet_street(), max_sims=2),
    "storm": lambda: swmmopt.storm(wet_street(), idf=(900, 10, 0.75), duration=30),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", [function.__name__ for function in FUNCTIONS])
def test_every_key_of_the_json_is_an_attribute_with_the_same_value(command):
    result = CALLS[command]()
    written = json.loads(json.dumps(result.to_dict()))
    assert written["command"] == command
    assert sorted(set(differences(written, result, command))) == []
