"""The depths and settings that a hot start file holds, read as the engine reads them."""

import numpy as np

from swmmopt.engine.job import Floats
from swmmopt.inp.hot_start import length_read, node_floats, routing_bytes
from swmmopt.inp.model import Model
from swmmopt.units import FOOT


def starting_state(model: Model, data: bytes) -> tuple[Floats, Floats] | None:
    """Each node's depth, and each link's depth and setting, in m. None if the length is wrong."""
    if len(data) != length_read(model):
        return None
    sizes = node_floats(model)
    values = np.frombuffer(data[-routing_bytes(model) :], "<f4").astype(float)
    depths = values[np.cumsum([0, *sizes[:-1]])] * FOOT
    links = values[sum(sizes) :].reshape(len(model.links), -1)
    return depths, links[:, 1:3] * (FOOT, 1.0)
