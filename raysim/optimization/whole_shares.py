"""Turn trades in money into whole numbers of shares."""

import numpy as np

from raysim.core.arrays import Floats

_ROUNDING = 1e-6  # of a share


def whole_shares(present: Floats, wanted: Floats, prices: Floats) -> Floats:
    """The shares to buy, from the money held and wanted in each asset. NaN without a price.

    Each is the nearest whole number, but none turns a long into a short or the reverse unless that
    is wanted, and together they cost no more than the exact trades.
    """
    prices = np.where(prices > 0, prices, np.nan)
    held, exact = present / prices, (wanted - present) / prices
    least = np.where((wanted >= 0) & (held >= 0), np.ceil(-held - _ROUNDING), -np.inf)
    most = np.where((wanted <= 0) & (held <= 0), np.floor(-held + _ROUNDING), np.inf)
    shares = np.rint(exact).clip(least, most)
    excess = np.nansum((shares - exact) * prices)
    for asset in np.argsort(exact - shares):  # the furthest rounded up first
        is_rounded_up = shares[asset] - exact[asset] > _ROUNDING
        if excess > _ROUNDING and is_rounded_up and shares[asset] > least[asset]:
            shares[asset], excess = shares[asset] - 1, excess - prices[asset]
    return np.asarray(shares + 0.0)
