"""Every command against every setting, taken from the declarations, so that none is forgotten.

What a declaration says is tried both ways. A setting that is said to be used must be read by the
command. One that is said not to be must change no figure, and must be named in one warning.
"""

import json
import re
import sys
import tomllib
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache, reduce
from pathlib import Path

import pytest
from measures.town import town
from small_models import PLAIN, RAIN, street, write

import swmmopt
from swmmopt import InputError
from swmmopt.all_settings import load_settings, schema
from swmmopt.measures.base import MEASURES
from swmmopt.settings.accounting import declarations, unused
from swmmopt.settings.base import Table, setting
from swmmopt.settings.describe import headings
from swmmopt.settings.schema import Settings
from swmmopt.settings.uses import APPRAISING, COMMANDS, Facts, Occasion

USES = {each.key: each.use for each in declarations(schema())}
CURVE = {"a": 900, "b": 10, "c": 0.8, "m": 0.1, "return_period": 2, "duration": 30}
NODES = "id,ground,outlet,population,area (ha)\nA,12,no,500,1\nB,11.5,no,0,0\nOut,11,yes,0,0\n"
PIPES = "id,from,to,length\n1,A,B,100\n2,B,Out,100\n"
TABLE = {"model": "table", "depths": [9], "pipe_prices": [[0.2, 150], [3, 900]]}
# What a setting needs beside it to be accepted.
BESIDE = {
    r"storms?\.(a|b|c|d|m|k|pattern|duration|step|peak|drain_time)": CURVE,
    r"storms?\.(durations|intensities)": {"durations": [5, 15, 60, 120], "intensities": [9] * 4},
    r"storms?\.series_format": {"series": "rain"},
    r"costs\.(depths|.*_prices.*)": TABLE,
    r"rates\.surfaces?": {"file": "rates.xlsx"},
    r"rules\.small_flow_slope": {"small_flow": 0.01},
    r"overflows\..*": {"nodes": ["OUT"], "volume_cut": 50},
    r"options\.offers\..*": {"model": "bypass.inp", "price": 1},
    r"relief\.routes\..*": {"start": "J1", "end": "J3", "length": 150},
}
# In place of an example that does not fit these models, or the settings beside it.
VALUES = {
    "damage.land_use": "commercial",
    "costs.model": "montes",
    "costs.depths": [8],
    "costs.pipe_prices": [[0.2, 100], [3, 800]],
    "costs.manhole_prices": [2000],
    "costs.manhole_prices_by_pipe": [[3, 2000]],
    "relief.routes.start": "J2",
    "relief.routes.end": "J3",
    "options.offers.model": "bypass.inp",
    "options.lock": [],
    "report.backdrop": [],
}


@cache
def values():
    """For every setting, a value that is not its default."""
    found = {}
    for heading in headings(schema()):
        for key in heading.keys:
            name = f"{heading.header.strip('[]')}.{key.name}".lstrip(".")
            value = None if name in VALUES else tomllib.loads(f"x = {key.value}")["x"]
            choices = re.findall(r'"(.*?)"', key.allowed)
            if ("name" in key.description and "pattern" in key.description) or key.name == "allow":
                value = {"*": next(iter(value.values()))} if isinstance(value, dict) else ["*"]
            elif key.is_default and isinstance(value, bool):
                value = not value
            elif key.is_default and isinstance(value, int | float) and name != "format":
                value = value + 1 if isinstance(value, int) else 0.9 * value or 0.01
            elif key.is_default and choices and isinstance(value, str):
                value = next(choice for choice in choices if choice != value)
            found[name] = VALUES.get(name, value)
    return found | {f"storms.{key[6:]}": x for key, x in found.items() if key[:6] == "storm."}


def with_setting(config, key):
    *tables, name = key.split(".")
    place = config = deepcopy(config)
    for table in tables:
        place = place.setdefault(table, [{}] if table in ("storms", "routes", "offers") else {})
        place = place[0] if isinstance(place, list) else place
    for pattern, beside in BESIDE.items():
        if re.fullmatch(pattern, key):
            place.update(beside | place)
    place[name] = values()[key]
    return config


def tables():
    write(NODES, "net/nodes.csv"), write(PIPES, "net/pipes.csv")
    return "net"


def designed():
    swmmopt.design(tables(), config={"storm": CURVE}, out="designed", force=True)
    return "designed"


def scheme():
    return write('format = 1\n[[works]]\nkind = "tank"\nid = "J1"\narea = 100\n', "scheme.toml")


def rainy():
    return street({"END_TIME": "01:00"}, **RAIN)


