"""The time and the cost of selling a position, and its bucket under Rule 22e-4.

A `size` is the position over one day's volume. Costs are fractions of the position's value.
"""

import numpy as np

from raysim.core.arrays import Floats, Ints

BUCKETS = ("highly liquid", "moderately liquid", "less liquid", "illiquid")
UNKNOWN = "unknown"
MOST_ILLIQUID = 0.15  # of the net asset value
_HIGHLY_LIQUID_DAYS = 3
_DAYS_IN_A_WEEK = 5  # the business days within seven calendar days
_ROUNDING = 1e-9


def square_root_cost(sizes: Floats, volatilities: Floats, impact: float) -> Floats:
    """Return the mean price impact after Tóth et al. (2011): two thirds of the final one."""
    return np.asarray(2 / 3 * impact * volatilities * np.sqrt(sizes))


def almgren_cost(
    sizes: Floats, volatilities: Floats, days: Floats, turnover_days: Floats
) -> Floats:
    """Return half the permanent impact plus the temporary one, after Almgren et al. (2005).

    `turnover_days` is the shares outstanding over one day's volume.
    """
    permanent = 0.314 * volatilities * sizes * turnover_days**0.25
    return np.asarray(permanent / 2 + 0.142 * volatilities * (sizes / days) ** 0.6)


def buckets(days: Floats, settlement_days: int) -> np.ndarray:
    """Return the first bucket that each sale meets. A sale of NaN days is unknown."""
    sold = np.maximum(np.ceil(days - _ROUNDING), 1)
    settled = np.where(days == 0, 0, sold + settlement_days)
    tests = (
        np.isnan(days),
        settled <= _HIGHLY_LIQUID_DAYS,
        settled <= _DAYS_IN_A_WEEK,
        sold <= _DAYS_IN_A_WEEK,
    )
    return np.select(tests, [UNKNOWN, *BUCKETS[:3]], BUCKETS[3]).astype(object)


def share_sold(values: Floats, days: Floats, by_day: Ints) -> Floats:
    """Return the share of the gross value that is sold by each day. NaN is never sold."""
    with np.errstate(divide="ignore"):
        sold = np.nan_to_num(np.minimum(by_day[:, None] / days, 1))
    return np.asarray(sold @ np.abs(values) / (np.abs(values).sum() or 1.0))
