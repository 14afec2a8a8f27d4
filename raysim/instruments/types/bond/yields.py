"""Prices, yields and durations of many bonds at once, as dealers quote them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats, Ints
from raysim.instruments.types.fixed_income.pricers import FREQUENCY, schedules_of

_NEWTON_STEPS = 50


@dataclass(frozen=True, eq=False)
class BondPayments:
    """Per 100 of the face amount. A yield is compounded as often as its bond pays."""

    owners: Ints
    amounts: Floats
    periods: Floats  # until each payment
    frequencies: Floats  # by bond, as is the next
    accrued: Floats

    @classmethod
    def of(cls, terms: pd.DataFrame, as_of: date) -> "BondPayments":
        each = schedules_of(terms, as_of)
        coupons = 100 * terms["coupon"].mask(terms["in_default"]).fillna(0).to_numpy()
        counts = np.array([len(x.days) for x in each])
        owners = np.repeat(np.arange(len(each)), counts)
        amounts = coupons[owners] * np.concatenate([x.accruals for x in each])
        amounts[np.cumsum(counts) - 1] += 100
        periods = [
            np.arange(len(x.days)) + x.days[0] / max(x.days[0] - x.first_day, 1) for x in each
        ]
        return cls(
            owners,
            amounts,
            np.concatenate(periods),
            terms["frequency"].fillna(FREQUENCY).to_numpy(),
            coupons * np.array([x.accrued for x in each]),
        )

    def prices(self, yields: ArrayLike) -> Floats:
        """With the accrued interest."""
        return self._sums(np.log1p(np.asarray(yields) / self.frequencies))[0]

    def durations(self, yields: ArrayLike) -> Floats:
        """Modified ones, in years."""
        rates = np.log1p(np.asarray(yields) / self.frequencies)
        prices, slopes = self._sums(rates)
        return slopes / prices / self.frequencies * np.exp(-rates)

    def yields(self, dirty_prices: ArrayLike) -> Floats:
        """NaN where there is none."""
        rates = np.zeros(len(self.accrued))
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                prices, slopes = self._sums(rates)
                rates += (steps := np.log(prices / np.asarray(dirty_prices)) * prices / slopes)
                if not (np.abs(steps) > 1e-12).any():
                    break
            return np.where(np.abs(rates) < 10, self.frequencies * np.expm1(rates), np.nan)

    def _sums(self, rates: Floats) -> tuple[Floats, Floats]:
        """At continuous rates a period: the prices, and how fast they fall with those."""
        parts = self.amounts * np.exp(-rates[self.owners] * self.periods)
        prices, falls = (np.bincount(self.owners, x) for x in (parts, parts * self.periods))
        return prices.astype(float), falls.astype(float)
