"""The pseudo-genetic algorithm of Ngamalieu-Nengoue 2019, on PyGAD.

A chromosome has one integer gene for each site, and 0 means "leave it as it is".
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swmmopt.measures.available import Measures
from swmmopt.measures.design import Design, Site
from swmmopt.methods.rehab.evaluation.evaluator import Evaluator
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.tuning import Evolving

Genes = Mapping[Site, Sequence[float]]

PAPER_POPULATION = 100
_WORST = 1e300  # PyGAD refuses a fitness that is not finite


@dataclass(frozen=True, eq=False)
class Coding:
    """Between chromosomes and designs, with the operators that know what a gene means."""

    measures: Measures
    genes: Genes
    tuning: Evolving
    mutation_rate: float | None
    crossing: float = 1.0

    @property
    def counts(self) -> np.ndarray:
        return np.array([len(values) for values in self.genes.values()])

    def design(self, chromosome: Sequence[int]) -> Design:
        pairs = zip(self.genes.items(), chromosome, strict=True)
        return self.measures.legal({site: values[g - 1] for (site, values), g in pairs if g})

    def chromosome(self, design: Design) -> list[int]:
        return [
            int(np.abs(np.subtract(values, design[site])).argmin()) + 1 if site in design else 0
            for site, values in self.genes.items()
        ]

    def population(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """From nearly empty designs to dense ones: most of a good design is left as it is."""
        values = rng.integers(1, self.counts + 1, (size, len(self.genes)))
        density = rng.uniform(*self.tuning.first_density, (size, 1))
        return values * (rng.random(values.shape) < density)

    def cross(self, parents: np.ndarray, shape: tuple[int, int], ga: Any) -> np.ndarray:
        """With the chance `crossing`, a child takes its genes from one point on from a mate."""
        rng, (count, genes) = ga.numpy_random_generator, shape
        own = np.arange(count) % len(parents)
        point = np.where(rng.random(count) < self.crossing, rng.randint(1, genes, count), genes)
        mates = parents[(own + 1) % len(parents)]
        return np.where(np.arange(genes) < point[:, None], parents[own], mates)

    def mutate(self, offspring: np.ndarray, ga: Any) -> np.ndarray:
        """A gene becomes, with equal odds, any value, a neighbouring one, or "leave it"."""
        rng, counts, shape = ga.numpy_random_generator, self.counts, offspring.shape
        rate = self.mutation_rate or min(0.5, self.tuning.mutations / len(counts))
        anything = (rng.random(shape) * (counts + 1)).astype(int)
        near = np.clip(offspring + rng.choice([-2, -1, 1, 2], shape), 0, counts)
        way = rng.random(shape)
        new = np.where((way < 1 / 3) | (offspring == 0), anything, np.where(way < 2 / 3, near, 0))
        # Works that stand are few, so they get as many mutations as all the empty sites.
        built = offspring > 0
        share = (
            np.where(built, len(counts) / np.maximum(built.sum(axis=1, keepdims=True), 1), 1) / 2
        )
        return np.where(rng.random(shape) < rate * share, new, offspring)


class Population:
    """One run of the algorithm. `best` stays valid when the evaluator ends the run early."""

    def __init__(self, evaluator: Evaluator, genes: Genes, seed: int, tuning: Evolving) -> None:
        self._evaluator, self._seed, self._tuning = evaluator, seed, tuning
        self._settings = evaluator.problem.settings.genetic
        self._coding = Coding(
            evaluator.problem.measures,
            genes,
            tuning,
            self._settings.mutation,
            self._settings.crossover,
        )
        self.best = evaluator.root
        self._idle = 0

    def evolve(self, stall: int, start: Sequence[Design] = ()) -> None:
        """Until `stall` generations pass without a gain."""
        import pygad

        if not self._coding.genes:
            return
        size = self._settings.population or population_for(
            self._evaluator.allowance.designs_left, self._tuning
        )
        first = self._coding.population(size, np.random.default_rng(self._seed))
        for row, design in enumerate(start[:size]):
            first[row] = self._coding.chromosome(design)

        def on_generation(_: Any) -> str | None:
            self._idle += 1
            return "stop" if self._idle > stall else None

        pygad.GA(
            num_generations=2**62,
            initial_population=first,
            gene_type=int,
            fitness_func=self._fitness,
            fitness_batch_size=size,
            num_parents_mating=size,
            parent_selection_type="tournament",
            K_tournament=self._tuning.tournament,
            keep_elitism=max(1, size // self._tuning.elite_part),
            crossover_type=self._coding.cross if len(self._coding.genes) > 1 else None,
            crossover_probability=self._settings.crossover,
            mutation_type=self._coding.mutate,
            on_generation=on_generation,
            random_seed=self._seed,
            suppress_warnings=True,
            logger=quiet_logger(),
        ).run()

    def _fitness(self, _: Any, chromosomes: np.ndarray, __: Any) -> list[float]:
        designs = [self._coding.design(chromosome) for chromosome in chromosomes.tolist()]
        outcomes = self._evaluator.evaluate(designs, detail=False)
        best = min(outcomes, key=self.cost)
        if self.cost(best) < self.cost(self.best):
            self.best, self._idle = best, 0
        return [-self.cost(outcome) for outcome in outcomes]

    def cost(self, outcome: Outcome) -> float:
        """The objective, raised by a share for each broken rule and for money over the budget."""
        problem = self._evaluator.problem
        goal, scale = problem.goal, problem.today.damage + outcome.investment
        over = max(0.0, outcome.investment - goal.budget) / max(goal.budget, 1.0)
        cost = goal.value(outcome) * (1 + self._tuning.guard_penalty * outcome.guard) + scale * (
            outcome.service + over
        )
        return min(cost, _WORST)


def population_for(designs: float, tuning: Evolving) -> int:
    """The paper's size, or a smaller one that leaves a short search enough generations."""
    size = max(tuning.least_population, math.sqrt(designs) / tuning.population_root)
    return int(min(PAPER_POPULATION, size))


def quiet_logger() -> Any:
    """PyGAD logs every exception with its traceback, and ours is how a search ends."""
    import logging

    logger = logging.Logger("pygad")
    logger.addHandler(logging.NullHandler())
    return logger
