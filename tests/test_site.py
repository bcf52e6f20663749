import pytest

from scripts import build_site


@pytest.fixture
def site_of(tmp_path, monkeypatch):
    """Makes a site of one page, docs/methods/page.md."""
    monkeypatch.setattr(build_site, "ROOT", tmp_path)
    others = ["README.md", "notebooks/1.ipynb", "studies/a.toml", "myofuse/live/__init__.py"]
    for name in [*others, "docs/methods/page.md"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)

    def build(text):
        site, page = build_site.Site(), tmp_path / "docs/methods/page.md"
        page.write_text(text)
        site.add_page(page)
        return site.contents

    return build


@pytest.mark.parametrize(
    ("in_a_checkout", "on_the_site"),
    [
        ("../../README.md#limits", "../index.md#limits"),
        ("../../notebooks/1.ipynb", "../notebooks/1.md"),
        ("../../myofuse/live/__init__.py", "../reference/myofuse.live.md"),
        ("#heading", "#heading"),
    ],
)
def test_a_link_follows_its_file(site_of, in_a_checkout, on_the_site):
    assert site_of(f"[a]({in_a_checkout})")["methods/page.md"] == f"[a]({on_the_site})"


def test_a_linked_file_is_copied_and_code_is_left_alone(site_of):
    assert site_of("```\nf[0](x)\n```\n[a](../../studies/a.toml)") == {
        "methods/page.md": "```\nf[0](x)\n```\n[a](../files/studies/a.toml.txt)",
        "files/studies/a.toml.txt": b"studies/a.toml",
    }


def test_a_dead_link_stops_the_build(site_of):
    with pytest.raises(FileNotFoundError, match=r"gone\.md"):
        site_of("[a](gone.md)")
