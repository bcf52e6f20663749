import math
import struct

import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from tests.io.samples import assert_damage_is_contained

COUNTS = np.tile([-200, -100, 0, 100, 200], 8)


def write(file, counts, changes=None, *, floats=False, processor="intel", first=1, tail=b""):
    """Write one marker and one analog channel, two samples a frame."""
    order, frames = ">" if processor == "mips" else "<", len(counts) // 2

    def pack(values, as_floats):
        if not as_floats:
            return (np.ravel(values) % 2**16).astype(f"{order}u2").tobytes()
        if processor != "dec":
            return np.asarray(values, f"{order}f4").tobytes()
        halves = np.frombuffer((4 * np.asarray(values, "<f4")).tobytes(), "<u2").reshape(-1, 2)
        return halves[:, ::-1].tobytes()

    def entry(group, name, body):
        link = pack(len(body) + 3, False)
        return struct.pack("2b", len(name), group) + name.encode() + link + body + b"\0"

    scale = -0.5 if floats else 0.5
    parameters = {
        "POINT:USED": 1,
        "POINT:SCALE": scale,
        "POINT:RATE": 100.0,
        "POINT:DATA_START": 4,
        "POINT:FRAMES": min(frames, 65535),
        "POINT:LABELS": b"KNEE",
        "POINT:DESCRIPTIONS": b" ",
        "ANALOG:USED": 1,
        "ANALOG:RATE": 200.0,
        "ANALOG:GEN_SCALE": 2.0,
        "ANALOG:SCALE": [0.25],
        "ANALOG:OFFSET": [0],
        "ANALOG:LABELS": b"EMG",
        "ANALOG:DESCRIPTIONS": b" ",
    } | (changes or {})
    groups = list(dict.fromkeys(key.split(":")[0] for key in parameters))
    section = b"".join(entry(-number, name, b"") for number, name in enumerate(groups, 1))
    for key, value in parameters.items():
        if isinstance(value, bytes):
            body = bytes([255, 2, len(value), 1]) + value
        else:
            is_float = np.asarray(value).dtype.kind == "f"
            body = bytes([4 if is_float else 2, np.ndim(value), *np.shape(value)])
            body += pack(value, is_float)
        section += entry(groups.index(key.split(":")[0]) + 1, key.split(":")[1], body)
    ends = [min(frame, 65535) for frame in (first, first + frames - 1)]
    header = b"\2P" + pack([1, 2, *ends, 0], False) + pack(scale, True)
    header += pack([4, 2], False) + pack(100, True)
    table = np.c_[np.tile([10, 20, -30, 1], (frames, 1)), np.reshape(counts, (-1, 2))]
    table[1, 3] = -1  # the marker is hidden in the second frame
    code = {"intel": 84, "dec": 85, "mips": 86}[processor]
    raw = header.ljust(512, b"\0") + (bytes([1, 80, 2, code]) + section).ljust(1024, b"\0")
    raw += pack(table, floats)
    file.write_bytes(raw.ljust(512 * math.ceil(len(raw) / 512), b"\0") + tail)
    return file


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize(
    ("form", "zero"), [(b"SIGNED", -50), (b"SIGNED", 2048), (b"UNSIGNED", 32768)]
)
def test_samples_are_calibrated_as_the_package_c3d_does(tmp_path, processor, floats, form, zero):
    stated = {"ANALOG:FORMAT": form, "ANALOG:OFFSET": [zero]}
    file = write(tmp_path / "a", COUNTS + zero, stated, floats=floats, processor=processor)
    recording = mf.read(file)
    assert recording["EMG"] == Signal(COUNTS / 2, 200)
    height = -30 if floats else -15
    assert recording["KNEE.Z"] == Signal([height, np.nan, *[height] * 18], 100)
    with file.open("rb") as stream:
        frames = list(pytest.importorskip("c3d").Reader(stream).read_frames())
    np.testing.assert_array_equal(np.hstack([frame[2][0] for frame in frames]), COUNTS / 2)
    assert frames[0][1][0, 2] == height


def test_an_offset_near_32768_means_unsigned_where_the_format_is_not_stated(tmp_path):
    recording = mf.read(write(tmp_path / "a", COUNTS + 32767, {"ANALOG:OFFSET": [32767]}))
    assert recording["EMG"] == Signal(COUNTS / 2, 200)
    assert "unsigned" in recording.notes[0]


