"""The dip test of unimodality (Hartigan and Hartigan, 1985)."""

import math

import numpy as np

from raysim.core.arrays import Floats, Ints


def dip_statistic(sample: Floats) -> float:
    """Return the largest distance from the empirical cdf to the nearest unimodal cdf.

    The interval that may hold the mode is narrowed to where the cdf's convex minorant and concave
    majorant lie furthest apart, until that gap is no more than the misfit left outside it.
    """
    x, ties = np.unique(sample, return_counts=True)
    above = np.cumsum(ties).astype(np.float64)  # the cdf at each x, times the sample's size
    below = above - ties
    misfit = 1.0
    while len(x) > 1:
        lower, upper = _lower_hull(x, below), _lower_hull(x, -above)
        minorant = np.interp(x, x[lower], below[lower])
        majorant = np.interp(x, x[upper], above[upper])
        gap = majorant - minorant
        widest = gap.argmax()
        if gap[widest] <= misfit:
            break
        first, last = lower[lower <= widest][-1], upper[upper >= widest][0]
        misfit = max(
            (above - minorant)[:first].max(initial=misfit),
            (majorant - below)[last + 1 :].max(initial=misfit),
        )
        if last - first + 1 == len(x):
            break
        x, below, above = x[first : last + 1], below[first : last + 1], above[first : last + 1]
    return float(misfit / (2 * len(sample)))


def looks_unimodal(sample: Floats) -> bool:
    """Return whether the dip test gives p >= 0.1, for a sample of at least 100 values."""
    root = math.sqrt(len(sample))
    # The 0.9 quantile of root * dip in simulated uniform samples of 100 to 10,000 values.
    return root * dip_statistic(sample) <= 0.5035 - 0.33 / root


def _lower_hull(x: Floats, y: Floats) -> Ints:
    """Return the positions of the corners of the greatest convex minorant."""
    corners = np.arange(len(x))
    while True:
        slopes = np.diff(y[corners]) / np.diff(x[corners])
        convex = slopes[:-1] < slopes[1:]
        if convex.all():
            return corners
        corners = corners[np.concatenate([[True], convex, [True]])]
