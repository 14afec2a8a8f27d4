"""The table of contracts, against published tick values, known dates and real prices."""

import csv
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from raysim.instruments.listed import contracts
from raysim.instruments.listed.contracts import future_contract, index_option

CODES = "FGHJKMNQUVXZ"
ROWS = list(
    csv.DictReader(Path(contracts.__file__).with_suffix(".csv").read_text("utf-8").splitlines())
)
FUTURES = [future_contract(x["root"]) for x in ROWS if x["kind"] == "future"]
OPTIONS = [index_option(x["root"]) for x in ROWS if x["kind"] != "future"]

# The root, its smallest price step as quoted, and the money that its exchange says the step is.
TICKS = """
    ES .25 12.5, MES .25 1.25, NQ .25 5, MNQ .25 .5, RTY .1 5, M2K .1 .5, YM 1 5, MYM 1 .5,
    EMD .1 10, NKD 5 25, NIY 5 2500, ZT .00390625 7.8125, ZF .0078125 7.8125, ZN .015625 15.625,
    TN .015625 15.625, ZB .03125 31.25, UB .03125 31.25, SR1 .005 20.835, SR3 .005 12.5,
    ZQ .005 20.835, 6E .00005 6.25, 6J .0000005 6.25, 6B .0001 6.25, 6A .0001 10, 6C .00005 5,
    6S .0001 12.5, 6N .0001 10, 6M .00001 5, M6E .0001 1.25, CL .01 10, QM .025 12.5, MCL .01 1,
    BZ .01 10, NG .001 10, QG .005 12.5, HO .0001 4.2, RB .0001 4.2, GC .1 10, MGC .1 1,
    SI .005 25, SIL .005 5, HG .0005 12.5, MHG .0005 1.25, PL .1 5, PA .5 50, ZC .25 12.5,
    ZW .25 12.5, KE .25 12.5, ZS .25 12.5, ZM .1 10, ZL .01 6, LE .025 10, GF .025 12.5,
    HE .025 10, BTC 5 25, MBT 5 .5, ETH .25 12.5, MET .5 .05, B .01 10, G .25 25, SB .01 11.2,
    KC .05 18.75, CC 1 10, CT .01 5, DX .005 5, Z .5 5, R .01 10, VX .05 50, VXM .01 1, FESX 1 10,
    FDAX 1 25, FDXM 1 5, FDXS 1 1, FSMI 1 10, FGBS .005 5, FGBM .01 10, FGBL .01 10, FGBX .02 20,
    FOAT .01 10, FBTP .01 10
"""
# A contract, as its root, month code and year, and the day on which it last traded.
LAST_TRADES = """
    ESZ24 2024-12-20, ESH08 2008-03-20, NKDZ24 2024-12-12, ZNZ24 2024-12-19, ZTZ24 2024-12-31,
    ZFH24 2024-03-28, SR3U20 2020-12-15, ZQX24 2024-11-29, 6EM23 2023-06-16, 6CZ24 2024-12-17,
    CLK20 2020-04-21, CLF20 2019-12-19, QMK20 2020-04-20, QMF23 2022-12-19, QMU23 2023-08-21,
    NGX19 2019-10-29, NGF20 2019-12-27, NGX12 2012-10-29, QGF20 2019-12-26, HOK22 2022-04-29,
    BG16 2016-01-14, BH16 2016-01-29, BG21 2020-12-30, BV20 2020-08-28, GH22 2022-03-10,
    GCZ24 2024-12-27, ZCZ24 2024-12-13, ZMZ23 2023-12-14, ZLF23 2023-01-13, ZLK23 2023-05-12,
    LEZ24 2024-12-31, HEN24 2024-07-15, GFF15 2015-01-29, GFK24 2024-05-23, GFX24 2024-11-21,
    KCH09 2009-03-19, KCK09 2009-05-18, KCN09 2009-07-21, KCZ09 2009-12-18, CCK24 2024-05-15,
    CTZ24 2024-12-06, SBH24 2024-02-29, BTCH24 2024-03-28, BTCZ20 2020-12-24, VXZ24 2024-12-18,
    VXMX24 2024-11-20, VXM24 2024-06-18, VXH22 2022-03-15, FGBLZ24 2024-12-06,
    FGBLH24 2024-03-07, FESXH08 2008-03-20, RZ24 2024-12-27
"""


def records(text):
    return [x.split() for x in text.split(",")]


def test_every_future_s_multiplier_gives_its_published_tick_value():
    ticks = {root: float(money) / float(step) for root, step, money in records(TICKS)}
    assert {x.root: x.multiplier for x in FUTURES} == pytest.approx(ticks)


@pytest.mark.parametrize(("name", "day"), records(LAST_TRADES))
def test_known_last_trading_days(name, day):
    found = future_contract(name[:-3]).last_trade(2000 + int(name[-2:]), CODES.index(name[-3]) + 1)
    assert found == date.fromisoformat(day)


