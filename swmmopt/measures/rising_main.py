"""The friction in a pump's main, and the duty point of pumps whose flow falls with head."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.hydraulics import GRAVITY, capacity
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.shapes import curve_points
from swmmopt.units import INCH

_BY_HEAD = ("PUMP3", "PUMP5")
_FAR_LARGER = 20.0  # times a pump's flow, or a main's capacity; tuning
_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class RisingMain:
    """The pumps that deliver to one node, and the full conduits that lead on from there."""

    model: Model
    pump: int
    curves: dict[int, tuple[Floats, Floats]]  # by pump: heads in m, and flows in m³/s
    gains: dict[int, float]  # by conduit, downstream: its capacity over that in the model
    lift: float  # m, from the peak level in the well to that at the main's end

    def duty(self, pump: float = 1.0, main: float = 1.0) -> float:
        """The m³/s, with so many times the pump's flow and the main's capacity."""

        def delivered(flow: float) -> float:
            head = self.lift + sum(self._friction(k, flow / main) for k in self.gains)
            return sum(
                float(np.interp(head, *curve)) * (pump if k == self.pump else 1.0)
                for k, curve in self.curves.items()
            )

        low, high = 0.0, delivered(0.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if delivered(middle) > middle else (low, middle)
        return high

    def holds_back(self, more: float) -> bool:
        """Whether the main, and not the pump, is why `more` m³/s cannot pass."""
        return self.duty(pump=_FAR_LARGER) < min(self.duty(main=_FAR_LARGER), self.duty() + more)

    @property
    def tightest(self) -> int:
        """The conduit that loses most head."""
        flow = self.duty()
        return max(self.gains, key=lambda k: self._friction(k, flow))

    def _friction(self, link: int, flow: float) -> float:
        return friction(self.model, self.model.links[link], flow / self.gains[link])


def friction(model: Model, link: ModelLink, flow: float) -> float:
    """The m of head that a full conduit loses (SWMM Reference Manual, Volume II, chapter 7).

    A force main follows Hazen-Williams, h = 10.67 L (Q/C)^1.852 / D^4.87, or Darcy-Weisbach in
    rough flow. Any other follows Manning.
    """
    assert link.section
    section, flow = link.section, flow / link.section.barrels
    bore = section.equivalent_diameter or section.height
    if section.shape != "FORCE_MAIN":
        return link.length * (flow / float(capacity(bore, 1.0, link.roughness))) ** 2
    roughness = max(section.width / model.units.length, 1e-6)
    if not model.document.option("FORCE_MAIN_EQ").startswith("D"):
        return float(10.67 * link.length * (flow / roughness) ** 1.852 / bore**4.87)
    grain = roughness * (INCH if model.units.us else 0.001)
    factor = 0.25 / math.log10(min(grain / (3.7 * bore), 0.5)) ** 2
    return factor * link.length / bore * (flow / (math.pi / 4 * bore**2)) ** 2 / (2 * GRAVITY)


def rising_main(
    model: Model, run: Run, pump: int, gain: Callable[[int], float]
) -> RisingMain | None:
    """None where nothing below the pump changes its flow. `gain` is that of a link's works."""
    link, nodes, units = model.links[pump], model.nodes, model.units
    curves = {}
    for k in model.incoming[link.down]:
        name = model.links[k].row.word(3)
        rows = model.document.named("CURVES", name) if model.links[k].kind == "pump" else ()
        if rows and rows[0].word(1) in _BY_HEAD and (points := curve_points(model.document, name)):
            heads, flows = np.array(points).T
            curves[k] = heads * units.length, flows * units.flow * gain(k)
    main = _full_main(model, run, link.down)
    if pump not in curves or not main:
        return None
    last = model.links[main[-1]]
    assert last.section
    well, end = (nodes[n].invert + float(run.peak_depth[n]) for n in (link.up, last.down))
    lift = max(end, last.invert_down + last.section.height / 2) - well
    return RisingMain(model, pump, curves, {k: gain(k) for k in main}, lift)


def added_friction(model: Model, run: Run, pump: int, factor: float, added: float) -> float:
    """The m more that a pump's full main loses, once it is `factor` times as large.

    That adds `added` m³/s, unless its flow falls with head.
    """
    main = _full_main(model, run, model.links[pump].down)
    if curved := rising_main(model, run, pump, lambda _: 1.0):
        before, after = curved.duty(), curved.duty(pump=factor)
    else:
        before = float(run.peak_flow[pump])
        after = before + added
    links = (model.links[k] for k in main)
    return sum(friction(model, k, after) - friction(model, k, before) for k in links)


def _full_main(model: Model, run: Run, node: int) -> list[int]:
    """The conduits in a row from this node that run full under pressure."""
    main, nodes = list[int](), model.nodes
    while nodes[node].kind == "junction" and len(model.outgoing[node]) == 1:
        (k,) = model.outgoing[node]
        pipe = model.links[k]
        if k in main or pipe.kind != "conduit" or not pipe.section:
            break
        is_main = pipe.section.shape == "FORCE_MAIN"
        sealed = pipe.section.closed and (not main or nodes[node].surcharge_depth > 0)
        full = nodes[node].invert + run.peak_depth[node] > pipe.invert_up + pipe.section.height
        if not ((is_main or sealed) and full):
            break
        main.append(k)
        node = pipe.down
    return main if model.routing == "DYNWAVE" else []
