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
        (bond(None, asset="ACME FRN 2032"), "has no margin"),
        (bond(asset="US TREAS INFL IX N/B"), "linked to inflation"),
        (bond(asset="TII 1 3/4"), "linked to inflation"),
        (bond(None, asset="ACME SR NT FLTG"), "has no margin"),
        (bond(asset="FNMA POOL MA4785"), "no fixed-rate bond"),
        (bond(price="98-45"), "Write a number"),
        (bond("SOFR"), "has no margin"),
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
        (bond(**{"call price": 101}), "callable"),
        (bond(asset="UST 4.5 2032", price=85), "does not move"),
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


@pytest.mark.parametrize(
    ("symbol", "description", "coupon", "maturity"),
    [
        (
            "91282CLF6",
            "UNITED STATES TREAS SER E-2034 3.87500% 08/15/2034 NTS",
            3.875,
            "2034-08-15",
        ),
        ("91282CLF6", "US TREASUR NT 3.875%08/34UST NOTE DUE 08/15/34", 3.875, "2034-08-15"),
        ("", "U S TREASURY NOTE CPN 3.875% DUE 08/15/34 DTD 08/15/24", 3.875, "2034-08-15"),
        ("T 3 7/8 08/15/34", "", 3.875, "2034-08-15"),
        ("T 3 ⅞ 08/15/34", "", 3.875, "2034-08-15"),
        ("US037833BX70", "APPLE INC 4.65% 23/02/2046", 4.65, "2046-02-23"),
        ("912797LB1", "US TREASURY BILL DUE 05/08/25", 0, "2025-05-08"),
        ("912797LB1", "United States Treasury B 05/08/25", 0, "2025-05-08"),
    ],
)
def test_a_description_gives_a_bonds_terms(symbol, description, coupon, maturity):
    described = analyze({"asset": symbol, "description": description, "quantity": 50_000})
    spelled = analyze(bond(coupon, maturity, quantity=50_000))
    figures = ["value", "dv01", "theta"]  # A corporate bond has credit risk too.
    pd.testing.assert_frame_equal(described.valuations[figures], spelled.valuations[figures])
    assert [x for x in described.notes if "read from the description" in x]


def test_a_description_whose_date_is_in_doubt_stops():
    with pytest.raises(raysim.InputError, match=r"02/06/2030 may be.*portfolio\.date_order"):
        analyze({"asset": "XS2168478068", "description": "ACME 4% 02/06/30", "quantity": 5000})


def test_a_listed_note_is_counted_in_shares():
    row = stock("SYN_02", 200, description="ACME 5.35% NOTES DUE 11/01/2066")
    pd.testing.assert_frame_equal(analyze(row).risk, analyze(stock("SYN_02", 200)).risk)


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ({"price": "98-16"}, {"price": 98.5}),
        ({"price": "98-16+"}, {"price": 98.515625}),
        ({"price": "101'032"}, {"price": 101.1015625}),
        ({"maturity": "05/15/32"}, {}),
        ({"maturity": "15-May-54"}, {"maturity": "2054-05-15"}),
    ],
)
def test_a_bonds_terms_as_dealers_write_them(written, plain):
    first, second = (analyze(bond(quantity=50_000, **x)) for x in (written, plain))
    pd.testing.assert_frame_equal(first.risk, second.risk)


def test_an_options_root_finds_its_share_class():
    table = prices().assign(**{"BRK-B": prices()["SYN_02"] * 450 / spot("SYN_02")})
    row = {"asset": "BRKB  250321P00450000", "quantity": 1, "price": 15.0}
    result = analyze(row, model=raysim.fit(table, INDEX, engine="inline"))
    assert result.valuations["value"].iloc[-1] == pytest.approx(1500)


def test_a_derivative_on_a_volatility_index_warns():
    table = prices().assign(VIX=prices()["SYN_02"] * 18 / spot("SYN_02"))
    model = raysim.fit(table, INDEX, engine="inline")
    for row in (future("VIX"), {"asset": "VIXW  250122C00020000", "quantity": 1, "price": 1.0}):
        assert [x for x in analyze(row, model=model).warnings if "volatility index" in x]


def test_a_dated_future_without_an_interest_rate_warns(apple):
    def warns(row):
        return any("no interest rate" in x for x in analyze(row, model=apple).warnings)

    assert warns(future())
    assert not warns(future(expiry=None))


@pytest.mark.parametrize(
    "terms",
    [
        {"type": "bond", "maturity": "2030-01-01"},
        {"type": "bond", "maturity": "2030-01-01", "coupon": "high"},
        {"maturity": 8.2, "coupon": 0.034},
        {"type": "future", "expiry": "H5"},
    ],
)
def test_a_row_with_its_own_prices_keeps_to_them_where_its_terms_are_in_doubt(apple, terms):
    own = stock("SYN_03", 70, multiplier=1)
    result = analyze(own | terms, model=apple)
    pd.testing.assert_frame_equal(result.risk, analyze(own, model=apple).risk)
    assert [x for x in result.warnings if "SYN_03 moves as its own" in x and "line 3" in x]
    with pytest.raises(raysim.InputError, match="line 3"):
        analyze(own | terms)  # with curves
    with pytest.raises(raysim.InputError, match="line 3"):
        analyze(own | terms | {"asset": "unlisted"}, model=apple)


@pytest.mark.parametrize(
    ("names", "declared"),
    [
        ({"asset": "B 06/12"}, ["B 06/12"]),
        ({"asset": "Cash deposit"}, []),
        ({"asset": "QIMHQ", "name": "Insured deposit sweep"}, []),
    ],
)
def test_cash_with_a_maturity_stays_cash(apple, names, declared):
    def risk(row, cash):
        rows = pd.DataFrame([{"asset": STOCK, "value": 600}, row | {"value": 400}])
        return apple.analyze(raysim.Portfolio(rows, cash=cash), paths=2048, engine="inline").risk

    bill = names | {"coupon": 0, "maturity": "2025-06-12"}
    pd.testing.assert_frame_equal(risk(bill, declared), risk({"asset": "cash"}, []))


def test_a_book_that_is_not_repriced_is_backtested_against_the_usual_rivals():
    def models(**terms):
        held = pd.DataFrame(
            [{"asset": STOCK, "value": 600}, {"asset": "SYN_02", "value": 400} | terms]
        )
        keys = {"start": prices().index[-4], "window": 300, "paths": 1024, "engine": "inline"}
        return set(raysim.backtest(prices(), raysim.Portfolio(held), **keys).forecasts["model"])

    assert models(type="bond", coupon=4.5, maturity="2032-05-15") == models()


@pytest.mark.parametrize(
    "row",
    [
        {"CP": "GS"},
        {"type": "Forward", "expiry": "2030-01-01"},
        {"asset": "ACME 30", "isin": "SYN_03", "type": "bond", "coupon": 4, "maturity": "5Y"},
    ],
    ids=str,
)
def test_other_rows_that_move_by_their_own_prices(apple, row):
    own = stock("SYN_03", 70, multiplier=1)
    found, expected = (analyze(x, model=apple).risk for x in (own | row, own))
    pd.testing.assert_frame_equal(found, expected)


def test_a_future_with_its_own_prices_is_not_carried_as_a_spot():
    row = future("SPX", asset="SYN_02", expiry="1Y")
    assert analyze(row).valuations["price"].iloc[-1] == pytest.approx(spot("SYN_02"))
