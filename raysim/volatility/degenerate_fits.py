"""Recognising maxima of the likelihood that are useless as models.

The likelihood has no upper bound when returns repeat exactly, as flat prices make them: a
variance shrinks onto those days. And as nu nears 2, the variance parts from the size of the data.
"""

import math

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.filtering import FilterResult
from raysim.volatility.params import GarchParams

# The least squared scale of a regime on any day, over the series' typical variance.
_FLOOR_ALONE, _FLOOR_AMONG_REGIMES = 1e-4, 1e-3
_MOST_FLAT_SHARE = 0.5
_MOST_EXCESS = 3.0  # The limit on the mean predicted variance over the sample variance.
# The limit on the mean squared residual, in which each is capped at _OUTLIER.
_MOST_SHORTFALL = 2.0
_OUTLIER = 10.0


class DegeneracyCheck:
    """Detects degenerate GARCH fits to one series, such as a collapsed variance."""

    def __init__(self, values: Floats, centre: float) -> None:
        self._observed = ~np.isnan(values)
        shocks = values[self._observed] - centre
        self._squares = shocks**2
        # This estimate resists outliers.
        self._typical_variance = math.pi / 2 * np.mean(np.abs(shocks)) ** 2
        levels, counts = np.unique(shocks, return_counts=True)
        self._flat = (shocks == levels[counts.argmax()]) & (counts.max() > 1)

    def degeneracy(self, params: GarchParams, path: FilterResult) -> str | None:
        """Return a phrase that says what is wrong with a fit, or None."""
        variances = path.variances[self._observed]
        lowest = (variances.min(axis=0) * (1 - 2 / params.nu)).min() / self._typical_variance
        if params.regimes == 1:
            if lowest < _FLOOR_ALONE:
                return "the variance collapsed"
        else:
            smoothed = path.smoothed[self._observed]
            on_flat_days = smoothed[self._flat].sum(axis=0)
            lives_on_flat_days = (on_flat_days > _MOST_FLAT_SHARE * smoothed.sum(axis=0)).any()
            if lowest < _FLOOR_AMONG_REGIMES or lives_on_flat_days:
                return "a regime's variance collapsed"
        predicted = (path.predicted[self._observed] * variances).sum(axis=1)
        if predicted.mean() > _MOST_EXCESS * self._squares.mean():
            return "the fitted variance far exceeded that of the returns"
        if np.minimum(self._squares / predicted, _OUTLIER**2).mean() > _MOST_SHORTFALL:
            return "the fitted variance fell far short of that of the returns"
        return None
