import struct

import numpy as np
import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileFormatError
from tests.io.samples import X, Y, assert_cuts_are_refused, assert_damage_is_contained


def chunk(kind, content):
    return struct.pack("<2q", kind, 16 + len(content)) + content


@pytest.fixture
def hpf(tmp_path):
    """Two channels in two chunks, stored in the other order, and padded to 48 samples."""
    listing = "".join(
        f"<ChannelInformation><Name>{name}</Name><Unit>{unit}</Unit><DataType>Float</DataType>"
        f"<DataIndex>{index}</DataIndex><PerChannelSampleRate>{rate}</PerChannelSampleRate>"
        "</ChannelInformation>"
        for name, unit, index, rate in [("EMG", "µV", 1, 2000), ("ACC", "g", 0, 500)]
    )
    body = chunk(0x2000, struct.pack("<2i", 0, 2) + f"<All>{listing}</All>\0\0".encode())
    stored = np.zeros((2, 48), "<f4")
    stored[1, :40], stored[0, :9] = X, Y[:9]
    for start in (0, 24):
        places = struct.pack("<iq5i", 0, start, 2, 48, 96, 144, 96)
        body += chunk(0x3000, places + stored[:, start : start + 24].tobytes())
    header = chunk(0x1000, b"datx" + struct.pack("<2q", 0x10001, 36 + len(body)))
    (tmp_path / "a.hpf").write_bytes(header + body + chunk(0x6000, bytes(8)))
    return tmp_path / "a.hpf"


def test_channels_keep_their_rates_and_lose_their_padding(hpf):
    recording = mf.read(hpf)
    assert dict(recording) == {"EMG": Signal(X, 2000, "µV"), "ACC": Signal([*Y[:9], 0], 500, "g")}
    assert "pad" in recording.notes[0]


def test_samples_that_would_need_scaling_are_refused(hpf):
    hpf.write_bytes(hpf.read_bytes().replace(b"Float", b"Int16"))
    with pytest.raises(FileFormatError, match=r"'EMG'.*CSV"):
        mf.read(hpf)


def test_a_cut_or_damaged_file(hpf):
    assert_cuts_are_refused(hpf)
    assert_damage_is_contained(hpf)
