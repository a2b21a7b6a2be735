"""What a search costs, as ratios within one run.

python benchmarks/rehab_speed.py candidate MODEL.inp ...   a candidate against a plain run
python benchmarks/rehab_speed.py command MODEL.inp ...     the default command against a plain run
python benchmarks/rehab_speed.py whole MODEL.inp ...       the same with 30 runs and no shortcuts
python benchmarks/rehab_speed.py workers MODEL.inp ...     two workers against one
python benchmarks/rehab_speed.py memory MODEL.inp --runs 10000 --method ga

rehab_models.py has other ways to name a model.
"""

import argparse
import contextlib
import math
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
from measure import cpu_seconds, evaluator_of, label, open_problem, plain_run
from rehab_models import model_path
from steady_clock import SteadyClock

import swmmopt
from swmmopt.all_settings import load_settings
from swmmopt.methods.rehab.evaluation.trials import Trials
from swmmopt.methods.rehab.search.guided.search import GuidedSearch
from swmmopt.methods.rehab.tuning import Schedule, Tuning, Verifying


def settings(args, **search):
    flags = {f"search.{key}": value for key, value in search.items()}
    given = load_settings(args.config, {**flags, "storm.uplift": args.uplift})
    return given.model_dump(mode="json", exclude_unset=True)


def timed_search(model, args, workers, clock):
    """For a guided search alone: seconds by `clock`, runs, and the processor seconds of this
    process and of all."""
    with open_problem(model, settings(args, max_sims=args.runs, batch=2), workers) as problem:
        never = Schedule(math.inf, 1.0, math.inf)  # full runs are counted by `command`
        tuning = Tuning(verifying=Verifying(in_few_storms=never, in_cuts=never))
        evaluator = evaluator_of(problem, tuning)
        started, own, every = clock(), time.process_time(), cpu_seconds()
        with evaluator.allowance.stage():
            GuidedSearch(evaluator, 0, tuning).search(problem.goal)
        own, every = time.process_time() - own, cpu_seconds() - every
        return clock() - started, evaluator.simulations, own, every


def candidate(model, args):
    with SteadyClock() as clock:
        plain = plain_run(model, settings(args), clock)
        seconds, runs, own, every = timed_search(model, args, 1, clock)
    each, outside = seconds / max(runs, 1) / plain, own / every
    print(
        f"{label(model)}: a plain run takes {plain:.3f} s. A candidate takes {each:.3f} of that, "
        f"and its run alone {each * (1 - outside):.3f}. "
        f"{outside:.0%} of the search is outside the engine."
    )


def command(model, args, **search):
    run, trials, stages = Trials.run, [], {}

    def timed(self, designs, *others):
        started = clock()
        outcomes = run(self, designs, *others)
        trials.append((len(designs), clock() - started))
        return outcomes

    with (
        SteadyClock() as clock,
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Trials, "run", timed),
    ):
        plain, started = plain_run(model, settings(args), clock), clock()
        result = swmmopt.rehab(
            model,
            out=out,
            workers=1,
            batch=2,
            config=settings(args, **search),
            progress=lambda now: stages.setdefault(now.stage, clock() - started),
        )
        seconds = clock() - started
    designs, trying = map(sum, zip((0, 0), *trials, strict=True))
    print(
        f"{label(model)}: {result.objective:,.0f} in the time of {seconds / plain:.1f} plain runs "
        f"of {plain:.3g} s, with {result.simulations} runs in the search and "
        f"{result.extra_simulations} on top. The trials of each of its {designs} designs took "
        f"{trying / max(designs, 1) / plain:.3f}."
    )
    print(*(f"  from {spent / plain:4.1f}: {stage}" for stage, spent in stages.items()), sep="\n")


def whole(model, args):
    command(model, args, max_sims=30, shortcuts=False)


def workers(model, args):
    """Unlike the clock, the cores kept busy do not change with the machine's speed."""
    (one, *_, cpu_one), (two, _, own, cpu_two) = (
        timed_search(model, args, count, time.perf_counter) for count in (1, 2)
    )
    print(
        f"{label(model)}: two workers are {one / two:.2f} times as fast as one ({one:.1f} s). "
        f"They keep {cpu_two / two:.2f} cores busy, and one {cpu_one / one:.2f}. "
        f"With two, {own / cpu_two:.0%} of the work is in the main process."
    )


def memory(model, args):
    me, samples = psutil.Process(), []

    def sample(state):
        if samples and state.simulations - samples[-1][0] < args.runs / 200:
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [me, *me.children(recursive=True)]
            sizes = [process.memory_info().rss / 2**20 for process in family]
            files = sum(p.num_handles() if psutil.WINDOWS else p.num_fds() for p in family)
            samples.append((state.simulations, sizes[0], max(sizes[1:], default=0), files))

    with tempfile.TemporaryDirectory() as out:
        swmmopt.rehab(
            model,
            out=out,
            method=args.method,
            config=settings(args, max_sims=args.runs),
            progress=sample,
        )
    print(f"{label(model)}\n\n| Up to run | Main process (MB) | Worker (MB) | Open files |")
    print("|" + " ---: |" * 4)
    for k in range(4):
        part = samples[k * len(samples) // 4 : (k + 1) * len(samples) // 4]
        print("|" + "".join(f" {max(column):,.0f} |" for column in zip(*part, strict=True)))


def main():
    measures = {each.__name__: each for each in (candidate, command, whole, workers, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("models", nargs="+", type=model_path)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--uplift", type=float)
    parser.add_argument("--config", type=Path, help="further settings")
    parser.add_argument("--method", default="guided", help="for memory")
    args = parser.parse_args()
    for model in args.models:
        measures[args.measure](model, args)


if __name__ == "__main__":
    main()
