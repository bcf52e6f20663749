from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, welch

import myofuse as mf
from myofuse.model.monitor.spectrum import slowed
from tests.model.monitor.sessions import QUICK

RATE = 2000


def curls(seed, spectrum=1.0, gain=1.0, hum=0.0):
    """One muscle, whose EMG has the same RMS whatever its spectrum."""
    time = np.arange(15 * RATE) / RATE
    effort = 0.55 - 0.45 * np.cos(2 * np.pi * time / 2.7)
    band = butter(2, spectrum * np.array([55, 150]), "band", fs=RATE, output="sos")
    noise = sosfilt(band, np.random.default_rng(seed).normal(size=len(time)))
    emg = gain * effort * noise / noise.std() + hum * np.sin(2 * np.pi * 60 * time)
    return mf.Recording({"emg": mf.Signal(emg, RATE), "angle": mf.Signal(150 * effort, RATE)})


@cache
def fitted(recipe):
    return mf.fit([curls(0), curls(1)], target="angle", emg="emg", recipe=recipe)


def causes(model, recording):
    return [finding.cause for finding in model.check(recording).findings]


def test_slowing_lowers_the_mean_frequency_and_keeps_the_amplitude():
    def mean_frequency(x):
        frequencies, power = welch(x, RATE)
        return frequencies @ power / power.sum()

    emg = curls(0)["emg"]
    assert mean_frequency(slowed(emg)) / mean_frequency(emg.values) == pytest.approx(0.7, abs=0.04)
    assert slowed(emg).std() == pytest.approx(emg.values.std(), rel=0.05)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"spectrum": 0.94}, []),
        ({"spectrum": 0.65}, ["spectrum"]),
        ({"spectrum": 0.65, "gain": 5}, ["scale", "spectrum"]),
        ({"spectrum": 1.4}, ["pattern"]),
    ],
)
def test_a_recipe_that_suffers_is_told_of_a_slower_spectrum(change, expected):
    model = fitted(QUICK)
    spectrum = replace(model.experience.spectrum, feels_fatigue=True)
    model = replace(model, experience=replace(model.experience, spectrum=spectrum))
    assert causes(model, curls(2, **change)) == expected


def test_a_recipe_that_does_not_suffer_gets_a_note_and_no_gain():
    model, tired = fitted("envelope"), curls(2, spectrum=0.65)
    assert model.check(tired).ok
    assert "has slowed" in model.check(tired).notes[0]
    assert model.adapt(tired.select("emg")).correction is None


def test_adapting_with_the_target_makes_the_new_spectrum_the_usual_one():
    model = fitted("envelope").adapt(curls(2, spectrum=0.65))
    assert not model.check(curls(3, spectrum=0.65)).notes


def test_hum_that_a_recipe_takes_for_emg_is_a_fault(tmp_path):
    fitted("envelope").save(tmp_path / "model")
    [finding] = mf.load(tmp_path / "model").check(curls(2, hum=0.9)).findings
    assert (finding.cause, finding.channels) == ("fault", ("emg",))
    assert "hum" in finding
