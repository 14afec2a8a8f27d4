"""The returns of a run's assets over other spans than the model's window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.conventions import periods_per_year
from raysim.core.errors import InputError
from raysim.inputs.one_date import Inputs
from raysim.marketdata.alignment import estimation_window
from raysim.marketdata.history import PriceHistory
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.models.classical.day_sampling import consecutive_days
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.scenarios.historical import HistoricalScenarios

_TRADING_YEAR = 250  # Regulators count a year as this many days.


def recent_returns(history: PriceHistory, assets: Sequence[str], days: int) -> pd.DataFrame:
    """Return the last returns by date and asset, in the base currency, with NaN for a gap."""
    panel = estimation_window(history, days).panel
    table = pd.DataFrame(panel.scaled, pd.DatetimeIndex(panel.dates), list(panel.assets))
    return table.reindex(columns=list(assets))


@dataclass(frozen=True, eq=False)
class PastMoves:
    """Every past day's moves of a run's assets and risk factors, as scenarios for today's books.

    A price without data moves with the market, by its beta and its own residuals. Any other risk
    factor stands still without data.
    """

    dates: pd.DatetimeIndex
    assets: tuple[str, ...]
    moves: Floats  # (days, assets), without gaps
    is_known: Bools  # (days, assets)
    is_level: Bools
    year: int  # the rows of a year

    @classmethod
    def of(cls, inputs: Inputs, user: str) -> "PastMoves":
        """Align the whole history. `user` is what an error says needs it."""
        if (history := inputs.history) is None:
            raise InputError(
                f"{user} needs past prices, which a saved model lacks. Give data.prices."
            )
        whole = PointInTimeData.of(history, len(history.levels)).aligned.panel
        assets = inputs.panel.assets
        panel = whole.part(slice(None), pd.Index(whole.assets).get_indexer(assets))
        has_market = ~np.isnan(panel.returns[:, panel.members(inputs.market)]).all(axis=1)
        panel = panel.part(slice(int(has_market.argmax()), None), np.arange(len(assets)))
        moves = gap_filled_returns(panel, None, inputs.market)
        is_known = ~np.isnan(panel.returns)
        year = round(periods_per_year(panel.dates, panel.period))
        year = _TRADING_YEAR if abs(year - _TRADING_YEAR) < 15 else year
        return cls(pd.DatetimeIndex(panel.dates), assets, moves, is_known, panel.is_level, year)

    def scenarios(self, rows: slice, horizon: int) -> HistoricalScenarios:
        """Return a scenario for each run of `horizon` consecutive days within the rows."""
        first, stop, _ = rows.indices(len(self.dates))
        sample = consecutive_days(stop - first, stop, horizon)
        return HistoricalScenarios(self.assets, self.moves, len(self.moves), sample)

    def span(self, rows: slice) -> str:
        first, last = self.dates[rows][[0, -1]]
        return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
