"""A model, its storms and its settings, with the run of each storm as things are today."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from swmmopt.audit import audit_storms
from swmmopt.custom import Custom
from swmmopt.damage import DamageCurve
from swmmopt.economics import annuity_factor
from swmmopt.engine.job import Floats, Job, Record, Run, Tally
from swmmopt.engine.pool import Runner
from swmmopt.engine.simulate import require_routing, simulate, succeeded
from swmmopt.engine.stage import Staged
from swmmopt.inp.dry_weather import in_dry_weather, staged_outfalls
from swmmopt.inp.model import Model
from swmmopt.measures.available import Builder, Measures
from swmmopt.measures.base import Context
from swmmopt.measures.design import Design
from swmmopt.methods.rehab.damage.base import DamageModel, weighted
from swmmopt.methods.rehab.damage.floods import ponds
from swmmopt.methods.rehab.damage.spills import Spills
from swmmopt.methods.rehab.evaluation.shortcuts import saving_runoff
from swmmopt.methods.rehab.numbering import Numbering
from swmmopt.methods.rehab.outcome import Detail, Fidelity, Goal, Outcome
from swmmopt.methods.rehab.scenarios import Scenario, scenarios
from swmmopt.methods.rehab.stress_cases import Change, stress_cases
from swmmopt.requirements.base import Today
from swmmopt.requirements.in_force import Requirements
from swmmopt.requirements.overflows import OverflowOptions, Overflows
from swmmopt.requirements.testable import partly_tested
from swmmopt.settings.rain import Storm
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

# A recorded table has a row a minute, but so many values and rows at most, and so few at least.
_MOST_VALUES, _MOST_ROWS, _LEAST_ROWS = 1_500_000, 20_000, 50
# A tank that stands fuller than this share in dry weather is never empty: a new one, and a basin.
_FULLEST_DRY, _FULLEST_DRY_BASIN = 0.5, 0.9
# Under a budget, money only breaks ties between designs of nearly equal damage.
BUDGET_WEIGHT = 1e-3
# Sorts any broken rule before any amount of damage.
OVERRIDING = 1e18


@dataclass(frozen=True, eq=False)
class Verified:
    """A design with a full run of its written file in every storm."""

    outcome: Outcome
    models: tuple[Model, ...]
    runs: tuple[Run, ...]
    stressed: tuple[tuple[Model, Run], ...] = ()  # in each stress case that is enforced

    @property
    def every_run(self) -> tuple[Run, ...]:
        """One for each of the problem's cases."""
        return (*self.runs, *(run for _, run in self.stressed))


@dataclass(frozen=True, eq=False)
class Case:
    """One storm, with today's run in it, the means to build under it, and what must hold."""

    scenario: Scenario
    baseline: Run
    builder: Builder
    requirements: Requirements


