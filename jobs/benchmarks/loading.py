"""Reading a large clean CSV, against pandas and as it grows."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.csv

from jobs.benchmarks.harness import Row, in_turns
from raysim.data.samples import synthetic_prices

# Prints the seconds taken and the bytes by which the process grew.
_MEASURE = """
import resource, sys, time, pandas, psutil
from raysim.data.tables import read_table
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
