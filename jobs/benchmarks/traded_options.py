"""Delta-hedged option structures, forecast a day ahead and judged by real contracts' prices."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, data_folder, run
from raysim.engine.factory import open_engine
from raysim.models.presets import DEFAULT_PRESET

_CAPITAL = 1e6
_TAIWAN_END = "2018-07-31"
_LIVES = (30, 91)
# A leg has a quantity, a right, a strike in standard deviations from the spot, and a share of the
# structure's life.
_STRUCTURES = {
    "straddle": ((1, "call", 0, 1), (1, "put", 0, 1)),
    "risk reversal": ((1, "call", 0.65, 1), (-1, "put", -0.8, 1)),
    "butterfly": ((1, "put", -1, 1), (-1, "put", 0, 1), (-1, "call", 0, 1), (1, "call", 0.8, 1)),
    "put spread": ((1, "put", -0.2, 1), (-1, "put", -1.2, 1)),
    "calendar": ((1, "call", 0, 1), (-1, "call", 0, 1 / 3)),
}


class Market(NamedTuple):
    file: str
    start: str
    end: str


# The surface's settings were chosen on the first, and the others are out of sample.
_MARKETS = {
    "S&P 500, 2004 to 2009": Market("spx_2003_2015", "2004-01-02", "2009-12-31"),
    "S&P 500, 2010 to 2015": Market("spx_2003_2015", "2010-01-04", "2015-12-18"),
    "Taiwan, 2015 to 2018": Market("txo_2014_2018", "2015-03-02", _TAIWAN_END),
    "S&P 500, 2019, without earlier chains": Market("spx_chains_2019", "2019-04-26", "2019-07-22"),
}


def forecasts(folder: Path, market: Market, engine: str = "ray", **keys: Any) -> pd.DataFrame:
    """Backtest the structures, long and short, and return the default model's forecasts at 0.99."""
    chains = folder / f"options/{market.file}.parquet"
    prices = _taiwan(chains) if "txo" in market.file else _sp500(folder, chains)
    prices.rename("INDEX").loc[: market.end].to_csv("index.csv")
    data = {"prices": "index.csv", "market": "INDEX", "chains": {"INDEX": str(chains)}}
    _hedged_books(data).to_csv("structures.csv", index=False)
    done = run(
        "backtest",
        data=data,
        portfolio={"weights": "structures.csv", "value": _CAPITAL, "rate": 0.01},
        risk={"confidence": [0.99]},
        engine={"kind": engine},
        backtest={"start": market.start, "models": [DEFAULT_PRESET]} | keys,
    )
    table = done.tables["forecasts"].dropna(subset="var")
    return table.assign(
        structure=table["portfolio"].str.removeprefix("long ").str.removeprefix("short "),
        hit=100 * (table["loss"] > table["var"]),
        score=table["loss"] / table["volatility"],
    )


def _sp500(folder: Path, chains: Path) -> pd.Series:
    """Return the index as it stood when the options were quoted, and on other days its close."""
    closes = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")["GSPC"]
    spots = pd.read_parquet(chains, columns=["date", "spot"]).groupby("date")["spot"].first()
    return spots.reindex(closes.index).fillna(closes)


def _taiwan(chains: Path) -> pd.Series:
    """Return an index that follows the nearest forward, without the file's jumps at its rolls."""
    sides = pd.read_parquet(chains).pivot_table("price", ["date", "expiry", "strike"], "right")
    gaps = (
        (sides["C"] - sides["P"]).dropna().rename("gap").reset_index().sort_values("gap", key=abs)
    )
    gaps = gaps.groupby(["date", "expiry"]).head(5).assign(forward=lambda x: x["strike"] + x["gap"])
    forwards = gaps.pivot_table("forward", "date", "expiry", "median")
    nearest = forwards.bfill(axis=1).iloc[:, 0]
    growth = (
        (forwards / forwards.shift()).bfill(axis=1).iloc[:, 0].fillna(nearest / nearest.shift())
    )
    levels = growth.fillna(1).cumprod()
    return levels * (nearest / levels)[:_TAIWAN_END].iloc[-1]


def _hedged_books(data: dict[str, Any]) -> pd.DataFrame:
    """Return the structures on the last date, each with the holding of the index that hedges it."""
    spot = pd.read_csv(data["prices"], index_col=0)["INDEX"].iloc[-1]
    model = raysim.fit(**data, engine="inline")
    vol = model._model.quotes.prices[model._model.assets.index("implied:INDEX:30D")]
    rows = [
        {"portfolio": f"{side} {name} {life}D", "asset": f"{right} {distance} {life * share:.0f}D"}
        | {"type": "option", "underlying": "INDEX", "right": right, "multiplier": 1}
        | {"strike": spot * np.exp(distance * vol * np.sqrt(life * share / 365))}
        | {"expiry": f"{life * share:.0f}D", "quantity": sign * quantity * _CAPITAL / spot}
        for side, sign in (("long", 1), ("short", -1))
        for name, legs in _STRUCTURES.items()
        for life in _LIVES[name == "calendar" :]
        for quantity, right, distance, share in legs
    ]
    options = pd.DataFrame(rows)
    book = raysim.Portfolio(options, value=_CAPITAL, rate=0.01)
    deltas = (
        model.analyze(book, paths=1000, horizon=1).valuations.groupby("portfolio")["delta"].sum()
    )
    hedges = {"portfolio": deltas.index, "asset": "INDEX", "quantity": -deltas.to_numpy()}
    return pd.concat([options, pd.DataFrame(hedges)])


def coverage() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    chosen = os.environ.get("MARKETS", "")
    with open_engine("ray"):
        for name, market in _MARKETS.items():
            if chosen in name:
                yield from _rows(name, forecasts(folder, market))


def _rows(name: str, table: pd.DataFrame) -> Iterator[Row]:
    rates, by_book = (
        table.groupby("structure")["hit"].mean(),
        table.groupby("portfolio")["hit"].mean(),
    )
    ratios = table.groupby("structure")["score"].std()
    yield Row(
        f"{name}: % exceptions at 0.99",
        table["hit"].mean(),
        f"{len(table):,} forecasts",
        at_least=0.7,
        at_most=1.5,
    )
    detail = ", ".join(f"{x} {rates[x]:.1f}" for x in rates.index)
    yield Row(
        f"{name}: those of the worst book",
        by_book.max(),
        f"{by_book.idxmax()}; {detail}",
        at_most=2.5,
    )
    detail = ", ".join(f"{x} {y:.2f}" for x, y in ratios.items())
    what = "real ÷ forecast volatility"
    yield Row(f"{name}: lowest {what}", ratios.min(), detail, at_least=0.8)
    yield Row(f"{name}: highest {what}", ratios.max(), str(ratios.idxmax()), at_most=1.25)
