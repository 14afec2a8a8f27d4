"""The report's section on early warning and crash odds."""

from collections.abc import Mapping
from typing import Any

from raysim.core.wording import level_text
from raysim.reporting.backtest import crash_rows
from raysim.reporting.html.charts import HtmlTable, chart, colours_of, line, number, percent
from raysim.runs.run import RunRecord

_MOST_DATES = 1000
_MOST_BOOKS = 10


def spreads(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    table, periods, panels = run.tables["spreads"], run.tables["spread_periods"], {}
    books = table.groupby("portfolio", sort=False)
    colours = colours_of(run.tables["forecasts"]["model"].unique())
    for name, own in list(books)[:_MOST_BOOKS]:
        step = 1 + own["date"].nunique() // _MOST_DATES
        lines = [
            line(model, x["date"][::step], (100 * x["spread"][::step]).round(3), colours[model])
            for model, x in own.groupby("model", sort=False)
        ]
        rows = [
            [
                x.model,
                f"{x.first:%Y-%m} to {x.last:%Y-%m}",
                percent(x.spread),
                percent(x.extra_capital, 1),
                number(x.chow, ".1f"),
                number(x.chow_p, ".3f"),
            ]
            for x in periods[periods["portfolio"] == name].itertuples()
        ]
        headers = ["Model", "Period", "Spread", "Extra capital", "Chow F", "p"]
        panels[name] = {
            "chart": chart(lines, "", "ES spread, % of capital"),
            "table": HtmlTable(headers, rows, 2, "spread_periods.csv", 24),
        }
    return {"panels": panels, "books": len(books), "level": level_text(table["confidence"].iloc[0])}


def crashes(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    headers, rows = crash_rows(run.tables["crashes"])
    return {"table": HtmlTable([x.capitalize() for x in headers], rows, 3, "crashes.csv")}
