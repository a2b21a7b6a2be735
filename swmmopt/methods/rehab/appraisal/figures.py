"""A verified scheme in the figures that users read. All are in SI."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.errors import some
from swmmopt.measures.available import Builder
from swmmopt.measures.design import Site
from swmmopt.measures.entry import is_same
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.defaults import default_prices
from swmmopt.methods.rehab.appraisal.facts import facts_of
from swmmopt.methods.rehab.appraisal.records import (
    Cost,
    Flooding,
    Outfall,
    Overflow,
    Pair,
    StormFigures,
    cost_of,
)
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.methods.rehab.damage.base import Losses, weighted
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.requirements.base import TRACE_VOLUME, Violation
from swmmopt.requirements.empty_within import Emptying, emptying
from swmmopt.schemes.placing import named


def appraise(
    problem: Problem,
    scheme: Verified,
    command: str = "price",
    name: str = "",
    unpriced: Sequence[str] = (),
) -> Appraisal:
    """`name` is the scheme's, and `unpriced` the changes in a drawn one that are no work."""
    figures, measures, outcome = _Figures(problem, scheme), problem.measures, scheme.outcome
    design, works, storage = outcome.design, figures.works, measures.storage_in(outcome.design)
    left_out = [f"Left out, since these changes are no priced work: {some(unpriced, 20)}."]
    is_ours = command != "check" and not measures.context.scheme
    return Appraisal(
        command=command,
        model=problem.model,
        settings=problem.settings,
        facts=facts_of(problem),
        scenarios=problem.scenarios,
        baselines=problem.baselines,
        audit=problem.audit,
        whole_life=problem.whole_life,
        overflow_names=tuple(problem.overflows.names),
        guards=figures.demands(guards=True),
        service_rules=figures.demands(guards=False),
        price_basis={
            each.noun: each.price_basis() + " An illustrative default." * each.default_prices
            for each in measures
            if each in measures.allowed or each.works_in(design)
        },
        custom_functions=tuple(problem.custom.names),
        default_prices=default_prices(problem, scheme, searched=command == "rehab"),
        changed=command == "price" or scheme is not problem.as_it_is,
        scheme=named(design, measures, name, left_out if unpriced else ()),
        written=Builder(problem.model, measures).built(design) if is_ours else None,
        models=scheme.models,
        runs=scheme.runs,
        works=works,
        places={site: measures.place(site) for site in works},
        tank_nodes={site: tank.node for site, tank in storage.items() if tank.crest is None},
        unpriced=tuple(unpriced),
        objective=problem.whole_objective(outcome),
        cost=figures.cost,
        baseline_damage=problem.today.whole_damage,
        data_error_damage=(problem.today.error_damage, outcome.error_damage),
        expected_annual_damage=figures.expected_annual_damage,
        storms=figures.storms,
        flooding=figures.flooding,
        overflows=figures.overflows,
        violations=(*figures.violations, *figures.forbidden()),
        node_damage=(figures.damage(problem.baselines[-1]), figures.damage(scheme.runs[-1])),
        extra_simulations=problem.extra_simulations,
    )


