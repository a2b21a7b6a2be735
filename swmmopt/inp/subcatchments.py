"""A model's subcatchments, in SI."""

from dataclasses import dataclass

from swmmopt.inp.document import Document, Row, is_number
from swmmopt.inp.model import Model
from swmmopt.units import ACRE, INCH

_METHODS = ("HORTON", "MODIFIED_HORTON", "GREEN_AMPT", "MODIFIED_GREEN_AMPT", "CURVE_NUMBER")


@dataclass(frozen=True, slots=True)
class Subcatchment:
    id: str
    node: int | None  # that its runoff reaches, perhaps over other subcatchments
    area: float  # m², less that of its LIDs
    paved: float  # m² of that
    connected: float  # the share of the paving whose runoff crosses no pervious ground
    treated: float  # the share of that runoff that goes to LIDs
    seepage: float | None  # m/h into its soil when wet, where the method of infiltration has that
    tag: str
    row: Row


def subcatchments(model: Model) -> list[Subcatchment]:
    document, units = model.document, model.units
    rows = document.rows("SUBCATCHMENTS")
    outlets = {row.word(0): row.word(2) for row in rows}
    tags = {r.word(1): " ".join(r.tokens[2:]) for r in document.named("TAGS", "SUBCATCH")}
    found = []
    for row in rows:
        name, outlet, seen = row.tokens[0], row.word(2), set()
        while model.node_index(outlet) is None and outlet in outlets and outlet not in seen:
            seen.add(outlet)
            outlet = outlets[outlet]
        lids = document.named("LID_USAGE", name)
        area = _figure(row, 3) * (ACRE if units.us else 1e4)
        area = max(area - sum(lid_area(model, lid) for lid in lids), 0.0)
        found.append(
            Subcatchment(
                name,
                model.node_index(outlet),
                area,
                area * min(_figure(row, 4) / 100, 1.0),
                _connected(document, row),
                sum(_figure(lid, 6) for lid in lids if _figure(lid, 2)) / 100,
                _seepage(model, name),
                tags.get(row.word(0), ""),
                row,
            )
        )
    return found


def lid_area(model: Model, usage: Row) -> float:
    """In m², of all the units in a row of [LID_USAGE]."""
    return _figure(usage, 2) * _figure(usage, 3) * model.units.area


def _figure(row: Row, position: int, default: float = 0.0) -> float:
    """The engine has accepted the row, and an empty subcatchment may hold a nan."""
    return float(row.word(position)) if is_number(row.word(position)) else default


def _connected(document: Document, row: Row) -> float:
    rows = document.named("SUBAREAS", row.tokens[0])
    if not rows:
        return 0.0
    if _figure(row, 4) >= 100:  # with no grass, the engine ignores any routing onto it
        return 1.0
    return 1 - _figure(rows[-1], 7, 100) / 100 if rows[-1].word(6).startswith("PERV") else 1.0


def _seepage(model: Model, name: str) -> float | None:
    """Horton's least rate and Green and Ampt's conductivity stand in the same place."""
    for row in model.document.named("INFILTRATION", name)[-1:]:
        own = row.word(len(row.tokens) - 1)
        method = own if own in _METHODS else model.document.option("INFILTRATION", "HORTON")
        if not method.startswith("CURVE"):
            return _figure(row, 2) * (INCH if model.units.us else 0.001)
    return None
