import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr

from raysim.core.errors import InputError
from raysim.distributions.subordinator import TemperedStableSubordinator

CORNERS = [(alpha, theta) for alpha in (0.05, 0.7, 1.5, 1.98) for theta in (0.02, 1.0, 500.0)]
SCORES = np.linspace(-7, 7, 141)


@pytest.mark.parametrize("theta", [0.02, 0.5, 7.0, 500.0])
def test_alpha_one_is_inverse_gaussian_in_both_tails(theta):
    law = TemperedStableSubordinator(1, theta)
    known = stats.invgauss(1 / (2 * theta), scale=2 * theta)
    t = law.at_normal_scores(SCORES)
    assert_allclose(known.cdf(t), ndtr(SCORES), rtol=1e-6)
    assert_allclose(known.sf(t), ndtr(-SCORES), rtol=1e-6)
    assert_allclose(law.pdf(t), known.pdf(t), rtol=1e-7)
    assert_allclose(law.cdf(t), known.cdf(t), rtol=1e-6)
    assert_allclose(law.sf(t), known.sf(t), rtol=1e-6)


@pytest.mark.parametrize("theta", [0.3, 4.0])
def test_tiny_alpha_approaches_the_gamma_law(theta):
    p = np.array([1e-4, 0.1, 0.5, 0.9, 1 - 1e-6])
    known = stats.gamma(theta, scale=1 / theta)
    assert_allclose(TemperedStableSubordinator(1e-9, theta).ppf(p), known.ppf(p), rtol=1e-6)


@pytest.mark.parametrize(("alpha", "theta"), [*CORNERS, (1.9999, 1.0), (1.0, 1e9)])
def test_quantiles_give_the_moments_and_the_laplace_transform(alpha, theta):
    law = TemperedStableSubordinator(alpha, theta)
    z, step = np.linspace(-12, 12, 24_001, retstep=True)
    t, weights = law.at_normal_scores(z), step * stats.norm.pdf(z)
    assert weights @ t == pytest.approx(1, rel=1e-7)
    assert weights @ (t - 1) ** 2 == pytest.approx(law.variance, rel=1e-6, abs=0)
    for s in (-theta / 2, 0.5, 10.0) if theta < 5 else (-5.0, 0.5, 10.0):
        exponent = -2 * theta / alpha * math.expm1(alpha / 2 * math.log1p(s / theta))
        assert_allclose(weights @ np.exp(-s * t), math.exp(exponent), rtol=1e-6)


@pytest.mark.parametrize(("alpha", "theta"), CORNERS)
def test_quantiles_invert_probabilities(alpha, theta):
    law = TemperedStableSubordinator(alpha, theta)
    p = np.geomspace(1e-14, 0.9, 80)
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-6)
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-6)
    assert (np.diff(law.at_normal_scores(np.linspace(-8, 8, 4001))) > 0).all()


def test_draws_follow_the_inverse_gaussian_law_and_repeat():
    law = TemperedStableSubordinator(1, 0.5)
    draws = law.rvs((200, 250), 1)
    assert draws.shape == (200, 250)
    assert stats.kstest(draws.ravel(), stats.invgauss(1).cdf).pvalue > 0.01
    assert_array_equal(draws, law.rvs((200, 250), np.random.default_rng(1)))


def test_ends_of_the_support():
    law = TemperedStableSubordinator(1.3, 0.8)
    t = [-np.inf, -1, 0, 1e-300, 1e300, np.inf, np.nan]
    assert_array_equal(law.pdf(t), [0, 0, 0, 0, 0, 0, np.nan])
    assert_array_equal(law.cdf(t), [0, 0, 0, 0, 1, 1, np.nan])
    assert_array_equal(law.sf(t), [1, 1, 1, 1, 0, 0, np.nan])
    assert_array_equal(law.ppf([0, 1, np.nan]), [0, np.inf, np.nan])
    assert_array_equal(law.isf([0, 1]), [np.inf, 0])
    assert_array_equal(law.at_normal_scores([-np.inf, np.inf]), [0, np.inf])


@pytest.mark.parametrize("name", ["pdf", "cdf", "sf", "ppf", "isf", "at_normal_scores"])
def test_shapes_are_kept(name):
    method = getattr(TemperedStableSubordinator(1.3, 0.8), name)
    values = np.broadcast_to(0.3, (2, 3))
    assert isinstance(method(0.3), float)
    assert_allclose(method(values), np.full((2, 3), method(0.3)), rtol=1e-14, strict=True)
    assert method([]).shape == (0,)


@pytest.mark.parametrize(
    ("alpha", "theta", "named"),
    [
        (0, 1, "alpha"),
        (2, 1, "alpha"),
        (np.nan, 1, "alpha"),
        ("1", 1, "alpha"),
        (1, 0, "theta"),
        (1, np.inf, "theta"),
    ],
)
def test_bad_parameters_are_named(alpha, theta, named):
    with pytest.raises(InputError, match=named):
        TemperedStableSubordinator(alpha, theta)
