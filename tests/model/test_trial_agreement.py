from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf
from myofuse.datasets import load_arm, load_grip
from myofuse.model.trial_agreement import check_agreement
from myofuse.recipes import Roles, TrainingData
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


def with_force(recording, values):
    return mf.Recording({**recording, "force": replace(recording["force"], values=values)})


@pytest.mark.parametrize(
    ("gain", "offset", "words"),
    [(0.01, 0, r"1/\d+ of its size"), (-1, 0, "opposite sign"), (1, 100, r"about \d+.* higher")],
)
def test_a_trial_whose_target_has_another_scale_sign_or_zero_is_named(gain, offset, words):
    odd = with_force(trial(1), gain * trial(1)["force"].values + offset)
    with pytest.warns(mf.MyofuseWarning, match=f"'force' in training trial 2 .*{words}"):
        fit(trial(0), odd, trial(2))


def test_gaps_written_as_zeros_are_told_from_a_target_that_rests_at_zero():
    force = trial(0)["force"]
    fit(with_force(trial(0), np.maximum(force.values, 0)))
    with pytest.warns(mf.MyofuseWarning, match="force jumps to exactly 0"):
        fit(with_force(trial(0), np.where(force.time % 5 > 4, 0, force.values + 100)))


def test_lost_packets_of_emg_that_are_written_as_zeros_are_warned_of():
    centred = changed(trial(0), offset=-0.3)
    lost = {n: replace(s, values=s.values * (s.time % 5 < 4.5)) for n, s in centred.items()}
    with pytest.warns(mf.MyofuseWarning, match="emg5 jumps to exactly 0"):
        fit({**lost, "force": centred["force"]})


def test_real_trials_in_twelve_directions_agree(data):
    arm = load_arm()
    check_agreement(TrainingData(arm.recordings, Roles.resolve(arm.recordings[0], **arm.roles)), [])