class Problem:
    """Building one runs the baseline: one engine run for each storm."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        runner: Runner,
        custom: Custom = Custom(),  # noqa: B008 (frozen)
        *,
        to_search: bool = False,
    ) -> None:
        require_routing(model)
        self.model, self.settings, self.runner, self.custom = model, settings, runner, custom
        self.all_ponds = ponds(model, settings.damage, custom)
        self.overflows = Overflows(model, settings.table(OverflowOptions))
        tally = Tally(
            staged_outfalls(model), settings.damage.event_gap * 3600, tuple(model.capture_nodes)
        )
        self.tally = self.overflows.counted_in(tally)
        self.dry_weather, self._dry_run = cache(self._dry_weather), cache(self._run_dry)
        self.to_search, self._extra_runs = to_search, 0
        self._dry_runs: list[Run] = []  # shared with its copies, as `dry_weather` is
        found = scenarios(model, settings)
        periods = [each.return_period for each in found if each.return_period and not each.years]
        self.warnings = tuple(partly_tested(settings, periods))
        self.scenarios, self.baselines = self._in_order(found)
        storms = list(zip(self.scenarios, self.baselines, strict=True))
        by_name = {s.name: (s.model, run) for s, run in storms}
        self.audit = audit_storms(by_name, settings, self._dry_run)
        # What works are built against: all but the floods that data errors cause.
        self.ponds = self.all_ponds.without(self.audit.flooded)
        # The objective's damage is the sum of these. Their keys are those of a result's `cost`.
        self.damage: dict[str, DamageModel] = {"damage": self.ponds}
        if price := self.overflows.options.price:
            self.damage["overflows"] = Spills(self.overflows, price)
        self.measures = Measures(Context(model, settings, custom, self.baselines), self.audit)
        # The storms designed for, then any stress cases in which the guards must hold too.
        self.cases = tuple(self._case(scenario, run) for scenario, run in storms)
        self.requirements = tuple(case.requirements for case in self.cases)
        if settings.stress.enforce:
            self.cases += tuple(self.stress_case(*each) for each in self.stress_cases())
        economics = settings.economics
        annuity = annuity_factor(economics.discount_rate / 100, economics.horizon)
        # Whether the objective is a present value, and not the damage of one storm or record.
        self.whole_life = bool(
            settings.storms or (self.scenarios[0].years and economics.model_fields_set)
        )
        # The present value of upkeep, as a share of the investment.
        self.upkeep = economics.upkeep / 100 * annuity if self.whole_life else 0.0
        self._years = annuity if self.whole_life else 0.0
        self.in_full = Fidelity(tuple(range(len(self.cases))))
        if self.overflows:
            self.dry_weather()  # for what a scheme still holds, while the engine is at hand
        models = [case.scenario.model for case in self.cases]
        self.as_it_is = self._verified({}, models, [case.baseline for case in self.cases])
        self.today = self.as_it_is.outcome

    def _in_order(self, found: Sequence[Scenario]) -> tuple[tuple[Scenario, ...], tuple[Run, ...]]:
        """With their baselines. Last, where reports look, is the worst of the rarest."""
        runs = self._baselines(found, hydrographs=True)
        rarest = [i for i, s in enumerate(found) if s.return_period == found[-1].return_period]
        worst = max(rarest, key=lambda i: (self.all_ponds.of(runs[i]).sum(), i))
        order = sorted(range(len(found)), key=lambda i: i == worst)
        return tuple(found[i] for i in order), tuple(runs[i] for i in order)

    def _baselines(self, found: Sequence[Scenario], *, hydrographs: bool) -> list[Run]:
        nodes = tuple(range(len(self.model.nodes)))
        links = tuple(range(len(self.model.links))) if self.to_search else ()
        jobs = []
        for scenario in found:
            kept = record(scenario, nodes, links) if hydrographs else None
            job = Staged(scenario.model).job(record=kept, tally=self.tally)
            shortcuts = hydrographs and self.to_search and self.settings.search.shortcuts
            jobs.append(saving_runoff(job, scenario) if shortcuts else job)
        self.count_extra(len(jobs))
        ran = zip(self.runner.run_all(jobs), found, strict=True)
        return [self.as_floods(succeeded(result, scenario.model)) for result, scenario in ran]

    def _case(self, scenario: Scenario, baseline: Run, *, guards_only: bool = False) -> Case:
        today = Today(
            scenario.model,
            self.settings,
            scenario.return_period,
            baseline,
            self.all_ponds.curve,
            self.dry_weather,
            scenario.years,
        )
        rules = Requirements(today, self.audit.backed_up, guards_only=guards_only)
        return Case(scenario, baseline, Builder(scenario.model, self.measures), rules)

    def stress_cases(self) -> list[tuple[str, str, Change]]:
        today, options = self.baselines[-1], self.settings.stress
        return list(stress_cases(self.model, self.scenarios, today, options))

    def stress_case(self, name: str, words: str, change: Change) -> Case:
        """One of `stress_cases`, which takes a run of today's network."""
        scenario = self.stress_scenario(name, words, change)
        return self.guarded(scenario, *self._baselines([scenario], hydrographs=True))

    def stress_scenario(self, name: str, words: str, change: Change) -> Scenario:
        return Scenario(name, Storm(), change(self.model), change, words=words)

    def guarded(self, scenario: Scenario, today: Run) -> Case:
        """A storm that is not designed for, in which only the guards count."""
        return self._case(scenario, today, guards_only=True)

    def anew(self, drawn: Model | None = None, settings: Settings | None = None) -> "Problem":
        """With the same runs of today, and measures of its own, to adopt schemes or to recognise
        one that is `drawn`. Of `settings`, only [search] may differ."""
        other = copy(self)
        other.settings = settings or self.settings
        context = replace(self.measures.context, settings=other.settings, scheme=drawn)
        other.measures = Measures(context, self.audit)
        other.cases = tuple(
            replace(case, builder=case.builder.of(other.measures)) for case in self.cases
        )
        return other

    @property
    def goal(self) -> Goal:
        if (budget := self.settings.search.budget) is not None:
            return Goal(BUDGET_WEIGHT, budget)
        return Goal(1 + self.upkeep, running_cost=self.running_cost)

    def in_storms(self, model: Model) -> tuple[Model, ...]:
        """Another version of the network, under the storm of each case."""
        return tuple(case.scenario.apply(model) for case in self.cases)

    @property
    def units(self) -> Units:
        """Those that people read. The model's file has `model.units`."""
        return self.model.units.in_system(self.settings.units)

    def objective(self, outcome: Outcome) -> float:
        works = (1 + self.upkeep) * outcome.investment + self.running_cost(outcome.design)
        return works + outcome.damage

    def running_cost(self, design: Design) -> float:
        """The present value of energy, and of upkeep beyond that which all works have."""
        return self._years * self.measures.running_cost(design) if self._years else 0.0

    def whole_objective(self, outcome: Outcome) -> float:
        """As it is reported: with the damage that data errors cause."""
        return self.objective(outcome) + outcome.error_damage

    def count_extra(self, runs: int) -> None:
        """Note engine runs that are no part of the search."""
        self._extra_runs += runs

    @property
    def extra_simulations(self) -> int:
        return self._extra_runs + len(self._dry_runs)

    def _run_dry(self) -> Run | None:
        if not (dry := in_dry_weather(self.model)):
            return None
        self._dry_runs.append(simulate(dry, self.runner))
        return self._dry_runs[-1]

    def _dry_weather(self) -> Floats:
        """The m of water that stand in each node between storms."""
        if not (run := self._dry_run()):
            return np.zeros(len(self.model.nodes))
        basins = [n.kind == "storage" for n in self.model.nodes]
        fullest = np.where(basins, _FULLEST_DRY_BASIN, _FULLEST_DRY) * run.full_depth
        return np.minimum(run.peak_depth, fullest)

    def as_floods(self, run: Run) -> Run:
        """The run without the overflow that is a spill, or that returns to a street's inlet."""
        if not self.tally.not_floods:
            return run
        floods = run.floods.copy()
        floods[:, list(self.tally.not_floods)] = 0.0
        return run.with_floods(floods)

    def loss(self, runs: Sequence[Run | None], *models: DamageModel) -> Floats:
        """By node, the weighted loss in the runs of the cases: by these models, or else by all."""
        total = np.zeros(len(self.model.nodes))
        ran = [(case, run) for case, run in zip(self.cases, runs, strict=False) if run]
        for damage in models or self.damage.values():
            losses = (
                (case.scenario, case.scenario.weight, damage.losses(case.requirements.today, run))
                for case, run in ran
                if case.scenario.weight
            )
            total = total + weighted(losses, len(total))
        return total

    def loss_in(self, case: Case, run: Run) -> Floats:
        """By node, the loss in one storm by every damage model, with no weight."""
        today = case.requirements.today
        return np.sum([each.losses(today, run).by_node for each in self.damage.values()], axis=0)

    def bound(self, scenario: Scenario) -> DamageCurve | None:
        """Of flood volumes as a worker sees them: a run's weighted loss is no less than this."""
        curve = next(filter(None, (each.bound() for each in self.damage.values())), None)
        if curve is None:
            return None
        worth = scenario.weight * curve.worth
        worth[list(self.tally.not_floods)] = 0.0
        return replace(curve, worth=worth)

    def judge(self, design: Design, runs: Sequence[Run | None], fidelity: Fidelity) -> Outcome:
        """Price a design from a run for each case. None stands for one known to do no harm."""
        model, tanks = self.model, self.measures.tanks_of(design)
        surplus = np.full(len(model.nodes), -np.inf)
        guard, service, flood, depth, offline, worst = np.zeros((6, len(model.nodes)))
        flow = np.zeros(len(model.links))
        for case, run in zip(self.cases, runs, strict=True):
            if run is None:
                continue
            rules = case.requirements
            loss, spilling = (
                self.loss_in(case, run) if case.scenario.weight else 0.0,
                rules.excess(run),
            )
            over = run.flood_volume - rules.tolerated_flood
            surplus = np.maximum(surplus, np.where(spilling, np.maximum(over, 0) + spilling, over))
            if self.overflows.options.price and case.scenario.weight:
                account = self.overflows.account(rules.today, run)
                spilling = np.maximum(spilling, account.largest @ account.shares)
            broken, missed = rules.breaches(run, tanks)
            # A node's water is that of the storm that harms it most, a broken rule above all.
            harm = case.scenario.weight * loss + OVERRIDING * (broken + missed)
            flood = np.where(harm > worst, run.flood_volume + spilling, flood)
            worst = np.maximum(worst, harm)
            guard, service = guard + broken, service + missed
            if not (case.scenario.weight or broken.any()):
                continue  # a stress case that is passed says nothing of what is needed
            depth, flow = np.maximum(depth, run.peak_depth), np.maximum(flow, run.peak_flow)
            for k, node in enumerate(run.added.nodes, len(model.nodes)):
                if node.starts_empty:
                    offline[node.host] = max(offline[node.host], run.with_added.peak_depth[k])
        damage, apart = self.loss(runs), sorted(self.audit.flooded)
        spills = self.loss(runs, Spills(self.overflows, 1.0)) if self.overflows else 0 * damage
        return Outcome(
            design,
            self.measures.investment(design),
            math.fsum(damage),
            float(guard.sum()),
            float(service.sum()),
            Detail(damage, guard + service, flood, depth, flow, offline, guard, surplus, spills),
            float(self.loss(runs, self.all_ponds)[apart].sum()) if apart else 0.0,
            fidelity,
        )

    def traced(self, outcome: Outcome) -> float:
        """What a front sets against investment: the spill under a rule on it, else the damage."""
        return outcome.spill if self.overflows.options.has_rule else outcome.damage

    def verify(self, designs: Sequence[Design], *, hydrographs: bool = False) -> list[Verified]:
        """Run each design's written file whole, in every case."""
        built = [(self, design, self.built(design)) for design in designs if design]
        verified = iter(run_schemes(built, hydrographs=hydrographs))
        return [next(verified) if design else self.as_it_is for design in designs]

    def built(self, design: Design) -> tuple[Model, ...]:
        """Its written file, in each case."""
        return tuple(case.builder.built(design) for case in self.cases)

    def _job(
        self, design: Design, model: Model, scenario: Scenario, hydrographs: bool
    ) -> tuple[Job, Numbering]:
        require_routing(model)
        order, kept = Numbering(self.model, model), None
        if hydrographs or any(rules.limits.hours_to_empty for rules in self.requirements):
            if nodes := self.measures.tanks_of(design):
                self.dry_weather()  # for their emptying times, while the engine is at hand
            if hydrographs:
                nodes += self.model.outfalls
            nodes += range(len(self.model.nodes), len(order.nodes))
            kept = record(scenario, tuple(order.nodes[nodes].tolist())) if nodes else None
        self.count_extra(1)
        tally = self.overflows.with_added(self.tally, order.added, len(self.model.nodes))
        return Staged(model).job(record=kept, tally=order.in_changed(tally)), order

    def _verified(self, design: Design, models: Sequence[Model], runs: Sequence[Run]) -> Verified:
        n = len(self.scenarios)
        stressed = tuple(zip(models[n:], runs[n:], strict=True))
        return Verified(
            self.judge(design, runs, self.in_full), tuple(models[:n]), tuple(runs[:n]), stressed
        )


