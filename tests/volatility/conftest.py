import json

import numpy as np
import pytest

from raysim.volatility.params import GarchParams

THREE = {
    "omega": [0.02, 0.2, 1.0],
    "a": [0.02, 0.05, 0.1],
    "g": [0.06, 0.15, 0.2],
    "b": [0.9, 0.8, 0.6],
    "nu": [12.0, 7.0, 5.0],
}
CHAINS = {
    1: [[1.0]],
    2: [[0.99, 0.01], [0.02, 0.98]],
    3: [[0.95, 0.04, 0.01], [0.03, 0.9, 0.07], [0.12, 0.08, 0.8]],
}


@pytest.fixture(scope="session")
def model():
    """Make the parameters of a model with this many regimes, and any changes."""

    def make(count, **changes):
        fields = {name: values[:count] for name, values in THREE.items()}
        return GarchParams(**{**fields, "transition": CHAINS[count], **changes})

    return make


@pytest.fixture(scope="session")
def simulate():
    def draw(params, days, seed):
        rng = np.random.default_rng(seed)
        h, regime = params.omega / (1 - params.persistence), 0
        returns = np.empty(days)
        for t in range(days):
            regime = np.searchsorted(params.transition[regime].cumsum(), rng.random())
            nu = params.nu[regime]
            z = rng.normal() if np.isinf(nu) else rng.standard_t(nu) * np.sqrt(1 - 2 / nu)
            u = np.sqrt(h[regime]) * z
            h = params.omega + (params.a + params.g * (u < 0)) * u**2 + params.b * h
            returns[t] = params.mean + u
        return returns

    return draw


@pytest.fixture(scope="session")
def returns(model, simulate):
    """1,500 days from two regimes, read-only."""
    series = simulate(model(2), 1500, seed=1)
    series.flags.writeable = False
    return series


@pytest.fixture(scope="session")
def msgarch(shared):
    return json.loads((shared / "reference" / "msgarch_fits.json").read_text())
