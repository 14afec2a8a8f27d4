"""The standard normal tempered stable (NTS) distribution."""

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
    """The standard normal tempered stable distribution, with mean 0 and variance 1.

    X = beta (T - 1) + gamma sqrt(T) Z, where Z is standard normal and T is an independent
    tempered stable subordinator with mean 1. See Peng, Kim and Mittnik (2022), "Portfolio
    Optimization on Multivariate Regime-Switching GARCH Model with Normal Tempered Stable
    Innovation". Methods keep the shape of their argument, and NaN gives NaN.

    Parameters
    ----------
    alpha : float
        Strictly between 0 and 2. At 1 the distribution is normal inverse Gaussian.
    theta : float
        Positive. A small one gives heavy tails, since Var T = (2 - alpha) / (2 theta).
    beta : float
        A negative one makes the left tail the heavier. beta² Var T must be below 1.

    Examples
    --------
    >>> import raysim
    >>> nts = raysim.NTS(alpha=1.0, theta=1.0, beta=0.0)
    >>> round(float(nts.cdf(0)), 6)
    0.5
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
        """Fit by weighted maximum likelihood.

        The estimates keep to 0.5 <= alpha <= 1.9, 0.05 <= theta <= 100 and
        |beta| sqrt(Var T) <= 0.9.

        Parameters
        ----------
        sample : array_like, shape (n,)
            With mean 0 and variance 1. It is neither centred nor scaled.
        weights : array_like, shape (n,), optional
            The weight of each value in the likelihood. By default they are equal.

        Returns
        -------
        NTS
            The fitted distribution.

        Examples
        --------
        >>> import raysim
        >>> sample = raysim.NTS(1.0, 1.0, -0.5).rvs(5000, random_state=0)
        >>> raysim.NTS.fit(sample).beta < 0
        True
        """
        return cls(*fit_parameters(sample, weights))

    @property
    def subordinator(self) -> TemperedStableSubordinator:
        """The distribution of the mixing variable T.

        Returns
        -------
        TemperedStableSubordinator
            With mean 1.

        Examples
        --------
        >>> import raysim
        >>> raysim.NTS(1.0, 1.0, 0.0).subordinator.variance
        0.5
        """
        return TemperedStableSubordinator(self.alpha, self.theta)

    @property
    def gamma(self) -> float:
        """The scale of the normal part, which makes the variance 1.

        Returns
        -------
        float
            sqrt(1 - beta² Var T).

        Examples
        --------
        >>> import raysim
        >>> raysim.NTS(1.0, 1.0, 0.0).gamma
        1.0
        """
        return float(normal_scale(self.subordinator, self.beta))

    @property
    def downside_share(self) -> float:
        """The share of the variance that negative values make up.

        Returns
        -------
        float
            E[X² 1(X < 0)], which is 1/2 for a symmetric distribution.

        Examples
        --------
        >>> import raysim
        >>> round(raysim.NTS(1.0, 1.0, 0.0).downside_share, 4)
        0.5
        """
        return float(downside_shares(self.alpha, self.theta, [self.beta])[0])

    def pdf(self, x: ArrayLike) -> Floats:
        """Return the density.

        Parameters
        ----------
        x : array_like
            In standard deviations.

        Returns
        -------
        ndarray
            In the shape of x.

        Examples
        --------
        >>> import raysim
        >>> round(float(raysim.NTS(1.0, 1.0, 0.0).pdf(0)), 2)
        0.47
        """
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log density.

        Below about -780, far past the underflow of pdf, it continues along its tangent.

        Parameters
        ----------
        x : array_like
            In standard deviations.

        Returns
        -------
        ndarray
            In the shape of x.

        Examples
        --------
        >>> import raysim
        >>> round(float(raysim.NTS(1.0, 1.0, 0.0).logpdf(0)), 2)
        -0.77
        """
        tables = _tables(self)
        y = float_array("x", x) + self.beta
        ends = tables.unstretch(tables.table.knots[[0, 1, -2, -1]])
        left, _, right = np.diff(tables.log_density(ends)) / np.diff(ends)
        inside = np.clip(y, ends[0], ends[-1])
        with np.errstate(over="ignore"):
            return tables.log_density(inside) + np.where(y < inside, left, right) * (y - inside)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(X <= x).

        Parameters
        ----------
        x : array_like
            In standard deviations.

        Returns
        -------
        ndarray
            In the shape of x.

        Examples
        --------
        >>> import raysim
        >>> round(float(raysim.NTS(1.0, 1.0, 0.0).cdf(0)), 6)
        0.5
        """
        return expit(self._log_odds(x))

    def sf(self, x: ArrayLike) -> Floats:
        """Return P(X > x), without the rounding of 1 - cdf.

        Parameters
        ----------
        x : array_like
            In standard deviations.

        Returns
        -------
        ndarray
            In the shape of x.

        Examples
        --------
        >>> import raysim
        >>> bool(0 < raysim.NTS(1.0, 1.0, 0.0).sf(40) < 1e-20)
        True
        """
        return expit(-self._log_odds(x))

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the quantile: the x at which cdf is p. It is infinite at 0 and 1.

        Parameters
        ----------
        p : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        ndarray
            In standard deviations, in the shape of p.

        Examples
        --------
        >>> import raysim
        >>> nts = raysim.NTS(1.0, 1.0, 0.0)
        >>> round(float(nts.cdf(nts.ppf(0.01))), 6)
        0.01
        """
        tables = _tables(self)
        return tables.unstretch(tables.table.quantile(logit(probabilities(p)))) - self.beta

    def tail_mean(self, p: ArrayLike) -> Floats:
        """Return the mean below the p-quantile: the expected shortfall with its sign turned.

        Parameters
        ----------
        p : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        ndarray
            In standard deviations, rising from -infinity at p = 0 to 0 at p = 1.

        Examples
        --------
        >>> import raysim
        >>> nts = raysim.NTS(1.0, 1.0, 0.0)
        >>> bool(nts.tail_mean(0.01) < nts.ppf(0.01))
        True
        """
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
        """Draw random values.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.
        random_state : int or Generator, optional
            A seed, or a generator to draw from.

        Returns
        -------
        ndarray
            In standard deviations.

        Examples
        --------
        >>> import raysim
        >>> raysim.NTS(1.0, 1.0, 0.0).rvs((2, 3), random_state=0).shape
        (2, 3)
        """
        rng = generator(random_state)
        t = self.subordinator.rvs(size, rng)
        return self.beta * (t - 1) + self.gamma * np.sqrt(t) * rng.standard_normal(t.shape)

    def _log_odds(self, x: ArrayLike) -> Floats:
        tables = _tables(self)
        return tables.table.log_odds_at(tables.stretch(float_array("x", x) + self.beta))


