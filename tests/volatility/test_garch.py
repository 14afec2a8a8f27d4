import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import integrate, stats

from raysim.core.errors import InputError
from raysim.volatility.forecast import OneStepForecast
from raysim.volatility.garch import fit_garch


def test_one_regime_agrees_with_arch(model, simulate):
    series = simulate(model(1, a=[0.06], b=[0.85], omega=[0.06], nu=[7.0], mean=0.05), 6000, seed=8)
    ours = fit_garch(series, regimes=1, mean="constant")
    theirs = arch_model(series, o=1, dist="t").fit(disp="off", cov_type="classic")
    gaps = np.append(ours.mean, ours.params) - theirs.params
    assert (np.abs(gaps) < 0.15 * theirs.std_err).all()
    assert_allclose(np.append(ours.mean_stderr, ours.stderr), theirs.std_err, rtol=0.05)
    assert_allclose(ours.residuals[100:], theirs.std_resid[100:], atol=0.03)
    variance = theirs.forecast(horizon=1).variance.iloc[-1, 0]
    assert ours.forecast.volatility**2 == pytest.approx(variance, rel=0.01)


def test_a_series_keeps_its_dates(returns):
    series = pd.Series(returns, pd.bdate_range("2015-01-01", periods=len(returns)), name="X")
    fit = fit_garch(series)
    assert fit.residuals.index.equals(series.index)
    assert fit.probabilities.index.equals(series.index)
    assert fit.stderr.shape == fit.params.shape == (2, 5)
    assert_allclose(fit.probabilities.iloc[-1] @ fit.transition, fit.forecast.probabilities)
    assert_allclose(fit.transition_stderr[1], fit.transition_stderr[2])
    assert np.isnan(fit.mean_stderr)
    assert fit.loglik == fit_garch(returns.tolist()).loglik
    assert "2 regimes" in repr(fit)


def test_no_arch_effect_is_kept_flagged_and_has_no_standard_errors():
    rng = np.random.default_rng(9)
    # Large days are followed by small ones, so the best a and g would be negative.
    series = rng.normal(size=2000) * np.tile([1.2, 0.8], 1000)
    fit = fit_garch(series, regimes=1, law="normal")
    assert fit.fallback is None
    assert {"a[1]", "g[1]"} <= set(fit.on_bound)
    assert fit.stderr.isna().all(axis=None)
    assert fit.forecast.volatility == pytest.approx(series.std(), rel=0.01)
    assert "on a bound: a[1]" in repr(fit)


def test_a_bound_leaves_the_other_standard_errors(model, simulate):
    fit = fit_garch(-simulate(model(1, nu=[6.0]), 4000, seed=10), regimes=1)
    assert fit.on_bound == ("g[1]",)
    assert fit.stderr.loc[1].isna().tolist() == [False, False, True, False, False]


def test_a_fallback_is_shown(returns):
    fit = fit_garch(np.concatenate([np.zeros(1000), returns[:500]]))
    assert "fallback: EWMA" in repr(fit)
    assert fit.spectral_radius == pytest.approx(1)


@pytest.mark.parametrize("nu", [[4.0, 30.0], [np.inf, np.inf]])
def test_forecast_agrees_with_quadrature(nu):
    nu, weights, variances = np.array(nu), np.array([0.8, 0.2]), np.array([1.0, 9.0])
    forecast = OneStepForecast(weights, variances, nu, mean=0.3)
    law = stats.t(nu, 0.3, np.sqrt(variances * (1 - 2 / nu)))
    quantile = -forecast.var(0.975)
    tail, _ = integrate.quad(lambda x: x * weights @ law.pdf(x), -np.inf, quantile)
    assert weights @ law.cdf(quantile) == pytest.approx(0.025, rel=1e-10)
    assert forecast.es(0.975) == pytest.approx(-tail / 0.025, rel=1e-7)
    with pytest.raises(InputError, match="confidence"):
        forecast.var(99)


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        ([0.1, np.inf, np.nan], {}, "inf at position 1 and 1 more"),
        (pd.Series([0.1, None], pd.to_datetime(["2020-03-13", "2020-03-16"])), {}, "2020-03-16"),
        (np.zeros(1000), {}, "constant"),
        (np.full(1000, 0.01), {}, "constant"),
        (np.arange(100.0), {"regimes": 3}, "at least 500 days"),
        ([], {"regimes": "auto"}, "at least 100 days"),
        (np.ones((300, 2)), {}, "one series"),
        (["up", "down"], {}, "numbers"),
        (np.arange(300.0) * 1e200, {}, "rescale"),
        (np.arange(300.0), {"regimes": 4}, "regimes must be"),
        (np.arange(300.0), {"law": "ged"}, "law must be"),
        (np.arange(300.0), {"mean": "ar"}, "mean must be"),
    ],
)
def test_bad_input_is_refused(series, settings, message):
    with pytest.raises(InputError, match=message):
        fit_garch(series, **settings)
