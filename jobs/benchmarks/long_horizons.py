"""Forecasts over a month, a quarter and a year: how often they fail, and where their paths go."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import binomtest

import raysim
from jobs.benchmarks.asset_classes import CAPITAL, BookSet, backtest, bonds, treasury_curve
from jobs.benchmarks.harness import Row, data_folder
from jobs.benchmarks.steadiness import figure, fit
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

_HORIZONS, _LEVELS, _YEAR, _PATHS = (20, 60, 250), [0.95, 0.99], 250, 20_000
_SPREADS = ("AAA", "BBB", "HY")


def _sets(folder: Path) -> dict[str, BookSet]:
    factors = pd.read_csv(folder / "fama_french/ff3_daily_pct.csv", index_col=0, parse_dates=True)
    (1 + (factors["Mkt-RF"] + factors["RF"]) / 100).cumprod().rename("US").to_csv("us.csv")
    stocks = pd.read_parquet(folder / "ohlc/us_index_etf_ohlcv.parquet").query("ticker == 'SPY'")
    stocks.set_index("date")["adj_close"].loc["1997":].rename("SPY").to_csv("spy.csv")
    credit = {"prices": "spy.csv", "market": "SPY", **treasury_curve(folder), **_spreads(folder)}
    sides = {"": 1, "short ": -1}
    # A bond with a spread against the same bond without leaves the spread's risk.
    spread_books = [
        row | {"asset": f"{spread} 5Y", "spread": spread, "coupon": 5, "value": sign * CAPITAL}
        for name in _SPREADS
        for row in bonds({name: {5: 1}})
        for spread, sign in ((name, 1), ("", -1))
    ]
    return {
        "US market": BookSet(
            {"prices": "us.csv", "market": "US"},
            [{"portfolio": "long", "asset": "US", "value": CAPITAL}],
            "1928-07-02",
        ),
        "Treasuries": BookSet(
            treasury_curve(folder),
            bonds({f"{side}{x}Y": {x: y} for x in (2, 10) for side, y in sides.items()}),
            "1992-01-02",
        ),
        "Spreads": BookSet(credit, spread_books, "1999-01-04"),
    }


def _spreads(folder: Path) -> dict[str, Any]:
    return {"spreads": folder / "rates/credit_spreads.parquet"}


def coverage() -> Iterator[Row]:
    """Yield the lowest p-value of any book's exceptions, on horizons that do not overlap."""
    if (folder := data_folder()) is None:
        return
    with open_engine("ray"):
        for name, books in _sets(folder).items():
            for horizon in _HORIZONS:
                keys = {"stride": horizon, "refit_every": _YEAR, "confidence": _LEVELS}
                table = backtest(books, horizon, [DEFAULT_PRESET], **keys)["forecasts"]
                yield _row(f"{name} at {horizon} days: lowest p-value of the exceptions", table)


def _row(what: str, forecasts: pd.DataFrame) -> Row:
    hits = (forecasts["loss"] > forecasts["var"]).groupby(
        [forecasts["portfolio"], forecasts["confidence"]]
    )
    counts = hits.agg(["sum", "size"]).reset_index()
    p_values = [binomtest(x.sum, x.size, 1 - x.confidence).pvalue for x in counts.itertuples()]
    by_book = counts.groupby("portfolio")["sum"].agg(lambda x: " and ".join(map(str, x)))
    listed = ", ".join(f"{book} {x}" for book, x in by_book.items())
    detail = f"of {counts['size'].max():,}, at 0.95 and 0.99: {listed}"
    return Row(what, min(p_values), detail, at_least=0.05)


def extremes() -> Iterator[Row]:
    """Yield how far a year's paths go from a calm date, and from the depth of a crisis."""
    if (folder := data_folder()) is None:
        return
    spy = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")[["SPY"]]
    vix = pd.read_parquet(folder / "volatility/indices.parquet")[["VIX"]]
    var = figure(fit(spy, market="SPY"), {"SPY": 1}, "var", _YEAR)
    yield Row("SPY's VaR at 0.99 over a year from 2024-09-12, %", 100 * var, "")
    for day in ("2024-09-12", "2020-03-20"):
        keys = {"implied": {"SPY": vix}, **treasury_curve(folder), **_spreads(folder)}
        model = fit(spy.loc[:day], market="SPY", **keys)
        low, high = _ranges(model)
        what = f"On {_PATHS:,} paths of a year from {day}"
        spreads = low[[f"spread:{x}" for x in _SPREADS]]
        yield Row(f"{what}, the lowest spread, bp", 1e4 * spreads.min(), "", at_least=0)
        yield Row(
            f"{what}, the lowest ten-year yield, %", 100 * low["curve:USD:10Y"], "", at_least=-1
        )
        yield Row(f"{what}, the highest VIX", 100 * high["implied:SPY:30D"], "", at_most=200)


def _ranges(model: raysim.Model) -> tuple[pd.Series, pd.Series]:
    """Return the lowest and the highest level that each rate, spread and volatility reaches."""
    moves, today = model.simulate(_PATHS, _YEAR), model._model.quotes.prices
    ranges = {}
    for column, name in enumerate(model.assets):
        daily = moves[..., column].astype(float)
        is_relative = name.startswith("implied:")
        levels = (
            today[column] * (1 + daily).cumprod(1)
            if is_relative
            else today[column] + daily.cumsum(1)
        )
        ranges[name] = levels.min(), levels.max()
    table = pd.DataFrame(ranges)
    return table.iloc[0], table.iloc[1]
