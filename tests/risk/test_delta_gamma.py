import numpy as np
import pytest
from scipy import stats

import raysim
from raysim.risk.delta_gamma import METHODS, QuadraticGain
from tests.made_up import market_and_stocks, prices_of

LEVELS = np.array([0.95, 0.99, 0.999])


def random_book(seed, count=4):
    rng = np.random.default_rng(seed)
    root, gamma = rng.normal(size=(2, count, count))
    return rng.normal(size=count), (gamma + gamma.T) * 10 ** rng.uniform(-2, 0), root @ root.T


@pytest.mark.parametrize(("delta", "gamma"), [(0, -2), (1, -2), (1, 2), (0, 2), (3, -0.2)])
def test_fourier_inversion_gives_the_noncentral_chi_square(delta, gamma):
    """δ·Z + λ·Z² is λ·(Z + δ/2λ)² − δ²/4λ."""
    half = gamma / 2
    law = stats.ncx2(1, (delta / gamma) ** 2)
    exact = delta**2 / (4 * half) - half * law.ppf(LEVELS if half < 0 else 1 - LEVELS)
    gain = QuadraticGain.of(np.array([delta]), np.array([[gamma]]), np.eye(1))
    assert gain.var("fourier", LEVELS) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_without_gamma_every_method_is_the_normal(method):
    delta, gamma, covariance = random_book(0)
    found = QuadraticGain.of(delta, 0 * gamma, covariance).var(method, LEVELS)
    assert found == pytest.approx(stats.norm.ppf(LEVELS) * (delta @ covariance @ delta) ** 0.5)
    assert not QuadraticGain.of(0 * delta, 0 * gamma, covariance).var(method, LEVELS).any()


@pytest.mark.parametrize("seed", range(8))
def test_cumulants_and_inversion_agree_with_a_simulation(seed):
    delta, gamma, covariance = random_book(seed)
    x = np.random.default_rng(seed).multivariate_normal(0 * delta, covariance, 400_000)
    gains = x @ delta + ((x @ gamma) * x).sum(axis=1) / 2
    gain, sd = QuadraticGain.of(delta, gamma, covariance), gains.std()
    assert [gain.cumulant(k) / sd**k for k in (1, 2, 3)] == pytest.approx(
        [stats.kstat(gains / sd, k) for k in (1, 2, 3)], abs=0.06
    )
    simulated = -np.quantile(gains, 1 - LEVELS[:2])
    assert gain.var("fourier", LEVELS[:2]) == pytest.approx(simulated, abs=0.04 * sd)


@pytest.mark.parametrize("quadratic", [[0.1, -0.1], [0.3, -0.5], [-0.4, 0], [0.02, 0], [3, 0]])
def test_the_johnson_curve_has_the_four_moments(quadratic):
    gain = QuadraticGain(np.array([1.0, 0.3]), np.array(quadratic))
    scores = np.linspace(-8, 8, 3201)
    values, weights = -gain.var("johnson", stats.norm.cdf(scores)), stats.norm.pdf(scores) / 200
    k1, k2, k3, k4 = (gain.cumulant(k) for k in (1, 2, 3, 4))
    moments = [weights @ values, *(weights @ (values - k1) ** k for k in (2, 3, 4))]
    assert moments == pytest.approx([k1, k2, k3, k4 + 3 * k2**2], rel=0.01, abs=1e-4)


def test_a_run_with_normal_moves_simulates_the_exact_figure():
    keys = {"preset": "factor-mnts", "law": "normal", "regimes": 1, "mean": "zero"}
    model = raysim.fit(prices_of(market_and_stocks(0)), "M", **keys)
    greeks = [{"name": "x", "delta": {"B": 0.5}, "gamma": {"A": {"A": -60, "market": 20}}}]
    table = model.analyze(
        {"A": 0.3, "C": -0.4}, greeks=greeks, paths=400_000, horizon=1
    ).delta_gamma
    assert table["fourier"].to_numpy() == pytest.approx(table["simulated"], rel=0.015)
    assert (table["delta_normal"] < 0.8 * table["fourier"]).all()
