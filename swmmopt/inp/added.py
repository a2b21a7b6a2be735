"""The nodes and links that a scheme adds to a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AddedNode:
    id: str
    host: int  # the node of the original model that feeds it, where its overflow counts
    starts_empty: bool = True  # in a hot start; otherwise it starts at its host's depth
    is_outfall: bool = False
    from_sewer: bool = True  # today's network drains to it
    sealed: float = 0.0  # m by which its water can rise above its rim


@dataclass(frozen=True)
class AddedLink:
    id: str
    host: int  # the node of the original model at which it starts, or that feeds its start
    beside: int | None = None  # the link of the original model that it is parallel to
    # For a pipe's depth in a hot start: each end's node, and the m from its invert to the pipe's.
    ends: tuple[tuple[int, float], ...] = ()
    height: float = 0.0  # m


@dataclass(frozen=True)
class Added:
    nodes: tuple[AddedNode, ...] = ()
    links: tuple[AddedLink, ...] = ()

    @property
    def names(self) -> list[str]:
        return [node.id for node in self.nodes] + [link.id for link in self.links]

    def __bool__(self) -> bool:
        return bool(self.nodes or self.links)
