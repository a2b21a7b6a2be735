"""What a `Study` gives besides results: the works on offer, and hydrographs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from swmmopt.engine.job import Floats, Series
from swmmopt.inp.model import Model
from swmmopt.measures.available import Measures
from swmmopt.measures.design import Site
from swmmopt.measures.entry import Entry
from swmmopt.schemes.placing import named


@dataclass(frozen=True, eq=False)
class Choice:
    """One site at which a search may build.

    Attributes:
        kind: The kind of work.
        id: The node, link or other object at which it would stand.
        node: The node at which it stands, or that its link leaves.
        link: The link along which it stands, if it does.
        works: The work at each size on offer, ready for a `Scheme`.
        costs: The price of each of those, in the settings' currency.
    """

    kind: str
    id: str
    node: str
    link: str | None
    _measures: Measures = field(repr=False)
    _site: Site = field(repr=False)

    @cached_property
    def works(self) -> tuple[Entry, ...]:
        sizes = self._measures.sizes[self._site]
        return tuple(named({self._site: size}, self._measures).works[0] for size in sizes)

    @cached_property
    def costs(self) -> tuple[float, ...]:
        sizes = self._measures.sizes[self._site]
        return tuple(self._measures.price(self._site, size) for size in sizes)


def choices_of(measures: Measures) -> list[Choice]:
    nodes, links, found = measures.model.nodes, measures.model.links, []
    for site in measures.sizes:
        at, name = measures.place(site), measures[site[0]].name_of(site[1])
        link = None if at.link is None else links[at.link].id
        found.append(Choice(site[0], name, nodes[at.node].id, link, measures, site))
    return found


@dataclass(frozen=True, eq=False)
class Hydrographs:
    """One storm, by the name of each node or link, those that works add included.

    Each is an array with a value for each of `seconds`. A peak may lie between two of them.

    Attributes:
        storm: The storm's name.
        seconds: The times, from the start of the simulation.
        depth: The depth of water at each node, in m.
        inflow: All that enters each node, in m³/s.
        overflow: What comes over each node's rim, in m³/s.
        flow: The flow in each link, in m³/s.
    """

    storm: str
    seconds: Floats
    depth: Mapping[str, Floats]
    inflow: Mapping[str, Floats]
    overflow: Mapping[str, Floats]
    flow: Mapping[str, Floats]


def hydrographs_of(storm: str, model: Model, series: Series) -> Hydrographs:
    nodes = [model.nodes[i].id for i in series.record.nodes]
    links = [model.links[i].id for i in series.record.links]
    # Copies, since a search plans from today's own.
    depth, inflow, overflow = (
        dict(zip(nodes, values.T.copy(), strict=True))
        for values in (series.depth, series.inflow, series.overflow)
    )
    flow = dict(zip(links, series.flow.T.copy(), strict=True))
    return Hydrographs(storm, series.seconds.copy(), depth, inflow, overflow, flow)
