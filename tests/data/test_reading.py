import gzip
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from raysim import InputError
from raysim.readers import size_limits
from raysim.readers.dated_tables import read_table
from raysim.readers.dates import possible_dates
from raysim.readers.numbers import parse_numbers
from raysim.readers.options import ReadOptions


def read(text, **options):
    Path("ACME.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table("ACME.csv", ReadOptions(**options))


def cells(table):
    return {
        asset: {f"{day:%m%d}": x for day, x in series.dropna().items()}
        for asset, series in table.values.items()
    }


AB = {"A": {"0113": 1.5, "0114": 2.5}, "B": {"0113": 10.5, "0114": 20.5}}
ACME = {"ACME": AB["A"]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Price,Close,High\nTicker,MSFT,MSFT\nDate,,\n2020-01-13,1.5,9\n2020-01-14,2.5,9", {"MSFT": AB["A"]}),
        ("Date,Close,Adj Close\n2020-01-13,9,1.5\n2020-01-14,9,2.5", ACME),
        ("Date,Close,Adj Close\n2020-01-13,1.5,\n2020-01-14,2.5,", ACME),
        ("Date,Close\n2020-01-13,1.5\n2020-01-14,2.5", ACME),
        ("2020-01-13,1.5\n2020-01-14,2.5", ACME),
        ("timestamp,1. open,4. close,5. adjusted close\n2020-01-14,9,9,2.5\n2020-01-13,9,9,1.5", ACME),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nA,D,20200113,000000,9,1.5\nA,D,20200114,000000,9,2.5", {"A": AB["A"]}),
        ("A,B\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5", AB),
        ("A,B,Date\n1.5,10.5,2020-01-13\n2.5,20.5,2020-01-14", AB),
        ("sep=|\nDate|A|B\n2020-01-13|1,5|10,5\n2020-01-14|2,5|20,5", AB),
        ("Date        A     B\n----------  ---  ----\n2020-01-13  1.5  10.5\n2020-01-14  2.5  20.5", AB),
        ("Date A B\n2020-01-13 16:00 1.5 10.5\n2020-01-14 16:00 2.5 20.5", AB),
        ('"Date,A,B"\n"2020-01-13,1.5,10.5"\n"2020-01-14,2.5,20.5"', AB),
        ('Date, "A", "B"\n"Jan 13, 2020", "1.5", "10.5"\n"Jan 14, 2020", "2.5", "20.5"', AB),
        ("Date,A,B\n,USD,EUR\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5", AB),
        ("Name,Alpha plc,Beta AG\nCode,A,B\nCurrency,USD,EUR\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5", AB),
        ("Date,Day,A,B\n2020-01-13,Mon,1.5,10.5\n2020-01-14,Tue,2.5,20.5\nAverage,,2,15.5", AB),
        ("Date,A,B\n2020-01-13,1.5,10.5\nDate,A,B\n2020-01-14,2.5,20.5", AB),
        ("Date,A,B\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5\n\nVolumes\nDate,B,A\n2020-01-15,7,7", AB),
        ("date,ticker,close\n2020-01-13,A,1.5\n2020-01-14,a ,2.5", {"A": AB["A"]}),
        ("Year,Month,Day,A,B\n2020,1,13,1.5,10.5\n2020,1,14,2.5,20.5", AB),
        ("Ticker,2020-01-13,2020-01-14\nA,1.5,2.5\nB,10.5,20.5", AB),
        (",A,,B,\nDate,Open,Close,Open,Close\n2020-01-13,9,1.5,9,10.5\n2020-01-14,9,2.5,9,20.5", AB),
        ("Index,A.Close,A.Adjusted,B.Close\n2020-01-13,9,1.5,10.5\n2020-01-14,9,2.5,20.5", AB),
        ("Date,A,,Date,B\n2020-01-13,1.5,,2020-01-14,20.5\n2020-01-14,2.5,,2020-01-13,10.5", AB),
        (
            "SPX Index,,,NKY Index,\nDate,PX_LAST,,Date,PX_LAST\n2020-01-13,1.5,,2020-01-14,20.5\n2020-01-14,2.5,,,",
            {"SPX Index": AB["A"], "NKY Index": {"0114": 20.5}},
        ),
        ("Date,LOW,OPEN\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5", None),
        ("Date,Gold Price,Oil Price\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5", {"Gold Price": AB["A"], "Oil Price": AB["B"]}),
        ("Date,A\n2020-01-13,998\n2020-01-14,\"1,002\"", {"A": {"0113": 998, "0114": 1002}}),
        ("Date,A\n2020-01-13,100\n2020-01-14,101", {"A": {"0113": 100, "0114": 101}}),
    ],
)  # fmt: skip
def test_layouts(text, expected):
    if expected is None:  # two fields and no price, or two tickers: the user must say
        with pytest.raises(InputError, match=r"data\.layout"):
            read(text)
        assert list(read(text, layout="wide").values) == ["LOW", "OPEN"]
    else:
        assert cells(read(text)) == expected


