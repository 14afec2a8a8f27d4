"""The realised volatility of minimum-volatility books, divided by what `optimize` reported.

The allowance for estimation error was set on the even columns of the test data (on all of them for
the widest books), and on dates up to 2017 in the US and 2018 in China. This takes the odd columns
and later dates.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, data_folder, real_stocks
from raysim.models.presets import DEFAULT_PRESET

_HORIZON = 10
_PATHS = 10_000
_MONTH, _QUARTER = 21, 63
_LEAST_WEIGHTS = {"long-short": -1.0, "long-only": 0.0}
# The number of stocks maps to the step between the dates tested.
_STRIDES = {10: 1, 30: 1, 100: 1, 300: 3}


def realised_against_reported() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    table = pd.DataFrame(_outcomes(folder))
    for book, rows in table.groupby("book", sort=False):
        for (country, size), part in rows.groupby(["country", "size"], sort=False):
            yield _row(f"{book}, {size} {country} stocks", part)
        yield _row(f"{book}, all", rows, 1.1)


def _row(what: str, rows: pd.DataFrame, at_most: float | None = None) -> Row:
    ratios, plain = (rows["quarter"] / rows[x] for x in ("adjusted_risk", "risk"))
    detail = (
        f"{len(rows)} books; without the allowance {plain.median():.2f}; "
        f"over a month {(rows['month'] / rows['adjusted_risk']).median():.2f}; "
        f"10% to 90%: {ratios.quantile(0.1):.2f} to {ratios.quantile(0.9):.2f}; "
        f"worst {ratios.max():.2f}; equal weights {rows['equal'].median():.2f}"
    )
    return Row(f"Realised ÷ reported volatility, median: {what}", ratios.median(), detail, at_most)


def _outcomes(folder: Path) -> Iterator[dict[str, object]]:
    chinese = pd.read_parquet(folder / "csi300/adj_close.parquet")
    rng = np.random.default_rng(0)
    for country, prices, first in (("US", real_stocks(), "2018"), ("Chinese", chinese, "2019")):
        returns = prices.ffill().pct_change()
        quarters = range(len(prices) - len(prices.loc[first:]), len(prices) - _QUARTER, _QUARTER)
        for size, stride in _STRIDES.items():
            pool = prices.iloc[:, 1::2] if 2 * size < prices.shape[1] else prices
            for end in quarters[::stride]:
                trading = pool.columns[pool.iloc[end - 5 : end].notna().all()]
                names = rng.choice(trading, size, replace=False)
                for outcome in _realised(prices[names][:end], returns[names][end : end + _QUARTER]):
                    yield {"country": country, "size": size, **outcome}


def _realised(past: pd.DataFrame, later: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Yield the optimal books' volatilities, rebalanced daily, under the default or $PRESET."""
    model = raysim.fit(past, preset=os.environ.get("PRESET", DEFAULT_PRESET), engine="inline")
    for book, least in _LEAST_WEIGHTS.items():
        result = model.optimize(
            measure="volatility", min_weight=least, horizon=_HORIZON, paths=_PATHS, engine="inline"
        )
        weights = result.weights.set_index("asset")["weight"]
        gains = later[weights.index] @ weights
        yield {
            "book": book,
            "risk": result.optimum["risk"].iloc[-2],
            "adjusted_risk": result.optimum["adjusted_risk"].iloc[-2],
            "month": _volatility(gains[:_MONTH]),
            "quarter": _volatility(gains),
            "equal": _volatility(later.mean(axis=1)) / result.optimum["risk"].iloc[-1],
        }


def _volatility(gains: pd.Series) -> float:
    return float(np.sqrt(_HORIZON * (gains**2).mean()))
