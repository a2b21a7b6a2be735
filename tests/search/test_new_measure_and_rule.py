"""A measure that adds a link, and a rule on links, each defined wholly in this file.

docs/architecture.md points here as the pattern for adding either.
"""

import csv
import json
import re
import tomllib
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from small_models import QUICK, flooded, problem, report, street, table

import swmmopt
from swmmopt.measures.base import MEASURES, Measure, Place, Symbol
from swmmopt.measures.effects import Rating
from swmmopt.measures.pipe import MANNING_EXPONENT, bore, is_pipe
from swmmopt.requirements.base import REQUIREMENTS, Breach, Requirement, Service
from swmmopt.settings.base import Table, setting


class Twins(Table):
    """A second pipe beside today's."""

    per_metre: float = setting(50.0, "The price of a twin 1 m across.", "money/m", ge=0)


class Twin(Measure):
    """Its sites are links, and its size is the second pipe's diameter in m."""

    kind, name, noun, Options = "twin", "twins", "twin pipe", Twins
    symbol, linear = Symbol("Second barrel", "line", "purple"), True
    figures: ClassVar = {"after": ("Twin's bore", "bore"), "length_m": ("Length", "m")}

    def sites(self):
        links, outfalls = enumerate(self.model.links), self.model.outfalls
        # SWMM lets only one link into an outfall.
        return [i for i, link in links if is_pipe(link) and link.down not in outfalls]

    def sizes(self, index):
        return (0.2, 0.3, 0.4, 0.5, 0.6)

    def place(self, index):
        return Place(self.model.links[index].up, index)

    def price(self, index, size):
        return self.options.per_metre * size * self.model.links[index].length

    def effect(self, index, size):
        return Rating(index, 1 + (size / bore(self.model, index)) ** MANNING_EXPONENT)

    def build(self, construction, index, size):
        construction.add_parallel_conduit(index, size)

    def recognise(self, difference):
        found = {}
        for link, added in zip(difference.new_links, difference.added.links, strict=True):
            if added.beside is not None and is_pipe(link):
                found[added.beside] = link.section.height
                difference.account_for(link.id)
        return found

    def work(self, index, size, design, runs):
        link = self.model.links[index]
        price = self.price(index, size)
        return swmmopt.Work(self.kind, link.id, 0.0, size, price, length_m=link.length)

    @staticmethod
    def describe(work, units):
        return f"{units.diameter_text(work.after)} laid alongside"

    @staticmethod
    def size_unit(units):
        return units.of("bore")

    def price_basis(self):
        return f"{self.options.per_metre:g} for each metre of length and of bore."

    @property
    def default_prices(self):
        return "per_metre" not in self.options.model_fields_set


class FlowCaps(Service):
    flow_caps: dict[str, float] = setting(
        {}, "The most that named links may carry.", "m³/s", example={"P3": 0.1}
    )


class FlowCap(Requirement):
    kind, unit, at, Options = "flow_cap", "m³/s", "links", FlowCaps

    @property
    def applies(self):
        return bool(self.options.flow_caps)

    def check(self, run, tanks):
        caps = [self.options.flow_caps.get(link.id, np.inf) for link in self.model.links]
        return Breach(run.peak_flow, np.array(caps), scale=0.05)

    @staticmethod
    def missed(place, value, limit):
        return f"{place} is overloaded by a flow of {value} (cap {limit})"

    def demands(self, units):
        for name, cap in self.options.flow_caps.items():
            yield f"no more than {units.text(cap, 'm³/s', 'g')} through {name}"


def mapped_street():
    places = "J1 0 0\nJ2 100 0\nJ3 200 0\nOUT 300 0"
    shapes = "P1 CIRCULAR 0.3 0 0 0 1\nP2 CIRCULAR 0.3 0 0 0 1\nP3 CIRCULAR 0.8 0 0 0 1"
    return street({"END_TIME": "01:00"}, COORDINATES=places, XSECTIONS=shapes)


def words(path):
    return " ".join(re.sub(r"<[^>]+>", " ", Path(path).read_text("utf-8")).split())


def switched_on(starter, key):
    """The starter file's settings, with one key no longer a comment."""
    return tomllib.loads(re.sub(rf"(?m)^# ?(?={key} =)", "", starter.path.read_text("utf-8")))


