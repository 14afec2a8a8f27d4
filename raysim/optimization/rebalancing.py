"""Hold weights through history, and trim them between optimisations."""

import numpy as np

from raysim.core.arrays import Floats

_COUNTED_FROM = 0.001  # A smaller weight does not count as a position.
_SHARE = 0.05  # This share of the positions is trimmed at each end of the ranking.


def drifted_weights(weights: Floats, returns: Floats) -> Floats:
    """Return the weights after a day's returns. The uninvested rest is cash at zero return."""
    growth = 1 + weights @ returns
    return weights * (1 + returns) / growth if growth > 0 else 0 * weights


def trimmed_weights(
    weights: Floats, marginals: Floats, amount: float, low: Floats, high: Floats
) -> Floats:
    """Move this much weight from the highest marginal risks to the lowest (Lu, 2013).

    No position is sold below zero, or taken beyond its bounds; the amount shrinks instead.
    """
    positions = np.flatnonzero(weights > _COUNTED_FROM)
    if len(positions) < 2:
        return weights
    ranked = positions[np.argsort(marginals[positions], kind="stable")]
    count = max(1, round(_SHARE * len(positions)))
    bought, sold = ranked[:count], ranked[-count:]

    def split(chosen: np.ndarray) -> Floats:
        chosen_marginals = marginals[chosen]
        return (
            chosen_marginals / chosen_marginals.sum()
            if (chosen_marginals > 0).all() or (chosen_marginals < 0).all()
            else np.full(count, 1 / count)
        )

    sales = np.minimum(amount * split(sold), (weights - np.maximum(low, 0))[sold].clip(0))
    purchases = np.minimum(sales.sum() * split(bought), (high - weights)[bought].clip(0))
    result = weights.copy()
    result[bought] += purchases
    result[sold] -= sales * purchases.sum() / max(sales.sum(), 1e-300)
    return result
