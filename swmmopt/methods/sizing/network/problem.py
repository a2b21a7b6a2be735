"""The pipes to size, and what the fixed parts of the model leave open to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swmmopt.codes import greatest_fill, greatest_slope, least_slope
from swmmopt.costs import Prices
from swmmopt.engine.job import Run
from swmmopt.hydraulics import Floats
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.network.sections import Size
from swmmopt.settings.schema import Settings
from swmmopt.settings.sewer import Rules
from swmmopt.units import Units

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_STEEPEST = 0.7  # the engine needs a fall shorter than the pipe
# The settings that make a rule the user's own. Any other rule goes by its own name.
_SET_BY = {
    "surcharge": {"max_fill", "allow_surcharge"},
    "max_fill": {"max_fill", "allow_surcharge"},
    "min_velocity": {"min_velocity", "self_cleansing"},
    "min_shear": {"min_shear", "self_cleansing"},
    "min_slope": {"min_slope", "small_flow_slope"},
}


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have one entry for each pipe to size.

    The first `relaid` get new levels too, and each comes before the one that it drains into.
    The rest are sized in place.
    """

    model: Model
    today: Run | None  # of the model as it is, unless SWMM rejects its placeholders
    settings: Settings
    rules: Rules  # with the defaults that suit this model
    prices: Prices
    held: Mapping[int, str]  # the other links, each with its reason
    levels_kept: Mapping[int, str]  # the links that are sized in place, each with its reason
    fixed: frozenset[int]  # nodes whose invert stays
    backwards: frozenset[int]  # links whose water runs against the way that they are drawn
    relaid: int
    links: Indices
    up: Indices
    down: Indices
    below: Indices  # between relaid pipes: the one that it drains into, or -1
    above: tuple[tuple[int, ...], ...]
    successor: Indices  # the pipe, relaid or not, that must be no smaller than it, or -1
    length: Floats
    roughness: Floats
    barrels: Indices
    before: tuple[Size, ...]
    sizes: tuple[tuple[Size, ...], ...]  # those that it has room for, by rising capacity
    cramped: Flags  # cover, not the catalogue, ends its sizes
    # Where the ground is not known, these are assumptions.
    ground_up: Floats
    ground_down: Floats
    ground_up_known: Flags
    ground_known: Flags  # at the lower end
    at_outfall: Flags  # an outfall is built with it
    pinned_up: Flags  # the end must be at its floor
    pinned_down: Flags  # likewise, and with no ground level, so cover and depth are not rules there
    # The lowest inverts from which the fixed levels below can be reached at the least slope.
    floor_up: Floats
    floor_down: Floats
    outlet: Floats  # the fixed level that it discharges to, or NaN
    # Rows for the upper and the lower end: the rule, or today's figure where that breaks a default.
    least_cover: Floats
    most_depth: Floats
    # What other links that enter its upper node allow: the highest invert and crown, least size.
    ceiling_invert: Floats
    ceiling_crown: Floats
    least_diameter: Floats
    most_diameter: Floats  # that of a locked pipe which it drains into
    engine_min_slope: float  # the engine runs a flatter pipe as if it had this slope
    # Pipes kept at today's size, each with the node to which a larger one would move the flood.
    spared: Mapping[int, int]

    @property
    def count(self) -> int:
        return len(self.links)

    @cached_property
    def in_place(self) -> Flags:
        return np.arange(self.count) >= self.relaid

    @cached_property
    def pipe_of(self) -> dict[int, int]:
        """By link."""
        return {link: p for p, link in enumerate(self.links.tolist())}

    @cached_property
    def against(self) -> Flags:
        """The pipes that are drawn backwards."""
        return np.isin(self.links, list(self.backwards))

    @cached_property
    def source(self) -> Indices:
        """The node that each pipe takes its water from."""
        return np.where(self.against, self.down, self.up)

    @cached_property
    def last_size(self) -> Indices:
        return np.array([len(sizes) - 1 for sizes in self.sizes])

    @cached_property
    def heights(self) -> Floats:
        """`sizes` as a table, a short row padded with its last. Likewise `bores`."""
        return self._table("height")

    @cached_property
    def bores(self) -> Floats:
        return self._table("bore")

    def _table(self, figure: str) -> Floats:
        columns = range(self.last_size.max() + 1)
        rows = [[getattr(size, figure) for size in sizes] for sizes in self.sizes]
        return np.array([[row[min(j, len(row) - 1)] for j in columns] for row in rows])

    def first_size(self, suits: Flags) -> Indices:
        """For each pipe, the first of its sizes that suits, or else its last."""
        first = np.where(suits.any(axis=1), suits.argmax(axis=1), self.last_size)
        return np.minimum(first, self.last_size)

    def size_of(self, bore: Floats) -> Indices:
        """For each pipe, the first of its sizes that carries as much as this."""
        return self.first_size(self.bores >= bore[:, None] - 1e-7)

    @property
    def catalogue(self) -> Floats:
        return np.array(self.rules.diameters)

    @property
    def shown(self) -> Units:
        """The units of what people read."""
        return self.model.units.in_system(self.settings.units)

    @property
    def grain(self) -> float:
        """Levels are set out to a thousandth of the model's unit of length."""
        return 0.001 * self.model.units.length

    def is_own(self, rule: str) -> bool:
        """Whether the user set this rule. A default may give way; the user's own never does."""
        given = self.settings.rules.model_fields_set
        if "allow_surcharge" in self.settings.size.model_fields_set:
            given = given if self.settings.size.allow_surcharge else given | {"allow_surcharge"}
        return bool(given & _SET_BY.get(rule, {rule}))

    def design_fill(self, diameter: ArrayLike) -> Floats:
        """Uniform flow peaks at 93.8% full. Routing without backwater spills what exceeds the
        full pipe's flow, which a part-full pipe reaches at 82%."""
        most = 0.938 if self.model.routing == "DYNWAVE" else 0.815
        return np.minimum(greatest_fill(self.rules, diameter), most)

    def min_slope(self, diameter: ArrayLike, flow: ArrayLike | None = None) -> Floats:
        return np.maximum(least_slope(self.rules, diameter, flow), self.engine_min_slope)

    def max_slope(self, diameter: ArrayLike) -> Floats:
        """As fall over length. The engine divides by the length on plan, which is less."""
        most = np.minimum(greatest_slope(self.rules, diameter), _STEEPEST)
        return most / np.hypot(1, most)

    def size_above(self, diameter: float) -> float:
        """The next in the catalogue, or the largest."""
        return next((d for d in self.rules.diameters if d > diameter + 1e-9), diameter)

    def name(self, pipe: int) -> str:
        return self.model.links[self.links[pipe]].id
