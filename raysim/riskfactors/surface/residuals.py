"""The part of a contract's volatility move that the surface leaves unexplained.

Its size depends on the strike's distance from the forward and on the life. Part of it is noise in
the quotes, which reverses the next day. The rest lasts for a while, and fades. Nearby strikes of
one expiry share much of it, which is what makes a tight spread safe.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints

_USUAL_DAYS, _SHORTEST_DAYS = 30, 3
# The coefficients of ln(size) and the two shares are the S&P 500's, from 2003 to 2009.
_USUAL_SHAPE, _USUAL_NOISE = np.array([-4.6, 0.25, 0.19, -0.28]), 0.7
_USUAL_SHARED, _MOST_SHARED = 0.5, 0.99
# A fit leaves residuals that cancel in any shape that its factors can make. Those on the paths do
# not, and would count such shapes twice. So this share of the smooth part's variance is left out.
_WITHIN_FACTORS = 0.6
# Noise in the quotes also moves the fitted factors, which the paths have already. This share of the
# variance forecast hedged structures best on the S&P 500 from 2004 to 2009.
_KEPT_VARIANCE = 0.7
_PRIOR_POINTS, _PRIOR_SCALE = 100, 5
_SHAPE_HALF_LIFE, _SCALE_HALF_LIFE = 250, 20  # days
_SMALLEST, _LARGEST_SCORE = 1e-3, 6.0
_LASTING = 0.9  # the share of the lasting part's variance that is left after a day


class ResidualRisk(NamedTuple):
    """The deviation of a day's residual in ln σ is exp(c0 + c1·u + c2·u² + c3·ln(days / 30))."""

    coefficients: Floats
    noise_share: float  # of its variance
    shared: float  # the part of its variance that is a smooth function of the strike

    def sizes(self, distances: Floats, days: Floats) -> Floats:
        return np.exp(_features(distances, days) @ self.coefficients)

    def growth(self, steps: Ints) -> Floats:
        """Return the residual's deviation after so many trading days, over that after one."""
        lasting = (1 - _LASTING**steps) / (1 - _LASTING)
        return np.sqrt(self.noise_share * (steps > 0) + (1 - self.noise_share) * lasting)


def knots(distances: Floats) -> tuple[Ints, Floats]:
    """Return the two whole numbers around each distance, and their weights, each as (points, 2).

    The shared residual has an independent value at each whole number of standard deviations. The
    squares of the weights add up to 1.
    """
    below = np.floor(distances)
    angles = np.pi / 2 * (distances - below)
    places = np.column_stack([below, below + 1]).astype(np.int64)
    return places, np.column_stack([np.cos(angles), np.sin(angles)])


def _features(distances: Floats, days: Floats) -> Floats:
    lives = np.log(np.maximum(days, _SHORTEST_DAYS) / _USUAL_DAYS)
    return np.column_stack([np.ones(len(days)), distances, distances**2, lives])


def residual_risks(points: pd.DataFrame, day_count: int) -> Floats:
    """Return the four coefficients and the two shares on each day, from the days up to it.

    The points are those of `SurfaceFits`.
    """
    rows = np.flatnonzero(points["residual"].notna())
    days, earlier = points["day"].to_numpy()[rows], points["before"].to_numpy()[rows]
    features = _features(points["distance"].to_numpy()[earlier], points["days"].to_numpy()[earlier])
    residuals = points["residual"].to_numpy()[rows]

    def running(values: Floats, half_life: float) -> Floats:
        from scipy.signal import lfilter

        sums = np.bincount(days, values, day_count)
        return np.asarray(lfilter([1.0], [1, -(0.5 ** (1 / half_life))], sums))

    gaps = np.log(np.abs(residuals) + _SMALLEST) - features @ _USUAL_SHAPE
    matrices = np.array(
        [[running(x * y, _SHAPE_HALF_LIFE) for x in features.T] for y in features.T]
    )
    vectors = np.array([running(x * gaps, _SHAPE_HALF_LIFE) for x in features.T])
    prior = np.diag([1e-6, *[_PRIOR_POINTS] * 3])
    shapes = _USUAL_SHAPE + np.linalg.solve(matrices.T + prior, vectors.T[..., None])[..., 0]
    shapes[:, 0] = _USUAL_SHAPE[0]

    scores = residuals / np.exp((features * shapes[days]).sum(axis=1))
    ones = np.ones(len(rows))
    typical = (running(np.abs(scores), _SCALE_HALF_LIFE) + 1) / (
        running(ones, _SCALE_HALF_LIFE) + 1
    )
    scores = scores.clip(*np.outer([-_LARGEST_SCORE, _LARGEST_SCORE], typical[days]))
    near = np.exp(-features[:, 2] / 2)  # The size must be right where the vega is.
    squares, counts = (
        running(near * x, _SCALE_HALF_LIFE) + _PRIOR_SCALE for x in (scores**2, ones)
    )
    variances = squares / counts
    shapes[:, 0] += np.log(variances) / 2

    by_row = np.full(len(points), np.nan)
    by_row[rows] = standardised = scores / np.sqrt(variances[days])
    last = np.nan_to_num(by_row[earlier])
    reversal = running(-2 * last * standardised, _SHAPE_HALF_LIFE) + _PRIOR_POINTS * _USUAL_NOISE
    noise = reversal / (running(last**2, _SHAPE_HALF_LIFE) + _PRIOR_POINTS)

    # Each point is compared with the next lower strike of its expiry.
    places, weights = knots(points["distance"].to_numpy()[earlier])
    overlap = np.einsum(
        "pi,pj,pij->p",
        weights,
        np.roll(weights, 1, 0),
        places[..., None] == np.roll(places, 1, 0)[:, None],
    )
    lives = points["days"].to_numpy()[rows]
    overlap *= (np.diff(days, prepend=-1) == 0) & (np.diff(lives, prepend=-1) == 0)
    lower = np.roll(standardised, 1)
    together = running(overlap * standardised * lower, _SHAPE_HALF_LIFE)
    most = running(overlap**2 * (standardised**2 + lower**2) / 2, _SHAPE_HALF_LIFE)
    shared = (together + _PRIOR_POINTS * _USUAL_SHARED) / (most + _PRIOR_POINTS)
    shared = shared.clip(0, _MOST_SHARED)
    kept = 1 - _WITHIN_FACTORS * shared
    shapes[:, 0] += np.log(kept * _KEPT_VARIANCE) / 2
    return np.column_stack([shapes, noise.clip(0, 1), (1 - _WITHIN_FACTORS) * shared / kept])
