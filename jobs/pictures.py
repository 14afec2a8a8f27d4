"""Make the README's two pictures from real runs. It needs Chromium."""

import contextlib
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import raysim
from jobs.browser import browser, show_runs

ROOT = Path(__file__).parents[1].resolve()
COLUMNS = [
    *(f"params.`model.{key}`" for key in ("preset", "regimes", "leverage")),
    *(f"metrics.`0_{name}`" for name in ("fz0_97.5_1d", "exceptions_99")),
]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        demo = raysim.run("demo", {"tracking": {"enabled": False}})
        raysim.run("sweep", ROOT / "conf/sweep-models.yaml")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [sys.executable, "-m", "raysim", "ui", "--port", str(port)]
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui,
            browser() as opened,
        ):
            try:
                page = opened.new_page(viewport={"width": 1160, "height": 1230})
                page.goto(Path(str(demo.folder), "report.html").resolve().as_uri())
                page.screenshot(path=ROOT / "docs/report.png")

                link = next(x for line in ui.stdout or () for x in line.split() if "://" in x)
                page = opened.new_page(viewport={"width": 1900, "height": 600})
                show_runs(page, link, COLUMNS, "tags.command = 'backtest'")
                page.get_by_text("regimes=2").first.wait_for()
                page.wait_for_timeout(2000)
                page.screenshot(path=ROOT / "docs/mlflow.png")
            finally:
                ui.terminate()


if __name__ == "__main__":
    main()
