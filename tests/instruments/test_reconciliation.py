"""An instrument agrees with all that its row says, or the run stops."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import raysim
from tests.instruments import quantlib_prices as reference
from tests.instruments.market import (
    INDEX,
    STOCK,
    analyze,
    bond,
    forward,
    future,
    option,
    prices,
    spot,
    stock,
    swap,
    valued,
    zero_rates,
)

AS_OF = prices().index[-1]
ACCRUED = 2.25 * 46 / 181  # of 4.5% since 15 November
NOTE = bond(quantity=200_000, price=99.0)
PUT = option(underlying=STOCK, quantity=10, price=4.0, implied_vol=None, multiplier=None)
BILL = bond(0, "2025-02-11", quantity=1e6)
HEDGE = future(quantity=-2, price=spot(INDEX), expiry=None)


def note_figures():
    """Its yield in percent, and its modified duration."""
    reference.on(AS_OF)
    priced, rules = reference.bond(4.5, "2032-05-15"), (ql.Compounded, ql.Semiannual)
    rate = priced.bondYield(ql.BondPrice(99, ql.BondPrice.Clean), priced.dayCounter(), *rules)
    return 100 * rate, ql.BondFunctions.duration(priced, rate, priced.dayCounter(), *rules)


@pytest.mark.parametrize(
    ("row", "value"),
    [
        (NOTE | {"Market Value": 198_000}, 2000 * (99 + ACCRUED)),
        (NOTE | {"Market Value": 199_200}, 199_200),
        (NOTE | {"quantity": 200, "Market Value": 198_000}, 2000 * (99 + ACCRUED)),
        (NOTE | {"Pool Factor": 0.6, "Market Value": 118_800}, 1200 * (99 + ACCRUED)),
        (NOTE | {"Accrued Interest": 1150}, 199_150),
        (NOTE | {"price": None, "Market Value": 180_000}, 180_000),
        (NOTE | {"price": None, "Bid": 98.9, "Ask": 99.1}, 2000 * (99 + ACCRUED)),
        (NOTE | {"asset": "ACME 4.5 32 (defaulted)", "price": 12}, 24_000),
        (NOTE | {"isin": "DE0001102606"}, 2000 * (99 + 4.5 * 230 / 365)),
        (bond(5, "2030-08-31", price=100, day_count="30/360 US"), 100 + 5 * 120 / 360),
        (BILL | {"price": 3.9}, 1e6 * (1 - 0.039 * 42 / 360)),
        (PUT | {"type": "Warrant"}, 40),
        (PUT | {"Market Value": 400}, 400),
        (PUT | {"price": None, "Market Value": 4100}, 4100),
        (swap(quantity=1e6, **{"Market Value": -20_000}), -20_000),
    ],
    ids=lambda x: "" if isinstance(x, dict) else None,
)
def test_the_value_is_the_files(row, value):
    assert valued(row)["value"].item() == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (NOTE | {"Market Value": 120_000}, "column `factor`"),
        (NOTE | {"Accrued Interest": 25_000}, "more than a year's coupon"),
        (NOTE | {"Yield": 7.5}, "has the yield 7.50%"),
        (NOTE | {"Duration": 12}, "has the duration 12"),
        (NOTE | {"Notional": 350_000}, "has the notional 350,000"),
        (NOTE | {"Index Ratio": 1.21}, "linked to inflation"),
        (NOTE | {"Factor": 1.21}, "linked to inflation"),
        (NOTE | {"asset": "TREASURY (CPI) NOTE"}, "linked to inflation"),
        (NOTE | {"type": "Catastrophe Bond"}, "cannot price"),
        (NOTE | {"maturity": "2200-05-15"}, "too far ahead"),
        (bond(spread="120%"), "120bp"),
        (bond(spread="-9000bp"), "120bp"),
        (BILL | {"price": 15}, "rate of discount"),
        (PUT | {"Market Value": 2900}, "Give its multiplier"),
        (PUT | {"Delta": -0.95}, "has a delta of 0.95"),
        (PUT | {"Barrier": 80}, "may be one of its terms"),
        (PUT | {"Book side": "Long", "How": "Written"}, "may be one of its terms"),
        (HEDGE | {"Notional": -300 * spot(INDEX)}, "has the notional"),
        (HEDGE | {"Market Value": -60 * spot(INDEX)}, "neither its notional"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_row_that_disagrees_with_itself_stops(row, message):
    with pytest.raises(raysim.InputError, match=f"row 1.*{message}") as error:
        valued(row)
    assert "cash" not in str(error.value)


def test_a_yield_and_a_duration_that_agree_change_nothing():
    rate, duration = note_figures()
    result = analyze(NOTE | {"YTM": round(rate, 2), "Duration": round(duration, 1)}, paths=1024)
    pd.testing.assert_frame_equal(result.valuations, valued(NOTE))
    assert [x for x in result.notes if x.endswith("reconciled with YTM, Duration.")]
    assert valued(NOTE | {"price": None, "YTM": rate})["price"].item() == pytest.approx(99)


def test_nothing_is_called_checked_that_was_not():
    notes = analyze(NOTE | {"Delta": 1}, paths=1024).notes
    assert not [x for x in notes if "reconciled" in x or "checked" in x]


def test_harmless_columns_pass_and_a_doubted_one_can_be_confirmed():
    harmless = {"Trade Date": "2024-03-01", "Rating": "NR", "Sector": "Govt", "Trader": "desk 2"}
    harmless |= {"Cost Basis": 97.5, "Unrealized P/L": 3000, "Risk Factor": "rates", "Factor": 1}
    harmless |= {"Float Spread": "0.00%", "Settlement Date": "2024-03-05"}
    rows = NOTE, PUT, swap(), HEDGE
    expected = valued(*rows)
    pd.testing.assert_frame_equal(valued(*(x | harmless for x in rows)), expected)
    confirmed = {"columns": {"unused": ["Barrier"]}}
    found = valued(*(x | {"Barrier": 80} for x in rows), portfolio=confirmed)
    pd.testing.assert_frame_equal(found, expected)


def test_a_futures_notional_is_no_capital_but_its_gain_is():
    def capital(value):
        rows = stock(quantity=1000, **{"Market Value": 1000 * spot(STOCK)}), HEDGE
        result = analyze(rows[0], rows[1] | {"Market Value": value}, value=None, paths=1024)
        return result.es(0.99, 1, money=True) / result.es(0.99, 1) - 1000 * spot(STOCK)

    assert capital(-100 * spot(INDEX)) == pytest.approx(0, abs=0.01)
    assert capital(-250) == pytest.approx(-250)


@pytest.mark.parametrize("rate", [3, 6])
def test_the_sign_of_a_swaps_value_does_not_decide_the_capital(rate):
    rows = stock(quantity=1.5e6 / spot(STOCK)), stock("cash", -5e5), swap(rate, quantity=1000)
    result = analyze(*rows, value=None, paths=1024)
    assert result.es(0.99, 1, money=True) / result.es(0.99, 1) == pytest.approx(1e6, rel=1e-3)


def test_a_notional_in_the_second_currency_is_turned_round():
    in_euros = forward(strike=1.25, quantity=800_000)
    in_dollars = in_euros | {"quantity": -1e6, "Notional Currency": "USD"}
    pd.testing.assert_frame_equal(valued(in_dollars), valued(in_euros))


def test_a_forward_ends_on_its_value_date():
    dealt = {"asset": "euros", "type": "FX Forward", "Currency Pair": "EUR/USD", "Buy/Sell": "Sell"}
    dealt |= {"Notional": 1e6, "Forward Rate": 1.1, "Value Date": "2025-06-18"}
    plain = forward(strike=1.1, quantity=-1e6, expiry="2025-06-18")
    pd.testing.assert_frame_equal(valued(dealt), valued(plain))


def test_an_option_takes_the_dividend_of_its_stocks_row():
    call = option("call", expiry="1Y", underlying=STOCK, style="american")
    found = valued(stock(**{"Dividend Yield": "8%"}), call)
    pd.testing.assert_frame_equal(found, valued(stock(), call | {"dividend_yield": 0.08}))


def test_calls_and_puts_together_give_the_forward():
    today, level = reference.on(AS_OF), spot(INDEX)
    rate = np.interp(700, [365.25, 730.5], zero_rates().iloc[-1, 1:3]) / 100
    contracts = [("call", 0.5), ("call", 1.0), ("put", 1.0), ("put", 1.1)]
    priced = [
        reference.option(today, right, share * level, today + 700, level, 0.2, rate, 0.03)
        for right, share in contracts
    ]
    rows = [
        option(right, share * level, "700D", price=x.NPV(), implied_vol=None)
        for (right, share), x in zip(contracts, priced, strict=True)
    ]
    np.testing.assert_allclose(valued(*rows)["delta"], [x.delta() for x in priced], atol=1e-4)


def test_quantlibs_global_settings_change_nothing():
    on_coupon_day, settings = bond(6, "2030-12-31", price=100), ql.Settings.instance()
    settings.includeTodaysCashFlows = settings.includeReferenceDateEvents = True
    try:
        assert valued(on_coupon_day)["value"].item() == pytest.approx(100)
    finally:
        settings.includeTodaysCashFlows = settings.includeReferenceDateEvents = False


def test_a_weight_in_one_trade_leaves_the_next_ones_quantity_alone():
    trades = pd.DataFrame([{"asset": "SYN_02", "weight": 0.05}, PUT])
    table = analyze(stock(quantity=5000), value=1e6, trades=trades, paths=1024).valuations
    assert table.query("type == 'option'")["quantity"].iloc[-1] == pytest.approx(10)
