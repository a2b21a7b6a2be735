"""Why a flood is left or a default rule gives way, in words, and what would change that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swmmopt.errors import some
from swmmopt.methods.sizing.checks.bottlenecks import Cause, Limit
from swmmopt.methods.sizing.checks.margins import FULLNESS
from swmmopt.methods.sizing.checks.verdict import Trial
from swmmopt.methods.sizing.network import scope
from swmmopt.methods.sizing.network.scheme import sections
from swmmopt.methods.sizing.network.sections import Size, size_code
from swmmopt.units import Units

_LIMITS_NAMED = 3
_LEAST_HEAD = 0.02  # m, tuning
_ENLARGE = "Enlarge what is held, in the model; or swmmopt rehab can add storage or other works"
_OF_RULE = {
    "min_cover": "it has no more cover today",
    "max_depth": "it is at least as deep today",
    "min_slope": "it is no steeper today",
    "invert_order": "it starts above a link that enters it today too",
    "diameter_order": "a pipe beside it is held, or it has no room to grow",
}


@dataclass(frozen=True)
class Remaining:
    """A flood that is left.

    Attributes:
        node: The node's name.
        volume_m3: Its flood with the sized pipes, in m³.
        volume_before_m3: Its flood today, in m³; None if SWMM cannot run today's model.
        reason: What holds the water back.
        remedy: What would change that.
    """

    node: str
    volume_m3: float
    volume_before_m3: float | None
    reason: str
    remedy: str


@dataclass(frozen=True)
class Tolerated:
    """A default rule that is missed where nothing that may be changed would mend it.

    Attributes:
        id: The pipe, or for "flooding" the node.
        rule: The rule's name.
        value: Its figure with the sized pipes.
        limit: The default.
        before: Its figure today, if known.
        unit: Of these three, in SI.
        reason: Why it is left.
    """

    id: str
    rule: str
    value: float
    limit: float
    before: float | None
    unit: str
    reason: str


def remaining(trial: Trial) -> tuple[Remaining, ...]:
    """The largest first."""
    now, today = trial.checks["flooding"].value, trial.today.get("flooding")
    words, found = _Words(trial), []
    for n in sorted(trial.floods, key=lambda n: -now[n]):
        reason, remedy = words.of_flood(n)
        before = float(today.value[n]) if today else None
        found.append(Remaining(trial.model.nodes[n].id, float(now[n]), before, reason, remedy))
    return tuple(found)


def tolerated(trial: Trial) -> tuple[Tolerated, ...]:
    s, words, found = trial.problem, _Words(trial), []
    for rule, check in trial.checks.items():
        today = trial.today.get(rule)
        for i in np.flatnonzero(trial.tolerated[rule]).tolist():
            if rule == "flooding":
                reason = words.of_flood(i)[0]
            elif rule in FULLNESS:
                reason = words.of_cause(trial.full[i])[0]
            elif rule == "min_cover" and today and check.value[i] < today.value[i] - 1e-6:
                reason = "a fixed level holds it up, at the outlet or where the model has no rim"
            elif rule in _OF_RULE:
                reason = _OF_RULE[rule]
            else:
                reason = (
                    "its slope is kept" if s.in_place[i] else "no levels were found that mend it"
                )
            name = trial.model.nodes[i].id if check.of_nodes else s.name(i)
            before = float(today.value[i]) if today and np.isfinite(today.value[i]) else None
            figures = float(check.value[i]), float(check.limit[i]), before
            found.append(Tolerated(name, rule, *figures, check.unit, reason))
    return tuple(found)


def overfull(trial: Trial) -> Iterator[str]:
    """A sentence for each pipe that is too full, against the rules, and cannot be helped."""
    words, s = _Words(trial), trial.problem
    violated = np.any([trial.violated[rule] for rule in FULLNESS if rule in trial.violated], axis=0)
    for p, cause in trial.full.items():
        if violated[p] and not cause.grow:
            reason, remedy = words.of_cause(cause)
            yield f"{s.name(p)} is too full: {reason}. {remedy}"


def size_text(size: Size, units: Units) -> str:
    height = units.diameter_text(size.height)
    return f"{height} high by {units.diameter_text(size.width)} wide" if size.width else height


class _Words:
    def __init__(self, trial: Trial) -> None:
        self._trial, self._problem = trial, trial.problem
        self._sizes = sections(trial.problem, trial.scheme)

    def of_flood(self, n: int) -> tuple[str, str]:
        trial, node = self._trial, self._trial.model.nodes[n]
        reason, remedy = self.of_cause(trial.floods[n])
        if node.kind != "storage" and scope.stated_rim(trial.model, node) is None:
            reason += f"; {node.id} has no maximum depth, so SWMM spills at its highest crown"
            remedy += f" Give {node.id} its true depth."
        if trial.added_flood[n] and "flooding" in trial.today and not trial.floods[n].grow:
            reason += "; it floods more than today"
        return reason, remedy

    def of_cause(self, cause: Cause) -> tuple[str, str]:
        if cause.grow:
            names = some(map(self._problem.name, cause.grow), _LIMITS_NAMED)
            return (
                f"the search ended before it found a size and levels for {names} that cure it",
                "Raise --max-sims, or relax the rules that are missed beside it.",
            )
        limits = list(dict.fromkeys(cause.limits))
        limits = [limit for limit in limits if limit.kind != "level"] or limits
        # What loses next to no head is full, but no cause of anything.
        limits = [limit for limit in limits if limit.head > _LEAST_HEAD] or limits
        limits.sort(key=lambda limit: -limit.head)
        said = [self._of_limit(limit) for limit in limits[:_LIMITS_NAMED]]
        reason = "; ".join(reason for reason, _ in said)
        if len(limits) > _LIMITS_NAMED:
            reason += f"; and {len(limits) - _LIMITS_NAMED} more links that lose less head"
        return reason, " ".join(dict.fromkeys(f"{remedy}." for _, remedy in said))

    def _of_limit(self, limit: Limit) -> tuple[str, str]:
        s, model, run, i = self._problem, self._trial.model, self._trial.run, limit.index
        if limit.kind == "dead end":
            return f"no link leaves node {model.nodes[i].id}", "Connect it, or make it an outfall"
        if limit.kind == "outfall":
            level = s.shown.text(model.nodes[i].invert + run.peak_depth[i], "m", ".2f")
            reason = f"water backs up from outfall {model.nodes[i].id}, which rises to {level}"
            return reason, "Check the outfall's stage; no size of pipe can lower it"
        link, flow = model.links[i], s.shown.text(run.peak_flow[i], "m³/s", ",.4g")
        if limit.kind == "level":
            top = link.down if i in s.backwards else link.up
            level = s.shown.text(model.nodes[top].invert + run.peak_depth[top], "m", ".2f")
            reason = f"water stands at {level} where it enters {link.id}, which is not itself full"
            return reason, "Only higher levels above it would help"
        if limit.kind == "largest":
            return self._of_largest(s.pipe_of[i], flow)
        if link.kind != "conduit":
            reason = f"{link.kind} {link.id} passes at most {flow}, and is not sized"
            return reason, _ENLARGE
        why = s.held[i]
        remedy = {
            scope.LOCKED: "Take it out of rules.locked_pipes",
            scope.WRONG_LEVELS: "Correct its levels",
            scope.UPHILL: "Check its levels and the way that it is drawn",
        }.get(why, _ENLARGE)
        if why == scope.WRONG_LEVELS:
            return f"the levels of {link.id} cannot be right, so it is held", remedy
        return f"conduit {link.id} passes at most {flow}, and is held ({why})", remedy

    def _of_largest(self, p: int, flow: str) -> tuple[str, str]:
        s, size = self._problem, self._sizes[p]
        start = f"pipe {s.name(p)} passes at most {flow} at {size_text(size, s.shown)}"
        if p in s.spared:
            node = s.model.nodes[s.spared[p]].id
            return (
                f"{start}, and is kept so, for larger pipes above {node} moved flooding there",
                f"Relieve {node} first, or set rules.max_fill to have the pipes enlarged anyway",
            )
        if not s.cramped[p]:
            section = s.model.links[s.links[p]].section
            if section and size_code(section):
                return f"{start}, the largest of its standard series", "Add a barrel in the model"
            return f"{start}, the largest size on offer", "Add larger rules.diameters"
        scheme = self._trial.scheme
        ends = [
            (ground[p] - invert[p] - size.height, node[p])
            for ground, invert, node, known in (
                (s.ground_up, scheme.invert_up, s.up, s.ground_up_known),
                (s.ground_down, scheme.invert_down, s.down, s.ground_known),
            )
            if known[p]
        ]
        cover, n = min(ends)
        left = f"{s.shown.text(max(cover, 0.0), 'm', '.2f')} of cover at {s.model.nodes[n].id}"
        remedy = "Add a barrel in the model, or lower the pipe"
        if cover > 0.05:
            remedy = "Lower rules.min_cover, or add a barrel in the model"
        return f"{start}, and has no room to grow, with {left}", remedy
