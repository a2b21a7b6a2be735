"""A choice of sizes and levels: what it costs, and the model that has them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.hydraulics import Floats
from swmmopt.inp.levels import Relaid, relevelled
from swmmopt.inp.model import Model
from swmmopt.methods.sizing.network.problem import Indices, Problem
from swmmopt.methods.sizing.network.scope import stated_rim
from swmmopt.methods.sizing.network.sections import Size

_SAME = 1e-7  # m


@dataclass(frozen=True, eq=False)
class Scheme:
    diameter: Floats  # of another shape, its height
    invert_up: Floats
    invert_down: Floats
    bore: Floats  # the circular pipe that carries as much as one barrel

    @property
    def fall(self) -> Floats:
        return self.invert_up - self.invert_down

    @property
    def key(self) -> bytes:
        return np.round([self.bore, self.invert_up, self.invert_down], 6).tobytes()


def present_scheme(problem: Problem) -> Scheme:
    links = [problem.model.links[k] for k in problem.links]
    figures = [
        (size.height, link.invert_up, link.invert_down, size.bore)
        for size, link in zip(problem.before, links, strict=True)
    ]
    return Scheme(*np.array(figures).T.copy())


def with_sizes(problem: Problem, scheme: Scheme, chosen: Indices) -> Scheme:
    """The relaid pipes of `scheme`, and the rest in these of their sizes, or as much larger as
    the pipes that enter them."""
    s, rows = problem, np.arange(problem.count)
    follows = np.flatnonzero(s.successor >= 0)
    while True:
        diameter = np.where(s.in_place, s.heights[rows, chosen], scheme.diameter)
        entering = s.least_diameter.copy()
        np.maximum.at(entering, s.successor[follows], diameter[follows])
        larger = np.maximum(chosen, s.size_of(entering))
        if (larger == chosen).all():
            break
        chosen = larger
    return Scheme(
        diameter,
        np.where(s.in_place, s.floor_up, scheme.invert_up),
        np.where(s.in_place, s.floor_down, scheme.invert_down),
        np.where(s.in_place, s.bores[rows, chosen], diameter),
    )


def sections(problem: Problem, scheme: Scheme) -> list[Size]:
    chosen = problem.size_of(scheme.bore)
    return [
        problem.sizes[p][chosen[p]] if problem.in_place[p] else Size(bore, 0.0, bore)
        for p, bore in enumerate(scheme.bore.tolist())
    ]


def cost_items(problem: Problem, scheme: Scheme) -> dict[str, Floats]:
    """For each pipe, with its upper manhole and any outfall. A fixed manhole is there already."""
    p = problem
    depth_up = np.maximum(p.ground_up - scheme.invert_up, scheme.diameter)
    depth_down = np.maximum(p.ground_down - scheme.invert_down, scheme.diameter)
    barrel = p.prices.pipe_items(scheme.bore, p.length, depth_up, depth_down)
    outfall = p.prices.manhole(np.fmax(depth_down, p.ground_down - p.outlet), scheme.bore)
    manholes = np.where(p.pinned_up, 0.0, p.prices.manhole(depth_up, scheme.bore))
    manholes += np.where(p.at_outfall, outfall, 0.0)
    return {item: cost * p.barrels for item, cost in barrel.items()} | {"manholes": manholes}


def total_cost(problem: Problem, scheme: Scheme) -> float:
    return float(sum(item.sum() for item in cost_items(problem, scheme).values()))


def sized_models(problem: Problem, scheme: Scheme, other_storms: Sequence[Model]) -> list[Model]:
    """Under the problem's own storm, and then under those of these versions of its model."""
    others = (replace(problem, model=model) for model in other_storms)
    return [sized_model(each, scheme) for each in (problem, *others)]


def sized_model(problem: Problem, scheme: Scheme) -> Model:
    """The user's model with these pipes. A node that may move lies at the lowest of its ends."""
    model, pipes = problem.model, {}
    figures = np.array([scheme.invert_up, scheme.invert_down, problem.roughness]).T.tolist()
    for p, size in enumerate(sections(problem, scheme)):
        link = int(problem.links[p])
        height, shape = size.height, size.figures
        if abs(size.bore - problem.before[p].bore) < _SAME:  # its line stays, even as a size code
            section = model.links[link].section
            height, shape = section.height if section else height, {}
        up, down, roughness = figures[p]
        pipes[link] = Relaid(height, up, down, roughness, shape)
    moved = {}
    for i, node in enumerate(model.nodes):
        if i not in problem.fixed:
            ends = [(pipes.get(k) or model.links[k]).invert_up for k in model.outgoing[i]]
            ends += [(pipes.get(k) or model.links[k]).invert_down for k in model.incoming[i]]
            if abs(min(ends) - node.invert) > _SAME:
                rim = stated_rim(model, node)
                moved[i] = min(ends), node.rim if rim is None else rim
    return relevelled(model, pipes, moved)
