"""What the first page and the terminal say beside the figures, in a sentence each."""

from collections.abc import Iterator, Sequence

from swmmopt.errors import some
from swmmopt.methods.rehab.appraisal.groups import NOTICEABLE
from swmmopt.report.page import Notice, counted, decimals_for, listed, number
from swmmopt.report.rehab.durations import duration_notices
from swmmopt.report.rehab.findings import finding_notices
from swmmopt.report.rehab.overflows import overflow_notices
from swmmopt.report.rehab.steering import steering_notices
from swmmopt.report.rehab.stress import stress_notices
from swmmopt.report.rehab.view import View

_NOTICEABLE_PEAK = 1.01


def notices(view: View, *, prices: bool = True) -> Iterator[Notice]:
    """The terminal leaves out the good ones. `prices` is whether to name the illustrative ones."""
    yield from steering_notices(view)
    yield from stress_notices(view)
    yield from finding_notices(view.appraisal)
    yield from overflow_notices(view)
    yield from duration_notices(view)
    yield from default_prices(view.appraisal.default_prices if prices else ())
    if view.changed:
        if view.appraisal.unpriced:
            changes = counted(len(view.appraisal.unpriced), "change")
            yield Notice("bad", f"The cost leaves out {changes}.")
        yield _made_worse(view)
        yield from _poor_value(view)
        yield from _unsafe_phases(view)
        yield from _higher_peaks(view)


def default_prices(tables: Sequence[str]) -> Iterator[Notice]:
    if not tables:
        return
    works = [name.replace("_", " ") for name in tables if name != "damage"]
    what = [f"prices ({', '.join(works)})"] if works else []
    if "damage" in tables:
        what.append("damage figures")
    homes = dict.fromkeys(
        "[rates]" if name in ("pipes", "tanks") else f"[{name}]" for name in tables
    )
    yield Notice(
        "warning",
        f"For screening only: the {listed(what)} are illustrative defaults. "
        f"Give your own in the settings, under {listed(list(homes))}.",
    )


def _made_worse(view: View) -> Notice:
    worse = dict.fromkeys(row.node for row in view.worse)
    if worse and view.appraisal.worst_level_rise_m > NOTICEABLE:
        rise = view.units.text(view.appraisal.worst_level_rise_m, "m", ".3f")
        return Notice("warning", f"Flooding deepens at {some(worse, 3)}, by at most {rise}.")
    if wetted := view.appraisal.flooded(1) - view.appraisal.flooded(0):
        most = max(row.volume_m3[1] for row in view.appraisal.flooding if row.node in wetted)
        return Notice(
            "warning",
            f"No flood deepens noticeably, but up to {view.units.text(most, 'm³', ',.2f')} comes "
            f"up where it is dry today, at {some(sorted(wetted), 3)}.",
        )
    if worse:
        most = max(row.volume_m3[1] - row.volume_m3[0] for row in view.worse)
        more = view.units.text(most, "m³", ",.2f")
        return Notice("warning", f"Floods grow a little at {some(worse, 3)}, by at most {more}.")
    return Notice("good", "No node is made worse.")


def _poor_value(view: View) -> Iterator[Notice]:
    search, works = view.appraisal.search, view.appraisal.works.items()
    chosen = {search.group_of.get(site) for site, work in works if not work.funded}
    groups = [group for group in search.groups if group.number in chosen]
    if idle := [g for g in groups if g.damage_without < g.cost and not g.needed_for_rules]:
        names = some((f"{kind} {name}" for group in idle for kind, name in group.works), 3)
        yield Notice("warning", f"Taken alone, these cost more than they save: {names}.")


def _unsafe_phases(view: View) -> Iterator[Notice]:
    if unsafe := [str(p.number) for p in view.appraisal.search.phases[:-1] if not p.within_guards]:
        which = f"phase{'s' if len(unsafe) > 1 else ''} {listed(unsafe)}"
        yield Notice("warning", f"Built in phases, the scheme breaks a guard after {which}.")


def _higher_peaks(view: View) -> Iterator[Notice]:
    units, peaks = view.units, (o for storm in view.appraisal.storms for o in storm.outfalls)
    if higher := [o for o in peaks if o.after > _NOTICEABLE_PEAK * o.before + 1e-6]:
        most = max(higher, key=lambda o: o.after - o.before)
        flows = most.before / units.flow, most.after / units.flow
        was, now = (number(flow, decimals_for(flows)) for flow in flows)
        others = len({o.id for o in higher}) - 1
        too = f", and that of {counted(others, 'other')} rises too" if others else ""
        rises = f"rises from {was} to {now} {units.flow_label}"
        yield Notice("warning", f"The peak at outfall {most.id} {rises}{too}.")
