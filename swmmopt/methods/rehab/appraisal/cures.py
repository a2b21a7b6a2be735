"""What would take a flood away, estimated from the scheme's own run.

A larger link passes its water on. So that cure takes in every link on the way that could not carry
the water, and notes the first rule or guard that the water would break.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from swmmopt.inp.select import assign
from swmmopt.inp.storage import storage_area
from swmmopt.measures.design import Site
from swmmopt.measures.effects import Connection, InflowCut, Storage
from swmmopt.measures.pump import capacity_of
from swmmopt.measures.rising_main import friction
from swmmopt.methods.rehab.appraisal.bottleneck import Bottleneck, Drainage, Leg
from swmmopt.methods.rehab.appraisal.offers import Offer, Offers, is_closed
from swmmopt.methods.rehab.outcome import Outcome
from swmmopt.methods.rehab.problem import Problem
from swmmopt.requirements.in_force import Requirements
from swmmopt.requirements.keep_dry import DRY
from swmmopt.requirements.outfall_peak import Options as Caps

# These are tuning, by benchmarks/rehab_remedies.py.
_MORE_FLOW = 1.2  # times a flood's peak rate, which a cure must pass
_USABLE = 0.7  # of new storage; the rest fills before the flood begins
_ROOM_USED = 0.5  # of the rise that a node has left, by the water that one cure passes on
_LEAST_RISE = 0.03  # m of head that any link may lose more
_LEAST_SHARE = 0.05  # of a flood; a work that takes less is no cure
_NEARLY = 0.9  # of what the largest size takes, where none takes the whole flood
_SAME_LEVEL = 0.1  # m
_FAR_LONGER = 3.0  # times as long
_OPEN_EXPONENT, _WEIR_EXPONENT, _ORIFICE_EXPONENT = 5 / 3, 3 / 2, 1 / 2  # of flow against depth


@dataclass(frozen=True)
class Part:
    """One work of a cure. If it `grows`, it is the scheme's own, and `price` is what that adds."""

    offer: Offer
    size: float
    price: float
    grows: bool


@dataclass(frozen=True)
class Harm:
    """What more flow would do, to follow "more flow would", and the setting that forbids it."""

    words: str
    setting: str

    @property
    def is_guard(self) -> bool:
        return self.setting.startswith("guards")


@dataclass(frozen=True, eq=False)
class Cure:
    """`share` is how much of the flood it would take. Its first part is the one that does so."""

    parts: tuple[Part, ...]
    share: float
    passes_on: bool = False
    harm: Harm | None = None
    others: tuple[tuple[int, float], ...] = ()  # floods, and the share that it takes or else adds

    @property
    def price(self) -> float:
        return math.fsum(part.price for part in self.parts)


