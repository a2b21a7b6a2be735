"""One storm in the few numbers that the planner needs. They can be sent to another process."""

import math
from dataclasses import dataclass, field

from swmmopt.engine.job import Floats
from swmmopt.methods.rehab.search.guided.planner.ratings import LinkRatings
from swmmopt.methods.rehab.tuning import Resolution


@dataclass(frozen=True, eq=False)
class SurrogateNode:
    """`levels` are the peak heads that the planner tells apart, the last its spill level."""

    invert: float
    levels: Floats
    held: Floats  # m³ that it and its pipes store at each level
    flood_area: float  # m²
    loses_floods: bool  # what spills does not come back
    ratings: LinkRatings | None = None  # of its main link; an outfall has none
    lag: float = 0.0  # s, to the node below
    backflows: bool = False  # water can come back up its main link
    # At each level, the next rim up among the nodes that its water backs into.
    rims_behind: Floats | float = math.inf


@dataclass(frozen=True, eq=False)
class DryBranch:
    """A branch that gets no works in a plan, and brings what it does today."""

    flow: Floats  # by period
    flooded: Floats  # how many of its nodes would flood, at each level of the node that it joins


@dataclass(frozen=True)
class PriceScales:
    """Typical prices, so that the search behaves alike in any currency."""

    least: float  # of any work
    repair: float  # of meeting a broken rule
    storage: float  # of one more m³


@dataclass(frozen=True, eq=False)
class RoutingSurrogate:
    storm: int
    resolution: Resolution
    seconds: Floats  # the length of each period
    inflow: Floats  # by node and period, with what links off the tree bring and take today
    lateral: dict[int, Floats]  # the part of it from outside the network, where works can cut that
    peak: Floats  # what would reach each node if nothing upstream held water back
    # How long the flow stays high: about the m³ of storage that 1 m³/s less outflow takes.
    peak_duration: Floats
    nodes: list[SurrogateNode]
    spill_depths: dict[int, float]  # where a weir stands in for the rim, and its spill for a flood
    dry_branches: dict[int, DryBranch]  # by the lowest node of each
    prices: PriceScales
    _rated: dict[int, Floats] = field(default_factory=dict, init=False)

    def rated_flow(self, node: int, below: int) -> Floats:
        """Of its main link, by the level below, option and own level. Every plan asks again."""
        if node not in self._rated:
            here = self.nodes[node]
            assert here.ratings
            self._rated[node] = here.ratings.flow(self.nodes[below].levels, here.levels)
        return self._rated[node]
