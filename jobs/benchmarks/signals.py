"""What events, ranges and implied volatility add out of sample.

Their weights were chosen on every second stock, up to 2015. These are the others, from 2016.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jobs.benchmarks.backtests import backtest, exception_rates, score_gaps
from jobs.benchmarks.harness import Row, data_folder
from raysim.backtesting.tables import ALL_BOOKS
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

_DRAWS, _STOCKS = 3, 20
_TARGETS = {1: -0.075, 10: -0.055}


def scores() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    pd.read_parquet(folder / "volatility/indices.parquet")[["VIX", "VIX3M"]].to_csv("vix.csv")
    events = {"events": folder / "earnings/earnings_dates.csv"}
    inputs: dict[str, dict[str, Any]] = {
        "closes alone": {"ranges": False},
        "earnings dates": {"ranges": False, **events},
        "all signals": {"ranges": True, "implied": "vix.csv", **events},
    }
    _write_draws(folder)
    with open_engine("ray"):
        for (name, keys), horizon in product(inputs.items(), _TARGETS):
            gaps, rates = [], []
            for draw in range(_DRAWS):
                data = {"prices": f"bars-{draw}.parquet", "market": "SPY", **keys}
                models = [DEFAULT_PRESET, "fhs"]
                tables = backtest(data, f"books-{draw}.csv", "2016-01-04", models, horizon)
                gaps.append(score_gaps(tables)[DEFAULT_PRESET][ALL_BOOKS])
                rates.append(exception_rates(tables)[DEFAULT_PRESET])
            yield Row(
                f"FZ0 less fhs's at {horizon} days with {name}, {_DRAWS} draws of {_STOCKS} stocks",
                float(np.mean(gaps)),
                f"{', '.join(f'{x:+.3f}' for x in gaps)}; exceptions {np.mean(rates):.2f}%",
                at_most=_TARGETS[horizon] if name == "all signals" else None,
            )


def _write_draws(folder: Path) -> None:
    """Write the prices and books of each draw of stocks. The books resemble those of the
    six sets."""
    bars = pd.read_parquet(folder / "ohlc/us_stocks_ohlcv.parquet")
    funds = pd.read_parquet(folder / "ohlc/us_index_etf_ohlcv.parquet")
    market = funds[(funds["ticker"] == "SPY") & (funds["date"] >= bars["date"].min())]
    days, rng = bars["ticker"].value_counts(), np.random.default_rng(0)
    pool = rng.permutation(sorted(days.index[days == days.max()])[1::2])
    sparse = {"one": [1.0], "neutral": [0.2] * 5 + [-0.2] * 5, "four": [0.25] * 4}
    for draw in range(_DRAWS):
        stocks = pool[draw::_DRAWS][:_STOCKS]
        pd.concat([bars[bars["ticker"].isin(stocks)], market]).to_parquet(f"bars-{draw}.parquet")
        books = {"long": [1 / len(stocks)] * len(stocks), "short": [-1 / len(stocks)] * len(stocks)}
        books |= {f"{x}{i}": y for x, y in sparse.items() for i in range(4 if x == "four" else 6)}
        rows = [
            (book, asset, weight)
            for book, weights in books.items()
            for asset, weight in zip(rng.permutation(stocks), weights, strict=False)
        ]
        table = pd.DataFrame(rows, columns=["portfolio", "asset", "weight"])
        table.to_csv(f"books-{draw}.csv", index=False)
