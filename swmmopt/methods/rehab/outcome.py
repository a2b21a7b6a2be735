"""What a search learns from running a design, and what it is looking for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from swmmopt.engine.job import Floats
from swmmopt.measures.design import Design


@dataclass(frozen=True)
class Fidelity:
    """How a design was run. Only the verifier compares outcomes of different fidelities."""

    storms: tuple[int, ...]  # indices of the problem's cases
    narrowed: bool = False  # those are not all of them
    shortcuts: bool = False
    cut: int = 0  # 0 for the whole model; otherwise which cut, from the narrowest


@dataclass(frozen=True, eq=False)
class Detail:
    """The run in full, over all storms: by node, and `flow` by link."""

    damage: Floats  # weighted, as in the objective
    breach: Floats  # of guards and service rules
    flood: Floats  # m³ that do harm there: its flood, and the spill too many that it feeds
    depth: Floats  # peak
    flow: Floats  # peak
    offline_depth: Floats  # the peak in off-line storage that the node feeds
    guard: Floats  # the part of `breach` that is of guards
    surplus: Floats  # m³ of flood beyond what the requirements tolerate; below 0, room to spare
    spill: Floats  # m³ at the named overflows that the node feeds, weighted as damage is


@dataclass(frozen=True, eq=False)
class Outcome:
    design: Design
    investment: float
    damage: float  # infinite if the run failed, or was stopped because it could not win
    guard: float = 0.0  # how far the guards are broken; 0 if they hold
    service: float = 0.0  # likewise the service rules
    detail: Detail | None = None
    # Of the floods that data errors cause. No search counts it, and no checkpoint keeps it.
    error_damage: float = 0.0
    fidelity: Fidelity | None = None  # None for a figure that is from no run

    @property
    def spill(self) -> float:
        """The weighted m³ at the named overflows. Their price is in `damage`."""
        return math.fsum(self.detail.spill) if self.detail else math.inf

    @property
    def whole_damage(self) -> float:
        return self.damage + self.error_damage

    @property
    def known(self) -> bool:
        return math.isfinite(self.damage)


@dataclass(frozen=True)
class Goal:
    """The least of `weight` × investment + running costs + damage, within a budget."""

    weight: float = 1.0
    budget: float = math.inf
    running_cost: Callable[[Design], float] | None = None  # as a present value

    def value(self, outcome: Outcome) -> float:
        running = self.running_cost(outcome.design) if self.running_cost else 0.0
        return self.weight * outcome.investment + running + outcome.damage

    def admits(self, outcome: Outcome) -> bool:
        return outcome.known and not outcome.guard and outcome.investment <= self.budget

    def rank(self, outcome: Outcome) -> tuple[bool, bool, float, float, float]:
        """Lower is better: the budget and the guards first, then service, then money.

        Where pinned works break a guard, the nearest design leads. Less than a tenth of a typical
        miss is no reason to prefer one that is dearer.
        """
        over = not outcome.known or outcome.investment > self.budget
        breach = round(outcome.guard, 1)
        return not self.admits(outcome), over, breach, outcome.service, self.value(outcome)