def run_schemes(
    schemes: Sequence[tuple[Problem, Design, tuple[Model, ...]]], *, hydrographs: bool
) -> list[Verified]:
    """Each is a design, with the model that holds it in each case of its problem."""
    wanted = [
        (problem, design, model, case.scenario)
        for problem, design, models in schemes
        for model, case in zip(models, problem.cases, strict=True)
    ]
    runs = iter(run_whole(wanted, hydrographs=hydrographs))
    return [p._verified(d, models, [next(runs) for _ in models]) for p, d, models in schemes]


def run_whole(
    wanted: Sequence[tuple[Problem, Design, Model, Scenario]], *, hydrographs: bool
) -> list[Run]:
    """Of each model, which holds a design under a storm, in the order of today's network.

    The problems are copies of one, so all are run at once.
    """
    if not wanted:
        return []
    jobs = [p._job(design, model, storm, hydrographs) for p, design, model, storm in wanted]
    ran = zip(wanted, jobs, wanted[0][0].runner.run_all([job for job, _ in jobs]), strict=True)
    return [
        problem.as_floods(order.in_original(succeeded(run, model)))
        for (problem, _, model, _), (_, order), run in ran
    ]


def record(scenario: Scenario, nodes: tuple[int, ...], links: tuple[int, ...] = ()) -> Record:
    """Every minute, or as often as memory allows."""
    rows = min(_MOST_ROWS, _MOST_VALUES // max(len(nodes), len(links), 1))
    return Record(max(60.0, scenario.duration / max(rows, _LEAST_ROWS)), nodes, links)
