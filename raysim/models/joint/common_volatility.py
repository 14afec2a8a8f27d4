"""What the drivers' surprises say about each other's volatility.

When most assets move more than their own volatilities foretold, every driver's is too low. That
shows across many assets within a day or two, long before it can in one series. So each driver's
size and its slow component are multiplied by the exponential of a weighted sum of these:

    fast, slow   running means of the residuals' mean |u| / s, over its usual value, less 1
    market       ln of the market's size over its slow component, less its usual value
    level        ln of the driver's slow component over its usual size, less its usual value

The multipliers correct the state from which paths start, and so fade along a path. There,
`market_spillovers` stands in for them: a fall of the market raises every driver's size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.outliers import inlier_weights
from raysim.factors.rolling_regression import ewma_path
from raysim.volatility.components import ComponentParams, G

HALF_LIVES = (2.3, 28.0)
_LARGEST_SURPRISE = 3.7
_SIZES_PER_DEVIATION = 1.35
_FEW_ASSETS = 3  # With this many residuals, their common volatility gets half weight.
# The weights are for fast, slow, market and level: first in the size, then in the slow component.
MARKET_WEIGHTS = ((0.32, 0.22, 0.0, -0.15), (0.45, 0.45, 0.0, -0.22))
RESIDUAL_WEIGHTS = ((0.48, 0.12, 0.11, -0.06), (0.28, 0.4, 0.09, -0.14))
_CRISIS = (3.0, 7.0)  # multiples of its usual size at which a market enters one, and is fully in it
_SPILLOVER = 0.7  # This is a share of the market's own response to the sign of its shock.


class Components(NamedTuple):
    """Each series' expected absolute shock under a component GARCH, and its long-run part.

    Both are (days + 1, series), before each day and after the last.
    """

    sizes: Floats
    slow: Floats


class Sharing(NamedTuple):
    """Which drivers share their surprises with which."""

    apart: Ints  # These do not share the stocks'.
    rates: Ints  # the nodes of curves, in a model without asset classes
    groups: Sequence[Ints] = ()  # the drivers of each asset class but equity
    equity_responses: Floats | None = None  # the part of the stocks' correction that each takes

    @classmethod
    def by_class(cls, groups: Sequence[Ints], equity_responses: Floats) -> Self:
        nothing = np.zeros(0, dtype=np.int64)
        return cls(np.sort(np.concatenate([nothing, *groups])), nothing, groups, equity_responses)


@dataclass(frozen=True, eq=False)
class GroupSurprises:
    """Fast and slow running means of how far a group's moves exceed their forecast size.

    They are averaged over drivers whose volatilities move together, such as a curve's nodes.
    """

    drivers: Ints
    surprises: Floats
    usual_surprise: float

    @classmethod
    def initial(cls, shocks: Floats, components: Components, drivers: Ints) -> Self:
        return cls(
            drivers, np.zeros(len(HALF_LIVES)), _usual(_mean_surprises(shocks, components, drivers))
        )

    def advance(self, shocks: Floats, components: Components) -> tuple[Floats, Self]:
        daily = _mean_surprises(shocks, components, self.drivers) / self.usual_surprise - 1
        means, count = _running_means(self.surprises, daily), len(self.drivers)
        return count / (count + _FEW_ASSETS) * means, replace(self, surprises=means[-1].copy())


@dataclass(frozen=True, eq=False)
class CommonVolatility:
    surprises: Floats  # The fast and the slow surprise.
    usual_surprise: float
    usual_market: float
    usual_slow: Floats  # (drivers,), in logarithms
    responses: Floats  # (drivers,): 1, or 0 for a driver whose volatility is constant
    factor_count: int  # This counts the drivers that are not residuals.
    # These drivers, of rates and the like, are left out of fast and slow.
    apart: tuple[int, ...] = ()
    rates: GroupSurprises | None = None
    groups: tuple[GroupSurprises, ...] = ()  # This and the next are as in `Sharing`.
    equity_responses: Floats | None = None

    @classmethod
    def initial(
        cls,
        shocks: Floats,
        components: Components,
        responses: Floats,
        factor_count: int,
        sharing: Sharing,
    ) -> Self:
        """Return the state before the first day of shocks (days, series)."""
        apart, rates = sharing.apart, sharing.rates
        daily = _mean_surprises(shocks, components, _prices(len(responses), factor_count, apart))
        seen = ~np.isnan(shocks)
        return cls(
            surprises=np.zeros(len(HALF_LIVES)),
            usual_surprise=_usual(daily),
            usual_market=float(np.log(components.sizes[:, 0] / components.slow[:, 0]).mean()),
            usual_slow=(np.log(components.slow[:-1]) * seen).sum(axis=0)
            / np.maximum(seen.sum(axis=0), 1),
            responses=responses,
            factor_count=factor_count,
            apart=tuple(apart.tolist()),
            rates=GroupSurprises.initial(shocks, components, rates) if len(rates) else None,
            groups=tuple(GroupSurprises.initial(shocks, components, x) for x in sharing.groups),
            equity_responses=sharing.equity_responses,
        )

    def advance(self, shocks: Floats, components: Components) -> tuple[Components, Self]:
        """Return each day's log corrections to the volatilities, and the state after these days.

        A correction is positive when many series have lately moved more than was forecast.
        """
        features, later = self.features(shocks, components)
        is_residual = np.minimum(np.arange(shocks.shape[1]), 1)
        weights = np.array([MARKET_WEIGHTS, RESIDUAL_WEIGHTS])[is_residual].T * self.responses
        slow_level = np.log(components.slow) - self.usual_slow
        size, slow = (features @ weights[:3, k] + slow_level * weights[3, k] for k in range(2))
        apart = list(self.apart)
        for k, exponents in enumerate((size, slow)):
            exponents[:, apart] = slow_level[:, apart] * weights[3, k, apart]
            if self.equity_responses is not None and 0 not in apart:
                of_stocks = features @ weights[:3, k, apart]
                exponents[:, apart] += self.equity_responses[apart] * of_stocks

        if self.equity_responses is not None:
            # A market that is already in a crisis has little to learn from its members' surprises.
            excess = np.log(components.sizes[:, 0]) - self.usual_slow[0]
            kept = np.interp(excess, np.log(_CRISIS), (1, 0))
            for exponents in (size, slow):
                exponents[:, 0] = np.minimum(exponents[:, 0], kept * exponents[:, 0])

        def with_surprises(group: GroupSurprises) -> GroupSurprises:
            means, later_group = group.advance(shocks, components)
            for k, exponents in enumerate((size, slow)):
                exponents[:, group.drivers] += means @ weights[:2, k, group.drivers]
            return later_group

        later = replace(
            later,
            rates=self.rates and with_surprises(self.rates),
            groups=tuple(map(with_surprises, self.groups)),
        )
        return Components(size, slow), later

    @property
    def coverage(self) -> float:
        residuals = len(set(range(self.factor_count, len(self.responses))) - set(self.apart))
        return residuals / (residuals + _FEW_ASSETS)

    def features(self, shocks: Floats, components: Components) -> tuple[Floats, Self]:
        """Return three daily signs that volatility is underestimated, and the new state.

        Two are a fast and a slow mean of how far the residuals exceed their forecast size. The
        third is the market's log volatility over its slow component. Each is net of its usual
        value, and the shape is (days + 1, 3).
        """
        prices = _prices(len(self.responses), self.factor_count, self.apart)
        means = _running_means(
            self.surprises, _mean_surprises(shocks, components, prices) / self.usual_surprise - 1
        )
        market = np.log(components.sizes[:, 0] / components.slow[:, 0]) - self.usual_market
        features = np.column_stack([self.coverage * means, market])
        return features, replace(self, surprises=means[-1].copy())


def market_spillovers(drivers: list[ComponentParams]) -> Floats:
    """Return the fraction by which each series' volatility rises on a market innovation of −1.

    The rise goes to the fast component. The first series is the market. A series whose volatility
    is constant gains nothing.
    """
    market = drivers[0]
    response = max(market.coefficients[G], 0) / 2 * (market.shares @ market.multipliers)
    return np.array([0, *(_SPILLOVER * response * sum(x.gains) for x in drivers[1:])])


def _prices(drivers: int, factor_count: int, apart: Ints | tuple[int, ...]) -> Ints | slice:
    return (
        np.setdiff1d(np.arange(factor_count, drivers), apart)
        if len(apart)
        else slice(factor_count, None)
    )


def _usual(daily: Floats) -> float:
    return max(float(np.nanmean(daily)), 0.1) if np.isfinite(daily).any() else 1.0


def _running_means(start: Floats, daily: Floats) -> Floats:
    return np.column_stack(
        [ewma_path(start[k : k + 1], daily[:, None], days) for k, days in enumerate(HALF_LIVES)]
    )


def _mean_surprises(shocks: Floats, components: Components, drivers: Ints | slice) -> Floats:
    """Return each day's mean, over these series, of |shock| over its expected value.

    It is NaN on a day when none of them has a shock.
    """
    sizes = np.abs(shocks[:, drivers]) / components.sizes[:-1, drivers]
    weights = inlier_weights(sizes / _SIZES_PER_DEVIATION)
    total = (weights * np.fmin(sizes, _LARGEST_SURPRISE)).sum(axis=1)
    counts = weights.sum(axis=1)
    return total / np.where(counts > 0, counts, np.nan)
