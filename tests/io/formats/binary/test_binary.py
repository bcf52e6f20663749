import struct
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.signals import FileFormatError, MissingExtraError, UnknownNameError

X = np.arange(40.0)
Y = X**2
BOTH = np.column_stack([X, Y])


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


def test_numpy_files(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", emg=BOTH, rate=200)
    assert dict(mf.read(tmp_path / "a.npz")) == TWO
    np.save(tmp_path / "a.npy", BOTH)
    assert mf.read(tmp_path / "a.npy", rate=200)["ch2"] == Signal(Y, 200)
    np.savez(tmp_path / "objects.npz", emg=cell({}))
    with pytest.raises(FileFormatError, match="Python objects"):
        mf.read(tmp_path / "objects.npz")


def test_sheets_are_blocks_and_a_fault_in_one_spares_the_others(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Age", 31])
    stamps = [datetime(2025, 1, 1) + timedelta(milliseconds=5 * x) for x in X]
    for name, values in {"left": X, "right": Y, "spoilt": [*X[:-1], "oops"]}.items():
        sheet = book.create_sheet(name)
        for row in [["Grip trial"], [], ["time", "emg\n(mV)"], *zip(stamps, values, strict=True)]:
            sheet.append(row)
    book.save(file := tmp_path / "book.xlsx")
    with pytest.warns(MyofuseWarning, match=r"3 blocks.*'left'"):
        assert dict(mf.read(file)) == {"emg (mV)": Signal(X, 200, "mV")}
    assert mf.read(file, block="right")["emg (mV)"] == Signal(Y, 200, "mV")
    with pytest.raises(FileFormatError, match="sheet 'spoilt', line 43, column 2"):
        mf.read(file, block="3")
    with pytest.raises(UnknownNameError, match="Did you mean 'right'"):
        mf.read(file, block="rihgt")


@pytest.fixture
def edf(tmp_path):
    import edfio

    signals = [
        edfio.EdfSignal(
            x, rate, label=name, physical_dimension="uV", physical_range=(-32768, 32767)
        )
        for name, x, rate in [("EMG", X, 10), ("Force", Y[:8], 2)]
    ]
    edfio.Edf(signals, annotations=[]).write(tmp_path / "night.rec")
    return tmp_path / "night.rec"


def test_edf_channels_keep_their_rates(edf):
    assert dict(mf.read(edf)) == {"EMG": Signal(X, 10, "uV"), "Force": Signal(Y[:8], 2, "uV")}


def test_a_pause_in_an_edf_file_is_a_gap(edf):
    paused = edf.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14", b"+5\x14")
    edf.write_bytes(paused)
    with pytest.warns(MyofuseWarning, match=r"1 gap.*2 s in all"):
        assert mf.read(edf)["EMG"] == Signal(np.r_[X[:30], [np.nan] * 20, X[30:]], 10, "uV")


def test_a_short_edf_file_is_reported(edf):
    edf.write_bytes(edf.read_bytes()[:-10])
    with pytest.warns(MyofuseWarning, match="3 of its 4 records"):
        assert len(mf.read(edf)["EMG"]) == 30


@pytest.fixture
def c3d(tmp_path):
    content = pytest.importorskip("ezc3d").c3d()
    for group, rate, label in [("POINT", 100, "Ann:KNEE"), ("ANALOG", 200, "EMG")]:
        content["parameters"][group]["RATE"]["value"] = [rate]
        content["parameters"][group]["LABELS"]["value"] = [label]
    content["parameters"]["POINT"]["UNITS"]["value"] = ["mm"]
    content["header"]["points"]["first_frame"] = 50
    content["data"]["points"] = np.ones((4, 1, 200))
    content["data"]["analogs"] = np.arange(400.0).reshape(1, 1, -1)
    content.write(str(tmp_path / "walk.c3d"))
    return tmp_path / "walk.c3d"


def test_c3d_gives_analog_channels_and_points_on_one_clock(c3d):
    recording = mf.read(c3d)
    assert recording["EMG"] == Signal(np.arange(400), 200, start=0.5)
    assert recording["KNEE.Z"] == Signal(np.ones(200), 100, "mm", start=0.5)


def test_a_short_c3d_file_is_reported(c3d):
    c3d.write_bytes(c3d.read_bytes()[:-2000])
    with pytest.warns(MyofuseWarning, match="of its 200 frames"):
        mf.read(c3d)


def test_a_missing_extra_gives_the_install_command(c3d, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezc3d", None)
    with pytest.raises(MissingExtraError, match=r"pip install.*\[c3d\]"):
        mf.read(c3d)


@pytest.mark.parametrize("second", ["Force", "EMG"])
def test_tdms_groups_merge_unless_they_repeat(tmp_path, second):
    nptdms = pytest.importorskip("nptdms")
    waveform = {"wf_increment": 0.005, "unit_string": "V"}
    with nptdms.TdmsWriter(file := tmp_path / "daq.tdms") as writer:
        writer.write_segment(
            [
                nptdms.ChannelObject("one", "EMG", X, waveform),
                nptdms.ChannelObject("two", "Time", X / 50),
                nptdms.ChannelObject("two", second, Y),
            ]
        )
    if second == "Force":
        assert dict(mf.read(file)) == {"EMG": Signal(X, 200, "V"), "Force": Signal(Y, 50)}
    else:
        assert dict(mf.read(file, block="two")) == {"EMG": Signal(Y, 50)}


def tdms(folder, **properties):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(folder / "daq.tdms") as writer:
        for name, own in properties.items():
            writer.write_segment(
                [nptdms.ChannelObject(name, name, X, {"wf_increment": 0.005} | own)]
            )
    return mf.read(folder / "daq.tdms")


def test_tdms_channels_start_when_they_began(tmp_path):
    stamps = {"a": "2025-01-02T10:00:00", "b": "2025-01-02T10:00:00.25", "c": "1904-01-01T00:00:00"}
    began = {name: {"wf_start_time": np.datetime64(at, "us")} for name, at in stamps.items()}
    assert [signal.start for signal in tdms(tmp_path, **began).values()] == [0, 0.25, 0]


def test_what_a_library_would_log_is_a_warning(tmp_path, caplog):
    with pytest.warns(MyofuseWarning, match="nptdms reports: Unsupported scale"):
        tdms(tmp_path, a={"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Odd"})
    assert not caplog.records


def test_wfdb_signals_keep_their_rates(tmp_path):
    pytest.importorskip("wfdb")
    header = "r 2 100 20\nr.dat 16x2 10/mV 16 0 0 0 0 EMG\nr.dat 16 1/N 16 0 0 0 0 Force\n"
    (tmp_path / "r.hea").write_text(header)
    with pytest.raises(FileFormatError, match=r"r\.dat.*beside"):
        mf.read(tmp_path / "r.hea")
    np.c_[X.reshape(20, 2), Y[:20]].astype("<i2").tofile(tmp_path / "r.dat")
    expected = {"EMG": Signal(X / 10, 200, "mV"), "Force": Signal(Y[:20], 100, "N")}
    assert dict(mf.read(tmp_path / "r.hea")) == dict(mf.read(tmp_path / "r.dat")) == expected


@pytest.mark.parametrize("length", [20, 130, 200, 700])
def test_a_short_mat_file_is_refused(tmp_path, length):
    savemat(file := tmp_path / "cut.mat", {"emg": BOTH, "fs": 200})
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(FileFormatError, match="cut short"):
        mf.read(file)
