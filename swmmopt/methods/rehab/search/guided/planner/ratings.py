"""The ways a node's main link could be built, each as a law between head and flow."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swmmopt.engine.job import Floats, Run
from swmmopt.hydraulics import DISCHARGE_COEFFICIENT, GRAVITY
from swmmopt.inp.model import Model, ModelLink
from swmmopt.measures.design import Changes
from swmmopt.measures.effects import Barrel, Rating
from swmmopt.methods.rehab.search.effects import Effects, LinkWork
from swmmopt.methods.rehab.search.tree import DrainageTree
from swmmopt.methods.rehab.tuning import Ratings
from swmmopt.requirements.base import TRACE_VOLUME

_LEVEL_ROUNDING = 1e-6  # m
RULED_OUT = 1e13  # the price of an option that a pinned work leaves no room for
_NO_HEIGHT = 1e-3  # m, for a link whose flow does not wait for it to fill


@dataclass(frozen=True, eq=False)
class Proven:
    """Today's run shows that a link passes this much between these heads, whatever its law says.

    Peaks at its two ends need not come together, so the law alone would flood nodes that are dry.
    """

    tailwater: float
    head: float
    flow: Floats  # by option
    most: Floats  # with more head; 0 for a throttle

    def head_over(self, tailwater: Floats) -> Floats:
        return self.head + np.maximum(tailwater - self.tailwater, 0)


@dataclass(frozen=True, eq=False)
class LinkRatings:
    """Options from the tightest to the widest. Head loss is `resistance` × flow².

    A pump, and any link under kinematic routing, passes up to `limit` whatever the heads.
    """

    changes: tuple[Changes, ...]
    existing: int
    price: Floats
    needs_storage: np.ndarray
    resistance: Floats  # s²/m⁵
    full_depth: Floats  # m, at a free end when it runs full
    full_flow: Floats  # m³/s, at normal depth
    limit: Floats  # m³/s
    orifice: Floats  # m, the diameter of one at the inlet; 0 for none
    invert_up: float
    invert_down: float
    feels_backwater: bool
    proven: "Proven | None" = None

    def flow(self, tailwater: Floats, head: Floats) -> Floats:
        """By tailwater, option and upstream head."""
        flow = self._rated_flow(tailwater, head)
        if not (proven := self.proven):
            return flow
        spare = head - proven.head_over(tailwater)[:, None, None]
        more = np.maximum(spare, 0) / self.resistance[:, None]
        anchored = np.minimum(np.sqrt(proven.flow[:, None] ** 2 + more), proven.most[:, None])
        return np.maximum(flow, anchored * (spare >= -_LEVEL_ROUNDING))

    def head(self, tailwater: Floats, flow: Floats, options: np.ndarray) -> Floats:
        """By tailwater, option and flow: the upstream head that passes it."""
        head = self._rated_head(tailwater, flow, options)
        if not (proven := self.proven):
            return head
        more = (
            np.maximum(flow**2 - proven.flow[options, None] ** 2, 0)
            * self.resistance[options, None]
        )
        anchored = proven.head_over(tailwater)[:, None, None] + more - _LEVEL_ROUNDING
        return np.where(flow <= proven.most[options, None], np.minimum(head, anchored), head)

    def _rated_flow(self, tailwater: Floats, head: Floats) -> Floats:
        full = self.full_depth[:, None]
        shallow = np.maximum(head - self.invert_up, 0) / full
        normal = np.where(shallow < 1, self.full_flow[:, None] * shallow**2, np.inf)
        most = np.minimum(self.limit[:, None], normal)
        if self.orifice.any():
            most = np.minimum(most, self._free_orifice_flow(head))
        if not self.feels_backwater:
            return np.broadcast_to(most, (len(tailwater), *most.shape))
        free = self.invert_down + full * np.minimum(shallow, 1)
        fall = np.maximum(head - np.maximum(tailwater[:, None, None], free), 0)
        return np.minimum(np.sqrt(fall / self.resistance[:, None]), most)

    def _rated_head(self, tailwater: Floats, flow: Floats, options: np.ndarray) -> Floats:
        fill = np.sqrt(np.minimum(flow / self.full_flow[options, None], 1))
        depth = self.full_depth[options, None] * fill
        head = np.where(flow > self.limit[options, None], np.inf, self.invert_up + depth)
        if self.orifice.any():
            d = self.orifice[options, None]
            over_centre = _orifice_resistance(np.where(d > 0, d, np.inf)) * flow**2
            head = np.maximum(head, self.invert_up + d / 2 + over_centre)
        if not self.feels_backwater:
            return np.broadcast_to(head, (len(tailwater), *head.shape))
        friction = self.resistance[options, None] * flow**2
        head = np.maximum(head, self.invert_down + depth + friction)
        return np.maximum(head, tailwater[:, None, None] + friction)

    def with_proof(self, tailwater: float, head: float, flow: float) -> "LinkRatings":
        gains = np.sqrt(self.resistance[self.existing] / self.resistance)
        rated = self._rated_flow(np.array([tailwater]), np.array([head]))[0, :, 0]
        # What the law misses grows with an enlargement only as far as the law fails altogether.
        missed = max(flow - rated[self.existing], 0.0)
        flows = rated + missed * (1 + (gains - 1) * missed / flow)
        most = np.where(gains >= 1, np.maximum(self.limit, flows), 0.0)
        tailwater = tailwater if self.feels_backwater else math.inf
        return replace(self, proven=Proven(tailwater, head, flows, most))

    def _free_orifice_flow(self, head: Floats) -> Floats:
        """By option and head. A plate feels only the head above it, and not the pipe's fall."""
        d = np.where(self.orifice > 0, self.orifice, 1.0)[:, None]
        depth = np.maximum(head - self.invert_up, 0)
        # Until it is drowned it is a weir, whose flow goes with the depth to the power 1.5.
        driving = np.where(depth < d, (depth / d) ** 3 * d / 2, depth - d / 2)
        return np.where(
            self.orifice[:, None] > 0, np.sqrt(driving / _orifice_resistance(d)), np.inf
        )


