import subprocess
import sys

import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import (
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
)


def files(folder, **contents):
    for name, content in contents.items():
        (folder / f"{name}.csv").write_text(content)
    return [folder / f"{name}.csv" for name in contents]


def test_merged_files_keep_their_rates_and_tell_equal_names_apart(tmp_path):
    paths = files(tmp_path, emg="time,value\n0,1\n0.001,2\n", force="time,value\n0.5,3\n0.6,4\n")
    recording = mf.read(paths)
    assert recording.name == "emg.csv + force.csv"
    assert dict(recording) == {
        "value @ emg": Signal([1, 2], 1000),
        "value @ force": Signal([3, 4], 10, start=0.5),
    }


def test_a_folder_stands_for_its_files_without_what_the_system_keeps_there(tmp_path):
    paths = files(tmp_path, b="time,emg\n0,1\n0.001,2\n", a="time,force\n0.5,3\n0.6,4\n")
    for litter in (".DS_Store", "Thumbs.db", "desktop.ini", "~$a.xlsx"):
        (tmp_path / litter).write_bytes(b"\0")
    (tmp_path / "plots").mkdir()
    assert list(mf.read(tmp_path).items()) == list(mf.read(paths[::-1]).items())


def test_unix_times_of_merged_files_share_one_zero(tmp_path):
    paths = files(
        tmp_path,
        a="timestamp,a\n1700000002.25,1\n1700000002.35,2\n",
        b="timestamp,b\n1700000000000,1\n1700000000100,2\n",
    )
    assert [s.start for s in mf.read(paths).values()] == [2.25, 0]


def test_a_time_of_day_is_not_counted_from_1970(tmp_path):
    paths = files(
        tmp_path,
        a="time,a\n1700000002.25,1\n1700000002.35,2\n",
        b="time,b\n12:00:00.0,1\n12:00:00.1,2\n",
    )
    with pytest.warns(mf.MyofuseWarning, match="'b' have no date"):
        assert [s.start for s in mf.read(paths).values()] == [0, 0]


def test_a_given_rate_goes_to_the_file_that_has_none(tmp_path):
    paths = files(tmp_path, a="time,a\n0,1\n0.001,2\n", b="b\n1\n2\n")
    with pytest.warns(mf.MyofuseWarning, match="50 Hz applies only to 'b'"):
        assert [s.rate for s in mf.read(paths, rate=50).values()] == [1000, 50]


def test_bad_arguments_are_named(tmp_path):
    (path,) = files(tmp_path, a="time,a\n0,1\n0.001,2\n")
    (tmp_path / "bare").mkdir()
    for arguments, options, error, cause in [
        (tmp_path / "absent.csv", {}, MissingFileError, "absent.csv"),
        (tmp_path / "bare", {}, MissingFileError, "no files in.*bare"),
        ([], {}, InvalidValueError, "empty"),
        (3, {}, InvalidTypeError, "int"),
        (path, {"rate": -5}, InvalidValueError, "-5"),
        (path, {"block": 0}, InvalidValueError, "at least 1"),
        (path, {"block": 2}, InvalidValueError, "no block 2.*it has 1"),
    ]:
        with pytest.raises(error, match=cause):
            mf.read(arguments, **options)


def test_the_reader_loads_without_the_large_libraries():
    script = "import sys, myofuse; myofuse.read; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"scipy", b"pandas", b"h5py", b"numba"} & set(loaded.split())
