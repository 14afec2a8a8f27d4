"""Written index options out of sample from 2013, and repriced books against real funds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from jobs.benchmarks.asset_classes import CAPITAL, BookSet, backtest, bonds, treasury_curve
from jobs.benchmarks.backtests import exception_rates, score_gaps
from jobs.benchmarks.harness import Row, data_folder
from raysim.backtesting.tables import ALL_BOOKS
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

_START = "2013-01-02"
_LADDER = dict.fromkeys((7, 8, 9, 10), 0.25)  # what the fund IEF holds
# Each book sells options on the index, with this right, strike and time to expiry.
_WRITTEN = {
    "covered call": ("call", "100%", "30D"),
    "covered call 103%": ("call", "103%", "60D"),
    "short put": ("put", "100%", "30D"),
    "short put 95%": ("put", "95%", "60D"),
}
_VOLS = {"100%": 0.15, "103%": 0.13, "95%": 0.19}  # on the last date, when VIX was 17


def scores() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    funds = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")
    funds[["GSPC"]].to_csv("index.csv")
    pd.read_parquet(folder / "volatility/indices.parquet")[["VIX", "VIX3M"]].to_csv("vix.csv")
    data = {"prices": "index.csv", "market": "GSPC", "implied": {"GSPC": "vix.csv"}}
    name, written = "Written options", BookSet(data, _options(funds["GSPC"].iloc[-1]), _START)
    with open_engine("ray"):
        for horizon in (1, 10):
            tables = backtest(written, horizon, [DEFAULT_PRESET, "fhs"])
            gaps = score_gaps(tables)[DEFAULT_PRESET]
            rates = exception_rates(tables, ["model", "portfolio"])[DEFAULT_PRESET]
            by_book = gaps.drop(ALL_BOOKS, errors="ignore")
            yield Row(
                f"{name}: % exceptions at 0.99, at {horizon} days",
                rates.mean(),
                ", ".join(f"{book} {x:.2f}" for book, x in rates.items()),
                **({"at_least": 0.7, "at_most": 1.4} if horizon == 1 else {}),
            )
            yield Row(
                f"{name}: FZ0 less fhs's, at {horizon} days",
                by_book.mean(),
                ", ".join(f"{book} {x:+.3f}" for book, x in by_book.items()),
                at_most=0,
            )
        yield from _tracking(folder, written)


def _tracking(folder: Path, written: BookSet) -> Iterator[Row]:
    """Correlate the books' repriced daily P&L with the returns of a fund or index that
    holds them."""
    fund = pd.read_parquet(folder / "rates/bond_funds_adj_close.parquet")["IEF"]
    cboe = pd.read_parquet(folder / "options/cboe_strategy.parquet")
    ladder, options = (
        backtest(books, 1, ["historical"])["forecasts"].query("confidence == 0.99")
        for books in (BookSet(treasury_curve(folder), bonds({"ladder": _LADDER}), _START), written)
    )
    for forecasts, book, levels in (
        (ladder, "ladder", fund),
        (options, "short put", cboe["PUT"]),
        (options, "covered call", cboe["BXM"]),
    ):
        book_forecasts = forecasts[forecasts["portfolio"] == book]
        gains = pd.Series(
            -book_forecasts["loss"].to_numpy(), pd.to_datetime(book_forecasts["date"])
        )
        both = pd.concat([gains, levels.dropna().pct_change()], axis=1, join="inner")
        ours, theirs = both.dropna().to_numpy().T
        yield Row(
            f"Correlation of the {book} with {levels.name}",
            both.corr().iloc[0, 1],
            f"{len(ours):,} days; volatility {ours.std() / theirs.std():.2f} times its own",
        )


def _options(spot: float) -> list[dict[str, Any]]:
    rows = []
    for book, (right, strike, expiry) in _WRITTEN.items():
        terms = {"underlying": "GSPC", "right": right, "strike": strike, "expiry": expiry}
        size = {"quantity": -CAPITAL / spot, "multiplier": 1, "implied_vol": _VOLS[strike]}
        rows.append({"portfolio": book, "asset": book, "type": "option", **terms, **size})
        if right == "call":
            rows.append({"portfolio": book, "asset": "GSPC", "value": CAPITAL})
    return rows
