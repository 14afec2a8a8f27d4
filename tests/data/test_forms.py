"""A clean table, written in random combinations of forms, must read back equal."""

import csv
import gzip
import io
import random
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from raysim import InputError
from raysim.readers.dated_tables import read_table

TICKERS = [
    "000001",
    "NA",
    "TRUE",
    "BRK.B",
    "LOW",
    "^GSPC",
    "600519.SH",
    "EUR=X",
    "Alpha Fund",
    "7203",
]
# The encodings that fit, then date, ticker, open, high, low, close, adjusted close and volume.
LANGUAGES = [
    ("ascii", "Date", "Ticker", "Open", "High", "Low", "Close", "Adj Close", "Volume"),
    (
        "cp1252",
        "Datum",
        "Kürzel",
        "Eröffnung",
        "Hoch",
        "Tief",
        "Schluss",
        "Bereinigter Schlusskurs",
        "Volumen",
    ),
    (
        "cp1252",
        "Fecha",
        "Símbolo",
        "Apertura",
        "Máximo",
        "Mínimo",
        "Cierre",
        "Cierre ajustado",
        "Volumen",
    ),
    ("gbk", "日期", "代码", "开盘价", "最高价", "最低价", "收盘价", "复权收盘价", "成交量"),
    ("cp932", "日付", "銘柄コード", "始値", "高値", "安値", "終値", "調整後終値", "出来高"),
    ("cp949", "날짜", "종목코드", "시가", "고가", "저가", "종가", "수정종가", "거래량"),
    ("cp950", "日期", "證券代號", "開盤價", "最高價", "最低價", "收盤價", "調整後收盤價", "成交量"),
    ("cp1252", "Rimba", "Kelo", "Sávu", "Tolu", "Neva", "Ruki", "Miré", "Pola"),  # in no vocabulary
]
DATES = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y",
    "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %d, %Y", "%d %B %Y", "%Y-%m-%d 23:30:00-05:00",
    "%Y-%m-%dT00:30:00+09:00", "%Y-%m-%dT16:00:00.000Z", "%m/%d/%Y 4:00 PM", "serial",
]  # fmt: skip


def clean_table(rng, days):
    generator = np.random.default_rng(rng.getrandbits(32))
    assets = rng.sample(TICKERS, rng.randint(1, 5))
    start = pd.Timestamp("1998-01-01") + pd.Timedelta(days=rng.randint(0, 9000))
    walks = np.exp(generator.normal(0, 0.02, (days, len(assets))).cumsum(axis=0))
    values = (walks * 10 ** generator.uniform(1.5, 4.5, len(assets))).round(rng.choice([2, 4]))
    values[1:-1][generator.random(values[1:-1].shape) < 0.02] = np.nan
    return pd.DataFrame(values, pd.bdate_range(start, periods=days), assets)