@dataclass(frozen=True, eq=False)
class _Figures:
    problem: Problem
    scheme: Verified

    @cached_property
    def works(self) -> dict[Site, Work]:
        """In the order of the measures."""
        works = self.problem.measures.works(self.scheme.outcome.design, self.scheme.runs)
        for site, times in self._emptying().items():
            works[site] = replace(
                works[site],
                hours_to_empty=max(time.at_least for time in times),
                empties=all(time.unfinished is None for time in times),
            )
        return works

    def _emptying(self) -> dict[Site, list[Emptying]]:
        """Of each tank, in each storm."""
        measures, design = self.problem.measures, self.scheme.outcome.design
        storage, tanks = measures.storage_in(design), measures.tanks_of(design)
        sites = {(tank.node, tank.crest is None): site for site, tank in storage.items()}
        own = len(self.problem.model.nodes)
        found: dict[Site, list[Emptying]] = {}
        for rules, run in zip(self.problem.requirements, self.scheme.runs, strict=True):
            for i, time in emptying(rules.today, run, tanks).items():
                node = i if i < own else run.added.nodes[i - own].host
                if site := sites.get((node, i < own)):
                    found.setdefault(site, []).append(time)
        return found

    @cached_property
    def cost(self) -> Cost:
        measures, outcome = self.problem.measures, self.scheme.outcome
        works = [work for work in self.works.values() if not work.funded]
        by_measure = {
            measure.name: float(sum(work.cost for work in works if work.kind == measure.kind))
            for measure in measures
            if measure.default_in or measure in measures.allowed or measure.works_in(outcome.design)
        }
        floods = self.problem.loss(self.scheme.runs, self.problem.all_ponds)
        spills = (self.problem.overflows.options.price or 0.0) * outcome.spill
        upkeep = self.problem.upkeep * outcome.investment + self.problem.running_cost(
            outcome.design
        )
        return cost_of(by_measure, math.fsum(floods), upkeep, spills)

    @cached_property
    def storms(self) -> tuple[StormFigures, ...]:
        problem = self.problem
        return tuple(
            StormFigures(
                scenario.name,
                scenario.return_period,
                scenario.weight,
                (float(self.damage(old).sum()), float(self.damage(new).sum())),
                (float(old.floods.sum()), float(new.floods.sum())),
                (old.continuity_error, new.continuity_error),
                float(rules.today.level_rise(new.flood_volume).max()),
                tuple(self._outfalls(old, new)),
                scenario.storm.minutes if scenario.storm.has_curve else None,
                scenario.years or None,
                (_count(old.floods.max(axis=1)), _count(new.floods.max(axis=1))),
            )
            for scenario, rules, old, new in zip(
                problem.scenarios,
                problem.requirements,
                problem.baselines,
                self.scheme.runs,
                strict=True,
            )
        )

    def _outfalls(self, old: Run, new: Run) -> Iterator[Outfall]:
        """Today's, and then those that the works add."""
        model, after = self.problem.model, new.with_added
        for i in model.outfalls:
            peaks, volumes = (
                (old.peak_inflow[i], new.peak_inflow[i]),
                (old.inflow_volume[i], new.inflow_volume[i]),
            )
            yield Outfall(
                model.nodes[i].id,
                float(peaks[0]),
                float(peaks[1]),
                (float(volumes[0]), float(volumes[1])),
            )
        for i, node in enumerate(new.added.nodes, len(model.nodes)):
            if node.is_outfall:
                volume = float(after.inflow_volume[i])
                yield Outfall(node.id, 0.0, float(after.peak_inflow[i]), (0.0, volume))

    @property
    def expected_annual_damage(self) -> Pair | None:
        problem = self.problem

        def expected(runs: tuple[Run, ...]) -> float:
            ran = zip(problem.scenarios, runs, strict=True)
            losses = ((s, s.annual_weight, Losses(self.damage(run))) for s, run in ran)
            return math.fsum(weighted(losses, len(problem.model.nodes)))

        yearly = problem.scenarios[0].annual_weight
        return (expected(problem.baselines), expected(self.scheme.runs)) if yearly else None

    def demands(self, *, guards: bool) -> tuple[str, ...]:
        demands = (
            demand
            for requirements in self.problem.requirements
            for requirement in requirements
            if requirement.is_guard() == guards
            for demand in requirement.demands(self.problem.units)
        )
        return tuple(dict.fromkeys(demands))

    @cached_property
    def overflows(self) -> tuple[Overflow, ...]:
        """In each storm, the rarest first."""
        problem, rows = self.problem, list[Overflow]()
        for case, run in zip(problem.cases, self.scheme.runs, strict=False):
            if not problem.overflows:
                break
            today, years = case.requirements.today, case.scenario.years
            old, new = (problem.overflows.account(today, each) for each in (case.baseline, run))
            found = []
            for k, name in enumerate(new.names):
                was = old.volume[k : k + 1].sum(), len(old.events[k]) if k < len(old.names) else 0
                volume, spills = (float(was[0]), float(new.volume[k])), (was[1], len(new.events[k]))
                hours = float(old.hours[k : k + 1].sum()), float(new.hours[k])
                yearly = [(a / years, b / years) for a, b in (volume, spills, hours) if years]
                figures = (volume, spills, hours, float(new.held[k]))
                found.append(Overflow(name, case.scenario.name, *figures, *yearly))
            rows[:0] = found
        return tuple(rows)

    @cached_property
    def flooding(self) -> tuple[Flooding, ...]:
        """Nodes that flood before or after: the rarest storm first, then the most damage."""
        problem, damage, rows = self.problem, self.problem.ponds, []
        for storm in reversed(range(len(problem.scenarios))):
            old, new = problem.baselines[storm], self.scheme.runs[storm]
            was, now = self.damage(old), self.damage(new)
            worst = [self._critical(runs, storm) for runs in (problem.baselines, self.scheme.runs)]
            for i in np.argsort(-np.maximum(was, now), kind="stable"):
                before, after = float(old.flood_volume[i]), float(new.flood_volume[i])
                if max(before, after) > TRACE_VOLUME:
                    area = float(damage.area[i])
                    covered = damage.curve.covered(np.array([before, after]), i)
                    rows.append(
                        Flooding(
                            problem.model.nodes[i].id,
                            problem.scenarios[storm].name,
                            damage.land_use[i],
                            area,
                            bool(damage.area_assumed[i]),
                            (float(old.floods[:, i].sum()), float(new.floods[:, i].sum())),
                            (float(before / covered[0]), float(after / covered[1])),
                            (float(was[i]), float(now[i])),
                            float((after - before) / covered[0]),
                            (_count(old.floods[:, i]), _count(new.floods[:, i])),
                            (bool(worst[0][i]), bool(worst[1][i])),
                        )
                    )
        return tuple(rows)

    def _critical(self, runs: tuple[Run, ...], storm: int) -> np.ndarray:
        """Where this storm floods, and no other of its return period does worse."""
        scenarios, period = self.problem.scenarios, self.problem.scenarios[storm].return_period
        alike = [i for i, scenario in enumerate(scenarios) if scenario.return_period == period]
        # Volume decides where floods cost nothing, or the same.
        harm = [self.damage(runs[i]) + 1e-9 * runs[i].flood_volume for i in alike]
        worst = np.argmax(harm, axis=0) == alike.index(storm)
        return worst & (runs[storm].flood_volume > TRACE_VOLUME)

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        problem = self.problem
        tanks = problem.measures.tanks_of(self.scheme.outcome.design)
        return tuple(
            violation
            for case, run in zip(problem.cases, self.scheme.every_run, strict=True)
            for violation in case.requirements.violations(run, tanks, case.scenario.name)
        )

    def forbidden(self) -> Iterator[Violation]:
        """The works that the user's settings let no search build. A pin is the user's word too."""
        measures, design = self.problem.measures, self.scheme.outcome.design
        nodes, links, tied = (
            measures.model.nodes,
            measures.model.links,
            measures.uncompleted(design),
        )
        for site in sorted((design.keys() | tied.keys()) - measures.pinned.keys()):
            measure, index, size = measures[site[0]], site[1], design.get(site, 0.0)
            rule, setting = "lock", measure.lock(index) if size else ""
            if not setting:
                limits = measure.limits_given if size else ()
                over = limits and not is_same(measure.within_limits(index, size), size)
                rule, setting = "size_limit", " or ".join(limits) if over else tied.get(site, "")
            if setting:
                at, work = measures.place(site), f"{site[0]} {measure.name_of(index)}"
                link = "" if at.link is None else links[at.link].id
                yield Violation(rule, nodes[at.node].id, "", 1, 0, "works", link, work, setting)

    def damage(self, run: Run) -> Floats:
        return self.problem.all_ponds.of(run)


def _count(floods: Floats) -> int:
    return int((floods > TRACE_VOLUME).sum())
