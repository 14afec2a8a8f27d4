import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.readers.samples import synthetic_prices


@pytest.fixture(scope="session")
def market():
    """Prices, a curve, a spread and two exchange rates, by the keys under data."""
    prices = synthetic_prices(assets=4, days=800).set_axis(list("MABCD"), axis=1)
    prices = 100 * prices / prices.iloc[-1]
    steps = np.random.default_rng(3).standard_t(6, (len(prices), 5)).cumsum(axis=0)
    steps = pd.DataFrame(steps - steps[-1], prices.index)
    curve = {"1Y": 4 + 0.03 * steps[0], "10Y": 4.5 + 0.02 * (steps[0] + steps[1])}
    fx = {"EURUSD": 1.3 * np.exp(0.004 * steps[3]), "USDJPY": 80 * np.exp(0.004 * steps[4])}
    return {
        "prices": prices,
        "market": "M",
        "curves": {"USD": {"path": pd.DataFrame(curve).round(3), "units": "percent"}},
        "spreads": {
            "path": pd.DataFrame({"IG": 1.2 * np.exp(0.01 * steps[2])}),
            "units": "percent",
        },
        "fx": pd.DataFrame(fx),
    }


@pytest.fixture(scope="session")
def stock_model(market):
    return raysim.fit(market["prices"], "M", regimes=1)


@pytest.fixture(scope="session")
def whole_model(market):
    return raysim.fit(**{x: y for x, y in market.items() if x != "fx"}, regimes=1)
