"""What it costs to reprice whole books of options and bonds on every path."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

import raysim
from jobs.benchmarks.harness import Row, best_seconds, in_turns
from raysim.engine.inline import InlineEngine
from raysim.portfolio.book_values import load_books
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.readers.samples import synthetic_prices
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl

_UNDERLYINGS, _DAYS, _PATHS, _CAPITAL = 100, 10, 200_000, 1e9
_LIVES = (21, 49, 91, 182, 365)


@cache
def model() -> raysim.Model:
    prices, curves = synthetic_prices(_UNDERLYINGS, 800), {"USD": "sample:synthetic-curve"}
    return raysim.fit(prices, market="SYN_MARKET", curves=curves, engine="inline")


def options(count: int, style: str = "european") -> pd.DataFrame:
    rng, stocks = np.random.default_rng(0), model().assets[1 : 1 + _UNDERLYINGS]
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
    return pd.DataFrame(table)


def _bonds(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    days = pd.to_timedelta(rng.integers(30, 30 * 365, count), "D")
    table = {
        "asset": [f"bond {k}" for k in range(count)],
        "type": "bond",
        "quantity": 1e5,
        "coupon": rng.uniform(1, 7, count).round(3),
        "maturity": (pd.Timestamp(model().as_of) + days).strftime("%Y-%m-%d"),
    }
    return pd.DataFrame(table)


def _analyze(table: pd.DataFrame, paths: int) -> None:
    book = raysim.Portfolio(table, value=_CAPITAL)
    model().analyze(book, paths=paths, contributions=False, engine="inline")


def _prepared(table: pd.DataFrame) -> tuple[Callable[[], float], float]:
    """Return a timer of a book's paths on one core, and the seconds of its one-off preparation."""
    fitted, start = model()._model, time.perf_counter()
    factors, as_of = fitted.level_factors, pd.Timestamp(fitted.as_of)
    universe = Universe(
        fitted.assets, fitted.market, fitted.quotes, as_of, level_factors=factors, vol_power=None
    )
    books = load_books(read_positions(table), universe, _CAPITAL)
    scenarios = SimulatedScenarios.of(fitted, 0, _DAYS)
    source = pnl(books, scenarios, (), "absolute", InlineEngine(1))
    once = time.perf_counter() - start
    return lambda: best_seconds(partial(source.losses, _PATHS), 1), once


def _numpy_seconds(count: int, paths: int = 100) -> float:
    """Return NumPy's seconds per path for Black-Scholes alone, given the spots and volatilities."""
    rng, rate = np.random.default_rng(0), 0.04
    strikes, years = rng.uniform(70, 130, count), rng.choice(_LIVES, count) / 365
    signs, quantities = np.where(strikes > 100, 1.0, -1.0), rng.normal(size=count)
    spots = 100 * rng.lognormal(0, 0.05, (paths, count))
    vols = 0.3 * rng.lognormal(0, 0.05, (paths, count))

    def reprice() -> None:
        for day in range(_DAYS):
            left = years - day / 365
            deviations, discounted = vols * np.sqrt(left), strikes * np.exp(-rate * left)
            d1 = np.log(spots / discounted) / deviations + deviations / 2
            values = spots * ndtr(signs * d1) - discounted * ndtr(signs * (d1 - deviations))
            values @ (signs * quantities)

    return best_seconds(reprice, 2) / paths


def _allocated(table: pd.DataFrame, paths: int) -> float:
    tracemalloc.start()
    _analyze(table, paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def costs() -> Iterator[Row]:
    books = {
        "few": options(1000),
        "options": options(10_000),
        "American": options(10_000, "american"),
        "100 bonds": _bonds(100),
        "10,000 bonds": _bonds(10_000),
    }
    for table in (options(100, "american"), _bonds(10)):
        _analyze(table, 1000)  # compiles
    timers, once = zip(*map(_prepared, books.values()), strict=True)
    *seconds, baseline = in_turns(*timers, lambda: _PATHS * _numpy_seconds(10_000))
    taken, before = (dict(zip(books, x, strict=True)) for x in (seconds, once))

    def ratio(what: str, top: str, bottom: str, at_most: float) -> Row:
        detail = f"{taken[top]:.2f} s ÷ {taken[bottom]:.2f} s, "
        detail += f"after {before[top]:.1f} s and {before[bottom]:.1f} s of setting up"
        return Row(what, taken[top] / taken[bottom], detail, at_most=at_most)

    whole = taken["options"] + before["options"]
    yield Row(
        "10,000 options on 100 stocks, setting up included: speed against NumPy's Black-Scholes",
        baseline / whole,
        f"{baseline:,.0f} s, scaled from 100 paths, ÷ {whole:.2f} s",
        at_least=100,
    )
    yield ratio("Paths of 10,000 options ÷ of 1,000", "options", "few", 1.3)
    yield ratio("Of 10,000 American options ÷ of European ones", "American", "options", 1.5)
    american, european = in_turns(
        lambda: _prepared(books["American"])[1], lambda: _prepared(books["options"])[1]
    )
    yield Row(
        "Setting up 10,000 American options ÷ 10,000 European ones",
        american / european,
        f"{american:.2f} s ÷ {european:.2f} s",
        at_most=3,
    )
    yield ratio("Of 10,000 bonds ÷ of 100", "10,000 bonds", "100 bonds", 2)
    less, more = (_allocated(books["few"], x) for x in (_PATHS // 5, 2 * _PATHS))
    yield Row(
        "Memory of 1,000 options ÷ at a tenth of the paths",
        more / less,
        f"{more:.0f} MB ÷ {less:.0f} MB allocated",
        at_most=1.5,
    )


def largest_books() -> Iterator[Row]:
    """Time whole calls on American options, reading included, with every default on."""

    def analyze(count: int) -> None:
        model().analyze(raysim.Portfolio(options(count, "american"), value=100 * _CAPITAL))

    def allocated(count: int) -> float:
        tracemalloc.start()
        analyze(count)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    analyze(1000)  # compiles
    many, fewer = (best_seconds(partial(analyze, x), 1) for x in (100_000, 10_000))
    what = "100,000 American options ÷ 10,000, with contributions"
    yield Row(what, many / fewer, f"{many:.1f} s ÷ {fewer:.1f} s", at_most=10)
    many, fewer = map(allocated, (100_000, 10_000))
    yield Row(
        "Their memory", many / fewer, f"{many:,.0f} MB ÷ {fewer:,.0f} MB allocated", at_most=10
    )
