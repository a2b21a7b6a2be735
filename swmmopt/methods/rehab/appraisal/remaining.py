"""For each flood that a scheme leaves: what holds the water back, and what would change that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from swmmopt.errors import some
from swmmopt.measures.base import Measure
from swmmopt.methods.rehab.appraisal.bottleneck import Drainage
from swmmopt.methods.rehab.appraisal.cures import Cure, Cures
from swmmopt.methods.rehab.appraisal.missed import MissedRules
from swmmopt.methods.rehab.appraisal.obstacles import Obstacles, measures_flag
from swmmopt.methods.rehab.appraisal.offers import BY_HAND, Offers
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.requirements.keep_dry import DRY

# Advice is given where a measure that was not allowed would cost under this share of the damage
# that it answers, and that damage is over this share of the objective. Tuning.
_CLEAR_PRICE, _CLEAR_DAMAGE = 0.5, 0.05
_MOST_NAMED = 2  # of the cures that were not allowed, for one flood; those at its bottleneck first
_DRY_REMEDY = "service.no_flooding = true"
_OWN_REMEDY = "draw a cure in a copy of the model, and offer that in [options]"


@dataclass(frozen=True)
class Remaining:
    """A flood that the scheme leaves.

    Attributes:
        node: Where.
        damage: Its part of the damage left, in the settings' currency.
        reason: What holds the water back, and why that was not cured. Prices are estimates.
        remedy: The flag or setting that could change it.
        cure: The works that the remedy would let in, each as a scheme file has it. They go with
            the scheme's works, or in place of those on the same site. They were not simulated.
        saving: An estimate of how much of `damage` they would save.
    """

    node: str
    damage: float
    reason: str
    remedy: str
    cure: tuple[dict[str, Any], ...] = ()
    saving: float = 0.0


class RemainingFloods:
    """`out_of_runs` is whether the search ended at its limit."""

    def __init__(
        self, problem: Problem, tree: DrainageTree, scheme: Verified, out_of_runs: bool
    ) -> None:
        self._problem, self._model, self._measures = problem, problem.model, problem.measures
        self._scheme, self._out_of_runs = scheme, out_of_runs
        design, self._damage = scheme.outcome.design, problem.loss(scheme.runs, problem.ponds)
        self._offers, self._obstacles = Offers(problem.measures), Obstacles(problem, design)
        self._saved = cache(self._share_of_damage)

        @cache
        def drainage(storm: int) -> Drainage:
            runs = scheme.runs[storm], problem.baselines[storm]
            return Drainage(problem.measures, design, tree, *runs)

        @cache
        def cures(storm: int) -> Cures:
            rules = problem.requirements[storm]
            return Cures(problem, scheme.outcome, self._offers, drainage(storm), rules, self._saved)

        self._drainage, self._cures = drainage, cures
        volumes = np.array([run.flood_volume for run in scheme.runs])
        self._storm, self._volume = volumes.argmax(axis=0).tolist(), volumes.max(axis=0)
        self._wet = [int(n) for n in np.argsort(-self._damage) if self._volume[n] >= DRY]
        self._limits = {node: drainage(self._storm[node]).bottleneck(node) for node in self._wet}
        self._helpful: dict[str, list[int]] = {}  # by measure that is not allowed, the floods
        self.floods = tuple(sorted(map(self._explained, self._wet), key=lambda each: -each.damage))

    @property
    def advice(self) -> Iterator[str]:
        """Why service rules are missed, and where a measure that was not allowed would help."""
        problem, helpful = self._problem, self._helpful
        yield from MissedRules(
            problem, self._scheme, self._drainage, self._offers, self._out_of_runs
        ).explained({flood.node: flood.remedy for flood in self.floods})
        least = _CLEAR_DAMAGE * problem.objective(self._scheme.outcome)
        if names := [name for name, nodes in helpful.items() if self._damage[nodes].sum() > least]:
            nodes = [node for node in self._wet if any(node in helpful[name] for name in names)]
            yield (
                "Works that were not allowed would probably cure much of the "
                f"{self._money(self._damage[nodes].sum())} "
                f"of damage left at {some((self._model.nodes[n].id for n in nodes), 3)}. "
                f"Try {measures_flag(self._measures, names)}."
            )

    def _explained(self, node: int) -> Remaining:
        problem, name = self._problem, self._model.nodes[node].id
        if node in problem.audit.flooded:
            damage = problem.loss(self._scheme.runs, problem.all_ponds)[node]
            reason = "It floods because of an error in the model's data: see the findings"
            return Remaining(name, float(damage), reason, "audit.vouched, if the data are right")
        limit, storm = self._limits[node], self._storm[node]
        drainage, cures = self._drainage(storm), self._cures(storm)
        clauses = self._obstacles.at(node, limit, drainage)
        if limit.link is not None and drainage.throttled(limit.link):
            harm = cures.rule_below(node, float(drainage.run.peak_overflow[node]))
            clauses[1:1] = [f"more flow would {harm.words} ({harm.setting})"] if harm else []
        found = cures.of(node, limit, self._together(node))
        more, remedy, cure = self._chosen(node, found)
        reason = "; ".join(dict.fromkeys([*clauses, *more]))
        return Remaining(
            name,
            float(self._damage[node]),
            reason[0].upper() + reason[1:],
            remedy or self._without_a_cure(reason),
            tuple(
                {"kind": p.offer.measure.kind, **p.offer.measure.entry(p.offer.index, p.size)}
                for p in (cure.parts if cure else ())
            ),
            self._saved(node, cure.share) if cure else 0.0,
        )

    def _together(self, node: int) -> list[int]:
        """The floods behind its bottleneck."""
        link = self._limits[node].link
        return [node] if link is None else [n for n in self._wet if self._limits[n].link == link]

    def _share_of_damage(self, node: int, share: float) -> float:
        volumes = self._volume[node] * np.array([1.0, 1.0 - share])
        now, then = self._problem.ponds.of_volume(volumes, node)
        return float(self._damage[node] * (1 - then / now)) if now else 0.0

    def _chosen(self, node: int, cures: Sequence[Cure]) -> tuple[list[str], str, Cure | None]:
        """Why no cure was built, the remedy, and the cure that it would let in."""
        problem, goal, together = self._problem, self._problem.goal, self._together(node)
        must = any(  # be dry, whatever it costs
            run.flood_volume[node] >= DRY
            and (rules.limits.flood[node] < DRY or np.isfinite(rules.limits.depth[node]))
            for rules, run in zip(problem.requirements, self._scheme.runs, strict=True)
        )

        @cache
        def saving(cure: Cure) -> float:
            own = ((n, cure.share) for n in (together if cure.passes_on else [node]))
            return sum(self._saved(n, share) for n, share in (*own, *cure.others))

        def gain(cure: Cure) -> tuple[float, float]:
            return (cure.share if must else 0.0), saving(cure) - goal.weight * cure.price

        def pays(cure: Cure) -> bool:
            return must or gain(cure)[1] > 0

        def affordable(cure: Cure) -> bool:
            return self._scheme.outcome.investment + cure.price <= goal.budget

        def remedy(cure: Cure) -> str:
            needs = [*self._changes(cure), *([] if affordable(cure) else ["--budget"])]
            return " with ".join([*needs, *([] if pays(cure) else [_DRY_REMEDY])])

        harmless = [cure for cure in cures if not (cure.harm and cure.harm.is_guard)]
        allowed = [cure for cure in harmless if not self._changes(cure)]
        best = max(
            allowed, key=lambda cure: (affordable(cure) and pays(cure), gain(cure)), default=None
        )
        beat = [c for c in cures if pays(c) and not (best and gain(c) <= gain(best))]
        clauses = [
            f"more flow would {cure.harm.words}"
            for cure in sorted(beat, key=gain)[-1:]
            if cure.harm and cure.harm.is_guard
        ]
        # Against a cure that the search may yet find, another must be clearly better.
        clear = must or not (best and pays(best))
        better = [
            cure
            for cure in beat
            if cure in harmless and self._changes(cure) and affordable(cure)
            if clear or cure.price < _CLEAR_PRICE * saving(cure)
        ]
        if better:
            named: dict[str, Cure] = {}
            for cure in sorted(better, key=gain, reverse=True):
                named.setdefault(remedy(cure), cure)
            ranked = sorted(named.values(), key=lambda c: (len(self._changes(c)), not c.passes_on))
            shown = ranked[:_MOST_NAMED]
            for cure in shown:
                if len(self._changes(cure)) == 1 and cure.price < _CLEAR_PRICE * saving(cure):
                    for measure in self._not_allowed(cure):
                        self._helpful.setdefault(measure.name, []).append(node)
            return [*clauses, *self._kept_back(shown)], self._either(shown), shown[0]
        if best and pays(best):
            if not affordable(best):
                clauses.append(f"a cure, at about {self._money(best.price)}, is over the budget")
                return clauses, "--budget", best
            clauses.append(self._not_found(best))
            again = "--seed" if must else f"--seed, or {_DRY_REMEDY}"
            return clauses, "--max-sims" if self._out_of_runs else again, best
        if not cures:
            return clauses, "", None
        cure = min(harmless or cures, key=lambda c: (len(self._changes(c)), c.price / c.share))
        clauses += self._kept_back([cure]) if self._changes(cure) else []
        clauses += [
            f"more flow would add to the flood at {self._model.nodes[n].id}"
            for n, share in cure.others
            if share < 0
        ]
        if not pays(cure):
            clauses.append(
                f"the cheapest {'cure' if cure.share == 1 else 'help'} would cost about "
                f"{self._money(cure.price)} and save {self._money(max(saving(cure), 0.0))}"
            )
        return clauses, remedy(cure), cure

    def _not_allowed(self, cure: Cure) -> list[Measure]:
        offers = (part.offer for part in cure.parts if part.offer.setting != BY_HAND)
        return [
            *{
                o.measure.name: o.measure for o in offers if not self._offers.allowed(o.measure)
            }.values()
        ]

    def _settings(self, cure: Cure) -> list[str]:
        settings = [part.offer.setting for part in cure.parts]
        return [*filter(None, dict.fromkeys([*settings, cure.harm.setting if cure.harm else ""]))]

    def _changes(self, cure: Cure) -> list[str]:
        """What the user must change before a search could build it."""
        names = [measure.name for measure in self._not_allowed(cure)]
        return [*([measures_flag(self._measures, names)] if names else []), *self._settings(cure)]

    def _either(self, cures: Sequence[Cure]) -> str:
        """Measures that each need no other change share one flag."""
        names = [m.name for c in cures if not self._settings(c) for m in self._not_allowed(c)]
        flag = measures_flag(self._measures, names)
        each = (" with ".join(self._changes(c)) if self._settings(c) else flag for c in cures)
        return ", or ".join(dict.fromkeys(each))

    def _kept_back(self, cures: Sequence[Cure]) -> Iterator[str]:
        words = []
        for cure in cures:
            if cure.harm:
                yield f"more flow would {cure.harm.words} ({cure.harm.setting})"
            if self._not_allowed(cure) or any(part.offer.setting for part in cure.parts):
                words.append(f"{self._noun(cure)} (about {self._money(cure.price)}{_along(cure)})")
        if words:
            yield f"not allowed: {', '.join(words)}"

    def _noun(self, cure: Cure) -> str:
        first = cure.parts[0]
        if first.offer.setting == BY_HAND:
            return f"a bore of {self._problem.units.diameter_text(first.size)}"
        nouns = dict.fromkeys(part.offer.measure.noun for part in cure.parts)
        return ("larger " if first.grows else "") + " and ".join(nouns)

    def _not_found(self, cure: Cure) -> str:
        noun, price = self._noun(cure), self._money(cure.price)
        work = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun} of about {price}{_along(cure, ',')}"
        if cure.parts[0].grows:
            work = f"a {noun}, for about {price} more{_along(cure)},"
        return f"{work} might help, but the search found none that pays and keeps the guards"

    @staticmethod
    def _without_a_cure(reason: str) -> str:
        if "no ground level" in reason:
            return "give the manholes their maximum depths in the model"
        if "never runs" in reason:
            return "check its starting depth, its curve and its control rules in the model"
        return _OWN_REMEDY

    def _money(self, amount: float) -> str:
        """To three figures."""
        return f"{float(f'{amount:.3g}'):,.0f} {self._problem.settings.currency}"


def _along(cure: Cure, end: str = "") -> str:
    return f", along {len(cure.parts)} links{end}" if len(cure.parts) > 1 else ""
