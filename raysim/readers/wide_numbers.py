"""Parse lines that each hold a label and then thousands of numbers.

Arrow converts a table column by column, which in wide rows touches another line of the processor's
cache for every cell. So a few rows at a time are rewritten as one long column, which it reads in
order. What counts as a number or a gap is still Arrow's decision.
"""

import re
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from raysim.core.arrays import Floats
from raysim.core.parallel import in_order
from raysim.readers.grid import Column
from raysim.readers.numbers import QUICK_MISSING

_CELLS_AT_ONCE = 2**18
_MOST_THREADS = 4
_FEWEST_ROWS = 16  # With fewer, each column's cells would not fill whole lines of the cache.


def labelled_numbers(data: bytes, separator: str, width: int, lines: int) -> list[Column] | None:
    """Return the columns below the first line: one of text, and then `width` − 1 of numbers.

    Return None if a row has another width, or a cell that is neither a plain number nor a gap.
    """
    values, labels = np.empty((width - 1, lines - 1)), list[str]()
    rows, size = _rows(data), max(_FEWEST_ROWS, _CELLS_AT_ONCE // width)
    batches = iter(lambda: list(islice(rows, size)), [])
    with ThreadPoolExecutor(threads := min(pa.cpu_count(), _MOST_THREADS)) as pool:
        started = (pool.submit(_parsed, x, separator, width) for x in batches)
        for batch in in_order(started, Future.result, ahead=2 * threads):
            if batch is None:
                return None
            first = len(labels)
            labels += batch[0]
            values[:, first : len(labels)] = batch[1].T
    numbers = (pa.array(x, from_pandas=True) for x in values[:, : len(labels)])
    return [pa.array(labels, pa.string()), *numbers]


def _rows(data: bytes) -> Iterator[bytes]:
    """Yield the lines below the first that are not empty, without their ends."""
    end = data.find(b"\n")
    while end >= 0:
        start, end = end + 1, data.find(b"\n", end + 1)
        if row := data[start : end if end >= 0 else None].removesuffix(b"\r"):
            yield row


def _parsed(rows: list[bytes], separator: str, width: int) -> tuple[list[str], Floats] | None:
    """Return the rows' labels, and their numbers as (rows, width − 1)."""
    mark, labels, cells = separator.encode(), [], []
    label = re.compile(rb'("[^"]*"|[^"%s]*)%s' % (mark, mark))
    for row in rows:
        start = label.match(row)
        if not start or b"\r" in row or row.count(mark, start.end()) != width - 2:
            return None
        labels.append(start[1].decode().strip('"'))
        cells.append(memoryview(row)[start.end() :])
    try:
        numbers = pyarrow.csv.read_csv(
            pa.BufferReader(b"\n".join([*cells, b""]).replace(mark, b"\n")),
            pyarrow.csv.ReadOptions(column_names=["x"], use_threads=False, block_size=2**30),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types={"x": pa.float64()}, null_values=QUICK_MISSING),
        )["x"]
    except pa.ArrowInvalid:
        return None
    if len(numbers) != len(rows) * (width - 1):  # A quoted cell had a separator in it.
        return None
    return labels, numbers.to_numpy().reshape(len(rows), -1)
