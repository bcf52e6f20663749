import control
import numpy as np
import pytest
from scipy import signal

from myofuse.signals.errors import InvalidValueError
from myofuse.sysid import LinearModel
from tests.support import assert_close, assert_sound_block

MODEL = LinearModel(([0.5, 0.3], [2e-16]), ([1, -1.5, 0.7], [1]), (3, 0), 4.0, 50.0)
LAG = LinearModel(([0.2],), ([1, -0.8],), (1,), rate=10)
U = np.vstack([[0, 0], np.random.default_rng(0).standard_normal((200, 2)) * [1, 1e16]])


def test_simulation_is_the_difference_equation():
    expected = 4 + signal.lfilter([0, 0, 0, 0.5, 0.3], [1, -1.5, 0.7], U[:, 0]) + 2e-16 * U[:, 1]
    assert_close(MODEL.simulate(U), expected)
    assert_sound_block(MODEL, U)


def test_starts_settled_on_the_first_sample_or_on_its_resting_level():
    assert_close(LAG.simulate(np.full(5, 1e6)), np.full(5, 1e6))
    resting = LinearModel(LAG.b, LAG.f, LAG.nk, rest=np.array([0.0]))
    assert_close(resting.simulate(np.ones(5)), 1 - 0.8 ** np.arange(5))


def test_poles_zeros_and_gains():
    assert_close(MODEL.path(0).poles, np.roots([1, -1.5, 0.7]))
    assert MODEL.zeros == pytest.approx([-0.6])
    assert MODEL.gains[0] == pytest.approx(4)
    assert MODEL.n_parameters == 6


def test_responses_match_closed_forms():
    step, pulse = LAG.step_response(2), LAG.impulse_response()
    assert_close(step.time, np.arange(21) / 10)
    assert_close(step.values[:, 0], 1 - 0.8 ** np.arange(21))
    assert pulse.values.sum() == pytest.approx(1, abs=1e-3)
    response = LAG.frequency_response([0, 2.5, 5])
    assert_close(response.values[:, 0], 0.2 / (np.array([1, 1j, -1]) - 0.8))
    assert response.phase[-1, 0] == pytest.approx(-180)


def test_scipy_simulates_the_same():
    system = MODEL.to_scipy()
    assert system.dt == 0.02
    assert_close(signal.dlsim(system, U)[1][:, 0] + 4, MODEL.simulate(U))


def test_control_responds_the_same():
    system, ours = MODEL.to_control(), MODEL.frequency_response([1, 7])
    theirs = system(np.exp(2j * np.pi * ours.frequencies * system.dt))
    np.testing.assert_allclose(theirs[0].T, ours.values)
    assert control.dcgain(LAG.to_control()) == pytest.approx(1)


def test_prints_its_equations():
    assert str(LAG).splitlines()[1:] == [
        "y(t) = B(q)/F(q) u(t - 1)",
        "  B(q) = 0.2",
        "  F(q) = 1 - 0.8 q^-1",
    ]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: LinearModel([0.5, 0.3], [1, -0.5], 1), "an entry for every input"),
        (lambda: LinearModel(([1],), ([2, 1],), (0,)), "must start with 1"),
        (lambda: LAG.simulate(U[:5, 0], initial=U[:, 0]), "start at the same moment"),
        (lambda: LAG.simulate(U[:, 0], initial=0), "array of measured outputs"),
        (lambda: MODEL.simulate(U, initial=U[:2, 0]), "state needs 4"),
        (lambda: LAG.predict(U[:, 0], U[1:, 0]), "must match"),
        (lambda: LAG.predict(U[:, 0], U), "has 1 output"),
        (lambda: LAG.predict(U[:, 0], U[:, 0], horizon=0), "horizon must be"),
        (lambda: LAG.frequency_response(6), "Nyquist frequency, 5 Hz"),
        (lambda: LAG.path(1), "below 1"),
    ],
)
def test_bad_arguments_name_the_cause(action, message):
    with pytest.raises(InvalidValueError, match=message):
        action()


def test_an_unstable_model_is_shown_until_it_has_grown_a_thousandfold():
    pulse = LinearModel(b=([1],), f=([1, -1.5],), nk=(0,)).impulse_response().values
    assert 1e3 < pulse[-1, 0] < 1e4
