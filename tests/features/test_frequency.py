import numpy as np
import pytest
from scipy.signal import welch

from myofuse import Signal
from myofuse.features import MeanFrequency, MedianFrequency
from myofuse.model.amplitude import power_spectrum
from myofuse.signals import run
from tests.support import assert_sound_block

TIME = np.arange(2000) / 1000
BOTH = pytest.mark.parametrize("feature", [MeanFrequency, MedianFrequency])


def test_tones_give_the_closed_form():
    """Powers of 3 at 60 Hz and 1 at 200 Hz. Hann's taper spreads each as 1:4:1 over 2 Hz bins."""
    tones = np.sqrt(3) * np.sin(2 * np.pi * 60 * TIME) + np.sin(2 * np.pi * 200 * TIME) + 500
    signal = Signal(tones, 1000)
    np.testing.assert_allclose(MeanFrequency(window=0.5, hop=0.5).apply(signal).values[1:], 95)
    np.testing.assert_allclose(MedianFrequency(window=0.5, hop=0.5).apply(signal).values[1:], 60.5)


def test_they_agree_with_the_spectrum_of_pyomeca():
    pyomeca = pytest.importorskip("pyomeca")
    x = np.convolve(np.random.default_rng(0).standard_normal(1004), np.ones(5), "valid")
    tapered = (x - x.mean()) * np.sin(np.pi * np.arange(1000) / 1000) ** 2
    spectrum = pyomeca.Analogs(tapered[np.newaxis]).meca.fft(freq=1000)[0]
    power, frequencies = spectrum.values**2, spectrum.freq.values
    median = frequencies[np.searchsorted(power.cumsum(), power.sum() / 2)]
    signal = Signal(np.r_[0, x], 1000)
    ours = [f(window=1, hop=1).apply(signal).values[1] for f in (MeanFrequency, MedianFrequency)]
    assert ours == pytest.approx([power @ frequencies / power.sum(), median], abs=0.5)


@BOTH
def test_chunks_and_stored_copies_give_the_batch_result(feature):
    x = np.random.default_rng(0).standard_normal((500, 2))
    assert_sound_block(feature(window=0.05, hop=0.013).fit(x, rate=1000), x)


@BOTH
def test_a_flat_window_gives_zero_and_one_with_a_gap_nan(feature):
    x = np.full(300, 0.1)
    x[250] = np.nan
    values = run(feature(window=0.1).fit(x, rate=1000), x)[:, 0]
    np.testing.assert_array_equal(values, np.where(np.arange(300) < 250, 0, np.nan))


def test_the_whole_spectrum_is_welchs_without_the_windows_that_have_a_gap():
    x = np.random.default_rng(0).standard_normal(2000)
    ours = power_spectrum(Signal(np.r_[x, np.nan, x[:300]], 1000), 0.5)
    np.testing.assert_allclose(ours, welch(x, 1000, nperseg=500))