@pytest.mark.parametrize(
    "stated",
    [
        {"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [70_000 - 65_536, 1]},
        {"POINT:LONG_FRAMES": 70_000.0},
        {"POINT:LONG_FRAMES": 70_000.0, "POINT:FRAMES": 70_000 - 65_536},
        {"POINT:FRAMES": 70_000.0},
        {},
    ],
    ids=["trial", "long", "wrapped", "float", "unstated"],
)
def test_a_trial_of_over_65535_frames_is_read_to_its_end(tmp_path, stated):
    counts = np.arange(140_000)
    assert mf.read(write(tmp_path / "a", counts, stated, floats=True))["EMG"] == Signal(
        counts / 2, 200
    )


def test_a_late_trial_starts_at_its_own_frame(tmp_path):
    stated = {"TRIAL:ACTUAL_START_FIELD": [1, 2], "TRIAL:ACTUAL_END_FIELD": [20, 2]}
    emg = mf.read(write(tmp_path / "a", COUNTS, stated, first=2 * 65_536 + 1))["EMG"]
    assert emg == Signal(COUNTS / 2, 200, start=1310.72)


def test_only_rotations_may_follow_the_frames_without_a_warning(tmp_path):
    with pytest.warns(MyofuseWarning, match="goes on after its 20 frames"):
        mf.read(write(tmp_path / "a", COUNTS, tail=b"\1" * 2048))
    stated = {"ROTATION:USED": 1, "ROTATION:DATA_START": 5}
    assert len(mf.read(write(tmp_path / "a", COUNTS, stated, tail=b"\1" * 2048))["EMG"]) == 40


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_labels_units_and_paths_may_have_accents(tmp_path, encoding):
    stated = {"ANALOG:LABELS": "Stärke".encode(encoding), "ANALOG:UNITS": "N·m".encode(encoding)}
    assert mf.read(write(tmp_path / "José 筋.c3d", COUNTS, stated))["Stärke"].unit == "N·m"


def test_an_analog_rate_that_the_frames_belie_is_flagged(tmp_path):
    file = write(tmp_path / "a", COUNTS, {"ANALOG:RATE": 1000.0})
    with pytest.warns(MyofuseWarning, match="ANALOG:RATE says 1000 Hz.*200 Hz is used"):
        assert len(mf.read(file)["EMG"]) == 40


def with_word(file, word, value):
    raw = bytearray(file.read_bytes())
    struct.pack_into("<H", raw, 2 * word, value)
    file.write_bytes(raw)
    return file


@pytest.mark.parametrize(
    ("stated", "word"),
    [
        ({}, (1, 3)),
        ({}, (2, 1)),
        ({}, (2, 0)),
        ({}, (9, 5)),
        ({"POINT:USED": 2}, None),
        ({"POINT:USED": 0}, None),
        ({"ANALOG:USED": 2}, None),
        ({"ANALOG:USED": 0}, None),
        ({"POINT:SCALE": 0.5}, None),
    ],
)
def test_where_header_and_parameters_disagree_the_size_decides(tmp_path, stated, word):
    counts = np.arange(2000)
    file = write(tmp_path / "a", counts, stated, floats=True)
    recording = mf.read(with_word(file, *word) if word else file)
    assert recording["EMG"] == Signal(counts / 2, 200)
    assert recording["KNEE.Y"].values[-1] == 20
    assert "disagree" in recording.notes[0]
    file.write_bytes(file.read_bytes()[:-2500])
    with pytest.raises(mf.MyofuseError, match="disagree"):
        mf.read(file)


def test_a_file_of_rotations_alone_is_not_called_damaged(tmp_path):
    stated = {"POINT:USED": 0, "ANALOG:USED": 0, "ROTATION:USED": 1, "ROTATION:DATA_START": 4}
    file = with_word(with_word(write(tmp_path / "a", COUNTS, stated), 1, 0), 2, 0)
    with pytest.raises(mf.MyofuseError, match="only the rotations"):
        mf.read(file)


def test_damage_is_contained(tmp_path):
    assert_damage_is_contained(write(tmp_path / "a", COUNTS), tries=100)


@pytest.mark.parametrize("name", ["bts_gait", "vicon_biodex_emg_torque", "vicon_dec_int16"])
def test_real_files_read_as_with_ezc3d(data, name):
    file = data / f"formats/c3d/{name}.c3d"
    theirs = pytest.importorskip("ezc3d").c3d(str(file))["data"]
    expected = [*theirs["analogs"][0], *(x for p in theirs["points"][:3].swapaxes(0, 1) for x in p)]
    for ours, values in zip(mf.read(file).values(), expected, strict=True):
        np.testing.assert_allclose(ours, values, rtol=1e-6)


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
