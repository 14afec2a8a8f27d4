"""The default model against fhs in each asset class, on years that did not choose its priors."""

import os
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jobs.benchmarks.backtests import exception_rates, score_gaps
from jobs.benchmarks.harness import Row, data_folder, real_stocks, run
from raysim.backtesting.tables import ALL_BOOKS
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

CAPITAL = 1e6
_FUNDS = "dow/index_etf_adj_close.parquet"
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
_BALANCED = {"20/80": (0.2, 0.8), "40/60": (0.4, 0.6), "60/40": (0.6, 0.4), "80/20": (0.8, 0.2)}
_BALANCED |= {"risk parity": (0.4, 1.2)}
_CURRENCIES = ("EUR", "JPY", "GBP", "AUD", "CAD", "NOK", "MXN", "BRL", "ZAR")
_CROSSES = (("EUR", "JPY"), ("EUR", "GBP"), ("AUD", "JPY"), ("EUR", "NOK"), ("CAD", "MXN"))
_CARRY = {"AUD": 1 / 3, "MXN": 1 / 3, "BRL": 1 / 3, "JPY": -0.5, "EUR": -0.5}
_COMMODITIES = ("CL", "GC", "NG")
Rows = list[dict[str, Any]]


class BookSet(NamedTuple):
    data: dict[str, Any]
    rows: Rows
    start: str


def treasury_curve(folder: Path) -> dict[str, Any]:
    return {"curves": {"USD": folder / "rates/treasury_par_as_downloaded.csv"}}


def bonds(books: dict[str, Any]) -> Rows:
    return [
        {"portfolio": book, "asset": f"T{years}", "type": "bond", "value": size * CAPITAL}
        | {"coupon": "par", "maturity": f"{years}Y"}
        for book, sizes in books.items()
        for years, size in sizes.items()
    ]


def _holdings(books: dict[str, dict[str, float]]) -> Rows:
    return [
        {"portfolio": book, "asset": asset, "value": weight * CAPITAL}
        for book, weights in books.items()
        for asset, weight in weights.items()
    ]


