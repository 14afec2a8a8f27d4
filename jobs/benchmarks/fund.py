"""A fund's book of 300 stocks, 200 American options on them and 100 bonds, and its model."""

from functools import cache

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import data_folder, is_real, prices

STOCKS, OPTIONS, BONDS = 300, 200, 100
CAPITAL = 1e9
_LIVES = (21, 49, 91, 182, 365)


@cache
def model() -> raysim.Model:
    """Return the default model of the stocks and the Treasury curve, which are real if possible."""
    folder = data_folder()
    if folder and is_real(STOCKS):
        curve = str(folder / "rates/treasury_par_as_downloaded.csv")
    else:
        curve = "sample:synthetic-curve"
    return raysim.fit(prices(STOCKS), curves={"USD": curve}, engine="inline")


def stocks() -> pd.DataFrame:
    """Return long positions of unequal sizes, which make up 60% of the capital."""
    sizes = np.random.default_rng(0).lognormal(0, 0.5, STOCKS)
    return pd.DataFrame(
        {"asset": prices(STOCKS).columns, "value": 0.6 * CAPITAL * sizes / sizes.sum()}
    )


def options(count: int = OPTIONS, style: str = "american") -> pd.DataFrame:
    """Return bought and written puts and calls, on as many different stocks as possible."""
    rng, last = np.random.default_rng(1), prices(STOCKS).iloc[-1]
    spots = last.iloc[np.resize(rng.permutation(STOCKS), count)]
    notionals = 0.4 * CAPITAL / count * rng.uniform(0.5, 1.5, count) * rng.choice([-1, 1], count)
    table = {
        "asset": [f"option {k}" for k in range(count)],
        "type": "option",
        "quantity": np.sign(notionals) * np.ceil(np.abs(notionals) / (100 * spots.to_numpy())),
        "underlying": spots.index,
        "right": rng.choice(["put", "call"], count),
        "strike": (spots.to_numpy() * rng.uniform(0.85, 1.15, count)).round(2),
        "expiry": [f"{x}D" for x in rng.choice(_LIVES, count)],
        "style": style,
        "multiplier": 100,
        "implied_vol": rng.uniform(0.2, 0.45, count).round(3),
        "dividend_yield": 0.015,
    }
    return pd.DataFrame(table)


def bonds(count: int = BONDS) -> pd.DataFrame:
    """Return bonds of up to 30 years, whose face amounts make up 40% of the capital."""
    rng = np.random.default_rng(2)
    days = pd.to_timedelta(rng.integers(180, 30 * 365, count), "D")
    table = {
        "asset": [f"bond {k}" for k in range(count)],
        "type": "bond",
        "quantity": 0.4 * CAPITAL / count,
        "coupon": rng.uniform(1, 7, count).round(3),
        "maturity": (model().as_of + days).strftime("%Y-%m-%d"),
    }
    return pd.DataFrame(table)


def positions() -> pd.DataFrame:
    return pd.concat([stocks(), options(), bonds()], ignore_index=True)


def portfolio(table: pd.DataFrame) -> raysim.Portfolio:
    return raysim.Portfolio(table, value=CAPITAL)
