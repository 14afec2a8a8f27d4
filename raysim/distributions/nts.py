"""The standard normal tempered stable (NTS) law."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from raysim.core.arrays import Floats
from raysim.distributions.arguments import (
    RandomState,
    Size,
    float_array,
    generator,
    probabilities,
    real_number,
)
from raysim.distributions.nts_fitting import fit_parameters
from raysim.distributions.nts_quadrature import MixingQuadrature, mixing_quadrature, normal_scale
from raysim.distributions.semivariance import downside_shares
from raysim.distributions.subordinator import TemperedStableSubordinator
from raysim.distributions.tabulation import DEPTH, TabulatedDistribution, tabulate


@dataclass(frozen=True)
class NTS:
    """The law of beta (T - 1) + gamma sqrt(T) Z, which has mean 0 and variance 1.

    Z is standard normal and T is an independent TemperedStableSubordinator(alpha, theta).
    A small theta gives heavy tails, and a negative beta makes the left one the heavier;
    beta² Var T must be below 1. At alpha = 1 the law is normal inverse Gaussian. See Peng, Kim
    and Mittnik (2022), "Portfolio Optimization on Multivariate Regime-Switching GARCH Model
    with Normal Tempered Stable Innovation".

    Methods return a scalar for a scalar and keep the shape of an array. NaN gives NaN.
    """

    alpha: float
    theta: float
    beta: float
    variance: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        for name in ("alpha", "theta", "beta"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        normal_scale(self.subordinator, self.beta)

    @classmethod
    def fit(cls, sample: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Fit by weighted maximum likelihood to a sample (n,) of mean 0 and variance 1.

        The sample is neither centred nor scaled. The estimates keep to 0.5 <= alpha <= 1.9,
        0.05 <= theta <= 100 and |beta| sqrt(Var T) <= 0.9.
        """
        return cls(*fit_parameters(sample, weights))

    @property
    def subordinator(self) -> TemperedStableSubordinator:
        """The law of T."""
        return TemperedStableSubordinator(self.alpha, self.theta)

    @property
    def gamma(self) -> float:
        """sqrt(1 - beta² Var T), which makes the variance 1."""
        return float(normal_scale(self.subordinator, self.beta))

    @property
    def downside_share(self) -> float:
        """κ = E[X² 1(X < 0)], which is 1/2 for a symmetric law."""
        return float(downside_shares(self.alpha, self.theta, [self.beta])[0])

    def pdf(self, x: ArrayLike) -> Floats:
        """Return the density at x."""
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log density at x.

        Below about -780, far past the underflow of pdf, it continues along its tangent.
        """
        tables = _tables(self)
        y = float_array("x", x) + self.beta
        ends = tables.unstretch(tables.law.knots[[0, 1, -2, -1]])
        left, _, right = np.diff(tables.log_density(ends)) / np.diff(ends)
        inside = np.clip(y, ends[0], ends[-1])
        with np.errstate(over="ignore"):
            return tables.log_density(inside) + np.where(y < inside, left, right) * (y - inside)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(X <= x)."""
        return expit(self._log_odds(x))

    def sf(self, x: ArrayLike) -> Floats:
        """Return P(X > x), without the rounding of 1 - cdf."""
        return expit(-self._log_odds(x))

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the x at which cdf is p, which is infinite at p = 0 and p = 1."""
        tables = _tables(self)
        return tables.unstretch(tables.law.quantile(logit(probabilities(p)))) - self.beta

    def tail_mean(self, p: ArrayLike) -> Floats:
        """Return the mean below the p-quantile, rising from -infinity at p = 0 to 0 at p = 1."""
        p = probabilities(p)
        q, rule = np.asarray(self.ppf(p)), _tables(self).rule
        means = np.where(p == 1, 0.0, q)
        low, high = (p > 0) & (p <= 0.5), (p > 0.5) & (p < 1)
        means[low] -= rule.shortfall(q[low] + self.beta, self.beta, self.gamma) / p[low]
        # The mean is 0, so the smaller, upper part gives the lower one without cancellation.
        excess = rule.shortfall(-q[high] - self.beta, -self.beta, self.gamma)
        means[high] = -(excess + q[high] * (1 - p[high])) / p[high]
        return means[()]

    def rvs(self, size: Size, random_state: RandomState = None) -> Floats:
        """Draw an array of shape size."""
        rng = generator(random_state)
        t = self.subordinator.rvs(size, rng)
        return self.beta * (t - 1) + self.gamma * np.sqrt(t) * rng.standard_normal(t.shape)

    def _log_odds(self, x: ArrayLike) -> Floats:
        tables = _tables(self)
        return tables.law.log_odds_at(tables.stretch(float_array("x", x) + self.beta))


@dataclass(frozen=True, eq=False)
class _Tables:
    """The law of asinh(Y / scale) for Y = X + beta, in which the peak at Y = 0 is smooth."""

    rule: MixingQuadrature
    scale: float
    law: TabulatedDistribution

    def stretch(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.arcsinh(y / self.scale)

    def unstretch(self, v: Floats) -> Floats:
        return self.scale * np.sinh(v)

    def log_density(self, y: Floats) -> Floats:
        return self.law.log_density(self.stretch(y)) - np.log(np.hypot(y, self.scale))


@lru_cache(maxsize=32)
def _tables(law: NTS) -> _Tables:
    beta, gamma = law.beta, law.gamma
    rule = mixing_quadrature(law.subordinator, beta, DEPTH + 50)
    scale = gamma * math.sqrt(rule.t[0])

    def log_density(v: Floats) -> Floats:
        return rule.log_density(scale * np.sinh(v), beta, gamma) + np.log(scale * np.cosh(v))

    # The table ends where the last component of the mixture falls to exp(-DEPTH).
    counted = rule.log_weights > -DEPTH
    t = rule.t[counted]
    reach = gamma * np.sqrt(2 * t * (DEPTH + rule.log_weights[counted]))
    low, high = np.arcsinh(np.array([(beta * t - reach).min(), (beta * t + reach).max()]) / scale)
    return _Tables(rule, scale, tabulate(log_density, np.linspace(low, high, 9)))
