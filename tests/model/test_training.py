import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import simulate_grip

TRIAL = simulate_grip(seed=0, duration=4)


def fit_with(name, values):
    recording = {**TRIAL, name: mf.Signal(values, TRIAL[name].rate)}
    return mf.fit(recording, target="force", emg="emg*", recipe="envelope")


@pytest.mark.parametrize(
    ("name", "code", "count"), [("force", -9999, 300), ("force", 9999, 1), ("emg2", 1e30, 1)]
)
def test_a_code_for_missing_values_is_warned_of(name, code, count):
    values = TRIAL[name].values.copy()
    values[50 : 50 + count] = code
    with pytest.warns(mf.MyofuseWarning, match=rf"'{name}' is \S+ in {count} sample.*make it NaN"):
        fit_with(name, values)


def test_an_on_off_target_is_no_such_code():
    on = TRIAL["force"].values > np.median(TRIAL["force"].values)
    estimate = fit_with("force", on.astype(float)).predict(TRIAL)
    assert np.ptp(estimate.values) > 0.5
