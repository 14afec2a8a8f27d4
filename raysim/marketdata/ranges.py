"""Estimate each day's variance from its open, high, low and close."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.marketdata.calendars import changes
from raysim.marketdata.exchange_rates import whole_unit
from raysim.models.panel import ReturnPanel
from raysim.readers.bars import BAR_FIELDS, BarField

_ROUNDING = 1e-4  # A log open or close may lie this far outside the day's range.
_RECENT_BARS = 20
_MOST_INCONSISTENT = 4  # With more inconsistent bars among the recent ones, none is used.


def garman_klass(levels: pd.DataFrame, bars: Mapping[BarField, pd.DataFrame]) -> pd.DataFrame:
    """Estimate each day's variance by Garman and Klass (1980), plus the overnight return's square.

    The levels are adjusted closes. A bar need not be adjusted, as only ratios within it count: the
    overnight return is the return of the levels less the bar's return from open to close.
    """
    variances = {}
    aligned = [bars[field].reindex(levels.index) for field in BAR_FIELDS]
    for asset in levels.columns.intersection(bars["close"].columns):
        prices = np.column_stack([levels[asset], *(table[asset] for table in aligned)])
        variances[asset] = _variances(np.where(prices > 0, prices, np.nan))
    return pd.DataFrame(variances, levels.index)


def _variances(prices: Floats) -> Floats:
    """Estimate one asset's daily variances from columns of its level, open, high, low and close."""
    opening, high, low, close = np.log(prices[:, 1:]).T
    spread, session = high - low, close - opening
    night = np.log1p(changes(prices[:, :1])[:, 0]) - session
    beyond = np.maximum(np.maximum(opening, close) - high, low - np.minimum(opening, close))
    inconsistent = beyond > _ROUNDING
    # A close that is adjusted when the rest is not falls inside some bars by chance.
    lately = np.convolve(inconsistent, np.ones(_RECENT_BARS))[: len(prices)]
    variances = night**2 + spread**2 / 2 - (2 * np.log(2) - 1) * session**2
    sound = (spread > 0) & ~inconsistent & (lately <= _MOST_INCONSISTENT) & (variances > 0)
    return np.where(sound, variances, np.nan)


def ranges_on(panel: ReturnPanel, variances: pd.DataFrame, levels: pd.DataFrame) -> Floats:
    """Align the variances estimated from daily highs and lows with a panel's dates and assets.

    A cell is NaN unless the panel's return covers exactly one day's bar, in the asset's own
    currency.
    """
    ranges = np.full(panel.returns.shape, np.nan)
    rows = levels.index.get_indexer(pd.DatetimeIndex(panel.dates))
    variances = variances.reindex(pd.DatetimeIndex(panel.dates))
    foreign = set(converted_assets(panel))
    for column, asset in enumerate(panel.assets):
        if asset in variances and asset not in foreign:
            prices = levels[asset].to_numpy()[:, None]
            bar_returns = changes(np.where(prices > 0, prices, np.nan))[rows, 0]
            # They differ where the calendar has merged dates, or scaled a move across a hole.
            same = np.abs(bar_returns - panel.returns[:, column]) < 1e-12
            single = same & (panel.spans[:, column] == 1)
            ranges[single, column] = variances[asset].to_numpy()[single]
    return ranges


def converted_assets(panel: ReturnPanel) -> list[str]:
    """Return the assets whose returns include an FX move, which their daily ranges lack."""
    quotes = panel.quotes
    return [
        x for x, code in quotes.currencies.items() if quotes.base not in (None, whole_unit(code))
    ]
