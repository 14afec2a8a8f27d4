"""A headless Chromium that reaches nothing but files and loopback, for tests and pictures."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium() -> str | None:
    return next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )


@contextmanager
def browser() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=chromium(), args=_FLAGS)
        try:
            yield opened
        finally:
            opened.close()


def show_runs(page: Page, link: str, columns: list[str], search: str) -> None:
    """Open MLflow's table of matching runs, with these columns, sorted by the first metric."""
    order = next(column for column in columns if column.startswith("metrics."))
    view = {
        "selectedColumns": columns,
        "searchFilter": search,
        "orderByKey": order,
        "orderByAsc": True,
    }
    stored = {
        'MLflowLocalStorage-1.1-ExperimentPage-["1"]-ReactComponentState': json.dumps(view),
        "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": "true",
    }
    page.add_init_script(f"Object.assign(localStorage, {json.dumps(stored)})")
    page.goto(link)
