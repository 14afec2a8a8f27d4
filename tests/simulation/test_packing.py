"""What the packer works out for the kernel, against its plain definition."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import raysim
from raysim.models.joint.driver_states import Drivers
from raysim.models.joint.innovations import with_loadings
from raysim.readers.samples import synthetic_prices
from raysim.risk.block_summary import scan_block
from raysim.risk.tail_sums import add_daily_sums, add_horizon_sums
from raysim.risk.warm_up import warm_up, warm_up_reducer
from raysim.simulation.component_packing import _HIGHEST_GAIN
from raysim.simulation.kernel import run_paths
from raysim.simulation.packing import ModelPacker, pack_model, riskless_model
from raysim.volatility.components import CAP
from tests.oracle import Oracle, numpy_noise
from tests.oracle_parts.volatility import ComponentGarch


@pytest.mark.parametrize(
    "keys",
    [
        {"regimes": 1},
        {"regimes": 2},
        {"regimes": 3},
        {"mean": "regime"},
        {"law": "normal"},
        {"law": "skew-t"},
        {"law": "t", "copula": "t"},
    ],
    ids=str,
)
def test_simulated_shocks_feed_the_components_as_much_as_the_samples_did(prices, keys):
    model, paths = raysim.fit(prices, "SYN_MARKET", **keys)._model, 400_000
    params = [x.params for x in model.drivers]
    usual = [replace(x, state=x.params.state_at(x.params.usual_size)) for x in model.drivers]
    noise = numpy_noise(model, paths, np.random.default_rng(0))
    _, regimes, innovations = next(Oracle(replace(model, drivers=Drivers(usual))).draws(noise, 1))
    garch = ComponentGarch(model, 1)
    caps = [p.coefficients[CAP] for p in params]
    fed = garch.feeds * np.minimum(np.abs(garch.scores(innovations, regimes)), caps).mean(axis=0)
    wanted = [min(p.mean_update, _HIGHEST_GAIN / sum(p.gains)) for p in params]
    np.testing.assert_allclose(fed, wanted, rtol=0.01)


@pytest.mark.parametrize(
    "keys",
    [{}, {"regimes": 1}, {"regimes": 3, "correlation": "components"}, {"law": "skew-t"}],
    ids=str,
)
def test_a_later_days_correlation_is_packed_as_the_distributions_with_its_loadings(keys):
    prices = synthetic_prices(assets=30, days=600)
    fitted = raysim.fit(prices.iloc[:-40], "SYN_MARKET", **keys)
    model, state = fitted._model, fitted.update(prices)._model.model_state
    loadings = model.correlation.at(state.component_covariance)
    distributions = tuple(with_loadings(x, loadings) for x in model.distributions)
    expected = pack_model(replace(model, correlation=None, distributions=distributions))
    packed = ModelPacker(model).at(state)
    assert np.abs(packed.mixing - pack_model(model).mixing).max() > 0.01
    for name in ("mixing", "widths", "specific"):
        np.testing.assert_allclose(getattr(packed, name), getattr(expected, name), atol=1e-7)


def test_warming_up_compiles_what_a_fitted_model_needs(model):
    packed = pack_model(model._model)
    assert numba.typeof(riskless_model(len(packed.regimes))) == numba.typeof(packed)
    warm_up(len(packed.regimes))
    functions = (run_paths, scan_block, add_horizon_sums, add_daily_sums)
    compiled = [len(x.signatures) for x in functions]
    warm_up_reducer()
    model.analyze({"SYN_01": 1.0}, paths=1000, engine="inline")
    assert [len(x.signatures) for x in functions] == compiled
