"""The asset classes, and how the volatility of each behaves.

The priors are the means of fits with wide priors: to Treasuries up to 2012, to the euro curve and
to spreads up to 2016, to six currencies up to 2014, and to oil, gas and gold up to 2007. Rates
and commodities then got more lasting volatility, which forecast better on those data.
"""

from typing import NamedTuple

from raysim.models.settings import AssetClass
from raysim.volatility.component_estimation import (
    RESIDUAL_PRIOR,
    RESIDUAL_SPREAD,
    Coordinates,
    Prior,
)


class ClassDynamics(NamedTuple):
    """How the drivers of one asset class behave."""

    prior: Prior | None = None  # None is that of stocks and their indices.
    # The share of a stock's response, in volatility, to the stock market's falls and surprises.
    equity_response: float = 1.0
    # The prior deviation of ln(a weekday's volatility ÷ the mean), and of the first Friday's.
    weekday_spread: float = 0.0
    first_friday_spread: float = 0.0
    has_weekday_means: bool = (
        False  # An implied volatility falls before a weekend, and rises after.
    )
    # A market's mean is shrunk toward this ratio of its yearly return to its volatility.
    sharpe_ratio: float = 0.35
    # On a path, volatility above a multiple of its usual level feeds back less. The first multiple
    # is for the first ten days, and the second for the rest.
    damped_above: tuple[float, float] = (3.0, 1.6)
    keeps_trending: bool = False  # Its changes follow those of the last weeks.


_WIDE = Coordinates(0.45, 0.35, 0.2, 0.3, 0.25, 0.15, 0.2, 0.35, 0.5, 0.3)

CLASS_DYNAMICS: dict[AssetClass, ClassDynamics] = {
    "equity": ClassDynamics(sharpe_ratio=0.5),
    "rates": ClassDynamics(
        Prior(Coordinates(1.1, 2.7, 0.0, 1.4, 3.6, 1.6, 0.23, 0.9, -4.0, 0.8), _WIDE),
        equity_response=0.3,
        weekday_spread=0.07,
        first_friday_spread=0.15,
        damped_above=(4.0, 3.0),
    ),
    "credit": ClassDynamics(
        Prior(Coordinates(1.1, 1.6, -0.25, 1.2, 3.8, 1.7, 0.21, 1.3, -4.2, 0.7), _WIDE),
        damped_above=(6.0, 3.0),
        keeps_trending=True,
    ),
    "currency": ClassDynamics(
        Prior(Coordinates(0.2, 1.9, 0.0, 1.3, 3.6, 1.55, 0.25, 0.65, -3.8, 1.1), _WIDE),
        equity_response=0.5,
        weekday_spread=0.05,
        first_friday_spread=0.05,
        sharpe_ratio=0.0,
    ),
    "commodity": ClassDynamics(
        Prior(Coordinates(0.6, 2.4, 0.0, 1.6, 3.5, 1.6, 0.24, 0.7, -3.6, 1.1), _WIDE),
        equity_response=0.5,
        weekday_spread=0.07,
        first_friday_spread=0.07,
        sharpe_ratio=0.0,
    ),
    "volatility": ClassDynamics(
        Prior(Coordinates(0.3, 0.7, -0.3, 1.3, 3.6, 1.55, 0.25, 0.45, -3.5, 1.1), _WIDE),
        equity_response=0.3,
        weekday_spread=0.05,
        has_weekday_means=True,
        damped_above=(2.0, 1.5),
    ),
    "other": ClassDynamics(
        Prior(RESIDUAL_PRIOR._replace(ratio=0.9), RESIDUAL_SPREAD._replace(ratio=0.4)),
        equity_response=0.5,
        weekday_spread=0.05,
        first_friday_spread=0.07,
    ),
}
