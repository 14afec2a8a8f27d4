"""How each family of joint laws gets its tails, before the correlations are known."""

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

_MOST_IN_COPULA_FIT = 30
_FEWEST_FOR_MARGIN = 100
_MOST_SKEW = 0.9  # of |β|·√Var A


class TailParameters(NamedTuple):
    betas: Floats  # of the first drivers; the others inherit the first's
    skew_variance: float
    law: Callable[
        [Floats, Floats, Floats], JointDistribution
    ]  # of β, the loadings and the specific part


def _nts(scores: Floats, weights: Floats, name: str) -> TailParameters:
    market = NTS.fit(scores, weights)
    law = partial(MultivariateNTS, market.alpha, market.theta)
    return TailParameters(np.array([market.beta]), market.subordinator.variance, law)


def _mixed_normal(scores: Floats, weights: Floats, name: str) -> TailParameters:
    market = DISTRIBUTIONS[name].fit(scores, weights)
    nu = getattr(market, "nu", math.inf)
    shape = getattr(market, "shape", 0.0)
    variance = skew_variance(nu, copula=False)
    return TailParameters(
        np.array([shape / math.sqrt(1 + shape**2 * variance)]),
        variance,
        partial(NormalMeanVarianceMixture, nu),
    )


# Fitted to the market's weighted scores. Any other law can only be the margin of a copula.
FAMILIES = {"nts": _nts} | dict.fromkeys(("normal", "t", "skew-normal", "skew-t"), _mixed_normal)


def copula_tails(residuals: Floats, law: str, skewed: bool, tied: int | None) -> TailParameters:
    """Each driver gets its own margin. tied says how many are in the copula, if not all."""
    own = [x[~np.isnan(x)] for x in residuals.T]
    margins = tuple(
        DISTRIBUTIONS[law].fit(x / x.std())
        if len(x) >= _FEWEST_FOR_MARGIN and x.std()
        else Normal()
        for x in own
    )
    leading = residuals[:, : min(tied or _MOST_IN_COPULA_FIT, _MOST_IN_COPULA_FIT)]
    whole = np.isnan(leading).mean(axis=0) < 0.05
    sample = np.nan_to_num(leading[:, whole])
    betas = np.zeros(leading.shape[1])
    if skewed:
        nu, _, gamma, sigma = fit_skewed_t(sample)
        lean = gamma * np.sqrt(nu / (nu - 2) / np.diag(sigma))  # β/γ, with W scaled to a mean of 1
        betas[whole] = lean / np.sqrt(1 + lean**2 * skew_variance(nu, copula=True))
    else:
        nu = float(np.clip(fit_multivariate_t(sample).nu, *NU_BOUNDS))
    variance = skew_variance(nu, copula=True)
    most = _MOST_SKEW / math.sqrt(variance)
    return TailParameters(
        betas.clip(-most, most),
        variance,
        partial(NormalMeanVarianceMixture, nu, margins=margins, independent=bool(tied)),
    )
