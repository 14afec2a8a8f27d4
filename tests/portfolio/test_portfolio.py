from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raysim import InputError
from raysim.models.panel import Quotes
from raysim.portfolio.book_values import equal_book, load_books
from raysim.portfolio.capital import Capital
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe

ASSETS = ("AAPL", "000001", "NA", "INDEX")
PRICES = np.array([10.0, 20.0, 50.0, 1000.0])


def books(holdings, value=None, prices=PRICES):
    if isinstance(holdings, str) and "\n" in holdings:
        Path("book.csv").write_text(holdings, encoding="utf-8")
        holdings = "book.csv"
    universe = Universe(
        ASSETS, "INDEX", Quotes(prices, np.zeros(4, int)), pd.Timestamp("2024-06-28")
    )
    if isinstance(holdings, str) and holdings == "equal":
        return equal_book(universe, value)
    return load_books(read_positions(holdings), universe, value)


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
        ("asset,weight\nAAPL,60\nNA,40", "add up to 100.*25%"),
        ("asset,weight\nAAPL,50\nNA,-50", "add up to 100"),
        ("asset,weight\nAAPL,60%\nNA,40", "line 3: 40 has no percent sign"),
        ("asset,weight\nAAPL,0.6\nNA,", "line 3: the weight of NA"),
        ("asset,weight\nAAPL,0.6\n,0.4", "line 3: an amount has no asset"),
        ("asset,weight\nAAPL,0,6\nNA,0,4", "line 2: this row has more cells"),
        ("asset,value\nAAPL,$500\nNA,€500", "currency column"),
        ("asset;quantity\nAAPL;1.200", "portfolio.decimal"),
        ("asset,quantity,side\nAAPL,5,flat", "neither long nor short"),
        ("asset,value,date\nAAPL,5,2024-01-15\nNA,5,2024-02-15", "dates of purchase"),
        ("AAPL,100\nNA,200", "needs a header"),
    ],
)
def test_a_bad_file_names_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        books(text)


def test_quantities_need_prices():
    with pytest.raises(InputError, match=r"data\.prices"):
        books("asset,quantity\nAAPL,1", prices=np.full(4, np.nan))


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Weight\naapl ,75%\n na,-25 %",
        "SYMBOL;Weight (%)\nAAPL;75,0\nNA;-25",
        "AAPL,0.75\nNA,-0.25",
        "My book, June\n\nName,Symbol,Allocation\nApple,AAPL,50%\nApple,AAPL,25%\nNa,NA,(25%)\n,Cash,50%\nTotal,,100%",
        'Ticker,Market Value\nAAPL,"$1,200,000"\nNA,"($400,000)"\nTOTAL,"$800,000"\nSource: the broker',
        "asset,value,group\nAAPL,$1,200,000,tech\nNA,-400,000,other",
        "asset,value\nAAPL,1.2M\nNA,(400k)",
        "Symbol\\tShares\\tSide\nAAPL\\t1,500\\tLong\nNA\\t100\\tSHORT".replace("\\t", "\t"),
        "Symbol,Quantity,Price,Value\nAAPL,75,10,750\nNA,5,50,-250",
        "date,asset,weight\n2024-01-15,AAPL,1\n2024-06-14,AAPL,0.75\n2024-06-14,NA,-0.25\n2024-07-15,NA,1",
    ],
)
def test_files_as_people_type_them(text):
    got = books(text)
    assert got.weights[0] == pytest.approx([0.75, 0, -0.25, 0]) and not got.warnings


def test_cash_counts_in_the_capital_and_zeros_lost_in_a_spreadsheet_are_found():
    got = books("asset,value\n1,600\nCash & equivalents,300\nUSD,100")
    assert got.weights.tolist() == [[0, 0.6, 0, 0]] and got.capital == (Capital(1000, "net value"),)


def test_a_total_that_does_not_add_up_is_warned_of():
    assert "line 3: Total is 900" in books("asset,value\nAAPL,600\nTotal,900").warnings[0]
