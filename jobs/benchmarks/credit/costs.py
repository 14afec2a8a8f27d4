"""What 3,000 bonds of 400 issuers cost, against 400 stocks."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, best_seconds, data_folder, in_turns, real_stocks, run
from raysim.credit.ratings import GRADES

ISSUERS, BONDS = 400, 3000
_SHARES = (0.01, 0.07, 0.27, 0.35, 0.15, 0.12, 0.03)  # of the issuers, by grade
_SPREADS = (0.45, 0.55, 0.8, 1.2, 2.1, 3.3, 9.0)  # in percent


def bonds(as_of: pd.Timestamp, count: int = BONDS, issuers: int = ISSUERS) -> pd.DataFrame:
    """Return a book of made-up bonds, each with its own maturity, coupon and price."""
    rng = np.random.default_rng(0)
    owners = np.arange(count) % issuers
    grades = rng.choice(len(GRADES), issuers, p=_SHARES)[owners]
    years = np.minimum(rng.gamma(2, 4, count) + 0.5, np.where(grades > 3, 10, 30))
    yields = 4 + np.array(_SPREADS)[grades] * rng.lognormal(0, 0.15, count)
    coupons = (8 * np.clip(yields + rng.normal(0, 1, count), 1, 11)).round() / 8
    table = {
        "asset": [f"bond {k}" for k in range(count)],
        "type": "bond",
        "quantity": 1000 * rng.integers(100, 1000, count),
        "issuer": [f"issuer {k}" for k in owners],
        "rating": np.array(GRADES)[grades],
        "sector": [f"sector {k % 11}" for k in owners],
        "coupon": coupons,
        "maturity": (as_of + pd.to_timedelta((365 * years).round(), "D")).strftime("%Y-%m-%d"),
        "price": (
            100 + (coupons - yields) * (1 - (1 + yields / 100) ** -years) / yields * 100
        ).round(3),
    }
    return pd.DataFrame(table)


def costs() -> Iterator[Row]:
    """Time `raysim risk` from files, and then `Model.analyze` alone, with every default on."""
    if (folder := data_folder()) is None:
        return
    stocks = real_stocks().iloc[:, :ISSUERS]
    index = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")[["GSPC"]]
    stocks.join(index).to_parquet("stocks.parquet")
    index.to_parquet("index.parquet")
    bonds(stocks.index[-1]).to_csv("bonds.csv", index=False)
    pd.DataFrame({"asset": stocks.columns, "value": 1e6}).to_csv("stocks.csv", index=False)
    rates = {"curves": {"USD": str(folder / "rates/treasury_par.parquet")}}
    rates |= {"spreads": {"path": str(folder / "rates/credit_spreads.parquet")}}
    data: dict[str, dict[str, Any]] = {
        "bonds.csv": {"prices": "index.parquet", **rates},
        "stocks.csv": {"prices": "stocks.parquet"},
    }
    whole = [
        partial(
            run,
            "risk",
            data=x | {"market": "GSPC"},
            portfolio={"weights": book},
            engine={"kind": "inline"},
        )
        for book, x in data.items()
    ]
    analyses = [
        partial(raysim.load(x().folder).analyze, book, engine="inline")
        for x, book in zip(whole, data, strict=True)
    ]
    for what, calls in (
        ("the whole run", whole),
        ("a fitted model", analyses),
        ("a fitted model, 20 days", [partial(x, horizon=20) for x in analyses]),
        ("a fitted model, 1,000,000 paths", [partial(x, paths=1_000_000) for x in analyses]),
    ):
        top, bottom = in_turns(*(partial(best_seconds, x, 1) for x in calls), rounds=2)
        yield Row(
            f"{BONDS:,} bonds ÷ {ISSUERS} stocks: {what}",
            top / bottom,
            f"{top:.1f} s ÷ {bottom:.1f} s",
            at_most=3,
        )
    peaks = []
    for paths in (400_000, 50_000):
        tracemalloc.start()
        analyses[0](paths=paths)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    yield Row(
        "The bonds' peak memory: 400,000 ÷ 50,000 paths",
        peaks[0] / peaks[1],
        f"{peaks[0]:.0f} MB ÷ {peaks[1]:.0f} MB",
        at_most=1.2,
    )
