import numpy as np
import pytest

import myofuse as mf
from myofuse import Signal
from myofuse.signals import FileFormatError
from tests.io.samples import BOTH, X, Y


def test_numpy_files(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", emg=BOTH, rate=200)
    assert dict(mf.read(tmp_path / "a.npz")) == {"emg1": Signal(X, 200), "emg2": Signal(Y, 200)}
    np.save(tmp_path / "a.npy", BOTH)
    assert mf.read(tmp_path / "a.npy", rate=200)["ch2"] == Signal(Y, 200)
    np.savez(tmp_path / "objects.npz", emg=np.array([{}]))
    with pytest.raises(FileFormatError, match="Python objects"):
        mf.read(tmp_path / "objects.npz")
