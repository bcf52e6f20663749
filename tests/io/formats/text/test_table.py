import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myofuse as mf
from myofuse import MyofuseError, MyofuseWarning, Signal
from myofuse.io.formats import contents
from myofuse.io.formats.text import lines
from myofuse.io.formats.text import table as table_module
from myofuse.signals import FileFormatError, InvalidValueError
from tests.io.exports import EVERY_DIALECT, read_text

EMG = [(-1) ** i * (i + 1) / 8 for i in range(8)]
FORCE = [1200.5 + i for i in range(8)]
HEADER = "time,emg,Stärke\n"
ROWS = "".join(f"{i / 100:.2f},{EMG[i]},{FORCE[i]}\n" for i in range(8))
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(change):
    return re.sub(r"[^,\n]+", lambda found: change(found[0]), CLEAN)


SAME = {
    "clean": CLEAN,
    "cp1252": CLEAN.encode("cp1252"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "decomposed accent": CLEAN.replace("ä", "a\u0308"),
    "utf-32": CLEAN.encode("utf-32"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned by spaces": each_cell(lambda cell: f"{cell:>9}").replace(",", ""),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": EUROPEAN,
    "decimal commas between spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands points": EUROPEAN.replace(";12", ";1.2"),
    "thousands spaces": EUROPEAN.replace(";12", ";1\xa02"),
    "thousands commas": each_cell(lambda cell: f'"{cell}"').replace('"12', '"1,2'),
    "typographic minus": CLEAN.replace("-", "−"),
    "padded cells": each_cell(lambda cell: f" {cell} "),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "title and details": "Trial 7, left arm\n2025-01-02 10:00\nAge,31\n\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "group row": ",Arm,\n" + CLEAN,
    "rule under the header": HEADER + "----------\n" + ROWS,
    "blank rows": CLEAN.replace("0.03", "\n  \n,,\n0.03").replace("0.00,", "\n0.00,"),
    "comment between rows": CLEAN.replace("0.06", "# electrode touched\n0.06"),
    "closing words": CLEAN + "\nEnd of data\n",
    "text column": CLEAN.replace("\n", ",rest\n"),
    "date column": HEADER.replace("\n", ",day\n") + ROWS.replace("\n", ",01.02.2025\n"),
    "one marker": HEADER.replace("\n", ",note\n") + ROWS.replace("1206.5", "1206.5,go"),
    "note beside the table": CLEAN.replace("1206.5", "1206.5,trial 2"),
    "note below the table": CLEAN.replace("\n", ",\n") + ",,,\n,,,first trial\n",
    "sum beside the table": CLEAN.replace("1201.5", "1201.5,,mean,1204"),
    "time last": "".join(",".join(r.split(",")[::-1]) + "\n" for r in CLEAN.splitlines()),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_files_as_people_save_them_read_like_a_clean_one(tmp_path, content, end):
    content = content.replace("\n", end) if isinstance(content, str) else content
    assert dict(read_text(tmp_path, content)) == {
        "emg": Signal(EMG, 100),
        "Stärke": Signal(FORCE, 100),
    }


@pytest.mark.parametrize(
    "header",
    [
        "time,emg,force\nms,mV,N\n",
        "time,emg,force\n[ms],[mV],[N]\n",
        "Time (ms),emg (mV),force [N]\n",
        "Time（ms）,emg（mV）,force［N］\n",
        "time_ms,emg,force\n,mV,N\n",
    ],
)
def test_units_come_from_a_row_or_the_names(tmp_path, header):
    recording = read_text(tmp_path, header + "0,1,2\n2,3,4\n4,5,6\n")
    assert list(recording.values()) == [Signal([1, 3, 5], 500, "mV"), Signal([2, 4, 6], 500, "N")]


@pytest.mark.parametrize(
    "top", ["Sampling rate: 2 kHz\na,b", "# fs = 2000\na,b", "Sample Rate (Hz),2000\na,b", "Fs,2e3"]
)
def test_the_rate_may_stand_above_the_table(tmp_path, top):
    assert list(read_text(tmp_path, top + "\n1,2\n3,4\n").values()) == [
        Signal([1, 3], 2000),
        Signal([2, 4], 2000),
    ]


@pytest.mark.parametrize("content", ["u,fs\n1,4\n2,\n3,\n", "u,Ts\n1,0.25\n2,\n3,\n"])
def test_the_rate_may_be_a_column(tmp_path, content):
    assert dict(read_text(tmp_path, content)) == {"u": Signal([1, 2, 3], 4)}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,2\n3,4\n", {"ch1": [1, 3], "ch2": [2, 4]}),
        ("My trial\n1,2,3\n3,4,5\n", {"ch1": [1, 3], "ch2": [2, 4], "ch3": [3, 5]}),
        ("0,1\n0.5,1.5\n2.5,3.5\n", {"0": [0.5, 2.5], "1": [1.5, 3.5]}),
        ("a,1,2\n5,6,7\n8,9,0\n", {"a": [5, 8], "1": [6, 9], "2": [7, 0]}),
        ("left biceps\n1.5\n2.5\n", {"left biceps": [1.5, 2.5]}),
        ("a,a,a #2\n1,2,3\n1,2,3\n", {"a": [1, 1], "a #3": [2, 2], "a #2": [3, 3]}),
        ("L,,R,\nx,y,x,z\n1,2,3,4\n", {"x @ L": [1], "y": [2], "x @ R": [3], "z": [4]}),
        ("a,b\n1,\n,4\nNaN,n/a\n5,6\n", {"a": [1, np.nan, np.nan, 5], "b": [np.nan, 4, np.nan, 6]}),
        ("time,T,b\n0,1,5\n0.1,2,6\n", {"T": [1, 2], "b": [5, 6]}),
        ("time,FS,1\n0,1,5\n0.1,2,6\n", {"FS": [1, 2], "1": [5, 6]}),
        ("time,FS,b\n0,1,5\n0.1,1,6\n", {"FS": [1, 1], "b": [5, 6]}),
        ("names,x,y\nsample,time,a\n1,0,5\n2,0.1,6\n", {"sample": [1, 2], "a": [5, 6]}),
        ("T,b\n3,1\n2,2\n1,3\n", {"T": [3, 2, 1], "b": [1, 2, 3]}),
        ("a;b\n" + "0;0\n" * 1500 + "0,5;1\n", {"a": [0] * 1500 + [0.5], "b": [0] * 1500 + [1]}),
    ],
    ids=range(14),
)
def test_names_and_values_of_odd_tables(tmp_path, content, expected):
    recording = read_text(tmp_path, content, rate=10)
    assert dict(recording) == {name: Signal(values, 10) for name, values in expected.items()}


@pytest.mark.parametrize(
    "top",
    [
        "# The first column is the right biceps, and the second is the left\n# Gain was 1000\n",
        "% Recorded on a Tuesday\n",
        "# Subject: Ann\n",
        "// Grip\n",
        "My first trial\n",
    ],
)
@pytest.mark.parametrize("delimiter", ",\t ")
def test_remarks_above_a_table_without_names_are_no_names(tmp_path, top, delimiter):
    recording = read_text(tmp_path, top + f"0.5{delimiter}1.5\n2.5{delimiter}0.25\n", rate=10)
    assert dict(recording) == {"ch1": Signal([0.5, 2.5], 10), "ch2": Signal([1.5, 0.25], 10)}
    assert "numbered" in recording.notes[0]


def test_what_stands_beside_or_above_the_table_is_not_dropped_in_silence(tmp_path):
    notes = read_text(tmp_path, "a,biceps,grip\n" + SAME["note beside the table"]).notes
    assert "'trial 2'" in notes[0]
    assert "'biceps'" in notes[1]


@pytest.mark.parametrize("slip", ["abc", "#DIV/0!", "(0.5)", "1.2.3", "1_0", "5 mV", "1:30"])
@pytest.mark.parametrize("row", [0, 1, 4, 2999])
def test_text_among_numbers_is_placed_by_line_and_column(tmp_path, row, slip):
    rows = [f"{i / 100},{slip if i == row else 0.25},1\n" for i in range(3000)]
    place = re.escape(f"line {row + 4}, column 2 ('emg') holds '{slip}'")
    with pytest.raises(FileFormatError, match=place):
        read_text(tmp_path, "Title\n\n" + HEADER + "".join(rows))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows of numbers"),
        ("a,b\n1,2\n3,4\n", "rate=.*--rate"),
        ("emg\n0,5\n1,25\n", "line 2 has 2 cells"),
        (CLEAN.replace("1203.5", "1203,5"), "line 5 has 4 cells"),
        ('time,a\n0,"1,234"\n0.1,"2,345"\n', "line 2, column 2.*1,234"),
        ("time;a\n0,0;32.940\n0,1;32.951\n", "line 2, column 2.*32.940.*thousands"),
        ("time,a\n0,(1.5)\n0.1,(2.5)\n", "line 2, column 2"),
        ("time,a\n0 s,1.25\n0.1 s,2.25\n", "line 2, column 1"),
        ("1,x,3\n1,2,3\n1,2,3\n1,2,3\n", "line 1, column 2"),
        ("time,a,note\n0,1,go\n0.1,2,5,go\n0.2,3,go\n", "line 3 has 4 cells"),
        ("emg\n#DIV/0!\n1\n2\n", "line 2, column 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
    ],
    ids=range(13),
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_text(tmp_path, content)


def test_a_table_in_many_pieces_is_read_in_order_with_true_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(table_module, "_PIECE_BYTES", 20)
    content = "a,b\n" + "".join(f"{i},{-i}\n" + "\n" * (i % 7 == 0) for i in range(200))
    assert read_text(tmp_path, content, rate=1)["b"] == Signal(-np.arange(200), 1)
    with pytest.raises(FileFormatError, match="line 174, column 2"):
        read_text(tmp_path, content.replace("-150", "x"), rate=1)


def test_a_last_row_that_is_cut_short_is_not_misread(tmp_path):
    with pytest.warns(MyofuseWarning, match="cut short"):
        assert list(read_text(tmp_path, CLEAN[:-10])["emg"].values) == EMG[:-1]


@pytest.mark.parametrize(("delimiter", "mark"), ["\t,", "\t.", ";."])
def test_a_mark_that_could_group_thousands_is_flagged(tmp_path, delimiter, mark):
    content = "a|b\n" + "998|1\n" * 300 + f"2{mark}048|1\n2{mark}050|1\n"
    with pytest.warns(MyofuseWarning, match="2.048 is read as a decimal"):
        recording = read_text(tmp_path, content.replace("|", delimiter), rate=1)
    assert recording["a"].values[-2] == 2.048


def test_rows_that_may_be_channels_are_flagged(tmp_path):
    with pytest.warns(MyofuseWarning, match=r"500 columns.*transpose"):
        read_text(tmp_path, ("0.5," * 500 + "\n") * 4, rate=1)


@pytest.mark.parametrize(
    "content", ["a,b\r\n1,2\r3,4\r\n", "a,b\n1,2\n3,4\r", "a,b\n1,2\n3,4\n\x1a"]
)
def test_ascii_with_odd_ends_is_cleaned_too(tmp_path, content):
    assert read_text(tmp_path, content, rate=1)["b"] == Signal([2, 4], 1)


def test_infinite_samples_are_reported(tmp_path):
    with pytest.warns(MyofuseWarning, match=r"infinite.*Stärke"):
        assert np.isnan(read_text(tmp_path, CLEAN.replace("1203.5", "Inf"))["stärke"].values[3])


@pytest.mark.parametrize("between", ["", HEADER])
def test_trials_pasted_under_one_another_are_blocks(tmp_path, between):
    content = CLEAN + between + ROWS.replace(",12", ",22")
    with pytest.warns(MyofuseWarning, match="2 blocks"):
        assert list(read_text(tmp_path, content)["Stärke"].values) == FORCE
    assert read_text(tmp_path, content, block=2)["Stärke"].values[0] == 2200.5


def test_a_short_first_block_is_not_taken_for_details(tmp_path):
    assert list(
        read_text(tmp_path, HEADER + "0,1,2\n0.1,3,4\n" + CLEAN, block=1)["emg"].values
    ) == [1, 3]


def test_numbers_above_the_table_are_not_dropped_in_silence(tmp_path):
    with pytest.warns(MyofuseWarning, match="3 rows of numbers above line 5"):
        assert list(read_text(tmp_path, "gain,a,b\n" + "1,2,3\n" * 3 + CLEAN)["emg"].values) == EMG


def test_another_code_page_is_flagged_and_can_be_named(tmp_path):
    content = CLEAN.replace("Stärke", "сила").encode("cp1251")
    with pytest.warns(MyofuseWarning, match="encoding="):
        read_text(tmp_path, content)
    assert "сила" in read_text(tmp_path, content, encoding="cp1251")
    with pytest.raises(InvalidValueError, match="cp9"):
        read_text(tmp_path, content, encoding="cp9")


def test_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(FileFormatError, match=r"10,001 channels.*10,000"):
        read_text(tmp_path, "1," * 10_001 + "\n", rate=1)
    with pytest.raises(FileFormatError, match="line of over"):
        read_text(tmp_path, "1," * lines.MAX_LINE_BYTES, rate=1)
    monkeypatch.setattr(contents, "MAX_FILE_BYTES", 100)
    with pytest.raises(FileFormatError, match=f"holds {len(CLEAN.encode())} bytes.*limit is 100"):
        read_text(tmp_path, CLEAN)


@settings(max_examples=60)
@given(
    table=st.integers(2, 5).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e30, 1e30), min_size=width, max_size=width), min_size=1
        )
    ),
    notation=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ".")]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_numbers_come_back(tmp_path, table, notation, end, encoding):
    delimiter, decimal = notation
    rows = [[f"emg{i}" for i in range(len(table[0]))]]
    rows += [[repr(x).replace(".", decimal) for x in row] for row in table]
    content = end.join(map(delimiter.join, rows)).encode(encoding)
    recording = read_text(tmp_path, content, rate=1)
    read = np.column_stack([s.values for s in recording.values()])
    np.testing.assert_allclose(read, table, rtol=1e-12, atol=1e-300)


def damaged(content, rng):
    splinters = [b"", b'"', b"\n", b",", b"\t", b";", b"-", b"e999", b"9" * 30, b"\xff", b":", b" "]
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        lines = content.splitlines(keepends=True) or [b""]
        line = rng.integers(len(lines))
        content = [
            content[:at],
            content[:at]
            + splinters[rng.integers(len(splinters))]
            + content[at + rng.integers(3) :],
            content[:at] + rng.bytes(1) + content[at + 1 :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        ][rng.integers(5)]
    return content


@pytest.mark.parametrize("dialect", EVERY_DIALECT)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, dialect):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(80):
        with warnings.catch_warnings(action="ignore", category=MyofuseWarning):
            try:
                outcome = read_text(tmp_path, damaged(EVERY_DIALECT[dialect].encode(), rng))
            except MyofuseError as error:
                outcome = error
        outcomes.add(type(outcome))
    assert outcomes == {mf.Recording, FileFormatError}
