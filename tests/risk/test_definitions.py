import numpy as np
import pandas as pd
import pytest
from skfolio import measures as peer

import raysim


def returns_of(prices):
    return np.diff(prices) / prices[:-1]


@pytest.mark.parametrize(("top", "level", "var", "es"), [(10, 0.75, 8, 9.2), (100, 0.95, 95, 98)])
def test_check_values_alone_and_as_a_column(top, level, var, es):
    losses = np.random.default_rng(0).permutation(top) + 1.0
    table = pd.DataFrame({"a": losses, "b": 2 * losses})
    assert raysim.value_at_risk(losses, level) == var
    assert raysim.expected_shortfall(losses, level) == pytest.approx(es)
    assert list(raysim.value_at_risk(table, level)) == [var, 2 * var]
    assert raysim.expected_shortfall(table, level) == pytest.approx([es, 2 * es])


def test_the_rank_is_not_moved_by_rounding():
    assert 100 * 0.55 > 55
    assert raysim.value_at_risk(np.arange(1, 101), 0.55) == 55


def test_cdar_of_drawdowns_from_one_to_ten_percent():
    falling = np.full((1, 10), -0.01)
    assert [raysim.cdar(falling, c) for c in (0, 0.8, 1)] == pytest.approx([0.055, 0.095, 0.1])


def test_the_first_days_loss_counts():
    assert raysim.cdar(returns_of(np.array([100, 90, 75])), 1, "relative") == pytest.approx(0.25)


@pytest.mark.parametrize("scale", [1, 100])
def test_drawdown_does_not_depend_on_the_price_level(scale):
    returns = returns_of(scale * np.array([50, 55, 52, 60, 54, 58]))
    assert raysim.cdar(returns, 1, "relative") == pytest.approx(0.10)
    assert raysim.cdar(returns, 1, "absolute") == pytest.approx(0.12)


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_skfolio_on_read_only_input(seed):
    rng = np.random.default_rng(seed)
    returns, level = 0.01 * rng.standard_t(4, rng.integers(50, 500)), rng.uniform(0.5, 0.97)
    losses = -returns
    returns.flags.writeable = losses.flags.writeable = False
    assert raysim.value_at_risk(losses, level) == pytest.approx(peer.value_at_risk(returns, level))
    assert raysim.expected_shortfall(losses, level) == pytest.approx(peer.cvar(returns, level))
    assert raysim.cdar(returns, level) == pytest.approx(
        peer.cdar(peer.get_drawdowns(returns), level)
    )


@pytest.mark.parametrize(
    ("losses", "level", "message"),
    [
        ([1, 2], 99, "write 0.99"),
        ([], 0.9, "some values"),
        ([1, np.nan], 0.9, r"losses\[1\] is nan"),
    ],
)
def test_bad_input_is_refused(losses, level, message):
    with pytest.raises(raysim.InputError, match=message):
        raysim.expected_shortfall(losses, level)
