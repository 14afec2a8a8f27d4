"""The default model's forecasts in a crisis, and on the day after a stock's idiosyncratic jump."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jobs.benchmarks.harness import Row, data_folder, real_stocks
from jobs.benchmarks.steadiness import figure, fit

_JUMP = 0.2
_QUIET_MARKET = 0.03  # On a day when the market moves more, a stock's jump is not idiosyncratic.


def _spy() -> pd.DataFrame:
    folder = data_folder()
    assert folder is not None
    return pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")[["SPY"]]


def regimes() -> Iterator[Row]:
    if data_folder() is None:
        return
    history = fit(_spy(), market="SPY")._model.history
    turbulent = pd.Series(history.probabilities[:, -1] > 0.5, pd.to_datetime(history.dates))
    for period in ("2019", "2020-03", "2022"):
        calm = period == "2019"
        yield Row(
            f"SPY's days in the turbulent regime in {period}, %",
            100 * turbulent.loc[period].mean(),
            "",
            at_most=25 if calm else None,
            at_least=None if calm else 75,
        )


def crashes() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    model = fit(_spy().loc[:"2020-03-16"], market="SPY")
    yearly = figure(model, {"SPY": 1}, "volatility", 1) * np.sqrt(252)
    var = figure(model, {"SPY": 1}, "var", 10)
    detail = f"volatility {yearly:.0%} a year"
    yield Row("SPY's ten-day VaR at 0.99 on 2020-03-16, %", 100 * var, detail, at_most=50)
    stocks, rng = real_stocks().loc[:"2020-03-16"], np.random.default_rng(0)
    index = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")["GSPC"]
    universes = (
        stocks[rng.choice(stocks.columns, 5, replace=False)].join(index) for _ in range(10)
    )
    beside = [100 * figure(fit(x, market="GSPC"), {"GSPC": 1}, "var", 10) for x in universes]
    what = "That of the S&P 500 beside five stocks, highest of 10 draws, %"
    yield Row(what, max(beside), f"the lowest is {min(beside):.1f}", at_most=50)
    with warnings.catch_warnings(action="ignore"):
        stressed = fit(_spy(), market="SPY").stress(
            {"SPY": 1}, {"2008": {"state_on": "2008-10-15"}}, confidence=0.99, measures=["es"]
        )
    es = stressed.stress["value"].iloc[-1]
    yield Row("SPY's ten-day ES at 0.99 in the state of 2008-10-15, %", 100 * es, "")


def own_jumps() -> Iterator[Row]:
    if data_folder() is None:
        return
    prices = real_stocks().join(_spy())
    returns = prices.pct_change()
    jumped = (returns.abs() > _JUMP).mul(returns["SPY"].abs() < _QUIET_MARKET, axis=0)
    ratios, rises = [], []
    for row, column in np.argwhere(jumped.to_numpy()[:-1]):
        if row >= 750:
            history = prices.iloc[: row + 1, [column, -1]]
            book, before = {history.columns[0]: 1.0}, fit(history.iloc[:-1], market="SPY")
            with warnings.catch_warnings(action="ignore"):
                after = before.update(history)
            ratios.append(returns.iloc[row + 1, column] / figure(after, book, "volatility", 1))
            rises.append(figure(after, book, "var", 1) / figure(before, book, "var", 1))
    yield Row(
        "Deviation of loss ÷ forecast volatility, the day after a stock's own move of 20%",
        float(np.std(ratios)),
        f"{len(ratios)} moves; VaR rises {np.median(rises):.2f} times at the median",
        at_least=0.85,
        at_most=1.15,
    )
