"""Whether tail sampling's intervals hold on books whose tails the market does not drive alone."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, data_folder
from raysim.analyses.common.measuring import measure
from raysim.analyses.configuration import load_config
from raysim.engine.inline import InlineEngine
from raysim.models.joint.model import JointModel
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe

_STOCKS, _CAPITAL = 40, 1e6
_NAMED = ["AAL", "SMCI", "TSLA"]
_LEVEL, _SEEDS, _PATHS, _LONG_PATHS = 0.999, 200, 400_000, 20_000_000
_FIGURES = [("es", 1), ("es", 10), ("cdar", 10)]
Rows = list[dict[str, Any]]


@cache
def _model() -> JointModel:
    """Fit SPY, GLD, some stocks and the Treasury's curve, up to 12 September 2024."""
    folder = data_folder()
    assert folder is not None
    stocks = pd.read_parquet(folder / "sp500/adj_close.parquet")
    others = stocks.drop(columns=_NAMED).dropna(axis=1).iloc[:, :_STOCKS]
    funds = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")[["SPY", "GLD"]]
    prices = pd.concat([funds, stocks[_NAMED], others], axis=1).loc["2015":]
    curve = pd.read_parquet(folder / "rates/treasury_par.parquet")[["3M", "2Y", "10Y", "30Y"]]
    return raysim.fit(prices, "SPY", curves={"USD": curve}, engine="inline")._model


def _options(underlying: str, right: str, strike: str, contracts: int, volatility: float) -> Rows:
    terms = {"underlying": underlying, "right": right, "strike": strike, "expiry": "14D"}
    terms |= {"asset": f"{underlying} {strike} {right}", "type": "option", "style": "european"}
    return [terms | {"quantity": contracts, "multiplier": 100, "implied_vol": volatility}]


def _shares(**values: float) -> Rows:
    prices = dict(zip(_model().assets, _model().quotes.prices, strict=True))
    return [{"asset": name, "quantity": x / prices[name]} for name, x in values.items()]


def _stocks(total: float = _CAPITAL) -> Rows:
    names = [x for x in _model().assets[2 + len(_NAMED) :] if x not in _model().level_factors]
    return _shares(**dict.fromkeys(names, total / len(names)))


def _swap(notional: float) -> Rows:
    terms = {"type": "swap", "coupon": 3.7, "maturity": "10Y"}
    return [{"asset": "Swap 10Y", "quantity": notional, **terms}]


_SPY = [{"asset": "SPY", "quantity": 2000}]
BOOKS = {
    "SPY, short far calls on AAL": lambda: _SPY + _options("AAL", "call", "150%", -3000, 0.55),
    "SPY, a tenth of those calls": lambda: _SPY + _options("AAL", "call", "150%", -300, 0.55),
    "SPY, a short spread of those calls": lambda: (
        _SPY
        + _options("AAL", "call", "135%", -3000, 0.55)
        + _options("AAL", "call", "150%", 3000, 0.55)
    ),
    "SPY, short far puts on TSLA": lambda: _SPY + _options("TSLA", "put", "60%", -200, 0.6),
    "SPY, short far calls on SPY": lambda: _SPY + _options("SPY", "call", "109%", -300, 0.15),
    "SPY, short far calls on gold": lambda: _SPY + _options("GLD", "call", "110%", -400, 0.17),
    "Stocks, short 5% in SMCI": lambda: _stocks() + _shares(SMCI=-0.05 * _CAPITAL),
    "Stocks, paying fixed": lambda: _stocks() + _swap(-1e6),
    "Stocks, long far calls on AAL": lambda: (
        _stocks() + _options("AAL", "call", "150%", 1000, 0.55)
    ),
    "Stocks, long": _stocks,
    "Stocks, short": lambda: _stocks(-_CAPITAL),
}


def valued(name: str) -> tuple[JointModel, Books]:
    """Return the model, and the named book on a capital of a million."""
    model = _model()
    as_of, levels = pd.Timestamp(model.as_of), model.level_factors
    universe = Universe(
        model.assets, model.market, model.quotes, as_of, level_factors=levels, vol_power=None
    )
    positions = matched_instruments(read_positions(pd.DataFrame(BOOKS[name]())), model.assets)
    return model, load_books(positions, universe, _CAPITAL)


def _measured(model: JointModel, books: Books, **simulation: Any) -> pd.DataFrame:
    """Return the figures, with the processor time of the run and whether it was thinned."""
    config = load_config({"simulation": simulation, "risk": {"confidence": _LEVEL}})
    start = time.process_time()
    result = measure(model, books, config, InlineEngine(1))
    seconds, is_thinned = time.process_time() - start, result.sampler.thinning is not None
    table = result.table.set_index(["measure", "horizon"]).loc[_FIGURES]
    return table.assign(seconds=seconds, thinned=is_thinned)


def coverage() -> Iterator[Row]:
    """Hold each seed's interval against a long plain run, with that run's own error added."""
    for name in BOOKS if data_folder() else ():
        model, books = valued(name)
        _measured(model, books, sampling="tail", paths=_PATHS)  # compiles
        long = _measured(model, books, seed=_SEEDS, paths=_LONG_PATHS)
        runs = [
            _measured(model, books, sampling="tail", seed=seed, paths=_PATHS)
            for seed in range(_SEEDS)
        ]
        values, errors, seconds, thinned = (
            np.array([run[column] for run in runs])
            for column in ("value", "stderr", "seconds", "thinned")
        )
        truth, truth_error = long["value"].to_numpy(), long["stderr"].to_numpy()
        covered = 100 * (np.abs(values - truth) <= 1.96 * np.hypot(errors, truth_error)).mean(0)
        plain_work = truth_error**2 * long["seconds"].to_numpy()
        efficiency = plain_work / (values.var(axis=0) * seconds.mean())
        detail = (
            f"{' / '.join(f'{x:.1f}' for x in covered)}; thinned in {thinned.mean():.0%} of the "
            f"seeds; efficiency {' / '.join(f'{x:.1f}' for x in efficiency)}"
        )
        yield Row(f"Intervals of ten-day ES: {name}", covered[1], detail, at_least=92, at_most=98)
