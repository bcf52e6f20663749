"""Run the examples of a page of the manual, and keep what they print and draw.

The tests run every page and leave the results in build/examples, so a site that is built after
them runs nothing twice.
"""

import base64
import contextlib
import io
import json
import os
import re
import sys
import tempfile
import types
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from myofuse.evaluation.provenance import digest, versions
from myofuse.signals.files import atomic_write

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page: Path) -> list[str]:
    return EXAMPLE.findall(page.read_text("utf-8"))


def lacks_data(page: Path) -> bool:
    """Whether the examples would have to download real recordings."""
    loads = any(re.search(r"\bload_\w+\(|MYOFUSE_DATA", code) for code in examples(page))
    return loads and not os.environ.get("MYOFUSE_DATA")


def run(page: Path) -> list[dict]:
    """Run a page's examples in order. Each gives its ``text``, and its ``figures`` in base 64."""
    module = sys.modules["example"] = types.ModuleType("example")  # dataclasses look it up
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shown = [_run(code, page, vars(module)) for code in examples(page)]
    finally:
        del sys.modules["example"]
        plt.close("all")
    _kept(page).parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(_kept(page)) as draft:
        draft.write_text(json.dumps({"key": _key(page), "shown": shown}), "utf-8")
    return shown


def outputs(page: Path) -> list[dict]:
    """The result of `run`, from disk if neither the examples nor myofuse have changed since."""
    if lacks_data(page):
        return [{"text": "", "figures": []} for _ in examples(page)]
    if _kept(page).exists():
        kept = json.loads(_kept(page).read_text("utf-8"))
        if kept["key"] == _key(page):
            return kept["shown"]
    return run(page)


def _run(code: str, page: Path, namespace: dict) -> dict:
    plt.close("all")
    whole_tables = pd.option_context("display.max_columns", None, "display.width", 120)
    with whole_tables, contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, str(page), "exec"), namespace)
    figures = []
    for number in plt.get_fignums():
        plt.figure(number).savefig(png := io.BytesIO(), format="png", dpi=130)
        figures.append(base64.b64encode(png.getvalue()).decode())
    return {"text": printed.getvalue(), "figures": figures}


def _kept(page: Path) -> Path:
    return ROOT / "build/examples" / page.relative_to(ROOT).with_suffix(".json")


def _key(page: Path) -> str:
    return digest(examples(page), _code())


@cache
def _code() -> str:
    sources = [Path(__file__), *sorted(ROOT.glob("myofuse/report/*.py"))]  # `versions` has the rest
    return digest(versions(), [file.read_text("utf-8") for file in sources])
