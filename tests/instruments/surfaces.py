"""Models whose options follow a surface, and the surface's formula written out for one option."""

import math
from functools import cache

import numpy as np
import pandas as pd

import raysim
from raysim.engine.inline import InlineEngine
from raysim.portfolio.book_values import load_books
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl
from tests.instruments.market import INDEX

CHAINS = "sample:synthetic-chains"
DATA = {
    "chains": {"chains": {INDEX: CHAINS}},
    "index": {"implied": {INDEX: "sample:synthetic-implied"}},
    "nothing": {},
}
CURVE = {"curves": {"USD": {"path": "sample:synthetic-curve", "kind": "zero"}}}


@cache
def prices():
    return raysim.readers.samples.synthetic_prices().iloc[-700:, :3]


@cache
def fitted(source="chains"):
    return raysim.fit(prices(), INDEX, **DATA[source], **CURVE, engine="inline")


def books_of(*books, source="chains"):
    """Of these lists of rows, each a book with a capital of 1."""
    model = fitted(source)._model
    rows = [{"portfolio": f"book {k}"} | row for k, of_book in enumerate(books) for row in of_book]
    keys = {"level_factors": model.level_factors, "vol_power": None}
    universe = Universe(model.assets, model.market, model.quotes, pd.Timestamp(model.as_of), **keys)
    positions = matched_instruments(read_positions(pd.DataFrame(rows)), model.assets)
    return load_books(positions, universe, 1.0)


def path_source(*books, source="chains", horizon=10):
    scenarios = SimulatedScenarios.of(fitted(source)._model, 0, horizon)
    return pnl(books_of(*books, source=source), scenarios, (), "absolute", InlineEngine(1))


def slow_volatility(factors, strike_over_forward, days):
    levels = list(factors[:4])
    for node, ratio in ((1, 30 / 10), (2, 91 / 30), (3, 365 / 91)):
        levels[node] = max(levels[node], levels[node - 1] - 0.4 * math.log(ratio))
    level = np.interp(math.log(days), np.log([10, 30, 91, 365]), levels)
    skew = np.interp(math.log(days), np.log([10, 30, 182]), factors[4:7])
    curvature = min(factors[7], 0.065 - 0.22 * abs(skew))
    x = math.log(strike_over_forward) / (math.exp(level) * math.sqrt(days / 365))
    u = 4 * math.tanh(x / 4)
    return math.exp(level + skew * u + curvature * u * u)
