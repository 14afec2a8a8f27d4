import numpy as np
import pandas as pd
import pytest

from raysim.factors.factor_map import FactorMap
from raysim.factors.market import market_members
from raysim.factors.residual_pairs import find_parents, parents_first
from raysim.factors.rolling_regression import RollingSlopes
from raysim.factors.volatility_scaling import VolatilityScaling


def test_slopes_are_those_of_a_weighted_regression_on_the_days_before():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 1))
    y = x * [0.5, 2] + rng.standard_normal((1500, 2))
    slopes, later = RollingSlopes.initial(y, x, 30).advance(y, x)
    root = np.sqrt(0.5 ** (np.arange(1500)[::-1, None] / 30))
    assert later.slopes == pytest.approx(np.linalg.lstsq(root * x, root * y)[0][0])
    assert slopes[-2] == pytest.approx(np.linalg.lstsq((root * x)[:-1], (root * y)[:-1])[0][0])


def test_linked_pairs_form_the_maximum_spanning_forest():
    z = np.random.default_rng(0).standard_normal((600, 6))
    hub = z[:, 0]
    series = np.column_stack([hub + 0.5 * z[:, 1], z[:, 2], -hub + 0.5 * z[:, 3], hub, 0 * hub])
    assert list(find_parents(series)) == [3, -1, 3, -1, -1]


def test_parents_come_before_their_children():
    assert list(parents_first(np.array([2, -1, 3, 1]))) == [1, 3, 2, 0]


def test_the_map_takes_spreads_back_to_the_returns(prices):
    returns = prices.pct_change().to_numpy()[1:]
    returns = np.column_stack([returns, returns[:, 1] + 0.1 * returns[:, 2]])
    spans = np.ones_like(returns)
    initial = FactorMap.initial(
        returns,
        spans,
        returns[:, 0],
        fixed_betas=np.full(7, np.nan),
        demean=True,
        own_mean=1,
        link_pairs=True,
    )
    eve = initial.advance(returns[:-1], spans[:-1], returns[:-1, 0]).final
    (spread,) = eve.advance(returns[-1:], spans[-1:], returns[-1:, 0]).spreads
    assert (eve.parents >= 0).sum() == 1
    residual = spread + eve.parent_betas * spread[eve.parents]
    rebuilt = eve.mean + eve.betas * (returns[-1, 0] - eve.market_mean) + residual
    np.testing.assert_allclose(rebuilt, returns[-1], atol=1e-15)


@pytest.mark.parametrize("end", ["2012-03-01", "2017-12-29", "2024-09-12"])
def test_the_market_of_a_mixed_list_is_its_equity_funds(shared, end):
    funds = pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")
    for names, expected in (
        (["TLT", "GLD", "SPY"], ["SPY"]),
        (["TMF", "TLT", "GLD", "UGL", "SDOW", "DOG", "DXD", "SPY", "DIA"], ["SPY", "DIA"]),
    ):
        returns = funds[names].pct_change().dropna().loc[:end].iloc[-1764:]
        assert list(returns.columns[market_members(returns.to_numpy())]) == expected


def test_the_market_of_a_list_of_stocks_is_nearly_all_of_them(shared):
    stocks = pd.read_parquet(shared / "data/sp500/adj_close.parquet").dropna(axis=1)
    assert len(market_members(stocks.pct_change().to_numpy()[-1764:])) > 0.97 * 396


def test_scales_follow_each_level_and_what_the_residuals_have_in_common():
    shocks = np.random.default_rng(0).standard_normal((2000, 41))
    shocks[1000:, 1:3] *= 3
    shocks[-10:, 3:] *= 2
    scales, later = VolatilityScaling.initial(shocks, np.arange(41) == 2).advance(shocks)
    before, after = scales[900:1000].mean(axis=0), scales[1850:1950].mean(axis=0)
    assert after[1] / before[1] == pytest.approx(3, rel=0.15)
    assert after[2] / before[2] == pytest.approx(1, abs=0.05)
    assert after[0] / before[0] == pytest.approx(1, abs=0.03) and later.scales[0] > 1.15 * after[0]
