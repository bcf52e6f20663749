from pathlib import Path

import pytest

from myofuse import MyofuseError
from myofuse.signals.files import as_path, atomic_write


def write(path, fail=False):
    with atomic_write(path) as draft:
        draft.write_text("new")
        if fail:
            raise KeyboardInterrupt


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a", fail=True)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_holds_open_is_waited_for_or_named(tmp_path, monkeypatch, refusals):
    (tmp_path / "a").write_text("old")
    replace, waits = Path.replace, []

    def locked(draft, final):
        if len(waits) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(draft, final)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr("time.sleep", waits.append)
    if refusals == 2:
        write(tmp_path / "a")
    else:
        with pytest.raises(MyofuseError, match="open in another program"):
            write(tmp_path / "a")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["new" if refusals == 2 else "old"]


def test_a_tilde_is_the_home_folder_only_where_it_names_a_folder():
    assert as_path("~/a.csv") == Path.home() / "a.csv"
    assert as_path("~") == Path.home()
    assert as_path("~trial.csv") == Path("~trial.csv")


def test_an_impossible_place_is_named(tmp_path):
    with pytest.raises(MyofuseError, match="Cannot write"):
        write(tmp_path)
