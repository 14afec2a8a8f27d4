"""The report's first section: what the books hold, and their limits."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from raysim.core.wording import share_and_money
from raysim.reporting.composition import HEADERS, side_rows
from raysim.reporting.html.capital import with_capital
from raysim.reporting.html.charts import MOST_PANELS, HtmlTable, number
from raysim.reporting.limits import limit_rows
from raysim.runs.run import RunRecord

_LARGEST = 8


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    table, info = run.tables["composition"], run.info
    whole = table[table["kind"] == "book"]
    books = HtmlTable(["Book", *HEADERS], side_rows(whole, "portfolio", info), 1, "composition.csv")
    panels = {
        name: {kind: _largest(own[own["kind"] == kind], info) for kind in ("asset", "group")}
        for name, own in list(table.groupby("portfolio", sort=False))[:MOST_PANELS]
    }
    return {"whole": with_capital(books, info), "panels": panels, "books": len(whole)}


def _largest(rows: pd.DataFrame, info: Mapping[str, Any]) -> HtmlTable | None:
    if rows.empty:
        return None
    sides = ["gross", "net"] if rows["kind"].iloc[0] == "group" else ["net"]
    cells = [
        [
            x["name"],
            *(share_and_money(x[side], info, x["portfolio"], ".1%") for side in sides),
            number(x["beta"], "z.2f"),
        ]
        for _, x in rows.head(_LARGEST).iterrows()
    ]
    return HtmlTable(["Name", *map(str.capitalize, sides), "Adds to beta"], cells)


def limits(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    return {"limits": limits_table(run.tables["limits"], run.info)}


def limits_table(table: pd.DataFrame, info: Mapping[str, Any]) -> HtmlTable:
    headers = ["Book", "Figure", "Value", "Limit", "Used", ""]
    return with_capital(HtmlTable(headers, limit_rows(table, info), 2, "limits.csv", 25), info)
