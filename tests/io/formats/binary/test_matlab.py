import struct

import numpy as np
import pytest
from scipy.io import savemat

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.signals import FileFormatError
from tests.io.samples import BOTH, X, Y


def cell(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


def mat(folder, variables, **options):
    savemat(folder / "export.bin", variables, appendmat=False)
    return mf.read(folder / "export.bin", **options)


TWO = {"emg1": Signal(X, 200), "emg2": Signal(Y, 200)}
NAMED = {"a": Signal(X, 200), "b": Signal(Y, 200)}
SCALED = {"interval": 0.005, "scale": 0.25, "offset": 1}
KEYS = {"times": Y, "codes": np.ones((40, 4))}
HANDLE = np.array([0xDD000000, 2, 1, 1, 1, 1], dtype="<u4")


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"emg": BOTH, "Fs": 200, "gains": [1, 2, 3], "who": "Ann"}, TWO),
        ({"emg": BOTH.T.astype(np.int16), "t": X / 200}, TWO),
        ({"trial": {"emg": BOTH, "dt": 0.005}}, TWO),
        ({"data": BOTH, "labels": cell("a", "b"), "srate": 200}, NAMED),
        ({"Data": cell(X, Y), "channelNames": cell("a", "b"), "samplingRate": 200}, NAMED),
        ({"data": np.c_[X / 200, BOTH], "columns": cell("time", "a", "b")}, NAMED),
        (
            {"emg": X, "fs_emg": 1000, "force": Y[:20], "forceRate": 500},
            {"emg": Signal(X, 1000), "force": Signal(Y[:20], 500)},
        ),
        (
            {"emg": X, "t_emg": X / 1000, "force": Y, "t_force": X / 100},
            {"emg": Signal(X, 1000), "force": Signal(Y, 100)},
        ),
        (
            {"TA": {"values": X, "interval": 0.001, "start": 2, "units": "V"}, "Key": {"times": X}},
            {"TA": Signal(X, 1000, "V", start=2)},
        ),
        (
            {"TA": {"values": X, "interval": 0.001, "start": 2, "units": "V"}},
            {"TA": Signal(X, 1000, "V", start=2)},
        ),
        (
            {
                "ch": np.array(
                    [("a", X, 200, "V"), ("b", Y, 50, "N")],
                    dtype=[(key, object) for key in ("name", "data", "fs", "unit")],
                )
            },
            {"a": Signal(X, 200, "V"), "b": Signal(Y, 50, "N")},
        ),
        (
            {"Channels": ["EMG", "ACC"], "Fs": [400, 100], "Data": [X, Y * (X < 10)]},
            {"EMG": Signal(X, 400), "ACC": Signal(Y[:10], 100)},
        ),
        (
            {"data": BOTH, "isi": 5, "isi_units": "ms", "labels": ["a", "b"], "units": ["V", "N"]},
            {"a": Signal(X, 200, "V"), "b": Signal(Y, 200, "N")},
        ),
        (
            {
                "data": np.r_[X, Y[:20]],
                "datastart": [1, 41],
                "dataend": [40, 60],
                "samplerate": [200, 100],
                "titles": ["a", "b"],
                "unittext": ["V"],
                "unittextmap": [1, 1],
            },
            {"a": Signal(X, 200, "V"), "b": Signal(Y[:20], 100, "V")},
        ),
        ({"emg": BOTH, "info": {"fs": 200, "who": "Ann"}}, TWO),
        (
            {"emg_data": X, "fs": 1000, "force_data": Y[:20], "force_fs": 500},
            {"emg_data": Signal(X, 1000), "force_data": Signal(Y[:20], 500)},
        ),
        (
            {"run_Ch2": {"title": "TA", "values": X.astype(np.int16), **SCALED}, "Key": KEYS},
            {"TA": Signal(X / 4 + 1, 200)},
        ),
        (
            {"signals": {"signal_1": {"name": "TA", "frequency": 200, "begin_time": 2, "data": X}}},
            {"TA": Signal(X, 200, start=2)},
        ),
        (
            {"FrameRate": 50, "Analog": {"Frequency": 200, "Labels": cell(*"ab"), "Data": BOTH.T}},
            NAMED,
        ),
        (
            {
                "Channels": ["EMG", "ACC"],
                "Fs": [400, 100],
                "Data": [X, np.where(X < 10, Y, np.nan)],
            },
            {"EMG": Signal(X, 400), "ACC": Signal(Y[:10], 100)},
        ),
        (
            {
                "data_block1": BOTH.T,
                "ticktimes_block1": X / 200,
                "titles_block1": ["a", "b"],
                "units_block1": ["V", "N"],
                "scale_block1": [[2, 1], [1, 0]],
            },
            {"a": Signal(2 * (X + 1), 200, "V"), "b": Signal(Y, 200, "N")},
        ),
    ],
    ids=[
        "workspace",
        "channels in rows",
        "struct",
        "labelled matrix",
        "labelled cells",
        "time in a matrix",
        "a rate each",
        "a time each",
        "spike2",
        "spike2 alone",
        "struct array",
        "delsys",
        "biopac",
        "labchart",
        "rate among settings",
        "a rate for a stem",
        "spike2 integers and markers",
        "noraxon",
        "qualisys",
        "delsys padded with NaN",
        "labchart matrices",
    ],
)
def test_mat_layouts(tmp_path, variables, expected):
    assert dict(mat(tmp_path, variables)) == expected


