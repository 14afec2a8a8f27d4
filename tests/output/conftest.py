import pytest

from jobs.browser import browser, chromium


@pytest.fixture(scope="module")
def opened_browser():
    if not chromium():
        pytest.skip("no Chromium is installed, so reports and the MLflow UI are not opened")
    with browser() as opened:
        yield opened
