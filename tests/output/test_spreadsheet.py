import csv
import io
from pathlib import Path

import pandas as pd
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from raysim.readers.spreadsheet import column_types, read_csv, write_csv


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.text("a=+-@;,\t\r\n '\"", max_size=8), min_size=1, max_size=20))
@example(["a;=1+1", "a\r=1+1", "a\t@x", "a\n-1", 'a;"=1', "a;'=1", "\t\t=1"])
def test_no_separator_exposes_a_formula_and_names_read_back(names):
    table = pd.DataFrame({"value": 1.0, "name": names})
    write_csv(table, file := Path("table.csv"))
    assert list(read_csv(file.read_bytes(), column_types(table))["name"]) == names
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(file.read_bytes().decode(), newline=""), delimiter=separator)
        assert not [x for row in rows for x in row if x.lstrip().startswith(tuple("=+-@"))]


def test_a_table_with_guards_only_at_the_start_keeps_its_other_apostrophes():
    table = read_csv(b"name\n'=1\na;'=1\n", {"name": "text"})
    assert list(table["name"]) == ["=1", "a;'=1"]
