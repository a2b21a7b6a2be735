"""The planner's routing: a store that passes no more than a fixed flow. Rows are periods."""

from itertools import pairwise

import numpy as np


def backlog(inflow: np.ndarray, outflow: np.ndarray | float, seconds: np.ndarray) -> np.ndarray:
    """The m³ waiting at the end of each period, when no more than `outflow` can leave."""
    waiting = (inflow - outflow) * seconds
    empty = np.zeros_like(waiting[0])  # quicker than a plain 0, in the planner's innermost loop
    np.maximum(waiting[0], empty, out=waiting[0])
    for before, now in pairwise(waiting):
        now += before
        np.maximum(now, empty, out=now)
    return waiting


def routed(
    inflow: np.ndarray, most: np.ndarray | float, seconds: np.ndarray, keeps: np.ndarray, lag: float
) -> np.ndarray:
    """The outflow, `lag` seconds further down. Where it `keeps`, what waits never leaves."""
    stored = backlog(inflow, most, seconds)
    if keeps.any():
        stored = np.where(keeps, np.maximum.accumulate(stored), stored)
    stored[1:] -= stored[:-1].copy()
    out = np.minimum(inflow - stored / seconds, most)
    late = out * np.minimum(lag, seconds)
    out[1:] -= (late[1:] - late[:-1]) / np.maximum(seconds[1:], lag)
    return out
