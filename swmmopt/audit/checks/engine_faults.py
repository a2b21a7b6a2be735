"""What the engine is known to compute wrongly, or to read without a word."""

from collections.abc import Iterator

from swmmopt.audit.case import Case, figure, number
from swmmopt.audit.registry import Suspect, check
from swmmopt.audit.routes import seepage
from swmmopt.inp.document import Row, is_number, key
from swmmopt.inp.external import references
from swmmopt.inp.not_finite import not_finite
from swmmopt.inp.operation import barrels_lost, pressure_nodes
from swmmopt.inp.read import surcharge_position

_ABOVE_TOP = 0.05  # m
_MOST_SEALED = 100.0  # m or ft of surcharge depth; a larger figure looks like an area
_MOST_HEAD = 10.0  # m above the top of a tank that no pump fills
# Sections in which an element has one row, with the number of words that say which it is.
_ONE_ROW = {
    "XSECTIONS": 1,
    "LOSSES": 1,
    "SUBAREAS": 1,
    "INFILTRATION": 1,
    "RDII": 1,
    "INLET_USAGE": 1,
    "INFLOWS": 2,
    "DWF": 2,
}


@check(
    "parabolic_seepage",
    "PARABOLIC storage with seepage: {}. SWMM reads unset memory for it, so the same file gives "
    "other results from run to run. Give its shape as a FUNCTIONAL or TABULAR curve.",
)
def parabolic_seepage(case: Case) -> Iterator[Suspect]:
    for n, node in enumerate(case.model.nodes):
        if node.kind == "storage" and node.row.word(4).startswith("PARAB") and seepage(node) > 0:
            yield Suspect(node.id, node=n)


@check(
    "old_ponded_area",
    "Storage is sealed by a figure that looks like a ponded area: {}. Older files had that area "
    "where SWMM now reads a surcharge depth, so water rises above the top and no flood is "
    "counted. Set the surcharge depth to 0, unless the storage is really sealed.",
    needs_run=True,
)
def old_ponded_areas(case: Case) -> Iterator[Suspect]:
    model, document = case.model, case.document
    above = {
        n: rise
        for n, node in enumerate(model.nodes)
        if node.kind == "storage" and node.surcharge_depth > 0
        if (rise := case.run.peak_depth[n] - node.depth) > _ABOVE_TOP
    }
    if not above:
        return
    lines = (document.lines[i].upper() for block in document.spans(["STORAGE"]) for i in block)
    headed = any(line.lstrip().startswith(";;") and "PONDED" in line for line in lines)
    # A figure that also seals junctions is the modeller's way to say "never overflows".
    usual = {node.surcharge_depth for node in model.nodes if node.kind == "junction"}
    pumped = pressure_nodes(model)
    for n, rise in above.items():
        node = model.nodes[n]
        typed = number(node.row, surcharge_position(node.row))
        meant = n in pumped or node.surcharge_depth in usual
        if headed or (not meant and (typed > _MOST_SEALED or rise > _MOST_HEAD)):
            text = f"{node.id} has {figure(typed)}, and fills to {case.length(rise)} above its top"
            yield Suspect(text, node=n)


@check(
    "one_barrel",
    "Only one barrel flows in conduits that leave storage: {}. Without dynamic wave routing SWMM "
    "ignores the others, so the storage fills and floods too soon. Draw each barrel as a conduit "
    "of its own, or use dynamic wave.",
)
def single_barrels(case: Case) -> Iterator[Suspect]:
    model = case.model
    for n, node in enumerate(model.nodes):
        for k in barrels_lost(model, n) if node.kind == "storage" else ():
            yield Suspect(f"{model.links[k].id} at {node.id}", link=k)


@check(
    "not_a_number",
    "Values that are not numbers, on {}. They have no effect on the flows, but something went "
    "wrong where they were made. Give their values, or remove those lines.",
    lists_all=True,
)
def not_numbers(case: Case) -> Iterator[Suspect]:
    by_name: dict[str, list[str]] = {}
    for row, _ in not_finite(case.document):
        by_name.setdefault(row.tokens[0], []).append(str(row.index + 1))
    for name, lines in by_name.items():
        yield Suspect(f"line {', '.join(lines)} ({name})", name=name)


@check(
    "repeated_row",
    "Elements that are given twice, with other values: {}. SWMM uses only the last row, and does "
    "not add them up. Keep one.",
)
def repeated_rows(case: Case) -> Iterator[Suspect]:
    for section, words in _ONE_ROW.items():
        first: dict[tuple[str, ...], Row] = {}
        for row in case.document.rows(section):
            earlier = first.setdefault(tuple(map(key, row.tokens[:words])), row)
            if earlier is row or (words == 2 and row.word(1) != "FLOW"):
                continue
            old, new = (
                [float(t) if is_number(t) else key(t) for t in r.tokens] for r in (earlier, row)
            )
            # Two equal inflows were more likely meant to add up than two equal shapes.
            if old != new or words == 2:
                lines = f"lines {earlier.index + 1} and {row.index + 1}"
                yield Suspect(f"{row.tokens[0]} in [{section}], {lines}", name=row.tokens[0])


@check(
    "saved_runoff",
    "{} in place of computing it, so the model's own rain and catchments may not be what is "
    "simulated. With groundwater, SWMM also misreads saved runoff. Remove the line from [FILES].",
)
def saved_runoff(case: Case) -> Iterator[Suspect]:
    for reference in references(case.document):
        if not reference.written and reference.kind in ("RUNOFF", "RAINFALL"):
            yield Suspect(f'The model reads its {reference.kind.lower()} from "{reference.path}"')
