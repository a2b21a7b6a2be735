"""Sewer overflows: their settings, what feeds them, and what a run spills there."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from swmmopt.engine.job import EMPTY_SHARE, Floats, Run, Tally
from swmmopt.errors import InputError, some
from swmmopt.inp.added import Added
from swmmopt.inp.document import key
from swmmopt.inp.model import Model
from swmmopt.inp.select import select
from swmmopt.inp.subcatchments import subcatchments
from swmmopt.requirements.base import Today
from swmmopt.settings.base import Table, setting
from swmmopt.settings.uses import when

TYPICAL_MISS = 50.0  # m³, as for a flood; tuning
_LEAST_HELD = 1.0  # m³; less than this is rounding


_WITH_NODES = when("with overflows.nodes", lambda o: o.table.nodes)


class OverflowOptions(Table):
    """Sewer overflows in `rehab`, `check` and `price`: where they are, and what to aim for."""

    table: ClassVar[str] = "overflows"

    nodes: tuple[str, ...] = setting(
        (),
        "Outfalls whose discharge is a spill, and other nodes whose overflow is a spill and no "
        "flood, by name, pattern or tag.",
        example=["RIVER", "tag:cso"],
    )
    treated: tuple[str, ...] = setting(
        (),
        "A new outfall that the sewer drains to is an overflow too, unless it is named here.",
        example=["NewWorks"],
        only=_WITH_NODES,
    )
    volume_cut: float | None = setting(
        None, "Their total spill must fall by this share of today's.", "%", example=80, gt=0, le=100
    )
    max_spills: float | None = setting(
        None, "The most spills a year at each of them.", example=10, ge=0, le=1e4
    )
    price: float | None = setting(
        None, "What a spill adds to the objective.", "money/m³", example=50, gt=0
    )
    up_to: float | None = setting(
        None,
        "volume_cut applies up to this return period. Default: in every storm.",
        "years",
        example=2,
        gt=0,
    )
    spill_gap: float = setting(
        24.0,
        "A spill is a new one after this long with none at that overflow.",
        "h",
        gt=0,
        le=1e4,
        only=_WITH_NODES,
    )
    least_flow: float = setting(
        0.001,
        "A smaller flow adds to the volume, but is not counted as a spill.",
        "m³/s",
        ge=0,
        only=_WITH_NODES,
    )
    drain_time: float = setting(
        12.0,
        "With a cut, a cap or a price, the simulation is this much longer, for storage to drain.",
        "h",
        ge=0,
        le=1000,
        only=when("with a goal for the overflows", lambda o: o.table.has_goal),
    )

    @property
    def has_rule(self) -> bool:
        return self.volume_cut is not None or self.max_spills is not None

    @property
    def has_goal(self) -> bool:
        return self.has_rule or self.price is not None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.has_goal and not self.nodes:
            raise ValueError('has a goal but names no overflow. Add nodes = ["..."]')
        if self.up_to and self.volume_cut is None:
            raise ValueError("sets up_to, which needs volume_cut. Add that, or leave it out")
        return self


@dataclass(frozen=True, eq=False)
class Account:
    """One run's spills. Arrays are by overflow: today's, and then any that the works add."""

    names: tuple[str, ...]
    spilled: Floats  # m³
    held: Floats  # m³ of the fall in its spill that were still in the network at the end
    hours: Floats
    events: tuple[Floats, ...]  # the m³ of each separate spill, with what is held
    shares: Floats  # a row for each overflow: the share of its spill that each node feeds

    @property
    def volume(self) -> Floats:
        return self.spilled + self.held

    @property
    def largest(self) -> Floats:
        """The m³ of each overflow's largest spill: about the storage that would end them all."""
        return np.array([each.max(initial=0.0) for each in self.events])


