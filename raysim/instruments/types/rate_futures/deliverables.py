"""The bonds that a bond future may deliver, and their conversion factors."""

from datetime import date
from typing import NamedTuple


class Basket(NamedTuple):
    """The bonds that an exchange accepts, by their months to maturity at delivery."""

    shortest: int
    longest: int
    least_coupon: float  # Old bonds with about this coupon stay in the basket when yields are low.
    notional_coupon: float = 0.06
    frequency: int = 2
    rounding: int = 3  # The months to maturity are rounded down to a multiple of this.


OTHER_BASKET = Basket(0, 0, 0.0)
BASKETS = {
    "ZT": Basket(21, 24, 0.01, rounding=1),
    "ZF": Basket(50, 63, 0.01, rounding=1),
    "ZN": Basket(79, 96, 0.02),
    "TN": Basket(113, 120, 0.01),
    "ZB": Basket(182, 299, 0.04),
    "UB": Basket(302, 359, 0.03),
    "R": Basket(106, 156, 0.02, 0.04, rounding=1),
    "FGBS": Basket(21, 27, 0.0, frequency=1, rounding=1),
    "FGBM": Basket(55, 66, 0.0, frequency=1, rounding=1),
    "FGBL": Basket(103, 126, 0.0, frequency=1, rounding=1),
    "FGBX": Basket(290, 360, 0.02, 0.04, frequency=1, rounding=1),
    "FOAT": Basket(103, 126, 0.01, frequency=1, rounding=1),
    "FBTP": Basket(103, 132, 0.03, rounding=1),
}


def conversion_factor(coupon: float, maturity: date, delivery: date, basket: Basket) -> float:
    """Return a bond's clean price at the notional coupon's yield, as the CBOT computes it.

    Whole months count from the first day of the delivery month.
    """
    months = 12 * (maturity.year - delivery.year) + maturity.month - delivery.month
    periods, part = divmod((months - months % basket.rounding) * basket.frequency / 12, 1)
    growth, each = 1 + basket.notional_coupon / basket.frequency, coupon / basket.frequency
    principal = growth**-periods
    dirty = growth**-part * (each + coupon / basket.notional_coupon * (1 - principal) + principal)
    return float(round(dirty - (1 - part) * each, 4))
