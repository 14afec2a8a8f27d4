"""A headless Chromium that reaches nothing but files and loopback, for tests and pictures."""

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


def compare_in_mlflow(page: Page, url: str, run_ids: list[str]) -> None:
    """Open the page that the UI's Compare button leads to."""
    runs = ",".join(f'"{run_id}"' for run_id in run_ids)
    page.goto(f'{url}/#/compare-runs?runs=[{runs}]&experiments=["1"]')
