import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

import raysim
from raysim.reporting import workbook

NAMES = ["=1+1", "001", "#N/A", "a\x07b", "_x0041_"]


@pytest.fixture
def result(prices):
    model = raysim.fit(prices.set_axis(["M", *NAMES], axis=1), preset="ewma")
    limit = {"exposure": "gross", "max": "50%"}
    return model.analyze(dict.fromkeys(NAMES, 0.2), value=1e6, limits=limit)


def test_it_has_every_number_and_users_text_stays_text(result):
    book = openpyxl.load_workbook(result.to_excel("run.xlsx"))
    assert book.sheetnames[:3] == ["summary", "risk", "limits"]
    for name, table in result.tables.items():
        read = pd.read_excel("run.xlsx", name).select_dtypes("number").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(read, table[read.columns], check_dtype=False, rtol=1e-14)
    cells = [row[2] for row in book["composition"].iter_rows(min_row=3)]
    assert sorted(unescape(x.value) for x in cells) == sorted(NAMES)
    assert {x.data_type for x in cells} == {"s"}
    with zipfile.ZipFile("run.xlsx") as parts:
        assert not any(b"<f>" in parts.read(x) for x in parts.namelist())
    assert [x.number_format for x in book["risk"][2][4:]] == ["0.00%", "0.000%", "#,##0"]
    assert "Limit breached" in [x.value for x in book["summary"]["A"]]


def test_a_table_too_long_for_a_sheet_goes_on_in_another(result, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    sheets = pd.read_excel(result.to_excel("run.xlsx"), None)
    assert len(sheets["risk"]) + len(sheets["risk 2"]) == len(result.risk) > 10


def test_the_command_replaces_no_file(result, cli):
    result.save("run")
    assert cli("export", "run")[0] == 0 and Path("run/tables.xlsx").is_file()
    for flags, message in (([], "exists already"), (["--out", "run.csv"], "end in .xlsx")):
        status, printed = cli("export", "run", *flags)
        assert status == 2 and message in printed
