import itertools
import warnings

import numpy as np
import pytest
from scipy.signal import butter, filtfilt

import myofuse as mf
from myofuse.signals.errors import InvalidValueError, MyofuseError, MyofuseWarning
from myofuse.sysid import TransferFunction, load
from tests.support import assert_close, assert_sound_block
from tests.sysid.physical.plants import noise, respond, steps

RATE = 10
U = steps(400, 0)
LAG = respond([2], [0.8, 1], 0.25, U, RATE)


@pytest.mark.parametrize(
    ("options", "numerator", "denominator", "delay"),
    [
        ({}, [2], [0.8, 1], 0.25),
        ({}, [-2], [0.8, 1], 12.37),
        ({}, [2], [0.8, 1], 0.3),
        ({"poles": 2}, [25], [1, 0.3, 25], 1.43),
        ({"poles": 2, "intersample": "linear"}, [25], [1, 3, 25], 0.03),
        ({"poles": 2, "zeros": 1}, [-1, 2], [1, 2.5, 1], 0.43),
        ({"poles": 3}, [1], np.poly([-0.3, -1, -4]), 0.66),
        ({"integrator": True}, [2], [0.8, 1, 0], 0.25),
        ({"zeros": 1, "delay": 0.2}, [1, 2], [2, 1], 0.2),
    ],
)
def test_a_plant_without_noise_is_recovered(options, numerator, denominator, delay):
    y = respond(numerator, denominator, delay, U, RATE, hold="intersample" not in options)
    model = TransferFunction(**options).fit(1e-3 * U + 5, 40 * y - 7, rate=RATE)
    found = model.to_continuous()
    assert_close(found.numerators[0], 4e4 * np.divide(numerator, denominator[0]), 1e-4)
    assert_close(found.denominators[0], np.divide(denominator, denominator[0]), 1e-4)
    assert found.delays[0] == pytest.approx(delay, abs=1e-5)
    assert_close(model.simulate(1e-3 * U + 5), 40 * y - 7, 1e-5)
    assert_sound_block(model, U)


def test_real_poles_are_time_constants_and_a_pair_is_a_frequency():
    real = respond([2], [1, 2.5, 1], 0.43, U, RATE) + 0.01 * noise(400, 1)
    model = TransferFunction(poles=2).fit(U, real, rate=RATE)
    expected = {"gain": 2, "time_constant_1": 2, "time_constant_2": 0.5, "delay": 0.43, "offset": 0}
    assert model.parameters == pytest.approx(expected, abs=0.02)
    assert "time_constant_2" in str(model)
    model = TransferFunction(poles=2, delay=0).fit(
        U, respond([4], [1, 1, 4], 0, U, RATE), rate=RATE
    )
    assert model.parameters["frequency"] == pytest.approx(1 / np.pi)
    assert model.parameters["damping"] == pytest.approx(0.25)


def test_trials_cut_from_a_recording_with_gaps():
    u = steps(700, 1)
    y = respond([2], [8, 1], 2.37, u, RATE)
    y[300:330] = np.nan
    model = TransferFunction().fit([u[200:450], u[500:]], [y[200:450], y[500:]], rate=RATE)
    expected = {"gain": 2, "time_constant": 8, "delay": 2.37, "offset": 0}
    assert model.parameters == pytest.approx(expected, abs=1e-4)


def test_a_step_that_comes_sooner_than_its_delay():
    u = np.arange(200) >= 5
    y = respond([2], [2, 1], 2.25, u, RATE) + 0.005 * noise(200, 0)
    expected = {"gain": 2, "time_constant": 2, "delay": 2.25, "offset": 0}
    assert TransferFunction().fit(u, y, rate=RATE).parameters == pytest.approx(expected, abs=0.02)


def test_related_inputs_each_get_their_own_parameters(tmp_path):
    other = steps(400, 5) + 0.7 * U
    y = LAG + respond([-1], [3, 1], 1.56, other, RATE)
    model = TransferFunction().fit(np.c_[U, other], y, rate=RATE)
    assert list(model.parameters.values()) == pytest.approx(
        [2, 0.8, 0.25, -1, 3, 1.56, 0], abs=1e-5
    )
    model.save(tmp_path / "plant")
    assert str(load(tmp_path / "plant")) == str(model)
    assert "u2.delay" in str(model)


def test_fixed_and_bounded_parameters():
    family = TransferFunction(fixed={"gain": 1.9, "offset": 0}, bounds={"time_constant": (1, None)})
    model = family.fit(U, LAG, rate=RATE)
    assert (model.parameters["gain"], model.parameters["offset"], model.offset) == (1.9, 0, 0)
    assert model.parameters["time_constant"] == pytest.approx(1)
    assert model.active_bounds == ("time_constant is held at its lower bound, 1",)
    assert model.uncertainty.table.standard_error["gain"] == 0
    assert model.n_parameters == 2
    bounded = TransferFunction(bounds={"gain": (0, 1.5)}).fit(U, LAG, rate=RATE)
    assert bounded.parameters["gain"] == pytest.approx(1.5)
    assert hash(family) == hash(family)


def test_a_named_time_constant_makes_the_poles_real():
    y = respond([2], [1, 2.5, 1], 0.43, U, RATE)
    model = TransferFunction(poles=2, fixed={"time_constant_1": 0.5}).fit(U, y, rate=RATE)
    assert model.parameters["time_constant_2"] == pytest.approx(2)


