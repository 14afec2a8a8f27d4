import nbformat
import pytest

from jobs.manual.notebooks import CHART, NOTEBOOKS, executed


def shown(notebook, kind):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum(kind in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda x: x.stem)
def test_a_notebook_runs_draws_what_is_stored_and_writes_no_file(file, tmp_path):
    stored, notebook = nbformat.read(file, as_version=4), executed(file, tmp_path)
    cells = [cell for cell in stored.cells if cell.cell_type == "code"]
    assert all(cell.outputs for cell in cells), "`make pictures` stores the outputs"
    charts = sum(".plot(" in cell.source for cell in cells)
    assert shown(notebook, CHART) == shown(stored, "image/png") == charts >= 2
    assert not [
        x for cell in notebook.cells for x in cell.get("outputs", ()) if x.get("name") == "stderr"
    ]
    assert not list(tmp_path.iterdir())