def _both_ways(books: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    return books | {f"short {x}": {k: -v for k, v in y.items()} for x, y in books.items()}


def _prices(table: pd.DataFrame, market: str | None = None) -> dict[str, Any]:
    table.to_parquet("prices.parquet")
    return {"prices": "prices.parquet", "market": market}


def _treasuries(folder: Path) -> BookSet:
    return BookSet(treasury_curve(folder), bonds(_TREASURIES), "2013-01-02")


def _balanced(folder: Path) -> BookSet:
    data = _prices(pd.read_parquet(folder / _FUNDS)[["SPY"]], "SPY") | treasury_curve(folder)
    rows = _holdings({name: {"SPY": x} for name, (x, _) in _BALANCED.items()})
    return BookSet(
        data, rows + bonds({x: {10: y} for x, (_, y) in _BALANCED.items()}), "2013-01-02"
    )


def _currencies(folder: Path) -> BookSet:
    rates = pd.read_parquet(folder / "rates/fx_usd.parquet")[list(_CURRENCIES)]
    books = {x: {x: 1.0} for x in _CURRENCIES} | {x + y: {x: 1.0, y: -1} for x, y in _CROSSES}
    books = _both_ways(books | {"carry": _CARRY})
    named = {book: {f"{x}USD": y for x, y in weights.items()} for book, weights in books.items()}
    return BookSet(_prices(rates.add_suffix("USD")), _holdings(named), "2015-01-02")


def _commodities(folder: Path) -> BookSet:
    """Hold each front contract, and all three. The test ends before oil went below zero."""
    chains = pd.read_parquet(folder / "futures/nearbys.parquet").loc["2000":"2020-03"]
    columns = [f"{root}{rank}" for root in _COMMODITIES for rank in (1, 2, 3)]
    books = {x: {x: 1.0} for x in _COMMODITIES} | {"all": dict.fromkeys(_COMMODITIES, 1 / 3)}
    rows = [
        row
        | {"asset": f"{row['asset']} front", "type": "future", "multiplier": 1}
        | {"underlying": f"{row['asset']}1"}
        for row in _holdings(_both_ways(books))
    ]
    return BookSet(_prices(chains[columns].dropna(how="all")), rows, "2008-01-02")


def _industries(folder: Path) -> BookSet:
    """Hold each sector of the S&P 500 in equal weights, and some sectors against others."""
    sectors = pd.read_csv(folder / "sp500/sectors.csv", index_col=0).iloc[:, 1]
    returns = real_stocks().pct_change().T.groupby(sectors).mean().T
    levels = (1 + returns.fillna(0)).cumprod().join(pd.read_parquet(folder / _FUNDS)["GSPC"])
    books = {x: {x: 1.0} for x in returns}
    books |= {f"{x} less {y}": {x: 1, y: -1} for x, y in list(pairwise(returns))[::2]}
    return BookSet(_prices(levels, "GSPC"), _holdings(books), "2012-03-01")


def _other_stocks(folder: Path) -> BookSet:
    """Draw 40 stocks that are in no set of `backtests`, and books of the same kinds on them."""
    known = pd.concat(map(pd.read_csv, (folder.parent / "reference/books").glob("*.csv")))["asset"]
    rng, stocks = np.random.default_rng(0), real_stocks()
    names = rng.choice(stocks.columns.difference(list(known)), 40, replace=False).tolist()
    books = _both_ways({"long": dict.fromkeys(names, 1 / 40)})
    for k in range(6):
        books[f"four {k}"] = dict.fromkeys(rng.choice(names, 4, replace=False), 0.25)
        books[f"neutral {k}"] = dict(zip(rng.permutation(names), [0.1, -0.1] * 10, strict=False))
        books[names[k]] = {names[k]: 1.0}
    prices = stocks[names].join(pd.read_parquet(folder / _FUNDS)["GSPC"])
    return BookSet(_prices(prices, "GSPC"), _holdings(books), "2012-03-01")


# Each set comes with the highest FZ0, less that of fhs, that is wanted at one day and at ten.
_SETS: dict[str, tuple[Callable[[Path], BookSet], float, float]] = {
    "Treasuries": (_treasuries, -0.02, -0.015),
    "Balanced books": (_balanced, -0.02, 0),
    "Currencies": (_currencies, -0.02, -0.015),
    "Commodities": (_commodities, -0.015, -0.01),
    "Industries": (_industries, -0.02, -0.015),
    "Other stocks": (_other_stocks, -0.03, -0.025),
}


def backtest(
    books: BookSet, horizon: int, models: list[str], **keys: Any
) -> dict[str, pd.DataFrame]:
    pd.DataFrame(books.rows).to_csv("books.csv", index=False)
    schedule = {"start": books.start, "horizon": horizon, "stride": min(horizon, 5)}
    done = run(
        "backtest",
        data=books.data,
        portfolio={"weights": "books.csv", "value": CAPITAL, "rate": 0.02},
        risk={"confidence": keys.pop("confidence", [0.975, 0.99])},
        engine={"kind": "ray"},
        backtest=schedule | {"models": models} | keys,
    )
    return dict(done.tables)


def scores() -> Iterator[Row]:
    """Yield the rows of all sets, or of those named in $SETS. $PRESETS adds rivals."""
    if (folder := data_folder()) is None:
        return
    chosen, rivals = (os.environ.get(x, "").split() for x in ("SETS", "PRESETS"))
    with open_engine("ray"):
        for name, (make, *targets) in _SETS.items():
            if chosen and name.split()[0] not in chosen:
                continue
            for horizon, target in zip((1, 10), targets, strict=True):
                tables = backtest(make(folder), horizon, [DEFAULT_PRESET, *rivals, "fhs"])
                yield _row(f"{name}: FZ0 less fhs's at {horizon} days", tables, rivals, target)


def _row(what: str, tables: dict[str, pd.DataFrame], rivals: list[str], target: float) -> Row:
    gaps = score_gaps(tables)
    overall = tables["scores"].query(
        "score == 'fz0' and confidence == 0.975 and portfolio == @ALL_BOOKS"
    )
    mine = overall[overall["model"] == DEFAULT_PRESET].iloc[0]
    by_book = gaps[DEFAULT_PRESET].drop(ALL_BOOKS)
    detail = (
        f"standard error {abs(mine['difference'] / mine['dm_statistic']):.3f}; "
        f"{exception_rates(tables)[DEFAULT_PRESET]:.2f}% exceptions at 0.99; behind on "
        f"{(by_book > 0).sum()} of {len(by_book)}, most on {by_book.idxmax()} {by_book.max():+.3f}"
    )
    others = "".join(f"; {x} {gaps.loc[ALL_BOOKS, x]:+.3f}" for x in rivals)
    return Row(what, mine["difference"], detail + others, at_most=target)