def test_cells_of_trials_are_blocks(tmp_path):
    variables = {"emg": cell(BOTH, BOTH[:30]), "force": cell(Y, Y[:30]), "fs": 200}
    with pytest.warns(MyofuseWarning, match="2 blocks"):
        assert list(mat(tmp_path, variables)) == ["emg1", "emg2", "force"]
    assert mat(tmp_path, variables, block=2)["force"] == Signal(Y[:30], 200)


@pytest.mark.parametrize("emg", [np.ones((40, 2, 3)), cell(*np.ones((2, 40, 2, 3))), X * 1j])
def test_arrays_that_are_no_channels_are_not_dropped_in_silence(tmp_path, emg):
    with pytest.warns(MyofuseWarning, match=r"Left out.*'emg'"):
        assert list(mat(tmp_path, {"emg": emg, "force": Y, "fs": 200})) == ["force"]


def test_a_table_in_a_mat_file_is_not_dropped_in_silence(tmp_path):
    def element(kind, *parts):
        content = b"".join(parts)
        return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)

    def array(kind, *parts):
        return element(14, element(6, struct.pack("<2I", kind, 0)), *parts)

    shape = element(5, struct.pack("<2i", len(HANDLE), 1))
    handle = array(13, shape, element(1), element(6, HANDLE.tobytes()))
    table = array(17, *(element(1, word) for word in (b"trials", b"MCOS", b"table")), handle)
    savemat(file := tmp_path / "mixed.mat", {"emg": BOTH, "fs": 200})
    file.write_bytes(file.read_bytes() + table)
    with pytest.warns(MyofuseWarning, match=r"tables.*'trials'.*writetable"):
        assert dict(mf.read(file)) == TWO


def test_a_length_that_suggests_another_rate_is_flagged(tmp_path):
    with pytest.warns(MyofuseWarning, match=r"'force'.*one rate"):
        mat(tmp_path, {"emg": BOTH, "force": Y[::2]}, rate=200)