SEARCH = {"search": {"max_sims": 4, "workers": 1, "explain_runs": 0}, "stress": PLAIN["stress"]}
EVERY_MEASURE = SEARCH | {
    "search": SEARCH["search"] | {"measures": "all", "method": "reduced"},
    "storms": [{"return_period": 10}],
}
# Each command: what it is given, and settings that give it something to do.
CASES = {
    "rehab": (lambda: [town()[0]], SEARCH),
    "rehab with every measure": (lambda: [town()[0]], EVERY_MEASURE),
    "price": (lambda: [town()[0], scheme()], {}),
    "check": (lambda: [town()[0]], {}),
    "size": (lambda: [rainy()], {"size": {"max_sims": 3}}),
    "design": (lambda: [tables()], {"storm": CURVE, "design": {"step": 0.1}}),
    "design a model": (lambda: [rainy()], {"design": {"step": 0.1}}),
    "layout": (lambda: [tables()], {"storm": CURVE, "design": {"step": 0.1}}),
    "layout with no model": (lambda: [tables()], {"layout": {"model": False}}),
    "convert": (lambda: [designed()], {"storm": CURVE}),
    "convert a model": (lambda: [rainy()], {}),
    "storm": (lambda: [], {"storm": CURVE}),
    "storm on a model": (lambda: [rainy()], {"storm": CURVE}),
}
NOT_READ = "|".join(
    [
        r"format|currency|report\..*",  # reports take these from result.json
        r"rates\.surfaces?|storms?\.(series|durations|intensities|return_period)",  # if given
        r"pumps\.(upkeep|efficiency|losses)|green\.upkeep|options\.lock",  # if there is such a work
    ]
)


def holder(settings, key):
    """The table with this key. None if it would be in a list that is empty."""
    table = reduce(getattr, key.split(".")[:-1], settings)
    return next(iter(table), None) if isinstance(table, tuple) else table


def is_used(result, settings, key):
    occasion = Occasion(result.command, result._facts, settings, holder(settings, key))
    return not USES[key].lacking(occasion)


def figures(result):
    apart = ("warnings", "unused_settings", "unchecked_limits", "settings", "seconds")
    apart += ("input_sha256", "currency")  # of a storm's settings, and of costs that are not there
    files = {name: data for name, data in result._files().items() if name.endswith(".inp")}
    return {key: value for key, value in result.to_dict().items() if key not in apart}, files


def among(key, names):
    return any(f"{key}.".startswith(f"{each}.") for each in names)


def keys(table, path=""):
    for name, value in (table[0] if isinstance(table, list) else table).items():
        yield from [path + name] if path + name in USES else keys(value, f"{path}{name}.")


@cache
def loaded(text):
    with suppress(InputError):
        return load_settings(json.loads(text))


def beside(settings, config):
    """With the one table of `config` in place of their own. None if that is refused."""
    (name,), found = config, loaded(json.dumps(config))
    if found and isinstance(config[name], dict | list):
        return settings.model_copy(update={name: getattr(found, name)})
    return found


@contextmanager
def reads():
    """The fields that are read, other than to check them or to account for them."""
    found = set()

    def read(table, name):
        if name in type(table).__pydantic_fields__:
            code = sys._getframe(1).f_code
            module = sys._getframe(1).f_globals["__name__"]
            checks = module.startswith("swmmopt.settings") and code.co_name[0] in "_<"
            if not (checks or code.co_name == "<lambda>" or module.endswith("advice")):
                found.add((type(table), name))
        return object.__getattribute__(table, name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Table, "__getattribute__", read, raising=False)
        yield found


def test_every_command_has_a_case_and_every_setting_a_command():
    assert {case.split()[0] for case in CASES} == set(COMMANDS)
    assert set(values()) == set(USES)
    assert [key for key, use in USES.items() if not use.commands] == []