class Overflows:
    """Those of one model."""

    def __init__(self, model: Model, options: OverflowOptions) -> None:
        self.model, self.options = model, options
        named = select(model.nodes, options.nodes, "overflows.nodes")
        spare = (i for i in _unused_outfalls(model) if self._spills(model.nodes[i].id))
        self.nodes = sorted(named.union(spare) if named else ())
        self.names = [model.nodes[i].id for i in self.nodes]
        if ponds := [model.nodes[i].id for i in self.nodes if model.nodes[i].ponds]:
            raise InputError(
                f"overflows.nodes names {some(ponds)}, whose overflow ponds and returns to the "
                "sewer, so nothing spills there. Name the outfall, or set the ponded area to 0."
            )
        outlets = [i for i in self.nodes if i in model.outfalls]
        self.beyond = beyond = _beyond_the_sewer(model, outlets)
        self._beyond = [sorted(_above(model, [i], beyond)) for i in self.nodes]
        feeders = [
            [k for n in nodes for k in model.incoming[n] if model.links[k].up not in beyond]
            if node in outlets
            else []
            for node, nodes in zip(self.nodes, self._beyond, strict=True)
        ]
        # The weirs and other links by which water leaves the sewer for them.
        self.feeders = sorted({k for links in feeders for k in links})
        self._feeds = np.array([np.isin(self.feeders, links) for links in feeders])

    def __bool__(self) -> bool:
        return bool(self.nodes)

    def counted_in(self, tally: Tally) -> Tally:
        return replace(
            tally,
            not_floods=(*tally.not_floods, *self.nodes),
            overflows=tuple(self.nodes),
            feeders=tuple(self.feeders),
            spill_gap=self.options.spill_gap * 3600,
            least_spill=self.options.least_flow,
        )

    def with_added(self, tally: Tally, added: Added, first: int) -> Tally:
        """With the overflows that works add. The added nodes are numbered from `first`."""
        new = (first + k for k in self._added(added) if tally.overflows)
        return replace(tally, overflows=(*tally.overflows, *new))

    def _added(self, added: Added) -> list[int]:
        nodes = enumerate(added.nodes)
        return [k for k, n in nodes if n.is_outfall and n.from_sewer and self._spills(n.id)]

    def _spills(self, outfall: str) -> bool:
        return not any(fnmatchcase(key(outfall), key(name)) for name in self.options.treated)

    def account(self, today: Today, run: Run) -> Account:
        assert run.spills and today.run.spills
        new = [run.added.nodes[k] for k in self._added(run.added)]
        new = new[: len(run.spills.volume) - len(self.nodes)]  # a cut may not have counted them
        saved = np.maximum(np.pad(today.run.spills.volume, (0, len(new))) - run.spills.volume, 0.0)
        held = np.zeros(len(saved))
        if saved.any() and (stored := _still_stored(today, run)) > _LEAST_HELD:
            held = saved * min(stored / saved.sum(), 1.0)
        events = tuple(map(_with_held, run.spills.events, held))
        weights = self._sources(run)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, self._sources(today.run))
        for row, node in zip(weights, self.nodes, strict=True):
            if not row.any():
                row[node] = 1.0
        shares = weights / weights.sum(axis=1, keepdims=True)
        hosts = np.arange(len(self.model.nodes)) == np.array([node.host for node in new])[:, None]
        names, shares = (*self.names, *(node.id for node in new)), np.vstack([shares, hosts])
        return Account(names, run.spills.volume, held, run.spills.hours, events, shares)

    def _sources(self, run: Run) -> Floats:
        """For each overflow, the m³ that each node sent towards it."""
        assert run.spills
        found = np.zeros((len(self.nodes), len(self.model.nodes)))
        starts = np.array([self.model.links[k].up for k in self.feeders], dtype=int)
        for row, feeds, beyond in zip(found, self._feeds, self._beyond, strict=True):
            row[beyond] = np.maximum(run.lateral_volume[beyond], 0.0)
            np.add.at(row, starts, feeds * np.maximum(run.spills.fed, 0.0))
        return found


def lies_below_a_weir(model: Model, outfall: int) -> bool:
    """Whether a weir spills to it from a sewer that drains elsewhere, as at an overflow."""
    beyond = _beyond_the_sewer(model, [outfall])
    links = (model.links[k] for node in beyond for k in model.incoming[node])
    return any(link.kind == "weir" and link.up not in beyond for link in links)


def _unused_outfalls(model: Model) -> list[int]:
    """Those that get no water today. They are drawn for a relief route to end at."""
    unlinked = [i for i in model.outfalls if not (model.incoming[i] or model.outgoing[i])]
    drained_to = {area.node for area in subcatchments(model)} if unlinked else ()
    return [
        i
        for i in unlinked
        if i not in drained_to
        if not any(model.document.named(s, model.nodes[i].id) for s in ("INFLOWS", "DWF", "RDII"))
    ]


def _beyond_the_sewer(model: Model, outfalls: list[int]) -> set[int]:
    """The channels and streams that lead to these outfalls alone, if there is any other."""
    every, others = range(len(model.nodes)), set(model.outfalls) - set(outfalls)
    return _above(model, outfalls, every) - _above(model, others, every) if others else set()


def _above(model: Model, nodes: Iterable[int], within: Iterable[int]) -> set[int]:
    """These nodes, and all that drain to them by way of those `within`."""
    found, allowed = set(nodes), set(within)
    edge = set(found)
    while edge:
        edge = {model.links[k].up for node in edge for k in model.incoming[node]} & allowed - found
        found |= edge
    return found


def _still_stored(today: Today, run: Run) -> float:
    """The m³ more than today's at the nodes that are not back at their dry-weather level."""
    own, full = len(today.model.nodes), run.with_added
    extra, dry = full.final_volume.copy(), np.zeros(len(full.final_volume))
    extra[:own] -= today.run.final_volume
    dry[:own] = today.dry_weather()
    return float(np.maximum(extra, 0)[full.final_depth > dry + EMPTY_SHARE * full.full_depth].sum())


def _with_held(events: Floats, held: float) -> Floats:
    """What is held joins the last spill, or is one if there is none."""
    if held <= _LEAST_HELD:
        return events
    return np.append(events[:-1], events[-1:].sum() + held)
