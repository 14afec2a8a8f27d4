"""How far the default model's figures move with things that should not move them."""

import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, data_folder, real_stocks
from raysim.models.presets import DEFAULT_PRESET

_BOOK = dict.fromkeys(["JNJ", "PG", "KO", "JPM", "XOM"], 0.2)
_PATHS, _DRAWS = 100_000, 4


def fit(prices: pd.DataFrame, **keys: Any) -> raysim.Model:
    """Fit the default preset, or the one that $PRESET names."""
    with warnings.catch_warnings(action="ignore"):
        preset = os.environ.get("PRESET", DEFAULT_PRESET)
        return raysim.fit(prices, preset=preset, engine="inline", **keys)


def figure(model: raysim.Model, book: dict[str, float], measure: str, horizon: int) -> float:
    """Return a book's risk measure, at 0.99 if the measure has a confidence level."""
    with warnings.catch_warnings(action="ignore"):
        table = model.risk(book, paths=_PATHS, horizon=horizon, confidence=0.99, measures=[measure])
    return float(table["value"].iloc[-1])


def _dates(count: int) -> list[pd.Timestamp]:
    """Return dates evenly spread from 2012, and the day after the fall of August 2024."""
    dates = real_stocks().loc["2012-02":"2024-06"].index
    return [
        *dates[np.linspace(0, len(dates) - 1, count - 1).astype(int)],
        pd.Timestamp("2024-08-06"),
    ]


def unheld_columns() -> Iterator[Row]:
    if (folder := data_folder()) is None:
        return
    stocks, rng = real_stocks(), np.random.default_rng(0)
    sectors = pd.read_csv(folder / "sp500/sectors.csv", index_col=0).iloc[:, 1]
    others = stocks.columns.drop(list(_BOOK))
    utilities = others[sectors[others] == "Utilities"][:25]
    spreads, ticks = [], []
    for day in _dates(20):
        random = rng.choice(others, 25, replace=False)
        universes = [stocks.loc[:day, [*_BOOK, *more]] for more in (random[:0], utilities, random)]
        es = [figure(fit(x), _BOOK, "es", 10) for x in universes]
        spreads.append(max(es) / min(es))

        clean = universes[2].iloc[:, : rng.choice([6, 10, 30])]
        bad = clean.copy()
        bad.iloc[-rng.choice([1, 2, 5, 60, 600]), -1] *= 100
        before, after = (figure(fit(x), _BOOK, "var", 1) for x in (clean, bad))
        ticks.append(100 * abs(after / before - 1))
    what = "Ten-day ES of five stocks alone, beside utilities or beside others: highest ÷ lowest"
    yield Row(f"{what}, median of 20 dates", float(np.median(spreads)), "", at_most=1.15)
    yield Row(f"{what}, worst date", max(spreads), f"{spreads[-1]:.2f} on 2024-08-06", at_most=1.35)
    yield Row(
        "Change in VaR from one price ×100 in a column not held, worst of 20, %",
        max(ticks),
        "",
        at_most=5,
    )


def other_books() -> Iterator[Row]:
    """Repeat the first row of `unheld_columns` for five other stocks, drawn anew in each round."""
    if (folder := data_folder()) is None:
        return
    stocks, rng, medians = real_stocks(), np.random.default_rng(2), []
    sectors = pd.read_csv(folder / "sp500/sectors.csv", index_col=0).iloc[:, 1]
    utilities = stocks.columns[sectors[stocks.columns] == "Utilities"][:25]
    for _ in range(_DRAWS):
        book = dict.fromkeys(rng.choice(stocks.columns.drop(utilities), 5, replace=False), 0.2)
        spreads = []
        for day in _dates(20):
            random = rng.choice(stocks.columns.drop(list(book)), 25, replace=False)
            universes = [stocks.loc[:day, [*book, *x]] for x in (random[:0], utilities, random)]
            es = [figure(fit(x), book, "es", 10) for x in universes]
            spreads.append(max(es) / min(es))
        medians.append(float(np.median(spreads)))
    what = f"That median for {_DRAWS} other books of five stocks, the highest"
    yield Row(what, max(medians), ", ".join(f"{x:.2f}" for x in medians), at_most=1.15)


def refits() -> Iterator[Row]:
    if data_folder() is None:
        return
    stocks, rng, changes = real_stocks(), np.random.default_rng(1), []
    for day in _dates(40):
        prices = stocks.loc[:day, rng.choice(stocks.columns, rng.choice([5, 20]), replace=False)]
        book = dict.fromkeys(prices.columns[:5], 0.2)
        with warnings.catch_warnings(action="ignore"):
            filtered = fit(prices.iloc[:-1]).update(prices)
        changes.append(
            100 * abs(figure(fit(prices), book, "es", 10) / figure(filtered, book, "es", 10) - 1)
        )
    yield Row(
        "Change in ten-day ES from a refit in place of filtering one day, worst of 40, %",
        max(changes),
        f"median {np.median(changes):.2f}",
        at_most=4,
    )
