import pytest

from jobs.browser import browser, chromium


@pytest.fixture(scope="module")
def running_browser():
    if not chromium():
        pytest.skip("no Chromium is installed, so reports and the MLflow UI are not opened")
    with browser() as opened:
        yield opened


@pytest.fixture
def opened_browser(running_browser):
    """The browser, whose pages are closed after the test, since an open one goes on working."""
    yield running_browser
    for context in running_browser.contexts:
        context.close()
