"""A warning comes where the experiment is at fault. Every other test fails on a false one."""

import numpy as np
import pytest
from scipy.signal import butter, chirp, lfilter

from myofuse.signals.errors import MyofuseWarning
from myofuse.sysid import ARMAX, ARX, FIR, N4SID, OE, BoxJenkins, HammersteinWiener

B, F = [0, 0.5, 0.3], [1, -1.5, 0.7]
TIME = np.arange(1500)
WHITE, NOISE = np.random.default_rng(0).standard_normal((2, 1500))


@pytest.mark.parametrize("family", [OE(nk=1), ARX(nk=1), N4SID(nk=1)], ids=str)
@pytest.mark.parametrize("angle", [0.05, 0.3, 2])
@pytest.mark.parametrize("decimals", [15, 3, 1])
def test_a_sine_is_too_little_however_it_was_rounded(family, angle, decimals):
    u = 5 * np.sin(angle * TIME)
    y = lfilter(B, F, u) + 0.01 * NOISE
    with pytest.warns(MyofuseWarning) as told:
        family.fit(u[200:].round(decimals), y[200:])
    assert any("only 2 of the 4" in str(warning.message) for warning in told)


def test_dither_counts_only_if_its_effect_stands_above_the_noise():
    u = 5 * np.sin(0.3 * TIME) + 0.02 * WHITE
    clean = lfilter(B, F, u)
    assert OE(nk=1).fit(u, clean + 0.001 * NOISE).gains == pytest.approx([4], rel=0.02)
    with pytest.warns(MyofuseWarning, match="only 2 of the 4"):
        OE(nk=1).fit(u[200:], (clean + 0.5 * NOISE)[200:])


RICH = {
    "step": (TIME > 100) * 1.0,
    "two sines": (np.sin(0.1 * TIME) + np.sin(0.5 * TIME)).round(3),
    "two slow sines": np.sin(0.02 * TIME) + np.sin(0.06 * TIME),
    "chirp": chirp(TIME, 0.001, 1500, 0.1),
    "square wave": np.sign(np.sin(0.05 * TIME + 0.1)),
    "smooth": lfilter(*butter(4, 0.04), WHITE).round(3),
    "stairs": np.repeat(WHITE[:30], 50),
}


@pytest.mark.parametrize("name", RICH)
def test_usual_test_signals_pass_even_if_the_model_is_too_simple(name):
    y = lfilter(B, F, RICH[name])
    y += 0.02 * y.std() * NOISE
    assert OE(nk=1).search(RICH[name], y).rmse[0] < 0.025 * y.std()
    OE(nb=1, nf=1, nk=1).fit(RICH[name], np.tanh(y / y.std()))


@pytest.mark.parametrize("family", [OE(), ARX(), HammersteinWiener()], ids=str)
def test_an_input_whose_effect_is_lost_in_the_noise(family):
    with pytest.warns(MyofuseWarning, match="could of noise alone"):
        family.fit(1 + 1e-4 * WHITE, 2 + 0.02 * NOISE)


def test_feedback_is_named_unless_the_family_suits_it():
    disturbance, (u, x, y) = lfilter([0.3], [1, -0.9], NOISE), np.zeros((3, 1500))
    for t in TIME[1:]:
        x[t] = 0.9 * x[t - 1] + 0.5 * u[t - 1]
        y[t] = x[t] + disturbance[t]
        u[t] = 0.5 * WHITE[t] - y[t]
    for family in OE(nb=1, nf=1, nk=1), FIR(nk=1), N4SID(order=1, nk=1):
        with pytest.warns(MyofuseWarning, match="feedback.*ARX, ARMAX, BoxJenkins and StateSpace"):
            family.fit(u, y)
    for family in ARX(na=1, nb=1, nk=1), ARMAX(na=1, nb=1, nk=1), BoxJenkins(nb=1, nf=1, nk=1):
        assert family.fit(u, y).b[0] == pytest.approx([0.5], abs=0.04)
    OE(nb=1, nf=1, nk=1).fit(u, lfilter([0, 0.5], [1, -0.9], u) + disturbance[::-1])


def test_poles_too_crowded_for_a_polynomial_are_named():
    u = np.random.default_rng(0).standard_normal(6000)
    modes = [
        np.poly(np.exp(np.array([1j - 0.02, -1j - 0.02]) * w)).real
        for w in (0.006, 0.01, 0.014, 0.018)
    ]
    with pytest.warns(MyofuseWarning) as told:
        OE(nb=8, nf=8, nk=1).fit(u, sum(lfilter([0, 1e-3], f, u) for f in modes))
    assert any("lower rate" in str(warning.message) for warning in told)


def test_an_input_measured_with_noise_is_not_taken_for_feedback():
    true = lfilter([0.3], [1, -0.95], WHITE)
    OE(nb=1, nf=1).fit(true + 0.5 * NOISE, lfilter([0.3], [1, -0.7], true))


def test_an_unstable_plant_in_a_noiseless_loop_is_named():
    y = lfilter([0, 0.5], [1, -0.6], WHITE)  # the pole 1.1, under u = WHITE − y
    with pytest.warns(MyofuseWarning) as told:
        OE(nb=1, nf=1, nk=1).fit(WHITE - y, y)
    assert any("magnitude about 1.1," in str(warning.message) for warning in told)
