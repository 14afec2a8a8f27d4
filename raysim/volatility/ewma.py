"""Exponentially weighted variance around a mean of zero."""

from typing import Literal

import numpy as np

from raysim.core.arrays import Floats

_DECAYS = np.arange(70, 99) / 100
_SEED_DAYS = 30


def ewma_variances(returns: Floats, decay: float, start: float | None = None) -> Floats:
    """Return the EWMA variances h[t+1] = decay·h[t] + (1 − decay)·r[t]², up to the next day's.

    h[0] is start, or else the mean square of the first 30 returns.
    """
    from scipy.signal import lfilter

    start = float(np.mean(returns[:_SEED_DAYS] ** 2)) if start is None else start
    later, _ = lfilter([1 - decay], [1, -decay], returns**2, zi=[decay * start])
    return np.concatenate([[start], later])


def ewma_weights(days: int, decay: float) -> Floats:
    """Return the weight of each day's squared return in the next day's EWMA variance."""
    seed = np.arange(days) < _SEED_DAYS
    return (1 - decay) * decay ** np.arange(days)[::-1] + decay**days * seed / seed.sum()


def best_decay(
    returns: Floats, criterion: Literal["mse", "likelihood"], start: float | None = None
) -> float:
    """Return the decay, from 0.70 to 0.98, whose variances best forecast the squared returns."""
    squares = returns**2
    variances = np.array([ewma_variances(returns, decay, start)[:-1] for decay in _DECAYS])
    variances = np.maximum(variances, 1e-6 * squares.mean())
    errors = (
        (squares - variances) ** 2
        if criterion == "mse"
        else np.log(variances) + squares / variances
    )
    return float(_DECAYS[errors.sum(axis=1).argmin()])
