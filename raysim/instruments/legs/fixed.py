"""The fixed legs of bonds and swaps, each with its principal at the end."""

from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.legs.schedules import Schedule


class FixedLegs(NamedTuple):
    """Several positions' fixed legs per unit of face amount, with an array entry per payment."""

    owners: Ints  # the position that receives the payment
    days: Ints  # from the as-of date
    accruals: Floats  # the payment at a coupon of 1
    principals: Floats

    @classmethod
    def of(cls, schedules: list[Schedule], redemptions: Floats) -> "FixedLegs":
        counts = np.array([len(x.days) for x in schedules])
        principals = np.zeros(counts.sum())
        principals[np.cumsum(counts) - 1] = redemptions
        return cls(
            np.repeat(np.arange(len(counts)), counts),
            np.concatenate([x.days for x in schedules]),
            np.concatenate([x.accruals for x in schedules]),
            principals,
        )

    def amounts(self, coupons: Floats) -> Floats:
        """Return the amount of each payment, given each position's coupon rate."""
        return coupons[self.owners] * self.accruals + self.principals
