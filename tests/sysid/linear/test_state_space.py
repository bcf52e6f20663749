import warnings

import numpy as np
import pytest
from scipy import optimize, signal

from myofuse.signals.errors import MyofuseWarning
from myofuse.sysid import ARMAX, N4SID, StateSpace, StateSpaceModel
from myofuse.sysid.linear import n4sid
from myofuse.sysid.linear.search.innovations import InnovationsFit
from tests.support import assert_close, assert_sound_block

A = np.array([[0.8, 0.3, 0], [-0.3, 0.8, 0], [0, 0, 0.5]])
B = np.array([[1, 0], [0.5, 1], [-1, 2.0]])
C = np.array([[1, 0, 1], [0, 100, -50.0]])
OFFSET = np.array([3, -200])
POLES = [1, -1.5, 0.7]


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


def innovations_form(u, errors):
    y = signal.lfilter([0, 0.5, 0.3], POLES, u) + signal.lfilter([1, 0.6], POLES, errors)
    return y + 7


@pytest.mark.parametrize(
    "family", [N4SID(nk=1), N4SID(nk=1, horizon=40), StateSpace(nk=1)], ids=str
)
def test_the_noise_model_predicts_down_to_the_innovations(family):
    u, errors = noise(2, 4000) * [[1], [0.3]]
    y = innovations_form(u, errors)
    model = family.fit(u[:2000], y[:2000])
    assert (y - model.predict(u, y))[2000:].std() < 1.02 * errors[2000:].std()


def test_a_model_of_the_free_run_gets_a_noise_model_too():
    u, errors = noise(2, 2000) * [[1], [0.1]]
    model = StateSpace(nk=1, focus="simulation").fit(u, innovations_form(u, errors))
    assert np.poly(model.a - model.k @ model.c) == pytest.approx([1, 0.6, 0], abs=0.15)


@pytest.mark.parametrize("family", [N4SID, StateSpace])
def test_each_trial_may_move_another_input(family):
    inputs = [noise(300, 2) * [1, 0], noise(300, 2, seed=1) * [0, 1]]
    targets = [plant(u) + [0.01, 1] * noise(300, 2, seed=2) for u in inputs]
    u = noise(200, 2, seed=3)
    model = family(order=3, nk=1).fit(inputs, targets)
    assert_close(model.simulate(u, initial="zero"), plant(u), 5e-3)


@pytest.mark.parametrize("family", [N4SID, StateSpace])
@pytest.mark.parametrize("seed", range(4))
def test_a_stable_plant_gives_a_stable_model_of_any_order(family, seed):
    u = signal.lfilter(*signal.butter(6, 0.3), noise(600, seed=seed))
    y = np.tanh(signal.lfilter([0, 0.5, 0.3], POLES, u) / 3) + 1e-3 * np.sin(np.arange(600))
    with warnings.catch_warnings(action="ignore"):  # so smooth an input draws a warning
        assert np.abs(family(order=8).fit(u, y).poles).max() <= 1


@pytest.mark.parametrize("pole", [0.9, 1.1])
def test_state_space_is_unbiased_by_noise_in_a_closed_loop(pole):
    setpoint, errors = noise(2, 3000)
    loop = [1, 0.6 - pole]  # under u = setpoint − 0.6 y
    y = signal.lfilter([0, 1], loop, setpoint) + signal.lfilter([1, 0.5], loop, errors)
    model = StateSpace(order=range(1, 4), nk=1).fit(setpoint - 0.6 * y, y)
    found = [model.a, model.c @ model.b, model.c @ model.k]
    assert np.ravel(found) == pytest.approx([pole, 1, pole + 0.5], abs=0.04)


def test_state_space_finds_the_minimum_that_armax_finds():
    u, errors = noise(2, 1500)
    y = innovations_form(u, errors)
    ours = StateSpace(nk=1).fit(u, y)
    theirs = ARMAX(nc=2, nk=1).fit(u, y)
    assert_close(ours.outputs[0].f[0], theirs.f[0], 2e-3)
    assert_close(ours.outputs[0].b[0], theirs.b[0], 5e-3)
    assert ours.simulate(u[40:], initial=y[40:60]).shape == (1460,)
    assert_sound_block(ours, u[:, np.newaxis])


def test_the_slopes_of_the_prediction_error_match_finite_differences():
    inputs = [noise(n, 2, seed=n) for n in (150, 90)]
    targets = [plant(u) + [0.3, 20] * noise(len(u), 2) for u in inputs]
    targets[0][20:30, 0] = np.nan
    (trials,) = n4sid._candidates(StateSpace(order=3, nk=(0, 2)), inputs, targets, None)
    fit = InnovationsFit.of(trials, 0.9 * A, C / [[1], [100]], 0.1 * B)
    free = fit._free("abkcd")
    slopes = optimize.approx_fprime(fit._vector[free], lambda p: fit._at(free, p).cost, 1e-7)
    assert_close(-2 * fit._normal_equations(free)[1], slopes, 1e-4)


def test_the_continuous_form_samples_back_to_the_model():
    u = noise(400, 2)
    model = StateSpace(order=3, nk=(1, 3)).fit(u, plant(u, delay=2), rate=50)
    smooth = model.to_continuous()
    a, b, *_ = signal.cont2discrete((smooth.a, smooth.b, smooth.c, smooth.d), 1 / 50)
    assert_close(np.hstack([a, b]), np.hstack([model.a, model.b]))
    assert smooth.delays == pytest.approx([0, 0.04])
    assert smooth.modes.time_constant.min() == pytest.approx(-1 / (50 * np.log(0.5)))
