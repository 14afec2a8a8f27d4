"""The copies of the variance recursion that speed needs agree with its one plain definition."""

import numpy as np
import pytest
from scipy import stats

from raysim.volatility.arma import ArmaGarch
from raysim.volatility.ewma import ewma_variances, ewma_weights
from raysim.volatility.filtering import long_run_state, run_filter
from raysim.volatility.likelihood import log_likelihood, prepare, to_table
from raysim.volatility.params import GarchParams
from raysim.volatility.recursion import next_variance

SHOCKS = np.random.default_rng(0).standard_t(5, 300)


def variances(omega, a, g, b, start):
    found = [start]
    for shock in SHOCKS:
        found.append(next_variance(omega, a, g, b, shock, found[-1]))
    return np.array(found)


def test_the_definition_by_hand():
    assert next_variance(0.1, 0.05, 0.2, 0.8, [2, -2], 1.5) == pytest.approx([1.5, 2.3])


def test_the_hamilton_filter():
    moves = [[0.9, 0.1], [0.2, 0.8]]
    p = GarchParams([0.02, 0.3], [0.03, 0.1], [0.1, 0.05], [0.9, 0.7], [8, 5], moves)
    expected = variances(p.omega, p.a, p.g, p.b, long_run_state(p).variances)
    np.testing.assert_allclose(run_filter(p, SHOCKS).next_variances, expected[1:], rtol=1e-12)


def test_the_likelihood():
    p = GarchParams([0.05], [0.04], [0.1], [0.85], [6], [[1]])
    h = variances(0.05, 0.04, 0.1, 0.85, long_run_state(p).variances[0])[1:-1]
    expected = stats.t.logpdf(SHOCKS[1:], 6, scale=np.sqrt(h * 4 / 6)).sum()
    table = to_table(p, 1.0)
    assert log_likelihood(prepare(SHOCKS, 1, None), table, 0 * table) == pytest.approx(expected)


def test_arma_garch():
    found = ArmaGarch(0.0, 0.0, 0.0, 0.05, 0.1, 0.8, np.inf, 2.0).filtered(SHOCKS)[1]
    np.testing.assert_allclose(found, variances(0.05, 0.1, 0, 0.8, 2.0), rtol=1e-12)


def test_ewma():
    expected = variances(0, 0.06, 0, 0.94, np.mean(SHOCKS[:30] ** 2))
    np.testing.assert_allclose(ewma_variances(SHOCKS, 0.94), expected, rtol=1e-12)
    assert ewma_weights(len(SHOCKS), 0.94) @ SHOCKS**2 == pytest.approx(expected[-1])
