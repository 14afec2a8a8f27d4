"""The standard multivariate normal tempered stable distribution."""

import math
import numbers
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.arguments import RandomState, Size, finite_array, generator, real_number
from raysim.distributions.nts import NTS
from raysim.distributions.nts_quadrature import normal_scale
from raysim.distributions.semivariance import downside_shares
from raysim.distributions.subordinator import TemperedStableSubordinator

_DIAGONAL_TOLERANCE = 1e-8
_BETA_STEP = 0.01
_shared = lru_cache(256)(NTS)


@dataclass(frozen=True, eq=False)
class MultivariateNTS:
    """The distribution of beta (T - 1) + sqrt(T) gamma ξ in D dimensions, all sharing one T.

    ξ = loadings @ z + specific * z' for independent standard normal z (m,) and z' (D,), and
    each ξ[d] must have variance 1. A full correlation matrix has specific all zero. This is
    stdMNTS in Peng, Kim and Mittnik (2022), "Portfolio Optimization on Multivariate
    Regime-Switching GARCH Model with Normal Tempered Stable Innovation".

    It keeps read-only copies of beta (D,), loadings (D, m) and specific (D,).
    """

    alpha: float
    theta: float
    beta: Floats
    loadings: Floats
    specific: Floats
    # These two attributes match the interface of `NormalMeanVarianceMixture`.
    half_normal_mean = 0.0
    independent = False

    def __post_init__(self) -> None:
        for name in ("alpha", "theta"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        for name, ndim in (("beta", 1), ("loadings", 2), ("specific", 1)):
            array = finite_array(name, getattr(self, name), ndim).copy()
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if not 0 < self.beta.size == len(self.loadings) == self.specific.size:
            raise InputError(
                "beta, loadings and specific must have shapes (D,), (D, m) and (D,) with D > 0, "
                f"got {self.beta.shape}, {self.loadings.shape} and {self.specific.shape}"
            )
        normal_scale(self.subordinator, self.beta)
        diagonal = np.einsum("dm,dm->d", self.loadings, self.loadings) + self.specific**2
        worst = np.abs(diagonal - 1).argmax()
        if abs(diagonal[worst] - 1) > _DIAGONAL_TOLERANCE:
            raise InputError(
                "loadings and specific must give a unit diagonal, "
                f"but entry {worst} is {diagonal[worst]:.10g}"
            )

    @property
    def subordinator(self) -> TemperedStableSubordinator:
        """The distribution of T."""
        return TemperedStableSubordinator(self.alpha, self.theta)

    @property
    def gamma(self) -> Floats:
        """The normal parts' scales (D,), sqrt(1 - beta² Var T), which give variance 1."""
        return normal_scale(self.subordinator, self.beta)

    @property
    def sigma(self) -> Floats:
        """Σ, the (D, D) correlation matrix of ξ."""
        return self.loadings @ self.loadings.T + np.diag(self.specific**2)

    @property
    def covariance(self) -> Floats:
        """The (D, D) covariance, which is also the correlation."""
        through_t = self.subordinator.variance * np.outer(self.beta, self.beta)
        return np.outer(self.gamma, self.gamma) * self.sigma + through_t

    @property
    def skew_variance(self) -> float:
        return self.subordinator.variance

    @property
    def downside_shares(self) -> Floats:
        """Return E[X²·1(X < 0)], the downside share of the variance, of each margin X."""
        return downside_shares(self.alpha, self.theta, self.beta)

    def mixing_quantiles(self, scores: Floats) -> Floats:
        """Return the quantiles of the mixing variable T at the probabilities Φ(scores)."""
        return self.subordinator.at_normal_scores(scores)

    def to_margins(self, x: Floats) -> Floats:
        """Return an empty array: this is no copula, so its draws need no map to other margins."""
        return np.empty((0, len(x)))

    def approximate_margin(self, d: int) -> NTS:
        """Return margin d with its beta rounded, so that similar margins share their tables."""
        return _shared(self.alpha, self.theta, math.trunc(self.beta[d] / _BETA_STEP) * _BETA_STEP)

    def margin(self, d: int) -> NTS:
        """Return the marginal distribution of dimension d, counted from 0."""
        if not isinstance(d, numbers.Integral) or not 0 <= d < self.beta.size:
            raise InputError(f"d must be an integer from 0 to {self.beta.size - 1}, got {d!r}")
        return NTS(self.alpha, self.theta, float(self.beta[d]))

    def rvs(self, size: Size, random_state: RandomState = None) -> Floats:
        """Draw an array of shape (size, D)."""
        rng = generator(random_state)
        t = self.subordinator.rvs(size, rng)
        xi = rng.standard_normal((*t.shape, self.loadings.shape[1])) @ self.loadings.T
        if self.specific.any():
            xi += self.specific * rng.standard_normal(xi.shape)
        t = t[..., None]
        return self.beta * (t - 1) + np.sqrt(t) * self.gamma * xi