def test_mat_version_7_3(tmp_path):
    import h5py

    with h5py.File(tmp_path / "big.mat", "w", userblock_size=512) as file:
        for name, value in {"emg": BOTH.T, "fs": [[200.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("trials", data=[HANDLE]).attrs["MATLAB_class"] = np.bytes_("table")
    with (tmp_path / "big.mat").open("rb+") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.warns(MyofuseWarning, match=r"tables.*'trials'"):
        assert dict(mf.read(tmp_path / "big.mat")) == TWO


@pytest.mark.parametrize("length", [20, 130, 200, 700])
def test_a_short_mat_file_is_refused(tmp_path, length):
    savemat(file := tmp_path / "cut.mat", {"emg": BOTH, "fs": 200})
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(FileFormatError, match="cut short"):
        mf.read(file)


def labchart(**changes):
    return {
        "data": np.r_[X, Y[:20]].astype(np.int16),
        "datastart": [[-1], [1], [41]],
        "dataend": [[-1], [40], [60]],
        "samplerate": [[0], [200], [100]],
        "titles": ["off", "a", "b"],
        "unittext": ["V", "N"],
        "unittextmap": [[-1], [1], [2]],
    } | changes


def test_labchart_integers_are_offset_and_then_scaled(tmp_path):
    variables = labchart(scaleoffset=[[0], [3], [-1]], scaleunits=[[0], [0.5], [4]])
    assert dict(mat(tmp_path, variables)) == {
        "a": Signal((X + 3) / 2, 200, "V"),
        "b": Signal((Y[:20] - 1) * 4, 100, "N"),
    }


def test_labchart_saved_again_without_the_rows_of_unused_channels(tmp_path):
    recording = mat(tmp_path, labchart(datastart=[[1], [41]], dataend=[[40], [60]]))
    assert dict(recording) == {"a": Signal(X, 200, "V"), "b": Signal(Y[:20], 100, "N")}
    assert "more titles" in recording.notes[0]


def test_megawin_keeps_its_names_sides_and_units(tmp_path):
    variables = {
        "datablock1\0\0": {"firstsampletime": 0.005, "data": BOTH},
        "datablock2\0\0": {"firstsampletime": 9, "data": BOTH[:20]},
        "sources\0": ["Biceps", "Biceps"],
        "sideinfo": ["L", "R"],
        "units\0": ["uV", "mV"],
        "sampfreq": 200,
    }
    assert dict(mat(tmp_path, variables, block=2)) == {
        "Biceps @ L": Signal(X[:20], 200, "uV", start=9),
        "Biceps @ R": Signal(Y[:20], 200, "mV", start=9),
    }


@pytest.mark.parametrize(
    "rates",
    [
        {"dt": 0.01, "fs": 2000},
        {"fs": 2000, "dt": 0.01},
        {"frameRate": 100, "samplingRate": 2000},
        {"rate": 100, "info": {"fs": 2000}},
        {"dt_emg": 0.01, "fs_emg": 2000},
    ],
)
def test_rates_in_conflict_are_named_and_a_given_one_settles_them(tmp_path, rates):
    with pytest.warns(MyofuseWarning, match=r"more than one rate.*100 Hz.*2000 Hz is used.*rate="):
        assert mat(tmp_path, rates | {"emg": X})["emg"].rate == 2000
    for rate in (100, 2000):
        assert mat(tmp_path, rates | {"emg": X}, rate=rate)["emg"].rate == rate


def test_rates_that_agree_or_that_times_settle_need_no_warning(tmp_path):
    assert mat(tmp_path, {"dt": 0.000488, "fs": 2048, "emg": X})["emg"].rate == 2048
    assert mat(tmp_path, {"dt": 0.01, "fs": 200, "t": X / 200, "emg": X})["emg"].rate == 200


def test_a_channel_may_be_named_like_a_rate(tmp_path):
    recording = mat(tmp_path, {"FS": X % 2, "SR": Y + 2, "Hz": [200, 200], "rate": 200})
    assert dict(recording) == {"FS": Signal(X % 2, 200), "SR": Signal(Y + 2, 200)}


def test_a_matrix_without_names_may_open_with_its_times(tmp_path):
    assert dict(mat(tmp_path, {"log": np.c_[X / 200, Y]})) == {"log2": Signal(Y, 200)}


@pytest.mark.parametrize("packed", [lambda *columns: cell(*columns), lambda *c: np.column_stack(c)])
def test_a_vector_labelled_time_is_the_clock_of_the_others(tmp_path, packed):
    variables = {"channelNames": cell("emg", "Time", "force"), "Data": packed(X, X / 200 - 1.25, Y)}
    assert dict(mat(tmp_path, {"samplingRate": 200.0, **variables})) == {
        "emg": Signal(X, 200, start=-1.25),
        "force": Signal(Y, 200, start=-1.25),
    }
