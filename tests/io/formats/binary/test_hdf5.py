import struct

import h5py
import numpy as np
import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileFormatError
from tests.io.samples import BOTH, X, Y, assert_cuts_are_refused, assert_damage_is_contained


@pytest.fixture
def hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update({"sampling rate": 200, "gains": np.ones(20), "who": "Ann"})
        emg = file.create_dataset("trial/emg", data=BOTH, compression="gzip")
        emg.attrs.update({"labels": ["a", "b"], "units": np.bytes_("µV".encode())})
        force = file.create_dataset("trial/force", data=Y[:20].astype("i2"))
        force.attrs.update({"fs": 100, "unit": "N", "scale_factor": 0.5, "add_offset": 1})
        file["trial/loop"] = file["trial"]
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")
    return tmp_path / "a.h5"


def test_attributes_give_names_rates_units_and_scales(hdf5):
    assert dict(mf.read(hdf5)) == {
        "a": Signal(X, 200, "µV"),
        "b": Signal(Y, 200, "µV"),
        "trial.force": Signal(Y[:20] / 2 + 1, 100, "N"),
    }


def test_fill_values_are_nan_and_each_channel_has_its_scale_and_offset(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["fs"] = 100
        file["filled"] = np.r_[-99, X[1:]].astype("i2")
        file["filled"].attrs.update(_FillValue=np.int16(-99), scale_factor=0.5)
        file["missing"] = np.r_[1e20, X[1:]].astype("f4")
        file["missing"].attrs.update(missing_value=1e20, add_offset=100)
        file.create_dataset("unwritten", (40,), "f8", fillvalue=-1)[1:] = X[1:]
        file["pair"] = BOTH
        file["pair"].attrs.update(scale_factor=[2, 3], add_offset=[0, 1])
    holed = np.r_[np.nan, X[1:]]
    expected = {"filled": holed / 2, "missing": holed + 100, "unwritten": holed}
    expected |= {"pair1": 2 * X, "pair2": 3 * Y + 1}
    assert dict(mf.read(tmp_path / "a.h5")) == {n: Signal(x, 100) for n, x in expected.items()}


def test_opensignals_thumbnails_are_no_channels(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:01")
        device.attrs["sampling rate"] = 1000
        device["raw/nSeq"] = X[:, None]
        device["raw/channel_1"] = Y[:, None]
        device["support/level_2/channel_1/mean"] = Y[::2, None]
    assert dict(mf.read(tmp_path / "a.h5")) == {"channel_1": Signal(Y, 1000, "ADC counts")}


def test_a_table_and_a_time_with_its_unit(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["log"] = np.rec.fromarrays([X / 50, Y], names="time,force")
        file["emg"], file["time"] = X, 5 * X
        file["time"].attrs["units"] = "ms"
    assert dict(mf.read(tmp_path / "a.h5")) == {"emg": Signal(X, 200), "log.force": Signal(Y, 50)}


def test_the_layout_of_pandas(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frame = file.create_group("df")
        frame.attrs.update({"pandas_type": np.bytes_("frame"), "nblocks": 1})
        frame["axis0"] = frame["block0_items"] = np.array([b"emg", b"force"])
        frame["axis1"], frame["block0_values"] = X / 200, BOTH
        frame["axis1"].attrs.update({"kind": np.bytes_("float"), "name": np.bytes_("N.")})
        frame["block0_values"].attrs["transposed"] = 1
    assert dict(mf.read(tmp_path / "a.h5")) == {"emg": Signal(X, 200), "force": Signal(Y, 200)}


def test_a_small_file_cannot_claim_much_memory_or_another_file(tmp_path):
    for options, cause in [
        ({"chunks": True}, "unpacks to over"),
        ({"external": "x"}, "other files"),
    ]:
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("emg", (10**9 if "chunks" in options else 40,), "f8", **options)
        with pytest.raises(FileFormatError, match=cause):
            mf.read(tmp_path / "a.h5", rate=1)


def test_a_cut_or_damaged_file(hdf5):
    assert_cuts_are_refused(hdf5, tries=4)  # few, since each starts a process
    assert_damage_is_contained(hdf5, tries=10)


@pytest.mark.parametrize("fault", ["endless heap", "huge string"])
def test_damage_that_the_library_does_not_survive_is_refused(hdf5, monkeypatch, fault):
    monkeypatch.setattr("myofuse.io.formats.binary.hdf5._PATIENCE", 1)
    raw = bytearray(hdf5.read_bytes())
    heap = raw.index(b"GCOL")
    if fault == "endless heap":
        raw[heap + 16 : heap + 32] = bytes(16)
    else:
        length = raw.index(struct.pack("<IQ", len("Ann"), heap))
        raw[length : length + 4] = b"\xff" * 4
    hdf5.write_bytes(raw)
    with pytest.raises(FileFormatError, match="cannot read its structure"):
        mf.read(hdf5)
