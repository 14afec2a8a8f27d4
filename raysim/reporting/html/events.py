"""The report's section on scheduled events."""

from collections.abc import Mapping
from typing import Any

from raysim.reporting.events import event_rows
from raysim.reporting.html.attribution import step_table
from raysim.reporting.html.capital import with_capital
from raysim.reporting.html.charts import HtmlTable
from raysim.runs.run import RunRecord


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    headers, rows = event_rows(run.tables["events"])
    return {
        "events": with_capital(HtmlTable(headers, rows, 4, "events.csv"), run.info),
        "added": step_table(run, "event_risk", ["Without events", "With events", "Added"]),
    }
