"""A scheme's works in one model: their sites and sizes, and whether they can be built there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from swmmopt.errors import InputError, some
from swmmopt.measures.available import Measures
from swmmopt.measures.design import Design, Site
from swmmopt.measures.entry import Entry, Refused
from swmmopt.schemes.scheme import Scheme, scheme_of


@dataclass(frozen=True)
class Placed:
    """Schemes in a model. The measures that placed them now know their pins."""

    designs: tuple[Design, ...]  # one for each scheme
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Work:
    scheme: Scheme
    number: int
    site: Site
    size: float
    named: dict[str, object]  # as the measure had it, once it was adopted

    @property
    def entry(self) -> Entry:
        return self.scheme.works[self.number]

    @property
    def where(self) -> str:
        return self.scheme._origin.at(self.number)

    def fault(self, message: str, key: str = "") -> InputError:
        return _fault(self.scheme, self.number, key, message)


def place(scheme: Scheme, measures: Measures) -> Placed:
    """Every work as it is written, even where the settings would let no search build it."""
    works = _adopted(scheme, measures)
    design = _checked(works, measures)
    pins = [work for work in works if work.entry.pinned]
    measures.steer(_design(pins), [pin.site for pin in pins if pin.entry.funded], ())
    warnings = (*_bare_throttles(works, design, measures), *_bare_figures(scheme, measures))
    return Placed((design,), warnings)


def place_starts(schemes: Sequence[Scheme], measures: Measures, budget: float | None) -> Placed:
    """As starts of a search. Each gets the pins of all, and loses what the settings now forbid."""
    adopted: list[list[_Work]] = []
    for scheme in reversed(schemes):  # where two differ in a detail, the one adopted last holds
        adopted.insert(0, works := _adopted(scheme, measures))
        _checked(works, measures)
    pins = _pins([work for works in adopted for work in works if work.entry.pinned], measures)
    funded = [pin.site for pin in pins if pin.entry.funded]
    measures.steer(_design(pins), funded, ())
    _require_affordable(pins, measures, budget)
    warnings: list[str] = []
    designs = tuple(_allowed(works, measures, warnings) for works in adopted)
    measures.steer(_design(pins), funded, reversed(designs))
    warnings += _bare_throttles(pins, measures.pinned, measures)
    warnings += [warning for scheme in schemes for warning in _bare_figures(scheme, measures)]
    return Placed(designs, tuple(warnings))


def named(design: Design, measures: Measures, name: str = "", notes: Sequence[str] = ()) -> Scheme:
    """The inverse of `place`. Works come in the order of the measures."""
    works = (
        measures.entry(site, design[site])
        | {"pin": site in measures.pinned, "funded": site in measures.funded}
        for site in sorted(design, key=lambda site: (measures[site[0]].order, site))
    )
    return scheme_of(works, name, measures.context.units, notes)


def _fault(scheme: Scheme, number: int, key: str, message: str) -> InputError:
    title = scheme.works[number].title
    return InputError(f"{scheme._origin.at(number, key)}: {title}: {message}")


def _design(works: Sequence[_Work]) -> Design:
    return {work.site: work.size for work in works}


def _lock(work: _Work, measures: Measures) -> str:
    return measures[work.site[0]].lock(work.site[1])


def _adopted(scheme: Scheme, measures: Measures) -> list[_Work]:
    works: dict[Site, _Work] = {}
    for number, entry in enumerate(scheme.works):
        measure = measures[entry.kind]
        try:
            index, size = measure.adopt(entry)
            measure.price(index, size)
        except InputError as error:
            key = error.at if isinstance(error, Refused) else entry.size_key
            raise _fault(scheme, number, key, str(error)) from None
        site = entry.kind, index
        work = _Work(scheme, number, site, size, measures.entry(site, size))
        if site in works:
            raise work.fault(f"it clashes with the same work at {works[site].where}. Keep one.")
        if entry.pinned and (lock := _lock(work, measures)):
            raise work.fault(
                f"it is pinned, but {lock} allows no work there. Take the work out, or change "
                "that setting.",
                "funded" if entry.funded else "pin",
            )
        works[site] = work
    return list(works.values())


def _checked(works: Sequence[_Work], measures: Measures) -> Design:
    """The design of these works, if they can all be built together."""
    measures.steer({}, (), ())  # it forgets what it knew of the sites before they were adopted
    design, owners = _design(works), dict[int, _Work]()
    for work in works:
        measure, index = measures[work.site[0]], work.site[1]
        for line in measures.lines(work.site, work.size):
            other = owners.setdefault(line, work)
            alike = other.site[0] == work.site[0] and measure.shares_rows(index, other.site[1])
            may_clash = measure.may_clash or measures[other.site[0]].may_clash
            if other is not work and may_clash and not alike:
                raise work.fault(
                    f"it clashes with {other.entry.title} at {other.where}: both change the same "
                    "part of the model. Keep one."
                )
        if misfit := measure.misfit(index, work.size, design):
            raise work.fault(misfit, "diameter")
    return design


def _pins(pinned: Sequence[_Work], measures: Measures) -> list[_Work]:
    """Those of several schemes, each once. A funded one stays funded."""
    pins: dict[Site, _Work] = {}
    for work in sorted(pinned, key=lambda work: not work.entry.funded):
        if (first := pins.setdefault(work.site, work)).named != work.named:
            raise work.fault(f"it is pinned at another size at {first.where}. Keep one pin.")
    for pin in pins.values():
        measures[pin.site[0]].adopt(pin.entry)
    _checked(list(pins.values()), measures)
    return list(pins.values())


def _require_affordable(pins: Sequence[_Work], measures: Measures, budget: float | None) -> None:
    cost, money = measures.investment(measures.pinned), measures.context.settings.currency
    if cost > (math.inf if budget is None else budget):
        dearest = max(pins, key=lambda pin: measures.price(pin.site, pin.size))
        raise dearest.fault(
            f"the pinned works cost {cost:,.0f} {money}, which is over the budget of "
            f"{budget:,.0f}. Raise it, take a pin off, or mark what others pay for as funded.",
            "pin",
        )


def _allowed(works: Sequence[_Work], measures: Measures, warnings: list[str]) -> Design:
    """What the settings and the pins leave of a start. Each change is told in `warnings`."""
    design: dict[Site, float] = {}

    def tell(work: _Work, what: str) -> None:
        warnings.append(f"{work.where}: {work.entry.title} was {what}.")

    for work in (work for work in works if work.site not in measures.pinned):
        measure, index = measures[work.site[0]], work.site[1]
        if lock := _lock(work, measures):
            tell(work, f"dropped from the start, since it is locked ({lock})")
        elif measures.entry(work.site, work.size) != work.named:
            tell(work, "dropped from the start, since an earlier start builds it in another way")
        elif not (size := measure.within_limits(index, work.size)):
            tell(
                work, f"dropped from the start, since the limits of [{measure.name}] leave no size"
            )
        elif _meets_a_pin(work, measures):
            tell(work, "dropped from the start, since it clashes with a pinned work")
        else:
            design[work.site] = size
            if size != work.size:
                tell(work, f"resized in the start, to keep the limits of [{measure.name}]")
    design |= measures.pinned
    for measure in (measure for measure in measures if measure.coupled):
        whole = {**measure.completed(design), **measures.pinned}
        if whole != design:
            label = works[0].scheme._origin.label if works else "a start"
            warnings.append(
                f"{label}: some works were changed in the start, to keep {measure.coupled}."
            )
            design = whole
    lost_tanks = set(measures.tanks_of(_design(works))) - set(measures.tanks_of(design))
    for work in (w for w in works if w.site in design and w.site not in measures.pinned):
        measure, size = measures[work.site[0]], design[work.site]
        if measures.node_of(work.site) in lost_tanks and measures.needs_storage(work.site, size):
            tell(work, "dropped from the start, with its tank")
            del design[work.site]
        elif measure.misfit(work.site[1], size, design):
            tell(work, "dropped from the start, since it no longer fits the other works")
            del design[work.site]
    return design


def _meets_a_pin(work: _Work, measures: Measures) -> bool:
    together = {**measures.pinned, work.site: work.size}
    clashes = work.site not in measures.without_clashes(together)
    return clashes or measures.spoils_a_pin(work.site, work.size)


def _bare_throttles(works: Sequence[_Work], design: Design, measures: Measures) -> Iterator[str]:
    """A new pipe becomes one if a later calibration makes today's the larger."""
    tanks = measures.tanks_of(design)
    bare = [
        work.entry.title
        for work in works
        if measures.needs_storage(work.site, work.size) and measures.node_of(work.site) not in tanks
    ]
    if bare:
        yield (
            f"These works pass less than what is there today, and have no tank above them to hold "
            f"the water back: {some(bare)}. Check their sizes against this model."
        )


def _bare_figures(scheme: Scheme, measures: Measures) -> Iterator[str]:
    """In a model in feet, a figure that was typed with no unit may be meant in feet."""
    if not (measures.context.units.us and scheme._origin.is_typed):
        return
    bare = [
        f"{key} = {figures[0][0]:g} of {work.title} as {figures[0][1]}"
        for work in scheme.works
        for key, figures in work.bare().items()
    ]
    if bare:
        yield (
            f"{scheme._origin.label} has figures with no unit, which are taken in SI: "
            f'{some(bare, 3)}. Give any other unit in quotes, as in "3200 ft2".'
        )
