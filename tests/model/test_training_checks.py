from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_gait, simulate_grip
from myofuse.model.roles import Roles
from myofuse.recipes import TrainingData
from tests.model.monitor.sessions import QUICK
from tests.support import assert_close

TRIAL, WALKS = (
    simulate_grip(seed=0, duration=4),
    [simulate_gait(seed=s, duration=5) for s in (0, 1)],
)


def fit_with(name, values):
    recording = {**TRIAL, name: replace(TRIAL[name], values=values)}
    return mf.fit(recording, target="force", emg="emg*", recipe="envelope")


def with_code(name, code, count):
    values = TRIAL[name].values.copy()
    values[50 : 50 + count] = code
    return values


@pytest.mark.parametrize(
    ("name", "code", "count"),
    [("force", -9999, 300), ("force", 9999, 1), ("force", -999.25, 9), ("emg2", 1e30, 1)],
)
def test_a_code_for_missing_values_is_taken_as_nan(name, code, count):
    with pytest.warns(mf.MyofuseWarning, match=rf"'{name}' is \S+ in {count} sample.*make it NaN"):
        model = fit_with(name, with_code(name, code, count))
    assert model.predict(TRIAL) == fit_with(name, with_code(name, np.nan, count)).predict(TRIAL)


def test_a_code_is_not_scored():
    model, force = fit_with("force", TRIAL["force"].values), TRIAL["force"]
    coded, gappy = (
        {**TRIAL, "force": replace(force, values=with_code("force", c, 9))} for c in (-9999, np.nan)
    )
    with pytest.warns(mf.MyofuseWarning, match="not measured"):
        assert model.score(coded).equals(model.score(gappy))


def test_any_other_stray_value_is_warned_of_and_kept():
    with pytest.warns(mf.MyofuseWarning, match="If that value means"):
        model = fit_with("force", with_code("force", -12345, 100))
    assert model.calibration.rmse > 100


@pytest.mark.parametrize("height", [1, 360, 9999])
def test_an_on_off_target_is_no_code_and_does_not_wrap(height):
    on = TRIAL["force"].values > np.median(TRIAL["force"].values)
    recording = {**TRIAL, "force": mf.Signal(height * on, TRIAL["force"].rate)}
    model = mf.fit(recording, target="force", emg="emg*", recipe="envelope")
    assert np.ptp(model.predict(TRIAL).values) > 0.5 * height


@pytest.mark.parametrize(
    ("period", "low", "zero"), [(360, -180, 140), (360, 0, -30), (2 * np.pi, -np.pi, 140)]
)
def test_an_angle_that_wraps_is_unwrapped_in_fitting_and_scoring(period, low, zero):
    def wrapped(walk):
        angle = (walk["knee"].values + zero) * period / 360
        return {**walk, "knee": mf.Signal((angle - low) % period + low, walk["knee"].rate)}

    roles = {"target": "knee", "emg": "emg*", "recipe": "envelope"}
    with pytest.warns(mf.MyofuseWarning, match="wraps. It was unwrapped"):
        model = mf.fit(wrapped(WALKS[0]), **roles)
    plain = mf.fit(WALKS[0], **roles).score(WALKS[1]).nrmse.values
    assert_close(model.score(wrapped(WALKS[1])).nrmse.values, plain, 1e-6)


def test_an_angle_that_goes_all_the_way_round_is_warned_of():
    knee = WALKS[0]["knee"]
    crank = {**WALKS[0], "knee": replace(knee, values=330 * knee.time % 360)}
    with pytest.warns(mf.MyofuseWarning, match="sine and cosine"):
        mf.fit(crank, target="knee", emg="emg*", recipe="envelope")


@pytest.mark.parametrize("zero", [-30, 120])
def test_an_angle_under_emg_is_taken_as_it_is(zero):
    knee = WALKS[0]["knee"]
    walk = {**WALKS[0], "hip": replace(knee, values=np.roll(knee.values, 20) + zero)}
    with pytest.warns(mf.MyofuseWarning, match="Too smooth for raw EMG.*hip"):
        model = mf.fit(walk, target="knee", emg=["emg1", "hip"], recipe=QUICK)
    right = mf.fit(walk, target="knee", emg="emg1", other="hip", recipe=QUICK)
    assert (model.roles, model.predict(walk)) == (right.roles, right.predict(walk))


def test_raw_emg_under_a_large_slow_artefact_stays_emg():
    emg = TRIAL["emg1"]
    swaying = emg.values + 5 * emg.values.std() * np.sin(2 * np.pi * 2 * emg.time)
    assert "emg1" in fit_with("emg1", swaying).roles.emg


def test_a_rate_that_no_emg_has_is_refused_or_warned_of():
    def at(rate):
        return {name: mf.Signal(TRIAL[name].values[:60], rate) for name in ("emg1", "force")}

    with pytest.raises(mf.MyofuseError, match="if that is the period, pass 2000"):
        mf.fit(at(0.0005), target="force", emg="emg1")
    with pytest.warns(mf.MyofuseWarning, match="if that is in kHz, pass 2000"):
        TrainingData([mf.Recording(at(2))], Roles("force", ("emg1",)))
