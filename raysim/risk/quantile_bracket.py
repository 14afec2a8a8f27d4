"""The values that the reducer keeps of a series, to find one quantile and its tail mean.

The idea is Floyd and Rivest's (1975): early values bracket the quantile, and afterwards only the
values inside the bracket need keeping. Those on its edges are counted, so that a mass of equal
values, such as the drawdowns of cash, takes no room.
"""

import math
from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Floats32
from raysim.risk.block_summary import ABOVE, FROM_HIGH, FROM_LOW, SQUARES_ABOVE, SUM_ABOVE


class BracketMissedError(Exception):
    """A quantile lies outside the interval in which values were kept to find it."""


@dataclass(frozen=True, eq=False)
class QuantileBracket:
    count: int  # The count of all values, inside the bracket or not.
    low: float
    high: float
    at_low: int  # zero if low == high
    inside: Floats32  # The values inside the bracket, in ascending order.
    at_high: int
    above: int
    sum_above: float
    squares_above: float

    @classmethod
    def of(cls, values: Floats32) -> "QuantileBracket":
        """Start a search for a quantile by storing all of these values, which must be ascending."""
        return cls(len(values), -math.inf, math.inf, 0, values, 0, 0, 0.0, 0.0)

    def emptied(self) -> "QuantileBracket":
        return QuantileBracket(0, self.low, self.high, 0, self.inside[:0], 0, 0, 0.0, 0.0)

    def added(self, count: int, sums: Floats, inside: Floats32) -> "QuantileBracket":
        """Return a copy that includes `count` more sample values.

        Only those strictly within the interval around the quantile, `inside`, are stored one by
        one. The others enter through their counts and totals in `sums`.
        """
        return QuantileBracket(
            count=self.count + count,
            low=self.low,
            high=self.high,
            at_low=self.at_low + int(sums[FROM_LOW] - sums[FROM_HIGH]) - len(inside),
            inside=np.sort(np.concatenate([self.inside, inside])),
            at_high=self.at_high + int(sums[FROM_HIGH] - sums[ABOVE]),
            above=self.above + int(sums[ABOVE]),
            sum_above=self.sum_above + float(sums[SUM_ABOVE]),
            squares_above=self.squares_above + float(sums[SQUARES_ABOVE]),
        )

    def _index(self, rank: int) -> int:
        return rank - 1 - (self.count - self.above - self.at_high - len(self.inside))

    def clamped(self, rank: int) -> float:
        """Return the rank-th smallest value, or the kept interval's nearer end if it is outside."""
        index = self._index(rank)
        if index < 0:
            return self.low
        return float(self.inside[index]) if index < len(self.inside) else self.high

    def smallest(self, rank: int) -> float:
        """Return the rank-th smallest value, or raise if it lies outside the kept interval."""
        if not -self.at_low <= self._index(rank) < len(self.inside) + self.at_high:
            raise BracketMissedError
        return self.clamped(rank)

    def _over(self, level: float) -> tuple[int, float, float]:
        """Return the count, sum and sum of squares of all the sample's values above a level.

        The level must lie in the interval around the quantile in which values are stored.
        """
        first = self.inside.searchsorted(np.float32(level), side="right")
        over = self.inside[first:].astype(np.float64)
        at_edge, edge = (self.at_high, self.high) if self.at_high and level < self.high else (0, 0)
        return (
            self.above + at_edge + len(over),
            self.sum_above + at_edge * edge + float(over.sum()),
            self.squares_above + at_edge * edge**2 + float((over * over).sum()),
        )

    def excess(self, level: float) -> tuple[float, float]:
        """Return the sum of max(value − level, 0), and the sum of its squares."""
        count, total, squares = self._over(level)
        return max(total - count * level, 0.0), squares - level * (2 * total - count * level)

    def narrowed(self, low: float, high: float) -> "QuantileBracket":
        """Return a copy that keeps individual values only within a narrower interval."""
        edges = np.array([low, high], dtype=np.float32)
        before = self.inside.searchsorted(edges)
        through = self.inside.searchsorted(edges, "right")
        at_low, at_high = (
            int(equal) + self.at_low * (edge == self.low) + self.at_high * (edge == self.high)
            for edge, equal in zip((low, high), through - before, strict=True)
        )
        inside = self.inside[through[0] : before[1]].copy()
        at_low *= low < high
        return QuantileBracket(self.count, low, high, at_low, inside, at_high, *self._over(high))
