"""From a changed model's own order of nodes and links to the original's, and back."""

from dataclasses import replace

import numpy as np

from swmmopt.engine.job import Run, Tally
from swmmopt.inp.added import Added
from swmmopt.inp.difference import Difference
from swmmopt.inp.model import Model


class Numbering:
    """Where the nodes and links of a model, and then those added to it, stand in a changed one."""

    def __init__(self, original: Model, changed: Model) -> None:
        self.added: Added = Difference(original, changed).added
        nodes = [node.id for node in original.nodes] + [node.id for node in self.added.nodes]
        links = [link.id for link in original.links] + [link.id for link in self.added.links]
        self.nodes = np.array([changed.node_index(name) for name in nodes])
        self.links = np.array([changed.link_index(name) for name in links])

    def in_changed(self, tally: Tally) -> Tally:
        def among(order: np.ndarray, indices: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(order[list(indices)].tolist())

        return replace(
            tally,
            tidal=among(self.nodes, tally.tidal),
            not_floods=among(self.nodes, tally.not_floods),
            overflows=among(self.nodes, tally.overflows),
            feeders=among(self.links, tally.feeders),
        )

    def in_original(self, run: Run) -> Run:
        """A run of the changed model, in the order of the original."""
        arrays = {name: getattr(run, name)[self.nodes] for name in Run.NODE_ARRAYS}
        arrays |= {name: getattr(run, name)[self.links] for name in Run.LINK_ARRAYS}
        series = run.series
        if series:
            back = np.argsort(self.nodes)
            recorded = tuple(int(back[i]) for i in series.record.nodes)
            series = replace(series, record=replace(series.record, nodes=recorded))
        ordered = replace(run, **arrays, series=series).with_floods(run.floods[:, self.nodes])
        return ordered.folded(self.added)
