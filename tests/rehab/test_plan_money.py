"""Budgets, the front, what each work buys, and the order of building."""

import itertools
from pathlib import Path

import pytest
from small_models import PLAIN, design, problem, two_floods

import swmmopt

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["guided", "ga", "reduced"])
@pytest.mark.parametrize("budget", [0, 9000, 30000])
def test_a_budget_is_never_exceeded(method, budget):
    path = two_floods()
    flags = {"method": method, "budget": budget, "max_sims": 25, "workers": 1}
    result = swmmopt.rehab(path, out="o", config=PLAIN, **flags)
    assert swmmopt.price(path, "o/street_rehab.inp").cost.works <= budget
    if budget == 30000:
        assert result.cost.damage < result.baseline_damage


@pytest.mark.parametrize("budget", [25000, 45000])
def test_a_budget_buys_the_least_damage_that_brute_force_finds(budget):
    config = PLAIN | {"tanks": {"step": 100, "max_area": 200}, "pipes": {"diameters": [0.3, 0.5]}}
    config["search"] = config["search"] | {"measures": "pipes,tanks"}
    p = problem(two_floods(), config)
    names = (("J1", "J2", "J3"), ("P1", "P2", "P3"))
    every = (
        design(
            p,
            *(
                {n: v for n, v in zip(*pair, strict=True) if v}
                for pair in zip(names, values, strict=True)
            ),
        )
        for values in itertools.product(
            itertools.product((0, 100, 200), repeat=3), itertools.product((0, 0.5), repeat=3)
        )
    )
    affordable = [works for works in every if p.measures.investment(works) <= budget]
    least = min(v.outcome.damage for v in p.verify(affordable) if not v.outcome.guard)
    result = swmmopt.rehab("street.inp", config=config, budget=budget, workers=1)
    assert result.cost.damage == pytest.approx(least, rel=1e-6, abs=1e-3 * budget)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    swmmopt.example("district", out=folder)
    config = {"search": {"front_points": 6}}
    flags = {"front": True, "max_sims": 100, "workers": 1, "batch": 2}
    return folder, swmmopt.rehab(folder / "district.inp", out=folder / "o", config=config, **flags)


def test_the_front_runs_from_nothing_to_the_scheme_and_every_point_is_its_model(planned):
    folder, result = planned
    first, *_, last = front = result.front
    assert len(front) == 6
    assert (first.investment, first.damage) == (0, result.baseline_damage)
    assert last.objective == result.objective
    for a, b in itertools.pairwise(front):
        assert a.investment < b.investment and a.damage > b.damage
    for point in front:
        priced = swmmopt.price(folder / "district.inp", folder / "o" / point.model)
        assert (priced.cost.works, priced.cost.damage) == pytest.approx(
            (point.investment, point.damage)
        )
        assert not priced.violations


def built(p, result, groups):
    after = {(work.kind, work.id): work.after for work in result.works}
    chosen = [work for group in groups for work in group.works]
    kinds = ("tank", "pipe", "control")
    works = design(
        p, *({name: after[k, name] for k, name in chosen if k == kind} for kind in kinds)
    )
    return p.verify([works])[0]


def test_without_a_group_its_damage_returns_at_the_nodes_it_protects(planned):
    folder, result = planned
    p = problem(folder / "district.inp")
    assert sorted(w for g in result.groups for w in g.works) == sorted(
        (work.kind, work.id) for work in result.works
    )
    whole = built(p, result, result.groups)
    for group in result.groups:
        without = built(p, result, [other for other in result.groups if other is not group])
        assert without.outcome.damage - result.cost.damage == pytest.approx(group.damage_without)
        gain = without.outcome.detail.damage - whole.outcome.detail.damage
        assert group.protects[0] == p.model.nodes[gain.argmax()].id


def test_each_phase_is_simulated_and_names_every_node_that_it_makes_worse(planned):
    folder, result = planned
    p, done = problem(folder / "district.inp"), []
    today = last = p.baselines[0].flood_volume
    assert 1 < len(result.phases) <= 4
    for phase in result.phases:
        done += [result.groups[number - 1] for number in phase.groups]
        state = built(p, result, done)
        flood = state.runs[0].flood_volume
        worse = {
            node.id
            for i, node in enumerate(p.model.nodes)
            if flood[i] - min(today[i], last[i]) > 0.001 * p.ponds.area[i]
        }
        assert phase.damage == pytest.approx(state.outcome.damage)
        assert {node for node, _ in phase.worse} == worse
        last = flood
    assert result.phases[-1].investment == pytest.approx(result.cost.works)
    assert "phase" in Path(folder, "o/works.csv").read_text("utf-8-sig").splitlines()[0]
