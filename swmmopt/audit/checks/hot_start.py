"""Hot start files that belong to another model or another moment.

The file knows elements only by position, and the engine compares nothing but their numbers.
"""

from collections.abc import Iterator

import numpy as np

from swmmopt.audit.case import Case
from swmmopt.audit.registry import Suspect, check
from swmmopt.audit.starting_state import starting_state
from swmmopt.errors import some
from swmmopt.inp.external import as_saved, content, references
from swmmopt.inp.hot_start import STAMP

_MARGIN = 0.05  # m


@check(
    "stale_hot_start",
    "The hot start is suspect: {}. SWMM matches it to nodes and links by position, so the run "
    "may start from a wrong state. Save it again from this model, before the storm.",
)
def stale_hot_starts(case: Case) -> Iterator[Suspect]:
    found = [ref for ref in references(case.document) if ref.kind == "HOTSTART"]
    for reference in (ref for ref in found if not ref.written):
        name = f'"{reference.path}"'
        if any(other.written and other.path.lower() == reference.path.lower() for other in found):
            yield Suspect(f"{name} is both read and saved, so each run in SWMM changes it")
        if not (data := content(reference, case.model)).startswith(STAMP):
            continue
        if (state := starting_state(case.model, data)) is None:
            yield Suspect(
                f"{name} was saved with other tanks, aquifers or snow packs, or is damaged"
            )
        elif misfits := _misfits(case, *state):
            yield Suspect(f"{name} gives impossible or flooding depths at {some(misfits)}")


@check(
    "misread_hot_start",
    "SWMM 5.2.4 misreads the hot start {}, as it does any that it saves with two or more "
    "pollutants and a land use. A mended copy was used here, and goes with any model that is "
    "written. Your file is unchanged, so SWMM's own results from it are wrong.",
)
def misread_hot_starts(case: Case) -> Iterator[Suspect]:
    for reference in references(case.document):
        read = reference.kind == "HOTSTART" and not reference.written
        if read and content(reference, case.model) != as_saved(reference, case.model):
            yield Suspect(f'"{reference.path}"')


def _misfits(case: Case, depths: np.ndarray, links: np.ndarray) -> list[str]:
    model = case.model
    names = [
        node.id
        for node, depth in zip(model.nodes, depths, strict=True)
        if node.kind != "outfall" and not -_MARGIN < depth < node.spill_depth - 1e-4 and depth != 0
    ]
    for k, link in case.conduits:
        depth, setting = links[k]
        # A conduit's depth is the mean of those at its ends, and it is either open or shut.
        deepest = max(depths[link.up], depths[link.down])
        backwater = model.routing == "DYNWAVE"
        if setting not in (0, 1) or (backwater and not -_MARGIN < depth < 2 * deepest + _MARGIN):
            names.append(link.id)
    return names
