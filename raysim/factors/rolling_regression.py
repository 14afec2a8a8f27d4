"""Exponentially weighted regression through the origin, one slope per column.

A day on which x or y is NaN leaves that column's state as it was.
"""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats

_VALUES_AT_ONCE = 2**15  # So many stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class RollingSlopes:
    """An exponentially weighted regression of y on x through the origin, for each column.

    It holds the running means of x·y and x², each of shape (columns,).
    """

    cross: Floats
    square: Floats
    half_life: float

    @classmethod
    def initial(
        cls, y: Floats, x: Floats, half_life: float, shrink: bool = False
    ) -> "RollingSlopes":
        """Start each regression from its first half_life observations. y and x are (days, columns).

        With shrink, the slope of a column that has fewer is shrunk towards the others' median
        slope.
        """
        products = x * y
        seen = ~np.isnan(products)
        seen &= seen.cumsum(axis=0) <= half_life
        days = seen.sum(axis=0)
        cross, square = (np.where(seen, z, 0).sum(axis=0) for z in (products, x * x))
        lacking = int(half_life) - days
        if not (shrink and lacking.any()):
            return cls(cross / np.maximum(days, 1), square / np.maximum(days, 1), half_life)
        typical = np.median(_ratio(cross, square)[lacking == lacking.min()])
        weight = lacking * np.mean(x * x)
        return cls((cross + typical * weight) / half_life, (square + weight) / half_life, half_life)

    @property
    def slopes(self) -> Floats:
        return _ratio(self.cross, self.square)

    def advance(self, y: Floats, x: Floats) -> tuple[Floats, "RollingSlopes"]:
        """Return the slopes on the eve of each day and after the last, and the later state."""
        products = x * y
        observations = np.stack([products, np.where(np.isnan(products), np.nan, x * x)], axis=1)
        means = ewma_path(np.array([self.cross, self.square]), observations, self.half_life)
        later = RollingSlopes(means[-1, 0].copy(), means[-1, 1].copy(), self.half_life)
        return _ratio(means[:, 0], means[:, 1]), later


def ewma_path(start: Floats, values: Floats, half_life: float) -> Floats:
    """Return the EWMA of values with this half-life, at the start and after each day.

    A NaN leaves the average as it was.
    """
    means = np.empty((len(values) + 1, *start.shape))
    means[0], step = start, max(1, _VALUES_AT_ONCE // max(start.size, 1))
    for first in range(0, len(values), step):
        days = values[first : first + step]
        weights = (1 - 0.5 ** (1 / half_life)) * ~np.isnan(days)
        later = np.multiply(weights, np.nan_to_num(days), out=means[first + 1 : first + 1 + step])
        for before, after, kept in zip(means[first:], later, 1 - weights, strict=False):
            after += kept * before
    return means


def _ratio(cross: Floats, square: Floats) -> Floats:
    return np.divide(cross, square, out=np.zeros_like(cross), where=square > 0)
