import csv
import importlib.util
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import myofuse as mf
from myofuse import MyofuseWarning, Signal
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
    assert variables == columns | {"rate": (1, 1), "myofuse_signals": (1, 1)}


@pytest.mark.parametrize("others", [{}, {"emg": EMG}], ids=["one time", "several"])
def test_a_mat_file_keeps_any_name_and_unit(tmp_path, others):
    names = ["FS", "rate", "dt", "t", "timestamp", "labels", "values", "Stärke (N)", "x" * 80]
    signals = {name: Signal(FORCE.values, 50, f"µ{len(name)}") for name in names} | others
    mf.write(tmp_path / "e.mat", signals)
    assert dict(mf.read(tmp_path / "e.mat")) == signals


@pytest.mark.parametrize("extension", [".mat", ".sto", ".mot"])
def test_several_targets_keep_their_own_units(tmp_path, extension):
    units = {"Fx": "N", "knee": "deg", "=moment": "N·m", "ratio": ""}
    targets = mf.Recording({name: Signal(FORCE.values, 50, unit) for name, unit in units.items()})
    mf.write(tmp_path / f"e{extension}", targets)
    assert dict(mf.read(tmp_path / f"e{extension}")) == dict(targets)


@pytest.mark.parametrize(
    ("unit", "flag"), [("deg", "yes"), ("°/s", "yes"), ("rad", "no"), ("N", "no"), ("", None)]
)
def test_an_opensim_header_claims_only_the_angle_unit_that_is_known(tmp_path, unit, flag):
    mf.write(tmp_path / "e.sto", {"left side": Signal([1, 2], 10, unit)})
    header, table = (tmp_path / "e.sto").read_text().split("endheader\n")
    stated = dict(line.split("=") for line in header.splitlines()[1:])
    assert (stated["nRows"], stated["nColumns"], stated.get("inDegrees")) == ("2", "2", flag)
    assert table == "time\tleft_side\n0.0\t1.0\n0.1\t2.0\n"


def test_an_angle_without_a_unit_is_flagged(tmp_path):
    with pytest.warns(MyofuseWarning, match="knee_angle_r has no unit.*radians"):
        mf.write(tmp_path / "e.mot", {"knee_angle_r": FORCE, "knee_moment": FORCE})


def test_opensim_reads_every_row_and_one_unit_for_all_angles(tmp_path):
    if importlib.util.find_spec("opensim") is None:
        pytest.skip("opensim is not installed")
    angles = {"knee": Signal([10, np.nan, 30], 10, "deg"), "hip": Signal([0, 0, np.pi], 10, "rad")}
    with pytest.warns(MyofuseWarning, match="hip is written in degrees"):
        mf.write(tmp_path / "e.mot", angles)
    # OpenSim keeps a log in the working folder, and brings libraries that may clash with ours.
    script = """
import opensim
storage, table = opensim.Storage("e.mot"), opensim.TimeSeriesTable("e.mot")
rows = [storage.getStateVector(i).getData() for i in range(storage.getSize())]
print(storage.isInDegrees(), *table.getColumnLabels(), *(r.get(i) for r in rows for i in (0, 1)))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    )
    assert run.stdout.splitlines()[-1] == b"True knee hip 10.0 0.0 nan 0.0 30.0 180.0"


def test_an_input_is_never_overwritten_under_any_name(tmp_path):
    (source := tmp_path / "trial.csv").write_text("precious")
    (link := tmp_path / "link.csv").hardlink_to(source)
    for inputs in (source, tmp_path, [tmp_path / "gone.csv", str(link)]):
        with pytest.raises(FileAccessError, match="is an input"):
            mf.write(source, {"force": FORCE}, inputs=inputs)
    assert source.read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "signals", "cause"),
    [
        ("e.xlsx", {"force": FORCE}, r"\.csv, \.mat"),
        ("e.sto", {"force": FORCE, "emg": EMG}, "one time column"),
        ("e.sto", {"a b": FORCE, "a_b": FORCE}, "alike"),
        ("e.csv", {"Time": FORCE}, "Rename"),
        ("e.csv", {}, "no samples"),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, name, signals, cause):
    (tmp_path / name).write_text("old")
    with pytest.raises(InvalidValueError, match=cause):
        mf.write(tmp_path / name, signals)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
