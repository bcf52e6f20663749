import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.signals import FileFormatError
from tests.io.samples import BOTH, X, Y, assert_cuts_are_refused, assert_damage_is_contained

HEADER = """\
Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=a.eeg
MarkerFile=a.vmrk
DataFormat=BINARY
DataOrientation={orientation}
NumberOfChannels=2
DataPoints=40
SamplingInterval=5000
[Binary Infos]
BinaryFormat={form}
[Channel Infos]
Ch1=EMG\\1 left,,0.5,µV
Ch2=Grip,,2,N
[Coordinates]
Ch1=0,0,0
Ch2=0,0,0
"""
TRUTH = {"EMG, left": Signal(X / 2, 200, "µV"), "Grip": Signal(2 * Y, 200, "N")}


def write(folder, form="INT_16", orientation="MULTIPLEXED", encoding="utf-8", starts=(1,)):
    (folder / "a.vhdr").write_bytes(HEADER.format(**locals()).encode(encoding))
    stored = BOTH.astype({"INT_16": "<i2", "IEEE_FLOAT_32": "<f4"}[form])
    (folder / "a.eeg").write_bytes(stored.tobytes("C" if orientation == "MULTIPLEXED" else "F"))
    marks = "".join(f"Mk{n}=New Segment,,{at},1,0\n" for n, at in enumerate(starts, 1))
    (folder / "a.vmrk").write_text(f"[Marker Infos]\n{marks}")
    return folder / "a.vhdr"


@pytest.mark.parametrize("form", ["INT_16", "IEEE_FLOAT_32"])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_samples_are_multiplied_by_their_resolution(tmp_path, form, orientation, encoding):
    assert dict(mf.read(write(tmp_path, form, orientation, encoding))) == TRUTH


def test_whole_numbers_read_as_with_neo(tmp_path):
    reader = pytest.importorskip("neo.rawio").BrainVisionRawIO(str(write(tmp_path)))
    reader.parse_header()
    theirs = reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk())
    np.testing.assert_array_equal(np.column_stack(list(mf.read(tmp_path).values())), theirs)


def test_any_of_the_three_files_or_their_folder_may_be_named_after_a_renaming(tmp_path):
    write(tmp_path)
    files = [file.rename(file.with_stem("b")) for file in list(tmp_path.iterdir())]
    for path in (*files, tmp_path):
        assert dict(mf.read(path)) == TRUTH
    (tmp_path / "b.eeg").unlink()
    with pytest.raises(FileFormatError, match=r"a\.eeg.*beside"):
        mf.read(tmp_path / "b.vhdr")


def test_segments_are_not_joined_in_silence(tmp_path):
    with pytest.warns(MyofuseWarning, match="2 segments"):
        mf.read(header := write(tmp_path, starts=(1, 31)))
    assert mf.read(header, block=2)["Grip"] == Signal(2 * Y[30:], 200, "N")


def test_a_cut_or_damaged_file(tmp_path):
    assert_damage_is_contained(write(tmp_path))
    assert_cuts_are_refused(tmp_path / "a.eeg")
