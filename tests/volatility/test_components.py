import numpy as np
import pytest
from scipy import stats

from raysim.volatility.component_estimation import ComponentSpec, estimate_components
from raysim.volatility.components import ComponentParams, run_component_filter
from raysim.volatility.dormant_days import without_dormant_days

COEFFICIENTS = np.array([2e-5, 0.03, 0.06, 0.78, 0.017, 0.975, 4.5])
TRUE = ComponentParams(
    COEFFICIENTS,
    multipliers=np.array([1.2, 3.5]),
    transition=np.array([[0.965, 0.035], [0.75, 0.25]]),
    regime_volatilities=np.zeros(0),
    usual_size=0.01,
    mean_update=1.0,
    regime_skews=np.zeros(2),
)


def step(fast, slow, shock):
    omega, a, g, b, a_slow, b_slow, cap = COEFFICIENTS
    x = min(abs(shock), cap * (fast + slow))
    return (a + g * (shock < 0)) * x + b * fast, omega + a_slow * x + b_slow * slow


def simulated(seed, days=1764):
    rng, state, regime, rows = np.random.default_rng(seed), (0.003, 0.007), 0, []
    for draw in rng.standard_t(8, days) * np.sqrt(6 / 8):
        regime = int(rng.random() < TRUE.transition[regime, 1])
        rows.append((TRUE.multipliers[regime] * sum(state) * draw, sum(state)))
        state = step(*state, rows[-1][0])
    return np.array(rows).T


def test_the_filter_is_hamiltons_with_scipys_t():
    shocks, _ = simulated(0, 300)
    start = TRUE.state_at(0.01)
    state, chances, loglik, sizes = (start.fast, start.slow), start.probabilities, 0, []
    for shock in shocks:
        sizes.append(sum(state))
        joint = chances * stats.t.pdf(shock, 8, scale=TRUE.multipliers * sizes[-1] * 0.75**0.5)
        loglik += np.log(joint.sum())
        state, chances = step(*state, shock), joint / joint.sum() @ TRUE.transition
    path = run_component_filter(TRUE, shocks)
    assert path.loglik == pytest.approx(loglik, rel=1e-12)
    assert path.sizes[:-1] == pytest.approx(sizes, rel=1e-12)
    assert path.state.probabilities == pytest.approx(chances)


def test_filtering_in_two_parts_is_filtering_the_whole():
    shocks, _ = simulated(1, 200)
    shocks[[5, 100, 101]] = np.nan
    later = run_component_filter(TRUE, shocks[101:], run_component_filter(TRUE, shocks[:101]).state)
    assert np.array_equal(later.sizes, run_component_filter(TRUE, shocks).sizes[101:])


def test_a_shock_beyond_the_cap_counts_as_the_cap():
    large, huge = (run_component_filter(TRUE, np.array([x])).sizes for x in (-0.2, -0.9))
    assert large[1] == huge[1] < 1.5 * large[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_tracks_the_true_size(seed):
    shocks, sizes = simulated(seed)
    path = run_component_filter(estimate_components(shocks, ComponentSpec()).params, shocks)
    errors = np.log(path.sizes[:-1] / sizes)[100:]
    assert errors.std() < 0.5 * np.log(sizes).std()
    variances = (path.predicted * path.variances).sum(axis=1)
    assert np.mean(shocks**2 / variances) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("spells", [False, True])
def test_a_day_more_of_data_hardly_moves_the_fit(spells):
    shocks, _ = simulated(5)
    spec, sizes = ComponentSpec(spells=spells, breadth=float(spells)), []
    for days in range(1750, 1764):
        params = estimate_components(shocks[:days], spec).params
        sizes.append(run_component_filter(params, shocks).sizes[-1])
    assert np.abs(np.diff(np.log(sizes))).max() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_series_without_clustering_keeps_its_volatility(seed):
    shocks = np.random.default_rng(seed).normal(0, 0.01, 1500)
    path = run_component_filter(estimate_components(shocks, ComponentSpec()).params, shocks)
    volatilities = np.sqrt((path.predicted * path.variances).sum(axis=1))
    assert np.quantile(volatilities, [0.05, 0.95]) == pytest.approx([0.01, 0.01], rel=0.15)


def test_a_backfilled_history_does_not_shape_the_fit():
    shocks, _ = simulated(2)
    backfilled = np.append(shocks[:1200] * 0.003, shocks[1200:])
    whole, alone = (
        estimate_components(x, ComponentSpec()).params for x in (backfilled, shocks[1200:])
    )
    assert whole.multipliers == pytest.approx(alone.multipliers, rel=0.05)
    assert whole.usual_size == pytest.approx(alone.usual_size, rel=0.02)


def test_no_day_of_an_ordinary_series_is_dormant():
    shocks = np.column_stack([simulated(x)[0] for x in range(3)])
    shocks[:500, 1], shocks[700, 2] = np.nan, 99
    assert np.array_equal(without_dormant_days(shocks), shocks, equal_nan=True)
