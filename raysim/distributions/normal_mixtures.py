"""Joint distributions beside the multivariate NTS: β(A − E A) + √T·γ∘ξ, with E T = 1.

| Distribution        | T               | A       |
|---------------------|-----------------|---------|
| normal, skew-normal | 1               | |U|     |
| t, skew-t           | (ν − 2) / χ²(ν) | √T·|U|  |
| the copulas         | (ν − 2) / χ²(ν) | T       |

U is one more standard normal, and β is zero for a symmetric distribution. A copula then takes
each coordinate to a margin of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from raysim.core.arrays import Floats
from raysim.distributions.arguments import RandomState, generator
from raysim.distributions.mnts import MultivariateNTS
from raysim.distributions.skewed import SkewNormal, SkewT, mean_absolute_value
from raysim.distributions.univariate import Distribution

_SHAPE_STEP = 0.02  # Margins this close share their tables.


def inverse_gamma_quantiles(nu: float, scores: Floats) -> Floats:
    """Return the mixing variable T = (ν − 2) / χ²(ν) at the probabilities Φ(scores)."""
    if nu == math.inf:
        return np.ones_like(scores)
    return (
        (nu - 2)
        / 2
        / np.where(
            scores > 0, gammaincinv(nu / 2, ndtr(-scores)), gammainccinv(nu / 2, ndtr(scores))
        )
    )


def skew_variance(nu: float, copula: bool) -> float:
    """Return the variance of the skew's multiplier A: 2 / (ν − 4) for a copula, else 1 − (E A)²."""
    return 2 / (nu - 4) if copula else 1 - mean_absolute_value(nu) ** 2


@dataclass(frozen=True, eq=False)
class NormalMeanVarianceMixture:
    """A multivariate normal or t, skewed or not, or its copula. Arrays match `MultivariateNTS`."""

    nu: float
    beta: Floats
    loadings: Floats
    specific: Floats
    margins: tuple[Distribution, ...] = ()  # Only a copula has margins.
    independent: bool = False  # T does not scale the specific parts

    @property
    def skew_variance(self) -> float:
        return skew_variance(self.nu, bool(self.margins))

    @property
    def gamma(self) -> Floats:
        """The scale of the normal part, √(1 − β²·Var A), which gives each coordinate variance 1."""
        return np.sqrt(1 - self.beta**2 * self.skew_variance)

    @property
    def half_normal_mean(self) -> float:
        """The mean of the skewing variable A if that is √T·|U|, and otherwise zero."""
        return 0.0 if self.margins or not self.beta.any() else mean_absolute_value(self.nu)

    @cached_property
    def downside_shares(self) -> Floats:
        return np.array([self.margin(d).downside_share for d in range(len(self.beta))])

    def mixing_quantiles(self, scores: Floats) -> Floats:
        return inverse_gamma_quantiles(self.nu, scores)

    def margin(self, d: int) -> Distribution:
        if self.margins:
            return self.margins[d]
        return _skewed(self.nu, round(self.beta[d] / self.gamma[d] / _SHAPE_STEP) * _SHAPE_STEP)

    approximate_margin = margin

    def to_margins(self, x: Floats) -> Floats:
        """Take x to each margin of a copula: (D, values), or no rows if this is no copula.

        That is F⁻¹(G(x)), where F is the margin's cdf and G(x) = E Φ((x − β(T − 1)) / (γ√T)).
        """
        scores = np.linspace(-7, 7, 141)
        times, weights = self.mixing_quantiles(scores), np.exp(-(scores**2) / 2)
        rows = np.empty((len(self.margins), len(x)))
        for d, (margin, gamma) in enumerate(zip(self.margins, self.gamma, strict=False)):
            z = (x[:, None] - self.beta[d] * (times - 1)) / (gamma * np.sqrt(times))
            below = (
                ndtr(x)
                if self.independent and self.specific[d]
                else ndtr(z) @ weights / weights.sum()
            )
            rows[d] = margin.ppf(below.clip(1e-10, 1 - 1e-10))
        return rows

    def rvs(self, size: int, random_state: RandomState = None) -> Floats:
        """Draw (size, D). A copula's draws are those before its margins."""
        rng = generator(random_state)
        times = self.mixing_quantiles(rng.standard_normal((size, 1)))
        skew = (
            times - 1
            if self.margins
            else np.sqrt(times) * np.abs(rng.standard_normal((size, 1)))
            - mean_absolute_value(self.nu)
        )
        common = rng.standard_normal((size, self.loadings.shape[1])) @ self.loadings.T
        idiosyncratic = (
            self.specific
            * rng.standard_normal(common.shape)
            * (1 if self.independent else np.sqrt(times))
        )
        return self.beta * skew + self.gamma * (np.sqrt(times) * common + idiosyncratic)


JointDistribution = MultivariateNTS | NormalMeanVarianceMixture


@lru_cache(256)
def _skewed(nu: float, shape: float) -> Distribution:
    return SkewNormal(shape) if nu == math.inf else SkewT(nu, shape)


def covariance_product(distribution: JointDistribution, columns: Floats) -> Floats:
    """Multiply (D, n) by the covariance diag(γ)·Σ·diag(γ) + Var A·ββ′, without forming it.

    A copula's covariance is the one before its margins.
    """
    gamma = distribution.gamma[:, None]
    normal = (
        distribution.loadings @ (distribution.loadings.T @ (gamma * columns))
        + distribution.specific[:, None] ** 2 * gamma * columns
    )
    return gamma * normal + distribution.skew_variance * np.outer(
        distribution.beta, distribution.beta @ columns
    )