def test_a_table_that_does_not_say_what_uses_it_is_an_error():
    class Forgetful(Settings):
        new: float = setting(1.0, "A setting that nothing claims.")

    with pytest.raises(TypeError, match="new must declare what uses it"):
        list(declarations(Forgetful))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_setting_is_read_or_is_named_and_changes_nothing(case):
    given, config = CASES[case]
    command, given = getattr(swmmopt, case.split()[0]), given()
    with reads() as read:
        plain = command(*given, config=config)
        plain._page(plain.to_dict())
    assert plain.unused_settings == ()
    unread = [
        key
        for key in USES
        if (table := holder(plain.settings, key)) is not None
        if is_used(plain, plain.settings, key) and not re.fullmatch(NOT_READ, key)
        if (type(table), key.rpartition(".")[2]) not in read
        # `price` reads these for the works in a scheme, as the case of every measure does.
        if not (case == "price" and key.partition(".")[0] in {each.name for each in MEASURES})
    ]
    assert not unread, " ".join(unread)

    everything = dict(config)
    for key in USES:
        table = key.partition(".")[0]
        own = with_setting({table: config[table]} if table in config else {}, key)
        if (settings := beside(plain.settings, own)) is None:
            settings = beside(plain.settings, own := with_setting({}, key))
        named = [each.key for each in unused(settings, plain.command, plain._facts)]
        assert among(key, named) != is_used(plain, settings, key), key
        is_file = any(isinstance(each, Path) for each in vars(holder(settings, key)).values())
        # Even where they are unused, files are looked for, and what clashes is refused.
        clashes = table == "economics" or key == "rates.from_costs"
        if is_file or (clashes and plain.command in APPRAISING.commands):
            continue
        if case == "check" and key in ("service.empty_within", "stress.enforce"):
            continue  # it checks neither, but makes the same runs of today as `rehab` would
        if all(among(each, named) for each in {key, *set(keys(own)) - set(keys(config))}):
            more = with_setting({table: everything[table]} if table in everything else {}, key)
            everything |= more if beside(plain.settings, more) else {}
    result = command(*given, config=everything)
    for ours, theirs in zip(figures(result), figures(plain), strict=True):
        assert ours == theirs
    idle = set(keys(everything)) - set(keys(config))
    assert len(idle) > 50 and all(among(key, result.unused_settings) for key in idle)
    (warning,) = (each for each in result.warnings if "not used" in each)
    assert "\n" not in warning and all(key in warning for key in result.unused_settings)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["size", "design"])
def test_a_cap_that_was_not_checked_is_not_reported_as_met(command, run):
    write('[service]\noutfall_peak = "8 L/s"\n[report]\nfigures = []\n', "s.toml")
    done = run(command, rainy(), "--config", "s.toml", "--out", "out")
    assert "not checked: service.outfall_peak (used by rehab, price and check)" in done.stderr
    page = Path("out/report.html").read_text("utf-8")
    assert "Not checked: service.outfall_peak" in page and "Every rule" not in page
    record = json.loads(Path("out/result.json").read_text("utf-8"))
    assert record["unused_settings"] == record["unchecked_limits"] == ["service.outfall_peak"]


@pytest.mark.slow
def test_a_rule_is_named_even_at_its_default_with_the_one_that_the_command_reads():
    result = swmmopt.rehab(street(), config=SEARCH | {"rules": {"min_cover": 1.2}})
    assert result.unchecked_limits == ("rules.min_cover",)
    assert "size, design and layout, while rehab reads pipes.min_cover" in result.warnings[0]


@pytest.mark.slow
def test_offers_need_their_measure_or_a_start_that_takes_them():
    model, config = town()
    config = {**config, **SEARCH, "pumps": {"fixed": 1}}
    route = {"kind": "relief", "id": "J1", "to": "J3", "diameter": 0.4}
    lines = (f"{key} = {json.dumps(value)}" for key, value in route.items())
    start = write("\n".join(["format = 1", "[[works]]", *lines]), "start.toml")
    with swmmopt.Study(model, config) as study:
        alone, started = study.optimise(), study.optimise(start_from=start)
        (priced,) = study.evaluate([start])
    assert alone.unused_settings == ("relief.routes", "pumps.fixed", "options.offers")
    assert "relief.routes (used with --measures relief)" in alone.warnings[0]
    assert "options.offers (used with --measures options)" in alone.warnings[0]
    assert started.unused_settings == ("pumps.fixed", "options.offers")
    assert all(key.startswith(("search", "stress")) for key in priced.unused_settings)
    assert "search.workers" not in priced.unused_settings


@pytest.mark.slow
def test_a_service_rule_that_check_cannot_try_is_not_among_those_met():
    result = swmmopt.check(
        street(), config={"service": {"empty_within": 2}, "pipes": {"lock": ["P1"]}}, out="out"
    )
    assert result.unchecked_limits == ("service.empty_within",)
    assert "Every service rule" not in Path("out/report.html").read_text("utf-8")


def test_prices_that_a_function_stands_in_for_are_named():
    config = {"pipes": {"linear": 9}, "tanks": {"fixed": 9}}
    result = swmmopt.price(street(), street(), config=config, tank_cost=lambda node, volume: 1)
    assert "tanks.fixed (used without a tank_cost function)" in result.warnings[0]
    assert result.unused_settings == ("tanks.fixed",)


def test_the_starter_file_gives_nothing_that_is_unused():
    settings = load_settings(swmmopt.init().path)
    assert [each for name in COMMANDS for each in unused(settings, name, Facts())] == []
