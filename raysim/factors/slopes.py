"""Exponentially weighted regression through the origin, one slope per column."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Floats


@dataclass(frozen=True, eq=False)
class RollingSlopes:
    """The running means of x·y and x², each of shape (columns,)."""

    cross: Floats
    square: Floats
    half_life: float

    @classmethod
    def seeded(cls, y: Floats, x: Floats, half_life: float) -> "RollingSlopes":
        """Start from the first half-life of y (days, columns) and x (days, columns or 1)."""
        days = int(half_life)
        y, x = y[:days], np.broadcast_to(x, y.shape)[:days]
        return cls((x * y).mean(axis=0), (x * x).mean(axis=0), half_life)

    @property
    def slopes(self) -> Floats:
        return _ratio(self.cross, self.square)

    def advance(self, y: Floats, x: Floats) -> tuple[Floats, "RollingSlopes"]:
        """Return the slopes known on the eve of each day, and the state after the last day."""
        decay = 0.5 ** (1 / self.half_life)
        cross = _running_mean(self.cross, x * y, decay)
        square = _running_mean(self.square, np.broadcast_to(x * x, y.shape), decay)
        return _ratio(cross[:-1], square[:-1]), RollingSlopes(
            cross[-1].copy(), square[-1].copy(), self.half_life
        )


def _running_mean(start: Floats, values: Floats, decay: float) -> Floats:
    means = np.vstack([start, (1 - decay) * values])
    for day in range(len(values)):
        means[day + 1] += decay * means[day]
    return means


def _ratio(cross: Floats, square: Floats) -> Floats:
    return np.divide(cross, square, out=np.zeros_like(cross), where=square > 0)
