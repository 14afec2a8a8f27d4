"""Turn trades in money into whole numbers of shares."""

import numpy as np

from raysim.core.arrays import Floats

_ROUNDING = 1e-6  # This is a fraction of one share.


def whole_shares(present: Floats, wanted: Floats, prices: Floats) -> Floats:
    """Return the trades, in whole shares, that take positions from present to wanted values.

    Each is the nearest whole number, but none turns a long into a short or the reverse unless that
    is wanted, and together they cost no more than the exact trades. A missing price gives NaN.
    """
    prices = np.where(prices > 0, prices, np.nan)
    present_shares, exact = present / prices, (wanted - present) / prices
    least = np.where(
        (wanted >= 0) & (present_shares >= 0), np.ceil(-present_shares - _ROUNDING), -np.inf
    )
    most = np.where(
        (wanted <= 0) & (present_shares <= 0), np.floor(-present_shares + _ROUNDING), np.inf
    )
    shares = np.rint(exact).clip(least, most)
    excess = np.nansum((shares - exact) * prices)
    for asset in np.argsort(exact - shares):
        # The positions that were rounded up furthest come first.
        is_rounded_up = shares[asset] - exact[asset] > _ROUNDING
        if excess > _ROUNDING and is_rounded_up and shares[asset] > least[asset]:
            shares[asset], excess = shares[asset] - 1, excess - prices[asset]
    return np.asarray(shares + 0.0)