def test_a_measured_frequency_response():
    frequencies = np.geomspace(0.02, 4, 60)
    s = 2j * np.pi * frequencies
    truth = np.column_stack([25 / (s**2 + s + 25) * np.exp(-0.37 * s), 3 / (s**2 + 4 * s + 3)])
    measured = truth + 0.002 * (noise(120, 0) + 1j * noise(120, 1)).reshape(60, 2)
    model = TransferFunction(poles=2).fit_response(frequencies, measured, rate=RATE)
    assert model.parameters["u1.delay"] == pytest.approx(0.37, abs=0.002)
    assert model.parameters["u2.time_constant_1"] == pytest.approx(1, abs=0.02)
    assert_close(np.abs(model.frequency_response(frequencies).values), np.abs(truth), 1e-3)


@pytest.mark.parametrize("intersample", ["hold", "linear"])
def test_the_step_response_is_that_of_continuous_time(intersample):
    known = {"gain": 2, "time_constant": 0.8, "delay": 0.25, "offset": 0}
    model = TransferFunction(fixed=known, intersample=intersample).fit(U, LAG, rate=RATE)
    step = model.step_response(3)
    assert_close(step.values[:, 0], 2 * (1 - np.exp(-np.maximum(step.time - 0.25, 0) / 0.8)))


def test_copies_of_an_input_are_named():
    family = TransferFunction(fixed={"time_constant": 0.8}, delay=0.25)
    with pytest.warns(MyofuseWarning) as caught:
        family.fit(np.c_[U, 2 * U], LAG + 0.01 * noise(400, 0), rate=RATE)
    assert "u1.gain, u2.gain" in str(caught[0].message)


def test_an_input_without_effect_is_named():
    with pytest.warns(MyofuseWarning, match="noise alone"):
        TransferFunction(delay=0.25, initial_state="settled").fit(U, noise(400, 3), rate=RATE)
    family = TransferFunction(delay=0.25, fixed={"time_constant": 0.8})
    model = family.fit(np.c_[U, steps(400, 1)], LAG + 0.1 * noise(400, 3), rate=RATE)
    assert "Input 2 may have no effect" in str(model)
    assert "Input 1 may" not in str(model)


def test_allowing_for_input_noise_as_large_as_the_signal_halves_the_bias():
    u = filtfilt(*butter(2, 0.08), noise(1500, 0))
    y = respond([2], [0.4, 1], 0.45, u - u[0], RATE, hold=False)
    found = {False: [], True: []}
    for seed, noisy in itertools.product(range(1, 7), found):
        family = TransferFunction(noisy_inputs=noisy, intersample="linear", initial_state="settled")
        with warnings.catch_warnings(action="ignore"):  # uncorrected, the noise looks like feedback
            model = family.fit(u + u.std() * noise(1500, seed), y, rate=RATE)
        found[noisy].append(model.uncertainty.values[1:3])
    plain, corrected = (np.abs(np.mean(x, axis=0) - [0.4, 0.45]) for x in found.values())
    assert np.all(corrected < 0.5 * plain)


def test_a_pipeline_gives_each_muscle_its_delay():
    rate = 1000
    rng = np.random.default_rng(0)
    efforts = [np.abs(steps(60, seed, hold=1)).repeat(rate // 2) for seed in (1, 2)]
    drives = filtfilt(*butter(2, 3, fs=rate), [efforts[0], (efforts[0] + 2 * efforts[1]) / 3])
    force = respond([1], [0.1, 1], 0.05, drives[0], rate)
    force += respond([1], [0.2, 1], 0.13, drives[1], rate)
    channels = {f"emg{i}": x * rng.standard_normal(len(x)) for i, x in enumerate(drives)}
    signals = {name: mf.Signal(x, rate) for name, x in (channels | {"force": force}).items()}
    smoothing = mf.filters.Butterworth(cutoff=20, zero_phase=True)
    recipe = mf.recipes.Pipeline(filter=smoothing, model=TransferFunction())
    model = mf.fit(mf.Recording(signals), target="force", emg="emg*", recipe=recipe)
    found = model.estimator.model.parameters
    assert [found["u1.delay"], found["u2.delay"]] == pytest.approx([0.05, 0.13], abs=0.02)
    lags = [found["u1.time_constant"], found["u2.time_constant"]]
    assert lags == pytest.approx([0.1, 0.2], rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poles": -1}, "poles must be"),
        ({"zeros": 2}, "would differentiate"),
        ({"delay": -0.1}, "delay must be"),
        ({"delay": "auto"}, "estimate"),
        ({"delay": 0.1, "fixed": {"delay": 0.2}}, "contradicts"),
        ({"poles": (1, 2)}, "each of 2 input"),
        ({"fixed": {"tau": 1}}, "time_constant"),
        ({"fixed": {"u2.gain": 1}}, "u2.gain"),
        ({"fixed": {"time_constant": 0}}, "positive"),
        ({"bounds": {"gain": (2, 1)}}, "lowest, highest"),
        ({"bounds": {"gain": (0, 3)}, "fixed": {"gain": 1}}, "both fixed and bounded"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(MyofuseError, match=message):
        TransferFunction(**options).fit(U, LAG, rate=RATE)


def test_bad_data_are_named():
    with pytest.raises(InvalidValueError, match="rate="):
        TransferFunction().fit(U, LAG)
    with pytest.raises(InvalidValueError, match="before the step"):
        TransferFunction().fit(np.ones(400), LAG, rate=RATE)
    with pytest.raises(InvalidValueError, match="must be complex"):
        TransferFunction().fit_response([1, 2, 3], [3, 2, 1])
    with pytest.raises(InvalidValueError, match="point at 0 Hz"):
        TransferFunction().fit_response([0, 2, 3], [3, 2j, 1])
