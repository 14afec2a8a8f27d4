import statistics

import numpy as np
import pandas as pd
import pytest

from raysim.backtesting.bias import bias_tables


def forecasts(scores, horizon=1):
    days = pd.bdate_range("1990-01-01", periods=len(scores) + horizon)
    one = pd.DataFrame({"as_of": days[:-horizon], "date": days[horizon:], "loss": 0.02 * scores})
    one = one.assign(model="m", portfolio="p", horizon=horizon, volatility=0.02)
    return pd.concat([one.assign(confidence=x) for x in (0.95, 0.99)], ignore_index=True)


def test_each_window_is_the_deviation_of_its_scores():
    scores = np.random.default_rng(0).standard_t(2, 60)
    rolling = bias_tables(forecasts(scores))["rolling_bias"]
    for column, values in (("bias", scores), ("robust_bias", scores.clip(-3, 3))):
        wanted = [statistics.stdev(values[end - 22 : end]) for end in range(22, 61)]
        assert rolling[column].to_numpy() == pytest.approx(wanted)
    assert rolling["date"].iloc[-1] == forecasts(scores)["date"].iloc[-1]


@pytest.mark.parametrize(("scale", "inside"), [(1, 0.95), (1.3, 0.53)])
def test_a_right_normal_model_is_inside_the_band_95_times_in_100(scale, inside):
    scores = scale * np.random.default_rng(1).normal(size=20_000)
    (row,) = bias_tables(forecasts(scores))["bias"].itertuples()
    assert (row.bias, row.inside) == pytest.approx((scale, inside), abs=0.03)


def test_overlapping_forecasts_count_once_and_too_few_give_no_table():
    scores = np.random.default_rng(2).normal(size=250)
    assert bias_tables(forecasts(scores, 10))["bias"]["forecasts"].item() == 25
    assert bias_tables(forecasts(scores[:200], 10)) == {}
    assert bias_tables(forecasts(scores).assign(volatility=np.nan)) == {}
