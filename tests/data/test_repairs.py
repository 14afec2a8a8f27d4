"""Small splits are found, and the setting that the warning prints repairs them."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim import InputError
from raysim.config import DataConfig
from raysim.marketdata.history import load_history
from raysim.marketdata.outliers import find_outliers, outlier_warnings
from raysim.readers.options import ReadOptions


@pytest.fixture
def true():
    rng = np.random.default_rng(3)
    moves = rng.normal(0, 0.008, (400, 1)) + rng.normal(0, 0.01, (400, 3))
    days = pd.bdate_range("2022-01-03", periods=400, name="date")
    return pd.DataFrame(90 * np.exp(moves.cumsum(axis=0)), days, ["AAA", "Müller, B's", "CCC"])


def split(prices, ratio, column=0):
    raw = prices.copy()
    raw.iloc[:300, column] *= ratio
    return raw


@pytest.mark.parametrize(
    ("ratio", "name"), [(5 / 4, "5-for-4"), (4 / 3, "4-for-3"), (1.5, "3-for-2")]
)
@pytest.mark.parametrize("digits", [2, 8])
def test_a_small_split_is_named_but_not_a_fall_of_all(true, ratio, name, digits):
    (found,) = find_outliers(split(true, ratio).round(digits))
    assert found.entry == f"AAA {true.index[300]:%Y-%m-%d} {name}"
    assert not find_outliers(split(true, 1.25, slice(None)).round(digits))


@pytest.mark.parametrize("form", ["prices", "returns"])
def test_the_printed_settings_give_the_true_returns(true, cli, form):
    raw = split(true, 1.25, 1).round(2)
    raw.iloc[100, 0] *= 1.4
    (raw if form == "prices" else raw.pct_change()[1:]).to_csv("raw.csv")
    (warning,) = outlier_warnings(find_outliers(raw))
    settings = shlex.split(re.search("--set.*", warning)[0])
    keys = (f"data.{form}=raw.csv", "tracking.enabled=no", "model.preset=normal")
    status, printed = cli("risk", "--engine", "inline", *(f"--set={x}" for x in keys), *settings)
    assert status == 0 and "Suspicious" not in printed and "Repaired by data.splits" in printed

    day, tick = true.index[300], true.index[100]
    config = DataConfig(splits={true.columns[1]: {day: "5:4"}}, bad_ticks=f"aaa {tick:%Y-%m-%d}")
    options = ReadOptions(**vars(config.read_options()) | {"returns": form == "returns"})
    levels = load_history("raw.csv", options).levels
    true.iloc[100, 0] = np.nan
    np.testing.assert_allclose(levels / levels.iloc[-1], true / true.iloc[-1], rtol=2e-4)


def test_a_single_bad_return_is_dropped_and_not_passed_on(true):
    returns = true.pct_change()[1:]
    returns.iloc[50, 0] = 5
    options = ReadOptions(returns=True, bad_ticks=(f"AAA {returns.index[50]:%Y-%m-%d}",))
    levels = load_history(returns, options).levels["AAA"].dropna()
    np.testing.assert_allclose(levels.pct_change()[1:], returns["AAA"].drop(returns.index[50]))


def test_repairs_are_keywords_of_fit(true):
    entry = f"AAA {true.index[300]:%Y-%m-%d} 1.25"
    got = raysim.fit(split(true, 1.25), regimes=1, splits=[entry])
    expected = raysim.fit(true, regimes=1)
    np.testing.assert_allclose(got.simulate(50), expected.simulate(50), atol=1e-5)


def test_a_repair_that_matches_nothing_is_reported(true):
    raw, day = split(true, 2), f"{true.index[300]:%Y-%m-%d}"
    for entry, message in (
        (f"AAB {day} 2", "no asset AAB. Did you mean 'AAA'"),
        ("AAA 2022-03-01 2", f"The move on {day} would fit"),
        (f"AAA {day} 1-for-2", "Check the date and the ratio"),
        (f"AAA {day}", "5-for-4"),
    ):
        with pytest.raises(InputError, match=message):
            raysim.fit(raw, splits=entry)
    options = ReadOptions(splits=("AAA 2031-01-02 2",), bad_ticks=("AAA 2022-01-08",))
    assert [x.endswith("unused.") for x in load_history(raw, options).warnings] == [True, True]
