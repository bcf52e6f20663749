import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import myofuse as mf
from myofuse.recipes.pipeline import Unfiltered
from myofuse.signals import run
from myofuse.signals.errors import FileFormatError, MyofuseError, MyofuseWarning
from myofuse.sysid import GreyBox, confidence_bands, load
from tests.support import assert_close, run_in_chunks
from tests.sysid.physical.plants import noise, respond, steps

RATE = 100
TRUTH = {"inertia": 0.05, "damping": 0.4, "stiffness": 30.0}
U = steps(400, 0, hold=8)
ANGLE = respond([1], list(TRUTH.values()), 0, U, RATE)
NOISY = ANGLE + 0.03 * ANGLE.std() * noise(400, 1)


def joint(x, u, p):
    return np.array([x[1], (u[0] - p.damping * x[1] - p.stiffness * x[0]) / p.inertia])


def box(**options):
    guess = {"inertia": 0.1, "damping": 1.0, "stiffness": 20.0}
    return GreyBox(joint, **({"states": 2, "parameters": guess} | options))


class Lag:
    """numba cannot compile an object."""

    def __call__(self, x, u, p):
        return (p.gain * u[0] - x[0]) / p.lag


@pytest.mark.parametrize("factors", [(10, 10, 0.1), (0.1, 10, 10), (10, 0.1, 0.1)])
def test_a_joint_is_found_from_guesses_ten_times_off(factors):
    guess = {
        name: value * factor for (name, value), factor in zip(TRUTH.items(), factors, strict=True)
    }
    model = box(parameters=guess).fit(U, ANGLE, rate=RATE)
    assert model.parameters == pytest.approx(TRUTH, rel=1e-3)
    assert model.compiled
    assert model.confounded == ()


def test_a_pendulum_with_two_outputs_and_two_trials_agrees_with_solve_ivp():
    def swing(x, u, p):
        return x[1], u[0] - p.gravity * math.sin(x[0]) - p.friction * x[1]

    time = np.arange(200) / 50
    u = 3 * np.sin(time**2)
    starts = np.array([[1.0, -0.5], [-2.0, 1.0]])

    def truth(t, x):
        return x[1], np.interp(t, time, u) - 9 * math.sin(x[0]) - 0.3 * x[1]

    runs = [solve_ivp(truth, (0, 4), x, t_eval=time, rtol=1e-8, atol=1e-9).y.T for x in starts]
    outputs = [x * [1, 1000] for x in runs]
    outputs[0][50:80, 0] = np.nan
    model = GreyBox(
        swing,
        states=2,
        parameters={"gravity": 7, "friction": 1},
        output=lambda x, u, p: (x[0], 1000 * x[1]),
        intersample="linear",
    ).fit([u, u], outputs, rate=50)
    assert model.parameters == pytest.approx({"gravity": 9, "friction": 0.3}, rel=1e-4)
    assert_close(model.initial_states, starts, 1e-4)
    assert_close(model.starting_from(starts[1]).simulate(u), outputs[1], 1e-4)
    assert_close(model.simulate(u, initial=outputs[1][:10]), outputs[1], 1e-4)
    assert_close(run_in_chunks(model, u), run(model, u))


def test_fixed_values_bounds_and_given_states():
    model = box(
        fixed={"inertia": 0.05}, bounds={"damping": (0.5, None)}, initial_state=[np.nan, 0]
    ).fit(U, NOISY, rate=RATE)
    assert (model.parameters["inertia"], model.parameters["damping"]) == (0.05, 0.5)
    assert model.initial_states[0, 1] == 0 != model.initial_states[0, 0]
    assert model.active_bounds == ("damping is held at its lower bound, 0.5",)
    assert model.n_parameters == 2
    assert box(fixed=["damping"]).fit(U, NOISY, rate=RATE).parameters["damping"] == 1


def test_what_numba_cannot_compile_runs_in_python_and_confusions_are_named():
    u = steps(60, 0)
    y = respond([2], [0.8, 1], 0, u, 10) + 0.01 * noise(60, 0)
    model = GreyBox(Lag(), states=1, parameters={"gain": 1, "lag": 1}, starts=1).fit(u, y, rate=10)
    assert model.parameters == pytest.approx({"gain": 2, "lag": 0.8}, rel=0.02)
    assert "plain Python" in str(model)

    def twice(x, u, p):
        return Lag()(x, p.sensor * u, p)

    family = GreyBox(twice, states=1, parameters={"gain": 1, "lag": 1, "sensor": 1}, starts=1)
    with pytest.warns(MyofuseWarning, match="gain and sensor separately"):
        model = family.fit(u, y, rate=10)
    assert model.confounded == (("gain", "sensor"),)
    assert model.uncertainty.table.standard_error["lag"] < 0.02
    with pytest.raises(MyofuseError, match="undetermined"):
        confidence_bands(model)


