"""Piecewise Chebyshev interpolation of a smooth function that is costly to evaluate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats

_DEGREE = 15
_ANGLES = np.linspace(np.pi, 0, _DEGREE + 1)
_NODES = (1 + np.cos(_ANGLES)) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.cos(np.outer(np.arange(_DEGREE + 1), _ANGLES)))

# Rounding noise in the function cannot be resolved, so splitting has to stop somewhere.
_MOST_ROUNDS = 50
_MOST_OPEN_PANELS = 128


@dataclass(frozen=True, eq=False)
class PiecewiseChebyshev:
    """A function made of one Chebyshev polynomial on each interval between adjacent `edges`.

    The coefficients are (degree + 1, intervals).
    """

    edges: Floats
    coefficients: Floats

    def __call__(self, x: Floats) -> Floats:
        """Evaluate the function at points x, which must lie within its intervals."""
        panel = np.searchsorted(self.edges[1:-1], x)
        doubled = 4 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 2
        current = previous = np.zeros_like(doubled)
        for row in self.coefficients[:0:-1]:
            current, previous = row[panel] + doubled * current - previous, current
        return self.coefficients[0][panel] + doubled / 2 * current - previous


def interpolate(
    function: Callable[[Floats], Floats], edges: Floats, tolerance: float
) -> PiecewiseChebyshev:
    """Approximate a function by Chebyshev polynomials on the intervals between `edges`.

    An interval is halved until its error is within about the absolute tolerance.
    """
    left, width = edges[:-1], np.diff(edges)
    starts, rows = [], []
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        points = left[:, None] + width[:, None] * _NODES
        coefficients = function(points.ravel()).reshape(points.shape) @ _TO_COEFFICIENTS
        done = np.abs(coefficients[:, -3:]).max(axis=1) <= tolerance
        done |= rounds_left == 0 or left.size > _MOST_OPEN_PANELS
        starts.append(left[done])
        rows.append(coefficients[done])
        if done.all():
            break
        left, half = left[~done], width[~done] / 2
        left, width = np.concatenate([left, left + half]), np.tile(half, 2)
    left = np.concatenate(starts)
    order = np.argsort(left)
    return PiecewiseChebyshev(
        np.append(left[order], edges[-1]), np.concatenate(rows)[order].T.copy()
    )
