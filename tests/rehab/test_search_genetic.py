"""The methods of Ngamalieu-Nengoue 2019."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from searches import TUNING
from small_models import ANY_PIPE, design, problem, street, two_floods

import swmmopt
from swmmopt.methods.rehab.search.genetic.population import Coding

# 3 nodes with 2 tank sizes, and 3 pipes with 1 other size: 27 × 8 designs.
SMALL = {"tanks": {"step": 150, "max_area": 300}, "pipes": {"diameters": [0.3, 0.6]}}


def search(method, config=SMALL, genetic=(), **flags):
    config = {**config, "search": {"explain_runs": 0}, "genetic": dict(genetic)}
    return swmmopt.rehab(two_floods(), method=method, workers=1, config=config, **flags)


def test_the_search_space_is_the_papers_41_tanks_by_25_pipes():
    """Section 3: forty areas or none; the 24 catalogue sizes of Table 4."""
    deep = street(
        JUNCTIONS="J1 10 4\nJ2 9 4\nJ3 8 4",
        XSECTIONS="\n".join(f"P{n} CIRCULAR 0.32 0 0 0 1" for n in (1, 2, 3)),
    )
    genes = problem(deep, {"search": {"method": "ga"}} | ANY_PIPE).measures.sizes
    assert sorted(len(values) + 1 for values in genes.values()) == [25] * 3 + [41] * 3


def test_a_gene_of_zero_leaves_its_site_as_it_is():
    p = problem(street(), {**SMALL, "search": {"method": "ga"}})
    coding = Coding(p.measures, p.measures.sizes, TUNING.evolving, None)
    assert coding.design([0] * 6) == {}
    works = design(p, tank={"J2": 300}, pipe={"P3": 0.6})
    assert coding.design(coding.chromosome(works)) == works


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ga", "reduced"])
def test_each_stalls_at_the_brute_force_optimum(method):
    p = problem(two_floods(), {**SMALL, "search": {"method": method}})
    every = [
        {
            site: value
            for site, value in design(
                p,
                zip(("J1", "J2", "J3"), areas, strict=True),
                zip(("P1", "P2", "P3"), sizes, strict=True),
            ).items()
            if value
        }
        for areas in itertools.product((0, 150, 300), repeat=3)
        for sizes in itertools.product((0, 0.6), repeat=3)
    ]
    best = min(p.objective(v.outcome) for v in p.verify(every) if not v.outcome.guard)
    genetic = {"population": 12, "stall": 25, "repeats": 4, "repeat_stall": 5}
    result = search(method, genetic=genetic)
    assert result.stopped_by == "stalled"
    assert result.simulations < len(every)  # no design is run twice
    # The reduction may discard a site of the optimum; the whole search may not.
    assert result.objective == pytest.approx(best, rel=1e-6 if method == "ga" else 0.1)


@pytest.mark.slow
def test_the_stages_share_the_runs_and_each_searches_what_the_last_kept():
    result = search("reduced", {}, max_sims=90)
    tanks, pipes, final = result.stages
    assert result.simulations <= 90
    assert all(stage.simulations for stage in result.stages)
    assert (tanks.genes, tanks.kept_links) == (3, ())
    assert tanks.log10_designs == pytest.approx(3 * math.log10(11))  # ten coarse areas, or none
    assert pipes.genes == len(tanks.kept_nodes) + 3
    assert final.genes == len(tanks.kept_nodes) + len(pipes.kept_links)
    assert result.to_dict()["stages"][0]["kept_nodes"] == list(tanks.kept_nodes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["guided", "ga", "reduced"])
@pytest.mark.parametrize("measure", ["pipes", "tanks"])
def test_the_papers_scenarios_build_only_their_own_measure(method, measure):
    result = search(method, measures=measure, max_sims=30)
    assert {work.kind + "s" for work in result.works} == {measure}
    assert result.objective < result.baseline_damage


@pytest.mark.parametrize("chance", [0.0, 0.1, 0.9])
def test_crossover_is_the_share_of_children_that_are_crossed(chance):
    parents = np.arange(2000)[:, None] * np.ones(12, dtype=int)
    ga = SimpleNamespace(numpy_random_generator=np.random.RandomState(0))
    children = Coding(None, {}, TUNING.evolving, None, chance).cross(parents, parents.shape, ga)
    changes = (np.diff(children) != 0).sum(axis=1)
    assert changes.max() <= 1
    assert changes.mean() == pytest.approx(chance, abs=0.02)
