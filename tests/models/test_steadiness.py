"""What must not move the default model's figures, and what it says in a crisis."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.factors.built_market import BuiltMarket
from raysim.factors.outliers import inlier_weights
from tests.made_up import figure, market_and_stocks, prices_of

BOOK = dict.fromkeys(["JNJ", "PG", "KO", "JPM", "XOM"], 0.2)


@pytest.fixture(scope="module")
def stocks(shared):
    return pd.read_parquet(shared / "data/sp500/adj_close.parquet")


@pytest.fixture(scope="module")
def spy(shared):
    return pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")[["SPY"]]


def test_an_outlier_is_one_that_the_others_do_not_share():
    scores = np.array([[0.5, -1, 0.2, 20], [15, -18, 12, 20], [np.nan, 1, np.nan, 0.1]])
    assert inlier_weights(scores).tolist() == [[1, 1, 1, 0], [1, 1, 1, 1], [0, 1, 0, 1]]


def test_a_cluster_does_not_take_over_the_built_market():
    returns = market_and_stocks(0, 30)[:, 1:]
    returns[:, 5:] += np.random.default_rng(1).normal(0, 0.02, (len(returns), 1))
    market = BuiltMarket.fitted(returns, np.arange(30))
    assert market.weights[market.members < 5].sum() > 0.5


@pytest.mark.parametrize("market", ["M", None])
@pytest.mark.parametrize("ago", [1, 2, 5, 300])
def test_a_bad_tick_in_a_column_that_is_not_held(market, ago):
    prices = prices_of(market_and_stocks(1, 9))
    before = figure(raysim.fit(prices, market), {"A": 0.5, "B": 0.5}, "var")
    prices.iloc[-ago, -1] *= 100
    after = figure(raysim.fit(prices, market), {"A": 0.5, "B": 0.5}, "var")
    assert after == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize("market", ["M", None])
def test_a_crash_that_the_market_shares_is_no_outlier(market):
    returns = market_and_stocks(2, 1, days=600)
    returns[300], returns[:, 1] = -0.22, np.nan
    returns[:, 1] = returns[:, 0]
    prices = prices_of(returns)
    model = raysim.fit(prices[:-5], market).update(prices)
    assert len(model.parameters["driver"].unique()) == 1


def test_real_columns_that_nobody_holds(stocks, shared):
    sectors = pd.read_csv(shared / "data/sp500/sectors.csv", index_col="ticker")["sector"]
    prices = stocks.dropna(axis=1)[:"2024-08-06"]
    others = prices.columns.drop(list(BOOK))
    beside = ([], others[sectors[others] == "Utilities"][:25], others[::15][:25])
    es = [figure(raysim.fit(prices[[*BOOK, *x]]), BOOK, "es", 10) for x in beside]
    assert max(es) / min(es) < 1.35


@pytest.mark.parametrize("day", ["2015-08-25", "2020-03-17", "2024-08-06"])
def test_a_refit_agrees_with_filtering(stocks, day):
    prices = stocks.loc[:day, list(BOOK)]
    models = raysim.fit(prices), raysim.fit(prices[:-1]).update(prices)
    refitted, filtered = (figure(x, BOOK, "es", 10) for x in models)
    assert refitted == pytest.approx(filtered, rel=0.04)


def test_the_turbulent_regime_is_what_anyone_would_call_so(spy):
    history = raysim.fit(spy, "SPY")._model.history
    chances = pd.Series(history.probabilities[:, 1], pd.to_datetime(history.dates))
    assert chances["2019"].mean() < 0.2
    assert min(chances["2020-03"].mean(), chances["2022"].mean()) > 0.8


def test_a_crisis_does_not_feed_on_itself(spy):
    assert 0.3 < figure(raysim.fit(spy[:"2020-03-16"], "SPY"), {"SPY": 1}, "var", 10) < 0.5


def test_share_classes_with_a_backfilled_history(stocks, spy):
    """GOOG is a copy of GOOGL until 2014."""
    prices = stocks[["GOOG", "GOOGL"]].join(spy)
    model = raysim.fit(prices[:"2016"], "SPY")
    book = {"GOOG": 1, "GOOGL": -1}
    assert 2.2 < figure(model, book, "var") / figure(model, book) < 3
