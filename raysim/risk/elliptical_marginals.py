"""The marginal risks of an elliptical model, in the form that the reducer gives a joint model's."""

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.risk.attribution import MarginalRisks
from raysim.risk.tail_sums import PositionIndex


def elliptical_marginals(
    ellipse: EllipticalForecast,
    weights: Floats,
    held: Bools,
    confidence: tuple[float, ...],
    horizons: tuple[int, ...],
) -> MarginalRisks:
    own = np.square(ellipse.root).sum(axis=0) + ellipse.specific**2
    series = []  # each with its mean, its dispersion with the book, its own, and the book's
    for w, with_book, rows in zip(weights, ellipse.times(weights), held, strict=True):
        whole = max(w @ with_book, 1e-300)
        series.append(np.column_stack([ellipse.mean, with_book, own, np.full(len(w), whole)])[rows])
        if (root := ellipse.factor_root) is not None:
            with_factors = ellipse.root @ w @ root
            sizes = np.square(root).sum(axis=0)
            series.append(np.column_stack([0 * sizes, with_factors, sizes, whole + 0 * sizes]))
        series.append(np.array([[1, 0, 0, whole], [w @ ellipse.mean, whole, whole, whole]]))
    means, shared, variances, wholes = np.vstack(series).T[..., None] * np.array(horizons)
    slopes, means = (shared / np.sqrt(wholes))[..., None], means[..., None]
    by_measure = {
        x: slopes * [ellipse.multiple(x, c) for c in confidence] - means for x in ("var", "es")
    }
    sd = ellipse.law.moments[1]
    books, rows = np.nonzero(held)
    holdings = PositionIndex(np.searchsorted(books, np.arange(len(held) + 1)), rows, held.shape[1])
    return MarginalRisks(
        holdings, by_measure | {"volatility": sd * slopes}, sd**2 * shared, sd**2 * variances
    )
