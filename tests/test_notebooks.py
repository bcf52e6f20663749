import re

import matplotlib.pyplot as plt
import nbformat
import pytest

from scripts.store_notebooks import LICENSED, NOTEBOOKS, execute, outputs

TUTORIAL, *OTHERS = NOTEBOOKS
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def assert_sound(notebook, source):
    """It says what its data are, draws, and does not warn."""
    shown = outputs(notebook)
    assert shown[0]["text"].startswith(source)
    assert any("image/png" in output.get("data", {}) for output in shown)
    assert not [output["text"] for output in shown if output.get("name") == "stderr"]


@each_notebook
def test_it_is_stored_small_with_the_output_of_one_whole_run(path):
    """If not, run `make notebooks`."""
    notebook = nbformat.read(path, as_version=4)
    assert_sound(notebook, "Real" if path.name[0] in LICENSED else "Simulated")
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert path.stat().st_size < 300_000
    assert not re.findall(r"(?<![\w./<])/\w+/\w+|[A-Z]:\\", str(texts(notebook))), "a path"


@pytest.mark.parametrize("path", OTHERS, ids=lambda path: path.stem)
def test_it_runs_without_any_recordings(path):
    assert_sound(execute(path, None), "Simulated")


def test_the_tutorial_runs_on_the_real_knees(data):
    assert_sound(execute(TUTORIAL, data), "Real")


@each_notebook
@pytest.mark.usefixtures("data")
def test_it_loads_the_real_recordings(path, tmp_path, monkeypatch, capsys):
    """The cells after that are the same for either kind of data."""
    monkeypatch.chdir(tmp_path)
    cells, namespace = iter(nbformat.read(path, as_version=4).cells), {}
    while "source" not in namespace:
        if (cell := next(cells)).cell_type == "code":
            exec(cell.source, namespace)
    plt.close("all")
    assert capsys.readouterr().out.startswith("Real")


def texts(notebook):
    return [
        [output.get("text"), *(v for k, v in output.get("data", {}).items() if "text" in k)]
        for output in outputs(notebook)
    ]
