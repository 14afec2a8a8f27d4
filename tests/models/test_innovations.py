from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.distributions.mnts import MultivariateNTS
from raysim.models.joint.correlation import (
    full_rank_loadings,
    low_rank_loadings,
    nearest_correlation,
)
from raysim.models.joint.innovations import fit_innovations
from raysim.models.presets import PRESETS

UNWEIGHTED = replace(PRESETS["mrs-mnts"].settings, denoise=False)


def mnts_with(theta, beta, correlation):
    sigma = np.full((4, 4), correlation) + (1 - correlation) * np.eye(4)
    return MultivariateNTS(1.0, theta, np.array(beta), np.linalg.cholesky(sigma), np.zeros(4))


def test_each_regimes_joint_distribution_is_recovered_within_its_sampling_error():
    truth = [mnts_with(2.0, [-0.3, -0.1, 0.2, 0], 0.2), mnts_with(0.6, [-0.2, -0.3, 0, 0.1], 0.7)]

    def describe(distribution):  # α and θ are known only together, through the variance of T
        return [
            distribution.subordinator.variance,
            *distribution.beta,
            *distribution.sigma[np.triu_indices(4, 1)],
        ]

    estimates = []
    for seed in range(12):
        sample = np.vstack([x.rvs(4000, 2 * seed + k) for k, x in enumerate(truth)])
        regimes = np.repeat(np.eye(2), 4000, axis=0)
        fitted = fit_innovations(sample[:, [0, 0]], regimes, sample, UNWEIGHTED)
        estimates.append([describe(x) for x in fitted])
    spread = np.std(estimates, axis=0, ddof=1)
    error = np.mean(estimates, axis=0) - [describe(x) for x in truth]
    assert (np.abs(error) < 4 * spread / np.sqrt(12)).all()
    assert spread.max() < 0.2


def test_a_model_fitted_to_its_own_long_path_finds_its_parameters_again(prices):
    truth = raysim.fit(prices.iloc[:, :3], market="SYN_MARKET", regimes=1)
    path = truth.simulate(1, 2520, seed=4)[0]
    returns = pd.DataFrame(path, pd.bdate_range("2030-01-01", periods=2520), truth.assets)
    found = raysim.fit(returns=returns, market="SYN_MARKET", regimes=1, window=2520).parameters
    for name in ("a", "g", "b"):
        distance = (found[name] - truth.parameters[name]).abs() / found[f"{name}_stderr"]
        assert distance.max() < 4, name


def standardised(sample):
    return (sample - sample.mean(axis=0)) / np.linalg.norm(sample - sample.mean(axis=0), axis=0)


def implied_correlation(loadings, specific, skew):
    gamma = np.sqrt(1 - skew**2)
    sigma = loadings @ loadings.T + np.diag(specific**2)
    return np.outer(gamma, gamma) * sigma + np.outer(skew, skew)


def test_the_full_matrix_reproduces_the_correlation_even_if_singular():
    z = np.random.default_rng(0).standard_normal((300, 4))
    sample = standardised(np.column_stack([z, z[:, 1] + z[:, 2], z[:, 0] + z[:, 3]]))
    skew = -0.3 * (sample[:, 0] @ sample)
    got = implied_correlation(*full_rank_loadings(sample, skew, None), skew)
    np.testing.assert_allclose(got, sample.T @ sample, atol=1e-9)


def test_denoising_flattens_pure_noise():
    sample = standardised(np.random.default_rng(0).standard_normal((400, 40)))
    loadings, _ = full_rank_loadings(sample, np.zeros(40), (1.05 + np.sqrt(0.1)) ** 2)
    np.testing.assert_allclose(loadings @ loadings.T, np.eye(40), atol=1e-9)


@pytest.mark.parametrize("days", [200, 3000])
def test_components_recover_a_factor_structure(days):
    rng = np.random.default_rng(0)
    exposures = 0.5 * rng.standard_normal((300, 3))
    sample = standardised(
        rng.standard_normal((days, 3)) @ exposures.T + rng.standard_normal((days, 300))
    )
    skew = -0.3 * (sample[:, 0] @ sample)
    got = implied_correlation(*low_rank_loadings(sample, skew, 3), skew)
    covariance = exposures @ exposures.T + np.eye(300)
    truth = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    np.testing.assert_allclose(got[0], sample[:, 0] @ sample, atol=1e-6)
    assert np.abs(got - truth).mean() < np.abs(sample.T @ sample - truth).mean()


def test_nearest_correlation_of_highams_example():
    got = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert got[np.triu_indices(3, 1)] == pytest.approx([0.7607, 0.1573, 0.7607], abs=1e-4)
