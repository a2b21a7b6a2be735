"""What has changed between a start and the scheme that a search found from it."""

from collections.abc import Iterator

from swmmopt.measures.base import MEASURES
from swmmopt.measures.entry import Entry, is_same
from swmmopt.measures.work import Work
from swmmopt.methods.rehab.appraisal.records import FloodChange, Start, WorkChange
from swmmopt.methods.rehab.appraisal.result import Appraisal
from swmmopt.requirements.base import TRACE_VOLUME

_NOTICEABLE_SHARE = 0.01  # of a flood's volume; less is the engine's noise


def since_start(name: str, start: Appraisal, found: Appraisal) -> Start:
    works = sorted(_works(start, found), key=lambda work: -abs(work.cost[1] - work.cost[0]))
    floods = sorted(_floods(start, found), key=lambda row: -abs(row.damage[1] - row.damage[0]))
    return Start(
        name=name,
        works=tuple(works),
        unchanged=len(start.works) - sum(work.change != "added" for work in works),
        cost=(start.cost.works, found.cost.works),
        damage=(start.cost.harm, found.cost.harm),
        objective=(start.objective, found.objective),
        flood_volume_m3=(start.storms[-1].flood_volume_m3[1], found.storms[-1].flood_volume_m3[1]),
        nodes_flooded=(len(start.flooded(1)), len(found.flooded(1))),
        rules_missed=(len(start.violations), len(found.violations)),
        floods=tuple(floods),
    )


def _by_identity(appraisal: Appraisal) -> dict[tuple[str, ...], tuple[Entry, Work]]:
    found: dict[tuple[str, ...], tuple[Entry, Work]] = {}
    for entry, work in zip(appraisal.scheme.works, appraisal.works.values(), strict=True):
        identity = entry.identity
        while identity in found:  # two routes can join the same nodes
            identity += ("",)
        found[identity] = entry, work
    return found


def _same_size(one: Entry, other: Entry) -> bool:
    return one.sizes.keys() == other.sizes.keys() and all(
        is_same(size, other.sizes[key]) if isinstance(size, float) else size == other.sizes[key]
        for key, size in one.sizes.items()
    )


def _works(start: Appraisal, found: Appraisal) -> Iterator[WorkChange]:
    before, after = _by_identity(start), _by_identity(found)
    for identity, (_, work) in (before | after).items():
        old, new = before.get(identity), after.get(identity)
        if old and new and _same_size(old[0], new[0]):
            continue
        was, now = (each[1] if each else None for each in (old, new))
        words = [
            MEASURES[work.kind].describe(each, found.units) if each else "" for each in (was, now)
        ]
        yield WorkChange(
            work.kind,
            work.id,
            "resized" if was and now else "added" if now else "removed",
            (was.after if was else None, now.after if now else None),
            (words[0], words[1]),
            (was.cost if was else 0.0, now.cost if now else 0.0),
        )


def _floods(start: Appraisal, found: Appraisal) -> Iterator[FloodChange]:
    before, after = (
        {(row.node, row.storm): (row.volume_m3[1], row.damage[1]) for row in each.flooding}
        for each in (start, found)
    )
    for place in before | after:
        (was, then), (now, damage) = (each.get(place, (0.0, 0.0)) for each in (before, after))
        if abs(now - was) > max(TRACE_VOLUME, _NOTICEABLE_SHARE * was):
            yield FloodChange(*place, (was, now), (then, damage))
