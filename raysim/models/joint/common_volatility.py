"""What the drivers' surprises say about each other's volatility.

When most assets move more than their own volatilities foretold, every driver's is too low. That
shows across many assets within a day or two, long before it can in one series. So each driver's
size and its slow component are multiplied by the exponential of a weighted sum of these:

    fast, slow   running means of the residuals' mean |u| / s, over its usual value, less 1
    market       ln of the market's size over its slow component, less its usual value
    own          ln of the driver's slow component over its usual size, less its usual value

The multipliers correct the state from which paths start, and so fade along a path. There,
`market_spillovers` stands in for them: a fall of the market raises every driver's size.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats
from raysim.factors.outliers import inlier_weights
from raysim.factors.rolling_regression import ewma_path
from raysim.volatility.components import ComponentParams, G

HALF_LIVES = (2.3, 28.0)
_LARGEST_SURPRISE = 3.7
_SIZES_PER_DEVIATION = 1.35
_FEW_ASSETS = 3  # with this many residuals, what they have in common counts half
# Of fast, slow, market and own: in the size, and in the slow component.
MARKET_WEIGHTS = ((0.32, 0.22, 0.0, -0.15), (0.45, 0.45, 0.0, -0.22))
RESIDUAL_WEIGHTS = ((0.48, 0.12, 0.11, -0.06), (0.28, 0.4, 0.09, -0.14))
_SPILLOVER = 0.7  # of the market's own response to the sign of its shock


class Components(NamedTuple):
    """The drivers' components on the eve of each day and after the last: (days + 1, drivers)."""

    sizes: Floats
    slow: Floats

    def times_exp(self, exponents: "Components") -> "Components":
        return Components(*(x * np.exp(y) for x, y in zip(self, exponents, strict=True)))


@dataclass(frozen=True, eq=False)
class CommonVolatility:
    surprises: Floats  # fast and slow
    usual_surprise: float
    usual_market: float
    usual_slow: Floats  # (drivers,), in logarithms
    responses: Floats  # (drivers,): 1, or 0 for a driver whose volatility is constant
    factor_count: int  # the drivers that are no residuals

    @classmethod
    def initial(cls, shocks: Floats, own: Components, responses: Floats, factor_count: int) -> Self:
        """The state before the first day of shocks (days, drivers)."""
        daily = _mean_surprises(shocks, own, factor_count)
        seen = ~np.isnan(shocks)
        return cls(
            surprises=np.zeros(len(HALF_LIVES)),
            usual_surprise=max(float(np.nanmean(daily)), 0.1) if np.isfinite(daily).any() else 1.0,
            usual_market=float(np.log(own.sizes[:, 0] / own.slow[:, 0]).mean()),
            usual_slow=(np.log(own.slow[:-1]) * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1),
            responses=responses,
            factor_count=factor_count,
        )

    def advance(self, shocks: Floats, own: Components) -> tuple[Components, Self]:
        """The exponents on the eve of each day and after the last, and the later state."""
        features, later = self.features(shocks, own)
        is_residual = np.minimum(np.arange(shocks.shape[1]), 1)
        weights = np.array([MARKET_WEIGHTS, RESIDUAL_WEIGHTS])[is_residual].T * self.responses
        own_level = np.log(own.slow) - self.usual_slow
        size, slow = (features @ weights[:3, k] + own_level * weights[3, k] for k in range(2))
        return Components(size, slow), later

    @property
    def coverage(self) -> float:
        residuals = len(self.responses) - self.factor_count
        return residuals / (residuals + _FEW_ASSETS)

    def features(self, shocks: Floats, own: Components) -> tuple[Floats, Self]:
        """fast, slow and market: (days + 1, 3)."""
        daily = _mean_surprises(shocks, own, self.factor_count) / self.usual_surprise - 1
        means = np.column_stack(
            [
                ewma_path(self.surprises[k : k + 1], daily[:, None], days)
                for k, days in enumerate(HALF_LIVES)
            ]
        )
        market = np.log(own.sizes[:, 0] / own.slow[:, 0]) - self.usual_market
        features = np.column_stack([self.coverage * means, market])
        return features, replace(self, surprises=means[-1].copy())


def market_spillovers(drivers: list[ComponentParams]) -> Floats:
    """The share of its size that each fast component gains when the market's innovation is −1.

    The market is the first. A driver whose volatility is constant has none.
    """
    market = drivers[0]
    response = max(market.coefficients[G], 0) / 2 * (market.shares @ market.multipliers)
    return np.array([0, *(_SPILLOVER * response * sum(x.gains) for x in drivers[1:])])


def _mean_surprises(shocks: Floats, own: Components, factor_count: int) -> Floats:
    """NaN on a day without a residual."""
    sizes = np.abs(shocks[:, factor_count:]) / own.sizes[:-1, factor_count:]
    weights = inlier_weights(sizes / _SIZES_PER_DEVIATION)
    total = (weights * np.fmin(sizes, _LARGEST_SURPRISE)).sum(axis=1)
    counts = weights.sum(axis=1)
    return total / np.where(counts > 0, counts, np.nan)
