from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from raysim.core.errors import InputError
from raysim.distributions.mnts import MultivariateNTS
from raysim.distributions.nts import NTS

BETA = np.array([-0.8, -0.3, 0.5])
SIGMA = np.array([[1, 0.48, -0.8], [0.48, 1, -0.6], [-0.8, -0.6, 1]])
FACTOR = MultivariateNTS(1.2, 0.8, BETA, [[0.8], [0.6], [-1.0]], [0.6, 0.8, 0.0])
FULL = MultivariateNTS(1.2, 0.8, BETA, np.linalg.cholesky(SIGMA), np.zeros(3))


@pytest.mark.parametrize("distribution", [FACTOR, FULL], ids=["factor", "full"])
def test_draws_have_the_stated_covariance_and_margins(distribution):
    draws = distribution.rvs(200_000, 1)
    assert draws.shape == (200_000, 3)
    assert_allclose(distribution.sigma, SIGMA)
    assert_allclose(np.diag(distribution.covariance), 1)
    assert_allclose(np.cov(draws.T), distribution.covariance, atol=0.02)
    for d in range(3):
        assert distribution.margin(d) == NTS(1.2, 0.8, BETA[d])
        assert stats.kstest(draws[:50_000, d], distribution.margin(d).cdf).pvalue > 0.001


def test_uncorrelated_coordinates_share_the_subordinator():
    distribution = MultivariateNTS(1, 1, np.zeros(2), np.empty((2, 0)), np.ones(2))
    products = distribution.rvs(200_000, 2).prod(axis=1) ** 2
    assert products.mean() == pytest.approx(1.5, abs=4 * stats.sem(products))  # E T²


def test_the_distribution_does_not_follow_changes_to_its_arguments():
    beta = BETA.copy()
    distribution = replace(FACTOR, beta=beta)
    beta[:] = 0
    assert_array_equal(distribution.rvs(4, 0), FACTOR.rvs(4, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": BETA[:2]}, "shapes"),
        ({"specific": np.zeros(4)}, "shapes"),
        ({"loadings": np.ones(3)}, "loadings must be 2-dimensional"),
        ({"specific": [0.6, 0.8, 0.001]}, "unit diagonal, but entry 2 is 1.000001"),
        ({"beta": [0, 1.5, 0]}, r"\|beta\| must be below 1.414"),
        ({"beta": [0, np.nan, 0]}, "beta must be finite"),
        ({"theta": -1}, "theta"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(FACTOR, **change)


def test_a_margin_must_exist():
    with pytest.raises(InputError, match="from 0 to 2, got 3"):
        FACTOR.margin(3)