class Cures:
    """In one storm, whose rules are `rules`. `saved` prices a share of a node's flood."""

    def __init__(
        self,
        problem: Problem,
        scheme: Outcome,
        offers: Offers,
        drainage: Drainage,
        rules: Requirements,
        saved: Callable[[int, float], float],
    ) -> None:
        self._saved, self._capacity = saved, cache(self._most_flow)
        self._part = cache(self._priced)
        self._problem, self._model, self._measures = problem, problem.model, problem.measures
        self._scheme, self._design, self._offers = scheme, scheme.design, offers
        self._drainage, self._run, self._rules = drainage, drainage.run, rules

    def of(self, node: int, limit: Bottleneck, together: Sequence[int]) -> list[Cure]:
        """`together` are the floods behind the same bottleneck, which share its cure."""
        cures = [*self._enlargements(node, limit, together), *self._at_node(node, limit, together)]
        return [cure for cure in cures if cure.share >= _LEAST_SHARE]

    def rule_below(self, node: int, more: float) -> Harm | None:
        """The service rule that `more` m³/s from a node would break, however large the links."""
        path, overflows = self._drainage.path(node), self._problem.overflows.options
        nodes, detail = [leg.down for leg in path], self._scheme.detail
        spilling = next((n for n in nodes if detail and detail.spill[n] > 0), None)
        if overflows.has_rule and spilling is not None:
            key = "max_spills" if overflows.volume_cut is None else "volume_cut"
            return Harm(f"add to the spill at {self._name(spilling)}", f"overflows.{key}")
        end = nodes[-1] if nodes else node
        if self._run.peak_inflow[end] + more > self._rules.limits.outflow[end]:
            caps, outfall = self._problem.settings.table(Caps), self._model.nodes[end]
            outfalls = [self._model.nodes[n] for n in self._model.outfalls]
            own = assign(outfalls, caps.outfall_peaks, "service.outfall_peaks")
            setting = f"service.outfall_peak{'s' if outfalls.index(outfall) in own else ''}"
            return Harm(f"take outfall {self._name(end)} over its cap", setting)
        return None

    def _enlargements(
        self, node: int, limit: Bottleneck, together: Sequence[int]
    ) -> Iterator[Cure]:
        """For each measure, the least size at the bottleneck that also passes the overflow."""
        link, main, run = limit.link, limit.main, self._run
        if link is None or self._drainage.throttled(link) or run.peak_flow[link] <= 0:
            return
        more = _MORE_FLOW * max(float(run.peak_overflow[list(together)].sum()), 1e-9)
        volume, now = float(run.flood_volume[list(together)].sum()), self._drainage.gain(link)

        lowered = self._at_flood_level(node, limit)

        def added(gain: float) -> float:
            if not main:
                return float(run.peak_flow[link]) * (gain * lowered - 1)
            duty = main.duty(pump=gain) if link == main.pump else main.duty(main=gain)
            return duty - main.duty()

        for offer in self._offers.at(limit.node, link):
            shares = {size: added(offer.gains[size] / now) / more for size in offer.sizes}
            if least := self._least(offer, shares):
                first, share = least
                cure = Cure((first,), share, passes_on=True)
                yield self._onward(node, limit, cure, share * more, share * volume)

    def _at_flood_level(self, node: int, limit: Bottleneck) -> float:
        """The share of its flow that a bottleneck keeps, once its head is down to the flood's."""
        head = self._drainage.head
        leg = next((leg for leg in self._drainage.path(node) if leg.link == limit.link), None)
        if (
            not leg
            or self._model.routing != "DYNWAVE"
            or self._model.links[leg.link].kind == "pump"
        ):
            return 1.0
        tail = max(self._drainage.levels(leg)[1], float(head[leg.down]))
        if head[leg.up] <= max(head[node], tail):
            return 1.0
        return math.sqrt(max(head[node] - tail, 0.0) / (head[leg.up] - tail))

    def _onward(self, node: int, limit: Bottleneck, cure: Cure, more: float, volume: float) -> Cure:
        """With the other works that `more` m³/s need, and any harm. They bring `volume` m³."""
        drainage, run, main, (first,) = self._drainage, self._run, limit.main, cure.parts
        for leg in drainage.path(node):
            below, flow = leg.link not in limit.surcharged, float(run.peak_flow[leg.link])
            if leg.link == limit.link or (main and leg.link == main.pump):
                continue
            if main and leg.link in main.gains:  # it is in the duty point, as it is or enlarged
                if limit.link in main.gains:
                    needed = first.offer.gains[first.size] / main.gains[limit.link]
                    part = self._enlarged(leg, needed, first.offer)
                    cure = replace(cure, parts=(*cure.parts, part)) if part else cure
                continue
            if not below and self._runs_backwards(leg):
                continue  # a larger one would only bring more of the water from below
            if below and self._holds(leg.up) >= volume:
                return cure
            if (needed := (flow + more) / max(self._capacity(leg), 1e-9)) <= 1:
                continue
            part, flood = self._enlarged(leg, needed, first.offer), run.flood_volume[leg.up]
            if below and flood >= DRY:
                # Water that ponds comes back, so a far longer flood gets all of it today too.
                hours = run.hours_flooded
                if self._model.nodes[node].ponds and hours[leg.up] > _FAR_LONGER * hours[node]:
                    return cure
                # The flood there may be left to grow, or be eased by what the work has to spare.
                share = -volume / flood
                tolerated = flood + volume <= self._rules.tolerated_flood[leg.up]
                if tolerated and not (part and part.price < -self._saved(leg.up, share)):
                    return replace(cure, others=(*cure.others, (leg.up, share)))
                if part:
                    spare = (
                        flow * (part.offer.gains[part.size] / drainage.gain(leg.link) - 1) - more
                    )
                    share = spare / max(_MORE_FLOW * run.peak_overflow[leg.up], spare, 1e-9)
                    cure = replace(cure, others=(*cure.others, (leg.up, max(share, 0.0))))
            if part:
                cure = replace(cure, parts=(*cure.parts, part))
            elif below and (harm := self._harm_at(leg.up, volume)):
                return replace(cure, harm=self.rule_below(node, more) or harm)
        return replace(cure, harm=self.rule_below(node, more))

    def _runs_backwards(self, leg: Leg) -> bool:
        head = self._drainage.head
        return self._model.routing == "DYNWAVE" and bool(head[leg.down] > head[leg.up])

    def _enlarged(self, leg: Leg, needed: float, like: Offer) -> Part | None:
        """To `needed` times its capacity, by the work that asks least of the user."""
        if self._drainage.throttled(leg.link):
            return None
        gain, found = needed * self._drainage.gain(leg.link), []
        for offer in self._offers.at(leg.up, leg.link):
            if size := next((size for size in offer.sizes if offer.gains[size] >= gain), None):
                measure, part = offer.measure, self._part(offer, size)
                new_measure = not (self._offers.allowed(measure) or measure is like.measure)
                new_setting = offer.setting not in ("", like.setting)
                found.append(((new_setting, new_measure, part.price), part))
        return min(found, key=lambda each: each[0])[1] if found else None

    def _room(self, node: int) -> float:
        """The m that its peak level may still rise."""
        most = min(self._model.nodes[node].spill_depth, self._rules.limits.depth[node])
        return max(float(most - self._run.peak_depth[node]), 0.0)

    def _holds(self, node: int) -> float:
        """The m³ that a pond or tank has to spare."""
        here, depth = self._model.nodes[node], float(self._run.peak_depth[node])
        area = storage_area(self._model, here, depth) if here.kind == "storage" else 0.0
        area += self._design.get(("tank", node), 0.0)
        return _ROOM_USED * area * min(self._room(node), max(here.depth - depth, 0.0))

    def _most_flow(self, leg: Leg) -> float:
        """The m³/s that a link would pass, if the level above it rose as far as it may."""
        model, run, drainage = self._model, self._run, self._drainage
        link, flow = model.links[leg.link], float(run.peak_flow[leg.link])
        gain, dynamic = drainage.gain(leg.link), model.routing == "DYNWAVE"
        rise = _ROOM_USED * self._room(leg.up)
        if link.kind == "pump":
            return max(gain * capacity_of(model, link) or math.inf, flow)
        if link.kind == "conduit" and not (link.section and link.section.height):
            return math.inf
        if drainage.throttled(leg.link) or link.kind != "conduit":
            head = max(float(drainage.head[leg.up]) - link.invert_up, _LEAST_RISE)
            power = _WEIR_EXPONENT if link.kind == "weir" else _ORIFICE_EXPONENT
            return float(flow * (1 + rise / head) ** power)
        assert link.section
        if not is_closed(link):
            depth = max(float(run.peak_link_depth[leg.link]), _LEAST_RISE)
            spare = min(_ROOM_USED * (link.section.height - depth), rise if dynamic else math.inf)
            return float(flow * (1 + max(spare, 0.0) / depth) ** _OPEN_EXPONENT)
        top, end = drainage.levels(leg)
        if dynamic:
            top = float(drainage.head[leg.up]) + max(rise, _LEAST_RISE)
            end = max(end, float(drainage.head[leg.down]))
        loss = friction(model, link, max(flow, 1e-3) / gain)
        return max(max(flow, 1e-3) * math.sqrt(max(top - end, 0.0) / loss), flow)

    def _harm_at(self, node: int, volume: float) -> Harm | None:
        """If so many m³ more came to a node that cannot pass them on."""
        run, name, rules = self._run, self._name(node), self._rules
        if rules.limits.depth[node] < self._model.nodes[node].spill_depth:
            rule = next((r.kind for r in rules if r.kind == "surcharge"), "freeboard")
            key = "no_surcharge" if rule == "surcharge" else rule
            return Harm(f"raise the water at {name} too far", f"service.{key}")
        if run.flood_volume[node] >= DRY:
            return Harm(f"add to the flood at {name}", "guards.max_level_rise")
        if volume < DRY:
            return None
        dry_today = rules.today.run.flood_volume[node] < DRY
        return Harm(f"flood {name}", "guards.keep_dry" if dry_today else "guards.max_level_rise")

    def _at_node(self, node: int, limit: Bottleneck, together: Sequence[int]) -> Iterator[Cure]:
        """Storage, less inflow or a new way out at the flood itself."""
        run, here, end = self._run, self._model.nodes[node], self._model.nodes[limit.node]
        if end.kind == "outfall" and self._drainage.head[limit.node] > here.rim:
            return  # the tide would fill any storage, and flood it all the same
        flood, filled = float(run.flood_volume[node]), 0.0
        if self._model.routing != "DYNWAVE" and (path := self._drainage.path(node)):
            # A tank then stands as deep as its conduit runs, so only what lies above that is free.
            filled = self._drainage.levels(path[0])[0] - here.invert
        # Storage here also draws on the floods that stand as high, along the same full links.
        head, reach = self._drainage.head, self._drainage.path(node)[: len(limit.surcharged)]
        level = [leg.down for leg in reach if head[leg.down] > head[node] - _SAME_LEVEL]
        usable = _USABLE * flood / (flood + (0.0 if filled else run.flood_volume[level].sum()))
        others = [n for n in together if n != node]
        for offer in self._offers.at(node):
            had = self._design.get(offer.site, 0.0)
            if not had and self._displaces_a_work(offer.site, offer.sizes[0]):
                continue

            def taken(size: float, offer: Offer = offer) -> float:
                match offer.measure.effect(offer.index, size) if size else None:
                    case Storage(depth=depth, crest=crest):
                        return usable * size * (depth - (filled if crest is None else 0.0))
                    case InflowCut(volume=volume):
                        return volume * flood / max(run.inflow_volume[node], 1e-9)
                    case Connection(flow=flow):
                        return flood * flow / max(run.peak_overflow[node], 1e-9)
                return 0.0

            shares = {size: (taken(size) - taken(had)) / flood for size in offer.sizes}
            if least := self._least(offer, shares):
                part, share = least
                # What it has to spare eases the other floods behind the same bottleneck.
                spare = (shares[part.size] - share) * flood
                eased = round(min(spare / max(run.flood_volume[others].sum(), DRY), 1.0), 2)
                yield Cure((part,), share, others=tuple((n, eased) for n in others if eased))

    def _displaces_a_work(self, site: Site, size: float) -> bool:
        node = self._measures.node_of(site)
        there = {s: had for s, had in self._design.items() if self._measures.node_of(s) == node}
        return bool(there) and len(self._measures.without_clashes(there | {site: size})) <= len(
            there
        )

    def _least(self, offer: Offer, shares: dict[float, float]) -> tuple[Part, float] | None:
        """The size that takes the whole flood, or else nearly as much as any, and its share."""
        most = max(shares.values(), default=0.0)
        if most <= 0:
            return None
        enough = 1.0 if most >= 1 else _NEARLY * most
        size = min(
            (size for size, share in shares.items() if share >= enough), key=shares.__getitem__
        )
        part = self._part(offer, size)
        return part, min(float(shares[part.size]), 1.0)

    def _priced(self, offer: Offer, size: float) -> Part:
        had = self._design.get(offer.site, 0.0)
        price = offer.measure.price(offer.index, size) - self._measures.price(offer.site, had)
        return Part(offer, size, max(price, 0.0), bool(had))

    def _name(self, node: int) -> str:
        return self._model.nodes[node].id
