"""Fit the multivariate t by maximum likelihood (Hasannasab, Hertrich, Laus and Steidl, 2021)."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import digamma

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

Estimator = Literal["em", "ecme", "mmf"]
FEWEST_NU = 1.01  # With one degree of freedom there is no mean.
_TOLERANCE = 1e-9
_MOST_STEPS = 20_000


class FittedT(NamedTuple):
    nu: float
    mean: Floats
    root: Floats  # root′·root is the dispersion
    steps: int


def fit_multivariate_t(
    sample: Floats, estimator: Estimator = "mmf", max_nu: float = 100.0
) -> FittedT:
    """Fit a multivariate t to a sample (days, assets) by maximum likelihood.

    The fit is made in the span of the sample, so linearly dependent columns do no harm.
    """
    centre = sample.mean(axis=0)
    whitened, sizes, axes = np.linalg.svd(sample - centre, full_matrices=False)
    days = len(sample)
    count = int((sizes > max(1e-7 * sizes[0], 1e-9)).sum())
    if days < 1.5 * count + 2:
        raise InputError(
            f"A multivariate t of {sample.shape[1]:,} assets needs more than {days} days. Raise "
            "model.lookback to half as many again as the assets, or use fewer."
        )
    x, back = whitened[:, :count], sizes[:count, None] * axes[:count]
    nu = min(5.0, max_nu)
    mean = np.zeros(count)
    factor = np.eye(count) / days**0.5
    steps = 0

    def distances() -> Floats:
        return (np.linalg.solve(factor, (x - mean).T) ** 2).sum(axis=0)

    delta, change = distances(), np.inf if count else 0
    while change > _TOLERANCE and steps < _MOST_STEPS:
        weights = (nu + count) / (nu + delta)
        mean = weights @ x / weights.sum()
        scatter = (
            (weights * (x - mean).T) @ (x - mean) / (weights.sum() if estimator == "mmf" else days)
        )
        try:
            factor = np.linalg.cholesky(scatter)
        except np.linalg.LinAlgError:
            raise InputError(
                "The t's fit collapses, as when a price stands still on most days."
            ) from None
        before, (earlier, delta) = nu, (delta, distances())
        nu = _root(_equation(estimator, nu, count, earlier, delta), max_nu)
        change = max(abs(nu / before - 1), np.abs(delta - earlier).max() / delta.max())
        steps = steps + 1
    return FittedT(nu, centre + mean @ back, factor.T @ back, steps)


def _equation(
    estimator: Estimator, nu: float, count: int, earlier: Floats, delta: Floats
) -> Callable[[float], float]:
    """Return the function whose root is the next estimate of the degrees of freedom ν."""

    def a(x: float) -> float:
        return float(digamma(x / 2) - np.log(x / 2))

    def b(x: float, distances: Floats) -> float:
        g = (x + count) / (x + distances)
        return float(np.mean(g - np.log(g) - 1))

    if estimator == "ecme":
        return lambda v: a(v) - a(v + count) + b(v, delta)
    rest = b(nu, earlier if estimator == "em" else delta)
    return lambda v: a(v) - a((nu if estimator == "em" else v) + count) + rest


def _root(equation: Callable[[float], float], most: float) -> float:
    from scipy.optimize import brentq  # SciPy is slow to import.

    if equation(most) <= 0:
        return most
    return (
        FEWEST_NU
        if equation(FEWEST_NU) >= 0
        else float(brentq(equation, FEWEST_NU, most, xtol=1e-12))
    )
