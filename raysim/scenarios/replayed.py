"""The returns of a replay: an asset's own where it has them, and mapped from factors elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.marketdata.calendars import previous_rows


@dataclass(frozen=True, eq=False)
class ReplayedPrices:
    """Arrays are (days + 1, assets), from the day before the first."""

    levels: Floats  # the last known; NaN before the first
    quoted: Bools
    is_prices: bool  # else compounded returns, which know nothing of the move across a gap

    @cached_property
    def bridged(self) -> Bools:
        """Days (days, assets) without a price but between two, so that the total move is known."""
        begun = np.logical_or.accumulate(self.quoted)
        resumes = np.logical_or.accumulate(self.quoted[::-1])[::-1]
        return (begun & resumes & ~self.quoted)[1:] & self.is_prices

    @cached_property
    def lacking(self) -> Bools:
        """Days (days, assets) whose move the asset's own data do not give."""
        earlier = np.logical_or.accumulate(self.quoted) if self.is_prices else self.levels > 0
        return ~(self.quoted[1:] & earlier[:-1]) & ~self.bridged

    def gains(self, mapped: Floats) -> Floats:
        """Cumulative returns (days, assets), given each day's return by exposures alone."""
        own = self.levels[1:] / self.levels[:-1]
        growth = np.where(self.lacking, 1 + mapped, own).cumprod(axis=0).astype(float)
        # Inside a gap the level follows the exposures, and at its end it is the asset's own again.
        drift = np.cumprod(np.where(self.bridged, 1 + mapped, 1), axis=0)
        drift = np.vstack([np.ones(mapped.shape[1]), drift.clip(np.finfo(float).tiny)])
        at_last_price = np.take_along_axis(drift, previous_rows(self.quoted).clip(0), axis=0)
        return growth * np.where(self.bridged, (drift / at_last_price)[1:], 1) - 1

    def sources(self) -> dict[int, str]:
        """By column, for the assets whose total move is not all their own."""
        return {
            column: "mapped" if self.lacking[:, column].all() else "partly mapped"
            for column in np.flatnonzero(self.lacking.any(axis=0)).tolist()
        }

    def note(self, assets: Sequence[str], held: Bools) -> str:
        """How many days of each held asset were mapped."""
        cases = {
            "Moved by exposures alone, without risk of their own, for lack of prices": self.lacking,
            "Moved by exposures between two prices, which leaves the loss exact": self.bridged,
        }
        lines = []
        for what, days in cases.items():
            counts = days.sum(axis=0) * held
            order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            parts = [f"{assets[i]} on {counts[i]:,} of {len(days):,} days" for i in order]
            lines += [f"{what}: {join_names(parts, 5)}."] if parts else []
        return " ".join(lines)
