"""A bottleneck in words, with what keeps the measures that were allowed from doing more there."""

from collections.abc import Iterable, Iterator

from swmmopt.measures.available import Measures
from swmmopt.measures.design import Design
from swmmopt.measures.pipe import is_pipe
from swmmopt.methods.rehab.appraisal.bottleneck import Bottleneck, Drainage
from swmmopt.methods.rehab.appraisal.offers import is_closed
from swmmopt.methods.rehab.problem import Problem


def measures_flag(measures: Measures, more: Iterable[str]) -> str:
    return "--measures " + ",".join(dict.fromkeys([*(m.name for m in measures.allowed), *more]))


class Obstacles:
    def __init__(self, problem: Problem, design: Design) -> None:
        self._model, self._measures, self._design = problem.model, problem.measures, design

    def at(self, node: int, limit: Bottleneck, drainage: Drainage) -> list[str]:
        """Clauses. The first says what holds the node's water back."""
        first = self._holds_back(node, limit, drainage)
        return [first, *dict.fromkeys(self._in_the_way(node, limit, drainage))]

    def _holds_back(self, node: int, limit: Bottleneck, drainage: Drainage) -> str:
        model, end = self._model, self._model.nodes[limit.node]
        if limit.link is None:
            if end.kind == "outfall":
                return f"the water level at outfall {end.id} holds it back"
            routes = (self._measures.place(site) for site in self._design)
            if any(at.node == limit.node and at.to is not None for at in routes):
                return f"the scheme's new pipe from {end.id} is at capacity"
            if limit.node == node:
                return "no link leads on from it"
            return f"it drains to {end.id}, from which no link leads on"
        link = model.links[limit.link]
        if drainage.throttled(limit.link):
            return f"the scheme throttles {link.id}, to protect what lies below"
        if link.kind == "pump" and drainage.run.peak_flow[limit.link] <= 0:
            return f"pump {link.id} never runs"
        noun = str(link.kind)
        if link.kind == "conduit":
            noun = "pipe" if is_closed(link) else "channel"
            noun = "force main" if link.section and link.section.shape == "FORCE_MAIN" else noun
        if limit.main and limit.link != limit.main.pump:
            pump = model.links[limit.main.pump].id
            return f"friction in {noun} {link.id} holds pump {pump} back"
        further = "" if len(limit.surcharged) == 1 else ", downstream,"
        return f"{noun} {link.id}{further} is at capacity"

    def _in_the_way(self, node: int, limit: Bottleneck, drainage: Drainage) -> Iterator[str]:
        link = None if limit.link is None or drainage.throttled(limit.link) else limit.link
        if link is not None and is_closed(pipe := self._model.links[link]) and not is_pipe(pipe):
            yield f"no measure enlarges {pipe.id}"
        here, outlet = self._model.nodes[node], None if link is None else self._model.links[link]
        if outlet and outlet.kind == "weir" and outlet.invert_up >= here.rim:
            yield f"its crest stands above the rim of {here.id}"
        for measure in self._measures.allowed:
            on_link = [] if link is None else measure.sites_at(limit.node, link)
            for index in (*on_link, *measure.sites_at(node)):
                site, sizes = (measure.kind, index), measure.sizes(index)
                built, name = self._design.get(site), measure.name_of(index)
                if site in self._measures.pinned:
                    yield f"the {measure.noun} at {name} is pinned"
                elif built and sizes and built >= sizes[-1]:
                    yield f"the {measure.noun} at {name} is as large as it can be"
                elif (measure.default_in or index in on_link) and (why := measure.obstacle(index)):
                    yield why
