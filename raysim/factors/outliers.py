"""Distinguish a bad tick or idiosyncratic jump from a day on which many assets move."""

import numpy as np

from raysim.core.arrays import Floats

_OUTLIER = (5.0, 7.0)  # A weight falls to zero between these scores.
_ORDINARY_SCORE = 0.6  # On a day whose median score is higher, scores are taken relative to it.


def inlier_weights(scores: Floats) -> Floats:
    """Return a weight for each standardised return, from 1 if ordinary to 0 for an outlier.

    Each is judged against the other columns on its day. scores is (days, columns), in standard
    deviations. NaN has the weight 0.
    """
    if not scores.shape[1]:
        return np.zeros_like(scores)
    seen = ~np.isnan(scores)
    sizes = np.where(seen, np.abs(scores), np.inf)
    middle = np.maximum(seen.sum(axis=1, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(np.sort(sizes, axis=1), middle, axis=1)
    relative = np.where(seen, sizes, 0) / np.maximum(median / _ORDINARY_SCORE, 1)
    return seen * np.interp(relative, _OUTLIER, (1, 0))
