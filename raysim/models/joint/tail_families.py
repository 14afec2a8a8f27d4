"""Fit the tail parameters of each family of joint distributions, before the correlations."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats
from raysim.distributions.mnts import MultivariateNTS
from raysim.distributions.multivariate_t import fit_multivariate_t
from raysim.distributions.normal_mixtures import (
    JointDistribution,
    NormalMeanVarianceMixture,
    skew_variance,
)
from raysim.distributions.nts import NTS
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.distributions.skewed import Normal
from raysim.distributions.skewed_t import NU_BOUNDS, fit_skewed_t

_MAX_COPULA_FIT_DRIVERS = 30
_MIN_MARGIN_DAYS = 100
_MAX_SKEW = 0.9  # This bounds |β|·√Var A.


class TailParameters(NamedTuple):
    """The part of a joint distribution that does not depend on the correlations."""

    betas: Floats  # The skews of the first drivers. The others inherit the first driver's.
    skew_variance: float
    # Completes the distribution, given β, the loadings and the specific part.
    joint_distribution: Callable[[Floats, Floats, Floats], JointDistribution]


def _fit_nts(scores: Floats, weights: Floats, name: str) -> TailParameters:
    market = NTS.fit(scores, weights)
    distribution = partial(MultivariateNTS, market.alpha, market.theta)
    return TailParameters(np.array([market.beta]), market.subordinator.variance, distribution)


def _fit_normal_mixture(scores: Floats, weights: Floats, name: str) -> TailParameters:
    market = DISTRIBUTIONS[name].fit(scores, weights)
    nu = getattr(market, "nu", math.inf)
    shape = getattr(market, "shape", 0.0)
    variance = skew_variance(nu, copula=False)
    return TailParameters(
        np.array([shape / math.sqrt(1 + shape**2 * variance)]),
        variance,
        partial(NormalMeanVarianceMixture, nu),
    )


# Each takes the market's standardised shocks and their weights. A distribution that is not here
# can only be the margin of a copula.
TAIL_FITTERS = {"nts": _fit_nts} | dict.fromkeys(
    ("normal", "t", "skew-normal", "skew-t"), _fit_normal_mixture
)


def fit_copula(
    residuals: Floats, margin: str, skewed: bool, correlated: int | None
) -> TailParameters:
    """Fit a margin to each column of residuals (days, drivers), and a t or skewed-t copula.

    Only the first `correlated` drivers are in the copula, or all if that is None. The skewed t is X
    = μ + γW + √W·Z with W inverse gamma, as in Lu (2013).
    """
    columns = [x[~np.isnan(x)] for x in residuals.T]
    margins = tuple(
        DISTRIBUTIONS[margin].fit(x / x.std())
        if len(x) >= _MIN_MARGIN_DAYS and x.std()
        else Normal()
        for x in columns
    )
    leading = residuals[:, : min(correlated or _MAX_COPULA_FIT_DRIVERS, _MAX_COPULA_FIT_DRIVERS)]
    complete = np.isnan(leading).mean(axis=0) < 0.05
    sample = np.nan_to_num(leading[:, complete])
    betas = np.zeros(leading.shape[1])
    if skewed:
        nu, _, gamma, sigma = fit_skewed_t(sample)
        # β/γ, once the fit's mixing variable is scaled to a mean of 1.
        skew_ratio = gamma * np.sqrt(nu / (nu - 2) / np.diag(sigma))
        betas[complete] = skew_ratio / np.sqrt(1 + skew_ratio**2 * skew_variance(nu, copula=True))
    else:
        nu = float(np.clip(fit_multivariate_t(sample).nu, *NU_BOUNDS))
    variance = skew_variance(nu, copula=True)
    limit = _MAX_SKEW / math.sqrt(variance)
    return TailParameters(
        betas.clip(-limit, limit),
        variance,
        partial(NormalMeanVarianceMixture, nu, margins=margins, independent=bool(correlated)),
    )
