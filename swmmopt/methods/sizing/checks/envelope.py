"""The worst of several storms, at each node and link."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swmmopt.engine.job import Run


def envelope(runs: Sequence[Run]) -> Run:
    """Of one network. The rain and the hydrographs stay those of the first run.

    A pipe's design flow is then its greatest in any storm, and every limit on depth or flooding
    that the envelope keeps is kept in them all.
    """
    if len(runs) == 1:
        return runs[0]
    peaks = {
        name: np.max([getattr(run, name) for run in runs], axis=0)
        for name in (*Run.NODE_ARRAYS, *Run.LINK_ARRAYS)
    }
    error = max((run.continuity_error for run in runs), key=abs)
    return replace(runs[0], **peaks, continuity_error=error, separate_floods=None)
