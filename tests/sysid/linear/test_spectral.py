import numpy as np
import pytest
from scipy.signal import freqz, lfilter

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import Spectral

B, F = [0.5, 0.3], [1, -1.5, 0.7]
U, NOISE = np.random.default_rng(0).standard_normal((2, 8000))


@pytest.mark.parametrize("nk", [0, 1, 5])
def test_realises_a_known_system(nk):
    y = 3 + lfilter([0] * nk + B, F, U) + 0.1 * NOISE
    model = Spectral(nk=nk).fit(U, y)
    np.testing.assert_allclose([*model.b[0], *model.f[0], model.offset], [*B, *F, 3], atol=0.01)


def test_searches_the_delay():
    assert Spectral(nk=range(5)).fit(U[:2000], lfilter([0, 0, 0, *B], F, U[:2000])).nk == (3,)


def test_the_response_and_its_resolution():
    spectrum = Spectral().fit(U, lfilter(B, F, U), rate=50).spectrum
    np.testing.assert_allclose(spectrum.frequencies, np.geomspace(50 / 8000, 25, 100))
    np.testing.assert_allclose(spectrum.resolution[-20:-1], 2 * np.diff(spectrum.frequencies[-20:]))
    assert spectrum.resolution[0] == pytest.approx(4 * 50 / 8000)
    expected = freqz(B, F, spectrum.frequencies, fs=50)[1]
    np.testing.assert_allclose(
        spectrum.response[:-1], expected[:-1], rtol=0.05
    )  # Nyquist: one-sided
    assert np.median(spectrum.coherence) > 0.99  # G changes within a window, which costs a little


def test_the_spectra_are_densities_of_the_input_and_the_noise():
    y = 2 * U + lfilter([0.3], [1, -0.8], NOISE)
    spectrum = Spectral().fit(3 * U, y, rate=50).spectrum
    expected = np.abs(freqz([0.3], [1, -0.8], spectrum.frequencies, fs=50)[1]) ** 2 / 25
    np.testing.assert_allclose(spectrum.noise_power[-15:], expected[-15:], rtol=0.25)
    np.testing.assert_allclose(spectrum.input_power[-15:], 9 / 25, rtol=0.25)
    assert np.mean(spectrum.noise_power / expected) == pytest.approx(1, abs=0.15)


def test_refuses_a_target_without_an_unbroken_stretch():
    with pytest.raises(InvalidValueError, match="samples on end"):
        Spectral().fit(U, np.where(np.arange(8000) % 20 < 10, U, np.nan))
