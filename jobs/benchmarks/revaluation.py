"""What it costs to reprice whole books of options and bonds on every path."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

import raysim
from jobs.benchmarks.harness import Row, best_seconds, in_turns
from raysim.readers.samples import synthetic_prices

_UNDERLYINGS, _DAYS, _PATHS = 100, 10, 500_000
_LIVES = (21, 49, 91, 182, 365)


@cache
def _model() -> raysim.Model:
    prices, curves = synthetic_prices(_UNDERLYINGS, 800), {"USD": "sample:synthetic-curve"}
    return raysim.fit(prices, market="SYN_MARKET", curves=curves, engine="inline")


def _options(count: int, style: str = "european") -> raysim.Portfolio:
    rng, stocks = np.random.default_rng(0), _model().assets[1 : 1 + _UNDERLYINGS]
    strikes = rng.uniform(70, 130, count)
    table = {
        "asset": [f"option {k}" for k in range(count)],
        "type": "option",
        "quantity": rng.integers(1, 20, count) * rng.choice([-1, 1], count),
        "underlying": np.resize(stocks, count),
        "right": np.where(strikes > 100, "call", "put"),
        "strike": [f"{x:.2f}%" for x in strikes],
        "expiry": [f"{x}D" for x in rng.choice(_LIVES, count)],
        "style": style,
        "implied_vol": rng.uniform(0.25, 0.4, count),
    }
    return raysim.Portfolio(pd.DataFrame(table), value=1e9)


def _bonds(count: int) -> raysim.Portfolio:
    rng = np.random.default_rng(0)
    days = pd.to_timedelta(rng.integers(30, 30 * 365, count), "D")
    table = {
        "asset": [f"bond {k}" for k in range(count)],
        "type": "bond",
        "quantity": 1e5,
        "coupon": rng.uniform(1, 7, count).round(3),
        "maturity": (pd.Timestamp(_model().as_of) + days).strftime("%Y-%m-%d"),
    }
    return raysim.Portfolio(pd.DataFrame(table))


def _seconds(book: raysim.Portfolio, paths: int = _PATHS) -> dict[str, float]:
    result = _model().analyze(book, paths=paths, contributions=False, engine="inline")
    return dict(result.info["seconds"])


def _timer(book: raysim.Portfolio, setup: dict[raysim.Portfolio, float]) -> Callable[[], float]:
    """Of the simulate stage. What comes before it, once for each position, goes into setup."""

    def timed() -> float:
        seconds = _seconds(book)
        setup[book] = sum(seconds.values()) - seconds["simulate"]
        return seconds["simulate"]

    return timed


def _numpy_seconds(options: int, paths: int = 100) -> float:
    """For a path: Black-Scholes alone, with the spots and volatilities given."""
    rng, rate = np.random.default_rng(0), 0.04
    strikes, years = rng.uniform(70, 130, options), rng.choice(_LIVES, options) / 365
    signs, quantities = np.where(strikes > 100, 1.0, -1.0), rng.normal(size=options)
    spots = 100 * rng.lognormal(0, 0.05, (paths, options))
    vols = 0.3 * rng.lognormal(0, 0.05, (paths, options))

    def reprice() -> None:
        for day in range(_DAYS):
            left = years - day / 365
            deviations, discounted = vols * np.sqrt(left), strikes * np.exp(-rate * left)
            d1 = np.log(spots / discounted) / deviations + deviations / 2
            values = spots * ndtr(signs * d1) - discounted * ndtr(signs * (d1 - deviations))
            values @ (signs * quantities)

    return best_seconds(reprice, 2) / paths


def _allocated(book: raysim.Portfolio, paths: int) -> float:
    tracemalloc.start()
    _seconds(book, paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def costs() -> Iterator[Row]:
    books = {
        "few": _options(1000),
        "options": _options(10_000),
        "American": _options(10_000, "american"),
        "100 bonds": _bonds(100),
        "10,000 bonds": _bonds(10_000),
    }
    for name in ("few", "100 bonds"):
        _seconds(books[name], 1000)  # compiles
    setup: dict[raysim.Portfolio, float] = {}
    timers = [_timer(book, setup) for book in books.values()]
    *seconds, baseline = in_turns(*timers, lambda: _PATHS * _numpy_seconds(10_000), rounds=2)
    taken = dict(zip(books, seconds, strict=True))

    def ratio(what: str, top: str, bottom: str, at_most: float) -> Row:
        detail = f"{taken[top]:.2f} s ÷ {taken[bottom]:.2f} s, after {setup[books[top]]:.1f} s and "
        detail += f"{setup[books[bottom]]:.1f} s of setting up"
        return Row(what, taken[top] / taken[bottom], detail, at_most=at_most)

    yield Row(
        "10,000 options on 100 stocks: speed against NumPy's Black-Scholes",
        baseline / taken["options"],
        f"{baseline:,.0f} s, scaled from 100 paths, ÷ {taken['options']:.2f} s",
        at_least=100,
    )
    yield ratio("10,000 options ÷ 1,000", "options", "few", 1.3)
    yield ratio("American ÷ European", "American", "options", 1.5)
    yield ratio("10,000 bonds ÷ 100", "10,000 bonds", "100 bonds", 2)
    less, more = (_allocated(books["few"], x) for x in (_PATHS // 10, _PATHS))
    yield Row(
        "Memory of 1,000 options ÷ at a tenth of the paths",
        more / less,
        f"{more:.0f} MB ÷ {less:.0f} MB allocated",
        at_most=1.5,
    )
