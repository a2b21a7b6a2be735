"""Runs every check, and turns their suspects into findings."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from swmmopt.audit import checks  # noqa: F401 (fills the registry)
from swmmopt.audit.backwater import backed_up
from swmmopt.audit.case import Case
from swmmopt.audit.findings import Audit, Finding
from swmmopt.audit.registry import CHECKS, Check, Suspect
from swmmopt.engine.job import Run
from swmmopt.inp.document import key
from swmmopt.inp.model import Model
from swmmopt.inp.select import Element, select
from swmmopt.settings.schema import Settings

_MOST_LISTED = 4


def audit(model: Model, run: Run | None = None, settings: Settings | None = None) -> Audit:
    """`run` is a whole run of `model`. Without one, only the file is checked."""
    return audit_storms({"": (model, run)}, settings)


def audit_storms(
    storms: Mapping[str, tuple[Model, Run | None]],
    settings: Settings | None = None,
    dry_run: Callable[[], Run | None] | None = None,
) -> Audit:
    """One network under several storms, by name. What holds only in some of them says so."""
    settings = settings or Settings()
    cases = {name: Case(model, settings, run, dry_run) for name, (model, run) in storms.items()}
    model = next(iter(cases.values())).model
    is_vouched, hold = _vouched(model, settings.audit.vouched), settings.audit.hold_errors

    def search(check: Check) -> dict[str, list[Suspect]]:
        return {
            name: [suspect for suspect in check.search(case) if not is_vouched(suspect)]
            for name, case in cases.items()
            if case.result or not check.needs_run
        }

    found = {check: search(check) for check in CHECKS.values() if check.error}
    errors = [suspect for each in found.values() for storm in each.values() for suspect in storm]
    nodes = {suspect.node for suspect in errors if suspect.node is not None}
    links = {suspect.link for suspect in errors if suspect.link is not None}
    links.update(k for n in nodes for k in (*model.incoming[n], *model.outgoing[n]))
    sources = nodes | {n for suspect in errors for n in suspect.backs_up}
    ran = [case for case in cases.values() if case.result]
    behind = {case: backed_up(case, sources) for case in ran}
    flooded = {n for case, reached in behind.items() for n in reached if case.floods[n]}
    wrong_links = [model.links[s.link] for s in errors if s.link is not None]
    explained = sources | flooded | {n for link in wrong_links for n in (link.up, link.down)}
    for check in CHECKS.values():
        if not check.error:  # what only follows from an error is left unsaid
            found[check] = {
                name: [s for s in suspects if s.node not in explained and s.link not in links]
                for name, suspects in search(check).items()
            }
    findings = tuple(
        _finding(check, suspects, model, held=hold and check.error)
        for check, suspects in found.items()
        if any(suspects.values())
    )
    said = _engine_warnings(ran[-1]) if ran else ()
    if not hold:
        return Audit(findings, engine_warnings=said)
    return Audit(
        findings,
        frozenset(nodes),
        frozenset(links),
        frozenset(flooded),
        frozenset(n for reached in behind.values() for n in reached),
        said,
    )


def _finding(
    check: Check, found: Mapping[str, Sequence[Suspect]], model: Model, *, held: bool
) -> Finding:
    storms = [name for name, suspects in found.items() if suspects]
    # An element is listed once, with its figures in the last storm in which it is suspect.
    unique = {
        (s.node, s.link, s.name, "" if _name(s, model) else s.text): s
        for suspects in found.values()
        for s in suspects
    }
    suspects = list(unique.values())
    texts = [suspect.text for suspect in suspects]
    most = len(texts) if check.lists_all else _MOST_LISTED
    separator = "; " if any(" " in text for text in texts) else ", "
    listed = separator.join(texts[:most])
    if len(texts) > most:
        listed += f"{separator}and {len(texts) - most} more"
    if len(storms) < len(found):
        listed += f" (in storm {', '.join(storms)})"
    message = check.words.format(listed)
    if held:
        message += " No work is built to cure this: if it is right, name it in audit.vouched."
    return Finding(
        check.kind,
        tuple(name for suspect in suspects if (name := _name(suspect, model))),
        message,
        held,
        tuple(suspect.node for suspect in suspects if suspect.node is not None),
        tuple(suspect.link for suspect in suspects if suspect.link is not None),
    )


def _name(suspect: Suspect, model: Model) -> str:
    if suspect.node is not None:
        return model.nodes[suspect.node].id
    return suspect.name if suspect.link is None else model.links[suspect.link].id


@dataclass(frozen=True)
class _Named:
    id: str
    tag: str


def _vouched(model: Model, selectors: Sequence[str]) -> Callable[[Suspect], bool]:
    if not selectors:
        return lambda _: False
    document = model.document
    tags = {row.word(1): " ".join(row.tokens[2:]) for row in document.rows("TAGS")}
    others = document.rows("SUBCATCHMENTS", "RAINGAGES")
    elements: list[Element] = [*model.nodes, *model.links]
    elements += [_Named(row.tokens[0], tags.get(row.word(0), "")) for row in others]
    names = {key(elements[i].id) for i in select(elements, selectors, "audit.vouched")}
    return lambda suspect: key(_name(suspect, model)) in names


def _engine_warnings(case: Case) -> tuple[str, ...]:
    by_code = defaultdict(list)
    for text in case.run.warnings:
        by_code[text.partition(":")[0]].append(text)
    return tuple(
        f"SWMM says: {case.named(first)}{f' (and {len(rest)} more like it)' if rest else ''}."
        for first, *rest in by_code.values()
    )
