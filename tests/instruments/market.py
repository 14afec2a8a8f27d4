"""A small synthetic market, rows of instruments on it, and their losses on each path."""

from functools import cache

import numpy as np
import pandas as pd

import raysim
from raysim.engine.inline import InlineEngine
from raysim.portfolio.book_values import load_books
from raysim.portfolio.instruments import matched_instruments
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.readers.samples import read_sample, synthetic_prices
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl

TENORS = {"3M": 91.3125, "1Y": 365.25, "2Y": 730.5, "5Y": 1826.25, "10Y": 3652.5, "30Y": 10957.5}
INDEX, STOCK = "SYN_MARKET", "SYN_01"


@cache
def prices():
    return synthetic_prices(assets=3, days=700)


@cache
def zero_rates():
    """In percent: a level and a slope that wander, and a little noise at each node."""
    rng, dates = np.random.default_rng(1), prices().index
    slope = np.log(list(TENORS.values())) / 5 - 1
    moves = rng.normal(0, 0.05, (len(dates), 1)) + rng.normal(0, 0.03, (len(dates), 1)) * slope
    walk = (moves + rng.normal(0, 0.008, moves.shape)).cumsum(axis=0)
    return pd.DataFrame(walk - walk[-1] + 4 + slope, dates, list(TENORS)).round(4)


def data():
    curve = {"path": zero_rates(), "kind": "zero"}
    return {
        "curves": {"USD": curve, "EUR": curve | {"path": zero_rates()[["1Y", "10Y"]] / 2 - 2.5}},
        "spreads": "sample:synthetic-spreads",
        "implied": {INDEX: "sample:synthetic-implied"},
        "fx": "sample:synthetic-fx",
    }


@cache
def fitted(preset="robust-mnts"):
    euros = book(forward(), currency="USD")
    keys = {"preset": preset, "portfolio": euros, "engine": "inline"}
    return raysim.fit(prices(), INDEX, **data(), **keys)


def spot(name):
    return (read_sample("sample:synthetic-fx") if name == "EURUSD" else prices())[name].iloc[-1]


def option(right="put", strike="100%", expiry="30D", underlying=INDEX, **terms):
    row = {"asset": f"{underlying} {expiry} {strike} {right}", "type": "option", "quantity": 1}
    row |= {"underlying": underlying, "right": right, "strike": strike, "expiry": expiry}
    return row | {"style": "european", "multiplier": 1, "implied_vol": 0.25} | terms


def bond(coupon=4.5, maturity="2032-05-15", **terms):
    row = {"asset": f"{coupon} {maturity}", "type": "bond", "quantity": 100}
    return row | {"coupon": coupon, "maturity": maturity} | terms


def swap(coupon=4.0, maturity="5Y", **terms):
    return bond(coupon, maturity, asset=f"swap {maturity}", type="swap") | terms


def future(underlying=INDEX, **terms):
    row = {"asset": f"{underlying} future", "type": "future", "underlying": underlying}
    return row | {"quantity": 1, "multiplier": 50, "expiry": "3M"} | terms


def forward(**terms):
    row = {"asset": "euros", "type": "fx_forward", "underlying": "EURUSD", "quantity": 100}
    return row | {"strike": "101%", "expiry": "180D"} | terms


def stock(name=STOCK, quantity=1, **terms):
    return {"asset": name, "quantity": quantity} | terms


def book(*rows, **keys):
    return raysim.Portfolio(pd.DataFrame(rows), **keys)


def analyze(*rows, model=None, value=1000, portfolio=(), **keys):
    held = book(*rows, value=value, **dict(portfolio))
    return (model or fitted()).analyze(held, **{"paths": 8192, "engine": "inline"} | keys)


def valued(*rows, **keys):
    return analyze(*rows, paths=1024, horizons=[1], contributions=False, **keys).valuations


def path_source(books, horizon=10, model=None, **market):
    """Of these lists of rows, each a book with a capital of 1."""
    model = (model or fitted())._model
    rows = [{"portfolio": f"book {k}"} | row for k, own in enumerate(books) for row in own]
    universe = Universe(
        model.assets,
        model.market,
        model.quotes,
        pd.Timestamp(model.as_of),
        level_factors=model.level_factors,
        **market,
    )
    positions = matched_instruments(read_positions(pd.DataFrame(rows)), model.assets)
    scenarios = SimulatedScenarios.of(model, 0, horizon)
    return pnl(load_books(positions, universe, 1.0), scenarios, (), "absolute", InlineEngine(1))


def path_losses(*books, paths=2048, **keys):
    """In money: (books, paths)."""
    return path_source(books, **keys).losses(paths)
