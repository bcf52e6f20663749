from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import load_grip
from tests.model.monitor.sessions import changed, error, from_drives, trial


def fit(*trials):
    return mf.fit(trials, target="force", emg="emg*", recipe="envelope")


def test_a_trial_given_twice_is_named():
    copy = mf.Recording(
        {name: replace(s, values=s.values.copy()) for name, s in trial(0).items()}, name="b.csv"
    )
    with pytest.warns(mf.MyofuseWarning, match=r"trial 3 \(b.csv\) is a copy of 1,"):
        fit(trial(0), trial(1), copy)


@pytest.mark.parametrize(("gain", "order"), [(1000, "2 is .* of 1,"), (0.01, "1 is .* of 2,")])
def test_trials_in_different_unstated_units_are_named(gain, order):
    with pytest.warns(mf.MyofuseWarning, match=f"{order}.*different units"):
        fit(trial(0), changed(trial(1), gain))


def test_channels_that_only_a_later_trial_has_are_named():
    with pytest.warns(mf.MyofuseWarning, match="trial 1 lacks them: emg4, emg5"):
        model = fit(trial(0).select(["emg[0-3]", "force"]), trial(1))
    assert len(model.inputs) == 4


def test_stated_units_are_converted_without_a_word():
    model = fit(changed(trial(0), unit="mV"), changed(trial(1), 1000, unit="uV"))
    assert error(model, trial(2)) == pytest.approx(error(fit(trial(0), trial(1)), trial(2)))


def test_efforts_far_apart_are_no_other_unit():
    steady = from_drives(np.full((5000, 2), 3.0))
    assert np.isfinite(error(fit(trial(0, effort=0.05), trial(1, effort=3), steady), trial(2)))


def test_real_normalised_emg_beside_counts(data):
    with pytest.warns(mf.MyofuseWarning, match="different units"):
        fit(*(load_grip(name).recordings[0] for name in ("v3", "v3_2")))
