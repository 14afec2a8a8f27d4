"""Files in the shapes that brokers and funds export. All are invented."""

# ruff: noqa: E501
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raysim
from raysim import InputError
from raysim.analyses.configuration import load_config
from raysim.inputs.one_date import load_inputs

LAST = {"ACME": 40.0, "BOLT": 25.0, "CRUX": 98.0}
QUICK = ["--engine", "inline", "--set", "tracking.enabled=false"]


@pytest.fixture(autouse=True)
def files(isolated):
    dates = pd.bdate_range(end="2024-06-28", periods=300, name="date")
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (300, 5)).cumsum(axis=0))
    table = pd.DataFrame(walks / walks[-1], dates, [*LAST, "USDJPY", "EURUSD"])
    table *= [*LAST.values(), 160, 1.25]
    table[list(LAST)].to_csv("prices.csv")
    table[["USDJPY", "EURUSD"]].to_csv("fx.csv")


def read(text, keys="{}"):
    Path("book.csv").write_text(text, encoding="utf-8")
    keys = yaml.safe_load(keys)
    data = {"prices": "prices.csv", "fx": keys.pop("fx", None)}
    config = load_config(
        {"data": data, "model": {"preset": "normal"}, "portfolio": {"weights": "book.csv", **keys}}
    )
    inputs = load_inputs(config)
    books = inputs.books(config.portfolio)
    capital = books.capital[0].amount if books.capital[0] else None
    held = dict(zip(inputs.panel.assets, books.weights[0] * (capital or 1), strict=True))
    return {name: x for name, x in held.items() if x}, capital, books


PLAIN = {"ACME": 4000, "BOLT": 5000}, 9000
SHORT = {"ACME": 4000, "BOLT": -5000}, 9000
WITH_CASH = {"ACME": 4000, "BOLT": 5000}, 10_000
BOND = {"ACME": 4000, "CRUX": 9800}, 13_800

