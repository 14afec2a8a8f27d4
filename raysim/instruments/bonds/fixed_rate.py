"""The pricer of fixed-rate bonds whose spreads move one by one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from raysim.core.arrays import Floats
from raysim.instruments.credit.flow_pricer import FlowPricer, Flows, Payments
from raysim.instruments.legs.cash_flows import CashFlows
from raysim.scenarios.market import DAYS_A_YEAR, Market


@dataclass(frozen=True, eq=False)
class FixedRateBonds(FlowPricer):
    """Prices the payments of `plain`, at spreads of its own."""

    plain: CashFlows

    @classmethod
    def of(cls, plain: CashFlows, **others: Any) -> Self:
        shared = plain.positions, plain.market, plain.currency, plain.curve_name, plain.spreads
        return cls(*shared, plain, **others)

    @cached_property
    def payments(self) -> Payments:
        fixed = self.plain.fixed
        amounts = fixed.amounts(self.plain.coupons) * self.notionals[fixed.owners]
        return Payments(fixed.owners, fixed.days, amounts)

    @property
    def accrued_interest(self) -> Floats:
        return self.plain.accrued_interest * self.notionals

    @property
    def settled_terms(self) -> dict[str, Any]:
        return super().settled_terms | {"coupon": self.plain.coupons}

    def flows(self, elapsed: int) -> Flows:
        owners, days, amounts = self.payments
        left = np.maximum(days - elapsed, 0)
        years = left / DAYS_A_YEAR
        present = amounts * np.exp(-(self.curve.at(years) + self.spreads[owners]) * years)
        constants = np.bincount(owners, present, len(self.spreads)).astype(float)
        # A bond whose row gives a shorter duration counts as partly cash.
        return Flows(
            constants,
            owners,
            left,
            years,
            present * (left > 0) * self.plain.duration_shares[owners],
        )

    def at_spreads(self, market: Market, spreads: Floats) -> Self:
        plain = replace(self.plain, market=market, spreads=spreads).struck_at_par()
        return replace(self, market=market, spreads=spreads, plain=plain)
