"""Every model out of sample on six sets of books, and what a backtest costs beyond its parts."""

import os
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jobs.benchmarks.harness import DAYS, Row, asset_day, data_folder, real_stocks, run
from raysim.backtesting.tables import ALL_BOOKS
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET, PRESETS
from raysim.readers.samples import read_sample

Tables = dict[str, pd.DataFrame]
FIRST_DEFAULT = "factor-mnts"
_FUNDS = "dow/index_etf_adj_close.parquet"
# The prices, the market and the first day tested.
_SETS = {
    "sample": (None, "SP500", "2006-01-03"),
    "dow": ("dow/stocks_adj_close.parquet", "GSPC", "2007-02-01"),
    "sp500": ("sp500/adj_close.parquet", "GSPC", "2012-03-01"),
    "china": ("csi300/adj_close.parquet", None, "2017-06-01"),
    "mixed": (_FUNDS, "SPY", "2012-03-01"),
    "pairs": ("sp500/adj_close.parquet", "GSPC", "2016-01-04"),
}


def _backtest(folder: Path, name: str, models: list[str], horizon: int) -> Tables:
    file, market, start = _SETS[name]
    books = folder.parent / f"reference/books/{name}.csv"
    prices = read_sample("sample:sp500") if file is None else pd.read_parquet(folder / file)
    if market == "GSPC":
        prices = prices.join(pd.read_parquet(folder / _FUNDS)[market])
    assets = dict.fromkeys([*pd.read_csv(books)["asset"], *filter(None, [market])])
    prices[list(assets)].ffill().to_parquet(f"{name}.parquet")
    return backtest({"prices": f"{name}.parquet", "market": market}, books, start, models, horizon)


def backtest(
    data: dict[str, Any], books: Path | str, start: str, models: list[str], horizon: int
) -> Tables:
    done = run(
        "backtest",
        data=data,
        portfolio={"weights": books},
        risk={"confidence": [0.975, 0.99]},
        engine={"kind": "ray"},
        backtest={"start": start, "models": models, "horizon": horizon, "stride": min(horizon, 5)},
    )
    for warning in done.info["warnings"]:
        if "failed" in warning:
            print(warning)
    return dict(done.tables)


def score_gaps(tables: Tables) -> pd.DataFrame:
    """Return each model's FZ0 score at 0.975 less that of fhs, by book."""
    scored = tables["scores"].query("score == 'fz0' and confidence == 0.975")
    return scored.pivot(index="portfolio", columns="model", values="difference")


def exception_rates(tables: Tables, by: str | list[str] = "model") -> pd.Series:
    """Return the rate of VaR exceptions at 0.99, in percent."""
    rare = tables["forecasts"].query("confidence == 0.99")
    return 100 * rare.assign(hit=rare["loss"] > rare["var"]).groupby(by)["hit"].mean()


def _volatile_day_ratios(tables: Tables) -> pd.Series:
    """Return the default model's loss ÷ forecast volatility on each book's 5% most
    volatile days."""
    forecasts = tables["forecasts"].query("confidence == 0.99 and model == @DEFAULT_PRESET")
    top = forecasts[forecasts.groupby("portfolio")["volatility"].rank(pct=True) > 0.95]
    return top["loss"] / top["volatility"]