# fmt: off
READ_RIGHTLY = {
    "multiplier": ("Ticker,Contracts,Contract Size\nACME,100,\nBOLT,-4,50", SHORT),
    "value beside a multiplier": ("Symbol,Qty,Price,Mult,Value\nACME,100,40,1,4000\nBOLT,4,25,50,5000", PLAIN),
    "unsigned value": ("Ticker,Shares,Market Value\nACME,100,4000\nBOLT,-200,5000", SHORT),
    "unsigned quantity": ("Ticker,Shares,Market Value\nACME,100,4000\nBOLT,200,-5000", SHORT),
    "unsigned weight": ("Ticker,Shares,Weight\nACME,100,40%\nBOLT,-200,50%", ({"ACME": 0.4, "BOLT": -0.5}, None)),
    "side under another name": ("Ticker,Position,Value\nACME,Long,4000\nBOLT,Short,5000", SHORT),
    "side by heading": ("Ticker,Shares,Value\nLong positions\nACME,100,4000\nShort positions\nBOLT,200,5000", SHORT),
    "side by title": ("Longs\nTicker,Value\nACME,4000\nTotal,4000\n\nShorts\nTicker,Value\nBOLT,5000\nTotal,5000", SHORT),
    "a title that is no side": ("Long/Short Equity\nTicker,Value\nACME,4000\nBOLT,5000", PLAIN),
    "holding periods": ("Ticker,Value,Term\nACME,4000,Long\nBOLT,5000,Short", PLAIN),
    "ratings": ("Ticker,Shares,Action\nACME,100,Hold\nBOLT,200,Sell", PLAIN),
    "price in percent": ("Symbol,Quantity,Price\nACME,100,40\nCRUX,10000,98%", BOND),
    "face amounts": ("Symbol,Shares,Face Value\nACME,100,\nCRUX,,10000", BOND),
    "a bond's value": ("Symbol,Type,Quantity,Price,Value\nACME,Stock,100,40,4000\nCRUX,Bond,10000,98,9800", BOND),
    "a bond's notional": ("Symbol,Notional,Price,Market Value\nCRUX,10000,98,9800", ({"CRUX": 9800}, 9800)),
    "a fund of bonds": ("Symbol,Type,Quantity\nACME,Stock,100\nCRUX,Bond,100", BOND),
    "a future worth nothing": ("Ticker,Asset Class,Market Value,Notional Value\nACME,Equity,4000,4000\nBOLT,Futures,0,5000", ({"ACME": 4000, "BOLT": 5000}, 4000)),
    "a future's gain": ("Ticker,Type,Quantity,Price,Multiplier,Value\nACME,STK,100,40,1,4000\nBOLT,FUT,4,25,50,-100", ({"ACME": 4000, "BOLT": 5000}, 3900)),
    "thousands": ("Ticker,Value (x$1000),Shares\nACME,4,100\nBOLT,5,200", PLAIN),
    "pence": ("Code,Stock,Units held,Price (pence),Value (£)\nACME,Acme plc,10000,40,4000\nBOLT,Bolt plc,20000,25,5000", PLAIN),
    "pence by quantity": ("Code,Units held,Price (p)\nACME,10000,40\nBOLT,20000,25", PLAIN),
    "amounts of shares": ('Produkt,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR\nACME NV,ACME,100,"40,00",EUR,"4000,00","4000,00"\nBOLT NV,BOLT,200,"25,00",EUR,"5000,00","5000,00"\nCASH & CASH FUND (EUR),,,,EUR,"1000,00","1000,00"', WITH_CASH),
    "amounts of money": ("Ticker,Amount,Price\nACME,4000,40\nBOLT,5000,25", PLAIN),
    "amounts alone": ("Ticker,Amount\nACME,4000\nBOLT,5000", PLAIN),
    "positions of shares": ("Financial Instrument,Position,Last\nACME,100,40\nBOLT,200,25", PLAIN),
    "abbreviations": ("Instrument,Qty.,Avg. cost,LTP,Cur. val,P&L\nACME,100,30,40,4000,1000\nBOLT,200,20,25,5000,1000", PLAIN),
    "costs before values": ("Ticker,Value (Cost),Value (Market)\nACME,1,4000\nBOLT,2,5000", PLAIN),
    "chinese": ("证券代码,证券名称,股票余额,成本价,市价,市值\nACME,甲,100,30,40,4000\nBOLT,乙,200,20,25,5000", PLAIN),
    "names before tickers": ("Security,Ticker,Value\nAcme Inc,ACME,4000\nBolt Inc,BOLT,5000", PLAIN),
    "quote dates": ("Symbol,Current Price,Date,Volume,Quantity\nACME,40,2024/06/27,9,60\nACME,40,2024/06/27,9,40\nBOLT,25,2024/06/28,9,200", PLAIN),
    "quote dates of weights": ("Symbol,Date,Weight\nACME,2024-06-27,0.4\nBOLT,2024-06-28,0.6", ({"ACME": 0.4, "BOLT": 0.6}, None)),
    "purchase dates": ("Symbol,Date Acquired,Quantity\nACME,2020-01-15,50\nACME,2021-01-15,50\nBOLT,2022-01-15,200", PLAIN),
    "whole books by date": ("date,asset,value\n2024-01-15,ACME,1\n2024-01-15,CRUX,1\n2024-06-14,ACME,4000\n2024-06-14,BOLT,5000", PLAIN),
    "brackets": ('"Positions as of 04:10 PM ET, 2024/06/28"\n\n"Symbol","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)",\n"ACME","100","$40.00","$4,000.00","40%",\n"BOLT","200","$25.00","$5,000.00","50%",\n"Cash & Cash Investments","--","--","$1,000.00","10%",\n"Account Total","--","--","$10,000.00","--",', WITH_CASH),
    "an account a table": ("Individual 1\nSymbol,Quantity,Value\nACME,100,4000\nAccount Total,,4000\n\nRetirement 2\nSymbol,Quantity,Value\nBOLT,200,5000\nAccount Total,,5000", PLAIN),
    "weights by account": ("Account,Symbol,Value,Percent Of Account\nA,ACME,4000,100%\nB,BOLT,5000,100%", PLAIN),
    "bare percent": ("Fund:,Some ETF\n\nName,Ticker,Weight,Shares Held\nACME INC,ACME,40.0,100\nBOLT INC,BOLT,50.0,200\nUS DOLLAR,-,10.0,1000", ({"ACME": 0.4, "BOLT": 0.5}, None)),
    "money fund": ('Symbol,Description,Quantity,Current Value,Type\nQQQXX**,HELD IN MONEY MARKET,,$1020.00,Cash,\nACME,ACME INC,100,$4000.00,Cash,\nBOLT,BOLT INC,200,$5000.00,Margin,\nPending Activity,,,-$20.00,,\n\n"For information only."', WITH_CASH),
    "cash by type": ("Ticker,Asset Class,Value\nACME,Equity,4000\nBOLT,Equity,5000\nXTSLA,Money Market,1000", WITH_CASH),
    "sections": ("Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity\nPerformance,Header,Symbol,Current Quantity\nPerformance,Data,CRUX,7\nOpen Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Mult,Close Price,Value\nOpen Positions,Data,Summary,USD,ACME,100,1,40,4000\nOpen Positions,Data,Lot,USD,ACME,100,1,40,4000\nOpen Positions,Total,,USD,,,,,4000\nOpen Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Close Price,Value\nOpen Positions,Data,Summary,USD,BOLT,200,25,5000\nTrades,Header,Symbol,Date/Time,Quantity,Proceeds\nTrades,Data,CRUX,2024-06-28,-50,3750", PLAIN),
    "lots by marker": ("Symbol,LevelOfDetail,Quantity\nACME,SUMMARY,100\nACME,LOT,70\nACME,LOT,30\nBOLT,SUMMARY,200", PLAIN),
    "lots by date": ("Symbol,Open Date,Quantity\nACME,,100\nACME,2020-01-15,70\nACME,2021-01-15,30\nBOLT,Various,200\nBOLT,2022-01-15,200", PLAIN),
    "lots below": ("Symbol,Quantity,Value $\nACME,100,4000\n01/15/2020,70,2800\n01/15/2021,30,1200\nBOLT,200,5000\n,200,5000\nCASH,,1000\nTOTAL,,10000", WITH_CASH),
    "trades below": ("Account Number,Symbol,Shares,Share Price,Total Value\n1,ACME,100,40,4000\n1,BOLT,200,25,5000\n\n\nAccount Number,Trade Date,Transaction Type,Symbol,Shares,Net Amount\n1,2024-06-03,Buy,CRUX,10,-980", PLAIN),
    "dividends below": ("Symbol,Quantity\nACME,100\nBOLT,200\n\nSymbol,Pay Date,Amount\nACME,2024-06-03,12", PLAIN),
    "closed positions below": ("Symbol,Quantity\nACME,100\nBOLT,200\n\nClosed positions\nSymbol,Quantity\nCRUX,10", PLAIN),
    "sectors below": ("Symbol,Value\nACME,4000\nBOLT,5000\n\nSector,Weight\nTools,100%", PLAIN),
    "a summary above": ("Account,Net Value,Day Gain\nMine,9000,12\n\nSymbol,Quantity,Value\nACME,100,4000\nBOLT,200,5000", PLAIN),
    "a table a kind": ("Stocks\nSymbol,Quantity,Value\nACME,100,4000\n\nFunds\nSymbol,Yield,Value\nBOLT,2%,5000", PLAIN),
    "lots and their size": ("Symbol,Lots,Lot Size\nACME,1,100\nBOLT,-4,50", SHORT),
    "a flag for shorts": ("Ticker,Short,Value\nACME,No,4000\nBOLT,Yes,5000", SHORT),
    "a short account": ("Ticker,Value,Type\nACME,4000,Margin\nBOLT,5000,Short", SHORT),
    "amounts and totals": ("Ticker,Amount,Price,Total\nACME,100,40,4000\nBOLT,200,25,5000", PLAIN),
    "lots by type": ("Symbol,Type,Quantity\nACME,Position,100\nACME,Lot,60\nACME,Lot,40\nBOLT,Position,200", PLAIN),
    "all accounts": ("Account,Symbol,Quantity\nAll,ACME,100\nA,ACME,60\nB,ACME,40\nB,BOLT,200", PLAIN),
    "a sweep": ("Symbol,Description,Value\nACME,A,4000\nBOLT,B,5000\nCORE**,INSURED DEPOSIT SWEEP,600\nCUR:USD,,400", WITH_CASH),
    "totals above": ("Symbol,Value\nTotal,9000\nACME,4000\nBOLT,5000", PLAIN),
}
WARNED = {
    "trades": ("Date,Action,Symbol,Quantity,Price,Amount\n06/27/2024,Sell,ACME,25,$41,$1025\n06/24/2024,Cash Dividend,ACME,,,$9\n06/21/2024,Sell,GONE,5,$1,$5\n06/20/2024,Buy,GONE,5,$1,-$5\n06/20/2024,Buy,ACME,125,$39,-$4875\n06/20/2024,Buy,BOLT,200,$24,-$4800", "netted", PLAIN, "columns: {action: Action}"),
    "trades by side": ("Date,Symbol,Side,Quantity\n2024-01-15,ACME,Buy,150\n2024-02-15,BOLT,Buy,200\n2024-03-15,ACME,Sell,50", "netted", PLAIN, "columns: {action: Side}"),
    "trades by type": ("Time,Type,Ticker,No. of shares,Total\n2024-01-15 10:00,Deposit,,,9000\n2024-01-15 11:00,Market buy,ACME,100,1\n2024-02-15 11:00,Dividend (Ordinary),ACME,100,1\n2024-02-15 11:00,Limit buy,BOLT,200,1", "netted", PLAIN, "columns: {action: Type}"),
    "signed trades": ("Date,Symbol,Quantity,Commission\n2024-01-15,ACME,150,1\n2024-01-15,BOLT,200,1\n2024-03-15,ACME,-50,1", "netted", PLAIN, "columns: {date: null}"),
    "undated trades": ("Symbol,Side,Quantity,Amount\nACME,Buy,150,1\nACME,Sell,50,1\nBOLT,Buy,200,1", "netted", PLAIN, "columns: {action: Side}"),
    "a firm called Buy": ("Action,Symbol,Quantity\nYOU BOUGHT BEST BUY,ACME,100\nYOU SOLD BEST BUY,BOLT,200", "netted", SHORT, "columns: {action: Action}"),
    "fixed income": ("Symbol,Asset Class,Quantity\nCRUX,Fixed Income,10000", "face: Quantity", ({"CRUX": 980_000}, 980_000), "columns: {type: null}"),
    "one header twice": ("Symbol,Value,Value\nACME,4000,1\nBOLT,5000,2", "two columns are called Value", PLAIN, "columns: {unused: [3]}"),
    "prices in a later table": ("Stocks\nSymbol,Quantity\nACME,100\n\nFunds\nSymbol,Quantity,Price\nBOLT,200,250", r"BOLT \(250 against 25\)", PLAIN, "columns: {price: null}"),
    "oversold": ("Date,Action,Symbol,Quantity\n2024-01-15,BUY,ACME,100\n2024-02-15,SELL,BOLT,200", "More was sold than bought of BOLT", SHORT, "columns: {action: Action}"),
    "another price": ("Symbol,Quantity,Price\nACME,100,400\nBOLT,200,25", r"ACME \(400 against 40\)", PLAIN, "columns: {price: null}"),
    "a hidden multiplier": ("Symbol,Quantity,Price,Value\nACME,100,40,4000\nBOLT,4,25,5000", r"BOLT \(5,000 against 100\)", PLAIN, "columns: {quantity: null}"),
    "values against the data": ("Symbol,Quantity,Value\nACME,100,4000\nBOLT,30,5000", r"BOLT \(5,000 against 750\)", PLAIN, "columns: {quantity: null}"),
    "weights against values": ("Symbol,Value,Weight\nACME,4000,80%\nBOLT,5000,20%", "Weight disagrees", PLAIN, "columns: {weight: null}"),
    "part of a fund": ("Symbol,Value,Weight\nACME,4000,4%\nBOLT,5000,5%", "portfolio.value to 100000", PLAIN, "columns: {weight: null}"),
    "two names": ("Ticker,Name,Value\nACME,Acme Inc,1000\nACME,Zenith AG,3000\nBOLT,Bolt,5000", "Acme Inc .*Zenith AG", PLAIN, "columns: {name: null}"),
    "an unmarked summary": ("Symbol,Quantity\nACME,50\nACME,30\nACME,20\nBOLT,200", "line 2 equals the sum", PLAIN, "columns: {detail: null}"),
    "a column of shorts": ("Symbol,Value,Short Qty\nACME,4000,0\nBOLT,5000,200", "Short Qty is not used", PLAIN, "columns: {unused: [Short Qty]}"),
}
STOPPED = {
    "no ticker": ("company,ticker,market value ($)\nACME INC,ACME,4000\nBOLT INC,BOLT,5000\nSOME TRSY OBLIG,,1000", r"line 4.*portfolio.cash: \[SOME TRSY OBLIG\]", "cash: [SOME TRSY OBLIG]", WITH_CASH),
    "a fund that is cash": ("Symbol,Value\nACME,4000\nBOLT,5000\nQQQXX**,1000", "portfolio.cash", "cash: qqqxx", WITH_CASH),
    "a stock called cash": ("Symbol,Description,Value\nACME,A,4000\nBOLT,B,5000\nCSH,CASH AMERICA,1000", "lack the assets CSH", "cash: CSH", WITH_CASH),
    "amounts in doubt": ("Coin,Amount,Price\nACME,100,40\nBOLT,200,25", "Amount may be money or", "columns: {quantity: Amount}", PLAIN),
    "unknown headers": ("What,How much\nACME,4000\nBOLT,5000", "portfolio.columns", "columns: {asset: What, value: how much}", PLAIN),
    "no header": ("ACME,100\nBOLT,200", "portfolio.columns", "columns: {asset: 1, quantity: 2}", PLAIN),
    "typed percent": ("asset,weight\nACME,40\nBOLT,60", "percent: weight", "columns: {percent: weight}", ({"ACME": 0.4, "BOLT": 0.6}, None)),
    "a bond in doubt": ("Symbol,Type,Quantity\nACME,Stock,100\nCRUX,Bond,10000", "face: Quantity", "columns: {face: Quantity}", BOND),
    "a bare future": ("Symbol,Type,Quantity,Pt\nACME,Stock,100,1\nBOLT,Future,4,50", "line 3: BOLT.*multiplier", "columns: {multiplier: Pt}", PLAIN),
    "an option": ("Symbol,Strike,Value\nACME,,4000\nBOLT,30,5000", "line 3: BOLT is an option", "columns: {strike: null}", PLAIN),
    "values that cannot be": ("Symbol,Quantity,Price,Value\nACME,100,40,4000\nBOLT,200,25,31", r"line 3.*BOLT \(31 against 5,000\)", "columns: {value: null}", PLAIN),
    "opposite signs": ("Symbol,Quantity,Value\nACME,-100,4000\nBOLT,200,-5000", "ACME is long by the column Value and short by Quantity", "columns: {quantity: null}", SHORT),
    "long and negative": ("Symbol,Side,Value\nACME,Long,4000\nBOLT,Long,-5000", "BOLT is long by the column Side", "columns: {side: null}", SHORT),
    "two firms": ("Ticker,Name,ISIN,Value\nACME,ACME,US01,4000\nACME,BOLT,DE02,5000", "ACME US01.*BOLT DE02", "columns: {asset: Name}", PLAIN),
    "dates in doubt": ("Date,Symbol,Quantity\n2024-01-15,ACME,150\n2024-01-15,BOLT,200\n2024-03-15,ACME,-50", "date: null", "columns: {date: null}", PLAIN),
    "a split among trades": ("Date,Action,Symbol,Quantity\n2024-01-15,Buy,ACME,50\n2024-02-15,Buy,BOLT,200\n2024-03-15,Stock Split,ACME,50", "line 4: 'Stock Split'", "columns: {action: null, date: null}", PLAIN),
    "tables in doubt": ("Symbol,Quantity\nACME,100\n\nTicker,Shares\nBOLT,200", r"header_row to 1 or 4 .* \[1, 4\]", "header_row: [1, 4]", PLAIN),
    "two currencies": ("Currency,FXRateToBase,Symbol,Quantity,MarkPrice,PositionValue\nUSD,1,ACME,100,40,4000\nJPY,0.00625,BOLT,32000,25,800000", "JPY need exchange rates against USD.*data.fx", "fx: fx.csv", PLAIN),
    "a market currency": ("Ticker,Market Value,Currency,Market Currency\nACME,4000,USD,USD\nBOLT,5000,USD,JPY", "data.fx", "fx: fx.csv", PLAIN),
    "converted prices": ("Ticker,Market Value,Currency,Market Currency\nACME,4000,USD,USD\nBOLT,5000,USD,JPY", "price_currency: null", "columns: {price_currency: null}", PLAIN),
    "values in dollars": ("Ticker,Currency,Market Value (USD)\nACME,EUR,4000\nBOLT,JPY,5000", "data.fx", "fx: fx.csv", PLAIN),
    "converted by their prices": ("Ticker,Ccy,Shares,Price,Value\nACME,USD,100,40,4000\nBOLT,JPY,32000,25,5000", "data.fx", "fx: fx.csv", PLAIN),
    "converted by their weights": ("Ticker,Ccy,Weight,Value\nACME,USD,44.44%,4000\nBOLT,JPY,55.56%,5000", "portfolio.currency", "{fx: fx.csv, currency: USD}", PLAIN),
    "codes in the cells": ("Ticker,Value\nACME,4000 USD\nBOLT,4000 EUR", "portfolio.currency", "{fx: fx.csv, currency: USD}", PLAIN),
    "rates without currencies": ("Ticker,Value,FX Rate\nACME,4000,1\nBOLT,5000,0.0062", "several currencies", "columns: {fx_rate: null}", PLAIN),
    "fixed income by face": ("Symbol,Type,Quantity\nACME,Stock,100\nCRUX,Fixed Income Bond,10000", "face: Quantity", "columns: {face: Quantity}", BOND),
    "local or not": ("Ticker,Local Currency,Value\nACME,USD,4000\nBOLT,JPY,5000", "base_value: Value", "{fx: fx.csv, currency: USD, columns: {base_value: Value}}", PLAIN),
}
# fmt: on


