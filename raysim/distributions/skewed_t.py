"""Fit the skewed t, X = μ + γW + √W·Z with W inverse gamma, by EM. Its copula is what is used."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, kve

from raysim.core.arrays import Floats

NU_BOUNDS = (4.5, 100.0)  # The covariance exists only above 4.
_MOST_STEPS = 500


class FittedSkewedT(NamedTuple):
    nu: float
    mean: Floats
    gamma: Floats
    sigma: Floats


def fit_skewed_t(x: Floats) -> FittedSkewedT:
    """Fit a skewed t by EM to a sample (days, dimensions) of about unit variance."""
    from scipy.optimize import brentq  # SciPy is slow to import.

    count, ridge = x.shape[1], 1e-8 * np.eye(x.shape[1])
    nu = 10.0
    mu = x.mean(axis=0)
    gamma = np.full(count, 0.01)
    sigma = np.atleast_2d(np.cov(x.T))
    before = -np.inf
    for _ in range(_MOST_STEPS):
        inverse = np.linalg.inv(sigma + ridge)
        centred = x - mu
        a = (nu + count) / 2
        chi = nu + ((centred @ inverse) * centred).sum(axis=1)
        psi = max(gamma @ inverse @ gamma, 1e-5)  # The Bessel functions overflow below this floor.
        s, ratio = np.sqrt(chi * psi), np.sqrt(chi / psi)
        bessel = kve(a, s)
        loglik = np.mean(np.log(bessel) - s + a * np.log(s * nu / chi) + centred @ inverse @ gamma)
        loglik += (
            (1 - a) * np.log(2)
            - gammaln(nu / 2)
            - count / 2 * np.log(np.pi * nu)
            - np.linalg.slogdet(sigma + ridge)[1] / 2
        )
        if not loglik - before > 1e-8 * abs(loglik):
            break
        lower = kve(a - 1, s) / bessel
        delta, eta, before = (lower + 2 * a / s) / ratio, lower * ratio, loglik
        xi = np.log(ratio) - np.log(kve(a + 1e-5, s) / bessel) / 1e-5

        gamma = delta @ (x.mean(axis=0) - x) / len(x) / (delta.mean() * eta.mean() - 1)
        mu = (delta @ x / len(x) - gamma) / delta.mean()
        sigma = (delta * (x - mu).T) @ (x - mu) / len(x) - eta.mean() * np.outer(gamma, gamma)
        side = float(xi.mean() + delta.mean())
        ends = [_excess(bound, side) for bound in NU_BOUNDS]
        nu = (
            NU_BOUNDS[int(ends[0] > 0)]
            if ends[0] * ends[1] > 0
            else brentq(_excess, *NU_BOUNDS, args=(side,))
        )
    return FittedSkewedT(float(nu), mu, gamma, sigma)


def _excess(nu: float, side: float) -> float:
    return float(np.log(nu / 2) + 1 - digamma(nu / 2) - side)
