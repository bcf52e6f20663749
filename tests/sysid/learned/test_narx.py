import numpy as np
import pytest
from scipy import optimize
from scipy.signal import lfilter

from benchmarks import sysid_accuracy
from myofuse.signals.errors import MyofuseError, MyofuseWarning
from myofuse.sysid import NARX, load
from myofuse.sysid.learned.narx.free_run import FreeRun, Trial
from myofuse.sysid.learned.narx.selection import Regression
from tests.support import assert_close, assert_sound_block

TRUTH = {"y(t - 1)": 0.5, "u(t - 1)": 1, "y(t - 2) u(t - 1)": -0.3, "u(t - 2)^2": 0.4}


def uniform(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, shape)


def plant(u, start=(0, 0)):
    y = np.r_[start, np.zeros(len(u) - 2)]
    for t in range(2, len(u)):
        y[t] = 0.5 * y[t - 1] + u[t - 1] - 0.3 * y[t - 2] * u[t - 1] + 0.4 * u[t - 2] ** 2
    return y


@pytest.fixture(scope="module")
def model():
    inputs = [uniform(n, seed=n) for n in (300, 2, 150)]
    targets = [plant(u, (1, -1)) for u in inputs]
    targets[0][:7] = targets[0][100:140] = np.nan
    return NARX(na=3, nb=3, degree=3).fit(inputs, targets, rate=50)


def test_finds_the_very_terms_from_trials_with_gaps(model, tmp_path):
    assert dict(zip(model.terms, model.coefficients, strict=True)) == pytest.approx(TRUTH)
    assert str(model).splitlines()[1:] == [
        "y(t) = 0.5 y(t - 1)",
        "     + 1 u(t - 1)",
        "     - 0.3 y(t - 2) u(t - 1)",
        "     + 0.4 u(t - 2)^2",
    ]
    assert_sound_block(model, u := uniform(200))
    model.save(tmp_path / "narx.myofuse")
    np.testing.assert_array_equal(load(tmp_path / "narx.myofuse").simulate(u), model.simulate(u))


def test_starts_from_zero_from_measured_outputs_or_settled(model):
    u = np.r_[0, 0, uniform(100)]
    assert_close(model.simulate(u, initial="zero"), plant(u))
    y = plant(u, (2, -2))
    assert_close(model.simulate(u, initial=y[:3]), y)
    held = plant(np.full(200, model.rest[0]))[-1]
    assert model.simulate(np.full(5, model.rest[0])) == pytest.approx(held)


@pytest.mark.parametrize("horizon", [1, 4])
def test_prediction_is_a_free_run_from_the_outputs_known_by_then(model, horizon):
    u = uniform(60)
    y = plant(u) + 0.1 * uniform(60, seed=1)
    expected = [
        plant(u[t - horizon - 1 : t + 1], y[t - horizon - 1 : t - horizon + 1])[-1]
        for t in range(9, 60)
    ]
    assert_close(model.predict(u, y, horizon=horizon)[9:], np.array(expected))


def test_the_finish_removes_the_bias_of_noise_on_the_output():
    u, new = uniform(2000), uniform(500, seed=1)
    y = plant(u) + 0.6 * uniform(2000, seed=2)
    finished, one_step = (NARX(nk=1, max_iterations=n).fit(u, y) for n in (50, 0))
    errors = [np.std((m.simulate(new) - plant(new))[10:]) for m in (finished, one_step)]
    assert set(finished.terms) == set(TRUTH)
    assert errors[0] < min(0.03, errors[1] / 2)


def test_large_offsets_small_units_two_inputs_and_two_outputs():
    def outputs(u):
        return np.column_stack([plant(u[:, 0]), u[:, 0] * lfilter([0, 0, 1], 1, u[:, 1])])

    u, new = uniform(400, 2), uniform(100, 2, seed=1)
    model = NARX(nb=(3, 1), nk=(0, 2)).fit(1e-6 * u + 0.01, 500 * outputs(u) - 9e4)
    estimate = (model.simulate(1e-6 * new + 0.01) + 9e4) / 500
    assert_close(estimate[40:], outputs(new)[40:], 1e-6)
    assert "counting y from" in str(model)


