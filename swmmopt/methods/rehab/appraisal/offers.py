"""The works that a reason may name: those on offer, and those that one setting keeps back."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from swmmopt.inp.model import ModelLink
from swmmopt.measures.available import Measures
from swmmopt.measures.base import Measure
from swmmopt.measures.design import Site
from swmmopt.measures.effects import Rating
from swmmopt.measures.pipe import MANNING_EXPONENT, Pipe, is_pipe

UNPIN = "take its pin off, in the scheme file"
BY_HAND = "draw it larger in a copy of the model, and offer that in [options]"
_OTHER_PIPES = ("FORCE_MAIN", "FILLED_CIRCULAR", "ARCH", "HORIZ_ELLIPSE", "VERT_ELLIPSE")
# In any measure's table, the value with which a key no longer holds a work back.
_LIFTED: dict[str, Any] = {
    "lock": (),
    "allow": None,
    "sites": None,
    "limits": {},
    "diameters": (),
    "max_diameter": None,
    "max_volume": None,
    "hold_if_read": False,
    "min_cover": 0.0,
    "max_factor": 100.0,
}
_RAISED, _TIMES = ("max_area", "max_widening"), 5  # tuning


def is_closed(link: ModelLink) -> bool:
    return is_pipe(link) or bool(link.section and link.section.shape in _OTHER_PIPES)


@dataclass(frozen=True, eq=False)
class Offer:
    """A measure at one site. `setting` is what the user must change first, beside --measures."""

    measure: Measure
    index: int
    sizes: Sequence[float]
    setting: str = ""

    @property
    def site(self) -> Site:
        return self.measure.kind, self.index

    @cached_property
    def gains(self) -> dict[float, float]:
        """By size, its link's capacity over today's."""
        if self.setting == BY_HAND:
            section = self.measure.model.links[self.index].section
            assert section
            return {size: (size / section.height) ** MANNING_EXPONENT for size in self.sizes}
        effects = ((size, self.measure.effect(self.index, size)) for size in self.sizes)
        return {size: each.gain if isinstance(each, Rating) else 1.0 for size, each in effects}


class Offers:
    def __init__(self, measures: Measures) -> None:
        self._measures = measures
        self.at = cache(self._at)

    def allowed(self, measure: Measure) -> bool:
        return any(each.kind == measure.kind for each in self._measures.allowed)

    def _at(self, node: int, link: int | None = None) -> list[Offer]:
        """On a link, or else at a node."""
        measures, found = self._measures, list[Offer]()
        plain: dict[Site, set[float]] = {}
        for setting, measure in (*(("", each) for each in measures), *self._eased):
            for index in measure.sites_at(node, link):
                site, sizes = (measure.kind, index), measure.sizes(index)
                if setting:
                    sizes = [size for size in sizes if size not in plain.get(site, ())]
                else:
                    plain[site] = set(sizes)
                pinned = site in measures.pinned
                if sizes and not measures.held(measure.place(index)) and not (pinned and setting):
                    found.append(Offer(measure, index, sizes, UNPIN if pinned else setting))
        return [*found, *(() if link is None else self._by_hand(link))]

    def _by_hand(self, index: int) -> Iterator[Offer]:
        """No measure enlarges a force main, but a scheme may."""
        link, pipes = self._measures.model.links[index], self._measures[Pipe.kind]
        assert isinstance(pipes, Pipe)
        if is_closed(link) and not is_pipe(link) and link.section and link.section.height:
            context = self._measures.context
            buried = not all(map(context.has_no_ground, (link.up, link.down)))
            room = context.cover(link, 0.0) if buried else pipes.catalogue[-1]
            sizes = [size for size in pipes.catalogue if link.section.height < size <= room]
            yield Offer(pipes, index, sizes, BY_HAND)

    @cached_property
    def _eased(self) -> list[tuple[str, Measure]]:
        """Each measure that is allowed, with one setting of its own table eased."""
        found = []
        for measure in self._measures.allowed:
            had = vars(measure.options)
            eased = {key: value for key, value in _LIFTED.items() if had.get(key, value) != value}
            eased |= {key: _TIMES * had[key] for key in _RAISED if key in had}
            for key, value in eased.items():
                context = copy(measure.context)  # with the rates that it has read
                table = measure.options.model_copy(update={key: value})
                vars(context)["settings"] = context.settings.model_copy(
                    update={measure.name: table}
                )
                found.append((f"{measure.name}.{key}", type(measure)(context)))
        return found
