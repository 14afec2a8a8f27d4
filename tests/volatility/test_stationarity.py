import numpy as np
import pytest
from numpy.testing import assert_array_equal

from raysim.core.errors import InputError
from raysim.volatility.stationarity import spectral_radius, stabilise


def test_one_regime_has_its_persistence_as_radius(model):
    assert spectral_radius(model(1), kappa=0.6) == pytest.approx(0.02 + 0.6 * 0.06 + 0.9)


def test_radius_is_the_growth_rate_of_simulated_variances(model):
    transition = np.array([[0.8, 0.15, 0.05], [0.05, 0.6, 0.35], [0.4, 0.1, 0.5]])
    params = model(
        3, a=[0.05, 0.3, 0.1], g=[0.1, 0.3, 0.5], b=[0.6, 0.5, 0.2], transition=transition
    )
    rng, paths, kappa = np.random.default_rng(0), 100_000, 0.6
    h, regime, means = np.ones((paths, 3)), np.zeros(paths, dtype=int), []
    for _ in range(25):
        regime = (rng.random((paths, 1)) > transition.cumsum(axis=1)[regime]).sum(axis=1)
        # Two points with mean 0 and variance 1, of which the share kappa lies below 0.
        falls = rng.random((paths, 1)) < 1 - kappa
        square = np.where(falls, kappa / (1 - kappa), (1 - kappa) / kappa)
        h = (params.a + params.g * falls) * square * h[
            np.arange(paths), regime, None
        ] + params.b * h
        means.append(h.mean())
    growth = (means[-1] / means[-11]) ** 0.1
    assert spectral_radius(params, kappa) == pytest.approx(growth, abs=0.005)
    assert spectral_radius(params) < growth - 0.01


def test_stabilise_shrinks_g_just_enough(model):
    params = model(2, a=[0.01, 0.02], g=[0.2, 0.3], b=[0.884, 0.824])
    assert stabilise(params, 0.5) is params
    assert spectral_radius(params, 0.59) > 1
    stable = stabilise(params, 0.59)
    assert 0.999 < spectral_radius(stable, 0.59) < 1
    assert_array_equal(stable.a + stable.b, params.a + params.b)
    with pytest.raises(InputError, match="kappa"):
        stabilise(params, 1.5)


def test_stabilise_leaves_ewma(model):
    ewma = model(1, omega=[0.0], a=[0.06], g=[0.0], b=[0.94])
    assert stabilise(ewma, 0.59) is ewma
