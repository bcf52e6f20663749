import struct

import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from tests.io.samples import X, Y, assert_cuts_are_refused, assert_damage_is_contained

pytest.importorskip("neo")


def write(folder, *, pause=0):
    """A waveform of integers at 1 kHz and one of floats at 500 Hz, in two blocks each."""
    raw = bytearray(1024)
    struct.pack_into("<h10s8x3hih", raw, 0, 6, b"(C) CED 87", 10, 1, 0, 1024, 2)
    struct.pack_into("<d", raw, 44, 1e-6)
    for number, (name, unit, kind, ticks, values) in enumerate(
        [
            (b"\3EMG", b"\2\xb5V", 1, 100, X.astype("<i2")),
            (b"\4Grip", b"\1N", 9, 200, Y[:20].astype("<f4")),
        ]
    ):
        header, first, count = 512 + 140 * number, len(raw), len(values) // 2
        for half, part in enumerate(np.split(values, 2)):
            start = 200 * number + half * (count * ticks + round(pause * 1e5))
            following = -1 if half else len(raw) + 20 + part.nbytes
            end = start + (count - 1) * ticks
            raw += (
                struct.pack("<4i2h", -1, following, start, end, number + 1, count) + part.tobytes()
            )
        struct.pack_into("<2ih", raw, header + 6, first, first + 20 + part.nbytes, 2)
        struct.pack_into("<i2x10s4xBx2f6s", raw, header + 102, ticks, name, kind, 2, 1, unit)
    (folder / "a.smr").write_bytes(raw)
    return folder / "a.smr"


def test_waveforms_are_scaled_and_keep_their_rates_and_starts(tmp_path):
    recording = mf.read(write(tmp_path))
    assert recording["Grip"] == Signal(Y[:20], 500, "N", start=0.002)
    assert (recording["EMG"].rate, recording["EMG"].unit) == (1000, "µV")
    np.testing.assert_allclose(recording["EMG"], X * 2 * 10 / 65536 + 1)  # 16 bits span 10 V


def test_a_pause_in_sampling_is_a_gap(tmp_path):
    with pytest.warns(MyofuseWarning, match="1 gap"):
        grip = mf.read(write(tmp_path, pause=0.1))["Grip"]
    np.testing.assert_array_equal(grip, np.r_[Y[:10], [np.nan] * 50, Y[10:20]])


def test_a_cut_or_damaged_file(tmp_path):
    assert_cuts_are_refused(write(tmp_path))
    assert_damage_is_contained(write(tmp_path))