def test_the_column_used_is_said():
    assert read("Date,Close,Adj Close\n2020-01-13,9,1.5\n2020-01-14,9,2.5").notes == [
        "ACME.csv: used the column Adj Close."
    ]
    assert read("Date,Close\n2020-01-13,1.5\n2020-01-14,2.5").notes == [
        "ACME.csv: used the column Close."
    ]


@pytest.mark.parametrize(
    ("text", "key", "value", "expected"),
    [
        ("Date,A\n01/02/2020,1\n02/02/2020,2", "date_order", "mdy", {"A": {"0102": 1, "0202": 2}}),
        (
            "Date;A\n2020-01-13;1.234\n2020-01-14;1.345",
            "decimal",
            ",",
            {"A": {"0113": 1234, "0114": 1345}},
        ),
        (
            "Date,A\n2020-01-13,9\n2020-01-13,1.5\n2020-01-14,2.5",
            "duplicates",
            "last",
            {"A": AB["A"]},
        ),
        (
            "Date,Code,X,Y\n2020-01-13,A,9,1.5\n2020-01-14,A,9,2.5",
            "price_column",
            "Y",
            {"A": AB["A"]},
        ),
        ("Date:A\n2020-01-13:1.5\n2020-01-14:2.5", "separator", ":", {"A": AB["A"]}),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(text, key, value, expected):
    with pytest.raises(InputError, match=f"ACME.csv.*data.{key}"):
        read(text)
    assert cells(read(text, **{key: value})) == expected


def test_keys_override_guesses():
    text = "x,y,Ж,z\nSettled,Traded,Close,Who\n2020-01-15,2020-01-13,1.5,Ж\n2020-01-16,2020-01-14,2.5,Ж"
    options = {"encoding": "koi8-r", "date_column": "traded", "ticker_column": "4", "header_row": 2}
    assert cells(read(text.encode("koi8-r"), **options)) == {"Ж": AB["A"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Date,A\n", "no column of dates"),
        ("A,B\n1.5,2.5\n1.6,2.4", "no column of dates"),
        ("Date,A\n2020-01-13,1\n2020-01-14,1O2", "line 3: '1O2' in column A on 2020-01-14"),
        ("Date,A\n2020-01-13,1\n2020-01-14,inf", "line 3: 'inf'"),
        ("Date,A\n2020-01-13,1\n2020-13-45,2\n2020-01-15,3", "line 3: '2020-13-45' is not a date"),
        ("Date,A\n2020-02-27,1\n2020-02-28,2\n2020-02-30,3", "line 4: '2020-02-30' is not a date"),
        ("Date,A\n2020-02-30,1\n2020-03-02,2\n2020-03-03,3", "line 2: '2020-02-30' is not a date"),
        ("Date,A\n13/01/2020,1\n14/01/2020,2\n01/15/2020,3", "line 4"),
        ("Date,A\n2020-01-13,1\n,2\n2020-01-15,3", "line 3: there are figures but no date"),
        (
            "Date,A,B\n2020-01-13,999,5\n2020-01-14,1,001,5\n2020-01-15,998,5",
            "line 3: this row has more",
        ),
        ("Date,A\n2020-01-13,1,5\n2020-01-14,1,6", "line 2: this row has more"),
        ('Date,Close,Volume\n2020-01-13,1,5\n2020-01-14,2,"5\n2020-01-15,3,5\n', "line 3: a quote"),
        (
            "Date  A  B\n2020-01-13  1  2\n2020-01-14     2\n2020-01-15  1  2",
            "line 3: a value is missing",
        ),
        ("Date,A,A\n2020-01-13,1,2\n2020-01-14,1,2", "A has two values"),
        (
            "Date,Nestlé,Société Générale,X".encode() + b"\xff\n2020-01-13,1,2,3",
            "line 1: this is not utf-8",
        ),
        ("<html><body>Too many requests</body></html>", "not a table"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as xlsx"),
        (b"PAR1 cut short", "damaged"),
        (gzip.compress(b"Date,A\n2020-01-13,1", mtime=0)[:-9], "damaged"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("(1,234.50)", ".", -1234.5), ("-$5", ".", -5), ("$(5)", ".", -5), ("−1.5%", ".", -0.015),
        ("1.234,5-", ",", -1234.5), ("1\u202f234,5 €", ",", 1234.5), ("R$ 2,5", ",", 2.5),
        ("12,34,567.8", ".", 1234567.8), ("1’234.5", ".", 1234.5), ("１２３", ".", 123),
        ("1,5E-03", ",", 0.0015), ('="1.5"', ".", 1.5), ("+.5", ".", 0.5),
    ],
)  # fmt: skip
def test_spellings_of_numbers(cell, decimal, value):
    assert parse_numbers(pa.array([cell]), decimal).values[0] == pytest.approx(value)


@pytest.mark.parametrize("cell", ["1,5", "12,34", "1.2.3", "0,123", "5-3", "1 2", "3M", "TRUE"])
def test_what_is_not_a_number_with_a_decimal_point(cell):
    assert parse_numbers(pa.array([cell]), ".").unreadable[0]


@pytest.mark.parametrize(
    "cell",
    [
        "2020年3月13日", "2020년 3월 13일", "2020. 3. 13.", "13. März 2020", "13 mars 2020", "13 de marzo de 2020",
        "March 13th, 2020", "13MAR2020", "2020-Mar-13", "Fri Mar 13 23:00:00 EST 2020", "2020/3/13(金)", "43903",
        "43903.66", "1584057600", "1584057600000", "20200313T235900", "2020-03-13+09:00", "Fri 13/03/2020",
        "2020-03-13 00:00:00 GMT-0500", "13 марта 2020 г.",
    ],
)  # fmt: skip
def test_spellings_of_dates(cell):
    assert {str(day) for day in possible_dates(cell).values()} == {"2020-03-13"}


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%Y%m", "%b %Y", "%Y-%m"])
def test_monthly_dates_are_told_from_the_whole_column(spelling):
    months = pd.date_range("2001-01-01", periods=30, freq="MS")
    got = read(pd.DataFrame({"A": np.arange(30) + 0.5}, months).to_csv(date_format=spelling))
    assert list(got.values.index.to_period("M")) == list(months.to_period("M"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Nestlé", "Société Générale", "Ørsted"]),
        ("gbk", ["贵州茅台", "招商银行"]),
        ("cp932", ["トヨタ自動車", "任天堂"]),
        ("cp949", ["삼성전자", "현대자동차", "카카오"]),
        ("cp950", ["台積電", "中華電信", "鴻海"]),
        ("cp1251", ["Газпром", "Сбербанк"]),
    ],
)
def test_code_pages_are_told_from_the_names_alone(encoding, names):
    table = pd.DataFrame(1.5, pd.date_range("2020-01-13", periods=2), names)
    assert list(read(table.to_csv().encode(encoding)).values) == names


@pytest.mark.parametrize("blemish", ["", "Copyright 2024\n"])
def test_a_table_of_many_columns_reads_the_same_on_the_fast_way_and_off_it(blemish):
    values = np.random.default_rng(0).uniform(1, 2, (20, 80))
    values[3, 5] = np.nan
    table = pd.DataFrame(
        values, pd.bdate_range("2020-01-13", periods=20), [f"{i:06}" for i in range(80)]
    )
    got = read(table.to_csv() + blemish).values
    assert list(got) == list(table) and list(got.index) == list(table.index)
    np.testing.assert_array_equal(got, table)


def test_files_sheets_patterns_and_lists_are_joined(tmp_path):
    Path("all").mkdir()
    Path("all/A.csv").write_text("Date,Close\n2020-01-13,1.5\n2020-01-14,2.5")
    Path("all/first.txt").write_text("Date,B\n2020-01-13,10.5")
    Path("all/second.tsv").write_text("Date\tB\n2020-01-13\t10.5\n2020-01-14\t20.5")
    Path("all/README.txt").write_text("Downloaded by hand.")
    book = openpyxl.Workbook()
    for asset, values in AB.items():
        sheet = book.create_sheet(asset)
        for row in [("Date", "Close"), *((f"2020{day}", x) for day, x in values.items())]:
            sheet.append(row)
    book.save("book.xlsx")
    for source in ("all", "all/*", ["all/A.csv", "all/s*"], "book.xlsx"):
        assert cells(read_table(source)) == AB
    assert "README.txt: not read" in read_table("all").warnings[0]
    assert "1 duplicate values" in read_table("all").notes[-1]
    assert cells(read_table("book.xlsx", ReadOptions(sheet="B"))) == {"book": AB["B"]}


def test_typed_tables_keep_local_dates_and_text_tickers():
    days = pd.to_datetime(["2020-01-13 00:30", "2020-01-14 00:30"]).tz_localize("Asia/Tokyo")
    wide = pd.DataFrame(
        {("Close", "A"): [1.5, 2.5], ("Close", "B"): [10.5, 20.5], ("High", "A"): 9}, days
    )
    wide.to_parquet("levels.parquet")
    long = wide["Close"].rename_axis(index="when", columns="what").stack().rename("x")
    for source in (wide, "levels.parquet", long, long.reset_index()):
        assert cells(read_table(source)) == AB


def test_the_clean_table_cannot_run_formulas_and_reads_back_unchanged(cli):
    names = ["=1+1", "@SUM(A1)", "-2", "'=x", "a,b", "000001", "NA"]
    table = pd.DataFrame(
        np.random.default_rng(0).uniform(1, 2, (3, 7)),
        pd.bdate_range("2020-01-13", periods=3),
        names,
    )
    table.iloc[1, 1] = np.nan
    table.rename(columns={"'=x": "''=x"}).to_csv("raw.csv")
    assert cli("data", "raw.csv", "--out", "clean.csv")[0] == 0
    assert Path("clean.csv").read_text().startswith("date,'=1+1,'@SUM(A1),'-2,''=x,")
    back = read_table("clean.csv").values
    assert list(back) == names
    np.testing.assert_array_equal(back, table)
    assert cli("data", "raw.csv", "--out", "clean.csv")[0] == 2


def test_a_sparse_long_table_is_refused_before_it_is_spread_out(monkeypatch):
    monkeypatch.setitem(size_limits.LIMITS, "cells", 1000)
    days = pd.bdate_range("2020-01-01", periods=100)
    with pytest.raises(InputError, match="1,000 cells"):
        read(
            pd.DataFrame(
                {"date": days, "ticker": [f"T{i}" for i in range(100)], "close": 1.5}
            ).to_csv(index=False)
        )


CAPPED = """
import resource, sys
from raysim.readers.dated_tables import read_table
from raysim.analyses.configuration import load_config
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 4 * 10**8,) * 2)
for name in sys.argv[1:]:
    try:
        (load_config if name.endswith("yaml") else read_table)(name)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_past_each_limit_the_refusal_needs_little_memory():
    for name in ("huge.csv", "huge.yaml"):
        with Path(name).open("wb") as file:
            file.truncate(3 * 10**9)
    Path("bomb.gz").write_bytes(gzip.compress(b"0" * 10**7, 1) * 201)
    archive = zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as member:
        member.writelines([b"0" * 10**7] * 51)
    Path("tall.csv").write_bytes(b"\n" * 50_000_001)
    Path("wide.csv").write_bytes(b"1," * 2 * 10**7)
    Path("ragged.csv").write_bytes(b"2020-01-01,1\n" * 20_000 + b"1," * 40_000)
    levels = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 9)}]" for i in range(1, 12)]
    Path("laughs.yaml").write_text("\n".join(["k0: &k0 x", *levels]))
    expected = {
        "huge.csv": "2,000,000,000 bytes",
        "huge.yaml": "too large for a config",
        "bomb.gz": "unpacked bytes",
        "bomb.xlsx": "bytes of workbook",
        "tall.csv": "50,000,000 rows",
        "wide.csv": "50,000 columns",
        "ragged.csv": "cells",
        "laughs.yaml": "expands to more than",
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *expected], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (name, limit) in zip(done.stdout.splitlines(), expected.items(), strict=True):
        assert name in line and limit in line
