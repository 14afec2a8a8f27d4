"""An asset has the same paths whichever others are simulated, and they have the model's law."""

import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest

import raysim
from raysim.core.compilation import LANES
from raysim.simulation.paths import Scenarios
from raysim.simulation.random_numbers import keyed_normals, keyed_uniforms
from raysim.simulation.submodels import needed_assets
from tests.models.saved_forms import RELEASED_MODELS

FOLDERS = sorted(x.parent for x in RELEASED_MODELS.parent.glob("*/*/model.json"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda x: x.name)
def test_each_saved_form(folder):
    whole = Scenarios.of(raysim.load(folder)._model, 5)
    expected = whole.only(np.arange(whole.assets)).by_path(range(8192), 5)
    for wanted in (*np.arange(whole.assets)[:, None], np.arange(whole.assets)[::2]):
        assets = needed_assets(whole.model, wanted)
        found = whole.only(assets).by_path(range(256), 5)
        np.testing.assert_allclose(found, expected[:256, :, assets], rtol=1e-4, atol=2e-6)

    in_order = Scenarios(whole.model, 6).by_path(range(8192), 5)
    for weights in np.random.default_rng(0).normal(size=(4, whole.assets)):
        ours, theirs = (x.sum(axis=1) @ weights for x in (expected, in_order))
        assert ks_2samp(ours, theirs).pvalue > 1e-4


def test_few_of_many_assets_need_only_their_own_drivers():
    prices = raysim.readers.samples.synthetic_prices(assets=40, days=300)
    model = raysim.fit(prices, "SYN_MARKET", correlation="components", regimes=1, engine="inline")
    whole, wanted = Scenarios.of(model._model, 0), np.array([3, 16, 17, 18, 38])
    few = whole.only(needed_assets(whole.model, wanted))
    assert len(few.model.labels) == 6
    expected = whole.only(np.arange(whole.assets)).by_path(range(512), 10)[..., wanted]
    np.testing.assert_array_equal(few.by_path(range(512), 10), expected)


def test_keyed_numbers_are_independent_across_labels():
    rng, labels = np.random.default_rng(0), range(-20, 200)
    normals = np.zeros((100, len(labels), 2 * LANES), dtype=np.float32)
    uniforms = np.zeros((100, len(labels), LANES), dtype=np.int32)
    for day in range(100):
        words = rng.integers(2**32, size=4 * LANES, dtype=np.uint32)
        for k, label in enumerate(labels):
            keyed_normals(words, label, normals[day, k])
            keyed_uniforms(words, label, uniforms[day, k])
    by_draw = normals.reshape(100, -1, LANES).transpose(1, 0, 2).reshape(2 * len(labels), -1)
    flat = uniforms.transpose(1, 0, 2).reshape(len(labels), -1) / 2**31
    assert kstest(by_draw.ravel(), "norm").pvalue > 1e-3
    assert kstest(flat.ravel(), "uniform").pvalue > 1e-3
    assert kstest(by_draw.sum(axis=0) / len(by_draw) ** 0.5, "norm").pvalue > 1e-3
    correlations = np.corrcoef(np.vstack([by_draw, by_draw**2, flat]))
    own = np.arange(len(by_draw))
    correlations[own, own + len(own)] = 0  # a draw and its own square
    assert np.abs(np.triu(correlations, 1)).max() < 6.5 / by_draw.shape[1] ** 0.5
