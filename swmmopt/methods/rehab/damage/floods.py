"""Floods as a pond at each node, priced by the settings' curve or by a script's function."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

import numpy as np

from swmmopt.custom import Custom
from swmmopt.damage import DamageCurve
from swmmopt.engine.job import Floats, Run
from swmmopt.inp.model import Model
from swmmopt.inp.select import assign
from swmmopt.methods.rehab.damage.base import DamageModel, Losses
from swmmopt.requirements.base import TRACE_VOLUME, Today
from swmmopt.settings.damage import Damage


class Ponds(DamageModel):
    """Its receptors are the nodes. The guards measure a flood's depth in these ponds too."""

    def __init__(self, model: Model, options: Damage) -> None:
        self._options, nodes = options, model.nodes
        areas = assign(nodes, options.flood_areas, "damage.flood_areas")
        uses = assign(nodes, options.land_uses, "damage.land_uses")
        self.area = np.array(
            [areas.get(i, n.ponded_area or options.flood_area) for i, n in enumerate(nodes)]
        )
        self.area_assumed = np.array(
            [i not in areas and not n.ponded_area for i, n in enumerate(nodes)]
        )
        self.land_use = [uses.get(i, options.land_use).lower() for i in range(len(nodes))]
        worth = np.array([options.worth(use) for use in self.land_use])
        decay = options.decay / options.full_depth
        deepest = options.full_depth if options.spread else np.inf
        self.curve = DamageCurve(self.area, worth, decay, options.exponent, deepest)
        self._counted = np.ones(len(nodes), dtype=bool)

    def without(self, nodes: Collection[int]) -> Self:
        """The same, but that floods at these nodes cost nothing."""
        other = copy.copy(self)
        other._counted = self._counted & ~np.isin(np.arange(len(self.area)), list(nodes))
        other.curve = replace(self.curve, worth=self.curve.worth * other._counted)
        return other

    def of(self, run: Run) -> Floats:
        """At each node, with each separate flood priced by itself."""
        return np.sum([self.of_volume(flood) for flood in run.floods], axis=0)

    def losses(self, today: Today, run: Run) -> Losses:
        return Losses(self.of(run))

    def of_volume(self, volumes: Floats, node: Any = slice(None)) -> Floats:
        """With no node, there is a volume for each."""
        return self.curve(volumes, node)

    def bound(self) -> DamageCurve | None:
        return self.curve

    def is_illustrative(self, floods: Floats) -> bool:
        """Whether any of these m³ at each node is priced by a default of ours."""
        uses = {self.land_use[node] for node in np.flatnonzero(floods > TRACE_VOLUME)}
        return bool(uses - self._options.classes.keys())


class ScriptPonds(Ponds):
    """A script's function is asked the price of each."""

    def __init__(self, model: Model, options: Damage, custom: Custom) -> None:
        super().__init__(model, options)
        self._names, self._custom = [node.id for node in model.nodes], custom

    def of_volume(self, volumes: Floats, node: Any = slice(None)) -> Floats:
        nodes = np.broadcast_to(np.arange(len(self.area))[node], volumes.shape)
        return np.array(
            [
                self._custom.call("damage", self._names[i], float(volume), float(self.area[i]))
                if volume > 0 and self._counted[i]
                else 0.0
                for i, volume in zip(nodes, volumes, strict=True)
            ]
        )

    def bound(self) -> None:
        """It is not known to grow with the flood, and no worker can call it."""

    def is_illustrative(self, floods: Floats) -> bool:
        return False


def ponds(model: Model, options: Damage, custom: Custom) -> Ponds:
    return ScriptPonds(model, options, custom) if custom.damage else Ponds(model, options)
