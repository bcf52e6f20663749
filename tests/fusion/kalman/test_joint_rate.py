import numpy as np
import pytest

from myofuse.fusion.kalman.joint_rate import PAPER_RATE, JointRate, RateSmoother
from myofuse.fusion.kalman.linear import Belief, KalmanFilter
from myofuse.signals import InvalidValueError
from tests.support import assert_close, assert_sound_block

RNG = np.random.default_rng(0)
TIME = np.arange(3000) / 100
THIGH, SHANK = 90 * np.sin(5 * TIME), 200 * np.sin(3.1 * TIME) + 40 * np.cos(TIME)
ANGLE = np.cumsum(SHANK - THIGH) / 100


def test_axes_signs_units_and_bias_are_learned_and_idle_axes_left_out():
    axes = np.c_[THIGH + 3, RNG.normal(0, 1, 3000), -np.radians(SHANK), np.full(3000, 0.1)]
    angle = np.where(TIME % 7 < 1, np.nan, RNG.normal(ANGLE, 0.2))
    fitted = JointRate().fit([axes[:999], axes[999:]], [angle[:999], 50 + angle[999:]], rate=100)
    np.testing.assert_allclose(fitted.weights, [-1, 0, -180 / np.pi, 0], rtol=2e-3)
    assert fitted.bias == pytest.approx(-3, abs=0.1)
    assert fitted.explained > 0.999
    assert_sound_block(fitted, axes)


@pytest.mark.parametrize("given", [{}, {"weights": [-1, 1]}, {"bias": 2}])
def test_what_is_not_given_is_exact_on_clean_data(given):
    fitted = JointRate(**given).fit(np.c_[THIGH, SHANK + 2], ANGLE, rate=100)
    assert_close(np.r_[fitted.weights, fitted.bias], np.array([-1, 1, 2.0]))


def test_a_repeated_axis_is_harmless():
    axes = np.c_[THIGH, SHANK, SHANK]
    assert_close(JointRate().fit(axes, ANGLE, rate=100).simulate(axes), SHANK - THIGH)


def test_unusable_input_is_refused():
    with pytest.raises(InvalidValueError, match="2 entries for 1"):
        JointRate(weights=(1, -1)).fit(THIGH, ANGLE, rate=100)
    with pytest.raises(InvalidValueError, match="without gaps"):
        JointRate().fit(THIGH, np.where(np.arange(3000) % 3, ANGLE, np.nan), rate=100)
    with pytest.raises(InvalidValueError, match="Use JointRate first"):
        RateSmoother().fit(np.c_[THIGH, SHANK], ANGLE, rate=100)


def test_the_smoother_learns_the_variances_of_a_random_walk():
    true = np.cumsum(RNG.normal(0, 1, 20_000))
    measured = RNG.normal(true, 10)
    fitted = RateSmoother().fit(measured, np.cumsum(true) / 100, rate=100)
    assert fitted.measurement_noise == pytest.approx(100, rel=0.05)
    assert fitted.step_variance == pytest.approx(1, rel=0.1)
    assert_sound_block(fitted, measured[:500])


def test_the_printed_smoother_is_the_kalman_filter_with_the_papers_constants():
    fitted = RateSmoother.as_printed().fit(SHANK, ANGLE, rate=PAPER_RATE)
    kalman = KalmanFilter(transition=1, observation=1, process_noise=4, measurement_noise=10)
    assert_close(fitted.simulate(SHANK)[50:], kalman.run(Belief(0, 0.01), SHANK).mean[50:, 0])
