"""Build a site, with Zensical, of pages that are written to be read in a checkout.

python -m scripts.build_site

The README becomes the home page, and each notebook a page. Examples gain what they print and draw,
each package gains a reference, and links to all of these are bent to their places on the site.
"""

import base64
import html
import json
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import matplotlib

from scripts.describe_interface import MODULES, exported
from scripts.examples import EXAMPLE, ROOT, examples, outputs

PAGES = ROOT / "build/pages"
SITE = ROOT / "build/site"
_LINK = re.compile(r"^```.*?^```|\]\((?!https?:)([^)#\s]+)", re.MULTILINE | re.DOTALL)
_REFERENCE = {f"{m.replace('.', '/')}/__init__.py": f"reference/{m}.md" for m in MODULES}


class Site:
    """The contents of the site's generated files, by address."""

    def __init__(self) -> None:
        self.contents: dict[str, str | bytes] = {}

    def add_page(self, source: Path) -> None:
        address = self._address(source)
        text = self._notebook(source) if source.suffix == ".ipynb" else self._page(source)

        def bend(link: re.Match) -> str:
            if not link[1]:
                return link[0]  # code
            if not (target := (source.parent / link[1]).resolve()).is_file():
                raise FileNotFoundError(f"{source} links to {link[1]}, which is not a file.")
            return f"]({posixpath.relpath(self._address(target), posixpath.dirname(address))}"

        self.contents[address] = _LINK.sub(bend, text)

    def add_reference(self) -> None:
        """A name that two packages export is described in the first, and linked from the other."""
        homes: dict[int, str] = {}
        for module, address in zip(MODULES, _REFERENCE.values(), strict=True):
            own, elsewhere = [], []
            for name, thing in sorted(exported(module), key=lambda pair: pair[0].lower()):
                home = homes.setdefault(id(thing), f"{module}.{name}")
                if home == f"{module}.{name}":
                    own.append(f"::: {home}")
                else:
                    elsewhere.append(f"[`{name}`][{home}]")
            head = [f"# {module}", import_module(module).__doc__.splitlines()[0]]
            head += [f"It also exports {', '.join(elsewhere)}."] if elsewhere else []
            self.contents[address] = "\n\n".join(head + own)

    def _address(self, source: Path) -> str:
        """Where a file of the repository is on the site. One that is no page is copied as text."""
        path = source.relative_to(ROOT).as_posix()
        if path in _REFERENCE:
            return _REFERENCE[path]
        if path.startswith("docs/") or source.suffix in (".md", ".ipynb"):
            return path.removeprefix("docs/").replace("README", "index").replace(".ipynb", ".md")
        self.contents[f"files/{path}.txt"] = source.read_bytes()
        return f"files/{path}.txt"

    def _page(self, source: Path) -> str:
        shown = iter(outputs(source) if examples(source) else ())

        def with_output(example: re.Match) -> str:
            output = next(shown)
            figures = [self._figure(source, png) for png in output["figures"]]
            return "\n\n".join([example[0], _printed(output["text"]), *figures])

        text = EXAMPLE.sub(with_output, source.read_text("utf-8"))
        return text.replace("```python no-run", "```python")

    def _notebook(self, source: Path) -> str:
        self.contents[f"notebooks/{source.name}"] = source.read_bytes()
        cells = json.loads(source.read_text("utf-8"))["cells"]
        first, *rest = (part for cell in cells for part in self._cell(source, cell))
        download = f'<p><a href="{source.name}" download>Download this notebook</a></p>'
        return "\n\n".join([first, download, *rest])

    def _cell(self, source: Path, cell: dict) -> Iterator[str]:
        text = "".join(cell["source"])
        yield f"```python\n{text}\n```" if cell["cell_type"] == "code" else text
        for output in cell.get("outputs", []):
            forms = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in forms:
                yield self._figure(source, forms["image/png"])
            elif "text/html" in forms:  # the site's own style suits its tables
                bare = re.sub("<style.*?</style>", "", forms["text/html"], flags=re.S)
                yield _output(re.sub("<table[^>]*", "<table", bare))
            else:
                yield _printed(forms.get("text/plain", "".join(output.get("text", ""))))

    def _figure(self, source: Path, png: str) -> str:
        folder, name = posixpath.dirname(self._address(source)), f"drawn/{len(self.contents)}.png"
        self.contents[posixpath.join(folder, name)] = base64.b64decode(png)
        return f'<p><img src="{name}" alt="The figure that the code above draws"></p>'


def _printed(text: str) -> str:
    return _output(f"<pre>{html.escape(text.rstrip())}</pre>") if text else ""


def _output(markup: str) -> str:
    return f'<div class="output" data-search-exclude>{markup}</div>'


def write_pages() -> None:
    """Write what Zensical reads: the folder docs, with the generated pages among its own."""
    matplotlib.use("agg")
    site = Site()
    for pattern in ("README.md", "docs/**/*.md", "notebooks/README.md", "notebooks/*.ipynb"):
        for source in sorted(ROOT.glob(pattern)):
            site.add_page(source)
    site.add_reference()
    listed = re.findall(r"\S+\.md\b", (ROOT / "mkdocs.yml").read_text("utf-8"))
    if odd := {address for address in site.contents if address.endswith(".md")} ^ set(listed):
        raise SystemExit(f"The pages and the nav of mkdocs.yml differ in {', '.join(sorted(odd))}.")
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES)
    for address, content in site.contents.items():
        (PAGES / address).parent.mkdir(parents=True, exist_ok=True)
        (PAGES / address).write_bytes(content.encode() if isinstance(content, str) else content)


def add_offline_search() -> None:
    """Let search work from the disk, where a browser starts a worker only from a blob.

    Zensical would fetch a script for that from another host, unless one has this name.
    """
    (worker,) = SITE.glob("assets/javascripts/workers/search.*.min.js")
    source = json.dumps(re.sub(r"//# sourceMappingURL.*", "", worker.read_text("utf-8")))
    (SITE / "assets/iframe-worker.js").write_text(
        'if (location.protocol === "file:") window.Worker = class extends Worker {\n'
        f"  constructor() {{ super(URL.createObjectURL(new Blob([{source}]))); }}\n}};\n",
        "utf-8",
    )


if __name__ == "__main__":
    write_pages()
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    subprocess.run(command, cwd=ROOT, check=True)
    add_offline_search()
