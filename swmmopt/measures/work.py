"""One work, as results give it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Work:
    """A work to build. A measure with more to say gives a subclass with more attributes.

    Attributes:
        kind: "tank", "pipe", "control", or that of a further measure.
        id: The node, link or other object at which it stands.
        before: Today's size: a tank's mean plan area in m², a pipe's diameter in m (for another
            shape, that of the pipe that carries as much), or a control's entry loss.
        after: The size with the work, likewise.
        cost: Its price, in the settings' currency.
        volume_m3: The volume that a tank adds.
        depth_m: A tank's depth.
        length_m: A pipe's length.
        barrels: The number of a pipe's barrels.
        shape_before: SWMM's name for the cross-section that a pipe replaces.
        orifice_m: The diameter of a control's opening.
        hours_to_empty: The time that a tank takes from its peak to its dry-weather level, in the
            storm in which that is longest.
        empties: False if it is not yet down when a simulation ends, and so takes longer.
        priced_as: The surface and the band of depth of its rate, where those choose it.
        rate_cells: The cells of `rates.file` that priced it, each as written and as understood.
        elements: The name of every SWMM object that it adds or changes.
        pinned: Whether a scheme file demands it, at this size.
        funded: Whether someone else pays for it. Its `cost` is then in no total.
    """

    kind: str
    id: str
    before: float
    after: float
    cost: float
    volume_m3: float | None = None
    depth_m: float | None = None
    length_m: float | None = None
    barrels: int | None = None
    shape_before: str | None = None
    orifice_m: float | None = None
    elements: tuple[str, ...] = ()
    hours_to_empty: float | None = None
    empties: bool | None = None
    priced_as: str | None = None
    pinned: bool = False
    funded: bool = False
    rate_cells: str | None = None