class Writer:
    def __init__(self, rng):
        self.rng = rng
        self.code_page, *words = rng.choice(LANGUAGES)
        self.words = list(map(rng.choice([str, str.upper, str.lower]), words))
        self.dates = rng.choice(DATES)
        self.decimal, self.group = rng.choice(
            [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
        )
        self.money = rng.choice(["{}", "{}", "${}", "{} USD", " {} "])
        self.missing = rng.choice(["", "NA", "N/A", "#N/A", "null", "-", ".", "NaN", "n.a."])
        self.container = rng.choice(["csv", "csv", "csv", "gz", "zip", "xlsx"])
        self.typed = self.container == "xlsx" and rng.random() < 0.7

    def date(self, day):
        if self.dates == "serial":
            return (day.date() - date(1899, 12, 30)).days
        return day.to_pydatetime() if self.typed else day.strftime(self.dates)

    def number(self, value):
        if np.isnan(value):
            return self.missing
        if self.typed:
            return value
        marks = str.maketrans({",": self.group, ".": self.decimal})
        return self.money.format(f"{value:,.4f}".translate(marks))

    def fields(self, adjusted):
        """Open, high, low, close, adjusted close and volume, for a stock with one dividend."""
        generator = np.random.default_rng(self.rng.getrandbits(32))
        close = adjusted * np.where(np.arange(len(adjusted)) < len(adjusted) / 2, 1.03, 1)
        opening = close.ffill().shift().bfill() * (1 + generator.normal(0, 0.002, len(close)))
        ends = np.array([opening, close])
        volume = generator.integers(1000, 10**7, len(close))
        return np.array(
            [opening, ends.max(axis=0) * 1.004, ends.min(axis=0) * 0.995, close, adjusted, volume]
        ).T

    def rows(self, table, values):
        return [
            [self.date(day), *map(self.number, row)]
            for day, row in zip(table.index, values, strict=True)
        ]

    def write(self, stem, header, rows):
        rng, width = self.rng, len(header[-1])
        rows = rows[:: rng.choice([1, -1])]
        if rng.random() < 0.2 and len(header) == 1:
            header = [[rng.choice(["", "Unnamed: 0", "No."]), *header[0]]]
            rows = [[index, *row] for index, row in enumerate(rows)]
        if rng.random() < 0.2:
            rows.insert(rng.randint(1, len(rows) - 1), rng.choice([[], [""] * width]))
        above = rng.choice(
            [
                [],
                [],
                [["Daily prices, as exported"], []],
                [["Source:", "a vendor"], ["From:", "2020-01-01"], []],
            ]
        )
        below = rng.choice(
            [[], [], [[], ["Copyright 2024. All rights reserved"]], [["Past prices; no advice"]]]
        )
        rows = [*above, *header, *rows, *below]
        if rng.random() < 0.15:
            rows = [[*row, ""] for row in rows]
        if rng.random() < 0.1:
            rows = [["", *row] for row in rows]
        return self.save(stem, rows)

    def save(self, stem, rows):
        rng = self.rng
        if self.container == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(path := Path(f"{stem}.xlsx"))
            return path
        text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        options = {
            "delimiter": rng.choice(",;\t|"),
            "lineterminator": rng.choice(["\n", "\r\n", "\r"]),
        }
        csv.writer(text, quoting=quoting, **options).writerows(rows)
        data = text.getvalue().encode(
            rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", self.code_page])
        )
        if self.container == "zip":
            with zipfile.ZipFile(path := Path(f"{stem}.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{Path(stem).name}.csv", data)
            return path
        path = Path(
            f"{stem}.csv.gz" if self.container == "gz" else f"{stem}.{rng.choice(['csv', 'txt'])}"
        )
        path.write_bytes(gzip.compress(data) if self.container == "gz" else data)
        return path


def written(table, rng):
    writer = Writer(rng)
    day, ticker, *fields = writer.words
    known = day.lower() != "rimba"
    layout = rng.choice(
        ["wide", "long", "long fields", "folder", "levels", "compound"][: 6 if known else 4]
    )
    if layout == "wide" or (not known and table.shape[1] == 1 and layout != "folder"):
        return writer.write("prices", [[day, *table]], writer.rows(table, table.to_numpy()))
    if layout == "folder":
        Path("prices").mkdir()
        for asset in table:
            writer.write(
                f"prices/{asset}", [[day, *fields]], writer.rows(table, writer.fields(table[asset]))
            )
        return "prices"
    if layout.startswith("long"):
        names = fields if layout == "long fields" else fields[3:4]
        values = {
            x: writer.fields(table[x]) if len(names) > 1 else table[[x]].to_numpy() for x in table
        }
        rows = [
            [row[0], asset, *row[1:]]
            for asset in table
            for row in writer.rows(table, values[asset])
        ]
        return writer.write("prices", [[day, ticker, *names]], rows)
    rows = writer.rows(table, np.hstack([writer.fields(table[asset]) for asset in table]))
    if layout == "compound":
        return writer.write(
            "prices", [[day, *(f"{x}_{field}" for x in table for field in fields)]], rows
        )
    levels = [[ticker, *np.repeat(table.columns, 6)], ["", *fields * table.shape[1]]][
        :: rng.choice([1, -1])
    ]
    return writer.write("prices", [*levels, [day, *[""] * 6 * table.shape[1]]], rows)


def assert_reads_back(table, source):
    got = read_table(source).values
    assert sorted(got) == sorted(table)
    assert list(got.index) == list(table.index)
    np.testing.assert_allclose(got[table.columns], table, rtol=1e-12)


@pytest.mark.parametrize("seed", range(400))
def test_any_form_reads_back_equal(seed):
    rng = random.Random(seed)
    table = clean_table(rng, rng.randint(40, 90))
    assert_reads_back(table, written(table, rng))


@pytest.mark.parametrize("seed", range(60))
def test_a_few_dates_are_refused_only_if_they_can_be_read_both_ways(seed):
    rng = random.Random(seed)
    table = clean_table(rng, rng.randint(3, 8)).dropna()
    table.to_csv("few.csv", index_label="date", date_format=rng.choice(["%d/%m/%Y", "%m/%d/%Y"]))
    try:
        assert_reads_back(table, "few.csv")
    except InputError as error:
        assert "data.date_order" in str(error) and table.index.day.max() <= 12