def _orifice_resistance(diameter: Any) -> Any:
    return 1 / (2 * GRAVITY * (DISCHARGE_COEFFICIENT * math.pi / 4 * diameter**2) ** 2)


@dataclass(frozen=True)
class _Law:
    resistance: float
    height: float
    full_flow: float
    limit: float
    orifice: float = 0.0

    def scaled(self, gain: float) -> "_Law":
        return _Law(
            self.resistance / gain**2, self.height, self.full_flow * gain, self.limit * gain
        )


def link_ratings(
    node: int,
    tree: DrainageTree,
    effects: Effects,
    baseline: Run,
    most_flow: float,
    tuning: Ratings,
) -> LinkRatings:
    """`most_flow` is what the link would carry if nothing upstream held water back."""
    measures, model, index = effects.measures, effects.measures.model, tree.link[node]
    link = model.links[index]
    forward, dynamic = link.up == node, model.routing == "DYNWAVE"
    up, down = (link.invert_up, link.invert_down) if forward else (link.invert_down, link.invert_up)
    closed = link.kind == "conduit" and bool(link.section and link.section.closed)
    slope = max((up - down) / link.length, tuning.least_slope) if closed else 0.0
    if closed:
        today = _conduit_law(model, link, slope, Rating(index, 1.0))
    else:
        # Today's run gives the law of a gate, weir, channel or pump.
        flow = max(float(baseline.peak_flow[index]), 1e-6)
        head, tailwater = (
            model.nodes[i].invert + baseline.peak_depth[i] for i in (node, tree.below[node])
        )
        up = down = max(up, down) if link.kind != "conduit" else down
        loss = max(head - max(tailwater, down), tuning.least_head_loss)
        today = _Law(min(loss / flow**2, tuning.most_resistance), _NO_HEIGHT, flow, math.inf)
        depth, height = head - link.invert_up, link.section.height if link.section else 0.0
        fall = link.invert_up - link.invert_down
        if link.section and link.section.shape == "DUMMY":
            up, dynamic = model.nodes[node].invert, False
            today = replace(today, full_flow=most_flow + flow)
        elif link.kind == "conduit" and dynamic and forward and fall > 0 and 0 < depth < height:
            # An open channel with room to spare, taken to run at normal depth today.
            full = flow * (height / max(depth, tuning.least_channel_fill * height)) ** (5 / 3)
            up, today = (
                link.invert_up,
                _Law(fall / full**2, height / tuning.free_end_fill, full, math.inf),
            )
        elif link.kind == "pump" or not dynamic:
            spare = 1.0 if baseline.flood_volume[node] > 0 else tuning.spare_capacity
            up, dynamic = model.nodes[node].invert, False
            today = replace(today, limit=flow * spare)
    works = _some_enlargements(effects.enlargements(index), most_flow / today.full_flow, tuning)
    if forward:
        works = _throttles(effects, index) + works
    pins = [work for work in effects.link_works(index) if work.site in measures.pinned]
    works += [pin for pin in pins if pin not in works]
    options: list[tuple[Changes, _Law]] = [((), today)]
    for work in works:
        rating = work.rating
        exact = closed and (rating.barrel or rating.orifice or rating.entry_loss is not None)
        law = _conduit_law(model, link, slope, rating) if exact else today.scaled(rating.gain)
        options.append((((work.site, work.size),), law))
    options.sort(key=lambda option: -option[1].resistance)
    changes, laws = zip(*options, strict=True)
    ratings = LinkRatings(
        changes,
        changes.index(()),
        np.array([sum(measures.price(*change) for change in option) for option in changes]),
        np.array([any(measures.needs_storage(*change) for change in option) for option in changes]),
        resistance=np.array([law.resistance for law in laws]),
        full_depth=tuning.free_end_fill * np.array([law.height for law in laws]),
        full_flow=np.array([law.full_flow for law in laws]),
        limit=np.array([law.limit for law in laws]),
        orifice=np.array([law.orifice for law in laws]),
        invert_up=up,
        invert_down=down,
        feels_backwater=dynamic,
    )
    if pins:
        ratings = _with_pin(ratings, min(pins, key=lambda pin: pin.rating.gain))
    if closed and forward and baseline.flood_volume[node] > TRACE_VOLUME:
        ends = (model.nodes[i].invert + baseline.peak_depth[[i]] for i in (link.down, node))
        rated, carried = ratings.flow(*ends)[0, ratings.existing, 0], baseline.peak_flow[index]
        if 0 < carried < tuning.limited_below * rated:
            limit = carried * ratings.full_flow / today.full_flow
            return replace(ratings, limit=np.minimum(ratings.limit, limit))
    return ratings


