import csv
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from raysim.core.errors import InputError
from raysim.distributions.nts import NTS
from raysim.distributions.semivariance import downside_shares


def with_skew(alpha, theta, skew):
    """The law whose beta is the given share of its bound."""
    return NTS(alpha, theta, skew * math.sqrt(2 * theta / (2 - alpha)))


def spread(count):
    rng = np.random.default_rng(7)
    draws = rng.uniform([0.05, math.log(0.02), -0.9], [1.98, math.log(500), 0.9], (count, 3))
    return [with_skew(alpha, math.exp(log_theta), skew) for alpha, log_theta, skew in draws]


LAWS = [
    *(with_skew(a, t, s) for a in (0.05, 1.98) for t in (0.02, 500) for s in (0, -0.9)),
    with_skew(1.4, 0.7, 0.999),
    *spread(16),
]


def by_fourier(law, x):
    """Return the density at x, the tail beyond x and the mean excess over x times that tail.

    The tail is the one away from -beta. The moment generating function is inverted along a ray
    that leaves the real axis near the saddle point and leans to where the integrand decays.
    """
    y, a = x + law.beta, law.alpha / 2
    beta, y, half = math.copysign(1, y) * law.beta, abs(y), law.gamma**2 / 2

    def exponent(s):
        growth = np.expm1(a * np.log(1 - (beta * s + half * s * s) / law.theta))
        return -law.theta / a * growth - s * y

    branch = (math.sqrt(beta**2 + 4 * half * law.theta) - beta) / (2 * half)
    trials = branch * np.linspace(-1, 0.99, 4000)
    lowest = -(math.sqrt(beta**2 + 4 * half * law.theta) + beta) / (2 * half)
    trials = trials[(trials > 0.99 * lowest) & (np.abs(trials) > 1e-4 * branch)]
    start = trials[np.argmin(exponent(trials) - np.log(np.abs(trials)))]
    logs, step = np.linspace(-35, 45, 20_001, retstep=True)
    ray = np.exp(logs + 1.45j)
    s = start + ray
    terms = np.exp(exponent(s)) * ray * step / math.pi
    density, tail, excess = ((terms / s**k).sum().imag for k in range(3))
    if start < 0:  # the ray passed on the other side of the pole at 0
        return density, tail + 1, excess + beta - y
    return density, tail, excess


