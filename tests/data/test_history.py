import numpy as np
import pytest

from raysim import InputError
from raysim.data.history import load_history


def test_prices_and_returns_in_any_unit_and_format_give_one_panel(prices, tmp_path):
    simple = prices.pct_change().iloc[1:]
    prices.to_csv(tmp_path / "prices.csv")
    prices.iloc[::-1].to_parquet(tmp_path / "prices.parquet")
    prices.reset_index().to_parquet(tmp_path / "flat.parquet")
    (100 * np.log1p(simple)).to_csv(tmp_path / "returns.csv")
    for history in (
        *(load_history(tmp_path / x) for x in ("prices.csv", "prices.parquet", "flat.parquet")),
        load_history(simple, is_prices=False),
        load_history(tmp_path / "returns.csv", is_prices=False, percent=True, log=True),
    ):
        panel = history.window(300)
        assert panel.assets == tuple(prices) and panel.dates == tuple(prices.index[-300:].date)
        np.testing.assert_allclose(panel.returns, simple.iloc[-300:], atol=1e-13)


def test_the_market_may_come_from_its_own_file(prices, tmp_path):
    prices["SYN_MARKET"].to_csv(tmp_path / "index.csv")
    history = load_history(prices.iloc[:, 1:], market=tmp_path / "index.csv")
    assert history.market == "SYN_MARKET"
    assert history.window(5).last_prices[-1] == pytest.approx(prices["SYN_MARKET"].iloc[-1])


def test_a_gap_is_refused_by_asset_and_date_unless_it_is_before_the_window(prices):
    holed = prices.copy()
    holed.loc["2023-01-03", "SYN_02"] = np.nan
    assert len(load_history(holed).window(300).dates) == 300
    with pytest.raises(InputError, match="SYN_02 has no value on 2023-01-03"):
        load_history(holed).window(700)


def test_prices_and_returns_are_not_taken_for_each_other(prices):
    returns = prices.pct_change().iloc[1:]
    for table, is_prices, key in (
        (25 * prices, False, "data.prices"),
        (100 * returns, False, "data.percent"),
        (returns, True, "data.returns"),
    ):
        with pytest.raises(InputError, match=key):
            load_history(table, is_prices=is_prices).window(500)
