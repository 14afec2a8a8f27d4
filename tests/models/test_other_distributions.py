"""Every joint distribution, the ARMA mean and factor forecasts, through kernel and reducer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA

import raysim
from raysim.distributions.registry import DISTRIBUTIONS

DATES = pd.bdate_range("2015-01-01", periods=1500)
CHOICES = [
    *({"law": x} for x in DISTRIBUTIONS),
    *({"law": x, "copula": "skewed-t"} for x in ("normal", "skew-t", "nts")),
    {"preset": "mc-mgarch"},
]


@pytest.mark.parametrize("keys", CHOICES, ids=str)
def test_a_days_innovations_follow_the_fitted_distribution(prices, keys):
    raysim.fit(prices, "SYN_MARKET", regimes=1, factors="none", **keys).save("saved")
    model = raysim.load("saved")
    inner, distribution = model._model, model._model.distributions[0]
    model_state, columns = inner.model_state, [0, *inner.residual_assets]
    sizes = model_state.scales * np.sqrt(model_state.variances[:, 0])
    returns = model.simulate(200_000, 1)[:, 0]
    shocks = (returns[:, columns] - inner.factor_map.mean[columns] - model_state.arma_means) / sizes
    unlinked = np.flatnonzero(inner.factor_map.parents[columns] < 0)
    for d in unlinked[[0, -1]]:
        assert stats.kstest(shocks[:30_000, d], distribution.margin(d).cdf).pvalue > 1e-3
        assert np.mean(shocks[:, d] < distribution.margin(d).ppf(0.002)) == pytest.approx(
            0.002, rel=0.2
        )
    ours, theirs = (
        stats.rankdata(x[:, unlinked[[0, -1]]], axis=0) / len(x)
        for x in (shocks, distribution.rvs(200_000, 0))
    )
    for corner in (0.02, 0.5):
        assert (ours < corner).all(axis=1).mean() == pytest.approx(
            (theirs < corner).all(axis=1).mean(), abs=0.012 * corner**0.5
        )

    table = model.risk({"SYN_01": 1}, paths=200_000, horizon=1, confidence=0.99).set_index(
        "measure"
    )["value"]
    assert table["es"] == pytest.approx(raysim.expected_shortfall(-returns[:, 1], 0.99), rel=1e-5)
    assert ("volatility" in table) == (keys.get("law") != "stable")


@pytest.mark.parametrize("keys", [{"law": "stable"}, {"preset": "arma-garch-stable"}], ids=str)
def test_a_measure_that_does_not_exist_is_said_not_to(prices_file, keys):
    config = {
        "data": {"prices": prices_file},
        "model": keys,
        "simulation": {"paths": 2000},
        "tracking": {"enabled": False},
    }
    run = raysim.run("risk", config)
    assert "Volatility does not exist" in str(run.info["warnings"]) and "hedges" not in run.tables
    assert "volatility" not in set(run.tables["risk"]["measure"])
    with pytest.raises(raysim.InputError, match="does not exist"):
        raysim.run("optimize", config | {"optimize": {"measure": "volatility"}})


@pytest.fixture(scope="module")
def echoing():
    """Two series of returns with a = 0.6 and b = −0.2, which end on a large rise."""
    shocks = 0.01 * np.random.default_rng(0).standard_normal((1500, 2))
    shocks[-1], returns = 0.03, np.zeros((1500, 2))
    for t in range(1, 1500):
        returns[t] = 0.6 * returns[t - 1] + shocks[t] - 0.2 * shocks[t - 1]
    return pd.DataFrame(returns, DATES, ["a", "b"])


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])
def test_the_arma_mean_is_fitted_carried_forward_and_simulated(echoing, preset):
    keys = {"preset": preset, "regimes": 1, "law": "normal", "mean": "arma", "market": "a"}
    model = raysim.fit(returns=echoing.iloc[:-5], **keys).update(returns=echoing)
    theirs = ARIMA(echoing["a"].to_numpy(), order=(1, 0, 1)).fit()
    np.testing.assert_allclose(
        model.parameters[["ar", "ma"]].iloc[0], theirs.params[1:3], atol=0.06
    )
    paths = model.simulate(100_000, 4)[:, :, 0]
    expected = theirs.forecast(4)
    if preset == "robust-mnts":  # it draws the market's mean towards a usual one
        mean = model.parameters["mean"][0]
        centred = ARIMA(echoing["a"].to_numpy() - mean, order=(1, 0, 1), trend="n")
        expected = mean + centred.fit().forecast(4)
    np.testing.assert_allclose(paths.mean(axis=0), expected, atol=6e-4)
    assert np.corrcoef(paths[:, 0], paths[:, 1])[0, 1] == pytest.approx(0.4 / 1.16**0.5, abs=0.04)

    echoing[["a"]].to_csv("returns.csv")
    config = {
        "data": {"returns": "returns.csv"},
        "model": {"preset": "arma-garch-normal"},
        "tracking": {"enabled": False},
    }
    means = raysim.run("risk", config).tables["risk"].query("measure == 'mean'")["value"]
    np.testing.assert_allclose(
        means, [theirs.forecast(1)[0], np.prod(1 + theirs.forecast(10)) - 1], rtol=0.08
    )


@pytest.mark.parametrize("method", ["arima", "state-space"])
def test_paths_follow_the_factors_forecast(echoing, method):
    factors = {"kind": "observed", "columns": ["a", "b"]}
    model = raysim.fit(
        returns=echoing.iloc[:-5], regimes=1, law="normal", factors=factors, forecast=method
    )
    model.save("saved")
    paths = raysim.load("saved").update(returns=echoing, factors=factors).simulate(100_000, 3)
    if method == "arima":
        expected = np.column_stack(
            [ARIMA(x.to_numpy(), order=(1, 0, 1)).fit().forecast(3) for _, x in echoing.items()]
        )
    else:
        expected = VAR(echoing.to_numpy()).fit(1).forecast(echoing.to_numpy()[-1:], 3)
    np.testing.assert_allclose(paths.mean(axis=0), expected, atol=4e-4)
