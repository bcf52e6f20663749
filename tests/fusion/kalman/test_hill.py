import numpy as np
import pytest
from scipy import signal

from myofuse.fusion.kalman.hill import HillStateSpace
from myofuse.fusion.kalman.state_space import StateSpace
from myofuse.fusion.kalman.unscented import UnscentedKalmanFilter
from myofuse.signals import MyofuseError
from myofuse.sysid.muscle._hill_kernels import advance
from myofuse.sysid.muscle.hill import muscle_drives
from tests.support import assert_close, assert_sound_block


def trial(seed, count=2000):
    """A joint pushed by a muscle and by an unseen load, with two noisy quadratic features."""
    rng, slow = np.random.default_rng(seed), signal.butter(2, 0.01, output="sos")
    muscle, load = 10 * signal.sosfilt(slow, rng.standard_normal((2, count)))
    angle = signal.sosfilt(slow, np.abs(muscle) + 0.4 * load)
    features = np.c_[2 * angle + 0.5 * angle**2, -angle] + 0.2 * rng.standard_normal((count, 2))
    return np.c_[np.abs(muscle), features], angle


@pytest.fixture(scope="module")
def model():
    return HillStateSpace(muscles=1, window=0.01).fit(*trial(0), rate=100)


def test_features_correct_what_the_muscles_cannot_explain(model):
    u, angle = trial(1)
    open_loop = np.std(model.joint.simulate(u[:, 0]) - angle)
    assert np.std(model.simulate(u) - angle) < 0.4 * open_loop
    assert_sound_block(model, u[:400])


def test_the_features_equations_are_recovered(model):
    centre, half = model.joint.centre, model.joint.half_range
    expected = [2 * centre + 0.5 * centre**2, 0, (2 + centre) * half, 0, 0.5 * half**2, 0]
    np.testing.assert_allclose(model.coefficients[0], expected, atol=0.05)


def test_the_estimate_is_that_of_the_printed_equations_on_every_feature():
    u, angle = trial(0, 600)
    u = np.c_[u, u[:, [1, 2] * 3] + np.random.default_rng(2).normal(0, 0.3, (600, 6))]
    spec = HillStateSpace(muscles=1, filter=UnscentedKalmanFilter(), process_noise=(0.1, 0.01))
    model = spec.fit(u, angle, rate=100)
    joint, u = model.joint, u[:60]
    u[20:30, 2], u[40:45, 1:], u[50:, 3:] = np.nan, np.nan, np.nan
    printed = StateSpace(
        transition=lambda x, drive: advance(*x, drive, joint.joint, 0.01),
        measurement=lambda x, _: (
            model.coefficients @ [1, x[1], x[2], x[1] ** 2, x[2] ** 2, x[1] * x[2]]
        ),
        process_noise=model.process_noise,
        measurement_noise=model.measurement_noise,
        initial_mean=[0, 0, joint.initial_angle],
        initial_covariance=model.initial_variance,
        n_inputs=3,
        compiled=False,
    )
    states = spec.filter.run(printed, u[:, 1:], muscle_drives(joint, u[:, :1], None)[0])
    expected = joint.centre + joint.half_range * np.clip(states.mean[:, 2], -1, 1)
    assert_close(model.simulate(u), expected)


def test_the_variance_is_in_the_targets_unit_and_grows_without_features(model):
    u, angle = trial(1)
    u[1500:, 1:] = np.nan
    estimate, variance = model.simulate_with_variance(u)
    assert 0.2 < np.median(np.abs(estimate - angle)[:1500]) / np.median(variance[:1500]) ** 0.5 < 2
    assert variance[1700:].mean() > 3 * variance[100:1500].mean()


def test_units_and_dead_features_change_nothing_and_copies_little():
    spec = HillStateSpace(muscles=1, filter=UnscentedKalmanFilter(), process_noise=(0.1, 0.01))
    u, angle = trial(0)
    plain = spec.fit(u, angle, rate=100).simulate(u)
    other = np.c_[u * [1e3, 1e-6, 1e4], np.full(len(u), 7)]
    assert_close(spec.fit(other, 50 * angle, rate=100).simulate(other) / 50, plain, 1e-6)
    copied = u[:, [0, 1, 2, 2]]
    assert_close(spec.fit(copied, angle, rate=100).simulate(copied), plain, 0.02)


def test_a_model_without_features_is_refused():
    with pytest.raises(MyofuseError, match="use HillJoint alone"):
        HillStateSpace(muscles=3).fit(*trial(0), rate=100)
