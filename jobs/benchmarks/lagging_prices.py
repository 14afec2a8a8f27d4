"""Ten-day risk of prices that are smoothed, seldom marked, or struck at different hours."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jobs.benchmarks.backtests import backtest
from jobs.benchmarks.harness import Row, data_folder, real_stocks
from raysim.models.presets import DEFAULT_PRESET


def _ratio(prices: pd.DataFrame, book: dict[str, float], first: int) -> float:
    """Return forecast ÷ realised ten-day volatility, in a backtest that starts at row `first`."""
    prices.to_parquet("lagging.parquet")
    pd.DataFrame(book.items(), columns=["asset", "weight"]).to_csv("lagging.csv", index=False)
    start = f"{prices.index[first]:%Y-%m-%d}"
    tables = backtest({"prices": "lagging.parquet"}, "lagging.csv", start, [DEFAULT_PRESET], 10)
    return float(1 / (tables["forecasts"]["loss"] / tables["forecasts"]["volatility"]).std())


def ten_day_risk() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    indices = pd.read_csv(folder / "risk_parity/prices_2013_2020.csv", index_col=0).ffill()
    indices.index = pd.to_datetime(indices.index)
    bonds = str(indices.pct_change().apply(pd.Series.autocorr).idxmax())

    stocks = real_stocks().iloc[:, :10]
    marked = stocks.copy()
    marked.iloc[1::2, 0] = np.nan

    # A market that closes earlier has two thirds of the day's news on the next day.
    returns = stocks.pct_change().fillna(0)
    returns.iloc[:, 5:] = returns.iloc[:, 5:] / 3 + 2 * returns.iloc[:, 5:].shift(fill_value=0) / 3
    hours = (1 + returns).cumprod()
    hedged = dict(zip(stocks, [0.2] * 5 + [-0.2] * 5, strict=True))

    for what, prices, book, first in (
        ("a smoothed bond index", indices, {bonds: 1.0}, 500),
        ("a stock marked every second day", marked.ffill(), {stocks.columns[0]: 1.0}, 1500),
        ("stocks that close at two hours, all long", hours, dict.fromkeys(stocks, 0.1), 1500),
        ("the same, one group against the other", hours, hedged, 1500),
    ):
        ratio = _ratio(prices, book, first)
        yield Row(f"Forecast ÷ realised ten-day volatility of {what}", ratio, "", 1.2, 0.8)
