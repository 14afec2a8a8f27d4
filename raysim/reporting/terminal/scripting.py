"""Show a finished run to a script."""

import json
import sys

from raysim.analyses.recorded_remarks import remarks_of
from raysim.analyses.run_view import declared_tables
from raysim.core.errors import printable
from raysim.reporting.remarks import SortedRemarks, with_code
from raysim.runs.run import Run


def show_folder(run: Run) -> None:
    """Print the run's folder, and on standard error what a script's author must not miss.

    That is each new warning and each breach, and one line for the warnings that repeat.
    """
    remarks = remarks_of(run.info)
    shown = SortedRemarks.of(x for x in remarks if x["severity"] == "warning" and not x["accepted"])
    for line in (
        *(f"Warning: {with_code(x)}" for x in shown.warnings),
        *filter(None, [shown.folded_summary]),
        *(f"Limit breached: {x}" for x in run.info.get("breaches", [])),
    ):
        print(printable(line), file=sys.stderr)
    print(run.folder)


def show_json(run: Run) -> None:
    results = {
        schema.name: table.astype(object).where(table.notna(), None).to_dict("records")
        for schema, table in declared_tables(run)
        if schema.in_json
    }
    content = {"folder": str(run.folder), **run.info, "results": results}
    print(json.dumps(content, default=lambda day: f"{day:%Y-%m-%d}"))
