"""The autocorrelation of daily changes in rates and spreads."""

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.volatility.arma import Arma
from raysim.volatility.ewma import ewma_variances

_HALF_LIFE = 250
# This is the rounding variance of two quotes to 1bp: a node's and its parent's.
_ROUNDING_VARIANCE = 2 * 1e-4**2 / 12
_FEWEST_DAYS = 100
_LARGEST_SCORE = 4.0
_MOST_REVERSED, _MOST_CONTINUED = -0.8, 0.5
_TREND_DECAY, _LARGEST_SHARE = 0.85, 0.7
_TREND_PRIOR = 4.0  # This is the precision of a prior of no trend.


def with_autocorrelation(arma: Arma, shocks: Floats, chosen: Bools) -> Arma:
    """Return the ARMA means with a lag-1 autocorrelation fitted to each chosen series of shocks.

    shocks is (days, series). The rounding of a quote reverses the next day, which is an MA(1). The
    spreads of bonds that seldom trade go on moving, which is an AR(1). Either changes the ten-day
    risk by much.
    """
    a, b = arma.a.copy(), arma.b.copy()
    for d in np.flatnonzero(chosen):
        rho = _autocorrelation(shocks[~np.isnan(shocks[:, d]), d])
        reversal = 2 * rho / (1 + np.sqrt(max(1 - 4 * rho**2, 0)))
        a[d], b[d] = (
            (min(rho, _MOST_CONTINUED), 0) if rho > 0 else (0, max(reversal, _MOST_REVERSED))
        )
    return Arma(a, b, arma.means)


def with_trends(arma: Arma, shocks: Floats, chosen: Bools) -> Arma:
    """Return the ARMA means with each chosen series following a running mean of its own changes.

    Credit spreads go on widening for weeks, which a first autocorrelation alone misses. A series
    keeps the mean that it has unless the trend adds more to its risk over the long run.
    """
    a, b = arma.a.copy(), arma.b.copy()
    for d in np.flatnonzero(chosen):
        share = _trend_share(shocks[~np.isnan(shocks[:, d]), d])
        if 1 / (1 - share) > max((1 + b[d]) / (1 - a[d]), 1):
            a[d], b[d] = _TREND_DECAY + (1 - _TREND_DECAY) * share, -_TREND_DECAY
    return Arma(a, b, arma.means)


def _trend_share(shocks: Floats) -> float:
    """Return the share of the running mean of past changes that the next change repeats."""
    from scipy.signal import lfilter

    if len(shocks) < _FEWEST_DAYS:
        return 0.0
    deviations = np.sqrt(ewma_variances(shocks, 0.97)[:-1] + 0.1 * np.mean(shocks**2))
    shocks = shocks.clip(-_LARGEST_SCORE * deviations, _LARGEST_SCORE * deviations)
    trends = lfilter([0, 1 - _TREND_DECAY], [1, -_TREND_DECAY], shocks) / deviations
    share = trends @ (shocks / deviations) / (trends @ trends + _TREND_PRIOR)
    return float(np.clip(share, 0, _LARGEST_SHARE))


def _autocorrelation(shocks: Floats) -> float:
    """Estimate the lag-1 autocorrelation, weighted to recent days and shrunk by its sampling noise.

    Negative autocorrelation is capped at what rounding to 1bp explains, so it fades as volatility
    rises.
    """
    if len(shocks) < _FEWEST_DAYS:
        return 0.0
    variances = ewma_variances(shocks, 0.97)[:-1] + 0.1 * np.mean(shocks**2)
    scores = (shocks / np.sqrt(variances)).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    weights = 0.5 ** (np.arange(len(scores) - 1)[::-1] / _HALF_LIFE)
    rho = weights @ (scores[1:] * scores[:-1]) / (weights @ scores[1:] ** 2)
    noise = 4 * (weights @ weights) / weights.sum() ** 2
    most_reversed = _ROUNDING_VARIANCE / max(ewma_variances(shocks, 0.94)[-1], _ROUNDING_VARIANCE)
    return float(max(rho * rho**2 / (rho**2 + noise), -most_reversed))
