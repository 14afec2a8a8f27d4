import numpy as np
import pandas as pd
import pytest

import raysim
from tests.made_up import market_and_stocks, prices_of

PRICES = prices_of(market_and_stocks(0, days=600))
NOISE = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.02, len(PRICES))), PRICES.index)


def lately(multiple, days=3, ago=0):
    values = NOISE.copy()
    values.iloc[len(values) - ago - days : len(values) - ago] *= multiple
    return values


def daily_volatility(prices=PRICES, **keys):
    """(days, assets)."""
    paths = raysim.fit(prices, "M", **keys).simulate(paths=20_000, horizon=15)
    return paths[..., : PRICES.shape[1]].std(axis=0)


def vix(values):
    return (18 * values).to_frame("VIX")


def bars(widths):
    long = PRICES.melt(var_name="ticker", value_name="close", ignore_index=False)
    close, width = long["close"], 1 + 0.01 * widths[long.index].to_numpy()
    return long.assign(open=close, high=close * width, low=close / width).reset_index(names="date")


def test_the_usual_premium_of_implied_volatility_has_no_effect():
    assert daily_volatility(implied=vix(1.5 * NOISE)) == pytest.approx(
        daily_volatility(implied=vix(NOISE)), rel=1e-4
    )


def test_a_rise_in_implied_volatility_raises_the_next_days():
    rise = daily_volatility(implied=vix(lately(1.6))) / daily_volatility(implied=vix(NOISE))
    assert 1.1 < rise[0, 0] < 1.6
    assert 1 < rise[0, 1] < rise[0, 0]
    assert rise[-1, 0] < rise[0, 0]


def test_an_assets_own_implied_volatility_moves_that_asset_most():
    calm, alarmed = (
        daily_volatility(implied={"market": vix(NOISE), "A": vix(1.4 * x)})
        for x in (NOISE, lately(1.6))
    )
    rise = (alarmed / calm)[0]
    assert rise[1] > 1.03 * rise[2]


def test_an_implied_series_that_has_ended_falls_back_to_closes():
    ended = vix(lately(1.6, ago=30))[:-30]
    assert daily_volatility(implied=ended) == pytest.approx(daily_volatility(), rel=0.03)


def test_wide_ranges_raise_the_next_days_and_fade():
    rise = daily_volatility(bars(lately(2))) / daily_volatility(bars(NOISE))
    assert (rise[0] > 1.1).all()
    assert (rise[-1] - 1 < 0.3 * (rise[0] - 1)).all()
