import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.marketdata.exchange_rates import rates_in

QUICK = ["--engine", "inline", "--set", "tracking.enabled=false"]
BOOK = "asset,value,currency\nSYN_01,1000,USD\nSYN_02,1000,EUR\nSYN_03,100000,GBp\nCash,500,EUR"


@pytest.fixture
def fx(prices):
    walks = np.exp(np.random.default_rng(1).normal(0, 0.006, (len(prices), 2)).cumsum(axis=0))
    return pd.DataFrame(walks * [1.1, 1.3], prices.index, ["EURUSD", "GBPUSD"])


@pytest.mark.parametrize(
    ("name", "inverted"),
    [
        ("EURUSD", 0),
        ("USD/EUR", 1),
        ("eur_usd", 0),
        ("EURUSD=X", 0),
        ("EUR=X", 1),
        ("DEXUSEU", 0),
        ("EUR per USD", 1),
    ],
)
def test_a_rate_may_be_either_way_round(fx, name, inverted):
    table = pd.DataFrame({name: fx["EURUSD"] ** (1 - 2 * inverted)})
    np.testing.assert_allclose(rates_in("USD", ["EUR"], table, fx.index)["EUR"], fx["EURUSD"])


def test_rates_cross_and_never_come_from_later(fx):
    rates = rates_in("EUR", ["GBP"], fx.drop(fx.index[10]), fx.index)["GBP"]
    np.testing.assert_allclose(
        rates, (fx["GBPUSD"] / fx["EURUSD"]).drop(fx.index[10]).reindex(fx.index).ffill()
    )


def test_the_figures_are_those_of_prices_converted_by_hand(cli, prices, prices_file, fx):
    fx.to_csv("fx.csv")
    Path("book.csv").write_text(BOOK)
    keys = ["--set", "data.fx=fx.csv", "--set", "portfolio.currency=usd"]
    status, printed = cli(
        "risk", "--prices", prices_file, "--portfolio", "book.csv", *keys, *QUICK, "--out", "out"
    )
    assert status == 0 and "USD" in printed

    euro, pound = fx["EURUSD"], fx["GBPUSD"]
    by_hand = prices.assign(
        SYN_02=prices["SYN_02"] * euro, SYN_03=prices["SYN_03"] * pound / 100, EURO=euro
    )
    values = {
        "SYN_01": 1000,
        "SYN_02": 1000 * euro.iloc[-1],
        "SYN_03": 1000 * pound.iloc[-1],
        "EURO": 500 * euro.iloc[-1],
    }
    capital = sum(values.values())
    expected = raysim.fit(by_hand, classes={"EURO": "currency"}).risk(
        {asset: value / capital for asset, value in values.items()}
    )
    np.testing.assert_allclose(pd.read_csv("out/risk.csv")["value"], expected["value"], rtol=1e-3)
    assert json.loads(Path("out/run.json").read_text())["capital"]["portfolio"][
        "amount"
    ] == pytest.approx(capital)


def test_a_saved_model_goes_on_converting(prices, fx, tmp_path):
    Path("book.csv").write_text(BOOK)
    raysim.fit(prices.iloc[:700], fx=fx, portfolio="book.csv", currency="USD").save("saved")
    model = raysim.load("saved")
    cash = pd.DataFrame({"asset": ["Cash"], "value": [1], "currency": ["EUR"]})
    table = model.update(prices, fx=fx).risk(cash, horizon=1, measures="volatility")
    assert table["value"].item() == pytest.approx(0.006, rel=0.2)
    with pytest.raises(raysim.InputError, match="need exchange rates"):
        model.update(prices)


def test_several_currencies_are_never_taken_for_one(prices, model, fx):
    Path("book.csv").write_text(BOOK)
    for keys, message in (
        ({}, "Set portfolio.currency"),
        ({"currency": "USD"}, "EUR, GBP need exchange rates.*data.fx is not set"),
        (
            {"currency": "USD", "fx": fx.rename(columns={"EURUSD": "EUR"})},
            "such as EURUSD or USDEUR",
        ),
        ({"currency": "USD", "fx": fx.iloc[:-10]}, "no rate for"),
    ):
        with pytest.raises(raysim.InputError, match=message):
            raysim.fit(prices, portfolio="book.csv", **keys)
    with pytest.raises(raysim.InputError, match="not fitted so"):
        model.risk("book.csv")
