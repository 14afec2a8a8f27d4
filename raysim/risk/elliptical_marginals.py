"""The marginal risks of an elliptical model, in the form that the reducer gives a joint model's."""

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.risk.attribution import MarginalRisks
from raysim.risk.tail_sums import PositionIndex


def elliptical_marginals(
    forecast: EllipticalForecast,
    weights: Floats,
    is_held: Bools,
    confidence: tuple[float, ...],
    horizons: tuple[int, ...],
) -> MarginalRisks:
    """Return the marginal VaR, ES and volatility of each position in closed form.

    The gradient of k √(w′Σw) − w′μ is k Σw / √(w′Σw) − μ, where Σ and μ grow with the horizon.
    """
    dispersions = np.square(forecast.root).sum(axis=0) + forecast.specific**2
    series = []  # Each series has its mean, its dispersion with the book, its own, and the book's.
    for w, with_book, rows in zip(
        weights, forecast.times_dispersion(weights), is_held, strict=True
    ):
        total = max(w @ with_book, 1e-300)
        assets = np.column_stack([forecast.mean, with_book, dispersions, np.full(len(w), total)])
        series.append(assets[rows])
        if (root := forecast.factor_root) is not None:
            with_factors = forecast.root @ w @ root
            sizes = np.square(root).sum(axis=0)
            series.append(np.column_stack([0 * sizes, with_factors, sizes, total + 0 * sizes]))
        series.append(np.array([[1, 0, 0, total], [w @ forecast.mean, total, total, total]]))
    means, covariances, variances, totals = np.vstack(series).T[..., None] * np.array(horizons)
    slopes, means = (covariances / np.sqrt(totals))[..., None], means[..., None]
    by_measure = {
        x: slopes * [forecast.multiplier(x, c) for c in confidence] - means for x in ("var", "es")
    }
    sd = forecast.distribution.moments[1]
    books, rows = np.nonzero(is_held)
    positions = PositionIndex(
        np.searchsorted(books, np.arange(len(is_held) + 1)), rows, is_held.shape[1]
    )
    return MarginalRisks(
        positions, by_measure | {"volatility": sd * slopes}, sd**2 * covariances, sd**2 * variances
    )
