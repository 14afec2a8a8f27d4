import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from raysim.core.errors import InputError
from raysim.distributions.nts import NTS
from raysim.distributions.nts_fitting import ALPHA_BOUNDS, SKEW_BOUND, THETA_BOUNDS, fit_betas


def parameters(law):
    return np.array([law.alpha, law.theta, law.beta])


def standard_errors(law, sample):
    """From the outer product of the scores."""
    scores = [
        (NTS(*(parameters(law) + step)).logpdf(sample) - law.logpdf(sample)) / 1e-4
        for step in 1e-4 * np.eye(3)
    ]
    return np.sqrt(np.diag(np.linalg.inv(np.inner(scores, scores))))


@pytest.mark.parametrize(
    "truth", [NTS(0.7, 0.3, 0.1), NTS(1.2, 1, -0.2), NTS(1.7, 0.2, -0.4)], ids=str
)
def test_fit_recovers_known_parameters(truth):
    sample = truth.rvs(100_000, 11)
    fitted = NTS.fit(sample)
    assert (
        np.abs(parameters(fitted) - parameters(truth)) < 4 * standard_errors(truth, sample)
    ).all()
    ratio = 2 * (fitted.logpdf(sample) - truth.logpdf(sample)).sum()
    assert 0 < ratio < stats.chi2(3).ppf(0.999)


@pytest.mark.parametrize("outlier", [0.0, -20.0])
def test_no_nearby_law_is_likelier(outlier):
    rng = np.random.default_rng(5)
    sample = np.append(NTS(1.2, 0.5, -0.2).rvs(1763, rng), outlier)
    weights = np.append(rng.random(1763), 1)
    fitted = NTS.fit(sample, weights)
    for step in 0.02 * np.vstack([np.eye(3), -np.eye(3)]):
        other = NTS(*(parameters(fitted) * (1 + step)))
        if ALPHA_BOUNDS[0] <= other.alpha <= ALPHA_BOUNDS[1] and other.theta >= THETA_BOUNDS[0]:
            assert weights @ other.logpdf(sample) < weights @ fitted.logpdf(sample)


def test_weights_act_as_repeats_and_inputs_may_be_read_only():
    rng = np.random.default_rng(2)
    sample, counts = NTS(1.2, 0.4, -0.2).rvs(2000, rng), rng.integers(0, 4, 2000)
    weights = 1e-3 * counts
    sample.flags.writeable = weights.flags.writeable = False
    fitted = NTS.fit(sample, weights)
    assert_allclose(parameters(fitted), parameters(NTS.fit(np.repeat(sample, counts))), rtol=1e-3)
    assert fitted == NTS.fit(sample, weights)


def test_a_normal_sample_gives_a_nearly_normal_law():
    fitted = NTS.fit(stats.norm.ppf((np.arange(1764) + 0.5) / 1764))
    p = [0.001, 0.01, 0.5, 0.99]
    assert_allclose(fitted.ppf(p), stats.norm.ppf(p), atol=0.02)


def test_one_outlier_in_a_normal_sample_leaves_the_body_alone():
    fitted = NTS.fit(np.append(np.random.default_rng(1).standard_normal(1763), -20))
    assert_allclose(fitted.ppf([0.05, 0.95]), [-1.645, 1.645], atol=0.1)
    assert fitted.logpdf(-20) > -25


@pytest.mark.parametrize(
    "sample",
    [np.zeros(50), np.linspace(-1e9, 1e9, 50), stats.expon.ppf(np.linspace(0, 0.999, 500)) - 1],
    ids=["flat", "unscaled", "one-sided"],
)
def test_hostile_samples_stay_within_the_bounds(sample):
    fitted = NTS.fit(sample)
    assert ALPHA_BOUNDS[0] <= fitted.alpha <= ALPHA_BOUNDS[1]
    assert THETA_BOUNDS[0] <= fitted.theta <= THETA_BOUNDS[1]
    assert abs(fitted.beta) * math.sqrt(fitted.subordinator.variance) <= SKEW_BOUND + 1e-12


@pytest.mark.parametrize(("alpha", "theta"), [(0.7, 0.2), (1.6, 1.0)])
def test_fit_betas_maximises_each_columns_likelihood(alpha, theta):
    rng = np.random.default_rng(4)
    bound = math.sqrt(2 * theta / (2 - alpha))
    truths = bound * np.array([-0.6, 0.0, 0.3])
    samples = np.column_stack([NTS(alpha, theta, beta).rvs(5000, rng) for beta in truths])
    samples[0, 1] = -20
    weights = rng.random(5000)
    samples.flags.writeable = weights.flags.writeable = False
    betas = fit_betas(alpha, theta, samples, weights)
    assert_allclose(betas, truths, atol=0.15 * bound)
    for beta, column in zip(betas, samples.T, strict=True):
        best = optimize.minimize_scalar(
            lambda b, x=column: -weights @ NTS(alpha, theta, b).logpdf(x),
            bounds=(-0.9 * bound, 0.9 * bound),
            options={"xatol": 1e-4},
        )
        assert beta == pytest.approx(best.x, abs=1e-3 * bound)
    assert_allclose(fit_betas(alpha, theta, np.tile(samples, 20), weights), np.tile(betas, 20))


def test_fit_betas_stops_at_the_bound():
    column = NTS(1, 0.5, 0.99).rvs(2000, 0)
    betas = fit_betas(1, 0.5, np.column_stack([column, -column]))
    assert_allclose(betas, [SKEW_BOUND, -SKEW_BOUND])


@pytest.mark.parametrize(
    ("sample", "weights", "message"),
    [
        ([], None, "at least 4 observations"),
        ([0, 1, 2, np.nan], None, "sample must be finite"),
        (np.zeros((5, 2)), None, "sample must be 1-dimensional"),
        (np.arange(5), np.ones(4), "5 observations but 4 weights"),
        (np.arange(5), [1, 1, 1, 1, -1], "must not be negative"),
        (np.arange(5), np.zeros(5), "positive weight, got 0"),
    ],
)
def test_bad_samples_are_named(sample, weights, message):
    with pytest.raises(InputError, match=message):
        NTS.fit(sample, weights)
