from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import raysim
from raysim.models.joint.driver_states import Drivers
from raysim.readers.samples import synthetic_prices
from raysim.simulation.packing import pack_model
from tests.models.saved_forms import FORMS, RELEASED_MODELS
from tests.oracle import Innovations, Oracle, figures, numpy_noise
from tests.simulation.replay import assert_same_paths


@pytest.fixture(scope="module")
def awkward_prices():
    """More than two tiles of drivers, a chain of linked pairs, a copy and cash."""
    prices = synthetic_prices(assets=34, days=700, seed=1)
    noise = np.random.default_rng(0).normal(0, 0.002, (2, len(prices))).cumsum(axis=1)
    prices.insert(0, "TWIN", prices["SYN_20"] * np.exp(noise[0]))
    prices.insert(0, "TRIPLET", prices["TWIN"] * np.exp(noise[1]))
    return prices.assign(COPY=prices["SYN_03"], CASH=100.0)


@pytest.mark.parametrize(
    "settings",
    [
        {"market": "SYN_MARKET"},
        {"correlation": "components", "mean": "regime"},
        {"regimes": 1, "mean": "zero"},
        {"market": "SYN_MARKET", "preset": "mrs-mnts", "regimes": 3, "correlation": "components"},
        {"preset": "mrs-mnts"},
        {"preset": "factor-mnts", "market": "SYN_MARKET"},
        {"preset": "factor-mnts", "correlation": "components", "mean": "regime"},
        {"factors": {"kind": "statistical", "count": 18}},
        {"factors": {"kind": "statistical", "count": 3}, "map": "quadratic", "mean": "arma"},
        {"market": "SYN_MARKET", "map": "quadratic", "forecast": "arima", "regimes": 1},
        {"law": "skew-t", "correlation": "components"},
        {"law": "skew-normal", "correlation": "factors", "factors": "statistical", "regimes": 1},
    ],
    ids=str,
)
def test_given_the_same_noise_the_kernel_and_the_oracle_agree_path_by_path(
    awkward_prices, settings
):
    assert_same_paths(raysim.fit(awkward_prices, **settings), 700, 25)


@pytest.mark.parametrize(
    "settings",
    [
        {"law": "t", "copula": "t", "correlation": "components"},
        {"law": "skew-t", "copula": "skewed-t"},
        {"preset": "mc-mgarch", "law": "t", "factors": {"kind": "statistical", "count": 3}},
    ],
    ids=str,
)
def test_they_agree_under_a_copula(awkward_prices, settings):
    assert_same_paths(raysim.fit(awkward_prices.iloc[:, :20], **settings), 700, 25)


@pytest.mark.parametrize("form", FORMS)
def test_they_agree_on_every_saved_form_and_beyond_the_end_of_a_factor_forecast(form):
    assert_same_paths(raysim.load(RELEASED_MODELS / form), 256, 65)


@pytest.mark.parametrize("form", ["mc-mgarch", "stable", "t-copula-t", "skewed-t-copula-nts"])
def test_the_knots_of_a_copulas_table_are_exact_far_into_both_tails(form):
    copula = raysim.load(RELEASED_MODELS / form)._model.distributions[0]
    x = np.sinh(np.linspace(-5, 5, 201))
    cdfs = Innovations(copula).copula_cdfs
    for row, margin, cdf in zip(copula.to_margins(x), copula.margins, cdfs, strict=True):
        inside = np.abs(cdf(x) - 0.5) < 0.5 - 1e-6
        np.testing.assert_allclose(row[inside], margin.ppf(cdf(x[inside])), rtol=1e-6, atol=1e-6)


def test_given_their_own_noise_they_agree_in_distribution(model):
    paths, weights = 60_000, np.array([0, 0.5, 0.3, 0.2, 0.4, -0.4])
    noise = numpy_noise(model._model, paths, np.random.default_rng(0))
    theirs, ours = Oracle(model._model).returns(noise, paths, 5), model.simulate(paths, 5)
    for asset in range(len(weights)):
        assert stats.ks_2samp(ours[:, -1, asset], theirs[:, -1, asset]).pvalue > 1e-3
    expected = figures(theirs, weights, 0.99, 5)
    for name, (value, error) in figures(ours, weights, 0.99, 5).items():
        assert abs(value - expected[name][0]) < 4 * np.sqrt(2) * error, name


def test_one_day_of_one_regime_is_the_nts_distribution_far_into_the_tail(prices):
    model = raysim.fit(prices["SYN_01"], regimes=1, mean="zero")
    joint, levels = model._model, [0.9, 0.99, 0.9999]
    distribution, scale = (
        joint.distributions[0].margin(0),
        np.sqrt(joint.model_state.variances[0, 0]),
    )
    table = model.risk(paths=20_000_000, horizon=1, confidence=levels)
    for measure, function in (("var", distribution.ppf), ("es", distribution.tail_mean)):
        rows = table[table["measure"] == measure]
        exact = -scale * function(1 - np.array(levels))
        assert (np.abs(rows["value"] - exact) < 4 * rows["stderr"]).all()


def test_a_path_does_not_depend_on_how_many_paths_or_days_are_asked_for(model):
    np.testing.assert_array_equal(model.simulate(1000, 10)[:130, :3], model.simulate(130, 3))


def test_returns_are_floored_at_total_loss(model):
    joint = model._model
    wild = tuple(replace(x, state=replace(x.state, variances=np.ones(2))) for x in joint.drivers)
    assert raysim.Model(replace(joint, drivers=Drivers(wild))).simulate(1000, 2).min() == -1


def test_a_model_that_is_not_finite_never_reaches_the_kernel(model):
    broken = replace(model._model.factor_map, mean=np.full(6, np.nan))
    with pytest.raises(raysim.RaysimError, match="not all finite"):
        pack_model(replace(model._model, factor_map=broken))


def test_a_path_that_overflows_is_an_error(model):
    runaway = replace(model._model.factor_map, mean=np.full(6, 10.0))
    with pytest.raises(raysim.RaysimError, match="not finite"):
        raysim.Model(replace(model._model, factor_map=runaway)).risk(paths=1000, horizon=100)
