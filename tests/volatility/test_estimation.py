import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from raysim.core.errors import InputError
from raysim.volatility.estimation import estimate
from raysim.volatility.filtering import run_filter
from raysim.volatility.params import GarchSpec
from raysim.volatility.standard_errors import standard_errors

FIELDS = ("omega", "a", "g", "b", "nu", "transition", "mean")


def flat(params):
    return np.concatenate([np.ravel(getattr(params, name)) for name in FIELDS])


def next_variance(fit, series):
    path = run_filter(fit.params, series, fit.start)
    assert path.loglik == fit.loglik
    return path.state.probabilities @ path.state.variances


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_known_parameters_are_recovered_within_their_errors(model, simulate, missing):
    truth, spec = model(2, mean=0.05), GarchSpec(mean="constant")
    series = simulate(truth, 20_000, seed=2)
    series[np.random.default_rng(0).random(len(series)) < missing] = np.nan
    fit = estimate(series, spec)
    errors = flat(standard_errors(fit.params, series, spec))
    assert (fit.fallback, fit.on_bound) == (None, ())
    assert fit.loglik > run_filter(truth, series).loglik
    assert (np.abs(flat(fit.params) - flat(truth)) < 3.5 * errors).all()
    assert (errors < flat(truth)).all()


def test_standard_errors_match_the_spread_over_samples(model, simulate):
    truth = model(1, a=[0.06], b=[0.85], nu=[7.0], mean=0.05)
    spec = GarchSpec(regimes=1, mean="constant")
    scores = []
    for seed in range(50):
        series = simulate(truth, 4000, seed)
        params = estimate(series, spec).params
        scores.append((flat(params) - flat(truth)) / flat(standard_errors(params, series, spec)))
    assert_allclose(np.delete(scores, FIELDS.index("transition"), axis=1).std(axis=0), 1, atol=0.3)


@pytest.mark.parametrize("stickiness", [0.0, 50.0])
def test_no_small_move_improves_the_objective(returns, stickiness):
    def objective(params):
        if params.persistence.max() > 0.9999:
            return -np.inf
        bonus = stickiness * np.log(params.transition.diagonal()).sum()
        return run_filter(params, returns).loglik + bonus

    fit = estimate(returns, GarchSpec(nu=8, stickiness=stickiness))
    assert_array_equal(fit.params.nu, [8, 8])
    assert fit.loglik == run_filter(fit.params, returns).loglik
    for k in range(2):
        for factor in (0.97, 1.03):
            factors = np.where(np.arange(2) == k, factor, 1.0)
            moved = {name: getattr(fit.params, name) * factors for name in ("omega", "a", "g")}
            transition = fit.params.transition * factors
            moved["transition"] = transition / transition.sum(axis=1, keepdims=True)
            for name, value in moved.items():
                assert (
                    objective(replace(fit.params, **{name: value})) < objective(fit.params) + 1e-4
                )


def test_results_follow_the_units(returns):
    spec = GarchSpec(mean="constant")
    percent, fraction = estimate(returns, spec), estimate(returns / 100, spec)
    assert fraction.loglik - 1499 * np.log(100) == pytest.approx(percent.loglik, abs=1e-3)
    assert_allclose(fraction.params.omega * 1e4, percent.params.omega, rtol=1e-2)
    assert fraction.params.mean * 100 == pytest.approx(percent.params.mean, abs=1e-4)


def test_strided_read_only_and_late_series_give_the_same_bits(returns):
    strided = np.column_stack([returns, returns])[:, 0]
    late = np.concatenate([np.full(7, np.nan), returns])
    expected = flat(estimate(returns, GarchSpec()).params)
    for series in (strided, late):
        assert_array_equal(flat(estimate(series, GarchSpec()).params), expected)
    assert_array_equal(strided, returns)


def test_regimes_rise_in_long_run_variance(model, simulate):
    for seed in range(4):
        params = estimate(simulate(model(3), 800, seed), GarchSpec(regimes=3)).params
        assert (np.diff(params.omega / (1 - params.persistence)) >= 0).all()
        assert (params.persistence < 1).all()