@pytest.mark.parametrize("rare", [0, 2])
def test_long_data_give_a_term_that_only_part_of_them_shows(rare):
    u = uniform(20_000, 2)
    u[:9000, 1] = u[10_000:, 1] = 0
    u[9000:10_000, 0] *= 0.3
    y = (
        plant(u[:, 0])
        + rare * lfilter([0, 0.1], [1, -0.5], u[:, 1])
        + 0.001 * uniform(20_000, seed=1)
    )
    assert ("u2(t - 1)" in NARX(nk=1).fit(u, y).terms) == bool(rare)


def test_without_past_outputs_it_is_a_volterra_series():
    u = uniform(200)
    assert NARX(na=0).fit(u, 2 + u * np.roll(u, 1)).terms == ("1", "u(t) u(t - 1)")


def test_a_run_that_diverges_says_so_once_and_a_gap_does_not(model):
    with pytest.warns(MyofuseWarning, match="diverges at sample") as told:
        y, state = model.step(np.full((200, 1), -8.0), None)
    assert len(told) == 1
    assert np.isnan(y[-1])
    assert np.isnan(model.step(np.zeros((5, 1)), state)[0]).all()
    assert np.isnan(model.simulate([0, 0, np.nan, 0, 0])[3:]).all()


def test_an_unstable_plant_gets_its_one_step_model():
    setpoint = uniform(500)
    y = lfilter([0, 0.5], [1, -0.6], setpoint) + 1e-4 * uniform(500, seed=1)
    with pytest.warns(MyofuseWarning, match="one step ahead only"):
        model = NARX(na=1, nb=1, nk=1).fit(setpoint - y, y)
    assert model.coefficients == pytest.approx([1.1, 0.5], abs=1e-3)


def test_free_run_derivatives_match_finite_differences():
    trials = [Trial(uniform(n, 2, seed=n), uniform(n + 2)) for n in (2100, 30)]
    trials[0].outputs[40:50] = np.nan
    run = FreeRun(trials, np.array([[0, 0], [0, 1], [1, 2], [2, 3], [4, 4]]))
    point = 0.3 * uniform(9)
    slopes = optimize.approx_fprime(point, run.cost, 1e-7)
    run.cost(point)
    assert_close(-2 * run.normal_equations(point)[1], slopes, 1e-5)


def test_sweeps_in_and_out_give_least_squares():
    table = uniform(80, 7) @ np.triu(np.ones((7, 7)))
    regression = Regression(table.T @ table, [0, 1, 3, 5])
    assert len(list(regression.steps(np.array([9, 0, 9, 9, 0, 0]), 6))) == 3
    assert_close(
        regression.weights[[1, 4, 5]], np.linalg.lstsq(table[:, [1, 4, 5]], table[:, 6])[0]
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: NARX(2, 3, 0), r"write NARX\(na=2, nb=3, nk=0\)"),
        (lambda: NARX(nb=range(1, 3)), "nb must be a whole number"),
        (lambda: NARX(nk=(0, 1)).fit(uniform(99), uniform(99)), "but the data have 1"),
        (lambda: NARX(na=20, nb=20, degree=3).fit(uniform(99), uniform(99)), "12,341 terms"),
        (lambda: NARX().fit(uniform(9), uniform(9)), "too few"),
        (lambda: NARX().fit(uniform(6), [1, np.nan] * 2 + [2, np.nan]), "3 samples on end"),
    ],
)
def test_bad_arguments_name_the_cause(action, message):
    with pytest.raises(MyofuseError, match=message):
        action()


def test_silverbox(data):
    multisine, arrow = sysid_accuracy.silverbox(data / "sysid", NARX(na=2, nb=3, degree=3))
    assert multisine < 0.3
    assert arrow < 0.65
