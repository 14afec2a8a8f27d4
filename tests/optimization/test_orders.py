"""Trades in whole shares, and scenarios handed to skfolio."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.optimization.whole_shares import whole_shares


def test_whole_shares_are_near_the_exact_trades_cost_no_more_and_open_no_short():
    rng = np.random.default_rng(0)
    for _ in range(200):
        prices, held = rng.lognormal(4, 1, 8), rng.integers(0, 50, 8)
        present, wanted = held * prices, rng.uniform(-1000, 3000, 8).clip(0)
        shares = whole_shares(present, wanted, prices)
        assert (shares == shares.round()).all() and (held + shares)[wanted == 0].sum() == 0
        assert (np.abs(shares - (wanted - present) / prices) < 1).all()
        assert shares @ prices <= (wanted - present).sum() + 1e-5 and (held + shares >= 0).all()
    assert whole_shares(np.array([106.0]), np.zeros(1), np.array([10.0])) == -10


def test_an_optimums_trades_are_at_the_last_prices(prices):
    model = raysim.fit(prices, "SYN_MARKET", preset="ewma")
    held = pd.DataFrame({"asset": ["SYN_01"], "quantity": [1000]})
    trades = model.optimize(held, assets=["SYN_02", "SYN_03"]).trades.set_index("asset")
    assert trades["quantity"]["SYN_01"] == -1000
    np.testing.assert_allclose(trades["price"], prices.iloc[-1][trades.index])
    assert ((trades["quantity_money"] - trades["money"]).abs() < trades["price"]).all()
    assert model.optimize().trades["quantity"].isna().all()


def test_skfolios_optimum_on_the_prior_is_raysims_own(model, prices):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    names = ["SYN_04", "SYN_01", "SYN_02"]
    returns, prior = prices[names].pct_change().dropna(), model.skfolio_prior(2000, 5)
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, prior_estimator=prior)
    ours = model.optimize(assets=names, paths=2000, horizon=5).weights.set_index("asset")
    np.testing.assert_allclose(peer.fit(returns).weights_, ours["weight"][names], atol=1e-3)
    with pytest.warns(UserWarning, match="look-ahead"):
        peer.fit(returns.iloc[:-5])
    with pytest.raises(raysim.InputError, match="no prices of IBM"):
        peer.fit(returns.assign(IBM=0.01))
