"""No instrument passes for a stock, and a row in doubt stops or warns by its line."""

import pandas as pd
import pytest

import raysim
from tests.instruments.market import (
    INDEX,
    STOCK,
    bond,
    fitted,
    forward,
    future,
    option,
    prices,
    spot,
    stock,
    swap,
)


def analyze(*rows, model=None):
    pd.DataFrame([stock(quantity=100), *rows]).to_csv("book.csv", index=False)
    held = raysim.Portfolio("book.csv", value=1e6)
    return (model or fitted()).analyze(held, paths=2048, contributions=False, engine="inline")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (option(expiry="2024-12-20"), "ended on 2024-12-20"),
        (option(strike="130%", price=1), "below its intrinsic value"),
        (option(price=100 * spot(INDEX)), "more than it can be worth"),
        (option(underlying="SYN_09"), "written on SYN_09"),
        (option(implied_vol=25), "may be in percent"),
        (option(underlying=STOCK, implied_vol=None), "neither a price nor an implied_vol"),
        (option(strike=None), "has no strike"),
        (option(right="straddle"), "call or put"),
        (option(asset="barrier put"), "no plain option"),
        (option(expiry="soon"), "Write a date, or a tenor"),
        (option(price="ask"), "Write a number"),
        (bond(0.045), "may be a fraction"),
        (bond(450), "Write it in percent"),
        (bond(None), "has no coupon"),
        (bond(asset="ACME FRN 2032"), "no fixed-rate bond"),
        (bond("SOFR+50"), "no fixed-rate bond"),
        (bond(curve="GBP"), "names the curve GBP"),
        (bond(spread="CCC"), "names the spread CCC"),
        (bond(price=0.98), "per 100"),
        (bond(maturity="2020-01-01"), "ended on 2020-01-01"),
        (swap(day_count="BUS/252"), "ACT/360"),
        (future(multiplier=None), "has no multiplier"),
        (forward(strike=160), "second currency"),
        (forward(underlying=STOCK), "must be a pair"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_row_that_stops(row, message):
    with pytest.raises(raysim.InputError, match=rf"book\.csv, line 3.*{message}"):
        analyze(row)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (bond(asset="ACME 4.5 callable"), "callable"),
        (bond(**{"call date": "2027-05-15"}), "callable"),
        (bond(price=85), "credit spread, which does not move"),
        (bond(quantity=10), "face amount"),
        (option(implied_vol=2.5), "implied_vol is unusual"),
        (option(implied_vol=None), "no skew"),
        (option(strike=0.95), "strike is far from the price"),
        (option(expiry="2024-12-31"), "counts as cash"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_row_that_warns(row, message):
    assert [x for x in analyze(row).warnings if message in x and "line 3" in x]


def test_a_bond_without_a_curve_stops(model):
    with pytest.raises(raysim.InputError, match=r"line 3.*needs a yield curve.*data\.curves"):
        analyze(bond(), model=model)


@pytest.fixture(scope="module")
def apple():
    table = prices().rename(columns={STOCK: "AAPL", "SYN_02": STOCK})
    return raysim.fit(table.assign(AAPL=table["AAPL"] * 150 / spot(STOCK)), INDEX, engine="inline")


@pytest.mark.parametrize(
    "symbol",
    [
        "AAPL  250321P00152500",
        "AAPL250321P00152500",
        "-AAPL250321P152.5",
        "AAPL 03/21/2025 152.50 P",
        "AAPL 21MAR25 152.5 P",
        "AAPL US 03/21/25 P152.5 Equity",
    ],
)
def test_a_symbol_gives_an_options_terms(apple, symbol):
    spelled = option("put", 152.5, "2025-03-21", "AAPL", style="american", multiplier=100)
    by_symbol, by_columns = (
        analyze(row | {"quantity": -3, "price": 9.0, "implied_vol": None}, model=apple)
        for row in ({"asset": symbol}, spelled)
    )
    assert by_symbol.valuations["value"].iloc[-1] == pytest.approx(-2700)
    pd.testing.assert_frame_equal(by_symbol.risk, by_columns.risk)


@pytest.mark.parametrize("kind", ["Option", "Equity Options", "FUT"])
def test_a_type_without_terms_is_not_read_as_the_stock(kind):
    with pytest.raises(raysim.InputError, match=r"line 3"):
        analyze(stock("SYN_02", type=kind))


def test_a_bond_with_prices_of_its_own_and_no_terms_is_said_to_move_by_them():
    notes = analyze(stock("SYN_02", type="Corporate Bond")).notes
    assert [x for x in notes if "moved by their own prices" in x and "SYN_02" in x]


def test_a_row_of_totals_is_no_position():
    table = analyze(bond(quantity=5000), {"asset": "Total", "quantity": 5100}).valuations
    assert table["quantity"].round().tolist() == [100, 5000]
