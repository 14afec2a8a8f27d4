"""Scores that rank forecasts, lower being better, and whether a lead is more than luck."""

import math

import numpy as np
from scipy import special

from raysim.core.arrays import Floats

_RESAMPLES = 1000


def quantile_score(loss: Floats, var: Floats, confidence: float | Floats) -> Floats:
    """Return the pinball loss (c − 1[L ≤ VaR])·(L − VaR), least for the true quantile."""
    return (confidence - (loss <= var)) * (loss - var)


def fz0(loss: Floats, var: Floats, es: Floats, confidence: float | Floats) -> Floats:
    """Return the FZ0 score of VaR and ES (Patton, Ziegel and Chen, 2019), if ES > 0."""
    es = np.where(es > 0, es, np.nan)
    return np.maximum(loss - var, 0) / ((1 - confidence) * es) + var / es + np.log(es) - 1


def _hac_lags(count: int, overlap: int) -> int:
    """Return the number of lags over which a score may be autocorrelated."""
    return min(count - 1, overlap - 1 + math.ceil(count ** (1 / 3)))


def diebold_mariano(differences: Floats, overlap: int = 1) -> tuple[float, float]:
    """Return the Diebold-Mariano t, with Newey-West variance, and its two-sided p-value."""
    count, centred = len(differences), differences - differences.mean()
    lags = _hac_lags(count, 2 * overlap - 1)
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if variance <= 0:
        return math.nan, math.nan
    statistic = float(differences.sum() / math.sqrt(variance))
    return statistic, float(2 * special.ndtr(-abs(statistic)))


def confidence_set(scores: Floats, overlap: int = 1) -> Floats:
    """Return each model's p-value in the model confidence set of Hansen, Lunde and Nason (2011).

    It uses their range statistic and a circular block bootstrap of scores (days, models).
    """
    count, models = scores.shape
    p_values = np.ones(models)
    if models == 1:
        return p_values
    block = _hac_lags(count, 2 * overlap - 1) + 1
    means = scores.mean(axis=0)
    running = np.cumsum(np.vstack([np.zeros(models), scores, scores[:block]]) - means, axis=0)
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // block)))
    resampled = (running[block:] - running[:-block])[starts].mean(axis=1) / block

    noise = resampled[:, :, None] - resampled[:, None, :]
    errors = np.maximum(np.sqrt((noise**2).mean(axis=0)), 1e-300)
    behind, noise = (means[:, None] - means) / errors, noise / errors
    left, highest = list(range(models)), 0.0
    while len(left) > 1:
        worst = behind[np.ix_(left, left)].max(axis=1)
        by_luck = noise[:, left][:, :, left].max(axis=(1, 2))
        highest = max(highest, float(np.mean(by_luck >= worst.max())))
        p_values[left.pop(int(worst.argmax()))] = highest
    return p_values