def test_a_constant_that_changes_between_fits_is_not_frozen():
    def scaled(x, u, p):
        return (scale * p.gain * u[0] - x[0]) / 0.8

    y = respond([2], [0.8, 1], 0, U, 10)
    for scale in (1, 4):
        model = GreyBox(scaled, states=1, parameters={"gain": 1}).fit(U, y, rate=10)
        assert model.parameters["gain"] == pytest.approx(2 / scale, rel=1e-4)


def test_a_coarse_step_is_refined_or_named():
    u = steps(300, 0, hold=2)
    y = respond([1], list(TRUTH.values()), 0, u, 12)
    model = box(parameters=TRUTH).fit(u, y, rate=12)
    assert model.parameters == pytest.approx(TRUTH, rel=1e-3)
    assert f"too coarse a step for it, so each takes {model.substeps}" in str(model)
    with pytest.warns(MyofuseWarning, match="too coarse"):
        box(parameters=TRUTH, substeps=2, starts=1).fit(u, y, rate=12)


def test_a_file_holds_no_code_and_opens_only_with_the_same_equation(tmp_path):
    model = box().fit(U, NOISY, rate=RATE)
    model.save(path := tmp_path / "joint")
    with pytest.raises(FileFormatError, match=r"GreyBox\(joint, states=2, .*\.load\(path\)"):
        load(path)
    np.testing.assert_array_equal(box().load(path).simulate(U), model.simulate(U))
    with pytest.raises(FileFormatError, match="does not give the response"):
        replace(box(), motion=lambda x, u, p: joint(x, 2 * u, p)).load(path)


@pytest.mark.filterwarnings("ignore:.*torque jumps to exactly 0")  # steps stand in for the EMG
def test_a_pipeline_with_a_grey_box_saves_and_opens(tmp_path):
    signals = {"torque": mf.Signal(U, RATE), "angle": mf.Signal(NOISY, RATE)}
    recording = mf.Recording(signals)
    nothing = {"conditioning": None, "filter": Unfiltered()}
    recipe = mf.recipes.Pipeline(model=box(intersample="hold"), rate=RATE, **nothing)
    model = mf.fit(recording, target="angle", emg="torque", recipe=recipe)
    model.save(tmp_path / "model")
    again = box().load(tmp_path / "model")
    assert again.estimator.model.parameters == pytest.approx(TRUTH, rel=0.03)
    np.testing.assert_array_equal(again.predict(recording).values, model.predict(recording).values)


def test_intervals_hold_the_truth_under_coloured_noise():
    inside = []
    for seed in range(30):
        y = ANGLE + 0.1 * ANGLE.std() * noise(400, seed, pole=0.9)
        model = box(parameters=TRUTH, starts=1).fit(U, y, rate=RATE)
        low, high = model.uncertainty.intervals.T
        inside.append((low < list(TRUTH.values())) & (list(TRUTH.values()) < high))
    assert 0.88 <= np.mean(inside) < 1


@pytest.mark.skipif("MYOFUSE_DATA" not in os.environ, reason="MYOFUSE_DATA is not set")
def test_the_emps_starts_from_its_measured_position():
    def stage(x, u, p):
        friction = p.viscous * x[1] + p.coulomb * math.tanh(x[1] / 0.001)
        return x[1], (u[0] - friction - p.offset) / p.mass

    data = np.load(Path(os.environ["MYOFUSE_DATA"], "plants", "emps.npz"))
    guess = {"mass": 95, "viscous": 200, "coulomb": 20, "offset": -3}
    family = GreyBox(stage, states=2, parameters=guess, starts=1)
    model = family.fit(data["u"], data["y"], rate=1000)
    y = data["y_test"][:, 0]
    assert model.initial_states[0, 0] == pytest.approx(data["y"][0, 0], abs=1e-5)
    assert np.sqrt(np.mean((model.simulate(data["u_test"], initial=y[:20]) - y) ** 2)) < 0.008


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": 3}, "must return 3 number"),
        ({"states": 1}, "IndexError"),
        ({"parameters": {"inertia": 1, "damping": 1}}, "stiffness"),
        ({"parameters": {"my name": 1}}, "follow a dot"),
        ({"parameters": TRUTH | {"inertia": 0}}, "not finite"),
        ({"fixed": ["mass"]}, "mass"),
        ({"bounds": {"inertia": (1, 2)}}, "outside its bounds"),
        ({"initial_state": [0, 0, 0]}, r"needs \(2,\)"),
        ({"output": lambda x, u, p: x}, "one a column of y"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(MyofuseError, match=message):
        box(**options).fit(U, ANGLE, rate=RATE)
