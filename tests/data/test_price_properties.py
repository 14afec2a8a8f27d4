"""Properties of the price reader. RAYSIM_FUZZ multiplies the examples, and draws new ones."""

# ruff: noqa: E501

import io
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

from raysim import InputError
from raysim.marketdata.alignment import estimation_window
from raysim.marketdata.history import load_history
from raysim.readers.dated_tables import read_table
from raysim.readers.options import ReadOptions
from tests.data.test_forms import assert_reads_back, clean_table, written

LONGER = int(os.environ.get("RAYSIM_FUZZ", "0"))
SECONDS = 10  # for one small file


def examples(count):
    return settings(
        max_examples=count * max(LONGER, 1),
        derandomize=not LONGER,
        database=None,
        deadline=None,
        phases=[
            Phase.explicit,
            Phase.generate,
        ],  # shrinking takes minutes, and the inputs are small already
        suppress_health_check=list(HealthCheck),
    )


@examples(30)
@given(st.integers(0, 2**32), st.integers(40, 90))
def test_any_table_in_any_spelling_reads_back_equal(seed, days):
    rng = random.Random(seed)
    table = clean_table(rng, days)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        assert_reads_back(table, written(table, rng))


@st.composite
def tables(draw):
    names = draw(st.lists(st.from_regex(r"[A-Z]{2}[0-9é한]{1,3}", fullmatch=True), min_size=1, max_size=3, unique=True))  # fmt: skip
    start = pd.Timestamp(draw(st.dates(pd.Timestamp("1930").date(), pd.Timestamp("2024").date())))
    days = pd.date_range(start, periods=draw(st.integers(2, 6)), freq=draw(st.sampled_from("BDW")))
    # Too few rows for values that jump at random to be taken for a volume.
    hours = draw(st.sampled_from([[0], [16], [9, 12, 15]]))
    index = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in days for h in hours])
    count = len(index) * len(names)
    values = draw(st.lists(st.floats(1e-4, 1e6), min_size=count, max_size=count))
    return pd.DataFrame(np.reshape(values, (len(index), -1)), index.rename("date"), names)


@examples(60)
@given(
    tables(), st.booleans(), st.sampled_from([(",", "."), (";", ","), ("\t", ".")]), st.randoms()
)
def test_any_values_read_back_in_any_order_of_rows(table, long, marks, rng):
    rows = table.rename_axis(columns="ticker").stack().rename("close") if long else table
    found = []
    for order in (range(len(rows)), rng.sample(range(len(rows)), len(rows))):
        rows.iloc[list(order)].to_csv("rows.csv", sep=marks[0], decimal=marks[1])
        found.append(read_table("rows.csv", ReadOptions(decimal=marks[1])).values[table.columns])
    pd.testing.assert_frame_equal(*found)
    np.testing.assert_allclose(found[0], table.groupby(table.index.date).last(), rtol=1e-12)


def _parquet():
    days = pd.date_range("2020-01-13 10:00", periods=4, freq="12h", tz="Asia/Tokyo")
    pd.DataFrame({"A": [1.5, 2, 3, 4]}, days).to_parquet(data := io.BytesIO())
    return data.getvalue()


