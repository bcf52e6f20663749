import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myofuse.io.tables import guarded, unguarded, write_table


def cells(file, delimiter=","):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream, delimiter=delimiter))


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_is_guarded_and_numbers_are_not(tmp_path, kind):
    names = pd.Series(["=SUM(A1)", " @x", "a-b", None], dtype=kind)
    table = pd.DataFrame({"+who": names, "r": [-1.5, 2, None, 0]}).set_axis(list("abcd"))
    before = table.copy()
    write_table(tmp_path / "t.csv", table)
    assert cells(tmp_path / "t.csv") == [
        ["'+who", "r"],
        ["'=SUM(A1)", "-1.5"],
        ["' @x", "2.0"],
        ["a-b", ""],
        ["", "0.0"],
    ]
    pd.testing.assert_frame_equal(table, before)


def test_no_formula_appears_where_semicolons_part_the_cells(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"n": [1], "who": ["a;=1+1"]}))
    assert cells(tmp_path / "t.csv", ";")[1] == ["1,a", "'=1+1"]


@pytest.mark.parametrize(("text", "marked"), [("force", False), ("Stärke", True)])
def test_letters_beyond_ascii_are_marked_for_excel(tmp_path, text, marked):
    write_table(tmp_path / "t.csv", pd.DataFrame({"who": [text]}))
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf") == marked


@given(st.text("'=;\" a-"))
def test_the_guard_comes_off_again(text):
    assert unguarded(guarded(text)) == text