@dataclass(frozen=True, eq=False)
class _Tables:
    """A table of the NTS distribution of X, in the variable asinh((X + beta) / scale).

    That change of variable smooths the density's sharp peak at X = −beta.
    """

    rule: MixingQuadrature
    scale: float
    table: TabulatedDistribution

    def stretch(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.arcsinh(y / self.scale)

    def unstretch(self, v: Floats) -> Floats:
        return self.scale * np.sinh(v)

    def log_density(self, y: Floats) -> Floats:
        return self.table.log_density(self.stretch(y)) - np.log(np.hypot(y, self.scale))


@lru_cache(maxsize=32)
def _tables(nts: NTS) -> _Tables:
    beta, gamma = nts.beta, nts.gamma
    rule = mixing_quadrature(nts.subordinator, beta, DEPTH + 50)
    scale = gamma * math.sqrt(rule.t[0])

    def log_density(v: Floats) -> Floats:
        return rule.log_density(scale * np.sinh(v), beta, gamma) + np.log(scale * np.cosh(v))

    # The table ends where the last component of the mixture falls to exp(-DEPTH).
    counted = rule.log_weights > -DEPTH
    t = rule.t[counted]
    reach = gamma * np.sqrt(2 * t * (DEPTH + rule.log_weights[counted]))
    low, high = np.arcsinh(np.array([(beta * t - reach).min(), (beta * t + reach).max()]) / scale)
    return _Tables(rule, scale, tabulate(log_density, np.linspace(low, high, 9)))
