"""The fast reader of wide files, against Python's own parsing."""

import numpy as np
import pandas as pd
import pytest

from raysim import InputError
from raysim.readers import wide_numbers
from raysim.readers.dated_tables import read_table
from raysim.readers.wide_numbers import labelled_numbers

DATES, WIDTH = pd.bdate_range("2020-01-01", periods=40), 70
GAPS = ["", "NA", ".", '""']


def cells():
    rng = np.random.default_rng(0)
    forms = ["{!r}", "{:.4f}", "{:.3e}", '"{:.2f}"', " {:.1f} ", *GAPS]
    prices = rng.uniform(50, 60, (len(DATES), WIDTH)).tolist()
    return [[rng.choice(forms).format(x) for x in row] for row in prices]


def text(rows, separator=",", end="\n", dates="%Y-%m-%d"):
    header = ["date", *(f"S{k}" for k in range(WIDTH))]
    dated = ([f"{day:{dates}}", *row] for day, row in zip(DATES, rows, strict=True))
    return end.join(map(separator.join, [header, *dated]))


@pytest.mark.parametrize(
    ("separator", "end", "dates", "last"),
    [
        (",", "\n", "%Y-%m-%d", ""),
        ("\t", "\r\n", "%Y%m%d", "\r\n\r\n"),
        (",", "\n", '"%b %d, %Y"', "\n"),
    ],
)
def test_each_cell_lands_in_its_place(separator, end, dates, last, monkeypatch, tmp_path):
    monkeypatch.setattr(wide_numbers, "_CELLS_AT_ONCE", 1)  # This makes three batches.
    data = (text(rows := cells(), separator, end, dates) + last).encode()
    assert labelled_numbers(data, separator, WIDTH + 1, data.count(b"\n") + 1)
    (tmp_path / "wide.csv").write_bytes(data)
    values = read_table("wide.csv").values
    expected = [[np.nan if x in GAPS else float(x.strip('"')) for x in row] for row in rows]
    np.testing.assert_array_equal(values, expected)
    assert list(values.index) == list(DATES)


@pytest.mark.parametrize("fault", ["shifted", "quoted separator", "stray return", "word"])
def test_a_fault_that_keeps_the_count_of_cells_shifts_none(fault, tmp_path):
    rows = cells()
    if fault == "shifted":
        rows[21].append(rows[20].pop() or "1")
    else:
        faults = {"quoted separator": ['"1,5"'], "stray return": ["1\r2", "3"], "word": ["x", "3"]}
        rows[20][5:7] = faults[fault]
    data = text(rows).encode()
    assert labelled_numbers(data, ",", WIDTH + 1, len(rows) + 1) is None
    (tmp_path / "wide.csv").write_bytes(data)
    with pytest.raises(InputError, match=r"wide\.csv, line 2[23]"):
        read_table("wide.csv")
