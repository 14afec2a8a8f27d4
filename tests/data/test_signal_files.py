"""Events, bars and implied volatilities as their files hold them."""

import math
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raysim import InputError
from raysim.marketdata.history import load_history
from raysim.marketdata.signal_data import load_events
from raysim.readers.dated_tables import read_table
from raysim.readers.options import ReadOptions
from raysim.riskfactors.files.implied_volatility import ImpliedTable

BARS = ReadOptions(bars=True)


def written(text, name="file.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def events_of(source, **options):
    table = load_events(source, ReadOptions(**options), ["AAA", "BRK-B", "000001", "M"], "M")
    rows = [(x.asset, f"{x.date:%Y-%m-%d}", x.time, x.kind) for x in table.rows.itertuples()]
    return rows, " ".join([*table.notes, *table.warnings])


@pytest.mark.parametrize(
    "text",
    [
        "asset,date\nAAA,2024-01-25\nBRK-B,2024-02-03\n",
        "symbol,report_date\nbrk.b,2024-02-03\naaa,2024-01-25\n",
        "Earnings calendar\n\nDatum;Ticker\n25.01.2024;AAA\n\n03.02.2024;BRK B\n",
        "AAA,1/25/2024\nBRK/B,2/3/2024\n",
        "firm,announced on\nAAA,25 Jan 2024\nBRK-B,3 Feb 2024\n",
        "symbol,name,fiscalDateEnding,reportDate\nAAA,A Inc,2023-12-31,2024-01-25\n"
        "BRK-B,Berkshire,2023-12-31,2024-02-03\n",
        ",tic,datadate,rdq\n0,AAA,20231231,20240125\n1,BRK.B,20231231,20240203\n",
    ],
)
def test_usual_tables_of_events(text):
    assert events_of(written(text))[0] == [
        ("AAA", "2024-01-25", "", "earnings"),
        ("BRK-B", "2024-02-03", "", "earnings"),
    ]


@pytest.mark.parametrize(
    ("timing", "cells"),
    [
        (
            "before",
            "before|BMO|pre-market|Before Market Open|time-pre-market|dmh|7:00|8am|1:00 PM",
        ),
        (
            "after",
            "After|amc|post-market|After Market Close|time-after-hours|16:05|4:30 pm ET|5PM",
        ),
        ("", "|TNS|time-not-supplied|--|N/A|00:00:00|15:30"),
    ],
)
def test_times_of_events(timing, cells):
    for cell in cells.split("|"):
        rows, said = events_of(written(f"asset,date,time\nAAA,2024-01-25,{cell}\n"))
        assert (rows[0][2], said) == (timing, ""), cell


def test_a_time_beside_the_date_follows_the_time_zone():
    file = written("asset,date\nAAA,2024-01-25T07:30:00Z\nM,2024-01-25T23:00:00Z\n")
    assert [x[1:3] for x in events_of(file, timezone="Asia/Tokyo")[0]] == [
        ("2024-01-25", "after"),
        ("2024-01-26", "before"),
    ]


def test_duplicates_merge_and_nothing_is_dropped_in_silence():
    rows, said = events_of(
        written(
            "asset,date,time,kind,eps\nAAA,2024-01-25,,,1\naaa,2024-01-25,amc,Earnings,1\n"
            "1,2024-01-26,bmo,,2\n1,2024-01-26,amc,,2\nmarket,2024-01-31,soon,FOMC,\nAAA,TBD,,,\n"
        )
    )
    assert rows == [
        ("AAA", "2024-01-25", "after", "earnings"),
        ("000001", "2024-01-26", "", "earnings"),
        ("M", "2024-01-31", "", "fomc"),
    ]
    for words in ("2 duplicate", "not used: eps", "'soon'", "line 7 (AAA TBD)"):
        assert words in said


def test_doubtful_dates_of_events_are_refused():
    file = written("asset,date\nAAA,01/02/2024\nM,02/01/2024\nM,03/01/2024\n")
    with pytest.raises(InputError, match=r"data\.date_order"):
        events_of(file)
    assert events_of(file, date_order="dmy")[0][0][1] == "2024-01-02"
    with pytest.raises(InputError, match="event_date"):
        events_of(written("asset,fiscalDateEnding\nAAA,2023-12-31\n"))
    with pytest.raises(InputError, match="asset,date"):
        events_of(written("asset,weight\nAAA,0.5\n"))


def test_events_from_tables_and_a_file_for_each_asset():
    stamps = pd.to_datetime(["2024-01-25 16:30", "2024-04-25 07:00"]).tz_localize("US/Eastern")
    expected = [("AAA", "2024-01-25", "after"), ("AAA", "2024-04-25", "before")]
    by_date = pd.DataFrame({"EPS Estimate": [1.5, 1.6]}, stamps.rename("Earnings Date"))
    by_date.to_csv("AAA.csv")
    filtered = pd.DataFrame({"symbol": "AAA", "date": stamps}, index=[45000, 45007])
    for source in ("AAA.csv", filtered, pd.Series(stamps, ["AAA", "AAA"])):
        assert [x[:3] for x in events_of(source)[0]] == expected


def test_the_real_calendar_of_earnings(shared):
    file = shared / "data/earnings/earnings_dates.csv"
    table = load_events(str(file), ReadOptions(), ["AAPL"], None)
    expected = pd.read_csv(file, keep_default_na=False).drop_duplicates()
    found = zip(table.rows["asset"], table.rows["date"].dt.strftime("%Y-%m-%d"), strict=True)
    assert sorted(found) == sorted(map(tuple, expected.to_numpy()))


DAYS = pd.bdate_range("2024-01-08", periods=6, name="Date")
# A 2-for-1 split on the third day; then a flat bar, and a close above its high.
ONE = pd.DataFrame(
    {
        "Open": [100, 102, 52.5, 53, 53, 54],
        "High": [103, 106, 54, 53, 54, 56],
        "Low": [99, 101, 51, 53, 52, 53],
        "Close": [101, 104, 53.5, 53, 54.5, 55],
        "Adj Close": [50.5, 52, 53.5, 53, 54.5, 55],
    },
    DAYS,
)


def by_hand(previous, opening, high, low, close):
    night, day = math.log(opening / previous), math.log(close / opening)
    return night**2 + math.log(high / low) ** 2 / 2 - (2 * math.log(2) - 1) * day**2


RANGES = [
    np.nan,
    by_hand(101, 102, 106, 101, 104),
    by_hand(52, 52.5, 54, 51, 53.5),
    np.nan,
    np.nan,
    by_hand(54.5, 54, 56, 53, 55),
]


@pytest.mark.parametrize("layout", ["file", "long", "levels", "compound", "adjusted", "market"])
def test_garman_klass_in_every_layout(layout):
    both = pd.concat({"AAA": ONE, "BBB": 3 * ONE}, axis=1)
    ONE.iloc[::-1].to_csv("AAA.csv")
    adjusted = ONE.iloc[:, :4].mul(ONE["Adj Close"] / ONE["Close"], axis=0).add_prefix("Adj ")
    source = {
        "file": "AAA.csv",
        "long": pd.concat([ONE.assign(ticker="AAA"), (3 * ONE).assign(ticker="BBB")]),
        "levels": both.swaplevel(axis=1).sort_index(axis=1),
        "compound": both.set_axis([".".join(x) for x in both], axis=1),
        "adjusted": adjusted.assign(ticker="AAA"),
        "market": ONE[["Adj Close"]].set_axis(["BBB"], axis=1),
    }[layout]
    market = "AAA.csv" if layout == "market" else None
    history = load_history(source, BARS, market=market)
    np.testing.assert_allclose(history.signals.ranges["AAA"], RANGES, rtol=1e-10)
    plain = load_history(source, market=market)
    assert plain.signals is None
    pd.testing.assert_frame_equal(plain.levels, history.levels)


def test_returns_from_open_to_open_have_no_ranges():
    assert load_history(ONE, ReadOptions(bars=True, price_column="Open")).signals is None


def test_a_close_that_alone_is_adjusted_gives_no_ranges():
    rng = np.random.default_rng(0)
    close = pd.Series(
        np.exp(rng.normal(0, 0.01, 200).cumsum()), pd.bdate_range("2020", periods=200)
    )
    bars = {"Open": close, "High": 1.01 * close, "Low": close / rng.uniform(1.001, 1.025, 200)}
    ranges = load_history(pd.DataFrame(bars | {"Close": close / 1.02}), BARS).signals.ranges
    assert ranges.iloc[10:].isna().all().all()


@pytest.mark.parametrize(
    "name",
    [
        "yahoo_download_DBA",
        "yfinance_multilevel_SPY",
        "yfinance_tz_offsets_AAPL",
        "stooq_pl_SPX",
        "investing_SPX",
        "nasdaq_AAPL",
        "netease_gbk_399300",
        "tushare_600519",
        "baostock_600183",
    ],
)
def test_the_ranges_of_real_exports_are_about_as_large_as_squared_returns(name, shared):
    history = load_history(str(shared / f"data/exports/{name}.csv"), BARS)
    ranges, squares = history.signals.ranges.iloc[:, 0], np.log(history.levels).diff() ** 2
    assert ranges.notna().mean() > 0.97
    assert 0.6 < ranges.mean() / squares.iloc[:, 0].mean() < 1.4


def implied_of(source, as_of=None):
    return ImpliedTable.of(read_table(source), as_of)


@pytest.mark.parametrize(
    ("name", "header", "row", "tenor"),
    [
        ("VIX_History.csv", "DATE,OPEN,HIGH,LOW,CLOSE", "01/{}/2024,1,99,1,{}", 30),
        ("VIX9D_History.csv", "DATE,OPEN,HIGH,LOW,CLOSE", "01/{}/2024,1,99,1,{}", 9),
        ("^VIX6M.csv", "Date,Open,High,Low,Close,Adj Close", "2024-01-{0},1,99,1,{1},{1}", 182),
        ("vxn_10y_1d.csv", "Date,Close", "2024-01-{},{}", 30),
        ("spy_10y.csv", "Date,Close", "2024-01-{},{}", 30),
        ("fred.csv", "observation_date,VIXCLS", "2024-01-{},{}", 30),
        ("VXVCLS.csv", "DATE,VXVCLS", "2024-01-{},{}", 91),
        ("own.csv", "date,60D", "2024-01-{},{}%", 60),
        ("own.csv", "date,iv", "2024-01-{},0.{}", 30),
    ],
)
def test_one_implied_volatility(name, header, row, tenor):
    lines = [header, *(row.format(day, day - 2) for day in (22, 23, 24))]
    values = implied_of(written("\n".join(lines), name)).values
    assert list(values) == [tenor]
    np.testing.assert_allclose(values[tenor], [0.20, 0.21, 0.22])


def test_a_column_for_each_tenor():
    text = "date,VIX3M,VVIX,VIX,9D,1Y\n2024-01-22,22,90,20,19,\n2024-01-23,23,91,21,18,25\n"
    table = implied_of(written(text))
    assert list(table.values) == [9, 30, 91, 365]
    np.testing.assert_allclose(table.values.iloc[0], [0.19, 0.2, 0.22, np.nan])
    assert "VVIX" in table.warnings[0]
    assert list(implied_of("file.csv", date(2024, 1, 22)).values) == [9, 30, 91]
    for header, words in (("AAPL,MSFT", "by its tenor"), ("VIX,1M", "same tenor")):
        with pytest.raises(InputError, match=words):
            implied_of(written(f"date,{header}\n2024-01-22,20,21\n2024-01-23,21,22\n"))


@pytest.mark.parametrize(
    ("quoted", "expected"),
    [
        ([20, 21, 21, 21, 21, 22], [0.2, 0.21, 0.21, None, None, 0.22]),
        ([0.9, 1.2, 3.5, 4.0, 2.5, 1.4], [0.9, 1.2, 3.5, 4.0, 2.5, 1.4]),
        ([20, 21, 22, 0.23, 0, 24], [0.2, 0.21, 0.22, None, None, 0.24]),
        ([2.0, 2.5, 4, 5, 2, 2.1], [None, None, None, 0.05, 0.02, 0.021]),
    ],
)
def test_units_and_staleness_follow_from_the_past_alone(quoted, expected):
    series = pd.Series(quoted, DAYS, dtype=float, name="iv")
    for count in range(2, len(quoted) + 1):
        found = implied_of(series.iloc[:count]).values[30]
        np.testing.assert_allclose(found, np.array(expected[:count], dtype=float))


def test_the_real_volatility_indices(shared):
    file = shared / "data/volatility/indices.parquet"
    values, quoted = implied_of(str(file)).values, pd.read_parquet(file)
    for tenor, name in {9: "VIX9D", 30: "VIX", 91: "VIX3M", 182: "VIX6M"}.items():
        kept = values[tenor].dropna()
        assert len(kept) > 0.999 * quoted[name].count()
        np.testing.assert_allclose(kept, quoted[name][kept.index] / 100)
