import struct

import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from tests.io.samples import X, assert_cuts_are_refused, assert_damage_is_contained
from tests.io.samples import xdf_chunk as chunk

pytest.importorskip("pyxdf")


def stream(number, name, rate, times, *, offset=0.0, labels=""):
    """A stream of two channels that count its samples up and down, or of text if it has no rate."""
    key = struct.pack("<I", number)
    header = (
        f"<info><name>{name}</name><channel_count>{2 if rate else 1}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><desc>{labels}</desc>"
        f"<channel_format>{'int16' if rate else 'string'}</channel_format></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, time - offset) + (struct.pack("<2h", i, -i) if rate else b"\1\2go")
        for i, time in enumerate(times)
    )
    return [
        chunk(2, key + header.encode()),
        chunk(3, key + struct.pack("<BI", 4, len(times)) + samples),
        chunk(4, key + struct.pack("<2d", times[0] - offset, offset)),
        chunk(6, key + b"<info><sample_count>%d</sample_count></info>" % len(times)),
    ]


def write(folder, *chunks):
    (folder / "a.xdf").write_bytes(b"XDF:" + chunk(1, b"<info/>") + b"".join(chunks))
    return folder / "a.xdf"


def test_streams_from_two_computers_share_one_clock(tmp_path):
    listed = "".join(f"<channel><label>{n}</label><unit>µV</unit></channel>" for n in "ab")
    emg = stream(1, "Amp", 200, 900 + X / 200, labels=f"<channels>{listed}</channels>")
    force = stream(2, "Grip", 50, 900.25 + X / 50, offset=-3000)
    recording = mf.read(write(tmp_path, *emg, *force, *stream(3, "Cues", 0, [900, 901])))
    assert dict(recording) == {
        "a": Signal(X, 200, "µV"),
        "b": Signal(-X, 200, "µV"),
        "Grip1": Signal(X, 50, start=0.25),
        "Grip2": Signal(-X, 50, start=0.25),
    }


def test_a_drifting_device_keeps_step_with_the_others(tmp_path):
    times = np.arange(2000)
    file = write(tmp_path, *stream(1, "A", 100, times / 100), *stream(2, "B", 100, times / 100.4))
    assert mf.read(file)["B1"].rate == 100.4


def test_chunks_that_overlap_in_time_are_taken_as_even(tmp_path):
    count = np.arange(2000)
    late = np.random.default_rng(0).uniform(0, 0.2, 100)[count // 20]
    chunks = [*stream(1, "A", 100, count / 100), *stream(2, "B", 100, count / 100 + late)]
    with pytest.warns(MyofuseWarning, match="'B' stray"):
        steadied = mf.read(write(tmp_path, *chunks))["B1"]
    np.testing.assert_array_equal(steadied, count)
    assert steadied.rate == pytest.approx(100, rel=2e-3)


def test_a_lone_stream_keeps_its_stated_rate_unless_another_is_given(tmp_path):
    file = write(tmp_path, *stream(1, "A", 100, np.arange(500) / 93))
    with pytest.warns(MyofuseWarning, match="states 100 Hz.*arrived at 93 Hz"):
        assert mf.read(file)["A1"] == Signal(np.arange(500), 100)
    assert mf.read(file, rate=93)["A1"] == Signal(np.arange(500), 93)


@pytest.mark.parametrize("lost", [7, 500])
def test_lost_samples_and_pauses_are_gaps(tmp_path, lost):
    file = write(tmp_path, *stream(1, "A", 100, (X + lost * (X >= 30)) / 100))
    with pytest.warns(MyofuseWarning, match="1 gap"):
        assert mf.read(file)["A1"] == Signal(np.r_[X[:30], [np.nan] * lost, X[30:]], 100)


def test_a_recording_that_was_never_closed_is_flagged(tmp_path):
    with pytest.warns(MyofuseWarning, match="may be cut short"):
        assert len(mf.read(write(tmp_path, *stream(1, "A", 100, X / 100)[:-1]))["A1"]) == 40


def test_a_cut_or_damaged_file(tmp_path):
    chunks = [*stream(2, "Cues", 0, [0, 1]), *stream(1, "A", 100, X / 100)]
    file = write(tmp_path, *chunks)
    ends = file.stat().st_size - np.cumsum([len(c) for c in chunks[::-1]])
    assert_cuts_are_refused(file, but=ends[:2])
    assert_damage_is_contained(file)
