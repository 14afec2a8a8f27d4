"""The pricer of credit default swaps, by the conventions of ISDA's standard model.

A quoted spread S implies one flat hazard rate λ, and the buyer's clean value is (S − coupon) times
the risky annuity. That annuity is summed over the premiums on today's curve. On a path it is scaled
as (1 − exp(−(r + λ)T)) / (r + λ) is, with λ in proportion to S.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.credit.spread_pricer import DefaultPayments, SpreadPricer
from raysim.instruments.legs.schedules import Periods
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

PREMIUM_YEAR = 360
_HAZARD_STEPS, _BISECTIONS, _HAZARDS = 8, 60, (1e-7, 20.0)


class _Legs(NamedTuple):
    annuities: Floats  # the premiums at a coupon of 1, less those accrued so far
    protection: Floats  # the value of 1 that is paid on default
    premiums: Floats  # each period's present value


class _Day(NamedTuple):
    annuities: Floats
    hazards: Floats
    rates: Floats
    weights: Floats  # (positions, nodes): those of the annuity's discount rate


@dataclass(frozen=True, eq=False)
class CreditDefaultSwaps(SpreadPricer):
    """Prices bought protection on a notional of 1, less the premium that accrues from today."""

    periods: Periods
    coupons: Floats
    at_par: np.ndarray  # The coupon is the quoted spread.
    quoted_recoveries: Floats
    value_gaps: Floats  # the file's value, less the model's
    is_protection = True
    _by_elapsed: dict[int, _Day] = field(default_factory=dict, init=False)

    @property
    def prices(self) -> Floats:
        """100 less the upfront in points, as high-yield indices are quoted."""
        return 100 * (1 - self.today + self.value_gaps)

    @property
    def claim_prices(self) -> Floats:
        return self.prices / 100

    @cached_property
    def maturities(self) -> Ints:
        return self.periods.ends[np.diff(self.periods.owners, append=-1) != 0]

    @property
    def settled_terms(self) -> dict[str, Any]:
        return super().settled_terms | {
            "quoted_spread": np.nan,
            "coupon": self.coupons,
            "curve": self.curve_name,
            "value_gap": self.value_gaps,
            "expiry": (np.datetime64(self.market.as_of) + self.maturities).astype(str),
        }

    def at_spreads(self, market: Any, spreads: Floats) -> Self:
        coupons = np.where(self.at_par, spreads, self.coupons)
        return replace(self, market=market, spreads=spreads, coupons=coupons)

    def spreads_at(self, upfronts: Floats) -> Floats:
        """Return the quoted spreads at which the swaps have these clean values, or NaN for none."""
        low, high = (np.full(len(upfronts), np.log(x)) for x in _HAZARDS)
        for _ in range(_BISECTIONS):
            annuities, protection, _ = self._legs(np.exp(middle := (low + high) / 2), 0)
            protection *= 1 - self.quoted_recoveries
            gaps = protection - self.coupons * annuities - upfronts
            low, high = np.where(gaps < 0, middle, low), np.where(gaps < 0, high, middle)
        return np.where(np.abs(gaps) < 1e-8, protection / np.maximum(annuities, 1e-12), np.nan)

    def shifted_values(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        elapsed, spreads = int(paths.elapsed[day]), self.spreads[:, None]
        annuities, hazards, rates, weights = self._on(elapsed)
        years = np.maximum(self.maturities - elapsed, 1)[:, None] / DAYS_A_YEAR
        before = (rates + hazards)[:, None] * years
        after = (
            weights @ paths.of_each(self.curve.factors, day) + hazards[:, None] / spreads * shifts
        )
        scales = _mean_decay(before + after * years) * (annuities[:, None] / _mean_decay(before))
        paid = self.coupons * np.minimum(elapsed, self.maturities) / PREMIUM_YEAR
        return np.asarray(
            (shifts + (self.spreads - self.coupons)[:, None]) * scales
            + (self.value_gaps - paid)[:, None]
        )

    def default_payments(self, elapsed: Ints) -> DefaultPayments:
        is_alive = (self.maturities[:, None] > np.maximum(elapsed - 1, 0)).astype(float)
        paid = self.coupons[:, None] * np.minimum(elapsed, self.maturities[:, None]) / PREMIUM_YEAR
        return DefaultPayments(is_alive - paid + self.value_gaps[:, None], -is_alive)

    def _on(self, elapsed: int) -> _Day:
        if elapsed not in self._by_elapsed:
            hazards = flat = self.spreads / (1 - self.quoted_recoveries)
            for _ in range(_HAZARD_STEPS):
                legs = self._legs(hazards, elapsed)
                hazards = np.where(
                    legs.protection > 0,
                    hazards * flat * legs.annuities / np.maximum(legs.protection, 1e-300),
                    flat,
                )
            years = np.maximum(self.periods.ends - elapsed, 0) / DAYS_A_YEAR
            weights = np.zeros((len(hazards), len(self.curve.factors)))
            np.add.at(
                weights,
                self.periods.owners,
                (legs.premiums * years)[:, None] * self.curve.loadings(years),
            )
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            self._by_elapsed[elapsed] = _Day(
                legs.annuities, hazards, weights @ self.curve.values, weights
            )
        return self._by_elapsed[elapsed]

    def _legs(self, hazards: Floats, elapsed: int) -> _Legs:
        """Sum both legs over the periods. A default comes in the middle of what is left of one."""
        owners, starts, ends, _ = self.periods
        first, last = (np.maximum(x - elapsed, 0) / DAYS_A_YEAR for x in (starts, ends))
        middle, is_due = (first + last) / 2, ends > elapsed
        whole, accrued = (
            np.maximum(x - starts, 0) * is_due / PREMIUM_YEAR for x in (ends, elapsed)
        )
        survivals = np.exp(-hazards[owners] * last)
        defaults = (np.exp(-hazards[owners] * first) - survivals) * np.exp(
            -self.curve.at(middle) * middle
        )
        premiums = whole * survivals * np.exp(-self.curve.at(last) * last)
        annuities = premiums + defaults * (whole + accrued) / 2 - accrued
        annuities, protection = (
            np.bincount(owners, x).astype(float) for x in (annuities, defaults)
        )
        return _Legs(annuities, protection, premiums)


def _mean_decay(x: Floats) -> Floats:
    """Return (1 − exp(−x)) / x."""
    x = -1e-300 - x
    return np.asarray(np.expm1(x) / x)
