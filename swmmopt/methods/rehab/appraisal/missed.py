"""For each service rule that a scheme misses: the cause, and what would change that."""

import math
from collections.abc import Callable, Iterator, Mapping

from swmmopt.hydraulics import DISCHARGE_COEFFICIENT, GRAVITY
from swmmopt.measures.control import METRIC_OPENINGS, US_OPENINGS, Control, Controls
from swmmopt.measures.effects import Storage
from swmmopt.methods.rehab.appraisal.bottleneck import Drainage
from swmmopt.methods.rehab.appraisal.obstacles import Obstacles, measures_flag
from swmmopt.methods.rehab.appraisal.offers import Offer, Offers
from swmmopt.methods.rehab.problem import Problem, Verified
from swmmopt.requirements.base import REQUIREMENTS, Violation

_OF_LEVELS = ("no_flooding", "freeboard", "surcharge", "empty_within")


class MissedRules:
    """`drainage` gives that of the scheme in each storm."""

    def __init__(
        self,
        problem: Problem,
        scheme: Verified,
        drainage: Callable[[int], Drainage],
        offers: Offers,
        out_of_runs: bool,
    ) -> None:
        self._problem, self._model, self._measures = problem, problem.model, problem.measures
        self._scheme, self._design = scheme, scheme.outcome.design
        self._drainage, self._offers, self._out_of_runs = drainage, offers, out_of_runs

    def explained(self, floods: Mapping[str, str]) -> Iterator[str]:
        """A sentence for each rule, at its worst miss. `floods` has the remedy of each flood."""
        problem, worst = self._problem, dict[str, tuple[float, int, Violation]]()
        tanks = self._measures.tanks_of(self._design)
        for storm, run in enumerate(self._scheme.runs if self._scheme.outcome.service else ()):
            for miss in problem.requirements[storm].violations(run, tanks, ""):
                by = abs(miss.value - miss.limit)
                if not REQUIREMENTS[miss.rule].is_guard() and by > worst.get(miss.rule, (-1,))[0]:
                    worst[miss.rule] = by, storm, miss
        for _, storm, miss in worst.values():
            cause, remedy = self._cause(miss, self._drainage(storm))
            if miss.rule == "no_flooding":
                remedy = floods.get(miss.node, remedy)
            place = f" at {miss.link or miss.node}" if miss.node else ""
            cause = cause or "no one setting was found to be in the way"
            yield f"The rule {miss.rule} is missed{place}: {cause}. Try: {remedy or self._more()}."

    def _cause(self, miss: Violation, drainage: Drainage) -> tuple[str, str]:
        node = self._model.node_index(miss.node) if miss.node else None
        if miss.rule == "outfall_peak" and node is not None:
            return self._over_the_cap(node, miss, drainage)
        if miss.rule in _OF_LEVELS and node is not None:
            limit = drainage.bottleneck(node)
            clauses = Obstacles(self._problem, self._design).at(node, limit, drainage)
            if limit.link is None or drainage.throttled(limit.link):
                return "; ".join(clauses), "" if miss.rule == "empty_within" else self._to_store(
                    [node]
                )
            now = drainage.gain(limit.link)
            wider = [
                offer
                for offer in self._offers.at(limit.node, limit.link)
                if any(offer.gains[size] > now for size in offer.sizes)
            ]
            return "; ".join(clauses), self._to_allow(wider)
        detail = self._scheme.outcome.detail
        if detail and miss.rule.startswith("spill"):
            feeding = [int(n) for n in detail.spill.nonzero()[0]]
            if remedy := self._to_store(feeding):
                return "no more storage may be built where it spills", remedy
        return "", ""

    def _over_the_cap(self, outfall: int, miss: Violation, drainage: Drainage) -> tuple[str, str]:
        model, controls = self._model, self._measures[Control.kind]
        if not model.incoming[outfall]:
            return "its water reaches it through no link", self._flag("green")
        if model.routing != "DYNWAVE":
            return f"an outlet control needs DYNWAVE routing, not {model.routing}", ""
        above: dict[int, int] = {}  # each node that drains there, with the links on its way
        for node in range(len(model.nodes)):
            if (path := drainage.path(node)) and path[-1].down == outfall:
                above[node] = len(path)
        nearest = sorted(above, key=above.__getitem__)
        if missing := [n for n in ("tanks", "controls") if n not in self._allowed()]:
            return f"{' and '.join(missing)} were not allowed", self._flag(*missing)
        built = [k for k in controls.works_in(self._design) if model.links[k].up in above]
        last = max(model.incoming[outfall], key=lambda k: drainage.run.peak_flow[k])
        link = min(built, key=lambda k: above[model.links[k].up], default=last)
        at = model.links[link].up
        left = miss.limit - (miss.value - float(drainage.run.peak_flow[link]) if built else 0.0)
        if left <= 0:
            flow = self._problem.units.text(miss.limit - left, "m³/s", ".3g")
            cause = f"{flow} join below the last outlet control, on {model.links[link].id}"
            return cause, self._to_store(nearest[:1])
        if too_wide := self._least_opening(link, left, drainage):
            return too_wide
        if remedy := self._to_store([at]):
            return f"no more storage may be built at {model.nodes[at].id}", remedy
        return "", ""

    def _least_opening(self, index: int, flow: float, drainage: Drainage) -> tuple[str, str] | None:
        """If the least orifice on this link passes over `flow`: Q = Cd A sqrt(2 g h)."""
        link, units = self._model.links[index], self._problem.units
        options = self._problem.settings.table(Controls)
        standard = US_OPENINGS if units.us else METRIC_OPENINGS
        offered = options.openings or standard
        least = min((d for d in offered if d >= options.min_opening), default=options.min_opening)

        def passes(opening: float, level: float) -> float:
            head = max(level - link.invert_up - opening / 2, 0.0)
            return DISCHARGE_COEFFICIENT * math.pi / 4 * opening**2 * math.sqrt(2 * GRAVITY * head)

        rim = self._model.nodes[link.up].rim
        level = float(drainage.head[link.up]) if drainage.throttled(index) else rim
        if (passed := passes(least, level)) <= flow:
            return None
        enough = least * math.sqrt(flow / passes(least, max(rim, level)))  # with its tank full
        listed = max((d for d in offered if d <= enough), default=None)
        opening = listed or max(math.floor(enough * 1000), 5) / 1000
        size = f'"{units.diameter_text(opening)}"'
        changes = {"controls.min_opening": size} if opening < options.min_opening else {}
        changes |= {} if listed else {"controls.openings": f"[{size}]"}
        return (
            f"the least outlet control on {link.id}, of {units.diameter_text(least)} "
            f"({next(iter(changes))}), passes about {units.text(passed, 'm³/s', '.2g')}",
            " with ".join(f"{key} = {value}" for key, value in changes.items())
            + ", if so small an opening can be kept clear",
        )

    def _to_store(self, nodes: list[int]) -> str:
        """What would let more storage be built at these nodes; nothing if it may be already."""
        return self._to_allow(
            [
                offer
                for node in nodes
                for offer in self._offers.at(node)
                if offer.sizes[-1] > self._design.get(offer.site, 0.0)
                if isinstance(offer.measure.effect(offer.index, offer.sizes[-1]), Storage)
            ]
        )

    def _to_allow(self, offers: list[Offer]) -> str:
        """What would let one of these in; nothing if the search had one."""
        allowed = self._offers.allowed
        if any(allowed(offer.measure) and not offer.setting for offer in offers):
            return ""
        names = [offer.measure.name for offer in offers if not offer.setting]
        settings = dict.fromkeys(offer.setting for offer in offers if offer.setting)
        return ", or ".join([*settings, *([self._flag(*names)] if names else [])])

    def _more(self) -> str:
        """Where nothing forbids a cure."""
        ways = ["--budget"] if math.isfinite(self._problem.goal.budget) else []
        ways.append("--max-sims" if self._out_of_runs else "--seed")
        every = len(self._measures.allowed) == len(list(self._measures))
        return ", or ".join([*ways, *([] if every else ["--measures all"])])

    def _allowed(self) -> list[str]:
        return [measure.name for measure in self._measures.allowed]

    def _flag(self, *names: str) -> str:
        return measures_flag(self._measures, names)
