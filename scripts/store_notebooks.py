"""Run the notebooks, or those whose numbers are given, and store them with their output.

python -m scripts.store_notebooks [NUMBER ...]
"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from scripts.pictures import shrink

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# Stored figures are published, so only these may hold real recordings: their licences allow it.
LICENSED = ("1", "3", "5")


def execute(path: Path, data: Path | None) -> nbformat.NotebookNode:
    """Run a notebook on the real recordings in the folder `data`, or on simulated ones."""
    env = {k: v for k, v in os.environ.items() if k not in ("MYOFUSE_DATA", "MPLBACKEND")}
    env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    env |= {"MYOFUSE_DATA": str(data)} if data else {}
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    with tempfile.TemporaryDirectory() as folder:
        return client.execute(cwd=folder, env=env)


def outputs(notebook: nbformat.NotebookNode) -> list[dict]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def store(path: Path) -> None:
    data = None
    if path.name[0] in LICENSED:
        if not os.environ.get("MYOFUSE_DATA"):
            raise SystemExit(f"{path.name} is stored with real recordings. Set MYOFUSE_DATA.")
        data = Path(os.environ["MYOFUSE_DATA"]).expanduser().resolve()
    notebook = execute(path, data)
    notebook.metadata.language_info = {"name": "python"}  # the rest differs between machines
    for output in outputs(notebook):
        if png := output.get("data", {}).get("image/png"):
            small = shrink(Image.open(io.BytesIO(base64.b64decode(png))))
            output["data"]["image/png"] = base64.b64encode(small).decode()
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    for path in NOTEBOOKS:
        if path.name[0] in sys.argv[1:] or not sys.argv[1:]:
            store(path)
