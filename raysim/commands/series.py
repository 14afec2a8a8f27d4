"""The nights that a series holds, and the one page across them.

The page lies in the last night's folder, with a copy beside the series that keeps its address from
night to night. The series itself holds only nights, which scripts that list it rely on. So the
script that draws the nights' charts lies beside it too.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote

from raysim.analyses.nightly.view_series import SERIES_TABLES, series_view
from raysim.analyses.recorded_remarks import add_remarks
from raysim.core.errors import InputError, RaysimError
from raysim.core.locations import Location, remove, replace_file
from raysim.core.remarks import Remark
from raysim.reporting.html.page import (
    SHARED_SCRIPT,
    page_of,
    plotly_script,
    standalone,
    with_links_from,
)
from raysim.runs.folder import RUN_FILE
from raysim.runs.run import Run, read_run

SERIES_FILE = "series.html"
JOB_DATE = "job_date"  # This entry of run.json is the last date of the night's job.
_MOST_NIGHTS = 500
_OWN_TITLE = b"<title>raysim nightly "


def finished_dates(series: Location) -> list[date]:
    if (series / RUN_FILE).exists():
        raise InputError(f"{series} is one run's folder. Give the folder that holds one per date.")
    names = sorted(entry.name for entry in series.iterdir()) if series.is_dir() else []
    names = [name for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]
    return [date.fromisoformat(name) for name in names if (series / name / RUN_FILE).exists()]


def read_nights(series: Location, days: Sequence[date]) -> tuple[list[Run], list[Remark]]:
    """Read the latest nights for the series page, and warn of each night that is damaged."""
    nights, warnings = [], []
    for day in days[1 - _MOST_NIGHTS :]:
        try:
            nights.append(read_run(series / str(day), SERIES_TABLES))
        except RaysimError as error:
            text = f"The page of the series leaves out a night. {error}"
            warnings.append(Remark.warning("damaged-night", text))
    return nights, warnings


def removed_dates(series: Location, dates: Sequence[date]) -> list[date]:
    """Return the dates whose folders have been removed from between two nights."""
    done, removed = finished_dates(series)[-_MOST_NIGHTS:], list[date]()
    for before, after in pairwise(done):
        if between := [day for day in dates if before < day < after]:
            try:  # A date that the data gained later never had a night.
                eve = read_run(series / str(after), ()).info.get("previous", "")
            except RaysimError:
                continue
            removed += [day for day in between if str(day) <= eve]
    return removed


def caught_up_breaches(nights: Sequence[Run], last: date) -> list[str]:
    """Return, newest first, the limit breaches of earlier nights that no job has reported yet.

    A job that catches up on several nights reports only when it reaches its last date. So the
    nights of a job that was interrupted before then count too.
    """
    jobs = {x.info["as_of"]: x.info.get(JOB_DATE, x.info["as_of"]) for x in nights}
    reported = max((day for day, job in jobs.items() if job == day), default="")
    return [
        f"{night.info['as_of']}, {line}"
        for night in reversed(nights)
        if reported < jobs[night.info["as_of"]] <= str(last)
        for line in night.info.get("breaches", [])
    ]


def link_to_page(series: Location, is_last: bool) -> str:
    """Return the address of the series page as seen from a night's report, or "" for none."""
    if copy := _copy_beside(series):
        return f"../../{quote(copy.name)}"
    return SERIES_FILE if is_last else ""


def script_facts(series: Location) -> dict[str, str]:
    """Keep one copy of the charts' script beside the series, and return run.json's link to it.

    Where none can be written, as in an object store, each page holds its own.
    """
    if _copy_beside(series) is None:
        return {}
    script = Path(f"{series}.plotly-{version('plotly')}.js")
    try:
        if not script.exists():
            replace_file(script, plotly_script().encode())
    except (OSError, RaysimError):
        return {}
    return {SHARED_SCRIPT: f"../../{quote(script.name)}"}


def forget_page(night: Location) -> None:
    """Delete the series page in this night's folder, so that it is written anew."""
    page = night / SERIES_FILE
    if isinstance(page, Path):
        page.unlink(missing_ok=True)
    else:
        remove(page)


def with_series_page(last: Run, series: Location, earlier: Sequence[Run]) -> Run:
    """Write the series page unless the last night has it. A failure becomes a warning."""
    page, copy = last.folder / SERIES_FILE, _copy_beside(series)
    script = {SHARED_SCRIPT: ""} | script_facts(series)
    try:
        if not page.exists():
            view = series_view([*earlier, last])
            replace_file(page, page_of(view, last.info | {"series_link": ""} | script).encode())
        is_latest = finished_dates(series)[-1] == date.fromisoformat(last.info["as_of"])
        if copy and is_latest and (not copy.exists() or _OWN_TITLE in copy.read_bytes()[:1000]):
            replace_file(copy, standalone(with_links_from(page.read_bytes(), series.name)))
            page = copy
    except (OSError, RaysimError) as error:
        text = f"The page of the series could not be written: {error}"
        add_remarks(last, Remark.warning("series-page-failed", text))
    facts = {"series_page": str(page)} if page.exists() else {}
    return replace(last, info=last.info | facts)


def _copy_beside(series: Location) -> Path | None:
    is_named = isinstance(series, Path) and series.name not in ("", "..")
    return Path(f"{series}.html") if is_named else None
