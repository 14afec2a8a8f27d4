"""A whole history for a backtest: its returns, and the prices on each date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.arrays import Floats, Ints
from raysim.data import alignment
from raysim.data.calendars import previous_rows
from raysim.data.currencies import rates_in
from raysim.data.history import History


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrays are (days, assets), over the rows of the panel."""

    aligned: alignment.Aligned
    history: History
    prices: Floats  # the last known, in the base currency; NaN before the first
    ages: Ints

    @classmethod
    def of(cls, history: History, known: int) -> "Timeline":
        """No row depends on later ones, once past the first `known` rows of the history."""
        aligned = alignment.as_it_happened(history, known)
        dates = pd.DatetimeIndex(aligned.panel.dates)
        prices = history.levels.where(history.levels > 0).reindex(dates)
        for asset, rates in rates_on(history, dates, history.currencies).items():
            prices[asset] *= rates
        seen = prices.notna().to_numpy()
        ages = np.where(seen, 0, np.arange(len(dates))[:, None] - previous_rows(seen))
        return cls(aligned, history, prices.ffill().to_numpy(), ages)

    def losses(self, row: int, horizon: int, weights: Floats) -> Floats:
        """Of buying and holding. A suspended asset stands at its last price."""
        return -(weights * np.nan_to_num(self.prices[row + horizon] / self.prices[row] - 1)).sum(
            axis=1
        )


def rates_on(history: History, dates: pd.Index, currencies: dict[str, str]) -> dict[str, pd.Series]:
    if history.base is None:
        return {}
    table = rates_in(history.base, sorted(set(currencies.values())), history.fx, dates)
    return {name: table[code] for name, code in currencies.items()}
