import sys

import numpy as np
import pytest

import myofuse as mf
from myofuse import MyofuseWarning, Signal
from myofuse.signals import MissingExtraError
from tests.io.samples import X, Y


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


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"TDSm")
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(MissingExtraError, match=r"pip install.*\[tdms\]"):
        mf.read(tmp_path / "a")
