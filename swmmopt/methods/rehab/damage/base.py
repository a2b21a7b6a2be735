"""What a damage model must say of itself, and the sum of several over a problem's storms."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from swmmopt.damage import DamageCurve
from swmmopt.engine.job import Floats, Run
from swmmopt.methods.rehab.scenarios import Scenario
from swmmopt.requirements.base import Today


@dataclass(frozen=True, eq=False)
class Losses:
    """One run's harm at each receptor: a node, an overflow or a building."""

    amounts: Floats
    # A row for each receptor: each node's share in the water that harms it. None where the
    # receptors are the nodes themselves.
    shares: Floats | None = None

    @property
    def by_node(self) -> Floats:
        return self.amounts if self.shares is None else self.amounts @ self.shares


class DamageModel(ABC):
    """One way in which water does harm. Money is that of one storm, with no weight."""

    @abstractmethod
    def losses(self, today: Today, run: Run) -> Losses:
        """`today` is the network as it is, in the storm of `run`."""

    @abstractmethod
    def of_volume(self, volumes: Floats, node: int) -> Floats:
        """For planning: the loss if each of these m³ left the network at a node."""

    def bound(self) -> DamageCurve | None:
        """A curve of flood volume that its losses never fall below, so that a worker can stop a
        run that has already lost. None if there is no such curve."""
        return None


def weighted(losses: Iterable[tuple[Scenario, float, Losses]], nodes: int) -> Floats:
    """By node, the sum over return periods of each receptor's worst loss in any of their storms.

    Each storm comes with its weight.
    """
    periods: dict[float | None, list[Losses]] = {}
    for scenario, weight, each in losses:
        scaled = Losses(weight * each.amounts, each.shares)
        periods.setdefault(scenario.return_period, []).append(scaled)
    return sum(map(_worst, periods.values()), np.zeros(nodes))


def _worst(storms: Sequence[Losses]) -> Floats:
    amounts = np.array([each.amounts for each in storms])
    if len(storms) == 1 or storms[0].shares is None:
        return Losses(amounts.max(axis=0), storms[0].shares).by_node
    shares = np.array([each.shares for each in storms])
    worst = amounts.argmax(axis=0), np.arange(amounts.shape[1])
    return Losses(amounts[worst], shares[worst]).by_node