def assert_holds(found, expected):
    assert found[0] == pytest.approx(expected[0]) and found[1] == pytest.approx(expected[1])


@pytest.mark.parametrize("name", READ_RIGHTLY)
def test_a_file_is_read_rightly_without_a_warning(name):
    text, expected = READ_RIGHTLY[name]
    found = read(text)
    assert found[2].warnings == ()
    assert_holds(found, expected)


@pytest.mark.parametrize("name", WARNED)
def test_a_doubt_is_warned_of_until_a_key_settles_it(name):
    text, warning, expected, keys = WARNED[name]
    found, settled = read(text), read(text, keys)
    assert pd.Series(found[2].warnings, dtype=str).str.contains(warning).tolist() == [True]
    assert settled[2].warnings == ()
    assert_holds(found, expected)
    assert_holds(settled, expected)


@pytest.mark.parametrize("name", STOPPED)
def test_a_stop_names_the_key_that_gives_the_right_value(name):
    text, message, keys, expected = STOPPED[name]
    with pytest.raises(InputError, match=message):
        read(text)
    found = read(text, keys)
    assert found[2].warnings == ()
    assert_holds(found, expected)


def test_unused_columns_lines_and_tables_are_all_listed():
    notes = " ".join(
        read("My book\nSymbol,Beta,Value,Memo\nACME,1,9,x\n\nSector,Weight\nTools,100%")[2].notes
    )
    assert "unused columns: Beta, Memo" in notes
    assert "tables are not read: line 5" in notes and "not read: line 1." in notes