def scores() -> Iterator[Row]:
    """Yield the default model's rows, then print a table of all the presets, or of $PRESETS."""
    if (folder := data_folder()) is None:
        return
    chosen = os.environ.get("PRESETS", "").split() or list(PRESETS)
    models = list(dict.fromkeys([*chosen, "fhs"]))
    gaps, rates, ratios = {}, {}, {}
    with open_engine("ray"):
        for name, horizon in product(_SETS, (1, 10)):
            tables = _backtest(folder, name, models, horizon)
            gaps[name, horizon] = score_gaps(tables)
            ratios[name, horizon] = _volatile_day_ratios(tables)
            if horizon == 1:
                rates[name] = exception_rates(tables)

    def overall(name: str, horizon: int) -> pd.Series:
        table = gaps[name, horizon]
        return table.drop(ALL_BOOKS).median() if name == "pairs" else table.loc[ALL_BOOKS]

    for horizon in (1, 10) if DEFAULT_PRESET in models else ():
        by_set = pd.DataFrame({x: overall(x, horizon) for x in _SETS}).T
        mean = by_set[DEFAULT_PRESET].mean()
        yield Row(f"FZ0 less fhs's at {horizon} days, mean of six sets", mean, "", at_most=-0.035)
        if FIRST_DEFAULT in models:
            change = by_set[DEFAULT_PRESET] - by_set[FIRST_DEFAULT]
            what = f"FZ0 less that of {FIRST_DEFAULT} at {horizon} days, worst set"
            yield Row(what, change.max(), str(change.idxmax()), at_most=0.005)
        yield Row(
            f"Deviation of loss ÷ forecast volatility on the 5% most volatile, at {horizon} days",
            pd.concat(ratios[x, horizon] for x in _SETS).std(),
            ", ".join(f"{x} {ratios[x, horizon].std():.2f}" for x in _SETS),
            at_least=0.85,
            at_most=1.15,
        )
        book_gaps = pd.concat({x: gaps[x, horizon][DEFAULT_PRESET].drop(ALL_BOOKS) for x in _SETS})
        worst = ", ".join(
            f"{x} {book} {gap:+.3f}" for (x, book), gap in book_gaps.nlargest(5).items()
        )
        detail = f"behind on {(book_gaps > 0).sum()} of {len(book_gaps)}: {worst}"
        yield Row(
            f"The worst book at {horizon} days",
            book_gaps.max(),
            detail,
            at_most=0.1 if horizon == 1 else None,
        )

    for name in _SETS if DEFAULT_PRESET in models else ():
        rate = rates[name][DEFAULT_PRESET]
        yield Row(f"Exceptions at 0.99 and 1 day in {name}, %", rate, "", at_least=0.8, at_most=1.2)

    cells = {
        "FZ0 less that of fhs, 1 / 10 days": lambda x, m: (
            f"{overall(x, 1)[m]:+.3f} / {overall(x, 10)[m]:+.3f}"
        ),
        "Exceptions at 0.99 and 1 day": lambda x, m: f"{rates[x][m]:.2f}%",
    }
    for title, cell in cells.items():
        print(f"\n| {title} | {' | '.join(_SETS)} |\n|{'---|' * (1 + len(_SETS))}")
        for model in models:
            print(f"| `{model}` | {' | '.join(cell(name, model) for name in _SETS)} |")


def broad_books() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    stocks = real_stocks()
    stocks.join(pd.read_parquet(folder / _FUNDS)["SPY"]).to_parquet("broad.parquet")
    rows = [(book, x, 1 / stocks.shape[1]) for book in ("equal", "less SPY") for x in stocks]
    books = pd.DataFrame([*rows, ("less SPY", "SPY", -1)], columns=["portfolio", "asset", "weight"])
    books.to_csv("broad.csv", index=False)
    data = {"prices": "broad.parquet", "market": "SPY"}
    tables = backtest(data, "broad.csv", "2012-03-01", [DEFAULT_PRESET, "fhs"], 1)
    gaps = score_gaps(tables)[DEFAULT_PRESET]
    rates = exception_rates(tables, ["model", "portfolio"])[DEFAULT_PRESET]
    for book in ("equal", "less SPY"):
        what = f"{stocks.shape[1]} stocks, {book}"
        yield Row(f"{what}: FZ0 less fhs's at 1 day", gaps[book], "", at_most=0)
        yield Row(f"{what}: exceptions at 0.99, %", rates[book], "", at_most=1.5)


def overhead() -> Iterator[Row]:
    prices = read_sample("sample:sp500")
    days = 4000
    rng = np.random.default_rng(0)
    rows = [
        (f"book {b}", x, rng.normal(0.1, 0.1))
        for b in range(18)
        for x in rng.choice(prices.columns[:20], 10, replace=False)
    ]
    books = pd.DataFrame(rows, columns=["portfolio", "asset", "weight"])
    books.to_csv("weights.csv", index=False)
    shares = 1e6 * books.pop("weight").abs() / prices.iloc[-1][books["asset"]].to_numpy()
    books.assign(quantity=shares.round()).to_csv("quantities.csv", index=False)
    data: dict[str, Any] = {"prices": "sample:sp500"}
    paths = 1e-9 * asset_day(run("fit", data=data))() * days * 10_000 * prices.shape[1]

    refits = 0.0
    for row in range(len(prices) - days, len(prices), 126):
        prices.iloc[row - DAYS - 1 : row].to_parquet("window.parquet")
        refits += run(
            "risk", data={"prices": "window.parquet", "market": "SP500"}, simulation={"paths": 1}
        ).info["seconds"]["fit"]

    keys = {"start": prices.index[-days].date(), "models": [DEFAULT_PRESET]}
    for kind in ("weights", "quantities"):
        start = time.perf_counter()
        run("backtest", data=data, portfolio={"weights": f"{kind}.csv"}, backtest=keys)
        whole = time.perf_counter() - start
        yield Row(
            f"A backtest of 20 stocks, 18 books of {kind} and 4,000 days ÷ its refits and paths",
            whole / (refits + paths),
            f"{whole:.1f} s ÷ ({refits:.1f} s + {paths:.1f} s)",
        )
