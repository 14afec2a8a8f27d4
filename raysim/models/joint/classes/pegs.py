"""Find pegged currencies, and make their paths revert to the middle of the band.

A level that closes a share of its gap each day has changes that are an ARMA(1,1), with a = 1 − that
share and b = −1. Its mean is then the pull toward the middle.
"""

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.volatility.arma import Arma

_FEWEST_DAYS = 500
_WIDEST_BAND = 0.03  # from the lowest level to the highest
_LEAST_SPEED, _MOST_SPEED = 0.003, 0.5


def with_pegs(arma: Arma, shocks: Floats, is_currency: Bools) -> Arma:
    """Return the ARMA means, with reversion for each currency's driver that has kept to a band.

    shocks is (days, drivers). A currency that is pegged to another than the base is linked to that
    one, if the data have it, and its driver is then the spread between them.
    """
    a, b, means = arma.a.copy(), arma.b.copy(), arma.means.copy()
    for d in np.flatnonzero(is_currency):
        moves = shocks[~np.isnan(shocks[:, d]), d]
        levels = moves.cumsum()
        if len(moves) < _FEWEST_DAYS or not 0 < np.ptp(levels) < _WIDEST_BAND:
            continue
        # At this speed the paths stray as far from the middle as the history has.
        speed = np.clip(np.mean(moves**2) / (2 * levels.var()), _LEAST_SPEED, _MOST_SPEED)
        a[d], b[d], means[d] = 1 - speed, -1, speed * levels.mean()
    return Arma(a, b, means)


def is_pegged(arma: Arma) -> Bools:
    return np.asarray(arma.b == -1)
