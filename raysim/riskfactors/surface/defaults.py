"""How a surface looks and moves where no chains tell it. The figures are the S&P 500's.

With x the move in the logarithm of a 30-day index such as VIX, and z the day's return over its
recent volatility, each of the eight factors changes by β·x + γ·z + noise.
"""

import numpy as np

from raysim.core.arrays import Floats
from raysim.riskfactors.surface.shape import FACTORS, LEVELS, SKEWS

START = np.array(
    [-0.12, -0.12, -0.06, -0.01, -0.15, -0.17, -0.20, 0.011]
)  # Levels are less ln VIX.
BETAS = np.array([1.24, 0.94, 0.46, 0.25, -0.090, -0.041, -0.018, -0.016])
GAMMAS = np.array([-0.004, -0.009, -0.014, -0.009, -0.017, -0.004, 0.003, -0.002])
NOISES = np.array([0.037, 0.016, 0.013, 0.014, 0.021, 0.009, 0.007, 0.003])
FADING = 0.05  # the share of a move that is lost in a day
_NEIGHBOURS = (0.4, 0.4, 0.4, 0.0, 0.2, 0.2, 0.0)  # the correlation of each noise with the next
_FLAT_CURVATURE = 0.02  # A smile without skew has about this much.


def start(lean: float) -> Floats:
    """Return the surface of an underlying whose skew is this share of a stock index's."""
    factors = lean * START
    factors[LEVELS] -= factors[1]
    factors[-1] += (1 - lean) * _FLAT_CURVATURE
    return factors


def betas(lean: float) -> Floats:
    """Return each factor's response to the 30-day index, for an underlying with so much skew."""
    return np.where(np.arange(FACTORS) < SKEWS.start, BETAS, lean * BETAS)


def typical_moves(index_moves: Floats, scores: Floats, lean: float, normals: Floats) -> Floats:
    """Return the factors' cumulative moves (days, 8) after these daily changes of an index.

    `scores` are the returns over their recent volatility, and `normals` (days, 8) make the noise.
    """
    from scipy.signal import lfilter

    noises = normals.copy()
    for k, correlation in enumerate(_NEIGHBOURS, start=1):
        noises[:, k] = correlation * noises[:, k - 1] + np.sqrt(1 - correlation**2) * noises[:, k]
    changes = np.outer(index_moves, betas(lean)) + lean * np.outer(scores, GAMMAS) + NOISES * noises
    return np.asarray(lfilter([1.0], [1, FADING - 1], changes, axis=0))
