"""Books of Treasuries and of index options out of sample, from 2013."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from jobs.benchmarks.backtests import exception_rates, score_gaps
from jobs.benchmarks.harness import Row, data_folder, run
from raysim.backtesting.tables import ALL_BOOKS
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

_CAPITAL, _START = 1e6, "2013-01-02"
# Face amounts by years to maturity, in units of the capital. The spreads have about no duration.
_TREASURIES = {
    "2Y": {2: 1},
    "5Y": {5: 1},
    "10Y": {10: 1},
    "30Y": {30: 1},
    "2s10s": {2: 4.4, 10: -1},
    "10s2s": {2: -4.4, 10: 1},
    "5s30s": {5: 3.9, 30: -1},
    "2s5s10s": {2: -1.2, 5: 1, 10: -0.27},
    "5s10s30s": {5: -0.92, 10: 1, 30: -0.24},
}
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
    curves = {"curves": {"USD": folder / "rates/treasury_par_as_downloaded.csv"}}
    funds = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")
    funds[["SPY"]].to_csv("spy.csv")
    funds[["GSPC"]].to_csv("index.csv")
    vix = pd.read_parquet(folder / "volatility/indices.parquet")
    vix[["VIX", "VIX3M"]].to_csv("vix.csv")
    balanced = [{"portfolio": "60/40", "asset": "SPY", "value": 0.6 * _CAPITAL}]
    sets = {
        "Treasuries": (curves, _bonds(_TREASURIES)),
        "60/40": (
            {"prices": "spy.csv", "market": "SPY", **curves},
            balanced + _bonds({"60/40": {10: 0.4}}),
        ),
        "Written options": (
            {"prices": "index.csv", "market": "GSPC", "implied": {"GSPC": "vix.csv"}},
            _options(funds["GSPC"].iloc[-1]),
        ),
    }
    with open_engine("ray"):
        for (name, (data, rows)), horizon in product(sets.items(), (1, 10)):
            tables = _backtest(data, rows, horizon, [DEFAULT_PRESET, "fhs"])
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
        yield from _tracking(folder, curves, sets["Written options"])


def _tracking(folder: Path, curves: dict[str, Any], written: Any) -> Iterator[Row]:
    """Correlate the books' repriced daily P&L with the returns of a fund or index that
    holds them."""
    fund = pd.read_parquet(folder / "rates/bond_funds_adj_close.parquet")["IEF"]
    cboe = pd.read_parquet(folder / "options/cboe_strategy.parquet")
    ladder, options = (
        _backtest(data, rows, 1, ["historical"])["forecasts"].query("confidence == 0.99")
        for data, rows in ((curves, _bonds({"ladder": _LADDER})), written)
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


def _backtest(
    data: dict[str, Any], rows: list[dict[str, Any]], horizon: int, models: list[str]
) -> dict[str, pd.DataFrame]:
    pd.DataFrame(rows).to_csv("books.csv", index=False)
    done = run(
        "backtest",
        data=data,
        portfolio={"weights": "books.csv", "value": _CAPITAL, "rate": 0.02},
        risk={"confidence": [0.975, 0.99]},
        engine={"kind": "ray"},
        backtest={"start": _START, "models": models, "horizon": horizon, "stride": min(horizon, 5)},
    )
    return dict(done.tables)


def _bonds(books: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"portfolio": book, "asset": f"T{years}", "type": "bond", "value": size * _CAPITAL}
        | {"coupon": "par", "maturity": f"{years}Y"}
        for book, sizes in books.items()
        for years, size in sizes.items()
    ]


def _options(spot: float) -> list[dict[str, Any]]:
    rows = []
    for book, (right, strike, expiry) in _WRITTEN.items():
        terms = {"underlying": "GSPC", "right": right, "strike": strike, "expiry": expiry}
        size = {"quantity": -_CAPITAL / spot, "multiplier": 1, "implied_vol": _VOLS[strike]}
        rows.append({"portfolio": book, "asset": book, "type": "option", **terms, **size})
        if right == "call":
            rows.append({"portfolio": book, "asset": "GSPC", "value": _CAPITAL})
    return rows