def test_foreign_cash_valued_in_dollars_keeps_its_risk():
    text = "Ticker,Market Value,Currency,Market Currency\nACME,6000,USD,USD\nJPY,4000,USD,JPY"
    assert_holds(read(text, "fx: fx.csv"), ({"ACME": 6000, "Cash in JPY": 4000}, 10_000))


def test_values_in_another_currency_than_any_asset_are_converted():
    text = "Ticker,Currency,Value in EUR\nACME,USD,3200\nBOLT,USD,4000"
    assert_holds(read(text, "{fx: fx.csv, currency: USD}"), PLAIN)


def test_prices_in_pence_beside_a_book_in_pounds():
    found = read("Symbol,Quantity,Price\nACME,10000,0.40\nBOLT,200,25")
    assert_holds(found, PLAIN)
    assert "pence" in found[2].warnings[0]


def test_the_capital_may_be_net_or_gross():
    text = "asset,value\nACME,7000\nBOLT,-2000\nCash,500"
    default = read(text)
    assert default[1] == 9500 and "on 9,500, though it is worth 5,500" in default[2].notes[-1]
    assert_holds(read(text, "value: NET"), ({"ACME": 7000, "BOLT": -2000}, 5500))
    assert read("asset,value\nACME,7000\nCash,-2000", "value: gross")[1] == 7000
    assert "not used" in read("asset,weight\nACME,1", "value: net")[2].warnings[0]
    with pytest.raises(InputError, match=r"worth -1,000.*portfolio\.value"):
        read("asset,value\nACME,1000\nBOLT,-2000", "value: net")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("columns: {quantity: Sharez}", "no such column. Did you mean 'Shares'"),
        ("columns: {quanity: Shares}", "Did you mean 'quantity'"),
        ("columns: {quantity: null}", "no column is left"),
        ("header_row: 9", "only 2 lines"),
        ("value: nett", "net, gross or an amount"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        read("Symbol,Shares\nACME,1", keys)


def test_cash_that_no_row_has_is_warned_of():
    assert "portfolio.cash names SPAXX" in read("asset,value\nACME,1", "cash: SPAXX")[2].warnings[0]


def test_a_backtest_holds_only_the_trades_made_by_each_date():
    prices = pd.read_csv("prices.csv", index_col=0)
    Path("book.csv").write_text(
        "Date,Action,Symbol,Quantity\n2024-05-01,Buy,ACME,10\n2024-06-03,Sell,ACME,10\n2024-06-03,Buy,BOLT,5"
    )
    config = {
        "data": {"prices": "prices.csv"},
        "portfolio": {"weights": "book.csv"},
        "backtest": {"models": ["ewma"]},
        "risk": {"confidence": 0.99},
        "tracking": {"enabled": False},
    }
    losses = raysim.run("backtest", config, "out").tables["forecasts"].set_index("date")["loss"]
    falls = -prices.pct_change()
    assert losses["2024-06-03"] == pytest.approx(falls.at["2024-06-03", "ACME"])
    assert losses["2024-06-04"] == pytest.approx(falls.at["2024-06-04", "BOLT"])


def test_the_data_command_shows_how_a_book_was_read(cli):
    Path("book.csv").write_text(READ_RIGHTLY["money fund"][0])
    status, printed = cli("data", "prices.csv", "--portfolio", "book.csv")
    lines = [line.split() for line in printed.splitlines()]
    assert (
        status == 0 and ["Type", "unused"] in lines and ["2", "QQQXX**", "1,020", "cash"] in lines
    )
    assert ["portfolio", "90.0%", "0.0%", "90.0%", "10,000", "net", "value"] in lines
    status, printed = cli("data", "--portfolio", "book.csv")
    assert status == 0 and "4 positions" in printed


def test_a_run_repeats_from_its_own_config(cli):
    Path("book.csv").write_text("What,Size,Price\nACME,100,1\nQQQXX,1000,1")
    keys = [
        "--set",
        "portfolio={columns: {asset: What, quantity: Size, price: null}, cash: QQQXX, value: net}",
    ]
    first = ["--prices", "prices.csv", "--portfolio", "book.csv", "--set", "model.preset=normal"]
    assert cli("risk", *first, *keys, *QUICK, "--out", "one")[0] == 0
    assert cli("risk", "one/config.yaml", "--out", "two")[0] == 0
    assert json.loads(Path("two/run.json").read_text())["capital"]["portfolio"][
        "amount"
    ] == pytest.approx(5000)


def test_too_few_months_name_the_lookback():
    months = pd.date_range("2018-01-31", periods=80, freq="ME", name="date")
    pd.Series(np.random.default_rng(0).normal(0, 0.04, 80), months, name="FUND").to_csv("r.csv")
    config = {"data": {"returns": "r.csv"}, "model": {"preset": "historical"}}
    with pytest.raises(InputError, match=r"model\.lookback to 80 or less"):
        raysim.run("risk", config)


def test_cash_whose_value_is_in_an_unused_column_is_not_dropped_in_silence(cli):
    Path("book.csv").write_text(
        'Symbol,Quantity,Market Value\nAAPL,10,"$1,000"\nCash & Cash Investments,--,"$2,500.00"\n'
    )
    printed = cli("data", "--portfolio", "book.csv", "--set", "portfolio.columns={value: null}")[1]
    assert "Warning" in printed and "(line 3) has no size" in printed


@pytest.mark.parametrize(
    ("title", "is_old"),
    [
        ("Positions for account 482 as of 04:15 PM ET, {:%Y/%m/%d}", True),
        ("Holdings as of,{:%b %d %Y}", True),
        ("Valuation date: {:%d.%m.%Y}", True),
        ("Account opened {:%Y-%m-%d}", False),
    ],
)
def test_an_export_that_is_older_than_the_prices_warns(model, prices, tmp_path, title, is_old):
    def warns(day):
        (tmp_path / "book.csv").write_text(f"{title.format(day)}\n\nSymbol,Value\nSYN_01,500\n")
        found = model.analyze("book.csv", paths=1000, contributions=False).warnings
        return any(f"as of {day:%Y-%m-%d}, but the prices" in x for x in found)

    assert (warns(prices.index[-2]), warns(prices.index[-1])) == (is_old, False)
