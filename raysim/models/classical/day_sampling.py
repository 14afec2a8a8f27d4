"""Choose the past days that make up each historical scenario, and the scale of their moves.

Instruments are repriced on these days, so that an option keeps its convexity and its expiry.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.classical.univariate import BookReturns, ConditionalVolatilityForecast


class SampledDays(NamedTuple):
    days: Ints  # (paths, horizon)
    scales: Floats
    is_random: bool = False


# The arguments are the number of days that a forecast may see, and its horizon.
DaySampler = Callable[[int, int], SampledDays]


def consecutive_days(lookback: int, origin: int, horizon: int) -> SampledDays:
    days = np.arange(origin - lookback, origin - horizon + 1)[:, None] + np.arange(horizon)
    return SampledDays(days, np.ones(days.shape))


def filtered_days(
    book: BookReturns, forecast: ConditionalVolatilityForecast, origin: int, horizon: int
) -> SampledDays:
    """Sample days for filtered historical simulation, rescaled to the book's current volatility.

    Each day's scale is the book's volatility on the path, over its volatility on that day.
    """
    assert forecast.garch is not None
    pool, (omega, a, g, b) = np.arange(1, book.in_sample_days), forecast.garch
    then = np.maximum(forecast.variances, max(1e-2 * book.in_sample.var(), 1e-300))
    days = pool[:, None]
    if horizon > 1:
        days = np.random.default_rng(forecast.size.seed).choice(
            pool, (forecast.size.paths, horizon)
        )
    scales, variances = np.ones(days.shape), np.full(len(days), forecast.variances[origin])
    for step in range(horizon * bool(forecast.variances[origin])):
        scales[:, step] = np.sqrt(variances / then[days[:, step]])
        shocks = scales[:, step] * (book.returns[days[:, step]] - forecast.mean)
        variances = omega + (a + g * (shocks < 0)) * shocks**2 + b * variances
    return SampledDays(days, scales, horizon > 1)
