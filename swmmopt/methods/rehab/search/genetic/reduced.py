"""The three-stage reduction of the search space (Ngamalieu-Nengoue 2019, section 3)."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from swmmopt.measures.design import Design, Site
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.search.genetic.population import Genes, Population
from swmmopt.methods.rehab.tuning import Evolving

PAPER_REPEATS = 100


@dataclass(frozen=True)
class Stage:
    """What one stage of a genetic search chose among, and what it kept.

    Attributes:
        name: The stage, in words.
        genes: The number of sites that it chose among.
        log10_designs: The size of its search space, as a power of ten.
        searches: How many times the algorithm was run.
        simulations: The engine runs that it made.
        kept_nodes: The nodes whose works it kept.
        kept_links: The links whose works it kept.
    """

    name: str
    genes: int
    log10_designs: float
    searches: int
    simulations: int
    kept_nodes: tuple[str, ...]
    kept_links: tuple[str, ...]


def genetic_search(
    evaluator: Evaluator, seed: int, start: list[Design], stages: list[Stage], tuning: Evolving
) -> None:
    """The whole space at once."""
    _final("whole search", evaluator, _genes(evaluator), seed, stages, start, tuning)


def reduced_search(
    evaluator: Evaluator, seed: int, start: list[Design], stages: list[Stage], tuning: Evolving
) -> None:
    settings, measures = evaluator.problem.settings.genetic, evaluator.problem.measures
    fine, given = _genes(evaluator), start
    coarse = {site: measures.coarse_sizes(site) for site in fine}
    seeds, allowance = np.random.default_rng(seed), evaluator.allowance

    def selection(name: str, genes: Genes, share: float, percent: float) -> set[Site]:
        nonlocal start
        before, found = evaluator.simulations, []
        evaluator.announce(name)
        with allowance.stage(share):
            affordable = allowance.designs_left / (tuning.designs_per_gene * len(genes))
            repeats = settings.repeats or int(min(PAPER_REPEATS, max(1, affordable)))
            for k in range(repeats):
                population = Population(evaluator, genes, int(seeds.integers(2**32)), tuning)
                with allowance.stage(1 / (repeats - k)):
                    population.evolve(settings.repeat_stall, start if allowance.limited else ())
                found.append((population.cost(population.best), k, population.best.design))
        top = [
            d
            for *_, d in sorted(found)[
                : max(math.ceil(repeats * percent / 100), tuning.fewest_voters)
            ]
        ]
        votes = Counter(site for design in top for site in design)
        # "Repeated" needs enough searches to mean anything; the best one's works always stay.
        kept = {site for site, n in votes.items() if n > 1 or len(top) <= tuning.fewest_voters}
        kept |= set(top[0])
        stages.append(_stage(name, evaluator, genes, repeats, before, kept))
        start = top
        return kept

    tanks = set(measures.storage_in({site: sizes[0] for site, sizes in fine.items()}))
    conduits = fine.keys() - tanks
    if tanks:
        genes = {site: values for site, values in coarse.items() if site in tanks}
        tanks = selection("pre-locating tanks", genes, tuning.storage_stage, settings.tank_share)
    if conduits:
        genes = {site: values for site, values in coarse.items() if site in tanks | conduits}
        conduits &= selection(
            "pre-selecting pipes", genes, tuning.conduit_stage, settings.pipe_share
        )
    kept, start = tanks.union(conduits, *given), [*given, *start]
    genes = {site: values for site, values in fine.items() if site in kept}
    _final("final search", evaluator, genes, int(seeds.integers(2**32)), stages, start, tuning)


def _genes(evaluator: Evaluator) -> Genes:
    measures = evaluator.problem.measures
    return {site: sizes for site, sizes in measures.sizes.items() if site not in measures.pinned}


def _final(
    name: str,
    evaluator: Evaluator,
    genes: Genes,
    seed: int,
    stages: list[Stage],
    start: list[Design],
    tuning: Evolving,
) -> None:
    before = evaluator.simulations
    evaluator.announce(name)
    with evaluator.allowance.stage(decides_ending=True):
        Population(evaluator, genes, seed, tuning).evolve(
            evaluator.problem.settings.genetic.stall, start
        )
    stages.append(_stage(name, evaluator, genes, 1, before, set(evaluator.best.design)))


def _stage(
    name: str, evaluator: Evaluator, genes: Genes, searches: int, before: int, kept: set[Site]
) -> Stage:
    model = evaluator.problem.model
    places = [evaluator.problem.measures.place(site) for site in sorted(kept)]
    return Stage(
        name,
        len(genes),
        sum(math.log10(len(values) + 1) for values in genes.values()),
        searches,
        evaluator.simulations - before,
        tuple(dict.fromkeys(model.nodes[at.node].id for at in places if at.link is None)),
        tuple(dict.fromkeys(model.links[at.link].id for at in places if at.link is not None)),
    )