SAMPLES = [
    b"Date,A,B\n2020-01-13,1.5,10.5\n2020-01-14,2.5,20.5\n2020-01-15,2.4,20\n",
    b"date;ticker;close;pct_chg;adj_factor\n13.01.2020;A;1,5;0;1\n14.01.2020;A;0,8;6,7;2\n14.01.2020;B;3;;1\n",
    b",A,,B,\nDate,Open,Close,Open,Close\n2020-01-13,9,1.5,9,10.5\n2020-01-14,9,2.5,9,20.5",
    b"Date Time NAV Dividend\n20200113 1000 1.5 0\n20200113 1600 1.6 0\n20200114 1600 1.4 .1\n",
    b"time,close\n-600000000,17\n-599913600,18\n1584057600,19\n",
    b"Date,A,,Date,B\n2020-01-12T23:00Z,1.5,,2020-01-14,20.5\n2020-01-13T23:00Z,2.5,,2020-01-13,10.5",
    b"Ticker,2020-01-13,2020-01-14\nA,-0.01,0.02\nB,0.01,-0.02",
    _parquet(),
]
CELLS = [
    "", " ", "Date", "time", "Close", "ticker", "name", "RET", "PRC", "Volume", "split", "Year", "Month",
    "Day", "A", "NA", "0", "-1", "1", "1.5", "1,234", "1e308", "1e-320", "9" * 30, "5%", "²", "٣", "2:1",
    "2020-01-13", "2020-01-14", "2020-01-14 25:61", "2020-01-15T23:00Z", "01/02/03", "1800-01-01",
    "2200-12-31", "202001", "43903.5", "1584057600", "-600000000", "16:00", '"', "\n", "\r", "\0", "한",
]  # fmt: skip


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    pieces = st.binary(max_size=3) | st.sampled_from([*CELLS, *",;\t"]).map(str.encode)
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(pieces) + data[at + draw(st.integers(0, 12)) :]
    return data


GRIDS = st.builds(
    lambda rows, separator, encoding: "\n".join(map(separator.join, rows)).encode(
        encoding, "replace"
    ),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7),
    st.sampled_from(",;\t "),
    st.sampled_from(["utf-8", "utf-16", "cp949"]),
)
OPTIONS = st.sampled_from(
    [{}, {}, {}, {"returns": True}, {"returns": True, "log": True}, {"date_column": "1"}, {"layout": "long"},
     {"layout": "single"}, {"price_column": "2"}, {"ticker_column": "2"}, {"header_row": 2},
     {"timezone": "Asia/Tokyo"}, {"duplicates": "last"}, {"date_order": "mdy"}]
)  # fmt: skip


@examples(300)
@example(b"13-1-00;;1\n1-1-01;;,1", {})
@example(b'DateMonth1-13,1.5,10.5\n2020-01-14,\n202"4,20\n', {"ticker_column": "2"})
@example(b"Date,A\n1,1\nDate,B\n2020-01-13,1\n2020-01-14,2", {"header_row": 2})
@given(st.binary(max_size=200) | damaged() | GRIDS, OPTIONS)
def test_any_bytes_give_a_table_or_an_input_error(data, options):
    Path("any.csv").write_bytes(data)
    start = time.process_time()
    with suppress(InputError):
        values = read_table("any.csv", ReadOptions(**options)).values
        assert values.size and values.index.is_unique and values.index.is_monotonic_increasing
        assert not np.isinf(values.to_numpy()).any()
        with np.errstate(all="ignore"):  # prices of 1e308 overflow
            estimation_window(load_history("any.csv", ReadOptions(**options)), 100)
    assert time.process_time() - start < SECONDS


CAPPED = """
import resource, sys
from raysim.readers.dated_tables import read_table
read_table("small.csv")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name in sys.argv[1:]:
    try:
        read_table(name)
    except ValueError as error:
        assert type(error).__module__.startswith("raysim"), error
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_long_repetitive_files_stay_within_a_cap_on_memory_and_time():
    Path("small.csv").write_bytes(SAMPLES[0])
    files = {
        "noise": random.Random(0).randbytes(200_000).replace(b"\0", b" "),
        "cell": b"Date,A\n2020-01-13," + b"1" * 200_000,
        "name": b"Date," + b"(" * 20_000 + b"\n2020-01-13,1",
        "repeats": b"Date,A\n" + b"2020-01-13,1\n" * 4000,
        "times": b"Date,A\n" + b"2020-01-13 10:00,1\n" * 20_000,
        "quotes": b'"1,' * 50_000,
    }
    for name, data in files.items():
        Path(name).write_bytes(data)
    done = subprocess.run([sys.executable, "-c", CAPPED, *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
