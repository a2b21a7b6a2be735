"""The layout of a hot start file, and the fault with which SWMM 5.2.4 writes one."""

from swmmopt.inp.model import Model

STAMP = b"SWMM5-HOTSTART4"  # what SWMM has written since version 5.1.008
_HEADER = len(STAMP) + 6 * 4
_DOUBLE, _FLOAT = 8, 4
# A subcatchment's figures: its ponded depths, runoff and infiltration; its aquifer; its snow.
_SURFACE, _GROUNDWATER, _SNOW = 10, 4, 15


def node_floats(model: Model) -> list[int]:
    """Each has its depth, its inflow, a tank's residence time, and its water quality."""
    pollutants = len(model.document.rows("POLLUTANTS"))
    return [2 + (node.kind == "storage") + pollutants for node in model.nodes]


def routing_bytes(model: Model) -> int:
    """Of the nodes and the links, with which the file ends."""
    link = 3 + len(model.document.rows("POLLUTANTS"))
    return _FLOAT * (sum(node_floats(model)) + link * len(model.links))


def length_read(model: Model) -> int:
    """The bytes that the engine reads for this model."""
    pollutants, uses = _counts(model)
    buildup = uses * (pollutants + 1) if pollutants else 0  # with the day of the last sweeping
    runoff = sum(figures + buildup for figures in _before_buildup(model))
    return _HEADER + _DOUBLE * runoff + routing_bytes(model)


def mended(data: bytes, model: Model) -> bytes:
    """Without the figures that the engine writes but does not read; else `data` itself.

    It writes each pollutant's buildup as many times as there are pollutants, and reads it once
    (`hotstart.c`, `saveRunoff` and `readRunoff`). All that follows is then out of place.
    """
    pollutants, uses = _counts(model)
    extra = len(model.document.rows("SUBCATCHMENTS")) * uses * pollutants * (pollutants - 1)
    if not (extra and data.startswith(STAMP) and len(data) == length_read(model) + _DOUBLE * extra):
        return data
    parts, at = [data[:_HEADER]], _HEADER
    for figures in _before_buildup(model):
        for read, written in [
            (figures, figures),
            *([(1, pollutants)] * pollutants + [(1, 1)]) * uses,
        ]:
            parts.append(data[at : at + _DOUBLE * read])
            at += _DOUBLE * written
    return b"".join(parts) + data[at:]


def _counts(model: Model) -> tuple[int, int]:
    return len(model.document.rows("POLLUTANTS")), len(model.document.rows("LANDUSES"))


def _before_buildup(model: Model) -> list[int]:
    """For each subcatchment. The last of these are the quality of its runoff and of its ponds."""
    document, quality = model.document, 2 * _counts(model)[0]
    return [
        _SURFACE
        + _GROUNDWATER * bool(document.named("GROUNDWATER", row.tokens[0]))
        + _SNOW * bool(row.word(8))
        + quality
        for row in document.rows("SUBCATCHMENTS")
    ]
