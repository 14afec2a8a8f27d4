"""The shape of a volatility surface, which eight factors give.

For a strike K, a forward F and a life of T years,

    ln σ = L(T) + S(T)·u + C·u²,    u = 4·tanh(x/4),    x = ln(K/F) / (exp(L(T))·√T)

The level L and the skew S are linear in ln T between their nodes, and flat outside them. x counts
standard deviations from the forward, so one shape suits both calm and crisis.
"""

import numpy as np

from raysim.core.arrays import Floats

LEVEL_DAYS, SKEW_DAYS = (10, 30, 91, 365), (10, 30, 182)
LEVELS, SKEWS, CURVATURE, FACTORS = slice(0, 4), slice(4, 7), 7, 8  # places among the factors
FARTHEST = 4.0  # the limit of u
# Beyond these two limits, a surface tends to have butterfly and calendar arbitrage. The curvature
# is at most MOST_CURVATURE − CURVATURE_PER_SKEW·|S|, and a level is at most so far below the last.
MOST_CURVATURE, CURVATURE_PER_SKEW = 0.065, 0.22
LARGEST_FALLS = tuple((0.4 * np.diff(np.log(LEVEL_DAYS))).tolist())
_DAYS_A_YEAR = 365
_INVERSIONS = 8


def node_places(days: Floats, nodes: tuple[int, ...]) -> Floats:
    """Return each life's place among the nodes, where a fraction mixes two neighbours."""
    return np.interp(np.log(np.maximum(days, 1)), np.log(nodes), np.arange(len(nodes)))


def node_weights(days: Floats, nodes: tuple[int, ...]) -> Floats:
    """Return the weight of each node at each life, as (lives, nodes)."""
    return np.maximum(1 - np.abs(node_places(days, nodes)[:, None] - np.arange(len(nodes))), 0)


def without_inversion(factors: Floats) -> Floats:
    """Return the factors (8, ...) with no level so far below the last that variance would fall."""
    factors = factors.copy()
    for node, fall in enumerate(LARGEST_FALLS, start=1):
        factors[node] = np.maximum(factors[node], factors[node - 1] - fall)
    return factors


def terms_at(factors: Floats, days: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the level, the skew and the curvature at each life, for one surface."""
    level = node_weights(days, LEVEL_DAYS) @ without_inversion(factors)[LEVELS]
    skew = node_weights(days, SKEW_DAYS) @ factors[SKEWS]
    cap = MOST_CURVATURE - CURVATURE_PER_SKEW * np.abs(skew)
    return level, skew, np.minimum(factors[CURVATURE], cap)


def distances(log_strikes: Floats, days: Floats, levels: Floats) -> Floats:
    """Return u, the bounded number of standard deviations from the forward to each strike.

    `log_strikes` are the logarithms of the strikes over the forward.
    """
    deviations = np.exp(levels) * np.sqrt(np.maximum(days, 1e-9) / _DAYS_A_YEAR)
    return FARTHEST * np.tanh(log_strikes / deviations / FARTHEST)


def log_vols(factors: Floats, log_strikes: Floats, days: Floats) -> Floats:
    """Return the logarithm of the surface's volatility at each strike and life."""
    level, skew, curvature = terms_at(factors, days)
    u = distances(log_strikes, days, level)
    return level + u * (skew + u * curvature)


def level_shifts(factors: Floats, log_strikes: Floats, days: Floats, vols: Floats) -> Floats:
    """Return how far the surface must be shifted to pass through each option's volatility."""
    level, skew, curvature = terms_at(factors, days)
    shifted = wanted = np.log(vols)
    for _ in range(_INVERSIONS):
        u = distances(log_strikes, days, shifted)
        shifted = wanted - u * (skew + u * curvature)
    return shifted - level