@pytest.mark.slow
def test_a_measure_that_adds_a_link_is_searched_priced_written_and_recognised():
    config = {**QUICK["config"], "twins": {"per_metre": 80}}
    with MEASURES.including(Twin):
        options = {"measures": "twins", "config": config}
        result = swmmopt.rehab(mapped_street(), out="out", **QUICK | options)
        priced = swmmopt.price("street.inp", "out/street_rehab.inp", config=config)

    assert [(w.kind, w.id) for w in result.works] == [("twin", "P1"), ("twin", "P2")]
    assert result.cost.twins == pytest.approx(sum(80 * w.after * 100 for w in result.works))
    assert result.objective == pytest.approx(result.cost.twins + result.cost.damage)
    assert sum(flooded("out/street_rehab.inp").values()) < 0.1 * flooded("street.inp")["J1"]
    flows = table(report("out/street_rehab.inp"), "Link Flow Summary")
    assert all(float(flows[f"P{n}_twin"][1]) > 0.1 for n in (1, 2))
    assert (priced.works, priced.unpriced) == (result.works, ())
    assert priced.objective == pytest.approx(result.objective)


@pytest.mark.slow
def test_it_competes_with_the_other_measures_on_price():
    def kinds(per_metre):
        config = {**QUICK["config"], "twins": {"per_metre": per_metre}}
        options = {"measures": "pipes,twins", "config": config}
        return {work.kind for work in swmmopt.rehab(mapped_street(), **QUICK | options).works}

    with MEASURES.including(Twin):
        assert (kinds(20), kinds(2000)) == ({"twin"}, {"pipe"})


def test_it_is_shown_in_the_report_the_tables_the_layers_and_the_starter_file():
    with MEASURES.including(Twin):
        result = swmmopt.rehab(mapped_street(), out="out", measures="twins", **QUICK)
        assert switched_on(swmmopt.init(), "per_metre")["twins"] == {"per_metre": 50}
    bores = {work.id: round(1000 * work.after) for work in result.works}

    page = words("out/report.html")
    assert "Second barrel" in page  # the plan's legend
    assert f"{bores['P1']} mm laid alongside" in page
    assert "50 for each metre of length and of bore." in page
    record = json.loads(Path("out/result.json").read_text("utf-8"))
    assert record["cost"]["twins"] == result.cost.twins > 0
    assert record["settings"]["twins"] == {"per_metre": 50}
    with Path("out/works.csv").open(encoding="utf-8-sig") as file:
        assert {row["id"] for row in csv.DictReader(file) if row["kind"] == "twin"} == {*bores}
    layer = json.loads(Path("out/gis/twins.geojson").read_text("utf-8"))["features"]
    lines = {each["properties"]["id"]: each["geometry"]["coordinates"] for each in layer}
    assert lines == {"P1": [[0, 0], [100, 0]], "P2": [[100, 0], [200, 0]]}
    assert all(bores[f["properties"]["id"]] in f["properties"].values() for f in layer)


@pytest.mark.slow
def test_a_rule_on_links_steers_the_search_and_is_checked_and_shown():
    cap = 0.12
    config = {**QUICK["config"], "service": {"flow_caps": {"P3": cap}}}
    with REQUIREMENTS.including(FlowCap):
        capped = swmmopt.rehab(
            mapped_street(), out="out", **QUICK | {"config": config, "max_sims": 40}
        )
        wide = street(
            path="wide.inp",
            XSECTIONS="\n".join(f"P{n} CIRCULAR 0.8 0 0 0 1" for n in "123"),
            options={"END_TIME": "01:00"},
        )
        priced = swmmopt.price("street.inp", wide, config=config, out="priced")
        assert switched_on(swmmopt.init(), "flow_caps")["service"]["flow_caps"] == {"P3": 0.1}

    def peak(path):
        return float(table(report(path), "Link Flow Summary")["P3"][1])

    assert peak("out/street_rehab.inp") <= cap < peak("street.inp")
    assert not capped.violations
    assert capped.cost.damage < 0.1 * capped.baseline_damage
    assert "no more than 0.12 m³/s through P3" in words("out/report.html")
    (missed,) = priced.violations
    assert (missed.rule, missed.link, missed.node, missed.limit) == ("flow_cap", "P3", "J3", cap)
    assert missed.value == pytest.approx(peak(wide), abs=1e-3)
    assert "P3 is overloaded by a flow of" in words("priced/report.html")


def test_an_unknown_kind_is_an_error_wherever_it_turns_up():
    p, works = problem(street()), {("twin", 0): 0.3}
    for use in (p.measures.investment, p.measures.legal, p.cases[0].builder.built):
        with pytest.raises(swmmopt.InputError, match='"twin" is no known kind of work'):
            use(works)
    with pytest.raises(swmmopt.InputError, match='"flow_cap" is no known requirement'):
        REQUIREMENTS["flow_cap"]
    with pytest.raises(swmmopt.InputError, match="twins"):
        swmmopt.rehab("street.inp", measures="twins")
    with pytest.raises(swmmopt.InputError, match="flow_caps"):
        swmmopt.check("street.inp", config={"service": {"flow_caps": {"P3": 0.1}}})
