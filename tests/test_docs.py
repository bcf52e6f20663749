import re

import pytest

from scripts import examples
from scripts.examples import ROOT

PAGES = [ROOT / "README.md", ROOT / "notebooks/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples.examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page):
    if examples.lacks_data(page):
        pytest.skip("MYOFUSE_DATA is not set, so the real recordings are not available")
    assert len(examples.run(page)) == len(examples.examples(page))


def test_output_is_kept_until_the_examples_change(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "ROOT", tmp_path)
    monkeypatch.setattr(examples, "_code", str)
    page = tmp_path / "page.md"
    blocks = ["import os, matplotlib.pyplot as plt\nplt.plot([1, 2])", "print(os.urandom(8))"]
    page.write_text("".join(f"```python\n{code}\n```\n" for code in blocks))
    drawn, printed = examples.outputs(page)
    assert (len(drawn["figures"]), drawn["text"], printed["figures"]) == (1, "", [])
    assert examples.outputs(page) == [drawn, printed]
    page.write_text(read(page).replace("[1, 2]", "[2, 1]"))
    assert examples.outputs(page)[1] != printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
