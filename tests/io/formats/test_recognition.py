import struct

import pytest

import myofuse as mf
from myofuse.signals import FileFormatError


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.otb+", b"form_dock00.xml".ljust(257, b"\0") + b"ustar\0", "OT Bioelettronica.*MAT"),
        ("a.OTB", b"PK\3\4\0\0", "OT Bioelettronica.*MAT"),
        ("a", b"POLY SAMPLE FILEversion 2.03\r\n\x1a\xcb\0", "TMSi Poly5.*EDF"),
        ("a", struct.pack("<4I", 0x41604B82, 0xCA8411D3, 0xACB60060, 0x080C6816), "BTS.*C3D"),
        ("a.smrx", b"S64\0", r"Spike2.*\.smr"),
        ("a.bag", b"#ROSBAG V2.0\n\0", "ROS bag.*CSV"),
    ],
    ids=range(6),
)
def test_a_format_that_cannot_be_read_is_named_with_what_to_export(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FileFormatError, match=advice):
        mf.read(tmp_path / name)
