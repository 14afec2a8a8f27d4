"""Keep one page across the nights of a series."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from raysim.core.errors import RaysimError
from raysim.core.locations import Location, replace_file
from raysim.reporting.html.series import TABLES, series_page
from raysim.runs.run import Run, read_run

SERIES_FILE = "series.html"
_MOST_NIGHTS = 500


def with_series_page(last: Run, series: Location, days: Sequence[date]) -> Run:
    """Write it anew from the nights' folders. A failure is a warning, and costs no result."""
    nights, warnings, page = [], [], series / SERIES_FILE
    for day in days[-_MOST_NIGHTS:-1]:
        try:
            nights.append(read_run(series / str(day), TABLES))
        except RaysimError as error:
            warnings.append(f"{SERIES_FILE} leaves out a night. {error}")
    last = replace(last, info=last.info | {"warnings": [*last.info["warnings"], *warnings]})
    try:
        replace_file(page, series_page([*nights, last]).encode())
    except (OSError, RaysimError) as error:
        last.info["warnings"].append(f"{page} could not be written: {error}")
        return last
    return replace(last, info=last.info | {"series_page": str(page)})
