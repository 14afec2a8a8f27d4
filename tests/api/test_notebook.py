import os
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]


def test_the_tour_runs_draws_its_charts_and_writes_no_file(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "store the notebook without outputs"

    with tempfile.TemporaryDirectory() as home:  # short, as a socket's path must be
        for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
            monkeypatch.setenv(name, home)
        monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        local = {"transport": "ipc", "ip": f"{home}/kernel"} if os.name == "posix" else {}
        kernel = AsyncKernelManager(kernel_name="python3", **local)
        NotebookClient(notebook, kernel, timeout=900).execute(cwd=str(tmp_path), cleanup_kc=True)

    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    charts = sum("application/vnd.plotly.v1+json" in x for x in shown)
    assert charts == sum(".plot(" in cell.source for cell in cells) >= 5
    assert sum("tex2jax_ignore" in x.get("text/html", "") for x in shown) == 3
    assert not list(tmp_path.iterdir())
