import numpy as np
import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileFormatError
from tests.io.samples import X, Y


def test_wfdb_signals_keep_their_rates(tmp_path):
    pytest.importorskip("wfdb")
    header = "r 2 100 20\nr.dat 16x2 10/mV 16 0 0 0 0 EMG\nr.dat 16 1/N 16 0 0 0 0 Force\n"
    (tmp_path / "r.hea").write_text(header)
    with pytest.raises(FileFormatError, match=r"r\.dat.*beside"):
        mf.read(tmp_path / "r.hea")
    np.c_[X.reshape(20, 2), Y[:20]].astype("<i2").tofile(tmp_path / "r.dat")
    expected = {"EMG": Signal(X / 10, 200, "mV"), "Force": Signal(Y[:20], 100, "N")}
    assert dict(mf.read(tmp_path / "r.hea")) == dict(mf.read(tmp_path / "r.dat")) == expected
    assert dict(mf.read(tmp_path)) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("unit", ["µV", "N.m", "°/s"])
def test_names_units_and_paths_keep_every_letter(tmp_path, encoding, unit):
    pytest.importorskip("wfdb")
    (folder := tmp_path / "Müller [1]").mkdir()
    header = f"é 1 100 40\né.dat 16 10/{unit} 16 5 0 0 0 Stärke, links\n# Ann\n"
    (folder / "é.hea").write_bytes(header.encode(encoding))
    X.astype("<i2").tofile(folder / "é.dat")
    assert dict(mf.read(folder / "é.hea")) == {"Stärke, links": Signal((X - 5) / 10, 100, unit)}
