import numpy as np
import pytest
from scipy import signal

from myofuse.signals.errors import MyofuseWarning
from myofuse.sysid import N4SID, StateSpaceModel
from tests.support import assert_close, assert_sound_block

A = np.array([[0.8, 0.3, 0], [-0.3, 0.8, 0], [0, 0, 0.5]])
B = np.array([[1, 0], [0.5, 1], [-1, 2.0]])
C = np.array([[1, 0, 1], [0, 100, -50.0]])
OFFSET = np.array([3, -200])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def plant(u, a=A, start=None, delay=0):
    late = np.column_stack([u[:, 0], np.r_[np.zeros(delay), u[: len(u) - delay, 1]]])
    return signal.dlsim((a, B, C, np.zeros((2, 2)), 1), late, x0=start)[1] + OFFSET


def test_two_outputs_share_three_states_across_trials_with_gaps_and_a_delay():
    inputs = [noise(n, 2, seed=n) + 1 for n in (900, 200)]
    targets = [plant(u, start=[5, -5, 2], delay=2) + [1e-3, 0.1] * noise(len(u), 2) for u in inputs]
    targets[0][:30, 0] = targets[1][50:90, 1] = np.nan
    model = N4SID(order=range(1, 6), nk=(1, 3)).fit(inputs, targets, rate=50)
    assert isinstance(model, StateSpaceModel)
    assert_close(np.sort_complex(model.poles), np.sort_complex(np.linalg.eigvals(A)), 2e-3)
    assert_close(model.gains, C @ np.linalg.solve(np.eye(3) - A, B), 2e-3)
    u = noise(300, 2, seed=1)
    from_zero = model.simulate(u, initial="zero")
    assert_close(from_zero, plant(u, delay=2), 2e-3)
    assert_close(signal.dlsim(model.to_scipy(), u)[1] + model.offset, from_zero)
    assert_close(model.outputs[1].simulate(u, initial="zero"), from_zero[:, 1])
    y = plant(u, start=[9, 9, 9], delay=2)[40:]
    assert_close(model.simulate(u[40:], initial=y[:20]), y, 2e-3)
    assert model.to_control().nstates == 5
    assert "Delays of u" in str(model)
    assert_sound_block(model, u)


def test_prediction_is_the_free_run_from_the_kalman_filters_state():
    u, errors = noise(3000, 2), noise(3000, 2, seed=1) * [0.3, 20]
    gain = np.array([[0.4, 0], [0, 0.004], [0.2, 0]])
    y = plant(u) + signal.dlsim((A, gain, C, np.eye(2), 1), errors)[1]
    model = N4SID(order=3, nk=1).fit(u, y)
    assert (y - model.predict(u, y))[20:].std(axis=0) == pytest.approx([0.3, 20], rel=0.03)
    hidden = y.copy()
    hidden[97:] = np.nan
    assert_close(model.predict(u, y, horizon=4)[100], model.predict(u, hidden)[100])


def test_an_integrating_plant_is_simulated_from_where_it_started():
    a, u, new = np.diag([1, 0.8, 0.3]), noise(800, 2), noise(800, 2, seed=1)
    model = N4SID(order=3, nk=1).fit(u + 4, plant(u, a))
    assert_close(model.simulate(new + 4)[50:], plant(new, a)[50:], 5e-3)


def test_an_unstable_plant_is_predicted():
    a, feedback = np.diag([1.05, 0.8, 0.3]), np.array([[0.5, 0, 0], [0, 0, 0]])
    setpoints = noise(1500, 2)
    x = signal.dlsim((a - B @ feedback, B, C, np.zeros((2, 2)), 1), setpoints)[2]
    u, y = setpoints - x @ feedback.T, x @ C.T + OFFSET + 1e-5 * noise(1500, 2, seed=1)
    model = N4SID(order=3, nk=1).fit(u, y)
    assert np.sort(model.poles.real) == pytest.approx([0.3, 0.8, 1.05], abs=1e-3)
    assert_close(model.predict(u, y, horizon=2)[200:], y[200:], 1e-3)
    with pytest.warns(MyofuseWarning, match="diverges"):
        model.simulate(u)
    held = N4SID(order=3, nk=1, emg_priors=True).fit(u, y)
    assert np.abs(held.poles).max() == pytest.approx(1 / 1.05, abs=1e-3)
    assert held.active_bounds
