"""Make the pictures of the README and the manual from real runs. It needs Chromium."""

import contextlib
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from playwright.sync_api import Browser

import raysim
from jobs.browser import browser, show_runs

ROOT = Path(__file__).parents[2].resolve()
PICTURES = ROOT / "docs/pictures"
_WIDTH = 1160


def _picture(opened: Browser, file: Path, name: str, start: str, end: str) -> None:
    """Save a picture of the part of a page between two elements."""
    page = opened.new_page(viewport={"width": _WIDTH, "height": 900})
    page.goto(file.resolve().as_uri())
    top, bottom = (page.locator(x).first.evaluate("x => x.offsetTop") for x in (start, end))
    clip = {"x": 0, "y": max(top - 8, 0), "width": _WIDTH, "height": bottom - top}
    page.screenshot(path=PICTURES / f"{name}.png", full_page=True, clip=clip)  # type: ignore[arg-type]


def _reports(opened: Browser) -> None:
    positions = str(ROOT / "conf/positions.csv")
    first = {"data": {"prices": "sample:sp500"}, "portfolio": {"weights": positions}}
    raysim.run("risk", first, "today")
    report, risk = Path("today/report.html"), "h2:text-is('Risk')"
    _picture(opened, report, "report", "body", "h3:text('by risk')")
    _picture(opened, report, "opening", "body", "h2")
    _picture(opened, report, "risk", risk, "h3:text-is('Value of the book')")
    _picture(opened, report, "contributions", "h2:text('comes from')", "h3:text('by risk')")

    nightly = yaml.safe_load((ROOT / "conf/morning.yaml").read_text())
    nightly["portfolio"]["weights"] = positions
    for as_of in ("2022-12-12", None):
        raysim.run("nightly", nightly | {"data": first["data"] | {"as_of": as_of}}, "series")
    _picture(opened, Path("series.html"), "series", "body", "h3:text('last nights')")


def _mlflow(opened: Browser) -> None:
    raysim.run("sweep", ROOT / "conf/sweep-models.yaml")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "raysim", "ui", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            link = next(x for line in ui.stdout or () for x in line.split() if "://" in x)
            page = opened.new_page(viewport={"width": 1900, "height": 600})
            show_runs(page, link)
            page.get_by_text("regimes=2").first.wait_for()
            page.wait_for_timeout(2000)
            page.screenshot(path=PICTURES / "mlflow.png")
        finally:
            ui.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), browser() as opened:
        _reports(opened)
        _mlflow(opened)


if __name__ == "__main__":
    main()
