"""Prices that are marked less often than they are quoted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raysim.core.arrays import Floats, Ints

_SHARE = 0.25  # A price counts as stale if this share of its recent returns is exactly zero.
_RECENT_DAYS = 500
_FEWEST_MOVES = 20


@dataclass(frozen=True, eq=False)
class RepeatedPrices:
    """The assets for which an unchanged price is a missing one.

    Their next move then spans all the days since the last, and is set against the market's move
    over the same days.
    """

    assets: Ints
    pending: Floats  # The number of days since each asset's price last moved.

    @classmethod
    def detected(cls, returns: Floats) -> Self:
        """Find the assets whose returns (days, assets) are often exactly zero."""
        recent = returns[-_RECENT_DAYS:]
        zeros, seen = (recent == 0).sum(axis=0), (~np.isnan(recent)).sum(axis=0)
        assets = np.flatnonzero((zeros > _SHARE * seen) & (seen - zeros >= _FEWEST_MOVES))
        return cls(assets, np.zeros(len(assets)))

    def advance(self, returns: Floats, spans: Floats) -> tuple[Floats, Floats, Self]:
        """Treat repeated prices as gaps, and return the returns, spans and updated state."""
        if not len(self.assets):
            return returns, spans, self
        stale_returns, pending = returns[:, self.assets], self.pending
        stale_spans = np.where(np.isnan(stale_returns), 0, spans[:, self.assets])
        moved = np.nan_to_num(stale_returns) != 0
        for day, has_moved in zip(stale_spans, moved, strict=True):
            day += pending
            pending = np.where(has_moved, 0, day)
        returns, spans = returns.copy(), spans.copy()
        returns[:, self.assets] = np.where(moved, stale_returns, np.nan)
        spans[:, self.assets] = np.where(moved, stale_spans, 1)
        return returns, spans, replace(self, pending=pending)
