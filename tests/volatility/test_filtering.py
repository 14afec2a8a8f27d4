import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from raysim.core.errors import InputError
from raysim.volatility.filtering import run_filter
from raysim.volatility.params import GarchParams, GarchState

EWMA = GarchParams([0.0], [0.06], [0.0], [0.94], [np.inf], [[1.0]])


def density(params, u, h):
    return stats.t.pdf(u, params.nu, scale=np.sqrt(h * (1 - 2 / params.nu)))


def plain_filter(params, series):
    h = params.omega / (1 - params.a - params.g / 2 - params.b)
    p = np.linalg.matrix_power(params.transition, 10_000)[0]
    loglik, rows = 0.0, []
    for t, u in enumerate(series - params.mean):
        joint = p if t == 0 or np.isnan(u) else p * density(params, u, h)
        loglik += np.log(joint.sum())
        rows.append((h, p, joint / joint.sum()))
        if np.isnan(u):
            h = params.omega + (params.a + params.g / 2) * (p @ h) + params.b * h
        else:
            h = params.omega + (params.a + params.g * (u < 0)) * u**2 + params.b * h
        p = joint / joint.sum() @ params.transition
    return loglik, *np.array(rows).swapaxes(0, 1)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("normal", [False, True])
def test_agrees_with_a_plain_filter(model, returns, count, normal):
    params = model(count, mean=0.1, **({"nu": [np.inf] * count} if normal else {}))
    series = returns[:200].copy()
    series[[1, 50, 51, 52, 199]] = np.nan
    loglik, variances, predicted, filtered = plain_filter(params, series)
    path = run_filter(params, series)
    assert path.loglik == pytest.approx(loglik, abs=1e-9)
    assert_allclose(path.variances, variances, rtol=1e-10)
    assert_allclose(path.predicted, predicted, rtol=1e-10)
    assert_allclose(path.filtered, filtered, rtol=1e-10)


def test_smoother_agrees_with_a_sum_over_all_regime_paths(model):
    params, series = model(3), np.array([0.3, -2.5, np.nan, 4.0, 0.1])
    start = GarchState([0.5, 1.0, 3.0], [0.2, 0.5, 0.3])
    path = run_filter(params, series, start)
    densities = np.nan_to_num(density(params, series[:, None], path.variances), nan=1.0)
    days, totals = np.arange(5), np.zeros((5, 3))
    for regimes in itertools.product(range(3), repeat=5):
        chain = (
            start.probabilities[regimes[0]] * params.transition[regimes[:-1], regimes[1:]].prod()
        )
        totals[days, regimes] += chain * densities[days, regimes].prod()
    assert path.loglik == pytest.approx(np.log(totals[0].sum()))
    assert_allclose(path.smoothed, totals / totals[0].sum(), rtol=1e-10)


@pytest.mark.parametrize("cut", [1, 700, 701, 1500])
def test_two_pieces_end_where_one_does(model, returns, cut):
    series = returns.copy()
    series[700:703] = np.nan
    whole, head = run_filter(model(2), series), run_filter(model(2), series[:cut])
    tail = run_filter(model(2), series[cut:], head.state)
    assert_array_equal(tail.state.variances, whole.state.variances)
    assert_array_equal(tail.state.probabilities, whole.state.probabilities)
    assert_array_equal(whole.next_variances[cut - 1], head.state.variances)
    assert_array_equal(whole.next_probabilities[cut - 1], head.state.probabilities)
    assert head.loglik + tail.loglik == pytest.approx(whole.loglik)


def test_leading_gaps_are_skipped(model, returns):
    late = run_filter(model(2), np.concatenate([np.full(30, np.nan), returns]))
    plain = run_filter(model(2), returns)
    assert late.loglik == plain.loglik
    assert_array_equal(late.smoothed[30:], plain.smoothed)
    assert_allclose(late.smoothed.sum(axis=1), 1)


def test_a_hundred_sigma_day_is_scored_exactly(model):
    params = model(2, nu=[np.inf] * 2, transition=np.eye(2))
    path = run_filter(params, [-100.0, 0.5], GarchState([1.0, 50.0], [1.0, 0.0]))
    scales = np.sqrt(path.variances[:, 0])
    assert path.loglik == pytest.approx(stats.norm.logpdf([-100.0, 0.5], scale=scales).sum())
    assert_array_equal(path.smoothed, [[1, 0], [1, 0]])


def test_ewma_survives_decades_of_flat_prices():
    path = run_filter(EWMA, np.append(np.zeros(15_000), 0.01), GarchState([1e-4], [1.0]))
    assert np.isfinite(path.loglik)
    assert path.state.variances == pytest.approx([6e-6])


def test_bad_arguments_are_refused(model):
    with pytest.raises(InputError, match="needs a state"):
        run_filter(EWMA, [0.1])
    with pytest.raises(InputError, match="state has 1 regimes"):
        run_filter(model(2), [0.1], GarchState([1.0], [1.0]))
    with pytest.raises(InputError, match="infinite at position 1"):
        run_filter(model(2), [0.1, np.inf])
    with pytest.raises(InputError, match="transition must sum to 1"):
        model(2, transition=[[0.9, 0.2], [0.1, 0.8]])
    with pytest.raises(InputError, match="b must have the shape"):
        model(2, b=[0.9])
    with pytest.raises(InputError, match="nu must be above 2"):
        model(1, nu=[2.0])
