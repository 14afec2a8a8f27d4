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
    """Return the variance of A, the random variable that the skew β multiplies.

    For a copula A is the mixing variable T, with variance 2 / (ν − 4). Otherwise it is √T·|U| for a
    standard normal U, with variance 1 − (E A)².
    """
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
        """The scale of the normal part, which gives each coordinate variance 1.

        It is √(1 − β²·Var A), where A is the random variable that the skew β multiplies.
        """
        return np.sqrt(1 - self.beta**2 * self.skew_variance)

    @property
    def half_normal_mean(self) -> float:
        """The mean of √T·|U|, which skews a skew-normal or skew-t; zero for other distributions.

        T is the mixing variable, and U a standard normal.
        """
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
        """Map values x of a copula's underlying t variable to each of its D marginal distributions.

        That is F⁻¹(G(x)), where F is the margin's cdf and G(x) = E Φ((x − β(T − 1)) / (γ√T)). The
        result is (D, values), and has no rows if this is no copula.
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
        """Draw a sample (size, D). A copula's draws are not yet mapped to its margins."""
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
    """Multiply a matrix (D, n) by a joint distribution's covariance, without forming that.

    The covariance is diag(γ)·Σ·diag(γ) + Var A·ββ′, where A is the variable that the skew β
    multiplies. For a copula, it is that of the draws before they are mapped to the margins.
    """
    gamma = distribution.gamma[:, None]
    normal = (
        distribution.loadings @ (distribution.loadings.T @ (gamma * columns))
        + distribution.specific[:, None] ** 2 * gamma * columns
    )
    return gamma * normal + distribution.skew_variance * np.outer(
        distribution.beta, distribution.beta @ columns
    )
