import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import myofuse as mf
from myofuse.datasets import load_grip, load_knee
from myofuse.model.monitor.lag import LagCurve
from myofuse.recipes import Envelope
from tests.model.monitor.sessions import trial, walk


def find(recording, **options):
    return mf.find_offset(recording, target="force", emg="emg*", **options)


def fit(recording, recipe="envelope"):
    return mf.fit(recording, target="force", emg="emg*", recipe=recipe)


@pytest.mark.parametrize("seconds", [-3, -0.5, 0, 0.73, 3])
def test_a_shift_is_found(seconds):
    offset = find(trial(0, 30).shift("force", seconds))
    assert offset.seconds == pytest.approx(seconds, abs=0.04)
    assert offset.sure
    assert offset.suspect == bool(seconds)


def test_it_is_found_across_trials_and_gaps_and_beyond_the_usual_limit():
    force = trial(0)["force"]
    gappy = replace(force, values=np.where(force.time % 5 < 1, np.nan, force.values))
    trials = [mf.Recording({**trial(0), "force": gappy}), trial(1)]
    assert find([t.shift("force", 8) for t in trials], limit=10).seconds == pytest.approx(
        8, abs=0.05
    )


@pytest.mark.parametrize(("seconds", "way"), [(-1, "leads"), (2, "follows")])
def test_fit_warns_and_its_advice_works(seconds, way):
    shifted = trial(0, 30).shift("force", seconds)
    with pytest.warns(mf.MyofuseWarning, match=f"{way} the EMG") as seen:
        model = fit(shifted)
    assert "likely off" in model.summary()
    advice = float(re.search(r"shift\('force', (\S+)\)", str(seen[0].message))[1])
    assert advice == pytest.approx(-seconds, abs=0.05)
    assert "Clocks" not in fit(shifted.shift("force", advice)).summary()


def test_of_several_targets_the_one_that_is_off_is_named():
    both = mf.Recording({**trial(0, 30), "late": trial(0, 30)["force"]}).shift("late", 2)
    with pytest.warns(mf.MyofuseWarning, match=r"shift\('late', -(1\.9|2\.0)"):
        mf.fit(both, target=["force", "late"], emg="emg*", recipe="envelope")


def test_a_periodic_movement_is_said_to_be_ambiguous():
    shifted = walk(0).shift("force", 0.3)
    offset = find(shifted)
    assert not offset.sure
    assert "ambiguous" in str(offset)
    assert "Clocks" not in fit(shifted).summary()


def test_an_unrelated_target_gives_no_sure_offset():
    unrelated = {**trial(0, 60), "force": trial(1, 60)["force"]}
    assert not find(unrelated).sure
    assert "too little" in str(find(unrelated))


def test_too_little_overlap_is_refused():
    with pytest.raises(mf.MyofuseError, match="raise limit"):
        find(trial(0).shift("force", 60))


def test_the_summary_gives_the_delay_that_the_envelope_adds():
    quick, slow = (fit(trial(0), Envelope(cutoff=cutoff)) for cutoff in (4, 1.5))
    added = np.sqrt(2) / (2 * np.pi) * (1 / 1.5 - 1 / 4)  # a Butterworth's group delay at 0 Hz
    assert slow.timing.delays[0] - quick.timing.delays[0] == pytest.approx(added, abs=0.015)
    assert f"{round(1000 * slow.timing.delays[0])} ms behind" in slow.summary()


def test_real_shifts_are_found_and_real_unshifted_recordings_draw_no_warning(data):
    for recording in load_grip().recordings:
        unshifted = find(recording)
        assert not unshifted.suspect
        for seconds in -2.5, 0.5:
            found = find(recording.shift("force", seconds)).seconds - unshifted.seconds
            assert found == pytest.approx(seconds, abs=0.1)
    knees = load_knee()
    assert not any(mf.find_offset(r, **knees.roles).suspect for r in knees.recordings)


def test_the_lag_curve_is_the_squared_correlation_of_pandas():
    rng = np.random.default_rng(0)
    a, b = 50 + rng.normal(size=(2, 2000)).cumsum(axis=1)
    a[20:30] = b[90:95] = np.nan
    curve = LagCurve.measure([(np.arange(2000) / 25, a[:, None], mf.Signal(b, 25))], -0.6, 0.6)
    r = np.array([pd.Series(b).shift(-k).corr(pd.Series(a)) for k in range(-15, 16)])
    np.testing.assert_allclose(curve.fits, r**2, atol=0.01)
    assert (curve.signs == np.sign(r)).all()


def test_a_real_angle_that_leads_slow_curls_is_warned_of(data):
    with np.load(data / "unsynced" / "P1_2kg_3.npz") as file:
        emg = mf.Signal(file["emg"][:, 0], float(file["emg_rate"]))
        angle = mf.Signal(file["y"][:, 0], float(file["y_rate"]))
    with pytest.warns(mf.MyofuseWarning, match="leads the EMG by 1.[23]"):
        fit({"emg": emg, "force": angle})