def test_reference_values(shared):
    with (shared / "reference" / "nts.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 180
    for row in rows:
        law = NTS(float(row["alpha"]), float(row["theta"]), float(row["beta"]))
        method = {
            "pdf": law.pdf,
            "cdf": law.cdf,
            "quantile": law.ppf,
            "es": law.tail_mean,
            "subordinator_quantile": law.subordinator.ppf,
        }[row["quantity"]]
        assert_allclose(method(float(row["argument"])), float(row["value"]), 1e-7, err_msg=str(row))


def test_known_var_and_es():
    law = NTS(1.2, 1, -0.2)
    assert law.ppf(0.01) == pytest.approx(-2.662, abs=5e-4)
    assert law.tail_mean(0.01) == pytest.approx(-3.294, abs=5e-4)


@pytest.mark.parametrize(("theta", "beta"), [(0.02, 0.1), (1.0, -0.2), (30.0, -6.0)])
def test_alpha_one_is_normal_inverse_gaussian(theta, beta):
    law = NTS(1, theta, beta)
    scale, b = law.gamma * math.sqrt(2 * theta), beta / law.gamma**2
    a = math.sqrt(2 * theta / law.gamma**2 + b * b)
    known = stats.norminvgauss(a * scale, b * scale, loc=-beta, scale=scale)
    x = np.linspace(-20, 20, 401)
    assert_allclose(law.pdf(x), known.pdf(x), rtol=1e-7)
    below = integrate.quad(lambda x: x * x * known.pdf(x), -np.inf, 0, epsabs=1e-11)[0]
    assert law.downside_share == pytest.approx(below, rel=1e-7)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_agrees_with_fourier_inversion(law):
    for p in (1e-8, 1e-5, 0.01, 0.05, 0.9, 0.999, 1 - 1e-8):
        x = law.ppf(p)
        density, tail, excess = by_fourier(law, x)
        left = x < -law.beta
        assert_allclose(law.pdf(x), density, rtol=1e-6)
        assert_allclose([law.cdf(x), p] if left else [law.sf(x), 1 - p], tail, rtol=1e-6)
        mean = x - excess / p if left else -(excess + x * (1 - p)) / p
        assert_allclose(law.tail_mean(p), mean, rtol=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_quantiles_give_the_cumulants_and_the_downside_share(law):
    z, step = np.linspace(-8, 8, 16_001, retstep=True)
    x, weights = law.ppf(stats.norm.cdf(z)), step * stats.norm.pdf(z)
    variance = law.subordinator.variance
    third = law.beta**3 * variance * (2 - law.alpha / 2) / law.theta
    third += 3 * law.beta * law.gamma**2 * variance
    assert [weights @ x**k for k in (1, 2, 3)] == pytest.approx([0, 1, third], rel=1e-6, abs=1e-6)
    assert law.downside_share == pytest.approx(weights @ np.minimum(x, 0) ** 2, abs=1e-6)


@pytest.mark.parametrize("law", spread(16), ids=str)
def test_quantiles_invert_the_cdf_far_into_the_tail(law):
    p = np.geomspace(1e-100, 0.2, 200)
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-6)


@pytest.mark.parametrize("law", [NTS(0.3, 0.5, 0.2), NTS(1.7, 0.2, -0.6)], ids=str)
def test_draws_follow_the_cdf(law):
    draws = law.rvs(200_000, 3)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert stats.binomtest(int((draws < law.ppf(0.001)).sum()), draws.size, 0.001).pvalue > 0.01
    assert_array_equal(law.rvs(5, 3), law.rvs(5, np.random.default_rng(3)))


@pytest.mark.parametrize(("alpha", "theta"), [(0.05, 0.02), (1.2, 1.0), (1.98, 500.0)])
def test_many_downside_shares_equal_the_single_ones(alpha, theta):
    laws = [with_skew(alpha, theta, skew) for skew in np.linspace(-0.99, 0.99, 1001)]
    shares = downside_shares(alpha, theta, [law.beta for law in laws])
    assert_allclose(shares[::50], [law.downside_share for law in laws[::50]], atol=1e-8)
    assert_array_equal(downside_shares(alpha, theta, np.zeros(100)), 0.5)


def test_ends_of_the_line():
    law = NTS(1.2, 1, -0.2)
    x = [-np.inf, -1e308, 1e308, np.inf, np.nan]
    assert_array_equal(law.pdf(x), [0, 0, 0, 0, np.nan])
    assert_array_equal(law.cdf(x), [0, 0, 1, 1, np.nan])
    assert_array_equal(law.sf(x), [1, 1, 0, 0, np.nan])
    assert_array_equal(law.logpdf([-np.inf, np.inf]), -np.inf)
    assert_array_equal(law.ppf([0, 1, np.nan]), [-np.inf, np.inf, np.nan])
    assert_array_equal(law.tail_mean([0, 1, np.nan]), [-np.inf, 0, np.nan])


def test_logpdf_outlasts_the_underflow_of_pdf():
    # At alpha = 1, theta = 1/2 and beta = 0 the density is e K1(r) / (pi r), r = sqrt(1 + x²).
    x = np.array([-5000.0, 760.0, 1e6])
    r = np.hypot(1, x)
    expected = 1 - r - np.log(np.pi * r) + np.log(np.pi / (2 * r)) / 2
    assert_allclose(NTS(1, 0.5, 0).logpdf(x), expected, rtol=3e-3)


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf", "sf", "ppf", "tail_mean"])
def test_shapes_are_kept(name):
    method = getattr(NTS(1.2, 1, -0.2), name)
    values = np.broadcast_to(0.3, (2, 3))
    assert isinstance(method(0.3), float)
    assert_allclose(method(values), np.full((2, 3), method(0.3)), rtol=1e-14, strict=True)
    assert method([]).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NTS(1, 0.5, -1), r"\|beta\| must be below 1 "),
        (lambda: NTS(1, 1, np.nan), "beta must be a finite number"),
        (lambda: NTS(2, 1, 0), "alpha"),
        (lambda: NTS(1, 0.5, 1 - 1e-12).pdf(0), "away from its bound"),
        (lambda: NTS(1, 1, 0).ppf(99), "between 0 and 1, got 99"),
        (lambda: NTS(1, 1, 0).tail_mean([0.1, -0.1]), "between 0 and 1"),
        (lambda: NTS(1, 1, 0).cdf("low"), "x must hold numbers"),
        (lambda: NTS(1, 1, 0).rvs(-1, 0), "size"),
        (lambda: NTS(1, 1, 0).rvs(3, -1), "random_state"),
        (lambda: downside_shares(1, 0.5, [0, 1.5]), "got 1.5"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_pickle_leaves_the_tables_behind():
    law = NTS(1.2, 1, -0.2)
    law.cdf(0)
    assert len(pickle.dumps(law)) < 500
    assert pickle.loads(pickle.dumps(law)) == law


def test_import_is_light():
    code = "import sys, raysim.distributions.mnts; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.stats", "scipy.optimize", "pandas", "numba"} & set(loaded)
