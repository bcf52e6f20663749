import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest
from matplotlib import pyplot

import myofuse as mf
from tests.evaluation.cases import AWKWARD, ROLES, trial

# Runs in a page of the test's own, which holds the report in a frame.
PROBE = """<iframe src="report.html" width="360" height="800"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  all("details").forEach((details) => (details.open = true));
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    cut: all(".scroll").filter((box) => box.scrollWidth > box.clientWidth).length,
    narrow: all("img").filter((image) => image.currentSrc != image.src).length,
    sections: all("section").map((section) => section.id),
    verdict: page.querySelector("#verdict").innerText,
    cells: all("td").map((cell) => cell.textContent),
    markup: all("b, i, script").length,
    images: all("img").map((image) => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""


@pytest.fixture(scope="module")
def page(compared, hybrid, awkward, tmp_path_factory):
    path, figures = tmp_path_factory.mktemp("page") / "report.html", pyplot.get_fignums()
    compared.to_html(path, model=hybrid, recording=awkward[1])
    assert pyplot.get_fignums() == figures
    return path


def test_the_report_needs_no_other_file(page):
    addresses = re.findall(r'(?:src|srcset|href)="([^"]{0,30})', page.read_text("utf-8"))
    assert len(addresses) >= 8
    assert all(address.startswith("data:image/svg+xml") for address in addresses)


def test_the_report_in_a_browser(page, compared, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    probe = page.with_name("probe.html")
    probe.write_text(PROBE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, f"--user-data-dir={tmp_path}", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom.stdout)[1]))
    assert seen["title"] == f"Estimating {AWKWARD[2]}"
    assert seen["sections"][0] == "verdict"
    assert f"{compared.best} has the lowest" in seen["verdict"]
    assert {*AWKWARD[:2], "<b>bad</b>", "ZeroDivisionError: no luck"} <= set(seen["cells"])
    assert (seen["markup"], seen["overflow"], seen["cut"]) == (0, 0, 0)
    assert seen["narrow"] >= 4
    assert len(seen["images"]) >= 8
    assert all(seen["images"])


def test_the_report_says_why_its_two_tests_differ(tmp_path):
    slow = {"slow": mf.recipes.Envelope(cutoff=0.2)}
    seen = set()
    for trials in (2, 6):
        result = mf.compare([trial(seed, 30) for seed in range(trials)], **ROLES, recipes=slow)
        (test,) = result.tests().to_dict("records")
        differ = test["mahalanobis"] > test["mahalanobis_threshold"] and not test["significant"]
        result.to_html(tmp_path / "report.html", mahalanobis=True)
        assert ("says yes too readily" in (tmp_path / "report.html").read_text("utf-8")) == differ
        seen.add(differ)
    assert seen == {True, False}
    result.to_html(tmp_path / "report.html")
    assert "Mahalanobis" not in (tmp_path / "report.html").read_text("utf-8")


def test_jupyter_shows_the_verdict_with_names_as_text(compared):
    html = compared._repr_html_()
    assert "has the lowest held-out error" in html
    assert "&lt;b&gt;bad&lt;/b&gt;" in html
    assert "<b>" not in html


def test_a_comparison_in_which_everything_failed_still_reports(tmp_path):
    other_rate = {name: mf.Signal(signal.values, 500) for name, signal in trial(1).items()}
    result = mf.compare([trial(0), other_rate], **ROLES, recipes=[], faults="flat")
    result.write(tmp_path)
    assert result.best is None
    assert "No recipe has a score" in (tmp_path / "report.html").read_text("utf-8")
