"""Corrections to close-to-close volatility, from daily ranges and implied volatility.

Each signal is turned into a surprise: how far it lies from the model's volatility, against how far
it usually does. As in `common_volatility`, a weighted sum of the surprises corrects the state
from which paths start. A signal that is missing has no surprise, so its effect fades in days.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.rolling_regression import ewma_path
from raysim.models.joint.common_volatility import Components
from raysim.models.signals import MARKET, ImpliedVolatility

RANGE_HALF_LIVES = (1.5, 10.0)
_USUAL_RANGE_HALF_LIFE = 250
# This share of a return's own surprise is deducted, since the closes have shown it.
RETURN_SHARE = 0.65
_USUAL_RANGE, _USUAL_RETURN = 0.9, 0.74  # The starting values, as multiples of the volatility.
_LARGEST_SCORE = 3.5
# The weights are for the asset's fast and slow surprise, and their means over all assets: first in
# the size, then in the slow component. The latter go the other way, so that the effect is gone in
# ten days.
MARKET_RANGE_WEIGHTS = ((0.15, 0.1, 0.42, 0.0), (-0.45, -0.3, -0.8, 0.0))
RESIDUAL_RANGE_WEIGHTS = ((0.15, 0.15, 0.11, -0.13), (-0.12, 0.0, -0.15, 0.0))

PREMIUM_HALF_LIFE = 250
_CHANGE_HALF_LIFE = 2
_STALE_DECAY = 0.7  # A surprise decays by this factor on each day without a new value.
_TENORS = (30, 93)  # The tenors in calendar days of the level, and of the far end of the slope.
_LARGEST_SURPRISES = (0.8, 0.25, 0.3)
# The weights are for the level, its change and the slope of the term structure.
MARKET_IMPLIED_WEIGHTS = ((0.3, 0.4, -0.6), (0.15, 0.06, 0.0))
RESIDUAL_IMPLIED_WEIGHTS = ((0.07, 0.5, 0.08), (0.06, 0.26, 0.08))


class AssetVariances(NamedTuple):
    """The assets' return variances (days + 1, assets), before each day and after the last."""

    systematic: Floats
    residual: Floats
    market: Floats  # (days + 1,): the variances of the first driver

    @property
    def total(self) -> Floats:
        return np.maximum(self.systematic + self.residual, 1e-20)


@dataclass(frozen=True, eq=False)
class RangeSurprises:
    usual: Floats  # (2, assets): running means of the range and of |r|, over the volatility
    # (2, assets + 1): fast and slow; the last column is for the mean over the assets
    surprises: Floats
    coverage: Floats  # (assets,): a running share of days with a range

    @classmethod
    def initial(cls, assets: int) -> Self:
        usual = np.outer([_USUAL_RANGE, _USUAL_RETURN], np.ones(assets))
        return cls(usual, np.zeros((2, assets + 1)), np.zeros(assets))

    def advance(
        self, ranges: Floats | None, returns: Floats, variances: AssetVariances
    ) -> tuple[Floats, Floats, Self]:
        """Return running means of how far the daily high-low ranges exceed the model's volatility.

        They are fast and slow, for each asset and then for the assets' mean:
        (days + 1, 2, assets + 1). Also return each asset's running share of days that have a range,
        and the new state.
        """
        ranges = np.full_like(returns, np.nan) if ranges is None else ranges
        scores = np.sqrt(np.stack([ranges, returns**2], axis=1) / variances.total[:-1, None])
        seen = ~np.isnan(ranges + returns)
        scores = np.where(seen[:, None], np.minimum(scores, _LARGEST_SCORE), np.nan)
        usual = ewma_path(self.usual, scores, _USUAL_RANGE_HALF_LIFE)
        relative = np.nan_to_num(scores / np.maximum(usual[:-1], 0.1) - 1)
        daily = relative[:, 0] - RETURN_SHARE * relative[:, 1]
        daily = np.column_stack([daily, daily.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)])
        surprises = np.stack(
            [
                ewma_path(x, daily, days)
                for x, days in zip(self.surprises, RANGE_HALF_LIVES, strict=True)
            ],
            axis=1,
        )
        coverage = ewma_path(self.coverage, seen.astype(np.float64), RANGE_HALF_LIVES[1])
        later = replace(
            self,
            usual=usual[-1].copy(),
            surprises=surprises[-1].copy(),
            coverage=coverage[-1].copy(),
        )
        return surprises, coverage, later


def range_features(surprises: Floats, coverage: Floats, market: int) -> Floats:
    """Return the market's fast and slow range surprises, and then their means over all assets.

    A surprise is how far the daily high-low range exceeds what the model's volatility implies.
    Where the market's own column has no ranges, the mean stands in for them.
    """
    mean = surprises[..., -1]
    of_market = (
        surprises[..., market] + (1 - coverage[:, market, None]) * mean if market >= 0 else mean
    )
    return np.hstack([of_market, mean])


