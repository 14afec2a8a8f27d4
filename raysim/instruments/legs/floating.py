"""The floating legs of swaps, each with its notional at the end.

Such a leg is worth par on each day on which its rate is fixed. So on any day it is the interest
that it has paid, and one more payment: par and the interest of the running period, at the next
fixing. A rate that is fixed on a path is that of today's curve, plus the path's move until then.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.scenarios.market import DAYS_A_YEAR, TermStructure


class LegValues(NamedTuple):
    """The value of each period of some floating legs on one day, if the curve has not moved."""

    cash: Floats  # by period: what it has paid, or what is worth par whatever the curve does
    due: Floats  # by period: the payment that is to be discounted
    due_days: Ints


class RateIndex(NamedTuple):
    """The rate on which each period of some floating legs is fixed."""

    is_overnight: Bools  # the rate compounds daily; otherwise one fixing holds for the period
    tenors: Floats  # in years

    def fixings(self, curve: TermStructure) -> Floats:
        """Return the rate at which each period is fixed if the curve does not move."""
        return curve.at(self.tenors)


@dataclass(frozen=True, eq=False)
class FloatingLegs:
    """The periods of several floating legs, one entry each. Days count from the as-of date."""

    owners: Ints
    starts: Ints
    ends: Ints
    index: RateIndex
    is_first: Bools
    is_last: Bools

    @classmethod
    def of(cls, owners: Ints, dates: list[Ints], is_daily: Bools) -> "FloatingLegs":
        """Build the legs from their `dates`: the running period's start, then each period's end."""
        counts = np.array([len(x) - 1 for x in dates], dtype=np.int64)
        leg, none = np.repeat(np.arange(len(dates)), counts), np.zeros(0, dtype=np.int64)
        starts = np.concatenate([none, *(x[:-1] for x in dates)])
        ends = np.concatenate([none, *(x[1:] for x in dates)])
        tenors = np.where(is_daily[leg], 1, ends - starts) / DAYS_A_YEAR
        return cls(
            owners[leg],
            starts,
            ends,
            RateIndex(is_daily[leg], tenors),
            np.diff(leg, prepend=-1) != 0,
            np.diff(leg, append=-1) != 0,
        )

    def __len__(self) -> int:
        return len(self.owners)

    def after(self, elapsed: int, curve: TermStructure) -> LegValues:
        """Return the periods' values after `elapsed` calendar days on an unchanged curve.

        Past fixings are not known, so the running period's is taken from today's curve.
        """
        is_paid = self.ends <= elapsed
        runs, waits = (self.starts <= elapsed) & ~is_paid, self.is_first & (self.starts > elapsed)
        until = np.where(self.index.is_overnight, np.minimum(self.ends, elapsed), self.ends)
        growth = np.exp(
            self.index.fixings(curve) * np.maximum(until - self.starts, 0) / DAYS_A_YEAR
        )
        return LegValues(
            is_paid * (growth - 1 + self.is_last) + (runs & self.index.is_overnight) * growth,
            (runs & ~self.index.is_overnight) * growth + waits.astype(float),
            np.where(waits, self.starts, self.ends),
        )

    def fixing_sensitivities(self, elapsed: Ints, curve: TermStructure, count: int) -> Floats:
        """Return how the legs' interest up to a path's last day depends on the curve's moves.

        The result (positions, nodes, days) is the gain per unit move that a node had made by each
        day. `count` is the number of positions.
        """
        gains = np.zeros((count, len(curve.factors), len(elapsed)))
        begun = np.flatnonzero(
            (self.starts <= elapsed[-1]) & (self.index.is_overnight | (self.starts > 0))
        )
        starts, ends, tenors = self.starts[begun], self.ends[begun], self.index.tenors[begun]
        # A step accrues at the overnight rate of the day on which it begins.
        step_ends = np.append(elapsed[1:], elapsed[-1])
        overlaps = np.minimum(step_ends, ends[:, None]) - np.maximum(elapsed, starts[:, None])
        fixed_on = np.searchsorted(elapsed, starts, side="right") - 1
        years = np.where(
            self.index.is_overnight[begun, None],
            np.maximum(overlaps, 0) / DAYS_A_YEAR,
            tenors[:, None] * (np.arange(len(elapsed)) == fixed_on[:, None]),
        )
        np.add.at(gains, self.owners[begun], curve.loadings(tenors)[:, :, None] * years[:, None])
        gains[..., 0] = 0  # nothing has moved on the as-of date
        return gains
