import numpy as np
import pytest

from raysim.volatility.dip import dip_statistic, looks_unimodal


def test_two_equal_blocks_have_a_known_dip():
    # Uniform on [0, 1] and [3, 4]. With the mode in one block, the cdf is concave over the gap
    # and the other block, where the best line misses by half of 1/2 - 1/6.
    block = np.linspace(0, 1, 5000)
    assert dip_statistic(np.concatenate([block, block + 3])) == pytest.approx(1 / 6, abs=1e-3)


def test_statistic_agrees_with_the_diptest_package():
    diptest = pytest.importorskip("diptest")
    rng = np.random.default_rng(0)
    for _ in range(100):
        size = rng.integers(100, 2000)
        sample = rng.standard_t(5, size) + rng.uniform(0, 4) * rng.integers(3, size=size)
        assert dip_statistic(sample) == pytest.approx(diptest.dipstat(sample), rel=1e-9)


@pytest.mark.parametrize("size", [100, 1500])
def test_a_tenth_of_uniform_samples_are_rejected(size):
    samples = np.random.default_rng(1).random((1500, size))
    assert np.mean([looks_unimodal(sample) for sample in samples]) == pytest.approx(0.9, abs=0.025)


def test_a_spike_at_the_mode_is_unimodal_and_one_beside_it_is_not():
    sample = np.random.default_rng(2).normal(size=1000)
    assert looks_unimodal(np.append(sample, np.zeros(100)))
    assert not looks_unimodal(np.append(sample, np.full(100, 2.0)))
