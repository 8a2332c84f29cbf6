"""The example notebook, run in a real kernel with fewer trials."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

NOTEBOOK = Path(__file__).parents[1] / "examples" / "first_search.ipynb"


def test_the_notebook_runs_from_top_to_bottom(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # no profile or kernel of the user's
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        cell.source = re.sub(r"trials=\d+", "trials=2, folds=2, workers=1", cell.source)
        cell.source = cell.source.replace("mkdtemp()", f"mkdtemp(dir={str(tmp_path)!r})")

    NotebookClient(notebook, timeout=600).execute()

    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("<table" in data.get("text/html", "") for data in shown) == 2  # front and trials
    assert any("image/png" in data for data in shown)
    printed = "".join(output.get("text", "") for output in outputs)
    assert "systolic: systolic" in printed and "hiss: refused, no heartbeat" in printed
