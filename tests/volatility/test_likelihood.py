import numpy as np
import pytest

from raysim.volatility.filtering import run_filter
from raysim.volatility.likelihood import (
    MEAN,
    MOVE,
    NU,
    from_table,
    log_likelihood,
    prepare,
    to_table,
)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("nu", [None, 8.0, np.inf])
@pytest.mark.parametrize("gaps", [[], [0, 1, 3, 90, 91, 92, 200, 202, 399]])
def test_value_and_gradient_agree_with_the_filter(model, returns, count, nu, gaps):
    params = model(count, mean=0.1, **({"nu": [nu] * count} if nu else {}))
    series = returns[:400].copy()
    series[gaps] = np.nan
    table = to_table(params, 1.0)
    gradient = np.zeros_like(table)
    value = log_likelihood(prepare(series, count, nu), table, gradient)
    assert value == pytest.approx(run_filter(params, series).loglik, abs=1e-9)

    columns = [*range(NU if nu else NU + 1), *range(MOVE + 1, MOVE + count)]
    for k, column in [(0, MEAN), *((k, column) for k in range(count) for column in columns)]:
        step = np.zeros_like(table)
        step[k, column] = 1e-6
        if column > MOVE:
            step[k, MOVE] = -1e-6
        up, down = (run_filter(from_table(table + s, count, 1.0), series) for s in (step, -step))
        slope = (up.loglik - down.loglik) / 2e-6
        assert (gradient * step).sum() / 1e-6 == pytest.approx(slope, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("nu", [8.0, 100.0, np.inf])
def test_a_huge_day_does_not_underflow(model, returns, nu):
    params, series = model(2, nu=[nu, nu]), returns.copy()
    series[900] = -1e4
    table = to_table(params, 1.0)
    gradient = np.zeros_like(table)
    value = log_likelihood(prepare(series, 2, nu), table, gradient)
    assert value == pytest.approx(run_filter(params, series).loglik, rel=1e-12)
    assert np.isfinite(gradient).all()
