import numpy as np
import pytest
from scipy.signal import lfilter, unit_impulse

from myofuse.sysid import FIR
from tests.support import assert_close, assert_sound_block

TAPS = lfilter([0, 0.1, 0.05], [1, -1.5, 0.6], unit_impulse(50))


@pytest.mark.parametrize("seed", range(3))
def test_it_at_least_halves_the_error_on_a_smooth_input(seed):
    rng = np.random.default_rng(seed)
    u = lfilter([1], [1, -0.9], rng.standard_normal(500))
    y = lfilter(TAPS, 1, u) + 0.5 * rng.standard_normal(500)
    plain, smooth = (FIR(nb=50, regularised=on).fit(u, y).b[0] - TAPS for on in (False, True))
    assert np.linalg.norm(smooth) < 0.5 * np.linalg.norm(plain)


def test_without_noise_it_costs_nothing_whatever_the_units():
    u = np.random.default_rng(0).standard_normal((400, 2)) * [1e-6, 1e3] + [1e-3, 0]
    y = lfilter(1e6 * TAPS[1:20], 1, u[:, 0]) + 2e-3 * np.roll(u[:, 1], 2) - 40
    model = FIR(nb=(19, 3), nk=(0, 1), regularised=True).fit(u, y)
    assert_close(model.b[0], 1e6 * TAPS[1:20], 1e-6)
    assert_close(model.b[1], np.array([0, 2e-3, 0]), 1e-6)
    assert_close(model.simulate(u)[20:], y[20:], 1e-6)
    assert_sound_block(model, u)
