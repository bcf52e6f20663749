from dataclasses import replace

import numpy as np
import pytest

import myofuse as mf

RATE = 1000
TIME = np.arange(4 * RATE) / RATE


def burst(size, offset=0.0, unit="mV", name="emg"):
    """A 97 Hz sine whose mean absolute value is `size` for two seconds, and a tenth otherwise."""
    level = np.where(abs(TIME - 2) < 1, size, size / 10)
    values = offset + level * np.pi / 2 * np.sin(2 * np.pi * 97 * TIME)
    return mf.Recording({name: mf.Signal(values, RATE, unit)}, name="trial")


def scale(before, after, name="emg"):
    return np.nanstd(before[name].values) / np.nanstd(after[name].values)


@pytest.mark.parametrize("offset", [0, 512])
def test_the_peak_is_the_mean_absolute_value_whatever_the_offset(offset):
    trial = mf.Recording({**burst(3, offset), "force": mf.Signal(TIME, RATE, "N")}, name="first")
    scaled = mf.normalise(trial, "emg*")
    assert scale(trial, scaled) == pytest.approx(3, rel=0.01)
    assert (scaled.name, list(scaled), scaled["force"]) == ("first", list(trial), trial["force"])
    assert scaled["emg"].unit == "normalised"


def test_trials_share_one_scale_across_units_and_spellings():
    weak, strong = mf.normalise([burst(1), burst(4000, unit="uV", name="EMG")], "emg")
    assert scale(burst(1), weak) == pytest.approx(4, rel=0.01)
    assert scale(burst(4), strong) == pytest.approx(4, rel=0.01)
    assert list(strong) == ["EMG"]


def test_each_muscle_may_have_an_mvc_trial_of_its_own():
    trial = mf.Recording({**burst(1, name="a"), **burst(1, name="b")})
    scaled = mf.normalise(trial, "*", reference=[burst(5, name="a"), burst(0.008, 0, "V", "b")])
    assert [scale(trial, scaled, name) for name in "ab"] == pytest.approx([5, 8], rel=0.01)


def test_a_force_keeps_its_level_even_if_the_reference_is_all_plateau():
    noise = np.random.default_rng(0).normal(0, 1, len(TIME))
    trial = mf.Recording({"force": mf.Signal(100 * np.sin(TIME) ** 2 + noise, RATE)})
    mvc = mf.Recording({"force": mf.Signal(400 + noise, RATE)})
    scaled = mf.normalise(trial, "force", reference=mvc)
    assert scale(trial, scaled, "force") == pytest.approx(400, rel=0.001)


def test_slow_raw_emg_is_told_from_its_envelope():
    level = np.repeat([0.1, 2, 0.1], 1000)
    raw = 512 + level * np.random.default_rng(0).choice([-1, 1], len(level))
    trial = mf.Recording({"raw": mf.Signal(raw, 100), "envelope": mf.Signal(level, 100)})
    scaled = mf.normalise(trial, "*", window=5)
    assert scale(trial, scaled, "envelope") == pytest.approx(2)
    assert 1 < scale(trial, scaled, "raw") < 2


def test_gaps_and_their_codes_are_no_peak_and_stay_gaps():
    values = burst(3)["emg"].values.copy()
    values[100:105] = -9999
    values[3500:3600] = np.nan
    with pytest.warns(mf.MyofuseWarning, match="not measured"):
        scaled = mf.normalise({"emg": mf.Signal(values, RATE)}, "emg")["emg"].values
    assert np.isnan(scaled).sum() == 105
    assert values[2001] / scaled[2001] == pytest.approx(3, rel=0.01)


def test_a_dead_channel_stays_dead():
    assert not mf.normalise(burst(0), "emg")["emg"].values.any()


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (burst(0, offset=512), "no peak"),
        (burst(1).between(0, 0.3), "no peak"),
        (burst(1, name="other"), "No trial of the reference has"),
        (burst(1, unit="counts"), "cannot share a peak"),
    ],
)
def test_a_useless_reference_is_refused(reference, message):
    with pytest.raises(mf.MyofuseError, match=message):
        mf.normalise(burst(1), "emg", reference=reference)


def test_a_model_of_normalised_emg_refuses_emg_that_is_not():
    trial = mf.datasets.simulate_grip(seed=0, duration=5)
    trial = mf.Recording({**trial, "emg1": replace(trial["emg1"], unit="mV")})
    model = mf.fit(mf.normalise(trial, "emg1"), target="force", emg="emg1", recipe="envelope")
    with pytest.raises(mf.MyofuseError, match="normalised"):
        model.predict(trial)
