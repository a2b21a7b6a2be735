"""Do the remedies help as they say? Each cure that a reason names is built and run in full.

    python benchmarks/rehab_remedies.py MODEL.inp ... [--max-sims 12] [--uplift 40] [--show]

A short search leaves some floods. The cure of each is added to the scheme, and run once. It counts
as true if the damage at that flood falls by at least half of the reason's estimate. Where the
reason says that the cure costs more than it saves, the total must not fall by over a fifth of its
price either, within the guards. A flood for which no cure is named is counted apart.
"""

import argparse
from collections import Counter

from rehab_models import model_path

import swmmopt
from swmmopt.requirements.base import REQUIREMENTS

GUARDS = {rule.kind for rule in REQUIREMENTS if rule.is_guard()}
PLAIN = {"search": {"explain_runs": 0, "batch": 2}, "stress": {"uplift": 0, "longer": 1}}


def with_cure(study, scheme, cure):
    """The scheme, with a cure's works in place of its own on the same sites."""

    def site(work):
        return work.kind, work.id, getattr(work, "type", None), getattr(work, "to", None)

    new = swmmopt.Scheme(cure).works
    kept = [work for work in scheme.works if site(work) not in map(site, new)]
    try:
        study.cost(both := swmmopt.Scheme([*kept, *new]))
    except swmmopt.InputError:  # two works need one line of the model
        names = {work.id for work in new}
        rivals = ("pipe", "relief", "channel")
        both = swmmopt.Scheme(
            [*(w for w in kept if w.id not in names or w.kind not in rivals), *new]
        )
    return both


def measure(path, options):
    counts = Counter()
    with swmmopt.Study(path, PLAIN, options.measures, uplift=options.uplift, workers=1) as study:
        base, ran = study.optimise(max_sims=options.max_sims, seed=options.seed), {}
        counts["floods"] = len(base.remaining)
        for flood in (each for each in base.remaining if each.cure):
            key = repr(flood.cure)
            if key not in ran:
                (ran[key],) = study.evaluate([with_cure(study, base.scheme, flood.cure)])
            cured = ran[key]
            saved = flood.damage - sum(n.damage[1] for n in cured.flooding if n.node == flood.node)
            price = cured.objective - cured.cost.damage - base.objective + base.cost.damage
            gain = base.objective - cured.objective
            poor_value = "the cheapest" in flood.reason
            guards = not any(miss.rule in GUARDS for miss in cured.violations)
            pays_after_all = poor_value and guards and gain > price / 5
            true = saved >= flood.saving / 2 and not pays_after_all
            counts.update(cures=1, true=true, falls=saved > 0, guards=guards)
            counts.update(said_to_pay=not poor_value, pays=not poor_value and gain > 0)
            if options.show and not true:
                print(f"  {flood}\n    saved {saved:,.0f} there; the total fell by {gain:,.0f}")
    return counts


def line(name, counts):
    return (
        f"{name}: {counts['floods']} floods, {counts['cures']} with a cure, {counts['true']} true "
        f"({counts['true'] / max(counts['cures'], 1):.1%}). It falls with {counts['falls']}, "
        f"and {counts['guards']} keep the guards. Of {counts['said_to_pay']} that should pay, "
        f"{counts['pays']} do."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="+", type=model_path)
    parser.add_argument("--max-sims", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--uplift", type=float)
    parser.add_argument("--measures")
    parser.add_argument("--show", action="store_true", help="list the remedies that were not true")
    options, total = parser.parse_args(), Counter()
    for path in options.models:
        total.update(counts := measure(path, options))
        print(line(path, counts), flush=True)
    print(line("In all", total))


if __name__ == "__main__":
    main()
