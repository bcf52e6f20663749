import csv

import numpy as np
import pytest
from scipy.io import loadmat

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileAccessError, InvalidValueError

FORCE = Signal(np.r_[np.arange(39) / 8, np.nan], 50, start=0.25)
EMG = Signal(np.arange(800.0), 1000)


@pytest.mark.parametrize("extension", [".csv", ".MAT", ".sto", ".mot"])
def test_what_is_written_reads_back(tmp_path, extension):
    signals = {"force": FORCE, "force_low": FORCE}
    mf.write(tmp_path / f"new/estimate{extension}", signals)
    assert dict(mf.read(tmp_path / f"new/estimate{extension}")) == signals


@pytest.mark.parametrize("extension", [".csv", ".mat"])
def test_signals_at_different_rates_read_back(tmp_path, extension):
    signals = {"emg": EMG, "force": FORCE.between(stop=1)}
    mf.write(tmp_path / f"both{extension}", signals)
    assert dict(mf.read(tmp_path / f"both{extension}")) == signals


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", '=HYPERLINK("a","b")'])
def test_a_name_like_a_formula_stays_text(tmp_path, name):
    mf.write(file := tmp_path / "e.csv", {name: FORCE})
    assert next(csv.reader(file.read_text().splitlines())) == ["time", f"'{name}"]
    assert list(mf.read(file)) == [name]


def test_mat_variables_are_valid_and_distinct(tmp_path):
    mf.write(tmp_path / "e.mat", dict.fromkeys(["Force (N)", "Force [N]", "1", "rate"], FORCE))
    variables = {k: v.shape for k, v in loadmat(tmp_path / "e.mat").items() if k[0] != "_"}
    columns = dict.fromkeys(["time", "Force_N", "Force_N_2", "x1", "rate_2"], (40, 1))
    assert variables == columns | {"rate": (1, 1)}


def test_an_opensim_header_counts_its_table_and_flags_degrees(tmp_path):
    mf.write(tmp_path / "e.sto", {"left knee": Signal([1, 2], 10, "deg")})
    assert (tmp_path / "e.sto").read_text().splitlines()[2:] == [
        "nRows=2",
        "nColumns=2",
        "inDegrees=yes",
        "endheader",
        "time\tleft_knee",
        "0.0\t1.0",
        "0.1\t2.0",
    ]


def test_an_input_is_never_overwritten_under_any_name(tmp_path):
    (source := tmp_path / "trial.csv").write_text("precious")
    (link := tmp_path / "link.csv").hardlink_to(source)
    for inputs in (source, [tmp_path / "gone.csv", str(link)]):
        with pytest.raises(FileAccessError, match="is an input"):
            mf.write(source, {"force": FORCE}, inputs=inputs)
    assert source.read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "signals", "cause"),
    [
        ("e.xlsx", {"force": FORCE}, r"\.csv, \.mat"),
        ("e.sto", {"force": FORCE, "emg": EMG}, "one time column"),
        ("e.csv", {"Time": FORCE}, "Rename"),
        ("e.csv", {}, "no samples"),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, name, signals, cause):
    (tmp_path / name).write_text("old")
    with pytest.raises(InvalidValueError, match=cause):
        mf.write(tmp_path / name, signals)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
