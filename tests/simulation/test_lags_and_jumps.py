"""The kernel against the oracle, where prices lag and events are scheduled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.models.joint.events import ON_THE_MARKET
from raysim.readers.samples import synthetic_prices
from raysim.simulation.jumps import STEADY_PART, VARYING_PART
from tests.simulation.replay import assert_same_paths

PRICES = synthetic_prices(assets=6, days=700, seed=2)
RETURNS = PRICES.pct_change().fillna(0)
SMOOTHED = (1 + RETURNS["SYN_05"].ewm(alpha=0.5).mean()).cumprod()
LATE = (1 + RETURNS["SYN_06"] / 2 + RETURNS["SYN_MARKET"].shift(fill_value=0)).cumprod()
TWIN = PRICES["SYN_01"] * np.exp(np.random.default_rng(0).normal(0, 0.001, len(PRICES)).cumsum())


def calendar(asset, last, gap, time=""):
    """Events every so many days, the last of which comes so many days after the last price."""
    dates = [PRICES.index[-1] + pd.offsets.BDay(last - gap * k) for k in range(8)]
    return pd.DataFrame({"asset": asset, "date": dates, "time": time})


EVENTS = pd.concat(
    [
        calendar("SYN_01", 3, 63, "bmo"),
        calendar("SYN_02", 5, 63),
        calendar("SYN_03", 0, 63),
        calendar("SYN_04", -2, 9, "amc"),
        calendar("SYN_05", 2, 63, "amc"),
        calendar("SYN_MARKET", 4, 12, "bmo"),
    ]
)


@pytest.mark.parametrize("regimes", [1, 2])
def test_they_agree_on_a_price_that_follows_its_own_past(regimes):
    model = raysim.fit(SMOOTHED, regimes=regimes)
    lags = model._model.preparation.lags
    assert lags.coefficients.shape == (1, 2) and lags.coefficients.all()
    assert_same_paths(model, 700, 25)


@pytest.mark.parametrize("keys", [{"market": "SYN_MARKET"}, {"factors": "statistical"}], ids=str)
def test_they_agree_on_prices_that_follow_others(keys):
    model = raysim.fit(PRICES.assign(SYN_05=SMOOTHED, SYN_06=LATE), **keys)
    lags = model._model.preparation.lags
    assert len(lags.assets) > 1 and lags.coefficients[:, 2:].any() and lags.state.all()
    assert_same_paths(model, 700, 25)


def test_they_agree_on_every_kind_of_jump():
    prices = PRICES.assign(SYN_05=SMOOTHED, SYN_06=LATE, TWIN=TWIN)
    model = raysim.fit(prices, "SYN_MARKET", events=EVENTS)
    jumps, days = model._model.model_state.jumps, 45
    twice = (jumps.events < 0) & (jumps.first + 2 * jumps.lengths <= days)
    for kind in ((jumps.events >= 0) & (jumps.first < days), twice):
        assert set(jumps.assets[kind] == ON_THE_MARKET) == {True, False}
    assert {1, 2} <= set(jumps.lengths) and (jumps.chances.sum(axis=1) < 0.99).any()
    assert len(set(jumps.keys)) < len(jumps.keys)  # the share classes'
    assert_same_paths(model, 700, days)


@pytest.mark.parametrize(
    "keys",
    [{}, {"market": "SYN_MARKET", "mean": "arma"}, {"factors": "statistical", "regimes": 1}],
    ids=str,
)
def test_they_agree_on_jumps_under_other_factors_and_means(keys):
    model = raysim.fit(PRICES, events=EVENTS, **keys)
    assert len(model._model.model_state.jumps.assets)
    assert_same_paths(model, 700, 25)


def test_a_jump_has_variance_one_and_a_kurtosis_of_five():
    def moment(n):
        spread = stats.halfnorm.expect(lambda x: (STEADY_PART + VARYING_PART * x) ** n)
        return stats.norm.moment(n) * spread

    assert (moment(2), moment(4)) == pytest.approx((1, 5), rel=1e-4)
