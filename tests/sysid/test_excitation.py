import numpy as np
import pytest
from scipy.signal import hilbert

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import chirp, multisine, prbs


def test_a_whole_prbs_has_a_flat_spectrum():
    u = prbs(255)
    assert set(u) == {-1, 1}
    np.testing.assert_allclose(np.abs(np.fft.rfft(u))[1:], 16)
    assert abs(u @ prbs(255, seed=1)) == 1


def test_a_prbs_holds_its_levels():
    u = prbs(1001, rate=100, hold=0.07)
    assert len(u) == 1001
    assert np.gcd.reduce(np.flatnonzero(np.diff(u)) + 1) == 7


def test_a_multisine_has_equal_tones_in_its_band_and_a_low_crest_factor():
    u = multisine(2000, rate=100, band=(0.5, 10), periods=2)
    np.testing.assert_array_equal(u[:1000], u[1000:])
    sizes = np.abs(np.fft.rfft(u[:1000]))
    np.testing.assert_allclose(sizes / sizes[5], np.isin(np.arange(501), range(5, 101)), atol=1e-9)
    assert np.abs(u).max() == 1
    assert 1 / u.std() < 1.6  # Schroeder's phases give about 1.7


@pytest.mark.parametrize(("logarithmic", "middle"), [(False, 10), (True, 8)])
def test_a_chirp_sweeps_its_band(logarithmic, middle):
    u = chirp(4000, rate=100, band=(4, 16), logarithmic=logarithmic)
    frequency = np.gradient(np.unwrap(np.angle(hilbert(u)))) * 100 / (2 * np.pi)
    assert frequency[1950:2050].mean() == pytest.approx(middle, rel=0.01)
    assert u[0] == pytest.approx(0)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (prbs, {"rate": 100, "hold": 0.015}, "whole number"),
        (multisine, {"band": (0.5, 10)}, "half of rate=1 Hz"),
        (multisine, {"band": (0.001, 0.002)}, "Widen the band"),
        (multisine, {"periods": 3}, "do not divide"),
        (chirp, {"band": (0, 0.1), "logarithmic": True}, "0 Hz"),
    ],
)
def test_bad_options_are_named(make, options, message):
    with pytest.raises(InvalidValueError, match=message):
        make(100, **options)
