"""The tempered stable subordinator, which mixes normal distributions into the NTS distribution."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_ndtr, logit

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions import zolotarev
from raysim.distributions.arguments import (
    RandomState,
    Size,
    float_array,
    generator,
    probabilities,
    real_number,
    sample_shape,
)
from raysim.distributions.tabulation import DEPTH, TabulatedDistribution, tabulate


@dataclass(frozen=True)
class TemperedStableSubordinator:
    """The positive distribution of T, with mean 1, for 0 < alpha < 2 and theta > 0:

        ln E exp(-s T) = -(2 theta / alpha) ((1 + s / theta)^(alpha / 2) - 1)

    It is inverse Gaussian at alpha = 1, and tends to a gamma distribution as alpha falls to 0. The
    parameters are those of Peng, Kim and Mittnik (2022), "Portfolio Optimization on
    Multivariate Regime-Switching GARCH Model with Normal Tempered Stable Innovation".

    Methods return a scalar for a scalar and keep the shape of an array. NaN gives NaN.
    """

    alpha: float
    theta: float

    def __post_init__(self) -> None:
        for name in ("alpha", "theta"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        if not 0 < self.alpha < 2:
            raise InputError(f"alpha must lie strictly between 0 and 2, got {self.alpha}")
        if self.theta <= 0:
            raise InputError(f"theta must be positive, got {self.theta}")

    @property
    def variance(self) -> float:
        """Var T = (2 - alpha) / (2 theta)."""
        return (2 - self.alpha) / (2 * self.theta)

    def pdf(self, t: ArrayLike) -> Floats:
        """Return the density at t."""
        s, curve = _log(t), self._table.log_density
        inside = np.clip(s, curve.edges[0], curve.edges[-1])
        return np.exp(np.where((s < inside) | (s > inside), -np.inf, curve(inside) - inside))

    def cdf(self, t: ArrayLike) -> Floats:
        """Return P(T <= t)."""
        return expit(self._table.log_odds_at(_log(t)))

    def sf(self, t: ArrayLike) -> Floats:
        """Return P(T > t), without the rounding of 1 - cdf."""
        return expit(-self._table.log_odds_at(_log(t)))

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the t at which cdf is p: 0 at p = 0 and infinity at p = 1."""
        return np.exp(self._table.quantile(logit(probabilities(p))))

    def isf(self, p: ArrayLike) -> Floats:
        """Return the t at which sf is p."""
        return np.exp(self._table.quantile(-logit(probabilities(p))))

    def at_normal_scores(self, z: ArrayLike) -> Floats:
        """Return the quantile at Φ(z), which turns standard normal draws into draws of T."""
        z = float_array("z", z)
        return np.exp(self._table.quantile(log_ndtr(z) - log_ndtr(-z)))

    def rvs(self, size: Size, random_state: RandomState = None) -> Floats:
        """Draw an array of shape size, by inversion."""
        return self.at_normal_scores(generator(random_state).standard_normal(sample_shape(size)))

    @property
    def _table(self) -> TabulatedDistribution:
        return _table_of_log(self.alpha, self.theta)


def _log(t: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(float_array("t", t), 0))


@lru_cache(maxsize=32)
def _table_of_log(alpha: float, theta: float) -> TabulatedDistribution:
    low, high = zolotarev.support(alpha, theta, DEPTH)
    edges = np.array([low, *zolotarev.support(alpha, theta, 4.0), high])
    return tabulate(partial(zolotarev.log_density, alpha, theta), edges)
