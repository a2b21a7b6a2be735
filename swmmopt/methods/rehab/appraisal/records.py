"""The records that the results of `rehab`, `price` and `check` hold.

Figures are in SI, money is in the settings' currency, and a pair is (today, with the works).
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, make_dataclass
from functools import cache

Pair = tuple[float, float]


@dataclass(frozen=True)
class Cost:
    """The parts of the objective, in the settings' currency.

    It also has an attribute for each further measure in use, under that measure's name.

    Attributes:
        pipes: The price of the replaced pipes.
        tanks: That of the tanks.
        controls: That of the outlet controls.
        damage: The flood damage left; with several storms, the present value of what is expected.
        upkeep: The present value of the works' upkeep; 0 with one storm.
        overflows: The price of what still spills, weighted likewise; 0 with no `overflows.price`.
    """

    pipes: float
    tanks: float
    controls: float
    damage: float
    upkeep: float
    overflows: float = 0.0

    @property
    def works(self) -> float:
        """The price of all the works."""
        others = ("damage", "upkeep", "overflows")
        return sum(part for name, part in vars(self).items() if name not in others)

    @property
    def harm(self) -> float:
        """The damage and the spills that are left: what `baseline_damage` is of today."""
        return self.damage + self.overflows


def cost_of(
    by_measure: Mapping[str, float], damage: float, upkeep: float, overflows: float
) -> Cost:
    further = by_measure.keys() - {field.name for field in fields(Cost)}
    kind = _cost_with(tuple(name for name in by_measure if name in further)) if further else Cost
    return kind(**by_measure, damage=damage, upkeep=upkeep, overflows=overflows)


@cache
def _cost_with(names: tuple[str, ...]) -> type[Cost]:
    return make_dataclass(
        "Cost", [(name, float) for name in names], bases=(Cost,), frozen=True, kw_only=True
    )


@dataclass(frozen=True)
class Flooding:
    """One node in one storm. Pairs are (today, with the works).

    Attributes:
        node: Its name.
        storm: The storm's name.
        land_use: The class that prices its damage.
        area_m2: Its flood area.
        area_assumed: Whether that is the default, for want of a ponded area.
        volume_m3: The flood's volume; of separate floods, their sum.
        level_m: The flood's depth; of separate floods, the greatest.
            A deep flood spreads beyond `area_m2`.
        damage: That storm's own damage there, with no weight, in the settings' currency.
        rise_m: The added volume, over the area that the flood covers today.
        floods: The number of its separate floods.
        critical: Whether this is the node's worst storm of that return period, which counts.
    """

    node: str
    storm: str
    land_use: str
    area_m2: float
    area_assumed: bool
    volume_m3: Pair
    level_m: Pair
    damage: Pair
    rise_m: float
    floods: tuple[int, int] = (1, 1)
    critical: tuple[bool, bool] = (True, True)


@dataclass(frozen=True)
class Outfall:
    """What leaves the network at one outfall.

    Attributes:
        id: Its name.
        before: The peak flow today, in m³/s.
        after: The peak flow with the works, in m³/s.
        volume_m3: All that leaves there, as (today, with the works).
    """

    id: str
    before: float
    after: float
    volume_m3: Pair = (0.0, 0.0)


@dataclass(frozen=True)
class StormFigures:
    """One storm. Pairs are (today, with the works).

    Attributes:
        name: Its name.
        return_period: In years, if it has one.
        weight: What its damage counts for in the objective, at the nodes where it is critical.
        damage: Its own damage, with no weight, in the settings' currency.
        flood_volume_m3: The sum over all nodes.
        continuity_error_pct: The engine's error in the mass balance of the routing.
        worst_level_rise_m: The greatest rise in any node's flood depth.
        outfalls: What leaves at each outfall.
        duration_min: The length of its rain, if it is from an IDF curve.
        years: The length of a long rain record; None for a single storm.
        floods: The number of separate floods.
    """

    name: str
    return_period: float | None
    weight: float
    damage: Pair
    flood_volume_m3: Pair
    continuity_error_pct: Pair
    worst_level_rise_m: float
    outfalls: tuple[Outfall, ...]
    duration_min: float | None = None
    years: float | None = None
    floods: tuple[int, int] = (1, 1)


@dataclass(frozen=True)
class Overflow:
    """One overflow in one storm. Pairs are (today, with the works).

    Attributes:
        id: Its outfall or node.
        storm: The storm's name.
        volume_m3: What it spills. With the works, that includes `held_m3`.
        spills: The number of separate spills.
        hours: How long it spills.
        held_m3: What spills no more, but is still in the network when the simulation ends.
        volume_m3_a_year: With a long rain record, the yearly figure; otherwise None.
        spills_a_year: Likewise.
        hours_a_year: Likewise.
    """

    id: str
    storm: str
    volume_m3: Pair
    spills: tuple[int, int]
    hours: Pair
    held_m3: float
    volume_m3_a_year: Pair | None = None
    spills_a_year: Pair | None = None
    hours_a_year: Pair | None = None


@dataclass(frozen=True)
class StressCase:
    """A storm beyond those designed for. Pairs are (today, with the works).

    Attributes:
        name: How it differs from the storm designed for.
        storm: Its rain, in words.
        damage: Its own damage, with no weight, in the settings' currency.
        flood_volume_m3: The sum over all nodes.
        worst_level_rise_m: The greatest rise in any node's flood depth.
        harmed: The nodes at which a guard on flooding breaks, the most damage added first.
        does_harm: Whether there is such a node, or more damage in all than today.
    """

    name: str
    storm: str
    damage: Pair
    flood_volume_m3: Pair
    worst_level_rise_m: float
    harmed: tuple[str, ...]
    does_harm: bool


@dataclass(frozen=True)
class WorkGroup:
    """Works that stand or fall together. Money is in the settings' currency.

    Attributes:
        number: From 1, the best value first.
        works: Each as (kind, id).
        cost: Their price.
        damage_without: The damage that returns if the scheme is built without them.
        protects: The nodes that they keep drier, those that gain most first.
        needed_for_rules: Whether a guard or service rule breaks without them.
    """

    number: int
    works: tuple[tuple[str, str], ...]
    cost: float
    damage_without: float
    protects: tuple[str, ...]
    needed_for_rules: bool


@dataclass(frozen=True)
class FrontPoint:
    """One scheme of the front. Money is in the settings' currency.

    Attributes:
        number: From 0, which is doing nothing, or building only what is pinned.
        investment: The price of its works.
        damage: The damage that it leaves.
        objective: Works, upkeep and damage together.
        works: The number of its works.
        meets_service: Whether it meets the service rules.
        model: Its verified file, within the output folder.
        spill_m3: What the named overflows spill, weighted as damage is; None if none is named.
    """

    number: int
    investment: float
    damage: float
    objective: float
    works: int
    meets_service: bool
    model: str
    spill_m3: float | None = None


@dataclass(frozen=True)
class WorkChange:
    """A work that differs between a start and the scheme found. Pairs are (start, scheme).

    Attributes:
        kind: Its kind.
        id: The node, link or other object at which it stands.
        change: "added", "removed" or "resized".
        size: Its `after` in each; None where it is not built.
        description: What is built in each, in words; empty where nothing is.
        cost: Its price in each, in the settings' currency.
    """

    kind: str
    id: str
    change: str
    size: tuple[float | None, float | None]
    description: tuple[str, str]
    cost: Pair


@dataclass(frozen=True)
class FloodChange:
    """A flood that differs between a start and the scheme found. Pairs are (start, scheme).

    Attributes:
        node: Where.
        storm: The storm's name.
        volume_m3: The flood's volume.
        damage: That storm's own damage there, with no weight, in the settings' currency.
    """

    node: str
    storm: str
    volume_m3: Pair
    damage: Pair


@dataclass(frozen=True)
class Start:
    """What has changed since one start, which is run as it was written, in this model.

    Pairs are (start, scheme found), and money is in the settings' currency.

    Attributes:
        name: The start's name, or that of its file.
        works: Each work that was added, removed or resized, the greatest change in cost first.
        unchanged: The number of works that are as they were.
        cost: The price of the works.
        damage: The damage and priced spills that are left.
        objective: Works, upkeep and damage together.
        flood_volume_m3: The sum over all nodes, in the rarest storm.
        nodes_flooded: The number of nodes that flood in any storm.
        rules_missed: The number of violations of guards and service rules.
        floods: Each flood that has changed, the greatest change in damage first.
    """

    name: str
    works: tuple[WorkChange, ...]
    unchanged: int
    cost: Pair
    damage: Pair
    objective: Pair
    flood_volume_m3: Pair
    nodes_flooded: tuple[int, int]
    rules_missed: tuple[int, int]
    floods: tuple[FloodChange, ...]