def range_exponents(
    surprises: Floats, coverage: Floats, market: int, residual_assets: Ints
) -> tuple[Components, Components]:
    """Return the log corrections that high-low ranges make to market and residual volatilities."""
    of_assets, mean = surprises[..., residual_assets], surprises[..., -1]
    return (
        Components(
            *(
                range_features(surprises, coverage, market) @ x
                for x in np.array(MARKET_RANGE_WEIGHTS)
            )
        ),
        Components(
            *(x[:2] @ of_assets + (mean @ x[2:])[:, None] for x in np.array(RESIDUAL_RANGE_WEIGHTS))
        ),
    )


@dataclass(frozen=True, eq=False)
class ImpliedSurprises:
    """Tracks how far one underlying's implied volatility departs from its usual behaviour.

    That covers its premium over the model's volatility, its recent change and its term structure.
    """

    asset: int  # The underlying's column, or MARKET.
    usual: Floats  # running means of ln(implied / model volatility), and of the slope
    weights: Floats  # The divisors of the running means, which start from zero.
    last: float  # ln of the last value; NaN if the last day had none
    surprises: Floats  # the level, its change and the slope

    @classmethod
    def initial(cls, asset: int) -> Self:
        return cls(asset, np.zeros(2), np.zeros(2), np.nan, np.zeros(3))

    def advance(self, levels: Floats, slopes: Floats, variances: Floats) -> tuple[Floats, Self]:
        """Return how unusual implied volatility's level, change and slope are, and the new state.

        The result is (days + 1, 3). levels and slopes come from `level_and_slope`, and variances
        are the model's after each day.
        """
        values = np.column_stack([levels - np.log(variances) / 2, slopes])
        usual = ewma_path(self.usual, values, PREMIUM_HALF_LIFE)
        weights = ewma_path(self.weights, 0 * values + 1, PREMIUM_HALF_LIFE)
        gaps = values - usual[1:] / np.maximum(weights[1:], 1e-12)
        steps = np.nan_to_num(np.diff(levels, prepend=self.last))
        surprises = np.empty((len(levels) + 1, 3))
        surprises[0] = self.surprises
        surprises[:, 1] = ewma_path(
            self.surprises[1:2], steps[:, None].clip(-0.5, 0.5), _CHANGE_HALF_LIFE
        )[:, 0]
        for day, gap in enumerate(gaps):
            surprises[day + 1, ::2] = np.where(
                np.isnan(gap), _STALE_DECAY * surprises[day, ::2], gap
            )
        later = replace(
            self,
            usual=usual[-1],
            weights=weights[-1],
            last=float(levels[-1]),
            surprises=surprises[-1],
        )
        return surprises.clip(np.negative(_LARGEST_SURPRISES), _LARGEST_SURPRISES), later


def level_and_slope(implied: ImpliedVolatility | None, days: int) -> tuple[Floats, Floats]:
    """Return the log implied volatility nearest 30 days, and its log slope to 3 months."""
    if implied is None:
        return np.full(days, np.nan), np.full(days, np.nan)
    near, far = (int(np.abs(np.log(implied.tenors / x)).argmin()) for x in _TENORS)
    levels = np.log(implied.values[:, near])
    return levels, np.log(implied.values[:, far]) - levels if far != near else levels * np.nan


def implied_features(surprises: dict[int, Floats], variances: AssetVariances) -> Floats:
    """Return how unusual the level, change and slope of the market's implied volatility are.

    It is a mean over the underlyings, weighted heavily towards those most like the market.
    """
    likeness = np.array(
        [
            np.ones_like(variances.market)
            if x == MARKET
            else variances.systematic[:, x] / variances.total[:, x]
            for x in surprises
        ]
    )
    weights = likeness**4 / np.maximum((likeness**4).sum(axis=0), 1e-20) * likeness.max(axis=0)
    return (weights[..., None] * np.array(list(surprises.values()))).sum(axis=0)


def implied_exponents(
    surprises: dict[int, Floats], variances: AssetVariances, residual_assets: Ints
) -> tuple[Components, Components]:
    """Return the log volatility corrections that implied volatility gives the market and residuals.

    An asset that has a series of its own responds to it as the market does to the market's.
    """
    of_market = implied_features(surprises, variances)
    market, residual = np.array(MARKET_IMPLIED_WEIGHTS), np.array(RESIDUAL_IMPLIED_WEIGHTS)
    residuals = np.repeat((residual @ of_market.T)[..., None], len(residual_assets), axis=-1)
    for place in np.flatnonzero(np.isin(residual_assets, list(surprises))):
        asset = int(residual_assets[place])
        share = variances.residual[:, asset] / variances.total[:, asset]
        residuals[..., place] += share * (market @ surprises[asset].T - residuals[..., place])
    return Components(*(market @ of_market.T)), Components(*residuals)
