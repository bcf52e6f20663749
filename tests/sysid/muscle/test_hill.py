import numpy as np
import pytest
from scipy import signal

from myofuse.signals import MyofuseError, run
from myofuse.sysid.muscle import _hill_kernels
from myofuse.sysid.muscle.activation import MuscleActivation
from myofuse.sysid.muscle.hill import HillJoint
from tests.support import assert_close, assert_sound_block


def envelopes(seed, count=2000):
    noise = np.random.default_rng(seed).standard_normal((count, 2))
    return np.abs(signal.sosfilt(signal.butter(2, 0.02, output="sos"), noise, axis=0))


ACTIVATION = MuscleActivation().fit(envelopes(0), rate=100)


def swing(u):
    """Eq. 8 written out for two opposed muscles, in degrees."""
    acceleration = velocity = angle = 0.0
    angles = []
    for flexor, extensor in run(ACTIVATION, u):
        torque = (14 - 4 * angle) * flexor - (9 + 2 * angle**2) * extensor
        torque -= 0.2 * np.exp(2 * angle) + 12 * np.sin(angle) + 4 * velocity
        acceleration, velocity, angle = (
            torque,
            velocity + acceleration / 100,
            angle + velocity / 100,
        )
        angles.append(angle)
    return 40 + np.degrees(angles)


def test_activation_is_the_delayed_and_shaped_step_response():
    x = np.repeat([3.0, 5.0], 100)
    activation = MuscleActivation(delay=0.05, time_constants=(0.02, 0.05), shape=-2).fit(
        x, rate=100
    )
    (p, q), k = np.exp([-1 / 2, -1 / 5]), np.arange(95)
    u = 1 - (p ** (k + 2) * (1 - q) - q ** (k + 2) * (1 - p)) / (p - q)
    assert_close(run(activation, x)[:, 0], np.r_[np.zeros(105), np.expm1(-2 * u) / np.expm1(-2)])
    assert_sound_block(activation, x)


def test_the_sensitivities_are_the_derivatives_even_at_the_stops():
    a, start = run(ACTIVATION, envelopes(1, 500)), np.zeros(3)
    parameters = np.array([40, -4, 1, -35, 2, -2, -0.2, 2, 12, 1, 4.0])

    def states(p):
        return _hill_kernels.simulate(a @ p[:6].reshape(2, 3), p[6:], 0.01, start)

    assert 0.02 < np.mean(np.abs(states(parameters)[:, 2]) == 1) < 0.8
    steps = 1e-6 * np.eye(11)
    numeric = np.array([(states(parameters + h) - states(parameters - h))[:, 2] for h in steps])
    drives = a @ parameters[:6].reshape(2, 3)
    exact = _hill_kernels.sensitivities(a, drives, parameters[6:], 0.01, start, states(parameters))
    assert_close(exact, numeric.T / 2e-6, 1e-5)


def test_a_known_joint_is_identified_through_gaps():
    y = swing(envelopes(0))
    y[300:500] = np.nan
    model = HillJoint(limits=(40 - 57.3, 40 + 57.3), penalty=1e-7).fit(envelopes(0), y, rate=100)
    truth = swing(envelopes(1))
    assert np.std((model.simulate(envelopes(1)) - truth)[200:]) < 0.02 * truth.std()
    assert model.joint[4] == pytest.approx(4, rel=0.05)
    assert_sound_block(model, envelopes(1))


def test_units_offsets_and_dead_channels_change_nothing():
    u, y = envelopes(0), swing(envelopes(0))
    plain = HillJoint().fit(u, y, rate=100).simulate(u)
    other = np.column_stack([1e-6 * u + 3e-4, np.zeros(len(u))])
    assert_close(
        np.degrees(HillJoint().fit(other, np.radians(y) - 1, rate=100).simulate(other) + 1),
        plain,
        1e-6,
    )


def test_the_printed_form_has_no_viscosity_and_stays_between_its_stops():
    u, y = envelopes(0), swing(envelopes(0))
    model = HillJoint(viscous=False).fit(u, y, rate=100)
    assert model.joint[4] == 0
    wild = model.simulate(1e6 * envelopes(1))
    assert y.min() - 1e-9 <= wild.min() <= wild.max() <= y.max() + 1e-9


def test_the_rate_is_needed():
    with pytest.raises(MyofuseError, match="needs rate="):
        HillJoint().fit(envelopes(0), envelopes(1)[:, 0])
