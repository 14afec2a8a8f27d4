"""The page of a comparison of two runs."""

from raysim.reporting.comparison import shown_tables, verdict
from raysim.reporting.html import nightly
from raysim.reporting.html.charts import HtmlTable
from raysim.reporting.html.page import Section, page_of
from raysim.runs.run import RunRecord


def comparison_page(found: RunRecord, first: str, second: str) -> str:
    tables = {
        title: HtmlTable(headers, rows, {"Input": 3, "Book": 2}.get(headers[0], 1), most=len(rows))
        for title, headers, rows in shown_tables(found)
    }
    sections: list[Section] = [("comparison.html", {"tables": tables})]
    if "movers" in found.tables:
        sections.append(("movers.html", nightly.movers(found, {})))
    facts, closing = {"Before": first, "After": second}, "The CSV files beside this one have all."
    return page_of(found.info, verdict(found), facts, sections, closing, plotly="")
