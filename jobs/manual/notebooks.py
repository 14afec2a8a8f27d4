"""Run the manual's notebooks, and store them with their outputs. Charts are stored as pictures."""

import base64
import os
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

from jobs.browser import browser
from raysim.core.environment import environment
from raysim.reporting.html.page import plotly_script

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))
CHART = "application/vnd.plotly.v1+json"


def executed(file: Path, folder: Path) -> Any:
    """Run a notebook with a kernel that works in the given folder and opens no port."""
    notebook = nbformat.read(file, as_version=4)
    with tempfile.TemporaryDirectory() as home:  # short, as a socket's path must be
        private = dict.fromkeys(("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"), home)
        local = {"transport": "ipc", "ip": f"{home}/kernel"} if os.name == "posix" else {}
        with environment(private | {"PYTHONPATH": str(ROOT)}):
            kernel = AsyncKernelManager(kernel_name="python3", **local)
            client = NotebookClient(notebook, kernel, timeout=900, record_timing=False)
            client.execute(cwd=str(folder), cleanup_kc=True)
    return notebook


def _stored(outputs: list[Any], page: Any) -> list[Any]:
    """Return the outputs with charts as pictures, and without progress lines or plotly's script."""
    kept = []
    for output in outputs:
        data = output.get("data", {})
        if CHART in data:
            page.evaluate("x => Plotly.newPlot('chart', x.data, x.layout)", data[CHART])
            picture = base64.b64encode(page.locator(".main-svg").first.screenshot()).decode()
            output["data"] = {"image/png": picture}
        elif output.get("name") == "stdout" or "<script" in data.get("text/html", ""):
            continue
        kept.append(output)
    return kept


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        notebooks = {file: executed(file, Path(scratch)) for file in NOTEBOOKS}
    with browser() as opened:
        for file, notebook in notebooks.items():
            for cell in (x for x in notebook.cells if x.cell_type == "code"):
                page = opened.new_page(viewport={"width": 760, "height": 900})
                page.set_content('<body style="margin:0"><div id="chart"></div>')
                if any(CHART in x.get("data", {}) for x in cell.outputs):
                    page.add_script_tag(content=plotly_script())
                cell.outputs = _stored(cell.outputs, page)
                page.close()
            nbformat.write(notebook, file)


if __name__ == "__main__":
    main()