def _with_pin(ratings: LinkRatings, pin: LinkWork) -> LinkRatings:
    """It is built anyway, so it costs a plan nothing. Only a throttle can go with a larger pipe."""
    options = np.arange(len(ratings.changes))
    own = options == ratings.changes.index(((pin.site, pin.size),))
    throttles = (options < ratings.existing) & (pin.rating.gain >= 1)
    price = np.where(own, 0.0, np.where(throttles, ratings.price, RULED_OUT))
    return replace(ratings, price=price, needs_storage=ratings.needs_storage & ~own)


def _conduit_law(model: Model, link: ModelLink, slope: float, rating: Rating) -> _Law:
    """Manning's friction and the local losses of a closed conduit."""
    document, section = model.document, link.section
    assert section
    barrel = rating.barrel or Barrel(section.area, section.radius, section.height)
    entry = model.entry_loss(link) if rating.entry_loss is None else rating.entry_loss
    rows = document.named("LOSSES", link.id)[-1:]
    others = sum(document.number(row, i, "loss", 0) for row in rows for i in (2, 3))
    area = barrel.area * section.barrels
    conveyance = area * barrel.radius ** (2 / 3) / link.roughness
    resistance = link.length / conveyance**2 + (entry + others) / (2 * GRAVITY * area**2)
    full = conveyance * math.sqrt(slope)
    cap = document.number(link.row, 8, "maximum flow", 0) * model.units.flow * section.barrels
    limit = min(cap or math.inf, math.inf if model.routing == "DYNWAVE" else full)
    if rating.orifice:
        resistance += _orifice_resistance(rating.orifice)
    return _Law(resistance, barrel.height, full, limit, rating.orifice or 0.0)


def _some_enlargements(larger: list[LinkWork], enough: float, tuning: Ratings) -> list[LinkWork]:
    """A few, up to the first whose gain is `enough`."""
    larger = larger[: max(2, sum(work.rating.gain < enough for work in larger) + 1)]
    if len(larger) <= tuning.enlargements:
        return larger
    picks = np.geomspace(1, len(larger), tuning.enlargements).round()
    return [larger[int(k) - 1] for k in sorted(set(picks))]


def _throttles(effects: Effects, link: int) -> list[LinkWork]:
    """A smaller conduit is left out where a device at its inlet costs no more."""
    tighter = [work for work in effects.link_works(link) if work.rating.gain < 1]
    prices = [effects.measures.price(work.site, work.size) for work in tighter]
    priced = list(zip(tighter, prices, strict=True))
    device = min((price for work, price in priced if not work.rating.barrel), default=math.inf)
    return [work for work, price in priced if not work.rating.barrel or price < device]
