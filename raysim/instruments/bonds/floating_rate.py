"""The pricer of floating-rate notes, whose first coupons may be fixed.

A coupon that is not yet set is D(start) / D(end) − 1 + margin × accrual. Once its period starts on
a path, it is set at today's rate of that tenor plus the path's move.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.credit.flow_pricer import FlowPricer, Flows, Payments
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR


class CouponPeriods(NamedTuple):
    """The periods of several notes, one entry each. Days count from the as-of date."""

    owners: Ints
    starts: Ints
    ends: Ints
    accruals: Floats
    rates: Floats  # the whole rate of a coupon that is known, and else NaN


@dataclass(frozen=True, eq=False)
class FloatingRateNotes(FlowPricer):
    periods: CouponPeriods
    margins: Floats
    accrued_shares: Floats  # of each note's first coupon
    stated_accrued: Floats  # NaN where the file gives none

    @cached_property
    def payments(self) -> Payments:
        """Each coupon as today's curve would set it, and the principal with the last."""
        owners, starts, ends, accruals, rates = self.periods
        tenors = (ends - starts) / DAYS_A_YEAR
        floating = np.expm1(self.curve.at(tenors) * tenors) + self.margins[owners] * accruals
        coupons = np.where(np.isnan(rates), floating, rates * accruals)
        return Payments(owners, ends, coupons + self._is_last)

    @property
    def accrued_interest(self) -> Floats:
        firsts = np.diff(self.periods.owners, prepend=-1) != 0
        ours = (self.payments.amounts - self._is_last)[firsts] * self.accrued_shares
        return np.where(np.isnan(self.stated_accrued), ours, self.stated_accrued)

    @property
    def settled_terms(self) -> dict[str, Any]:
        return super().settled_terms | {"margin": self.margins}

    def flows(self, elapsed: int) -> Flows:
        owners, starts, ends, accruals, rates = self.periods
        waits = np.flatnonzero((starts > elapsed) & np.isnan(rates))
        amounts = self.payments.amounts.copy()
        amounts[waits] = (self.margins[owners] * accruals - 1 + self._is_last)[waits]
        # An unset coupon also has a payment of 1 at its start, on the curve alone.
        left = np.maximum(np.append(ends, starts[waits]) - elapsed, 0)
        years = left / DAYS_A_YEAR
        spread_years, owners = (
            np.append(years[: len(ends)], years[waits]),
            np.append(owners, owners[waits]),
        )
        exponents = self.curve.at(years) * years + self.spreads[owners] * spread_years
        present = np.append(amounts, np.ones(len(waits))) * np.exp(-exponents)
        constants = np.bincount(owners, present, len(self.spreads)).astype(float)
        return Flows(constants, owners, left, spread_years, present * (left > 0))

    def has_adjustments(self, elapsed: int) -> bool:
        return bool(len(self._set_by(elapsed)))

    def adjustments(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        """Return what the curve's moves have added to the coupons that were set on the path."""
        chosen, gains = self._set_by(int(paths.elapsed[day])), np.zeros(shifts.shape)
        owners, starts, ends, *_ = (x[chosen] for x in self.periods)
        tenors, days = (
            (ends - starts) / DAYS_A_YEAR,
            paths.elapsed.searchsorted(starts, "right") - 1,
        )
        weights = tenors[:, None] * self.curve.loadings(tenors)
        for fixed_on in np.unique(days).tolist():
            is_set = days == fixed_on
            np.add.at(
                gains, owners[is_set], weights[is_set] @ paths.of_each(self.curve.factors, fixed_on)
            )
        return gains

    @cached_property
    def _is_last(self) -> Floats:
        return (np.diff(self.periods.owners, append=-1) != 0).astype(float)

    def _set_by(self, elapsed: int) -> Ints:
        starts = self.periods.starts
        return np.flatnonzero((starts > 0) & (starts <= elapsed) & np.isnan(self.periods.rates))
