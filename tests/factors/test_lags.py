import numpy as np
import pytest
from scipy.signal import lfilter

import raysim
from raysim.factors.lags import Lags
from tests.made_up import figure, market_and_stocks, prices_of


def lags_of(returns):
    return Lags.fitted(returns, np.ones(returns.shape[1], dtype=bool))


def closing_earlier(seed):
    """A and B have all of the market's move on the next day."""
    returns = market_and_stocks(seed, 4)
    returns[:, 1:3] += np.roll(returns[:, :1], 1, axis=0) - returns[:, :1]
    return returns


@pytest.mark.parametrize("seed", range(5))
def test_independent_days_have_no_lags(seed):
    assert lags_of(market_and_stocks(seed, 9)) is None


def test_a_reversal_that_all_share_is_no_lag():
    returns = market_and_stocks(0, 9, days=4000)
    returns -= 0.2 * np.roll(returns[:, :1], 1, axis=0)
    lags = lags_of(returns)
    assert lags is None or not lags.coefficients[:, 2:].any()


@pytest.mark.parametrize("phi", [0.5, 0.75])
def test_smoothed_prices_have_the_ten_day_risk_of_their_autoregression(phi):
    returns = market_and_stocks(1)
    returns[:, 1] = lfilter([0.2], [1, -phi], returns[:, 1])
    weights = np.cumsum(phi ** np.arange(10))
    true = 0.2 * 0.01 * np.sqrt(2 * weights @ weights)
    found, ignored = (
        figure(raysim.fit(prices_of(returns), "M", lags=x), {"A": 1}, horizon=10)
        for x in (True, False)
    )
    assert found == pytest.approx(true, rel=0.2)
    assert ignored < 0.75 * true


@pytest.mark.parametrize("last", [-1, None])
def test_a_price_marked_every_second_day_has_its_true_risk(last):
    prices = prices_of(market_and_stocks(2))
    prices.iloc[1::2, 1] = np.nan
    model = raysim.fit(prices.ffill()[:last], "M")
    assert figure(model, {"A": 1}, horizon=10) == pytest.approx(0.01 * 20**0.5, rel=0.2)
    assert figure(model, {"A": 1, "M": -1}, horizon=10) == pytest.approx(0.01 * 10**0.5, rel=0.2)


def test_markets_that_close_at_different_hours_have_their_ten_day_correlation():
    model = raysim.fit(prices_of(closing_earlier(3)), "M")
    returns = model.simulate(paths=20_000, horizon=10)
    # Nine of the ten days' market moves are shared, and A has yesterday's as a certainty.
    assert np.corrcoef(returns.sum(axis=1).T)[0, 1] == pytest.approx(9 / (10 * 19) ** 0.5, abs=0.07)
    assert abs(np.corrcoef(returns[:, 0].T)[0, 1]) < 0.15


def test_a_shock_reaches_a_market_that_has_closed():
    model = raysim.fit(prices_of(closing_earlier(3)), "M")
    stressed = model.stress({"A": 1}, {"fall": {"shock": {"market": -0.1}}})
    assert stressed.stress["value"].item() == pytest.approx(0.1, abs=0.02)


def test_a_bad_tick_foretells_nothing():
    returns = closing_earlier(4)
    lags, bad = lags_of(returns), np.array([[99.0, 0, 0, 0, 0]])
    assert np.abs(lags.advance(bad, np.ones_like(bad))[2].state[: len(lags.assets)]).max() < 1e-3
