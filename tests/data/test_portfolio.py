from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raysim import InputError
from raysim.data.portfolio import Capital, load_books

ASSETS = ("AAPL", "000001", "NA", "INDEX")
PRICES = np.array([10.0, 20.0, 50.0, 1000.0])


def books(holdings, value=None, prices=PRICES):
    if isinstance(holdings, str) and "\n" in holdings:
        Path("book.csv").write_text(holdings, encoding="utf-8")
        holdings = "book.csv"
    return load_books(holdings, ASSETS, market="INDEX", last_prices=prices, value=value)


def test_equal_weights_leave_the_market_out():
    assert books("equal").weights[0] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


@pytest.mark.parametrize(
    "holdings",
    [
        {"NA": 0.3, "000001": -0.5},
        pd.Series({"NA": 0.3, "000001": -0.5}),
        "asset,weight\nNA,0.3\n000001,-0.5",
    ],
)
def test_weights_are_never_rescaled_and_tickers_stay_text(holdings):
    got = books(holdings)
    assert (got.names, got.capital, got.weights.tolist()) == (
        ("portfolio",),
        (None,),
        [[0, -0.5, 0.3, 0]],
    )


def test_capital_is_given_or_net_or_gross():
    text = "portfolio,asset,quantity\nlong,AAPL,30\nshort,AAPL,10\nlong,NA,2\nshort,000001,-20"
    got = books(text)
    assert got.names == ("long", "short")
    assert got.capital == (Capital(400, "net value"), Capital(500, "gross value"))
    assert got.weights.tolist() == [[0.75, 0, 0.25, 0], [0.2, -0.8, 0, 0]]
    assert books(text, value=1000).weights.tolist() == [[0.3, 0, 0.1, 0], [0.1, -0.4, 0, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nAPPL,1", "APPL. Did you mean 'AAPL'"),
        ("asset,weight\nAAPL,lots", "AAPL.*'lots'"),
        ("asset,weight\n", "empty"),
        ("asset,colour\nAAPL,1", "weight, value"),
        ("asset,value\nAAPL,0", "portfolio.value"),
    ],
)
def test_a_bad_file_names_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        books(text)


def test_quantities_need_prices():
    with pytest.raises(InputError, match=r"data\.prices"):
        books("asset,quantity\nAAPL,1", prices=np.full(4, np.nan))
