from pathlib import Path

import pytest

import raysim
from raysim.readers.asset_tables import AssetTable


@pytest.mark.parametrize(
    "text",
    [
        "asset,view\nAAPL,0.015\n001,-0.02\n",
        "My views\nas of,2024\n\n,Ticker,view,Remarks\n,AAPL,1.5%,hot\n,001,-2%,\n,Total,-0.5%,\n",
        "sep=;\nasset;view\n;fraction\nAAPL;0,015\n001;-0,02\n",
    ],
)
def test_titles_totals_and_remarks_are_passed_over(text):
    Path("views.csv").write_text(text)
    assert AssetTable("views.csv").numbers().to_dict() == {"view": {"AAPL": 0.015, "001": -0.02}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a header"),
        ("asset,x\nA,1\nA,2\n", "A is listed twice"),
        ("asset,x\nA,1\nB,1o\n", "x of B"),
    ],
)
def test_a_fault_is_named(text, message):
    Path("views.csv").write_text(text)
    with pytest.raises(raysim.InputError, match=message):
        AssetTable("views.csv").numbers()
