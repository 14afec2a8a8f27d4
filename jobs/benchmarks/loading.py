"""Reading a large clean CSV, against pandas and as it grows."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from jobs.benchmarks.harness import Row, best_seconds, in_turns
from raysim.models.panel import Quotes
from raysim.portfolio.book_values import load_books
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.readers.samples import synthetic_prices

# Prints the seconds taken and the bytes by which the process grew.
_MEASURE = """
import resource, sys, time, pandas, psutil
from raysim.readers.dated_tables import read_table
before, start = psutil.Process().memory_info().rss, time.perf_counter()
{"raysim": read_table, "pandas": pandas.read_csv}[sys.argv[1]](sys.argv[2])
seconds = time.perf_counter() - start
if sys.platform == "linux":  # getrusage would include the parent's peak
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak - before)
"""


def _measure(reader: str, file: str, figure: int = 0) -> float:
    return float(
        subprocess.check_output([sys.executable, "-c", _MEASURE, reader, file]).split()[figure]
    )


def against_pandas() -> Iterator[Row]:
    prices = synthetic_prices(4999, 4999).round(4)
    for name, table in (("large.csv", prices), ("quarter.csv", prices.iloc[:2500, :2500])):
        dated = table.set_axis(table.index.date).reset_index(names="date")
        pyarrow.csv.write_csv(pa.Table.from_pandas(dated), name)

    ours, theirs, quarter = in_turns(
        partial(_measure, "raysim", "large.csv"),
        partial(_measure, "pandas", "large.csv"),
        partial(_measure, "raysim", "quarter.csv"),
    )
    what = "Reading 5,000 assets × 5,000 days ÷ `pandas.read_csv`"
    yield Row(what, ours / theirs, f"{ours:.2f} s ÷ {theirs:.2f} s", at_most=1.5)
    yield Row(
        "That time ÷ a quarter of the cells", ours / quarter, f"{ours:.2f} s ÷ {quarter:.2f} s"
    )
    large, small = (_measure("raysim", name, 1) / 1e6 for name in ("large.csv", "quarter.csv"))
    yield Row(
        "That memory ÷ a quarter of the cells", large / small, f"{large:.0f} MB ÷ {small:.0f} MB"
    )


def large_books() -> Iterator[Row]:
    """Time reading, checking and valuing a statement of many accounts, each with a total row."""
    assets = tuple(f"S{index:04}" for index in range(2000))
    quotes = Quotes(np.full(len(assets), 50.0), np.zeros(len(assets), dtype=np.int64))
    universe = Universe(assets, None, quotes, pd.Timestamp("2024-06-28"))

    def seconds(rows: int) -> float:
        shares = np.random.default_rng(0).integers(1, 10_000, (rows // 50, 49))
        lines = ["Portfolio,Symbol,Name,Quantity,Price,Market Value,Weight,Cost Basis"]
        for book, quantities in enumerate(shares):
            for index, count in enumerate(quantities):
                asset = assets[(49 * book + index) % len(assets)]
                sizes = f'{count},$50.00,"${50 * count:,.2f}",{count / quantities.sum():.2%}'
                lines.append(f"Book {book},{asset},{asset} Inc,{sizes},{40 * count}")
            lines.append(f'Book {book},Total,,,,"${50 * quantities.sum():,.2f}",,')
        Path("book.csv").write_text("\n".join(lines))
        return best_seconds(lambda: load_books(read_positions("book.csv"), universe), 3)

    large, small = seconds(100_000), seconds(10_000)
    what = "Reading a book of 100,000 rows ÷ one of 10,000"
    yield Row(what, large / small, f"{large:.2f} s ÷ {small:.2f} s", at_most=10)