def test_auto_finds_the_number_of_regimes(model, simulate):
    spec = GarchSpec(regimes="auto", leverage=False, law="normal")
    for count in (1, 2):
        truth = model(count, nu=[np.inf] * count, g=[0.0] * count, omega=[0.02, 0.6][:count])
        series = simulate(truth, 3000, seed=3)
        assert estimate(series, spec).params.regimes == count
    assert estimate(series[:249], spec).params.regimes == 1


def test_auto_refuses_a_regime_of_a_few_days():
    series = np.random.default_rng(4).normal(size=1500)
    series[100::100] = 12 * (-1) ** np.arange(14)
    one, two, auto = (estimate(series, GarchSpec(k, False, "normal")) for k in (1, 2, "auto"))
    assert two.loglik > one.loglik + 100
    assert auto.params.regimes == 1


def test_auto_refuses_residuals_with_two_modes():
    rng = np.random.default_rng(5)
    level = np.where(np.arange(1500) // 50 % 2, 8.0, 1.0)
    spec = GarchSpec("auto", False, "normal")
    assert estimate(level * rng.normal(size=1500), spec).params.regimes == 2
    two_modes = rng.choice([-1, 1], 1500) + 0.3 * rng.normal(size=1500)
    assert estimate(level * two_modes, spec).params.regimes == 1


@pytest.mark.parametrize("spec", [GarchSpec(), GarchSpec(nu=8), GarchSpec(law="normal")])
@pytest.mark.parametrize("demean", [False, True])
def test_flat_on_half_the_days_falls_back(returns, spec, demean):
    series = returns * (np.random.default_rng(6).random(len(returns)) < 0.5)
    series -= demean * series.mean()
    fit = estimate(series, spec)
    assert fit.params.regimes == 1
    assert fit.fallback.startswith(("1 regime instead of 2: a regime's variance coll", "EWMA"))
    assert 0.2 < next_variance(fit, series) / np.mean(series[-50:] ** 2) < 5


@pytest.mark.parametrize("regimes", [1, 2, "auto"])
def test_flat_for_years_then_moving_falls_back_to_ewma(returns, regimes):
    series = np.concatenate([np.zeros(1000), returns[:500]])
    fit = estimate(series, GarchSpec(regimes))
    assert fit.fallback == "EWMA: the variance collapsed"
    assert next_variance(fit, series) == pytest.approx(
        0.06 * 0.94 ** np.arange(1500) @ series[::-1] ** 2
    )
    assert np.isnan(flat(standard_errors(fit.params, series, GarchSpec(regimes)))).all()


def test_rare_trades_keep_a_sane_variance(returns):
    series = returns * (np.random.default_rng(7).random(len(returns)) < 0.1)
    fit = estimate(series, GarchSpec(nu=8))
    assert fit.fallback.startswith("EWMA")
    assert 0.05 < next_variance(fit, series) / np.mean(series[-100:] ** 2) < 20


@pytest.mark.parametrize("law", ["t", "normal"])
def test_a_hundred_sigma_day_is_fitted(returns, law):
    series = returns.copy()
    series[700] = -100 * returns.std()
    fit = estimate(series, GarchSpec(law=law))
    assert fit.start is None
    assert 0.1 < next_variance(fit, series) / returns.var() < 20


def test_only_observed_days_count_towards_the_minimum(returns):
    series = returns[:300].copy()
    series[100:151] = np.nan
    with pytest.raises(InputError, match="at least 250 days of returns, got 249"):
        estimate(series, GarchSpec())


@pytest.mark.parametrize(
    "settings", [{"nu": 2}, {"nu": 8, "law": "normal"}, {"stickiness": -1}, {"leverage": "no"}]
)
def test_a_bad_specification_is_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        GarchSpec(**settings)


def test_the_estimator_imports_nothing_heavy():
    code = "import sys, raysim.volatility.estimation; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy.stats", "scipy.optimize"} & set(loaded)
