"""The manual's site: built strictly, and opened as files in a browser with no network."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import raysim

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A broken link or anchor fails the build."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def test_the_api_reference_has_every_public_name_and_table(site):
    text = re.sub("<[^>]*>", "", (site / "api.html").read_text("utf-8"))
    for name in raysim.__all__:
        assert getattr(raysim, name).__doc__.split()[0] in text and f"raysim.{name}" in text
    assert "Euler contributions by asset" in text


def test_every_page_opens_offline_and_fits_a_phone(site, opened_browser):
    context = opened_browser.new_context(offline=True, viewport={"width": 390, "height": 800})
    page, faults = context.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda x: x.url.startswith(("file:", "data:")) or faults.append(x.url))
    files = [x for x in site.rglob("*.html") if x.name != "404.html"]
    for file in files:
        page.goto(file.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, file
        assert page.evaluate("[...document.images].every(x => x.naturalWidth)"), file
    assert len(files) > 30 and not faults
