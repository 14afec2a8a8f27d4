"""Second-order risk: how far an optimum's volatility exceeds its estimate (Shepard, 2009).

An optimiser leans towards whatever its estimates happen to understate. The more directions it is
free to move in, and the fewer days the estimates rest on, the more of that it finds.
"""

import numpy as np

from raysim.core.arrays import Floats

# Dimensions are capped at this share of the days, near which the multiplier has no limit.
_MOST_USED = 0.9


def effective_days(day_weights: Floats) -> float:
    """Return the effective sample size: how many equal days would give as steady a mean."""
    return float(day_weights.sum() ** 2 / (day_weights @ day_weights))


def covariance_multiplier(dimensions: float, day_weights: Floats) -> float:
    """Return an optimum's true over estimated volatility, due to errors in a weighted covariance.

    With T equally weighted days and N dimensions, that is 1 / (1 − N/T).

    The optimum is a weighted regression in N dimensions. A day of weight p has the leverage
    h = p / (p + λ), where λ makes the leverages add up to N, and shows 1 − h of the return that it
    would have had if it had been left out.
    """
    from scipy.optimize import brentq

    shares = day_weights[day_weights > 1e-12 * day_weights.max()] / day_weights.sum()
    if (dimensions := min(dimensions, _MOST_USED * len(shares))) < 1e-6:
        return 1.0

    def leverages(log_lambda: float) -> Floats:
        return np.asarray(shares / (shares + np.exp(log_lambda)))

    solved = leverages(brentq(lambda x: leverages(x).sum() - dimensions, -80, 20))
    return float(shares @ (1 - solved) ** 2) ** -0.5


def exposure_multiplier(
    dimensions: float, days: float, weights: Floats, exposures: Floats, root: Floats
) -> float:
    """Return an optimum's true over estimated volatility, due to errors in regressed exposures.

    With N dimensions and T days, the optimum's true exposures are 1 + N/T times its estimated ones.
    That raises only the factors' part of its variance, so a book that is neutral to them gets 1.
    """
    if not (variance := float(np.sum((root @ weights) ** 2))) > 0:
        return 1.0
    exposed = exposures @ np.linalg.lstsq(exposures, weights)[0]
    share = min(float(np.sum((root @ exposed) ** 2)) / variance, 1.0)
    return float(np.sqrt(1 - share + share * (1 + dimensions / days) ** 2))
