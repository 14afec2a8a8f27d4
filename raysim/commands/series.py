"""Keep one page across the nights of a series.

It lies in the last night's folder, with a copy beside the series that keeps its address from night
to night. The series itself holds only nights, which scripts that list it rely on.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from raysim.core.errors import RaysimError
from raysim.core.locations import Location, replace_file
from raysim.reporting.html.series import TABLES, series_page
from raysim.runs.run import Run, read_run

SERIES_FILE = "series.html"
_MOST_NIGHTS = 500
_OWN_TITLE = b"<title>raysim nightly "


def with_series_page(last: Run, series: Location, days: Sequence[date]) -> Run:
    """Write it, unless the last night has it. A failure is a warning, and costs no result."""
    page, copy, warnings = last.folder / SERIES_FILE, _copy_beside(series), list[str]()
    try:
        if not page.exists():
            nights = [*_earlier_nights(series, days, warnings), last]
            replace_file(page, series_page(nights, warnings).encode())
        if copy and (not copy.exists() or _OWN_TITLE in copy.read_bytes()[:1000]):
            replace_file(copy, page.read_bytes())
            page = copy
    except (OSError, RaysimError) as error:
        warnings.append(f"The page of the series could not be written: {error}")
    facts = {"series_page": str(page)} if page.exists() else {}
    return replace(last, info=last.info | facts | {"warnings": last.info["warnings"] + warnings})


def _copy_beside(series: Location) -> Path | None:
    is_named = isinstance(series, Path) and series.name not in ("", "..")
    return Path(f"{series}.html") if is_named else None


def _earlier_nights(series: Location, days: Sequence[date], warnings: list[str]) -> list[Run]:
    nights = []
    for day in days[-_MOST_NIGHTS:-1]:
        try:
            nights.append(read_run(series / str(day), TABLES))
        except RaysimError as error:
            warnings.append(f"The page of the series leaves out a night. {error}")
    return nights
