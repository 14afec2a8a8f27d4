"""Say in a table what each book's percentages are of."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from raysim.core.wording import capital_text
from raysim.reporting.html.charts import HtmlTable


def with_capital(table: HtmlTable, info: Mapping[str, Any]) -> HtmlTable:
    """Add a column to a table whose rows begin with a book's name, if the books have a capital."""
    if not info["capital"]:
        return table
    rows = [[*row, capital_text(info, row[0]).replace(" (", "\n(")] for row in table.rows]
    return replace(table, headers=[*table.headers, "Capital"], rows=rows)
