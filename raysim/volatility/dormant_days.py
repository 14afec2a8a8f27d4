"""Stretches in which a series all but stands still, such as a backfilled history or a peg.

They say nothing of how it moves at other times, and a fit would take them for its calm regime.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from raysim.core.arrays import Floats

_LARGE_QUANTILE, _TINY = 0.97, 0.03  # A tiny shock is this share of a large one.
_DAYS, _SHARE = 21, 0.9  # A dormant stretch has this share of tiny shocks over this many days.


def without_dormant_days(shocks: Floats) -> Floats:
    """Return the shocks with NaN in stretches where a series barely moves, as under a peg.

    Such a stretch is about a month or more of tiny shocks. shocks is (days,) or (days, series).
    """
    sizes = np.abs(shocks)
    ordered = np.sort(sizes, axis=0)  # NaN comes last
    place = (_LARGE_QUANTILE * (~np.isnan(sizes)).sum(axis=0, keepdims=True)).astype(int)
    tiny = sizes < _TINY * np.take_along_axis(ordered, place, axis=0)
    inside = uniform_filter1d(tiny.astype(np.float64), _DAYS, axis=0) > _SHARE
    return np.where(tiny & maximum_filter1d(inside, _DAYS, axis=0), np.nan, shocks)
