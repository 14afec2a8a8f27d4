"""Hold a whole history for a backtest: its returns, and the prices known on each date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.marketdata import alignment
from raysim.marketdata.calendars import changes, previous_rows, stale_cells
from raysim.marketdata.exchange_rates import rates_in
from raysim.marketdata.history import PriceHistory
from raysim.readers.units import WORTHLESS


@dataclass(frozen=True, eq=False)
class PointInTimeData:
    """A history without look-ahead. The arrays are (days, assets), with the panel's rows."""

    aligned: alignment.AlignedReturns
    history: PriceHistory
    prices: Floats  # the last known, in the base currency; NaN before the first
    ages: Ints

    @classmethod
    def of(cls, history: PriceHistory, known: int) -> "PointInTimeData":
        """Align a history so that no row after the first `known` depends on a later one."""
        aligned = alignment.point_in_time_returns(history, known)
        dates = pd.DatetimeIndex(aligned.panel.dates)
        prices = history.levels.where(history.levels > 0).reindex(dates)
        quoted = prices.to_numpy().copy()
        for asset, rates in rates_on(history, dates, history.currencies).items():
            prices[asset] *= rates
        seen, rows = prices.notna().to_numpy(), np.arange(len(dates))[:, None]
        ages = np.where(seen, 0, rows - previous_rows(seen))
        # A price that is only carried forward is as old as its last change.
        stale = pd.DataFrame(np.where(seen, stale_cells(quoted, causal=True), np.nan)).ffill() == 1
        changed = ~np.isnan(quoted) & (changes(quoted) != 0)
        ages = np.where(stale, rows - previous_rows(changed), ages)
        return cls(aligned, history, prices.ffill().to_numpy(), ages)

    @property
    def dead(self) -> Bools:
        """Whether each asset is worthless: after a return of -100%, or at a price of 0 or less."""
        levels = self.history.levels
        if self.history.is_prices:
            dead = levels.ffill() <= 0
        else:
            dead = pd.DataFrame(
                changes(levels.to_numpy()) < 2 * WORTHLESS - 1, levels.index
            ).cummax()
        return np.asarray(dead.loc[pd.DatetimeIndex(self.aligned.panel.dates)], dtype=bool)

    def losses(self, row: int, horizon: int, weights: Floats) -> Floats:
        """Return each book's buy-and-hold loss. A suspended asset stands at its last price."""
        return -(weights * np.nan_to_num(self.prices[row + horizon] / self.prices[row] - 1)).sum(
            axis=1
        )


def rates_on(
    history: PriceHistory, dates: pd.Index, currencies: dict[str, str]
) -> dict[str, pd.Series]:
    """Return the exchange rate into the base currency of each name in `currencies`."""
    if history.base is None:
        return {}
    table = rates_in(history.base, sorted(set(currencies.values())), history.fx, dates)
    return {name: table[code] for name, code in currencies.items()}
