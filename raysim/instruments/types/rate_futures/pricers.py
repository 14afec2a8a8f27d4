"""The pricers of futures on bonds and on short rates. Each is worth nothing today."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.legs.discounting import Discounting
from raysim.instruments.pricer import CurvePricer
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

_MONEY_MARKET_YEAR = 360


@dataclass(frozen=True, eq=False)
class CurveFutures(CurvePricer):
    """Futures whose price is the curve's, plus today's gap between the quote and the curve."""

    multipliers: Floats
    last_days: Ints
    gaps: Floats

    @abstractmethod
    def curve_prices(self, position: int, paths: FactorPaths, day: int) -> Floats:
        """Return one future's price on a day of each path, by the curve alone."""

    @cached_property
    def prices(self) -> Floats:
        return self._prices(self.layout.still(np.zeros(1, dtype=np.int64)), 0)[:, 0]

    @property
    def notionals(self) -> Floats:
        return self.multipliers * self.prices

    @property
    def settled_terms(self) -> dict[str, Any]:
        expiries = (np.datetime64(self.market.as_of) + self.last_days).astype(str)
        return {"price": self.prices, "curve": self.curve_name, "expiry": expiries}

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {"price": self._prices(path, len(path.elapsed) - 1)[:, 0]}

    def quoted_at(self, prices: Floats) -> Self:
        """Return the futures at these prices. NaN leaves a future at the curve's."""
        return replace(self, gaps=self.gaps + np.nan_to_num(prices - self.prices))

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self.multipliers[:, None] * (self._prices(paths, day) - self.prices[:, None])

    def _prices(self, paths: FactorPaths, day: int) -> Floats:
        days = paths.settlement_days(self.last_days.astype(float), day).tolist()
        return (
            np.array([self.curve_prices(k, paths, x) for k, x in enumerate(days)])
            + self.gaps[:, None]
        )


class Deliverable(NamedTuple):
    """A bond's payments after delivery and its accrued interest, over its conversion factor."""

    days: Ints  # from the as-of date
    amounts: Floats
    accrued: float


@dataclass(frozen=True, eq=False)
class BondFutures(CurveFutures):
    """The price is the least, over the deliverables, of the forward clean price over the factor.

    Delivery is taken to be on the last trading day.
    """

    baskets: tuple[tuple[Deliverable, ...], ...]
    _coefficients: dict[tuple[int, int], Discounting] = field(default_factory=dict, init=False)

    def curve_prices(self, position: int, paths: FactorPaths, day: int) -> Floats:
        elapsed, curve = int(paths.elapsed[day]), self.curve
        moves = paths.of_each(curve.factors, day)
        years = np.array([max(self.last_days[position] - elapsed, 0) / DAYS_A_YEAR])
        growth = np.exp(years * curve.levels_at(years, paths, day))
        accrued = np.array([[x.accrued] for x in self.baskets[position]])
        return np.asarray(
            100
            * (self._discounting(position, elapsed).values(moves) * growth - accrued).min(axis=0)
        )

    def _discounting(self, position: int, elapsed: int) -> Discounting:
        if (key := (position, elapsed)) not in self._coefficients:
            basket = self.baskets[position]
            days = np.unique(np.concatenate([x.days for x in basket]))
            years, amounts = (
                np.maximum(days - elapsed, 0) / DAYS_A_YEAR,
                np.zeros((len(basket), len(days))),
            )
            for of_bond, bond in zip(amounts, basket, strict=True):
                of_bond[days.searchsorted(bond.days)] = bond.amounts
            amounts *= np.exp(-self.curve.at(years) * years)
            self._coefficients[key] = Discounting.of(
                self.curve, amounts.sum(axis=1), amounts, years
            )
        return self._coefficients[key]


@dataclass(frozen=True, eq=False)
class ShortRateFutures(CurveFutures):
    """The price is 100 less the simple rate of a period. The gap holds the convexity adjustment.

    Once a period of overnight rates has begun, its past days are fixed at the shortest node's rate.
    """

    starts: Ints
    ends: Ints

    @property
    def contract_sizes(self) -> Floats:
        """The deposit on which a point is worth the multiplier over the period's whole months."""
        months = np.maximum(np.round((self.ends - self.starts) * 12 / DAYS_A_YEAR), 1)
        return np.asarray(100 * self.multipliers * 12 / months)

    def curve_prices(self, position: int, paths: FactorPaths, day: int) -> Floats:
        start, end, curve = self.starts[position], self.ends[position], self.curve
        years = np.maximum(np.array([start, end]) - paths.elapsed[day], 0) / DAYS_A_YEAR
        first, last = years[:, None] * curve.levels_at(years, paths, day)
        fixed = np.diff(np.append(start, paths.elapsed[: day + 1]).clip(start, end)) / DAYS_A_YEAR
        logs = last - first + fixed.sum() * curve.values[0]
        for step in np.flatnonzero(fixed[1:]).tolist():
            logs += fixed[step + 1] * paths.of(curve.factors[0], step)
        return np.asarray(100 * (1 - np.expm1(logs) * _MONEY_MARKET_YEAR / (end - start)))
