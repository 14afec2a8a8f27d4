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
    """The payments of several bonds, per 100 of face amount.

    A yield is compounded as often as its bond pays a coupon.
    """

    owners: Ints
    amounts: Floats
    periods: Floats  # the coupon periods until each payment
    frequencies: Floats  # this and `accrued` have an entry for each bond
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
        """Return each bond's dirty price at its yield."""
        return self._sums(np.log1p(np.asarray(yields) / self.frequencies))[0]

    def durations(self, yields: ArrayLike) -> Floats:
        """Return each bond's modified duration at its yield, in years."""
        rates = np.log1p(np.asarray(yields) / self.frequencies)
        prices, slopes = self._sums(rates)
        return slopes / prices / self.frequencies * np.exp(-rates)

    def yields(self, dirty_prices: ArrayLike) -> Floats:
        """Return each bond's yield to maturity at its dirty price, or NaN where there is none."""
        rates = np.zeros(len(self.accrued))
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                prices, slopes = self._sums(rates)
                rates += (steps := np.log(prices / np.asarray(dirty_prices)) * prices / slopes)
                if not (np.abs(steps) > 1e-12).any():
                    break
            return np.where(np.abs(rates) < 10, self.frequencies * np.expm1(rates), np.nan)

    def _sums(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the dirty prices P and −dP/dr, at continuously compounded yields r per period."""
        parts = self.amounts * np.exp(-rates[self.owners] * self.periods)
        prices, falls = (np.bincount(self.owners, x) for x in (parts, parts * self.periods))
        return prices.astype(float), falls.astype(float)
