"""Chains of futures in price files: the roll of any member, in any vendor's name, is no move."""

import numpy as np
import pandas as pd
import pytest

from raysim.marketdata.futures import is_futures_series, with_futures
from raysim.marketdata.history import load_history

DAYS = pd.bdate_range("2022-01-03", periods=300)
SPOT = pd.Series(70 * np.exp(np.random.default_rng(4).normal(0, 0.01, 300).cumsum()), DAYS)
VENDORS = {
    "plain": ["CL1", "CL2", "CL3", "CL4"],
    "Bloomberg": ["CL1 Comdty", "CL2 Comdty", "CL3 Comdty", "CL4 Comdty"],
    "Reuters": ["CLc1", "CLc2", "CLc3", "CLc4"],
    "Yahoo": ["CL=F", "CL2", "CL3", "CL4"],
    "TradingView": ["NYMEX:CL1!", "NYMEX:CL2!", "NYMEX:CL3!", "NYMEX:CL4!"],
}


def chain(names):
    """Each contract keeps its own premium over the spot price, so all have the spot's returns."""
    months = pd.factorize((DAYS + pd.Timedelta(days=3)).to_period("M"))[0]
    premiums = np.resize([1, 1.1, 1.14, 1.03, 1.2], months[-1] + 5)
    return pd.DataFrame({x: SPOT * premiums[months + k] for k, x in enumerate(names)})


def assert_moves_as_spot(history, name, table):
    np.testing.assert_allclose(history.levels[name].pct_change(), SPOT.pct_change(), atol=1e-12)
    assert history.levels[name].iloc[-1] == pytest.approx(table[name].iloc[-1])


@pytest.mark.parametrize("rank", range(4))
@pytest.mark.parametrize("vendor", VENDORS)
def test_each_member_loses_its_rolls(vendor, rank):
    table, name = chain(VENDORS[vendor]), VENDORS[vendor][rank]
    history = with_futures(load_history(table), [name])
    assert list(history.levels) == [name] and not history.warnings
    assert_moves_as_spot(history, name, table)


def test_a_member_that_was_set_aside_comes_back():
    table = chain(VENDORS["plain"])
    first = with_futures(load_history(table), ["CL1"], held_assets={"CL2"})
    assert list(first.levels) == ["CL1", "CL2"] and first.series_names == tuple(table)
    second = with_futures(first, ["CL3"])
    for name in ("CL1", "CL2", "CL3"):
        assert_moves_as_spot(second, name, table)


@pytest.mark.parametrize(
    ("name", "following"), [("CL=F", "CL2"), ("CLc1", "CLc2"), ("CL1 Comdty", "CL2 Comdty")]
)
def test_a_member_alone_warns_with_a_remedy_that_works(name, following):
    (warning,) = with_futures(load_history(chain([name])), [name]).warnings
    assert f"as the column {following}," in warning
    mended = with_futures(load_history(chain([name, following])), [name])
    assert not mended.warnings and "rolls on" in mended.notes[0]


def test_contracts_of_two_years_are_no_chain():
    table = chain(["CLZ5", "CLZ6"])
    history = with_futures(load_history(table), ["CLZ5"])
    np.testing.assert_array_equal(history.levels, table)
    assert not history.warnings and not history.notes


@pytest.mark.parametrize(
    ("name", "is_futures"),
    [("CL1 Comdty", True), ("ZN=F", True), ("CLZ5 Comdty", True), ("CL", False), ("PETR4", False)],
)
def test_an_options_underlying_is_told_from_a_stock(name, is_futures):
    assert is_futures_series(name, False, [name, "PETR3"]) == is_futures
