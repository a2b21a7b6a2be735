"""What a check looks at: a model under one storm, with its run if there is one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from swmmopt.engine.job import Floats, Run
from swmmopt.errors import InputError
from swmmopt.inp.document import Document, Row, is_number
from swmmopt.inp.model import Model, ModelLink
from swmmopt.inp.read import depth_position
from swmmopt.inp.series import moment, series_points
from swmmopt.settings.schema import Settings
from swmmopt.units import Units

TRACE_VOLUME = 1.0  # m³; less is no flood


@dataclass(frozen=True, eq=False)
class Case:
    model: Model
    settings: Settings
    result: Run | None = None
    # Runs the model with no rain. That takes time, so a check must first have a suspicion.
    dry_run: Callable[[], Run | None] | None = None

    @property
    def document(self) -> Document:
        return self.model.document

    @property
    def run(self) -> Run:
        """For the checks that declare `needs_run`."""
        assert self.result is not None
        return self.result

    @cached_property
    def floods(self) -> NDArray[np.bool_]:
        """By node. With no run, nothing is known to flood."""
        if self.result is None:
            return np.zeros(len(self.model.nodes), dtype=bool)
        floods = self.result.flood_volume > TRACE_VOLUME
        floods[list(self.model.capture_nodes)] = False
        return floods

    @cached_property
    def peak_level(self) -> Floats:
        return np.array([node.invert for node in self.model.nodes]) + self.run.peak_depth

    @cached_property
    def duration(self) -> float:
        return (moment(self.document, "END") - moment(self.document, "START")).total_seconds()

    @cached_property
    def conduits(self) -> list[tuple[int, ModelLink]]:
        """With their indices. A dummy has no size, length or roughness that counts."""
        return [
            (k, link)
            for k, link in enumerate(self.model.links)
            if link.kind == "conduit" and link.section and link.section.shape != "DUMMY"
        ]

    @cached_property
    def given_depth(self) -> list[float]:
        """Each node's maximum depth as typed, before the engine raises it to a crown."""
        return [
            number(node.row, depth_position(node.row)) * self.model.units.length
            if node.kind != "outfall"
            else 0.0
            for node in self.model.nodes
        ]

    @cached_property
    def _series(self) -> dict[str, list[tuple[int, float]]]:
        return {}

    def series(self, name: str) -> list[tuple[int, float]]:
        """A time series' points; none if it cannot be read, which is for the engine to say."""
        if name not in self._series:
            try:
                self._series[name] = series_points(self.model, name) if name else []
            except InputError:
                self._series[name] = []
        return self._series[name]

    def around(self, node: int) -> Iterator[tuple[int, int]]:
        """Each link at the node, with the node at its other end."""
        links = self.model.links
        yield from ((k, links[k].down) for k in self.model.outgoing[node])
        yield from ((k, links[k].up) for k in self.model.incoming[node])

    @property
    def units(self) -> Units:
        """Those that people read. The model's file has `model.units`."""
        return self.model.units.in_system(self.settings.units)

    def length(self, metres: float) -> str:
        return f"{figure(metres / self.units.length)} {self.units.length_label}"

    def volume(self, cubic_metres: float) -> str:
        return f"{cubic_metres / self.units.volume:,.0f} {self.units.volume_label}"

    def rain(self, metres: float) -> str:
        return f"{figure(metres / 0.0254)} in" if self.units.us else f"{metres * 1e3:,.1f} mm"

    def named(self, engine_name: str) -> str:
        """A name from the engine's report, as the model's own encoding has it."""
        return engine_name.encode("latin-1").decode(self.document.encoding, "replace")


def number(row: Row, position: int, default: float = 0.0) -> float:
    """The engine has accepted the row, or will say what is wrong with it."""
    return float(token) if is_number(token := row.word(position)) else default


def figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 0.1 else f"{value + 0.0:.2g}"
