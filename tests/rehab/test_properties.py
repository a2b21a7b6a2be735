"""What holds of every result, whatever the network, measures, rules, storms, budget and pins."""

import shutil
from pathlib import Path
from unittest import mock

import networks
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import PLAIN, flooded

import swmmopt
from swmmopt import Scheme
from swmmopt.measures.base import MEASURES
from swmmopt.methods.rehab import problem

pytestmark = pytest.mark.slow

STORMS = [{"return_period": 2, "uplift": -30}, {"return_period": 30}]
RULES = [
    {"service": {"outfall_peak": "today"}},
    {"service": {"no_flooding": True}},
    {"service": {"max_velocity": 5, "empty_within": 2}},
    {"pipes": {"into_smaller": False, "min_cover": 0.9}},
    {"tanks": {"freeboard": 0.3, "max_area": 200}},
    {"guards": {"max_level_rise": 0.2, "keep_dry": False}},
]


@st.composite
def jobs(draw):
    features = draw(
        st.sets(st.sampled_from(sorted(set(networks.FEATURES) - {"ponding"})), max_size=3)
    )
    measures = draw(
        st.sets(st.sampled_from([m.name for m in MEASURES if m.kind != "option"]), min_size=2)
    )
    search = {
        "measures": sorted(measures),
        "max_sims": draw(st.sampled_from([6, 16])),
        "explain_runs": 8,
    }
    search |= draw(
        st.sampled_from(
            [{}, {"budget": 40_000}, {"front": True, "front_points": 4}, {"cuts": "always"}]
        )
    )
    config = {"search": search, "stress": PLAIN["stress"]}
    config |= draw(st.sampled_from([{"storms": STORMS}, {"storm": {"uplift": 20}}]))
    for rule in draw(st.lists(st.sampled_from(RULES), max_size=2)):
        config |= rule
    return draw(st.integers(0, 99)), features, config, draw(st.sampled_from([None, 0, 7]))


def worth(result, config):
    """What a search makes least. Under a budget, money only breaks ties."""
    if "budget" in config["search"]:
        return result.cost.harm + problem.BUDGET_WEIGHT * result.cost.works
    return result.objective


@settings(max_examples=12)
@given(jobs())
def test_a_result_keeps_its_brief_and_is_the_best_that_was_run(job):
    seed, features, config, pin = job
    shutil.rmtree("out", ignore_errors=True)
    path, ran, run_schemes = networks.write("m.inp", 12, seed, features), [], problem.run_schemes

    def recorded(schemes, **options):
        verified = run_schemes(schemes, **options)
        ran.extend((each[0], done.outcome) for each, done in zip(schemes, verified, strict=True))
        return verified

    with swmmopt.Study(path, config, workers=1) as study:
        cheap = [
            c.works[0].model_dump()
            for c in study.choices()
            if c.kind in ("tank", "relief") and c.costs[0] < 30_000
        ]
        start = (
            [Scheme([cheap[pin % len(cheap)] | {"pin": True}])] if cheap and pin is not None else []
        )
        with mock.patch.object(problem, "run_schemes", recorded):
            result = study.optimise(start_from=start, out="out/found")
        study.evaluate([Scheme()])[0].save("out/today")
        groups = [set(group.works) for group in result.groups]
        pinned = {(work.kind, work.id) for work in result.works if work.pinned}
        lacking = study.evaluate(
            Scheme(work for work in result.scheme.works if (work.kind, work.id) not in group)
            for group in groups
            if not group & pinned
        )

    afresh = swmmopt.price(path, "out/found/scheme.toml", config=config)
    assert (afresh.objective, afresh.violations) == (result.objective, result.violations)
    assert len(pinned) == len(start)
    assert result.cost.works <= config["search"].get("budget", float("inf"))

    for storm in Path("out/found/storms").glob("*.inp"):
        before, after = flooded(Path("out/today/storms", storm.name)), flooded(storm)
        worse = {node for node in after if after[node] > before.get(node, 0) + 1.5}
        assert worse & {row.node for row in result.flooding} <= set(result.made_worse)

    if result.violations:
        return
    assert all(each.violations or worth(each, config) >= worth(result, config) for each in lacking)
    for p, outcome in ran:
        if p.goal.admits(outcome) and not outcome.service and p.measures.may_stand(outcome.design):
            assert p.goal.value(outcome) + outcome.error_damage >= worth(result, config) * (
                1 - 1e-9
            )
