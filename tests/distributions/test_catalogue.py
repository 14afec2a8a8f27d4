"""One battery for every distribution, then each against an outside value."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from raysim.distributions.nts import NTS
from raysim.distributions.registry import (
    DISTRIBUTIONS,
    distribution_from_json,
    distribution_to_json,
)
from raysim.distributions.skewed import Normal, SkewNormal, SkewT, StudentT
from raysim.distributions.skewed_t import fit_skewed_t
from raysim.distributions.stable_and_cts import CTS, Stable

CASES = [
    NTS(1.2, 1, -0.2),
    Normal(),
    StudentT(4.5),
    SkewNormal(3),
    SkewT(6, -1.5),
    CTS(1.2, 1, 0.6),
    CTS(1, 0.5, 2),
    Stable(1.7, -0.4),
    Stable(1.3, 0.5),
]
LEVELS = np.array([1e-6, 0.001, 0.05, 0.5, 0.9, 0.9999])


def integral(function, low, high):
    places = np.linspace(np.arcsinh(low), np.arcsinh(high), 20_001)
    return integrate.simpson(function(np.sinh(places)) * np.cosh(places), x=places)


def test_every_distribution_has_a_case():
    assert {type(distribution) for distribution in CASES} == set(DISTRIBUTIONS.values())


@pytest.mark.parametrize("distribution", CASES, ids=str)
def test_the_battery(distribution):
    far = 1e25 if distribution.variance == np.inf else 1e4
    assert_allclose(
        [integral(lambda x, k=k: x**k * distribution.pdf(x), -far, far) for k in (0, 1)],
        [1, 0],
        atol=2e-5,
    )
    if distribution.variance == 1:
        assert integral(lambda x: x * x * distribution.pdf(x), -far, far) == pytest.approx(
            1, abs=1e-5
        )
        assert integral(lambda x: x * x * distribution.pdf(x), -far, 0) == pytest.approx(
            distribution.downside_share, abs=1e-4
        )
    assert_allclose(distribution.cdf(distribution.ppf(LEVELS)), LEVELS, rtol=1e-6)
    for level, quantile in zip(LEVELS[:4], distribution.ppf(LEVELS), strict=False):
        assert integral(distribution.pdf, -far, quantile) == pytest.approx(level, rel=2e-4)
        assert integral(lambda x: x * distribution.pdf(x), -far, quantile) / level == pytest.approx(
            distribution.tail_mean(level), rel=1e-3
        )

    sample = distribution.rvs(20_000, 0)
    assert stats.kstest(sample, distribution.cdf).pvalue > 0.01
    fitted = type(distribution).fit(sample)
    assert np.log(fitted.pdf(sample)).sum() > np.log(distribution.pdf(sample)).sum() - 0.5
    assert_allclose(fitted.ppf([0.01, 0.99]), distribution.ppf([0.01, 0.99]), rtol=0.08)
    assert (
        pickle.loads(pickle.dumps(distribution))
        == distribution_from_json(json.loads(json.dumps(distribution_to_json(distribution))))
        == distribution
    )


def test_the_check_values_of_cts():
    distribution = CTS(1.2, 1, 0.6)
    assert [round(-x, 3) for x in (distribution.ppf(0.01), distribution.tail_mean(0.01))] == [
        2.833,
        3.711,
    ]


@pytest.mark.parametrize(("alpha", "beta"), [(1.9, 0), (1.6, -0.7), (1.2, 0.5)])
def test_the_stable_distribution_is_scipys(alpha, beta):
    x, theirs = (
        np.array([-60, -24, -5, -1, 0.3, 2, 8, 30]),
        stats.levy_stable(alpha, beta, scale=0.5**0.5),
    )
    assert_allclose(Stable(alpha, beta).pdf(x), theirs.pdf(x), rtol=1e-4)
    assert_allclose(Stable(alpha, beta).cdf(x), theirs.cdf(x), rtol=2e-4)


def test_the_others_are_scipys_too():
    skewed = stats.skewnorm(3)
    assert_allclose(
        SkewNormal(3).ppf(LEVELS), (skewed.ppf(LEVELS) - skewed.mean()) / skewed.std(), rtol=1e-4
    )
    assert_allclose(
        StudentT(5).ppf(LEVELS), stats.t(5, scale=0.6**0.5).ppf(LEVELS), rtol=1e-4, atol=1e-9
    )
    assert_allclose(Stable(2, 0).ppf(LEVELS), stats.norm.ppf(LEVELS), rtol=1e-4, atol=1e-9)


def test_em_recovers_a_skewed_t():
    rng, sigma = np.random.default_rng(0), np.array([[1, 0.5], [0.5, 0.8]])
    mixing = 8 / rng.chisquare(8, (10_000, 1))
    fit = fit_skewed_t(
        0.1 + mixing * [-0.4, 0.1] + mixing**0.5 * rng.multivariate_normal([0, 0], sigma, 10_000)
    )
    assert fit.nu == pytest.approx(8, abs=0.8)
    assert_allclose(
        [*fit.gamma, *fit.mean, *fit.sigma.ravel()],
        [-0.4, 0.1, 0.1, 0.1, *sigma.ravel()],
        atol=0.08,
    )
