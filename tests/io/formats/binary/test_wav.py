import wave

import numpy as np
import pytest
from scipy.io import wavfile

import myofuse as mf
from myofuse import Signal
from tests.io.samples import BOTH, X, Y, assert_cuts_are_refused, assert_damage_is_contained


def write(folder, width):
    with wave.open(str(folder / "a.wav"), "wb") as sound:
        sound.setparams((2, width, 8000, 0, "NONE", ""))
        counts = (BOTH - 100).astype(int).ravel().tolist()
        sound.writeframes(b"".join(n.to_bytes(width, "little", signed=True) for n in counts))
    return folder / "a.wav"


@pytest.mark.parametrize("width", [2, 3, 4])
def test_whole_numbers_stay_counts(tmp_path, width):
    assert dict(mf.read(write(tmp_path, width))) == {
        "ch1": Signal(X - 100, 8000, "ADC counts"),
        "ch2": Signal(Y - 100, 8000, "ADC counts"),
    }


def test_one_channel_of_floats(tmp_path):
    wavfile.write(tmp_path / "a.wav", 4000, (X / 64).astype(np.float32))
    assert dict(mf.read(tmp_path / "a.wav")) == {"ch1": Signal(X / 64, 4000)}


def test_a_cut_or_damaged_file(tmp_path):
    assert_cuts_are_refused(write(tmp_path, 2))
    assert_damage_is_contained(write(tmp_path, 2))
