"""Orders chosen by AIC, the paper's choice of regimes and means, and their diagnostics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, acf, pacf

import raysim
from raysim.factors.forecasts import LevelForecast
from raysim.volatility.arma import Arma
from tests.made_up import market_and_stocks, prices_of

INLINE = {"engine": {"kind": "inline"}, "tracking": {"enabled": False}}


def fit_tables(returns, **model):
    prices_of(returns).to_csv("prices.csv", index_label="date")
    config = {"data": {"prices": "prices.csv", "market": "M"}, "model": model}
    return raysim.run("fit", config | INLINE).tables


def switching_returns():
    """In spells of 30 days in 150, the market is four times as rough, and A loses 1% a day."""
    returns, rough = market_and_stocks(3, 2), np.arange(1500) % 150 >= 120
    returns[:, 1:] -= returns[:, :1]
    returns[rough, 0] *= 4
    returns[rough, 1] -= 0.01
    return returns


def test_aic_keeps_the_terms_that_a_series_has():
    noise = np.random.default_rng(0).normal(size=(2000, 40))
    for a, b in ((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.4)):
        fit = Arma.fit(lfilter([1, b], [1, -a], noise, axis=0), by_aic=True)
        assert np.mean(((fit.a != 0) == bool(a)) & ((fit.b != 0) == bool(b))) >= 0.7
        assert np.median([fit.a, fit.b], axis=1) == pytest.approx([a, b], abs=0.05)


def test_an_arima_forecast_finds_a_second_lag():
    moves = lfilter([1], [1, 0, -0.5], np.random.default_rng(0).normal(size=600))[:, None]
    forecast = LevelForecast.fit(moves, "arima", "aic")
    assert forecast.order[0] == 2
    assert forecast.paths(moves[:0])[0, :2, 0] == pytest.approx(0.5 * moves[-2:, 0], abs=0.2)


@pytest.mark.parametrize("lag", [1, 3])
def test_a_state_space_forecast_is_the_var_that_statsmodels_selects(lag):
    moves = np.random.default_rng(lag).normal(size=(600, 2))
    moves[lag:, 1] += 0.6 * moves[:-lag, 0]
    forecast = LevelForecast.fit(moves, "state-space", "aic")
    peer = VAR(moves[1:]).fit(5, ic="aic")
    assert forecast.order[0] == peer.k_ar == lag
    assert forecast.paths(moves[:0])[0, :5] == pytest.approx(peer.forecast(moves, 5), abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"forecast": "state-space", "order": "aic"},
        {"mean": "arma", "order": "aic"},
        {"preset": "mrs-mnts"},
    ],
)
def test_the_new_values_are_saved_in_format_2(keys):
    model = raysim.fit(
        prices_of(switching_returns()[:600]), "M", **{"preset": "factor-mnts"} | keys
    )
    model.save("kept")
    assert pd.read_json("kept/model.json", typ="series")["format_version"] == 2
    assert np.array_equal(raysim.load("kept").simulate(200, 3), model.simulate(200, 3))


def test_descending_keeps_more_regimes_than_bic(shared):
    prices = pd.read_parquet(shared / "data/dow/index_etf_adj_close.parquet")["DJI"]
    returns = prices[:"2017-05-05"].pct_change()[-1764:]
    auto, descending = (
        raysim.fit_garch(returns - returns.mean(), x, leverage=False)
        for x in ("auto", "descending")
    )
    assert len(auto.params) == 1 < len(descending.params)


@pytest.mark.parametrize("preset", ["mrs-mnts", "robust-mnts"])
def test_an_assets_mean_follows_the_markets_regime(preset):
    keys = {"preset": preset, "regimes": 2, "mean": "market-regime", "lags": False}
    prices = prices_of(switching_returns())
    rough, calm = (
        raysim.fit(x, "M", **keys).simulate(50_000, 1)[:, 0, 1].mean()
        for x in (prices, prices[:-60])
    )
    assert rough - calm == pytest.approx(-0.01, abs=0.003)


def test_the_default_refuses_descending():
    with pytest.raises(raysim.InputError, match="is for mrs-mnts"):
        raysim.fit("sample:synthetic", regimes="descending")


def test_autocorrelations_are_statsmodels():
    returns = lfilter([1], [1, -0.3], market_and_stocks(0, 1, 500), axis=0)
    table = fit_tables(returns)["autocorrelations"].query("asset == 'A'").set_index("series")
    own = returns[:, 1]
    for name, x in (("returns", own), ("squared_returns", (own - own.mean()) ** 2)):
        assert table.loc[name, "autocorrelation"].to_numpy() == pytest.approx(acf(x, nlags=10)[1:])
        assert table.loc[name, "partial"].to_numpy() == pytest.approx(pacf(x, 10, "ldb")[1:])
    first = table.loc["residuals"].iloc[0]
    assert abs(first["autocorrelation"]) < first["band"]


def test_within_a_regime_the_true_distribution_fits_and_a_wrong_one_does_not():
    rng = np.random.default_rng(0)
    returns = 0.005 * stats.multivariate_t(shape=np.eye(4), df=4).rvs(1700, rng)
    keys = {"preset": "mrs-mnts", "regimes": 1, "law": "normal", "mean": "constant"}
    table = fit_tables(returns, **keys)["regime_fit"].set_index("law")
    assert table.loc["multivariate-t", "nu"].to_numpy() == pytest.approx(4, abs=0.5)
    assert table.loc["multivariate-t", "ks_p"].min() > 0.01
    assert table.loc["normal", "ks_p"].max() < 0.01


def test_the_regimes_share_the_days():
    table = fit_tables(switching_returns())["regime_fit"].query("driver == 'A' and law == 'nts'")
    assert table["days"].sum() == 1500
    assert table["days"].to_numpy() == pytest.approx([1200, 300], abs=30)
