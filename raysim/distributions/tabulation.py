"""A distribution on the real line, tabulated from its log density.

Probabilities are held as log odds, ln(F / (1 - F)), which keep their relative accuracy in
both tails.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from raysim.core.arrays import Floats
from raysim.distributions.chebyshev import PiecewiseChebyshev, interpolate

# A table should reach tails of exp(-DEPTH), safely below the smallest float64, exp(-745).
DEPTH = 780.0

_TOLERANCE = 1e-9
_CELLS_PER_PANEL = 128
_CELLS_PER_E_FOLD = 1
_NODES, _WEIGHTS = leggauss(4)


@dataclass(frozen=True, eq=False)
class TabulatedDistribution:
    """A distribution held as interpolation tables of its log density and of its cdf's log odds."""

    log_density: PiecewiseChebyshev
    knots: Floats
    log_odds: Floats
    slopes: Floats

    def log_odds_at(self, x: Floats) -> Floats:
        """Return the log odds of falling below x; infinite outside the table."""
        inside = _hermite(x, self.knots, self.log_odds, self.slopes)
        return np.where(x < self.knots[0], -np.inf, np.where(x > self.knots[-1], np.inf, inside))

    def quantile(self, log_odds: Floats) -> Floats:
        """Return the quantiles at probabilities that are given as log odds.

        Finite log odds beyond the table give its nearest end.
        """
        inside = _hermite(log_odds, self.log_odds, self.knots, 1 / self.slopes)
        return np.where(np.isinf(log_odds), log_odds, inside)


def tabulate(log_density: Callable[[Floats], Floats], edges: Floats) -> TabulatedDistribution:
    """Build interpolation tables of a distribution from its log density.

    edges are ascending breakpoints, and all the mass must lie between the first and the last.
    """
    curve = interpolate(log_density, edges, _TOLERANCE)
    cells = _CELLS_PER_PANEL + _CELLS_PER_E_FOLD * np.abs(np.diff(curve(curve.edges)))
    counts = np.append(0, np.cumsum(cells.astype(np.int64)))
    knots = np.interp(np.arange(counts[-1] + 1), counts, curve.edges)

    at_knots = curve(knots)
    half = np.diff(knots) / 2
    relative = np.exp(curve(knots[:-1] + np.outer(1 + _NODES, half)) - at_knots[:-1])
    log_mass = at_knots[:-1] + np.log(half * (_WEIGHTS @ relative))
    below = np.logaddexp.accumulate(log_mass)[:-1]
    above = np.logaddexp.accumulate(log_mass[::-1])[::-1][1:]
    slopes = np.exp(at_knots[1:-1] - below - above)
    return TabulatedDistribution(curve, knots[1:-1], below - above, slopes)


def _hermite(x: Floats, knots: Floats, values: Floats, slopes: Floats) -> Floats:
    """Interpolate by cubics with the given slopes, constant beyond the knots."""
    x = np.clip(x, knots[0], knots[-1])
    cell = np.searchsorted(knots[1:-1], x)
    width, rise = np.diff(knots)[cell], np.diff(values)[cell]
    part = (x - knots[cell]) / width
    bend = (1 - part) * (slopes[cell] * width - rise) - part * (slopes[cell + 1] * width - rise)
    return values[cell] + part * (rise + (1 - part) * bend)