def test_currency_and_sofr_futures_end_just_before_quantlib_s_imm_dates():
    calendar = ql.UnitedStates(ql.UnitedStates.NYSE)
    for year in range(2019, 2035):
        for month in (3, 6, 9, 12):
            start = ql.IMM.nextDate(ql.Date(1, month, year))
            for root, imm_date, days in (("6E", start, -2), ("SR3", ql.IMM.nextDate(start), -1)):
                expected = calendar.advance(imm_date, days, ql.Days).to_date()
                assert future_contract(root).last_trade(year, month) == expected


@pytest.mark.parametrize("root", ["CL", "NG", "GC"])
def test_real_chains_roll_on_the_day_after_the_last_trading_day(root, shared):
    """On a roll, each member of a chain continues the prices of the next one."""
    prices = pd.read_parquet(shared / "data/futures/nearbys.parquet").loc["2017":"2019"]
    chain = np.log(prices[[f"{root}{n}" for n in (1, 2, 3, 4)]].dropna())
    today, tomorrow = chain.to_numpy()[:-1], chain.to_numpy()[1:, :3]
    rolled = (tomorrow - today[:, 1:]).std(axis=1) < (tomorrow - today[:, :3]).std(axis=1)
    contract = future_contract(root)
    months = [CODES.index(code) + 1 for code in contract.months]
    days = [contract.last_trade(year, month) for year in (2017, 2018, 2019) for month in months]
    rows = np.flatnonzero(chain.index[:-3].isin(pd.to_datetime(days)))
    shares = {shift: rolled[rows + shift].mean() for shift in (-1, 0, 1)}
    assert shares[0] > 0.75
    assert max(shares[-1], shares[1]) < 0.5  # on a flat curve, some days look rolled by chance


def test_real_prices_lie_in_the_usual_ranges(shared):
    prices = pd.read_parquet(shared / "data/futures/nearbys.parquet").loc["1995":]
    for name, series in prices.items():
        low, high = future_contract(name[:-1]).usual
        assert low < series.min() < series.max() < high, name


def test_a_name_is_found_in_any_case_and_only_among_its_own_kind():
    assert future_contract(" ty ") is future_contract("ZN")
    assert (future_contract("VIX").multiplier, index_option("vix").multiplier) == (1000, 100)
    # Bloomberg calls both soybean meal and the Swiss index future SM.
    assert [future_contract(x) for x in ("SM", "SPX", "ESZ4", "")] == [None] * 4
    assert [index_option(x) for x in ("ES", "SPY")] == [None] * 2


def test_no_name_belongs_to_two_contracts():
    names = [(x["kind"], name) for x in ROWS for name in (x["root"], *x["aliases"].split())]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("root", "terms"),
    [
        ("SPX", ("SPX", 1, 100, "european", "open")),
        ("SPXW", ("SPX", 1, 100, "european", "close")),
        ("XSP", ("SPX", 0.1, 100, "european", "close")),
        ("NANOS", ("SPX", 0.1, 1, "european", "close")),
        ("OEX", ("OEX", 1, 100, "american", "close")),
        ("XND", ("NDX", 0.01, 100, "european", "close")),
        ("DJX", ("DJI", 0.01, 100, "european", "open")),
        ("ODAX", ("DAX", 1, 5, "european", "close")),
    ],
)
def test_the_terms_of_index_options(root, terms):
    x = index_option(root)
    assert (x.underlying, x.share, x.multiplier, x.style, x.settlement) == terms
    with pytest.raises(ValueError, match="has no delivery months"):
        x.last_trade(2024, 12)


def test_every_row_is_consistent():
    scales = {"units": 1, "rate": 1, "cents": 100, "32nds": 100, "percent": 100}
    for table, find in ((FUTURES, future_contract), (OPTIONS, index_option)):
        for x in table:
            assert x.multiplier == pytest.approx(x.size / scales[x.quote]), x
            assert x.style in ("european", "american", ""), x
            assert x.usual[0] < x.usual[1], x
            assert x.source.startswith("http"), x
            full = find(x.prices_of)
            assert (full.prices_of, full.quote, full.usual) == (full.root, x.quote, x.usual), x
    assert {x.settlement for x in OPTIONS} == {"open", "close"}
    assert {x.settlement for x in FUTURES} == {"cash", "physical"}
    for x in FUTURES:
        days = [x.last_trade(2026, CODES.index(code) + 1) for code in x.months]
        assert days, x
        assert days == sorted(set(days)), x


def test_the_docs_name_every_root():
    page = (Path(__file__).parents[2] / "docs/instruments/contracts.md").read_text("utf-8")
    listed = re.search(r"(?s)## Roots\n(.*?)\n## ", page)[1]
    assert set(re.findall(r"`(\w+)`", listed)) == {x["root"] for x in ROWS}
