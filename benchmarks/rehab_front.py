"""The front of investment against damage: ours against PyGAD's NSGA-II, for the same runs.

    python benchmarks/rehab_front.py MODEL.inp ... --runs 1000

NSGA-II gets our engine pool, cache and guards, the coding and mutation of `--method ga`, and
every run that it made, not only its last generation. Ours counts only the points that it
verifies and exports. The hypervolume is the share of a box that a front dominates; the box
reaches from nothing to today's damage, and to the dearer of the two best schemes' investments.
"""

import argparse
import contextlib
import statistics
from pathlib import Path

import numpy as np
from measure import evaluator_of, label, open_problem

import swmmopt
from swmmopt.methods.rehab.evaluation.allowance import LimitReached
from swmmopt.methods.rehab.search.genetic.population import Coding, quiet_logger
from swmmopt.methods.rehab.tuning import Tuning


def ours(model, runs, seed, out):
    flags = {"front": True, "max_sims": runs, "seed": seed, "workers": 1, "batch": 2}
    result = swmmopt.rehab(
        model, out=out, force=True, config={"search": {"explain_runs": 0}}, **flags
    )
    return [(point.investment, point.damage) for point in result.front]


def nsga2(model, runs, seed, population):
    import pygad

    with open_problem(model, {"search": {"max_sims": runs, "batch": population}}) as problem:
        tuning = Tuning()
        evaluator = evaluator_of(problem, tuning)
        coding = Coding(problem.measures, problem.measures.sizes, tuning.evolving, None)
        worst = 10 * problem.today.damage

        def fitness(_, chromosomes, __):
            designs = [coding.design(chromosome) for chromosome in chromosomes.tolist()]
            return [
                [-o.investment * (1 + 0.2 * o.guard), -min(o.damage * (1 + 0.2 * o.guard), worst)]
                for o in evaluator.evaluate(designs, detail=False)
            ]

        with contextlib.suppress(LimitReached):
            pygad.GA(
                num_generations=100 * runs,
                initial_population=coding.population(population, np.random.default_rng(seed)),
                gene_type=int,
                fitness_func=fitness,
                fitness_batch_size=population,
                num_parents_mating=population // 2,
                parent_selection_type="nsga2",
                keep_elitism=population // 2,
                mutation_type=coding.mutate,
                random_seed=seed,
                suppress_warnings=True,
                logger=quiet_logger(),
            ).run()
        return [(point.investment, point.damage) for point in evaluator.ranking.front]


def hypervolume(front, most_investment):
    """`front` rises in investment, and starts with doing nothing."""
    today, points = front[0][1], [point for point in front if point[0] < most_investment]
    ends = [investment for investment, _ in points[1:]] + [most_investment]
    area = sum((end - x) * (today - y) for (x, y), end in zip(points, ends, strict=True))
    return area / (today * most_investment)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--population", type=int, default=20)
    parser.add_argument("--out", type=Path, help="keep our fronts' models here")
    args = parser.parse_args()
    print("| Model | Ours | NSGA-II | Best total, ours | NSGA-II |\n| --- |" + " ---: |" * 4)
    for model in args.models:
        rows = []
        for seed in range(args.seeds):
            out = args.out and args.out / f"{label(model)}-{seed}"
            fronts = (
                ours(model, args.runs, seed, out),
                nsga2(model, args.runs, seed, args.population),
            )
            best = [min(front, key=sum) for front in fronts]
            box = max(investment for investment, _ in best)
            rows.append([*(hypervolume(front, box) for front in fronts), *map(sum, best)])
        a, b, c, d = map(statistics.median, zip(*rows, strict=True))
        print(f"| `{label(model)}` | {a:.3f} | {b:.3f} | {c:,.0f} | {d:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
