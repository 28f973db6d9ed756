"""The tutorial notebook runs in a real kernel, where a solve shows a bar."""

import math
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

from decomp.engine.progress import Progress

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"
EAGER = "import decomp.engine.progress as progress; progress.TICK_S = 0.005"


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path, monkeypatch):
    shown = []

    class Client(NotebookClient):
        def process_message(self, message, *place):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *place)

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PLOTLY_RENDERER", "plotly_mimetype")
    notebook = nbformat.read(TUTORIAL, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(EAGER))
    Client(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    assert sum("application/vnd.plotly.v1+json" in output.data for output in outputs) == 4
    assert any("<progress" in html for html in shown)
    assert not any("<progress" in output.data.get("text/html", "") for output in outputs)
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("gap", "share"), [(math.nan, None), (3, 0), (1e-2, 0.5), (0, 1)])
def test_the_bar_counts_the_digits_of_the_gap(gap, share):
    progress = Progress(aim=1e-4)
    progress.row(SimpleNamespace(iteration=1, gap=gap))
    assert progress.share == share
