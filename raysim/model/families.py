"""How each family of joint laws gets its tails, before the correlations are known."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.laws.catalogue import LAWS
from raysim.laws.joint import JointLaw, MixedNormal, skew_variance
from raysim.laws.mnts import MultivariateNTS
from raysim.laws.multivariate_t import fit_multivariate_t
from raysim.laws.nts import NTS
from raysim.laws.skewed import Normal
from raysim.laws.skewed_t import NU_BOUNDS, fit_skewed_t

_MOST_IN_COPULA_FIT = 30
_FEWEST_FOR_MARGIN = 100
_MOST_SKEW = 0.9  # of |β|·√Var A


class Tails(NamedTuple):
    betas: Floats  # of the first drivers; the others inherit the first's
    skew_variance: float
    law: Callable[[Floats, Floats, Floats], JointLaw]  # of β, the loadings and the specific part


def _nts(scores: Floats, weights: Floats, name: str) -> Tails:
    market = NTS.fit(scores, weights)
    law = partial(MultivariateNTS, market.alpha, market.theta)
    return Tails(np.array([market.beta]), market.subordinator.variance, law)


def _mixed_normal(scores: Floats, weights: Floats, name: str) -> Tails:
    market = LAWS[name].fit(scores, weights)
    nu = getattr(market, "nu", math.inf)
    shape = getattr(market, "shape", 0.0)
    variance = skew_variance(nu, copula=False)
    return Tails(
        np.array([shape / math.sqrt(1 + shape**2 * variance)]), variance, partial(MixedNormal, nu)
    )


# Fitted to the market's weighted scores. Any other law can only be the margin of a copula.
FAMILIES = {"nts": _nts} | dict.fromkeys(("normal", "t", "skew-normal", "skew-t"), _mixed_normal)


def copula_tails(residuals: Floats, law: str, skewed: bool, tied: int | None) -> Tails:
    """Each driver gets its own margin. tied says how many are in the copula, if not all."""
    own = [x[~np.isnan(x)] for x in residuals.T]
    margins = tuple(
        LAWS[law].fit(x / x.std()) if len(x) >= _FEWEST_FOR_MARGIN and x.std() else Normal()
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
    return Tails(
        betas.clip(-most, most),
        variance,
        partial(MixedNormal, nu, margins=margins, independent=bool(tied)),
    )
